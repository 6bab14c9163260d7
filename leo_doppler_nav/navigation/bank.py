"""A bank of Kalman filters over the same states, each under another hypothesis.

The first, the leader, is the likeliest. Each other one keeps taking in a little of the leader with
one change: a jump of some states, or another level of some noise. So it stands for that change at
any time since, as in the interacting multiple model, and it leads once the data favour it. Nothing
flows back, so a threat that has not come true costs the leader no accuracy.

A change that the geometry hides is soon lost in such a mixture. So the second filter, the wary one,
always assumes brisk motion and an unknown height, and the data cannot rule it out.

Mixing would also blur an explanation that the data have borne out, but that does not lead. So the
likeliest few that exclude the leader and one another are kept apart, as its rivals.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints

_LEAST_WEIGHT = 1e-200
# A filter is likely if it has this share of the leader's weight.
_LIKELY = 0.02
# The wary filter's place, its least weight, and how long it takes to come round to the leader.
WARY, _WARY_WEIGHT, _WARY_S = 1, 0.003, 3_000.0
# The rivals' places. One filter excludes another that is so many of its σ away in any state.
RIVALS, EXCLUDING_SIGMAS = range(3, 6), 3.0
# A real receiver's noise has heavy tails: this share of it is so many times larger.
_TAIL_SHARE, _TAIL_FACTOR = 0.03, 4.0


@dataclass(eq=False)
class Bank:
    """K filters of n states. ``levels`` is K×C: the logarithm of each one's noise levels."""

    mean: Floats
    covariance: Floats
    weight: Floats
    levels: Floats

    def copy(self, states: Ints | slice = slice(None)) -> Bank:
        """The bank of some states."""
        covariance = self.covariance[:, states][:, :, states].copy()
        return Bank(self.mean[:, states].copy(), covariance, self.weight.copy(), self.levels.copy())

    def append(self, mean: Floats, variance: Floats) -> None:
        """Add independent states. ``variance`` may have a row for each filter."""
        (count, old), new = self.mean.shape, np.arange(len(mean)) + self.mean.shape[1]
        covariance = np.zeros((count, old + len(new), old + len(new)))
        covariance[:, :old, :old], covariance[:, new, new] = self.covariance, variance
        self.mean, self.covariance = np.hstack([self.mean, np.tile(mean, (count, 1))]), covariance

    def forget(self, states: Ints | slice, mean: Floats | float, sigma: Floats | float) -> None:
        """Start some states anew."""
        index = np.arange(self.mean.shape[1])[states]
        self.covariance[:, index], self.covariance[:, :, index] = 0.0, 0.0
        self.mean[:, index], self.covariance[:, index, index] = mean, np.square(sigma)

    def predict(self, transition: Floats, shift: Floats, noise: Floats) -> None:
        """``noise`` holds a covariance for a level of 1 in each channel, and last a fixed one."""
        self.mean = self.mean @ transition.T + shift
        scale = np.column_stack([np.exp(2 * self.levels), np.ones(len(self.levels))])
        self.covariance = transition @ self.covariance @ transition.T
        self.covariance += (scale @ noise.reshape(len(noise), -1)).reshape(self.covariance.shape)

    def innovation(self, row: Floats, value: float) -> tuple[Floats, Floats, Floats]:
        """Each filter's miss of a measurement, its variance without the noise, and ``P·row``."""
        spread = self.covariance @ row
        return value - self.mean @ row, np.maximum(spread @ row, 0), spread

    def update(
        self,
        row: Floats,
        value: float,
        variance: Floats | float,
        outlier_density: float = 0.0,
        *,
        doubted: bool = False,
    ) -> bool:
        """Take one measurement. With a density of outliers, each filter may reject it.

        The wary filter does without one that is ``doubted``. Returns whether the leader took it.
        """
        miss, expected, spread = self.innovation(row, value)
        total = expected + variance
        likelihood = -(miss**2 / total + np.log(2 * np.pi * total)) / 2
        if outlier_density:
            wide = expected + _TAIL_FACTOR**2 * variance
            in_tail = np.log(_TAIL_SHARE) - (miss**2 / wide + np.log(2 * np.pi * wide)) / 2
            total = np.where(in_tail > likelihood, wide, total)
            likelihood = np.logaddexp(likelihood, in_tail)
            total = np.where(likelihood < np.log(outlier_density), np.inf, total)
            likelihood = np.logaddexp(likelihood, np.log(outlier_density))
        if doubted:
            total[WARY], likelihood[WARY] = np.inf, likelihood[0]
        self.mean += spread * (miss / total)[:, None]
        spread = spread / np.sqrt(total)[:, None]
        self.covariance -= spread[:, :, None] * spread[:, None]
        weight = np.log(self.weight) + likelihood
        weight = np.exp(weight - weight.max())
        self.weight = np.maximum(weight / weight.sum(), _LEAST_WEIGHT)
        return bool(np.isfinite(total[self.weight.argmax()]))

    def elect(self) -> int:
        """Let the likeliest filter change places with the leader. Returns which that was."""
        best = int(self.weight.argmax())
        if best:
            self._move([best, best if best == WARY else 0], [0, best])
        if best == WARY:
            self.weight[WARY] = _WARY_WEIGHT
            self.weight /= self.weight.sum()
        return best

    def keep_rivals(self) -> None:
        """Move the rivals to their places, which takes them out of the mixing."""
        reach = EXCLUDING_SIGMAS**2 * self.covariance.diagonal(axis1=1, axis2=2) + 1e-18
        left, kept = np.arange(len(self.weight)) >= RIVALS.start, [0]
        while len(kept) <= len(RIVALS):
            excludes = np.any((self.mean - self.mean[kept[-1]]) ** 2 > reach, axis=1)
            for k in (k for k in RIVALS if left[k] and not excludes[k] and k != kept[-1]):
                self._merge(k, kept[-1])
            if not (left := left & excludes).any():
                break
            kept.append(int((self.weight * left).argmax()))
        coming = [k for k in kept[1:] if k not in RIVALS]
        leaving = sorted((k for k in RIVALS if k not in kept), key=lambda k: self.weight[k])
        leaving = leaving[: len(coming)]
        self._move(coming + leaving, leaving + coming)

    def spawn(
        self,
        chance: Floats,
        variance: Floats,
        levels: Floats,
        leaving: Floats | float = 0.0,
        recurs: Bools | bool = False,
    ) -> None:
        """Mix the leader into each filter, with its chance, its jumps' variances and its levels.

        ``leaving`` is the share of each filter's weight that goes back to the leader. A change that
        ``recurs`` may follow another that is not yet settled, so it starts from all likely filters.
        """
        likely = self.weight * (self.weight > _LIKELY * self.weight[0])
        mean, covariance = _merged(likely / likely.sum(), self.mean, self.covariance)
        recurs = np.reshape(recurs, (-1, 1))
        mean = np.where(recurs, mean, self.mean[0])
        covariance = np.where(recurs[..., None], covariance, self.covariance[0])
        inflow, back = chance / (1 + chance.sum()), self.weight * leaving
        self.weight = (self.weight - back) * (1 - inflow.sum()) + inflow
        self.weight[0] += back.sum() * (1 - inflow.sum())
        # A filter that the data have ruled out is replaced, whatever its chance.
        share = np.where(self.weight > 1e-30, inflow / self.weight, 1.0)[:, None]
        share[WARY] = 0.0
        self._mix(slice(None), share, mean, covariance)
        self.levels += share * (levels - self.levels)
        diagonal = np.arange(self.mean.shape[1])
        self.covariance[:, diagonal, diagonal] += share * variance
        self.covariance = (self.covariance + self.covariance.swapaxes(1, 2)) / 2

    def keep_wary(self, step_s: float, levels: Floats, variance: Floats, doubt: Floats) -> None:
        """It follows the leader slowly, or at once after a step that it cannot explain.

        ``doubt`` is the 1σ by which what the wary filter ignores may have misled the leader.
        """
        lost = self.weight[WARY] < _WARY_WEIGHT**2
        share = np.array([[0.5 if lost else min(step_s / _WARY_S, 0.5)]])
        doubted = self.covariance[0] + np.outer(doubt, doubt)
        self._mix(slice(WARY, WARY + 1), share, self.mean[0], doubted)
        self.covariance[WARY] += np.diag(variance)
        self.weight[WARY], self.levels[WARY] = max(self.weight[WARY], _WARY_WEIGHT), levels

    def _move(self, filters: list[int], places: list[int]) -> None:
        for array in (self.mean, self.covariance, self.weight, self.levels) if filters else ():
            array[places] = array[filters]

    def _merge(self, gone: int, into: int) -> None:
        if self.weight[gone] > _LEAST_WEIGHT:
            self.weight[into] += self.weight[gone]
            share = np.array([[self.weight[gone] / self.weight[into]]])
            self._mix(slice(into, into + 1), share, self.mean[gone], self.covariance[gone])
            self.weight[gone] = _LEAST_WEIGHT

    def _mix(self, which: slice, share: Floats, mean: Floats, covariance: Floats) -> None:
        apart = mean - self.mean[which]
        self.mean[which] += share * apart
        apart *= np.sqrt(share * (1 - share))
        self.covariance[which] += share[..., None] * (covariance - self.covariance[which])
        self.covariance[which] += apart[:, :, None] * apart[:, None]

    def seen_through(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """For m×n rows: the best estimate, each filter's distance from it, and its covariance.

        With the weights cubed, a filter that is unlikely and far off does not pull the estimate.
        """
        each = self.mean @ rows.T
        mean = self.weight**3 @ each / np.sum(self.weight**3)
        return mean, each - mean, rows @ self.covariance @ rows.T


def _merged(weight: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """A mixture's mean and covariance."""
    centre = weight @ mean
    apart = mean - centre
    return centre, np.tensordot(weight, covariance, 1) + apart.T * weight @ apart
