"""SP3 orbits, versions c and d, which are Earth-fixed, in km, and name satellites like L40."""

from __future__ import annotations

import calendar
import datetime
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...orbits.segments import EARTH_FIXED, StateTable
from ..text import quote, split_lines
from .entries import Entry, OrbitText
from .tabulated import (
    UNSTATED_SIGMA_M,
    damaged_lines,
    grown,
    identity,
    in_tai,
    numbers_of,
    table_entries,
)

SP3_MARKER = re.compile(r"#[a-d][PV]\d{4} [^\n]*\n\s*## ")

# Up to its EOF line, or to where another file was joined to one that is cut off.
_END = re.compile(
    r"\n[ \t]*(?:EOF\b|(?=#[a-d][PV]\d{4} |[12] \w{5}[A-Z ] |CCSDS_|created:|[<\[{]))"
)
_NUMBER = r" *(-?\d*\.\d{6,7})"
_RECORD = re.compile(rf"([PV])([A-Z ][ \d]\d){_NUMBER * 3}(?![\d.])", re.ASCII)
_INERTIAL = re.compile(r"\b(?:[GI]CR[FS]|J2000|EME\w*|TEME|ECI|INERT)\b")
_EXPONENTS = (slice(61, 63), slice(64, 66), slice(67, 69))
_LARGEST_SIGMA_M = 1e6  # a damaged exponent may give any size
_MANOEUVRE = slice(78, 79)
_PREDICTED = slice(79, 80)
_FITTED_SIGMA_M = 0.1  # orbits from DORIS, GNSS or laser ranging are good to centimetres
# These publish such orbits, and often leave the accuracy blank.
_ANALYSIS_CENTRE = re.compile("AIUB|CLS|CNES|CODE?|CPOD|DLR|ESA|ESOC|GFZ|GRGS?|GSFC|IGS|JPL")
# An EP record has σ in mm, and this for one that is too large to write: as bad as elements, then.
_TOO_LARGE_MM, _TOO_LARGE_M = 9999, 1000.0
_GLO = (
    "the time system GLO is read as UTC, as in RINEX; if the file is in Moscow time, as Orekit "
    "takes it, convert it to UTC, which is 3 hours earlier"
)


def read_sp3(orbits: OrbitText) -> Iterator[Entry]:
    """Each satellite of each SP3 file in the text."""
    text, spans, end = orbits.text, [], 0
    while found := SP3_MARKER.search(text, end):
        last = _END.search(text, found.end())
        end = last.end() if last else len(text)
        spans.append((found.start(), end))
        lines = [line.strip() for line in split_lines(text[found.start() : end], orbits.source)]
        yield from _entries(lines, orbits.line_at(found.start()))
    orbits.remove(spans)


def _entries(lines: list[str], first_line: int) -> Iterator[Entry]:
    # For each satellite: the time, the line of the position, and its numbers with any velocity's.
    records: dict[str, list[tuple[float, str, list[str]]]] = defaultdict(list)
    header, damaged, time_s = [], [], np.nan
    rows: list[tuple[float, str, list[str]]] = []
    correlated_m: dict[str, float] = {}  # by the line of the position
    for number, line in enumerate(lines, first_line):
        if match := _RECORD.match(line):
            # SP3-a left out the letter of GPS.
            rows = records[match[2][0].replace(" ", "G") + match[2][1:].replace(" ", "0")]
            repeated = bool(rows) and rows[-1][0] == time_s
            if match[1] == "V" and repeated:
                rows[-1][2][3:] = match.groups()[2:]
            elif match[1] == "P" and (repeated or np.isnan(time_s)):
                damaged.append(number)
            elif match[1] == "P":
                rows.append((time_s, line, list(match.groups()[2:])))
        elif line.startswith("EP") and rows:
            largest_mm = max(map(_whole_number, line[2:18].split()[:3]), default=0)
            correlated_m[rows[-1][1]] = (
                largest_mm / 1e3 if largest_mm < _TOO_LARGE_MM else _TOO_LARGE_M
            )
        elif line.startswith("*"):
            time_s = _epoch_s(line)
            damaged += [number] if np.isnan(time_s) else []
        elif line.startswith(("#", "+", "%", "/*")):
            header.append(line)
        elif line and not line.startswith(("EP", "EV", "EOF")):
            damaged.append(number)
    yield from damaged_lines(damaged)
    positioned = {name: rows for name, rows in records.items() if rows}
    if not positioned:
        yield Entry(first_line, "the SP3 file has no positions; fetch it again")
    doubt = _GLO if _time_system(header) == "GLO" else ""
    for name, rows in positioned.items():
        table = partial(_table, name, rows, header, len(records), correlated_m)
        for entry in table_entries(first_line, name, table):
            if doubt and entry.elements:
                entry = entry._replace(problem=f"{doubt}; {entry.problem}".rstrip("; "))
                doubt = ""
            yield entry


def _time_system(header: list[str]) -> str:
    fields = next((line.split() for line in header if line.startswith("%c")), [])
    return "GPS" if header[0][1] in "ab" else "".join(fields[3:4])


def _epoch_s(line: str) -> float:
    try:
        *whole, second = line[1:].split()
        minute = datetime.datetime(*map(int, whole))  # type: ignore[arg-type]
        if len(whole) == 5 and 0 <= float(second) < 61:
            return calendar.timegm(minute.timetuple()) + float(second)
    except (ValueError, TypeError, OverflowError):
        pass
    return np.nan


def _table(
    name: str,
    rows: list[tuple[float, str, list[str]]],
    header: list[str],
    satellites: int,
    correlated_m: dict[str, float],
) -> StateTable:
    if frame := _INERTIAL.search(header[0]):
        raise ValueError(f"is in {quote(frame[0])}, but SP3 is read as Earth-fixed; give an OEM")
    scale = _time_system(header).replace("GLO", "UTC")
    time_s = np.array([row[0] for row in rows])
    lines = [row[1] for row in rows]
    tai_s = in_tai(time_s, scale)
    width = min(len(row[2]) for row in rows)
    # Positions are in km and velocities in dm/s. An absent position is 0, which leaves a gap.
    states = numbers_of([row[2][:width] for row in rows], width) * np.repeat([1e3, 0.1], 3)[:width]

    kind = header[0].split()[-2:]
    own_m = [correlated_m.get(line, 0.0) for line in lines]
    stated_m = np.maximum(_stated_sigma_m(name, lines, header), own_m)[:, None]
    is_precise = ((stated_m > 0) | bool(_ANALYSIS_CENTRE.fullmatch(kind[-1]))) & ("BCT" not in kind)
    least_m = np.where(is_precise, _FITTED_SIGMA_M, UNSTATED_SIGMA_M)
    sigma_m = np.maximum(stated_m, least_m)
    predicted = np.array([line[_PREDICTED] == "P" for line in lines])
    if "EXT" in kind and not predicted.any():
        predicted[:] = True
    last_fitted_s = np.maximum.accumulate(np.where(predicted, tai_s[0], tai_s))
    comments = "\n".join(line for line in header if line.startswith("/*") and satellites == 1)
    return StateTable(
        norad_id=identity(name, comments=comments)[0],
        name=name,
        frame=EARTH_FIXED,
        dated_in_utc=scale == "UTC",
        tai_s=tai_s,
        states=states,
        sigma_m=grown(sigma_m, tai_s - last_fitted_s),
        after_burn=np.array([line[_MANOEUVRE] == "M" for line in lines]),
    )


def _stated_sigma_m(name: str, lines: list[str], header: list[str]) -> np.ndarray:
    """The larger of the header's accuracy and each record's, or 0. Both are powers in mm."""
    names = re.findall(r"[A-Z]\d\d", "".join(line for line in header if line.startswith("+ ")))
    cells = [line[at : at + 3] for line in header if line[:2] == "++" for at in range(9, 60, 3)]
    whole = _whole_number(dict(zip(names, cells, strict=False)).get(name, ""))
    bases = re.search(r"(?m)^%f +(\d\.\d+)", "\n".join(header))
    base = min(float(bases[1]), 2.0) if bases else 0.0
    each = np.array(
        [max(_whole_number(line[at]) for at in _EXPONENTS) if line[61:] else 0 for line in lines]
    )
    of_header_mm = 2.0**whole if whole > 0 else 0.0
    of_records_mm = np.where(each > 0, base**each, 0.0)
    return np.minimum(1e-3 * np.maximum(of_header_mm, of_records_mm), _LARGEST_SIGMA_M)


def _whole_number(cell: str) -> int:
    return int(cell) if cell.strip().isdecimal() else 0
