"""Which topics hold what the autopilot has been sent. This module imports without ROS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import InputError

# The topics of mavros that hold the autopilot's fused position and velocity.
_FUSED = ("local_position/odom", "global_position/local", "global_position/global")
_ODOMETRY = "nav_msgs/msg/Odometry"


def refuse_fused_inputs(arguments: Mapping[str, str]) -> None:
    """Raise an InputError if a launch argument would give the navigator its own output back."""
    for name in ("odometry", "gnss"):
        if arguments[name].endswith(_FUSED):
            raise InputError(
                f"{name} is {arguments[name]}, the autopilot's own estimate. That follows our "
                f"fixes, so the navigator would get its own position back; leave {name} out"
            )


def looped_odometry(node: Any) -> str:
    """The topic on which the navigator beside a node gets the autopilot's velocity, or empty."""
    navigator = "positioning_node", node.get_namespace()
    for topic, types in node.get_topic_names_and_types():
        if _ODOMETRY not in types:
            continue
        readers = node.get_subscriptions_info_by_topic(topic)
        if all((each.node_name, each.node_namespace) != navigator for each in readers):
            continue
        writers = {each.node_name for each in node.get_publishers_info_by_topic(topic)}
        if topic.endswith(_FUSED) or "dead_reckoning_node" in writers:
            return str(topic)
    return ""
