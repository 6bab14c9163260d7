"""Checks GNSS against the Doppler at intervals, and calibrates on it while it passes."""

from __future__ import annotations

import json
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..gnss import CONSISTENT, CONTRADICTED, Check, GnssFix
from ..measurements import Measurements
from .alignment.steps import ClockStep
from .alignment.time_alignment import TimeAlignment
from .calibrations import CalibrationHistory
from .context import Context
from .gnss_alarm import Alarm, GnssTrust
from .gnss_track import GnssTrack
from .jobs import Checked, CheckJob
from .state_file import Restart, Sections
from .window import Window, extended

# A check looks back this far, which is about two passes.
CHECK_SPAN_S = 1200.0
# Measurements are kept for so many spans, so that checks can catch up in a fast replay.
_KEPT_SPANS = 3
# Calibrations are made this often, and so no check advances by more.
_CALIBRATION_PERIOD_S = 300.0
# Less of a pass does not separate the timestamps' offset from the oscillator's.
_SHORTEST_CALIBRATION_S = 120.0
# The smoothing of a track reaches this far beyond the measurements.
_MARGIN_S = 5.0
# A stretch of the track ends this long before the fix that has stepped.
_JUST_BEFORE_S = 1e-3


class _Stretch(NamedTuple):
    """A part of the track without a step of its position."""

    start_s: float
    end_s: float


class GnssMonitor:
    """Feed it, ``take`` a job whenever the solver is free, and hand the result to ``finish``.

    Jobs follow measurement time, so a fast replay calibrates as a live run would.

    Attributes:
        check: The latest.
        checked_s: The time up to which checks have been given out.
        counts: ``checks`` and ``glitches``, since the start.
    """

    def __init__(
        self, context: Context, alignment: TimeAlignment, calibrations: CalibrationHistory
    ) -> None:
        self._context = context
        self._alignment = alignment
        self._calibrations = calibrations
        self.trust = GnssTrust()
        self.counts: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget the track, the alarm and the calibrations from GNSS."""
        self.trust.reset()
        self._calibrations.reset()
        self.track = GnssTrack()
        self.check: Check | None = None
        self.checked_s = -math.inf
        self._window = Window()
        self._job: CheckJob | None = None
        self._calibrated_s = -math.inf
        self._finished_s = -math.inf

    @property
    def alarm(self) -> Alarm | None:
        return self.trust.alarm

    @property
    def unchecked(self) -> str | None:
        """Why no recent check speaks for GNSS, if none does."""
        check = self.check
        if self._window.newest_s == -math.inf:
            return "there are no measurements."
        if check is None and not self._has_orbits():
            return "there are no orbits."
        if self.track.latest_s - self._finished_s > CHECK_SPAN_S:
            if check is None:
                return "the first check has not run yet."
            return "there are no measurements from the time of its latest fixes."
        if check is None or check.verdict == CONSISTENT:
            return None
        return check.reason

    def add_measurements(self, run: Measurements) -> None:
        """Take the robot's measurements in order of time, after the batcher has had them."""
        context = self._context
        before = self._window
        robot_s = context.newest_measurement_s
        self._window = extended(before, run, self._kept_s, context.options.max_rows, robot_s)
        if self._window.newest_s < before.newest_s:
            self.reset()  # the stream has started again at an earlier time

    def add_fix(self, fix: GnssFix, elapsed_s: float) -> bool:
        """Take a valid fix, ``elapsed_s`` after the last. False for a glitch or during an alarm."""
        # Twice the measurements' span covers GNSS that runs ahead of them in a fast replay.
        screened = self.track.add(fix, elapsed_s, 2 * self._kept_s)
        if screened.is_glitch:
            self.counts["glitches"] += 1
            return False
        if screened.jump_m:
            size = f"{screened.jump_m / 1e3:,.1f} km"
            reason = f"GNSS has jumped by {size}, faster than the vehicle can move."
            self.contradict(fix, reason, screened.jump_m)
        return self.alarm is None

    def contradict(
        self, fix: GnssFix, reason: str, size_m: float, since_s: float | None = None
    ) -> None:
        """Raise the alarm for one fix, whose timestamp may be as false as its position.

        GNSS may have been false from ``since_s`` on, where that is given.
        """
        present_s = self._context.time_s
        time_s = present_s if abs(fix.time_s - present_s) < CHECK_SPAN_S else fix.time_s
        if since_s is not None:
            self._calibrations.roll_back(since_s)
        self.trust.raise_alarm(Alarm(reason, size_m, time_s), since_s)

    def restart_track(self) -> None:
        """Forget fixes whose timestamps have proved to be on another clock."""
        self.track = GnssTrack()
        self.checked_s = min(self.checked_s, self._context.time_s)

    def follow(self, step: ClockStep) -> None:
        """Begin again after a step of the measurements' timestamps. An alarm stands."""
        since_s = min(step.before_s, step.after_s)
        self._window = Window()
        self.track = GnssTrack()
        self._job = None
        self.checked_s = min(self.checked_s, since_s)
        self._calibrated_s = min(self._calibrated_s, since_s)
        self._finished_s = min(self._finished_s, since_s)
        self.trust.rewind(since_s)
        self._calibrations.roll_back(since_s)

    def take(self, *, ended: bool) -> CheckJob | None:
        """The check that is due, if any. ``ended`` says that no more input will come."""
        period_s = min(self._context.options.solve_period_s, _CALIBRATION_PERIOD_S)
        covered_s = min(self.track.latest_s, self._window.newest_s)
        if self._job or covered_s <= self.checked_s:
            return None
        gnss_has_ended = ended or self._window.newest_s - self.track.latest_s > period_s
        if covered_s - self.checked_s < period_s and not gnss_has_ended:
            return None
        held = self._window.measurements()
        if not len(held) or not self._has_orbits():
            return None
        from_s = self.track.first_after(max(self.checked_s, held.time_s[0] - _MARGIN_S))
        stretch = self._stretch_at(from_s)
        until_s = min(covered_s, from_s + _CALIBRATION_PERIOD_S, stretch.end_s)
        ends_stretch = until_s == stretch.end_s or (until_s == covered_s and gnss_has_ended)
        if until_s - from_s < period_s / 2 and not ends_stretch:
            return None
        self.checked_s = until_s
        self._job = self._job_until(until_s, held, stretch, ends_stretch=ends_stretch)
        return self._job

    def finish(self, job: CheckJob, result: Checked) -> bool:
        """Take a check's outcome. False if a reset came between."""
        if job is not self._job:
            return False
        check = result.check
        self._job = None
        self._finished_s = job.time_s
        self.check = check
        self.counts["checks"] += 1
        if check.verdict == CONTRADICTED:
            self._contradicted(job, check)
        else:
            recovery_s = self._context.options.gnss_recovery_s
            self.trust.clear_if_passed(check, job.time_s, recovery_s, self._kept_s)
        if check.timestamps_stepped:
            self._alignment.continuity.mark(job.time_s)
        elif result.point is not None:
            self._calibrations.add(result.point)
            self._calibrated_s = job.time_s
        return True

    def save(self) -> Sections:
        stored = {"lessons": self._calibrations.to_json(), "alarm": self.alarm}
        return {"gnss": {"json": np.frombuffer(json.dumps(stored).encode(), np.uint8)}}

    def restore(self, sections: Sections, restart: Restart) -> None:
        """After a long pause the robot may be elsewhere, so the heights and the alarm are void."""
        if "gnss" not in sections:
            return
        stored = json.loads(sections["gnss"]["json"].tobytes())
        self._calibrations.add_json(stored["lessons"], with_heights=restart.is_recent)
        if restart.is_recent and stored["alarm"]:
            self.trust.raise_alarm(Alarm(*stored["alarm"]))

    @property
    def _kept_s(self) -> float:
        return max(self._context.options.window_s, _KEPT_SPANS * CHECK_SPAN_S)

    def _has_orbits(self) -> bool:
        return bool(len(self._context.catalog) or self._window.measurements().carries_orbits)

    def _stretch_at(self, time_s: float) -> _Stretch:
        """The track on each side of a step is checked by itself."""
        steps_s = self.track.steps_s
        start_s = max((each for each in steps_s if each <= time_s), default=-math.inf)
        next_s = min((each for each in steps_s if each > time_s), default=math.inf)
        return _Stretch(start_s, next_s - _JUST_BEFORE_S)

    def _job_until(
        self, until_s: float, held: Measurements, stretch: _Stretch, *, ends_stretch: bool
    ) -> CheckJob:
        context = self._context
        continuous_from_s = -math.inf
        if context.settings.time_sigma_s is None and np.isnan(held.time_sigma_s[-1]):
            continuous_from_s = self._alignment.continuity.since_s(until_s)
        span_start_s = until_s - CHECK_SPAN_S
        since_s = max(span_start_s, stretch.start_s, self.trust.trusted_from_s, continuous_from_s)
        held = held[(held.time_s >= since_s) & (held.time_s <= until_s)]

        # A calibration from before a discontinuity counts against GNSS only if that is suspect.
        is_suspect = self.alarm is not None or stretch.start_s > span_start_s
        oldest_s = -math.inf if is_suspect else continuous_from_s
        newest_s = max(stretch.start_s, until_s - _CALIBRATION_PERIOD_S)

        is_due = ends_stretch or until_s - self._calibrated_s >= _CALIBRATION_PERIOD_S
        is_long_enough = len(held) > 0 and np.ptp(held.time_s) >= _SHORTEST_CALIBRATION_S
        return CheckJob(
            time_s=until_s,
            measurements=held,
            catalog=context.catalog,
            settings=context.settings,
            track=self.track.between(
                max(since_s - _MARGIN_S, stretch.start_s), min(until_s + _MARGIN_S, stretch.end_s)
            ),
            reference=self._calibrations.reference(oldest_s, newest_s),
            calibrates=bool(is_due and is_long_enough and until_s < self.trust.first_alarm_s),
        )

    def _contradicted(self, job: CheckJob, check: Check) -> None:
        # The spoofing may have begun at any time since the calibration that exposed it.
        trusted_until_s = job.reference.end_s if job.reference else -math.inf
        if job.time_s < self.trust.first_alarm_s:
            self._calibrations.roll_back(trusted_until_s)
            self.trust.trusted_until_s = min(self.trust.trusted_until_s, trusted_until_s)
        size_m = check.error_m or math.inf
        alarm = Alarm(check.reason, size_m, job.time_s, check.relies_on_calibration)
        self.trust.raise_alarm(alarm, trusted_until_s)
