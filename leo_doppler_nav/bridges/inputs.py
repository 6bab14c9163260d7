"""The latest messages, and what of them still holds."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

from ..formats.rosmsg.cloud import MessageError, stamp_s
from .output import HeardFix, Knowledge, read_fix

_SAME_STAMP_S = 1e-6
# The median protection level is 5 to 8 times the 1σ: see docs/integrity.md.
_SIGMAS = 10
# A clock that is 100 ppm off drifts by 0.4 s in this time.
_TIME_HOLDS_S = 3600.0
_CLOCK_STEP_S = 0.1


class Clocks(NamedTuple):
    """The present, on the clock of the messages' timestamps and on a monotonic one."""

    stamp_s: float
    steady_s: float


class BridgeInputs:
    """Each message replaces the last of its topic. Messages are those of rclpy or of rosbags."""

    def __init__(self) -> None:
        self._fix: HeardFix | None = None
        self._heard_at_s = -math.inf
        self._reason = "nothing has come on fix; remap it to the topic to send."
        self._levels: dict[str, tuple[float, float]] = {}
        self._reference: tuple[float, float, Clocks] | None = None

    def hear_fix(self, message: Any, now: Clocks) -> None:
        """Take a ``sensor_msgs/NavSatFix``."""
        self._fix, self._reason = None, "the last message on fix has no position."
        try:
            self._fix, self._heard_at_s = read_fix(message), now.steady_s
        except MessageError as error:
            self._reason = f"the last message on fix is refused: {error}."

    def hear_status(self, topic: str, message: Any) -> None:
        """Take the protection level, if any, of a ``diagnostic_msgs/DiagnosticArray``."""
        self._levels.pop(topic, None)
        for pair in (pair for status in message.status for pair in status.values):
            with suppress(ValueError):
                if pair.key == "protection_level_m" and float(pair.value) > 0:
                    self._levels[topic] = stamp_s(message.header), float(pair.value)

    def hear_time(self, message: Any, now: Clocks) -> None:
        """Take a ``sensor_msgs/TimeReference``."""
        time_s, utc_s = (
            stamp_s(message.header),
            message.time_ref.sec + message.time_ref.nanosec / 1e9,
        )
        self._reference = (time_s, utc_s - time_s, now) if utc_s > 0 else None

    def known(self, now: Clocks, max_age_s: float) -> tuple[Knowledge, str]:
        """What holds now, and why there is no fix if there is none."""
        fix = self._fix
        if fix is None:
            return Knowledge(), self._reason
        age_s = now.stamp_s - fix.time_s
        if age_s < -max_age_s:
            return Knowledge(), (
                f"the last one is stamped {-age_s:,.0f} s ahead of this node's clock; set that."
            )
        # A clock that stops or steps back must not keep a fix young.
        age_s = max(age_s, now.steady_s - self._heard_at_s)
        if age_s > max_age_s:
            return Knowledge(), (
                f"the last one is {age_s:,.0f} s old, and the limit is {max_age_s:g} s. Remap fix "
                "to navigation/fix for a steady stream; in a replay, set use_sim_time."
            )
        return Knowledge(fix, age_s, self._bound_m(fix, max_age_s), self._utc_s(now)), ""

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
