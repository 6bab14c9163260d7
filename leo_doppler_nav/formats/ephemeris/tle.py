"""Two-line element sets, found wherever they stand in a text.

Fields are matched by their shape and not their column, as web pages and mail collapse spaces.
The checksum ignores spaces, so it still guards the digits.
"""

from __future__ import annotations

import datetime
import html
import re
from collections.abc import Iterator

from ...orbits.elements import ElementSet
from ...orbits.frames import DAY_S
from ...orbits.naming import international_designator
from ..text import quote, split_lines
from .entries import SGP4_XP, Entry, OrbitText, catalog_number, checked

# How either line starts, even if the rest of it is damaged.
TLE_START = re.compile(
    r"(?:(?<![\w.])|(?<=\\[nr]))[12] +[A-Z]?\d{1,9}(?:[A-Z]\b| +\d+\.\d| +\d{5}[A-Z ])"
)
GPREDICT_MARKER = re.compile(r"TLE[12] *=")

_FULL_LENGTH = 69
_NO_SECOND_LINE = "line 1 of a TLE has no line 2 after it; copy both lines"
_GAP = " {1,12}"
_ANGLE = rf"{_GAP}(\d{{1,3}}\.\d{{4}}|\.\d{{4}})"
_NUMBER = r" {1,5}(\d{1,9}|[A-Z]\d{4})"
_DESIGNATOR = r" {1,3}[\w-]{1,11}(?: {1,2}\d{1,3}[A-Z]{0,3})?(?: {1,2}[A-Z]{1,3})?"
_LINE = re.compile(
    rf"(?<![\w.])(?:1{_NUMBER}[A-Z]?(?:{_DESIGNATOR})??{_GAP}"
    rf"(\d\d)( {{0,2}}\d{{1,3}}\.\d{{8}}){_GAP}[+-]?\d?\.\d{{8}}"
    rf"(?:{_GAP}[+-]?\d{{1,5}}[ +-]\d\d?)?{_GAP}([+-]?)(\d{{5}}|0)([ +-]\d\d?)"
    rf"(?:{_GAP}(\d)(?= ))?{_GAP}\d{{1,5}}"
    rf"|2{_NUMBER}{_ANGLE}{_ANGLE} {{1,7}}(\d{{1,7}}){_ANGLE}{_ANGLE}"
    rf"{_GAP}(\d{{1,2}}\.\d{{8}}) {{0,5}}\d{{1,6}})(?![\w.])",
    re.ASCII,
)
_LINE_START = re.compile(r"\W{0,4}[12] +[A-Z]?\d{1,9}(?:[A-Z]\b| +\d+\.\d)")
_GPREDICT_GROUP = re.compile(
    r"(?m)^(?:\[[^\[\]\n]*\] *\n+)?(?:(?:VERSION|(?:NICK)?NAME|TLE[12]|STATUS) *=.*\n*)+"
)
_SGP4_XP_TYPE = "4"
_TAG = re.compile(r"<[/?]?[A-Za-z][^<>]{0,500}>")
_CHECKSUM_VALUES = bytes(
    int(chr(code)) if chr(code) in "0123456789" else chr(code) == "-" for code in range(256)
)


def holds_tle(text: str) -> bool:
    return _LINE.search(text) is not None


def read_tle(orbits: OrbitText) -> Iterator[Entry]:
    return tle_entries(orbits.text, orbits.source)


def read_gpredict(orbits: OrbitText) -> Iterator[Entry]:
    """The groups of Gpredict's .sat files and its satellites.dat."""
    groups = [each for each in _GPREDICT_GROUP.finditer(orbits.text) if "TLE" in each[0]]
    for group in groups:
        lines, name = [], ""
        for key, value in re.findall(r"(?m)^(NAME|TLE[12]) *= *(.*)", group[0]):
            name = value if key == "NAME" else name
            lines += [] if key == "NAME" else [name if key == "TLE1" else "", value]
        entries = list(tle_entries("\n".join(lines), orbits.source))
        for entry in entries or [Entry(0, "TLE1 and TLE2 hold no TLE; update them in Gpredict")]:
            yield entry._replace(line=orbits.line_at(group.start()))
    orbits.remove(group.span() for group in groups)


def tle_entries(text: str, source: str) -> Iterator[Entry]:
    """Each element set, or what is wrong with it."""
    if "<" in text or "&" in text:
        text = html.unescape(_TAG.sub(" ", text)).replace("\xa0", " ")
    first: tuple[int, re.Match[str], str] | None = None
    name, after_damage = "", False
    for number, piece in _pieces(split_lines(text.replace("\t", " "), source)):
        is_second = not isinstance(piece, str) and piece[0][0] == "2"
        if first and not is_second:
            if not isinstance(piece, str) or not _LINE_START.match(piece):
                yield Entry(first[0], _NO_SECOND_LINE)
            first = None
        if isinstance(piece, str):
            after_damage = bool(_LINE_START.match(piece))
            name = "" if after_damage else _name(piece)
            if after_damage:
                yield Entry(number, f"{quote(piece, 80)} is a damaged TLE line; fetch it again")
            continue
        if not is_second:
            first = (number, piece, name if len(name) <= 40 else "")
        elif first:
            yield _entry(*first, number, piece)
            first = None
        elif not after_damage:
            yield Entry(number, "line 2 of a TLE has no line 1 before it; copy both lines")
        name, after_damage = "", False
    if first:
        yield Entry(first[0], _NO_SECOND_LINE)


def _name(piece: str) -> str:
    """The name in the text before line 1: all of it, or the last cell of a table's row."""
    if piece.rstrip(" \"'").endswith((",", ";")):
        piece = re.split(r"[,;]", piece.rstrip(" \"',;"))[-1]
    return piece.strip(" >\"'").removeprefix("0 ").strip()


def _pieces(lines: list[str]) -> Iterator[tuple[int, re.Match[str] | str]]:
    """TLE lines and the other words, in order, with their line numbers."""
    for number, line in enumerate(lines, 1):
        end = 0
        for match in _LINE.finditer(line):
            before = line[end : match.start()]
            if match[0][0] == "1" and any(map(str.isalnum, before)):
                yield number, before.strip()
            yield number, match
            end = match.end()
        if not end and any(map(str.isalnum, line)):
            yield number, line.strip()


def _entry(
    number: int, first: re.Match[str], name: str, second_number: int, second: re.Match[str]
) -> Entry:
    satellite, year, day, sign, mantissa, exponent, theory = first.groups()[:7]
    again, inclination, node, eccentricity, perigee, anomaly, motion = second.groups()[7:]
    # Some generators write no checksums. Their lines are one short, with the points in place.
    unchecked = len(first[0]) == len(second[0]) == _FULL_LENGTH - 1 and (
        first[0][23] == second[0][54] == "."
    )
    excess = (0, 0) if unchecked else (_checksum_excess(first[0]), _checksum_excess(second[0]))
    if excess[0] != excess[1]:
        return Entry(
            number if excess[0] else second_number,
            f"satellite {satellite} has a wrong checksum, so a digit may be wrong; fetch it again, "
            "or correct the last digit if you edited the line",
        )
    # Only the catalogue number is on both lines, so a new one puts both off alike.
    doubt = (
        f"both checksums of satellite {satellite} are wrong by the same amount, as happens when "
        "its number is edited; the elements are used, but check the number"
    )
    if theory == _SGP4_XP_TYPE:
        return Entry(number, f"satellite {satellite} {SGP4_XP}")
    try:
        if catalog_number(satellite) != catalog_number(again):
            raise ValueError(
                f"line 1 is of satellite {satellite}, but line 2 is of satellite {again}"
            )
        if not 1 <= float(day) < 367:
            raise ValueError(f"the epoch is day {day.strip()} of the year")
        new_year = datetime.datetime(
            int(year) + (2000 if int(year) < 57 else 1900), 1, 1, tzinfo=datetime.timezone.utc
        )
        elements = ElementSet(
            norad_id=catalog_number(satellite),
            epoch_s=new_year.timestamp() + (float(day) - 1) * DAY_S,
            mean_motion_rev_per_day=float(motion),
            eccentricity=int(eccentricity) / 1e7,
            inclination_deg=float(inclination),
            ascending_node_deg=float(node),
            perigee_argument_deg=float(perigee),
            mean_anomaly_deg=float(anomaly),
            bstar=float(f"{sign}.{mantissa}e{exponent.strip()}"),
            name=name,
            designator=international_designator(first[0].split()[2]),
        )
        return Entry(number, doubt if excess[0] else "", checked(elements))
    except ValueError as error:
        return Entry(number, f"{error}; fetch the elements again")


def _checksum_excess(line: str) -> int:
    return (sum(line[:-1].encode().translate(_CHECKSUM_VALUES)) - int(line[-1])) % 10
