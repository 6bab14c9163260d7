"""The vehicle's velocity: the navigator's, or else that between GNSS fixes."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from ..arrays import Floats
from ..formats.rosmsg.cloud import MessageError
from ..formats.rosmsg.odometry import read_odometry
from ..orbits.geodesy import enu_axes, geodetic_to_ecef
from ..streaming.fix_messages import UNKNOWN_VARIANCE
from .output import GroundTrack, HeardFix, HeardVelocity

# A receiver's noise of a metre is then a third of a metre a second, and a turn still shows soon.
_BASELINE_S = 3.0
# Over a longer time the vehicle may have turned.
_LONGEST_BASELINE_S = 12.0
# Anything faster is a fault, such as a jump of the receiver.
_FASTEST_MPS = 350.0
# A plotter cannot be told a velocity's σ. One that is above both this and the speed is a guess.
_USEFUL_SIGMA_MPS = 3.0
# The last element of a pose's 6 by 6 covariance.
_YAW_VARIANCE = 35


def read_velocity(message: Any) -> HeardVelocity | None:
    """That of the navigator's ``nav_msgs/Odometry``, unless it is unreadable or has no σ."""
    try:
        sample = read_odometry(message)
    except MessageError:
        return None
    level = np.reshape(message.twist.covariance, (6, 6))[:2, :2]
    if not np.isfinite(level).all():
        return None
    least, largest = np.linalg.eigvalsh(level)
    if least < 0:
        return None
    sigma_mps = math.sqrt(largest)
    # With no heading, the message's body faces the map's east, whichever way the vehicle does.
    has_heading = message.pose.covariance[_YAW_VARIANCE] < UNKNOWN_VARIANCE
    body_mps = sample.velocity_body_mps if has_heading else None
    return HeardVelocity(sample.time_s, body_mps, sample.velocity_world_mps, sigma_mps)


def navigated_track(
    velocity: HeardVelocity, fix: HeardFix, map_origin_m: Floats | None
) -> GroundTrack | None:
    """The map's north is true only at its origin, so the course is taken at the fix."""
    if velocity.sigma_mps > max(_USEFUL_SIGMA_MPS, math.hypot(*velocity.map_mps[:2])):
        return None
    fix_m = _on_ellipsoid_m(fix)
    map_axes = enu_axes(fix_m if map_origin_m is None else map_origin_m)
    return _ground_track(np.array(velocity.map_mps) @ map_axes, fix_m)


class RecentGnss:
    """The last few GNSS fixes. Doppler fixes jump, so their differences are no velocity."""

    def __init__(self) -> None:
        self._fixes: deque[HeardFix] = deque()

    def add(self, fix: HeardFix | None) -> None:
        fixes = self._fixes
        if fix is None or not fix.is_gnss:
            fixes.clear()
            return
        if fixes and fix.time_s == fixes[-1].time_s:
            return
        if fixes and not 0 < fix.time_s - fixes[-1].time_s <= _LONGEST_BASELINE_S:
            fixes.clear()
        fixes.append(fix)
        while len(fixes) > 2 and fix.time_s - fixes[1].time_s >= _BASELINE_S:
            fixes.popleft()

    def track(self) -> GroundTrack | None:
        fixes = self._fixes
        elapsed_s = fixes[-1].time_s - fixes[0].time_s if fixes else 0.0
        if elapsed_s < _BASELINE_S:
            return None
        last_m = _on_ellipsoid_m(fixes[-1])
        return _ground_track((last_m - _on_ellipsoid_m(fixes[0])) / elapsed_s, last_m)


def _on_ellipsoid_m(fix: HeardFix) -> Floats:
    return geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, 0.0)


def _ground_track(ecef_mps: Floats, ecef_m: Floats) -> GroundTrack | None:
    east_mps, north_mps, _ = enu_axes(ecef_m) @ ecef_mps
    course_deg = math.degrees(math.atan2(east_mps, north_mps)) % 360
    speed_mps = math.hypot(east_mps, north_mps)
    return GroundTrack(speed_mps, course_deg) if speed_mps <= _FASTEST_MPS else None
