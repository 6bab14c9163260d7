"""Dead reckoning: the pose from the twist, by the trapezoidal rule."""

from __future__ import annotations

import math

from .sample import ZERO, OdometrySample, Vector, added, composed, quaternion_of, scaled

# Over a longer step, the twists at its ends say little about the motion between them.
LONGEST_STEP_S = 5.0
_LONGEST_TURN_S = 10.0  # over which a turn rate is integrated
_LONGEST_GAP_S = 60.0  # over which a velocity is
_ACCELERATION_MPS2 = 2.0  # the 1σ of an acceleration that no sample saw
_UNSEEN_SPEED_MPS = 5.0  # a vehicle that is slow at both ends of a gap may have been faster in it
# For a gap in which a clock has been set, so that the time that has passed is unknown.
_UNKNOWN_DISTANCE_M = 10_000.0
_REORDERED_S = 2.0


def trapezoid(before: Vector, after: Vector, step_s: float) -> Vector:
    """The integral over a step of a rate that is known at both of its ends."""
    return scaled(added(before, after), step_s / 2)


def integrated_position_m(last: OdometrySample, sample: OdometrySample) -> Vector:
    """Where the velocities lead from the last position. Through a long gap it stays."""
    step_s = sample.time_s - last.time_s
    if step_s > _LONGEST_GAP_S:
        return last.position_enu_m
    moved_m = trapezoid(last.velocity_world_mps, sample.velocity_world_mps, step_s)
    return added(last.position_enu_m, moved_m)


def with_integrated_orientation(last: OdometrySample, sample: OdometrySample) -> OdometrySample:
    """The sample with the orientation to which the turn rates lead from the last."""
    step_s = sample.time_s - last.time_s
    turn_rad = ZERO
    if step_s <= _LONGEST_TURN_S:
        turn_rad = trapezoid(last.turn_rate_body_radps, sample.turn_rate_body_radps, step_s)
    orientation = composed(last.orientation_wxyz, quaternion_of(turn_rad))
    return sample._replace(orientation_wxyz=orientation)


def gap_sigma_m(last: OdometrySample, sample: OdometrySample) -> float:
    """The 1σ of what ``integrated_position_m`` misses in a gap between two samples."""
    step_s = sample.time_s - last.time_s
    if step_s <= LONGEST_STEP_S:
        return 0.0
    travelled_m = max(last.speed_mps, sample.speed_mps, _UNSEEN_SPEED_MPS) * step_s
    return min(travelled_m, _ACCELERATION_MPS2 * step_s**2 / 4, _UNKNOWN_DISTANCE_M)


class VelocityIntegrator:
    """Odometry from an autopilot's velocity alone.

    The autopilot's position jumps to each fix that it is sent. As odometry, it would give the
    navigator its own corrections back as motion. This position starts at 0. Its σ is only what
    gaps add, as the consumer models the drift.
    """

    def __init__(self) -> None:
        self._last: OdometrySample | None = None

    def add(self, sample: OdometrySample) -> OdometrySample | None:
        """The sample with the integrated position in place of its own, unless it comes late."""
        last = self._last
        if last is None:
            position_m, sigma_m = ZERO, 0.0
        elif sample.time_s > last.time_s:
            position_m = integrated_position_m(last, sample)
            sigma_m = math.hypot(last.sigma_m, gap_sigma_m(last, sample))
        elif sample.time_s < last.time_s - _REORDERED_S:
            position_m = last.position_enu_m
            sigma_m = math.hypot(last.sigma_m, _UNKNOWN_DISTANCE_M)
        else:
            return None
        self._last = sample._replace(position_enu_m=position_m, sigma_m=sigma_m)
        return self._last
