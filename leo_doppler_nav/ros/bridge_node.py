"""Sends ``fix`` to a chart plotter, a GNSS receiver or an autopilot."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix, TimeReference

from ..bridges.bridge import Bridge, require_libraries
from ..bridges.inputs import BridgeInputs, Clocks
from ..bridges.options import BridgeOptions
from ..formats.rosmsg.odometry import odometry_fields
from ..streaming.events import Repeats
from .autopilot_topics import looped_odometry
from .diagnostics import Diagnostics
from .messages import to_message
from .parameters import Parameters
from .run import every
from .subscription import AnyQosSubscription

_STEP_S = 0.05
_ODOMETRY_DEPTH = 100


class BridgeNode(Node):
    """Only ``fix`` is needed. The other topics add a bound, the time, the velocity and alarms."""

    def __init__(self) -> None:
        super().__init__("bridge_node")
        self._options = Parameters(
            self, BridgeOptions, on_change=self._apply, check=require_libraries
        )
        self._inputs = inputs = BridgeInputs()
        self._bridge = Bridge(self._options[BridgeOptions], inputs)
        self._diagnostics = Diagnostics(self)
        self._logged = Repeats()
        self._listen(NavSatFix, "fix", lambda fix: inputs.hear_fix(fix, self._now()))
        self._listen(TimeReference, "time_reference", lambda t: inputs.hear_time(t, self._now()))
        self._listen(DiagnosticArray, "certificate", lambda m: inputs.hear_status("solve", m))
        self._listen(DiagnosticArray, "gnss_check", inputs.hear_check)
        self._listen(
            DiagnosticArray, "navigation/status", lambda m: inputs.hear_navigation(m, self._now())
        )
        self._listen(
            Odometry, "navigation/odometry", lambda m: inputs.hear_odometry(m, self._now())
        )
        self._odometry = self.create_publisher(Odometry, "throttle_odometry", _ODOMETRY_DEPTH)
        every(self, _STEP_S, self._step)
        every(self, 1.0, self._report)

    def destroy_node(self) -> None:
        """Withdraw the fix first."""
        if hasattr(self, "_bridge"):  # rclpy also destroys a node that failed to start
            self._bridge.close(self._now())
        super().destroy_node()

    def _listen(self, kind: type, topic: str, hear: Callable[[Any], None]) -> None:
        AnyQosSubscription(self, kind, topic, lambda data: hear(deserialize_message(data, kind)))

    def _now(self) -> Clocks:
        return Clocks(self.get_clock().now().nanoseconds * 1e-9, time.monotonic())

    def _step(self) -> None:
        now = self._now()
        self._bridge.step(now)
        if sample := self._bridge.odometry(now):
            self._odometry.publish(to_message("nav_msgs/Odometry", odometry_fields(sample)))

    def _apply(self) -> None:
        self._inputs.looped_odometry = looped_odometry(self)
        self._bridge.close(self._now())
        self._bridge = Bridge(self._options[BridgeOptions], self._inputs)

    def _report(self) -> None:
        if self._options[BridgeOptions].protocol == "mavlink":
            self._inputs.looped_odometry = looped_odometry(self)
        level, message, values = self._bridge.report(self._now())
        self._diagnostics.publish(level, message, values)
        if not self._logged.is_new_text(message):
            return
        if level:
            self.get_logger().warning(message)
        else:
            self.get_logger().info(message)
