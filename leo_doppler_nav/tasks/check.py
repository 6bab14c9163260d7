"""The position check: whether the Doppler contradicts a claimed position or track."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..calibration import Calibration
from ..estimation.statistics import log_volume
from ..integrity.fault_exclusion import CheckedFit, checked_fit, checked_fits, ranked
from ..integrity.observability import enough_observations, too_few, undetermined
from ..measurements import Measurements
from ..models.calibrated import calibrated
from ..models.known_track import along_track
from ..models.observations import prepare
from ..models.problem import Problem
from ..models.state import Prior
from ..models.states import TIME_OFFSET, VELOCITY
from ..models.threats import MOTION, FaultMode, vouched_for
from ..orbits.catalog import Catalog
from ..orbits.geodesy import height_and_up
from ..positioning.fit import Fit
from ..positioning.located import located, start_at
from ..settings import Settings
from .aids import Aids, with_stated_time
from .known_position import for_known_motion, labelled_near
from .thinning import thinned

CONSISTENT, CONTRADICTED, UNDECIDED = "consistent", "contradicted", "undecided"
# Chance exceeds this χ² of three degrees of freedom about once in a million.
_THRESHOLD = 30.0
# An error of this many σ beyond the threshold is exposed 99 times in 100.
_EXPOSED_SIGMAS = math.sqrt(_THRESHOLD) + 2.33
_DROPPED = " The calibration was of no use, and was dropped."
_OR_JUMPED = (
    " This relies on the calibration: if the receiver was restarted since, calibrate again."
)


@dataclass(frozen=True)
class Check:
    """``detectable_m`` is the smallest horizontal error that the data would have exposed."""

    verdict: str
    reason: str
    detectable_m: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def check(
    measurements: Measurements,
    catalog: Catalog | None = None,
    settings: Settings | None = None,
    *,
    position: ArrayLike,
    calibration: Calibration | None = None,
    trusted_until_s: float | None = None,
) -> Check:
    """Judge a claimed position, or a track with rows of Unix time, latitude, longitude and height.

    Measurements before ``trusted_until_s`` are taken to be where the claim puts them. They then
    tie down the clock and the orbits, and only the rest of the claim is tested.
    """
    catalog = catalog or Catalog()
    given = for_known_motion(settings or Settings(), of_track=np.ndim(position) == 2)
    settings = with_stated_time(Aids(calibration).unaided(given), measurements)
    measurements, claim_m = along_track(thinned(measurements), position)
    measurements = labelled_near(claim_m, measurements, catalog, settings)
    observations, status = prepare(measurements, catalog, settings)
    tested = observations.time_s >= (-np.inf if trusted_until_s is None else trusted_until_s)
    problem = Problem.of(observations, settings) if len(observations) else None
    if problem is None or not enough_observations(problem, tested):
        return Check(UNDECIDED, too_few(measurements, status))
    if observations.motion.any() and settings.odometry_heading_sigma_deg is None:
        return Check(UNDECIDED, "The receiver moves. Give its track, not one position.")
    if settings.height_m is None:
        problem = replace(problem, height=Prior(problem.height.sigma, height_and_up(claim_m)[0]))
    if trusted_until_s is not None:
        problem = located(problem, claim_m, trusted_until_s)
    if calibration is None:
        return _judged(problem, claim_m)
    found = _judged(calibrated(problem, calibration, given.time_sigma_s or 0.0), claim_m)
    if found.verdict == CONSISTENT:
        return found
    without = _judged(problem, claim_m)
    if found.verdict == UNDECIDED:
        return replace(without, reason=without.reason + _DROPPED)
    return replace(found, reason=found.reason + _OR_JUMPED * (without.verdict != CONTRADICTED))


def _judged(problem: Problem, claim_m: Floats) -> Check:
    held_problem = located(problem, claim_m)
    start = start_at(held_problem, claim_m)
    held = checked_fit(held_problem, start)
    free = ranked([checked_fit(problem, start), *checked_fits(problem)])[0]
    rigid = free.fit
    if held.inconsistency or free.inconsistency or _excess(held.fit, rigid) < _THRESHOLD:
        # A track may also be wrong in its velocity.
        drifting = problem.with_prior(VELOCITY, VELOCITY.freed_sigma / 3)
        nearer = rigid.receiver_m if free.inconsistency is None else claim_m
        others = [checked_fit(drifting, replace(start, receiver_m=nearer))]
        free = _likeliest_sound(
            [free, *others, *(checked_fits(drifting) if free.inconsistency else [])]
        )

    wide = rigid.under(_taken_as_given(rigid.problem, rigid))
    detectable_m = _EXPOSED_SIGMAS * math.sqrt(
        np.linalg.eigvalsh(wide.covariance_enu_m2[:2, :2])[-1]
    )
    if free.inconsistency is None and _excess(held.fit, free.fit) > _THRESHOLD:
        away_km = np.linalg.norm(free.fit.receiver_m - claim_m) / 1e3
        speed_mps = np.linalg.norm(free.fit.estimate(VELOCITY))
        drift = f", and moving at {speed_mps:.1f} m/s against the claim" if speed_mps else ""
        reason = f"The Doppler fits far better {away_km:,.1f} km from the claimed position{drift}."
        return Check(CONTRADICTED, reason, detectable_m)
    if held.inconsistency is not None:
        reason = "The Doppler does not fit the claim, but no other position is clearly better."
        return Check(UNDECIDED, f"{reason} {(free.inconsistency or held.inconsistency).reason}")
    if too_weak := undetermined(rigid.covariance_enu_m2, wide.time_sigma_s):
        return Check(UNDECIDED, too_weak, detectable_m)
    reason = (
        f"The Doppler fits the claim. An error of {detectable_m / 1e3:,.1f} km would have shown."
    )
    return Check(CONSISTENT, reason, detectable_m)


def _likeliest_sound(fits: list[CheckedFit]) -> CheckedFit:
    return min(ranked(fits), key=lambda checked: checked.inconsistency is not None)


def _excess(held: Fit, free: Fit) -> float:
    """How much worse the claim fits, also if the receiver's likelier faults are taken as given."""
    faults = _taken_as_given(held.problem, held, free)
    plain = _profile(held) - _profile(free)
    return min(plain, _profile(held.under(faults)) - _profile(free.under(faults)))


def _taken_as_given(problem: Problem, *fits: Fit) -> list[FaultMode]:
    """The smooth faults that the fits found, and a jump of timestamps that nobody vouched for."""
    vouched = vouched_for(problem.settings, problem.observations) | {MOTION}
    jumps = [
        mode for mode in problem.possible_modes if mode.state is TIME_OFFSET and mode.worst_case
    ]
    found = [mode for fit in fits for mode in fit.problem.modes if mode.state.coarse]
    return [mode for mode in (*jumps, *found) if mode.threat not in vouched]


def _profile(fit: Fit) -> float:
    """The deviance at the best position, where ``Fit.deviance`` sums over those around it."""
    residual, jacobian = fit.cost.linearize(fit.receiver_m)
    gain = np.sum((jacobian @ fit.cost.linear_solution(fit.receiver_m)[0]) ** 2)
    volume = log_volume(fit.cost.covariance_m2(fit.receiver_m))
    return float(fit.deviance + volume - min(float(gain), float(residual @ residual)))
