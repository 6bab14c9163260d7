"""Steps in a topic's timestamps, found by when its messages arrive.

Arrival times mean something only while messages come at a steady pace, as they do live, in
``bag solve`` and in a slow replay.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import NamedTuple

# Timestamps and arrivals differ by this much through buffering alone.
JITTER_S = 2.5
# A step must last this long, which a backlog of messages does not.
LASTING_S = 2.0
# Faster replays reorder their topics.
_FASTEST_PACE, _FEWEST_PACES = 25.0, 3
# Messages that are closer would show little but the jitter.
_SAMPLE_S, _SAMPLES = 0.9, 60
# The least delay is sought among so many samples.
_NEAR = 9


class Sample(NamedTuple):
    """``lead_s`` is how far the timestamps have gained on the arrivals, since some moment."""

    stamp_s: float = math.nan
    heard_at_s: float = math.nan
    lead_s: float = 0.0


class Arrivals:
    """Hear each message of one topic, and ``settle`` a step once it has been dealt with.

    The pace is that of the last ``memory`` samples. A latency that varies needs more of them.

    Attributes:
        pace: Seconds of timestamps for each second of arrival; NaN if unknown or too many.
        usual: The recent samples before any step. Their leads show how much the latency varies.
        stepped: The samples since the lead has left that range, if it has.
    """

    def __init__(self, memory: int = 10) -> None:
        self.pace = math.nan
        self.usual: deque[Sample] = deque([Sample()], maxlen=_SAMPLES)
        self.stepped: list[Sample] = []
        self._recent: deque[tuple[float, float]] = deque(maxlen=memory)

    @property
    def last(self) -> Sample:
        return (self.stepped or self.usual)[-1]

    @property
    def is_paced(self) -> bool:
        """Whether enough messages have come to tell the pace."""
        return len(self._recent) > _FEWEST_PACES

    @property
    def jitter_s(self) -> float:
        return JITTER_S * max(self.pace / 2, 1)

    @property
    def step_s(self) -> float:
        """By how much the timestamps have stepped, or 0. A delay only lowers a lead."""
        if not self.stepped:
            return 0.0
        after_s, before_s = (
            max(each.lead_s for each in list(side)[-_NEAR:]) for side in (self.stepped, self.usual)
        )
        return after_s - before_s

    @property
    def spread_s(self) -> float:
        """How much the lead varies without a step."""
        leads_s = [each.lead_s for each in self.usual]
        return max(leads_s) - min(leads_s) + self.jitter_s

    @property
    def is_set(self) -> bool:
        """Whether the timestamps have gone back or outrun real time, which no delay does."""
        if not self.stepped:
            return False
        went_back = self.stepped[0].stamp_s < self.usual[-1].stamp_s
        return went_back or (self.step_s > self.spread_s and self.pace == 1)

    @property
    def has_lasted(self) -> bool:
        return bool(self.stepped) and self.last.heard_at_s - self.stepped[0].heard_at_s >= LASTING_S

    def hear(self, stamp_s: float, now_s: float) -> None:
        last, pace, jitter_s = self.last, self.pace, self.jitter_s
        by_stamp_s, waited_s = stamp_s - last.stamp_s, now_s - last.heard_at_s
        if abs(by_stamp_s) < _SAMPLE_S:
            return
        self._recent.append((stamp_s, now_s))
        self.pace = _pace_of(list(self._recent)) if self.is_paced else math.nan
        if math.isnan(pace):
            self.stepped = [Sample(stamp_s, now_s)]
            self.settle()
            return
        lead_s = last.lead_s + by_stamp_s - pace * waited_s
        leads_s = [each.lead_s for each in self.usual]
        beyond_s = max(lead_s - max(leads_s), min(leads_s) - lead_s)
        goes_on = beyond_s > jitter_s / (2 if self.stepped else 1)
        # The first one says where the step began, so a long wait drops others.
        del self.stepped[1:-_SAMPLES]
        self.stepped.append(Sample(stamp_s, now_s, lead_s))
        if not goes_on:
            self.usual.extend(self.stepped)
            self.stepped = []

    def settle(self) -> None:
        """Take the present lead for the usual one."""
        if self.stepped:
            self.usual, self.stepped = deque(self.stepped[-1:], maxlen=_SAMPLES), []


def _pace_of(samples: list[tuple[float, float]]) -> float:
    """The median over pairs a quarter of the samples apart, of which a step spoils a third."""
    pairs = zip(samples, samples[len(samples) // 4 :], strict=False)
    pace = median(
        (to_s - from_s) / max(at_s - was_s, 1e-6) for (from_s, was_s), (to_s, at_s) in pairs
    )
    if not 1 / _FASTEST_PACE < pace < _FASTEST_PACE:
        return math.nan
    return 1.0 if 0.8 < pace < 1.25 else pace
