"""When the window is due to be solved, in real time."""

from __future__ import annotations

import math
from enum import Enum, auto

from .alignment.time_alignment import TimeAlignment
from .context import Context

# Input that keeps coming but never ends a period puts a solve off for at most so many periods.
_MOST_PERIODS_UNSOLVED = 2


class Trigger(Enum):
    """Why the sliding window is solved."""

    PERIOD = auto()  # A period has ended, or a solve was asked for.
    PAUSE = auto()  # The input has paused, and may have ended.
    END = auto()  # No more input will come.


class Schedule:
    """Knows whether the window has changed since it was last solved, and how long ago."""

    def __init__(self, context: Context, alignment: TimeAlignment) -> None:
        self._context = context
        self._alignment = alignment
        self._changed_at_s = -math.inf
        self._unsolved_since_s: float | None = None
        self._period_has_ended = False

    @property
    def is_unsolved(self) -> bool:
        return self._unsolved_since_s is not None

    @property
    def pause_s(self) -> float:
        """How long a silence must last to be no ordinary gap between messages."""
        options = self._context.options
        return max(options.settle_s, min(self._alignment.pauses.pause_s, options.solve_period_s))

    def idle_s(self, now_s: float) -> float:
        return now_s - self._changed_at_s

    def note_change(self, now_s: float) -> None:
        self._changed_at_s = now_s
        if self._unsolved_since_s is None:
            self._unsolved_since_s = now_s

    def note_end_of_period(self) -> None:
        self._period_has_ended = True

    def note_taken(self) -> None:
        self._unsolved_since_s = None
        self._period_has_ended = False

    def trigger(self, now_s: float, *, ended: bool) -> Trigger | None:
        """Why the sliding window is to be solved now, if it is."""
        if self._unsolved_since_s is None:
            return None
        if ended:
            return Trigger.END
        if self.idle_s(now_s) >= self.pause_s:
            return Trigger.PAUSE
        options = self._context.options
        longest_s = max(_MOST_PERIODS_UNSOLVED * options.solve_period_s, options.settle_s)
        if self._period_has_ended or now_s - self._unsolved_since_s >= longest_s:
            return Trigger.PERIOD
        return None
