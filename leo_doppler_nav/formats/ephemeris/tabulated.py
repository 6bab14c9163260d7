"""What the formats of precise orbits share: identity, time scales and assumed accuracy."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...arrays import Floats
from ...orbits.ephemeris import stand_in_number
from ...orbits.frames import DAY_S
from ...orbits.naming import international_designator, plain_name
from ...orbits.segments import StateTable, segments_of
from ...orbits.time_scales import BEHIND_TAI_S, utc_to_tai
from ..text import quote
from .entries import Entry, printable

# Radial, along-track and cross-track 1σ of an orbit that states none, and a prediction's growth.
UNSTATED_SIGMA_M = np.array([3.0, 10.0, 3.0])
_GROWTH_M_PER_DAY = np.array([30.0, 1000.0, 30.0])
_NORAD_COMMENT = re.compile(r"NORAD(?:[_ ]CAT)?(?:[_ ]ID)?[ =:]{1,5}(\d{1,9})\b", re.I | re.ASCII)
_YEARS_S = (63_072_000.0, 4.2e9)  # from 1972, when leap seconds began


def identity(name: str, object_id: str = "", comments: str = "") -> tuple[int, str, str]:
    """The NORAD number that a file gives, or else a stand-in; the name; the designator."""
    name = printable(name.strip())[:80]
    designator = international_designator(object_id)
    stated = [*_NORAD_COMMENT.findall(comments), object_id.strip(), name]
    numbers = [int(each) for each in stated if re.fullmatch(r"[0-9]{1,9}", each) and int(each)]
    stand_in = stand_in_number(designator or plain_name(name) or object_id)
    return numbers[0] if numbers else stand_in, name, designator


def in_tai(time_s: Floats, scale: str) -> Floats:
    """TAI for times in a named scale. ValueError for one that is unknown, or an absurd time."""
    if not np.all((_YEARS_S[0] < time_s) & (time_s < _YEARS_S[1])):
        raise ValueError("has a time that is unreadable, or not between 1972 and 2103; correct it")
    if scale == "UTC":
        return utc_to_tai(time_s)
    if scale not in BEHIND_TAI_S:
        raise ValueError(
            f"has the time system {quote(scale)}; convert it to UTC, {', '.join(BEHIND_TAI_S)}"
        )
    return time_s + BEHIND_TAI_S[scale]


def grown(sigma_m: Floats, predicted_s: Floats) -> Floats:
    """N×3 errors after each state was predicted for so long. Negative times add nothing."""
    return np.hypot(sigma_m, np.maximum(predicted_s, 0)[:, None] / DAY_S * _GROWTH_M_PER_DAY)


def numbers_of(rows: Sequence[Sequence[str]], width: int) -> Floats:
    """Rows of ``width`` numbers, with NaN for each row that is anything else."""
    try:
        values = np.array(rows, dtype=float).reshape(len(rows), width)
    except ValueError:
        values = np.array([_row(row, width) for row in rows]).reshape(len(rows), width)
    # Nothing in an orbit file is so large, and its square would overflow.
    values[~(np.abs(values) < 1e30).all(axis=1)] = np.nan
    return values


def _row(row: Sequence[str], width: int) -> list[float]:
    try:
        values = [float(word.upper().replace("D", "E")) for word in row]
    except ValueError:
        values = []
    return values if len(values) == width else [np.nan] * width


def table_entries(line: int, name: str, build: Callable[[], StateTable]) -> Iterator[Entry]:
    """The ephemerides in the table that ``build`` reads, or what is wrong with it."""
    subject = f"the ephemeris of {quote(printable(name))}"
    try:
        table = build()
        segments = segments_of(table)
    except ValueError as error:
        yield Entry(line, f"{subject} {error}")
        return
    first_s, last_s = np.clip(table.tai_s[[0, -1]], *table.usable_tai_s)
    lost_s = last_s - first_s - sum(each.stop_s - each.start_s for each in segments)
    doubt = (
        f"{subject} is not used for {lost_s / 60:.0f} of its {(last_s - first_s) / 60:.0f} "
        "minutes, because it cannot be interpolated near a gap, a manoeuvre or a damaged state, "
        "or at an end where the states are far apart"
    )
    for count, segment in enumerate(segments):
        yield Entry(line, doubt if lost_s > 30 and not count else "", segment)


def damaged_lines(lines: Sequence[int]) -> Iterator[Entry]:
    """One problem for all the unreadable lines of an ephemeris."""
    if len(lines):
        more = f", as are {len(lines) - 1} more" if len(lines) > 1 else ""
        yield Entry(int(lines[0]), f"the line is damaged or cut off{more}; fetch the file again")
