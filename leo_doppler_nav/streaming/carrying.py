"""Carries a fix forward in time, by a filter that is seeded from it and only predicts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..navigation.carrying import carry
from ..orbits.geodesy import enu_axes
from .context import Context
from .fix import Fix, gated, position_of
from .navigation import Navigation, seed_of
from .options import BatchOptions

# The odometry is read at so many times, to find how far it has got from its start.
_RANGE_SAMPLES = 16
# Over a longer gap between its samples, the odometry says little of where the robot has been.
_LONGEST_GAP_S = 60.0


class Carrier:
    """The filter has the navigator's motion model and odometry, but none of its measurements."""

    def __init__(self, context: Context, navigation: Navigation) -> None:
        self._context = context
        self._navigation = navigation

    def is_outdated(self, fix: Fix, time_s: float) -> bool:
        """Whether a valid fix is too old at a time, or the odometry has left its 1σ circle."""
        context = self._context
        if abs(time_s - fix.time_s) > context.options.max_fix_age_s:
            return True
        range_m = _odometry_range_m(fix.time_s, min(time_s, context.odometry.latest_s), context)
        return range_m is not None and range_m > (fix.solution.horizontal_sigma_m or 0.0)

    def carried(self, fix: Fix, time_s: float) -> Fix:
        """A valid fix as of a time. It stays valid only while it is within the limits."""
        solved = fix.origin or fix
        estimate = carry(seed_of(solved, restarts=True), time_s, self._navigation.inputs)
        solution = replace(solved.solution, **position_of(estimate))
        if solved.solution.protection_level_m is None:
            solution = replace(solution, protection_level_m=None, protection_threat=None)
        later = replace(solved, solution=solution, time_s=time_s, origin=solved)

        age = _age(later)
        remedy = "Waiting for the next solve."
        if estimate.odometry is None and self._context.top_speed_mps:
            age += ", and there is no odometry"
            remedy = "Publish odometry, or set max_speed_mps: 0 for an antenna that never moves."
        later = replace(later, reason=f"{age}. It is carried forward with a larger covariance.")
        return gated(later, self._context.options, f"{age}. Carried forward to now, its", remedy)


def widened(fix: Fix, later: Fix, options: BatchOptions) -> Fix:
    """The fix with its own time and position, and bounds that also hold when it is ``later``."""
    if not later.valid:
        return later
    start_m = np.asarray(fix.solution.ecef_m)
    carried = later.solution
    axes = enu_axes(start_m)
    moved_m = axes @ (carried.ecef_m - start_m)
    rotation = axes @ enu_axes(np.asarray(carried.ecef_m)).T
    covariance_m2 = rotation @ np.asarray(carried.covariance_enu_m2) @ rotation.T
    level_m = carried.protection_level_m
    if level_m is not None:
        level_m += math.hypot(*moved_m[:2])
    solution = replace(
        fix.solution,
        covariance_enu_m2=covariance_m2 + np.outer(moved_m, moved_m),
        protection_level_m=level_m,
        protection_threat=carried.protection_threat,
    )
    reason = f"{_age(later)}, and its covariance is widened to cover the motion since."
    wide = replace(fix, solution=solution, reason=reason, origin=later.origin)
    wide = gated(wide, options, f"{_age(later)}. Widened to cover the motion since, its", "")
    return wide if wide.valid else replace(later, valid=False, reason=wide.reason.strip())


def reach_m(since_s: float, time_s: float, context: Context) -> float:
    """How far the robot may have gone between two times."""
    range_m = _odometry_range_m(since_s, time_s, context)
    return context.top_speed_mps * abs(time_s - since_s) if range_m is None else range_m


def _odometry_range_m(since_s: float, until_s: float, context: Context) -> float | None:
    """The farthest that the odometry gets from its place at a time; None if it misses a part."""
    options = context.options
    if not options.use_odometry or until_s <= since_s:
        return None
    times_s = np.linspace(since_s, until_s, _RANGE_SAMPLES)
    followed = context.odometry.follow(
        times_s, options.antenna_m, _LONGEST_GAP_S, options.odometry_gap_s
    )
    if followed is None or followed.jumped_s > since_s:
        return None
    moved_m = followed.position_m - followed.position_m[0]
    return float(np.hypot(moved_m[:, 0], moved_m[:, 1]).max())


def _age(fix: Fix) -> str:
    return f"The last solved fix is {abs(fix.carried_s):,.0f} s old"
