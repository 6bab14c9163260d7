"""The alarm that stands while GNSS is not to be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..gnss import CONSISTENT, Check

# A fault has gone if GNSS is within this share of its size from the navigator.
_NEAR_SHARE = 0.5


class Alarm(NamedTuple):
    """GNSS was ``size_m`` off at ``time_s``.

    The size is infinite while it is unknown, as when only GNSS's timestamps have stepped. If the
    alarm ``relies_on_calibration``, the measurements' clock may have stepped instead.
    """

    reason: str
    size_m: float
    time_s: float
    relies_on_calibration: bool = False


class GnssTrust:
    """Whether GNSS is trusted, and which stretch of its past is suspect.

    Attributes:
        alarm: The one that stands, with the time of the latest evidence for it.
        alarm_count: How often one has begun, since the start.
        first_alarm_s: The time of the first evidence for it; infinite while there is none.
        trusted_until_s: The last time that it leaves beyond suspicion.
        trusted_from_s: Before this time GNSS was under an alarm that has since been cleared.
    """

    def __init__(self) -> None:
        self.alarm_count = 0
        self.reset()

    def reset(self) -> None:
        self.alarm: Alarm | None = None
        self.first_alarm_s = math.inf
        self.trusted_until_s = -math.inf
        self.trusted_from_s = -math.inf
        # Since when GNSS has stayed near the navigator, which does without it.
        self._near_from_s = math.inf

    def raise_alarm(self, alarm: Alarm, trusted_until_s: float | None = None) -> None:
        """Stop trusting GNSS, or put its recovery off."""
        before = self.alarm
        self._near_from_s = math.inf
        self.first_alarm_s = min(self.first_alarm_s, alarm.time_s)
        if before is None:
            self.alarm = alarm
            self.alarm_count += 1
            self.trusted_until_s = alarm.time_s if trusted_until_s is None else trusted_until_s
            return
        self.alarm = Alarm(
            reason=alarm.reason,
            size_m=alarm.size_m if math.isfinite(alarm.size_m) else before.size_m,
            time_s=max(alarm.time_s, before.time_s),
            relies_on_calibration=alarm.relies_on_calibration and before.relies_on_calibration,
        )

    def note_distance(self, time_s: float, distance_m: float) -> None:
        """Take GNSS's distance from the navigator during an alarm."""
        assert self.alarm is not None
        is_near = distance_m < _NEAR_SHARE * self.alarm.size_m < math.inf
        self._near_from_s = min(self._near_from_s, time_s) if is_near else math.inf

    def clear_if_passed(
        self, check: Check, time_s: float, recovery_s: float, longest_s: float
    ) -> None:
        """End the alarm once GNSS has passed for long enough, in a check that would show its fault.

        Any check will do if GNSS has stayed near the navigator meanwhile, or after ``longest_s``.
        """
        alarm = self.alarm
        if alarm is None or check.verdict != CONSISTENT:
            return
        passed_s = time_s - alarm.time_s
        would_show_fault = (check.detectable_m or math.inf) <= alarm.size_m
        has_stayed_near = time_s - self._near_from_s >= recovery_s
        is_proven = would_show_fault or has_stayed_near or passed_s >= longest_s
        if passed_s >= recovery_s and is_proven:
            self.trusted_from_s = alarm.time_s
            self.alarm = None
            self.first_alarm_s = math.inf

    def rewind(self, time_s: float) -> None:
        """The clock has been set to this time, so none that is held may lie after it."""
        self.trusted_from_s = min(self.trusted_from_s, time_s)
        if self.alarm is not None:
            self.alarm = self.alarm._replace(time_s=min(self.alarm.time_s, time_s))
            self.first_alarm_s = min(self.first_alarm_s, time_s)
