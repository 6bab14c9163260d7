"""The one engine, which the node and ``bag solve`` both drive: events in, messages and jobs out.

It has no clock and runs no solver. Each part owns its state, and the engine routes between them.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from ..calibration import Calibration
from ..errors import InputError
from ..formats.rosmsg.cloud import MessageError, stamp_s
from ..formats.rosmsg.navsat import copied_fields, navsat_fields
from ..measurements import Measurements
from ..odometry.track import OdometrySample
from ..solution import Solution, Verdict
from .alignment.steps import ClockStep
from .alignment.time_alignment import TimeAlignment
from .base_station import BaseStation
from .batcher import Batcher
from .calibrations import CalibrationHistory
from .carrying import Carrier
from .context import Context
from .events import Audience, Configure, Done, Event, Heard, Repeats, SolveNow, Step, Tick, Withdraw
from .fix import fix_of
from .fix_messages import time_messages
from .gnss_input import GnssInput
from .inputs import decode
from .jobs import Answer, Batch, Checked, CheckJob, Job
from .latched import LatchedFix
from .monitor import GnssMonitor
from .navigation import Navigation
from .odometry_input import OdometryInput
from .options import FixMode
from .orbit_store import OrbitStore
from .position_output import PositionOutput
from .selection import Selector
from .solve_aids import with_calibration, with_height
from .solves import Solves, unless_alias
from .state_file import StoredPart
from .window import Window, usable_in_order

# Checks go first, as an alarm is urgent, but they do not starve the solves.
_MOST_CHECKS_IN_A_ROW = 6


class Engine:
    """Call ``step`` with each event.

    Attributes:
        received: Messages by topic.
        refused: Messages by ``topic_cause``.
        measurement_counts: Those ``received``, and those of them that were ``invalid``.
    """

    def __init__(self, context: Context, calibration: Calibration | None = None) -> None:
        self.context = context
        self.alignment = TimeAlignment(context)
        self.orbits = OrbitStore(context)
        self.base = BaseStation(context)
        self.batcher = Batcher(context, self.alignment)
        self.navigation = Navigation(context, self.alignment, calibration)
        self.odometry = OdometryInput(context, self.batcher, self.navigation)
        carrier = Carrier(context, self.navigation)
        self.solves = Solves(context, self.batcher, carrier)
        self.latched = LatchedFix(context, carrier)
        self.calibrations = CalibrationHistory(calibration)
        self.monitor = GnssMonitor(context, self.alignment, self.calibrations)
        self.selector = Selector(context)
        self.gnss = GnssInput(
            context, self.alignment, self.monitor, self.selector, self.navigation, self.solves
        )
        self.output = PositionOutput(
            context, self.batcher, self.solves, self.navigation, self.selector
        )
        self.received: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        self.measurement_counts: Counter[str] = Counter()
        self._job: Job | None = None
        self._checks_in_a_row = 0
        self._audit_log = Repeats()
        self._obstacle_log = Repeats()

    @property
    def stored_parts(self) -> tuple[StoredPart, ...]:
        """Those that the state file keeps, in the order in which they are restored."""
        inputs = self.orbits, self.batcher, self.odometry
        return *inputs, self.monitor, self.gnss, self.navigation, self.latched

    @property
    def dropped(self) -> Counter[str]:
        """Measurements dropped before any solve, by cause, since the start."""
        invalid = self.measurement_counts["invalid"]
        late = self.alignment.outliers.left_out
        return self.batcher.dropped + Counter(invalid=invalid, late=late)

    def step(self, event: Event) -> Step:
        out = Step()
        switches = self.selector.switches
        match event:
            case Heard(now_s, topic, message):
                self._receive(topic, message, now_s, out)
            case Tick():
                self._tick(event, out)
            case Done(now_s, answer):
                self._finish_job(answer, now_s, out)
            case Audience():
                self._serve(event, out)
            case Configure():
                self._configure(event)
            case SolveNow(now_s):
                out.problem = self._solve_now(now_s)
            case Withdraw(_, reason, forget):
                self.latched.withdraw(reason, out)
                self.output.withdraw(reason, out)
                if forget:
                    self.forget()
        if self.selector.switches != switches and self.received["gnss"]:
            switch = self.selector.switch
            out.switch = f"fix_selected is now {switch.source}: {switch.reason}"
        return out

    def forget(self) -> None:
        """Drop all but the orbits."""
        inputs = self.alignment, self.batcher, self.odometry, self.base, self.gnss
        for part in *inputs, self.solves, self.monitor, self.selector, self.navigation:
            part.reset()

    def _receive(self, topic: str, given: Any, now_s: float, out: Step) -> None:
        self.received[topic] += 1
        try:
            content, message = decode(topic, given)
            self._route(topic, content, message, now_s, out)
        except InputError as error:
            self.refused[f"{topic}_{getattr(error, 'cause', 'unreadable')}"] += 1
            out.problem = str(error) if str(error).startswith(topic) else f"{topic}: {error}"

    def _route(self, topic: str, content: Any, message: Any, now_s: float, out: Step) -> None:
        options = self.context.options
        match topic:
            case "doppler":
                if message is not None and message.header.frame_id:
                    self.context.cloud_frame_id = message.header.frame_id
                sent_s = -math.inf if message is None else stamp_s(message.header)
                self._add_doppler(content, sent_s, now_s, out)
            case "ephemeris":
                self._add_orbits(content, now_s)
            case "odometry" if options.use_odometry:
                self._add_odometry(content, message, now_s, out)
            case "gnss" if options.use_gnss and content.valid:
                fields = copied_fields(message) if message else navsat_fields(content, "gnss")
                self.gnss.add(content, fields, now_s, out)
                if trusted := self.gnss.trusted_fix:
                    self.odometry.add_fix(trusted)
            case "pressure":
                self.navigation.add_pressure(content)
            case "base_doppler" if len(measurements := usable_in_order(content)):
                if self.base.add_measurements(measurements):
                    self.batcher.note_new_aid(now_s)
                self.navigation.add_measurements(measurements, of_base=True)
            case "base_fix":
                if self.base.add_fix(content):
                    self.batcher.note_new_aid(now_s)
                self.navigation.base_fix = self.base.fix

    def _add_doppler(self, given: Measurements, sent_s: float, now_s: float, out: Step) -> None:
        """``sent_s`` is the cloud's stamp, on the clock of the measurements."""
        measurements = usable_in_order(given)
        self.measurement_counts["received"] += len(given)
        self.measurement_counts["invalid"] += len(given) - len(measurements)
        if not len(measurements):
            return
        newest_before_s = self.context.newest_measurement_s
        is_repeat = self.batcher.holds(measurements)  # a recording that loops sets no clock
        if not is_repeat and (step := self.alignment.add_doppler(measurements, now_s)):
            self._follow_clock_step(step, now_s, out)
        for run in self.alignment.plausible_runs(measurements):
            self.batcher.add(run, now_s)
        self.monitor.add_measurements(measurements)
        self.navigation.add_measurements(measurements)
        if self.context.newest_measurement_s != newest_before_s:
            self.context.note_cloud_stamp(sent_s)
            self.gnss.follow_clock(self.alignment.compare_gnss_with_doppler(now_s), out)

    def _follow_clock_step(self, step: ClockStep, now_s: float, out: Step) -> None:
        self.monitor.follow(step)
        if not step.is_certain:
            return
        text = f"The measurements' timestamps have stepped by {step.size_s:+,.0f} s."
        if self.alignment.steps.odometry_shift_s:
            text += " The odometry's timestamps have not, so they are shifted to match."
        if step.needs_restart:
            text += " The earlier measurements are dropped, and the navigator restarts."
            self.navigation.start_again()
            self.odometry.reset()
            self.batcher.jump(now_s, Window())
        out.warn(text)

    def _add_orbits(self, message: Any, now_s: float) -> None:
        before = self.context.catalog
        problems = self.orbits.add(message)
        if self.context.catalog is not before:
            self.batcher.note_change(now_s)
        if problems:
            raise MessageError("bad_entries", f"{problems[0]} (problem 1 of {len(problems)})")

    def _add_odometry(self, sample: OdometrySample, message: Any, now_s: float, out: Step) -> None:
        sample = self.alignment.align_odometry(sample, now_s)
        self.odometry.add(sample, message, now_s, out)
        self.gnss.follow_clock(self.alignment.compare_gnss_with_odometry(sample.time_s, now_s), out)

    def _tick(self, tick: Tick, out: Step) -> None:
        if tick.clock_s:
            self.context.tick(tick.clock_s)
        self.alignment.read_computer_clock(tick.computer_s, tick.now_s)
        if tick.ended or self.alignment.odometry_has_paused(tick.now_s):
            self.odometry.flush(tick.now_s, out)
        if not tick.active:
            return
        if self._job is None:
            self._job = self._next_job(tick)
            out.job = self._job
        self.output.report(self.odometry.frames, out, self.alignment.steps.odometry_shift_s)
        self.output.stand_in_for_gnss(tick, self.monitor.alarm, out)

    def _next_job(self, tick: Tick) -> Job | None:
        checks_go_first = self._checks_in_a_row < _MOST_CHECKS_IN_A_ROW
        if checks_go_first and (check := self.monitor.take(ended=tick.ended)):
            self._checks_in_a_row += 1
            return check
        self._checks_in_a_row = 0
        if batch := self.solves.take(tick.now_s, ended=tick.ended):
            batch = with_height(batch, self.calibrations, self.context)
            batch = with_calibration(batch, self.calibrations, self.navigation, self.monitor.alarm)
            return self.base.aid(batch)
        return None if checks_go_first else self.monitor.take(ended=tick.ended)

    def _finish_job(self, answer: Answer, now_s: float, out: Step) -> None:
        job = self._job
        self._job = None
        calibrations = self.calibrations.points
        if isinstance(job, CheckJob) and isinstance(answer, Checked):
            self._finish_check(job, answer, out)
        elif isinstance(job, Batch) and isinstance(answer, Solution):
            self._finish_solve(job, answer, now_s, out)
        if self.calibrations.points != calibrations:
            self.batcher.note_new_aid(now_s)

    def _finish_check(self, job: CheckJob, result: Checked, out: Step) -> None:
        if not self.monitor.finish(job, result):
            return
        self.gnss.publish_check(result.check, job.time_s, out)
        if result.point is not None:
            self._publish_time(result.point.end_s, result.point.calibration, out)

    def _finish_solve(self, batch: Batch, solution: Solution, now_s: float, out: Step) -> None:
        context = self.context
        solution = unless_alias(solution, self.navigation.known_m, "its last position", context)
        solution = unless_alias(solution, self.gnss.last_m, "GNSS's position", context)
        self._learn_from_misfit(batch, solution)
        solved = fix_of(batch, solution, context.options)
        if solution.verdict is Verdict.CERTIFIED:
            self._publish_time(solved.time_s, solution, out)
        if solved.valid and self.batcher.taken is not None:
            warning = self.navigation.audit_with(solved)
            if self._audit_log.is_new(bool(warning)) and warning:
                out.warn(warning)
        if fix := self.solves.finish(solved, now_s):
            self.latched.latch(fix, now_s, out)
            out.save_first = fix.valid and self.batcher.mode is not FixMode.SLIDING

    def _learn_from_misfit(self, batch: Batch, solution: Solution) -> None:
        """Drop what a solve has contradicted: a calibration, or the time before a clock step."""
        is_inconsistent = solution.verdict is Verdict.INCONSISTENT
        if is_inconsistent and (step := self.alignment.steps.latest):
            self.batcher.window.drop_until(max(step.before_s, step.after_s))
        if batch.calibration is None:
            return
        is_contradicted = solution.calibration == "contradicted"
        if is_contradicted:
            self.calibrations.roll_back(-math.inf)
        if is_contradicted or (is_inconsistent and solution.cause != "motion"):
            self.alignment.continuity.mark(self.context.newest_measurement_s)

    def _publish_time(self, time_s: float, found: Solution | Calibration, out: Step) -> None:
        out.messages += time_messages(
            time_s, found.time_offset_s, found.time_offset_sigma_s, self.context.frame_id
        )

    def _serve(self, audience: Audience, out: Step) -> None:
        """Keep the latched fix true, and log what stands in the way of a new one."""
        self.latched.subscribers = audience.subscribers
        if not audience.review:
            return
        self.latched.review(audience, self.batcher.mode, out, is_busy=self.batcher.is_busy)
        if not out.messages and self.batcher.seed_given and self.latched.lacks_fix_for(audience):
            self.solves.start_mode_again()
            self.batcher.request(audience.now_s)
        self._obstacle_log.warn_once(self.solves.obstacle(), out)

    def _configure(self, event: Configure) -> None:
        if event.options.fix_mode != self.context.options.fix_mode:
            self.solves.start_mode_again()
        self.context.options = event.options
        self.context.settings = event.settings
        self.batcher.configure(event.now_s)

    def _solve_now(self, now_s: float) -> str | None:
        """Returns why no solve will come of it, if so."""
        fix = self.latched.fix
        if self.batcher.is_finished and fix is not None and fix.valid:
            return "The seed has been published and is still valid; call reset to get another."
        if not len(self.batcher.window):
            return (
                "There are no recent measurements to solve; publish them as PointCloud2 on the "
                "topic doppler."
            )
        if self.batcher.is_finished:
            self.solves.start_mode_again()
        self.batcher.request(now_s)
        return self.solves.obstacle()
