"""Whether the odometry's pose has jumped from one sample to the next, as a reset makes it."""

from __future__ import annotations

import math

from .integration import trapezoid
from .sample import OdometrySample, subtracted

MAX_GAP_S = 2.0
_JUMP_M = 10.0  # a smaller correction of the pose passes as motion
_HARDEST_ACCELERATION_MPS2 = 10.0
# How closely the motion through a gap must follow the twists at its ends, to rule out a restart.
_STEADY_SHARE = 0.1
_STEADY_RAD = 0.1


def is_jump(first: OdometrySample, second: OdometrySample) -> bool:
    """Whether no motion explains the step between two samples, or a restart could."""
    step_s = second.time_s - first.time_s
    travelled_m = max(first.speed_mps, second.speed_mps) * abs(step_s)
    if step_s > MAX_GAP_S and _may_have_restarted(first, second, travelled_m):
        return True
    reach_m = _JUMP_M + travelled_m + _HARDEST_ACCELERATION_MPS2 * step_s**2 / 4
    return math.dist(first.position_enu_m, second.position_enu_m) > reach_m


def _may_have_restarted(first: OdometrySample, second: OdometrySample, travelled_m: float) -> bool:
    """A driver that restarts in a gap begins at its origin, and mostly with a yaw of 0."""
    if math.hypot(*second.position_enu_m) > _JUMP_M + travelled_m:
        return False
    step_s = second.time_s - first.time_s
    moved_m = subtracted(second.position_enu_m, first.position_enu_m)
    expected_m = trapezoid(first.velocity_world_mps, second.velocity_world_mps, step_s)
    if math.dist(moved_m, expected_m) > _JUMP_M + _STEADY_SHARE * travelled_m:
        return True
    expected_rad = trapezoid(first.turn_rate_body_radps, second.turn_rate_body_radps, step_s)[2]
    unexplained_rad = math.remainder(second.yaw_rad - first.yaw_rad - expected_rad, math.tau)
    turned_since_rad = abs(second.turn_rate_body_radps[2]) * step_s
    could_be_reset = abs(second.yaw_rad) < _STEADY_RAD + turned_since_rad
    return could_be_reset and abs(unexplained_rad) > _STEADY_RAD + turned_since_rad / 2
