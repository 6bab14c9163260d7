"""The model linearised in its states, so that the cost depends on the position alone."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..estimation.cost import Cost
from ..estimation.whitening import Level, Whitener
from ..orbits.geodesy import height_and_up
from .geometry import Geometry
from .problem import Problem, Values
from .state import SharedBy, State
from .states import HEIGHT


@dataclass(frozen=True, eq=False)
class Term:
    """A state's unknowns at one level of the whitener: ``sigma`` times those in ``columns``."""

    state: State
    sigma: Floats | float
    columns: slice


class Linearization:
    """A problem about a position and about values of its non-linear states."""

    def __init__(self, problem: Problem, receiver_m: Floats, values: Values) -> None:
        self.problem, self.receiver_m = problem, receiver_m
        self.point = problem.applied(values)
        self.geometry: Geometry = problem.geometry(receiver_m, self.point)
        self._jacobians: dict[State, Floats] = {}
        self._latest_cost: Cost | None = None

    def under(self, problem: Problem) -> Linearization:
        """The same linearisation, with other priors."""
        if problem is self.problem:
            return self
        other = object.__new__(Linearization)
        other._latest_cost = None
        other.problem, other.receiver_m, other.point = problem, self.receiver_m, self.point
        other.geometry, other._jacobians = self.geometry, self._jacobians
        return other

    def jacobian(self, state: State) -> Floats:
        """N×m, for any state of the table, whether or not the problem estimates it."""
        if (found := self._jacobians.get(state)) is None:
            found = self._jacobians[state] = state.columns(self.geometry)
        return found

    @cached_property
    def range_rate_mps(self) -> Floats:
        """The measured rates, corrected so that every state's unknown has a mean of 0."""
        rate_mps = self.geometry.measured_mps
        for state, prior in self.problem.priors.items():
            if np.count_nonzero(away := self.point.get(state, 0.0) - prior.mean):
                rate_mps = rate_mps + (self.jacobian(state) * away).sum(axis=1)
        if self.problem.settings.troposphere:
            sight = self.geometry.sight
            rate_mps = rate_mps - sight.troposphere(height_and_up(sight.receiver_m)[0])
        return rate_mps

    @cached_property
    def terms(self) -> list[list[Term]]:
        """Those of each level: passes, element sets and the batch.

        Passes that share elements share half the variance of their orbit's states.
        """
        observations = self.problem.observations
        split = observations.orbit_id[-1] < observations.pass_id[-1]
        levels: list[list[Term]] = [[] for _ in SharedBy]
        for state in self.problem.states:
            homes, sigma = [state.shared_by], self.problem.prior(state).sigma
            if state.shared_by is SharedBy.ELEMENT_SET:
                homes, sigma = [SharedBy.PASS, *homes * int(split)], sigma / 2 ** (split / 2)
            for terms in (levels[home] for home in homes):
                start = terms[-1].columns.stop if terms else 0
                columns = slice(start, start + self.jacobian(state).shape[1])
                terms.append(Term(state, sigma, columns))
        return levels

    def columns(self, terms: Iterable[Term]) -> Floats:
        """The terms' Jacobians side by side, each scaled by its prior."""
        scaled = (self.jacobian(term.state) * term.sigma for term in terms)
        return np.hstack([np.zeros((len(self.problem), 0)), *scaled])

    def cost(self, sigma_mps: Floats, used: Bools) -> Cost:
        """The cost of the used observations, given their noise."""
        weight = used / sigma_mps
        latest = self._latest_cost
        if latest is None or not np.array_equal(latest.whitener.weight, weight):
            latest = self._latest_cost = self._cost(weight)
        return latest

    def _cost(self, weight: Floats) -> Cost:
        observations, sight = self.problem.observations, self.geometry.sight
        groups = observations.pass_id, observations.orbit_id, np.zeros_like(observations.pass_id)
        columns = [self.columns(terms) for terms in self.terms]
        if correlated := self.problem.correlated.items():
            joint = sum(np.einsum("nm,nmk->nk", self.jacobian(s), each) for s, each in correlated)
            columns[-1] = np.hstack([columns[-1], joint])
        levels = [Level(*each) for each in zip(columns, groups, strict=True)]
        height_sigma_m, height_m = map(float, self.problem.prior(HEIGHT))
        whitener = Whitener(weight, levels)
        # With no velocity, the rate that a known station heard does not depend on the position.
        sought = observations.unlocated
        states = sight.position_m, sight.velocity_mps * sought[:, None]
        rate_mps = self.range_rate_mps - sight.rate_mps * ~sought
        return Cost(*states, rate_mps, whitener, height_m, height_sigma_m)

    def nonlinearity(self, values: Values, used: Bools) -> float:
        """How far values are from the linearisation point; up to 1, the model is nearly linear."""
        away = (
            np.abs(value - self.point.get(state, 0.0))[used].max(initial=0) / state.linear_within
            for state, value in values.items()
            if state.apply
        )
        return float(max(away, default=0.0))

    def values(self, nuisances: list[Floats]) -> dict[State, Floats]:
        """Each estimated state's value at each observation, N×m, from the whitener's nuisances."""
        values: dict[State, Floats] = {}
        for terms, estimate in zip(self.terms, nuisances, strict=True):
            for term in terms:
                before = values.get(term.state, self.problem.prior(term.state).mean)
                values[term.state] = before + term.sigma * estimate[:, term.columns]
        for state, share in self.problem.correlated.items():
            values[state] = values[state] + share @ nuisances[-1][0, -share.shape[-1] :]
        return values
