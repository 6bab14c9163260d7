"""A minimum of a linearised problem, and what it says of the states."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.cost import Cost
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.states import SharedBy, State
from ..solution import Status
from .gating import GATE_SIGMAS
from .noise_level import Noise

# −2·log of the density of a measurement that could be anywhere in ±7.5 km/s, on the cost's scale.
_OUTLIER_DEVIANCE = 17.4


@dataclass(frozen=True, eq=False)
class Fit:
    """A minimum of ``cost``, which is ``model`` with ``noise`` over the used observations."""

    model: Linearization
    noise: Noise
    status: Ints
    cost: Cost
    receiver_m: Floats
    converged: bool = False

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @cached_property
    def used(self) -> Bools:
        return self.status == Status.USED

    @cached_property
    def value(self) -> float:
        return self.cost(self.receiver_m)

    @cached_property
    def nuisances(self) -> list[Floats]:
        """The unknowns of passes, element sets and the batch, in units of their priors."""
        return self.cost.whitener.nuisances(self.cost.residual_mps(self.receiver_m))

    @cached_property
    def values(self) -> dict[State, Floats]:
        """Each estimated state's value at each observation, N×m."""
        return self.model.values(self.nuisances)

    @cached_property
    def explained_mps(self) -> list[Floats]:
        """What each level's unknowns explain of each observation."""
        levels = zip(self.cost.whitener.levels, self.nuisances, strict=True)
        return [(level.columns * estimate).sum(axis=1) for level, estimate in levels]

    @cached_property
    def residual_mps(self) -> Floats:
        """What nothing explains."""
        return self.cost.residual_mps(self.receiver_m) - sum(self.explained_mps)

    @cached_property
    def deviance(self) -> float:
        """−2·log-likelihood of all observations: fair between unlike states, noise or inliers."""
        variance = np.log(self.noise.effective_mps**2)
        masked = np.sum((1 + variance)[self.status == Status.LOW_ELEVATION])
        rejected = np.maximum(_OUTLIER_DEVIANCE, GATE_SIGMAS**2 + variance)
        left_out = masked + np.sum(rejected[self.status >= Status.OUTLIER])
        return float(self.value + self.cost.whitener.log_determinant() + left_out)

    def estimate(self, state: State) -> Floats:
        """The value of a state that the batch shares; its prior mean if it is not estimated."""
        prior_mean = np.atleast_2d(self.problem.prior(state).mean)
        return self.values.get(state, prior_mean)[0]

    def covariance(self, state: State) -> Floats:
        """Its covariance: that with the position fixed, and what the position's error adds."""
        terms = [term for term in self.model.terms[SharedBy.BATCH] if term.state is state]
        if not terms:
            return np.zeros((1, 1))
        whitener, mine = self.cost.whitener, terms[0].columns
        [batch] = whitener.blocks[SharedBy.BATCH]
        gradients = self.cost.expand(self.receiver_m[None])[0][:, 1:, 0]
        gradients = whitener.apply(gradients, depth=SharedBy.BATCH)
        per_metre = np.column_stack([batch.estimate(column)[mine] for column in gradients.T])
        through_position = per_metre @ self.cost.covariance_m2(self.receiver_m) @ per_metre.T
        return terms[0].sigma ** 2 * (through_position + batch.covariance()[mine, mine])
