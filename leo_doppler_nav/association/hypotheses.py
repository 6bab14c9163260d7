"""Guesses at the place and the oscillator's offset, and how to rank them by single rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.range_rate import dot, line_of_sight
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, enu_axes, sphere_grid
from .sky import Sky
from .tracks import spread

_GRID_POINTS = 20_000
_GRID_ROWS = 60
_GRID_GUESSES = 400
_CLOCK_BIN_MPS = 200.0
_CLOCK_BINS = 100
_POLISH_ROWS = 80
_POLISH_GATES_MPS = (600.0, 400.0, 300.0, 200.0, 140.0, 100.0, 70.0, 50.0)
# A step east, north and in the clock's offset that is as costly as a row at the gate.
_POLISH_DAMPING = np.diag([300e3, 300e3, 3000.0]) ** 2
_SAME_GUESS_M = 15e3


@dataclass(frozen=True, eq=False)
class Guesses:
    """K places in ECEF, each with the offset that the receiver's oscillator would have there."""

    receiver_m: Floats
    clock_mps: Floats

    def __len__(self) -> int:
        return len(self.clock_mps)

    def __getitem__(self, which: Bools | Ints | slice) -> Guesses:
        return Guesses(self.receiver_m[which], self.clock_mps[which])

    @classmethod
    def concatenate(cls, parts: Sequence[Guesses]) -> Guesses:
        """All guesses of ``parts``, in order."""
        return cls(
            np.vstack([np.empty((0, 3)), *(part.receiver_m for part in parts)]),
            np.concatenate([np.empty(0), *(part.clock_mps for part in parts)]),
        )

    def first_distinct(self, count: int) -> Guesses:
        """The first ``count`` guesses that do not repeat an earlier one."""
        kept: list[int] = []
        for index, receiver_m in enumerate(self.receiver_m):
            if len(kept) == count:
                break
            if not (
                np.linalg.norm(self.receiver_m[kept] - receiver_m, axis=1) < _SAME_GUESS_M
            ).any():
                kept.append(index)
        return self[np.array(kept, int)]


def from_grid(sky: Sky) -> Guesses:
    """The points of a global grid at which most rows agree on one offset of the oscillator."""
    receivers_m = at_height(EQUATORIAL_RADIUS_M * sphere_grid(_GRID_POINTS), sky.allowance.height_m)
    axes = enu_axes(receivers_m)
    rate_mps = sky.rows.range_rate_mps
    lowest_mps = np.median(rate_mps) - _CLOCK_BIN_MPS * _CLOCK_BINS / 2
    votes = np.zeros(_GRID_POINTS * _CLOCK_BINS, np.int16)
    for row in spread(np.arange(len(rate_mps)), _GRID_ROWS):
        point, column = sky.in_view(receivers_m, row)
        antenna_m, antenna_mps = sky.antenna(receivers_m, row, axes)
        sight_m = sky.position_m[row][column] - antenna_m[point]
        velocity_mps = sky.velocity_mps[row][column]
        if antenna_mps.any():
            velocity_mps = velocity_mps - antenna_mps[point]
        clock_mps = rate_mps[row] - dot(sight_m, velocity_mps) / np.sqrt(dot(sight_m, sight_m))
        slot = (clock_mps - lowest_mps) / _CLOCK_BIN_MPS
        inside = (slot > 0) & (slot < _CLOCK_BINS - 1)
        cell = point[inside] * _CLOCK_BINS + slot[inside].astype(int)
        # A row votes for the two nearest offsets, and once however many satellites fit.
        votes[np.concatenate([cell, cell + 1])] += 1
    table = votes.reshape(_GRID_POINTS, _CLOCK_BINS)
    best = np.argsort(table.mean(axis=1) - table.max(axis=1))[:_GRID_GUESSES]
    return Guesses(receivers_m[best], lowest_mps + _CLOCK_BIN_MPS * table[best].argmax(axis=1))


def polished(guesses: Guesses, sky: Sky) -> Guesses:
    """The guesses moved to fit each row's nearest satellite under a shrinking gate, best first."""
    receiver_m, clock_mps, height_m = guesses.receiver_m, guesses.clock_mps, sky.allowance.height_m
    rows = spread(np.arange(len(sky.rows)), _POLISH_ROWS)
    seen = [sky.in_view(receiver_m, row) for row in rows]
    guess, column = (np.concatenate(part) for part in zip(*seen, strict=True))
    row = np.repeat(rows, [len(each) for each, _ in seen])
    position_m, velocity_mps = sky.states(row, column)
    for gate_mps in _POLISH_GATES_MPS:
        axes = enu_axes(receiver_m)
        antenna_m, antenna_mps = sky.antenna(receiver_m[guess], row, axes[guess])
        rate_mps, _, slope = line_of_sight(position_m - antenna_m, velocity_mps - antenna_mps)
        miss = (sky.rows.range_rate_mps[row] - clock_mps[guess] - rate_mps) / gate_mps
        used = _nearest(row * len(guesses) + guess, np.abs(miss))
        whose, closeness = guess[used], 1 - miss[used] ** 2
        columns = np.ones((len(used), 3))
        columns[:, :2] = -np.einsum("nij,nj->ni", axes[whose, :2], slope[used])
        weighted = columns * (closeness**2 / gate_mps)[:, None]
        normal = _sums(whose, weighted[:, :, None] * columns[:, None] / gate_mps, len(guesses))
        pull = _sums(whose, weighted * miss[used, None], len(guesses))
        step = np.linalg.solve(normal + np.linalg.inv(_POLISH_DAMPING), pull[..., None])[..., 0]
        receiver_m = at_height(
            receiver_m + np.einsum("ki,kij->kj", step[:, :2], axes[:, :2]), height_m
        )
        clock_mps = clock_mps + step[:, 2]
        near = np.abs(miss) < 3
        guess, row = guess[near], row[near]
        position_m, velocity_mps = position_m[near], velocity_mps[near]
    support = np.bincount(whose, closeness, len(guesses))
    return Guesses(receiver_m, clock_mps)[np.argsort(-support, kind="stable")]


def _nearest(group: Ints, distance: Floats) -> Ints:
    """The index of each group's least distance, where that is under 1."""
    inside = np.flatnonzero(distance < 1)
    inside = inside[np.argsort(group[inside] + distance[inside], kind="stable")]
    return inside[np.diff(group[inside], prepend=-1) != 0]


def _sums(group: Ints, values: Floats, groups: int) -> Floats:
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    sums = np.stack([np.bincount(group, part, groups) for part in flat.T], -1).astype(float)
    return sums.reshape(groups, *values.shape[1:])
