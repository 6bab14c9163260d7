"""Carries a fix to another time: a filter that is seeded from it, and only predicts.

The filter starts with an exact position, so its bounds are those of the motion alone. The fix's
own are added at the end. With no measurement to test the motion by, only the vehicle's top speed
bounds it where the odometry is absent or may have failed.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..orbits.geodesy import enu_axes
from ..settings import Settings
from .estimate import Estimate, estimate_of, horizontal_sigma_m
from .inputs import (
    SIGMAS_AT_TOP_SPEED,
    NavigatorInputs,
    odometry_may_fail,
    stated_top_speed_mps,
    vehicle_of,
)
from .prediction import Attitude, predict
from .seeding import Seed
from .solutions import solutions_of

# The threat of a level that is mostly due to the motion since the fix.
AGE = "age"

# The time is cut into steps of this length, or into so many longer ones, which bounds the CPU time.
_STEP_S = 20.0
_MOST_STEPS = 20
# This keeps the covariance of an exact position invertible.
_EXACT_M2 = 1e-10 * np.eye(3)
# Odometry seldom fails, so the worst that it can then miss is put at this many σ.
_SIGMAS_AT_FAILED_ODOMETRY = 6.0


class _Bounds(NamedTuple):
    covariance_m2: Floats
    level_m: float


def carry(seed: Seed, time_s: float, inputs: NavigatorInputs) -> Estimate:
    """The estimate at a time, from a fix's seed and the odometry alone."""
    solution = seed.solution
    assert solution is not None
    measured, predicted = _dead_reckoned(seed, time_s, inputs)
    motion = _motion_bounds(seed, measured, predicted, inputs.settings)
    rotation = enu_axes(predicted.ecef_m) @ enu_axes(seed.ecef_m).T
    fix_m2 = rotation @ seed.covariance_enu_m2 @ rotation.T
    covariance_m2 = _sum_of_correlated(fix_m2, motion.covariance_m2)
    fix_level_m = solution.protection_level_m or 0.0
    threat = solution.protection_threat
    if threat is None or motion.level_m > fix_level_m:
        threat = AGE
    return replace(
        predicted,
        covariance_enu_m2=covariance_m2,
        horizontal_sigma_m=horizontal_sigma_m(covariance_m2),
        protection_level_m=fix_level_m + motion.level_m,
        protection_threat=threat,
    )


def _dead_reckoned(seed: Seed, time_s: float, inputs: NavigatorInputs) -> tuple[Estimate, Estimate]:
    """From an exact start: the last estimate that unbroken odometry reaches, and that at the time.

    For a time before the seed's, both have the seed's position.
    """
    assert seed.solution is not None
    exact = replace(seed.solution, covariance_enu_m2=_EXACT_M2, protection_level_m=None)
    settings = replace(inputs.settings, trust_odometry=True)
    inputs = replace(inputs, settings=settings)
    f = Seed.of_fix(seed.time_s, exact).applied(None, inputs)
    measured = None
    attitude = Attitude()
    for end_s in _step_ends_s(seed.time_s, time_s, inputs.odometry.latest_s):
        before = f.of_vehicle()
        attitude_before = attitude
        attitude = predict(f, end_s, inputs)
        f.recentre()
        if measured is None and f.odometry_m is None:
            measured = estimate_of(solutions_of(before, settings), attitude_before)
    last = estimate_of(solutions_of(f, settings), attitude)
    return measured or last, replace(last, time_s=time_s)


def _step_ends_s(start_s: float, end_s: float, odometry_end_s: float) -> list[float]:
    """Even steps for as long as there is odometry, and then one to the end."""
    ends_s = []
    if (measured_s := min(end_s, odometry_end_s) - start_s) > 0:
        steps = min(math.ceil(measured_s / _STEP_S), _MOST_STEPS)
        ends_s = np.linspace(start_s, min(end_s, odometry_end_s), steps + 1)[1:].tolist()
    if end_s > max(start_s, odometry_end_s):
        ends_s.append(end_s)
    return ends_s


def _motion_bounds(
    seed: Seed, measured: Estimate, predicted: Estimate, settings: Settings
) -> _Bounds:
    speed_mps = max(_top_speed_mps(settings), math.hypot(*measured.velocity_enu_mps[:2]))
    covariance_m2 = measured.covariance_enu_m2
    level_m = measured.protection_level_m

    measured_s = measured.time_s - seed.time_s
    if measured_s and odometry_may_fail(settings):
        worst_m = speed_mps * measured_s + math.dist(measured.ecef_m, seed.ecef_m)
        horizontal = np.diag([1.0, 1.0, 0.0])
        covariance_m2 = covariance_m2 + (worst_m / _SIGMAS_AT_FAILED_ODOMETRY) ** 2 * horizontal
        level_m = max(level_m, worst_m)

    reach_m = speed_mps * abs(predicted.time_s - measured.time_s)
    covariance_m2 = covariance_m2 + (reach_m / SIGMAS_AT_TOP_SPEED) ** 2 * np.eye(3)
    level_m += reach_m + math.dist(predicted.ecef_m, measured.ecef_m)
    return _Bounds(covariance_m2, level_m)


def _top_speed_mps(settings: Settings) -> float:
    vehicle = vehicle_of(settings)
    if not vehicle.speed_mps:
        return 0.0
    return stated_top_speed_mps(settings) or vehicle.max_speed_mps


def _sum_of_correlated(first_m2: Floats, second_m2: Floats) -> Floats:
    """A covariance of two errors' sum that holds for any correlation, so that their σ add.

    The errors of the odometry and of the velocity are in the fix already.
    """
    horizontal = horizontal_sigma_m(second_m2) / horizontal_sigma_m(first_m2)
    vertical = math.sqrt(second_m2[2, 2] / (first_m2[2, 2] + _EXACT_M2[2, 2]))
    ratio = np.array([horizontal, horizontal, vertical])
    of_first = np.sqrt(1 + ratio)
    of_second = np.sqrt(1 + 1 / ratio)
    return first_m2 * np.outer(of_first, of_first) + second_m2 * np.outer(of_second, of_second)
