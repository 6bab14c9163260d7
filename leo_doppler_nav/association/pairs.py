"""Pairs of a measurement and a satellite that may have sent it, and their linearised model.

Pairs come in blocks: the measurements that one pass of one satellite may have sent, within one
track if they have one. To the table of states a pair is an observation, and a block is a pass.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.groups import labels
from ..limits import PASS_GAP_S
from ..models.problem import Problem, Values
from ..models.state import SharedBy, State
from ..models.states import CLOCK_OFFSET, TIME_DRIFT
from ..orbits.geodesy import enu_axes
from .sky import Sky

# Degrees of freedom of Student's t, for the noise and for states that are now and then huge.
_STUDENT_DOF = 4.0


@dataclass(frozen=True, eq=False)
class Receiver:
    """A position, and the values of the states that the batch shares."""

    ecef_m: Floats
    values: Values

    @property
    def clock_mps(self) -> float:
        return float(np.sum(self.values.get(CLOCK_OFFSET, 0.0)))

    @property
    def time_drift(self) -> float:
        return float(np.sum(self.values.get(TIME_DRIFT, 0.0)))


@dataclass(frozen=True, eq=False)
class Pairs:
    """One entry for each pair, sorted by block. ``column`` is the satellite's in the sky."""

    problem: Problem
    column: Ints

    def __getitem__(self, which: Bools | Ints) -> Pairs:
        return Pairs(self.problem[which], self.column[which])

    @property
    def index(self) -> Ints:
        """Each pair's measurement."""
        return self.problem.observations.index

    @property
    def block(self) -> Ints:
        """Each pair's block, counted from 0."""
        return self.problem.observations.pass_id

    @cached_property
    def first(self) -> Ints:
        """The index of each block's first pair."""
        return np.flatnonzero(np.diff(self.block, prepend=-1))

    @cached_property
    def size(self) -> Ints:
        """The number of pairs in each block."""
        return np.bincount(self.block)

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
class Design:
    """Some states' Jacobians side by side. The other attributes describe its columns."""

    jacobian: Floats
    sigma: Floats
    state: tuple[State, ...]

    @classmethod
    def of(cls, jacobians: dict[State, Floats], problem: Problem) -> Design:
        none = np.zeros((len(problem), 0))
        sigmas = (np.broadcast_to(problem.prior(s).sigma, j.shape) for s, j in jacobians.items())
        owners = tuple(s for s, jacobian in jacobians.items() for _ in range(jacobian.shape[1]))
        return cls(np.hstack([none, *jacobians.values()]), np.hstack([none, *sigmas]), owners)

    @cached_property
    def columns(self) -> Floats:
        return self.jacobian * self.sigma

    @cached_property
    def heavy_tailed(self) -> Bools:
        return np.array([state.heavy_tailed for state in self.state], dtype=bool)


@dataclass(frozen=True, eq=False)
class PairModel:
    """The pairs' model at a receiver. Light time and the troposphere count as noise.

    Attributes:
        rate_mps: The geometric range rate.
        residual_mps: Measured minus modelled, with the batch's states and none of the block's.
        by_position: The derivatives by east, north and up.
        away: The batch's states less their prior means, in units of their priors.
    """

    receiver: Receiver
    rate_mps: Floats
    residual_mps: Floats
    by_position: Floats
    shared: Design
    own: Design
    away: Floats

    def moved(self, enu_m: Floats, step: Floats) -> Receiver:
        """The receiver after a step in position, and in the batch's states in units of priors."""
        values, change = dict(self.receiver.values), step * self.shared.sigma[0]
        for state in dict.fromkeys(self.shared.state):
            values[state] = values[state] + change[[each is state for each in self.shared.state]]
        return Receiver(self.receiver.ecef_m + enu_m @ enu_axes(self.receiver.ecef_m), values)


def paired(index: Ints, column: Ints, sky: Sky) -> Pairs:
    """Pairs of the sky's measurements and satellites, of which there is at least one, in blocks."""
    time_s = sky.measurements.time_s
    keys = np.stack([sky.carrier_key[index], sky.measurements.track_id[index], column])
    order = np.lexsort((time_s[index], *keys))
    index, column = index[order], column[order]
    silences = np.cumsum(np.diff(time_s[index], prepend=0) > PASS_GAP_S)
    return Pairs(sky.problem(index, column, labels(silences, *keys[:, order])), column)


def linearize(pairs: Pairs, receiver: Receiver, own: Design | None = None) -> PairModel:
    """``own``, the blocks' design at a receiver nearby, saves computing it again."""
    problem = pairs.problem
    geometry = problem.geometry(receiver.ecef_m, receiver.values, coarse=True)
    states = [state for state in problem.states if state.coarse or state is TIME_DRIFT]
    shared = {s: s.jacobian(geometry) for s in states if s.shared_by is SharedBy.BATCH}
    own = own or Design.of({s: s.jacobian(geometry) for s in states if s not in shared}, problem)
    residual_mps = geometry.measured_mps - geometry.sight.rate_mps
    values, away = {}, [np.zeros(0)]
    for state, jacobian in shared.items():
        sigma, mean = problem.prior(state)
        values[state] = np.broadcast_to(receiver.values.get(state, mean), jacobian.shape[1])
        away.append((values[state] - mean) / sigma)
        if state.apply is None:
            residual_mps = residual_mps - jacobian @ values[state]
    return PairModel(
        Receiver(receiver.ecef_m, values),
        geometry.sight.rate_mps,
        residual_mps,
        geometry.by_position(),
        Design.of(shared, problem),
        own,
        np.concatenate(away),
    )


def fit_blocks(
    pairs: Pairs, columns: Floats, residual: Floats, weight: Floats, precision: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Each block's states and their information matrix, for priors of this precision."""
    weighted = columns * weight[:, None]
    information = pairs.total(weighted[:, :, None] * columns[:, None])
    diagonal = np.arange(columns.shape[1])
    information[:, diagonal, diagonal] += precision
    pull = pairs.total(weighted * residual[:, None])
    return np.linalg.solve(information, pull[..., None])[..., 0], information


def student_cost(sigmas: Floats) -> Floats:
    """The negative log-density of Student's t, from its peak."""
    return (_STUDENT_DOF + 1) / 2 * np.log1p(sigmas**2 / _STUDENT_DOF)


def student_precision(sigmas: Floats) -> Floats:
    """The weight with which least squares minimises that cost."""
    return (_STUDENT_DOF + 1) / (_STUDENT_DOF + sigmas**2)
