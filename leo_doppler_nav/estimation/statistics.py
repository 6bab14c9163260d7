"""Statistical tests of a minimised cost: does the model explain the data?

Noise estimated from the data makes the cost as a whole pass by construction. What can fail is its
smooth part: the share of each pass's residual that lies along a few slow curves.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats
from .cost import OPEN_SIGMA_M, Cost
from .whitening import Block, runs

# How often chance alone may fail one test.
FALSE_ALARM = 1e-5
_SAME_SIGMAS = 4.0


def same_minimum(apart_m: Floats, covariance_m2: Floats) -> bool:
    """Whether two minima are one, so near each other that a covariance covers both."""
    return bool(apart_m @ np.linalg.lstsq(covariance_m2, apart_m, rcond=1e-15)[0] < _SAME_SIGMAS**2)


def chi2_threshold(dof: Floats | float, probability: float = FALSE_ALARM) -> Floats:
    """The χ² that chance exceeds with this probability."""
    return chdtri(np.maximum(dof, 1), probability)


def log_volume(covariance_m2: Floats) -> float:
    """``log det`` of a position's covariance. No minimum is wider than a satellite's footprint."""
    return float(np.log(np.clip(np.linalg.eigvalsh(covariance_m2), 1e-6, 1e6**2)).sum())


@dataclass(frozen=True, eq=False)
class ResidualTest:
    """The smooth part of the cost, and each pass's disagreement with all the others, as χ²."""

    total: float
    dof: float
    of_pass: Floats
    pass_dof: Floats


def smooth_residual_test(cost: Cost, receiver_m: Floats, curves: Floats) -> ResidualTest:
    """The test at a minimum of a cost whose first level is the passes and last the batch.

    ``curves`` are N×m: the slow shapes of each pass, beside a constant.
    """
    whitener = cost.whitener
    shared = whitener.levels[-1].columns
    expansion = cost.expand(receiver_m[None])[0][:, :, 0]
    estimates = whitener.nuisances(-expansion[:, 0])
    height = cost.expand_height(receiver_m[None])[0]
    # Given the shared unknowns the passes are independent; element sets between them are fixed.
    residual = -expansion[:, 0]
    for level, estimate in zip(whitener.levels[1:], estimates[1:], strict=True):
        residual = residual - (level.columns * estimate).sum(axis=1)
    rows = whitener.apply(np.column_stack([residual, expansion[:, 1:], shared]), depth=1)
    priors = np.diag(np.append(np.zeros(3), np.ones(shared.shape[1])))
    priors[0, :3] = height[1:]
    # Where no row depends on the position, QR would otherwise make up its directions.
    anywhere = np.eye(3, len(priors)) / OPEN_SIGMA_M
    basis = np.linalg.qr(np.concatenate([rows[:, 1:], priors, anywhere]))[0]

    weighted = np.column_stack([np.ones(len(cost)), curves]) * whitener.weight[:, None]
    of_pass, pass_dof, rough = [], [], 0.0
    for span in runs(whitener.levels[0].group):
        slow = Block.of(weighted, span)
        smooth = slow.basis[:, slow.singular > 1e-6 * slow.singular[0]]
        seen, leverage = rows[span, 0] @ smooth, smooth.T @ basis[span]
        rough += float(np.sum(rows[span, 0] ** 2) - seen @ seen)
        left = (1 + 1e-6) * np.eye(len(seen)) - leverage @ leverage.T
        of_pass.append(seen @ np.linalg.solve(left, seen))
        pass_dof.append(len(seen))
    total = cost(receiver_m) - rough
    return ResidualTest(total, sum(pass_dof) - 3, np.array(of_pass), np.array(pass_dof))
