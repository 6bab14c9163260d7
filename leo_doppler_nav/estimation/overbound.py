"""Bounds on a mixture of Gaussians: one Gaussian with as heavy a tail, and a protection level."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Bools, Floats

_DIRECTIONS = 48
_HALVINGS = 12
# The components that are not followed take up at most this share of the tail.
_SLIGHT_SHARE = 0.01


def overbound(weight: Floats, mean: Floats, covariance: Floats, tail: float) -> Floats:
    """A 3×3 covariance about 0 for K components in east, north and up.

    It is the mixture's second moment, widened until in every horizontal direction the error that
    it exceeds with the probability ``tail`` is no less than the mixture's.
    """
    total = np.einsum("k,kij->ij", weight, covariance + mean[:, :, None] * mean[:, None])
    matters = weight > tail * 1e-3
    weight, mean, covariance = weight[matters], mean[matters, :2], covariance[matters, :2, :2]
    # Directions that are evenly spaced for the second moment resolve a thin ellipse's short axis.
    variance, axes = np.linalg.eigh(total[:2, :2])
    angle = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    directions = circle / np.sqrt(np.maximum(variance, 1e-12 * variance[-1])) @ axes.T
    centre = directions @ mean.T
    squares = (directions[:, :, None] * directions[:, None]).reshape(-1, 4)
    sigma = np.sqrt(np.maximum(squares @ covariance.reshape(-1, 4).T, 1e-18))
    sigmas = -ndtri(tail)
    low, high = np.zeros(_DIRECTIONS), np.log(np.maximum(centre / sigmas + sigma, 1).max(axis=1))
    # A component that adds next to nothing at the least answer counts with that much throughout.
    most = weight * ndtr((centre - sigmas) / sigma)
    slight = most.max(axis=0) < _SLIGHT_SHARE * tail / len(weight)
    left = tail - most[:, slight].sum(axis=1)
    weight = weight[~slight]
    centre = centre[:, ~slight]
    sigma = sigma[:, ~slight]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        beyond = ndtr((centre - sigmas * np.exp(middle)[:, None]) / sigma) @ weight > left
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    wanted = np.exp(2 * high)
    for _ in range(_DIRECTIONS):
        have = np.einsum("di,ij,dj->d", directions, total[:2, :2], directions)
        worst = int(np.argmax(wanted / have))
        if wanted[worst] < 1.001 * have[worst]:
            break
        along = total[:, :2] @ directions[worst]
        total = total + (wanted[worst] - have[worst]) / have[worst] ** 2 * np.outer(along, along)
    return total


def protection_levels_m(
    weight: Floats, worst_case: Bools, mean: Floats, covariance: Floats, risk: float
) -> Floats:
    """Each component's distance from 0 plus a multiple of its σ, on both axes of its ellipse.

    The largest is exceeded with the probability ``risk`` in all.
    """
    multiple = risk_multiples(weight, worst_case, risk)
    variance, axes = np.linalg.eigh(covariance[:, :2, :2])
    separation_m = np.abs(np.einsum("ki,kij->kj", mean[:, :2], axes))
    reach_m = separation_m + multiple[:, None] * np.sqrt(np.maximum(variance, 0))
    return np.linalg.norm(reach_m, axis=1) * (multiple > 0)


def risk_multiples(weight: Floats, worst_case: Bools, risk: float) -> Floats:
    """How many σ each component needs on each of two axes, or 0 if it is unlikely enough.

    Half of the risk holds under each worst-case component. The others share the other half.
    """
    share, half = np.where(worst_case, 1.0, np.minimum(weight * len(weight), 1)), risk / 2
    return -ndtri(half / np.maximum(share, half) / 4) * (share > half)
