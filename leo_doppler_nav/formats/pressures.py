"""A barometer's log: a table of time and pressure."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import grid
from .bad_rows import leave_out_if_few
from .text import source_name, split_lines
from .tracks.log_file import open_log
from .tracks.names import Names
from .tracks.tables import cells_under
from .tracks.times import required_dates, usable_times
from .tracks.values import numbers_within

# From 30 km up to the bottom of a mine.
PRESSURE_RANGE_PA = 1_200.0, 130_000.0
# The troposphere of the International Standard Atmosphere (ISO 2533).
_SEA_LEVEL_PA = 101_325.0
_HEIGHT_SCALE_M = 44_330.8
_EXPONENT = 0.190263
_PASCALS = {"pa": 1.0, "hpa": 100.0, "mbar": 100.0, "mb": 100.0, "kpa": 1e3, "": 1.0}
_NAMES = Names(
    {"pressure": ("fluidpressure pressure baropressure staticpressure press", _PASCALS)},
    needed=("pressure",),
)
_NAME_COLUMNS = "name its columns time_s and pressure_pa"
_UNIT_REMEDY = (
    "write an air pressure, in pascals under pressure_pa or in hectopascals under pressure_hpa"
)


class Pressure(NamedTuple):
    """The static pressure at a time, on the clock of the Doppler measurements."""

    time_s: float
    pressure_pa: float


def read_pressures(path: str) -> list[Pressure]:
    """The readings by time. A row with a blank pressure is left out, and a bad one is named."""
    source = source_name(path)
    text = open_log(path, f"give a table, and {_NAME_COLUMNS}")
    lines = split_lines(text, source) if isinstance(text, str) else []
    header = grid.find_header(lines, _NAMES.score)
    if header is None:
        raise InputError(f"{source} has no header with a time and a pressure; {_NAME_COLUMNS}")
    parser, time_s = required_dates(cells_under(header, lines, source, _NAMES))
    cells = parser.cells
    pressure_pa, _ = numbers_within(parser, "pressure", PRESSURE_RANGE_PA, _UNIT_REMEDY)
    is_unended = cells.line_numbers[-1] == len(lines)
    if is_unended and len(pressure_pa) > 1 and pressure_pa[-1] < pressure_pa[-2] / 2:
        problem = (
            f"{cells.describe('pressure', len(time_s) - 1)}, which seems to be cut off; delete "
            "that row"
        )
        leave_out_if_few(problem, 1, len(pressure_pa))
        pressure_pa[-1] = np.nan
    time_s = usable_times(cells, time_s, np.isfinite(pressure_pa))
    rows = np.column_stack([time_s, pressure_pa])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise InputError(f"{source} has no readings; give a log with a row for each")
    return sorted(map(Pressure._make, rows.tolist()))


def pressure_text(readings: Iterable[Pressure]) -> str:
    """The file that ``read_pressures`` reads."""
    rows = (f"{each.time_s:.6f},{each.pressure_pa:.2f}" for each in readings)
    return "\n".join([",".join(Pressure._fields), *rows, ""])


def pressure_altitude_m(pressure_pa: Floats) -> Floats:
    """The height above sea level at which the standard atmosphere has this pressure."""
    return _HEIGHT_SCALE_M * (1 - (pressure_pa / _SEA_LEVEL_PA) ** _EXPONENT)
