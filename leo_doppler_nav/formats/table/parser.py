"""A table's columns as numbers, with an account of the cells that could not be read."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..digits import written_step
from ..text import quote, report
from .cells import Cells
from .columns import HERTZ
from .decimals import AmbiguousNumber, parse_numbers, shown_marks

_IN_HERTZ = ("doppler", "frequency", "carrier", "sigma")
_UNIT_IN_CELL = re.compile(r"\d ?([kMG]?Hz)\b", re.IGNORECASE)


class Parser:
    """Keeps, for each row, the first of its cells that could not be read."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._problems: dict[int, str] = {}
        numeric = [
            text for role, text in cells.text.items() if role != "track" and ":" not in text[:200]
        ]
        # With no comma anywhere there is nothing to decide, and the search is slow.
        self.marks = shown_marks(numeric) if any("," in text for text in numeric) else set()

    def numbers(self, role: str, unit_in_cells: str = "") -> Floats:
        """A column as it is written."""
        text = self.cells.text[role]
        try:
            bare = text.replace(unit_in_cells, "") if unit_in_cells else text
            values, unreadable = parse_numbers(bare, self.marks)
        except AmbiguousNumber as error:
            raise InputError(
                f"{self.cells.describe(role, error.args[0])}, which may have a decimal mark or a "
                "thousands separator; save the numbers with a decimal point and no separators"
            ) from None
        self.note(role, unreadable, "is not a number in the column's unit; write it like -1234.5")
        return values

    def scaled(self, role: str) -> Floats | None:
        """A column in Hz, m or m/s, or None if the table has none."""
        if role not in self.cells.columns:
            return None
        column, text = self.cells.columns[role], self.cells.text[role]
        unit, scale = "", column.scale
        if role in _IN_HERTZ and (match := _UNIT_IN_CELL.search(text[:200])):
            in_every_cell = text.count(match[1]) == text.count("\n") + 1
            if column.unit == match[1].lower() or (not column.unit and in_every_cell):
                unit = match[1]
                scale = HERTZ[match[1].lower()]
        with np.errstate(over="ignore"):
            return self.numbers(role, unit) * scale

    def note(self, role: str, rows: list[int], complaint: str) -> None:
        """Record unreadable cells. Where they are most of a column, it is misunderstood."""
        if 2 * len(rows) > len(self.cells.line_numbers):
            raise InputError(f"{self.cells.describe(role, rows[0])}, which {complaint}")
        texts = self.cells.text[role].split("\n") if rows else []
        name = quote(self.cells.columns[role].name)
        for row in rows:
            self._problems.setdefault(
                row,
                f"{self.cells.where(row)}: {name} is {quote(texts[row])}, which {complaint} "
                "(row rejected)",
            )

    def report_unreadable(self) -> list[int]:
        """Warn of the rows with an unreadable cell, and return them."""
        rows = sorted(self._problems)
        report([self._problems[row] for row in rows], self.cells.source)
        return rows

    def written_step(self, role: str) -> float:
        """What a column's last digit is worth in Hz or seconds, if it is written like 1.63e+09."""
        if role not in self.cells.columns:
            return 0.0
        return written_step(self.cells.text[role]) * self.cells.columns[role].scale
