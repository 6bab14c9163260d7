"""The clock that stamps one topic, followed as timestamp minus arrival time.

That difference, the lead, is constant but for the latency. A delay can only lower it, so its
largest recent value is the clock's, as in NTP's clock filter. Arrival times mean something only
while messages come at a steady rate, as they do live, in ``bag solve`` and in a slow replay.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

# Timestamps and arrivals differ by this much through buffering alone.
JITTER_S = 2.5
# A step must last this long, which a backlog of messages does not.
CONFIRMATION_S = 2.0
# Faster replays reorder their topics, and slower ones are taken for stopped.
_FASTEST_RATE = 25.0
# A rate within this factor of 1 is real time.
_REAL_TIME_FACTOR = 1.25
# With fewer samples the median cannot outvote a step.
_FEWEST_RATE_SAMPLES = 4
# Messages that are closer would show little but the jitter.
_SAMPLE_INTERVAL_S = 0.9
# A minute or more of samples shows how much the latency varies.
_MOST_SAMPLES = 60
# The least delayed message is sought among so many on each side of a step.
_SAMPLES_BESIDE_STEP = 9
# Messages that arrive together count as this far apart, which keeps the rate finite.
_SHORTEST_WAIT_S = 1e-6


class Arrival(NamedTuple):
    """One message. ``lead_s`` is how far the timestamps have gained on the arrival times so far."""

    stamp_s: float = math.nan
    arrival_s: float = math.nan
    lead_s: float = 0.0


class TopicClock:
    """``add`` each message of a topic, and ``accept_step`` once a step has been dealt with.

    Attributes:
        rate: Seconds of timestamps for each second of arrival; NaN if unknown or too high.
        baseline: The recent samples before any step.
        stepped: The samples since the lead has left the baseline's range, if it has.
    """

    def __init__(self, rate_samples: int = 10) -> None:
        self.rate = math.nan
        self.baseline: deque[Arrival] = deque([Arrival()], maxlen=_MOST_SAMPLES)
        self.stepped: list[Arrival] = []
        self._recent: deque[Arrival] = deque(maxlen=rate_samples)

    @property
    def last(self) -> Arrival:
        return (self.stepped or self.baseline)[-1]

    @property
    def has_rate_samples(self) -> bool:
        """Whether enough messages have come to estimate the rate."""
        return len(self._recent) >= _FEWEST_RATE_SAMPLES

    @property
    def jitter_s(self) -> float:
        """The jitter in the timestamps' seconds, which grows in a fast replay."""
        return JITTER_S * max(self.rate / 2, 1)

    @property
    def step_s(self) -> float:
        """By how much the timestamps have stepped, or 0."""
        if not self.stepped:
            return 0.0
        return _least_delayed_s(self.stepped) - _least_delayed_s(self.baseline)

    @property
    def spread_s(self) -> float:
        """How much the lead varies without a step."""
        leads_s = [each.lead_s for each in self.baseline]
        return max(leads_s) - min(leads_s) + self.jitter_s

    @property
    def step_is_certain(self) -> bool:
        """Whether the timestamps have gone back or outrun real time, which no delay does."""
        if not self.stepped:
            return False
        went_back = self.stepped[0].stamp_s < self.baseline[-1].stamp_s
        outran_real_time = self.rate == 1 and self.step_s > self.spread_s
        return went_back or outran_real_time

    @property
    def step_has_lasted(self) -> bool:
        if not self.stepped:
            return False
        return self.last.arrival_s - self.stepped[0].arrival_s >= CONFIRMATION_S

    def add(self, stamp_s: float, now_s: float) -> None:
        last = self.last
        advance_s = stamp_s - last.stamp_s
        if abs(advance_s) < _SAMPLE_INTERVAL_S:
            return
        # This message may be the first of a step, so it is judged at the rate from before it.
        rate = self.rate
        jitter_s = self.jitter_s
        self._recent.append(Arrival(stamp_s, now_s))
        if self.has_rate_samples:
            self.rate = _rate_of(list(self._recent))
        if math.isnan(rate):
            self._start_baseline(Arrival(stamp_s, now_s))
            return
        lead_s = last.lead_s + advance_s - rate * (now_s - last.arrival_s)
        # The hysteresis keeps a step that is near the threshold from ending at once.
        threshold_s = jitter_s / 2 if self.stepped else jitter_s
        is_outside = self._beyond_baseline_s(lead_s) > threshold_s
        # The first sample says where the step began, so a long wait drops those after it.
        del self.stepped[1:-_MOST_SAMPLES]
        self.stepped.append(Arrival(stamp_s, now_s, lead_s))
        if not is_outside:
            self.baseline.extend(self.stepped)
            self.stepped = []

    def accept_step(self) -> None:
        """Take the present lead for the usual one."""
        if self.stepped:
            self._start_baseline(self.stepped[-1])

    def _start_baseline(self, first: Arrival) -> None:
        self.baseline = deque([first], maxlen=_MOST_SAMPLES)
        self.stepped = []

    def _beyond_baseline_s(self, lead_s: float) -> float:
        leads_s = [each.lead_s for each in self.baseline]
        return max(lead_s - max(leads_s), min(leads_s) - lead_s)


def _least_delayed_s(samples: Iterable[Arrival]) -> float:
    """The largest lead among the last few samples."""
    return max(each.lead_s for each in list(samples)[-_SAMPLES_BESIDE_STEP:])


def _rate_of(samples: list[Arrival]) -> float:
    """The median slope over pairs a quarter of the samples apart. A step spoils a third of them."""
    pairs = zip(samples, samples[len(samples) // 4 :], strict=False)
    rate = median(
        (later.stamp_s - earlier.stamp_s)
        / max(later.arrival_s - earlier.arrival_s, _SHORTEST_WAIT_S)
        for earlier, later in pairs
    )
    if not 1 / _FASTEST_RATE < rate < _FASTEST_RATE:
        return math.nan
    if 1 / _REAL_TIME_FACTOR < rate < _REAL_TIME_FACTOR:
        return 1.0
    return rate
