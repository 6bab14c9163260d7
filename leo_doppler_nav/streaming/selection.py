"""Chooses between GNSS and the Doppler fix, for ``fix_selected``."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from ..gnss import GnssFix
from ..orbits.geodesy import chord_m
from .batcher import Batcher
from .carrying import carried
from .fix import Fix, no_fix
from .monitor import Alarm, GnssMonitor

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
    """Passes each trusted GNSS fix, and else gives the Doppler fix, carried forward.

    Attributes:
        switch: The latest, and so the present source.
        switches: Their number since the start.
        news: Switches that are yet to be logged.
    """

    def __init__(self, batcher: Batcher, monitor: GnssMonitor) -> None:
        self._batcher, self._monitor = batcher, monitor
        self.switch = Switch(math.nan, NOTHING, "There is neither GNSS nor a Doppler fix yet.")
        self.switches = 0
        self.news: deque[Switch] = deque(maxlen=100)
        self._clock_s = 0.0
        self.reset()

    def reset(self) -> None:
        """Forget the timing of GNSS."""
        self._last_s = self._steady_from_s = self._heard_at_s = self._sent_at_s = -math.inf
        self._silent_from_s: float | None = None
        self._intervals_s: deque[float] = deque(maxlen=_INTERVALS)
        self._sent: Fix | None = None
        self._solved: Fix | None = None

    @property
    def gnss_state(self) -> str:
        """never heard, trusted, absent, returning or contradicted."""
        if self._monitor.alarm is not None:
            return "contradicted"
        if self._last_s == -math.inf:
            return "never heard"
        if self._absent(self._heard_at_s + _SKEW_S) and self.switch.source != GNSS:
            return "absent"
        return "trusted" if self.switch.source == GNSS else "returning"

    def passes(self, fix: GnssFix, now_s: float) -> bool:
        """Take a GNSS message, and say whether to pass it on."""
        if not fix.valid or not self._batcher.options.use_gnss:
            return False
        gap_s = fix.time_s - self._last_s
        returned = gap_s > self._timeout_s and self._last_s > -math.inf and bool(self._intervals_s)
        if 0 < gap_s < math.inf:
            self._intervals_s.append(gap_s)
        self._last_s, self._heard_at_s, self._silent_from_s = fix.time_s, now_s, None
        if returned or gap_s == math.inf:
            self._compare(fix)
        if returned and self.switch.source == DOPPLER:
            self._steady_from_s = fix.time_s + self._batcher.options.gnss_timeout_s
        waiting = 0 < self._steady_from_s - fix.time_s <= self._batcher.options.gnss_timeout_s
        if not self._monitor.add(fix) or waiting:
            return False
        self._switch(fix.time_s, GNSS, "GNSS is there, and nothing contradicts it.")
        return True

    def review(self, now_s: float, clock_s: float) -> Fix | None:
        """The Doppler fix or "no fix", if one is due. ``clock_s`` runs as the timestamps do."""
        batcher, alarm, self._clock_s = self._batcher, self._monitor.alarm, clock_s
        if self._silent_from_s is None:
            self._silent_from_s = clock_s
        if self.switch.source == GNSS and alarm is None and not self._absent(now_s):
            return None
        fresh = batcher.fix is not self._solved or self.switch.source == GNSS
        # The other modes feed filters, which would count each copy as new evidence.
        if not fresh and (now_s - self._sent_at_s < _PERIOD_S or batcher.mode != "sliding"):
            return None
        self._solved, self._sent_at_s, time_s = batcher.fix, now_s, batcher.present_s
        if abs(self._last_s - time_s) <= batcher.options.window_s or time_s == -math.inf:
            # Filters drop what is no newer than the last that they had.
            time_s = max(time_s, self._last_s + 1e-3)
        if time_s == -math.inf or (not fresh and self._sent and self._sent.time_s == time_s):
            return None
        fix = self._doppler_fix(time_s)
        if not fix.valid and self._sent and not self._sent.valid and not fresh:
            return None
        self._sent = fix
        cause = alarm.reason if alarm else "GNSS is absent."
        if fix.valid:
            self._switch(time_s, DOPPLER, cause)
        elif self.switches or alarm:
            self._switch(time_s, NOTHING, f"{cause} There is no Doppler fix: {fix.reason}")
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
        return max(self._batcher.options.gnss_timeout_s, _MISSED_FIXES * usual_s)

    def _absent(self, now_s: float) -> bool:
        silence_s = 0.0 if self._silent_from_s is None else self._clock_s - self._silent_from_s
        behind_s = self._batcher.present_s - self._last_s
        overtaken = behind_s > self._timeout_s and now_s >= self._heard_at_s + _SKEW_S
        return overtaken or silence_s > self._timeout_s

    def _doppler_fix(self, time_s: float) -> Fix:
        batcher = self._batcher
        fix = batcher.fix
        if fix is None:
            return no_fix(time_s, batcher.obstacle() or "The first batch is not solved yet.")
        if not fix.valid or fix.time_s == time_s:
            return replace(fix, time_s=time_s)
        return carried(fix, time_s, batcher.track, batcher.options, batcher.settings)

    def _compare(self, fix: GnssFix) -> None:
        """A spoofer jams first, so GNSS that returns must be where the Doppler fix allows."""
        doppler = self._doppler_fix(fix.time_s)
        solution = doppler.solution
        if not doppler.valid or solution.protection_level_m is None or self._monitor.alarm:
            return
        away_m = chord_m(fix[1:3], (solution.latitude_deg or 0.0, solution.longitude_deg or 0.0))
        if away_m > solution.protection_level_m + 10 * max(0.0, fix.horizontal_sigma_m):
            reason = f"GNSS has come {away_m / 1e3:,.1f} km from the Doppler fix, beyond its bound."
            self._monitor.raise_alarm(Alarm(reason, away_m, fix.time_s))

    def _switch(self, time_s: float, source: str, reason: str) -> None:
        changed = source != self.switch.source
        self.switch = Switch(time_s if changed else self.switch.time_s, source, reason)
        if changed:
            self.switches += 1
            self.news.append(self.switch)
