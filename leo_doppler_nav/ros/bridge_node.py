"""Sends ``fix`` to a chart plotter, a GNSS receiver or an autopilot."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix, TimeReference

from ..bridges.bridge import Bridge, require_libraries
from ..bridges.inputs import BridgeInputs, Clocks
from ..bridges.options import BridgeOptions
from .diagnostics import Diagnostics
from .parameters import Parameters
from .run import every
from .subscription import AnyQosSubscription

_STEP_S = 0.05


class BridgeNode(Node):
    """Only ``fix`` is needed. The other topics give u-blox a protection level and the time."""

    def __init__(self) -> None:
        super().__init__("bridge_node")
        self._options = Parameters(
            self, BridgeOptions, on_change=self._apply, check=require_libraries
        )
        self._inputs = inputs = BridgeInputs()
        self._bridge = Bridge(self._options[BridgeOptions], inputs)
        self._diagnostics = Diagnostics(self)
        self._logged = ""
        self._listen(NavSatFix, "fix", lambda fix: inputs.hear_fix(fix, self._now()))
        self._listen(TimeReference, "time_reference", lambda t: inputs.hear_time(t, self._now()))
        self._listen(DiagnosticArray, "certificate", lambda m: inputs.hear_status("solve", m))
        self._listen(DiagnosticArray, "navigation/status", lambda m: inputs.hear_status("nav", m))
        every(self, _STEP_S, lambda: self._bridge.step(self._now()))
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

    def _apply(self) -> None:
        self._bridge.close(self._now())
        self._bridge = Bridge(self._options[BridgeOptions], self._inputs)

    def _report(self) -> None:
        level, message, values = self._bridge.report(self._now())
        self._diagnostics.publish(level, message, values)
        # The log gets a line when more than a number changes.
        before = self._logged
        self._logged = re.sub(r"[\d,]+", "", message)
        if self._logged != before and level:
            self.get_logger().warning(message)
        elif self._logged != before:
            self.get_logger().info(message)
