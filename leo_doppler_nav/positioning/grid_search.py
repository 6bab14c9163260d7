"""A coarse search of the whole Earth that outliers cannot mislead.

It scores a grid by a loss that grows only with the logarithm of a residual, and then moves the
best points downhill together while that loss's scale shrinks. It finds starts; it proves nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.groups import indicators
from ..estimation.range_rate import dot, evenly_spaced, ranges_and_rates
from ..estimation.robust import descend, well_apart
from ..estimation.whitening import FREE_MPS, runs
from ..limits import HORIZON_DEG
from ..models.geometry import Geometry
from ..models.problem import Problem, Values
from ..models.state import SharedBy, State
from ..models.states import CLOCK_OFFSET
from ..models.threats import MOTION
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, sphere_grid

_GRID_POINTS = 6_000  # 290 km apart
# Half that spacing changes a range rate by about this.
_GRID_SCALE_MPS = 700.0
_SCALES_MPS = (1000.0, 700.0, 400.0, 250.0, 150.0, 100.0, 60.0, 40.0, 30.0, 30.0, 30.0)
# No residual counts for more than this, which is also what an unseen satellite counts for.
_WORST_MPS = 3_000.0
# A start may be far enough off to tilt the horizon as much again.
_LOWEST_DEG = 2 * HORIZON_DEG
_STARTS = 10
_START_SPACING_M = 400e3
# Closer candidates lead to the same fit.
_SAME_POSITION_M = 30e3
_SAMPLE_SIZE, _SAMPLE_PER_PASS = 120, 10
# Candidates whose loss is within this of the best are returned too: an RMS of some 35 m/s more.
_LOSS_MARGIN = 0.1
_MOST_CANDIDATES = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A start for a fit. ``loss`` is 0 where every observation fits, and 1 where none does."""

    receiver_m: Floats
    values: Values
    loss: float = 0.0


def sample_indices(pass_id: Ints) -> Ints:
    """Some observations of each pass, so that no long pass outweighs the others."""
    spans = runs(pass_id)
    quota = max(_SAMPLE_PER_PASS, _SAMPLE_SIZE // len(spans))
    picked = [span.start + evenly_spaced(span.stop - span.start, quota) for span in spans]
    passes = len(picked) * 1.5 * _SAMPLE_SIZE / sum(map(len, picked))
    return np.concatenate([picked[k] for k in evenly_spaced(len(picked), int(passes))])


def grid_search(problem: Problem) -> list[Candidate]:
    """The distinct positions that may be the answer, the best first."""
    sought = np.flatnonzero(problem.observations.unlocated)
    sample = problem[sought[sample_indices(problem.observations.pass_id[sought])]]
    # An offset that the user denies must not hide the position, or diagnosis could not name it.
    sample = sample.with_prior(CLOCK_OFFSET, FREE_MPS)
    if not sample.white_noise:
        modes = (m for m in sample.possible_modes if m.worst_case and m.threat != MOTION)
        sample = replace(sample, modes=tuple(mode for mode in modes if mode.state.coarse))
    found = _descended(sample, _best_of_grid(sample), _SCALES_MPS)
    found += _descended(sample, _mirror_images(sample, found[0].receiver_m), _SCALES_MPS[3::2])
    found.sort(key=lambda each: each.loss)
    close = [each for each in found if each.loss <= found[0].loss + _LOSS_MARGIN]
    ends_m = np.array([each.receiver_m for each in close])
    return [close[k] for k in well_apart(ends_m, _SAME_POSITION_M, _MOST_CANDIDATES)]


def rough_loss(sample: Problem) -> float:
    """About the least loss that ``grid_search`` would find, in a fifth of its time."""
    return _descended(sample, _best_of_grid(sample)[: _STARTS // 2], _SCALES_MPS[1::2])[0].loss


def _descended(sample: Problem, starts_m: Floats, scales_mps: Sequence[float]) -> list[Candidate]:
    height_m = float(sample.height.mean)
    starts_m = at_height(starts_m, height_m)
    model = _CoarseModel(sample, starts_m)
    zeros = np.zeros((len(starts_m), model.size))
    ends_m, unknowns, residual = descend(model.linearize, starts_m, zeros, height_m, scales_mps)
    loss = _loss(residual.T, scales_mps[-1])
    return [Candidate(ends_m[k], model.values(unknowns[k]), loss[k]) for k in np.argsort(loss)]


def _mirror_images(sample: Problem, receiver_m: Floats) -> Floats:
    """The position reflected in each pass's ground track, where that pass looks nearly the same."""
    observations = sample.observations
    middle = [(span.start + span.stop) // 2 for span in runs(observations.pass_id)]
    normal = np.cross(observations.position_m[middle], observations.velocity_mps[middle])
    images_m = receiver_m - 2 * normal * (normal @ receiver_m / (dot(normal, normal) + 1))[:, None]
    return images_m[well_apart(images_m, _SAME_POSITION_M, _STARTS)]


def _best_of_grid(sample: Problem) -> Floats:
    """The best grid points that are well apart."""
    grid_m, observations = _grid_m(), sample.observations
    seen = np.sum(grid_m @ observations.position_m.T > 0.96 * EQUATORIAL_RADIUS_M**2, axis=1)
    grid_m = grid_m[np.argsort(-seen, kind="stable")[: np.sum(seen >= 0.55 * seen.max())][:1500]]
    range_m, rate_mps = ranges_and_rates(observations.position_m, observations.velocity_mps, grid_m)
    residual = sample.geometry(grid_m[0], {}, coarse=True).measured_mps[:, None] - rate_mps
    residual -= _median_offsets(sample, residual)
    above_m = observations.position_m @ grid_m.T / EQUATORIAL_RADIUS_M - EQUATORIAL_RADIUS_M
    residual[above_m < np.sin(np.radians(_LOWEST_DEG)) * range_m] = _WORST_MPS
    loss = _loss(residual, _GRID_SCALE_MPS)
    grid_m = grid_m[np.argsort(loss, kind="stable")]
    return grid_m[well_apart(grid_m, _START_SPACING_M, _STARTS)]


class _CoarseModel:
    """The sample's model at K positions, with the states that can matter at the last scale."""

    def __init__(self, sample: Problem, starts_m: Floats) -> None:
        self._sample, self._spans, self.size = sample, {}, 0
        first = sample.geometry(starts_m[0], {}, coarse=True)
        for state in (each for each in sample.states if each.coarse):
            columns = self._columns(state, first)
            if np.mean(np.sum(columns**2, axis=1)) > _SCALES_MPS[-1] ** 2:
                self._spans[state] = slice(self.size, self.size + columns.shape[1])
                self.size += columns.shape[1]
        starts = sample.geometry(starts_m[:, None], {}, coarse=True)
        self._offsets = _median_offsets(sample, (starts.measured_mps - starts.sight.rate_mps).T).T

    def values(self, unknowns: Floats) -> Values:
        """Those of the batch's states, but for the offsets, which are on top of the medians."""
        return {
            state: prior.mean + prior.sigma * unknowns[..., span]
            for state, span in self._spans.items()
            if state.shared_by is SharedBy.BATCH and state is not CLOCK_OFFSET
            for prior in [self._sample.prior(state)]
        }

    def linearize(self, receivers_m: Floats, unknowns: Floats, _: float) -> tuple[Floats, Floats]:
        applied = self.values(unknowns[:, None])
        geometry = self._sample.geometry(receivers_m[:, None], applied, coarse=True)
        residual = geometry.measured_mps - geometry.sight.rate_mps - self._offsets
        jacobian = np.empty((*residual.shape, 2 + self.size))
        jacobian[..., :2] = geometry.by_position()[..., :2]
        for state, span in self._spans.items():
            columns = jacobian[..., 2:][..., span] = self._columns(state, geometry)
            if not (state.apply and state in applied):
                residual -= (columns @ unknowns[:, span, None])[..., 0]
        unfit = ~(np.abs(residual) < _WORST_MPS) | (geometry.sight.elevation_deg < _LOWEST_DEG)
        return np.where(unfit, np.inf, residual), jacobian

    def _columns(self, state: State, geometry: Geometry) -> Floats:
        columns = state.jacobian(geometry) * self._sample.prior(state).sigma
        if state.shared_by is SharedBy.BATCH:
            return columns
        by_pass = columns[..., None] * indicators(self._sample.observations.pass_id)[:, None]
        return by_pass.reshape(*columns.shape[:-1], -1)


@lru_cache(maxsize=1)
def _grid_m() -> Floats:
    return at_height(EQUATORIAL_RADIUS_M * sphere_grid(_GRID_POINTS), 0.0)


def _median_offsets(sample: Problem, residual: Floats) -> Floats:
    """Each offset group's median of an N×K residual."""
    offsets = np.empty_like(residual)
    for group in np.unique(sample.offset_group):
        members = sample.offset_group == group
        offsets[members] = np.sort(residual[members], axis=0)[members.sum() // 2]
    return offsets


def _loss(residual: Floats, scale_mps: float) -> Floats:
    each = np.log1p((np.minimum(np.abs(residual), _WORST_MPS) / scale_mps) ** 2)
    return each.mean(axis=0) / np.log1p((_WORST_MPS / scale_mps) ** 2)
