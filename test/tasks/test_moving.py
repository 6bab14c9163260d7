"""Unknown velocity, and odometry in a frame of unknown heading."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import recording

from benchmarks import motion
from benchmarks.cramer_rao import cramer_rao
from benchmarks.navigation import VOYAGES
from benchmarks.recordings import horizontal_error
from leo_doppler_nav import (
    Scenario,
    Settings,
    calibrate,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic
from leo_doppler_nav.streaming.jobs import Batch

SEEDS = range(8)


def safe_errors_m(fixes):
    error_m, distance = motion.errors(fixes)
    assert len(fixes) >= len(SEEDS) - 1
    assert distance.max() < 6 and np.all(error_m < [fix.protection_level_m for _, fix in fixes])
    return error_m


def test_an_unknown_velocity_is_found_as_well_as_the_cramer_rao_bound_allows():
    fixes = motion.fixes_of(map(motion.sailing, SEEDS), motion.UNKNOWN_VELOCITY)[0]
    bounds_m, bounds_mps = np.transpose([cramer_rao(scene, velocity=True) for scene, _ in fixes])
    assert 0.5 < motion.rms(safe_errors_m(fixes) / bounds_m) < 1.6
    assert motion.rms([motion.velocity_error_mps(*each) for each in fixes] / bounds_mps) < 1.6
    assert all("velocity" in fix.certificate.scope for _, fix in fixes)


@pytest.mark.slow
def test_a_turn_gives_a_shorter_window_or_a_wider_bound():
    fixes = motion.fixes_of(map(motion.turning, SEEDS), motion.UNKNOWN_VELOCITY)[0]
    assert np.median(safe_errors_m(fixes)) < 2500
    late = replace(motion.sailing(0), speed_mps=15, turn_deg=120, turn_before_end_s=500)
    [(scene, fix)] = motion.fixes_of([late], motion.UNKNOWN_VELOCITY)[0]
    error_m, distance = horizontal_error(fix, scene.truth.ecef_m)
    assert error_m < fix.protection_level_m and distance < 3.4
    for before_s in 700, 900:
        about = replace(motion.sailing(0), speed_mps=15, turn_deg=120, turn_before_end_s=before_s)
        [(scene, fix)] = motion.fixes_of([about], motion.UNKNOWN_VELOCITY)[0]
        assert fix.rejections["before_turn"] > 100 and "last" in fix.reason
        sigma_mps = np.sqrt(np.trace(fix.velocity_covariance_enu_m2ps2))
        assert motion.velocity_error_mps(scene, fix) < 3 * sigma_mps


@pytest.mark.slow
def test_a_turn_is_not_taken_for_a_fault_of_the_receiver():
    """In the first two, an oscillator's fault and some outliers fit an aircraft's turn best."""
    errors = []
    for seed, duration_s in (5, 798), (65, 1090), (1, 674):
        scenario = Scenario(seed=seed, duration_s=duration_s, noise_mps=0.3, **VOYAGES["air"])
        scene = simulate(scenario)
        heard, route = scene.measurements, scene.truth.route
        time_s = heard.time_s[0] + np.arange(-5, 160)
        track = np.column_stack([time_s, *ecef_to_geodetic(route.ecef_m(time_s))])
        known = calibrate(heard[heard.time_s < time_s[-10]], scene.catalog, position=track)
        later = heard[heard.time_s > known.end_s]
        known = replace(known, watched_until_s=float(later.time_s[0]))
        given = {"calibration": known, "height_m": (track[-1, 3], 500.0)}
        fix = Batch(later, scene.catalog, Settings(vehicle="air"), **given).run()
        if fix.verdict == "certified":
            errors.append(horizontal_error(fix, scene.truth.ecef_m))
    error_m, distance = np.transpose(errors)
    assert distance.max() < 6 and error_m.min() < 3e3


def test_the_odometrys_heading_is_found_over_the_whole_circle():
    fixes = motion.fixes_of(map(motion.driving, SEEDS), motion.EXACT_TIME)[0]
    assert np.median(safe_errors_m(fixes)) < 700
    for scene, fix in fixes:
        assert abs(motion.heading_error_deg(scene, fix)) < 4 * fix.odometry_heading_sigma_deg < 90


def test_a_robot_that_has_hardly_moved_does_not_claim_a_heading():
    creeping = replace(motion.driving(1), speed_mps=0.02, odometry_velocity_sigma_mps=0)
    [(scene, fix)] = motion.fixes_of([creeping], motion.EXACT_TIME)[0]
    assert fix.odometry_heading_sigma_deg > 45
    assert horizontal_error(fix, scene.truth.ecef_m)[1] < 4


@pytest.mark.parametrize(
    ("draw", "settings"),
    [(motion.sailing, motion.UNKNOWN_VELOCITY), (motion.driving, motion.EXACT_TIME)],
    ids=["velocity", "odometry"],
)
def test_a_moving_receiver_needs_no_labels(draw, settings):
    scenarios = [replace(draw(seed), unlabelled_fraction=1) for seed in range(3)]
    fixes, verdicts = motion.fixes_of(scenarios, settings)
    assert verdicts == "3 certified"
    assert motion.errors(fixes)[1].max() < 4


def test_unreported_motion_names_the_option_that_estimates_it():
    scene = simulate(Scenario(speed_mps=10))
    fix = solve(scene.measurements, scene.catalog)
    assert fix.cause == "motion" and "constant-velocity" in fix.reason


@pytest.mark.parametrize("name", motion.STANDING[:3])
def test_a_real_receiver_at_rest_has_no_velocity(name):
    heard = read_measurements(recording(f"{name}/doppler.csv"))
    catalog = read_orbits(recording(f"{name}/orbits.tle"))
    fix = solve(heard, catalog, Settings(motion="constant-velocity"))
    found_mps, spread = fix.velocity_enu_mps[:2], fix.velocity_covariance_enu_m2ps2[:2, :2]
    assert fix.verdict == "certified"
    assert found_mps @ np.linalg.solve(spread, found_mps) < 6
