"""The smoother against the conditioning of one joint Gaussian over all steps."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from leo_doppler_nav.estimation.kalman_smoother import LinearStep, filtered, smoothed_backwards

# States come and go, and one step has no measurement.
SIZES = 3, 3, 5, 5, 2, 4
COUNTS = 1, 2, 0, 3, 1, 2


def random_steps():
    rng = np.random.default_rng(5)
    steps = []
    for before, size, count in zip((0, *SIZES), SIZES, COUNTS, strict=False):
        # The noise is singular, so some combination of the states is known exactly.
        root = rng.normal(size=(size, size - 1))
        transition = rng.normal(size=(size, before))
        measured = rng.normal(size=(count, size)), rng.normal(size=count), rng.uniform(1, 2, count)
        steps.append(LinearStep(transition, rng.normal(size=size), root @ root.T, *measured))
    return steps


def test_means_covariances_and_scores_are_those_of_the_joint_gaussian():
    steps = random_steps()
    ends = np.cumsum(SIZES)
    blocks = [slice(end - size, end) for end, size in zip(ends, SIZES, strict=True)]
    chain = np.eye(ends[-1])
    for step, block, before in zip(steps[1:], blocks[1:], blocks, strict=False):
        chain[block, before] = -step.transition
    effect = np.linalg.inv(chain)
    mean = effect @ np.concatenate([each.shift for each in steps])
    covariance = effect @ block_diag(*(each.noise for each in steps)) @ effect.T
    jacobian = block_diag(*(each.jacobian for each in steps))
    variance = np.concatenate([each.variance for each in steps])
    weight = np.linalg.inv(jacobian @ covariance @ jacobian.T + np.diag(variance))
    weighted = weight @ (np.concatenate([each.values for each in steps]) - jacobian @ mean)
    cross = covariance @ jacobian.T
    of_shift = jacobian @ effect

    found = list(smoothed_backwards(filtered(steps)))[::-1]
    for step, block, size in zip(found, blocks, SIZES, strict=True):
        assert step.mean == pytest.approx((mean + cross @ weighted)[block])
        wanted = (covariance - cross @ weight @ cross.T)[block, block]
        assert step.covariance(size) == pytest.approx(wanted, abs=1e-8)
        assert step.score == pytest.approx((of_shift.T @ weighted)[block])
        assert step.information == pytest.approx((of_shift.T @ weight @ of_shift)[block, block])
