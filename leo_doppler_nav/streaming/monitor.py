"""Checks GNSS against the Doppler, calibrates on it while it passes, and aids each solve."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..calibration import Calibration
from ..estimation.sampling import evenly_spaced
from ..gnss import CONSISTENT, CONTRADICTED, Check, GnssFix
from ..measurements import Measurements
from ..navigation.navigator import Past
from ..orbits.geodesy import chord_m
from ..solution import Solution, Verdict
from .arrivals import JITTER_S
from .calibrations import CalibrationHistory, watched
from .carrying import reach_m
from .context import Context
from .fix import Fix
from .gnss_track import GnssTrack
from .jobs import Batch, Checked, CheckJob
from .stream_clock import ClockStep
from .window import Window, extended

# A check and a calibration look back this far. One is made this often, and needs at least this.
_SPAN_S, _CALIBRATION_PERIOD_S, _SHORTEST_CALIBRATION_S = 1200.0, 300.0, 120.0
# The smoothing of a track reaches this far beyond the measurements.
_MARGIN_S = 5.0
# A navigator that knows the timestamps' offset less well has not kept watch on them.
_WATCHED_S = 0.5
# It is asked at so many times of a batch, as it loses sight of them between passes.
_WATCHES = 9
# The height's 1σ: the geoid, which many drivers leave in; the ground's slope; and the most.
_HEIGHT_SIGMA_M, _SLOPE, _ANY_HEIGHT_SIGMA_M = 100.0, 0.03, 3000.0


_NOTHING_HEARD = "no measurement is of the time of its latest fixes."


class Alarm(NamedTuple):
    """GNSS was ``size_m`` off at ``time_s``. If ``doubtful``, the clock may have jumped instead.

    The size is infinite while it is unknown, as when only GNSS's timestamps have stepped.
    """

    reason: str
    size_m: float
    time_s: float
    doubtful: bool = False


class GnssMonitor:
    """Feed it, ``take`` a job whenever the solver is free, and hand the result to ``finish``.

    Jobs follow measurement time, so a fast replay calibrates as a live run would.

    Attributes:
        alarm: Set while GNSS is not to be trusted.
        trusted_until_s: The last time that the alarm leaves beyond suspicion.
        check: The latest.
        counts: ``checks``, ``alarms``, ``glitches`` and ``calibrations_dropped``, since the start.
    """

    def __init__(self, context: Context, calibration: Calibration | None = None) -> None:
        self._context, self._given = context, calibration
        self.counts: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget the track, the alarm and the calibrations from GNSS."""
        self.track, self.calibrations, self.window = (
            GnssTrack(),
            CalibrationHistory(self._given),
            Window(),
        )
        self.alarm: Alarm | None = None
        self.check: Check | None = None
        self._job: CheckJob | None = None
        self.checked_s = self._calibrated_s = self._sound_from_s = -math.inf
        self.trusted_until_s = self._finished_s = -math.inf
        self._alarmed_s = math.inf

    def add_measurements(self, measurements: Measurements) -> None:
        """Take the robot's measurements, after the batcher has had them."""
        context, before = self._context, self.window
        options = replace(context.options, window_s=self._kept_s)
        self.window = extended(before, measurements, options, context.heard_s)
        if self.window is not before and self.window.newest_s < before.newest_s:
            self.reset()  # the stream has started again at an earlier time

    def add(self, fix: GnssFix, waited_s: float = math.inf) -> bool:
        """Take a valid fix, ``waited_s`` after the last. False for a glitch, or during an alarm."""
        jump_m = self.track.add(fix, 2 * self._kept_s, waited_s)
        self.counts["glitches"] += jump_m is None
        if jump_m:
            reason = f"GNSS has jumped by {jump_m / 1e3:,.1f} km, faster than a robot can move."
            self.raise_alarm(Alarm(reason, jump_m, self._when_s(fix)))
        return jump_m is not None and self.alarm is None

    def compare(self, fix: GnssFix, own: Fix, speed_mps: float) -> None:
        """GNSS that returns from a jam or an alarm must be where the Doppler fix allows."""
        if not self.alarm and (away_m := beyond_bound_m(fix, own, speed_mps)):
            reason = f"GNSS has come {away_m / 1e3:,.1f} km from the Doppler fix, beyond its bound."
            self.raise_alarm(Alarm(reason, away_m, self._when_s(fix)))

    @property
    def unchecked(self) -> str | None:
        """Why no recent check speaks for GNSS, if none does."""
        context, check = self._context, self.check
        if self.window.newest_s == -math.inf:
            return "there are no measurements."
        if check is None and not (
            len(context.catalog) or self.window.measurements().has_state.any()
        ):
            return "there are no orbits."
        if self.track.latest_s - self._finished_s > _SPAN_S:
            return "the first check is still to come." if check is None else _NOTHING_HEARD
        return None if check is None or check.verdict == CONSISTENT else check.reason

    def restart_track(self) -> None:
        """Forget fixes whose timestamps have proved to be on another clock."""
        self.track, self.checked_s = GnssTrack(), min(self.checked_s, self._context.time_s)

    def follow(self, step: ClockStep) -> None:
        """Begin again after a step of the measurements' timestamps. An alarm stands."""
        self.window, self.track, self._job = Window(), GnssTrack(), None
        since_s = min(step.before_s, step.after_s)
        self.checked_s, self._calibrated_s, self._sound_from_s, self._finished_s = (
            min(each, since_s)
            for each in (self.checked_s, self._calibrated_s, self._sound_from_s, self._finished_s)
        )
        if self.alarm:
            self.alarm = self.alarm._replace(time_s=min(self.alarm.time_s, since_s))
            self._alarmed_s = min(self._alarmed_s, since_s)
        self._drop_calibrations(since_s)
        self.calibrations.note_break(step.after_s)

    def raise_alarm(self, alarm: Alarm, trusted_until_s: float | None = None) -> None:
        """Stop trusting GNSS, or put its recovery off."""
        self.counts["alarms"] += self.alarm is None
        if self.alarm is None:
            self.trusted_until_s = alarm.time_s if trusted_until_s is None else trusted_until_s
        self._alarmed_s = min(self._alarmed_s, alarm.time_s)
        if before := self.alarm:
            doubtful, time_s = alarm.doubtful and before.doubtful, max(alarm.time_s, before.time_s)
            size_m = alarm.size_m if math.isfinite(alarm.size_m) else before.size_m
            alarm = Alarm(alarm.reason, size_m, time_s, doubtful)
        self.alarm = alarm

    def take(self, *, ended: bool) -> CheckJob | None:
        """The check that is due, if any. ``ended`` says that no more input will come."""
        context, track, newest_s = self._context, self.track, self.window.newest_s
        period_s = min(context.options.solve_period_s, _CALIBRATION_PERIOD_S)
        covered_s, gone = min(track.latest_s, newest_s), newest_s - track.latest_s > period_s
        waiting = covered_s - self.checked_s < period_s and not (ended or gone)
        if self._job or covered_s <= self.checked_s or waiting:
            return None
        held = self.window.measurements()
        if not len(held) or not (len(context.catalog) or held.has_state.any()):
            return None
        from_s = track.first_after(max(self.checked_s, held.time_s[0] - _MARGIN_S))
        # The track on each side of a step is checked by itself.
        step_s = max((each for each in track.steps_s if each <= from_s), default=-math.inf)
        end_s = min((each - 1e-3 for each in track.steps_s if each > from_s), default=math.inf)
        until_s = min(covered_s, from_s + _CALIBRATION_PERIOD_S, end_s)
        last = until_s == end_s or (until_s == covered_s and (ended or gone))
        if until_s - from_s < period_s / 2 and not last:
            return None
        self.checked_s = until_s
        self._job = self._job_of(held, (step_s, end_s), last=last)
        return self._job

    def _job_of(
        self, held: Measurements, stretch_s: tuple[float, float], *, last: bool
    ) -> CheckJob:
        """``stretch_s`` bounds a track with no step, and ``last`` says that the check ends it."""
        context, until_s, (step_s, end_s) = self._context, self.checked_s, stretch_s
        self.calibrations.watch(held.time_s)
        stated = context.settings.time_sigma_s is not None or held.time_sigma_s[-1] >= 0
        unbroken_s = -math.inf if stated else self.calibrations.unbroken_since_s(until_s)
        since_s = max(until_s - _SPAN_S, step_s, self._sound_from_s, unbroken_s)
        held = held[(held.time_s >= since_s) & (held.time_s <= until_s)]
        # A calibration from before a break counts against GNSS only if GNSS is suspect by itself.
        oldest_s = -math.inf if self.alarm or step_s > until_s - _SPAN_S else unbroken_s
        due = last or until_s - self._calibrated_s >= _CALIBRATION_PERIOD_S
        long_enough = len(held) > 0 and np.ptp(held.time_s) >= _SHORTEST_CALIBRATION_S
        track_s = max(since_s - _MARGIN_S, step_s), min(until_s + _MARGIN_S, end_s)
        return CheckJob(
            time_s=until_s,
            measurements=held,
            catalog=context.catalog,
            settings=context.settings,
            track=self.track.between(*track_s),
            reference=self.calibrations.reference(
                oldest_s, max(step_s, until_s - _CALIBRATION_PERIOD_S)
            ),
            calibrates=bool(due and long_enough and until_s < self._alarmed_s),
        )

    def finish(self, job: CheckJob, result: Checked) -> bool:
        """Take a check's outcome. False if a reset came between."""
        if job is not self._job:
            return False
        self._job, self.check, check = None, result.check, result.check
        self.counts["checks"] += 1
        self._finished_s = job.time_s
        if check.verdict == CONTRADICTED:
            # The lie may have begun at any time since the calibration that exposed it.
            sound_s = job.reference.end_s if job.reference else -math.inf
            if job.time_s < self._alarmed_s:
                self._drop_calibrations(sound_s)
                self.trusted_until_s = min(self.trusted_until_s, sound_s)
            size_m, doubtful = check.error_m or math.inf, check.relies_on_calibration
            self.raise_alarm(Alarm(check.reason, size_m, job.time_s, doubtful), sound_s)
        elif self.alarm is not None and self._clears(job, check, self.alarm):
            self._sound_from_s, self.alarm, self._alarmed_s = self.alarm.time_s, None, math.inf
        if check.timestamps_stepped:
            self.calibrations.note_break(job.time_s)
        elif result.point is not None:
            self.calibrations.add(result.point)
            self._calibrated_s = job.time_s
        return True

    def aid(self, batch: Batch, past: Callable[[float], Past | None]) -> Batch:
        """The batch with a calibration and the last good height, where those are to be had.

        A measurement either calibrates or is solved. The solve keeps half, or at least ``_SPAN_S``.
        ``past`` says what the navigator knew at a time.
        """
        context, time_s = self._context, batch.measurements.time_s
        last_s = float(time_s[-1])
        newest = self.calibrations.latest(last_s)
        if newest and math.isfinite(newest.height_m) and context.settings.height_m is None:
            way_m = reach_m(newest.end_s, last_s, context)
            sigma_m = min(math.hypot(_HEIGHT_SIGMA_M, _SLOPE * way_m), _ANY_HEIGHT_SIGMA_M)
            batch = replace(batch, height_m=(newest.height_m, sigma_m))
        point = self.calibrations.latest(max(float(np.median(time_s)), last_s - _SPAN_S))
        if point is None or (point.end_s >= last_s and point is not self.calibrations.given):
            return batch
        later = batch.measurements[(time_s > point.end_s) | (point is self.calibrations.given)]
        calibration, first_s = point.calibration, float(later.time_s.min(initial=last_s))
        doubted = point is self.calibrations.given or (self.alarm and self.alarm.doubtful)
        if not doubted and (offset_s := _followed_offset_s(later.time_s, past)):
            calibration = watched(calibration, first_s, *offset_s)
        return replace(batch, measurements=later, calibration=calibration)

    def note_solution(self, batch: Batch, solution: Solution) -> None:
        """Drop a calibration that the Doppler contradicts. Any misfit puts the clock in doubt."""
        if batch.calibration is None:
            return
        if solution.calibration == "contradicted":
            self.calibrations.note_break(self.window.newest_s)
            self._drop_calibrations(-math.inf)
        elif solution.verdict is Verdict.INCONSISTENT and solution.cause != "motion":
            self.calibrations.note_break(self.window.newest_s)

    @property
    def _kept_s(self) -> float:
        return max(self._context.options.window_s, 3 * _SPAN_S)

    def _when_s(self, fix: GnssFix) -> float:
        """A false fix may have a false timestamp too."""
        now_s = self._context.time_s
        return fix.time_s if not abs(fix.time_s - now_s) < _SPAN_S else now_s

    def _drop_calibrations(self, after_s: float) -> None:
        self.counts["calibrations_dropped"] += self.calibrations.roll_back(after_s)

    def _clears(self, job: CheckJob, check: Check, alarm: Alarm) -> bool:
        """Whether GNSS has passed for long enough, in a check that would have shown the fault."""
        passed_s, recovery_s = job.time_s - alarm.time_s, self._context.options.gnss_recovery_s
        sharp = (check.detectable_m or math.inf) <= alarm.size_m
        long_ago = passed_s >= self._kept_s
        return check.verdict == CONSISTENT and passed_s >= recovery_s and (sharp or long_ago)


def beyond_bound_m(fix: GnssFix, own: Fix, speed_mps: float) -> float | None:
    """How far GNSS is from a Doppler fix, if that is beyond the bound.

    The bound allows for the way made in a step of the clocks that is too small to be seen.
    """
    solution = own.solution
    if not own.valid or solution.protection_level_m is None:
        return None
    away_m = chord_m(fix[1:3], (solution.latitude_deg or 0.0, solution.longitude_deg or 0.0))
    bound_m = solution.protection_level_m + 10 * max(0.0, fix.horizontal_sigma_m)
    return away_m if away_m > bound_m + speed_mps * JITTER_S else None


def _followed_offset_s(
    time_s: Floats, past: Callable[[float], Past | None]
) -> tuple[float, float] | None:
    """The timestamps' offset at a batch's start and its 1σ, if the navigator has kept watch.

    A solve may miss an early step, by rejecting what came before it. So the navigator must have
    known the offset in the later half too, and the 1σ covers what it has seen change.
    """
    seen = [past(each) for each in time_s[evenly_spaced(len(time_s), _WATCHES)].tolist()]
    known = {k: each for k, each in enumerate(seen) if each and each.time_sigma_s < _WATCHED_S}
    if 0 not in known or 2 * max(known) < len(seen):
        return None
    offset_s = known[0].time_offset_s
    changed_s = max(abs(each.time_offset_s - offset_s) for each in known.values())
    return offset_s, math.hypot(known[0].time_sigma_s, changed_s / 2)
