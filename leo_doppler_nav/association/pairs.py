"""Pairs of a row and a satellite that may have sent it, and their linearised Doppler model.

Pairs come in blocks: the rows that one pass of one satellite may have sent, within one track
if they have one. Each block has errors of its own, and all share those of the receiver.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.groups import labels, means
from ..estimation.range_rate import dot
from ..models.line_of_sight import LineOfSight
from ..orbits.dynamics import advance
from ..orbits.geodesy import enu_axes
from .sky import Sky
from .tracks import PASS_GAP_S

# A transmitter that may be this far off has to be found anew on each carrier and in each pass.
LOOSE_OFFSET_MPS = 30.0
# Degrees of freedom of Student's t, for the noise and for errors that are now and then huge.
FREEDOM = 4.0


@dataclass(frozen=True, eq=False)
class Receiver:
    """A place, and the errors that all rows share. The clock's offset is that at ``epoch_s``."""

    receiver_m: Floats
    epoch_s: float
    clock_mps: float
    drift_mps2: float = 0.0
    time_offset_s: float = 0.0
    ionosphere_tecu: float = 0.0

    @property
    def errors(self) -> Floats:
        """The shared errors, in the order of the last four of ``Model.shared``."""
        return np.array([self.clock_mps, self.drift_mps2, self.time_offset_s, self.ionosphere_tecu])

    def moved(self, step: Floats) -> Receiver:
        """The receiver after a step east, north, up, and in each error."""
        receiver_m = self.receiver_m + step[:3] @ enu_axes(self.receiver_m)
        return Receiver(receiver_m, self.epoch_s, *(self.errors + step[3:]).tolist())


@dataclass(frozen=True, eq=False)
class Pairs:
    """One entry for each pair, sorted by block. ``own_sigma`` is the prior of ``Model.own``."""

    row: Ints
    column: Ints
    key: Ints
    position_m: Floats
    velocity_mps: Floats
    own_sigma: Floats

    def __getitem__(self, which: Bools | Ints) -> Pairs:
        return Pairs(*(getattr(self, each.name)[which] for each in fields(self)))

    @cached_property
    def first(self) -> Ints:
        """The index of each block's first pair."""
        return np.flatnonzero(np.diff(self.key, prepend=-1))

    @cached_property
    def block(self) -> Ints:
        """Each pair's block, counted from 0."""
        return np.cumsum(np.diff(self.key, prepend=-1) != 0) - 1

    @cached_property
    def size(self) -> Ints:
        """The number of pairs in each block."""
        return np.diff(self.first, append=len(self.key))

    def total(self, values: Floats | Ints | Bools) -> Floats:
        """The sum over each block."""
        return np.add.reduceat(values, self.first, axis=0, dtype=float)

    def mode(self, values: Floats, width: float) -> Floats:
        """In each block, the value that has most others within ``width`` of it."""
        stride = np.ptp(values) + 4 * width
        keyed = np.sort(self.block * stride + values)
        around = np.searchsorted(keyed, keyed + width) - np.searchsorted(keyed, keyed - width)
        return (keyed - self.block * stride)[np.lexsort((-around, self.block))[self.first]]


@dataclass(frozen=True, eq=False)
class Model:
    """Each pair's range rate and its derivatives.

    Attributes:
        rate_mps: The geometric range rate.
        miss_mps: Measured minus modelled, with the receiver's errors and none of the block's.
        shared: By east, north, up, clock offset, clock drift, time offset and ionosphere.
        own: By the satellite's error along the track (in s), across it and radially, and by
            its transmitter's offset and drift.
    """

    rate_mps: Floats
    miss_mps: Floats
    shared: Floats
    own: Floats


def paired(row: Ints, column: Ints, sky: Sky) -> Pairs:
    """Pairs of the sky's rows and satellites, of which there is at least one, in blocks."""
    rows = sky.rows
    own_sigma = sky.allowance.own_sigma(
        rows, row, sky.age_days[row, column], sky.drag_shift_m[row, column]
    )
    carrier_hz = np.round(rows.carrier_hz[row], -4) * (own_sigma[:, 3] > LOOSE_OFFSET_MPS)
    keys = np.stack([carrier_hz, rows.track_id[row], column])
    order = np.lexsort((rows.time_s[row], *keys))
    row, column = row[order], column[order]
    silences = np.cumsum(np.diff(rows.time_s[row], prepend=0) > PASS_GAP_S)
    key = labels(silences, *keys[:, order])
    return Pairs(row, column, key, *sky.states(row, column), own_sigma[order])


def linearise(pairs: Pairs, receiver: Receiver, sky: Sky) -> Model:
    """The model of the pairs at a receiver. Light time and the troposphere count as noise."""
    axes = enu_axes(receiver.receiver_m)
    antenna_m, antenna_mps = sky.antenna(receiver.receiver_m, pairs.row, axes)
    position_m, velocity_mps = pairs.position_m, pairs.velocity_mps
    if late_s := receiver.time_offset_s:
        position_m, velocity_mps = advance(position_m, velocity_mps, np.array(late_s), late_s)
    sight = LineOfSight.of(position_m, velocity_mps - antenna_mps, antenna_m, axes[2])
    along, turning = sight.along_orbit(), sight.turning_radps
    since_s = sky.rows.time_s[pairs.row] - receiver.epoch_s
    ones = np.ones(len(since_s))
    by_tecu = sight.ionosphere(sky.rows.carrier_hz[pairs.row])
    across = np.cross(position_m, velocity_mps)
    offset_mps = (
        receiver.clock_mps + receiver.drift_mps2 * since_s + receiver.ionosphere_tecu * by_tecu
    )
    return Model(
        rate_mps=sight.rate_mps,
        miss_mps=sky.rows.range_rate_mps[pairs.row] - sight.rate_mps - offset_mps,
        shared=np.column_stack(
            [-turning @ axes.T, ones, since_s, along + sight.earth_turned(), by_tecu]
        ),
        own=np.column_stack(
            [
                along,
                dot(turning, across) / np.sqrt(dot(across, across)),
                dot(turning, position_m) / np.sqrt(dot(position_m, position_m)),
                ones,
                since_s - means(pairs.block, since_s),
            ]
        ),
    )


def fit_blocks(
    pairs: Pairs, columns: Floats, miss_mps: Floats, weight: Floats, precision: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Each block's errors and their information matrix, for priors of this precision."""
    weighted = columns * weight[:, None]
    information = pairs.total(weighted[:, :, None] * columns[:, None])
    diagonal = np.arange(columns.shape[1])
    information[:, diagonal, diagonal] += precision
    pull = pairs.total(weighted * miss_mps[:, None])
    return np.linalg.solve(information, pull[..., None])[..., 0], information


def student_cost(sigmas: Floats) -> Floats:
    """The negative log-density of Student's t, from its peak."""
    return (FREEDOM + 1) / 2 * np.log1p(sigmas**2 / FREEDOM)


def student_precision(sigmas: Floats) -> Floats:
    """The weight with which least squares minimises that cost."""
    return (FREEDOM + 1) / (FREEDOM + sigmas**2)
