"""The noise level, read from the data in ways that a wrong position cannot inflate.

A model's error is smooth over a pass, so what is left about a smooth curve is noise wherever the
receiver is. What is slow in the noise is modelled apart, as a random walk of bounded size.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri, softmax, stdtrit

from ..arrays import Bools, Floats, Ints
from ..limits import WALK_SPAN_S
from .groups import totals
from .whitening import Block, runs

# A pass needs this many measurements to show its own noise.
DENSE_PASS = 8
WALK_TERMS = 8
# A pass's variance is drawn to that of its kind as if by this many measurements.
_PRIOR_DOF = 10
# Twice the log-likelihood that a larger walk must gain: chance gives it about once in 700.
_EVIDENCE = 9.0
# Noise is white plus a share that remembers the last value: (share, memory), the first all white.
_SPECTRA = np.array(
    [(0, 0), *product((0.1, 0.3, 0.5, 0.75, 0.97), (0.3, 0.55, 0.75, 0.87, 0.94, 0.98))]
)
_SPECTRUM_PRIOR = np.append(0.8, np.full(len(_SPECTRA) - 1, 0.2 / (len(_SPECTRA) - 1)))
# What the position does to a pass lies near this term of its cosine series.
_SIGNAL_TERM = 3


@dataclass(frozen=True, eq=False)
class NoiseEstimate:
    """For each measurement: its pass's noise σ, and the degrees of freedom of its kind's.

    ``correlation`` is how many neighbouring measurements are worth an independent one.
    """

    sigma: Floats
    correlation: Floats
    dof: Floats


def estimate_noise(
    residual: Floats,
    time_s: Floats,
    pass_id: Ints,
    kind: Ints,
    used: Bools,
    absorbed: Floats | None = None,
) -> NoiseEstimate:
    """The noise about each pass's own polynomial, pooled with passes of the same ``kind``.

    ``absorbed`` is the root of the hat matrix of what has been fitted out of the residual. Where
    that is rough, as an oscillator's steps are, it has taken degrees of freedom with it.
    """
    squares, dof, log_correlation = np.zeros((3, len(residual)))
    evidence: dict[int, list[tuple[slice, Floats, Floats]]] = {}
    for span in runs(pass_id):
        rows = span.start + np.flatnonzero(used[span])
        if len(rows) >= DENSE_PASS:
            rough, terms = _roughness(residual[rows], time_s[rows])
            squares[span.start], dof[span.start] = rough @ rough, len(rows) - terms
            if absorbed is not None:
                taken = np.sum(_roughness(absorbed[rows], time_s[rows])[0] ** 2)
                dof[span.start] = max(dof[span.start] - taken, 0.0)
            of_kind = evidence.setdefault(int(kind[span.start]), [])
            of_kind.append((span, *_spectral_evidence(rough, terms)))
    for of_kind in evidence.values():
        deviance = sum(each for _, each, _ in of_kind) - 2 * np.log(_SPECTRUM_PRIOR)
        belief = softmax(-deviance / 2)
        for span, _, logs in of_kind:
            log_correlation[span] = belief @ logs
    pooled_dof = totals(kind, dof)
    pooled = totals(kind, squares) / np.maximum(pooled_dof, 1)
    variance = (totals(pass_id, squares) + _PRIOR_DOF * pooled) / (
        totals(pass_id, dof) + _PRIOR_DOF
    )
    return NoiseEstimate(np.sqrt(variance), np.exp(log_correlation), pooled_dof)


def small_sample_factor(dof: Floats | float) -> Floats:
    """Student's 97.5% point over the normal one: what a σ from few samples must be widened by."""
    distinct, which = np.unique(np.maximum(dof, 1), return_inverse=True)
    return (stdtrit(distinct, 0.975) / ndtri(0.975))[which].reshape(np.shape(dof))


def walk_columns(time_s: Floats, pass_id: Ints) -> Floats:
    """The cosine series of a random walk over each pass, for an RMS of 1 about its mean."""
    first = np.flatnonzero(np.diff(pass_id, prepend=-1))
    start_s = np.minimum.reduceat(time_s, first)[pass_id]
    span_s = np.maximum.reduceat(time_s, first)[pass_id] - start_s + 1e-9
    order = np.arange(1, WALK_TERMS + 1)
    size = np.sqrt(12 * span_s / WALK_SPAN_S)[:, None] / (np.pi * order)
    return size * np.cos(np.pi * order * ((time_s - start_s) / span_s)[:, None])


def estimate_walk(
    residual: Floats,
    columns: Floats,
    walk: Floats,
    pass_id: Ints,
    kind: Ints,
    limits: tuple[Floats, Floats],
) -> Floats:
    """For each measurement, the most likely size of the random walk, between its limits.

    The residual, each pass's other nuisance ``columns`` and the ``walk`` columns are divided by
    σ. A kind or a pass leaves the lower limit only on clear evidence. Once a kind has, less is
    needed for one of its passes to exceed it.
    """
    spans = runs(pass_id)
    first = np.array([span.start for span in spans])
    low, high = (limit[first, None] for limit in limits)
    start = np.clip(np.sqrt(2) * low, high * 1e-4, high)
    sizes = np.hstack([low, start * (high / start) ** np.linspace(0, 1, 13)])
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
        apart = (deviance[mine, common] > (_EVIDENCE / 3 if common else _EVIDENCE)) & (
            choice[mine] > common
        )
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
    return values - basis @ np.linalg.solve(normal, basis.T @ values), terms


def _spectral_evidence(rough: Floats, terms: int) -> tuple[Floats, Floats]:
    """For each of ``_SPECTRA``: one pass's deviance, and the log of its correlation length.

    The deviance is Whittle's, over the cosine frequencies that the polynomial left alone. The
    correlation is the power at the pass's own slow scale over the power there.
    """
    power = dct(rough, norm="ortho")[terms:] ** 2 + 1e-300
    cosine = np.cos(np.pi * np.append(_SIGNAL_TERM, np.arange(terms, len(rough))) / len(rough))
    share, memory = _SPECTRA[:, :1], _SPECTRA[:, 1:]
    density = 1 - share + share * (1 - memory**2) / (1 + memory**2 - 2 * memory * cosine)
    slow, fast = density[:, 0], density[:, 1:]
    deviance = np.log(fast).sum(axis=1) + len(power) * np.log((1 / fast) @ power)
    return deviance - deviance[0], np.log(slow / fast.mean(axis=1))
