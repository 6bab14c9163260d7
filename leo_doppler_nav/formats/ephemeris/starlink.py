"""SpaceX's ephemerides: EME2000 states in km and UTC, each followed by its covariance.

The satellite is named only in the file's name, as in MEME_48430_STARLINK-2729_….txt.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath

import numpy as np

from ...arrays import Floats
from ...orbits.frames import DAY_S
from ...orbits.segments import StateTable
from ..text import split_lines
from .entries import Entry, OrbitText
from .tabulated import (
    UNSTATED_SIGMA_M,
    damaged_lines,
    grown,
    identity,
    in_tai,
    numbers_of,
    table_entries,
)

STARLINK_MARKER = re.compile(r"ephemeris_start: ?\d")

_FILE = re.compile(
    r"(?m)^(?:(.{0,200}MEME_.{1,200})\n\s{0,20})?(?:[ \t]{0,20}created:.*\n\s{0,20})?"
    r"[ \t]{0,20}ephemeris_start:"
)
_END = re.compile(r"\n(?![ \t]*(?:$|ephemeris_source|UVW|\d{13}|[-+]?\d?\.\d))", re.MULTILINE)
_FILE_NAME = re.compile(r"MEME_(\d{1,9})_([^_\s]+)", re.ASCII)
_STATE = re.compile(r"(\d{4})(\d{3})([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d*)?)\s", re.ASCII)
_VARIANCES = [0, 2, 5]  # in the first line of the lower triangle


def read_starlink(orbits: OrbitText) -> Iterator[Entry]:
    """Each file in the text. A line with its file's name may stand above it."""
    text, spans = orbits.text, []
    starts = list(_FILE.finditer(text))
    limits = [*(each.start() for each in starts[1:]), len(text)]
    for start, limit in zip(starts, limits, strict=False):
        # It ends with its last line of numbers, so that a damaged line does not end it.
        end = _end_of_numbers(text, start.end(), limit)
        spans.append((start.start(), end))
        lines = [line.strip() for line in split_lines(text[start.end() : end], orbits.source)]
        label = start[1] or (PurePath(orbits.source).name if len(starts) == 1 else "")
        yield from _entries(lines, orbits.line_at(start.end()), label)
    orbits.remove(spans)


def _end_of_numbers(text: str, start: int, limit: int) -> int:
    for end in _END.finditer(text, start, limit):
        following = text[end.end() : min(end.end() + 2000, limit)].split("\n")[1:9]
        if not any(_STATE.match(line.strip()) for line in following):
            return end.end()
    return limit


def _entries(lines: list[str], first_line: int, label: str) -> Iterator[Entry]:
    numbered = [(number, line) for number, line in enumerate(lines, first_line) if line]
    found = [(at, match) for at, (_, line) in enumerate(numbered) if (match := _STATE.match(line))]
    year, day, hour, minute, second = numbers_of([match.groups() for _, match in found], 5).T
    new_year_s = (year - 1970).astype(np.int64).astype("datetime64[Y]").astype("datetime64[s]")
    time_s = new_year_s.astype(float) + (day - 1) * DAY_S + 3600 * hour + 60 * minute + second
    states = 1e3 * numbers_of([match.string.split()[1:] for _, match in found], 6)
    after = [numbered[at + 1][1] if at + 1 < len(numbered) else "" for at, _ in found]
    variances = numbers_of([[] if _STATE.match(line) else line.split() for line in after], 7)
    if "UVW" not in (line for _, line in numbered[:4]):
        variances[:] = np.nan
    unreadable = np.flatnonzero(np.isnan(states[:, 0]))
    yield from damaged_lines([numbered[found[row][0]][0] for row in unreadable])

    if named := _FILE_NAME.search(label):
        number, name, _ = identity(named[2], named[1])
    else:
        own = re.search(r"STARLINK-\d+", label.upper())
        unnamed = f"UNNAMED-{zlib.crc32(states[:1].tobytes()):08X}"
        number, name, _ = identity(own[0] if own else unnamed, comments=label)
    build = partial(_table, number, name, time_s, states, variances[:, _VARIANCES])
    yield from table_entries(first_line, name, build)


def _table(number: int, name: str, time_s: Floats, states: Floats, km2: Floats) -> StateTable:
    tai_s = in_tai(time_s, "UTC")
    stated = (km2 > 0).all(axis=1)
    if stated.any():
        known_m = 1e3 * np.sqrt(km2[stated]).T
        sigma_m = np.column_stack([np.interp(tai_s, tai_s[stated], each) for each in known_m])
        sigma_m = grown(sigma_m, tai_s - tai_s[stated][-1])
    else:
        sigma_m = grown(UNSTATED_SIGMA_M, tai_s - tai_s[:1])
    return StateTable(
        norad_id=number,
        name=name,
        frame="EME2000",
        dated_in_utc=True,
        tai_s=tai_s,
        states=states,
        sigma_m=sigma_m,
    )
