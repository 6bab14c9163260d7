"""The work of the positioning node from ``configure`` to ``cleanup``: convert, step and publish."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message

from ..calibration import Calibration
from ..formats.rosmsg.cloud import MessageError
from ..formats.rosmsg.topics import INPUTS, TYPES
from ..settings import Settings
from ..streaming.checkpoint import Checkpoint
from ..streaming.context import Context
from ..streaming.engine import Engine
from ..streaming.events import Audience, Configure, Done, Event, Heard, Step, Tick, Withdraw
from ..streaming.options import BatchOptions
from ..streaming.state_file import StateFile
from .diagnostics import Health
from .display_publisher import DisplayPublisher
from .fix_publisher import FixPublisher
from .messages import message_class
from .options import NodeOptions, StartOptions
from .parameters import Parameters
from .solver_process import SolverProcess
from .subscription import AnyQosSubscription

_MAX_MESSAGE_BYTES = 64 * 2**20
_REVIEW_S = 1.0
# A fix that is outdated at once, as in a fast replay, stays long enough to be delivered.
_DELIVERY_S = 0.25


class Session:
    """Joins the engine to the subscriptions, the solver, the publishers and the state file."""

    def __init__(self, node: Any, options: Parameters) -> None:
        self._node = node
        self._log = node.get_logger()
        self._options = options
        self._active = False
        self._clash = ""
        start = options[StartOptions]
        calibration = Calibration.load(start.calibration) if start.calibration else None
        self.engine = Engine(Context(options[BatchOptions], options[Settings]), calibration)
        self.health = Health(self.engine)
        self._doppler_at_s = time.monotonic()
        self._reviewed_at_s = self._doppler_at_s
        self._saved_at_s = self._doppler_at_s
        self.engine.context.frame_override = options[NodeOptions].frame_id
        self._checkpoint = self._resume(start) if start.state_file else None
        self._publisher = FixPublisher(node)
        self._display = DisplayPublisher(node)
        self.solver = SolverProcess()
        self._subscriptions = {
            topic: AnyQosSubscription(
                node, message_class(TYPES[topic]), topic, partial(self._receive, topic)
            )
            for topic in reversed(INPUTS)
        }

    def step(self, event: Event) -> Step:
        """Tell the engine, and do what it answers."""
        step = self.engine.step(event)
        if step.save_first:
            self._save()
        if self._active and (problem := self._publisher.publish(step.messages)):
            self._warn(problem)
        if isinstance(event, Withdraw):
            self._display.withdraw()
        self._display.follow(step)
        if step.job is not None:
            self.solver.submit(step.job)
        for warning, text in step.news:
            if warning:  # rclpy ties a level to each line that logs
                self._log.warning(text)
            else:
                self._log.info(text)
        if step.switch:
            self._log.warning(step.switch)
        return step

    def configure(self) -> None:
        """Apply changed parameters."""
        given = self._options
        self.engine.context.frame_override = given[NodeOptions].frame_id
        self.step(Configure(time.monotonic(), given[BatchOptions], given[Settings]))

    def poll(self, active: bool) -> None:
        """Keep the time and the state file. If active, also publish and start the next solve."""
        self._active = active
        now_s = time.monotonic()
        options = self._options[NodeOptions]
        if now_s - self._saved_at_s >= options.state_period_s:
            self._save()
        if active and (answer := self.solver.collect(options.solve_timeout_s)) is not None:
            self.step(Audience(now_s, *self._publisher.subscribers(), review=False))
            if self.step(Done(now_s, answer)).messages:
                self._reviewed_at_s = now_s - _REVIEW_S + _DELIVERY_S
        simulated = self._node.get_parameter("use_sim_time").value
        computer_s = self._node.get_clock().now().nanoseconds * 1e-9
        clock_s = computer_s if simulated else now_s
        paused = now_s - self._doppler_at_s >= self._options[BatchOptions].settle_s
        ended = paused and not self._subscriptions["doppler"].has_publisher
        self.step(Tick(now_s, clock_s, ended, active, computer_s))
        if active and now_s - self._reviewed_at_s >= _REVIEW_S:
            self._reviewed_at_s = now_s
            self.step(Audience(now_s, *self._publisher.subscribers()))
            self._look_for_clash()

    def reset(self) -> None:
        """Forget all but the orbits."""
        self.step(Withdraw(time.monotonic(), "The node has been reset.", forget=True))
        self._save()

    def close(self) -> None:
        """Save the state, stop the solver, and remove the topics."""
        self._save()
        if self._checkpoint is not None:
            self._checkpoint.file.close()
        self.solver.close()
        self._publisher.destroy()
        self._display.destroy()
        for subscription in self._subscriptions.values():
            subscription.destroy()

    def _resume(self, start: StartOptions) -> Checkpoint:
        checkpoint = Checkpoint(StateFile(start.state_file), self.engine)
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
            self._warn(
                f"The state file cannot be written ({error}); free some space on its disk, or set "
                "state_file to another path."
            )

    def _look_for_clash(self) -> None:
        before = self._clash
        self._clash = self._publisher.clash() or ""
        if self._clash:
            self.health.note_problem(self._clash)
        if self._clash not in ("", before):
            self._log.warning(self._clash)

    def _receive(self, topic: str, data: bytes) -> None:
        now_s = time.monotonic()
        if topic == "doppler":
            self._doppler_at_s = now_s
        if problem := self.step(Heard(now_s, topic, _decoded(topic, data))).problem:
            self._warn(problem)

    def _warn(self, problem: str) -> None:
        self.health.note_problem(problem)
        self._log.warning(problem, throttle_duration_sec=5.0)


def _decoded(topic: str, data: bytes) -> Any:
    if len(data) > _MAX_MESSAGE_BYTES:
        text = f"the message has {len(data):,} bytes; send {_MAX_MESSAGE_BYTES:,} at most"
        return MessageError("oversized", text)
    try:
        return deserialize_message(data, message_class(TYPES[topic]))
    except Exception as error:  # rclpy's errors have no common base
        return MessageError("unreadable", f"the message is not a {TYPES[topic]} ({error})")
