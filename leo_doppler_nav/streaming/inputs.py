"""Turns a message of any input topic into the package's own types."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ..formats.pressures import Pressure
from ..formats.rosmsg.cloud import MessageError, read_cloud
from ..formats.rosmsg.navsat import read_gnss, read_navsat
from ..formats.rosmsg.odometry import read_odometry
from ..formats.rosmsg.pressure import read_pressure
from ..gnss import GnssFix
from ..measurements import Measurements
from ..odometry.track import OdometrySample

_READERS: dict[str, Callable[[Any], Any]] = {
    "doppler": read_cloud,
    "odometry": read_odometry,
    "gnss": read_gnss,
    "pressure": read_pressure,
    "base_doppler": read_cloud,
    "base_fix": read_navsat,
}


class Decoded(NamedTuple):
    """``message`` is the ROS message that the content came in, or None if it was given as it is."""

    content: Any
    message: Any


def decode(topic: str, given: Any) -> Decoded:
    """Raises MessageError for a message that cannot be used. Orbits are parsed by their store."""
    if isinstance(given, MessageError):
        raise given
    if topic == "ephemeris" or isinstance(
        given, Measurements | OdometrySample | GnssFix | Pressure
    ):
        return Decoded(given, None)
    return Decoded(_READERS[topic](given), given)
