"""The positioning node: Doppler, orbits and odometry in, a fix and its certificate out."""

from __future__ import annotations

import time
from typing import Any

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from ..errors import InputError
from ..settings import Settings
from ..streaming.events import SolveNow, Withdraw
from ..streaming.fix_messages import WARN
from ..streaming.options import BatchOptions
from .diagnostics import Diagnostics, ReceiverLog
from .options import NodeOptions, StartOptions
from .parameters import Parameters
from .run import every
from .session import Session

_POLL_S = 0.05
_SUCCESS = TransitionCallbackReturn.SUCCESS


class PositioningNode(LifecycleNode):
    """Configured, it gathers its input. Active, it also solves and publishes."""

    _session: Session | None = None
    _active = False
    _refusal: Exception | None = None

    def __init__(self) -> None:
        super().__init__("positioning_node")
        self._options = Parameters(
            self, Settings, BatchOptions, NodeOptions, fixed=[StartOptions], on_change=self._apply
        )
        self._diagnostics = Diagnostics(self)
        self._receiver_log = ReceiverLog(self)
        self.create_service(Trigger, "~/solve_now", self._solve_now)
        self.create_service(Trigger, "~/reset", self._reset)
        every(self, _POLL_S, self._poll)
        every(self, 1.0, self._report)
        back = JumpThreshold(min_forward=None, min_backward=Duration(seconds=-1))
        self._jump_handle = self.get_clock().create_jump_callback(back, post_callback=self._jumped)
        if self._options[StartOptions].autostart:
            self.trigger_configure()
            if self._refusal is not None:
                raise self._refusal
            self.trigger_activate()

    def on_configure(self, state: Any) -> Any:
        try:
            self._session = Session(self, self._options)
        except (InputError, OSError) as error:  # rclpy would swallow it
            self._refusal = error
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        return _SUCCESS

    def on_activate(self, state: Any) -> Any:
        self._active = True
        return _SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self._active = False
        if self._session is not None:
            self._session.step(Withdraw(time.monotonic(), "The node has been deactivated."))
            self._session.configure()  # so that the window is solved again once active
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
            self._session.configure()

    def _jumped(self, jump: Any) -> None:
        """Simulated time that runs back is a bag or a simulation that has started again."""
        if self._session is not None and self.get_parameter("use_sim_time").value:
            self._session.engine.batcher.counts["time_jumps"] += 1
            self._session.reset()

    def _poll(self) -> None:
        if self._session is not None:
            self._session.poll(self._active)

    def _report(self) -> None:
        if self._session is None:
            self._diagnostics.publish(WARN, "Not configured: configure and activate the node.", {})
            return
        level, message, values = self._session.health.report()
        self._receiver_log.note(self._session.health.assessment)
        values["solving_for_s"] = round(self._session.solver.busy_for_s, 3)
        if not self._active:
            level, message = WARN, "Inactive: activate the node to get fixes."
        self._diagnostics.publish(level, message, values)

    def _solve_now(self, _: Any, response: Any) -> Any:
        if self._session is None or not self._active:
            response.message = "The node is not active; configure and activate it."
            return response
        problem = self._session.step(SolveNow(time.monotonic())).problem
        response.success = problem is None
        response.message = problem or "Solving. The result will come on fix and certificate."
        return response

    def _reset(self, _: Any, response: Any) -> Any:
        if self._session is not None:
            self._session.reset()
        response.success, response.message = True, "Measurements, odometry and fixes are forgotten."
        return response
