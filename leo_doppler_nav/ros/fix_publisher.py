"""Publishes fixes, and repeats the latest for subscribers that come too late for it."""

from __future__ import annotations

from typing import Any

from ..formats.rosmsg.topics import OUTPUTS, TYPES
from ..streaming.fix import Fix
from ..streaming.fix_messages import fix_messages
from .messages import message_class, to_message
from .subscription import latched

# A best-effort subscriber may miss what is sent just after it appears.
_REPEATS = 3


class FixPublisher:
    """The latched ``fix``, ``certificate`` and ``pose`` topics."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publishers = {
            topic: node.create_publisher(message_class(TYPES[topic]), topic, latched())
            for topic in OUTPUTS
        }
        self._latest: tuple[Fix, str] | None = None
        self._subscribers: set[bytes] = set()
        self._repeats_sent = self._repeats_left = 0

    def publish(self, fix: Fix, frame_id: str) -> None:
        """Send a new fix with its certificate and, if it is valid, its pose."""
        self._latest = (fix, frame_id) if fix.valid else None
        self._subscribers = self._volatile_subscribers()
        self._repeats_sent = self._repeats_left = 0
        self._send(fix, frame_id)

    def repeat_for_newcomers(self) -> None:
        """Call once a second."""
        if self._latest is None:
            return
        subscribers = self._volatile_subscribers()
        if subscribers - self._subscribers:
            self._repeats_left = _REPEATS
        self._subscribers = subscribers
        if self._repeats_left:
            self._repeats_left -= 1
            self._repeats_sent += 1
            self._send(*self._latest)

    def forget(self) -> None:
        """Repeat nothing until there is a new fix."""
        self._latest = None

    def destroy(self) -> None:
        """Remove the topics."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _send(self, fix: Fix, frame_id: str) -> None:
        for topic, fields in fix_messages(fix, frame_id, self._repeats_sent).items():
            self._publishers[topic].publish(to_message(TYPES[topic], fields))

    def _volatile_subscribers(self) -> set[bytes]:
        """The ids of those subscribers that do not get the latched message."""
        return {
            bytes(each.endpoint_gid)
            for publisher in self._publishers.values()
            for each in self._node.get_subscriptions_info_by_topic(publisher.topic_name)
            if each.qos_profile.durability != latched().durability
        }
