"""Columns of numbers, with a decimal point or comma, and with or without digit groups."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import numpy as np

from ...arrays import Floats
from ..text import BLANKS

_OTHER = {".": ",", ",": "."}
_GROUPS = {mark: rf"[+-]?[1-9]\d{{0,2}}(?:[{mark} ']\d{{3}})+" for mark in _OTHER}
_GROUPED = {mark: re.compile(rf"{_GROUPS[mark]}(?:[{_OTHER[mark]}]\d*)?") for mark in _OTHER}
# A cell such as 1,234, whose mark may be either.
_EITHER = r"[+-]?[1-9]\d{{0,2}}[{0}]\d{{3}} *$"
_UNDECIDED = {mark: re.compile("(?m)^ *" + _EITHER.format(mark)) for mark in _OTHER}
_DECIMAL = {
    mark: re.compile(
        rf"(?m)^ *(?! |{_EITHER.format(mark)})[+-]?[\d{_OTHER[mark]} ']*[{mark}]\d+"
        r"(?:[eE][+-]?\d+)? *$"
        rf"|^ *[+-]?[1-9]\d{{0,2}}(?:[{_OTHER[mark]}]\d{{3}}){{2,}} *$"
    )
    for mark in _OTHER
}


class AmbiguousNumber(ValueError):
    """The cell in row ``args[0]`` could have a decimal mark or a thousands separator."""


def shown_marks(columns: Iterable[str]) -> set[str]:
    """The decimal marks that some cell shows beyond doubt. A column has one cell on each line."""
    return {
        mark
        for column in columns
        if "." in column or "," in column
        for mark in _OTHER
        if (mark in column or _OTHER[mark] * 2 in re.sub(r"\d", "", column[:4096]))
        and _DECIMAL[mark].search(column)
    }


def parse_numbers(column: str, file_marks: set[str]) -> tuple[Floats, list[int]]:
    """The values, with NaN for blanks, and the rows that are not numbers.

    The column's own cells decide its decimal mark, or else ``file_marks`` from all the columns.
    """
    mark = _decimal_mark(column, file_marks)
    cells = column.split("\n")
    if _OTHER[mark] not in column and "_" not in column:
        try:
            quick = cells if mark == "." else column.replace(",", ".").split("\n")
            return np.fromiter(map(float, quick), float, len(cells)), []
        except ValueError:
            pass
    values = [_number(cell.strip(), mark) for cell in cells]
    unreadable = [row for row, value in enumerate(values) if value is None]
    return np.array(values, dtype=float), unreadable


def _decimal_mark(column: str, file_marks: set[str]) -> str:
    if "," not in column and "," not in file_marks:
        return "."
    own = shown_marks([column])
    if len(own) == 1:
        return own.pop()
    for mark in _OTHER:
        undecided = _UNDECIDED[mark].search(column)
        if undecided and (own or file_marks != {mark}):
            raise AmbiguousNumber(column.count("\n", 0, undecided.start()))
    return "," if column.count(",") > column.count(".") else "."


def _number(cell: str, mark: str) -> float | None:
    if cell.lower() in BLANKS:
        return math.nan
    if _GROUPED[_OTHER[mark]].fullmatch(cell):
        cell = cell.replace(_OTHER[mark], "").replace(" ", "").replace("'", "")
    try:
        # Fortran writes 1.5D+03.
        return None if "_" in cell else float(cell.replace(",", ".").lower().replace("d", "e"))
    except ValueError:
        return None
