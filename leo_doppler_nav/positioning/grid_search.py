"""A rough search of the whole Earth that outliers cannot mislead.

It scores a grid by a loss that grows only with the logarithm of a residual, and then moves the
best points downhill together while that loss's scale shrinks. It finds starts; it proves nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.bounds import HORIZON_DEG
from ..estimation.range_rate import dot, line_of_sight, ranges_and_rates
from ..orbits.dynamics import gravity_mps2
from ..orbits.frames import spin
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, enu_axes, sphere_grid

_GRID_POINTS = 6_000  # 290 km apart
_GRID_SCALE_MPS = 700.0
_SCALES_MPS = (1000.0, 700.0, 400.0, 250.0, 150.0, 100.0, 60.0, 40.0, 30.0, 30.0, 30.0)
# No residual counts for more than this, which is also what an unseen satellite counts for.
_WORST_MPS = 3_000.0
_STARTS = 10
_START_SPACING_M = 400e3
_SAME_PLACE_M = 30e3
_HORIZON_SINE = np.sin(np.radians(HORIZON_DEG))


@dataclass(frozen=True, eq=False)
class Sample:
    """About a hundred rows.

    ``columns`` are linear nuisances scaled by their priors, and rows of one ``offset_group``
    share an unknown offset. ``motion`` is N×2×3: the receiver's ENU offset and velocity.
    """

    position_m: Floats
    velocity_mps: Floats
    range_rate_mps: Floats
    offset_group: Ints
    columns: Floats
    motion: Floats


@dataclass(frozen=True, eq=False)
class Lead:
    """A place worth a proper fit. ``loss`` is per row: 0 for a perfect fit and 1 for none."""

    receiver_m: Floats
    loss: float
    time_offset_s: float = 0.0
    scale: float = 1.0


def survey(
    sample: Sample,
    height_m: float,
    starts_m: Sequence[Floats] = (),
    *,
    time_sigma_s: float = 0.0,
    scale_sigma: float = 0.0,
) -> list[Lead]:
    """Distinct leads, best first. The two priors free the stamps and the Doppler's scale."""
    receivers_m = at_height(np.array([*starts_m, *_best_of_grid(sample)]), height_m)
    rate_mps = ranges_and_rates(sample.position_m, sample.velocity_mps, receivers_m)[1]
    offsets = _offsets(sample, sample.range_rate_mps[:, None] - rate_mps).T
    priors = np.array([1e7, 1e7, time_sigma_s, scale_sigma])
    unknowns = np.zeros((len(receivers_m), 4 + sample.columns.shape[1]))
    for scale_mps in _SCALES_MPS:
        residual, design, axes = _linearize(sample, receivers_m, unknowns, priors)
        residual -= offsets
        weight = (np.abs(residual) < _WORST_MPS) / (scale_mps**2 + residual**2)
        weighted = (design * weight[..., None]).swapaxes(1, 2)
        normal = weighted @ design + np.eye(design.shape[2])
        slope = weighted @ residual[..., None] - unknowns[..., None]
        unknowns += np.linalg.solve(normal, slope)[..., 0]
        step_m = np.clip(unknowns[:, :2] * priors[:2], -5e5, 5e5)
        receivers_m = at_height(
            receivers_m + np.einsum("ki,kij->kj", step_m, axes[:, :2]), height_m
        )
        unknowns[:, :2] = 0
    residual = _linearize(sample, receivers_m, unknowns, priors)[0] - offsets
    loss = _loss(residual.T, _SCALES_MPS[-1])
    return [
        Lead(
            receivers_m[k], loss[k], unknowns[k, 2] * time_sigma_s, 1 + unknowns[k, 3] * scale_sigma
        )
        for k in _spaced(receivers_m, loss, _SAME_PLACE_M, _STARTS)
    ]


@lru_cache(maxsize=1)
def _grid_m() -> Floats:
    return at_height(EQUATORIAL_RADIUS_M * sphere_grid(_GRID_POINTS), 0.0)


def _best_of_grid(sample: Sample) -> Floats:
    """The best grid points that are well apart, among those that see most of the satellites."""
    grid_m = _grid_m()
    seen = np.sum(grid_m @ sample.position_m.T > 0.96 * EQUATORIAL_RADIUS_M**2, axis=1)
    grid_m = grid_m[np.argsort(-seen, kind="stable")[: np.sum(seen >= 0.55 * seen.max())][:1500]]
    range_m, rate_mps = ranges_and_rates(sample.position_m, sample.velocity_mps, grid_m)
    residual = sample.range_rate_mps[:, None] - rate_mps
    residual -= _offsets(sample, residual)
    above_m = sample.position_m @ grid_m.T / EQUATORIAL_RADIUS_M - EQUATORIAL_RADIUS_M
    residual[above_m < 2 * _HORIZON_SINE * range_m] = _WORST_MPS
    return grid_m[_spaced(grid_m, _loss(residual, _GRID_SCALE_MPS), _START_SPACING_M, _STARTS)]


def _offsets(sample: Sample, residual: Floats) -> Floats:
    """Each group's median of an N×K residual."""
    offsets = np.empty_like(residual)
    for group in np.unique(sample.offset_group):
        rows = sample.offset_group == group
        offsets[rows] = np.sort(residual[rows], axis=0)[rows.sum() // 2]
    return offsets


def _loss(residual: Floats, scale_mps: float) -> Floats:
    each = np.log1p((np.minimum(np.abs(residual), _WORST_MPS) / scale_mps) ** 2)
    return each.mean(axis=0) / np.log1p((_WORST_MPS / scale_mps) ** 2)


def _spaced(receivers_m: Floats, loss: Floats, spacing_m: float, most: int) -> list[int]:
    """The best places, none within ``spacing_m`` of a better one."""
    loss = loss.copy()
    chosen: list[int] = []
    while len(chosen) < most and np.isfinite(loss).any():
        chosen.append(int(np.nanargmin(loss)))
        apart_m = receivers_m - receivers_m[chosen[-1]]
        loss[dot(apart_m, apart_m) < spacing_m**2] = np.inf
    return chosen


def _linearize(
    sample: Sample, receivers_m: Floats, unknowns: Floats, priors: Floats
) -> tuple[Floats, Floats, Floats]:
    """K×N residuals, their K×N×m design in units of the priors, and each place's ENU axes."""
    axes = enu_axes(receivers_m)
    position_m, velocity_mps = sample.position_m, sample.velocity_mps
    pull_mps2 = gravity_mps2(position_m) - spin(2 * velocity_mps + spin(position_m))
    late_s = (unknowns[:, 2] * priors[2])[:, None, None]
    sight_m = position_m + late_s * (velocity_mps + late_s * pull_mps2 / 2) - receivers_m[:, None]
    sight_m -= sample.motion[:, 0] @ axes
    velocity_mps = velocity_mps + late_s * pull_mps2 - sample.motion[:, 1] @ axes
    rate_mps, direction, turning = line_of_sight(sight_m, velocity_mps)

    design = np.empty((*rate_mps.shape, unknowns.shape[1]))
    design[..., :2] = -turning @ axes[:, :2].swapaxes(1, 2)
    design[..., 2] = dot(turning, velocity_mps) + dot(direction, pull_mps2)
    design[..., 3] = rate_mps
    design[..., :4] *= priors
    design[..., 4:] = sample.columns
    linear = np.einsum("knm,km->kn", design[..., 3:], unknowns[:, 3:])
    residual = sample.range_rate_mps - rate_mps - linear
    residual[dot(direction, axes[:, None, 2]) < 2 * _HORIZON_SINE] = np.inf
    return np.clip(residual, -1e9, 1e9), design, axes
