"""The navigator: a filter that runs a few seconds behind the input, in epochs of 5 s.

``_process`` is the algorithm. An estimate carries a copy of the filter on to the present.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from ..arrays import groups
from ..formats.pressures import Pressure
from ..gnss import GnssFix
from ..measurements import Measurements
from .aids import AIDS, BAROMETER_AID, BASE_AID, DOPPLER_AID, GNSS_AID
from .aids.doppler import DopplerAid
from .bank import BEST
from .branching import branch
from .epoch_record import EpochRecord
from .estimate import Estimate, estimate_of
from .extrapolation import Extrapolation
from .filter import Filter, GnssFault
from .fusion import NO_RECORDER, Aid, Recorder, apply_aid
from .history import EPOCH_S, LOGGED_EPOCHS, RECENT_EPOCHS, History, epoch_of
from .inputs import NavigatorInputs
from .odometry_faults import expect_fault
from .passes import end_passes
from .prediction import ODOMETRY_REACH_S, predict, velocity_step_mps
from .records import GNSS, START
from .seeding import Seed
from .separation import gnss_is_believed, review_sub_filters
from .solutions import solutions_of
from .starting import filter_from_gnss, filter_under
from .state import FRAME, HORIZONTAL
from .time_faults import TimeFault, TimeFaultDetector, Tuner

# An epoch is processed this long after its end, when most of its input has come.
_LAG_S = 2.0
# Beyond this 1σ the Doppler curves change shape, and only a fix finds the vehicle again.
_LOST_M = 60e3
# A silence is crossed in strides of at least so many epochs, and in at most so many strides.
_SHORTEST_STRIDE = 6
_MOST_STRIDES = 300


class Navigator:
    """Add input, and ask for ``estimate`` at times that mostly ascend.

    Attributes:
        filter: At the end of the last epoch processed, or None while the position is unknown.
        set_aside: The tuners whose timestamps have proved far off, with the seconds that they
            lack. Their measurements are left out until a certified fix has come.
    """

    def __init__(self, recorder: Recorder = NO_RECORDER) -> None:
        self._recorder = recorder
        self.filter: Filter | None = None
        self.set_aside: dict[Tuner, float] = {}
        self._history = History()
        self._time_faults = TimeFaultDetector()
        # From the last prediction of the filter, for as long as that filter stands.
        self._extrapolation: Extrapolation | None = None

    @property
    def gnss_fault(self) -> GnssFault | None:
        """Set once GNSS has failed its test. ``distrust_gnss`` then undoes it."""
        return None if self.filter is None else self.filter.gnss_fault

    @property
    def processed_s(self) -> float:
        """The end of the last epoch processed. It has no estimate for an earlier time."""
        processed = self._history.processed
        return -math.inf if processed is None else processed * EPOCH_S

    def add(self, aid: Aid, time_s: float, sample: Any) -> None:
        """Log one sample of an aid."""
        samples = self._history.to_change(epoch_of(time_s)).samples
        samples[aid.name] = aid.with_sample(samples.get(aid.name, []), sample)

    def add_measurements(self, measurements: Measurements, *, of_base: bool = False) -> None:
        aid = BASE_AID if of_base else DOPPLER_AID
        measurements = self._not_set_aside(measurements, aid)
        for number, index in groups(np.ceil(measurements.time_s / EPOCH_S).astype(np.int64)):
            of_epoch = measurements if len(index) == len(measurements) else measurements[index]
            self.add(aid, number * EPOCH_S, of_epoch)

    def add_gnss(self, fix: GnssFix) -> None:
        """Take a fix that has been admitted."""
        self.add(GNSS_AID, fix.time_s, fix)

    def add_pressure(self, time_s: float, pressure_pa: float) -> None:
        self.add(BAROMETER_AID, time_s, Pressure(time_s, pressure_pa))

    def note_odometry(self, time_s: float) -> None:
        """A sample has come, which the filter may have done without."""
        processed = self._history.processed
        if processed is not None and time_s < processed * EPOCH_S - ODOMETRY_REACH_S:
            self._history.to_change(epoch_of(time_s))

    def replay_from(self, time_s: float) -> None:
        """Go through all input since a time again, as the odometry since then has been mended."""
        processed = self._history.processed
        if processed is not None:
            self._history.replay_at_once(min(epoch_of(time_s), processed))

    def add_seed(self, seed: Seed) -> None:
        """Start again from a position, or learn the receiver's clock from it."""
        epoch = self._history.to_change(epoch_of(seed.time_s))
        if seed.restarts or epoch.seed is None:
            epoch.seed = seed
            self._history.replay_at_once()
        self.set_aside.clear()

    def distrust_gnss(self, after_s: float) -> None:
        """Go back to a time, and on again without GNSS. From before the log, only a fix helps."""
        self._recorder.note_distrust(after_s)
        first = epoch_of(after_s) if math.isfinite(after_s) else -math.inf
        for epoch in self._history.since(first):
            epoch.samples.pop(GNSS, None)
            if epoch.seed is not None and epoch.seed.anchor != START:
                # That fix may have had a calibration from the false GNSS.
                epoch.seed = None
        self._extrapolation = None
        self._history.replay_at_once(first)
        self._history.drop_filters_unless_one_precedes(first)

    def resume(self, stored: Filter) -> None:
        self._replace_filter(stored)
        self._history.begin_at(epoch_of(stored.time_s), stored)

    def record_at(self, time_s: float) -> EpochRecord | None:
        """What the filter held at the end of a time's epoch, or of the last one processed."""
        processed = self._history.processed
        if processed is None or not math.isfinite(time_s):
            return None
        epoch = self._history.get(min(epoch_of(time_s), processed))
        return None if epoch is None else epoch.record

    def estimate(self, time_s: float, inputs: NavigatorInputs) -> Estimate | None:
        """The estimate at a time, from all input up to then; None if the position is unknown."""
        self.advance(time_s, inputs)
        return self.peek(time_s, inputs)

    def peek(self, time_s: float, inputs: NavigatorInputs) -> Estimate | None:
        """The same without processing an epoch. None also for a time that the filter has passed."""
        processed = self._history.processed
        if processed is None or not 0 <= time_s - processed * EPOCH_S < LOGGED_EPOCHS * EPOCH_S:
            return None
        seeds = []
        fix = None
        for epoch in self._history.between(processed + 1, epoch_of(time_s)):
            if epoch.seed is not None and epoch.seed.time_s <= time_s:
                seeds.append(epoch.seed)
            for each in epoch.samples.get(GNSS, []):
                if each.time_s <= time_s:
                    fix = each
        latest = self._extrapolation
        is_recent = latest is not None and time_s - latest.estimate.time_s < EPOCH_S
        if latest and is_recent and not seeds and (estimate := latest.at(time_s, fix, inputs)):
            return estimate
        self._extrapolation = self._predicted(time_s, seeds, fix, inputs)
        return None if self._extrapolation is None else self._extrapolation.estimate

    def _predicted(
        self, time_s: float, seeds: list[Seed], fix: GnssFix | None, inputs: NavigatorInputs
    ) -> Extrapolation | None:
        """A copy of the whole bank at a time, with the seeds and the last fix since its own."""
        f = None if self.filter is None else self.filter.of_vehicle()
        for seed in seeds:
            f = seed.applied(f, inputs)
        if f is None and fix is not None:
            f = filter_from_gnss(fix, inputs.settings)
        if f is None:
            return None
        attitude = predict(f, time_s, inputs)
        apply_aid(f, GNSS_AID, [] if fix is None else [fix], inputs)
        solutions = solutions_of(f, inputs.settings)
        frame = None
        if f.uses_odometry and attitude.yaw_rad is not None:
            frame = cmath.rect(math.hypot(*f.best[FRAME]), solutions.frame_rad[0])
        estimate = estimate_of(solutions, attitude)
        return Extrapolation(estimate, solutions, frame, fix, gnss_is_believed(f))

    def advance(self, time_s: float, inputs: NavigatorInputs) -> None:
        """Process every epoch that is complete at a time, again if input has come late."""
        history = self._history
        last = epoch_of(time_s - _LAG_S) - 1
        if history.processed is None:
            history.begin(last)
        if (first := history.replay_from(last)) is not None:
            self._replace_filter(history.go_back(first))
        if self.filter is not None:
            suited = filter_under(self.filter, inputs.settings)
            if suited is not self.filter:
                self.resume(suited)
        while history.processed is not None and history.processed < last:
            self._process(self._next_epoch(history.processed, last), inputs)
            if self.filter is not None:
                fault = self._time_faults.find(self.filter, history, inputs)
                if fault is not None and fault.tuner not in self.set_aside:
                    self._go_on_without(fault)

    def finish(self, time_s: float, inputs: NavigatorInputs) -> None:
        """Process all input up to a time, as no more will come."""
        self._history.replay_at_once()
        self.advance(time_s + EPOCH_S + _LAG_S, inputs)

    def _process(self, number: int, inputs: NavigatorInputs) -> None:
        epoch = self._history.to_process(number)
        settings = inputs.settings
        recorder = self._recorder
        recorder.forget_from(number)
        running = None if self.filter is None else filter_under(self.filter, settings)
        f = running
        if epoch.seed is not None:
            f = epoch.seed.applied(f, inputs)
        if f is None and epoch.samples.get(GNSS):
            f = filter_from_gnss(epoch.samples[GNSS][0], settings)
        epoch.record = None
        if f is not None:
            recorder.begin_epoch(number, f, None if f is running else running, inputs)
            step_s = max(number * EPOCH_S - f.time_s, EPOCH_S)
            evidence = f.bank.evidence.copy()
            sudden_mps = velocity_step_mps(f.time_s, number * EPOCH_S, inputs)
            expect_fault(f, sudden_mps, step_s, settings)
            predict(f, number * EPOCH_S, inputs, sudden_mps)
            recorder.note_prediction(f, inputs)
            f.recentre()
            end_passes(f)
            for aid in AIDS:
                apply_aid(f, aid, epoch.samples.get(aid.name, []), inputs, recorder)
            epoch.record = EpochRecord.of(f, settings)
            branch(f, step_s, settings)
            review_sub_filters(f, evidence, settings)
            recorder.end_epoch(f, epoch.samples.get(GNSS, []), inputs)
            if not f.bank.covariance[BEST, HORIZONTAL, HORIZONTAL].trace() < _LOST_M**2:
                f = None
        self._replace_filter(f)
        self._history.checkpoint(number, f)

    def _replace_filter(self, f: Filter | None) -> None:
        self.filter = f
        self._extrapolation = None

    def _next_epoch(self, processed: int, last: int) -> int:
        """A long silence is crossed in strides."""
        following = processed + 1
        if self._history.get(following) is not None or last - following < RECENT_EPOCHS:
            return following
        until = self._history.next_with_input(following, last)
        if self.filter is None:
            return until
        stride = max((until - following) // _MOST_STRIDES, _SHORTEST_STRIDE)
        return min(following + stride, until)

    def _go_on_without(self, fault: TimeFault) -> None:
        """Go back to before the fault, as the filter's attempts to follow it have moved it."""
        self.set_aside[fault.tuner] = fault.offset_s
        first = epoch_of(fault.since_s)
        for epoch in self._history.since(first):
            for aid in (DOPPLER_AID, BASE_AID):
                samples = epoch.samples.get(aid.name, [])
                epoch.samples[aid.name] = [self._not_set_aside(each, aid) for each in samples]
        self._replace_filter(self._history.go_back(first))

    def _not_set_aside(self, measurements: Measurements, aid: DopplerAid) -> Measurements:
        tuner_ids = [each.tuner_id for each in self.set_aside if each.station is aid.station]
        if not tuner_ids:
            return measurements
        return measurements[~np.isin(measurements.tuner_id, tuner_ids)]
