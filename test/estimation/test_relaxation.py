"""The SDP: its bound against a written-out cost, and its position against a multistart."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from recordings import recording
from scenes import geometry, rates, unit

from benchmarks.recordings import load
from benchmarks.relaxations import sigmas as sigmas_between
from leo_doppler_nav import Scenario, Settings, simulate, solve
from leo_doppler_nav.estimation import sdp
from leo_doppler_nav.estimation.conditional_cost import MOST_POINTS, conditional_cost
from leo_doppler_nav.estimation.cost import Cost
from leo_doppler_nav.estimation.local import refine
from leo_doppler_nav.estimation.relaxation import TIGHT_GAP, TIGHT_SPREAD_M, relax_about, relax_cost
from leo_doppler_nav.estimation.sdp import PolynomialCost, dual_bound, scope_reach_m, solve_sdp
from leo_doppler_nav.estimation.whitening import Level
from leo_doppler_nav.orbits.geodesy import at_height, height_and_up


def white(seed, kind=None, per_pass=10, noise=1.0):
    """A scene with no nuisances."""
    scene = geometry(seed, kind, per_pass)
    exact_mps = rates(scene.position_m, scene.velocity_mps, scene.truth_m[None])[0]
    measured_mps = np.random.default_rng(seed).normal(exact_mps, noise * scene.sigma_mps)
    return replace(scene, levels=[], range_rate_mps=measured_mps)


def away_m(receiver_m, distance_m, seed):
    up = unit(receiver_m)
    level = unit(np.cross(up, np.random.default_rng(seed).normal(size=3)))
    return at_height(receiver_m + distance_m * level, 0.0)


def sigmas(cost, one_m, other_m):
    return np.linalg.norm(cost.linearize(one_m)[1] @ (other_m - one_m))


def in_scope_m(scene, rng):
    """Positions at every distance from the truth, from the Earth's centre up to the orbits."""
    offsets_m = unit(rng.normal(size=(6000, 3))) * 10 ** rng.uniform(0, 6.9, (6000, 1))
    points_m = np.vstack([scene.truth_m + offsets_m, at_height(scene.truth_m + offsets_m, 0.0)])
    return points_m[scene.in_scope(points_m)]


def written_out(scene, centre_m, receivers_m):
    """The paper's polynomial cost, with the height taken from the ellipsoid through the centre."""
    line_m = scene.position_m - receivers_m[:, None]
    doppler = scene.range_rate_mps * np.linalg.norm(line_m, axis=2)
    doppler -= np.sum(line_m * scene.velocity_mps, axis=2)
    doppler /= scene.sigma_mps * np.linalg.norm(scene.position_m - centre_m, axis=1)
    height_m = height_and_up(centre_m)[0]
    axes_m2 = (np.array([6378137, 6378137, 6356752.314245]) + height_m) ** 2
    rise = (receivers_m**2 - centre_m**2) @ (1 / axes_m2)
    height_m = height_m + rise / np.linalg.norm(2 * centre_m / axes_m2)
    return np.sum(doppler**2, axis=1) + (height_m / scene.height_sigma_m) ** 2


@pytest.mark.parametrize("seed", range(20))
def test_the_value_is_nowhere_above_the_cost_from_any_centre(seed):
    scene, rng = white(seed), np.random.default_rng(seed)
    centre_m = away_m(scene.truth_m, [0, 3e3, 1e5, 2e6][seed % 4], seed)
    problem = PolynomialCost.about(scene.cost(), centre_m)
    solution = solve_sdp(problem)
    points_m = np.vstack([in_scope_m(scene, rng), centre_m + solution.mean_m])
    costs = written_out(scene, centre_m, points_m)
    assert solution.value <= costs.min() * (1 + 1e-6)
    assert solution.value > 0.2 * costs.min() or seed % 4 > 1
    for point_m, cost in zip(points_m[::50], costs[::50], strict=True):
        delta_m = point_m - centre_m
        assert problem(delta_m) == pytest.approx(cost, rel=1e-5)
        assert np.all(problem.lifted(delta_m) ** 2 <= problem.c * (delta_m @ delta_m) * (1 + 1e-9))


@pytest.mark.parametrize("seed", range(5))
def test_the_reach_holds_the_scope_and_little_more(seed):
    scene, rng = white(seed), np.random.default_rng(seed)
    scene = replace(scene, position_m=scene.position_m[:1])
    points_m = rng.uniform(-8e6, 8e6, (200_000, 3))
    farthest_m = np.linalg.norm(points_m[scene.in_scope(points_m)] - scene.truth_m, axis=1).max()
    assert farthest_m <= scope_reach_m(scene.position_m, scene.truth_m) < 1.05 * farthest_m


@pytest.mark.parametrize("seed", range(5))
def test_wrong_multipliers_only_lower_the_bound(seed):
    scene, rng = white(seed), np.random.default_rng(seed)
    optimum_m = refine(scene.cost(), scene.truth_m)
    problem = PolynomialCost.about(scene.cost(), away_m(optimum_m, 300, seed))
    scaled = problem.in_units(1e4, 10.0)
    least = problem(optimum_m - away_m(optimum_m, 300, seed)) / 100
    _, *right = sdp._optimum(scaled)
    assert 0 < dual_bound(scaled, *right) <= least
    for error in np.logspace(-6, 1, 200):
        wrong = [each * rng.normal(1, error, len(each)) for each in right]
        assert dual_bound(scaled, *wrong) <= least


def test_a_solver_that_claims_rank_one_without_a_dual_is_not_believed(monkeypatch):
    scene, solver = white(0), sdp._optimum

    def without_inequalities(problem):
        moments, of_equations, of_inequalities = solver(problem)
        return moments, of_equations, 0 * of_inequalities

    assert relax_cost(scene.cost(), scene.truth_m).tight
    monkeypatch.setattr(sdp, "_optimum", without_inequalities)
    found = relax_cost(scene.cost(), scene.truth_m)
    assert found.spread_m < 1e3
    assert found.duality_gap > 0.5
    assert not found.tight


def tight_problem():
    """The problem about the fix of a scene that is tight with both inequalities."""
    scene = geometry(0, rows_per_pass=30)
    fix_m = refine(scene.cost(), scene.truth_m)
    assert relax_cost(scene.cost(), fix_m).tight
    return PolynomialCost.about(conditional_cost(scene.cost(), fix_m), fix_m)


def test_the_triangle_inequality_is_needed():
    """Without it stationarity fixes every multiplier but the height's, and none of those serves."""
    p = tight_problem()
    of_equations = -p.k * p.r
    for of_height in 0.0, *np.logspace(-14, 0, 200):
        of_inequalities = np.append(np.zeros(len(p.r) - 1), of_height)
        assert dual_bound(p, of_equations, of_inequalities) < 0.5 * p(np.zeros(3))


def test_the_height_inequality_is_needed():
    problem = tight_problem()
    problem.c[-1] *= 100  # ten times as wide; dropping it could only lower the value more
    loose = solve_sdp(problem)
    assert loose.value < (1 - TIGHT_GAP) * problem(np.zeros(3))
    assert np.trace(loose.covariance_m2) > TIGHT_SPREAD_M**2


@pytest.mark.parametrize("distance_m", [3e4, 3e5, 2e6])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_sdp_alone_leaves_a_wrong_centre_for_the_optimum(seed, distance_m):
    scene = white(seed)
    ends_m, costs = scene.multistart()
    centre_m = away_m(scene.truth_m, distance_m, seed)
    for _ in range(3):
        found = relax_about(scene.cost(), centre_m)
        centre_m = np.array(found.ecef_m)
    assert found.tight
    assert sigmas(scene.cost(), ends_m[costs.argmin()], centre_m) < 0.05


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_noiseless_position_is_found_with_no_guess(seed):
    scene = white(seed, noise=0.0)
    scene.height_sigma_m = 1e6
    found = relax_cost(scene.cost(), at_height(scene.position_m.mean(axis=0), 0.0))
    assert np.linalg.norm(found.ecef_m - scene.truth_m) < 1
    assert found.tight


def test_two_mirror_positions_are_not_tight():
    scene = white(3, "one pass", 20, noise=0.0)
    found = relax_cost(scene.cost(), refine(scene.cost(), scene.truth_m))
    assert not found.tight
    assert "singles out no position" in found.scope


def test_nothing_but_the_global_minimum_is_tight_wherever_the_rounds_start():
    tight, from_other_minima = 0, 0
    for seed in range(20):
        scene = geometry(seed, rows_per_pass=[8, 30][seed % 2])
        cost, (ends_m, costs) = scene.cost(), scene.multistart(12)
        best_m = refine(cost, ends_m[costs.argmin()])
        others_m = ends_m[np.linalg.norm(ends_m - best_m, axis=1) > 1e5][:1]
        from_other_minima += len(others_m)
        for start_m in at_height(scene.position_m.mean(axis=0), 0.0), *others_m:
            found = relax_cost(cost, start_m)
            assert not found.tight or sigmas(cost, best_m, found.ecef_m) < 0.2
            assert cost(np.array(found.ecef_m)) < cost(best_m) + 0.04 or found.iterations == 1
            tight += found.tight
    assert tight >= 10
    assert from_other_minima >= 3


def test_nuisances_that_hide_a_competing_minimum_do_not_make_it_tight():
    """A nuisance shaped like the mirror's misfit: held fixed, it leaves one minimum at a time."""
    scene = white(0)
    normal = np.linalg.svd(scene.position_m)[2][2]
    mirror_m = at_height(scene.truth_m - 2 * (scene.truth_m @ normal) * normal, 0.0)
    both_mps = rates(scene.position_m, scene.velocity_mps, np.array([scene.truth_m, mirror_m]))
    scene.levels = [Level(np.diff(both_mps, axis=0).T / 2, np.zeros(len(both_mps.T), dtype=int))]
    cost = scene.cost()
    best_m, other_m = (refine(cost, each_m) for each_m in (scene.truth_m, mirror_m))
    assert 0 < cost(other_m) - cost(best_m) < 25
    assert relax_about(cost, other_m).tight
    for start_m in best_m, other_m:
        found = relax_cost(cost, start_m)
        assert not found.tight
        assert "another position fits" in found.scope
        assert sigmas(cost, best_m, found.ecef_m) < 0.2
    assert relax_cost(cost, best_m, margin=1).tight
    assert not relax_cost(cost, best_m, margin=1, ambiguous=True).tight


@pytest.mark.parametrize("passes", ["own", "one", "hundreds"])
def test_normal_points_keep_the_gradient_and_the_weight(passes):
    scene = geometry(5, rows_per_pass=150)
    count = len(scene.sigma_mps)
    if passes != "own":
        group = np.arange(count) // (count if passes == "one" else 2)
        scene.levels = [Level(np.ones((count, 1)), group)]
    scene.sigma_mps[::7] = 1e9
    cost, receiver_m = scene.cost(), scene.truth_m + 2e3
    points = conditional_cost(cost, receiver_m)
    assert MOST_POINTS / 2 < len(points) <= MOST_POINTS
    assert np.sum(points.whitener.weight**2) == pytest.approx(np.sum(scene.sigma_mps**-2.0))
    steps_m = 10 * np.eye(3)
    wanted = scene.plain_cost(receiver_m + steps_m) - scene.plain_cost(receiver_m - steps_m)
    slope = points.values(receiver_m + steps_m) - points.values(receiver_m - steps_m)
    assert slope == pytest.approx(wanted, rel=1e-4)


def test_wide_nuisances_that_stretch_the_ellipse_leave_it_tight():
    scene = geometry(0, rows_per_pass=60)
    count = len(scene.sigma_mps)
    batch = np.zeros(count, dtype=int)
    walk = 10 * np.cos(np.outer(np.linspace(0, np.pi, count), np.arange(1, 25))) / np.arange(1, 25)
    scene.levels.append(Level(walk, batch))
    fix_m = refine(scene.cost(), scene.truth_m)
    # As a timestamp offset does, this one looks like a move of 100 km.
    shift = scene.cost().expand(fix_m[None])[0][:, 1:, 0] @ unit(np.cross(fix_m, [0, 0, 1])) * 1e5
    scene.levels.append(Level(shift[:, None], batch))
    cost = scene.cost()
    fix_m = refine(cost, fix_m)
    found = relax_cost(cost, fix_m)
    assert np.trace(cost.covariance_m2(fix_m)) > 20e3**2
    assert (found.tight, found.iterations) == (True, 1)
    assert 0 <= found.duality_gap < 1e-5
    assert sigmas(cost, fix_m, found.ecef_m) < 0.2


def test_earlier_solves_change_nothing():
    one, other = white(0), white(1)
    first = relax_cost(one.cost(), one.truth_m)
    relax_cost(other.cost(), other.truth_m)
    assert relax_cost(one.cost(), one.truth_m) == first


@pytest.mark.parametrize("error", [cp.SolverError, type("PanicException", (BaseException,), {})])
def test_a_failing_solver_gives_none(monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(cp.Problem, "solve", fail)
    assert relax_cost(white(0).cost(), white(0).truth_m) is None


@pytest.mark.parametrize("count", [1, 2, 60])
def test_degenerate_input_is_never_tight_and_never_raises(count):
    scene = white(0)
    same = np.zeros(count, dtype=int)
    states = scene.position_m[same], scene.velocity_mps[same], scene.range_rate_mps[same]
    at_rest = Cost.white(states[0], 0 * states[1], states[2])
    for cost in Cost.white(*states), Cost.white(*states, np.inf), at_rest:
        for start_m in scene.truth_m, np.zeros(3), scene.position_m[0], np.full(3, np.nan):
            found = relax_cost(cost, start_m)
            assert found is None or not found.tight


@pytest.mark.parametrize(
    "name",
    ["iridium-20191113", "iridium-20200102", "iridium-20200904", "paper-iridium", "strf-australia"],
)
def test_real_recordings_are_tight_at_the_fix(name):
    recording(name)
    fix = solve(*load(name))
    assert fix.relaxation.tight
    assert sigmas_between(fix, fix) < 0.2


@pytest.mark.parametrize("method", ["certified", "sdp"])
def test_one_noisy_real_pass_is_not_tight(method):
    recording("fox-1d")
    assert not solve(*load("fox-1d"), Settings(method=method)).relaxation.tight


def test_the_method_sdp_reaches_the_fix_with_no_guess():
    scene = simulate(Scenario(seed=3, duration_s=1200, clock_offset_ppm=20))
    fix, alone = (
        solve(scene.measurements, scene.catalog, Settings(method=method))
        for method in ("certified", "sdp")
    )
    assert (alone.verdict, alone.relaxation.tight) == ("certified", True)
    assert alone.protection_level_m == pytest.approx(fix.protection_level_m, rel=0.05)
    proof = alone.certificate
    assert "SDP alone" in proof.scope and (proof.cubes, proof.unique_within_m) == (0, None)
    assert proof.lower_bound == alone.relaxation.value and 0 <= proof.gap < TIGHT_GAP
    assert sigmas_between(fix, alone) < 0.2
    assert sigmas_between(alone, alone) < 0.01


def test_the_method_sdp_gives_no_fix_where_it_is_not_tight():
    settings = Settings(method="sdp", clock="drift", time_sigma_s=1)
    scenes = [simulate(Scenario(seed=seed, max_passes=1)) for seed in range(12)]
    found = [solve(each.measurements, each.catalog, settings) for each in scenes]
    assert {each.verdict.value for each in found} >= {"certified", "uncertified"}
    for each in found:
        assert (each.verdict == "certified") == bool(each.relaxation and each.relaxation.tight)
        assert (each.protection_level_m is None) == (each.verdict != "certified")
