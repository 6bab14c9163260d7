"""The clock of the measurements, which steps when NTP sets it or an SDR loses samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..measurements import Measurements
from ..models.threats import FOLLOWED_S
from ..odometry.track import OdometrySample
from .arrivals import LASTING_S, Arrivals
from .window import usable

# So many messages must agree on a step, and so many before it must have shown their latency.
_WITNESSES, _SETTLED = 3, 8
# An SDR's latency varies, so its pace is taken from this many messages.
_MEMORY = 40
# The navigator has input from both sides of a step for up to this long after it.
_MIXED_S = 60.0


class ClockStep(NamedTuple):
    """The timestamps went from ``before_s`` to ``after_s``, and gained ``size_s`` in doing so.

    It ``is_certain`` if they went back, or outran real time. Anything else may be a longer latency,
    or a replay that has paused or skipped a silence.
    """

    size_s: float
    before_s: float
    after_s: float
    is_certain: bool


class StreamClock:
    """Hears the measurements of the lowest tuner, and keeps the odometry on their clock.

    Attributes:
        step: The latest.
        odometry_shift_s: What is added to the odometry's timestamps, for steps that they lack.
    """

    def __init__(self) -> None:
        self.step: ClockStep | None = None
        self.odometry_shift_s = 0.0
        self._tuner_id, self._arrivals, self._odometry = math.inf, Arrivals(_MEMORY), Arrivals()
        # How far the measurements were ahead of the odometry before any step.
        self._ahead_s = math.nan
        # The size of each topic's last step, and the timestamp at which it no longer counts.
        self._recent: dict[Arrivals, tuple[float, float]] = {}

    def doubt_s(self, time_s: float) -> float:
        """The size of a step that is so recent that a time may be from either side of it."""
        sizes_s = [each.step_s for each in (self._arrivals, self._odometry) if each.is_set]
        sizes_s += [size_s for size_s, until_s in self._recent.values() if time_s < until_s]
        return max((abs(each) for each in sizes_s if abs(each) <= FOLLOWED_S), default=0.0)

    def on_it(self, sample: OdometrySample, now_s: float) -> OdometrySample:
        """An odometry sample that has just come, on the clock of the measurements."""
        self._odometry.hear(sample.time_s, now_s)
        time_s = sample.time_s + self.odometry_shift_s
        if self._odometry.has_lasted:
            self._settle(self._odometry, time_s)
        return sample._replace(time_s=time_s)

    def hear(self, heard: Measurements, now_s: float) -> ClockStep | None:
        """The step that a message confirms, if any."""
        valid = usable(heard)
        if (lowest := np.min(heard.tuner_id[valid] * 1.0, initial=math.inf)) < self._tuner_id:
            self._tuner_id, self._arrivals = lowest, Arrivals(_MEMORY)
        if not len(time_s := heard.time_s[valid & (heard.tuner_id == self._tuner_id)]):
            return None
        arrivals, stamp_s = self._arrivals, float(time_s.max())
        arrivals.hear(stamp_s, now_s)
        ahead_s = stamp_s - self._odometry_s(now_s)
        if not arrivals.stepped:
            self._ahead_s = ahead_s
        if len(arrivals.stepped) < _WITNESSES or not arrivals.has_lasted:
            return None
        step, jitter_s = _sudden_step(arrivals), arrivals.jitter_s
        self._settle(arrivals, stamp_s)
        if step is None:
            return None
        parted_s, self.step = ahead_s - self._ahead_s, step
        if step.is_certain and abs(parted_s - step.size_s) < abs(step.size_s) / 2:
            apart = abs(ahead_s) > jitter_s
            self.odometry_shift_s = self.odometry_shift_s + step.size_s if apart else 0.0
        return step

    def _settle(self, arrivals: Arrivals, time_s: float) -> None:
        if arrivals.is_set:
            step_s = arrivals.step_s
            self._recent[arrivals] = step_s, time_s + max(-step_s, 0) + _MIXED_S
        arrivals.settle()

    def _odometry_s(self, now_s: float) -> float:
        """The time on the odometry's own clock; NaN while it is silent."""
        last = self._odometry.last
        since_s = (now_s - last.heard_at_s) * self._odometry.pace
        return last.stamp_s + since_s if since_s < 2 * LASTING_S else math.nan


def _sudden_step(arrivals: Arrivals) -> ClockStep | None:
    """None if the lead has changed little by little, as when a replay changes its rate."""
    leads_s = [each.lead_s for each in arrivals.stepped]
    if len(arrivals.usual) < _SETTLED or np.ptp(leads_s) > arrivals.spread_s:
        return None
    before_s, after_s = arrivals.usual[-1].stamp_s, arrivals.stepped[0].stamp_s
    return ClockStep(arrivals.step_s, before_s, after_s, arrivals.is_set)
