"""Checks GNSS against the Doppler, learns from it while it passes, and aids each solve."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..calibration import Calibration
from ..gnss import CONSISTENT, CONTRADICTED, Check, GnssFix
from ..measurements import Measurements
from ..solution import Solution, Verdict
from .batcher import Batcher
from .carrying import reach_m
from .checking import Checked, CheckJob
from .fix import Batch
from .gnss_track import GnssTrack
from .lessons import Lessons
from .window import Window, extended

# A check and a lesson look back this far. A lesson is learnt this often, and needs at least this.
_SPAN_S, _LESSON_PERIOD_S, _SHORTEST_LESSON_S = 1200.0, 300.0, 120.0
# The smoothing of a track reaches this far beyond the measurements.
_MARGIN_S = 5.0
# How far a running clock's offset may move, beside the rate that is calibrated.
_UNBROKEN_TIME_SIGMA_S = 0.02
# The height's 1σ: the geoid, which many drivers leave in; the ground's slope; and the most.
_HEIGHT_SIGMA_M, _SLOPE, _ANY_HEIGHT_SIGMA_M = 100.0, 0.03, 3000.0


class Alarm(NamedTuple):
    """GNSS was ``size_m`` off at ``time_s``. If ``doubtful``, the clock may have jumped instead."""

    reason: str
    size_m: float
    time_s: float
    doubtful: bool = False


class GnssMonitor:
    """Feed it, ``take`` a job whenever the solver is free, and hand the result to ``finish``.

    Jobs follow measurement time, so a fast replay teaches what a live run would.

    Attributes:
        alarm: Set while GNSS is not to be trusted.
        check: The latest.
        counts: ``checks``, ``alarms``, ``glitches`` and ``lessons_dropped``, since the start.
    """

    def __init__(self, batcher: Batcher, calibration: Calibration | None = None) -> None:
        self._batcher, self._given = batcher, calibration
        self.counts: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget the track, the alarm and all that was learnt."""
        self.track, self.lessons, self.window = GnssTrack(), Lessons(self._given), Window()
        self.alarm: Alarm | None = None
        self.check: Check | None = None
        self._job: CheckJob | None = None
        self._checked_s = self._taught_s = self._sound_from_s = -math.inf
        self._alarmed_s = math.inf

    def add_measurements(self, measurements: Measurements) -> None:
        """Take the robot's measurements, after the batcher has had them."""
        batcher, before = self._batcher, self.window
        options = replace(batcher.options, window_s=self._kept_s)
        self.window = extended(before, measurements, options, batcher.window.newest_s)
        if self.window is not before and self.window.newest_s < before.newest_s:
            self.reset()  # the stream has started again at an earlier time

    def add(self, fix: GnssFix) -> bool:
        """Take a valid fix. False if it is a glitch, or an alarm stands."""
        if math.isnan(fix.height_m) and (height_m := self._batcher.settings.height_m) is not None:
            fix = fix._replace(height_m=height_m)
        jump_m = self.track.add(fix, 2 * self._kept_s)
        self.counts["glitches"] += jump_m is None
        if jump_m:
            reason = f"GNSS has jumped by {jump_m / 1e3:,.1f} km, faster than a robot can move."
            self.raise_alarm(Alarm(reason, jump_m, fix.time_s))
        return jump_m is not None and self.alarm is None

    def raise_alarm(self, alarm: Alarm) -> None:
        """Stop trusting GNSS, or put its recovery off."""
        self.counts["alarms"] += self.alarm is None
        self._alarmed_s = min(self._alarmed_s, alarm.time_s)
        if before := self.alarm:
            doubtful, time_s = alarm.doubtful and before.doubtful, max(alarm.time_s, before.time_s)
            alarm = alarm._replace(doubtful=doubtful, time_s=time_s)
        self.alarm = alarm

    def take(self, *, ended: bool) -> CheckJob | None:
        """The check that is due, if any. ``ended`` says that no more input will come."""
        batcher, track, newest_s = self._batcher, self.track, self.window.newest_s
        period_s = min(batcher.options.solve_period_s, _LESSON_PERIOD_S)
        covered_s, gone = min(track.latest_s, newest_s), newest_s - track.latest_s > period_s
        waiting = covered_s - self._checked_s < period_s and not (ended or gone)
        if self._job or covered_s <= self._checked_s or waiting:
            return None
        held = self.window.measurements()
        if not len(held) or not (len(batcher.catalog) or held.has_state.any()):
            return None
        from_s = track.first_after(max(self._checked_s, held.time_s[0] - _MARGIN_S))
        # The track on each side of a step is checked by itself.
        step_s = max((each for each in track.steps_s if each <= from_s), default=-math.inf)
        end_s = min((each - 1e-3 for each in track.steps_s if each > from_s), default=math.inf)
        until_s = min(covered_s, from_s + _LESSON_PERIOD_S, end_s)
        last = until_s == end_s or (until_s == covered_s and (ended or gone))
        if until_s - from_s < period_s / 2 and not last:
            return None
        self._checked_s = until_s
        self._job = self._job_of(held, (step_s, end_s), last=last)
        return self._job

    def _job_of(
        self, held: Measurements, stretch_s: tuple[float, float], *, last: bool
    ) -> CheckJob:
        """``stretch_s`` bounds a track with no step, and ``last`` says that the check ends it."""
        batcher, until_s, (step_s, end_s) = self._batcher, self._checked_s, stretch_s
        self.lessons.watch(held.time_s)
        stated = batcher.settings.time_sigma_s is not None or held.time_sigma_s[-1] >= 0
        unbroken_s = -math.inf if stated else self.lessons.unbroken_since_s(until_s)
        since_s = max(until_s - _SPAN_S, step_s, self._sound_from_s, unbroken_s)
        held = held[(held.time_s >= since_s) & (held.time_s <= until_s)]
        # A lesson from before a break counts against GNSS only if GNSS is suspect by itself.
        oldest_s = -math.inf if self.alarm or step_s > until_s - _SPAN_S else unbroken_s
        due = last or until_s - self._taught_s >= _LESSON_PERIOD_S
        long_enough = len(held) > 0 and np.ptp(held.time_s) >= _SHORTEST_LESSON_S
        track_s = max(since_s - _MARGIN_S, step_s), min(until_s + _MARGIN_S, end_s)
        return CheckJob(
            time_s=until_s,
            measurements=held,
            catalog=batcher.catalog,
            track=self.track.between(*track_s),
            reference=self.lessons.reference(oldest_s, max(step_s, until_s - _LESSON_PERIOD_S)),
            learn=bool(due and long_enough and until_s < self._alarmed_s),
        )

    def finish(self, job: CheckJob, result: Checked, now_s: float) -> Check | None:
        """The check to publish, unless a reset came between."""
        if job is not self._job:
            return None
        self._job, self.check, check = None, result.check, result.check
        self.counts["checks"] += 1
        if check.verdict == CONTRADICTED:
            if job.time_s < self._alarmed_s:
                # The lie may have begun at any time since the lesson that exposed it.
                self._drop_lessons(job.reference.end_s if job.reference else -math.inf, now_s)
            size_m, doubtful = check.error_m or math.inf, check.relies_on_calibration
            self.raise_alarm(Alarm(check.reason, size_m, job.time_s, doubtful))
        elif self.alarm is not None and self._clears(job, check, self.alarm):
            self._sound_from_s, self.alarm, self._alarmed_s = self.alarm.time_s, None, math.inf
        if result.lesson is not None:
            self.lessons.add(result.lesson)
            self._taught_s = job.time_s
            self._batcher.revise(now_s)
        return check

    def aid(self, batch: Batch) -> Batch:
        """The batch with a calibration and the last good height, where those are to be had.

        A measurement either teaches or is solved. The solve keeps half, or at least ``_SPAN_S``.
        """
        batcher, time_s, learnt = self._batcher, batch.measurements.time_s, {}
        settings, last_s = batcher.settings, float(time_s[-1])
        newest = self.lessons.latest(last_s)
        if newest and math.isfinite(newest.height_m) and settings.height_m is None:
            way_m = reach_m(newest.end_s, last_s, batcher.track, batcher.options, settings)
            sigma_m = min(math.hypot(_HEIGHT_SIGMA_M, _SLOPE * way_m), _ANY_HEIGHT_SIGMA_M)
            learnt = {"height_m": newest.height_m, "height_sigma_m": sigma_m}
        lesson = self.lessons.latest(max(float(np.median(time_s)), last_s - _SPAN_S))
        if lesson is None:
            return replace(batch, learnt=learnt)
        self.lessons.watch(self.window.measurements().time_s)
        stated = settings.time_sigma_s is not None or batch.measurements.time_sigma_s[-1] >= 0
        unbroken = self.lessons.unbroken_since_s(last_s) <= lesson.end_s <= last_s
        if unbroken and not (stated or (self.alarm and self.alarm.doubtful)):
            learnt["time_sigma_s"] = _UNBROKEN_TIME_SIGMA_S
        untaught = batch.measurements[(time_s > lesson.end_s) | (lesson is self.lessons.given)]
        return replace(batch, measurements=untaught, calibration=lesson.calibration, learnt=learnt)

    def note_solution(self, batch: Batch, solution: Solution, now_s: float) -> None:
        """Drop a lesson that the Doppler contradicts. After any misfit the clock is in doubt."""
        if batch.calibration is None:
            return
        if solution.calibration == "contradicted":
            self.lessons.note_break(self.window.newest_s)
            self._drop_lessons(-math.inf, now_s)
        elif solution.verdict is Verdict.INCONSISTENT and solution.cause != "motion":
            self.lessons.note_break(self.window.newest_s)

    @property
    def _kept_s(self) -> float:
        return max(self._batcher.options.window_s, 3 * _SPAN_S)

    def _drop_lessons(self, after_s: float, now_s: float) -> None:
        if dropped := self.lessons.roll_back(after_s):
            self.counts["lessons_dropped"] += dropped
            self._batcher.revise(now_s)

    def _clears(self, job: CheckJob, check: Check, alarm: Alarm) -> bool:
        """Whether GNSS has passed for long enough, in a check that would have shown the fault."""
        passed_s, recovery_s = job.time_s - alarm.time_s, self._batcher.options.gnss_recovery_s
        sharp = (check.detectable_m or math.inf) <= alarm.size_m
        long_ago = passed_s >= self._kept_s
        return check.verdict == CONSISTENT and passed_s >= recovery_s and (sharp or long_ago)
