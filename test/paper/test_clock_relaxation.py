"""The tight SDP with the clock, against SciPy's least squares."""

import numpy as np
import pytest
from paper_scenes import grid49, iridium, least_squares_optimum

from leo_doppler_nav.estimation import clock_relaxation
from leo_doppler_nav.estimation.clock_relaxation import relax_with_clock
from leo_doppler_nav.estimation.relaxation import relax
from leo_doppler_nav.paper.scene import NoiseLevels, grid_scene


def sdp_alone(scene, offset_mps=0.0, weights=None):
    rows = scene.position_m, scene.velocity_mps, scene.range_rate_mps + offset_mps
    weights = np.ones(len(scene)) if weights is None else weights
    start = relax(*rows, weights, clock=True)
    return relax_with_clock(*rows, weights, start.receiver_m, start.clock_mps)


def test_real_recording_20_ppm_off_is_within_10_m_of_least_squares():
    scene = iridium()
    optimum_m, cost = least_squares_optimum(scene, clock=True)
    found = sdp_alone(scene, offset_mps=6000.0)
    assert np.linalg.norm(found.ecef_m - optimum_m) < 10
    assert found.value == pytest.approx(cost, rel=1e-3)
    assert found.tight
    assert found.rows == 436


def test_published_noiseless_scene_is_within_1_m():
    scene = grid49()
    assert scene.error_m(sdp_alone(scene).ecef_m) < 1


def test_weights_count_and_a_subset_is_declared(monkeypatch):
    monkeypatch.setattr(clock_relaxation, "_CENTRING_ROWS", 12)
    monkeypatch.setattr(clock_relaxation, "_MOST_ROWS", 25)
    scene = grid_scene(np.random.default_rng(0))
    weights = np.ones(49)
    scene.range_rate_mps[0] += 30
    weights[0] = 1e-8
    found = sdp_alone(scene, offset_mps=-300.0, weights=weights)
    assert found.rows == 25
    assert scene.error_m(found.ecef_m) < 1


@pytest.mark.parametrize("distance_m", [1e3, 1e5, 3e6])
def test_value_bounds_the_polynomial_cost_from_any_centre(distance_m):
    rng = np.random.default_rng(1)
    scene = NoiseLevels(doppler_mps=5.0).added_to(grid_scene(rng), rng).thinned(15)
    centre_m = scene.truth_m + distance_m * np.array([0.6, 0.8, 0.0])
    centre = clock_relaxation._Estimate(centre_m, 50.0, np.zeros((3, 3)), 0.0, max(distance_m, 1e5))
    found = clock_relaxation._solve(np.column_stack([*scene.arrays, np.ones(15)]), centre)
    cost = least_squares_optimum(scene, clock=True, ranges_from_m=centre_m)[1]
    assert 0.2 * cost < found.value <= cost * (1 + 1e-4)


def test_two_mirror_positions_are_not_called_tight():
    scene = iridium(satellite=35, count=40).thinned(12)
    found = sdp_alone(scene)
    assert not found.tight
    assert found.spread_m > 1e5
