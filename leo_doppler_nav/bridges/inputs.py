"""The latest messages, and what of them still holds."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from typing import Any, NamedTuple

from ..arrays import Floats
from ..formats.rosmsg.cloud import MessageError, stamp_s
from ..gnss import CONTRADICTED
from ..navigation.records import GNSS, ODOMETRY, AidState
from ..orbits.geodesy import geodetic_to_ecef
from .output import GroundTrack, HeardFix, HeardVelocity, Knowledge, read_fix
from .velocities import RecentGnss, navigated_track, read_velocity

_SAME_STAMP_S = 1e-6
# The median protection level is 5 to 8 times the 1σ: see docs/integrity.md.
_SIGMAS = 10
# A clock that is 100 ppm off drifts by 0.4 s in this time.
_TIME_HOLDS_S = 3600.0
_CLOCK_STEP_S = 0.1
# The navigator's word on its aids holds this long, which covers a report each 20 s.
_AIDS_HOLD_S = 30.0
_IF_LATE = (
    "Fixes are arriving late. If your driver delays its measurements, stamp each cloud with the "
    "time at which it is published. In a replay, set use_sim_time."
)
_IF_SELDOM = "Check that positioning_node runs, and that fix is remapped to navigation/fix."


class Clocks(NamedTuple):
    """The present, on the clock of the messages' timestamps and on a monotonic one."""

    stamp_s: float
    steady_s: float


class BridgeInputs:
    """Each message replaces the last of its topic. Messages are those of rclpy or of rosbags.

    Attributes:
        looped_odometry: The topic on which the navigator gets the autopilot's velocity, if any.
    """

    def __init__(self) -> None:
        self.looped_odometry = ""
        self._fix: HeardFix | None = None
        self._heard_at_s = -math.inf
        self._reason = (
            "no message has come on the topic fix yet. If you started this node by itself, remap "
            "fix to fix_selected or navigation/fix."
        )
        self._levels: dict[str, tuple[float, float]] = {}
        self._reference: tuple[float, float, Clocks] | None = None
        self._recent_gnss = RecentGnss()
        self._velocity: HeardVelocity | None = None
        self._velocity_heard_at_s = -math.inf
        self._navigation: dict[str, str] = {}
        self._navigation_heard_at_s = -math.inf
        self._is_contradicted = False
        self._contradiction = ""

    def hear_fix(self, message: Any, now: Clocks) -> None:
        """Take a ``sensor_msgs/NavSatFix``."""
        self._fix = None
        self._reason = "the last message on fix has no position."
        try:
            self._fix = read_fix(message)
            self._heard_at_s = now.steady_s
        except MessageError as error:
            self._reason = f"the last message on fix cannot be used: {error}."
        self._recent_gnss.add(self._fix)

    def hear_odometry(self, message: Any, now: Clocks) -> None:
        """Take the navigator's ``nav_msgs/Odometry``."""
        self._velocity = read_velocity(message)
        self._velocity_heard_at_s = now.steady_s

    def hear_navigation(self, message: Any, now: Clocks) -> None:
        """Take ``navigation/status``: the protection level, the aids and the map's origin."""
        self.hear_status("navigation", message)
        self._navigation = _values_of(message)
        self._navigation_heard_at_s = now.steady_s

    def hear_check(self, message: Any) -> None:
        """Take ``gnss_check``."""
        self._is_contradicted = _values_of(message).get("verdict") == CONTRADICTED
        if self._is_contradicted:
            self._contradiction = message.status[0].message or "The Doppler contradicts it."

    def hear_status(self, topic: str, message: Any) -> None:
        """Take the protection level, if any, of a ``diagnostic_msgs/DiagnosticArray``."""
        self._levels.pop(topic, None)
        with suppress(ValueError):
            level_m = float(_values_of(message).get("protection_level_m", ""))
            if level_m > 0:
                self._levels[topic] = stamp_s(message.header), level_m

    def hear_time(self, message: Any, now: Clocks) -> None:
        """Take a ``sensor_msgs/TimeReference``."""
        time_s = stamp_s(message.header)
        utc_s = message.time_ref.sec + message.time_ref.nanosec / 1e9
        self._reference = (time_s, utc_s - time_s, now) if utc_s > 0 else None

    def known(self, now: Clocks, max_age_s: float) -> tuple[Knowledge, str]:
        """What holds now, and why there is no fix if there is none."""
        fix = self._fix
        without_fix = Knowledge(gnss_alarm=self._gnss_alarm(now))
        if fix is None:
            return without_fix, self._reason
        age_s = now.stamp_s - fix.time_s
        if age_s < -max_age_s:
            return without_fix, (
                f"the last fix is stamped {-age_s:,.0f} s ahead of this computer's clock; set the "
                "clock."
            )
        # A clock that stops or steps back must not keep a fix young.
        age_s = max(age_s, now.steady_s - self._heard_at_s)
        if age_s > max_age_s:
            problem = f"the last fix is {age_s:,.0f} s old, and the limit is {max_age_s:g} s."
            is_arriving = now.steady_s - self._heard_at_s <= max_age_s
            return without_fix, f"{problem} {_IF_LATE if is_arriving else _IF_SELDOM}"
        velocity_age_s = self._velocity_age_s(now)
        velocity = self._velocity if velocity_age_s <= max_age_s else None
        known = Knowledge(
            fix=fix,
            age_s=age_s,
            bound_m=self._bound_m(fix, max_age_s),
            utc_s=self._utc_s(now),
            track=self._track(fix, velocity),
            velocity=velocity,
            velocity_age_s=velocity_age_s,
            uses_odometry=self._aid(ODOMETRY, now).startswith(AidState.USED.value),
            looped_odometry=self.looped_odometry,
            gnss_alarm=without_fix.gnss_alarm,
        )
        return known, ""

    def _aid(self, name: str, now: Clocks) -> str:
        """What the navigator says of an aid, or nothing if it has been silent."""
        is_recent = now.steady_s - self._navigation_heard_at_s <= _AIDS_HOLD_S
        return self._navigation.get(name, "") if is_recent else ""

    def _gnss_alarm(self, now: Clocks) -> str:
        """An alarm outlasts the check that raised it, for as long as the navigator rejects GNSS.

        A rejection alone may be of a step of some metres, which is no reason to do without GNSS.
        """
        is_rejected = self._aid(GNSS, now).startswith(AidState.REJECTED.value)
        if not self._is_contradicted and not is_rejected:
            self._contradiction = ""
        return self._contradiction

    def _velocity_age_s(self, now: Clocks) -> float:
        if self._velocity is None:
            return math.inf
        by_stamp_s = abs(now.stamp_s - self._velocity.time_s)
        return max(by_stamp_s, now.steady_s - self._velocity_heard_at_s)

    def _track(self, fix: HeardFix, velocity: HeardVelocity | None) -> GroundTrack | None:
        track = None if velocity is None else navigated_track(velocity, fix, self._map_origin_m())
        return track or self._recent_gnss.track()

    def _map_origin_m(self) -> Floats | None:
        with suppress(ValueError, TypeError):
            latitude_deg, longitude_deg, _ = json.loads(self._navigation.get("map_origin", ""))
            if abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360:
                return geodetic_to_ecef(latitude_deg, longitude_deg, 0.0)
        return None

    def _bound_m(self, fix: HeardFix, max_age_s: float) -> float | None:
        """The fix's own protection level, or else no less than those of its neighbours in time."""
        levels = [(abs(time_s - fix.time_s), level_m) for time_s, level_m in self._levels.values()]
        if own_m := [level_m for apart_s, level_m in levels if apart_s < _SAME_STAMP_S]:
            return max(own_m)
        near_m = [level_m for apart_s, level_m in levels if apart_s <= max_age_s]
        return max([_SIGMAS * fix.error.major_m, *near_m]) if fix.error else None

    def _utc_s(self, now: Clocks) -> float | None:
        if self._reference is None:
            return None
        time_s, offset_s, then = self._reference
        stepped_s = (now.stamp_s - then.stamp_s) - (now.steady_s - then.steady_s)
        holds = abs(now.stamp_s - time_s) < _TIME_HOLDS_S and abs(stepped_s) < _CLOCK_STEP_S
        return now.stamp_s + offset_s if holds else None


def _values_of(message: Any) -> dict[str, str]:
    """Those of a ``diagnostic_msgs/DiagnosticArray``, by key."""
    return {pair.key: pair.value for status in message.status for pair in status.values}
