"""The IERS's tables of Earth orientation: finals (Bulletin A) and the C04 series."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...orbits.earth_orientation import EarthTable
from .entries import Entry, OrbitText
from .tabulated import damaged_lines, numbers_of

IERS_MARKER = re.compile(
    r"\d{5}\.00 +[IP] +-?\d?\.\d|\d{5}(?:\.00)?(?: +-?\d\.\d{6}){2} +-?\d\.\d{7}"
)

_VALUE = r" *(-?\d?\.\d{6,7})"
_ANY = r" *-?\d?\.\d{6,7}"
_START = r"(?m)^[ \t]*"
# Each gives MJD, x, y, UT1 − UTC and its error.
_LAYOUTS = [
    rf"{_START}[ \d]{{4,7}}?(\d{{5}})\.00 +[IP]{_VALUE}{_ANY}{_VALUE}{_ANY} +[IP]{_VALUE * 2}.*",
    rf"{_START}\d{{4}}(?: +\d\d?){{2}} +0 +(\d{{5}})\.00{_VALUE * 3}{_ANY * 7}{_VALUE}.*",
    rf"{_START}\d{{4}}(?: +\d\d?){{2}} +(\d{{5}}){_VALUE * 3}{_ANY * 5}{_VALUE}.*",
]


def read_iers(orbits: OrbitText) -> Iterator[Entry]:
    """The days of each layout in the text, as one table."""
    for layout in _LAYOUTS:
        if not (found := list(re.finditer(layout, orbits.text))):
            continue
        days = numbers_of([match.groups() for match in found], 5)[:, [0, 3, 4, 1, 2]]
        good = (np.abs(days[:, 1:]) < 1).all(axis=1) & (days[:, 2] >= 0)
        yield from damaged_lines([orbits.line_at(found[i].start()) for i in np.flatnonzero(~good)])
        days, line = days[good][::-1], orbits.line_at(found[0].start())
        days = days[np.unique(days[:, 0], return_index=True)[1]]
        if len(days) < 2:
            yield Entry(line, "the IERS table has fewer than two days; give the whole file")
        else:
            yield Entry(line, "", EarthTable(days))
        orbits.remove([match.span() for match in found])
