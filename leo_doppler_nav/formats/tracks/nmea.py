"""An NMEA 0183 log, as the cells of a track's table."""

from __future__ import annotations

import datetime
import logging
import re
from itertools import groupby
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...orbits.frames import DAY_S
from ..table.cells import Cells
from ..text import quote, report
from .tables import cells_of_records

# Sentences are searched for, as loggers put a time in front, and receivers binary messages between.
NMEA_SENTENCE = re.compile(
    r"\$[A-OQ-Z][A-Z](?:GGA|GNS|RMC|GLL|GST|ZDA),[\w,.+-]{0,200}(\*[\dA-Fa-f]{2})?", re.ASCII
)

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
    return cells_of_records(source, ("time", "fix", *_NMEA_FIELDS), positions)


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
