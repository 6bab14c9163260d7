"""The timestamps of GNSS, judged by when its messages arrive.

Many drivers stamp with GNSS time, which a spoofer controls. Arrival times mean something only while
messages come at a steady pace, as they do live, in ``bag solve`` and in a slow replay.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median

# Timestamps and arrivals differ by this much through buffering alone.
_JITTER_S = 2.5
# Faster replays reorder their topics.
_FASTEST_PACE, _PACES, _FEWEST_PACES = 25.0, 9, 3
# A step must last this long, which a backlog of messages does not.
_LASTING_S = 2.0
_SAMPLES, _FEWEST_SAMPLES = 60, 5
# GNSS that is farther from the measurements' clock is not moved on to it, and so not checked.
LARGEST_SHIFT_S = 1_200.0


class GnssClock:
    """Hear every valid fix, and every timestamp of the measurements and the odometry.

    Attributes:
        ahead_s: How far GNSS's timestamps are ahead of the measurements', or 0 within the jitter.
        shift_s: What to take from GNSS's timestamps. It stays 0 where the measurements may only be
            slow to arrive.
    """

    def __init__(self) -> None:
        self.ahead_s = self.shift_s = 0.0
        self._paces: deque[float] = deque(maxlen=_PACES)
        self._aheads_s: deque[float] = deque(maxlen=_SAMPLES)
        self._stamp_s = self._heard_at_s = self._sampled_s = self._stepped_at_s = math.nan
        self._step_s, self._in_silence = 0.0, False
        self._stream_s = self._stream_at_s = math.nan

    @property
    def in_doubt(self) -> bool:
        """Whether the timestamps have stepped, and the measurements' have not been seen to."""
        return bool(self._step_s) and not self._in_silence

    @property
    def description(self) -> str | None:
        if not self.ahead_s:
            return None
        side = "ahead of" if self.ahead_s > 0 else "behind"
        found = f"GNSS's timestamps are {abs(self.ahead_s):,.0f} s {side} those of the measurements"
        if abs(self.ahead_s) > LARGEST_SHIFT_S:
            return f"{found}; stamp both with one clock, in UTC."
        if self.shift_s:
            return f"{found}, and are moved on to that clock."
        return f"{found} that arrive with them. If that is no delay, stamp both with one clock."

    @property
    def left_s(self) -> float:
        """What the shift leaves of the offset: all of one that is small, or only roughly known."""
        if self._aheads_s:
            return abs(min(self._aheads_s) - self.shift_s)
        pace = self._pace if len(self._paces) >= _FEWEST_PACES else 1.0
        rough_s = self._stamp_s + pace * (self._stream_at_s - self._heard_at_s) - self._stream_s
        return 0.0 if math.isnan(rough_s) else abs(rough_s)

    def hear_fix(self, stamp_s: float, now_s: float) -> float:
        """Returns the time since the last fix: by its timestamp, unless the arrival says less."""
        by_stamp_s, waited_s, pace = stamp_s - self._stamp_s, now_s - self._heard_at_s, self._pace
        self._stamp_s, self._heard_at_s = stamp_s, now_s
        if by_stamp_s > 0:
            self._paces.append(by_stamp_s / max(waited_s, 1e-6))
        if math.isnan(pace):
            self._step_s = 0.0
            return math.inf if math.isnan(by_stamp_s) else abs(by_stamp_s)
        jitter_s = _JITTER_S * max(pace / 2, 1)
        if self._step_s or abs(by_stamp_s - pace * waited_s) > jitter_s:
            if not self._step_s:
                self._stepped_at_s, self._in_silence = now_s, waited_s > _LASTING_S + _JITTER_S
            self._step_s += by_stamp_s - pace * waited_s
            self._step_s *= abs(self._step_s) > jitter_s / 2
        return min(abs(by_stamp_s), pace * waited_s + jitter_s)

    def hear_stream(self, stamp_s: float, now_s: float, *, prompt: bool) -> float:
        """Returns the size of a step that GNSS's clock alone has made, or else 0.

        A message is ``prompt`` if it is known not to have been delayed.
        """
        self._stream_s, self._stream_at_s = stamp_s, now_s
        pace, waited_s = self._pace, now_s - self._heard_at_s
        if (
            not waited_s * pace <= 2 * _JITTER_S * max(pace, 1)
            or abs(stamp_s - self._sampled_s) < 1
        ):
            return 0.0
        ahead_s, step_s = self._stamp_s + pace * waited_s - stamp_s, self._step_s
        if step_s and self._heard_at_s - self._stepped_at_s < _LASTING_S:
            return 0.0
        self._sampled_s, self._step_s = stamp_s, 0.0
        moved_s = ahead_s - median(self._aheads_s) if self._aheads_s else 0.0
        if alone := abs(moved_s - step_s) < abs(moved_s):
            self._aheads_s.clear()
        self._aheads_s.append(ahead_s)
        if len(self._aheads_s) >= _FEWEST_SAMPLES:
            least_s = min(self._aheads_s)  # a delay of the measurements only adds to it
            if abs(least_s - self.ahead_s) > _JITTER_S * max(pace, 1):
                self.ahead_s = least_s * (abs(least_s) > _JITTER_S * max(pace, 1))
                sure = prompt or not 0 < self.ahead_s <= LARGEST_SHIFT_S
                self.shift_s = self.ahead_s * (sure and abs(self.ahead_s) <= LARGEST_SHIFT_S)
        return step_s * alone

    @property
    def _pace(self) -> float:
        """Seconds of timestamps for each second of arrival; NaN if that is unknown or too many."""
        pace = median(self._paces) if len(self._paces) >= _FEWEST_PACES else math.nan
        if not 1 / _FASTEST_PACE < pace < _FASTEST_PACE:
            return math.nan
        return 1.0 if 0.8 < pace < 1.25 else pace
