"""Publishes what viewers draw. The messages are large, so they are built only for a subscriber."""

from __future__ import annotations

import math
import time
from importlib.util import find_spec
from typing import Any

from ..formats.rosmsg.cloud import Fields
from ..streaming.display_messages import (
    DISPLAY_TYPES,
    MARKERS,
    PATH,
    RecentPath,
    markers,
    no_markers,
)
from ..streaming.events import Step
from .messages import message_class, to_message

# In real time, however fast the navigator reports or a recording is played.
_SHORTEST_INTERVAL_S = 0.9
_DEPTH = 5


class DisplayPublisher:
    """Follows the navigator's messages on ``navigation/path`` and ``navigation/markers``."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._path = RecentPath()
        self._publishers = {PATH: self._create(PATH)}
        if find_spec("visualization_msgs"):
            self._publishers[MARKERS] = self._create(MARKERS)
        else:
            node.get_logger().info(
                f"{MARKERS} is not published; to get it, install visualization_msgs"
            )
        self._path_has_changed = False
        self._shown_at_s = -math.inf

    def follow(self, step: Step) -> None:
        """Show the latest of a step's reports."""
        poses = [fields for topic, fields in step.messages if topic == "navigation/odometry"]
        for pose in poses:
            self._path_has_changed |= self._path.add(pose)
        now_s = time.monotonic()
        if not step.reports or now_s - self._shown_at_s < _SHORTEST_INTERVAL_S:
            return
        self._shown_at_s = now_s
        if self._path_has_changed and self._is_watched(PATH):
            self._path_has_changed = False
            self._publish(PATH, self._path.fields())
        if not self._is_watched(MARKERS):
            return
        fix, estimate = step.reports[-1]
        if fix.valid and estimate is not None and poses:
            self._publish(MARKERS, markers(poses[-1], estimate.protection_level_m))
        else:
            self.withdraw()

    def withdraw(self) -> None:
        """Remove the ellipse and the level from the viewers."""
        if self._is_watched(MARKERS):
            self._publish(MARKERS, no_markers())

    def destroy(self) -> None:
        """Remove the topics."""
        self.withdraw()
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)

    def _create(self, topic: str) -> Any:
        return self._node.create_publisher(message_class(DISPLAY_TYPES[topic]), topic, _DEPTH)

    def _is_watched(self, topic: str) -> bool:
        return topic in self._publishers and self._publishers[topic].get_subscription_count() > 0

    def _publish(self, topic: str, fields: Fields) -> None:
        self._publishers[topic].publish(to_message(DISPLAY_TYPES[topic], fields))
