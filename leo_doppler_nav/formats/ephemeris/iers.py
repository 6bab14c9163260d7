"""The IERS's tables of Earth orientation: finals (Bulletin A) and the C04 series, also as CSV."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...orbits.earth_orientation import EarthTable
from .entries import Entry, OrbitText
from .tabulated import damaged_lines, numbers_of

IERS_MARKER = re.compile(
    r"\d{5}\.00 +[IP] +-?\d?\.\d|\d{5}(?:\.[05]0)?(?: +-?\d\.\d{6}){2} +-?\d\.\d{7}|[;,]UT1-UTC"
)

_VALUE = r" *(-?\d?\.\d{6,7})"
_ANY = r" *-?\d?\.\d{6,7}"
_START = r"(?m)^[ \t]*"
# Each gives MJD, x, y, UT1 − UTC and its error.
_LAYOUTS = [
    rf"{_START}[ \d]{{4,7}}?(\d{{5}})\.00 +[IP]{_VALUE}{_ANY}{_VALUE}{_ANY} +[IP]{_VALUE * 2}.*",
    rf"{_START}\d{{4}}(?: +\d\d?){{3}} +(\d{{5}}\.[05]0){_VALUE * 3}{_ANY * 7}{_VALUE}.*",
    rf"{_START}\d{{4}}(?: +\d\d?){{2}} +(\d{{5}}){_VALUE * 3}{_ANY * 5}{_VALUE}.*",
]
# The IERS's and CelesTrak's headers. The latter states no error.
_CSV_HEADER = re.compile(rf"{_START}((?:DATE,)?MJD([;,]).*UT1-UTC.*)")
_CSV_NAMES = [["MJD"], ["x_pole", "X"], ["y_pole", "Y"], ["UT1-UTC"], ["sigma_UT1-UTC"]]
_CSV_ROW = re.compile(r"\n[ \t]*(\d[\d.-]{4,9}[;,].*)")
_UNSTATED_SIGMA_S = "0.025"  # Bulletin A's for a prediction a year ahead


def read_iers(orbits: OrbitText) -> Iterator[Entry]:
    """The days of each layout in the text, as one table."""
    for layout in _LAYOUTS:
        if found := list(re.finditer(layout, orbits.text)):
            yield from _table(orbits, [(match.start(), match.groups()) for match in found])
            orbits.remove([match.span() for match in found])
    spans = []
    for header in _CSV_HEADER.finditer(orbits.text):
        names = header[1].strip().split(header[2])
        rows = []
        end = header.end()
        while row := _CSV_ROW.match(orbits.text, end):
            cells = dict(zip(names, row[1].split(header[2]), strict=False))
            end = row.end()
            *values, sigma = ("".join(cells.get(n, "") for n in each) for each in _CSV_NAMES)
            # The last days have a date and no values yet. A short row is cut off.
            if any(values[1:]):
                whole = row[1].count(header[2]) + 1 >= len(names)
                rows.append((row.start(1), (*values, sigma or _UNSTATED_SIGMA_S) * whole))
        yield from _table(orbits, rows or [(header.start(), ())])
        spans.append((header.start(), end))
    orbits.remove(spans)


def _table(orbits: OrbitText, rows: list[tuple[int, tuple[str, ...]]]) -> Iterator[Entry]:
    """The table of rows that are given with their offsets in the text."""
    days = numbers_of([cells for _, cells in rows], 5)[:, [0, 3, 4, 1, 2]]
    good = (np.abs(days[:, 1:]) < 1).all(axis=1) & (days[:, 2] >= 0)
    good &= (days[:, 0] % 0.5 == 0) & (np.abs(days[:, 0]) < 1e5)
    damaged = [orbits.line_at(rows[i][0]) for i in np.flatnonzero(~good)]
    line = orbits.line_at(rows[0][0])
    days = days[good][::-1]
    days = _at_midnight(days[np.unique(days[:, 0], return_index=True)[1]])
    if len(days) < 2:
        yield Entry(
            line,
            "the IERS table has fewer than two days of values in seconds and arcseconds; give the "
            "whole of finals2000A.all",
        )
    else:
        yield from damaged_lines(damaged)
        yield Entry(line, "", EarthTable(days))


def _at_midnight(days: Floats) -> Floats:
    """The days, with a midnight between each two noons. A leap second has just passed then."""
    noons = days[days[:, 0] % 1 != 0]
    change = np.diff(noons, axis=0)
    change[:, 1] -= change[:, 1].round()
    days = np.concatenate([days[days[:, 0] % 1 == 0], (noons[1:] - change / 2)[change[:, 0] == 1]])
    return np.asarray(days[np.unique(days[:, 0], return_index=True)[1]])
