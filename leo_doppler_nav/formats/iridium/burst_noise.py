"""The noise of each ring alert's frequency, from the length of its burst.

Since September 2022, gr-iridium corrects a burst's frequency by the phase that its loop gathers
over 444 symbols, wherever the burst ends. In the noise after the end that phase is a random walk,
so each missing symbol adds the same variance. Older versions have no such term, and a weak signal
adds others, so the sizes are taken from the log.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats, Ints

FULL_SYMBOLS = 432  # as logged, without the unique word
# Within this time, five alerts lie on a cubic to a few hertz overhead, and far closer elsewhere.
_RUN, _LONGEST_RUN_S = 5, 50.0
_OUTLIER_HZ = 200.0
_FEWEST_RUNS = 50
# The variance that a missing symbol adds, over a full burst's: up to 30 times the σ.
_GROWTHS = np.append(0, np.geomspace(2e-3, 2, 21))
# Log-likelihoods: the gain that shows the effect, and the loss at which a smaller one is preferred.
_EVIDENCE, _AS_LIKELY = 15.0, 3.0
_ROUNDING_HZ = 0.3  # the log has whole hertz
# gr-iridium v1.0.0 holds the frequency in single precision, which has these steps at 1.6 GHz.
_COARSE_STEP_HZ = 128
# By chance, nearly all of so many frequencies never share their remainder.
_FEWEST_FREQUENCIES = 10
_NEARLY_ALL = 0.9

COARSE_STEPS = (
    f"the frequencies come in steps of {_COARSE_STEP_HZ} Hz, as from gr-iridium v1.0.0, which "
    "makes a fix several times worse; build a newer gr-iridium, from its master branch"
)


def is_in_coarse_steps(doppler_hz: Floats) -> bool:
    """Whether the frequencies are as coarse as that version gives them."""
    distinct_hz = np.unique(np.round(doppler_hz)).astype(np.int64)
    if len(distinct_hz) < _FEWEST_FREQUENCIES:
        return False
    return bool(np.bincount(distinct_hz % _COARSE_STEP_HZ).max() > _NEARLY_ALL * len(distinct_hz))


def burst_sigma_hz(
    time_s: Floats, doppler_hz: Floats, symbols: Floats, passes: Iterable[Ints]
) -> Floats:
    """Each alert's σ, or NaN for all unless the scatter shows that the length matters."""
    unknown = np.full(len(time_s), np.nan)
    missing = np.maximum(FULL_SYMBOLS - symbols, 0)
    # Runs of full bursts alone show their noise, which that of short neighbours hides.
    stated = (rows[missing[rows] <= most] for rows in passes for most in (0, FULL_SYMBOLS))
    runs = np.vstack(
        [np.zeros((0, _RUN), dtype=int)]
        + [sliding_window_view(rows, _RUN) for rows in stated if len(rows) >= _RUN]
    )
    runs = np.unique(runs, axis=0)
    steps_s = np.diff(time_s[runs], axis=1)
    runs = runs[(steps_s.sum(axis=1) < _LONGEST_RUN_S) & (steps_s > 1e-3).all(axis=1)]
    # The fourth divided difference takes the cubic away, and leaves a sum of the five noises.
    weights = 1 / (time_s[runs][:, :, None] - time_s[runs][:, None] + np.eye(_RUN)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    scatter_hz = np.hypot(np.sum(weights * doppler_hz[runs], axis=1), _ROUNDING_HZ)
    kept = scatter_hz < _OUTLIER_HZ
    if kept.sum() < _FEWEST_RUNS:
        return unknown
    spread = np.sqrt(1 + np.outer(_GROWTHS, np.sum(weights**2 * missing[runs], axis=1)[kept]))
    full_hz = 1.4826 * np.median(scatter_hz[kept] / spread, axis=1)
    sigma_hz = full_hz[:, None] * spread
    # Student's likelihood with 5 degrees of freedom, which the remaining outliers hardly sway.
    loss = np.sum(np.log(sigma_hz) + 3 * np.log1p((scatter_hz[kept] / sigma_hz) ** 2 / 5), axis=1)
    if loss[0] - loss.min() < _EVIDENCE:
        return unknown
    best = np.argmax(loss < loss.min() + _AS_LIKELY)
    return np.asarray(full_hz[best] * np.sqrt(1 + _GROWTHS[best] * missing))
