"""The one engine, which the node and ``bag solve`` both drive: events in, messages and jobs out.

It has no clock and runs no solver. Each part owns its state and calls no other: the engine carries
results between them.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..calibration import Calibration
from ..errors import InputError
from ..formats.ephemeris.parsing import parse_orbits
from ..formats.odometry_track import OdometrySample, OdometryTrack
from ..formats.rosmsg.cloud import Fields, MessageError, read_cloud
from ..formats.rosmsg.navsat import copied_fields, navsat_fields, read_navsat
from ..formats.rosmsg.odometry import read_odometry
from ..formats.rosmsg.topics import DEFAULT_FRAME_ID
from ..gnss import CONTRADICTED, Check, GnssFix
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..solution import Solution, Verdict
from .base_station import BaseStation
from .batcher import Batcher
from .carrying import carried
from .context import Context
from .events import Audience, Configure, Done, Event, Heard, SolveNow, Step, Tick, Withdraw
from .fix import Fix, no_fix
from .fix_messages import check_message, describe, fix_messages, time_message
from .jobs import SOLVER_FAILED, Batch, Checked, CheckJob, Job
from .latched import LatchedFix
from .monitor import GnssMonitor
from .orbit_store import updated
from .selection import Selector

_READERS: dict[str, Callable[[Any], Any]] = {
    "doppler": read_cloud,
    "odometry": read_odometry,
    "gnss": read_navsat,
    "base_doppler": read_cloud,
    "base_fix": read_navsat,
}
# Checks go first, as an alarm is urgent, but they do not starve the solves.
_MOST_CHECKS_IN_A_ROW = 6
# The timestamps' offset counts as observed if its 1σ is below this.
_OBSERVED_S = 0.5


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
        self.latched = LatchedFix(context)
        self.heard: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self._job: Job | None = None
        self.frame_override: str | None = None
        self._logged: dict[str, object] = {}
        self._out, self._now_s, self._checks_in_a_row, self._orbit_text = Step(), 0.0, 0, ""

    def step(self, event: Event) -> Step:
        self._out, self._now_s, switches = Step(), event.now_s, self.selector.switches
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
            self._out.news.append((True, f"fix_selected is now {source}: {reason}"))
        return self._out

    @property
    def frame_id(self) -> str:
        return self.frame_override or self.cloud_frame_id

    def forget(self) -> None:
        """Drop all but the orbits."""
        self.context.odometry, self.context.heard_s = OdometryTrack(), -math.inf
        for part in self.batcher, self.base, self.monitor, self.selector:
            part.reset()

    def _hear(self, topic: str, message: Any) -> None:
        self.heard[topic] += 1
        try:
            if isinstance(message, MessageError):
                raise message
            if topic == "ephemeris":
                self._hear_orbits(message)
                return
            given = isinstance(message, Measurements | OdometrySample | GnssFix)
            content = message if given else _READERS[topic](message)
            if topic == "doppler":
                self._hear_doppler(content, "" if given else message.header.frame_id)
            elif topic == "odometry":
                self._hear_odometry(content)
            elif topic == "gnss":
                self._hear_gnss(
                    content, navsat_fields(content, "gnss") if given else copied_fields(message)
                )
            elif topic == "base_doppler":
                self._revise(self.base.add_measurements(content))
            else:
                self._revise(self.base.add_fix(content))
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
        self.batcher.add(measurements, self._now_s)
        self.context.heard_s = self.batcher.window.newest_s
        self.monitor.add_measurements(measurements)
        self.cloud_frame_id = frame_id or self.cloud_frame_id

    def _hear_odometry(self, sample: OdometrySample) -> None:
        track = self.context.odometry
        matters = min(sample.time_s, track.latest_s) < self.context.heard_s
        if self.context.options.use_odometry and track.add(sample):
            self.batcher.note_odometry(self._now_s, matters=matters)
            if track.full:
                track.prune(self.batcher.needed_times_s())

    def _hear_gnss(self, fix: GnssFix, fields: Fields) -> None:
        """Pass a GNSS message on if it is trusted, and tell of an alarm that it raises."""
        before = self.monitor.alarm
        if not (fix.valid and self.context.options.use_gnss):
            return
        if self.selector.hear(fix.time_s, self._now_s):
            self.monitor.compare(fix, self._own_fix(fix.time_s))
        if self.monitor.add(fix) and self.selector.passes(fix.time_s):
            self._out.messages.append(("fix_selected", fields))
        if before is None and (alarm := self.monitor.alarm):
            self._tell(Check(CONTRADICTED, alarm.reason, error_m=alarm.size_m), alarm.time_s)

    def _tick(self, tick: Tick) -> None:
        if tick.clock_s:
            self.context.tick(tick.clock_s)
        if not tick.active:
            return
        if self._job is None:
            if self._checks_in_a_row < _MOST_CHECKS_IN_A_ROW:
                self._job = self.monitor.take(ended=tick.ended)
            self._checks_in_a_row = self._checks_in_a_row + 1 if self._job else 0
            if self._job is None and (batch := self.batcher.take(tick.now_s, ended=tick.ended)):
                self._job = self.base.aid(self.monitor.aid(batch))
            self._out.job = self._job = self._job or self.monitor.take(ended=tick.ended)
        solved, sliding = self.batcher.fix, self.batcher.mode == "sliding"
        time_s = self.selector.due_s(tick, self.monitor.alarm, solved, repeats=sliding)
        if time_s is not None:
            self._select(self.selector.select(self._own_fix(time_s), self.monitor.alarm))

    def _checked(self, job: CheckJob, result: Checked) -> None:
        calibrations = self.monitor.calibrations.points
        if self.monitor.finish(job, result):
            self._tell(result.check, job.time_s)
            if new := result.point and result.point.calibration:
                self._tell_time(new.end_s, new.time_offset_s, new.time_offset_sigma_s)
            self._revise(self.monitor.calibrations.points != calibrations)

    def _solved(self, batch: Batch, solution: Solution) -> None:
        calibrations = self.monitor.calibrations.points
        self.monitor.note_solution(batch, solution)
        self._revise(self.monitor.calibrations.points != calibrations)
        if solution.verdict is Verdict.CERTIFIED:
            time_s = float(batch.measurements.time_s[-1])
            self._tell_time(time_s, solution.time_offset_s, solution.time_offset_sigma_s)
        if (fix := self.batcher.finish(batch, solution, self._now_s)) is not None:
            self._publish(self.latched.replace(fix, self._now_s))
            self._out.save_first = fix.valid and self.batcher.mode != "sliding"
            failed = solution.cause == SOLVER_FAILED
            self.counts.update(fixes=1, valid_fixes=fix.valid, solver_failures=failed)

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

    def _tell(self, check: Check, time_s: float) -> None:
        self._out.messages.append(("gnss_check", check_message(check, time_s, self.frame_id)))

    def _tell_time(self, time_s: float, offset_s: float | None, sigma_s: float | None) -> None:
        if offset_s is not None and sigma_s is not None and 0 < sigma_s < _OBSERVED_S:
            fields = time_message(time_s, offset_s, self.frame_id)
            self._out.messages.append(("time_reference", fields))

    def _log(self, subject: str, gist: object, text: str | None, *, warning: bool = False) -> None:
        """Log a text if its gist is new."""
        if text and self._logged.get(subject) != gist:
            self._out.news.append((warning, text))
        self._logged[subject] = gist
