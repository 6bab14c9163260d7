"""Publishes ``odometry`` from the velocity and attitude on ``autopilot_odometry``."""

from __future__ import annotations

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from ..errors import InputError
from ..formats.rosmsg.cloud import MessageError
from ..formats.rosmsg.odometry import odometry_fields, read_odometry
from ..odometry.integration import VelocityIntegrator
from .messages import to_message
from .subscription import AnyQosSubscription

_INPUT, _OUTPUT = "autopilot_odometry", "odometry"


class DeadReckoningNode(Node):
    """The input's position is never read."""

    def __init__(self) -> None:
        super().__init__("dead_reckoning_node")
        if self.resolve_topic_name(_INPUT) == self.resolve_topic_name(_OUTPUT):
            raise InputError(
                f"{_INPUT} and {_OUTPUT} are one topic; remap one of them to another name"
            )
        self._integrator = VelocityIntegrator()
        self._publisher = self.create_publisher(Odometry, _OUTPUT, 100)
        AnyQosSubscription(self, Odometry, _INPUT, self._hear)

    def _hear(self, data: bytes) -> None:
        message = deserialize_message(data, Odometry)
        message.pose.pose.position = type(message.pose.pose.position)()
        try:
            sample = self._integrator.add(read_odometry(message))
        except MessageError as error:
            self.get_logger().warning(f"{_INPUT}: {error}", throttle_duration_sec=5.0)
            return
        if sample is not None:
            self._publisher.publish(to_message("nav_msgs/Odometry", odometry_fields(sample)))
