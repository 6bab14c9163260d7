"""Hypotheses of position and oscillator offset, and how to rank them by single measurements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, evenly_spaced
from ..estimation.range_rate import dot, line_of_sight
from ..estimation.robust import descend, well_apart
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, enu_axes, sphere_grid
from .sky import Sky

# The oscillator's offset is found in this unit, which as a prior leaves it free.
OFFSET_UNIT_MPS = 1e5

_GRID_POINTS = 20_000
_GRID_MEASUREMENTS = 60
_GRID_HYPOTHESES = 400
_CLOCK_BIN_MPS = 200.0
_CLOCK_BINS = 100
_REFINING_MEASUREMENTS = 80
# A measurement counts while it is within twice the scale of some satellite's curve.
_SCALES_MPS = (300.0, 200.0, 150.0, 100.0, 70.0, 50.0, 35.0, 25.0)
# Closer hypotheses lead to the same match.
_SAME_HYPOTHESIS_M = 15e3


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """K ECEF positions, each with the offset that the receiver's oscillator would have there."""

    receiver_m: Floats
    clock_mps: Floats

    def __len__(self) -> int:
        return len(self.clock_mps)

    def __getitem__(self, which: Bools | Ints | slice) -> Hypotheses:
        return Hypotheses(self.receiver_m[which], self.clock_mps[which])

    @classmethod
    def concatenate(cls, parts: Sequence[Hypotheses]) -> Hypotheses:
        """All hypotheses of ``parts``, in order."""
        return cls(
            np.vstack([np.empty((0, 3)), *(part.receiver_m for part in parts)]),
            np.concatenate([np.empty(0), *(part.clock_mps for part in parts)]),
        )

    def first_distinct(self, count: int) -> Hypotheses:
        """The first ``count`` hypotheses that do not repeat an earlier one."""
        return self[np.array(well_apart(self.receiver_m, _SAME_HYPOTHESIS_M, count), int)]


def from_grid(sky: Sky) -> Hypotheses:
    grid_m = EQUATORIAL_RADIUS_M * sphere_grid(_GRID_POINTS)
    return from_positions(at_height(grid_m, sky.model.height.mean), sky)


def from_positions(receivers_m: Floats, sky: Sky) -> Hypotheses:
    """The positions at which most measurements agree on one oscillator offset, the best first."""
    axes = enu_axes(receivers_m)
    rate_mps = sky.measurements.range_rate_mps
    lowest_mps = np.median(rate_mps) - _CLOCK_BIN_MPS * _CLOCK_BINS / 2
    counts = np.zeros(len(receivers_m) * _CLOCK_BINS, np.int16)
    for index in evenly_spaced(len(rate_mps), _GRID_MEASUREMENTS):
        point, column = sky.in_view(receivers_m, index)
        antenna_m, antenna_mps = sky.antenna(receivers_m, index, axes)
        sight_m = sky.position_m[index][column] - antenna_m[point]
        velocity_mps = sky.velocity_mps[index][column]
        if antenna_mps.any():
            velocity_mps = velocity_mps - antenna_mps[point]
        clock_mps = rate_mps[index] - dot(sight_m, velocity_mps) / np.sqrt(dot(sight_m, sight_m))
        slot = (clock_mps - lowest_mps) / _CLOCK_BIN_MPS
        inside = (slot > 0) & (slot < _CLOCK_BINS - 1)
        cell = point[inside] * _CLOCK_BINS + slot[inside].astype(int)
        # A measurement counts for the two nearest offsets, and once however many satellites fit.
        counts[np.concatenate([cell, cell + 1])] += 1
    table = counts.reshape(-1, _CLOCK_BINS)
    best = np.argsort(table.mean(axis=1) - table.max(axis=1))[:_GRID_HYPOTHESES]
    return Hypotheses(receivers_m[best], lowest_mps + _CLOCK_BIN_MPS * table[best].argmax(axis=1))


def refined(start: Hypotheses, sky: Sky) -> Hypotheses:
    """The hypotheses moved to fit each measurement's nearest satellite, the best first."""
    sample = evenly_spaced(len(sky.measurements), _REFINING_MEASUREMENTS)
    seen = [sky.in_view(start.receiver_m, index) for index in sample]
    whose, column = (np.concatenate(part) for part in zip(*seen, strict=True))
    slot = np.repeat(np.arange(len(sample)), [len(each) for each, _ in seen])
    states = sky.states(sample[slot], column)
    near = np.arange(len(slot))

    def linearize(at_m: Floats, offset: Floats, scale_mps: float) -> tuple[Floats, Floats]:
        nonlocal near
        pairs = sample[slot[near]], states[0][near], states[1][near]
        axes = enu_axes(at_m)[whose[near]]
        residual, jacobian = residuals(sky, *pairs, at_m[whose[near]], offset[whose[near], 0], axes)
        distance = np.abs(residual) / (2 * scale_mps)
        # Written last, the nearest satellite of each measurement stays.
        inside = np.argsort(-distance, kind="stable")[np.sum(distance >= 1) :]
        nearest = np.full((len(start), len(sample)), -1)
        nearest[whose[near[inside]], slot[near[inside]]] = inside
        near = near[distance < 3]
        return np.append(residual, np.inf)[nearest], np.vstack([jacobian, np.zeros(3)])[nearest]

    offset, height_m = start.clock_mps[:, None] / OFFSET_UNIT_MPS, float(sky.model.height.mean)
    ends_m, offset, residual = descend(linearize, start.receiver_m, offset, height_m, _SCALES_MPS)
    support = np.maximum(1 - (residual / (2 * _SCALES_MPS[-1])) ** 2, 0).sum(axis=1)
    return Hypotheses(ends_m, OFFSET_UNIT_MPS * offset[:, 0])[np.argsort(-support, kind="stable")]


def residuals(
    sky: Sky,
    index: Ints,
    position_m: Floats,
    velocity_mps: Floats,
    receiver_m: Floats,
    offset: Floats,
    axes: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Measurements' residuals for these satellite states, and their Jacobian for ``descend``."""
    axes = enu_axes(receiver_m) if axes is None else axes
    antenna_m, antenna_mps = sky.antenna(receiver_m, index, axes)
    rate_mps, _, turning = line_of_sight(position_m - antenna_m, velocity_mps - antenna_mps)
    jacobian = np.full((*rate_mps.shape, 3), OFFSET_UNIT_MPS)
    jacobian[..., :2] = -np.einsum("...ij,...j->...i", axes[..., :2, :], turning)
    return sky.measurements.range_rate_mps[index] - rate_mps - OFFSET_UNIT_MPS * offset, jacobian
