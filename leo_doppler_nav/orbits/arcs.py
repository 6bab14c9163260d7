"""One pass's orbit from its broadcast positions: a nominal path, and six perturbations of it.

A position and a Doppler shift of one burst share their timestamp. So the arc is on the time scale
of the timestamps, whatever their offset from UTC. Elements, where there are any, are one more
measurement of the perturbations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from .arc_elements import ElementsOnPath
from .iridium import FEWEST_POSITIONS, POSITION_STEP_M, IridiumPath, place_path
from .perturbations import Perturbation, perturbation_shapes

# A position is taken to be of the burst's sending: half a burst and a usual light time before the
# measurement's time.
POSITION_AGE_S = 0.016
# Little is known of the real positions, so each pass's have a bias of this 1σ on each axis.
PASS_BIAS_SIGMA_M = 300.0
_ROUNDING_VARIANCE_M2 = POSITION_STEP_M**2 / 12
# A coordinate that hardly changes keeps its rounding error, but for no longer than this.
_LONGEST_DWELL_S = 60.0
# A position is left out if it is this many σ from the arc on any axis. Rounding reaches 1.7.
_GATE_SIGMAS = 4.0
# Before the first fit, so is one that is this far along the path from the others.
_ROUGH_GATE_S = 1.5
# The rate of timestamps that nobody has vouched for. Left out, it would bend the orbit.
_TIME_RATE_SIGMA = 3e-4

# The 1σ of each perturbation. The phase and the node are left to the positions.
# Those in service keep their elements to 150 m, and SGP4 itself is good to about as much.
# The eccentricity gets far more. A perigee that is left to turn makes it swing by up to 3 km, which
# one pass's positions hardly show, and the wider prior costs little.
IN_SERVICE_SIGMAS = np.array([2.0, 900.0, 900.0, 50e3, 500.0, 100.0])
SPARE_SIGMAS = np.array([2.0, 2e3, 2e3, 50e3, 10e3, 3e3])
# −2·log of the odds that a satellite at the usual height is off the nominal orbit all the same.
_SPARE_PENALTY = -2 * math.log(0.02)
# Elements are dropped beyond this χ² of six degrees of freedom, which is one chance in 10,000.
_ELEMENTS_GATE = 28.0

_ORBIT = slice(0, len(Perturbation))
# The columns of an arc's errors: its own six with unit priors, and then what it takes over from
# errors that all passes may share. Those are a second by which the positions are early, and a
# metre of bias on each ECEF axis.
OWN_ERRORS = _ORBIT
LAG_ERROR = slice(_ORBIT.stop, _ORBIT.stop + 1)
BIAS_ERRORS = slice(LAG_ERROR.stop, LAG_ERROR.stop + 3)
ERROR_COLUMNS = BIAS_ERRORS.stop


@dataclass(frozen=True, eq=False)
class OrbitArc:
    """A pass's orbit, with its uncertainty.

    Attributes:
        middle_s: The mean time of its positions, from which the perturbations count their age.
        perturbations: Their estimate.
        error_mixing: 6×``ERROR_COLUMNS``, the perturbations' errors for each column.
        used: Which positions it rests on.
        is_in_service: Whether it has the prior of a satellite in service.
        elements: Those that it has used, if any.
    """

    path: IridiumPath
    middle_s: float
    perturbations: Floats
    error_mixing: Floats
    used: Bools
    is_in_service: bool
    elements: ElementsOnPath | None = None

    def states(self, time_s: Floats) -> tuple[Floats, Floats, Floats]:
        """ECEF positions, velocities, and their N×6×``ERROR_COLUMNS`` errors."""
        position_m, velocity_mps = self.path.states(time_s)
        shapes = perturbation_shapes(position_m, velocity_mps, time_s - self.middle_s)
        change = shapes @ self.perturbations
        return position_m + change[:, :3], velocity_mps + change[:, 3:], shapes @ self.error_mixing


class _Equations(NamedTuple):
    """N×3 residuals from the path, their variances, and their derivatives by the unknowns.

    The unknowns are the perturbations, the pass's bias, and the timestamps' rate.
    """

    residual_m: Floats
    variance_m2: Floats
    jacobian: Floats
    velocity_mps: Floats


class _Estimate(NamedTuple):
    """``deviance`` is −2·log of the positions' marginal likelihood, but for a constant."""

    mean: Floats
    covariance: Floats
    deviance: float
    is_in_service: bool


def rounding_variance_m2(velocity_mps: Floats, spacing_s: Floats) -> Floats:
    """N×3, that of positions so far apart in time. Those that share a rounding count as one."""
    dwell_s = np.minimum(POSITION_STEP_M / (np.abs(velocity_mps) + 1e-9), _LONGEST_DWELL_S)
    sharing = dwell_s / np.maximum(spacing_s[:, None], 1e-3)
    return np.asarray(_ROUNDING_VARIANCE_M2 * np.maximum(sharing, 1.0))


def _within_gate(residual_m: Floats) -> Bools:
    """Which of N×3 residuals their rounding explains."""
    within = residual_m**2 < _GATE_SIGMAS**2 * _ROUNDING_VARIANCE_M2
    return np.asarray(within.all(axis=-1))


class ArcFit:
    """The fit of one pass's positions. ``arc`` gives the result, with or without elements."""

    def __init__(self, path: IridiumPath, time_s: Floats, position_m: Floats, used: Bools) -> None:
        self.path = path
        self.middle_s = float(time_s[used].mean())
        path_m, velocity_mps = path.states(time_s, rough=True)
        age_s = time_s - self.middle_s
        of_orbit = perturbation_shapes(path_m, velocity_mps, age_s)[:, :3]
        of_bias = np.broadcast_to(np.eye(3), (len(time_s), 3, 3))
        of_rate = (velocity_mps * age_s[:, None])[..., None]
        jacobian = np.concatenate([of_orbit, of_bias, of_rate], axis=2)
        variance_m2 = rounding_variance_m2(velocity_mps, np.diff(time_s, prepend=-np.inf))
        self._equations = _Equations(position_m - path_m, variance_m2, jacobian, velocity_mps)
        self._used = used
        self._leave_out_outliers()

    @classmethod
    def of(cls, time_s: Floats, position_m: Floats) -> ArcFit | None:
        """From positions that are in orbit and in order of time. None if they lie on no path."""
        sent_s = time_s - POSITION_AGE_S
        placed = place_path(sent_s, position_m)
        if placed is None:
            return None
        used = placed.on_path & (np.abs(placed.lag_s) < _ROUGH_GATE_S)
        if used.sum() < FEWEST_POSITIONS:
            return None
        return cls(placed.path, sent_s, position_m, used)

    def arc(self, elements: ElementsOnPath | None, time_sigma_s: float | None) -> OrbitArc:
        """``time_sigma_s`` is that of the timestamps' offset from UTC, if it is known."""
        estimates = self._estimates(is_timed=time_sigma_s is not None)
        best = estimates[0]
        mixing = self._error_mixing(best.covariance)
        alone = OrbitArc(
            self.path, self.middle_s, best.mean[_ORBIT], mixing, self._used, best.is_in_service
        )
        if elements is None:
            return alone
        for measured, sigmas in elements.measurements(time_sigma_s):
            for estimate in estimates:
                if (aided := _updated(estimate, measured, sigmas)) is not None:
                    return replace(
                        alone,
                        perturbations=aided.mean[_ORBIT],
                        error_mixing=self._error_mixing(aided.covariance),
                        is_in_service=aided.is_in_service,
                        elements=elements,
                    )
        return alone

    def _leave_out_outliers(self) -> None:
        """Gate the positions at a fit with the wide prior, and widen their noise if they ask."""
        equations = self._equations
        loose = self._estimate(SPARE_SIGMAS, is_timed=False)
        residual_m = equations.residual_m - equations.jacobian @ loose.mean
        inliers = self._used & _within_gate(residual_m)
        if inliers.sum() >= FEWEST_POSITIONS:
            self._used = inliers
        variance_factor = np.mean(residual_m[self._used] ** 2) / _ROUNDING_VARIANCE_M2
        widened_m2 = equations.variance_m2 * max(variance_factor, 1.0)
        self._equations = equations._replace(variance_m2=widened_m2)

    def _estimates(self, *, is_timed: bool) -> list[_Estimate]:
        """Under each prior that may apply, the likeliest first."""
        spare = self._estimate(SPARE_SIGMAS, is_timed)
        found = [spare._replace(deviance=spare.deviance + _SPARE_PENALTY)]
        if self.path.is_in_service:
            found.append(self._estimate(IN_SERVICE_SIGMAS, is_timed))
        return sorted(found, key=lambda each: each.deviance)

    def _estimate(self, orbit_sigmas: Floats, is_timed: bool) -> _Estimate:
        rate_sigma = 0.0 if is_timed else _TIME_RATE_SIGMA
        sigmas = np.array([*orbit_sigmas, *[PASS_BIAS_SIGMA_M] * 3, rate_sigma])
        jacobian = self._whitened(self._equations.jacobian) * sigmas
        residual = self._whitened(self._equations.residual_m[..., None])[:, 0]
        information = np.eye(len(sigmas)) + jacobian.T @ jacobian
        covariance = np.linalg.inv(information)
        pull = jacobian.T @ residual
        mean = covariance @ pull
        deviance = float(np.linalg.slogdet(information)[1] - pull @ mean)
        in_units = covariance * np.outer(sigmas, sigmas)
        return _Estimate(sigmas * mean, in_units, deviance, orbit_sigmas is IN_SERVICE_SIGMAS)

    def _whitened(self, columns: Floats) -> Floats:
        """N×3×m values of the positions in use, over their σ, as one row for each coordinate."""
        sigma_m = np.sqrt(self._equations.variance_m2[self._used])
        return (columns[self._used] / sigma_m[..., None]).reshape(-1, columns.shape[-1])

    def _error_mixing(self, covariance: Floats) -> Floats:
        equations = self._equations
        of_bias = np.broadcast_to(np.eye(3), (len(self._used), 3, 3))
        shared = np.concatenate([equations.velocity_mps[..., None], of_bias], axis=2)
        gain = covariance @ self._whitened(equations.jacobian).T
        own = np.linalg.cholesky(covariance[_ORBIT, _ORBIT])
        return np.hstack([own, (gain @ self._whitened(shared))[_ORBIT]])


def _updated(estimate: _Estimate, measured: Floats, sigmas: Floats) -> _Estimate | None:
    """After a Kalman update with measured perturbations; None if they fail the gate."""
    innovation = measured - estimate.mean[_ORBIT]
    inverse = np.linalg.inv(estimate.covariance[_ORBIT, _ORBIT] + np.diag(sigmas**2))
    if not innovation @ inverse @ innovation < _ELEMENTS_GATE:
        return None
    gain = estimate.covariance[:, _ORBIT] @ inverse
    covariance = estimate.covariance - gain @ estimate.covariance[_ORBIT]
    return estimate._replace(
        mean=estimate.mean + gain @ innovation, covariance=(covariance + covariance.T) / 2
    )
