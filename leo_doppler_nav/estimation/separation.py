"""Solution separation: what freeing further unknowns would do to a linearised fit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .cost import Cost
from .statistics import log_volume

# Which of the columns to free, and the prior σ of each.
Freed = tuple[Ints, Floats]


class Choices:
    """K sets of columns to free, stacked by their width so that each stack is solved at once."""

    def __init__(self, choices: Sequence[Freed]) -> None:
        self.count = len(choices)
        by_width = defaultdict(list)
        for k, (index, _) in enumerate(choices):
            by_width[len(index)].append(k)
        self.stacks: list[tuple[Ints, Ints, Floats]] = []
        for alike in by_width.values():
            index = np.array([choices[k][0] for k in alike])
            sigma = np.array([choices[k][1] for k in alike])
            self.stacks.append((np.array(alike), index, sigma))


@dataclass(frozen=True, eq=False)
class Solutions:
    """For each of K sets of freed columns: the deviance, the position's step and its covariance."""

    deviance: Floats
    step_m: Floats
    covariance_m2: Floats


@dataclass(frozen=True, eq=False)
class Separation:
    """The normal equations of M further columns, with the position eliminated.

    ``deviance`` is −2·log of the marginal likelihood. ``gain`` is 3×M: how the position answers
    to each column's unknown.
    """

    deviance: float
    step_m: Floats
    covariance_m2: Floats
    gain: Floats
    slope: Floats
    information: Floats

    @classmethod
    def of(
        cls, cost: Cost, receiver_m: Floats, columns: Floats, of_height: Bools | bool = False
    ) -> Separation:
        """``of_height`` marks the columns whose unknown is an error of the height prior's mean."""
        residual, jacobian = cost.linearize(receiver_m)
        both = np.zeros((len(residual), 1 + columns.shape[1]))
        both[:, 0], both[:-1, 1:] = residual, cost.whitener.apply(columns)
        both[-1, 1:] = of_height / np.array(cost.height_sigma_m)
        covariance_m2 = cost.covariance_m2(receiver_m)
        steps = -covariance_m2 @ (jacobian.T @ both)
        both += jacobian @ steps
        gram = both.T @ both
        deviance = gram[0, 0] + cost.whitener.log_determinant() - log_volume(covariance_m2)
        return cls(
            float(deviance), steps[:, 0], covariance_m2, steps[:, 1:], gram[0, 1:], gram[1:, 1:]
        )

    def each(self, choices: Choices | Sequence[Freed]) -> Solutions:
        """The solution with each choice freed alone."""
        if not isinstance(choices, Choices):
            choices = Choices(choices)
        deviance = np.empty(choices.count)
        step_m = np.empty((choices.count, 3))
        covariance_m2 = np.empty((choices.count, 3, 3))
        responses = np.vstack([self.slope, self.gain]).T
        for alike, index, sigma in choices.stacks:
            normal = self._normal(index, sigma)
            sides = responses[index] * sigma[..., None]
            products = sides.swapaxes(1, 2) @ np.linalg.solve(normal, sides)
            deviance[alike] = np.linalg.slogdet(normal)[1] - products[:, 0, 0]
            step_m[alike] = -products[:, 1:, 0]
            covariance_m2[alike] = products[:, 1:, 1:]
        return Solutions(
            self.deviance + deviance, self.step_m + step_m, self.covariance_m2 + covariance_m2
        )

    def freed(self, index: Ints, sigma: Floats) -> Separation:
        """The same equations once a choice is freed for good."""
        alone = self.each([(index, sigma)])
        coupling = self.information[index] * sigma[:, None]
        absorbed = np.linalg.solve(self._normal(index, sigma), coupling)
        return Separation(
            float(alone.deviance[0]),
            alone.step_m[0],
            alone.covariance_m2[0],
            self.gain - self.gain[:, index] * sigma @ absorbed,
            self.slope - self.slope[index] * sigma @ absorbed,
            self.information - coupling.T @ absorbed,
        )

    def estimate(self, index: Ints, sigma: Floats) -> Floats:
        """The unknowns of a choice, if it were freed."""
        return -sigma * np.linalg.solve(self._normal(index, sigma), self.slope[index] * sigma)

    def _normal(self, index: Ints, sigma: Floats) -> Floats:
        normal = self.information.take(index[..., None] * len(self.slope) + index[..., None, :])
        normal *= sigma[..., None] * sigma[..., None, :]
        diagonal = np.einsum("...ii->...i", normal)
        # The allowance keeps the matrix positive where rounding is larger than the prior.
        diagonal += 1 + 1e-12 * np.abs(diagonal).max(axis=-1, keepdims=True)
        return normal
