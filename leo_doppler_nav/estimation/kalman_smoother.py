"""The fixed-interval smoother of a linear Gaussian model whose states come and go.

The backward pass is the modified Bryson-Frazier form (Bierman, 1973). It gives the same estimates
as Rauch, Tung and Striebel's, but inverts no state covariance, so states may be known exactly. Its
adjoints also say how much process noise the data ask for (de Jong and Penzer, 1998).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class LinearStep(NamedTuple):
    """state = transition · previous + shift + noise, and then values = jacobian · state + error.

    ``noise`` is a covariance, and ``variance`` holds those of the independent errors.
    """

    transition: Floats
    shift: Floats
    noise: Floats
    jacobian: Floats
    values: Floats
    variance: Floats


class Moments(NamedTuple):
    mean: Floats
    covariance: Floats


class FilteredStep(NamedTuple):
    """The estimate after a step's measurements, and what the backward pass needs of them.

    The Jacobian and the innovations are whitened, and ``gain`` is that of the whitened ones.
    """

    transition: Floats
    estimate: Moments
    jacobian: Floats
    innovations: Floats
    gain: Floats


class SmoothedStep(NamedTuple):
    """A step's state, given the measurements of all steps.

    Attributes:
        score, information: The gradient and the negative Hessian of the log-likelihood of this and
            all later measurements, by a shift of the state just before this step's.
    """

    mean: Floats
    score: Floats
    information: Floats
    filtered_covariance: Floats
    later_information: Floats

    def covariance(self, count: int) -> Floats:
        """That of the first so many states."""
        rows = self.filtered_covariance[:count]
        covariance = rows[:, :count] - rows @ self.later_information @ rows.T
        return (covariance + covariance.T) / 2


NO_STATES = Moments(np.zeros(0), np.zeros((0, 0)))


def filtered(steps: Iterable[LinearStep], before: Moments = NO_STATES) -> list[FilteredStep]:
    """The Kalman filter, from the estimate before the first step."""
    mean, covariance = before
    found = []
    for transition, shift, noise, jacobian, values, variance in steps:
        mean = transition @ mean + shift
        covariance = transition @ covariance @ transition.T + noise
        covariance = (covariance + covariance.T) / 2
        innovations = values - jacobian @ mean
        gain = covariance @ jacobian.T
        if len(values):
            whitening = _whitening(jacobian @ gain, variance)
            jacobian = whitening @ jacobian
            innovations = whitening @ innovations
            gain = gain @ whitening.T
            mean = mean + gain @ innovations
            covariance -= gain @ gain.T
        estimate = Moments(mean, covariance)
        found.append(FilteredStep(transition, estimate, jacobian, innovations, gain))
    return found


def smoothed_backwards(steps: list[FilteredStep]) -> Iterator[SmoothedStep]:
    """From the last step to the first."""
    size = len(steps[-1].estimate.mean)
    score = np.zeros(size)
    later = np.zeros((size, size))
    for transition, (mean, covariance), jacobian, innovations, gain in reversed(steps):
        mean = mean + covariance @ score
        information = later
        if len(innovations):
            score = score + (innovations - score @ gain) @ jacobian
            information = later - (later @ gain) @ jacobian
            information += jacobian.T @ (jacobian - gain.T @ information)
        yield SmoothedStep(mean, score, information, covariance, later)
        score = score @ transition
        later = transition.T @ information @ transition


def _whitening(of_states: Floats, variance: Floats) -> Floats:
    """The matrix that gives the innovations a unit covariance."""
    try:
        return np.linalg.inv(np.linalg.cholesky(of_states + np.diag(variance)))
    except np.linalg.LinAlgError:
        # Under a very wide prior, rounding can leave the states' share indefinite.
        sizes, axes = np.linalg.eigh(of_states)
        return np.linalg.inv(np.linalg.cholesky(axes * np.abs(sizes) @ axes.T + np.diag(variance)))
