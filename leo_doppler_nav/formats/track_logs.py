"""GPX files and NMEA 0183 logs, as the cells of a track's table."""

from __future__ import annotations

import datetime
import logging
import re
from itertools import groupby
from typing import Any
from xml.parsers import expat

import numpy as np

from ..errors import InputError, require
from ..orbits.frames import DAY_S
from .table.cells import Cells
from .table.track_columns import assign_track
from .text import quote, report

GPX_MARKER = re.compile(r"<(?:\w{1,20}:)?gpx[\s>]")
# Sentences are searched for, as loggers put a time in front, and receivers binary messages between.
NMEA_SENTENCE = re.compile(
    r"\$[A-OQ-Z][A-Z](?:GGA|GNS|RMC|GLL|GST|ZDA),[\w,.+-]{0,200}(\*[\dA-Fa-f]{2})?", re.ASCII
)

_GPX_POINTS = "trkpt", "rtept", "wpt"
_GPX_NAMES = "time", "lat", "lon", "ele", "geoidheight", "fix", "hdop", "vdop"
# Each column, and what pynmeagps calls it.
_NMEA_FIELDS = {
    "latitude": "lat",
    "longitude": "lon",
    "altitude_msl": "alt",
    "geoid_separation": "sep",
    "hdop": "HDOP",
    "sdn": "stdLat",
    "sde": "stdLong",
    "sdu": "stdAlt",
}
# No fix, dead reckoning, and a position that was entered or simulated.
_NO_FIX = {"quality": "[0678]", "status": "V", "posMode": "[NEMS]+"}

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
    return _cells(source, _GPX_NAMES, points)


def nmea_cells(lines: list[str], source: str) -> Cells:
    """A row for each time of day that has a position or says "no fix", dated by its neighbours."""
    epochs = _epochs(lines, source)
    positions = [(line, epoch) for line, epoch in epochs if "latitude" in epoch or "fix" in epoch]
    if not any("latitude" in epoch for _, epoch in positions):
        raise InputError(f"{source}: no NMEA sentence has a position; record GGA and RMC outdoors")
    # Until it has a fix, a receiver may give any date.
    dated = [(line, each) for line, each in epochs if "day" in each and "fix" not in each]
    if not dated:
        raise InputError(
            f"{source}: the NMEA log has no date, which only RMC and ZDA give; record one of "
            "them, or convert it with `gpsbabel -i nmea,date=YYYYMMDD -f LOG -o gpx -F track.gpx`"
        )
    dated_lines = np.array([line for line, _ in dated])
    nearest = np.searchsorted(
        (dated_lines[1:] + dated_lines[:-1]) / 2, [line for line, _ in positions]
    )
    for (_, epoch), at in zip(positions, nearest, strict=True):
        known = dated[at][1]
        day = known["day"] + round((known["of_day_s"] - epoch["of_day_s"]) / DAY_S)
        epoch["time"] = day * DAY_S + epoch["of_day_s"]
    return _cells(source, ("time", "fix", *_NMEA_FIELDS), positions)


def _epochs(lines: list[str], source: str) -> list[tuple[int, dict[str, Any]]]:
    """What each run of sentences with one time of day says, with its first line."""
    require("pynmeagps", "bridges", "An NMEA log")
    found = [(n, each) for n, line in enumerate(lines, 1) for each in NMEA_SENTENCE.finditer(line)]
    # Old receivers write none. Then only a line break shows that the last sentence is whole.
    has_checksums = any(sentence[1] for _, sentence in found)
    sentences = []
    problems = []
    for number, sentence in found:
        try:
            said = _said(sentence[0], has_checksums or number == len(lines))
        except MemoryError:
            raise
        except Exception:  # pynmeagps has errors of its own, and lets others through
            problems.append(
                f"{source}, line {number}: {quote(sentence[0])} is cut off, damaged or has a "
                "wrong checksum"
            )
            continue
        if said:
            sentences.append((number, said))
    if problems and not sentences:
        raise InputError(f"{problems[0]}; check the baud rate, and record again")
    report([f"{problem} (sentence left out)" for problem in problems], source)
    runs = groupby(_without_idle_talkers(sentences, source), key=lambda each: each[1]["of_day_s"])
    return [_merged(list(run)) for _, run in runs]


def _without_idle_talkers(
    sentences: list[tuple[int, dict[str, Any]]], source: str
) -> list[tuple[int, dict[str, Any]]]:
    """A second receiver on the bus that never has a fix says nothing about the first.

    One receiver may change its talker when it gets a fix, so the two must take turns.
    """
    has_fix = ["latitude" in said and "fix" not in said for _, said in sentences]
    fixes = np.flatnonzero(has_fix).tolist()
    if not fixes:
        return sentences
    working = {sentences[at][1]["talker"] for at in fixes}
    idle = {said["talker"] for _, said in sentences[fixes[0] : fixes[-1]] if _is_empty(said)}
    idle -= working
    if not idle:
        return sentences
    log.info("%s: the talker %s never has a fix, and is left out", source, ", ".join(sorted(idle)))
    return [each for each in sentences if not (each[1]["talker"] in idle and _is_empty(each[1]))]


def _merged(run: list[tuple[int, dict[str, Any]]]) -> tuple[int, dict[str, Any]]:
    """One epoch. An empty "no fix", as a second receiver sends, does not cancel a position."""
    has_position = any(said.get("latitude") for _, said in run)
    epoch: dict[str, Any] = {}
    for _, said in run:
        if not (has_position and _is_empty(said)):
            epoch.update(said)
    return run[0][0], epoch


def _is_empty(said: dict[str, Any]) -> bool:
    return "fix" in said and not said.get("latitude")


def _said(sentence: str, has_checksum: bool) -> dict[str, Any]:
    """A sentence's values by column; none if it has no time."""
    from pynmeagps import NMEAReader

    whole = sentence if has_checksum else sentence + "*00"
    fields = vars(NMEAReader.parse(whole.encode(), validate=int(has_checksum)))
    if not (time := fields.get("time")):
        return {}
    said = {name: fields[key] for name, key in _NMEA_FIELDS.items() if fields.get(key, "") != ""}
    said["of_day_s"] = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
    said["talker"] = sentence[1:3]
    if any(re.fullmatch(no_fix, str(fields.get(key))) for key, no_fix in _NO_FIX.items()):
        said["fix"] = "none"
    if fields.get("year"):
        year = fields["year"] + 2000 if fields["year"] < 100 else fields["year"]
        fields["date"] = datetime.date(year, fields["month"], fields["day"])
    if fields.get("date"):
        said["day"] = (fields["date"] - datetime.date(1970, 1, 1)).days
    return said


def _cells(source: str, names: tuple[str, ...], rows: list[tuple[int, dict[str, Any]]]) -> Cells:
    columns = assign_track(list(names), source)
    text = {
        role: "\n".join(" ".join(str(row.get(column.name, "")).split()) for _, row in rows)
        for role, column in columns.items()
    }
    return Cells(source, list(names), columns, text, [line for line, _ in rows])
