"""A barometer's log: a table of time and pressure."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from ..arrays import Floats
from ..errors import InputError
from . import grid
from .bad_rows import leave_out_if_few
from .table.decimals import AmbiguousNumber, parse_numbers
from .text import quote, read_text, source_name, split_lines
from .times import EXAMPLE, UNIX_RANGE_S, parse_timestamp

# From 30 km up to the bottom of a mine.
PRESSURE_RANGE_PA = 1_200.0, 130_000.0
# The troposphere of the International Standard Atmosphere (ISO 2533).
_SEA_LEVEL_PA = 101_325.0
_HEIGHT_SCALE_M = 44_330.8
_EXPONENT = 0.190263
_TIMES = "time_s", "time", "time_utc", "timestamp", "utc"
_PASCALS = {"pressure_pa": 1, "fluid_pressure": 1, "pressure_hpa": 100, "pressure_mbar": 100}


class Pressure(NamedTuple):
    """The static pressure at a time, on the clock of the Doppler measurements."""

    time_s: float
    pressure_pa: float


def read_pressures(path: str) -> list[Pressure]:
    """The readings by time. A row with a blank pressure is left out."""
    source = source_name(path)
    lines = split_lines(read_text(path), source)
    header = grid.find_header(lines, lambda names: int(None not in _columns(names)))
    if header is None:
        raise InputError(f"{source} is no barometer's log; name its columns time_s and pressure_pa")
    readings: list[Pressure] = []
    of_time, of_pressure = _columns(header.names)
    assert of_time is not None and of_pressure is not None
    problems = []
    unit_pa = _PASCALS[_plain(header.names[of_pressure])]
    for line, row in grid.rows(lines, header):
        written, cell = (row[at].strip() if at < len(row) else "" for at in (of_time, of_pressure))
        if cell.lower() in ("", "nan", "n/a", "na"):
            continue
        time_s, pressure_pa = _number(written), unit_pa * _number(cell)
        time_s = parse_timestamp(written) if math.isnan(time_s) else time_s
        time_s /= next((k for k in (1, 1e3, 1e6, 1e9) if time_s / k <= UNIX_RANGE_S[1]), 1)
        if not UNIX_RANGE_S[0] <= time_s <= UNIX_RANGE_S[1]:
            problems.append(
                f"{source}, line {line}: {quote(written)} is no time; write Unix time or {EXAMPLE}"
            )
        elif not PRESSURE_RANGE_PA[0] <= pressure_pa <= PRESSURE_RANGE_PA[1]:
            problems.append(
                f"{source}, line {line}: {quote(cell)} is no air pressure; write pascals under "
                "pressure_pa, or hectopascals under pressure_hpa"
            )
        elif line == len(lines) and readings and pressure_pa < readings[-1].pressure_pa / 2:
            problems.append(f"{source}, line {line}: {quote(cell)} is cut off; delete that line")
        else:
            readings.append(Pressure(time_s, pressure_pa))
    if problems:
        leave_out_if_few(problems[0], len(problems), len(problems) + len(readings))
    if not readings:
        raise InputError(f"{source} has no readings; give a log with a row for each")
    return sorted(readings)


def pressure_text(readings: Iterable[Pressure]) -> str:
    """The file that ``read_pressures`` reads."""
    rows = (f"{each.time_s:.6f},{each.pressure_pa:.2f}" for each in readings)
    return "\n".join([",".join(Pressure._fields), *rows, ""])


def _columns(names: list[str]) -> list[int | None]:
    lower = [_plain(name) for name in names]
    return [next((lower.index(n) for n in each if n in lower), None) for each in (_TIMES, _PASCALS)]


def _plain(name: str) -> str:
    """``Pressure (hPa)`` is ``pressure_hpa``."""
    return "_".join(re.findall("[a-z]+", name.lower()))


def _number(cell: str) -> float:
    try:
        return float(parse_numbers(cell.replace("\n", " "), set())[0][0])
    except AmbiguousNumber:
        return math.nan


def pressure_altitude_m(pressure_pa: Floats) -> Floats:
    """The height above sea level at which the standard atmosphere has this pressure."""
    return _HEIGHT_SCALE_M * (1 - (pressure_pa / _SEA_LEVEL_PA) ** _EXPONENT)
