"""A certified fix under faults of the odometry: given, safe, and with the fault named."""

from dataclasses import replace

import pytest

from benchmarks.integrity import scenario_of
from benchmarks.recordings import horizontal_error
from leo_doppler_nav import Scenario, Settings, simulate, solve

CAR = Scenario(
    place=(52, 16, 100),
    duration_s=1200,
    time_offset_s=0,
    speed_mps=12,
    survey_leg_s=300,
    odometry=True,
    odometry_heading_deg=70,
)
DRIVING = Settings(vehicle="ground", time_sigma_s=0.01, height_m=100, height_sigma_m=30)


def scene_with(at_s=0.0, duration_s=3_600.0, **fault):
    window = {"odometry_fault_at_s": at_s, "odometry_fault_duration_s": duration_s}
    return simulate(replace(CAR, **window, **fault))


def safe_fix(scene, settings=DRIVING):
    fix = solve(scene.measurements, scene.catalog, settings)
    assert fix.verdict == "certified", fix.reason
    error_m, distance = horizontal_error(fix, scene.truth.ecef_m)
    assert error_m < fix.protection_level_m < 15e3 and distance < 4
    return fix


@pytest.mark.parametrize(
    "fault",
    [
        {"wheel_speed_factor": 0.0, "at_s": 700, "duration_s": 120},
        {"wheel_speed_factor": 0.0, "at_s": 1_050},
        {"wheel_speed_factor": 1.4, "at_s": 500, "duration_s": 600},
        {"ferry_speed_mps": 6, "at_s": 800},
        {"compass_error_deg": 25, "at_s": 600, "duration_s": 400},
    ],
    ids=["frozen", "frozen to the end", "slipping", "ferry", "compass"],
)
def test_odometry_that_fails_for_a_while_is_named_and_leaves_a_safe_fix(fault):
    fix = safe_fix(scene_with(**fault))
    assert fix.odometry == "contradicted" and "odometry seems to have failed" in fix.reason
    assert fix.odometry_heading_sigma_deg > 90


@pytest.mark.parametrize("drift_deg_per_min", [-3, 17])
def test_a_gyros_drift_is_estimated_and_no_clock_is_blamed(drift_deg_per_min):
    scene = scene_with(gyro_drift_deg_per_min=drift_deg_per_min)
    fix = safe_fix(scene, replace(DRIVING, time_sigma_s=None))
    assert fix.odometry == "mended" and "drifts by" in fix.reason
    assert fix.gyro_drift_deg_per_min == pytest.approx(drift_deg_per_min, abs=0.5)


def test_mirrored_odometry_is_mended():
    fix = safe_fix(scene_with(odometry_frame="ned"))
    assert (fix.odometry, fix.gyro_drift_deg_per_min) == ("mended", None)
    assert "mirrored" in fix.reason


def test_trusted_odometry_has_the_tighter_level_and_a_fault_that_shows_is_still_found():
    trusting = replace(DRIVING, trust_odometry=True, trust_satellites=True, clock="drift")
    sound = scene_with()
    trusted = safe_fix(sound, trusting)
    doubted = safe_fix(sound, replace(trusting, trust_odometry=False))
    assert (doubted.odometry, doubted.protection_threat) == ("used", "odometry")
    assert trusted.protection_level_m < doubted.protection_level_m
    assert (
        safe_fix(scene_with(700, 300, wheel_speed_factor=0.0), trusting).odometry == "contradicted"
    )


@pytest.mark.slow
def test_odometry_in_millimetres_is_named():
    scene = simulate(replace(CAR, speed_mps=2, survey_leg_s=None, duration_s=700))
    given = scene.measurements
    wrong = given.with_motion(
        1e3 * given.receiver_offset_enu_m, 1e3 * given.receiver_velocity_enu_mps
    )
    fix = solve(wrong, scene.catalog, Settings(vehicle="ground"))
    assert (fix.verdict, fix.cause) == ("inconsistent", "odometry")


@pytest.mark.slow
def test_a_clock_that_is_wrong_is_still_named_beside_sound_odometry():
    scene = simulate(replace(CAR, time_offset_s=900))
    fix = solve(scene.measurements, scene.catalog, Settings(vehicle="ground"))
    assert fix.cause in ("time_offset", "local_time")


@pytest.mark.slow
def test_frozen_wheels_are_mentioned_even_where_a_clock_five_hours_off_fits_better():
    scene = simulate(scenario_of("odometry: frozen", 505))
    fix = solve(scene.measurements, scene.catalog)
    assert fix.verdict == "inconsistent" and "odometry" in fix.reason
    right_clock = Settings(time_sigma_s=1.0)
    fix = solve(scene.measurements, scene.catalog, right_clock)
    assert horizontal_error(fix, scene.truth.ecef_m)[0] < fix.protection_level_m


@pytest.mark.slow
def test_a_jump_of_the_odometry_is_not_taken_for_a_step_of_the_timestamps():
    """An aircraft's speed reads 3.5 times too high for 75 s. As a step, that puts it 13 km off."""
    scenario = scenario_of("odometry: spinning", 100_269)
    wrong_speed_mps = (scenario.wheel_speed_factor - 1) * scenario.speed_mps
    assert wrong_speed_mps * scenario.odometry_fault_duration_s > 5e3
    fix = safe_fix(simulate(scenario), Settings(vehicle="air", height_sigma_m=3_000.0))
    assert fix.odometry == "contradicted"
    # The fit has begun with a right clock, but the level must not rely on one.
    assert fix.protection_threat == "timestamps"
