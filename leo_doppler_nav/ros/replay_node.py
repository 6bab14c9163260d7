"""Plays measurement and orbit files, a bag or a simulated scene onto the input topics."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile

from ..errors import InputError
from ..formats import read_measurements, read_orbits
from ..formats.ephemeris.writing import orbit_text
from ..formats.rosmsg.bag import bag_messages, is_bag
from ..formats.rosmsg.cloud import header_fields
from ..formats.rosmsg.topics import INPUTS, TYPES, recorded_messages, with_gnss, with_odometry
from ..orbits.catalog import Catalog
from ..simulation.demos import DEMO, demo_of
from .messages import message_class, to_message
from .options import ReplayOptions
from .parameters import Parameters
from .run import every
from .subscription import latched

_CLOCK = "rosgraph_msgs/msg/Clock"
_TICK_S = 0.01
# Time for discovery to finish, and for the clock's jump to arrive ahead of a new round.
_LEAD_IN_S = 1.0
_LONGEST_WAIT_S = 30.0
_BURST = 100
_MAX_IN_FLIGHT = 2000

Messages = Iterator[tuple[int, str, Any]]


class ReplayNode(Node):
    """Exits once its subscribers have had everything, unless it loops."""

    def __init__(self) -> None:
        super().__init__("replay_node")
        self._options = Parameters(self, ReplayOptions)[ReplayOptions]
        self._source = _source(self._options)
        if self._options.simulate and self._options.attack != "jamming":
            assert DEMO.place is not None
            latitude_deg, longitude_deg, height_m = DEMO.place
            self.get_logger().info(
                f"the simulated receiver is at {latitude_deg}°, {longitude_deg}°, {height_m:g} m"
            )
        self._rewind()
        lossless = QoSProfile(history=HistoryPolicy.KEEP_ALL)
        profiles = {**dict.fromkeys(INPUTS, lossless), "ephemeris": latched(100)}
        self._outlets = {
            topic: self.create_publisher(message_class(TYPES[topic]), topic, qos)
            for topic, qos in profiles.items()
        }
        self._clock_outlet = None
        if self._options.clock:
            self._clock_outlet = self.create_publisher(message_class(_CLOCK), "/clock", 10)
        self._waiting = self._options.wait_for_subscriber
        self._in_flight, self._sent_at_s = 0, 0.0
        every(self, _TICK_S, self._tick)

    def _rewind(self) -> None:
        self._messages = self._source()
        self._next = next(self._messages, None)
        if self._next is None:
            raise InputError(f"{self._options.measurements} holds no messages; name another bag")
        self._first_ns = self._played_ns = self._next[0]
        self._start_s = time.monotonic() + _LEAD_IN_S

    def _tick(self) -> None:
        now_s = time.monotonic()
        if self._waiting:
            self._waiting = not self._outlets["doppler"].get_subscription_count()
            self._start_s = now_s + _LEAD_IN_S
        if now_s >= self._start_s:
            if self._next is not None and self._in_flight < _MAX_IN_FLIGHT:
                self._play(now_s - self._start_s)
            elif self._delivered(now_s) and self._next is None:
                self._end()
        if self._clock_outlet is not None:
            stamp = header_fields(self._played_ns, "")["stamp"]
            self._clock_outlet.publish(to_message(_CLOCK, {"clock": stamp}))

    def _play(self, elapsed_s: float) -> None:
        rate = self._options.rate
        until_ns = self._first_ns + int(1e9 * rate * elapsed_s)
        for _ in range(_BURST):
            if self._next is None:
                break
            time_ns, topic, message = self._next
            if rate and time_ns > until_ns:
                self._played_ns = until_ns
                break
            self._outlets[topic].publish(
                message if isinstance(message, bytes) else to_message(TYPES[topic], message)
            )
            self._played_ns = max(self._played_ns, time_ns)
            self._in_flight += 1
            self._next = next(self._messages, None)
        self._sent_at_s = time.monotonic()

    def _delivered(self, now_s: float) -> bool:
        """Whether reliable subscribers have all that was sent, or have had their time."""
        moment = Duration(seconds=_TICK_S)
        done = all(outlet.wait_for_all_acked(moment) for outlet in self._outlets.values())
        if done or now_s - self._sent_at_s > _LONGEST_WAIT_S:
            self._in_flight = 0
        return not self._in_flight

    def _end(self) -> None:
        if not self._options.loop:
            self.get_logger().info("the recording has ended")
            raise SystemExit(0)
        self._rewind()


def _source(options: ReplayOptions) -> Callable[[], Messages]:
    """A function that gives the messages from the start: a bag's as bytes, others as fields."""
    paths, orbit_paths = (
        [os.path.expanduser(line) for line in text.splitlines()]
        for text in (options.measurements, options.orbits)
    )
    if options.simulate == bool(paths):
        raise InputError(
            "set either the parameter measurements to a file or a bag, or the parameter simulate "
            "to true, but not both"
        )
    catalog = read_orbits(orbit_paths) if orbit_paths else Catalog()
    if options.simulate:
        demo = demo_of(options.attack)
        return lambda: with_odometry(
            with_gnss(recorded_messages(demo.measurements, demo.catalog), demo.gnss.fixes),
            demo.odometry,
        )
    if len(paths) == 1 and is_bag(paths[0]):
        names = {
            each: getattr(options, f"{each}_topic")
            for each in ("doppler", "odometry", "gnss", "pressure")
        }
        return lambda: _after_orbits(catalog, bag_messages(paths[0], names))
    measurements = read_measurements(
        paths,
        catalog=catalog,
        carrier_hz=options.carrier_hz,
        satellite=options.satellite,
        start_time=options.start_time,
    )
    return lambda: recorded_messages(measurements, catalog)


def _after_orbits(catalog: Catalog, messages: Messages) -> Messages:
    for index, message in enumerate(messages):
        if index == 0 and catalog.sources:
            yield message[0], "ephemeris", {"data": orbit_text(catalog)}
        yield message
