"""Orbit Mean-Elements Messages (CCSDS 502.0) as JSON, XML, KVN or CSV.

Each entry is parsed by itself, so a damaged or cut-off one costs no other.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator
from xml.parsers import expat

from ...errors import InputError
from ...orbits.elements import ElementSet
from .. import grid
from ..text import MAX_NESTING, quote, split_lines
from ..times import EXAMPLE, parse_timestamp
from .entries import Entry, catalog_number, checked

# A line number, with the keywords and values there or the reason why they cannot be read.
_Record = tuple[int, dict[str, str] | str]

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
_CUT_OFF = "the entry is cut off; fetch the file again"
_JSON_KEY = re.compile(r'"MEAN_ANOMALY"\s*:', re.IGNORECASE)
_JSON_TOKEN = re.compile(r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[{}\[\]]')
_JSON_ENTRY_KEYS = frozenset(f'"{key}"' for key in ("NORAD_CAT_ID", "MEAN_MOTION", "MEAN_ANOMALY"))
_XML_START = re.compile(r"<(?:\w+:)?omm[\s>]")
_XML_END = re.compile(r"</(?:\w+:)?omm\s*>")
_XML_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_KVN_KEY = re.compile(r"MEAN_ANOMALY[ \t]*=", re.IGNORECASE)
_KVN_LINE = re.compile(r"\s*(\w+)\s*=(.*)")


def read_omm(text: str, source: str) -> Iterator[Entry]:
    """Each element set, or what is wrong with it. Nothing if the text is not an OMM."""
    if "<!ENTITY" in text:
        raise InputError(
            f"{source}: the XML declares entities, which are never expanded; remove its DOCTYPE"
        )
    if _XML_START.search(text):
        records = _xml_records(text, source)
    elif _JSON_KEY.search(text) or re.match(r"\s*[\[{]\s*[\[{\"]", text):
        records = _json_records(text, source)
    elif _KVN_KEY.search(text):
        records = _kvn_records(split_lines(text, source))
    else:
        records = _csv_records(split_lines(text, source))
    for number, record in records:
        try:
            yield (
                Entry(number, record)
                if isinstance(record, str)
                else Entry(number, elements=_elements(record))
            )
        except ValueError as error:
            yield Entry(number, f"{error}; fetch the elements again, and save them unchanged")


def _elements(record: dict[str, str]) -> ElementSet:
    missing = [key for key in _REQUIRED if not record.get(key)]
    if missing:
        raise ValueError(f"the entry has no {', '.join(missing)}")
    norad_id = catalog_number(record["NORAD_CAT_ID"])
    for key, allowed in _CONVENTIONS.items():
        if record.get(key) and record[key].upper() not in allowed:
            raise ValueError(
                f"satellite {norad_id} has {key} {quote(record[key])}, not {allowed[0]}"
            )
    epoch_s = parse_timestamp(record["EPOCH"])
    if math.isnan(epoch_s) or not re.search(r":\d\d:\d\d|T\d{6}", record["EPOCH"]):
        raise ValueError(
            f"satellite {norad_id} has EPOCH {quote(record['EPOCH'])}, which is cut short or "
            f"ambiguous: it takes the year first and the time of day, like {EXAMPLE}"
        )
    numbers = {}
    for name, key in _NUMBERS.items():
        try:
            numbers[name] = float(record[key].replace(",", "."))
        except ValueError:
            raise ValueError(
                f"satellite {norad_id} has {key} {quote(record[key])}, which is not a number"
            ) from None
    name = record.get("OBJECT_NAME", "")
    elements = ElementSet(norad_id=norad_id, epoch_s=epoch_s, name=name, **numbers)
    return checked(elements, record.get("EPHEMERIS_TYPE", "0"))


def _too_deep(source: str, number: int) -> InputError:
    return InputError(
        f"{source}, line {number}: nested deeper than the limit of {MAX_NESTING} levels; check "
        "that this is an orbit file"
    )


def _json_records(text: str, source: str) -> Iterator[_Record]:
    """Every object with an OMM's keys: alone, in a list, one on each line, or in a wrapper."""
    starts: list[int] = []
    entry_depth, number, counted = 0, 1, 0
    for token in _JSON_TOKEN.finditer(text):
        word = token[0]
        if word in ("{", "["):
            starts.append(token.start())
            if len(starts) > MAX_NESTING:
                raise _too_deep(source, text.count("\n", 0, token.start()) + 1)
        elif word in ("}", "]") and starts:
            start = starts.pop()
            if len(starts) < entry_depth:
                number += text.count("\n", counted, start)
                entry_depth, counted = 0, start
                yield number, _json_record(text[start : token.end()])
        elif word.upper() in _JSON_ENTRY_KEYS and starts and text[starts[-1]] == "{":
            if 0 < entry_depth < len(starts):
                yield number, "an entry from here on has no closing brace; fetch the file again"
            entry_depth = len(starts)
    if entry_depth:
        yield text.count("\n") + 1, _CUT_OFF


def _json_record(text: str) -> dict[str, str] | str:
    try:
        entry = json.loads(text, parse_float=str, parse_int=str, strict=False)
    except (ValueError, RecursionError) as error:
        return f"the entry {quote(text)} is not valid JSON ({error}); fetch the file again"
    return {key.upper(): str(value).strip() for key, value in entry.items() if value is not None}


def _xml_records(text: str, source: str) -> Iterator[_Record]:
    """Every omm element. The parser never sees a DOCTYPE, so it has no entities to expand."""
    text = _XML_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    starts = [match.start() for match in _XML_START.finditer(text)]
    number = text.count("\n", 0, starts[0]) + 1 if starts else 1
    for start, limit in zip(starts, [*starts[1:], len(text)], strict=False):
        end = _XML_END.search(text, start, limit)
        record = _xml_record(text[start : end.end() if end else limit], source, number)
        yield number, record if end else _CUT_OFF
        number += text.count("\n", start, limit)


def _xml_record(text: str, source: str, number: int) -> dict[str, str] | str:
    record: dict[str, str] = {}
    open_elements: list[list[str]] = []

    def start(_name: str, _attributes: object) -> None:
        open_elements.append([])
        if len(open_elements) > MAX_NESTING:
            raise _too_deep(source, number)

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


def _kvn_records(lines: list[str]) -> Iterator[_Record]:
    record: dict[str, str] = {}
    start = 1
    for number, line in enumerate(lines, 1):
        match = _KVN_LINE.match(line)
        if not match or match[1].upper() == "COMMENT":
            continue
        key, value = match[1].upper(), match[2].strip()
        if record and (key in record or key == "CCSDS_OMM_VERS"):
            yield start, record
            record = {}
        if not record:
            start = number
        # A number may be followed by its unit in brackets.
        record[key] = value if key == "OBJECT_NAME" else value.partition("[")[0].strip()
        if number == len(lines) and key in _REQUIRED:
            yield number, f"{key} may be cut off, as its line has no end; if it is whole, add one"
            return
    if record:
        yield start, record


def _csv_records(lines: list[str]) -> Iterator[_Record]:
    header = grid.find_header(lines, _csv_score)
    if header is None:
        return
    keys = [_csv_key(name) for name in header.names]
    for number, cells in grid.rows(lines, header):
        if _csv_score(cells):
            keys = [_csv_key(name) for name in cells]
        elif len(cells) < len(keys) or any(cell.strip() for cell in cells[len(keys) :]):
            yield number, f"{len(cells)} cells under {len(keys)} names; fetch the file again"
        else:
            yield number, {key: cell.strip() for key, cell in zip(keys, cells, strict=False)}


def _csv_key(name: str) -> str:
    return name.strip().upper().replace(" ", "_").replace("-", "_")


def _csv_score(names: list[str]) -> int:
    found = len(set(_REQUIRED).intersection(map(_csv_key, names)))
    return found if found >= 4 else 0
