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
        "gms gpsdatetime lcltime localtime timelocal",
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


class _Candidate(NamedTuple):
    """A column that has a role. Of two for one role, the one that sorts first is read.

    Attributes:
        has_path: Whether its name is known only without some parts in front, such as a topic.
        is_foreign: Whether those show that it is of another topic than the log's own.
        path: The parts in front of its field.
    """

    has_path: bool
    is_foreign: bool
    spelling: _Spelling
    index_in_row: int
    path: tuple[str, ...]


class Names:
    """The column names of one kind of log, which has a time and the ``needed`` roles.

    A column of one of the ``vague`` roles is not read if its name shows another topic.
    """

    def __init__(self, roles: Roles, needed: tuple[str, ...], vague: tuple[str, ...] = ()) -> None:
        self._roles = _TIME_ROLES | roles
        self._needed = needed
        self._vague = vague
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
        roles = {known.spelling.role for name in names if (known := self._candidate(name, 0))}
        return len(roles) if roles & {"time", "date"} and roles.issuperset(self._needed) else 0

    def assign(self, names: list[str], where: str) -> dict[str, Column]:
        """The column for each role that the names fill."""
        columns: dict[str, Column] = {}
        chosen: dict[str, _Candidate] = {}
        for each in self._candidates(names):
            role, _, unit = each.spelling
            scale = self._roles[role][1][unit]
            column = Column(each.index_in_row, names[each.index_in_row], unit, scale)
            if role not in columns:
                columns[role] = column
                chosen[role] = each
            elif role == "time":
                columns[f"{FURTHER_TIME}{column.index}"] = column
            elif self._is_rival(each, chosen[role]):
                log.warning(
                    "%s: several columns hold a %s, and %s is read; to read another, delete this "
                    "column",
                    *(where, role, quote(columns[role].name)),
                )
        if "time" not in columns and "date" in columns:
            columns["time"] = columns.pop("date")
        return columns

    def _candidates(self, names: list[str]) -> list[_Candidate]:
        """The names that have a role, the preferred ones first.

        A log of several topics has the topic in front of each name. The log's own topic is that of
        its first needed role.
        """
        known = [each for index, name in enumerate(names) if (each := self._candidate(name, index))]
        leading = [each for each in known if each.spelling.role == self._needed[0]]
        own_path = min(leading).path if leading else ()
        ranked = []
        for each in known:
            parts = zip(each.path, own_path, strict=False)
            is_foreign = each.has_path and any(part != own for part, own in parts)
            if not (is_foreign and each.spelling.role in self._vague):
                ranked.append(each._replace(is_foreign=is_foreign))
        return sorted(ranked)

    def _candidate(self, name: str, index: int) -> _Candidate | None:
        """ROS's tools write the topic and the parent fields in front of a name."""
        parts = [part for part in re.split(r"[./]", name) if part]
        for at in range(max(len(parts) - _DEEPEST_PATH, 0), len(parts)):
            if spelling := self._spellings.get(plain("".join(parts[at:]))):
                path = tuple(parts[:at] or parts[:-1])
                return _Candidate(at > 0, False, spelling, index, path)
        return None

    def _is_rival(self, other: _Candidate, chosen: _Candidate) -> bool:
        """Whether the user should be told that a second column has a needed role."""
        role = chosen.spelling.role
        if role in ("latitude", "longitude"):
            return role == "latitude"  # one warning will do for both
        return role in self._needed and other.has_path and chosen.has_path

    def _is_unit_row(self, cells: list[str]) -> bool:
        """Whether a row holds units, as some loggers write under the names."""
        if any(cell.strip()[:1].isdigit() for cell in cells):
            return False
        return any(plain(cell) in self._units or cell.strip(" ()[]") == "°" for cell in cells)
