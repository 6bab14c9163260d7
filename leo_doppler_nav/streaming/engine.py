"""The one engine, which the node and ``bag solve`` both drive: events in, messages and jobs out.

It has no clock and runs no solver. Each part owns its state. Only the engine and ``GnssInput``
carry results between them.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..calibration import Calibration
from ..errors import InputError
from ..formats.ephemeris.parsing import parse_orbits
from ..formats.pressures import Pressure
from ..formats.rosmsg.cloud import MessageError, read_cloud
from ..formats.rosmsg.navsat import copied_fields, navsat_fields, read_gnss, read_navsat
from ..formats.rosmsg.odometry import read_odometry, speed_sigma_mps
from ..formats.rosmsg.pressure import read_pressure
from ..formats.rosmsg.topics import DEFAULT_FRAME_ID
from ..gnss import GnssFix
from ..measurements import Measurements
from ..models.threats import FOLLOWED_S
from ..navigation.estimate import Estimate
from ..odometry.repair import OdometryRepair
from ..odometry.track import OdometrySample, OdometryTrack
from ..orbits.aliases import alias_reason, clock_error_s
from ..orbits.catalog import Catalog
from ..orbits.geodesy import enu_axes
from ..solution import Solution, Verdict
from .base_station import BaseStation
from .batcher import Batcher
from .carrying import carried
from .context import Context
from .events import Audience, Configure, Done, Event, Heard, SolveNow, Step, Tick, Withdraw
from .fix import Fix, fix_of, no_fix
from .fix_messages import describe, fix_messages, time_message
from .gnss_input import GnssInput
from .jobs import SOLVER_FAILED, Batch, Checked, CheckJob, Job
from .latched import LatchedFix
from .monitor import GnssMonitor
from .navigation import Navigation
from .navigation_messages import Frames, navigation_messages
from .orbit_store import updated
from .selection import Selector
from .stream_clock import ClockStep, StreamClock
from .window import Window

_READERS: dict[str, Callable[[Any], Any]] = {
    "doppler": read_cloud,
    "odometry": read_odometry,
    "gnss": read_gnss,
    "pressure": read_pressure,
    "base_doppler": read_cloud,
    "base_fix": read_navsat,
}
# Checks go first, as an alarm is urgent, but they do not starve the solves.
_MOST_CHECKS_IN_A_ROW = 6
# The timestamps' offset counts as observed if its 1σ is below this.
_OBSERVED_S = 0.5
# A topic that is silent for this long has paused, and a message that is older was delayed.
_PAUSE_S = 2.0


class Engine:
    """Call ``step`` with each event.

    Attributes:
        heard: Messages by topic.
        refused: Messages by ``topic_cause``.
        counts: ``fixes``, ``valid_fixes`` and ``solver_failures``.
        cloud_frame_id: That of the latest cloud that had one.
        frame_override: The user's, which wins over it.
    """

    def __init__(self, context: Context, calibration: Calibration | None = None) -> None:
        self.context, self.cloud_frame_id = context, DEFAULT_FRAME_ID
        self.batcher, self.base = Batcher(context), BaseStation(context)
        self.monitor, self.selector = GnssMonitor(context, calibration), Selector(context)
        self.latched, self.navigation = LatchedFix(context), Navigation(context)
        self.gnss = GnssInput(context, self.monitor, self.selector, self.navigation, self._own_fix)
        context.navigated, self._repair = self._carrying, OdometryRepair()
        self.clock = StreamClock()
        self._odometry_frames: tuple[str, ...] = ()
        self._odometry_at_s, self._computer_ahead_s = -math.inf, math.nan
        self.heard: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self._job: Job | None = None
        self.frame_override: str | None = None
        self._logged: dict[str, object] = {}
        self._out, self._now_s, self._checks_in_a_row, self._orbit_text = Step(), 0.0, 0, ""

    def step(self, event: Event) -> Step:
        self._out, self._now_s, switches = Step(), event.now_s, self.selector.switches
        self.gnss.frame_id = self.frame_id
        match event:
            case Heard(_, topic, message):
                self._hear(topic, message)
            case Tick():
                self._tick(event)
            case Done(_, answer):
                job, self._job = self._job, None
                if isinstance(job, CheckJob) and isinstance(answer, Checked):
                    self._checked(job, answer)
                elif isinstance(job, Batch) and isinstance(answer, Solution):
                    self._solved(job, answer)
            case Audience():
                self.latched.subscribers = event.subscribers
                if event.review:
                    self._serve(event)
            case Configure(_, options, settings):
                changed = options.fix_mode != self.context.options.fix_mode
                self.context.options, self.context.settings = options, settings
                self.batcher.configure(self._now_s, new_mode=changed)
            case SolveNow():
                self._solve_now()
            case Withdraw(_, reason, forget):
                self._publish(self.latched.withdraw(reason))
                self._select(self.selector.withdraw(reason))
                if forget:
                    self.forget()
        if self.selector.switches != switches and self.heard["gnss"]:
            _, source, reason = self.selector.switch
            self._out.switch = f"fix_selected is now {source}: {reason}"
        return self._out

    @property
    def frame_id(self) -> str:
        return self.frame_override or self.cloud_frame_id

    def forget(self) -> None:
        """Drop all but the orbits."""
        self.context.odometry, self.context.heard_s = OdometryTrack(), -math.inf
        self._repair, self.clock = OdometryRepair(), StreamClock()
        for part in (
            self.batcher,
            self.base,
            self.monitor,
            self.selector,
            self.navigation,
            self.gnss,
        ):
            part.reset()

    def _hear(self, topic: str, message: Any) -> None:
        self.heard[topic] += 1
        try:
            if isinstance(message, MessageError):
                raise message
            if topic == "ephemeris":
                self._hear_orbits(message)
                return
            given = isinstance(message, Measurements | OdometrySample | GnssFix | Pressure)
            content = message if given else _READERS[topic](message)
            if topic == "doppler":
                self._hear_doppler(content, "" if given else message.header.frame_id)
            elif topic == "odometry":
                self._hear_odometry(content, None if given else message)
            elif topic == "gnss":
                fields = navsat_fields(content, "gnss") if given else copied_fields(message)
                self.gnss.hear(content, fields, self._now_s, self._out)
            elif topic == "pressure" and self.navigation.running:
                self.navigation.navigator.add_pressure(*content)
            elif topic == "base_doppler":
                self._revise(self.base.add_measurements(content))
                self.navigation.add_measurements(content, of_base=True)
            elif topic == "base_fix":
                self._revise(self.base.add_fix(content))
                self.navigation.base_fix = self.base.fix
        except InputError as error:
            self.refused[f"{topic}_{getattr(error, 'cause', 'unreadable')}"] += 1
            self._out.problem = str(error) if str(error).startswith(topic) else f"{topic}: {error}"

    def _hear_orbits(self, message: Any) -> None:
        context, before, problems = self.context, self.context.catalog, list[str]()
        if isinstance(message, Catalog):
            sources = message.sources
        elif message.data and message.data == self._orbit_text:
            return
        else:
            sources, problems = parse_orbits(message.data, "ephemeris")
            self._orbit_text = message.data
        context.catalog = updated(before, sources, context.heard_s)
        if context.catalog is not before:
            self.batcher.changed(self._now_s)
        if problems:
            raise MessageError("bad_entries", f"{problems[0]} (problem 1 of {len(problems)})")

    def _hear_doppler(self, measurements: Measurements, frame_id: str) -> None:
        before_s, looped = self.context.heard_s, self.batcher.holds(measurements)
        if not looped and (step := self.clock.hear(measurements, self._now_s)):
            self._follow(step)
        self.batcher.add(measurements, self._now_s)
        self.context.heard_s = heard_s = self.batcher.window.newest_s
        self.monitor.add_measurements(measurements)
        self.navigation.add_measurements(measurements)
        self.cloud_frame_id = frame_id or self.cloud_frame_id
        if heard_s != before_s and self._now_s > self._odometry_at_s + _PAUSE_S:
            prompt = abs(heard_s - self._now_s - self._computer_ahead_s) < _PAUSE_S
            self.gnss.hear_stream(heard_s, self._now_s, self._out, prompt=prompt)

    def _follow(self, step: ClockStep) -> None:
        """Go on after a step of the timestamps."""
        self.monitor.follow(step)
        if not step.is_certain:
            return
        self.gnss.clock.follow_stream(step.size_s)
        news = f"The measurements' timestamps have stepped by {step.size_s:+,.0f} s."
        if self.clock.odometry_shift_s:
            news += " The odometry's have not, and are moved on to that clock."
        if abs(step.size_s) > FOLLOWED_S:
            self.navigation.start_again()
            news += " The fixes and the navigator start again."
            self.context.odometry, self._repair = OdometryTrack(), OdometryRepair()
            self.batcher.jump(self._now_s, Window())
        self._out.news.append((True, news))

    def _hear_odometry(self, sample: OdometrySample, message: Any) -> None:
        if not self.context.options.use_odometry:
            return
        sample = self.clock.on_it(sample, self._now_s)
        self._odometry_at_s, self._odometry_frames = self._now_s, ("odom", "base_link")
        if message is not None:
            named = message.header.frame_id, message.child_frame_id
            self._odometry_frames = named[0] or "odom", named[1] or "base_link"
        self._add_odometry(self._repair.add(sample, speed_sigma_mps(message) if message else 0.0))
        self.gnss.hear_stream(sample.time_s, self._now_s, self._out, prompt=True)

    def _add_odometry(self, samples: list[OdometrySample]) -> None:
        track = self.context.odometry
        for sample in samples:
            matters = min(sample.time_s, track.latest_s) < self.context.heard_s
            if track.add(sample):
                self.batcher.note_odometry(self._now_s, matters=matters)
                self.navigation.navigator.note_odometry(sample.time_s)
                if track.full:
                    track.prune(self.batcher.needed_times_s())
        self._log("odometry", self._repair.warning, self._repair.warning, warning=True)

    def _tick(self, tick: Tick) -> None:
        if tick.clock_s:
            self.context.tick(tick.clock_s)
        self._computer_ahead_s = tick.computer_s - tick.now_s
        self.navigation.time_doubt_s = self.clock.doubt_s(self.context.time_s)
        if tick.ended or tick.now_s > self._odometry_at_s + _PAUSE_S:
            self._add_odometry(self._repair.flush())
        if not tick.active:
            return
        if self._job is None:
            if self._checks_in_a_row < _MOST_CHECKS_IN_A_ROW:
                self._job = self.monitor.take(ended=tick.ended)
            self._checks_in_a_row = self._checks_in_a_row + 1 if self._job else 0
            if self._job is None and (batch := self.batcher.take(tick.now_s, ended=tick.ended)):
                self._job = self.base.aid(self.monitor.aid(batch, self.navigation.past))
            self._out.job = self._job = self._job or self.monitor.take(ended=tick.ended)
        self._out.reports, with_tf = self.navigation.due(), self.context.options.publish_tf
        self._log("navigator", warning := self.navigation.warning, warning, warning=True)
        for report in self._out.reports:
            frames = Frames(self.frame_id, *self._odometry_frames)
            self._out.messages += navigation_messages(
                report, self.navigation, frames, with_tf=with_tf
            )
        if self.selector.lacks_gnss(tick, self.monitor.alarm):
            for fix in self._in_place_of_gnss(tick):
                self._select(self.selector.select(fix, self.monitor.alarm))

    def _in_place_of_gnss(self, tick: Tick) -> list[Fix]:
        latest, sliding = self.navigation.latest, self.batcher.mode == "sliding"
        navigates = self.navigation.running and math.isfinite(self.context.time_s)
        if sliding and navigates and latest and latest.estimate:
            return [each.fix for each in self._out.reports]
        time_s = self.selector.due_s(tick, self.batcher.fix, repeats=sliding)
        return [] if time_s is None else [self._own_fix(time_s)]

    def _checked(self, job: CheckJob, result: Checked) -> None:
        calibrations = self.monitor.calibrations.points
        if self.monitor.finish(job, result):
            self.gnss.tell(result.check, job.time_s, self._out)
            if new := result.point and result.point.calibration:
                self._tell_time(new.end_s, new.time_offset_s, new.time_offset_sigma_s)
            self._revise(self.monitor.calibrations.points != calibrations)

    def _solved(self, batch: Batch, solution: Solution) -> None:
        calibrations, solution = self.monitor.calibrations.points, self._unless_alias(solution)
        self.monitor.note_solution(batch, solution)
        self._revise(self.monitor.calibrations.points != calibrations)
        if solution.verdict is Verdict.CERTIFIED:
            time_s = float(batch.measurements.time_s[-1])
            self._tell_time(time_s, solution.time_offset_s, solution.time_offset_sigma_s)
        elif solution.verdict is Verdict.INCONSISTENT and (step := self.clock.step):
            self.batcher.window.drop_until(max(step.before_s, step.after_s))
        auditor = fix_of(batch, solution, self.context.options)
        if auditor.valid and self.batcher.solving:
            warning = self.navigation.audited_by(auditor, batch.measurements)
            self._log("audit", bool(warning), warning, warning=True)
        if (fix := self.batcher.finish(batch, solution, self._now_s)) is not None:
            self._publish(self.latched.replace(fix, self._now_s))
            self._out.save_first = fix.valid and self.batcher.mode != "sliding"
            failed = solution.cause == SOLVER_FAILED
            self.counts.update(fixes=1, valid_fixes=fix.valid, solver_failures=failed)

    def _unless_alias(self, solution: Solution) -> Solution:
        """Refuse a fix that a clock which is whole or half orbits off would give."""
        if solution.verdict is not Verdict.CERTIFIED or solution.ecef_m is None:
            return solution
        context, numbers = self.context, [each.norad_id for each in solution.satellites]
        slid_m = np.zeros(3)
        if (per_second_m := solution.position_per_time_offset_mps) is not None:
            slid_m = per_second_m @ enu_axes(solution.ecef_m) * (solution.time_offset_s or 0.0)
        for name, known_m in (
            ("its last position", self.navigation.known_m),
            ("GNSS's position", self.gnss.last_m),
        ):
            given = solution.ecef_m, slid_m, context.catalog, numbers, context.heard_s
            if known_m is not None and (error_s := clock_error_s(known_m, *given)):
                reason = f"{alias_reason(error_s, name)} If it is right already, call reset."
                refused: dict[str, Any] = {
                    "protection_level_m": None,
                    "protection_threat": None,
                    "reason": reason,
                }
                return replace(
                    solution, verdict=Verdict.INCONSISTENT, cause="time_offset", **refused
                )
        return solution

    def _serve(self, audience: Audience) -> None:
        """Keep the latched fix true, and log what stands in the way of a new one."""
        batcher, latched = self.batcher, self.latched
        fix = latched.review(audience, batcher.mode, busy=batcher.busy)
        self._publish(fix)
        if fix is None and latched.unserved(audience) and batcher.seed_given:
            batcher.reseed(self._now_s)
        self._log("obstacle", obstacle := batcher.obstacle(), obstacle, warning=True)

    def _solve_now(self) -> None:
        batcher, fix = self.batcher, self.latched.fix
        if batcher.seeded and fix is not None and fix.valid:
            self._out.problem = "The seed has been given, and still stands; call reset for another."
        elif not len(batcher.window):
            self._out.problem = "The window holds no measurements; publish clouds on doppler."
        else:
            (batcher.reseed if batcher.seeded else batcher.request)(self._now_s)
            self._out.problem = batcher.obstacle()

    def _carrying(self, since_s: float, time_s: float) -> Estimate | None:
        """The other modes feed filters, which must get nothing but each fix's own measurements."""
        return self.navigation.carrying(since_s, time_s) if self.batcher.mode == "sliding" else None

    def _own_fix(self, time_s: float) -> Fix:
        """Where the Doppler puts the robot at a time."""
        fix = self.batcher.fix
        if fix is None:
            return no_fix(time_s, self.batcher.obstacle() or "The first batch is not solved yet.")
        if not fix.valid or fix.time_s == time_s:
            return replace(fix, time_s=time_s)
        return carried(fix, time_s, self.context)

    def _revise(self, aid_changed: bool) -> None:
        if aid_changed and self.batcher.mode == "sliding":
            self.batcher.changed(self._now_s)

    def _publish(self, fix: Fix | None) -> None:
        """The log gets a line when the reason changes, or an uncertainty halves or doubles."""
        if fix is None:
            return
        self._out.messages += fix_messages(fix, self.frame_id).items()
        solution = fix.solution
        if fix.valid:
            sizes_m = solution.horizontal_sigma_m, solution.protection_level_m
            text = f"certified fix: {describe(fix)}, from {solution.measurements_used} measurements"
            self._log("fix", [math.frexp(size_m or 0)[1] for size_m in sizes_m], text)
        else:
            text = f"no fix ({solution.verdict}): {fix.reason}"
            self._log("fix", re.sub(r"[\d,.]+", "", fix.reason), text)

    def _select(self, fix: Fix | None) -> None:
        if fix is not None:
            self._out.messages.append(("fix_selected", fix_messages(fix, self.frame_id)["fix"]))

    def _tell_time(self, time_s: float, offset_s: float | None, sigma_s: float | None) -> None:
        if offset_s is not None and sigma_s is not None and 0 < sigma_s < _OBSERVED_S:
            fields = time_message(time_s, offset_s, self.frame_id)
            self._out.messages.append(("time_reference", fields))

    def _log(self, subject: str, gist: object, text: str | None, *, warning: bool = False) -> None:
        """Log a text if its gist is new."""
        if text and self._logged.get(subject) != gist:
            self._out.news.append((warning, text))
        self._logged[subject] = gist
