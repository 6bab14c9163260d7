"""The positioning node: Doppler, orbits and odometry in, a fix and its certificate out."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.serialization import deserialize_message
from std_srvs.srv import Trigger

from ..formats.rosmsg.topics import INPUTS, TYPES
from ..settings import Settings
from ..streaming.batcher import Batcher
from ..streaming.fix import Fix
from ..streaming.fix_messages import WARN
from ..streaming.intake import Intake
from ..streaming.options import BatchOptions
from .diagnostics import Diagnostics, Health
from .fix_publisher import FixPublisher
from .messages import message_class
from .options import NodeOptions, StartOptions
from .parameters import Parameters
from .run import every
from .solver_process import SolverProcess
from .subscription import AnyQosSubscription

_POLL_S = 0.05
_MAX_MESSAGE_BYTES = 64 * 2**20
_SUCCESS = TransitionCallbackReturn.SUCCESS


class PositioningNode(LifecycleNode):
    """Configured, it gathers its input. Active, it also solves and publishes."""

    _session: _Session | None = None
    _active = False

    def __init__(self) -> None:
        super().__init__("positioning_node")
        self._options = Parameters(
            self, Settings, BatchOptions, NodeOptions, fixed=[StartOptions], on_change=self._apply
        )
        self._diagnostics = Diagnostics(self)
        self.create_service(Trigger, "~/solve_now", self._solve_now)
        self.create_service(Trigger, "~/reset", self._reset)
        every(self, _POLL_S, self._poll)
        every(self, 1.0, self._report)
        back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-1))
        self._jump_handle = self.get_clock().create_jump_callback(back, post_callback=self._jumped)
        if self._options[StartOptions].autostart:
            self.trigger_configure()
            self.trigger_activate()

    def on_configure(self, state: Any) -> Any:
        self._session = _Session(self, self._options)
        return _SUCCESS

    def on_activate(self, state: Any) -> Any:
        self._active = True
        return _SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self._active = False
        return _SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        session, self._session, self._active = self._session, None, False
        if session is not None:
            session.close()
        return _SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self.on_cleanup(None)
        super().destroy_node()

    def _apply(self) -> None:
        if self._session is not None:
            self._session.batcher.configure(self._options[BatchOptions], time.monotonic())

    def _jumped(self, jump: Any) -> None:
        """Simulated time that runs back is a bag or a simulation that has started again."""
        if self._session is not None and self.get_parameter("use_sim_time").value:
            self._session.batcher.counts["time_jumps"] += 1
            self._session.reset()

    def _poll(self) -> None:
        if self._session is not None and self._active:
            self._session.poll()

    def _report(self) -> None:
        if self._session is None:
            self._diagnostics.publish(WARN, "Not configured: configure and activate the node.", {})
            return
        level, message, values = self._session.health.report()
        values["solving_for_s"] = round(self._session.solver.busy_for_s, 3)
        if self._active:
            self._session.publisher.repeat_for_newcomers()
        else:
            level, message = WARN, "Inactive: activate the node to get fixes."
        self._diagnostics.publish(level, message, values)

    def _solve_now(self, _: Any, response: Any) -> Any:
        if self._session is None or not self._active:
            response.message = "The node is not active; configure and activate it."
            return response
        batcher = self._session.batcher
        if batcher.seeded:
            response.message = "The seed has been given; call reset for another."
        elif not len(batcher.window):
            response.message = "The window holds no measurements; publish clouds on doppler."
        else:
            batcher.request(time.monotonic())
            obstacle = batcher.obstacle()
            response.success = obstacle is None
            response.message = obstacle or "Solving; the result comes on fix and certificate."
        return response

    def _reset(self, _: Any, response: Any) -> Any:
        if self._session is not None:
            self._session.reset()
        response.success, response.message = True, "Measurements, odometry and fixes are forgotten."
        return response


class _Session:
    """All that exists from configure to cleanup."""

    def __init__(self, node: Any, options: Parameters) -> None:
        self._log, self._options = node.get_logger(), options
        self.batcher = Batcher(options[BatchOptions])
        self._intake = Intake(self.batcher)
        self.health = Health(self._intake)
        self.publisher = FixPublisher(node)
        self.solver = SolverProcess()
        self._heard_at_s = time.monotonic()
        self._logged: tuple[object, ...] = ()
        self._subscriptions = {
            topic: AnyQosSubscription(
                node, message_class(TYPES[topic]), topic, partial(self._hear, topic)
            )
            for topic in reversed(INPUTS)
        }

    def poll(self) -> None:
        """Publish what the solver has finished, and give it the next batch."""
        solved = self.solver.collect(self._options[NodeOptions].solve_timeout_s)
        if solved is not None and (fix := self.batcher.finish(*solved)) is not None:
            self._publish(fix)
        if self.solver.batch is None:
            now_s = time.monotonic()
            paused = now_s - self._heard_at_s >= self.batcher.options.settle_s
            ended = paused and not self._subscriptions["doppler"].has_publisher
            if (batch := self.batcher.take(now_s, ended=ended)) is not None:
                self.solver.submit(batch, self._options[Settings])

    def reset(self) -> None:
        """Forget all but the orbits."""
        self.batcher.reset()
        self.publisher.forget()

    def close(self) -> None:
        """Stop the solver, and remove the topics."""
        self.solver.close()
        self.publisher.destroy()
        for subscription in self._subscriptions.values():
            subscription.destroy()

    def _hear(self, topic: str, data: bytes) -> None:
        now_s = time.monotonic()
        if topic == "doppler":
            self._heard_at_s = now_s
        if problem := self._feed(topic, data, now_s):
            self.health.note_problem(problem)
            self._log.warning(problem, throttle_duration_sec=5.0)

    def _feed(self, topic: str, data: bytes, now_s: float) -> str | None:
        if len(data) > _MAX_MESSAGE_BYTES:
            text = f"{len(data)} bytes are too many; send {_MAX_MESSAGE_BYTES} at most"
            return self._intake.refuse(topic, "oversized", text)
        try:
            message = deserialize_message(data, message_class(TYPES[topic]))
        except Exception as error:  # rclpy's errors have no common base
            return self._intake.refuse(topic, "unreadable", f"not a {TYPES[topic]} ({error})")
        return self._intake.feed(topic, message, now_s)

    def _publish(self, fix: Fix) -> None:
        self.publisher.publish(fix, self._options[NodeOptions].frame_id or self._intake.frame_id)
        self.health.note_fix(fix)
        solution, used = fix.solution, fix.solution.measurements_used
        # The log gets a line when the verdict changes, or the uncertainty halves or doubles.
        magnitude = fix.valid and math.frexp(solution.horizontal_sigma_m or 0)[1]
        news = (solution.verdict, solution.cause, magnitude)
        if news == self._logged:
            return
        self._logged = news
        if fix.valid:
            self._log.info(
                f"certified fix: {solution.latitude_deg:.5f}, {solution.longitude_deg:.5f}, "
                f"1σ {solution.horizontal_sigma_m:,.0f} m, from {used} measurements"
            )
        else:
            self._log.info(f"no fix ({solution.verdict}): {fix.reason}")
