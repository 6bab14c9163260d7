"""The output topics, and who listens to them."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from ..formats.rosmsg.cloud import Fields
from ..formats.rosmsg.topics import GNSS_OUTPUTS, NAVIGATION_OUTPUTS, OUTPUTS, TYPES
from .messages import message_class, to_message
from .subscription import latched

_STREAM_DEPTH = 1000


class FixPublisher:
    """All are latched but ``fix_selected`` and the navigator's, which stream like a driver's."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publishers = {
            topic: self._create(topic) for topic in (*OUTPUTS, *GNSS_OUTPUTS, *NAVIGATION_OUTPUTS)
        }
        self._latched: set[str] = set()

    def publish(self, messages: list[tuple[str, Fields]]) -> str | None:
        """Send one step's messages. Returns the problem, if one cannot be sent."""
        if of_fix := {topic for topic, _ in messages} & set(OUTPUTS):
            for topic in self._latched - of_fix:
                # A pose cannot say "no fix", and only a new publisher has nothing latched.
                self._node.destroy_publisher(self._publishers[topic])
                self._publishers[topic] = self._create(topic)
            self._latched = of_fix
        problem = None
        for topic, fields in messages:
            if topic not in self._publishers and find_spec("tf2_msgs") is None:
                problem = "publish_tf needs tf2_msgs; install that, or set publish_tf to false."
                continue
            if topic not in self._publishers:
                self._publishers[topic] = self._create(topic)
            self._publishers[topic].publish(to_message(TYPES[topic], fields))
        return problem

    def subscribers(self) -> tuple[set[bytes], set[bytes]]:
        """The ids of all subscribers, and of those that do not get the latched message."""
        found = [
            (bytes(each.endpoint_gid), each.qos_profile.durability != latched().durability)
            for name in (self._publishers[topic].topic_name for topic in OUTPUTS)
            for each in self._node.get_subscriptions_info_by_topic(name)
        ]
        return {gid for gid, _ in found}, {gid for gid, volatile in found if volatile}

    def clash(self) -> str | None:
        """The problem, if another node publishes on ``fix`` too."""
        topic = self._publishers["fix"].topic_name
        own = self._node.get_name()
        for each in self._node.get_publishers_info_by_topic(topic):
            # A publisher whose node is not discovered yet has a placeholder for a name.
            if each.node_name not in (own, "_NODE_NAME_UNKNOWN_"):
                return (
                    f"{each.node_name} publishes on {topic} too, so subscribers get its fixes "
                    "mixed with ours. Give this node a namespace, or remap fix."
                )
        return None

    def destroy(self) -> None:
        """Remove the topics."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _create(self, topic: str) -> Any:
        qos = _STREAM_DEPTH if topic in ("fix_selected", "tf", *NAVIGATION_OUTPUTS) else latched()
        name = "/tf" if topic == "tf" else topic
        return self._node.create_publisher(message_class(TYPES[topic]), name, qos)
