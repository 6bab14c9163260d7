"""Dates and times as Unix seconds: ISO 8601, local spellings, and counts of days or seconds."""

from __future__ import annotations

import datetime
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..orbits.frames import DAY_S, UNIX_EPOCH_JD, UNIX_EPOCH_MJD
from .text import BLANKS

UNIX_RANGE_S = (5e8, 4.2e9)  # 1985 to 2103
EXAMPLE = "2026-04-27T10:38:42.298Z"

_UNIX_EPOCH_SPREADSHEET_DAY = 25_569.0
_UNIX_EPOCH_DATENUM = 719_529.0
_UNIX_EPOCH = datetime.date(1970, 1, 1)
_MONTHS = "january february march april may june july august september october november december"
_TIMESTAMP = re.compile(
    r"(\d{4}-\d\d-\d\d|.{5,32}?)(?:[T_]|,? {1,3})(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r" ?([AP]M)? ?(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_PLAIN_TIMESTAMP = re.compile(r"20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?Z", re.ASCII)
_BASIC_TIMESTAMP = re.compile(
    r"(\d{7,8}|\d{4}W\d{3})T(\d\d)(\d\d)(\d\d(?:[.,]\d+)?)?()(Z|[+-]\d\d(?:\d\d)?)?", re.IGNORECASE
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_ORDINAL = re.compile(r"(\d{4})-?(\d{3})")
_WEEK = re.compile(r"(\d{4})-?W(\d\d)-?(\d)")
_NAMED = re.compile(
    r"(?:[a-z]{3,9},? )??(?:(\d\d?)[-. ]+([a-z]{3,9})|([a-z]{3,9})\.? +(\d\d?))[-., ]+(\d{4})"
)


class AmbiguousDate(ValueError):
    """The date in row ``args[0]`` could have its day or its month first."""


@dataclass(frozen=True)
class Timestamps:
    """Parsed times, with NaN for blanks and for the ``unreadable`` rows.

    ``unit_s`` is the unit that they were counted in, or 0 for written dates.
    """

    time_s: Floats
    unreadable: list[int]
    zoneless: bool
    unit_s: float = 0.0


def parse_timestamps(cells: list[str]) -> Timestamps:
    """Written dates with a time of day. One without a zone is taken as UTC."""
    if len(cells) > 1 and all(map(_PLAIN_TIMESTAMP.fullmatch, cells)):
        # What programs write, numpy reads several times faster, unless a date does not exist.
        with suppress(ValueError):
            timestamps = np.array([cell[:-1] for cell in cells], dtype="datetime64[ns]")
            seconds, nanoseconds = np.divmod(timestamps.astype(np.int64), 10**9)
            return Timestamps(seconds + nanoseconds / 1e9, [], False)
    time_s = [math.nan] * len(cells)
    unreadable = []
    zoneless = False
    day_first = _day_first(cells)
    for row, cell in enumerate(cells):
        cell = cell.strip()
        match = _TIMESTAMP.fullmatch(cell) or _BASIC_TIMESTAMP.fullmatch(cell)
        if match:
            day, hour, minute, second, half, zone = match.groups()
            second_s = float(second.replace(",", ".")) if second else 0.0
            if second_s < 61:
                time_s[row] = _minute_s(day, hour, minute, half, zone, day_first) + second_s
            zoneless = zoneless or not zone
        if math.isnan(time_s[row]) and cell.lower() not in BLANKS:
            unreadable.append(row)
    return Timestamps(np.array(time_s), unreadable, zoneless)


def parse_timestamp(text: str) -> float:
    """One written time as Unix seconds, or NaN if it is unreadable or ambiguous."""
    try:
        return float(parse_timestamps([text]).time_s[0])
    except AmbiguousDate:
        return math.nan


def from_counts(
    values: Floats, *, unit_s: float | None, name: str, may_be_relative: bool
) -> Timestamps | None:
    """Numbers as Unix seconds, or None if they count from no known origin.

    ``unit_s`` is what the column's ``name`` says, if anything. Unix time in any unit, Julian dates,
    MATLAB's datenums, MJD and spreadsheet days differ in size. Seconds from some start may be as
    large as the days, but lie much farther apart from row to row.
    """
    distinct = np.unique(values[np.isfinite(values)])
    typical = float(distinct[len(distinct) // 2]) if len(distinct) else math.nan
    with np.errstate(all="ignore"):
        for scale_s in [unit_s] if unit_s else [1.0, 1e-3, 1e-6, 1e-9]:
            if UNIX_RANGE_S[0] < typical * scale_s < UNIX_RANGE_S[1] or not len(distinct):
                return Timestamps(values * scale_s, [], False, scale_s)
        close = len(distinct) > 1 and np.median(np.diff(distinct)) < 0.005
        # Days that have lost digits are not close, but no recording lasts only a second.
        close = close or (not may_be_relative and len(values) > 1 and np.ptp(distinct) <= 1)
        in_days = bool(re.search("jd|datenum|matlab", name))
        if unit_s or not (in_days or close):
            return None
        if 2.43e6 < typical < 2.49e6:
            return Timestamps((values - UNIX_EPOCH_JD) * DAY_S, [], False, DAY_S)
        if 725_000 < typical < 768_000:
            return Timestamps((values - _UNIX_EPOCH_DATENUM) * DAY_S, [], True, DAY_S)
        if 36_000 < typical < 88_000:
            # A spreadsheet's days reach the MJD of 2000 only in 2041.
            spreadsheet = not in_days and typical < 51_544
            origin = _UNIX_EPOCH_SPREADSHEET_DAY if spreadsheet else UNIX_EPOCH_MJD
            return Timestamps((values - origin) * DAY_S, [], spreadsheet, DAY_S)
    return None


def _day_first(cells: list[str]) -> bool:
    """The order in dates that end with the year. With dots, the day is first everywhere."""
    orders: set[bool] = set()
    undecided = []
    for start in dict.fromkeys(cell.lstrip()[:10] for cell in cells):
        if match := _YEAR_LAST.match(start):
            first = int(match[1])
            second = int(match[3])
            if first > 12 or second > 12 or match[2] == ".":
                orders.add(second <= 12)
            if first != second:
                undecided.append(start)
    if undecided and len(orders) != 1:
        raise AmbiguousDate(next(r for r, c in enumerate(cells) if undecided[0] in c))
    return False not in orders


@lru_cache(maxsize=1024)
def _minute_s(
    day: str, hour: str, minute: str, half: str | None, zone: str | None, day_first: bool
) -> float:
    """The start of a minute, or NaN if there is no such minute."""
    hours = int(hour)
    minutes = int(minute)
    if minutes > 59 or hours * 60 + minutes > 24 * 60 or (half and not 1 <= hours <= 12):
        return math.nan
    if half:
        hours = hours % 12 + (12 if half.upper() == "PM" else 0)
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone or ""):
        if int(offset[2]) > 14 or int(offset[3] or 0) > 59:
            return math.nan
        minutes -= int(offset[1] + "1") * (int(offset[2]) * 60 + int(offset[3] or 0))
    try:
        days = (_date(day, day_first) - _UNIX_EPOCH).days
    except (ValueError, OverflowError):
        return math.nan
    return days * DAY_S + hours * 3600 + minutes * 60


@lru_cache(maxsize=1024)
def _date(text: str, day_first: bool) -> datetime.date:
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime.date(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        return datetime.date(int(match[4]), int(month), int(day))
    if match := _WEEK.fullmatch(text):
        return datetime.date.fromisocalendar(*map(int, match.groups()))
    if match := _ORDINAL.fullmatch(text):
        date = datetime.date(int(match[1]), 1, 1) + datetime.timedelta(int(match[2]) - 1)
        if date.year == int(match[1]):
            return date
    if match := _NAMED.fullmatch(text.lower()):
        for number, name in enumerate(_MONTHS.split(), 1):
            if name.startswith(match[2] or match[3]):
                return datetime.date(int(match[5]), number, int(match[1] or match[4]))
    raise ValueError(text)
