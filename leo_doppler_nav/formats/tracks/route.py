"""A route for the simulator: a track, perhaps undated or planned, and the vehicle's sensors."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..bad_rows import leave_out_if_few
from ..pressures import PRESSURE_RANGE_PA
from ..table.parser import Parser
from ..text import BLANKS
from ..times import EXAMPLE
from .odometry import HEADING_RANGE_DEG, SPEED_RANGE_MPS
from .reading import places_of, rows_to_keep, track_cells
from .times import UNIT_S, dated_cells, usable_times
from .values import optional_numbers

_SENSOR_RANGES = {
    "own_speed": SPEED_RANGE_MPS,
    "own_heading": HEADING_RANGE_DEG,
    "own_pressure": PRESSURE_RANGE_PA,
}

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class RouteLog:
    """The points that have a position, in order. NaN is a value that a point lacks.

    Attributes:
        time_s: Strictly ascending, or None for a planned route with no times.
        is_dated: Whether the times are Unix time. Otherwise they have any origin.
        places: K×3 latitudes, longitudes and heights above the ellipsoid.
        speed_mps: By the vehicle's wheels, log or pitot tube.
        heading_deg: By its compass or gyro, clockwise.
        pressure_pa: By its barometer.
    """

    source: str
    time_s: Floats | None
    is_dated: bool
    places: Floats
    speed_mps: Floats
    heading_deg: Floats
    pressure_pa: Floats


def read_route(path: str) -> RouteLog:
    """Any file that ``read_track`` takes, a table with relative times, or a GPX with none."""
    cells = track_cells(path, may_be_planned=True)
    parser = Parser(cells)
    time_s = None
    is_dated = False
    if cells.text["time"].strip():
        parser, time_s = dated_cells(cells)
        is_dated = time_s is not None
        if time_s is None:
            time_s = _relative_times_s(parser)
    places, _ = places_of(parser)
    has_fix = np.isfinite(places[:, 0])
    rows = np.flatnonzero(has_fix)
    if time_s is not None:
        if is_dated:
            time_s = usable_times(parser.cells, time_s, has_fix)
        elif len(untimed := rows[~np.isfinite(time_s[rows])]):
            problem = (
                f"{parser.cells.describe('time', untimed[0])}; give every point a time, like "
                f"{EXAMPLE} (in a GPX route, you may instead leave out all times)"
            )
            leave_out_if_few(problem, len(untimed), len(rows))
        rows = np.intersect1d(rows, rows_to_keep(cells, time_s, places))
        time_s, first_at_each_time = np.unique(time_s[rows], return_index=True)
        rows = rows[first_at_each_time]
    if len(rows) < 2:
        raise InputError(f"{cells.source} has a position at one time only; a route needs two")
    return RouteLog(
        source=cells.source,
        time_s=time_s,
        is_dated=is_dated,
        places=places[rows],
        speed_mps=_readings(parser, "own_speed")[rows],
        heading_deg=_readings(parser, "own_heading")[rows],
        pressure_pa=_readings(parser, "own_pressure")[rows],
    )


def _relative_times_s(parser: Parser) -> Floats:
    """With no date, only the column's name can give the unit."""
    return parser.numbers("time") * UNIT_S.get(parser.cells.columns["time"].unit, 1.0)


def _readings(parser: Parser, role: str) -> Floats:
    """NaN for a blank cell, and with a warning for one that holds no possible reading."""
    values = optional_numbers(parser, role)
    if role not in parser.cells.text:
        return values
    low, high = _SENSOR_RANGES[role]
    texts = parser.cells.text[role].split("\n")
    is_filled = np.array([text.strip().lower() not in BLANKS for text in texts])
    unusable = np.flatnonzero(is_filled & ~((low <= values) & (values <= high)))
    if len(unusable):
        log.warning(
            "%s; write a number from %g to %g (%d such readings left out)",
            *(parser.cells.describe(role, unusable[0]), low, high, len(unusable)),
        )
        values[unusable] = np.nan
    return values
