"""One Gaussian that is nowhere lighter in its far tail than a mixture of Gaussians."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats

_DIRECTIONS = 48
_HALVINGS = 16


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
    sigma = np.sqrt(
        np.maximum(np.einsum("di,kij,dj->dk", directions, covariance, directions), 1e-18)
    )
    sigmas = -ndtri(tail)
    low, high = np.zeros(_DIRECTIONS), np.log(np.maximum(centre / sigmas + sigma, 1).max(axis=1))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        beyond = ndtr((centre - sigmas * np.exp(middle)[:, None]) / sigma) @ weight > tail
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
