"""The work of the positioning node from ``configure`` to ``cleanup``."""

from __future__ import annotations

import math
import re
import time
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message

from ..calibration import Calibration
from ..formats.rosmsg.topics import INPUTS, TYPES
from ..settings import Settings
from ..solution import Solution
from ..streaming.batcher import Batcher
from ..streaming.checking import Checked, CheckJob
from ..streaming.checkpoint import Checkpoint
from ..streaming.fix import Batch, Fix
from ..streaming.fix_messages import describe
from ..streaming.intake import Intake
from ..streaming.options import BatchOptions
from ..streaming.standing import StandingFix
from ..streaming.state_file import StateFile
from .diagnostics import Health
from .fix_publisher import FixPublisher
from .messages import message_class
from .options import NodeOptions, StartOptions
from .parameters import Parameters
from .solver_process import SolverProcess
from .subscription import AnyQosSubscription

_MAX_MESSAGE_BYTES = 64 * 2**20
_REVIEW_S = 1.0
_MOST_CHECKS_IN_A_ROW = 6
# A fix that is outdated at once, as in a fast replay, stands long enough to be delivered.
_DELIVERY_S = 0.25


class Session:
    """Joins the subscriptions, the batcher, the solver, the publishers and the state file."""

    def __init__(self, node: Any, options: Parameters) -> None:
        self._node, self._log, self._options = node, node.get_logger(), options
        self.batcher = Batcher(options[BatchOptions], options[Settings])
        path = options[StartOptions].calibration
        self._intake = Intake(self.batcher, Calibration.load(path) if path else None)
        self._takeover, self._active, self._checks_in_a_row = self._intake.takeover, False, 0
        self.standing = StandingFix(self.batcher)
        self.health = Health(self._intake, self.standing)
        self._heard_at_s = self._reviewed_at_s = self._saved_at_s = time.monotonic()
        self._logged: dict[str, object] = {}
        self._checkpoint = self._resume(options[StartOptions])
        self._publisher = FixPublisher(node)
        self.solver = SolverProcess()
        self._subscriptions = {
            topic: AnyQosSubscription(
                node, message_class(TYPES[topic]), topic, partial(self._hear, topic)
            )
            for topic in reversed(INPUTS)
        }

    def configure(self) -> None:
        """Apply changed parameters."""
        self.batcher.settings = self._options[Settings]
        self.batcher.configure(self._options[BatchOptions], time.monotonic())

    def poll(self, active: bool) -> None:
        """Keep the time and the state file. If active, also publish and start the next solve."""
        now_s = time.monotonic()
        clock_s = self._node.get_clock().now().nanoseconds * 1e-9 if self._simulated else now_s
        if clock_s:
            self.batcher.tick(clock_s)
        self._active = active
        if now_s - self._saved_at_s >= self._options[NodeOptions].state_period_s:
            self._save()
        if not active:
            return
        match self.solver.collect(self._options[NodeOptions].solve_timeout_s):
            case CheckJob() as job, Checked() as checked:
                self._takeover.checked(job, checked, now_s)
            case Batch() as batch, Solution() as solution:
                self._takeover.solved(batch, solution, now_s)
                if (fix := self.batcher.finish(batch, solution, now_s)) is not None:
                    self._publish_solved(fix, now_s)
        if self.solver.batch is None:
            self._start_next(now_s)
        self._takeover.review(now_s, clock_s)
        self._flush()
        if now_s - self._reviewed_at_s >= _REVIEW_S:
            self._review(now_s)

    def withdraw(self, reason: str) -> None:
        """Replace a valid fix on the topics by "no fix"."""
        self._publish(self.standing.withdraw(reason))
        self._takeover.withdraw(reason)
        self._flush()

    def reset(self) -> None:
        """Forget all but the orbits."""
        self.withdraw("The node has been reset.")
        self._intake.reset()
        self._save()

    def close(self) -> None:
        """Save the state, stop the solver, and remove the topics."""
        self._save()
        if self._checkpoint is not None:
            self._checkpoint.file.close()
        self.solver.close()
        self._publisher.destroy()
        for subscription in self._subscriptions.values():
            subscription.destroy()

    @property
    def _simulated(self) -> bool:
        return bool(self._node.get_parameter("use_sim_time").value)

    def _start_next(self, now_s: float) -> None:
        """Checks go first, as an alarm is urgent, but they do not starve the solves."""
        paused = now_s - self._heard_at_s >= self.batcher.options.settle_s
        ended = paused and not self._subscriptions["doppler"].has_publisher
        job: Batch | CheckJob | None = None
        if self._checks_in_a_row < _MOST_CHECKS_IN_A_ROW:
            job = self._takeover.monitor.take(ended=ended)
        self._checks_in_a_row = self._checks_in_a_row + 1 if job else 0
        if job := job or self.batcher.take(now_s, ended=ended):
            self.solver.submit(job, self.batcher.settings)

    def _flush(self) -> None:
        """Send what the takeover has, and log its switches."""
        for topic, fields in self._takeover.sent():
            if self._active:
                self._publisher.send(topic, fields)
        self._takeover.frame_id, news = self._frame_id, self._takeover.selector.news
        while news:
            switch = news.popleft()
            if self._intake.messages["gnss"]:
                self._log.warning(f"fix_selected is now {switch.source}: {switch.reason}")

    @property
    def _frame_id(self) -> str:
        return self._options[NodeOptions].frame_id or self._intake.frame_id

    def _resume(self, start: StartOptions) -> Checkpoint | None:
        if not start.state_file:
            return None
        checkpoint = Checkpoint(StateFile(start.state_file), self._intake, self.standing)
        try:
            self._log.info(checkpoint.resume(time.time(), time.monotonic(), start.state_max_age_s))
        except BaseException:
            checkpoint.file.close()
            raise
        return checkpoint

    def _save(self) -> None:
        self._saved_at_s = time.monotonic()
        try:
            if self._checkpoint is not None:
                self._checkpoint.save(time.time())
        except OSError as error:
            self._warn(f"The state file is not written ({error}); make room, or name another.")

    def _review(self, now_s: float) -> None:
        """Keep the standing fix true, and log what stands in the way of a new one."""
        self._reviewed_at_s = now_s
        subscribers = self._publisher.subscribers()
        self._publish(self.standing.review(self.batcher.settings, *subscribers, now_s))
        if clash := self._publisher.clash():
            self.health.note_problem(clash)
        for subject, text in (("clash", clash), ("obstacle", self.batcher.obstacle())):
            if self._is_news(subject, text) and text:
                self._log.warning(text)

    def _hear(self, topic: str, data: bytes) -> None:
        now_s = time.monotonic()
        if topic == "doppler":
            self._heard_at_s = now_s
        if problem := self._feed(topic, data, now_s):
            self._warn(problem)
        if topic == "gnss":
            self._flush()

    def _feed(self, topic: str, data: bytes, now_s: float) -> str | None:
        if len(data) > _MAX_MESSAGE_BYTES:
            text = f"{len(data)} bytes are too many; send {_MAX_MESSAGE_BYTES} at most"
            return self._intake.refuse(topic, "oversized", text)
        try:
            message = deserialize_message(data, message_class(TYPES[topic]))
        except Exception as error:  # rclpy's errors have no common base
            return self._intake.refuse(topic, "unreadable", f"not a {TYPES[topic]} ({error})")
        return self._intake.feed(topic, message, now_s)

    def _warn(self, problem: str) -> None:
        self.health.note_problem(problem)
        self._log.warning(problem, throttle_duration_sec=5.0)

    def _publish_solved(self, fix: Fix, now_s: float) -> None:
        self.standing.replace(fix, self._publisher.subscribers()[0], now_s)
        self._reviewed_at_s = now_s - _REVIEW_S + _DELIVERY_S
        if fix.valid and self.batcher.mode != "sliding":
            # Saved first, so that no restart gives a filter the same measurements twice.
            self._save()
        self._publish(fix)
        self.health.note_fix(fix)

    def _publish(self, fix: Fix | None) -> None:
        if fix is None:
            return
        self._publisher.publish(fix, self._frame_id)
        solution = fix.solution
        # The log gets a line when the reason changes, or an uncertainty halves or doubles.
        if fix.valid:
            sizes_m = (solution.horizontal_sigma_m, solution.protection_level_m)
            if self._is_news("fix", [math.frexp(size_m or 0)[1] for size_m in sizes_m]):
                count = solution.measurements_used
                self._log.info(f"certified fix: {describe(fix)}, from {count} measurements")
        elif self._is_news("fix", re.sub(r"[\d,.]+", "", fix.reason)):
            self._log.info(f"no fix ({solution.verdict}): {fix.reason}")

    def _is_news(self, subject: str, content: object) -> bool:
        before, self._logged[subject] = self._logged.get(subject), content
        return content != before
