"""A coarse search of the whole Earth that outliers cannot mislead.

It scores a grid by a loss that grows only with the logarithm of a residual, and then moves the
best points downhill together while that loss's scale shrinks. It finds starts; it proves nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.groups import indicators
from ..estimation.range_rate import dot, ranges_and_rates
from ..estimation.robust import descend, well_apart
from ..estimation.sampling import sample
from ..estimation.whitening import FREE_MPS, runs
from ..limits import HORIZON_DEG
from ..models.geometry import Geometry
from ..models.observations import Observations
from ..models.problem import Problem, Values
from ..models.state import SharedBy, State
from ..models.states import CLOCK_OFFSET
from ..models.threats import WRONG_TIME
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, sphere_grid

_GRID_POINTS = 6_000  # 290 km apart
# Half that spacing changes a range rate by about this.
_GRID_SCALE_MPS = 700.0
_SCALES_MPS = (2000.0, 1000.0, 500.0, 250.0, 100.0, 40.0, 30.0)
_MIRROR_SCALES_MPS = (250.0, 80.0, 30.0)
# No residual counts for more than this, which is also what an unseen satellite counts for.
_WORST_MPS = 3_000.0
# A start may be far enough off to tilt the horizon as much again.
_LOWEST_DEG = 2 * HORIZON_DEG
_STARTS, _ROUGH_STARTS = 10, 3
_START_SPACING_M = 400e3
# Closer candidates lead to the same fit.
_CANDIDATE_SPACING_M = 30e3
_SAMPLE_SIZE, _SAMPLE_PER_PASS = 120, 10
# Candidates whose loss is within this of the best are returned too: an RMS of some 35 m/s more.
_LOSS_MARGIN = 0.1
_MOST_CANDIDATES = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A start for a fit. ``loss`` is 0 where every observation fits, and 1 where none does.

    ``heading_rad`` is the angle of the odometry's frame, if an earlier fit has found it.
    """

    receiver_m: Floats
    values: Values
    loss: float = 0.0
    heading_rad: float | None = None


def sample_of_passes(problem: Problem) -> Ints:
    """Some of the rover's observations from each pass."""
    mine = np.flatnonzero(problem.observations.of_rover)
    return mine[_sampled(problem.observations.pass_id[mine], _SAMPLE_SIZE)]


def _sampled(pass_id: Ints, size: int) -> Ints:
    """Many passes get up to half as much again, as each may have an offset of its own."""
    wanted = np.clip(_SAMPLE_PER_PASS * len(np.unique(pass_id)), size, 1.5 * size)
    return sample(pass_id, int(wanted), _SAMPLE_PER_PASS)


def grid_search(problem: Problem) -> list[Candidate]:
    """The distinct positions that may be the answer, the best first."""
    few = _coarse_problem(problem, _SAMPLE_SIZE)
    found = _descended(few, _best_of_grid(few), _SCALES_MPS)
    found.sort(key=lambda each: each.loss)
    found += _descended(few, _mirror_images(few, found[0].receiver_m), _MIRROR_SCALES_MPS)
    found.sort(key=lambda each: each.loss)
    close = [each for each in found if each.loss <= found[0].loss + _LOSS_MARGIN]
    ends_m = np.array([each.receiver_m for each in close])
    return [close[k] for k in well_apart(ends_m, _CANDIDATE_SPACING_M, _MOST_CANDIDATES)]


def search_near(problem: Problem, near_m: Floats) -> Candidate | None:
    """The start near a position, unless one of its mirror images may be the answer as well."""
    few = _coarse_problem(problem, _SAMPLE_SIZE // 2)
    starts_m = np.vstack([near_m, _mirror_images(few, near_m)])
    near, *mirrored = _descended(few, starts_m, _MIRROR_SCALES_MPS)
    if math.dist(near.receiver_m, near_m) > _START_SPACING_M / 2:
        return None  # those were the mirror images of another place
    for other in mirrored:
        is_apart = math.dist(other.receiver_m, near.receiver_m) > _CANDIDATE_SPACING_M
        if is_apart and other.loss <= near.loss + _LOSS_MARGIN:
            return None
    return near


def rough_losses(problem: Problem, states_of: Callable[[Observations], Floats]) -> Floats:
    """About the least loss of a search with each of K other sets of satellite states.

    ``states_of`` gives them for some observations, as K×2×N×3 positions and velocities.
    """
    few = _coarse_problem(problem, _SAMPLE_SIZE // 3)
    states = states_of(few.observations)

    def flown(position_m: Floats, velocity_mps: Floats) -> Problem:
        moved = replace(few.observations, position_m=position_m, velocity_mps=velocity_mps)
        return replace(few, observations=moved)

    starts_m = [np.resize(_best_of_grid(flown(*each)), (_ROUGH_STARTS, 3)) for each in states]
    together = flown(*np.repeat(states, _ROUGH_STARTS, axis=0).swapaxes(0, 1))
    found = _descended(together, np.concatenate(starts_m), _SCALES_MPS[:-1])
    return np.reshape([each.loss for each in found], (-1, _ROUGH_STARTS)).min(axis=1)


def _coarse_problem(problem: Problem, size: int) -> Problem:
    """Some of the observations whose position is sought, with every large fault allowed for."""
    sought = np.flatnonzero(problem.observations.unlocated)
    few = problem[sought[_sampled(problem.observations.pass_id[sought], size)]]
    # An offset that the user denies must not hide the position, or diagnosis could not name it.
    few = few.with_prior(CLOCK_OFFSET, FREE_MPS)
    modes = (m for m in problem.possible_modes if m.worst_case and m.state.coarse)
    modes = (m for m in modes if problem.doubted or not m.cause or m == WRONG_TIME)
    return few if few.white_noise else replace(few, modes=tuple(modes))


def _descended(problem: Problem, starts_m: Floats, scales_mps: Sequence[float]) -> list[Candidate]:
    height_m = float(problem.height.mean)
    starts_m = at_height(starts_m, height_m)
    model = _CoarseModel(problem, starts_m)
    zeros = np.zeros((len(starts_m), model.size))
    ends_m, unknowns, residual = descend(model.linearize, starts_m, zeros, height_m, scales_mps)
    loss = _loss(residual.T, scales_mps[-1])
    return [Candidate(ends_m[k], model.values(unknowns[k]), loss[k]) for k in range(len(loss))]


def _mirror_images(problem: Problem, receiver_m: Floats) -> Floats:
    """The position reflected in each pass's ground track, where that pass looks nearly the same."""
    observations = problem.observations
    middle = [(span.start + span.stop) // 2 for span in runs(observations.pass_id)]
    normal = np.cross(observations.position_m[middle], observations.velocity_mps[middle])
    images_m = receiver_m - 2 * normal * (normal @ receiver_m / (dot(normal, normal) + 1))[:, None]
    return images_m[well_apart(images_m, _CANDIDATE_SPACING_M, _STARTS)]


def _best_of_grid(problem: Problem) -> Floats:
    """The best grid points that are well apart."""
    grid_m, observations = _grid_m(), problem.observations
    seen = np.sum(grid_m @ observations.position_m.T > 0.96 * EQUATORIAL_RADIUS_M**2, axis=1)
    grid_m = grid_m[np.argsort(-seen, kind="stable")[: np.sum(seen >= 0.55 * seen.max())][:1500]]
    range_m, rate_mps = ranges_and_rates(observations.position_m, observations.velocity_mps, grid_m)
    residual = problem.geometry(grid_m[0], {}, coarse=True).measured_mps[:, None] - rate_mps
    residual -= _median_offsets(problem, residual)
    above_m = observations.position_m @ grid_m.T / EQUATORIAL_RADIUS_M - EQUATORIAL_RADIUS_M
    residual[above_m < np.sin(np.radians(_LOWEST_DEG)) * range_m] = _WORST_MPS
    loss = _loss(residual, _GRID_SCALE_MPS)
    grid_m = grid_m[np.argsort(loss, kind="stable")]
    return grid_m[well_apart(grid_m, _START_SPACING_M, _STARTS)]


class _CoarseModel:
    """The problem's model at K positions, with the states that can matter at the last scale."""

    def __init__(self, problem: Problem, starts_m: Floats) -> None:
        self._problem, self._spans, self.size = problem, {}, 0
        starts = problem.geometry(starts_m[:, None], {}, coarse=True)
        for state in (each for each in problem.states if each.coarse):
            columns = self._columns(state, starts)
            if np.mean(np.sum(columns**2, axis=-1)) > _SCALES_MPS[-1] ** 2:
                self._spans[state] = slice(self.size, self.size + columns.shape[-1])
                self.size += columns.shape[-1]
        self._offsets = _median_offsets(problem, (starts.measured_mps - starts.sight.rate_mps).T).T

    def values(self, unknowns: Floats) -> Values:
        """Those of the batch's states, but for the offsets, which are on top of the medians."""
        return {
            state: prior.mean + prior.sigma * unknowns[..., span]
            for state, span in self._spans.items()
            if state.shared_by is SharedBy.BATCH and state is not CLOCK_OFFSET
            for prior in [self._problem.prior(state)]
        }

    def linearize(self, receivers_m: Floats, unknowns: Floats, _: float) -> tuple[Floats, Floats]:
        applied = self.values(unknowns[:, None])
        geometry = self._problem.geometry(receivers_m[:, None], applied, coarse=True)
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
        columns = state.jacobian(geometry) * self._problem.prior(state).sigma
        if state.shared_by is SharedBy.BATCH:
            return columns
        by_pass = columns[..., None] * indicators(self._problem.observations.pass_id)[:, None]
        return by_pass.reshape(*columns.shape[:-1], -1)


@lru_cache(maxsize=1)
def _grid_m() -> Floats:
    return at_height(EQUATORIAL_RADIUS_M * sphere_grid(_GRID_POINTS), 0.0)


def _median_offsets(problem: Problem, residual: Floats) -> Floats:
    """Each offset group's median of an N×K residual."""
    offsets = np.empty_like(residual)
    for group in np.unique(problem.offset_group):
        members = problem.offset_group == group
        offsets[members] = np.sort(residual[members], axis=0)[members.sum() // 2]
    return offsets


def _loss(residual: Floats, scale_mps: float) -> Floats:
    each = np.log1p((np.minimum(np.abs(residual), _WORST_MPS) / scale_mps) ** 2)
    return each.mean(axis=0) / np.log1p((_WORST_MPS / scale_mps) ** 2)
