"""A receiver's track, from a table, a GPX file or an NMEA log."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from itertools import compress

import numpy as np

from ...arrays import Bools, Floats, Ints, evenly_spaced
from ...errors import InputError
from ...gnss import GnssFix
from ...orbits import geoid
from ..table.cells import ROWS_TO_COMPARE, Cells
from ..table.parser import Parser
from ..text import HEAD_CHARACTERS, source_name, split_lines
from .gpx import GPX_MARKER, gpx_cells
from .log_file import open_log
from .nmea import NmeaLog
from .nmea_odometry import nmea_odometry
from .receivers import rows_of_one_track
from .rollover import warn_if_rolled_over
from .status import says, says_no_fix
from .tables import CONVERT, table_cells
from .times import required_dates, usable_times
from .values import numbers_within, optional_numbers

ELLIPSOID, SEA_LEVEL = DATUMS = "ellipsoid", "sea-level"

_HEIGHT_ROLES = "above_ellipsoid", "height", "above_sea", "ele", "elevation"
_GEOIDS_DIFFER_M = 15.0  # between EGM96 and the coarse tables in receivers
_HEIGHT_RANGE_M = -12_000.0, 100_000.0  # from the deepest sea to the edge of space
_HEIGHT_REMEDY = "write {:.0f} to {:.0f} metres".format(*_HEIGHT_RANGE_M)
_LATITUDE_REMEDY = "write -90 to 90 decimal degrees, or name a column of integers lat_degE7"
_LONGITUDE_REMEDY = "write -360 to 360 decimal degrees, or name a column of integers lon_degE7"
_LARGEST_SEPARATION_M, _LARGEST_SIGMA_M = 120.0, 1e7
# The 1σ on each horizontal axis for an HDOP of 1, and of the height for such a VDOP: a consumer
# receiver's range error of about 4 m.
_METRES_PER_HDOP = 3.0
_METRES_PER_VDOP = 4.0
_VDOP_PER_HDOP = 1.5
_LARGEST_DOP = 100.0  # larger numbers stand for "unknown"

log = logging.getLogger(__name__)


def read_track(path: str, heights: str | None = None) -> list[GnssFix]:
    """A track's rows by time, with NaN for no fix, no height or no stated σ.

    Heights come back above the ellipsoid. ``heights``, "ellipsoid" or "sea-level", says what the
    file's are above, in place of what the file says.
    """
    return _fixes(track_cells(path), heights)


def read_track_and_odometry(path: str, heights: str | None) -> tuple[list[GnssFix], Floats]:
    """The track, and the rows of ``read_odometry`` if it is an NMEA log that has them."""
    opened = open_log(path, CONVERT)
    fixes = _fixes(_cells(opened, source_name(path)), heights)
    return fixes, nmea_odometry(opened) if isinstance(opened, NmeaLog) else np.zeros((0, 3))


def track_text(fixes: Iterable[GnssFix]) -> str:
    """The file that ``read_track`` reads."""
    digits = (6, 8, 8, 3, 3, 3)
    rows = (
        ",".join(f"{x:.{n}f}" if math.isfinite(x) else "" for x, n in zip(fix, digits, strict=True))
        for fix in fixes
    )
    return "\n".join([",".join(GnssFix._fields), *rows, ""])


def track_cells(path: str, *, may_be_planned: bool = False) -> Cells:
    """The file's cells. A planned GPX route needs no times."""
    return _cells(open_log(path, CONVERT), source_name(path), may_be_planned=may_be_planned)


def places_of(parser: Parser, heights: str | None = None) -> tuple[Floats, Bools]:
    """Each row's latitude, longitude and height above the ellipsoid, and which rows are damaged.

    Those rows are NaN, and so are the rows that have no fix.
    """
    cells = parser.cells
    has_fix = ~says_no_fix(parser)
    latitude_deg, is_bad = numbers_within(parser, "latitude", (-90, 90), _LATITUDE_REMEDY, has_fix)
    has_fix &= ~is_bad
    longitude_deg, is_also_bad = numbers_within(
        parser, "longitude", (-360, 360), _LONGITUDE_REMEDY, has_fix
    )
    # Drivers with no fix write zeros, whatever their status.
    has_fix &= np.abs(latitude_deg) + np.abs(longitude_deg) > 0
    if not has_fix.any():
        raise InputError(f"{cells.source}: no row has a fix; record where the receiver has one")
    latitude_deg = np.where(says(cells, "south", "s|south"), -np.abs(latitude_deg), latitude_deg)
    longitude_deg = np.where(says(cells, "west", "w|west"), -np.abs(longitude_deg), longitude_deg)
    height_m = _heights_m(parser, latitude_deg, longitude_deg, has_fix, heights)
    places = np.column_stack([latitude_deg, longitude_deg, height_m])
    places[~has_fix] = np.nan
    return places, is_bad | is_also_bad


def rows_to_keep(cells: Cells, time_s: Floats, places: Floats) -> Ints:
    """The rows that have a time, without those that a better receiver makes needless."""
    is_timed = np.isfinite(time_s)
    receivers = [""] * len(time_s)
    if "receiver" in cells.text:
        receivers = [name.strip() for name in cells.text["receiver"].split("\n")]
    receivers = list(compress(receivers, is_timed))
    is_kept = rows_of_one_track(time_s[is_timed], places[is_timed], receivers, cells.source)
    return np.flatnonzero(is_timed)[is_kept]


def _cells(opened: NmeaLog | str, source: str, *, may_be_planned: bool = False) -> Cells:
    if isinstance(opened, NmeaLog):
        return opened.cells()
    if GPX_MARKER.search(opened[:HEAD_CHARACTERS]):
        return gpx_cells(opened, source, may_be_planned=may_be_planned)
    return table_cells(split_lines(opened, source), source)


def _fixes(cells: Cells, heights: str | None) -> list[GnssFix]:
    parser, time_s = required_dates(cells)
    places, is_damaged = places_of(parser, heights)
    has_fix = np.isfinite(places[:, 0])
    time_s = usable_times(parser.cells, time_s, has_fix)
    time_s[is_damaged] = np.nan
    rows = np.column_stack([time_s, places, *_sigmas_m(parser)])
    rows[~has_fix, 1:] = np.nan
    rows = rows[rows_to_keep(cells, time_s, places)]
    fixes = rows[np.isfinite(rows[:, 1]), :3]
    if 2 * len(np.unique(fixes[:, 0])) < len(np.unique(fixes, axis=0)):
        log.warning(
            "%s, and most positions have the same time as another, so the times seem to be "
            "rounded; save the times with all their digits",
            parser.cells.describe("time", int(has_fix.argmax())),
        )
    warn_if_rolled_over(fixes[:, 0].max(), cells.source)
    return sorted(map(GnssFix._make, rows.tolist()), key=lambda fix: fix.time_s)


def _heights_m(
    parser: Parser, latitude_deg: Floats, longitude_deg: Floats, has_fix: Bools, datum: str | None
) -> Floats:
    """Above the ellipsoid, from the first column that has any."""
    cells = parser.cells
    roles = [each for each in _HEIGHT_ROLES if each in cells.text]
    if datum == SEA_LEVEL:
        roles.sort(key=lambda role: role == "above_ellipsoid")
    elif datum is None and _is_of_another_datum(parser, latitude_deg, longitude_deg, has_fix):
        roles.sort(key=lambda role: role == "height")
    # MAVLink sends zeros for a height that the autopilot does not know, so those come last.
    roles.sort(key=lambda role: not np.any(np.abs(optional_numbers(parser, role)[has_fix]) > 0))
    for role in roles:
        height_m, _ = numbers_within(parser, role, _HEIGHT_RANGE_M, _HEIGHT_REMEDY, has_fix)
        if np.isfinite(height_m[has_fix]).any():
            break
    else:
        return np.full(len(has_fix), np.nan)
    separation_m = optional_numbers(parser, "separation")
    separation_m[np.abs(separation_m) > _LARGEST_SEPARATION_M] = np.nan
    has_separation = np.isfinite(separation_m).any()
    if datum is None and (role == "above_sea" or (role == "ele" and has_separation)):
        datum = SEA_LEVEL
    # Phones write either kind of height under these names, and GPX does not say which it has.
    if datum is None and (role in ("ele", "elevation") or (role == "height" and has_separation)):
        log.warning(
            "%s: %r is taken as the height above the ellipsoid, but some loggers write the height "
            "above sea level, which differs by up to 107 m; say which it is with --track-heights "
            "%s or %s",
            *(cells.source, cells.columns[role].name, *DATUMS),
        )
    if datum != SEA_LEVEL:
        return height_m
    missing = has_fix & np.isfinite(height_m) & np.isnan(separation_m)
    if missing.any() and not geoid.available():
        log.warning(
            "%s: the heights are above sea level and cannot be converted to the ellipsoid, so "
            "they may be up to 107 m off; %s",
            *(cells.source, geoid.REMEDY),
        )
    if missing.any():
        separation_m[missing] = geoid.undulation_m(latitude_deg[missing], longitude_deg[missing])
    return height_m + separation_m


def _is_of_another_datum(
    parser: Parser, latitude_deg: Floats, longitude_deg: Floats, has_fix: Bools
) -> bool:
    """Whether a column of heights above sea level shows that a bare "altitude" is not ellipsoidal.

    gpsd repeats the height above sea level under that name, and drones count it from their start.
    """
    apart_m = optional_numbers(parser, "height") - optional_numbers(parser, "above_sea")
    rows = np.flatnonzero(has_fix & np.isfinite(apart_m))
    if not len(rows) or not geoid.available():
        return False
    rows = rows[evenly_spaced(len(rows), ROWS_TO_COMPARE)]
    separation_m = geoid.undulation_m(latitude_deg[rows], longitude_deg[rows])
    return bool(abs(np.median(apart_m[rows] - separation_m)) > _GEOIDS_DIFFER_M)


def _sigmas_m(parser: Parser) -> tuple[Floats, Floats]:
    """The horizontal and the vertical σ as stated, or else from the dilution of precision.

    Loggers write 0 or −1 for one that they do not know.
    """

    def largest(own: str, *axes: str) -> Floats:
        stated_m = [optional_numbers(parser, f"{axis}_error") for axis in axes]
        stated_m += [
            np.sqrt(optional_numbers(parser, f"{axis}_variance").clip(0)) * known for axis in axes
        ]
        sigma_m = np.fmax.reduce(stated_m)
        own_m = optional_numbers(parser, own)
        sigma_m = np.where(own_m >= 0, own_m, np.where(sigma_m > 0, sigma_m, np.nan))
        return np.where(sigma_m <= _LARGEST_SIGMA_M, sigma_m, np.nan)

    known = optional_numbers(parser, "covariance_type") != 0
    horizontal_m = largest("horizontal_sigma", "east", "north")
    vertical_m = largest("vertical_sigma", "up")
    hdop = _dilution(parser, "hdop")
    vdop = _dilution(parser, "vdop")
    vdop = np.where(np.isnan(vdop), _VDOP_PER_HDOP * hdop, vdop)
    return (
        np.where(np.isnan(horizontal_m), _METRES_PER_HDOP * hdop, horizontal_m),
        np.where(np.isnan(vertical_m), _METRES_PER_VDOP * vdop, vertical_m),
    )


def _dilution(parser: Parser, role: str) -> Floats:
    dop = optional_numbers(parser, role)
    return np.where((dop > 0) & (dop < _LARGEST_DOP), dop, np.nan)
