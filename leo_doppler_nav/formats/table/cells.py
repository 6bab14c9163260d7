"""The cells of a table by role, with the line that each row came from."""

from __future__ import annotations

import logging
import re
from array import array
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

from ...errors import InputError
from .. import grid
from ..text import quote, report
from .columns import (
    BROADCAST_POSITION,
    POSITION,
    VELOCITY,
    Column,
    assign,
    header_score,
    is_unit_row,
    plain,
    with_units,
)

_ROWS_PER_BLOCK = 5000  # split at once: quick, and a few MB
ROWS_TO_COMPARE = 30  # enough to show how long a column's values are
_TOTAL = re.compile(r"\s*(?:(?:grand )?totals?|sum|mean|average)\W*", re.IGNORECASE)
_OPTIONAL = ("satellite", "sigma", "time_sigma", "track", *POSITION, *VELOCITY, *BROADCAST_POSITION)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cells:
    """``text`` holds each column as one string with a cell on each line, to save memory."""

    source: str
    names: list[str]
    columns: dict[str, Column]
    text: dict[str, str]
    line_numbers: Sequence[int]

    def where(self, row: int) -> str:
        return f"{self.source}, line {self.line_numbers[row]}"

    def describe(self, role: str, row: int) -> str:
        """The start of a message about one cell."""
        cell = self.text[role].split("\n", row + 1)[row]
        return f"{self.where(row)}: {quote(self.columns[role].name)} is {quote(cell)}"


class Vocabulary(NamedTuple):
    """What one kind of table calls its columns and units.

    A row may end before the ``optional`` roles. With None, it needs every cell.
    """

    score: Callable[[list[str]], int]
    assign: Callable[[list[str], str], dict[str, Column]]
    is_unit_row: Callable[[list[str]], bool]
    optional: Container[str] | None


_OF_MEASUREMENTS = Vocabulary(header_score, assign, is_unit_row, _OPTIONAL)


def gather(
    lines: list[str], header: grid.Header, source: str, kind: Vocabulary = _OF_MEASUREMENTS
) -> Cells:
    """The rows that fit the header. Each of the others is reported."""
    rows = grid.rows(lines, header)
    names = header.names
    first = list(islice(rows, 1))
    if first and kind.is_unit_row(first[0][1]):
        names = _named_with_units(header, first.pop()[1], source, kind)
    columns = kind.assign(names, f"{source}, line {header.start + 1}")
    rows = chain(first, rows)
    problems = _rows_above(lines, header, source)
    width = len(names)
    needed = width
    # Between spaces an empty cell cannot be seen, so any cell could be the one that is missing.
    if kind.optional is not None and header.delimiter != grid.SPACES:
        needed = 1 + max(each.index for role, each in columns.items() if role not in kind.optional)
    at_time = columns["time"].index
    blocks: dict[str, list[str]] = {role: [] for role in columns}
    line_numbers = array("l")
    for start in range(header.end, len(lines) - _ROWS_PER_BLOCK - ROWS_TO_COMPARE, _ROWS_PER_BLOCK):
        end = start + _ROWS_PER_BLOCK
        if not (flat := grid.plain_cells(lines[start:end], header)):
            break
        for role, column in columns.items():
            blocks[role].append("\n".join(flat[column.index :: width]))
        line_numbers.extend(range(start + 1, end + 1))
        rows = grid.rows(lines, replace(header, end=end))
    kept: list[list[str]] = []
    while block := list(islice(rows, _ROWS_PER_BLOCK)):
        earlier, kept = kept[-ROWS_TO_COMPARE:], []
        for number, cells in block:
            odd = len(cells) != width or not cells[at_time].lstrip()[:1].isdigit()
            if odd and _repeats_header(cells, header, f"{source}, line {number}", kind):
                continue
            if not cells[0][:1].isdigit() and _TOTAL.fullmatch(cells[0]):
                problems.append(f"{source}, line {number}: a row of totals is left out; delete it")
            elif number == len(lines) and _is_cut(
                cells, earlier + kept[-ROWS_TO_COMPARE:], columns
            ):
                problems.append(
                    f"{source}, line {number}: the last line seems cut off and is left out; if "
                    "it is whole, end it with a line break"
                )
            elif odd and not _fits(cells, needed, width):
                problems.append(
                    f"{source}, line {number}: {len(cells)} cells under {width} column names, so "
                    "the row is left out; give each column one cell, and put numbers with a "
                    "comma in quotes"
                )
            else:
                kept.append(cells + [""] * (width - len(cells)) if odd else cells)
                line_numbers.append(number)
        for role, column in columns.items() if kept else ():
            blocks[role].append("\n".join([cells[column.index] for cells in kept]))
    if len(problems) > len(line_numbers):
        raise InputError(f"{problems[0]} ({len(problems)} such rows)")
    if not line_numbers:
        raise InputError(f"{source}: no rows under the header; check that the recording ran")
    report(problems, source)
    text = {role: "\n".join(blocks.pop(role)) for role in columns}
    return Cells(source, names, columns, text, line_numbers)


def _rows_above(lines: list[str], header: grid.Header, source: str) -> list[str]:
    return [
        f"{source}, line {number}: the row is above the header and is left out; move it below"
        for number, line in enumerate(lines[: header.start], 1)
        if len(cells := grid.split_cells(line, header.delimiter)) == len(header.names)
        and grid.is_numeric(cells)
        and not line.lstrip().startswith(grid.COMMENT_MARKS)
    ]


def _named_with_units(
    header: grid.Header, units: list[str], source: str, kind: Vocabulary
) -> list[str]:
    names = with_units(header.names, units)
    aligned = header.delimiter != grid.SPACES or len(units) == len(names)
    if not aligned or kind.score(names) < kind.score(header.names):
        raise InputError(
            f"{source}, line {header.end + 1}: the units {quote(' '.join(units))} do not fit the "
            "column names; put each unit in its name, like doppler_khz, and delete this row"
        )
    return names


def _repeats_header(cells: list[str], header: grid.Header, where: str, kind: Vocabulary) -> bool:
    """Whether the row is the header again, as where files were joined."""
    if not kind.score(cells):
        return False
    if [key for key in map(plain, cells) if key] != [
        key for key in map(plain, header.names) if key
    ]:
        raise InputError(
            f"{where}: this is a second header, and its columns differ from those of the first; "
            "put each table in a file of its own"
        )
    return True


def _fits(cells: list[str], needed: int, width: int) -> bool:
    extra = "".join(cells[width:]).strip()
    return len(cells) >= needed and (not extra or extra.startswith("#"))


def _is_cut(cells: list[str], earlier: list[list[str]], columns: dict[str, Column]) -> bool:
    """Whether a line with no end stops before the rows above it do."""
    last = len(cells) - 1
    read = [column.index for column in columns.values()]
    above = [row[last].strip() for row in earlier if last < len(row)]
    if last > max(read) or not above:
        return False
    if last < max(read):
        return all(row[max(read)].strip() for row in earlier)
    cell = cells[last].strip()
    return cell not in above and _extent(cell) < min(map(_extent, above))


def _extent(cell: str) -> tuple[bool, bool, int]:
    """How far a value is written: to an exponent or zone, to a fraction, and in how many digits."""
    parts = re.split(r"[.,]", cell.lstrip("+-"))
    return bool(re.search(r"\d[A-Za-z+-]", parts[-1])), len(parts) > 1, len(parts[-1])
