"""A bank of Kalman filters over the same states. Only this class changes their covariances.

The first filters form a Gaussian mixture, with one hypothesis each. Each keeps taking in a little
of the most likely one with one change: a jump of some states, or another level of some noise. So it
stands for that change at any time since, as in the interacting multiple model (Blom and Bar-Shalom,
1988). Nothing flows back, so a fault that has not happened costs no accuracy.

A change that the geometry hides is soon lost in such a mixture. So the conservative filter always
assumes brisk motion and an unknown height, and the data cannot rule it out.

Mixing would also blur a hypothesis that fits the data, but not best. So the likeliest few that
exclude the most likely one and each other are retained as they are.

The sub-filters come last. They are no part of the mixture: each does without some aid, which
``separation.py`` tests against it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints

# The filters' places.
BEST = 0
CONSERVATIVE = 1
# The hypothesis that the vehicle has had no drift from the start.
WITHOUT_DRIFT = 2
RETAINED = range(3, 6)

# One filter excludes another that is this many of its σ away in any state.
EXCLUDING_SIGMAS = 3.0

# Keeps every weight's logarithm finite.
_LEAST_WEIGHT = 1e-200
# Below this weight the data have ruled a filter out, and it is replaced.
_RULED_OUT_WEIGHT = 1e-30
# A filter is likely if it has this share of the best one's weight.
_LIKELY_SHARE = 0.02
# The conservative filter's least weight, and the time in which it comes round to the best one.
CONSERVATIVE_WEIGHT = 0.003
_CONSERVATIVE_MEMORY_S = 3_000.0
# A real receiver's noise has heavy tails: this share of it is so many times larger.
_TAIL_SHARE = 0.03
_TAIL_FACTOR = 4.0


class Flag(IntEnum):
    """What may have happened to the odometry in a filter's past."""

    FAILED = 0
    # Its frame has stepped, and the user has not been told yet.
    STEPPED = 1


States = slice | Sequence[int] | Ints


class Innovations(NamedTuple):
    """For each filter: the measured less the predicted value, H·P·Hᵀ, and P·Hᵀ."""

    value: Floats
    variance: Floats
    gain_direction: Floats


class Changes(NamedTuple):
    """For each filter of the mixture: how it differs from the best one when it is mixed in.

    Attributes:
        probability: That the change begins now.
        variance: By which each state jumps by itself.
        direction: The 1σ of one more jump, which moves several states together.
        ending: The share of the filter's weight that goes back to the best one.
        recurs: Whether the change may follow another that the data have not yet settled. It then
            starts from all likely filters.
    """

    probability: Floats
    variance: Floats
    direction: Floats
    levels: Floats
    flags: Floats
    ending: Floats
    recurs: Bools


@dataclass(eq=False)
class Bank:
    """K filters of n states.

    Attributes:
        weight: The probability of each filter of the mixture.
        levels: K×C, the logarithm of each filter's levels of noise.
        flags: K×F, the probability of each ``Flag`` in each filter.
        evidence: For each sub-filter, the log-likelihood ratio of its data against the mixture.
    """

    mean: Floats
    covariance: Floats
    weight: Floats
    levels: Floats
    flags: Floats
    evidence: Floats

    @classmethod
    def of(
        cls, mean: Floats, covariance: Floats, levels: Floats, mixed: int, sub_filters: int
    ) -> Bank:
        """Copies of one filter. The mixture's weight lies with the first."""
        count = mixed + sub_filters
        bank = cls(
            mean=np.tile(mean, (count, 1)),
            covariance=np.tile(covariance, (count, 1, 1)),
            weight=np.zeros(mixed),
            levels=np.tile(levels, (count, 1)),
            flags=np.zeros((count, len(Flag))),
            evidence=np.zeros(sub_filters),
        )
        bank.restart_from(BEST)
        return bank

    @property
    def mixture(self) -> slice:
        return slice(len(self.weight))

    @property
    def coasting(self) -> Floats:
        """The probability in each filter that the odometry has failed, as a view to write to."""
        return self.flags[:, Flag.FAILED]

    def probability(self, flag: Flag) -> float:
        """That of the whole mixture."""
        return float(self.weight @ self.flags[self.mixture, flag])

    def copy(self, states: slice | Ints = slice(None)) -> Bank:
        """The marginal of some states."""
        return Bank(
            mean=self.mean[:, states].copy(),
            covariance=self.covariance[:, states][:, :, states].copy(),
            weight=self.weight.copy(),
            levels=self.levels.copy(),
            flags=self.flags.copy(),
            evidence=self.evidence.copy(),
        )

    def with_mixture_of(self, count: int) -> Bank:
        """The bank for a table of so many hypotheses. A shorter one keeps the likeliest."""
        present = len(self.weight)
        if count == present:
            return self
        others = np.arange(RETAINED.stop, present)
        if count < present:
            others = others[np.argsort(-self.weight[others])]
        kept = [*range(RETAINED.stop), *others[: count - RETAINED.stop]]
        added = [BEST] * (count - len(kept))
        rows = [*kept, *added, *range(present, len(self.mean))]
        weight = np.append(self.weight[kept], np.full(len(added), _LEAST_WEIGHT))
        return Bank(
            mean=self.mean[rows],
            covariance=self.covariance[rows],
            weight=weight / weight.sum(),
            levels=self.levels[rows],
            flags=self.flags[rows],
            evidence=self.evidence.copy(),
        )

    def append(self, mean: Floats, variance: Floats) -> None:
        """Add independent states. ``variance`` may have a row for each filter."""
        count, old_size = self.mean.shape
        size = old_size + len(mean)
        added = np.arange(old_size, size)
        covariance = np.zeros((count, size, size))
        covariance[:, :old_size, :old_size] = self.covariance
        covariance[:, added, added] = variance
        self.covariance = covariance
        self.mean = np.hstack([self.mean, np.tile(mean, (count, 1))])

    def reset(self, states: States, mean: Floats | float, covariance: Floats | float) -> None:
        """Start some states anew in every filter, with a covariance matrix or with variances."""
        index = np.arange(self.mean.shape[1])[states]
        self.mean[:, index] = mean
        self.covariance[:, index] = 0.0
        self.covariance[:, :, index] = 0.0
        if np.ndim(covariance) == 2:
            self.covariance[:, index[:, None], index] = covariance
        else:
            self.covariance[:, index, index] = covariance

    def inflate(
        self, states: States, variance: Floats | float, filters: slice | int = slice(None)
    ) -> None:
        """Add to the variances of some states."""
        index = np.arange(self.mean.shape[1])[states]
        self.covariance[filters][..., index, index] += variance

    def add_covariance(self, covariance: Floats, filters: slice | list[int] = slice(None)) -> None:
        self.covariance[filters] += covariance

    def hold_at_zero(self, states: slice, row: int) -> None:
        """Make one filter sure that some states are 0."""
        self.mean[row, states] = 0.0
        self.covariance[row, states] = 0.0
        self.covariance[row, :, states] = 0.0

    def condition_on_zero(self, states: slice, row: int, information: Floats) -> None:
        """Tell one filter that some states are 0. ``information`` inverts their covariance."""
        gain = self.covariance[row, :, states] @ information
        self.mean[row] -= gain @ self.mean[row, states]
        self.covariance[row] -= gain @ self.covariance[row, states]
        self.hold_at_zero(states, row)

    def transform(self, states: slice, matrix: Floats) -> None:
        """Multiply some states by a matrix for each filter."""
        self.mean[:, states] = np.einsum("kij,kj->ki", matrix, self.mean[:, states])
        self.covariance[:, states] = matrix @ self.covariance[:, states]
        self.covariance[:, :, states] = self.covariance[:, :, states] @ matrix.swapaxes(1, 2)

    def predict(self, transition: Floats, shift: Floats, noise: Floats) -> None:
        """Propagate the first m states, with K×m×m matrices and K×m shifts."""
        states = slice(transition.shape[1])
        self.transform(states, transition)
        self.mean[:, states] += shift
        self.covariance[:, states, states] += noise

    def integrate(self, integrals: Ints, rates: Ints, variance: Floats, step_s: float) -> None:
        """Propagate states whose rates are states too. ``variance`` is each rate's walk."""
        self.mean[:, integrals] += step_s * self.mean[:, rates]
        self.covariance[:, integrals] += step_s * self.covariance[:, rates]
        self.covariance[:, :, integrals] += step_s * self.covariance[:, :, rates]
        self.covariance[:, integrals, integrals] += variance * (step_s**2 / 3)
        self.covariance[:, integrals, rates] += variance * (step_s / 2)
        self.covariance[:, rates, integrals] += variance * (step_s / 2)

    def innovations(self, jacobian: Floats, value: float) -> Innovations:
        """``jacobian`` is one row for all filters, or a row for each."""
        gain_direction = (self.covariance @ jacobian[..., None])[..., 0]
        variance = np.maximum((gain_direction * jacobian).sum(axis=1), 0.0)
        return Innovations(value - (self.mean * jacobian).sum(axis=1), variance, gain_direction)

    def update(
        self,
        innovations: Innovations,
        noise_variance: Floats | float,
        outlier_density: float = 0.0,
        ignored_by: Sequence[int] = (),
    ) -> bool:
        """Take one measurement. Returns whether the most likely filter accepted it.

        Given a density of outliers, each filter may reject it. A filter that ignores it gains no
        weight and no evidence from it, and loses none.
        """
        variance = innovations.variance + noise_variance
        likelihood = _log_density(innovations.value, variance)
        if outlier_density:
            tail_variance = innovations.variance + _TAIL_FACTOR**2 * noise_variance
            in_tail = np.log(_TAIL_SHARE) + _log_density(innovations.value, tail_variance)
            variance = np.where(in_tail > likelihood, tail_variance, variance)
            likelihood = np.logaddexp(likelihood, in_tail)
            variance[likelihood < np.log(outlier_density)] = np.inf
            likelihood = np.logaddexp(likelihood, np.log(outlier_density))
        ignoring = list(ignored_by)
        variance[ignoring] = np.inf
        self._weigh(likelihood, ignoring)

        self.mean += innovations.gain_direction * (innovations.value / variance)[:, None]
        root = innovations.gain_direction / np.sqrt(variance)[:, None]
        self.covariance -= root[:, :, None] * root[:, None]
        return bool(np.isfinite(variance[self.weight.argmax()]))

    def _weigh(self, likelihood: Floats, ignoring: list[int]) -> None:
        """Bayes' rule, with each filter's log-likelihood of one measurement."""
        likelihood[ignoring] = likelihood[BEST]
        posterior = np.log(self.weight) + likelihood[self.mixture]
        largest = posterior.max()
        weight = np.exp(posterior - largest)
        total = weight.sum()
        self.weight = np.maximum(weight / total, _LEAST_WEIGHT)
        against_mixture = likelihood - largest - np.log(total)
        against_mixture[ignoring] = 0.0
        self.evidence += against_mixture[len(self.weight) :]

    def elect(self) -> int:
        """Move the most likely filter to the first place. Returns where it came from."""
        likeliest = int(self.weight.argmax())
        if likeliest == CONSERVATIVE:
            self._move([CONSERVATIVE], [BEST])
            self.weight[CONSERVATIVE] = CONSERVATIVE_WEIGHT
            self.weight /= self.weight.sum()
        elif likeliest != BEST:
            self._move([likeliest, BEST], [BEST, likeliest])
        return likeliest

    def retain(self) -> None:
        """Move the hypotheses that are to be retained to their places, out of the mixing."""
        mean = self.mean[self.mixture]
        variance = self.covariance[self.mixture].diagonal(axis1=1, axis2=2)
        # The constant keeps states that are known exactly from differing by their rounding.
        reach2 = EXCLUDING_SIGMAS**2 * variance + 1e-18
        candidates = np.arange(len(self.weight)) >= RETAINED.start
        kept = [BEST]
        while len(kept) <= len(RETAINED):
            last = kept[-1]
            excludes = np.any((mean - mean[last]) ** 2 > reach2, axis=1)
            # To merge a far wider hypothesis would blur the other for good.
            is_alike = np.all(variance <= reach2[last], axis=1) & ~excludes
            for row in RETAINED:
                if candidates[row] and is_alike[row] and row != last:
                    self._merge(row, into=last)
            candidates &= excludes
            if not candidates.any():
                break
            kept.append(int(np.where(candidates, self.weight, 0.0).argmax()))
        coming = [row for row in kept[1:] if row not in RETAINED]
        free = sorted((row for row in RETAINED if row not in kept), key=self.weight.__getitem__)
        leaving = free[: len(coming)]
        if coming:
            self._move(coming + leaving, leaving + coming)

    def no_changes(self) -> Changes:
        """A table to fill in for ``spawn``."""
        count = len(self.weight)
        return Changes(
            probability=np.zeros(count),
            variance=np.zeros((count, self.mean.shape[1])),
            direction=np.zeros((count, self.mean.shape[1])),
            levels=np.tile(self.levels[BEST], (count, 1)),
            flags=np.tile(self.flags[BEST], (count, 1)),
            ending=np.zeros(count),
            recurs=np.zeros(count, dtype=bool),
        )

    def spawn(self, changes: Changes) -> None:
        """Mix the best filter into each of the mixture, with that filter's change."""
        mixture = self.mixture
        mean = np.tile(self.mean[BEST], (len(self.weight), 1))
        covariance = np.tile(self.covariance[BEST], (len(self.weight), 1, 1))
        if changes.recurs.any():
            mean[changes.recurs], covariance[changes.recurs] = self._likely_moments()
        for row in np.flatnonzero(changes.direction.any(axis=1)):
            covariance[row] += np.outer(changes.direction[row], changes.direction[row])

        inflow = changes.probability / (1 + changes.probability.sum())
        ended = self.weight * changes.ending
        staying = 1 - inflow.sum()
        self.weight = (self.weight - ended) * staying + inflow
        self.weight[BEST] += ended.sum() * staying
        self.weight = np.maximum(self.weight, _LEAST_WEIGHT)

        share = np.where(self.weight > _RULED_OUT_WEIGHT, inflow / self.weight, 1.0)
        share[CONSERVATIVE] = 0.0
        self._mix(mixture, share, mean, covariance)
        self.levels[mixture] += share[:, None] * (changes.levels - self.levels[mixture])
        self.flags[mixture] += share[:, None] * (changes.flags - self.flags[mixture])
        self.inflate(slice(None), share[:, None] * changes.variance, mixture)

    def symmetrise(self) -> None:
        """Take out the asymmetry that rounding builds up."""
        self.covariance += self.covariance.swapaxes(1, 2).copy()
        self.covariance /= 2

    def keep_conservative(self, step_s: float, levels: Floats, hidden_error: Floats) -> None:
        """It follows the best filter slowly, or at once after a step that it cannot explain.

        ``hidden_error`` is the 1σ by which the aids that it ignores may have misled the best one.
        """
        share = min(step_s / _CONSERVATIVE_MEMORY_S, 0.5)
        if self.weight[CONSERVATIVE] < CONSERVATIVE_WEIGHT**2:
            share = 0.5
        covariance = self.covariance[BEST] + np.outer(hidden_error, hidden_error)
        place = slice(CONSERVATIVE, CONSERVATIVE + 1)
        self._mix(place, np.array([share]), self.mean[BEST], covariance)
        self.weight[CONSERVATIVE] = max(self.weight[CONSERVATIVE], CONSERVATIVE_WEIGHT)
        self.levels[CONSERVATIVE] = levels
        self.flags[CONSERVATIVE] = self.flags[BEST]

    def copy_filter(self, source: int, places: slice | int) -> None:
        for array in (self.mean, self.covariance, self.levels, self.flags):
            array[places] = array[source].copy()

    def restart_from(self, source: int) -> None:
        """Replace the whole mixture by one filter."""
        self.copy_filter(source, self.mixture)
        self.weight[:] = _LEAST_WEIGHT
        self.weight[CONSERVATIVE] = CONSERVATIVE_WEIGHT
        self.weight[BEST] = 1 - CONSERVATIVE_WEIGHT

    def _likely_moments(self) -> tuple[Floats, Floats]:
        likely = np.flatnonzero(self.weight > _LIKELY_SHARE * self.weight[BEST])
        weight = self.weight[likely] / self.weight[likely].sum()
        mean = weight @ self.mean[likely]
        apart = self.mean[likely] - mean
        return mean, np.tensordot(weight, self.covariance[likely], 1) + apart.T * weight @ apart

    def _move(self, rows: list[int], places: list[int]) -> None:
        for array in (self.mean, self.covariance, self.weight, self.levels, self.flags):
            array[places] = array[rows]

    def _merge(self, row: int, into: int) -> None:
        if self.weight[row] <= _LEAST_WEIGHT:
            return
        self.weight[into] += self.weight[row]
        share = np.array([self.weight[row] / self.weight[into]])
        self._mix(slice(into, into + 1), share, self.mean[row], self.covariance[row])
        self.weight[row] = _LEAST_WEIGHT

    def _mix(self, rows: slice, share: Floats, mean: Floats, covariance: Floats) -> None:
        """Match the moments of each filter mixed with a share of another Gaussian."""
        share = share[:, None]
        apart = mean - self.mean[rows]
        self.mean[rows] += share * apart
        apart *= np.sqrt(share * (1 - share))
        change = covariance - self.covariance[rows]
        change *= share[..., None]
        change += apart[:, :, None] * apart[:, None]
        self.covariance[rows] += change


def _log_density(value: Floats, variance: Floats) -> Floats:
    return np.asarray(-(value**2 / variance + np.log(2 * np.pi * variance)) / 2)
