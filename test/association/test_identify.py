"""Fixes from measurements that name no satellite, through ``solve``."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from recordings import recording

from leo_doppler_nav import (
    Catalog,
    Measurements,
    Scenario,
    Settings,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.association import identify
from leo_doppler_nav.orbits.geodesy import enu_axes, geodetic_to_ecef

# At this latitude satellites of several planes are in view.
NORTH = Scenario(
    place=(55.0, 12.0, 40.0), duration_s=1200, unlabelled_fraction=1, junk_fraction=0.1
)


@cache
def solved(scenario=NORTH):
    scene = simulate(scenario)
    return scene, solve(scene.measurements, scene.catalog)


def assert_right(fix, scene, share=0.95):
    assert fix.verdict == "certified", fix.reason
    error_m = enu_axes(fix.ecef_m) @ (fix.ecef_m - scene.truth.ecef_m)
    assert error_m @ np.linalg.solve(fix.covariance_enu_m2, error_m) < 25
    real = ~scene.truth.outlier
    assert np.mean((fix.evidence.norad_id == scene.truth.norad_id)[real]) > share
    assert {each.norad_id for each in fix.satellites} <= set(scene.truth.norad_id)


@pytest.mark.parametrize(
    ("name", "added_hz"),
    [("iridium-20191113", 0), ("iridium-20200102", 0), ("iridium-20200904", 16e3)],
)
@pytest.mark.slow
def test_real_recordings_give_the_labelled_fix(name, added_hz):
    folder = recording(name)
    catalog = read_orbits(folder / "orbits.tle")
    named = read_measurements(folder / "doppler.csv")
    measurements = read_measurements(folder / "unlabelled.csv")
    fix = solve(replace(measurements, doppler_hz=measurements.doppler_hz + added_hz), catalog)
    labelled = solve(named, catalog)
    assert fix.verdict == "certified"
    apart_m = enu_axes(fix.ecef_m) @ (fix.ecef_m - labelled.ecef_m)
    assert apart_m @ np.linalg.solve(labelled.covariance_enu_m2, apart_m) < 1
    assert np.mean(fix.evidence.norad_id == named.norad_id) > 0.95


def test_the_output_names_satellites_margins_and_the_condition():
    scene, fix = solved()
    assert_right(fix, scene)
    assert "conditional on the identities" in fix.certificate.scope
    assert fix.rejections["unidentified"] >= 0.9 * scene.truth.outlier.sum()
    for each in fix.satellites:
        assert each.identified and each.margin > 1000
        assert each.runner_up in scene.catalog and each.runner_up != each.norad_id


@pytest.mark.slow
def test_a_satellite_close_behind_is_the_runner_up_by_its_distance():
    scene, _ = solved()
    number = int(np.bincount(scene.truth.norad_id)[1:].argmax() + 1)
    heard = scene.catalog.nearest(number, 0)
    margins = []
    for behind_deg in 0.1, 0.2:
        spare = replace(heard, norad_id=7, mean_anomaly_deg=heard.mean_anomaly_deg - behind_deg)
        fix = solve(scene.measurements, scene.catalog.merged([spare]))
        [found] = [each for each in fix.satellites if each.norad_id == number]
        assert found.runner_up == 7
        margins.append(found.margin)
    assert 2.5 < margins[1] / margins[0] < 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"clock_offset_ppm": -20, "time_offset_s": 3},
        {"dead_fraction": 0.2, "spares": 20},
        {"junk_fraction": 0.4},
        {"interval_s": 70, "duration_s": 2400},
        {"speed_mps": 40, "turn_rate_degps": 0.05, "odometry": True},
        {"unlabelled_fraction": 0.5},
        {"unlabelled_fraction": 0.98},
        {"tracks": True, "false_burst_fraction": 0.1, "row_sigmas": True},
        {"constellation": "orbcomm", "duration_s": 7200, "place": (40, 0, 0)},
        {"constellation": "cubesat", "duration_s": 7200, "tracks": True, "interval_s": 15},
        {"constellation": "oneweb", "duration_s": 600, "tracks": True},
        {"constellation": "oneweb", "duration_s": 600},
    ],
    ids=lambda options: "-".join(map(str, next(iter(options.items())))),
)
def test_hard_scenes(options):
    scene, fix = solved(replace(NORTH, **options))
    assert_right(fix, scene, share=0.9)


def test_a_quarter_of_the_measurements_may_be_of_satellites_that_the_catalogue_lacks():
    scene, _ = solved()
    missing = np.argsort(-np.bincount(scene.truth.norad_id)[1:])[:1] + 1
    fix = solve(scene.measurements, Catalog(e for e in scene.catalog if e.norad_id not in missing))
    assert fix.rejections["unidentified"] > len(scene.measurements) / 5
    assert_right(fix, scene, share=0.7)


@pytest.mark.slow
def test_a_copy_of_the_constellation_further_east_makes_the_position_ambiguous():
    scene, _ = solved()
    copy = [
        replace(
            each, norad_id=each.norad_id + 500, ascending_node_deg=each.ascending_node_deg + 100
        )
        for each in scene.catalog
    ]
    fix = solve(scene.measurements, scene.catalog.merged(copy))
    assert fix.verdict == "ambiguous"
    assert fix.certificate.unique_within_m is None
    [other] = fix.alternatives
    assert sorted([fix.longitude_deg, other.longitude_deg]) == pytest.approx([12, 112], abs=0.2)
    assert other.cost == pytest.approx(fix.certificate.cost, abs=5)


@pytest.mark.slow
def test_drifting_transmitters_on_a_stable_band_are_identified_too():
    scene, fix = solved(replace(NORTH, transmitter_offset_sigma_mps=1000, junk_fraction=0))
    assert_right(fix, scene, share=0.9)
    assert fix.profile == "cubesat"


def test_one_pass_is_ambiguous():
    assert solved(replace(NORTH, max_passes=1))[1].verdict == "ambiguous"


@pytest.mark.slow
@pytest.mark.parametrize("interval_s", [30, 200])
def test_noise_gives_no_fix(interval_s):
    _, fix = solved(replace(NORTH, false_burst_fraction=1, interval_s=interval_s))
    assert fix.verdict in ("inconsistent", "insufficient")


@pytest.mark.slow
@pytest.mark.parametrize("constellation", ["orbcomm", "oneweb"])
def test_another_constellations_orbits_give_no_fix(constellation):
    wrong = simulate(replace(NORTH, constellation=constellation)).catalog
    fix = solve(simulate(replace(NORTH, interval_s=20)).measurements, wrong)
    assert fix.verdict == "inconsistent"
    assert "orbits" in fix.reason


@pytest.mark.slow
def test_a_flipped_sign_is_named():
    scene = simulate(replace(NORTH, interval_s=20))
    fix = solve(
        replace(scene.measurements, doppler_hz=-scene.measurements.doppler_hz), scene.catalog
    )
    assert (fix.verdict, fix.cause) == ("inconsistent", "flipped_sign")


def test_too_few_measurements_and_old_orbits_say_so():
    scene = simulate(NORTH)
    few = solve(scene.measurements[:5], scene.catalog)
    assert few.verdict == "insufficient" and "Too few" in few.reason
    late = replace(scene.measurements, time_s=scene.measurements.time_s + 1e7)
    old = solve(late, scene.catalog)
    assert old.verdict == "insufficient" and "within 30 days" in old.reason


def test_order_repeats_and_unusable_measurements_change_nothing():
    scene, fix = solved()
    measurements = scene.measurements
    start_s, carrier_hz = measurements.time_s[0], measurements.carrier_hz[0]
    broken = Measurements(
        time_s=[np.nan, start_s, 0.0, start_s],
        doppler_hz=[1.0, np.inf, 5.0, 9.0],
        carrier_hz=[carrier_hz, carrier_hz, carrier_hz, 0.0],
    )
    messy = Measurements.concatenate([measurements, broken, measurements[::3]])
    again = solve(messy[np.random.default_rng(1).permutation(len(messy))], scene.catalog)
    assert again.verdict == "certified"
    assert again.ecef_m == pytest.approx(fix.ecef_m, abs=0.01)
    assert again.rejections["invalid"] == 3


def test_one_named_measurement_names_its_track():
    scene = simulate(replace(NORTH, tracks=True, junk_fraction=0))
    norad_id = np.zeros_like(scene.truth.norad_id)
    first = np.unique(scene.truth.pass_id, return_index=True)[1]
    norad_id[first] = scene.truth.norad_id[first]
    fix = solve(replace(scene.measurements, norad_id=norad_id), scene.catalog)
    assert_right(fix, scene)
    assert not any(each.identified for each in fix.satellites)


def test_a_disciplined_clock_is_taken_at_its_word():
    scene = simulate(replace(NORTH, clock_offset_ppm=0, clock_drift_mps2=0, time_offset_s=0))
    settings = Settings(clock="none", time_sigma_s=0)
    assert_right(solve(scene.measurements, scene.catalog, settings), scene)


def test_a_previous_fix_spares_the_search_and_changes_nothing(monkeypatch):
    scene, fix = solved()
    monkeypatch.setattr(identify, "search", lambda *_: pytest.fail("searched afresh"))
    again = solve(scene.measurements, scene.catalog, previous=fix)
    assert again.verdict == "certified"
    assert np.array_equal(again.evidence.norad_id, fix.evidence.norad_id)
    assert again.ecef_m == pytest.approx(fix.ecef_m, abs=0.01)


def test_a_previous_fix_from_elsewhere_is_given_up():
    scene, fix = solved()
    elsewhere = replace(fix, ecef_m=geodetic_to_ecef(55, 43.6, 0))
    again = solve(scene.measurements, scene.catalog, previous=elsewhere)
    assert again.ecef_m == pytest.approx(fix.ecef_m, abs=0.01)


def test_a_previous_fix_under_an_empty_sky_is_given_up():
    scene, fix = solved()
    antipode = replace(fix, ecef_m=-fix.ecef_m)
    again = solve(scene.measurements, scene.truth.catalog, previous=antipode)
    assert_right(again, scene)


def test_measurements_with_states_lead_to_the_others():
    scene, _ = solved()
    measurements = scene.measurements
    states = scene.catalog.states(
        scene.truth.norad_id * (np.arange(len(measurements)) % 2), measurements.time_s
    )
    measurements = replace(
        measurements,
        satellite_position_m=states.position_m,
        satellite_velocity_mps=states.velocity_mps,
    )
    fix = solve(measurements, scene.catalog)
    assert_right(fix, scene, share=0.45)
    assert fix.measurements_used > 0.85 * len(measurements)


@pytest.mark.parametrize("same", ["time_s", "doppler_hz"])
def test_measurements_that_are_all_alike_give_no_fix(same):
    scene, _ = solved()
    measurements = scene.measurements[:20]
    fix = solve(
        replace(measurements, **{same: np.full(20, getattr(measurements, same)[0])}),
        scene.truth.catalog,
    )
    assert fix.verdict in ("inconsistent", "insufficient")


@pytest.mark.parametrize("seed", [16, 30, 45, 57, 124])
@pytest.mark.slow
def test_a_look_alike_plane_does_not_win_where_the_orbits_lack_a_satellite(seed):
    """Here a position under another plane matches every pass, and the true one cannot."""
    rng = np.random.default_rng(seed)
    place, duration_s = (rng.uniform(-45, 45), rng.uniform(-180, 180), 0), rng.uniform(500, 1200)
    scenario = Scenario(seed=seed, place=place, duration_s=duration_s, unlabelled_fraction=1)
    scene = simulate(replace(scenario, uncatalogued=1))
    fix = solve(scene.measurements, scene.catalog)
    assert fix.verdict == "ambiguous" and fix.alternatives


def test_a_look_alike_with_high_odds_does_not_end_the_search():
    """OneWeb's planes repeat so well that a wrong position fits here, and is tried first."""
    catalog = read_orbits(recording("catalogs/oneweb.tle"))
    heard = {"duration_s": 900, "junk_fraction": 0.1, "unlabelled_fraction": 1, "tracks": True}
    scene = simulate(Scenario(seed=1, **heard), catalog)
    assert np.linalg.norm(solve(scene.measurements, catalog).ecef_m - scene.truth.ecef_m) < 100e3
