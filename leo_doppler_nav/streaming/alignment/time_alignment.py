"""The engine's one judge of timestamps.

The engine's time is the clock of the Doppler measurements, and the other topics are moved on to it.
The measurements' own timestamps are never moved, not even across a step. The orbits are evaluated
at them, and a step more often puts a clock right than wrong: to undo it would keep the error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...formats.tracks.rollover import is_rollover
from ...gnss import GnssFix
from ...measurements import Measurements
from ...odometry.track import OdometrySample
from ...orbits.frames import DAY_S
from ...orbits.time_scales import GPS_EPOCH_S
from ..context import Context
from .continuity import Continuity, OutlierScreen, split_at_gaps
from .gnss_offset import GnssOffset, GnssTiming
from .pauses import PauseDetector
from .steps import ClockStep, StepDetector

# A topic that is silent for this long has paused, and a message that is older was delayed.
_PROMPT_S = 2.0


class AlignedFix(NamedTuple):
    """A GNSS fix on the clock of the measurements, as far as its ``timing`` allows.

    Attributes:
        received_s: Its time, or else the stream's present if its own cannot be believed.
        elapsed_s: The time since the fix before it, whatever a false timestamp says.
        begins_step: Whether it is the first whose timestamp has left the usual lead.
    """

    fix: GnssFix
    timing: GnssTiming
    received_s: float
    elapsed_s: float
    begins_step: bool


class GnssClockChange(NamedTuple):
    """What a comparison of the two clocks has found at ``time_s``.

    Attributes:
        lone_step_s: The size of a step that only GNSS's timestamps have made, or 0.
        offset_change_s: By how much the steady offset has changed, or 0.
        is_realigned: Whether its fixes are on another clock from now on.
    """

    time_s: float
    lone_step_s: float
    offset_change_s: float
    is_realigned: bool


class TimeAlignment:
    """The engine shows it each message first. ``now_s`` is the arrival, on any steady clock.

    Attributes:
        steps: Those of the measurements' and the odometry's clocks.
        gnss: The offset of GNSS's clock.
        continuity: Where the measurements' timestamps may have stepped.
        pauses: How long a silence of the measurements is ordinary.
        outliers: The measurements that are far from the stream's time.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._odometry_arrival_s = -math.inf
        # The computer's clock minus the steady one.
        self._computer_ahead_s = math.nan
        self.outliers = OutlierScreen()
        self.reset()

    def reset(self) -> None:
        self.steps = StepDetector()
        self.gnss = GnssOffset()
        self.continuity = Continuity()
        self.pauses = PauseDetector()
        self.outliers.drop_held()

    def read_computer_clock(self, computer_s: float, now_s: float) -> None:
        self._computer_ahead_s = computer_s - now_s

    def add_doppler(self, measurements: Measurements, now_s: float) -> ClockStep | None:
        """Take usable measurements in order of time. Returns the step that they confirm, if any."""
        self.pauses.add(measurements.time_s, now_s, self._context.options.window_s)
        step = self.steps.add_doppler(measurements, now_s)
        if step is not None:
            self.continuity.restart_at(step.after_s)
            if step.is_certain:
                self.gnss.follow_reference(step.size_s)
        return step

    def plausible_runs(self, measurements: Measurements) -> Iterator[Measurements]:
        """Runs in order of time that continue the stream, or with which it goes to another time.

        Each is judged by the context's newest measurement, so store it before asking for the next.
        """
        window_s = self._context.options.window_s
        for run in split_at_gaps(measurements, window_s):
            newest_s = self._context.newest_measurement_s
            passed = self.outliers.screen(run, newest_s, window_s)
            if passed is None:
                continue
            if passed.time_s[-1] < newest_s - window_s:
                self.continuity.restart_at(float(passed.time_s[0]))
            self.continuity.add(passed.time_s)
            yield passed

    def align_odometry(self, sample: OdometrySample, now_s: float) -> OdometrySample:
        self._odometry_arrival_s = now_s
        time_s = self.steps.add_odometry(sample.time_s, now_s)
        return sample if time_s == sample.time_s else sample._replace(time_s=time_s)

    def odometry_has_paused(self, now_s: float) -> bool:
        return now_s > self._odometry_arrival_s + _PROMPT_S

    def gnss_stamp_problem(self, stamp_s: float) -> str | None:
        """What is wrong with a fix's timestamp, if it is too absurd to be passed on."""
        if stamp_s < GPS_EPOCH_S:
            return "header.stamp is before 1980; stamp each fix with UTC"
        apart_s = stamp_s - self._context.time_s
        if is_rollover(apart_s):
            return (
                "header.stamp is 1,024 weeks from the measurements', as when a receiver's GPS week "
                "number rolls over; update its firmware, or stamp each fix with the computer's UTC"
            )
        if DAY_S < abs(apart_s) < math.inf:
            days = f"{apart_s / DAY_S:+,.0f} days"
            return f"header.stamp is {days} from the measurements'; stamp both with UTC"
        return None

    def align_gnss(self, fix: GnssFix, now_s: float) -> AlignedFix:
        unsteady = GnssTiming.PAUSED, GnssTiming.STEPPED
        was_steady = self.gnss.timing not in unsteady
        elapsed_s = self.gnss.add_fix(fix.time_s, now_s)
        timing = self.gnss.timing
        if self.gnss.shift_s:
            fix = fix._replace(time_s=fix.time_s - self.gnss.shift_s)
        received_s = fix.time_s
        if timing is GnssTiming.STEPPED or self.gnss.is_too_large:
            received_s = self._context.time_s
        return AlignedFix(fix, timing, received_s, elapsed_s, was_steady and timing in unsteady)

    def compare_gnss_with_odometry(self, time_s: float, now_s: float) -> GnssClockChange | None:
        """``time_s`` is that of a sample that has just been aligned. Odometry has no latency."""
        return self._compare_gnss(time_s, now_s, is_prompt=True)

    def compare_gnss_with_doppler(self, now_s: float) -> GnssClockChange | None:
        """Call it when the newest measurement has changed. It stands in for absent odometry."""
        if not self.odometry_has_paused(now_s):
            return None
        stamp_s = self._context.driver_time_s
        latency_s = now_s + self._computer_ahead_s - stamp_s
        return self._compare_gnss(stamp_s, now_s, is_prompt=abs(latency_s) < _PROMPT_S)

    def _compare_gnss(
        self, stamp_s: float, now_s: float, *, is_prompt: bool
    ) -> GnssClockChange | None:
        gnss = self.gnss
        ahead_before_s = gnss.ahead_s
        shift_before_s = gnss.shift_s
        was_too_large = gnss.is_too_large
        lone_step_s = gnss.compare(stamp_s, now_s, is_prompt=is_prompt)
        if not lone_step_s and gnss.ahead_s == ahead_before_s:
            return None
        is_realigned = gnss.shift_s != shift_before_s or gnss.is_too_large != was_too_large
        return GnssClockChange(stamp_s, lone_step_s, gnss.ahead_s - ahead_before_s, is_realigned)
