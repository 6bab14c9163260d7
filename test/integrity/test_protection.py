"""A certified fix is safe to act on, whatever ordinary fault the receiver has."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from recordings import recording

from benchmarks.integrity import KINDS, outcome
from benchmarks.montecarlo import VOUCHED
from benchmarks.recordings import horizontal_error
from leo_doppler_nav import Scenario, Settings, read_measurements, read_orbits, simulate, solve
from leo_doppler_nav.integrity import diagnosis, protection
from leo_doppler_nav.models.states import TIME_OFFSET
from leo_doppler_nav.orbits.geodesy import enu_axes
from leo_doppler_nav.positioning import iteration
from leo_doppler_nav.positioning.grid_search import Candidate

# At the equator all passes are parallel, and nothing checks the timestamps. At 60° they cross.
EQUATOR = Scenario(place=(2, 30, 100), duration_s=1200)
NORTH = Scenario(place=(62, 30, 100), duration_s=1200)


def solved(scenario, settings=None, **options):
    scene = simulate(replace(scenario, **options))
    fix = solve(scene.measurements, scene.catalog, settings)
    return fix, *horizontal_error(fix, scene.truth.ecef_m)


# Enough for each of the vehicles with odometry. benchmarks.integrity runs many more.
SCENES = 5
# Of ten scenes, how many must be certified: well under the benchmark's rate. Other kinds need 7.
LEAST_FIXES = {"clean": 9, "one pass": 1, "unlabelled": 2, "manoeuvred": 5, "beyond the threats": 2}
LEAST_FIXES["height in feet"] = 4  # the data expose the others, which are refused


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_fixes_are_given_and_none_is_unsafe(kind):
    outcomes = [outcome(kind, seed) for seed in range(SCENES)]
    assert [each for each in outcomes if each.unsafe] == []
    of_ten = min((least for word, least in LEAST_FIXES.items() if word in kind), default=7)
    assert sum(each.verdict == "certified" for each in outcomes) >= of_ten * SCENES / 10
    if kind == "clean":
        assert np.median([each.level_m / each.sigma_m for each in outcomes]) < 10


@pytest.mark.slow
def test_the_same_check_fails_a_user_who_vouches_for_a_wrong_clock():
    outcomes = [outcome("timestamps 2 to 60 s off", seed, VOUCHED) for seed in range(10)]
    assert any(each.unsafe for each in outcomes)


def test_a_crystal_that_warms_up_does_not_give_the_mirror_position():
    measurements = read_measurements(Path(__file__).with_name("one_pass_warming_up.csv"))
    fix = solve(measurements, read_orbits(recording("catalogs/iridium-NEXT.tle")))
    assert fix.verdict == "ambiguous"
    assert "clock" in fix.reason
    longitudes = [fix.longitude_deg, *(each.longitude_deg for each in fix.alternatives)]
    assert sorted(longitudes) == pytest.approx([50.49, 78.27], abs=0.1)


@pytest.mark.slow
def test_a_settled_oscillator_gives_single_pass_fixes_back():
    def certified(settings):
        fixes = (solved(Scenario(seed=seed, max_passes=1), settings) for seed in range(12))
        return sum(fix.verdict == "certified" and distance < 4 for fix, _, distance in fixes)

    assert certified(VOUCHED) >= max(6, 2 * certified(Settings(time_sigma_s=1)))


@pytest.mark.parametrize(
    "fault",
    [
        {"warm_up_ppm": 1.0, "warm_up_time_s": 200},
        {"clock_step_ppm": 0.2, "clock_steps": 2},
        {"clock_walk_mps": 10},
        {"time_offset_s": -37},
        {"time_drift_ppm": 2000},
    ],
    ids=lambda fault: next(iter(fault)),
)
def test_a_fault_that_the_data_show_is_estimated(fault):
    clean = solved(NORTH)[0]
    fix, error_m, distance = solved(NORTH, **fault)
    assert fix.verdict == "certified", fix.reason
    assert distance < 4
    assert error_m < fix.protection_level_m < 4 * clean.protection_level_m
    assert fix.measurements_rejected < 0.05 * fix.measurements_used


def test_an_unchecked_clock_costs_no_accuracy_but_shows_in_the_covariance_and_the_reason():
    unset, stated = solved(EQUATOR)[0], solved(EQUATOR, Settings(time_sigma_s=1))[0]
    assert unset.verdict == stated.verdict == "certified"
    assert np.linalg.norm(unset.ecef_m - stated.ecef_m) < 0.05 * stated.horizontal_sigma_m
    assert unset.horizontal_sigma_m > 3 * stated.horizontal_sigma_m
    assert "time_sigma_s" in unset.reason and "time_sigma_s" not in stated.reason
    assert "time_sigma_s" not in solved(NORTH)[0].reason


def test_measurements_that_state_their_timestamps_accuracy_are_believed():
    scene = simulate(replace(EQUATOR, time_offset_s=0))
    stating = replace(scene.measurements, time_sigma_s=0.01)
    by_setting = solve(scene.measurements, scene.catalog, Settings(time_sigma_s=0.01))
    assert np.array_equal(solve(stating, scene.catalog).ecef_m, by_setting.ecef_m)


def test_each_threat_drops_out_when_the_user_vouches_for_it():
    vouch = {
        "timestamps": {"time_sigma_s": 0.01},
        "oscillator": {"clock": "drift"},
        "motion": {"motion": "static"},
        "satellite": {"trust_satellites": True},
    }
    settings, levels_m = Settings(), []
    while (fix := solved(EQUATOR, settings, time_offset_s=0)[0]).protection_threat != "noise":
        settings = replace(settings, **vouch.pop(fix.protection_threat))
        levels_m.append(fix.protection_level_m)
    assert len(levels_m) >= 3
    assert levels_m == sorted(levels_m, reverse=True)
    assert 4.5 < fix.protection_level_m / fix.horizontal_sigma_m < 6.5


def test_a_smaller_risk_gives_a_larger_level_and_the_same_covariance():
    low, high = (solved(NORTH, Settings(integrity_risk=risk))[0] for risk in (1e-3, 1e-9))
    assert high.protection_level_m > 1.4 * low.protection_level_m
    assert np.array_equal(high.covariance_enu_m2, low.covariance_enu_m2)


def test_the_level_covers_the_fix_without_any_one_satellite():
    scene = simulate(NORTH)
    measurements = scene.measurements
    fix = solve(measurements, scene.catalog, VOUCHED)
    for number in np.unique(measurements.norad_id):
        rest = solve(measurements[measurements.norad_id != number], scene.catalog, VOUCHED)
        apart_m = np.linalg.norm((enu_axes(fix.ecef_m) @ (rest.ecef_m - fix.ecef_m))[:2])
        assert apart_m + 4 * rest.horizontal_sigma_m < fix.protection_level_m


def test_the_covariance_holds_along_the_curved_position_time_ambiguity(monkeypatch):
    """The same pass, a minute late, from where the fix cannot tell."""
    settings = Settings(
        time_sigma_s=60, clock="drift", motion="static", height_m=100, height_sigma_m=100
    )
    scene = simulate(replace(EQUATOR, max_passes=1, time_offset_s=100, seed=1))

    def distance():
        fix = solve(scene.measurements, scene.catalog, settings)
        error_m = enu_axes(fix.ecef_m) @ (scene.truth.ecef_m - fix.ecef_m)
        return np.sqrt(error_m @ np.linalg.solve(fix.covariance_enu_m2, error_m))

    assert distance() < 4
    monkeypatch.setattr(protection, "_STRAIGHT_S", np.inf)
    assert distance() > 6


def test_a_fit_that_has_not_converged_is_not_certified(monkeypatch):
    scenario, settings = replace(EQUATOR, time_offset_s=37), Settings(time_sigma_s=30)
    fix, _, distance = solved(scenario, settings)
    aside_m = 8e3 * enu_axes(fix.ecef_m)[0]
    values = {TIME_OFFSET: np.array([fix.time_offset_s])}
    monkeypatch.setattr(
        diagnosis, "grid_search", lambda _: [Candidate(fix.ecef_m + aside_m, values)]
    )
    assert solved(scenario, settings)[0].verdict == "certified" and distance < 4
    monkeypatch.setattr(iteration, "_ROUNDS", 0)
    stopped = solved(scenario, settings)[0]
    assert (stopped.verdict, stopped.protection_level_m) == ("uncertified", None)
    assert "converge" in stopped.reason


@pytest.mark.parametrize("hours", [-5, 5, 10])
def test_hours_that_look_like_a_minute_or_two_give_no_fix(hours):
    for scenario in EQUATOR, NORTH:
        fix = solved(scenario, time_offset_s=-3600 * hours)[0]
        assert (fix.verdict, fix.cause) == ("inconsistent", "local_time")
        assert fix.protection_level_m is None


def test_a_manoeuvre_that_passes_for_late_timestamps_widens_the_ellipse():
    """The one satellite that flies against the others has manoeuvred, so it misleads the clock."""
    scene = simulate(Scenario(seed=10_041, manoeuvre_fraction=0.2))
    fix = solve(scene.measurements, scene.catalog)
    error_m, distance = horizontal_error(fix, scene.truth.ecef_m)
    assert fix.verdict == "certified"
    assert 20e3 < error_m < fix.protection_level_m and distance < 4
