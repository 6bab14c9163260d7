"""Carries a fix forward in time: by the navigator, or else by odometry with a growing bound."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..odometry.track import OdometryTrack, Travel
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, ecef_to_geodetic, enu_axes
from ..settings import Settings
from ..solution import Solution
from ..vehicles import VEHICLES
from .context import Context
from .fix import Fix, gated
from .navigation import Navigation
from .options import BatchOptions

# A robot that drives straight at max_speed_mps is this many σ from a fix that stayed behind.
_SIGMAS_AT_MAX_SPEED = 3.0


def is_outdated(fix: Fix, time_s: float, context: Context) -> bool:
    """Whether a valid fix is too old at ``time_s``, or the odometry has left its 1σ circle."""
    if abs(time_s - fix.time_s) > context.options.max_fix_age_s:
        return True
    travel = _travel(context, fix.time_s, time_s)
    return math.hypot(*travel.offset_enu_m[:2]) > (fix.solution.horizontal_sigma_m or 0.0)


def carried(fix: Fix, time_s: float, context: Context) -> Fix:
    """A valid fix as of ``time_s``. It stays valid only while it is within the limits."""
    solved, options, settings = fix.origin or fix, context.options, context.settings
    travel = _travel(context, solved.time_s, time_s)
    speed_mps = max(_unseen_mps(travel, context), solved.speed_mps)
    solution = moved(solved.solution, travel, speed_mps, settings)
    later = replace(solved, solution=solution, time_s=time_s, origin=solved)
    age, remedy = _age(later), "Wait for the next."
    if travel.unmeasured_s > options.odometry_gap_s and speed_mps:
        age += f", {travel.unmeasured_s:,.0f} s of it without odometry"
        remedy = "Publish odometry, or set max_speed_mps: 0 for an antenna that never moves."
    later = replace(later, reason=f"{age}, and is carried forward with a larger covariance.")
    return gated(later, options, f"{age}. Carried forward, its", remedy)


def widened(fix: Fix, later: Fix, options: BatchOptions) -> Fix:
    """The fix with its own time and position, and bounds that also hold when it is ``later``."""
    if not later.valid:
        return later
    start_m, ahead = np.asarray(fix.solution.ecef_m), later.solution
    way_m = enu_axes(start_m) @ (ahead.ecef_m - start_m)
    level_m = ahead.protection_level_m
    solution = replace(
        fix.solution,
        covariance_enu_m2=_covariance_at(start_m, ahead) + np.outer(way_m, way_m),
        protection_level_m=None if level_m is None else level_m + math.hypot(*way_m[:2]),
        protection_threat=ahead.protection_threat,
    )
    reason = f"{_age(later)}, and its covariance is widened to cover the way since."
    wide = replace(fix, solution=solution, reason=reason, origin=later.origin)
    wide = gated(wide, options, f"{_age(later)}. Widened to cover the way since, its", "")
    return wide if wide.valid else replace(later, valid=False, reason=wide.reason.strip())


def moved(solution: Solution, travel: Travel, speed_mps: float, settings: Settings) -> Solution:
    """The solution after some travel, and at most ``speed_mps`` where odometry did not see it."""
    start_m = np.asarray(solution.ecef_m)
    latitude_deg, _, height_m = ecef_to_geodetic(start_m)
    heading_rad, heading_sigma_rad = _heading_rad(solution, settings)
    # The less the heading is known, the nearer to the start is the mean of where the robot may be.
    level = complex(*travel.offset_enu_m[:2]) * np.exp(1j * heading_rad - heading_sigma_rad**2 / 2)
    offset_m = np.array([level.real, level.imag, travel.offset_enu_m[2]])
    end_m = at_height(start_m + offset_m @ enu_axes(start_m), height_m + offset_m[2])
    covariance_m2 = _covariance_at(end_m, solution)

    drift_m = _drift_sigma_m(travel, float(latitude_deg), heading_sigma_rad, settings)
    if drift_m:
        # The same odometry errors are in the fix already, so the two σ add, not their squares.
        ratio = drift_m / (solution.horizontal_sigma_m or drift_m)
        covariance_m2 = (1 + ratio) * covariance_m2 + (1 + 1 / ratio) * drift_m**2 * np.eye(3)
    unseen_m = speed_mps * travel.unmeasured_s
    covariance_m2 = covariance_m2 + (unseen_m / _SIGMAS_AT_MAX_SPEED) ** 2 * np.eye(3)

    level_m, threat = solution.protection_level_m, solution.protection_threat
    if level_m is not None:
        growth_m = math.sqrt(-2 * math.log(settings.integrity_risk)) * drift_m + unseen_m
        level_m, threat = level_m + growth_m, "age" if growth_m > level_m else threat
    latitude_deg, longitude_deg, height_m = ecef_to_geodetic(end_m)
    return replace(
        solution,
        latitude_deg=float(latitude_deg),
        longitude_deg=float(longitude_deg),
        height_m=float(height_m),
        ecef_m=end_m,
        covariance_enu_m2=covariance_m2,
        protection_level_m=level_m,
        protection_threat=threat,
    )


def reach_m(since_s: float, time_s: float, context: Context) -> float:
    """How far the robot may have gone between two times."""
    travel = _travel(context, since_s, time_s)
    return travel.range_m + travel.unmeasured_s * _unseen_mps(travel, context)


def top_speed_mps(context: Context) -> float:
    """The user's ``max_speed_mps``, or else the vehicle's."""
    top_mps, moves = context.options.max_speed_mps, context.settings.motion != "static"
    top_mps = VEHICLES[context.settings.vehicle].max_speed_mps if top_mps is None else top_mps
    return top_mps * moves


def _unseen_mps(travel: Travel, context: Context) -> float:
    return max(top_speed_mps(context), travel.last_speed_mps)


def _heading_rad(solution: Solution, settings: Settings) -> tuple[float, float]:
    """The angle from the odometry's frame to east-north-up, and its 1σ."""
    sigma_deg = solution.odometry_heading_sigma_deg
    if sigma_deg is None:
        sigma_deg = settings.odometry_heading_sigma_deg
    sigma_rad = math.pi if sigma_deg is None else math.radians(sigma_deg)
    return math.radians(solution.odometry_heading_deg or 0.0), sigma_rad


def _drift_sigma_m(
    travel: Travel, latitude_deg: float, heading_sigma_rad: float, settings: Settings
) -> float:
    """1σ of the odometry's error on each axis.

    The odometry's frame is flat. It may or may not follow the Earth's curve and the turning of
    the meridians, which cannot put it off by more than the distance travelled.
    """
    range_m = travel.range_m
    curve = range_m / (2 * EQUATORIAL_RADIUS_M * math.cos(math.radians(latitude_deg)))
    return math.hypot(
        max(range_m * settings.odometry_scale_sigma, travel.sigma_m),
        range_m * min(heading_sigma_rad, 1.0),
        range_m * min(curve, 1.0),
        travel.measured_s * settings.odometry_velocity_sigma_mps,
    )


def _covariance_at(ecef_m: Floats, solution: Solution) -> Floats:
    """The solution's covariance in the east-north-up axes of another position."""
    turn = enu_axes(ecef_m) @ enu_axes(np.asarray(solution.ecef_m)).T
    return turn @ np.asarray(solution.covariance_enu_m2) @ turn.T


def _age(fix: Fix) -> str:
    return f"The last solved fix is {abs(fix.carried_s):,.0f} s old"


def _travel(context: Context, since_s: float, time_s: float) -> Travel:
    options = context.options
    track = context.odometry if options.use_odometry else OdometryTrack()
    return track.travel(since_s, time_s, options.antenna_m, options.odometry_gap_s)


class Carrier:
    """Carries the engine's fixes."""

    def __init__(self, context: Context, navigation: Navigation) -> None:
        self._context = context

    def carried(self, fix: Fix, time_s: float) -> Fix:
        return carried(fix, time_s, self._context)

    def is_outdated(self, fix: Fix, time_s: float) -> bool:
        return is_outdated(fix, time_s, self._context)
