"""A trial's scores as text, for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping

from .score import Score

SCORE_COLUMNS = (
    "track",
    "median error",
    "95% within",
    "largest",
    "in 95% ellipse",
    "within level",
    "available",
)


def score_rows(scores: Mapping[str, Score]) -> list[list[str]]:
    rows = []
    for name, score in scores.items():
        errors_m = score.median_m, score.percentile_95_m, score.largest_m
        shares = score.in_ellipse, score.within_level, score.available
        rows.append([name, *(f"{each:,.0f} m" for each in errors_m), *map(_percent, shares)])
    return rows


def _percent(share: float | None) -> str:
    """Rounded down, so that 100% means always."""
    return "-" if share is None else f"{math.floor(1000 * share) / 10:g}%"
