"""Measured orbit priors, track constants, a second tuner, and the terrain."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import recording

from benchmarks import real_orbits
from benchmarks.integrity import outcome_of
from benchmarks.orbit_history import history
from leo_doppler_nav import Scenario, Settings, calibrate, check, simulate, solve
from leo_doppler_nav.cli.summary import summary
from leo_doppler_nav.orbits import element_errors, terrain
from leo_doppler_nav.orbits.elements import teme_states
from leo_doppler_nav.orbits.frames import DAY_S
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.tasks.terrain import terrain_prior

FIXED = Settings(vehicle="fixed", time_sigma_s=0.01)
needs_terrain = pytest.mark.skipif(not terrain.available(), reason='needs the "terrain" extra')


def safe(scene, settings=None):
    found = outcome_of(scene, 0, settings)
    return found.verdict == "certified" and not found.unsafe


@pytest.mark.parametrize("name", ["iridium", "orbcomm", "oneweb", "starlink"])
def test_the_prior_is_about_what_real_sets_miss_by_after_three_days(name):
    recording("orbit-history")
    by_satellite, sigmas = {}, []
    for each in history(name):
        by_satellite.setdefault(each.norad_id, []).append(each)
    for sets in list(by_satellite.values())[:60]:
        later = sets[-1]
        earlier = min(sets, key=lambda each: abs(later.epoch_s - each.epoch_s - 3 * DAY_S))
        if later.epoch_s - earlier.epoch_s > DAY_S:
            at_s = np.array([later.epoch_s])
            miss_m = np.diff(teme_states([earlier, later], np.tile(at_s, (2, 1)))[0], axis=0)
            kind = element_errors.constellation_of(earlier)
            sigmas.append(np.linalg.norm(miss_m) / element_errors.growth_m(earlier, kind, at_s)[0])
    # Manoeuvres make the tails heavy, and the prior is sized to hold them.
    assert len(sigmas) > 9 and 0.3 < np.nanpercentile(sigmas, 90) < 3


@pytest.mark.slow
def test_orbits_ten_times_worse_than_usual_need_no_flag():
    found = [real_orbits.stormy(seed) for seed in range(3)]
    assert all(each.verdict == "certified" and not each.unsafe for each in found)


@pytest.mark.slow
def test_real_starlink_on_elements_a_day_old_is_certified_and_raises_no_alarm():
    recording("orbit-history")
    scene = real_orbits.starlink_scene(1)
    true, false = (
        check(scene.measurements, scene.catalog, position=np.add(scene.truth.route.place, off))
        for off in (0, [0.5, 0, 0])
    )
    assert safe(scene) and true.verdict != "contradicted" == false.verdict


@pytest.mark.parametrize("constant_hz", [0, 150e3])
def test_a_constant_in_each_track_is_found_only_where_there_is_one(constant_hz):
    given = {"place": (45, 9, 100), "duration_s": 400, "tracks": True, "time_offset_s": 0}
    scene = simulate(Scenario(constellation="starlink", track_constant_hz=constant_hz, **given))
    fix = solve(scene.measurements, scene.catalog)
    assert fix.verdict == "certified" and fix.track_constants == bool(constant_hz)
    assert np.linalg.norm(fix.ecef_m - scene.truth.ecef_m) < fix.protection_level_m
    assert ("a separate frequency offset" in summary(fix, verbose=True)) == bool(constant_hz)


@pytest.mark.slow
def test_a_second_tuner_has_its_own_offset_and_latency():
    scene = simulate(Scenario(place=(55, 9, 100), tuner_latency_s=1.0))
    heard = scene.measurements
    second = heard.tuner_id == heard.tuner_id.max()
    shifted = replace(heard, doppler_hz=heard.doppler_hz + 3_000 * second)
    assert 0.2 < second.mean() < 0.8 and safe(replace(scene, measurements=shifted))
    unnamed = solve(replace(shifted, tuner_id=0), scene.catalog)
    named = solve(shifted, scene.catalog)
    assert unnamed.verdict != "certified" or unnamed.horizontal_sigma_m > named.horizontal_sigma_m


@needs_terrain
@pytest.mark.parametrize(
    ("latitude_deg", "longitude_deg", "height_m"),
    [(0, -30, 10), (39.74, -104.99, 1590), (-15.8, -69.4, 3855), (45.924, 6.87, 1087)],
)
def test_the_terrain_holds_places_whose_height_is_known(latitude_deg, longitude_deg, height_m):
    found_m, sigma_m = terrain.ground_at(geodetic_to_ecef(latitude_deg, longitude_deg, 0), 500)
    assert abs(found_m - height_m) < 2 * sigma_m < 2_500


@needs_terrain
def test_hills_count_only_where_the_fix_may_be():
    """Turin's plain has the Alps 30 km to its west, and low hills to its south."""
    turin_m = geodetic_to_ecef(45.0, 7.65, 300)
    along, across = (
        terrain_prior(turin_m, np.diag([east_m, north_m, 2e3]) ** 2)[1]
        for east_m, north_m in ((1e3, 15e3), (25e3, 1e3))
    )
    assert along < 300 and across > 600
    # Here the height tells where along its ellipse the fix is, which rules out the Alps.
    slope = np.array([25e3, 0, 12e3])
    assert terrain_prior(turin_m, np.outer(slope, slope) + 100**2 * np.eye(3))[1] < 300


@needs_terrain
def test_the_terrain_narrows_a_fix_and_is_dropped_where_the_data_contradict_it():
    scenario = Scenario(place=(52.2, 5.5, 60), duration_s=900, time_offset_s=0)
    scene = simulate(scenario)
    fix = solve(scene.measurements, scene.catalog, FIXED)
    free = solve(scene.measurements, scene.catalog, replace(FIXED, height_sigma_m=3_000))
    assert (fix.terrain, free.terrain) == ("used", None) and "terrain" in fix.certificate.scope
    assert fix.covariance_enu_m2[2, 2] < free.covariance_enu_m2[2, 2] and safe(scene, FIXED)
    aloft = simulate(replace(scenario, place=(52.2, 5.5, 4_000), duration_s=1800))
    fix = solve(aloft.measurements, aloft.catalog, FIXED)
    assert (fix.verdict, fix.terrain) == ("certified", "contradicted")
    assert fix.height_m == pytest.approx(4_000, abs=1_000)


def test_a_calibration_of_one_tuner_says_nothing_of_another(tmp_path):
    scenario = Scenario(place=(55, 9, 100), duration_s=900, time_offset_s=0)
    scene = simulate(scenario)
    heard, catalog = scene.measurements, scene.catalog
    early = heard.time_s < heard.time_s[0] + 600
    calibrate(replace(heard[early], tuner_id=2), catalog, position=scenario.place).save(
        tmp_path / "c"
    )
    late = replace(heard[~early], time_s=heard.time_s[~early] + 2)
    verdicts = [
        check(
            replace(late, tuner_id=each),
            catalog,
            position=scenario.place,
            calibration=tmp_path / "c",
        ).verdict
        for each in (1, 2)
    ]
    assert verdicts == ["consistent", "contradicted"]


def test_a_busier_second_tuner_does_not_pass_its_latency_into_a_calibration():
    scenario = Scenario(place=(13, 66, 0), duration_s=200, time_offset_s=0)
    scene = simulate(scenario)
    heard = scene.measurements
    second = np.arange(len(heard)) >= 3
    heard = replace(heard, tuner_id=1 * second, time_s=heard.time_s + 1.3 * second)
    found = calibrate(heard, scene.catalog, position=scenario.place)
    assert abs(found.time_offset_s) < 3 * found.time_offset_sigma_s < 3


def test_a_random_walk_of_the_oscillator_does_not_hide_the_noise():
    """In five minutes the walk has nearly one unknown for each measurement."""
    scenes = [simulate(Scenario(seed=k, duration_s=300, clock_walk_mps=10)) for k in range(5)]
    sigmas_mps = [solve(each.measurements, each.catalog).sigma_mps for each in scenes]
    assert 0.8 < min(sigmas_mps) < np.median(sigmas_mps) < 1.5
