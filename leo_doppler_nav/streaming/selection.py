"""Chooses between GNSS and the Doppler, for ``fix_selected``."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from statistics import median
from typing import NamedTuple

from .context import Context
from .events import Tick
from .fix import Fix, no_fix
from .gnss_alarm import Alarm

# Without the navigator, the certified fix is carried and sent this often.
_REPEAT_PERIOD_S = 1.0
# In a fast replay one topic may run ahead of another for this long.
_SKEW_S = 1.0
# GNSS is late after so many of its usual intervals, which is the median of the last few.
_MISSED_FIXES = 3
_INTERVALS = 9
# Real receivers drop out for 5 or 6 s, so only a gap of so many timeouts is an outage.
_TIMEOUTS_IN_AN_OUTAGE = 3
# Filters drop what is no newer than the last that they had, so a fix is stamped this much later.
_JUST_AFTER_S = 1e-3


class FixSource(str, Enum):
    GNSS = "gnss"
    DOPPLER = "doppler"
    NONE = "none"

    def __str__(self) -> str:
        return self.value


class GnssPresence(Enum):
    """What is needed beside GNSS at a tick."""

    PRESENT = auto()  # Nothing.
    DROPOUT = auto()  # The navigator fills in, and GNSS stays the source.
    ABSENT = auto()  # Another source.


class Switch(NamedTuple):
    """A change of source."""

    time_s: float
    source: FixSource
    reason: str


class Selector:
    """Passes each trusted GNSS fix, and else says when the Doppler fix is due.

    Attributes:
        switch: The latest, and so the present source.
        switches: Their number since the start.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._clock_s = 0.0
        self.switch = Switch(
            math.nan, FixSource.NONE, "There is neither GNSS nor a Doppler fix yet."
        )
        self.switches = 0
        self.reset()

    def reset(self) -> None:
        """Forget the timing of GNSS."""
        self._gnss_s = -math.inf
        self._gnss_arrival_s = -math.inf
        self._intervals_s: deque[float] = deque(maxlen=_INTERVALS)
        self._usual_interval_s = 0.0
        # The ticks' clock at the first tick after the last GNSS fix.
        self._silent_from_s: float | None = None
        self._filled_in_from_s: float | None = None
        self._steady_from_s = -math.inf
        self._sent: Fix | None = None
        self._sent_at_s = -math.inf
        self._solved: Fix | None = None
        self._is_new = False

    @property
    def gnss_state(self) -> str:
        """For ``/diagnostics``, where there is no alarm."""
        if self._gnss_s == -math.inf:
            return "never heard"
        if self._is_on_gnss:
            return "trusted"
        is_absent = self._gap_s(self._gnss_arrival_s + _SKEW_S) > self._timeout_s
        return "absent" if is_absent else "returning"

    def forget_gnss(self) -> None:
        """Its timestamps will be on another clock from now on."""
        self._gnss_s = self._context.time_s
        self._steady_from_s = -math.inf

    def note_gnss(self, time_s: float, now_s: float) -> bool:
        """Note a valid GNSS fix. True if it is the first, or ends a gap."""
        gap_s = time_s - self._gnss_s
        is_first = gap_s == math.inf
        has_returned = not is_first and bool(self._intervals_s) and gap_s > self._timeout_s
        if 0 < gap_s < math.inf:
            self._intervals_s.append(gap_s)
            self._usual_interval_s = median(self._intervals_s)
        self._gnss_s = time_s
        self._gnss_arrival_s = now_s
        self._silent_from_s = None
        if has_returned and self.switch.source is FixSource.DOPPLER:
            self._steady_from_s = time_s + self._context.options.gnss_timeout_s
        return is_first or has_returned

    def passes(self, time_s: float, unchecked: str | None) -> bool:
        """Whether to pass a trusted GNSS fix on. After an outage it must first prove steady."""
        if 0 < self._steady_from_s - time_s <= self._context.options.gnss_timeout_s:
            return False
        standing = f"but not checked: {unchecked}" if unchecked else "and the Doppler fits it."
        self._filled_in_from_s = None
        self._switch(time_s, FixSource.GNSS, f"GNSS is available, {standing}")
        return True

    def presence(self, tick: Tick, alarm: Alarm | None) -> GnssPresence:
        """Call it at each tick."""
        self._clock_s = tick.clock_s
        if self._silent_from_s is None:
            self._silent_from_s = tick.clock_s
        if alarm is not None or not self._is_on_gnss:
            return GnssPresence.ABSENT
        gap_s = self._gap_s(tick.now_s)
        if gap_s <= self._timeout_s:
            return GnssPresence.PRESENT
        if gap_s <= _TIMEOUTS_IN_AN_OUTAGE * self._context.options.gnss_timeout_s:
            return GnssPresence.DROPOUT
        return GnssPresence.ABSENT

    def fill_in(self, fix: Fix) -> Fix | None:
        """The navigator's fix to send during a dropout. "No fix" waits for an outage."""
        if not fix.valid:
            return None
        self._sent = fix
        if self._filled_in_from_s is None:
            self._filled_in_from_s = fix.time_s
        return fix

    def due_s(self, tick: Tick, solved: Fix | None, *, repeats: bool) -> float | None:
        """The time for which to ``select`` the certified fix now, if any.

        Modes that feed filters get no ``repeats``, as those would count each as new evidence.
        """
        self._is_new = solved is not self._solved or self._is_on_gnss
        repeat_is_due = repeats and tick.now_s - self._sent_at_s >= _REPEAT_PERIOD_S
        if not self._is_new and not repeat_is_due:
            return None
        self._solved = solved
        self._sent_at_s = tick.now_s
        time_s = self._context.time_s
        if time_s == -math.inf or abs(self._gnss_s - time_s) <= self._context.options.window_s:
            time_s = max(time_s, self._gnss_s + _JUST_AFTER_S)
        was_sent = not self._is_new and self._sent is not None and self._sent.time_s == time_s
        return None if time_s == -math.inf or was_sent else time_s

    def select(self, fix: Fix, alarm: Alarm | None, rejection: str) -> Fix | None:
        """The Doppler fix or "no fix" to send, unless that has been said already.

        ``rejection`` says why GNSS is left out without an alarm, if it is.
        """
        is_new = self._is_new or self._is_on_gnss
        self._is_new = False
        said_no_fix = self._sent is not None and not self._sent.valid
        if not fix.valid and said_no_fix and not is_new:
            return None
        self._sent = fix
        cause = "GNSS is absent."
        if alarm is not None:
            cause = alarm.reason
        elif rejection:
            cause = f"GNSS is rejected: {rejection}."
        if fix.valid:
            self._switch(self._filled_in_from_s or fix.time_s, FixSource.DOPPLER, cause)
        elif self.switches or alarm:
            reason = f"{cause} There is no Doppler fix: {fix.reason}"
            self._switch(fix.time_s, FixSource.NONE, reason)
        self._filled_in_from_s = None
        return fix

    def withdraw(self, reason: str) -> Fix | None:
        """What to send in place of any fix that was selected."""
        time_s = max(self._gnss_s, self._sent.time_s if self._sent else -math.inf)
        if self.switch.source is FixSource.NONE or time_s == -math.inf:
            return None
        self._switch(time_s, FixSource.NONE, reason)
        return no_fix(time_s, reason)

    @property
    def _is_on_gnss(self) -> bool:
        return self.switch.source is FixSource.GNSS

    @property
    def _timeout_s(self) -> float:
        return max(self._context.options.gnss_timeout_s, _MISSED_FIXES * self._usual_interval_s)

    def _gap_s(self, now_s: float) -> float:
        """For how long there has been no GNSS: by the ticks, or by the other input if more."""
        silence_s = 0.0 if self._silent_from_s is None else self._clock_s - self._silent_from_s
        if now_s < self._gnss_arrival_s + _SKEW_S:
            return silence_s
        return max(silence_s, self._context.time_s - self._gnss_s)

    def _switch(self, time_s: float, source: FixSource, reason: str) -> None:
        if source is self.switch.source:
            self.switch = Switch(self.switch.time_s, source, reason)
        else:
            self.switch = Switch(time_s, source, reason)
            self.switches += 1
