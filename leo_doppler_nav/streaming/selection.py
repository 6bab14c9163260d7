"""Chooses between GNSS and the Doppler fix, for ``fix_selected``."""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import NamedTuple

from .context import Context
from .events import Tick
from .fix import Fix, no_fix
from .monitor import Alarm

GNSS, DOPPLER, NOTHING = "gnss", "doppler", "none"

_PERIOD_S = 1.0
# In a fast replay one topic may run ahead of another for this long.
_SKEW_S = 1.0
_MISSED_FIXES = 3
_INTERVALS = 9


class Switch(NamedTuple):
    """A change of source."""

    time_s: float
    source: str
    reason: str


class Selector:
    """Passes each trusted GNSS fix, and else says when the Doppler fix is due.

    Attributes:
        switch: The latest, and so the present source.
        switches: Their number since the start.
    """

    def __init__(self, context: Context) -> None:
        self._context, self.switches, self._clock_s = context, 0, 0.0
        self.switch = Switch(math.nan, NOTHING, "There is neither GNSS nor a Doppler fix yet.")
        self.reset()

    def reset(self) -> None:
        """Forget the timing of GNSS."""
        self._last_s = self._steady_from_s = self._heard_at_s = self._sent_at_s = -math.inf
        self._silent_from_s: float | None = None
        self._intervals_s: deque[float] = deque(maxlen=_INTERVALS)
        self._sent: Fix | None = None
        self._solved: Fix | None = None
        self._fresh = False

    @property
    def gnss_state(self) -> str:
        """never heard, trusted, absent or returning, where there is no alarm."""
        if self._last_s == -math.inf:
            return "never heard"
        if self.switch.source == GNSS:
            return "trusted"
        return "absent" if self._absent(self._heard_at_s + _SKEW_S) else "returning"

    def forget_gnss(self) -> None:
        """Its timestamps will be on another clock from now on."""
        self._last_s = self._context.time_s
        self._steady_from_s = -math.inf

    def hear(self, time_s: float, now_s: float) -> bool:
        """Note a valid GNSS fix. True if it is the first, or ends an outage."""
        gap_s = time_s - self._last_s
        returned = gap_s > self._timeout_s and self._last_s > -math.inf and bool(self._intervals_s)
        if 0 < gap_s < math.inf:
            self._intervals_s.append(gap_s)
        self._last_s, self._heard_at_s, self._silent_from_s = time_s, now_s, None
        if returned and self.switch.source == DOPPLER:
            self._steady_from_s = time_s + self._context.options.gnss_timeout_s
        return returned or gap_s == math.inf

    def passes(self, time_s: float, unchecked: str | None = None) -> bool:
        """Whether to pass a trusted GNSS fix on. After an outage it must first prove steady."""
        if 0 < self._steady_from_s - time_s <= self._context.options.gnss_timeout_s:
            return False
        standing = f"but not checked: {unchecked}" if unchecked else "and the Doppler fits it."
        self._switch(time_s, GNSS, f"GNSS is there, {standing}")
        return True

    def lacks_gnss(self, tick: Tick, alarm: Alarm | None) -> bool:
        """Whether something else must be selected. Call it at each tick."""
        self._clock_s = tick.clock_s
        if self._silent_from_s is None:
            self._silent_from_s = tick.clock_s
        return self.switch.source != GNSS or alarm is not None or self._absent(tick.now_s)

    def due_s(self, tick: Tick, solved: Fix | None, *, repeats: bool) -> float | None:
        """The time for which to ``select`` the certified fix now, if any.

        Modes that feed filters get no ``repeats``, as those would count each as new evidence.
        """
        self._fresh = solved is not self._solved or self.switch.source == GNSS
        if not self._fresh and (tick.now_s - self._sent_at_s < _PERIOD_S or not repeats):
            return None
        self._solved, self._sent_at_s, time_s = solved, tick.now_s, self._context.time_s
        if abs(self._last_s - time_s) <= self._context.options.window_s or time_s == -math.inf:
            # Filters drop what is no newer than the last that they had.
            time_s = max(time_s, self._last_s + 1e-3)
        sent_before = not self._fresh and self._sent and self._sent.time_s == time_s
        return None if time_s == -math.inf or sent_before else time_s

    def select(self, fix: Fix, alarm: Alarm | None) -> Fix | None:
        """The Doppler fix or "no fix" to send, unless that has been said already."""
        fresh, self._fresh = self._fresh or self.switch.source == GNSS, False
        if not fix.valid and self._sent and not self._sent.valid and not fresh:
            return None
        self._sent, cause = fix, alarm.reason if alarm else "GNSS is absent."
        if fix.valid:
            self._switch(fix.time_s, DOPPLER, cause)
        elif self.switches or alarm:
            self._switch(fix.time_s, NOTHING, f"{cause} There is no Doppler fix: {fix.reason}")
        return fix

    def withdraw(self, reason: str) -> Fix | None:
        """What to send in place of any fix that was selected."""
        time_s = max(self._last_s, self._sent.time_s if self._sent else -math.inf)
        if self.switch.source == NOTHING or time_s == -math.inf:
            return None
        self._switch(time_s, NOTHING, reason)
        return no_fix(time_s, reason)

    @property
    def _timeout_s(self) -> float:
        usual_s = median(self._intervals_s) if self._intervals_s else 0.0
        return max(self._context.options.gnss_timeout_s, _MISSED_FIXES * usual_s)

    def _absent(self, now_s: float) -> bool:
        silence_s = 0.0 if self._silent_from_s is None else self._clock_s - self._silent_from_s
        behind_s = self._context.time_s - self._last_s
        overtaken = behind_s > self._timeout_s and now_s >= self._heard_at_s + _SKEW_S
        return overtaken or silence_s > self._timeout_s

    def _switch(self, time_s: float, source: str, reason: str) -> None:
        changed = source != self.switch.source
        self.switch = Switch(time_s if changed else self.switch.time_s, source, reason)
        self.switches += changed
