"""The way of a GNSS fix: past its clock and the monitor, to the navigator and ``fix_selected``."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..arrays import Floats
from ..formats.rosmsg.cloud import Fields, MessageError
from ..gnss import CONTRADICTED, UNDECIDED, Check, GnssFix
from ..orbits.frames import DAY_S
from ..orbits.geodesy import chord_m, geodetic_to_ecef
from ..orbits.time_scales import GPS_EPOCH_S
from .carrying import top_speed_mps
from .context import Context
from .events import Step
from .fix import Fix
from .fix_messages import check_message
from .gnss_clock import LARGEST_SHIFT_S, GnssClock
from .monitor import Alarm, GnssMonitor, beyond_bound_m
from .navigation import Navigation
from .selection import Selector

# The clocks take a few seconds to compare, and a jump to confirm.
_UNSURE_S, _CONFIRMING_S = 120.0, 10.0
_HELD_BACK = (
    "GNSS's timestamps have stepped against their arrival. Its fixes are held back until they are "
    "steady again, or a measurement or odometry shows whose clock it was."
)


class GnssInput:
    """``own_fix`` says where the certified fixes put the robot at a time."""

    def __init__(
        self,
        context: Context,
        monitor: GnssMonitor,
        selector: Selector,
        navigation: Navigation,
        own_fix: Callable[[float], Fix],
    ) -> None:
        self._context, self._monitor, self._selector = context, monitor, selector
        self._navigation, self._own_fix, self.frame_id = navigation, own_fix, ""
        self.reset()

    def reset(self) -> None:
        self.clock, self._undone_s = GnssClock(), math.inf
        self._last: GnssFix | None = None
        self._jump_m: float | None = None
        self._speed_mps, self._refused = 0.0, False

    @property
    def last_m(self) -> Floats | None:
        """Where the last fix was, unless an alarm stands."""
        if self._last is None or self._monitor.alarm:
            return None
        return geodetic_to_ecef(self._last.latitude_deg, self._last.longitude_deg, 0.0)

    @property
    def unchecked(self) -> str | None:
        """Why no check speaks for GNSS, if none does."""
        return self.clock.description if self._off_clock else self._monitor.unchecked

    def hear(self, fix: GnssFix, fields: Fields, now_s: float, out: Step) -> None:
        """Pass a message on if it is trusted, and tell of an alarm that it raises."""
        context, monitor, before = self._context, self._monitor, self._monitor.alarm
        if not (fix.valid and context.options.use_gnss):
            return
        if (problem := _absurd_stamp(fix.time_s, context.time_s)) is not None:
            if self._last is not None:  # a spoofer may choose any date
                monitor.add(fix, self.clock.hear_fix(fix.time_s, now_s))
                self._tell_alarm(before, out)
            raise MessageError("bad_stamp", problem)
        had_stepped, off_clock = self.clock.has_stepped, self._off_clock
        waited_s = self.clock.hear_fix(fix.time_s, now_s)
        if self.clock.has_stepped and not had_stepped:
            # Should the step prove GNSS's own, only a check that shows this much clears its alarm.
            self._jump_m = beyond_bound_m(fix, self._expected(context.time_s), self._speed_mps)
            out.news += [(True, _HELD_BACK)] * (self.clock.in_doubt and not before)
        fix = fix._replace(time_s=fix.time_s - self.clock.shift_s)
        heard_s = context.time_s if off_clock or self.clock.in_doubt else fix.time_s
        recovered, self._refused = self._refused and not before, before is not None
        if self._selector.hear(heard_s, now_s) or recovered:
            time_s = context.time_s if self.clock.has_stepped else heard_s
            monitor.compare(fix, self._expected(time_s), self._speed_mps)
        if monitor.add(fix, waited_s) and not self.clock.in_doubt:
            self._speed_mps, self._last = self._speed_at(fix), fix
            self._cover_the_offset()
            if not (off_clock or self.clock.has_stepped):
                self._navigation.add_gnss(fix)
            if self._selector.passes(heard_s, self.unchecked):
                out.messages.append(("fix_selected", fields))
        self._tell_alarm(before, out)

    def hear_stream(self, stamp_s: float, now_s: float, out: Step, *, prompt: bool) -> None:
        """Compare GNSS's clock with a timestamp of the measurements or the odometry."""
        clock, before = self.clock, self._monitor.alarm
        ahead_s, shift_s, off_clock = clock.ahead_s, clock.shift_s, self._off_clock
        if step_s := clock.hear_stream(stamp_s, now_s, prompt=prompt):
            reason = f"GNSS's timestamps have stepped by {step_s:+,.0f} s, and no others have."
            self._monitor.raise_alarm(Alarm(reason, self._jump_m or math.inf, stamp_s))
        if (shift_s, off_clock) != (clock.shift_s, self._off_clock):
            self._monitor.restart_track()
            self._selector.forget_gnss()
            if not self._monitor.alarm:
                self._navigation.distrust_gnss(stamp_s - _UNSURE_S - abs(clock.ahead_s - ahead_s))
        if ahead_s != clock.ahead_s and (found := clock.description):
            out.news.append((True, found))
            if self._off_clock:
                self.tell(Check(UNDECIDED, f"GNSS is not checked: {found}"), stamp_s, out)
        self._cover_the_offset()
        self._tell_alarm(before, out)

    def tell(self, check: Check, time_s: float, out: Step) -> None:
        """Publish a verdict, and take what an alarm has discredited out of the navigator."""
        message = check_message(check, time_s, self.frame_id, self.clock.ahead_s)
        out.messages.append(("gnss_check", message))
        if self._monitor.alarm is None:
            self._undone_s = math.inf
        elif (until_s := self._monitor.trusted_until_s) < self._undone_s:
            self._navigation.distrust_gnss(until_s - _CONFIRMING_S)
            self._undone_s = until_s

    def note_undone(self) -> None:
        """The navigator has been resumed with the alarm already taken into account."""
        self._undone_s = self._monitor.trusted_until_s

    @property
    def _off_clock(self) -> bool:
        return abs(self.clock.ahead_s) > LARGEST_SHIFT_S

    def _speed_at(self, fix: GnssFix) -> float:
        if self._last is None:
            return top_speed_mps(self._context)
        since_s = fix.time_s - self._last.time_s
        return chord_m(fix[1:3], self._last[1:3]) / since_s if since_s > 0 else self._speed_mps

    def _cover_the_offset(self) -> None:
        """Tell the navigator how far the robot goes between the two clocks' readings."""
        if not (self._monitor.alarm or self.clock.has_stepped or self._off_clock):
            self._navigation.gnss_offset_m = self._speed_mps * self.clock.left_s

    def _expected(self, time_s: float) -> Fix:
        """The navigator, unless all that it has is the user's word."""
        report = self._navigation.at(time_s)
        if report.estimate and report.estimate.anchor != "start":
            return report.fix
        return self._own_fix(time_s)

    def _tell_alarm(self, before: Alarm | None, out: Step) -> None:
        if before is None and (alarm := self._monitor.alarm):
            error_m = alarm.size_m if math.isfinite(alarm.size_m) else None
            self.tell(Check(CONTRADICTED, alarm.reason, error_m=error_m), alarm.time_s, out)


def _absurd_stamp(stamp_s: float, stream_s: float) -> str | None:
    """What is wrong with a fix's timestamp, if it cannot be passed on."""
    if stamp_s < GPS_EPOCH_S:
        return "header.stamp is before 1980; stamp each fix with UTC"
    if DAY_S < abs(apart_s := stamp_s - stream_s) < math.inf:
        days = f"{apart_s / DAY_S:+,.0f} days"
        return f"header.stamp is {days} from the measurements'; stamp both with UTC"
    return None
