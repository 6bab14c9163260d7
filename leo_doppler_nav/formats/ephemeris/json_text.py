"""Element sets in JSON: OMMs, and TLE lines under whatever keys a service gives them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...orbits.elements import ElementSet
from ..text import MAX_NESTING
from .entries import CUT_OFF, Entry, OrbitText, printable, too_deep
from .omm import is_whole, omm_entry
from .tle import TLE_START, tle_entries

JSON_START = re.compile(r'\[\s*[\[\]{"]|\{\s*"')

# A string, a bracket, or a line that no JSON starts with, as where a cut-off file was joined.
_TOKEN = re.compile(
    r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[{}\[\]]|\n(?=(?!true|false|null|NaN)[A-Za-z<]|[012] +\w)'
)
_OMM_KEYS = frozenset(f'"{key}"' for key in ("NORAD_CAT_ID", "MEAN_MOTION", "MEAN_ANOMALY"))
_OMM_WORD = re.compile(r'"(?:OBJECT_NAME|EPOCH|CCSDS_OMM_VERS)"')
_FLAT_OBJECT = re.compile(r"\{[^{}]*\}")
_LINE_KEY = re.compile(r"tle|(?:tle|line|tleline)[12]")
# Without case or punctuation, the best first.
_NAME_KEYS = [
    "tle0",
    "line0",
    "tleline0",
    "objectname",
    "satname",
    "satellitename",
    "header",
    "name",
    "title",
]
_NOT_A_NAME = re.compile(r".*(?:tle|line|data|element|result|member|item|sat)s?\d?|\d*")


def read_json(orbits: OrbitText) -> Iterator[Entry]:
    """The entries of each JSON value in the text. A damaged one costs no other."""
    text, spans, end = orbits.text, [], 0
    while found := JSON_START.search(text, end):
        start = found.start()
        end, objects = _scan(orbits, start)
        spans.append((start, end))
        first_line = orbits.line_at(start)
        # The TLE lines inside a whole OMM say nothing new.
        rest, at = [], start
        for begin, stop, problem in objects:
            entry = _omm(text[begin:stop], problem, orbits.line_at(begin))
            if entry:
                yield entry
                rest += [text[at:begin], "null" if stop > begin else ""]
                at = stop
        yield from _tles("".join([*rest, text[at:end]]), first_line, orbits.source)
    orbits.remove(spans)


def _scan(orbits: OrbitText, start: int) -> tuple[int, list[tuple[int, int, str]]]:
    """The end of the value at ``start``, and each object with an OMM's keys, with any damage."""
    text = orbits.text
    end = len(orbits.text)
    opened: list[int] = []
    objects: list[tuple[int, int, str]] = []
    depth = 0
    for token in _TOKEN.finditer(text, start):
        word = token[0]
        if word in ("{", "["):
            opened.append(token.start())
            if len(opened) > MAX_NESTING:
                raise too_deep(orbits.source, orbits.line_at(token.start()))
        elif word in ("}", "]"):
            begin = opened.pop()
            if len(opened) < depth:
                objects.append((begin, token.end(), ""))
                depth = 0
            if not opened:
                return token.end(), objects
        elif word == "\n":
            end = token.start()
            break
        elif len(opened) != depth and word.upper() in _OMM_KEYS and text[opened[-1]] == "{":
            is_member = text[max(opened[depth] - 40, 0) : opened[depth]].rstrip().endswith(":")
            if depth and not is_member:
                objects.append((opened[depth - 1], opened[depth], "the entry has no closing brace"))
            depth = len(opened)
    if depth:
        objects.append((opened[depth - 1], end, CUT_OFF))
    elif not any(each[2] for each in objects) and _OMM_WORD.search(text, start, end):
        objects.append((end, end, CUT_OFF))
    return end, objects


def _omm(text: str, problem: str, line: int) -> Entry | None:
    """The object as an OMM, or None if its TLE lines say more."""
    if problem:
        return Entry(line, f"{problem}; fetch the file again")
    try:
        value = _decoded(text)
    except ValueError as error:
        return Entry(line, f"the entry is not valid JSON ({error}); fetch the file again")
    record = {key.upper(): str(each).strip() for key, each in value.items() if each is not None}
    return None if not is_whole(record) and TLE_START.search(text) else omm_entry(record, line)


def _decoded(text: str) -> Any:
    try:
        return json.loads(text, parse_float=str, parse_int=str, strict=False)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def _tles(text: str, line: int, source: str) -> Iterator[Entry]:
    if not TLE_START.search(text) and '"tle' not in text.lower():
        return
    try:
        values = [_decoded(text)]
    except ValueError as error:
        yield Entry(line, f"the JSON is cut off or damaged ({error}); fetch the file again")
        values = []
        for flat in _FLAT_OBJECT.findall(text):
            try:
                values.append(_decoded(flat))
            except ValueError:
                continue
    for value in values:
        for entry in _walk(value, "", [], source):
            yield entry._replace(line=line)


def _walk(value: Any, key: str, path: list[str], source: str) -> list[Entry]:
    """The TLEs in a value. Each takes the nearest name that belongs to its satellite alone."""
    if isinstance(value, str):
        is_whole_tle = len(TLE_START.findall(value)) > 1
        entries = _entries([value], path, source) if is_whole_tle else []
    elif isinstance(value, list | dict) and len(path) <= MAX_NESTING:
        members = list(value.items() if isinstance(value, dict) else enumerate(value))
        lines = [
            each
            for name, each in members
            if isinstance(each, str)
            and (count := len(TLE_START.findall(each))) < 2
            and (count or isinstance(name, int))
        ]
        if isinstance(value, dict) and len(lines) == 2:
            lines.sort(key=str.lstrip)
        entries = _entries(lines, path, source)
        for name, each in members:
            entries += _walk(
                each, name if isinstance(name, str) else "", [*path, str(name)], source
            )
        if not entries and any(_LINE_KEY.fullmatch(_plain(str(name))) for name, _ in members):
            entries = [Entry(0, f"{_where(path)}there are no TLE lines; fetch the entry again")]
    else:
        return []
    if len({each.elements.norad_id for each in entries if each.elements}) != 1:
        return entries
    name = printable(_name(value) or ("" if _NOT_A_NAME.fullmatch(_plain(key)) else key))
    return [
        each._replace(elements=replace(each.elements, name=name))
        if isinstance(each.elements, ElementSet) and not each.elements.name
        else each
        for each in entries
    ]


def _entries(lines: list[str], path: list[str], source: str) -> list[Entry]:
    return [
        each._replace(problem=_where(path) + each.problem) if each.problem else each
        for each in tle_entries("\n".join(lines).replace("\r", "\n"), source)
    ]


def _where(path: list[str]) -> str:
    return f"at {printable('/'.join(path))[:80]}, " if path else ""


def _name(value: Any) -> str:
    """The name in an object, or in a member that describes it, such as N2YO's ``info``."""
    if not isinstance(value, dict):
        return ""
    for holder in [value, *(each for each in value.values() if isinstance(each, dict))]:
        texts = {_plain(key): each for key, each in holder.items() if isinstance(each, str)}
        if name := next((texts[key] for key in _NAME_KEYS if texts.get(key)), ""):
            return name.removeprefix("0 ").strip()
    return ""


def _plain(key: str) -> str:
    return re.sub(r"[\W_]", "", key[:100].lower())
