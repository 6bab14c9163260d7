"""Orbit Mean-Elements Messages (CCSDS 502.0) as keywords, and in XML, KVN or CSV.

Each entry is parsed by itself, so a damaged or cut-off one costs no other.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from xml.parsers import expat

from ...orbits.elements import ElementSet
from ...orbits.frames import DAY_S
from ...orbits.naming import international_designator
from .. import grid
from ..text import MAX_NESTING, quote, split_lines
from ..times import EXAMPLE, parse_timestamp
from .entries import (
    CUT_OFF,
    SGP4_XP,
    Entry,
    OrbitText,
    catalog_number,
    checked,
    refuse_entities,
    too_deep,
)
from .tle import TLE_START, tle_entries

XML_MARKER = re.compile(r"<(?:(?:\w+:)?omm[\s>]|MEAN_ANOMALY>|!ENTITY)")
KVN_MARKER = re.compile(r"(?:_ANOMALY|_MOTION|_OMM_VERS|_anomaly)[ \t]*=")
CSV_MARKER = re.compile(r"(?:MEAN|[Mm]ean)[ _-](?i:motion|anomaly)")

_NUMBERS = {
    "mean_motion_rev_per_day": "MEAN_MOTION",
    "eccentricity": "ECCENTRICITY",
    "inclination_deg": "INCLINATION",
    "ascending_node_deg": "RA_OF_ASC_NODE",
    "perigee_argument_deg": "ARG_OF_PERICENTER",
    "mean_anomaly_deg": "MEAN_ANOMALY",
    "bstar": "BSTAR",
}
_REQUIRED = ("NORAD_CAT_ID", "EPOCH", *_NUMBERS.values())
# CelesTrak's JSON and CSV leave these out, as they never vary.
_CONVENTIONS = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SGP4/SDP4", "SDP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}
# Space-Track's older classes serve an item for each element set.
_XML_START = re.compile(r"<(?:(?:\w+:)?omm|item(?=>\s*<[A-Z_]+[/>]))[\s>]")
_XML_END = re.compile(r"</(?:(?:\w+:)?omm|item)\s*>")
_XML_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_XML_WRAPPER = re.compile(r"<[?/]?(?:\w+:)?(?:xml|ndm)\b[^<>]*>|<COMMENT>[^<>]*</COMMENT>")
_KVN_LINE = re.compile(r"\s*(?:COMMENT\b|(\w+)\s*=)(.*)", re.IGNORECASE)


def is_whole(record: dict[str, str]) -> bool:
    """Whether the keywords hold all elements, and the epoch to a fraction of a second."""
    return all(map(record.get, _REQUIRED)) and bool(
        record.get("EPOCH_MICROSECONDS") or re.search(r"\d\d:?\d\d[.,]\d", record["EPOCH"][10:])
    )


def omm_entry(record: dict[str, str], line: int) -> Entry:
    """The elements that the keywords give. Where they fall short, TLE lines among them do."""
    whole = is_whole(record)
    if not whole and (lines := sorted(filter(TLE_START.match, record.values()))):
        name = record.get("OBJECT_NAME") or record.get("TLE_LINE0", "")
        for entry in tle_entries("\n".join([name, *lines]), ""):
            return entry._replace(line=line)
    theory = record.get("MEAN_ELEMENT_THEORY", "").upper()
    if theory.endswith("XP") or re.fullmatch(r"4(?:\.0*)?", record.get("EPHEMERIS_TYPE", "")):
        return Entry(line, f"satellite {quote(record.get('NORAD_CAT_ID', ''))} {SGP4_XP}")
    try:
        elements = _elements(record)
    except ValueError as error:
        return Entry(line, f"{error}; fetch the elements again, and save them unchanged")
    doubt = ""
    if elements.epoch_s % DAY_S == 0:
        doubt = "EPOCH is exactly midnight; if a tool cut off the time of day, the orbit is wrong"
    elif not whole:
        doubt = "EPOCH is in whole seconds; if a tool cut off the rest, the orbit is up to 7 km off"
    return Entry(line, doubt and f"{doubt}, so fetch it again", elements)


def _elements(record: dict[str, str]) -> ElementSet:
    for key, allowed in _CONVENTIONS.items():
        if record.get(key) and record[key].upper() not in allowed:
            raise ValueError(f"the entry has {key} {quote(record[key])}, not {allowed[0]}")
    missing = [key for key in _REQUIRED if not record.get(key)]
    if missing:
        raise ValueError(f"the entry has no {', '.join(missing)}")
    norad_id = catalog_number(record["NORAD_CAT_ID"])
    epoch_s = parse_timestamp(record["EPOCH"])
    if math.isnan(epoch_s) or not re.search(r":\d\d:\d\d|T\d{6}", record["EPOCH"]):
        raise ValueError(
            f"satellite {norad_id} has EPOCH {quote(record['EPOCH'])}, which is cut short or "
            f"ambiguous; it must have the year first and include the time of day, like {EXAMPLE}"
        )
    # Space-Track's older classes keep the fraction of the second apart.
    if epoch_s % 1 == 0 and record.get("EPOCH_MICROSECONDS"):
        microseconds = _number(record, "EPOCH_MICROSECONDS")
        if not 0 <= microseconds < 1e6:
            raise ValueError(f"satellite {norad_id} has EPOCH_MICROSECONDS {microseconds:g}")
        epoch_s += microseconds / 1e6
    numbers = {name: _number(record, key) for name, key in _NUMBERS.items()}
    name = record.get("OBJECT_NAME") or record.get("TLE_LINE0", "").removeprefix("0 ")
    designator = international_designator(record.get("OBJECT_ID", ""))
    return checked(
        ElementSet(norad_id=norad_id, epoch_s=epoch_s, name=name, designator=designator, **numbers)
    )


def _number(record: dict[str, str], key: str) -> float:
    try:
        return float(record[key].replace(",", "."))
    except ValueError:
        raise ValueError(
            f"satellite {record['NORAD_CAT_ID']} has {key} {quote(record[key])}, which is not a "
            "number"
        ) from None


def read_xml(orbits: OrbitText) -> Iterator[Entry]:
    """Every omm element. The parser never sees a DOCTYPE, so it has no entities to expand."""
    refuse_entities(orbits)
    orbits.remove([match.span() for match in _XML_COMMENT.finditer(orbits.text)])
    text, spans = orbits.text, []
    starts = [match.start() for match in _XML_START.finditer(text)]
    for start, limit in zip(starts, [*starts[1:], len(text)], strict=False):
        line = orbits.line_at(start)
        end = _XML_END.search(text, start, limit)
        spans.append((start, end.end() if end else max(text.rfind(">", start, limit) + 1, start)))
        record = _xml_record(text[slice(*spans[-1])], orbits.source, line)
        if not end:
            record = f"{CUT_OFF}; fetch the file again"
        yield Entry(line, record) if isinstance(record, str) else omm_entry(record, line)
    orbits.remove(spans)
    orbits.remove([match.span() for match in _XML_WRAPPER.finditer(orbits.text)])


def _xml_record(text: str, source: str, number: int) -> dict[str, str] | str:
    record: dict[str, str] = {}
    open_elements: list[list[str]] = []

    def start(_name: str, _attributes: object) -> None:
        open_elements.append([])
        if len(open_elements) > MAX_NESTING:
            raise too_deep(source, number)

    def end(name: str) -> None:
        record[name.rpartition(":")[2].upper()] = "".join(open_elements.pop()).strip()

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: open_elements[-1].append(data)
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        return f"the entry is not valid XML ({expat.ErrorString(error.code)}); fetch it again"
    return record


def read_kvn(orbits: OrbitText) -> Iterator[Entry]:
    """Every run of KEY = value lines. A key that comes again starts the next."""
    lines = split_lines(orbits.text, orbits.source)
    record: dict[str, str] = {}
    start = 1
    for number, line in enumerate(lines, 1):
        if not (match := _KVN_LINE.match(line)):
            continue
        lines[number - 1] = ""
        key = (match[1] or "").upper()
        value = match[2].strip()
        if not key:
            continue
        if record and (key in record or key == "CCSDS_OMM_VERS"):
            yield omm_entry(record, start)
            record = {}
        if not record:
            start = number
        # A number may be followed by its unit in brackets.
        record[key] = value if key == "OBJECT_NAME" else value.partition("[")[0].strip()
        if number == len(lines) and key in (*_REQUIRED, "EPOCH_MICROSECONDS"):
            record = {}
            yield Entry(
                number,
                f"{key} may be cut off, because no line break follows it; if the value is "
                "complete, add a line break",
            )
    if record:
        yield omm_entry(record, start)
    orbits.keep("\n".join(lines))


def read_csv(orbits: OrbitText) -> Iterator[Entry]:
    """The rows under each header, apart from TLEs that were joined to them."""
    lines = split_lines(orbits.text, orbits.source)
    headers = [
        (index, header)
        for index, line in enumerate(lines)
        if CSV_MARKER.search(line) and (header := grid.find_header([line], _csv_score))
    ]
    ends = [index for index, _ in headers[1:]] + [len(lines)]
    for (start, header), end in zip(headers, ends, strict=False):
        keys = [_csv_key(name) for name in header.names]
        block = lines[start:end]
        lines[start] = ""
        for row, cells in grid.rows(block, header):
            number = start + row
            if len(cells) >= len(keys) and not any(cell.strip() for cell in cells[len(keys) :]):
                yield omm_entry(dict(zip(keys, map(str.strip, cells), strict=False)), number)
            elif len(cells) < 4 and TLE_START.search("\n".join(block[row - 1 : row + 2])):
                continue
            else:
                yield Entry(
                    number,
                    f"{len(cells)} cells under {len(keys)} column names; fetch the file again",
                )
            lines[number - 1] = ""
    orbits.keep("\n".join(lines))


def _csv_key(name: str) -> str:
    return name.strip().upper().replace(" ", "_").replace("-", "_")


def _csv_score(names: list[str]) -> int:
    found = len(set(_REQUIRED).intersection(map(_csv_key, names)))
    return found if found >= 4 else 0
