"""The topics, and the way from their messages into a batcher. Node and bag both go this way."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..positioning.batching.batcher import Batcher
from ..positioning.batching.motion import samples_of
from .cloud import MAX_POINTS, Fields, MessageError, cloud_fields, nanoseconds, read_cloud
from .odometry import odometry_fields, read_odometry
from .orbits import parse_orbits
from .writers import omm_json_text

log = logging.getLogger(__name__)

TYPES = {
    "doppler": "sensor_msgs/msg/PointCloud2",
    "ephemeris": "std_msgs/msg/String",
    "odometry": "nav_msgs/msg/Odometry",
    "fix": "sensor_msgs/msg/NavSatFix",
    "certificate": "diagnostic_msgs/msg/DiagnosticArray",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}
INPUTS = ("doppler", "ephemeris", "odometry")
OUTPUTS = ("fix", "certificate", "pose")
DEFAULT_FRAME_ID = "leo_antenna"


class Intake:
    """Reads input messages into a batcher, and counts those that it cannot use.

    Attributes:
        refused: Messages by ``topic_cause``.
        frame_id: That of the latest cloud that had one.
    """

    def __init__(self, batcher: Batcher) -> None:
        self.batcher = batcher
        self.messages: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        self.frame_id = DEFAULT_FRAME_ID
        self._last_orbit_text = ""

    def feed(self, topic: str, message: Any, now_s: float) -> str | None:
        """Take one message. Returns what was wrong with it, if anything."""
        self.messages[topic] += 1
        try:
            if topic == "doppler":
                self.batcher.add_rows(read_cloud(message), now_s)
                self.frame_id = message.header.frame_id or self.frame_id
            elif topic == "odometry":
                self.batcher.add_odometry(read_odometry(message), now_s)
            else:
                self._feed_orbits(message.data, now_s)
        except InputError as error:
            return self.refuse(topic, getattr(error, "cause", "unreadable"), str(error))
        return None

    def refuse(self, topic: str, cause: str, text: str) -> str:
        """Count a message that was of no use, and word the problem."""
        self.refused[f"{topic}_{cause}"] += 1
        return text if text.startswith(topic) else f"{topic}: {text}"

    def _feed_orbits(self, text: str, now_s: float) -> None:
        if text and text == self._last_orbit_text:
            return
        element_sets, problems = parse_orbits(text, "ephemeris")
        self.batcher.add_orbits(element_sets, now_s)
        self._last_orbit_text = text
        if problems:
            raise MessageError("bad_entries", f"{problems[0]} (problem 1 of {len(problems)})")


def recorded_messages(
    rows: Measurements, catalog: Catalog, frame_id: str = DEFAULT_FRAME_ID
) -> Iterator[tuple[int, str, Fields]]:
    """What a robot would have sent, as (nanoseconds, topic, fields): a cloud for each second.

    Rows that hold the receiver's motion are preceded by odometry.
    """
    timed = np.flatnonzero(np.abs(rows.time_s) < 2**31 - 1)
    if not len(timed):
        raise InputError("no row has a time that fits a ROS stamp; check the time column")
    if len(timed) < len(rows):
        log.warning("%d rows left out, as no ROS stamp holds their time", len(rows) - len(timed))
    rows = rows[timed[np.argsort(rows.time_s[timed], kind="stable")]]
    moving = rows.receiver_offset_enu_m.any() or rows.receiver_velocity_enu_mps.any()
    time_s = np.maximum(rows.time_s, 0)
    if len(catalog):
        yield nanoseconds(time_s[0]), "ephemeris", {"data": omm_json_text(catalog)}
    new_second = np.flatnonzero(np.diff(np.floor(time_s))) + 1
    starts = np.union1d(new_second, np.arange(0, len(rows), MAX_POINTS)).tolist()
    for start, end in pairwise([*starts, len(rows)]):
        time_ns, cloud = nanoseconds(time_s[end - 1]), rows[start:end]
        if moving:
            for sample in samples_of(cloud):
                yield time_ns, "odometry", odometry_fields(sample)
        yield time_ns, "doppler", cloud_fields(cloud, frame_id)
