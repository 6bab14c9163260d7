"""Digits that were lost before a file was read, found from the values and not their spelling."""

from __future__ import annotations

import re

import numpy as np

from ..arrays import Floats

ENOUGH_VALUES = 8  # fewer may lie on a grid by chance
KEEP_DIGITS = (
    "use the file as it was recorded, or save all the digits, as with the format %.17g or "
    "MATLAB's -double"
)

_SAMPLE = 2000  # values looked at; a tool rounds all of a column alike
_EXPONENT_FORM = re.compile(r"(?m)^ *[+-]?\d(?:[.,](\d{1,30}))?[eEdD]([+-]?\d{1,3}) *$")


def grid_step(values: Floats) -> float:
    """The coarsest decimal or single-precision step that the values lie on, or else 0."""
    values = np.abs(values[np.isfinite(values) & (values != 0)])
    values = values[:: 1 + len(values) // _SAMPLE]
    if not len(values) or not 1e-30 < (typical := float(np.median(values))) < 1e30:
        return 0.0
    # Beyond 12 digits, a double cannot show whether a value is on the grid.
    steps = 10.0 ** (np.floor(np.log10(typical)) - np.arange(12))
    for step in sorted([*steps.tolist(), float(np.spacing(np.float32(typical)))], reverse=True):
        with np.errstate(all="ignore"):
            off = np.abs(values - step * np.round(values / step))
        if np.mean(off < 1e-15 * typical) > 0.9:
            return step
    return 0.0


def written_step(column: str) -> float:
    """What the last digit is worth in the largest cells like 1.63e+09; 0 if most are not such."""
    cells = column[: 30 * _SAMPLE].split("\n")
    found = [match for match in map(_EXPONENT_FORM.match, cells) if match]
    if 2 * len(found) <= len(cells):
        return 0.0
    exponent = max(int(match[2]) for match in found)
    return float(f"1e{exponent - max(len(match[1] or '') for match in found)}")
