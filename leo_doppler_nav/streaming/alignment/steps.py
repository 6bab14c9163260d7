"""Steps of the measurements' clock, as when NTP sets it or an SDR loses samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...measurements import Measurements
from ...models.threats import FOLLOWED_S
from .topic_clock import CONFIRMATION_S, TopicClock

# So many messages must agree on a step.
_AGREEING_MESSAGES = 3
# So many messages before it must have shown how much the latency varies.
_BASELINE_MESSAGES = 8
# An SDR's latency varies, so its rate is estimated from more messages than another topic's.
_DOPPLER_RATE_SAMPLES = 40
# The navigator has input from both sides of a step for up to this long after it.
_MIXED_INPUT_S = 60.0
# The odometry's clock is extrapolated for this long after its last sample.
_ODOMETRY_REACH_S = 2 * CONFIRMATION_S


class ClockStep(NamedTuple):
    """The timestamps went from ``before_s`` to ``after_s``, and gained ``size_s`` in doing so.

    It ``is_certain`` if they went back, or outran real time. Anything else may be a longer latency,
    or a replay that has paused or skipped a silence.
    """

    size_s: float
    before_s: float
    after_s: float
    is_certain: bool

    @property
    def needs_restart(self) -> bool:
        """Whether it is beyond what the fit and the navigator estimate from the Doppler."""
        return self.is_certain and abs(self.size_s) > FOLLOWED_S


class _RecentStep(NamedTuple):
    size_s: float
    counts_until_s: float


class StepDetector:
    """Follows the clocks of the lowest tuner and of the odometry.

    Attributes:
        latest: The last step of the measurements' timestamps.
        odometry_shift_s: What to add to the odometry's timestamps, for steps that they lack.
    """

    def __init__(self) -> None:
        self.latest: ClockStep | None = None
        self.odometry_shift_s = 0.0
        self._tuner_id = math.inf
        self._doppler = TopicClock(_DOPPLER_RATE_SAMPLES)
        self._odometry = TopicClock()
        # How far the measurements were ahead of the odometry before any step.
        self._usual_ahead_s = math.nan
        self._recent: dict[TopicClock, _RecentStep] = {}

    def recent_sizes_s(self, time_s: float) -> list[float]:
        """The steps that are so recent that a time may be from either side of them."""
        clocks = self._doppler, self._odometry
        sizes_s = [clock.step_s for clock in clocks if clock.step_is_certain]
        sizes_s += [step.size_s for step in self._recent.values() if time_s < step.counts_until_s]
        return [abs(each) for each in sizes_s]

    def uncertainty_s(self, time_s: float) -> float:
        """The largest recent step of those that the navigator follows."""
        sizes_s = self.recent_sizes_s(time_s)
        return max((each for each in sizes_s if each <= FOLLOWED_S), default=0.0)

    def add_odometry(self, stamp_s: float, now_s: float) -> float:
        """Returns the sample's time on the clock of the measurements."""
        self._odometry.add(stamp_s, now_s)
        time_s = stamp_s + self.odometry_shift_s
        if self._odometry.step_has_lasted:
            self._accept_step(self._odometry, time_s)
        return time_s

    def add_doppler(self, measurements: Measurements, now_s: float) -> ClockStep | None:
        """Take the usable measurements of a message. Returns the step that it confirms, if any."""
        stamp_s = self._stamp_of_lowest_tuner_s(measurements)
        if stamp_s is None:
            return None
        clock = self._doppler
        clock.add(stamp_s, now_s)
        ahead_s = stamp_s - self._odometry_time_s(now_s)
        if not clock.stepped:
            self._usual_ahead_s = ahead_s
        if len(clock.stepped) < _AGREEING_MESSAGES or not clock.step_has_lasted:
            return None
        step = _sudden_step(clock)
        self._accept_step(clock, stamp_s)
        if step is None:
            return None
        self.latest = step
        if step.is_certain:
            self._shift_odometry(step, ahead_s)
        return step

    def _stamp_of_lowest_tuner_s(self, measurements: Measurements) -> float | None:
        lowest = int(measurements.tuner_id.min())
        if lowest > self._tuner_id:
            return None
        if lowest < self._tuner_id:
            self._tuner_id = lowest
            self._doppler = TopicClock(_DOPPLER_RATE_SAMPLES)
        return float(measurements.time_s[measurements.tuner_id == lowest].max())

    def _shift_odometry(self, step: ClockStep, ahead_s: float) -> None:
        """``ahead_s`` is how far the measurements are now ahead of the odometry's own clock."""
        change_s = ahead_s - self._usual_ahead_s
        odometry_lacks_step = abs(change_s - step.size_s) < abs(step.size_s) / 2
        if not odometry_lacks_step:
            return
        if abs(ahead_s) > self._doppler.jitter_s:
            self.odometry_shift_s += step.size_s
        else:  # the step has put the two clocks together
            self.odometry_shift_s = 0.0

    def _accept_step(self, clock: TopicClock, time_s: float) -> None:
        if clock.step_is_certain:
            repeated_s = max(-clock.step_s, 0)
            self._recent[clock] = _RecentStep(clock.step_s, time_s + repeated_s + _MIXED_INPUT_S)
        clock.accept_step()

    def _odometry_time_s(self, now_s: float) -> float:
        """The time on the odometry's own clock; NaN while it is silent."""
        last = self._odometry.last
        since_s = (now_s - last.arrival_s) * self._odometry.rate
        return last.stamp_s + since_s if since_s < _ODOMETRY_REACH_S else math.nan


def _sudden_step(clock: TopicClock) -> ClockStep | None:
    """None if the lead has changed little by little, as when a replay changes its rate."""
    if len(clock.baseline) < _BASELINE_MESSAGES:
        return None
    if np.ptp([each.lead_s for each in clock.stepped]) > clock.spread_s:
        return None
    return ClockStep(
        size_s=clock.step_s,
        before_s=clock.baseline[-1].stamp_s,
        after_s=clock.stepped[0].stamp_s,
        is_certain=clock.step_is_certain,
    )
