"""The way from input messages into a batcher. The node and ``bag solve`` both go this way."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ..calibration import Calibration
from ..errors import InputError
from ..formats.ephemeris.parsing import parse_orbits
from ..formats.rosmsg.cloud import MessageError, read_cloud
from ..formats.rosmsg.navsat import read_navsat
from ..formats.rosmsg.odometry import read_odometry
from ..formats.rosmsg.topics import DEFAULT_FRAME_ID
from .base_station import BaseStation
from .batcher import Batcher
from .takeover import Takeover


class Intake:
    """Reads input messages into a batcher, and counts those that it cannot use.

    Attributes:
        refused: Messages by ``topic_cause``.
        frame_id: That of the latest cloud that had one.
    """

    def __init__(self, batcher: Batcher, calibration: Calibration | None = None) -> None:
        self.batcher, self.base = batcher, BaseStation(batcher)
        self.takeover = Takeover(batcher, calibration)
        batcher.aids = [self.takeover.monitor.aid, self.base.aid]
        self.messages: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        self.frame_id = DEFAULT_FRAME_ID
        self._last_orbit_text = ""

    def feed(self, topic: str, message: Any, now_s: float) -> str | None:
        """Take one message. Returns what was wrong with it, if anything."""
        self.messages[topic] += 1
        try:
            if topic == "doppler":
                measurements = read_cloud(message)
                self.batcher.add_measurements(measurements, now_s)
                self.takeover.monitor.add_measurements(measurements)
                self.frame_id = message.header.frame_id or self.frame_id
            elif topic == "odometry":
                self.batcher.add_odometry(read_odometry(message), now_s)
            elif topic == "gnss":
                self.takeover.add_gnss(message, now_s)
            elif topic == "base_doppler":
                self.base.add_measurements(read_cloud(message), now_s)
            elif topic == "base_fix":
                self.base.add_fix(read_navsat(message), now_s)
            else:
                self._feed_orbits(message.data, now_s)
        except InputError as error:
            return self.refuse(topic, getattr(error, "cause", "unreadable"), str(error))
        return None

    def reset(self) -> None:
        """Forget all but the orbits."""
        for part in self.batcher, self.base, self.takeover.monitor, self.takeover.selector:
            part.reset()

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
