"""Solution separation and the overbound, against refitting and sampling."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import geometry
from scipy.stats import norm

from leo_doppler_nav.estimation.overbound import overbound
from leo_doppler_nav.estimation.separation import Separation
from leo_doppler_nav.estimation.whitening import Level


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 6])
def test_freeing_columns_gives_what_a_model_with_them_gives(seed):
    scene, rng = geometry(seed), np.random.default_rng(seed)
    columns, sigma = rng.normal(size=(len(scene.sigma_mps), 5)), rng.uniform(0.3, 30, 5)
    first, second = np.array([0, 3]), np.array([1, 2, 4])
    root = Separation.of(scene.cost(), scene.truth_m, columns)
    found = root.freed(first, sigma[first]).each([(second, sigma[second])])

    shared = Level(columns * sigma, np.zeros(len(columns), int))
    wider = replace(scene, levels=[*scene.levels, shared])
    steps = wider.residuals(scene.truth_m + np.vstack([np.eye(3), -np.eye(3)]))
    residual, jacobian = wider.residuals(scene.truth_m[None])[0], (steps[:3] - steps[3:]).T / 2
    step_m, [least], *_ = np.linalg.lstsq(jacobian, -residual, rcond=None)
    information = jacobian.T @ jacobian
    deviance = least + np.linalg.slogdet(wider.covariance())[1] + np.linalg.slogdet(information)[1]
    assert found.step_m[0] == pytest.approx(step_m, rel=1e-3, abs=0.1)
    assert found.covariance_m2[0] @ information == pytest.approx(np.eye(3), abs=1e-3)
    assert found.deviance[0] == pytest.approx(deviance, abs=1e-2)


def test_one_gaussian_is_its_own_overbound():
    covariance = np.array([[1e8, 9e5, 1e3], [9e5, 1e4, 0], [1e3, 0, 50]])
    found = overbound(np.ones(1), np.zeros((1, 3)), covariance[None], 1e-6)
    assert found == pytest.approx(covariance, rel=1e-3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 8))
def test_the_overbound_has_the_heavier_tail_in_every_direction(seed, count):
    rng = np.random.default_rng(seed)
    weight = 10 ** rng.uniform(-6, 0, count)
    weight /= weight.sum()
    mean = rng.normal(size=(count, 3)) * 10 ** rng.uniform(0, 2, (count, 1))
    root = rng.normal(size=(count, 3, 3)) * 10 ** rng.uniform(0.5, 2, (count, 1, 3))
    covariance = root @ root.swapaxes(1, 2)
    found = overbound(weight, mean, covariance, 1e-6)
    for angle in rng.uniform(0, 2 * np.pi, 30):
        way = np.array([np.cos(angle), np.sin(angle), 0])
        # The allowance is for directions between those that were tried.
        limit = 1.1 * norm.isf(1e-6) * np.sqrt(way @ found @ way)
        assert weight @ norm.sf(limit, mean @ way, np.sqrt(covariance @ way @ way)) <= 1e-6
