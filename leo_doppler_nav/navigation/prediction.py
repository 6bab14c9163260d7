"""Takes a filter on to a later time, by the odometry where there is any."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..odometry.track import Followed
from .filter import Filter
from .frame import forget_odometry, frame_angle_rad, reset_frame
from .inputs import NavigatorInputs, vehicle_of
from .motion import MotionInput, OdometryIncrement, OdometryStep
from .records import ODOMETRY

# Odometry bridges a gap between samples this long, and reaches this far beyond the last one.
_ODOMETRY_GAP_S = 60.0
ODOMETRY_REACH_S = 10.0
# Anything slower may be the jitter of odometry at rest.
_MOVING_MPS = 0.2


class Attitude(NamedTuple):
    """The body's yaw in the odometry's frame, if there is odometry, and the odometry's climb."""

    yaw_rad: float | None = None
    climb_mps: float = 0.0


def predict(f: Filter, time_s: float, inputs: NavigatorInputs) -> Attitude:
    """The origin stays where it is."""
    end_s = max(time_s, f.time_s)
    duration_s = end_s - f.time_s
    followed = None
    if inputs.settings.vehicle != "fixed":
        followed = _follow(np.array([f.time_s, end_s]), inputs)
    _follow_restart(f, end_s, inputs)

    odometry = None
    if followed is not None:
        start_m = followed.position_m[0] if f.odometry_m is None else f.odometry_m
        displacement_m = _level_on_water(followed.position_m[1] - start_m, inputs)
        start_mps, end_mps = _level_on_water(followed.velocity_mps, inputs)
        odometry = OdometryStep(displacement_m, start_mps, end_mps, followed.variance_m2)
    if duration_s:
        turn_rad = f.meridian_turn_rad(duration_s)
        f.predict(MotionInput(duration_s, vehicle_of(inputs.settings), odometry, turn_rad))
        f.acceleration_mps2 = odometry.velocity_change_mps / duration_s if odometry else 0.0
    f.time_s = end_s

    if followed is None or odometry is None:
        f.odometry_m = None
        return Attitude()
    f.odometry_m = followed.position_m[1]
    f.odometry_mps = complex(*odometry.end_velocity_mps[:2])
    if abs(f.odometry_mps) > _MOVING_MPS:
        f.travelled_s += duration_s
    f.record(ODOMETRY, received_s=end_s)
    return Attitude(followed.yaw_rad, float(odometry.end_velocity_mps[2]))


def odometry_since(f: Filter, times_s: Floats, inputs: NavigatorInputs) -> OdometryIncrement | None:
    """From some times to the filter's, if odometry has carried the filter there."""
    if f.odometry_m is None:
        return None
    followed = _follow(times_s, inputs)
    if followed is None:
        return None
    return OdometryIncrement(
        _level_on_water(f.odometry_m - followed.position_m, inputs),
        _level_on_water(followed.velocity_mps, inputs),
    )


def _follow(times_s: Floats, inputs: NavigatorInputs) -> Followed | None:
    """The odometry at some times, unless it lacks one of them or jumps between them."""
    followed = inputs.odometry.follow(times_s, inputs.antenna_m, _ODOMETRY_GAP_S, ODOMETRY_REACH_S)
    if followed is None or followed.jumped_s > times_s.min():
        return None
    return followed


def _follow_restart(f: Filter, end_s: float, inputs: NavigatorInputs) -> None:
    """Odometry that restarts has another frame, in which the body faces as it did.

    A turn that is wholly unknown means that the odometry has been mended, and was wrong before.
    """
    turn = inputs.odometry.turn_across_jumps(f.time_s, end_s)
    if turn is None:
        return
    settings = inputs.settings
    turn_rad, turn_sigma_rad = turn
    if turn_sigma_rad >= math.pi:
        forget_odometry(f, settings)
    elif settings.odometry_heading_sigma_deg is None:
        angle_rad, sigma_rad = frame_angle_rad(f)
        reset_frame(f, angle_rad + turn_rad, math.hypot(sigma_rad, turn_sigma_rad), settings)


def _level_on_water(vectors: Floats, inputs: NavigatorInputs) -> Floats:
    """A boat stays on the water, whatever its odometry says of its height."""
    return vectors * [1.0, 1.0, 0.0] if inputs.settings.vehicle == "boat" else vectors
