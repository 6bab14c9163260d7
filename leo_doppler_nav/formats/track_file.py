"""A receiver's track as a small CSV file: a time and a position on each line."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from contextlib import suppress

from ..errors import InputError
from ..gnss import GnssFix
from . import grid
from .text import BLANKS, quote, read_text, source_name, split_lines
from .times import EXAMPLE, UNIX_RANGE_S, parse_timestamp

# For each field of a fix: the names of its column, and its range.
_COLUMNS = {
    "time_s": ("time_s time time_utc utc timestamp unix_s", *UNIX_RANGE_S),
    "latitude_deg": ("latitude_deg lat_deg latitude lat", -90, 90),
    "longitude_deg": ("longitude_deg lon_deg longitude lon", -360, 360),
    "height_m": ("height_m height altitude_m altitude alt", -12_000, 100_000),
    "horizontal_sigma_m": ("horizontal_sigma_m", 0, 1e7),
    "vertical_sigma_m": ("vertical_sigma_m", 0, 1e7),
}
_REQUIRED = list(_COLUMNS)[:4]


def read_track(path: str) -> list[GnssFix]:
    """The fixes of a file, by time. A line with an empty position says "no fix"."""
    source = source_name(path)
    lines = split_lines(read_text(path), source)
    header = grid.find_header(lines, lambda names: len(_places(names)))
    places = _places(header.names) if header else {}
    missing = [field for field in _REQUIRED if field not in places]
    if header is None or missing:
        raise InputError(
            f"{source} has no column {missing[0]}; begin it with the line {','.join(_REQUIRED)}"
        )
    fixes, width = [], len(header.names)
    for number, cells in grid.rows(lines, header):
        where = f"{source}, line {number}"
        if len(cells) < width or "".join(cells[width:]).strip():
            raise InputError(
                f"{where} has {len(cells)} cells, and the header {width}; mend or delete it"
            )
        fixes.append(
            GnssFix(**{f: _value(f, cells[at].strip(), where) for f, at in places.items()})
        )
    if not any(fix.valid and math.isfinite(fix.height_m) for fix in fixes):
        raise InputError(f"{source} holds no whole position; give latitude, longitude and height")
    return sorted(fixes, key=lambda fix: fix.time_s)


def track_text(fixes: Iterable[GnssFix]) -> str:
    """The file that ``read_track`` reads."""
    digits = (6, 8, 8, 3, 3, 3)
    rows = (
        ",".join(f"{x:.{n}f}" if math.isfinite(x) else "" for x, n in zip(fix, digits, strict=True))
        for fix in fixes
    )
    return "\n".join([",".join(_COLUMNS), *rows, ""])


def _places(names: list[str]) -> dict[str, int]:
    """The column of each field that the header names."""
    plain = [re.sub(r"\W+", "_", name.lower()).strip("_") for name in names]
    return {
        field: plain.index(name)
        for field, (known, _, _) in _COLUMNS.items()
        for name in reversed(known.split())
        if name in plain
    }


def _value(field: str, cell: str, where: str) -> float:
    _, low, high = _COLUMNS[field]
    if field != "time_s" and cell.lower() in BLANKS:
        return math.nan
    with suppress(ValueError):
        if low <= float(cell) <= high:
            return float(cell)
    if field == "time_s" and math.isfinite(time_s := parse_timestamp(cell)):
        return time_s
    allowed = f"Unix seconds or {EXAMPLE}" if field == "time_s" else f"{low:g} to {high:g}"
    raise InputError(f"{where}: {field} is {quote(cell)}; write {allowed}")
