"""The files of a vehicle's other sensors, for ``navigate`` and ``bag write``."""

from __future__ import annotations

import argparse
from typing import Any

from ..errors import InputError
from ..formats.aids import read_aids
from ..formats.rosmsg.bag import has_odometry
from ..measurements import Measurements
from ..odometry.track import has_motion
from . import claims

_TOPICS = "gnss", "odometry", "pressure"


def add_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--gnss",
        metavar="TRACK",
        help="The GNSS fixes, as GPX, NMEA or a table. A boat's NMEA log also gives the odometry.",
    )
    claims.add_track_heights(parser)
    parser.add_argument(
        "--odometry",
        metavar="FILE",
        help="The vehicle's speed and heading, as NMEA or as a table of time_s, speed_mps and "
        "heading_deg.",
    )
    parser.add_argument(
        "--pressure",
        metavar="FILE",
        help="A barometer's readings, as a table of time_s and pressure_pa.",
    )


def paths(arguments: argparse.Namespace) -> list[str]:
    return list(_files(arguments).values())


def beside_measurements(
    arguments: argparse.Namespace, measurements: Measurements
) -> dict[str, Any]:
    """The rows of each aid that a file gives, by its topic."""
    if arguments.odometry and has_motion(measurements):
        raise InputError(
            "the measurements already have odometry in their receiver_* columns; leave out "
            "--odometry, or remove those columns"
        )
    return read_aids(_files(arguments), lambda: has_motion(measurements), arguments.track_heights)


def beside_bags(arguments: argparse.Namespace) -> dict[str, Any]:
    """The same where the measurements are bags, whose topics these replace."""
    bags = arguments.measurements
    return read_aids(
        _files(arguments), lambda: any(map(has_odometry, bags)), arguments.track_heights
    )


def _files(arguments: argparse.Namespace) -> dict[str, str]:
    return {topic: path for topic in _TOPICS if (path := getattr(arguments, topic))}
