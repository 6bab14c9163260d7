"""The paper's formulation as printed: what holds, and what does not."""

from dataclasses import replace

import numpy as np
import pytest
from paper_scenes import least_squares_optimum

from leo_doppler_nav.paper import dense
from leo_doppler_nav.paper.dense import graduate, solve_dense
from leo_doppler_nav.paper.noise_bound import exactly_tight, polynomial_optimum_m, proposition
from leo_doppler_nav.paper.qcqp import UNIT_M, UNIT_MPS, lift, lifted_point
from leo_doppler_nav.paper.reduced import reduced_sdp
from leo_doppler_nav.paper.scene import NoiseLevels, grid_scene


def noisy_scene(seed, sigma_mps, count):
    rng = np.random.default_rng(seed)
    return NoiseLevels(doppler_mps=sigma_mps).added_to(grid_scene(rng), rng).thinned(count)


def weights_at(scene, ecef_m):
    return (UNIT_M / scene.range_m(ecef_m)) ** 2


@pytest.mark.parametrize("clock_mps", [None, 300.0])
def test_lifted_points_are_feasible_and_cost_their_least_squares(clock_mps):
    scene = noisy_scene(0, 1.0, 9)
    receiver_m = scene.truth_m + np.array([3e5, -2e5, 1e5])
    qcqp, point = lift(scene, clock_mps is not None), lifted_point(scene, receiver_m, clock_mps)
    assert len(point) == (9 + 4 if clock_mps is None else 2 * 9 + 5)
    assert qcqp.constraints @ point @ point == pytest.approx(0, abs=1e-14)
    residual_mps = scene.cost().residual_mps(receiver_m) - (clock_mps or 0)
    cost = point @ qcqp.cost(weights_at(scene, receiver_m)) @ point * UNIT_MPS**2
    assert cost == pytest.approx(residual_mps @ residual_mps, rel=1e-9)
    point[-2] += 0.01
    assert np.abs(qcqp.constraints @ point @ point).max() > 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_reduced_and_dense_sdp_agree_without_the_clock(seed):
    scene = noisy_scene(seed, 3.0, 16)
    reduced = reduced_sdp(scene)
    same_weights = solve_dense(scene, weights_at(scene, reduced.ecef_m), clock=False)
    assert same_weights.value == pytest.approx(reduced.value, rel=1e-3)
    graduated = graduate(scene, clock=False)
    sigma_m = NoiseLevels(doppler_mps=3.0).cramer_rao_m(scene)
    assert np.linalg.norm(graduated.ecef_m - reduced.ecef_m) < 0.05 * sigma_m


def test_printed_clock_formulation_has_optimum_zero_at_a_wrong_position():
    scene = noisy_scene(0, 10.0, 12)
    found = solve_dense(scene, weights_at(scene, scene.truth_m), clock=True)
    assert least_squares_optimum(scene, clock=True)[1] > 100
    assert found.value == pytest.approx(0, abs=1e-3)
    assert scene.error_m(found.ecef_m) > 1e5
    assert found.eigenvalue_ratio < 1e5
    assert found.duality_gap > 1e5


def test_printed_clock_formulation_costs_zero_at_any_position():
    """With no solver: mix 30 wrong positions, let z absorb each residual, and solve for b."""
    scene = noisy_scene(0, 10.0, 12)
    qcqp = lift(scene, clock=True)
    rho, z = slice(4, 16), slice(16, 28)
    rng = np.random.default_rng(0)
    receivers_m = rng.normal(scene.truth_m + 2e6, 1e6, (30, 3))
    points = np.array([lifted_point(scene, receiver_m, 0.0) for receiver_m in receivers_m])
    points[:, z] = points @ qcqp.residual.T
    points[:, 3] = np.linalg.lstsq(points[:, rho].T, points[:, z].sum(axis=0), rcond=None)[0]
    moments = points.T @ points / len(points)
    assert np.tensordot(qcqp.constraints, moments) == pytest.approx(0, abs=1e-9)
    assert np.tensordot(qcqp.cost(np.ones(12)), moments) == pytest.approx(0, abs=1e-9)


def test_certificate_closes_without_noise():
    scene = noisy_scene(0, 0.0, 12)
    found = graduate(scene, clock=False)
    assert scene.error_m(found.ecef_m) < 100
    assert found.eigenvalue_ratio > 1e5
    assert abs(found.duality_gap) < 0.01
    assert found.kkt_residual < 1e-6
    assert found.least_eigenvalue > -1e-9


def test_exact_condition_predicts_the_dense_gap_and_its_multipliers():
    outcomes = []
    for seed in range(40):
        scene = noisy_scene(seed, 20.0, 8)
        optimum_m = polynomial_optimum_m(scene, scene.truth_m)
        weights = weights_at(scene, optimum_m)
        found = solve_dense(scene, weights, clock=False)
        residual_mps = scene.cost().residual_mps(optimum_m)
        gap = 1 - found.value / (residual_mps @ residual_mps)
        outcomes.append(exactly_tight(scene, optimum_m))
        assert outcomes[-1] == (abs(gap) < 1e-6)
        if outcomes[-1]:
            expected = weights * residual_mps * scene.range_rate_mps / UNIT_MPS**2
            assert found.multipliers == pytest.approx(expected, abs=1e-2 * np.abs(expected).max())
    assert 0 < sum(outcomes) < 40


def test_only_the_corrected_weights_give_the_least_squares_cost():
    scene = noisy_scene(0, 0.3, 16)
    for as_printed, power in (False, 0), (True, 3):
        found = graduate(scene, clock=False, as_printed=as_printed)
        extra = (scene.range_m(found.ecef_m) / UNIT_M) ** power
        squares = scene.cost().residual_mps(found.ecef_m) ** 2
        assert found.cost == pytest.approx(extra @ squares, rel=0.01)


def test_printed_stopping_rule_takes_any_fall_for_convergence(monkeypatch):
    scene = noisy_scene(0, 0.0, 8)
    solution = solve_dense(scene, np.ones(8), clock=False)
    for as_printed, rounds in (True, 2), (False, 4):
        sinking = (replace(solution, ecef_m=scene.truth_m * f) for f in (1.0, 0.9, 0.8, 0.8))
        monkeypatch.setattr(dense, "solve_dense", lambda *_, steps=sinking, clock: next(steps))
        assert graduate(scene, clock=False, as_printed=as_printed).rounds == rounds


def test_proposition_is_vacuous_at_the_papers_own_noise_levels():
    rng = np.random.default_rng(0)
    clean = grid_scene(rng)
    assert proposition(clean, clean).left == pytest.approx(0, abs=1e-10)
    for noise in (
        NoiseLevels(velocity_mps=0.025),
        NoiseLevels(doppler_mps=0.055),
        NoiseLevels(doppler_mps=1e-6),
    ):
        sides = proposition(clean, noise.added_to(clean, rng))
        assert abs(sides.right) < 1e-10 < sides.left
        assert sides.next_eigenvalue >= 1


@pytest.mark.parametrize(
    "noise",
    [NoiseLevels(doppler_mps=2.0), NoiseLevels(velocity_mps=2.0), NoiseLevels(position_m=300.0)],
)
def test_cramer_rao_bound_matches_monte_carlo(noise):
    rng = np.random.default_rng(0)
    clean = grid_scene(rng)
    trials = (noise.added_to(clean, rng) for _ in range(300))
    errors_m = [clean.error_m(least_squares_optimum(each, clock=False)[0]) for each in trials]
    # 300 trials give the RMS to 4%, and equal weights are not quite the best for position noise.
    assert 0.88 < np.sqrt(np.mean(np.square(errors_m))) / noise.cramer_rao_m(clean) < 1.15
