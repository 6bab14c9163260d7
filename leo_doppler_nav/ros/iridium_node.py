"""Publishes iridium-toolkit's ring alerts on ``doppler``, from a file or a live pipe.

The module imports without ROS, so that a missing installation gets a message.
"""

from __future__ import annotations

import os
import queue
import stat
import threading
import time
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError
from ..formats.ephemeris.parsing import parse_orbits
from ..formats.iridium.lines import Alert, Broadcast, parse_frame
from ..formats.iridium.log_file import UNCONFIRMED, UNMATCHED
from ..formats.iridium.stream import AlertStream
from ..formats.labels import label_files
from ..formats.reading import read_orbits
from ..formats.text import STANDARD_INPUT, follow_lines, quote, source_name
from ..orbits.catalog import Catalog
from . import doppler_message
from .options import IridiumOptions
from .run import every, run_node

_TICK_S = 1.0
_FRAMES_PER_TICK = 20_000
# Hours of frames, so that the receiver is not held up while orbits or a subscriber are awaited.
_MAX_QUEUED = 400_000
_DELIVERY_S = 10.0
_REPEAT_WARNING_S = 30.0


def main() -> int:
    """Run the node until its input ends."""
    return run_node("iridium_node", lambda: _Driver().node)


class _Driver:
    """A thread queues the frames, and a timer matches and publishes the alerts."""

    def __init__(self) -> None:
        from rclpy.node import Node
        from rclpy.qos import HistoryPolicy, QoSProfile
        from sensor_msgs.msg import PointCloud2
        from std_msgs.msg import String

        from .parameters import Parameters
        from .subscription import AnyQosSubscription

        self.node: Any = Node("iridium_node")
        self._options = options = Parameters(self.node, IridiumOptions)[IridiumOptions]
        self._path = os.path.expanduser(options.input)
        self._is_live = _is_pipe(self._path)
        self._start_s = label_files([self._path], None, None, options.start_time or None)[0].start_s
        self._catalog = read_orbits(map(os.path.expanduser, options.orbits.splitlines()))
        self._stream: AlertStream | None = None
        self._published = self._left_out = 0
        self._finish_by_s: float | None = None
        # After the frames comes None, or the error that ended the reading.
        self._queue: queue.Queue[Alert | Broadcast | InputError | None] = queue.Queue(_MAX_QUEUED)
        lossless = QoSProfile(history=HistoryPolicy.KEEP_ALL)
        self._publisher = self.node.create_publisher(PointCloud2, "doppler", lossless)
        self._ephemeris = AnyQosSubscription(self.node, String, "ephemeris", self._hear_orbits)
        self._had_subscriber = False
        every(self.node, _TICK_S, self._tick)
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        starts_s: dict[str, float | None] = {}
        try:
            for number, line in enumerate(follow_lines(self._path), 1):
                try:
                    frame = parse_frame(line)
                except ValueError as error:
                    self._warn(f"line {number}: {quote(line)} {error} (line left out)")
                    continue
                if frame:
                    if frame.run not in starts_s:
                        starts_s = {frame.run: self._start_of(frame)}
                    self._queue.put(frame._replace(start_s=starts_s[frame.run]))
            self._queue.put(None)
        except InputError as error:
            self._queue.put(error)

    def _start_of(self, frame: Alert | Broadcast) -> float | None:
        by_arrival_s = time.time() - frame.elapsed_s if self._is_live else None
        return frame.start_s or self._start_s or by_arrival_s

    def _hear_orbits(self, data: bytes) -> None:
        from rclpy.serialization import deserialize_message
        from std_msgs.msg import String

        try:
            element_sets, _ = parse_orbits(deserialize_message(data, String).data, "ephemeris")
        except InputError as error:
            self.node.get_logger().warning(str(error), throttle_duration_sec=_REPEAT_WARNING_S)
            return
        renewed = {each.norad_id for each in element_sets}
        kept = [each for each in self._catalog if each.norad_id not in renewed]
        self._catalog = Catalog(kept + element_sets)

    def _tick(self) -> None:
        if self._finish_by_s is not None:
            self._exit_once_delivered(self._finish_by_s)
        elif not len(self._catalog):
            self.node.get_logger().warning(
                "waiting for Iridium's orbits: set the parameter orbits, or publish on ephemeris",
                throttle_duration_sec=_REPEAT_WARNING_S,
            )
        elif self._had_subscriber:
            for run, frames in groupby(self._queued(), key=lambda frame: frame.run):
                self._add(run, list(frames))
            if self._finish_by_s is not None:
                self._end_run()
        else:
            # One more tick gives the subscriber time to discover this node in turn.
            self._had_subscriber = self._publisher.get_subscription_count() > 0
            self.node.get_logger().info("starting once doppler has a subscriber", once=True)

    def _queued(self) -> Iterator[Alert | Broadcast]:
        for _ in range(min(self._queue.qsize(), _FRAMES_PER_TICK)):
            item = self._queue.get()
            if isinstance(item, InputError):
                raise item
            if item is None:
                self._finish_by_s = time.monotonic() + _DELIVERY_S
            else:
                yield item

    def _add(self, run: str, frames: list[Alert | Broadcast]) -> None:
        if self._stream is None or self._stream.run != run:
            self._end_run()
            self._stream = AlertStream(run, frames[0].start_s)
        self._publish(self._stream, frames)

    def _end_run(self) -> None:
        if self._stream is not None:
            self._publish(self._stream, [], last=True)

    def _publish(
        self, stream: AlertStream, frames: list[Alert | Broadcast], last: bool = False
    ) -> None:
        left_out, lag_s = stream.left_out, stream.lag_s
        measurements = stream.add(frames, self._catalog, last=last)
        if len(measurements):
            self._publisher.publish(doppler_message(measurements, self._options.frame_id))
        self._published += len(measurements)
        self._left_out += stream.left_out - left_out
        if stream.left_out > left_out and stream.is_undated:
            raise InputError(
                f"{source_name(self._path)}: {quote(stream.run)} has no absolute time; keep the "
                "IBC: lines in the log, or set the parameter start_time to the recording's start"
            )
        if np.isfinite(measurements.time_sigma_s).any():
            self.node.get_logger().info("the IBC: lines give the timestamps' UTC", once=True)
        elif len(measurements) and stream.has_broadcasts:
            self.node.get_logger().warning(UNCONFIRMED, throttle_duration_sec=_REPEAT_WARNING_S)
        if stream.left_out > left_out:
            self.node.get_logger().warning(
                f"{self._left_out} ring alerts are left out so far, and {self._published} "
                "published; if many are left out, give fresh elements of all Iridium satellites",
                throttle_duration_sec=_REPEAT_WARNING_S,
            )
        if round(stream.lag_s) != round(lag_s):
            self.node.get_logger().warning(
                f"the timestamps lag by {stream.lag_s:+.1f} s, and are corrected",
                throttle_duration_sec=_REPEAT_WARNING_S,
            )

    def _exit_once_delivered(self, finish_by_s: float) -> None:
        from rclpy.duration import Duration

        if not self._published:
            cause = UNMATCHED if self._left_out else "no IRA: line; give iridium-parser.py's output"
            raise InputError(f"{source_name(self._path)}: {cause}")
        if (
            self._publisher.wait_for_all_acked(Duration(seconds=0.1))
            or time.monotonic() > finish_by_s
        ):
            self.node.get_logger().info(
                f"the input has ended: {self._published} ring alerts published, "
                f"{self._left_out} left out"
            )
            raise SystemExit(0)

    def _warn(self, text: str) -> None:
        self.node.get_logger().warning(
            f"{source_name(self._path)}, {text}", throttle_duration_sec=1.0
        )


def _is_pipe(path: str) -> bool:
    try:
        return not stat.S_ISREG(os.stat(0 if path == STANDARD_INPUT else path).st_mode)
    except OSError as error:
        raise InputError(
            f"{source_name(path)}: {error.strerror}; set the parameter input to a file or a pipe"
        ) from None
