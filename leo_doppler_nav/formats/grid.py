"""Delimited text as a header and rows of cells, whatever the delimiter and the clutter."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from .text import HEAD_CHARACTERS, HEAD_LINES

SPACES = " "
COMMENT_MARKS = ("#", "%", "//")

_DELIMITERS = (",", ";", "\t", "|", SPACES)
_MAX_LINES_IN_A_CELL = 20  # a note in quotes; beyond this the quote is a stray one
# Between spaces, these stay in one cell: quoted text, a name with its unit, a date with its time.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^ ()\[\]]*[)\]])?)')
_SPACED_DATE = re.compile(r"(?<!\S)(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}) {1,8}(?=\d\d?:\d\d)")
_SPACED_DATE_NAME = re.compile(r"\bdate {1,20}(?=time|utc)", re.IGNORECASE)
_SPACED_ZONE = re.compile(r"(?<=\d) (?=(?:UTC|GMT|[AP]M|[+-]\d\d:\d\d)\b)")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|[A-Z/0]+!|##+[,;\t])")
_NUMERIC = re.compile(r"\s*[+-]?\.?\d")


@dataclass(frozen=True)
class Header:
    """The row of column names. ``start`` and ``end`` are its range of line indices."""

    names: list[str]
    delimiter: str
    start: int
    end: int


def find_header(lines: list[str], score: Callable[[list[str]], int]) -> Header | None:
    """The row above the data whose names score highest, or None if none scores above 0.

    A title can resemble a header, and numpy writes its header as a comment, so a comment counts
    where there is nothing else, and of equals the one nearest the data.
    """
    best, best_rank = None, (False, 0)
    scanned = 0
    for index, line in enumerate(lines[:HEAD_LINES]):
        if scanned > HEAD_CHARACTERS or (best and _is_row_of(best, line)):
            break
        scanned += len(line)
        commented = line.lstrip(' "').startswith(COMMENT_MARKS)
        for delimiter in _DELIMITERS:
            record, end = _record(lines, index, delimiter)
            cells = split_cells(record.lstrip("#%/ ") if commented else record, delimiter)
            names = _without_empty_end([cell.strip() for cell in cells])
            rank = (not commented, score(names))
            if rank[1] and rank >= best_rank and not (best and best.start == index):
                best = Header(names, delimiter, index, end)
                best_rank = rank
    return best and _with_delimiter_of_rows(best, lines)


def _with_delimiter_of_rows(header: Header, lines: list[str]) -> Header:
    """numpy.savetxt takes its header as free text, so the rows may have another delimiter."""
    for _, cells in rows(lines[: header.end + _MAX_LINES_IN_A_CELL], header):
        is_split_wrongly = all(cell.endswith((",", ";")) for cell in cells[:-1])
        for delimiter in _DELIMITERS if is_split_wrongly else ():
            other = _without_empty_end(split_cells(" ".join(cells), delimiter))
            if len(other) == len(header.names) and is_numeric(other):
                return replace(header, delimiter=delimiter)
        break
    return header


def rows(lines: list[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each row under the header with its line number; no blank rows, rules or comments."""
    delimiter, index = header.delimiter, header.end
    filler = delimiter + ' \t"\f'
    while index < len(lines):
        line, number = lines[index], index + 1
        if '"' in line:
            line, index = _record(lines, index, delimiter)
        else:
            index += 1
        content = line.lstrip(filler)
        if not content.strip() or (content[0] in "-=:" and re.fullmatch(r"[-=:|+ ]{6,}", content)):
            continue
        if not content.startswith(COMMENT_MARKS) or _SPREADSHEET_ERROR.match(content):
            yield number, split_cells(line, delimiter)


def plain_cells(lines: list[str], header: Header) -> list[str] | None:
    """All cells of lines that are nothing but full rows of data, or else None. This is quick."""
    delimiter = header.delimiter
    text = delimiter.join(lines)
    is_plain = (
        delimiter != SPACES
        and '"' not in text
        and {line.count(delimiter) for line in lines} == {len(header.names) - 1}
        and all(first.isdigit() for first in {line[:1] for line in lines})
    )
    return text.split(delimiter) if is_plain else None


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        if ":" in line:
            line = _SPACED_ZONE.sub("", _SPACED_DATE.sub(r"\1T", line))
        elif not line[:1].isdigit():
            line = _SPACED_DATE_NAME.sub("", line)
        if '"' in line or "(" in line or "[" in line:
            return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def is_numeric(cells: list[str]) -> bool:
    """Whether a row looks like data: two or more cells, at least half of them, start as numbers."""
    filled = [cell for cell in cells if cell.strip()]
    return sum(bool(_NUMERIC.match(cell)) for cell in filled) >= max(2, len(filled) / 2)


def _is_row_of(header: Header, line: str) -> bool:
    cells = split_cells(line, header.delimiter)
    return is_numeric(cells) and (header.delimiter != SPACES or len(cells) == len(header.names))


def _without_empty_end(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _record(lines: list[str], index: int, delimiter: str) -> tuple[str, int]:
    """The row that starts at a line, with line breaks in quotes as spaces, and the next index."""
    first = lines[index]
    if first.count('"') % 2 == 0:
        return first, index + 1
    for last in range(index + 1, min(index + _MAX_LINES_IN_A_CELL, len(lines))):
        # A stray quote must not swallow the rows that follow it.
        if is_numeric(first.split(delimiter)) and is_numeric(lines[last].split(delimiter)):
            break
        if lines[last].count('"') % 2:
            return " ".join(lines[index : last + 1]), last + 1
    return first.replace('"', ""), index + 1
