"""The output topics, and who listens to them."""

from __future__ import annotations

from typing import Any

from ..formats.rosmsg.topics import OUTPUTS, TYPES
from ..streaming.fix import Fix
from ..streaming.fix_messages import fix_messages
from .messages import message_class, to_message
from .subscription import latched


class FixPublisher:
    """The latched ``fix``, ``certificate`` and ``pose`` topics."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publishers = {topic: self._create(topic) for topic in OUTPUTS}
        self._pose_is_latched = False

    def publish(self, fix: Fix, frame_id: str) -> None:
        """Send a fix with its certificate and, if it is valid, its pose."""
        if self._pose_is_latched and not fix.valid:
            # A pose cannot say "no fix", and only a new publisher has nothing latched.
            self._node.destroy_publisher(self._publishers["pose"])
            self._publishers["pose"] = self._create("pose")
        self._pose_is_latched = fix.valid
        for topic, fields in fix_messages(fix, frame_id).items():
            self._publishers[topic].publish(to_message(TYPES[topic], fields))

    def subscribers(self) -> tuple[set[bytes], set[bytes]]:
        """The ids of all subscribers, and of those that do not get the latched message."""
        found = [
            (bytes(each.endpoint_gid), each.qos_profile.durability != latched().durability)
            for publisher in self._publishers.values()
            for each in self._node.get_subscriptions_info_by_topic(publisher.topic_name)
        ]
        return {gid for gid, _ in found}, {gid for gid, volatile in found if volatile}

    def clash(self) -> str | None:
        """The problem, if another node publishes on ``fix`` too."""
        topic, own = self._publishers["fix"].topic_name, self._node.get_name()
        for each in self._node.get_publishers_info_by_topic(topic):
            # A publisher whose node is not discovered yet has a placeholder for a name.
            if each.node_name not in (own, "_NODE_NAME_UNKNOWN_"):
                return (
                    f"{each.node_name} publishes on {topic} too, so subscribers get both: give "
                    "this node a namespace, or remap fix."
                )
        return None

    def destroy(self) -> None:
        """Remove the topics."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _create(self, topic: str) -> Any:
        return self._node.create_publisher(message_class(TYPES[topic]), topic, latched())
