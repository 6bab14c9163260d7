"""A minimum of a linearised problem, and what it says of the states."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.cost import Cost
from ..estimation.local import refine
from ..estimation.statistics import log_volume
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.state import SharedBy, State
from ..models.states import ODOMETRY_HEADING, TIME_OFFSET
from ..models.threats import FaultMode
from ..orbits.geodesy import enu_axes
from ..solution import Status
from .gating import GATE_SIGMAS, OUTLIER_SPAN_MPS
from .noise_level import Noise

# −2·log of the density of a measurement that could be anywhere, on the cost's scale.
_OUTLIER_DEVIANCE = float(np.log(OUTLIER_SPAN_MPS**2 / (2 * np.pi)))
# The states' Jacobians change by under a percent over this distance.
_LINEAR_WITHIN_M = 3e3
_LINEAR_WITHIN_SIGMAS = 0.5


@dataclass(frozen=True, eq=False)
class Fit:
    """A minimum of ``cost``, which is ``model`` with ``noise`` over the used observations."""

    model: Linearization
    noise: Noise
    status: Ints
    cost: Cost
    receiver_m: Floats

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

    @property
    def start_values(self) -> dict[State, Floats]:
        """Those of the batch's coarse states, as the grid search would give them."""
        shared = (s for s in self.values if s.coarse and s.shared_by is SharedBy.BATCH)
        return {state: self.estimate(state) for state in shared if state is not ODOMETRY_HEADING}

    @cached_property
    def explained_mps(self) -> list[Floats]:
        """What each level's unknowns explain of each observation."""
        levels = zip(self.cost.whitener.levels, self.nuisances, strict=True)
        return [(level.columns * estimate).sum(axis=1) for level, estimate in levels]

    @cached_property
    def residual_mps(self) -> Floats:
        """What nothing explains."""
        return self.cost.residual_mps(self.receiver_m) - sum(self.explained_mps)

    @property
    def absorbed(self) -> Floats | None:
        """The root of the hat matrix of the batch's states, if a random walk is among them.

        With a step at each knot, a walk can follow the noise of a short batch almost exactly.
        """
        if not any(mode.is_walk for mode in self.problem.modes):
            return None
        return self.cost.whitener.blocks[SharedBy.BATCH][0].hat_root

    @cached_property
    def nonlinearity(self) -> float:
        """Up to 1 the fit has converged: it ended near where it was linearised.

        Along the position–time ambiguity the model stays the same, so σ are the measure.
        """
        moved_m = self.receiver_m - self.model.receiver_m
        moved = float(np.linalg.norm(moved_m)) / _LINEAR_WITHIN_M
        moved = max(moved, self.model.nonlinearity(self.values, self.used))
        sigmas = float(np.linalg.norm(self.cost.linearize(self.receiver_m)[1] @ moved_m))
        return min(moved, max(sigmas / _LINEAR_WITHIN_SIGMAS, moved / 10))

    def under(self, modes: Iterable[FaultMode]) -> Fit:
        """The fit with more fault modes, at the same linearisation and position."""
        return self.under_only(dict.fromkeys([*self.problem.modes, *modes]))

    def under_only(self, modes: Iterable[FaultMode]) -> Fit:
        problem = replace(self.problem, modes=tuple(modes))
        if problem.modes == self.problem.modes:
            return self
        model = self.model.under(problem)
        return replace(self, model=model, cost=model.cost(self.noise.effective_mps, self.used))

    @property
    def deviance_at_minimum(self) -> float:
        """The deviance after a Gauss-Newton step, for a fit whose modes have been changed."""
        residual, jacobian = self.cost.linearize(self.receiver_m)
        gain = np.sum((jacobian @ self.cost.linear_solution(self.receiver_m)[0]) ** 2)
        return self.deviance - min(float(gain), float(residual @ residual))

    @cached_property
    def deviance(self) -> float:
        """−2·log of the posterior mass: fair between unlike states, modes, noise or inliers."""
        variance = np.log(self.noise.effective_mps**2)
        masked = np.sum((1 + variance)[self.status == Status.LOW_ELEVATION])
        rejected = np.maximum(_OUTLIER_DEVIANCE, GATE_SIGMAS**2 + variance)
        left_out = masked + np.sum(rejected[self.status >= Status.OUTLIER])
        volume = log_volume(self.cost.covariance_m2(self.receiver_m))
        penalty = sum(mode.price for mode in self.problem.modes) - volume
        penalty += 2 * np.log(self.cost.height_sigma_m / self.problem.height.sigma)
        return float(self.value + self.cost.whitener.log_determinant() + left_out + penalty)

    @property
    def covariance_enu_m2(self) -> Floats:
        axes = enu_axes(self.receiver_m)
        covariance_m2 = axes @ self.cost.covariance_m2(self.receiver_m) @ axes.T
        return (covariance_m2 + covariance_m2.T) / 2

    @cached_property
    def time_sigma_s(self) -> float:
        """The 1σ of the timestamps' offset."""
        estimated = TIME_OFFSET in self.problem.states
        return float(np.sqrt(self.joint_covariance(TIME_OFFSET)[3, 3])) if estimated else 0.0

    def at_time_offset(self, offset_s: float, receiver_m: Floats) -> Fit:
        """The fit with the timestamps' offset held, from a position near its new minimum."""
        held = self.problem.held(TIME_OFFSET, offset_s)
        values = {state: value for state, value in self.values.items() if state is not TIME_OFFSET}
        model = Linearization(held, receiver_m, values)
        cost = model.cost(self.noise.effective_mps, self.used)
        return replace(self, model=model, cost=cost, receiver_m=refine(cost, receiver_m))

    @cached_property
    def position_per_second_m(self) -> Floats:
        """How far the position moves for each second of the timestamps' offset."""
        return self.joint_covariance(TIME_OFFSET)[:3, 3] / self.time_sigma_s**2

    def estimate(self, state: State, index: int = 0) -> Floats:
        """A state's value at one observation; its prior mean if it is not estimated."""
        values = self.values.get(state, np.atleast_2d(self.problem.prior(state).mean))
        return values[min(index, len(values) - 1)]

    def joint_covariance(self, state: State) -> Floats:
        """That of the ECEF position followed by a state that the batch shares and estimates."""
        [term] = (term for term in self.model.terms[SharedBy.BATCH] if term.state is state)
        whitener = self.cost.whitener
        [batch] = whitener.blocks[SharedBy.BATCH]
        # The state is this combination of the batch's unknowns.
        mixing = np.eye(batch.mixing.shape[1])[term.columns] * np.reshape(term.sigma, (-1, 1))
        if (share := self.problem.correlated.get(state)) is not None:
            mixing[:, -share.shape[-1] :] = share[0]
        gradients = self.cost.expand(self.receiver_m[None])[0][:, 1:, 0]
        gradients = whitener.apply(gradients, depth=SharedBy.BATCH)
        per_metre = -mixing @ np.column_stack([batch.estimate(column) for column in gradients.T])
        response = np.vstack([np.eye(3), per_metre])
        joint = response @ self.cost.covariance_m2(self.receiver_m) @ response.T
        joint[3:, 3:] += mixing @ batch.covariance() @ mixing.T
        return joint

    def state_covariance(self, wanted: Sequence[tuple[State, int]]) -> Floats:
        """That of some states, each at one observation, with the position held."""
        jacobians = [self.model.jacobian(state) for state, _ in wanted]
        ends = np.cumsum([0, *(each.shape[1] for each in jacobians)])
        prior, with_data = np.zeros((ends[-1], ends[-1])), np.zeros((len(self.problem), ends[-1]))
        for terms, level in zip(self.model.terms, self.cost.whitener.levels, strict=True):
            for term in terms:
                mine = [k for k, (state, _) in enumerate(wanted) if state is term.state]
                for k in mine:
                    sigma, row = np.broadcast_to(term.sigma, jacobians[k].shape), wanted[k][1]
                    together, span = level.group == level.group[row], slice(*ends[k : k + 2])
                    with_data[:, span] += jacobians[k] * sigma * sigma[row] * together[:, None]
                    for j in (j for j in mine if together[wanted[j][1]]):
                        prior[span, ends[j] : ends[j + 1]] += np.diag(
                            sigma[row] * sigma[wanted[j][1]]
                        )
        learnt = self.cost.whitener.apply(with_data)
        return prior - learnt.T @ learnt
