"""A receiver's track as a small CSV file: a time and a position on each line."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable
from contextlib import suppress

from ..errors import InputError
from ..gnss import GnssFix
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
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")]
    rows = [(number, _cells(line, f"{source}, line {number}")) for number, line in numbered]
    header = [re.sub(r"\W+", "_", cell.lower()).strip("_") for cell in rows[0][1]] if rows else []
    places = {
        field: header.index(name)
        for field, (names, _, _) in _COLUMNS.items()
        for name in reversed(names.split())
        if name in header
    }
    if missing := [field for field in _REQUIRED if field not in places]:
        raise InputError(
            f"{source} has no column {missing[0]}; begin it with the line {','.join(_REQUIRED)}"
        )
    fixes = []
    for number, cells in rows[1:]:
        where = f"{source}, line {number}"
        if len(cells) != len(header):
            raise InputError(
                f"{where} has {len(cells)} cells, and the header {len(header)}; mend or delete it"
            )
        fixes.append(GnssFix(**{f: _value(f, cells[at], where) for f, at in places.items()}))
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


def _cells(line: str, where: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line]))]
    except csv.Error as error:
        raise InputError(f"{where}: {error}; write plain CSV") from None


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
