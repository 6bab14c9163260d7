"""The columns of a log as numbers, where a bad cell costs only itself."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...arrays import Bools, Floats
from ..bad_rows import leave_out_if_few
from ..table.decimals import AmbiguousNumber, parse_numbers
from ..table.parser import Parser
from ..text import BLANKS

_LARGEST = 1e30  # beyond it, a number stands for "unknown", and its square would overflow


def numbers_within(
    parser: Parser, role: str, limits: tuple[float, float], remedy: str, needed: Bools | None = None
) -> tuple[Floats, Bools]:
    """A column in its role's unit, and which cells of the ``needed`` rows are bad.

    Blank and bad cells are NaN. Bad ones get a warning, or an InputError if they are most.
    """
    cells = parser.cells
    values = np.asarray(parser.scaled(role))
    is_inside = (limits[0] <= values) & (values <= limits[1])
    if needed is None:
        needed = np.full(len(values), True)
    is_bad = needed & ~is_inside
    texts = cells.text[role].split("\n")
    is_bad[is_bad] = [texts[row].strip().lower() not in BLANKS for row in np.flatnonzero(is_bad)]
    if bad_count := int(is_bad.sum()):
        problem = f"{cells.describe(role, int(is_bad.argmax()))}; {remedy}"
        leave_out_if_few(problem, bad_count, bad_count + int(np.sum(needed & is_inside)), "values")
    return np.where(is_inside, values, np.nan), is_bad


def optional_numbers(parser: Parser, role: str) -> Floats:
    """A column's numbers, with NaN for every other cell, and throughout if there is none."""
    if role in parser.cells.text:
        with suppress(AmbiguousNumber):
            values = parse_numbers(parser.cells.text[role], parser.marks)[0]
            values[~(np.abs(values) < _LARGEST)] = np.nan
            return values * parser.cells.columns[role].scale
    return np.full(len(parser.cells.line_numbers), np.nan)
