"""Whitening, derivatives and local methods, against written-out references."""

import numpy as np
import pytest
from scenes import geometry
from scipy.optimize import least_squares

from leo_doppler_nav.estimation.groups import medians
from leo_doppler_nav.estimation.local import dog_leg, gauss_newton, refine

SEEDS = range(10)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_whitener_is_the_inverse_of_the_written_out_covariance(seed):
    scene = geometry(seed)
    whitener, covariance = scene.cost().whitener, scene.covariance()
    matrix = whitener.apply(np.eye(len(covariance)))
    assert matrix @ covariance @ matrix.T == pytest.approx(np.eye(len(covariance)), abs=1e-6)
    assert whitener.log_determinant() == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-5)

    residual = np.random.default_rng(seed).normal(size=len(covariance))
    estimates = zip(scene.levels, whitener.nuisances(residual), strict=True)
    left = residual - sum((level.columns * estimate).sum(axis=1) for level, estimate in estimates)
    assert left == pytest.approx(
        scene.sigma_mps**2 * np.linalg.solve(covariance, residual), abs=1e-5
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cost_and_its_jacobian_match_the_plain_cost_and_finite_differences(seed):
    scene = geometry(seed)
    cost, receiver_m = scene.cost(), scene.truth_m + 5e4
    assert cost(receiver_m) == pytest.approx(scene.plain_cost(receiver_m[None])[0], rel=1e-6)
    steps = [
        cost.linearize(receiver_m + h)[0] - cost.linearize(receiver_m - h)[0]
        for h in 10 * np.eye(3)
    ]
    assert cost.linearize(receiver_m)[1] == pytest.approx(np.transpose(steps) / 20, abs=1e-8)


@pytest.mark.parametrize("minimize", [gauss_newton, dog_leg, refine])
def test_local_methods_end_where_scipy_does(minimize):
    scene = geometry(0)
    found = least_squares(lambda x: scene.residuals(scene.truth_m + x[None])[0], np.ones(3) * 100)
    assert np.linalg.norm(minimize(scene.cost(), scene.truth_m + 3e4) - scene.truth_m - found.x) < 1


def test_group_medians_match_numpy():
    rng = np.random.default_rng(0)
    group, values, among = rng.integers(0, 9, 60), rng.normal(size=60), rng.random(60) < 0.6
    among[group == 4] = False
    expected = [np.median(values[among & (group == g)]) if g != 4 else 0 for g in group]
    assert medians(group, values, among) == pytest.approx(expected)
