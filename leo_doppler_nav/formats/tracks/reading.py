"""A receiver's track, from a table, a GPX file or an NMEA log."""

from __future__ import annotations

import logging
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ...arrays import Bools, Floats
from ...errors import InputError
from ...gnss import GnssFix
from ...orbits import geoid
from ...orbits.frames import DAY_S
from ...orbits.time_scales import BEHIND_TAI_S, GPS_EPOCH_S, tai_to_utc
from ..bad_rows import leave_out_if_few
from ..table.cells import Cells
from ..table.columns import plain
from ..table.decimals import AmbiguousNumber, parse_numbers
from ..table.parser import Parser
from ..table.timestamps import ZONELESS, absolute_times, in_utc
from ..text import BLANKS, HEAD_CHARACTERS, decode, read_bytes, source_name, split_lines
from ..times import EXAMPLE, UNIX_RANGE_S
from .columns import assign_track
from .gpx import GPX_MARKER, gpx_cells
from .nmea import NMEA_SENTENCE, nmea_cells
from .tables import CONVERT, has_track_header, table_cells

ELLIPSOID, SEA_LEVEL = DATUMS = "ellipsoid", "sea-level"

_HEIGHT_ROLES = "height", "above_ellipsoid", "above_sea", "ele", "elevation"
# Unix seconds, which may stand among written dates.
_UNIX_CELL = re.compile(r"(?m)^ *(?:\d{9,10}(?:\.\d*)?|\d\.\d+[eE]\+?0?9) *$", re.ASCII)
_WEEK_S = 7 * DAY_S
_LARGEST_SEPARATION_M, _LARGEST_SIGMA_M = 120.0, 1e7
# The 1σ on each horizontal axis for an HDOP of 1, and of the height for such a VDOP: a consumer
# receiver's range error of about 4 m.
_METRES_PER_HDOP = 3.0
_METRES_PER_VDOP = 4.0
_VDOP_PER_HDOP = 1.5
_LARGEST_DOP = 100.0  # larger numbers stand for "unknown"
# Rows that seem to be farther apart hold a count since boot, which has the size of Unix seconds
# from 10 to 70 minutes after it.
_LONGEST_STEP_S = 3600.0
# The cells that say "no fix": of ROS and NMEA, of GPX, of MAVLink and u-blox, and of Android.
_NO_FIX = {
    "status": r"-1(?:[.,]0*)?|v|no.?fix",
    "quality": r"0(?:[.,]0*)?|none|false|invalid|no.?fix",
    "fix_type": r"[01](?:[.,]0*)?|none|no.?fix",
    "provider": r"network|nlp",
}

log = logging.getLogger(__name__)


def read_track(path: str, heights: str | None = None) -> list[GnssFix]:
    """Every row of a track, by time, with NaN for no fix, no height or no stated σ.

    Heights come back above the ellipsoid. ``heights`` says which of ``DATUMS`` the file's are
    above, in place of what the file says.
    """
    first, lines = track_cells(path)
    parser, time_s = dated_cells(first, lines)
    if time_s is None:
        raise InputError(
            f"{first.describe('time', 0)}, which is not a date or Unix time; add the time at "
            "which the recording started to that column"
        )
    cells = parser.cells
    places = places_of(parser, heights)
    has_fix = np.isfinite(places[:, 0])
    timed = (UNIX_RANGE_S[0] <= time_s) & (time_s <= UNIX_RANGE_S[1])
    if len(untimed := np.flatnonzero(has_fix & ~timed)):
        problem = f"{cells.describe('time', untimed[0])}; write Unix time or {EXAMPLE}"
        leave_out_if_few(problem, len(untimed), int(has_fix.sum()))
    rows = np.column_stack([time_s, places, *_sigmas_m(parser)])
    rows[~has_fix, 1:] = np.nan
    if 2 * len(np.unique(time_s[has_fix])) < len(np.unique(rows[has_fix, :3], axis=0)):
        log.warning(
            "%s, and most positions share their time with others; save the times with all their "
            "digits",
            cells.describe("time", int(has_fix.argmax())),
        )
    return sorted(map(GnssFix._make, rows[timed].tolist()), key=lambda fix: fix.time_s)


def track_text(fixes: Iterable[GnssFix]) -> str:
    """The file that ``read_track`` reads."""
    digits = (6, 8, 8, 3, 3, 3)
    rows = (
        ",".join(f"{x:.{n}f}" if math.isfinite(x) else "" for x, n in zip(fix, digits, strict=True))
        for fix in fixes
    )
    return "\n".join([",".join(GnssFix._fields), *rows, ""])


def track_cells(path: str, *, may_be_planned: bool = False) -> tuple[Cells, list[str]]:
    """The file's cells, and its lines if it is a table. A planned GPX route needs no times."""
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; {CONVERT}")
    source, data = source_name(path), read_bytes(path)
    is_mixed = b"\0" in data and NMEA_SENTENCE.search(data[:HEAD_CHARACTERS].decode("latin-1"))
    text = data.decode("latin-1") if is_mixed else decode(data, source, CONVERT)
    head = text[:HEAD_CHARACTERS]
    if GPX_MARKER.search(head):
        return gpx_cells(text, source, may_be_planned=may_be_planned), []
    if NMEA_SENTENCE.search(head) and not has_track_header(head):
        return nmea_cells(text.split("\n"), source), []
    lines = split_lines(text, source)
    return table_cells(lines, source), lines


def dated_cells(cells: Cells, lines: list[str]) -> tuple[Parser, Floats | None]:
    """The cells, and their times in UTC from the first column that has absolute ones, if any."""
    first = Parser(cells)
    skipped = set()
    parser = first
    while (time_s := _utc_s(parser)) is None:
        skipped.add(parser.cells.columns["time"].index)
        if not lines or "time" not in assign_track(cells.names, cells.source, skipped):
            return first, None
        parser = Parser(table_cells(lines, cells.source, skipped))
    return parser, time_s


def places_of(parser: Parser, heights: str | None = None) -> Floats:
    """Each row's latitude, longitude and height above the ellipsoid; NaN where it has no fix."""
    cells = parser.cells
    has_fix = ~np.any([_says(cells, role, words) for role, words in _NO_FIX.items()], axis=0)
    mode = optional_numbers(parser, "mode")
    if 3 in mode and not np.any(mode > 3):  # gpsd's, and no flight mode
        has_fix &= ~(mode < 2)
    latitude_deg = _within(parser, "latitude", -90, 90, has_fix)
    longitude_deg = _within(parser, "longitude", -360, 360, has_fix)
    # Drivers with no fix write zeros, whatever their status.
    has_fix &= np.abs(latitude_deg) + np.abs(longitude_deg) > 0
    if not has_fix.any():
        raise InputError(f"{cells.source}: no row has a fix; record where the receiver has one")
    latitude_deg = np.where(_says(cells, "south", "s"), -np.abs(latitude_deg), latitude_deg)
    longitude_deg = np.where(_says(cells, "west", "w"), -np.abs(longitude_deg), longitude_deg)
    height_m = _heights_m(parser, latitude_deg, longitude_deg, has_fix, heights)
    places = np.column_stack([latitude_deg, longitude_deg, height_m])
    places[~has_fix] = np.nan
    return places


def _utc_s(parser: Parser) -> Floats | None:
    cells = parser.cells
    name = plain(cells.columns["time"].name)
    if "week" in cells.text and re.search("gps|tow|utc|gms", name):
        of_week_s = optional_numbers(parser, "time") * (1e-3 if name == "gms" else 1.0)
        if not np.any(of_week_s > _WEEK_S) and np.isfinite(of_week_s).any():
            time_s = GPS_EPOCH_S + optional_numbers(parser, "week") * _WEEK_S + of_week_s
            return time_s if "utc" in name else tai_to_utc(time_s + BEHIND_TAI_S["GPS"])
    if ":" in cells.text["time"]:
        cells.text["time"] = _UNIX_CELL.sub(
            lambda cell: f"{np.datetime64(round(1e6 * float(cell[0])), 'us')}Z", cells.text["time"]
        )
        _append_utc_offsets(cells)
    if (found := absolute_times(parser, by_size=True)) is None:
        return None
    steps_s = np.diff(np.unique(found.time_s[np.isfinite(found.time_s)]))
    if 0 < found.unit_s <= 1 and len(steps_s) > 1 and np.median(steps_s) > _LONGEST_STEP_S:
        return None
    if re.search("secs?$", name) and "nanoseconds" in cells.text:
        return found.time_s + 1e-9 * optional_numbers(parser, "nanoseconds")
    if found.zoneless and not re.search("utc|gps|tai", name):
        log.warning("%s: %s", cells.source, ZONELESS)
    # Loggers also call UTC from a receiver "GPS time", but a zone shows it.
    return in_utc(found.time_s, found, cells) if found.zoneless or found.unit_s else found.time_s


def _append_utc_offsets(cells: Cells) -> None:
    """Move a column of offsets like -05:00 on to the local times."""
    is_local = re.match("lcl|local", plain(cells.columns["time"].name))
    if "utc_offset" not in cells.text or not is_local:
        return
    pairs = zip(cells.text["time"].split("\n"), cells.text["utc_offset"].split("\n"), strict=True)
    cells.text["time"] = "\n".join(time.strip() + offset.strip() for time, offset in pairs)


def _heights_m(
    parser: Parser, latitude_deg: Floats, longitude_deg: Floats, has_fix: Bools, datum: str | None
) -> Floats:
    """Above the ellipsoid, from the first column that has any."""
    cells = parser.cells
    for role in (each for each in _HEIGHT_ROLES if each in cells.text):
        height_m = _within(parser, role, -12_000, 100_000, has_fix)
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
            "%s: %r is taken as the height above the ellipsoid, which is up to 107 m from sea "
            "level; say which it is with --track-heights %s or %s",
            *(cells.source, cells.columns[role].name, *DATUMS),
        )
    if datum != SEA_LEVEL:
        return height_m
    missing = has_fix & np.isfinite(height_m) & np.isnan(separation_m)
    if missing.any() and not geoid.available():
        log.warning(
            "%s: the heights are above sea level, and are left up to 107 m off; %s",
            *(cells.source, geoid.REMEDY),
        )
    if missing.any():
        separation_m[missing] = geoid.undulation_m(latitude_deg[missing], longitude_deg[missing])
    return height_m + separation_m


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


def _within(parser: Parser, role: str, low: float, high: float, needed: Bools) -> Floats:
    """A column in degrees or metres. Each cell that is ``needed`` must be blank or in range."""
    values, texts = np.asarray(parser.scaled(role)), parser.cells.text[role].split("\n")
    inside = (low <= values) & (values <= high)
    for row in np.flatnonzero(needed & ~inside).tolist():
        if texts[row].strip().lower() not in BLANKS:
            unit = "metres" if role in _HEIGHT_ROLES else "decimal degrees"
            raise InputError(f"{parser.cells.describe(role, row)}; write {low} to {high} {unit}")
    return np.where(inside, values, np.nan)


def optional_numbers(parser: Parser, role: str) -> Floats:
    """A column's numbers, with NaN for every other cell, and throughout if there is none."""
    if role in parser.cells.text:
        with suppress(AmbiguousNumber):
            values = parse_numbers(parser.cells.text[role], parser.marks)[0]
            values[~(np.abs(values) < 1e30)] = np.nan
            return values * parser.cells.columns[role].scale
    return np.full(len(parser.cells.line_numbers), np.nan)


def _says(cells: Cells, role: str, words: str) -> Bools:
    texts = cells.text[role].split("\n") if role in cells.text else [""] * len(cells.line_numbers)
    saying = {text for text in set(texts) if re.fullmatch(words, text.strip().lower())}
    return np.array([text in saying for text in texts])
