"""Finds the role and the unit of each column of a log by its name."""

from __future__ import annotations

import logging
import re
from typing import NamedTuple

from ..table.cells import Vocabulary
from ..table.columns import Column, plain
from ..text import quote

# Each role's names, without case, spaces or punctuation, and the units that may follow them with
# their scales. Of two columns for one role, the earlier name wins.
Roles = dict[str, tuple[str, dict[str, float]]]

BARE = {"": 1.0}
FURTHER_TIME = "further time "  # and a number: the role of each time column but the first
# The size of a count of time shows its unit, so these are only spellings.
_TIME_UNITS = ("s", "", "utc", "sec", "secs", "seconds", "ms", "millis", "us", "usec", "ns", "iso")
_TIME_ROLES: Roles = {
    "time": (
        "fieldheaderstamp time timeutc utc timestamp unix utctime datetime unixtime unixtimestamp "
        "isotime epoch stamp t mjd jd gpstime timegps gpst tai gpstow tow itow gpsseconds sec "
        "gms lcltime localtime timelocal",
        dict.fromkeys([*_TIME_UNITS, "hhmmss"], 1.0),
    ),
    "date": ("date utcdate lcldate localdate", dict.fromkeys(["", "utc", "yyyymmdd"], 1.0)),
    "utc_offset": (
        "utcofst utcoffset gmtoffset tzoffset timezoneoffset timezone tz",
        dict.fromkeys(["", "hhmm", "h", "hours", "min", "minutes", "s", "seconds"], 1.0),
    ),
    "week": ("gpsweek week gwk", BARE),
    "nanoseconds": ("nanosec nsec nsecs stampnanosec stampnsec", BARE),
}
_DEEPEST_PATH = 6  # parts of a name that are tried, which bounds the work on a long line

log = logging.getLogger(__name__)


class _Spelling(NamedTuple):
    role: str
    rank: tuple[int, int]
    unit: str


class Names:
    """The column names of one kind of log, which has a time and the ``needed`` roles."""

    def __init__(self, roles: Roles, needed: set[str]) -> None:
        self._roles = _TIME_ROLES | roles
        self._needed = needed
        self._units = {unit for role in needed for unit in roles[role][1] if len(unit) > 1}
        self._spellings = {
            stem + unit: _Spelling(role, (rank, order), unit)
            for role, (stems, units) in reversed(self._roles.items())
            for rank, stem in reversed(list(enumerate(stems.split())))
            for order, unit in enumerate(units)
        }

    @property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.score, self.assign, self._is_unit_row, None)

    def score(self, names: list[str]) -> int:
        """How many roles the names fill; 0 unless they include a time and those that are needed."""
        roles = {known.role for known in map(self._spelling, names) if known}
        return len(roles) if roles & {"time", "date"} and roles >= self._needed else 0

    def assign(self, names: list[str], where: str) -> dict[str, Column]:
        """The column for each role that the names fill."""
        columns: dict[str, Column] = {}
        # A name that stands alone wins over one in a path.
        known = [
            (plain(name) not in self._spellings, spelling, index)
            for index, name in enumerate(names)
            if (spelling := self._spelling(name))
        ]
        for _, (role, _, unit), index in sorted(known):
            column = Column(index, names[index], unit, self._roles[role][1][unit])
            if role not in columns:
                columns[role] = column
            elif role == "time":
                columns[f"{FURTHER_TIME}{index}"] = column
            elif role == "latitude":
                log.warning(
                    "%s: several columns hold a latitude, and %s is read; to read another, delete "
                    "this column",
                    where,
                    quote(columns[role].name),
                )
        if "time" not in columns and "date" in columns:
            columns["time"] = columns.pop("date")
        return columns

    def _spelling(self, name: str) -> _Spelling | None:
        """ROS's tools write the topic and the parent fields in front of a name."""
        parts = re.split(r"[./]", name)[-_DEEPEST_PATH:]
        ends = (plain("".join(parts[at:])) for at in range(len(parts)))
        return next((self._spellings[end] for end in ends if end in self._spellings), None)

    def _is_unit_row(self, cells: list[str]) -> bool:
        """Whether a row holds units, as some loggers write under the names."""
        if any(cell.strip()[:1].isdigit() for cell in cells):
            return False
        return any(plain(cell) in self._units or cell.strip(" ()[]") == "°" for cell in cells)
