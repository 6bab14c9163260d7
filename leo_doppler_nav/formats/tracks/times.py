"""The times of a log's rows in UTC, from the column that is a real date."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats
from ...errors import InputError
from ...orbits.frames import DAY_S
from ...orbits.time_scales import BEHIND_TAI_S, GPS_EPOCH_S, tai_to_utc
from ..bad_rows import leave_out_if_few
from ..table.cells import Cells
from ..table.columns import plain
from ..table.parser import Parser
from ..table.timestamps import ZONELESS, absolute_times, holds_times_of_day, in_utc
from ..times import EXAMPLE, UNIX_RANGE_S, Timestamps
from .names import FURTHER_TIME
from .rollover import without_rollover
from .values import optional_numbers

UNIT_S = {"ms": 1e-3, "millis": 1e-3, "us": 1e-6, "usec": 1e-6, "ns": 1e-9}

# Unix seconds, which may stand among written dates.
_UNIX_CELL = re.compile(r"(?m)^ *(?:\d{9,10}(?:\.\d*)?|\d\.\d+[eE]\+?0?9) *$", re.ASCII)
_WEEK_S = 7 * DAY_S
# A count since boot has the size of Unix seconds for a while: microseconds from 10 to 70 minutes
# after it. Its rows then seem to be farther apart than this.
_LONGEST_STEP_S = 3600.0
# Where the column's name gives a smaller unit than its size does, less suffices.
_LONGEST_STEP_AGAINST_NAME_S = 10.0
# So few rows, if they are over a day from all others, have a wrong date.
_MOST_STRAY_ROWS = 10
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-]?)(?:(\d\d?):?(\d\d)(?::00)?|(\d{1,5}(?:[.,]\d+)?))")
_LARGEST_OFFSET_H = 14
_OFFSET_UNIT_MIN = {"min": 1.0, "minutes": 1.0, "s": 1 / 60, "seconds": 1 / 60}

log = logging.getLogger(__name__)


class _Dated(NamedTuple):
    """One column's times. ``is_sure`` is false where they may be local, or of another day."""

    parser: Parser
    time_s: Floats
    is_sure: bool


def dated_cells(cells: Cells) -> tuple[Parser, Floats | None]:
    """The cells, with the best column of dates as their time, and those times in UTC, if any."""
    doubtful = []
    errors = []
    for candidate in _with_each_time_column(cells):
        try:
            dated = _dated(Parser(candidate))
        except InputError as error:
            errors.append(error)
            continue
        if dated is None or not _is_date(dated.time_s).any():
            continue
        if dated.is_sure:
            return dated.parser, dated.time_s
        doubtful.append(dated)
    if doubtful:
        log.warning("%s: %s", cells.source, ZONELESS)
        return doubtful[0].parser, doubtful[0].time_s
    if errors:
        raise errors[0]
    return Parser(cells), None


def required_dates(cells: Cells) -> tuple[Parser, Floats]:
    """As ``dated_cells``, for a log that is of no use without them."""
    parser, time_s = dated_cells(cells)
    if time_s is None:
        raise InputError(
            f"{cells.describe('time', 0)}, which is not a date or Unix time; add the time at "
            "which the recording started to that column"
        )
    return parser, time_s


def usable_times(cells: Cells, time_s: Floats, has_value: Bools) -> Floats:
    """The times, with NaN for each that cannot be right. Those of rows with a value are named."""
    time_s = np.where(_is_date(time_s), time_s, np.nan)
    time_s = without_rollover(time_s, has_value, cells.source)
    is_stray = _strays(time_s, has_value)
    problems = {
        f"; write Unix time or {EXAMPLE}": has_value & np.isnan(time_s),
        ", which is over a day from the other rows; correct its date": has_value & is_stray,
    }
    for complaint, is_bad in problems.items():
        if is_bad.any():
            problem = cells.describe("time", int(is_bad.argmax())) + complaint
            leave_out_if_few(problem, int(is_bad.sum()), int(has_value.sum()))
    return np.where(is_stray, np.nan, time_s)


def _is_date(time_s: Floats) -> Bools:
    return (UNIX_RANGE_S[0] <= time_s) & (time_s <= UNIX_RANGE_S[1])


def _strays(time_s: Floats, has_value: Bools) -> Bools:
    """The rows that lie over a day from the bulk, alone or in a small group."""
    rows = np.flatnonzero(np.isfinite(time_s))
    rows = rows[np.argsort(time_s[rows])]
    group = np.cumsum(np.diff(time_s[rows], prepend=-np.inf) > DAY_S)
    counts = np.bincount(group, has_value[rows], minlength=1)
    is_small = (counts <= _MOST_STRAY_ROWS) & (2 * counts <= counts.max())
    is_stray = np.full(len(time_s), False)
    if 2 * counts[is_small].sum() < counts.sum():
        is_stray[rows] = is_small[group]
    return is_stray


def _with_each_time_column(cells: Cells) -> Iterator[Cells]:
    """The cells with each candidate in the role of the time, the likeliest first."""
    roles = ["time", *(role for role in cells.columns if role.startswith(FURTHER_TIME))]
    if ":" in cells.text.get("date", ""):
        roles.append("date")
    for role in roles:
        columns = cells.columns | {"time": cells.columns[role]}
        yield replace(cells, columns=columns, text=cells.text | {"time": cells.text[role]})


def _dated(parser: Parser) -> _Dated | None:
    cells = parser.cells
    name = plain(cells.columns["time"].name)
    if (time_s := _from_weeks(parser, name)) is not None:
        return _Dated(parser, time_s, True)
    is_universal = bool(re.search("utc|gps|tai", name))
    if ":" in cells.text["time"]:
        cells.text["time"] = _UNIX_CELL.sub(
            lambda cell: f"{np.datetime64(round(1e6 * float(cell[0])), 'us')}Z", cells.text["time"]
        )
    found = absolute_times(parser, by_size=True)
    if found is None or _counts_from_boot(found, cells.columns["time"].unit):
        return None
    time_s = found.time_s
    if re.search("secs?$", name) and "nanoseconds" in cells.text:
        return _Dated(parser, time_s + 1e-9 * optional_numbers(parser, "nanoseconds"), True)
    if found.zoneless and not is_universal:
        offset_s = _utc_offsets_s(cells)
        if np.isnan(offset_s).all():
            return _Dated(parser, time_s, False)
        return _Dated(parser, time_s - offset_s, True)
    # Loggers also call UTC from a receiver "GPS time", but a zone shows it.
    if found.zoneless or found.unit_s:
        time_s = in_utc(time_s, found, cells)
    return _Dated(parser, time_s, not _may_have_a_local_date(cells))


def _from_weeks(parser: Parser, name: str) -> Floats | None:
    """The times, if the column counts from the start of a GPS week that another column gives."""
    if "week" not in parser.cells.text or not re.search("gps|tow|utc|gms", name):
        return None
    unit_s = 1e-3 if name in ("gms", "itow") else UNIT_S.get(parser.cells.columns["time"].unit, 1.0)
    of_week_s = unit_s * optional_numbers(parser, "time")
    is_in_week = (of_week_s >= 0) & (of_week_s <= _WEEK_S)
    if is_in_week.sum() <= np.sum(of_week_s > _WEEK_S):
        return None
    time_s = GPS_EPOCH_S + optional_numbers(parser, "week") * _WEEK_S + of_week_s
    time_s[~is_in_week] = np.nan
    return time_s if "utc" in name else tai_to_utc(time_s + BEHIND_TAI_S["GPS"])


def _counts_from_boot(found: Timestamps, named_unit: str) -> bool:
    """Whether a count only has the size of Unix time, as the steps between its rows show."""
    steps_s = np.diff(np.unique(found.time_s[np.isfinite(found.time_s)]))
    if not 0 < found.unit_s <= 1 or not len(steps_s):
        return False
    if UNIT_S.get(named_unit, 1.0) < found.unit_s:
        return bool(np.median(steps_s) > _LONGEST_STEP_AGAINST_NAME_S)
    return len(steps_s) > 1 and bool(np.median(steps_s) > _LONGEST_STEP_S)


def _may_have_a_local_date(cells: Cells) -> bool:
    """Avionics write UTC's time of day beside the local date and time."""
    if not {"date", "utc_offset"} <= cells.text.keys():
        return False
    return "utc" not in plain(cells.columns["date"].name) and holds_times_of_day(cells.text["time"])


def _utc_offsets_s(cells: Cells) -> Floats:
    """How far each row's local time is ahead of UTC; NaN where no column says."""
    if "utc_offset" not in cells.text:
        return np.full(len(cells.line_numbers), np.nan)
    unit = cells.columns["utc_offset"].unit
    return 60 * np.array([_offset_min(cell, unit) for cell in cells.text["utc_offset"].split("\n")])


@lru_cache(maxsize=64)
def _offset_min(cell: str, unit: str) -> float:
    """From -05:00, +0530 or UTC+2, or from a number in the column's unit, or else in hours."""
    cell = cell.strip().upper()
    if cell in ("Z", "UTC", "GMT"):
        return 0.0
    if not (match := _OFFSET.fullmatch(cell)):
        return np.nan
    sign, hours, minutes, number = match.groups()
    if unit in _OFFSET_UNIT_MIN and ":" not in cell:
        offset_min = _OFFSET_UNIT_MIN[unit] * float((number or hours + minutes).replace(",", "."))
    elif number:
        offset_min = 60 * float(number.replace(",", "."))
    elif ":" in cell or (sign and len(hours) == 2):
        offset_min = 60 * int(hours) + int(minutes)
    else:
        return np.nan  # 120 may be minutes, or an hour and twenty
    if offset_min > 60 * _LARGEST_OFFSET_H:
        return np.nan
    return -offset_min if sign == "-" else offset_min
