"""A GPX file, as the cells of a track's table."""

from __future__ import annotations

import logging
import re
from itertools import pairwise
from typing import Any
from xml.parsers import expat

from ...errors import InputError
from ..bad_rows import leave_out_if_few
from ..table.cells import Cells
from .tables import cells_of_records

GPX_MARKER = re.compile(r"<(?:\w{1,20}:)?gpx[\s>]")

_POINTS = "trkpt", "rtept", "wpt"
_NAMES = "time", "lat", "lon", "ele", "geoidheight", "fix", "hdop", "vdop"
_POINT_START = re.compile(rf"<(?:\w{{1,20}}:)?(?:{'|'.join(_POINTS)})\s")
_DECLARATION = re.compile(r"<\?xml [^>\n]*>")

log = logging.getLogger(__name__)


def gpx_cells(text: str, source: str, *, may_be_planned: bool = False) -> Cells:
    """The track points. Of a file that is damaged or cut off, the whole ones are read.

    With ``may_be_planned`` they need no times, and a route's points or the waypoints will do.
    """
    reader = _PointReader(source)
    text = _DECLARATION.sub("", text, count=1)
    starts = [match.start() for match in _POINT_START.finditer(text)]
    for start, end in pairwise([0, *starts, len(text)]):
        reader.feed(text[start:end])
    found = reader.found
    if problems := reader.problems:
        count = len(problems) + sum(map(len, found.values()))
        leave_out_if_few(problems[0], len(problems), count, "points")
    if reader.is_open:
        log.warning("%s: the GPX is cut off; it is read up to its last complete point", source)
    points = found["trkpt"]
    if may_be_planned:
        points = points or found["rtept"] or found["wpt"]
        if not points:
            raise InputError(f"{source}: this GPX has no points; export a track or a route")
    elif not any("time" in point for _, point in points):
        raise InputError(
            f"{source}: this GPX has no track points with a time; export the recorded track, not "
            "a route or waypoints"
        )
    return cells_of_records(source, _NAMES, points)


class _PointReader:
    """Takes the text in pieces that each begin with a point, and starts again after an XML error.

    Attributes:
        found: The whole points of each kind, each with its line.
        problems: One for each point that is lost.
    """

    def __init__(self, source: str) -> None:
        self.found: dict[str, list[tuple[int, dict[str, Any]]]] = {kind: [] for kind in _POINTS}
        self.problems: list[str] = []
        self._source = source
        self._line = 1
        self._path: list[str] = []
        self._point: tuple[int, dict[str, Any]] | None = None
        self._is_whole = True
        self._parser = self._new_parser()

    @property
    def is_open(self) -> bool:
        """Whether the text so far stops within an element."""
        return bool(self._path)

    def feed(self, piece: str) -> None:
        self._is_whole = not _POINT_START.match(piece)
        try:
            self._parser.Parse(piece, False)
        except expat.ExpatError as error:
            # Outside a point, as in a name with a bare &, damage costs nothing.
            if not self._is_whole:
                self._lose_point(self._line, expat.ErrorString(error.code))
            self._point = None
            self._path = []
            self._parser = self._new_parser()
            self._parser.Parse("<gpx><trk><trkseg>", False)
        self._line += piece.count("\n")

    def _new_parser(self) -> expat.XMLParserType:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = self._refuse_entity
        return parser

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._path.append(name.rpartition(":")[2])
        if self._path[-1] in _POINTS:
            if self._point is not None:
                self._lose_point(self._point[0], "a point has no end")
            self._point = self._line, attributes

    def _end(self, _: str) -> None:
        kind = self._path.pop()
        if kind in _POINTS and self._point is not None:
            self.found[kind].append(self._point)
            self._point = None
            self._is_whole = True

    def _characters(self, data: str) -> None:
        if self._point is not None and self._path[-1] in _NAMES and self._path[-2] in _POINTS:
            _, values = self._point
            values[self._path[-1]] = values.get(self._path[-1], "") + data

    def _lose_point(self, line: int, cause: str) -> None:
        self.problems.append(
            f"{self._source}, line {line}: the GPX is damaged ({cause}); correct it, or export it "
            "again"
        )

    def _refuse_entity(self, *_: Any) -> None:
        raise InputError(f"{self._source}: XML entities are never expanded; remove the DOCTYPE")
