"""Which pairs to believe: a row is of one satellite or none, and so is a track."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .pairs import LOOSE_OFFSET_MPS, Pairs, Receiver, linearise, paired, student_cost
from .sky import Sky
from .tracks import JUNK_SPAN_MPS

# How far off a guess at the receiver may leave a row that will come to fit.
_REACH_MPS = 900.0
_MODE_WIDTH_MPS = 200.0
_STUDENT_PEAK = 0.375


@dataclass(frozen=True, eq=False)
class Candidates:
    """The pairs that may come to fit. The other arrays have one entry for each block.

    Attributes:
        offset_sigmas: A first guess at the transmitter's offset, in units of its prior.
        satellite_price: The logarithm of the number of satellites that were there to choose from.
        rows_to_pick: The number of rows to pick from, or 1 where a track groups them.
    """

    pairs: Pairs
    offset_sigmas: Floats
    satellite_price: Floats
    rows_to_pick: Ints

    @property
    def price(self) -> Floats:
        """The likelihood that a block must bring to be worth believing."""
        return self.satellite_price + np.log(self.rows_to_pick)


def candidates(receiver: Receiver, sky: Sky) -> Candidates | None:
    """The pairs in view of a guess at the receiver that roughly fit it, or None."""
    row, column = sky.seen_from(receiver.receiver_m)
    if not len(row):
        return None
    pairs = paired(row, column, sky)
    miss_mps = linearise(pairs, receiver, sky).miss_mps
    sigma_mps = np.maximum(pairs.own_sigma[pairs.first, 3], 1e-9)
    offset_sigmas = np.zeros(len(sigma_mps))
    if (loose := sigma_mps > LOOSE_OFFSET_MPS).any():
        offset_sigmas = loose * np.clip(pairs.mode(miss_mps, _MODE_WIDTH_MPS) / sigma_mps, -5, 5)
    near = np.abs(miss_mps - (offset_sigmas * sigma_mps)[pairs.block]) < _REACH_MPS
    near &= _covers_track(pairs, near, sky)[pairs.block]
    if not near.any():
        return None
    satellite_price = np.log(pairs.total(np.bincount(pairs.row)[pairs.row]) / pairs.size)
    to_pick = np.where(_track(pairs, sky) == 0, pairs.size, 1)
    kept = pairs.total(near) > 0
    return Candidates(pairs[near], offset_sigmas[kept], satellite_price[kept], to_pick[kept])


def support(residual_mps: Floats, sigma_mps: Floats) -> Floats:
    """The log-likelihood ratio of each pair over junk, or 0 where junk is likelier."""
    peak = np.log(JUNK_SPAN_MPS * _STUDENT_PEAK / sigma_mps)
    return np.maximum(peak - student_cost(residual_mps / sigma_mps), 0)


def assign(pairs: Pairs, backing: Floats, price: Floats, sky: Sky) -> Bools:
    """The pairs to take, given their ``support``, of the blocks that are worth their price."""
    gain = (pairs.total(backing) - price) * _covers_track(pairs, backing > 0, sky)
    track = _track(pairs, sky)
    gain = gain * ((track == 0) | best_of(track, gain))
    # The strongest block claims its rows first, so that a spare beside it is left with none.
    claimed = best_of(pairs.row, gain[pairs.block] * (backing > 0))
    worthwhile = (gain > 0) & (pairs.total(backing * claimed) > price)
    return best_of(pairs.row, backing * worthwhile[pairs.block])


def best_of(group: Ints, value: Floats) -> Bools:
    """The entry of each group that has the highest value, if that is positive."""
    order = np.flatnonzero(value > 0)
    order = order[np.lexsort((-value[order], group[order]))]
    best = np.zeros(len(value), bool)
    best[order[np.diff(group[order], prepend=-1) != 0]] = True
    return best


def _track(pairs: Pairs, sky: Sky) -> Ints:
    return sky.rows.track_id[pairs.row[pairs.first]]


def _covers_track(pairs: Pairs, fitting: Bools, sky: Sky) -> Bools:
    """Blocks that have no track, or fit at least half of theirs."""
    track = _track(pairs, sky)
    return (track == 0) | (2 * pairs.total(fitting) >= np.bincount(sky.rows.track_id)[track])
