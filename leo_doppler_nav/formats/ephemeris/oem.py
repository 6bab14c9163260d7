"""Orbit Ephemeris Messages (CCSDS 502.0) in KVN and XML. Each segment is read by itself."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.parsers import expat

from ..text import MAX_NESTING, split_lines
from .entries import CUT_OFF, Entry, OrbitText, refuse_entities, too_deep
from .oem_segment import OemCovariance, OemSegment

OEM_KVN_MARKER = re.compile(r"CCSDS_OEM_VERS[ \t]*=")
OEM_XML_MARKER = re.compile(r"<(?:\w{1,20}:)?oem[\s>]")

_NEXT_FILE = re.compile(r"CCSDS_\w{3}_VERS[ \t]*=|\Z")
_KEYWORD = re.compile(r"([A-Z][A-Z_]*)\s*=\s*(.*)", re.IGNORECASE)
_STATE = re.compile(r"\d{4}-\d")
_NUMBERS = re.compile(r"[-+.\d][-+.\deEdD\s]*")
_XML_END = re.compile(r"</(?:\w{1,20}:)?oem\s*>")
_XML_DECLARATION = re.compile(r"<\?xml[^<>]*>")
_STATE_KEYS = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_COVARIANCE_KEYS = ("CX_X", "CY_X", "CY_Y", "CZ_X", "CZ_Y", "CZ_Z")
_UNITS = ("km", "km/s", "km**2")


def read_oem_kvn(orbits: OrbitText) -> Iterator[Entry]:
    """Every message. What follows its last line stays for the other readers."""
    text, spans = orbits.text, []
    for start in OEM_KVN_MARKER.finditer(text):
        limit = _NEXT_FILE.search(text, start.end())
        assert limit is not None
        lines = split_lines(text[start.start() : limit.start()], orbits.source)
        if lines[-1].strip() and limit.start() == len(text) and _is_cut(lines):
            lines[-1] = lines[-1].split()[0]
        first_line = orbits.line_at(start.start())
        segments, count = _kvn_segments(lines, first_line)
        length = sum(map(len, lines[:count])) + count
        spans.append(
            (start.start(), limit.start() if count == len(lines) else start.start() + length)
        )
        yield from _entries(segments, first_line)
    orbits.remove(spans)


def _is_cut(lines: list[str]) -> bool:
    """Whether a last state with no line end has fewer decimals than the one above it."""
    above, last = (len(line.rstrip().rpartition(".")[2]) for line in ["", *lines][-2:])
    return bool(_STATE.match(lines[-1].strip())) and last < min(above, 6)


def _kvn_segments(lines: list[str], first_line: int) -> tuple[list[OemSegment], int]:
    """The segments, and how many of the lines belong to the message."""
    current = header = OemSegment(first_line)
    segments, count, in_covariance = [], 0, False
    for index, line in enumerate(map(str.strip, lines)):
        if _STATE.match(line):
            current.states.append((first_line + index, line.split()[:7]))
        elif line.upper() == "META_START":
            current = header.following(first_line + index)
            in_covariance = False
            segments.append(current)
        elif line.upper() in ("META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = line.upper() == "COVARIANCE_START"
        elif line.upper().startswith("COMMENT"):
            current.comments.append(line)
        elif (match := _KEYWORD.fullmatch(line)) and in_covariance:
            if match[1].upper() == "EPOCH":
                current.covariances.append(OemCovariance(match[2]))
            elif current.covariances:
                current.covariances[-1].frame = match[2]
        elif match and not current.states:
            current.keywords[match[1].upper()] = match[2]
        elif in_covariance and current.covariances and _NUMBERS.fullmatch(line):
            current.covariances[-1].triangle += line.split()
        else:
            continue
        count = index + 1
    return segments, count


def read_oem_xml(orbits: OrbitText) -> Iterator[Entry]:
    """Every oem element. The segments before any damage are read."""
    refuse_entities(orbits)
    text, spans = orbits.text, []
    starts = [match.start() for match in OEM_XML_MARKER.finditer(text)]
    for start, limit in zip(starts, [*starts[1:], len(text)], strict=False):
        line = orbits.line_at(start)
        end = _XML_END.search(text, start, limit)
        spans.append((start, end.end() if end else max(text.rfind(">", start, limit) + 1, start)))
        reader = _XmlReader(orbits.source, line)
        try:
            reader.parser.Parse(text[slice(*spans[-1])].encode(errors="replace"), True)
        except expat.ExpatError as error:
            cause = f"the XML is not valid ({expat.ErrorString(error.code)})" if end else CUT_OFF
            yield Entry(line + error.lineno - 1, f"{cause}; fetch the file again")
        yield from _entries(reader.segments, line)
    orbits.remove(spans)
    orbits.remove([match.span() for match in _XML_DECLARATION.finditer(orbits.text)])


class _XmlReader:
    """Collects segments as the elements close. The parser sees no DOCTYPE, and so no entities."""

    def __init__(self, source: str, first_line: int) -> None:
        self.segments: list[OemSegment] = []
        self._source, self._first_line = source, first_line
        self._current = self._header = OemSegment(first_line)
        self._open: list[list[str]] = []
        self._values: dict[str, str] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = lambda data: self._open[-1].append(data)

    @property
    def _line(self) -> int:
        return self._first_line + self.parser.CurrentLineNumber - 1

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append([])
        if len(self._open) > MAX_NESTING:
            raise too_deep(self._source, self._line)
        name = name.rpartition(":")[2]
        unit = attributes.get("units", "km")
        if name == "segment":
            self._current = self._header.following(self._line)
            self.segments.append(self._current)
        elif name in (*_STATE_KEYS, *_COVARIANCE_KEYS) and unit.lower() not in _UNITS:
            self._current.keywords["UNITS"] = unit

    def _end(self, name: str) -> None:
        name = name.rpartition(":")[2]
        text = "".join(self._open.pop())
        values = self._values
        if name == "COMMENT":
            self._current.comments.append(text)
            return
        if name == "stateVector":
            self._current.states.append((self._line, [values.get(k, "") for k in _STATE_KEYS]))
        elif name == "covarianceMatrix":
            triangle = [values.get(key, "") for key in _COVARIANCE_KEYS]
            self._current.covariances.append(
                OemCovariance(values.get("EPOCH", ""), values.get("COV_REF_FRAME", ""), triangle)
            )
        elif name in ("header", "metadata"):
            self._current.keywords.update(values)
        else:
            values[name] = text.strip()
            return
        values.clear()


def _entries(segments: list[OemSegment], line: int) -> Iterator[Entry]:
    if not segments:
        yield Entry(line, "the OEM has no segment with metadata; fetch the file again")
    for segment in segments:
        yield from segment.entries()
