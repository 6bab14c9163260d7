"""The table of states: its Jacobians, its prior means, and that every reader of it agrees."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.montecarlo import WRONG
from benchmarks.recordings import horizontal_error
from leo_doppler_nav import Scenario, Settings, simulate, solve
from leo_doppler_nav.integrity.fault_exclusion import checked_fits
from leo_doppler_nav.models.observations import prepare
from leo_doppler_nav.models.problem import Problem
from leo_doppler_nav.models.states import STATES, TIME_OFFSET, TRANSMITTER_WALK, UT1


def problem_of(measurements, catalog, **settings):
    chosen = Settings(**settings)
    return Problem.of(prepare(measurements, catalog, chosen)[0], chosen)


@pytest.mark.parametrize("state", [s for s in STATES if s.apply], ids=lambda state: state.name)
def test_a_states_jacobian_is_the_derivative_of_what_it_applies(state):
    scene = simulate(Scenario(seed=2, speed_mps=10, turn_rate_degps=0.1, odometry=True))
    problem = problem_of(scene.measurements, scene.catalog, odometry_heading_sigma_deg=1)
    if state.name.startswith("base_"):
        seen = problem.observations
        problem = replace(problem, observations=replace(seen, base=seen.pass_id % 3))

    def residual_mps(value):
        geometry = problem.geometry(scene.truth.ecef_m, {state: value})
        return geometry.measured_mps - geometry.sight.rate_mps

    jacobian = state.jacobian(problem.geometry(scene.truth.ecef_m, {}))
    size = min(state.linear_within, 1) / 10
    for step, column in zip(size * np.eye(jacobian.shape[1]), jacobian.T, strict=True):
        slope = (residual_mps(-step) - residual_mps(step)) / (2 * size)
        # The carrier's scale acts on the measured rate, which has the clock's offset in it.
        error = slope - column - np.median(slope - column) * (state.name == "carrier_scale")
        assert np.abs(error).max() <= 0.01 * np.abs(column).max()


def test_a_prior_mean_is_as_good_as_corrected_data():
    scene = simulate(Scenario(seed=3, time_offset_s=40, ut1_utc_s=0))
    late = problem_of(scene.measurements, scene.catalog, time_sigma_s=0.1)
    on_time = replace(scene.measurements, time_s=scene.measurements.time_s + 40)
    by_mean = checked_fits(late.with_prior(TIME_OFFSET, 0.1, 40.0))[0]
    by_data = checked_fits(problem_of(on_time, scene.catalog, time_sigma_s=0.1))[0]
    assert by_mean.inconsistency is None
    assert np.linalg.norm(by_mean.fit.receiver_m - by_data.fit.receiver_m) < 10
    assert by_mean.fit.estimate(TIME_OFFSET) == pytest.approx(40, abs=0.4)


@pytest.mark.parametrize("seed", range(3, 11))
def test_a_stated_time_sigma_reaches_the_grid_search(seed):
    scene = simulate(Scenario(seed=seed, time_offset_s=60))
    solution = solve(scene.measurements, scene.catalog, Settings(time_sigma_s=60))
    assert solution.verdict == "certified", solution.reason
    assert horizontal_error(solution, scene.truth.ecef_m)[1] ** 2 < WRONG


def test_exact_orbits_leave_the_transmitters_random_walk():
    scene = simulate(Scenario())
    exact = problem_of(scene.measurements, scene.catalog, orbit_error_scale=0)
    assert np.all(exact.sigma(TRANSMITTER_WALK) == 0.1)
    stated = problem_of(scene.measurements, scene.catalog, transmitter_walk_sigma_mps=0)
    assert TRANSMITTER_WALK not in stated.states


def test_given_states_carry_no_ut1_error():
    scene = simulate(Scenario(exact=True, place=(5, 0, 0)))
    measurements = scene.measurements
    states = scene.catalog.states(measurements.norad_id, measurements.time_s)
    given = replace(
        measurements,
        satellite_position_m=states.position_m,
        satellite_velocity_mps=states.velocity_mps,
    )
    assert UT1 in problem_of(measurements, scene.catalog).states
    unset, stated = (solve(given, None, Settings(ut1_utc_s=each)) for each in (None, 0))
    assert np.array_equal(unset.covariance_enu_m2, stated.covariance_enu_m2)
