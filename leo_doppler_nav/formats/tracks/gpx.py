"""A GPX file, as the cells of a track's table."""

from __future__ import annotations

import logging
import re
from typing import Any
from xml.parsers import expat

from ...errors import InputError
from ..table.cells import Cells
from .tables import cells_of_records

GPX_MARKER = re.compile(r"<(?:\w{1,20}:)?gpx[\s>]")

_GPX_POINTS = "trkpt", "rtept", "wpt"
_GPX_NAMES = "time", "lat", "lon", "ele", "geoidheight", "fix", "hdop", "vdop"

log = logging.getLogger(__name__)


def gpx_cells(text: str, source: str, *, may_be_planned: bool = False) -> Cells:
    """The track points. Of a file that is cut off, the whole ones are read.

    With ``may_be_planned`` they need no times, and a route's points or the waypoints will do.
    """
    parser, path = expat.ParserCreate(), []
    found: dict[str, list[tuple[int, dict[str, Any]]]] = {kind: [] for kind in _GPX_POINTS}

    def start(name: str, attributes: dict[str, str]) -> None:
        path.append(name.rpartition(":")[2])
        if path[-1] in found:
            found[path[-1]].append((parser.CurrentLineNumber, attributes))

    def characters(data: str) -> None:
        if len(path) > 1 and path[-2] in found and path[-1] in _GPX_NAMES:
            _, point = found[path[-2]][-1]
            point[path[-1]] = point.get(path[-1], "") + data

    def refuse_entity(*_: Any) -> None:
        raise InputError(f"{source}: XML entities are never expanded; remove the DOCTYPE")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
    parser.CharacterDataHandler, parser.EntityDeclHandler = characters, refuse_entity
    try:
        parser.Parse(re.sub(r"<\?xml [^>\n]*>", "", text, count=1), False)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, line {error.lineno}: the GPX is damaged ({expat.ErrorString(error.code)}); "
            "mend it, or export it again"
        ) from None
    if path:
        log.warning("%s: the GPX is cut off; its whole points are read", source)
        for kind in found.keys() & path:
            found[kind].pop()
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
    return cells_of_records(source, _GPX_NAMES, points)
