"""The noise level, read from the data in ways that a wrong position cannot inflate.

A misfit is smooth over a pass, so the scatter about a smooth curve is noise wherever the receiver
is. What is slow in the noise is modelled apart, as a random walk of bounded size.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .groups import totals
from .whitening import Block, runs

# A pass needs this many rows to show its own scatter.
DENSE_ROWS = 8
WANDER_TERMS = 8
# The span over which a random walk's size is stated: a typical pass.
_WANDER_SPAN_S = 600.0
# A pass's variance is drawn to that of its kind as if by this many rows.
_PRIOR_ROWS = 10
# Twice the log-likelihood that a larger wander must gain: chance gives it about once in 700.
_EVIDENCE = 9.0


@dataclass(frozen=True, eq=False)
class Scatter:
    """Per row: the scatter of its pass, and of how many rows that of its kind is known.

    ``correlation`` is how many neighbouring rows are worth one independent row.
    """

    sigma: Floats
    correlation: Floats
    freedom: Floats


def scatter(residual: Floats, time_s: Floats, pass_id: Ints, kind: Ints, used: Bools) -> Scatter:
    """The scatter about each pass's own polynomial, pooled with passes of the same ``kind``."""
    squares, freedom, correlated = np.zeros((3, len(residual)))
    for span in runs(pass_id):
        rows = span.start + np.flatnonzero(used[span])
        if len(rows) >= DENSE_ROWS:
            rough, terms = _roughness(residual[rows], time_s[rows])
            squares[span.start], freedom[span.start] = rough @ rough, len(rows) - terms
            correlated[span.start] = _correlation_rows(rough) - 1
    pooled_freedom = totals(kind, freedom)
    pooled = totals(kind, squares) / np.maximum(pooled_freedom, 1)
    variance = (totals(pass_id, squares) + _PRIOR_ROWS * pooled) / (
        totals(pass_id, freedom) + _PRIOR_ROWS
    )
    return Scatter(np.sqrt(variance), 1 + totals(pass_id, correlated), pooled_freedom)


def small_sample_factor(freedom: Floats | float) -> Floats:
    """Student's 97.5% point over the normal one: what a σ from few rows must be widened by."""
    inverse = 1 / np.maximum(freedom, 1)
    return 1 + inverse * (1.2104 + inverse * (1.4401 + inverse * 1.304))


def wander_columns(time_s: Floats, pass_id: Ints) -> Floats:
    """The cosine series of a random walk over each pass, for an RMS of 1 about its mean."""
    first = np.flatnonzero(np.diff(pass_id, prepend=-1))
    start_s = np.minimum.reduceat(time_s, first)[pass_id]
    span_s = np.maximum.reduceat(time_s, first)[pass_id] - start_s + 1e-9
    order = np.arange(1, WANDER_TERMS + 1)
    size = np.sqrt(12 * span_s / _WANDER_SPAN_S)[:, None] / (np.pi * order)
    return size * np.cos(np.pi * order * ((time_s - start_s) / span_s)[:, None])


def wander(
    residual: Floats,
    columns: Floats,
    walk: Floats,
    pass_id: Ints,
    kind: Ints,
    limits: tuple[Floats, Floats],
) -> Floats:
    """Per row, the most likely size of the random walk, between per-row limits.

    The residual, each pass's other nuisance ``columns`` and the ``walk`` columns are divided by
    σ. A kind leaves the lower limit, and a pass its kind, only on clear evidence.
    """
    spans = runs(pass_id)
    first = np.array([span.start for span in spans])
    low, high = (limit[first, None] for limit in limits)
    sizes = np.maximum(low, high * np.append(0, np.geomspace(1 / 64, 1, 13)))
    deviance = np.array(
        [
            _deviance(residual[span], columns[span], walk[span], tried)
            for span, tried in zip(spans, sizes, strict=True)
        ]
    )
    deviance -= deviance.min(axis=1, keepdims=True)
    choice = deviance.argmin(axis=1)
    for each in np.unique(kind):
        mine = np.flatnonzero(kind[first] == each)
        shared = np.minimum(deviance[mine], 2 * _EVIDENCE).sum(axis=0)
        common = shared.argmin() if shared[0] - shared.min() > _EVIDENCE else 0
        apart = (deviance[mine, common] > _EVIDENCE) & (choice[mine] > common)
        choice[mine] = np.where(apart, choice[mine], common)
    return sizes[np.arange(len(spans)), choice][pass_id]


def _deviance(residual: Floats, columns: Floats, walk: Floats, sizes: Floats) -> Floats:
    """−2·log-likelihood of one pass for each size of the walk, up to a constant."""
    both = np.column_stack([residual, walk])
    Block.of(columns).shrink(both)
    power, axes = np.linalg.eigh(both[:, 1:].T @ both[:, 1:])
    gain = 1 + sizes[:, None] ** 2 * np.maximum(power, 0)
    seen = both[:, 0] @ both[:, 1:] @ axes
    return np.sum(np.log(gain) - (sizes[:, None] * seen) ** 2 / gain, axis=1)


def _roughness(values: Floats, time_s: Floats) -> tuple[Floats, int]:
    """The values less a polynomial in time, and that polynomial's number of terms."""
    terms = min(12, 1 + len(values) // 4)
    scaled = (time_s - time_s[0]) / (time_s[-1] - time_s[0] + 1e-9)
    basis = np.cos(np.arccos(2 * scaled - 1)[:, None] * np.arange(terms))
    normal = basis.T @ basis + 1e-9 * np.eye(terms)
    return values - basis @ np.linalg.solve(normal, values @ basis), terms


def _correlation_rows(rough: Floats) -> float:
    """``1 + 2Σρₖ`` over the leading autocorrelations, if the first is beyond chance."""
    count, power = len(rough), rough @ rough
    if rough[1:] @ rough[:-1] <= 3 / np.sqrt(count) * power:
        return 1.0
    spectrum = np.abs(np.fft.rfft(rough, 2 * count)) ** 2
    correlations = np.fft.irfft(spectrum)[1:count] / power
    return float(1 + 2 * correlations[: np.argmax(correlations <= 0)].sum())
