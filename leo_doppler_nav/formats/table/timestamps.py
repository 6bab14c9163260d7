"""A table's times, and their checks against the rest of it."""

from __future__ import annotations

import logging
import re

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ...orbits.earth_orientation import EarthTable
from ...orbits.frames import DAY_S
from ...orbits.time_scales import BEHIND_TAI_S, GPS_EPOCH_S, tai_to_utc
from ..labels import FileLabels
from ..times import EXAMPLE, AmbiguousDate, Timestamps, from_counts, parse_timestamps
from .cells import Cells
from .columns import plain
from .parser import Parser

ZONELESS = "times without a zone are taken as UTC; if they are local, add the offset, like +02:00"

_NUMBER = re.compile(r"(?m)^ *[+-]?\d[\d., ']{0,40}(?:[eEdD][+-]?\d+)? *$")
_TIME_OF_DAY = re.compile(r"(?m)^ *\d\d?:")
_FILLED = re.compile(r"(?m)^ *\S")
_SAMPLE_LENGTH = 20_000  # characters: hundreds of cells, to tell numbers from dates

log = logging.getLogger(__name__)


def read_times(
    parser: Parser,
    labels: FileLabels,
    satellite: Ints,
    position_m: Floats | None,
    velocity_mps: Floats | None,
) -> tuple[Floats, Timestamps | None]:
    """Each row's time, and how it was read if it is absolute. With states, any origin will do."""
    cells = parser.cells
    timestamps = absolute_times(parser, may_be_relative=position_m is not None)
    if timestamps is not None:
        if labels.start_s is not None:
            log.warning(
                "%s: --start-time is not applied, because the times already have dates",
                cells.source,
            )
        return timestamps.time_s, timestamps
    with np.errstate(over="ignore"):
        time_s = parser.numbers("time") * cells.columns["time"].scale
        if position_m is not None and velocity_mps is not None:
            time_s *= _seconds_per_unit(time_s, satellite, position_m, velocity_mps, cells.source)
        elif labels.start_s is None:
            raise InputError(
                f"{cells.describe('time', 0)}, which is not a date or Unix time; if it counts "
                "days, name the column mjd, jd or datenum, and if it counts seconds from the "
                "start of the recording, give that moment with --start-time"
            )
    return time_s + (labels.start_s or 0.0), None


def absolute_times(
    parser: Parser, *, may_be_relative: bool = False, by_size: bool = False
) -> Timestamps | None:
    """The times in their own scale, or None if they are numbers that count from no known origin.

    With ``by_size``, the unit of a count is never taken from the column's name.
    """
    column, sample = parser.cells.columns["time"], parser.cells.text["time"][:_SAMPLE_LENGTH]
    if len(_NUMBER.findall(sample)) <= sample.count(":") / 2:
        return _written(parser)
    return from_counts(
        parser.numbers("time"),
        unit_s=column.scale if column.counts_seconds and not by_size else None,
        name=plain(column.name),
        may_be_relative=may_be_relative,
    )


def in_utc(
    time_s: Floats, absolute: Timestamps | None, cells: Cells, table: EarthTable | None = None
) -> Floats:
    """The times in UTC, if their column says that they are in GPS time or TAI.

    Seconds of GPS time count from its own epoch, and those of TAI from 1970, as in PTP and Linux.
    """
    scale = cells.columns["time"].time_scale
    if not scale or absolute is None:
        return time_s
    if scale == "GPS" and 0 < absolute.unit_s < DAY_S:
        time_s = time_s + GPS_EPOCH_S
    return tai_to_utc(time_s + BEHIND_TAI_S[scale], table)


def holds_times_of_day(column: str) -> bool:
    """Whether most of the first cells that are not blank are times with no date."""
    sample = column.lstrip()[:_SAMPLE_LENGTH]
    return 2 * len(_TIME_OF_DAY.findall(sample)) >= max(len(_FILLED.findall(sample)), 1)


def _written(parser: Parser) -> Timestamps:
    cells = parser.cells
    texts = cells.text["time"].split("\n")
    dated_apart = "date" in cells.text and holds_times_of_day(cells.text["time"])
    if dated_apart:
        days = cells.text["date"].split("\n")
        texts = [f"{day.strip()} {text.strip()}" for day, text in zip(days, texts, strict=True)]
    try:
        timestamps = parse_timestamps(texts)
    except AmbiguousDate as error:
        raise InputError(
            f"{cells.describe('date' if dated_apart else 'time', error.args[0])}, in which the "
            f"day or the month could come first; write the year first, like {EXAMPLE}"
        ) from None
    complaint = f"is not a full date and time; write it like {EXAMPLE}"
    if re.match(r"\s*\d\d:\d\d[.,]\d\s", cells.text["time"]):
        complaint = (
            "has lost its date and hour, as happens in a spreadsheet; use the file as it was "
            "recorded"
        )
    parser.note("time", timestamps.unreadable, complaint)
    return timestamps


def _seconds_per_unit(
    time: Floats, satellite: Ints, position_m: Floats, velocity_mps: Floats, source: str
) -> float:
    """60 where the satellites' motion shows that "seconds" are minutes, and otherwise 1."""
    order = np.lexsort((time, satellite))
    with np.errstate(all="ignore"):
        moved_m = np.linalg.norm(np.diff(position_m[order], axis=0), axis=1)
        expected_m = np.linalg.norm(velocity_mps[order][1:], axis=1) * np.diff(time[order])
        ratio = (moved_m / expected_m)[np.diff(satellite[order]) == 0]
    ratio = ratio[np.isfinite(ratio)]
    if not len(ratio) or np.mean(np.abs(ratio - 60) < 3) < 0.5:
        return 1.0
    log.info("%s: the satellites' motion shows that the times are in minutes", source)
    return 60.0
