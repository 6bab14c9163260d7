"""The bounds and the branch and bound, against sampling and a dense multistart."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import geometry, rates, unit

from leo_doppler_nav.estimation import bounds
from leo_doppler_nav.estimation.branch_and_bound import prove
from leo_doppler_nav.estimation.local import refine
from leo_doppler_nav.estimation.local_model import LocalModel
from leo_doppler_nav.estimation.range_rate import CURVATURE
from leo_doppler_nav.orbits.geodesy import at_height


def cubes_undercut(seeds):
    """How many cubes hold a sampled point under their bound, and how many bounds were tight."""
    undercut = tight = 0
    for seed in seeds:
        rng, scene = np.random.default_rng(seed), geometry(seed, rows_per_pass=(8, 40)[seed % 2])
        cost = scene.cost()
        subsets = bounds.SubsetBounds(cost)
        for half_m in 3e6, 5e5, 1e5, 1e4, 1e3, 30:
            centres_m = scene.truth_m + half_m * rng.normal(size=(8, 3)) * rng.uniform(0, 6, (8, 1))
            centres_m[0] = scene.position_m[0] + half_m * rng.uniform(-1, 1, 3)  # holds a satellite
            radius_m = half_m * np.sqrt(3)
            full = bounds.bound_balls(cost, centres_m, radius_m, cost.expand_height(centres_m))
            lower = np.maximum(full.lower, subsets.bound(centres_m, radius_m, 1e3)[0])
            # The cube's corners and inside, and the point of its ball that the bound is about.
            offsets = np.clip(rng.normal(size=(8, 40, 3)) * 2, -1, 1) * half_m
            promising = full.promising_m - centres_m
            length_m = np.maximum(np.linalg.norm(promising, axis=1, keepdims=True), radius_m)
            offsets[:, 0] = promising * radius_m / length_m
            points_m = (centres_m[:, None] + offsets).reshape(-1, 3)
            least = scene.plain_cost(points_m).reshape(8, -1).min(axis=1)
            undercut += np.sum(least < lower * (1 - 1e-6))
            tight += np.sum(lower > 0.9 * least)
    return undercut, tight


def proofs_undercut(seeds):
    """How many proofs a multistart refutes. Each starts from a point far from the answer."""
    refuted = 0
    for seed in seeds:
        scene = geometry(seed)
        far_m = scene.truth_m + 1.5e6 * unit(np.cross(scene.truth_m, [1.0, 2.0, 3.0]))
        proof = prove(scene.cost(), [far_m], max_cubes=60_000)
        receivers_m, costs = scene.multistart()
        best = proof.minima[0].cost
        wrong = costs.min() < proof.lower_bound - 1e-6 * max(best, 1)
        if proof.finished:
            wrong |= best - proof.lower_bound > 1e-3 * max(best, 1)
            cheap_m = receivers_m[costs < best + 25]
            known = [minimum.distances_m(cheap_m) <= minimum.reach_m for minimum in proof.minima]
            wrong |= not np.any(known, axis=0).all()
        refuted += wrong
    return refuted


def test_no_sampled_point_of_a_cube_costs_less_than_its_bound():
    undercut, tight = cubes_undercut(range(100))
    assert undercut == 0
    assert tight > 1000  # of 4,800: the bounds are not merely 0


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 100, 200])
def test_a_dense_multistart_undercuts_no_proof_and_finds_no_other_minimum(first):
    assert proofs_undercut(range(first, first + 100)) == 0


def test_a_bound_without_curvature_fails_both_checks(monkeypatch):
    monkeypatch.setattr(bounds, "CURVATURE", 0.0)
    assert cubes_undercut(range(20))[0] > 0
    monkeypatch.setattr(bounds, "_CURVE_RADIUS_M", 1e30)
    assert proofs_undercut(range(20)) > 0


def test_a_bound_one_percent_high_fails_the_cube_check(monkeypatch):
    honest = bounds.bound_balls

    def inflated(*arguments):
        found = honest(*arguments)
        return replace(found, lower=1.01 * found.lower)

    monkeypatch.setattr(bounds, "bound_balls", inflated)
    assert cubes_undercut(range(5))[0] > 0


def test_the_cost_rises_as_promised_throughout_an_exclusion_region():
    regions = 0
    for seed in range(100):
        rng, scene = np.random.default_rng(seed), geometry(seed)
        cost = scene.cost()
        minimum_m = refine(cost, scene.truth_m) + rng.choice([0, 30]) * rng.normal(size=3)
        radius_m, floor = bounds.exclusion_region(cost, minimum_m)
        variance, axes = np.linalg.eigh(cost.covariance_m2(minimum_m))
        directions = np.vstack([axes.T, -axes.T, unit(rng.normal(size=(30, 3)))])
        for length_m in radius_m * np.array([1, 0.3, 0.01]) if radius_m else []:
            least = scene.plain_cost(minimum_m + length_m * directions).min()
            assert least * (1 + 1e-6) >= floor + 0.3 * length_m**2 / variance[-1]
        regions += radius_m > 1e3
    assert regions > 20


def test_the_curvature_constant_is_the_largest_that_occurs():
    rng = np.random.default_rng(0)
    satellite_m, velocity_mps = np.array([[1e6, 0, 0]]), unit(rng.normal(size=(300, 3)))
    steps_m = 100 * unit(rng.normal(size=(2000, 3)))
    at = [rates(satellite_m, velocity_mps, places) for places in (steps_m, 0 * steps_m, -steps_m)]
    largest = np.abs(at[0] - 2 * at[1] + at[2]).max() / 100**2 * 1e6**2
    assert 0.99 * CURVATURE < largest <= CURVATURE


def test_the_horizon_never_drops_a_ball_that_holds_a_position_in_scope():
    dropped = 0
    for seed in range(30):
        rng, scene = np.random.default_rng(seed), geometry(seed)
        for radius_m in 2e6, 3e5, 2e4:
            centres_m = scene.truth_m + 1.2e6 * rng.normal(size=(30, 3))
            out_m = centres_m[~bounds.may_see_all(scene.position_m, centres_m, radius_m)]
            points_m = out_m[:, None] + radius_m * unit(rng.normal(size=(40, 3)))
            assert not scene.in_scope(points_m.reshape(-1, 3)).any()
            dropped += len(out_m)
    assert dropped > 500


@pytest.mark.parametrize("seed", range(12))
def test_the_mirror_of_one_pass_over_a_still_earth_is_never_ruled_out(seed):
    scene = geometry(seed, "one pass")
    proof = prove(scene.cost(), [scene.truth_m])
    normal = unit(np.cross(scene.position_m[0], scene.velocity_mps[0]))
    mirror_m = at_height(scene.truth_m - 2 * (scene.truth_m @ normal) * normal, 0.0)
    assert proof.finished
    assert any(minimum.distances_m(mirror_m) < minimum.reach_m for minimum in proof.minima)


@pytest.mark.parametrize("max_cubes", [1, 100, 300])
def test_an_unfinished_proof_keeps_its_budget_and_a_valid_bound(max_cubes):
    scene = geometry(0)
    proof = prove(scene.cost(), [scene.truth_m], max_cubes=max_cubes)
    assert not proof.finished
    assert proof.cubes <= max_cubes
    assert proof.lower_bound <= scene.multistart()[1].min()


def test_no_sampled_point_of_a_ball_costs_less_than_the_local_models_bound():
    useful = 0
    for seed in range(60):
        rng, scene = np.random.default_rng(seed), geometry(seed)
        cost = scene.cost()
        minimum_m = refine(cost, scene.truth_m)
        model = LocalModel(cost, minimum_m)
        for reach_m, radius_m in (100, 100), (3e3, 1e3), (30e3, 3e3), (150e3, 10e3), (3e5, 100):
            centres_m = minimum_m + reach_m * unit(rng.normal(size=(6, 3)))
            lower = model.bound(centres_m, radius_m).lower
            points_m = centres_m[:, None] + radius_m * unit(rng.normal(size=(6, 80, 3)))
            least = scene.plain_cost(points_m.reshape(-1, 3)).reshape(6, -1).min(axis=1)
            assert np.all(lower <= least * (1 + 1e-7))
            useful += np.sum(lower > 0.9 * least)
    assert useful > 900


def test_the_third_derivative_is_at_most_what_the_local_model_allows():
    rng = np.random.default_rng(0)
    satellite_m, velocity_mps = np.array([[1e6, 0, 0]]), unit(rng.normal(size=(300, 3)))
    steps_m = 1e3 * unit(rng.normal(size=(2000, 3)))
    at = [rates(satellite_m, velocity_mps, k * steps_m) for k in (1.5, 0.5, -0.5, -1.5)]
    largest = np.abs(at[0] - 3 * at[1] + 3 * at[2] - at[3]).max() / 1e3**3 * 1e6**3
    assert 2.95 < largest <= 3
