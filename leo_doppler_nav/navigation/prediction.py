"""Takes a filter on to a later time, by the odometry where there is any."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, distance_to_segment
from ..odometry.track import Followed
from .filter import Filter
from .frame import align_with_velocity, forget_odometry, frame_angle_rad, reset_frame
from .inputs import NavigatorInputs, vehicle_of
from .motion import MotionInput, OdometryIncrement, OdometryStep
from .records import ODOMETRY

# Odometry bridges a gap between samples this long, and reaches this far beyond the last one.
_ODOMETRY_GAP_S = 60.0
ODOMETRY_REACH_S = 10.0
# Anything slower may be the jitter of odometry at rest.
_MOVING_MPS = 0.2
# A step of the velocity is more than noise at this many times the usual size.
UNUSUAL_STEP_FACTOR = 3.0
# A longer stride crosses a silence, in which nothing could confirm a fault.
_LONGEST_STEP_SEARCH_S = 30.0


class Attitude(NamedTuple):
    """The body's yaw in the odometry's frame, if that is known, and the odometry's climb."""

    yaw_rad: float | None = None
    climb_mps: float = 0.0


def predict(f: Filter, time_s: float, inputs: NavigatorInputs, step_mps: float = 0.0) -> Attitude:
    """The origin stays where it is. ``step_mps`` is from ``velocity_step_mps``."""
    end_s = max(time_s, f.time_s)
    duration_s = end_s - f.time_s
    followed = None
    if inputs.settings.vehicle != "fixed":
        followed = follow_odometry(np.array([f.time_s, end_s]), inputs)
    _follow_restart(f, end_s, inputs)

    odometry = None
    manoeuvre_mps: Floats = np.zeros(len(f.bank.mean))
    if followed is not None:
        start_m = followed.position_m[0] if f.odometry_m is None else f.odometry_m
        displacement_m = _level_on_water(followed.position_m[1] - start_m, inputs)
        start_mps, end_mps = _level_on_water(followed.velocity_mps, inputs)
        has_returned = f.odometry_m is None and f.travelled_s > 0
        if has_returned and f.frame_sigma_rad == math.inf:
            align_with_velocity(f, complex(*start_mps[:2]))
        odometry = OdometryStep(displacement_m, end_mps, followed.variance_m2)
        manoeuvre_mps = _manoeuvre_mps(f, math.dist(start_mps[:2], end_mps[:2]), step_mps)
    f.last_step = None
    if duration_s:
        turn_rad = f.meridian_turn_rad(duration_s)
        vehicle = vehicle_of(inputs.settings)
        f.last_step = MotionInput(duration_s, vehicle, odometry, turn_rad, manoeuvre_mps)
        f.predict(f.last_step)
        f.acceleration_mps2 = manoeuvre_mps / duration_s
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
    followed = follow_odometry(times_s, inputs)
    if followed is None:
        return None
    return OdometryIncrement(
        _level_on_water(f.odometry_m - followed.position_m, inputs),
        _level_on_water(followed.velocity_mps, inputs),
    )


def velocity_step_mps(start_s: float, end_s: float, inputs: NavigatorInputs) -> float:
    """The largest sudden step of the odometry's velocity between two times.

    That is a change within two seconds that no acceleration between those on its two sides
    explains. A vehicle that brakes or turns has none.
    """
    if end_s - start_s > _LONGEST_STEP_SEARCH_S:
        return 0.0
    followed = follow_odometry(np.arange(start_s - 2, end_s + 2.5), inputs)
    if followed is None:
        return 0.0
    each_second_mps = np.diff(followed.velocity_mps[:, :2], axis=0)
    change_mps = each_second_mps[1:-2] + each_second_mps[2:-1]
    steps_mps = distance_to_segment(change_mps, 2 * each_second_mps[:-3], 2 * each_second_mps[3:])
    return float(steps_mps.max(initial=0.0))


def _manoeuvre_mps(f: Filter, change_mps: float, step_mps: float) -> Floats:
    """Odometry that a filter does not believe still hints at a manoeuvre, which only adds noise.

    A filter of the mixture takes a sudden step for the fault. A sub-filter must allow for it.
    """
    manoeuvre_mps = np.full(len(f.bank.mean), change_mps)
    if step_mps > UNUSUAL_STEP_FACTOR * f.usual_step_mps:
        manoeuvre_mps[f.bank.mixture] = max(change_mps - step_mps, 0.0)
    # The usual steps are the odometry's own noise.
    return np.sqrt(np.maximum(manoeuvre_mps**2 - f.usual_step_mps**2, 0.0))


def follow_odometry(times_s: Floats, inputs: NavigatorInputs) -> Followed | None:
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
