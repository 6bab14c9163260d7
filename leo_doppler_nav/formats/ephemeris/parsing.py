"""Orbit text in any supported format, from a file or a topic."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...errors import InputError
from ...orbits.catalog import Source
from ..foreign import refuse_text_format
from ..text import check_size, clean, quote, refuse_web_page
from . import iers, json_text, oem, omm, sp3, starlink, tle
from .entries import Entry, OrbitText

_MAX_PROBLEMS = 100_000  # bounds the memory that a file of rubbish takes


class OrbitFormat(NamedTuple):
    """``read`` is called if ``marker`` is found in the text that the formats above it left."""

    marker: re.Pattern[str]
    read: Callable[[OrbitText], Iterator[Entry]]


# A format that may hold another comes before it. TLEs may stand in any text, so they are last.
ORBIT_FORMATS = [
    OrbitFormat(sp3.SP3_MARKER, sp3.read_sp3),
    OrbitFormat(starlink.STARLINK_MARKER, starlink.read_starlink),
    OrbitFormat(oem.OEM_XML_MARKER, oem.read_oem_xml),
    OrbitFormat(oem.OEM_KVN_MARKER, oem.read_oem_kvn),
    OrbitFormat(omm.XML_MARKER, omm.read_xml),
    OrbitFormat(json_text.JSON_START, json_text.read_json),
    OrbitFormat(tle.GPREDICT_MARKER, tle.read_gpredict),
    OrbitFormat(omm.KVN_MARKER, omm.read_kvn),
    OrbitFormat(omm.CSV_MARKER, omm.read_csv),
    OrbitFormat(iers.IERS_MARKER, iers.read_iers),
    OrbitFormat(re.compile(""), tle.read_tle),
]


def parse_orbits(text: str, source: str) -> tuple[list[Source], list[str]]:
    """The usable orbits and IERS tables of a text, in its order, and a sentence for each problem.

    Raises InputError if none is usable. ``source`` names the text in messages.
    """
    check_size(len(text), source)
    text = clean(text)
    unread = OrbitText(text, source)
    bad = 0
    entries: list[Entry] = []
    for marker, read in ORBIT_FORMATS:
        for entry in read(unread) if marker.search(unread.text) else ():
            entries.append(entry)
            bad += 1 if entry.elements is None else -1
            if bad > _MAX_PROBLEMS:
                raise InputError(
                    f"{_sentences(entries, source)[0]}; over {_MAX_PROBLEMS:,} more entries are "
                    "bad, so check that this is an orbit file"
                )
    entries.sort(key=lambda entry: entry.line)
    element_sets = [entry.elements for entry in entries if entry.elements]
    problems = _sentences(entries, source)
    if not element_sets:
        raise _nothing_usable(text, source, problems)
    return element_sets, problems


def _sentences(entries: list[Entry], source: str) -> list[str]:
    return [
        f"{source}, line {line}: {problem}{'' if elements else ' (entry left out)'}"
        for line, problem, elements in entries
        if problem
    ]


def _nothing_usable(text: str, source: str, problems: list[str]) -> InputError:
    refuse_text_format(text, source)
    if problems:
        return InputError(f"{problems[0]}; no entry is usable")
    refuse_web_page(text, source)
    first = text.lstrip()[:200].partition("\n")[0]
    found = f"it starts {quote(first)}" if first else "it is empty"
    return InputError(
        f"{source}: no orbital elements ({found}); give TLEs, or OMM as JSON, CSV, XML or KVN, "
        "or an SP3, OEM or Starlink ephemeris"
    )
