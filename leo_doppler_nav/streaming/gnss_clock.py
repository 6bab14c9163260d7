"""The timestamps of GNSS, judged by when its messages arrive.

Many drivers stamp with GNSS time, which a spoofer controls.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from .arrivals import JITTER_S, LASTING_S, Arrivals

_SAMPLES, _FEWEST_SAMPLES = 60, 5
# GNSS that is farther from the measurements' clock is not moved on to it, and so not checked.
LARGEST_SHIFT_S = 1_200.0


class GnssClock:
    """Hear every valid fix, and every timestamp of the measurements and the odometry.

    Attributes:
        ahead_s: How far GNSS's timestamps are ahead of the measurements', or 0 within the jitter.
        shift_s: What to take from GNSS's timestamps. It leaves out what may only be a delay of the
            measurements.
    """

    def __init__(self) -> None:
        self.ahead_s = self.shift_s = 0.0
        self._arrivals = Arrivals()
        self._aheads_s: deque[float] = deque(maxlen=_SAMPLES)
        self._stamp_s = self._heard_at_s = self._sampled_s = math.nan
        self._stream_s = self._stream_at_s = math.nan
        self._stream_lost_s, self._prompt = 0.0, False

    @property
    def has_stepped(self) -> bool:
        """Whether the timestamps have stepped, and the measurements' have not been seen to."""
        return bool(self._arrivals.stepped)

    @property
    def in_doubt(self) -> bool:
        """The same, unless they have only lost time in a silence, as when a replay pauses."""
        if not self.has_stepped:
            return False
        before, after = self._arrivals.usual[-1], self._arrivals.stepped[0]
        silence_s = after.heard_at_s - before.heard_at_s
        paused = before.stamp_s < after.stamp_s and after.lead_s < before.lead_s
        return not (paused and silence_s > LASTING_S + JITTER_S)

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
            latest_s = self._aheads_s[-1] if self._prompt else self._least_s
            return max(abs(self._least_s - self.shift_s), abs(latest_s - self.shift_s))
        pace = self._arrivals.pace if self._arrivals.is_paced else 1.0
        rough_s = self._stamp_s + pace * (self._stream_at_s - self._heard_at_s) - self._stream_s
        return 0.0 if math.isnan(rough_s) else abs(rough_s - self.shift_s)

    def hear_fix(self, stamp_s: float, now_s: float) -> float:
        """Returns the time since the last fix: by its timestamp, unless the arrival says less."""
        arrivals, by_stamp_s = self._arrivals, abs(stamp_s - self._stamp_s)
        by_arrival_s = arrivals.pace * (now_s - self._heard_at_s) + arrivals.jitter_s
        self._stamp_s, self._heard_at_s = stamp_s, now_s
        arrivals.hear(stamp_s, now_s)
        if math.isnan(self._stream_s) and arrivals.has_lasted:  # there is no other clock to ask
            arrivals.settle()
        return min((s for s in (by_stamp_s, by_arrival_s) if not math.isnan(s)), default=math.inf)

    def hear_stream(self, stamp_s: float, now_s: float, *, prompt: bool) -> float:
        """Returns the size of a step that GNSS's clock alone has made, or else 0.

        A message is ``prompt`` if it is known not to have been delayed.
        """
        self._stream_s, self._stream_at_s = stamp_s, now_s
        arrivals, waited_s = self._arrivals, now_s - self._heard_at_s
        pace, step_s = arrivals.pace, arrivals.step_s
        jitter_s = JITTER_S * max(pace, 1)
        if not waited_s * pace <= 2 * jitter_s or abs(stamp_s - self._sampled_s) < 1:
            return 0.0
        if arrivals.stepped and not arrivals.has_lasted:
            return 0.0
        ahead_s, self._sampled_s = self._stamp_s + pace * waited_s - stamp_s, stamp_s
        arrivals.settle()
        moved_s = ahead_s - median(self._aheads_s) if self._aheads_s else 0.0
        alone = abs(moved_s - step_s) < abs(moved_s)
        if step_s:
            self._aheads_s.clear()
        self._aheads_s.append(ahead_s)
        self._prompt = prompt
        if len(self._aheads_s) >= _FEWEST_SAMPLES and abs(self._least_s - self.ahead_s) > jitter_s:
            self.ahead_s = self._least_s * (abs(self._least_s) > jitter_s)
            sure_s = self.ahead_s if prompt else min(self.ahead_s, max(self._stream_lost_s, 0))
            self.shift_s = sure_s * (abs(self.ahead_s) <= LARGEST_SHIFT_S)
        return step_s * alone

    def follow_stream(self, step_s: float) -> None:
        """The measurements' timestamps have stepped, so that much of an offset is no delay."""
        self._stream_lost_s -= step_s
        if not self._arrivals.stepped:
            self._aheads_s.clear()

    @property
    def _least_s(self) -> float:
        """A delay of the measurements only adds to the offset.

        Where both clocks step, one sample may fall between the two. So it is the second least.
        """
        return sorted(self._aheads_s)[:2][-1]
