"""The offset of GNSS's timestamps from those of the measurements, by messages that arrive together.

Many drivers stamp with GNSS time, which a spoofer controls.
"""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from statistics import median

from .topic_clock import CONFIRMATION_S, JITTER_S, TopicClock

# GNSS that is farther from the measurements' clock is not moved on to it, and so not checked.
_LARGEST_SHIFT_S = 1_200.0
# The offset is sampled once a second, over the last minute.
_SAMPLE_INTERVAL_S = 1.0
_MOST_SAMPLES = 60
# With fewer samples, all of them may be of delayed measurements.
_FEWEST_SAMPLES = 5


class GnssTiming(Enum):
    """How far the timestamps of GNSS can be believed."""

    ALIGNED = auto()  # They are on the measurements' clock, or have been moved on to it.
    OTHER_CLOCK = auto()  # They are steady, but too far off to be moved.
    PAUSED = auto()  # They have lost time in a silence, as when a replay pauses.
    STEPPED = auto()  # They have stepped, and no other topic has yet shown whose clock it was.


class GnssOffset:
    """``add_fix`` for each valid fix, and ``compare`` for the measurements and the odometry.

    Attributes:
        ahead_s: How far GNSS's timestamps are ahead of the measurements', or 0 within the jitter.
        shift_s: What to take from GNSS's timestamps. It leaves out what may only be a delay of the
            measurements.
    """

    def __init__(self) -> None:
        self.ahead_s = 0.0
        self.shift_s = 0.0
        self._clock = TopicClock()
        self._samples_s: deque[float] = deque(maxlen=_MOST_SAMPLES)
        self._sampled_stamp_s = math.nan
        self._sample_was_prompt = False
        self._fix_stamp_s = math.nan
        self._fix_arrival_s = math.nan
        self._reference_stamp_s = math.nan
        self._reference_arrival_s = math.nan
        # The time that the measurements' clock has lost in steps, which is therefore no delay.
        self._reference_lost_s = 0.0

    @property
    def timing(self) -> GnssTiming:
        if self._clock.stepped:
            return GnssTiming.PAUSED if self._has_paused() else GnssTiming.STEPPED
        return GnssTiming.OTHER_CLOCK if self.is_too_large else GnssTiming.ALIGNED

    @property
    def is_too_large(self) -> bool:
        return abs(self.ahead_s) > _LARGEST_SHIFT_S

    @property
    def description(self) -> str | None:
        """The offset and what is done about it, if there is one."""
        if not self.ahead_s:
            return None
        side = "ahead of" if self.ahead_s > 0 else "behind"
        found = f"GNSS's timestamps are {abs(self.ahead_s):,.0f} s {side} those of the measurements"
        if self.is_too_large:
            return f"{found}; stamp both with one clock, in UTC."
        if self.shift_s:
            return f"{found}. They are shifted to match."
        return (
            f"{found} that arrive with them. Unless one of the two is just delayed, stamp both "
            "with one clock."
        )

    @property
    def residual_s(self) -> float:
        """What the shift leaves of the offset: all of one that is small, or only roughly known."""
        if not self._samples_s:
            rough_s = self._rough_offset_s()
            return 0.0 if math.isnan(rough_s) else abs(rough_s - self.shift_s)
        residual_s = abs(self._least_offset_s() - self.shift_s)
        if self._sample_was_prompt:
            residual_s = max(residual_s, abs(self._samples_s[-1] - self.shift_s))
        return residual_s

    def add_fix(self, stamp_s: float, now_s: float) -> float:
        """Returns the time since the last fix: by its timestamp, unless the arrival says less."""
        clock = self._clock
        by_stamp_s = abs(stamp_s - self._fix_stamp_s)
        by_arrival_s = clock.rate * (now_s - self._fix_arrival_s) + clock.jitter_s
        self._fix_stamp_s = stamp_s
        self._fix_arrival_s = now_s
        clock.add(stamp_s, now_s)
        has_no_reference = math.isnan(self._reference_stamp_s)
        if has_no_reference and clock.step_has_lasted:
            clock.accept_step()
        known_s = [each for each in (by_stamp_s, by_arrival_s) if not math.isnan(each)]
        return min(known_s, default=math.inf)

    def compare(self, stamp_s: float, now_s: float, *, is_prompt: bool) -> float:
        """Sample the offset. Returns the size of a step that GNSS's clock alone has made, or 0.

        The timestamp is on the measurements' clock, and ``is_prompt`` if it has not been delayed.
        """
        self._reference_stamp_s = stamp_s
        self._reference_arrival_s = now_s
        clock = self._clock
        jitter_s = JITTER_S * max(clock.rate, 1)
        since_fix_s = clock.rate * (now_s - self._fix_arrival_s)
        has_recent_fix = since_fix_s <= 2 * jitter_s
        if not has_recent_fix or abs(stamp_s - self._sampled_stamp_s) < _SAMPLE_INTERVAL_S:
            return 0.0
        if clock.stepped and not clock.step_has_lasted:
            return 0.0
        offset_s = self._fix_stamp_s + since_fix_s - stamp_s
        change_s = offset_s - median(self._samples_s) if self._samples_s else 0.0
        step_s = clock.step_s
        clock.accept_step()
        if step_s:
            self._samples_s.clear()
        self._samples_s.append(offset_s)
        self._sampled_stamp_s = stamp_s
        self._sample_was_prompt = is_prompt
        self._update_offset(jitter_s)
        # If the other clock has stepped too, the offset has stayed as it was.
        is_alone = abs(change_s - step_s) < abs(change_s)
        return step_s if is_alone else 0.0

    def follow_reference(self, step_s: float) -> None:
        """The measurements' timestamps have stepped, so that much of an offset is no delay."""
        self._reference_lost_s -= step_s
        if not self._clock.stepped:
            self._samples_s.clear()

    def _update_offset(self, jitter_s: float) -> None:
        if len(self._samples_s) < _FEWEST_SAMPLES:
            return
        offset_s = self._least_offset_s()
        if abs(offset_s - self.ahead_s) <= jitter_s:
            return
        self.ahead_s = offset_s if abs(offset_s) > jitter_s else 0.0
        if self.is_too_large:
            self.shift_s = 0.0
        elif self._sample_was_prompt:
            self.shift_s = self.ahead_s
        else:
            self.shift_s = min(self.ahead_s, max(self._reference_lost_s, 0))

    def _least_offset_s(self) -> float:
        """A delay of the measurements only adds to the offset.

        Where both clocks step, one sample may fall between the two. So it is the second least.
        """
        return sorted(self._samples_s)[:2][-1]

    def _rough_offset_s(self) -> float:
        """From the last message of each clock, however far apart they came. NaN without both."""
        rate = self._clock.rate if self._clock.has_rate_samples else 1.0
        between_s = rate * (self._reference_arrival_s - self._fix_arrival_s)
        return self._fix_stamp_s + between_s - self._reference_stamp_s

    def _has_paused(self) -> bool:
        before = self._clock.baseline[-1]
        after = self._clock.stepped[0]
        has_lost_time = before.stamp_s < after.stamp_s and after.lead_s < before.lead_s
        return has_lost_time and after.arrival_s - before.arrival_s > CONFIRMATION_S + JITTER_S
