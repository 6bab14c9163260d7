"""A track's table as cells, with the habits of ROS's tools, RTKLIB, autopilots and loggers."""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import replace
from functools import partial
from typing import Any

from ...errors import InputError
from .. import grid
from ..table.cells import ROWS_TO_COMPARE, Cells, Vocabulary, gather
from ..table.columns import plain
from ..text import HEAD_LINES, quote, refuse_web_page
from .columns import assign_track, is_track_unit_row, track_score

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
_OF_ARDUPILOT = {"status": "fix_type", "alt": "alt_msl"}
_OF_GARMIN = {"altmsl": "alt_msl_ft", "altgps": "alt_wgs84_ft"}
_OF_MAVLINK = {
    "lat": "lat_degE7",
    "lon": "lon_degE7",
    "alt": "alt_msl_mm",
    "alt_ellipsoid": "alt_ellipsoid_mm",
    "eph": "hdop_e2",
    "epv": "vdop_e2",
    "h_acc": "h_acc_mm",
    "v_acc": "v_acc_mm",
}
_MAVLINK_FIELD = re.compile(r"(?:GPS_RAW_INT|GPS2_RAW|GLOBAL_POSITION_INT)\.(\w+)", re.IGNORECASE)
_WEEK_AND_SECONDS = re.compile(r"\s*\d{4}[,;\s]+\d{1,6}(?:\.\d+)?[,;\s]")


def has_track_header(head: str) -> bool:
    return grid.find_header(head.split("\n"), track_score) is not None


def table_cells(lines: list[str], source: str, skipped: Container[int] = ()) -> Cells:
    """The cells by role, with no role for the columns at the ``skipped`` indices."""
    if any(line.startswith("# Fix,") for line in lines[:HEAD_LINES]):
        lines = [line if line.startswith(("# Fix,", "Fix,")) else "" for line in lines]
    header = _header(lines, source)
    # A few rows cannot show that the last value is cut short.
    if len(lines) - header.end <= ROWS_TO_COMPARE and len(
        grid.split_cells(lines[-1], header.delimiter)
    ) >= len(header.names):
        lines = [*lines, ""]
    assign = partial(assign_track, skipped=skipped)
    return gather(lines, header, source, Vocabulary(track_score, assign, is_track_unit_row, None))


def cells_of_records(
    source: str, names: tuple[str, ...], rows: list[tuple[int, dict[str, Any]]]
) -> Cells:
    """The table of a format that has named values, each record with its line."""
    columns = assign_track(list(names), source)
    text = {
        role: "\n".join(" ".join(str(row.get(column.name, "")).split()) for _, row in rows)
        for role, column in columns.items()
    }
    return Cells(source, list(names), columns, text, [line for line, _ in rows])


def _header(lines: list[str], source: str) -> grid.Header:
    header = grid.find_header(lines, track_score)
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
    names = _explicit_names(header.names)
    if any("WGS84/geodetic" in line for line in lines[: header.start]):
        names = ["height_msl(m)" if name == "height(m)" else name for name in names]
    if names[0] in ("GPST", "UTC") and _WEEK_AND_SECONDS.match("".join(lines[header.end :][:1])):
        names = ["week", *names]
    return replace(header, names=names)


def _explicit_names(names: list[str]) -> list[str]:
    """The names with the units and meanings that their tool takes for granted."""
    keys = set(map(plain, names))
    if {"gwk", "nsats"} & keys and {"timeus", "gms"} & keys:
        return [_OF_ARDUPILOT.get(plain(name), name) for name in names]
    if "utcofst" in keys:
        return [_OF_GARMIN.get(plain(name), name) for name in names]
    explicit = []
    for name in names:
        field = _MAVLINK_FIELD.fullmatch(name)
        if field and field[1].lower() in _OF_MAVLINK:
            name = name.removesuffix(field[1]) + _OF_MAVLINK[field[1].lower()]
        explicit.append(name)
    return explicit
