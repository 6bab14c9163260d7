"""A logged or planned route as a smooth path, which can be differentiated."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import uniform_filter1d

from ..arrays import Floats
from ..errors import InputError
from ..formats.pressures import pressure_altitude_m
from ..formats.tracks.odometry import FASTEST_MPS
from ..formats.tracks.route import RouteLog
from ..orbits import geoid
from ..orbits.geodesy import at_height, geodetic_to_ecef
from .scenario import Scenario

# Points that are farther apart than this are joined by straight legs: a spline would swing wide.
_LONGEST_CURVE_S = 90.0
_FEWEST_POINTS_TO_SMOOTH = 10
_CORNER_ACCELERATION_MPS2 = 2.0  # a brisk turn of a car or an aircraft
_SHORTEST_CORNER_S = 5.0
_LONGEST_ROUTE_S = 3e6  # the longest scene
# The widths of the smoothing kernel that are tried. A narrower one follows a receiver's noise.
_BANDWIDTHS_S = np.geomspace(0.7, 60.0, 14)
# GNSS heights wander for minutes, which likelihood would take for climbs.
_HEIGHT_BANDWIDTHS_S = np.geomspace(3.0, 60.0, 8)
_NOISE_ACCELERATION_MPS2 = 0.02
_KERNEL_CURVATURE = 0.3  # the RMS second derivative of Silverman's kernel of unit width
_ROBUST_ROUNDS = 2
_OUTLIER_MEDIANS = 3.0  # a residual of more than this many medians is weighted down (Huber)
_FINEST_RESIDUAL_M = 0.5


@dataclass(frozen=True, eq=False)
class SmoothedLog:
    """A route on its own clock, which is 0 at its first point.

    Attributes:
        time_s: The times of the log's points.
        surface_m: The ECEF position on the ellipsoid.
    """

    log: RouteLog
    time_s: Floats
    surface_m: CubicSpline
    height_m: CubicSpline

    @property
    def length_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def dated_s(self) -> float | None:
        """The Unix time of its first point, if it has one."""
        if self.log.time_s is None or not self.log.is_dated:
            return None
        return float(self.log.time_s[0])

    def ecef_m(self, time_s: Floats) -> Floats:
        """Beyond either end the vehicle keeps its velocity over the ground, and its height."""
        inside_s = np.clip(time_s, 0, self.length_s)
        beyond_m = self.surface_m(inside_s, 1) * np.asarray(time_s - inside_s)[..., None]
        return at_height(self.surface_m(inside_s) + beyond_m, self.height_m(inside_s))


def smoothed(log: RouteLog, scenario: Scenario) -> SmoothedLog:
    """A dense log with its noise removed, or a sparse route as legs with rounded corners."""
    surface_m = geodetic_to_ecef(log.places[:, 0], log.places[:, 1], 0.0)
    time_s = _times_s(log, surface_m, scenario)
    height_m = _heights_m(log, scenario)
    known = np.isfinite(height_m)
    height_m = np.interp(time_s, time_s[known], height_m[known])
    if len(time_s) < _FEWEST_POINTS_TO_SMOOTH or log.time_s is None or _is_sparse(time_s):
        corner_s = _corner_s(time_s, surface_m)
        surface = _rounded(time_s, surface_m, corner_s)
        return SmoothedLog(log, time_s, surface, _rounded(time_s, height_m, corner_s))
    surface = _smoothing_spline(time_s, surface_m, _BANDWIDTHS_S)
    height = _smoothing_spline(time_s, height_m, _HEIGHT_BANDWIDTHS_S)
    return SmoothedLog(log, time_s, surface, height)


def _is_sparse(time_s: Floats) -> bool:
    return bool(np.median(np.diff(time_s)) > _LONGEST_CURVE_S / 3)


def _times_s(log: RouteLog, surface_m: Floats, scenario: Scenario) -> Floats:
    legs_m = np.linalg.norm(np.diff(surface_m, axis=0), axis=1)
    if log.time_s is None:
        if not scenario.speed_mps:
            raise InputError(f"{log.source} has no times; give the speed with speed_mps")
        # A point that is given twice takes a millisecond, so that the times ascend.
        time_s = np.append(0, np.cumsum(np.maximum(legs_m / scenario.speed_mps, 1e-3)))
    elif scenario.speed_mps:
        raise InputError(f"{log.source} has times, which set the speed; leave out speed_mps")
    else:
        time_s = log.time_s - log.time_s[0]
    if not 1 <= time_s[-1] <= _LONGEST_ROUTE_S:
        raise InputError(
            f"{log.source} lasts {time_s[-1]:.3g} s; give a route of 1 to {_LONGEST_ROUTE_S:g} s, "
            "and check its first and last time"
        )
    if (speed_mps := np.median(legs_m / np.diff(time_s))) > FASTEST_MPS:
        raise InputError(
            f"{log.source} moves at {speed_mps:,.0f} m/s; give its times in seconds, and its "
            "positions in degrees"
        )
    return time_s


def _heights_m(log: RouteLog, scenario: Scenario) -> Floats:
    latitude_deg, longitude_deg, height_m = log.places.T
    if scenario.route_height_m is not None:
        return np.full(len(height_m), scenario.route_height_m)
    if np.isfinite(height_m).any():
        return height_m
    sea_level_m = geoid.undulation_m(latitude_deg, longitude_deg)
    if np.isfinite(log.pressure_pa).any():
        return sea_level_m + pressure_altitude_m(log.pressure_pa)
    return sea_level_m


def _corner_s(time_s: Floats, surface_m: Floats) -> float:
    """How long the route's sharpest turn takes, but no longer than its usual leg."""
    legs_s = np.diff(time_s)
    velocity_mps = np.diff(surface_m, axis=0) / legs_s[:, None]
    change_mps = np.linalg.norm(np.diff(velocity_mps, axis=0), axis=1).max(initial=0)
    corner_s = min(change_mps / _CORNER_ACCELERATION_MPS2, np.median(legs_s))
    return float(max(corner_s, _SHORTEST_CORNER_S))


def _rounded(time_s: Floats, values: Floats, corner_s: float) -> CubicSpline:
    """Straight legs, averaged twice over ``corner_s``, so that the acceleration is continuous."""
    steps_per_corner = 5
    step_s = corner_s / steps_per_corner
    grid_s = np.arange(-2 * corner_s, time_s[-1] + 2 * corner_s, step_s)
    path = _along_legs(grid_s, time_s, values)
    for _ in range(2):
        path = uniform_filter1d(path, steps_per_corner, axis=0)
    inner = slice(steps_per_corner, -steps_per_corner)
    return CubicSpline(grid_s[inner], path[inner], bc_type="natural")


def _along_legs(at_s: Floats, time_s: Floats, values: Floats) -> Floats:
    """Linear interpolation, which goes on along the first and the last leg."""
    leg = np.clip(np.searchsorted(time_s, at_s) - 1, 0, len(time_s) - 2)
    share = (at_s - time_s[leg]) / np.diff(time_s)[leg]
    return np.asarray(values[leg] + (share * np.diff(values, axis=0)[leg].T).T)


def _smoothing_spline(time_s: Floats, values: Floats, bandwidths_s: Floats) -> CubicSpline:
    """The cubic smoothing spline of greatest likelihood, with outliers weighted down."""
    time_s, values = _evened(time_s, values)
    columns = (values - values[0]).reshape(len(time_s), -1)
    spacing_s = float(np.median(np.diff(time_s)))
    variances = np.ones(len(time_s))
    fitted = _likeliest(time_s, columns, variances, bandwidths_s)
    residual_m = np.linalg.norm(columns - fitted, axis=1)
    bandwidths_s = np.maximum(bandwidths_s, _narrowest_s(np.median(residual_m), spacing_s))
    for _ in range(_ROBUST_ROUNDS):
        usual_m = _OUTLIER_MEDIANS * max(np.median(residual_m), _FINEST_RESIDUAL_M)
        variances = np.maximum(residual_m / usual_m, 1)
        fitted = _likeliest(time_s, columns, variances, bandwidths_s)
        residual_m = np.linalg.norm(columns - fitted, axis=1)
    return CubicSpline(time_s, values[0] + fitted.reshape(values.shape), bc_type="natural")


def _likeliest(time_s: Floats, columns: Floats, variances: Floats, bandwidths_s: Floats) -> Floats:
    """The spline's kernel has a width of (penalty × spacing)^(1/4) (Silverman, 1984)."""
    penalties = bandwidths_s**4 / np.median(np.diff(time_s))
    fits = (_reinsch(time_s, columns, penalty * variances) for penalty in penalties)
    return min(fits, key=lambda fit: fit[0])[1]


def _narrowest_s(noise_m: float, spacing_s: float) -> float:
    """The width of the kernel below which the noise would show as acceleration.

    Likelihood alone takes correlated noise for motion.
    """
    unit_width_mps2 = _KERNEL_CURVATURE * noise_m * math.sqrt(spacing_s)
    return float((unit_width_mps2 / _NOISE_ACCELERATION_MPS2) ** (2 / 5))


def _evened(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """At most two points a second, and points along a straight line through each long gap."""
    _, kept = np.unique(np.floor(2 * time_s), return_index=True)
    times_s = [time_s[kept], time_s[-1:]]
    for gap in np.flatnonzero(np.diff(time_s) > _LONGEST_CURVE_S):
        count = math.ceil(3 * (time_s[gap + 1] - time_s[gap]) / _LONGEST_CURVE_S)
        times_s.append(np.linspace(time_s[gap], time_s[gap + 1], count + 1)[1:-1])
    even_s = np.unique(np.concatenate(times_s))
    return even_s, _along_legs(even_s, time_s, values)


def _reinsch(time_s: Floats, columns: Floats, variances: Floats) -> tuple[float, Floats]:
    """Wahba's (1985) generalised maximum likelihood score, and the smoothed values.

    This is Reinsch's (1967) algorithm, with each point's variance over that of the acceleration.
    """
    steps_s = np.diff(time_s)
    inner = len(time_s) - 2
    if inner < 1:
        return 0.0, columns
    before, after = 1 / steps_s[:-1], 1 / steps_s[1:]
    second_difference = sparse.diags(
        [before, -before - after, after], [0, 1, 2], shape=(inner, inner + 2), format="csr"
    )
    noise = second_difference @ sparse.diags(variances) @ second_difference.T
    bands = np.zeros((3, inner))
    bands[0] = noise.diagonal() + (steps_s[:-1] + steps_s[1:]) / 3
    bands[1, :-1] = noise.diagonal(-1) + steps_s[1:-1] / 6
    bands[2, :-2] = noise.diagonal(-2)
    factor = cholesky_banded(bands, lower=True)
    differences = second_difference @ columns
    accelerations = cho_solve_banded((factor, True), differences)
    score = np.sum(differences * accelerations) * math.exp(2 * np.log(factor[0]).mean())
    return float(score), columns - variances[:, None] * (second_difference.T @ accelerations)
