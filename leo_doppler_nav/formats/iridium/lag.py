"""How far the timestamps lag behind UTC, from noisy estimates at single alerts.

The timestamps count samples, so they fall behind whenever samples are lost: in a step after one
stall, or steadily after many small ones. The estimates are fitted with constant or linear
pieces, as following each of them would put their noise into the timestamps.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Bools, Floats

RESOLUTION_S = 0.5  # the 4 km steps and the orbits' errors cannot show less
ESTIMATE_SIGMA_S = 0.16  # 4 km / √12, at 7.5 km/s
_SIGNIFICANCE = 6.0  # σ; high, as every estimate is tried as the start of a step
OUTLIER_S = 1.5  # 6σ of the difference of two estimates
_NEIGHBOURS = 5  # an estimate and two on each side, so that one wrong bit is outnumbered
_POINTS_FOR_A_SLOPE = 20  # with fewer, a slope cannot be told from a step


def in_keeping(at_s: Floats, lag_s: Floats, rate: Floats) -> Bools:
    """The estimates, in order of time, that two of the four around them confirm.

    ``rate`` is how fast the lag grows there on average. Samples are lost in bursts, so between
    two estimates it may grow by nothing or by twice as much.
    """
    confirmations = np.zeros(len(lag_s), dtype=int)
    for shift in range(1, _NEIGHBOURS // 2 + 1):
        grown_s, apart_s = lag_s[shift:] - lag_s[:-shift], at_s[shift:] - at_s[:-shift]
        allowed_s = 2 * np.maximum(rate[shift:], rate[:-shift]) * apart_s
        agree = (grown_s > -OUTLIER_S) & (grown_s < OUTLIER_S + allowed_s)
        confirmations[shift:] += agree
        confirmations[:-shift] += agree
    return confirmations >= _NEIGHBOURS // 2


def fitted_lag(
    at_s: Floats, lag_s: Floats, rate: Floats, timestamp_s: Floats, expected_s: float
) -> Floats:
    """The lag at each of ``timestamp_s``, from estimates at the ascending timestamps ``at_s``.

    A lag that cannot be told from ``expected_s`` is that. It is NaN between the last estimate
    before a step and the first after it.
    """
    fit_s = np.empty(len(at_s))
    steps = np.zeros(len(at_s) + 1, dtype=bool)
    pending = [(0, len(at_s))]
    while pending:
        start, end = pending.pop()
        part = slice(start, end)
        if rate[part].any():
            piece = _growing_piece(at_s[part], lag_s[part], float(np.median(rate[part])))
        else:
            piece = _piece(at_s[part], lag_s[part], expected_s)
        if isinstance(piece, int):
            pending += [(start, start + piece), (start + piece, end)]
        else:
            fit_s[part] = piece
            steps[start] = start > 0
    steps[1:-1] &= np.abs(np.diff(fit_s) - rate[1:] * np.diff(at_s)) > RESOLUTION_S
    in_a_step = steps[np.searchsorted(at_s, timestamp_s)] & ~np.isin(timestamp_s, at_s)
    beyond_s = timestamp_s - np.clip(timestamp_s, at_s[0], at_s[-1])
    grown_s = beyond_s * np.where(beyond_s < 0, rate[0], rate[-1])
    return np.where(in_a_step, np.nan, np.interp(timestamp_s, at_s, fit_s) + grown_s)


def _growing_piece(at_s: Floats, lag_s: Floats, rate: float) -> Floats | int:
    """As ``_piece``, where samples are being lost all the time."""
    centred_s = at_s - at_s.mean()
    if len(at_s) >= _POINTS_FOR_A_SLOPE and at_s[-1] > at_s[0]:
        rate = centred_s @ (lag_s - lag_s.mean()) / (centred_s @ centred_s)
    fit_s = lag_s.mean() + rate * centred_s
    split, _ = _largest_step(lag_s - fit_s, RESOLUTION_S)
    if not split and np.std(lag_s - fit_s) > RESOLUTION_S:
        split = len(at_s) // 2
    return split or fit_s


def _piece(at_s: Floats, lag_s: Floats, expected_s: float) -> Floats | int:
    """The fitted values, or the index at which to split the estimates."""
    mean_s = lag_s.mean()
    fit_s = np.full(len(at_s), mean_s)
    split, step_squares = _largest_step(lag_s, RESOLUTION_S)
    centred_s = at_s - at_s.mean()
    if len(at_s) >= _POINTS_FOR_A_SLOPE and at_s[-1] > at_s[0]:
        line_s = centred_s * (centred_s @ (lag_s - mean_s)) / (centred_s @ centred_s)
        if (
            abs(line_s[-1] - line_s[0]) > RESOLUTION_S
            and line_s @ line_s > max(step_squares, (_SIGNIFICANCE * ESTIMATE_SIGMA_S) ** 2)
            and not _largest_step(lag_s - line_s, RESOLUTION_S / 2)[0]
        ):
            fit_s, split = mean_s + line_s, 0
    if split:
        return split
    return np.where(np.abs(fit_s - expected_s).max() < RESOLUTION_S, expected_s, fit_s)


def _largest_step(lag_s: Floats, at_least_s: float) -> tuple[int, float]:
    """Where a step explains the most, and the sum of squares that it explains; 0 for none."""
    before = np.arange(1, len(lag_s))
    weight = before * (len(lag_s) - before) / len(lag_s)
    step_s = np.cumsum(lag_s - lag_s.mean())[:-1] / weight
    squares = np.where(np.abs(step_s) > at_least_s, weight * step_s**2, 0)
    if squares.max(initial=0) < (_SIGNIFICANCE * ESTIMATE_SIGMA_S) ** 2:
        return 0, 0.0
    return int(squares.argmax()) + 1, float(squares.max())
