"""A log's table as cells, with the habits of ROS's tools, RTKLIB, autopilots and loggers."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice
from typing import Any

from ...errors import InputError
from .. import grid
from ..table.cells import ROWS_TO_COMPARE, Cells, gather
from ..table.columns import plain
from ..text import HEAD_LINES, quote, refuse_web_page
from .columns import TRACK
from .names import Names

CONVERT = (
    "give CSV, GPX or NMEA, as gpsbabel writes them, or `ros2 topic echo --csv` for a NavSatFix"
)

# `ros2 topic echo --csv` writes no header.
_ECHOED = re.compile(
    r"[\d.,]{1,16}\|[\d.,]{1,14}\|(?:[^|\d][^|]*)?\|-?[012](?:\.0)?(?:\|[^|]*){14}\|?"
)
_ECHOED_NAMES = [
    *("sec", "nanosec", "frame_id", "status", "service", "latitude", "longitude", "altitude"),
    *(f"position_covariance_{each}" for each in (*range(9), "type")),
]
# Nor does an Emlid Reach, whose LLH file is RTKLIB's solution in GPS time.
_LLH = re.compile(r"\d{4}/\d\d/\d\d \d\d:\d\d:[\d.]+(?:\s+-?\d+\.\d+){3}\s+\d(?:\s+-?[\d.]+){9}\s*")
_LLH_NAMES = [
    *("GPST", "latitude", "longitude", "height", "Q", "ns"),
    *("sdn", "sde", "sdu", "sdne", "sdeu", "sdun", "age", "ratio"),
]
# What some tools' names mean, in names that state it.
_OF_ARDUPILOT = {"status": "fix_type", "alt": "alt_msl", "i": "receiver"}
_OF_GARMIN = {"altmsl": "alt_msl_ft", "altgps": "alt_wgs84_ft"}
_IN_INTEGERS = {
    "lat": "lat_degE7",
    "lon": "lon_degE7",
    "alt": "alt_msl_mm",
    "altellipsoid": "alt_ellipsoid_mm",
    "hacc": "h_acc_mm",
    "vacc": "v_acc_mm",
}
# The tools that write 1e-7 degrees and millimetres, each with the names that give it away.
_SCALED = [
    ({"timeutcusec", "satellitesused"}, _IN_INTEGERS),  # PX4 before 1.15, whose eph is in metres
    ({"itow", "hmsl"}, _IN_INTEGERS | {"height": "height_ellipsoid_mm", "hmsl": "h_msl_mm"}),
    (  # MAVLink
        {"gpsrawint", "gps2raw", "globalpositionint"}
        | {"fixtype", "timeusec", "timebootms", "relativealt", "satellitesvisible"},
        _IN_INTEGERS | {"eph": "hdop_e2", "epv": "vdop_e2"},
    ),
]
_LARGE_INTEGER = re.compile(r"(?<![\d.,])\d{6,10}(?:[.,]0+)?(?![\d.,])")
_WEEK_AND_SECONDS = re.compile(r"\s*\d{4}[,;\s]+\d{1,6}(?:\.\d+)?[,;\s]")


def has_track_header(head: str) -> bool:
    return grid.find_header(head.split("\n"), TRACK.score) is not None


def table_cells(lines: list[str], source: str) -> Cells:
    """The cells of a track's table."""
    if any(line.startswith("# Fix,") for line in lines[:HEAD_LINES]):
        lines = [line if line.startswith(("# Fix,", "Fix,")) else "" for line in lines]
    return cells_under(_header(lines, source), lines, source, TRACK)


def cells_under(header: grid.Header, lines: list[str], source: str, names: Names) -> Cells:
    """The cells of a log by role. A row with too few or too many is left out and named."""
    # A few rows cannot show that the last value is cut short.
    is_short = len(lines) - header.end <= ROWS_TO_COMPARE
    if is_short and len(grid.split_cells(lines[-1], header.delimiter)) >= len(header.names):
        lines = [*lines, ""]
    return gather(lines, header, source, names.vocabulary)


def cells_of_records(
    source: str, names: tuple[str, ...], rows: list[tuple[int, dict[str, Any]]]
) -> Cells:
    """The table of a format that has named values, each record with its line."""
    columns = TRACK.assign(list(names), source)
    text = {
        role: "\n".join(" ".join(str(row.get(column.name, "")).split()) for _, row in rows)
        for role, column in columns.items()
    }
    return Cells(source, list(names), columns, text, [line for line, _ in rows])


def _header(lines: list[str], source: str) -> grid.Header:
    header = grid.find_header(lines, TRACK.score)
    if header is None or re.match(r'[\s\[]*\{\s*"', lines[header.start]):
        start = next((n for n, line in enumerate(lines) if line.lstrip(' "')[:1].isdigit()), 0)
        if lines and _LLH.fullmatch(lines[start]):
            return grid.Header(_LLH_NAMES, grid.SPACES, start, start)
        for delimiter in ",;\t":
            echoed = grid.Header(_ECHOED_NAMES, delimiter, start, start)
            rows = grid.rows(lines[: start + ROWS_TO_COMPARE], echoed)
            if any(_ECHOED.fullmatch("|".join(map(str.strip, cells))) for _, cells in rows):
                return echoed
        refuse_web_page("\n".join(lines[:HEAD_LINES]), source)
        first = next((line for line in lines if line.strip()), "")
        raise InputError(
            f"{source} {f'starts {quote(first)}, and ' if first else 'is empty, so it '}names no "
            "time, latitude and longitude in degrees; begin a table with the line "
            f"time_s,latitude_deg,longitude_deg,height_m, or {CONVERT}"
        )
    # RTKLIB has one name over the week and its seconds, and states the heights' datum above.
    names = _explicit_names(header, lines)
    if any("WGS84/geodetic" in line for line in lines[: header.start]):
        names = ["height_msl(m)" if name == "height(m)" else name for name in names]
    if names[0] in ("GPST", "UTC") and _WEEK_AND_SECONDS.match("".join(lines[header.end :][:1])):
        names = ["week", *names]
    return replace(header, names=names)


def _explicit_names(header: grid.Header, lines: list[str]) -> list[str]:
    """The names with the units and meanings that their tool takes for granted."""
    fields = [plain(name.rpartition(".")[2]) for name in header.names]
    keys = {plain(part) for name in header.names for part in name.split(".")}
    meanings: dict[str, str] = {}
    if {"gwk", "nsats"} & keys and {"timeus", "timems", "gms"} & keys:
        meanings = _OF_ARDUPILOT
        if "gms" not in keys and "week" in keys:  # before 2015, TimeMS was the time of the week
            meanings = meanings | {"timems": "GMS"}
    elif "utcofst" in keys:
        meanings = _OF_GARMIN
    elif _has_scaled_degrees(header, fields, lines):
        meanings = next((of_tool for marks, of_tool in _SCALED if marks & keys), {})
    return [
        name.removesuffix(name.rpartition(".")[2]) + meanings[field] if field in meanings else name
        for name, field in zip(header.names, fields, strict=True)
    ]


def _has_scaled_degrees(header: grid.Header, fields: list[str], lines: list[str]) -> bool:
    """Whether most of the first positions are whole numbers that are too large for degrees."""
    if "lat" not in fields or "lon" not in fields:
        return False
    at_latitude = fields.index("lat")
    at_longitude = fields.index("lon")
    positions = (
        f"{cells[at_latitude]} {cells[at_longitude]}"
        for _, cells in grid.rows(lines, header)
        if len(cells) >= len(fields)
    )
    first = list(islice(filter(re.compile("[1-9]").search, positions), ROWS_TO_COMPARE))
    return 2 * sum(bool(_LARGE_INTEGER.search(each)) for each in first) > len(first)
