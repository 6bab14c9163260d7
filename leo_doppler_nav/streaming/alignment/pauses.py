"""Tells the end of a recording from the ordinary gaps between a receiver's messages."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ...arrays import Floats
from .topic_clock import JITTER_S

# One missed burst doubles a gap, so a pause is this many times the longest.
_GAPS_IN_A_PAUSE = 3
# Fewer messages may all belong to one round of the satellites in view.
_FEWEST_MESSAGES = 8


class _Gap(NamedTuple):
    length_s: float
    stamp_s: float


class PauseDetector:
    """Remembers the longest wait for any measurement of the window."""

    def __init__(self) -> None:
        self._messages = 0
        self._first_stamp_s = math.nan
        self._first_arrival_s = math.nan
        self._last_stamp_s = math.nan
        self._last_arrival_s = math.nan
        # A sliding maximum: each gap is later and shorter than the one before it.
        self._gaps: deque[_Gap] = deque()

    @property
    def pause_s(self) -> float:
        """For how long, in real time, a silence is still ordinary. Infinite until that is known."""
        if 0 < self._messages < _FEWEST_MESSAGES and not self._is_ahead_of_real_time():
            return math.inf
        return _GAPS_IN_A_PAUSE * self._gaps[0].length_s if self._gaps else 0.0

    def add(self, times_s: Floats, now_s: float, window_s: float) -> None:
        """Take the ascending timestamps of a message."""
        stamp_s = float(times_s[-1])
        if self._messages:
            # A wait that the timestamps do not show was a stall, or a pause of the replay.
            length_s = min(now_s - self._last_arrival_s, abs(stamp_s - self._last_stamp_s))
            self._remember(_Gap(length_s, stamp_s), window_s)
        else:
            self._first_stamp_s = float(times_s[0])
            self._first_arrival_s = now_s
        self._messages += 1
        self._last_stamp_s = stamp_s
        self._last_arrival_s = now_s

    def _remember(self, gap: _Gap, window_s: float) -> None:
        while self._gaps and self._gaps[-1].length_s <= gap.length_s:
            self._gaps.pop()
        self._gaps.append(gap)
        while abs(gap.stamp_s - self._gaps[0].stamp_s) > window_s:
            self._gaps.popleft()

    def _is_ahead_of_real_time(self) -> bool:
        """Whether more measurement time has come than has passed, as only in a recording."""
        measured_s = self._last_stamp_s - self._first_stamp_s
        return measured_s > self._last_arrival_s - self._first_arrival_s + JITTER_S
