"""An experiment's result, and its text as CSV and Markdown. Cells hold no text of the user's."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Row = dict[str, Any]
# Goes through a sequence, showing its progress under a description.
Progress = Callable[[Sequence[Any], str], Iterable[Any]]


@dataclass(frozen=True)
class Table:
    """Rows with the same keys. NaN stands for "no value"."""

    name: str
    title: str
    rows: list[Row]

    def __getitem__(self, column: str) -> NDArray[Any]:
        return np.array([row[column] for row in self.rows])

    def where(self, column: str, value: Any) -> Table:
        return Table(self.name, self.title, [row for row in self.rows if row[column] == value])

    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(self._cells(8))
        return text.getvalue()

    def markdown(self) -> str:
        head, *body = self._cells(4)
        lines = (f"| {' | '.join(cells)} |" for cells in [head, ["---"] * len(head), *body])
        return f"## {self.title}\n\n" + "\n".join(lines) + "\n"

    def _cells(self, digits: int) -> list[list[str]]:
        body = ([_text(value, digits) for value in row.values()] for row in self.rows)
        return [list(self.rows[0]), *body]


def _text(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if math.isnan(value) else f"{value:.{digits}g}"
