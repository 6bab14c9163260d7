"""The path of a GNSS fix: through its tests, to the navigator and ``fix_selected``."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..formats.rosmsg.cloud import Fields, MessageError
from ..gnss import CONTRADICTED, UNDECIDED, Check, GnssFix
from ..orbits.geodesy import geodetic_to_ecef
from ..solution import in_words
from .alignment.gnss_offset import GnssTiming
from .alignment.time_alignment import AlignedFix, GnssClockChange, TimeAlignment
from .alignment.topic_clock import JITTER_S
from .context import Context
from .events import Step
from .fix import Fix
from .fix_messages import check_message
from .gnss_admission import Admission, GnssAdmission
from .gnss_alarm import Alarm
from .gnss_track import SMALLEST_JUMP_M, distance_m
from .monitor import GnssMonitor
from .navigation import Navigation
from .selection import Selector
from .solves import Solves
from .state_file import Restart, Sections

# An offset of GNSS's clock may take this long to be found, between passes.
_OFFSET_DELAY_S = 120.0
# A jump takes a few fixes to confirm, which the navigator may have had.
_ALARM_DELAY_S = 10.0
# During an alarm, GNSS is compared with the navigator this often.
_COMPARISON_S = 10.0
# An honest receiver is within so many of the σ that it states.
_GNSS_SIGMAS = 10.0
_HELD_BACK = (
    "GNSS's timestamps have jumped, compared with the times at which its fixes arrive. Its fixes "
    "are not used until the timestamps are steady again, or until a measurement or the odometry "
    "shows which clock jumped."
)


class GnssInput:
    """Decides on each fix, publishes the verdicts, and keeps false fixes out of the navigator."""

    def __init__(
        self,
        context: Context,
        alignment: TimeAlignment,
        monitor: GnssMonitor,
        selector: Selector,
        navigation: Navigation,
        solves: Solves,
    ) -> None:
        self._context = context
        self._alignment = alignment
        self._monitor = monitor
        self._selector = selector
        self._navigation = navigation
        self._solves = solves
        self.reset()

    def reset(self) -> None:
        self._last: GnssFix | None = None
        self._speed_mps = 0.0
        self._admission = GnssAdmission()
        # The time since the last fix that the monitor has had.
        self._untracked_s = 0.0
        self._compared_s = -math.inf
        self._last_came_during_alarm = False
        # How far off GNSS was when its timestamps stepped, if that was beyond the bound.
        self._error_at_step_m: float | None = None
        # The time from which the navigator has been run again without GNSS, for this alarm.
        self._undone_from_s = math.inf

    @property
    def last_m(self) -> Floats | None:
        """Where the last fix was, unless an alarm stands."""
        if self._last is None or self._monitor.alarm:
            return None
        return geodetic_to_ecef(self._last.latitude_deg, self._last.longitude_deg, 0.0)

    @property
    def trusted_fix(self) -> GnssFix | None:
        """The last fix that was used, while no alarm stands and its clock is the measurements'."""
        is_aligned = self._alignment.gnss.timing is GnssTiming.ALIGNED
        return self._last if is_aligned and self._monitor.alarm is None else None

    @property
    def unchecked(self) -> str | None:
        """Why no check speaks for GNSS, if none does."""
        offset = self._alignment.gnss
        return offset.description if offset.is_too_large else self._monitor.unchecked

    def add(self, fix: GnssFix, fields: Fields, now_s: float, out: Step) -> None:
        """Pass a valid fix on if it is trusted. ``fields`` are those of its message."""
        alarm_before = self._monitor.alarm
        if problem := self._alignment.gnss_stamp_problem(fix.time_s):
            if self._last is not None:  # a spoofer may choose any date, so a jump still counts
                self._monitor.add_fix(fix, self._alignment.gnss.add_fix(fix.time_s, now_s))
                self._publish_new_alarm(alarm_before, out)
            raise MessageError("bad_stamp", problem)
        aligned = self._alignment.align_gnss(fix, now_s)
        if aligned.begins_step:
            self._note_step(aligned, out)
        admission = self._admit(aligned, now_s)
        self._untracked_s += aligned.elapsed_s
        if admission is not Admission.FROZEN:
            # The monitor gets rejected fixes too, as a step may prove a spoofer's jump.
            is_trusted = self._monitor.add_fix(aligned.fix, self._untracked_s)
            self._untracked_s = 0.0
            if is_trusted and aligned.timing is not GnssTiming.STEPPED:
                self._use(aligned, admission, fields, out)
        self._test_against_navigator(aligned.fix)
        self._publish_new_alarm(alarm_before, out)
        self._tell_rejection()

    def follow_clock(self, change: GnssClockChange | None, out: Step) -> None:
        """Act on a comparison of GNSS's clock with that of the measurements."""
        if change is not None:
            alarm_before = self._monitor.alarm
            if change.lone_step_s:
                self._raise_step_alarm(change)
            if change.is_realigned:
                self._forget_misaligned_fixes(change)
            if change.offset_change_s:
                self._publish_offset(change.time_s, out)
            self._publish_new_alarm(alarm_before, out)
        self._cover_clock_offset()

    def publish_check(self, check: Check, time_s: float, out: Step) -> None:
        """Publish a verdict, and take what an alarm has discredited out of the navigator."""
        ahead_s = self._alignment.gnss.ahead_s
        out.publish("gnss_check", check_message(check, time_s, self._context.frame_id, ahead_s))
        trust = self._monitor.trust
        if trust.alarm is None:
            self._undone_from_s = math.inf
        elif trust.trusted_until_s < self._undone_from_s:
            self._navigation.distrust_gnss(trust.trusted_until_s - _ALARM_DELAY_S)
            self._undone_from_s = trust.trusted_until_s

    def save(self) -> Sections:
        return {"gnss_step": {"covered_m": np.array(self._admission.covered_m)}}

    def restore(self, sections: Sections, restart: Restart) -> None:
        """A stored navigator has taken a stored alarm into account already."""
        if self._monitor.alarm is not None:
            self._undone_from_s = self._monitor.trust.trusted_until_s
        if restart.is_recent and "gnss_step" in sections:
            self._admission.cover(float(sections["gnss_step"]["covered_m"]))
            self._navigation.gnss_step_m = self._admission.covered_m

    def _admit(self, aligned: AlignedFix, now_s: float) -> Admission:
        fix = aligned.fix
        admission = Admission.USED
        if self._monitor.alarm is not None:
            self._admission.end_rejection()
        if self._monitor.alarm is not None or aligned.timing is not GnssTiming.ALIGNED:
            self._admission.skip()
        else:
            admission = self._admission.review(
                fix,
                self._navigation.travelled_m,
                lambda: self._beyond_bound_m(fix, fix.time_s) is not None,
                self._context.options.gnss_recovery_s,
            )
        if admission in (Admission.FROZEN, Admission.REJECTED):
            return admission
        ends_gap = self._selector.note_gnss(aligned.received_s, now_s)
        ends_alarm = self._last_came_during_alarm
        self._last_came_during_alarm = self._monitor.alarm is not None
        if self._monitor.alarm or admission is Admission.READMITTED:
            return admission
        if (ends_gap or ends_alarm) and not self._is_where_expected(aligned):
            return Admission.REJECTED
        return admission

    def _use(self, aligned: AlignedFix, admission: Admission, fields: Fields, out: Step) -> None:
        if admission in (Admission.HELD, Admission.REJECTED):
            return
        if admission is not Admission.STALE:
            self._speed_mps = self._speed_at(aligned.fix)
            self._last = aligned.fix
            self._cover_clock_offset()
            if aligned.timing is GnssTiming.ALIGNED:
                self._navigation.add_gnss(aligned.fix)
        if self._selector.passes(aligned.received_s, self.unchecked):
            out.publish("fix_selected", fields)

    def _is_where_expected(self, aligned: AlignedFix) -> bool:
        """GNSS that returns from a gap or an alarm must be where the Doppler allows.

        An error that no check could confirm or clear raises no alarm, as it may be our own.
        """
        is_aligned = aligned.timing is GnssTiming.ALIGNED
        time_s = aligned.fix.time_s if is_aligned else self._context.time_s
        error_m = self._beyond_bound_m(aligned.fix, time_s)
        if error_m is None:
            return True
        if is_aligned and error_m <= SMALLEST_JUMP_M:
            self._admission.reject(aligned.fix.time_s, error_m)
        else:
            size = f"{error_m / 1e3:,.1f} km"
            reason = (
                f"GNSS reports a position {size} from the Doppler fix, which is more than the "
                "protection level allows."
            )
            self._monitor.contradict(aligned.fix, reason, error_m)
        return False

    def _test_against_navigator(self, fix: GnssFix) -> None:
        """Raise the alarm that solution separation has found, or gather what may clear one."""
        trust = self._monitor.trust
        fault = self._navigation.gnss_fault
        if trust.alarm is None and fault is not None:
            reason = (
                f"GNSS has drifted {in_words(fault.distance_m)} from where the odometry and the "
                "Doppler both put the vehicle."
            )
            self._monitor.contradict(fix, reason, fault.distance_m, since_s=fault.since_s)
        elif trust.alarm is not None and abs(fix.time_s - self._compared_s) >= _COMPARISON_S:
            self._compared_s = fix.time_s
            if (estimate := self._navigation.at(fix.time_s).estimate) is not None:
                own = GnssFix(fix.time_s, estimate.latitude_deg, estimate.longitude_deg)
                trust.note_distance(fix.time_s, distance_m(fix, own))

    def _tell_rejection(self) -> None:
        alarm = self._monitor.alarm
        reason = self._admission.reason if alarm is None else alarm.reason
        self._navigation.reject_gnss(reason)
        self._navigation.gnss_step_m = self._admission.covered_m

    def _beyond_bound_m(self, fix: GnssFix, time_s: float) -> float | None:
        """How far GNSS is from the Doppler's position at a time, if that is beyond the bound.

        The bound allows for the distance travelled in a clock step that is too small to detect.
        """
        expected = self._expected(time_s)
        solution = expected.solution
        if not expected.valid or solution.protection_level_m is None:
            return None
        assert solution.latitude_deg is not None and solution.longitude_deg is not None
        error_m = distance_m(fix, GnssFix(time_s, solution.latitude_deg, solution.longitude_deg))
        bound_m = solution.protection_level_m + self._speed_mps * JITTER_S
        if fix.horizontal_sigma_m > 0:
            bound_m += _GNSS_SIGMAS * fix.horizontal_sigma_m
        return error_m if error_m > bound_m else None

    def _expected(self, time_s: float) -> Fix:
        """The navigator's fix, or the certified one if the navigator has only the user's word."""
        report = self._navigation.at(time_s)
        if report.estimate and report.estimate.anchor != "start":
            # Its level holds even where it is beyond the user's limits.
            return replace(report.fix, valid=True)
        return self._solves.fix_at(time_s)

    def _note_step(self, aligned: AlignedFix, out: Step) -> None:
        # Should the step prove GNSS's own, only a check that shows this much clears its alarm.
        self._error_at_step_m = self._beyond_bound_m(aligned.fix, self._context.time_s)
        if aligned.timing is GnssTiming.STEPPED and self._monitor.alarm is None:
            out.warn(_HELD_BACK)

    def _raise_step_alarm(self, change: GnssClockChange) -> None:
        size = f"{change.lone_step_s:+,.0f} s"
        reason = f"GNSS's timestamps have stepped by {size}, but no other input's timestamps have."
        size_m = self._error_at_step_m or math.inf
        self._monitor.trust.raise_alarm(Alarm(reason, size_m, change.time_s))

    def _forget_misaligned_fixes(self, change: GnssClockChange) -> None:
        self._monitor.restart_track()
        self._selector.forget_gnss()
        self._admission = GnssAdmission()
        if self._monitor.alarm is None:
            since_s = change.time_s - _OFFSET_DELAY_S - abs(change.offset_change_s)
            self._navigation.distrust_gnss(since_s)

    def _publish_offset(self, time_s: float, out: Step) -> None:
        offset = self._alignment.gnss
        if (description := offset.description) is None:
            return
        out.warn(description)
        if offset.is_too_large:
            self.publish_check(Check(UNDECIDED, f"GNSS is not checked: {description}"), time_s, out)

    def _publish_new_alarm(self, before: Alarm | None, out: Step) -> None:
        alarm = self._monitor.alarm
        if before is None and alarm is not None:
            error_m = alarm.size_m if math.isfinite(alarm.size_m) else None
            check = Check(CONTRADICTED, alarm.reason, error_m=error_m)
            self.publish_check(check, alarm.time_s, out)

    def _speed_at(self, fix: GnssFix) -> float:
        if self._last is None:
            return self._context.top_speed_mps
        elapsed_s = fix.time_s - self._last.time_s
        if elapsed_s <= 0:
            return self._speed_mps
        return distance_m(fix, self._last) / elapsed_s

    def _cover_clock_offset(self) -> None:
        """Tell the navigator how far the robot travels between the two clocks' readings."""
        offset = self._alignment.gnss
        if self._monitor.alarm is None and offset.timing is GnssTiming.ALIGNED:
            self._navigation.gnss_offset_m = self._speed_mps * offset.residual_s
