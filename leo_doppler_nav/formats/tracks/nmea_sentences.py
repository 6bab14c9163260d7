"""Finds the sentences of an NMEA 0183 log, and checks that they are whole."""

from __future__ import annotations

import math
import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from ..text import quote
from ..times import parse_timestamp

OF_RECEIVERS = "GGA", "GNS", "RMC", "GLL", "GST", "ZDA"
OF_INSTRUMENTS = "VHW", "VBW", "HDT", "THS", "HDG", "HDM"
# Sentences are searched for, as loggers put a time in front, and receivers binary messages between.
NMEA_SENTENCE = re.compile(
    rf"\$([A-OQ-Z\d][A-Z\d])({'|'.join(OF_RECEIVERS + OF_INSTRUMENTS)}),"
    # Some instruments pad their numbers with spaces. Only a checksum shows where those end.
    r"([\w,.+ -]{0,200}(?=\*[\dA-Fa-f]{2})|[\w,.+-]{0,200})(?:\*([\dA-Fa-f]{2}))?",
    re.ASCII,
)

# A logger's time: Unix seconds or milliseconds, as in a TAG block or Signal K's log, or ISO 8601.
_UNIX_TIME = re.compile(r"(?<![\d.])([12]\d{9})(?:(\d{3})|\.(\d+))?(?!\d)", re.ASCII)
_ISO_TIME = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+|,\d{3}(?= ))?(?: ?[+-]\d\d:?\d\d(?!\d))?", re.ASCII
)
_BESIDE_CHARACTERS = 100  # searched on each side, which bounds the work on a very long line


class Sentence(NamedTuple):
    """``order`` counts the log's sentences, and ``logged_s`` is the logger's time, or NaN."""

    order: int
    line: int
    talker: str
    kind: str
    fields: str
    is_whole: bool
    logged_s: float

    def complaint(self, source: str) -> str:
        text = quote(f"${self.talker}{self.kind},{self.fields}")
        return f"{source}, line {self.line}: {text} is cut off, damaged or has a wrong checksum"


def find_sentences(text: str) -> list[Sentence]:
    """Those of the kinds that are read, in the log's order."""
    lines = text.split("\n")
    found = [(n, each) for n, line in enumerate(lines, 1) for each in NMEA_SENTENCE.finditer(line)]
    # Old devices write no checksum. Then only a line break shows that the last sentence is whole.
    with_checksum = {match.group(1, 2) for _, match in found if match[4]}
    sentences = []
    for order, (number, match) in enumerate(found):
        talker, kind, fields, checksum = match.groups()
        if checksum:
            is_whole = reduce(xor, match[0][1:-3].encode()) == int(checksum, 16)
        else:
            is_whole = (talker, kind) not in with_checksum and number < len(lines)
        sentences.append(Sentence(order, number, talker, kind, fields, is_whole, _logged_s(match)))
    return sentences


def _logged_s(sentence: re.Match[str]) -> float:
    """The time that stands on the line before the sentence, or else after it."""
    line = sentence.string
    beside = f"{line[max(sentence.start() - _BESIDE_CHARACTERS, 0) : sentence.start()]} "
    beside += line[sentence.end() : sentence.end() + _BESIDE_CHARACTERS]
    if match := _UNIX_TIME.search(beside):
        return float(f"{match[1]}.{match[2] or match[3] or 0}")
    if match := _ISO_TIME.search(beside):
        return parse_timestamp(match[0])
    return math.nan
