"""Which pairs to believe: a measurement is of one satellite or none, and so is a track."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..models.problem import LOOSE_OFFSET_MPS
from ..models.states import TRANSMITTER_OFFSET
from .pairs import Pairs, Receiver, paired, student_cost
from .sky import Sky
from .tracks import CLUTTER_SPAN_MPS

# How far off a hypothesis may leave a measurement that will come to fit.
_REACH_MPS = 900.0
_MODE_WIDTH_MPS = 200.0
_STUDENT_PEAK = 0.375


@dataclass(frozen=True, eq=False)
class GatedPairs:
    """The pairs that may come to fit. The other arrays have one entry for each block.

    Attributes:
        offset_sigmas: A first estimate of the transmitter's offset, in units of its prior.
        satellite_log_prior: That of picking its satellite among those in view.
        choices: The number of measurements to pick from, or 1 where a track groups them.
    """

    pairs: Pairs
    offset_sigmas: Floats
    satellite_log_prior: Floats
    choices: Ints

    @property
    def log_prior(self) -> Floats:
        return self.satellite_log_prior - np.log(self.choices)


def gated_pairs(receiver: Receiver, sky: Sky) -> GatedPairs | None:
    """The pairs in view of a hypothesis that roughly fit it, or None."""
    index, column = sky.seen_from(receiver.ecef_m)
    if not len(index):
        return None
    pairs = paired(index, column, sky)
    geometry = pairs.problem.geometry(receiver.ecef_m, receiver.values, coarse=True)
    residual_mps = geometry.measured_mps - geometry.sight.rate_mps - receiver.clock_mps
    sigma_mps = np.maximum(pairs.problem.sigma(TRANSMITTER_OFFSET)[pairs.first], 1e-9)
    offset_sigmas: Floats = np.zeros(len(sigma_mps))
    if (loose := sigma_mps > LOOSE_OFFSET_MPS).any():
        mode_mps = pairs.mode(residual_mps, _MODE_WIDTH_MPS)
        offset_sigmas = np.where(loose, np.clip(mode_mps / sigma_mps, -5, 5), 0.0)
    near = np.abs(residual_mps - (offset_sigmas * sigma_mps)[pairs.block]) < _REACH_MPS
    near &= _covers_track(pairs, near, sky)[pairs.block]
    if not near.any():
        return None
    log_prior = -np.log(pairs.total(np.bincount(pairs.index)[pairs.index]) / pairs.size)
    choices = np.where(_track(pairs, sky) == 0, pairs.size, 1)
    kept = pairs.total(near) > 0
    return GatedPairs(pairs[near], offset_sigmas[kept], log_prior[kept], choices[kept])


def log_ratio(residual_mps: Floats, sigma_mps: Floats) -> Floats:
    """The log-likelihood ratio of each pair over clutter, or 0 where clutter is likelier."""
    peak = np.log(CLUTTER_SPAN_MPS * _STUDENT_PEAK / sigma_mps)
    return np.maximum(peak - student_cost(residual_mps / sigma_mps), 0)


def assign(pairs: Pairs, ratio: Floats, log_prior: Floats, sky: Sky) -> Bools:
    """The pairs to take, given their ``log_ratio``, of the blocks that outweigh their prior."""
    score = (pairs.total(ratio) + log_prior) * _covers_track(pairs, ratio > 0, sky)
    track = _track(pairs, sky)
    score = score * ((track == 0) | best_of(track, score))
    # The strongest block claims its measurements first, and leaves none to a spare beside it.
    claimed = best_of(pairs.index, score[pairs.block] * (ratio > 0))
    worthwhile = (score > 0) & (pairs.total(ratio * claimed) > -log_prior)
    return best_of(pairs.index, ratio * worthwhile[pairs.block])


def best_of(group: Ints, value: Floats) -> Bools:
    """The entry of each group that has the highest value, if that is positive."""
    order = np.flatnonzero(value > 0)
    order = order[np.lexsort((-value[order], group[order]))]
    best = np.zeros(len(value), bool)
    best[order[np.diff(group[order], prepend=-1) != 0]] = True
    return best


def _track(pairs: Pairs, sky: Sky) -> Ints:
    return sky.measurements.track_id[pairs.index[pairs.first]]


def _covers_track(pairs: Pairs, fitting: Bools, sky: Sky) -> Bools:
    """Blocks that have no track, or fit at least half of theirs."""
    track = _track(pairs, sky)
    return (track == 0) | (
        2 * pairs.total(fitting) >= np.bincount(sky.measurements.track_id)[track]
    )
