"""A vehicle's speed and heading, from a table or an NMEA log."""

from __future__ import annotations

import logging
import math

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from .. import grid
from ..table.parser import Parser
from ..text import quote, source_name, split_lines
from .log_file import open_log
from .names import Names, Roles
from .nmea import NmeaLog
from .nmea_odometry import KNOT_MPS, nmea_odometry
from .tables import cells_under
from .times import required_dates, usable_times
from .values import numbers_within

# No vehicle is faster, so a higher speed is a wrong unit. One that reverses has a negative speed.
FASTEST_MPS = 1_000.0
SPEED_RANGE_MPS = -FASTEST_MPS, FASTEST_MPS
HEADING_RANGE_DEG = -1e6, 1e6  # a gyro's heading need not wrap

_REMEDY = "give a table of time_s, speed_mps and heading_deg, or an NMEA log with VHW and a heading"
_SPEED_UNITS = dict.fromkeys(["mps", "ms"], 1.0) | dict.fromkeys(["kmh", "kph", "kmph"], 1 / 3.6)
_SPEED_UNITS |= dict.fromkeys(["kn", "kt", "kts", "knots"], KNOT_MPS) | {"mph": 0.44704, "": 1.0}
_ROLES: Roles = {
    "speed": (
        "stw speedthroughwater waterspeed boatspeed bsp wheelspeed tas trueairspeed airspeed speed",
        _SPEED_UNITS,
    ),
    "heading": (
        "heading hdg hdt headingtrue trueheading headingmagnetic magneticheading hdm compass",
        dict.fromkeys(["deg", "degrees", ""], 1.0) | {"rad": 180 / math.pi},
    ),
}
_NAMES = Names(_ROLES, needed=("speed", "heading"))

log = logging.getLogger(__name__)


def read_odometry(path: str) -> Floats:
    """Rows of Unix time, speed in m/s and heading in degrees clockwise, with NaN for no reading."""
    source = source_name(path)
    opened = open_log(path, _REMEDY)
    if isinstance(opened, NmeaLog):
        rows = nmea_odometry(opened)
    else:
        rows = _table_rows(split_lines(opened, source), source)
    if not np.isfinite(rows).any(axis=0).all():
        raise InputError(f"{source} does not have both a speed and a heading; {_REMEDY}")
    return rows


def _table_rows(lines: list[str], source: str) -> Floats:
    header = grid.find_header(lines, _NAMES.score)
    if header is None:
        raise InputError(
            f"{source} has no header with a time, a speed and a heading; {_REMEDY}. A course and a "
            "speed over the ground come from GNSS, so they cannot serve as odometry"
        )
    parser, time_s = required_dates(cells_under(header, lines, source, _NAMES))
    speed_mps, _ = numbers_within(parser, "speed", SPEED_RANGE_MPS, "write a vehicle's speed")
    heading_deg, _ = numbers_within(parser, "heading", HEADING_RANGE_DEG, "write degrees")
    _require_units(parser, heading_deg)
    log.info(
        "%s: the odometry takes the speed from %s, and the heading from %s",
        *(source, *(quote(parser.cells.columns[role].name) for role in ("speed", "heading"))),
    )
    has_value = np.isfinite(speed_mps) | np.isfinite(heading_deg)
    time_s = usable_times(parser.cells, time_s, has_value)
    rows = np.column_stack([time_s, speed_mps, heading_deg])[has_value & np.isfinite(time_s)]
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _require_units(parser: Parser, heading_deg: Floats) -> None:
    """No number shows if it is knots or m/s. A heading beyond 2π shows that it is in degrees."""
    source = parser.cells.source
    speed = parser.cells.columns["speed"]
    heading = parser.cells.columns["heading"]
    if not speed.unit:
        raise InputError(
            f"{source}: the column {quote(speed.name)} has no unit; name it speed_mps, speed_kn, "
            "speed_kmh or speed_mph"
        )
    if not heading.unit and 0 < np.nanmax(np.abs(heading_deg), initial=0) <= math.tau:
        raise InputError(
            f"{source}: the column {quote(heading.name)} may hold degrees or radians; name it "
            "heading_deg or heading_rad"
        )
