"""A calibration, a base station and precise states: what they buy, and that they do no harm."""

import json
from dataclasses import replace

import numpy as np
import pytest
from recordings import recording

from benchmarks import aids, motion
from benchmarks.recordings import horizontal_error, truth_ecef_m
from leo_doppler_nav import (
    Calibration,
    InputError,
    Scenario,
    Settings,
    calibrate,
    simulate,
    solve,
)
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef

# At the equator all passes are parallel, so nothing but a calibration shows the timestamps' offset.
LATE = Scenario(place=(3, 30, 100), time_offset_s=-2.5)
WITH_BASE = Scenario(time_offset_s=0, base_distance_m=50e3)
EXACT_TIME = Settings(time_sigma_s=0)


def solved(scene, settings=None, **aid):
    fix = solve(scene.measurements, scene.catalog, settings, **aid)
    return fix, *horizontal_error(fix, scene.truth.ecef_m)


def base_of(scene):
    return {"base": scene.base, "base_position": scene.truth.base_position}


@pytest.fixture(scope="module")
def calibration():
    return aids.calibration_from_afar(LATE, simulate(LATE))


def test_a_calibration_from_300_km_away_removes_the_timestamps_offset(calibration, tmp_path):
    scene = simulate(LATE)
    calibration.save(tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text())["version"] == 1
    assert solved(scene)[1] > 10_000
    fix, error_m, distance = solved(scene, EXACT_TIME, calibration=tmp_path / "c.json")
    assert fix.verdict == "certified" and error_m < 1200 and distance < 3.4
    assert fix.time_offset_s == pytest.approx(-2.5, abs=0.2)
    assert Calibration.load(tmp_path / "c.json").to_dict() == calibration.to_dict()


def test_a_calibration_with_a_misspelt_state_is_refused(calibration):
    content = calibration.to_dict()
    content["states"][0]["name"] = "time_ofset"
    with pytest.raises(InputError, match="time_ofset"):
        Calibration.from_dict(content)


@pytest.mark.parametrize("latitude_deg", [3, 60])
@pytest.mark.parametrize(
    "restart", [{"time_offset_s": 1.0}, {"time_offset_s": 18}, {"clock_offset_ppm": 9}], ids=str
)
def test_a_calibration_from_before_a_restart_gives_no_wrong_fix(calibration, latitude_deg, restart):
    scene = simulate(replace(LATE, place=(latitude_deg, 30, 100), **restart))
    fix, error_m, distance = solved(scene, calibration=calibration)
    assert fix.verdict == "certified" and distance < 6 and error_m < fix.protection_level_m
    if latitude_deg == 60:
        assert fix.calibration == "contradicted" and "calibration" in fix.reason


def test_a_calibration_serves_a_moving_receiver():
    scenario = replace(motion.sailing(2), place=LATE.place, time_offset_s=-2.5)
    scene = simulate(scenario)
    learnt = aids.calibration_from_afar(replace(scenario, speed_mps=0), scene)
    fix, error_m, distance = solved(scene, motion.UNKNOWN_VELOCITY, calibration=learnt)
    assert fix.verdict == "certified" and error_m < 2000 and distance < 3.4


def test_a_wrong_position_gives_no_calibration():
    scene = simulate(LATE)
    with pytest.raises(InputError, match="Cannot calibrate"):
        calibrate(scene.measurements, scene.catalog, position=(3, 30.5, 100))


def test_a_calibration_takes_real_iridium_to_under_400_m():
    recording("iridium-20200904")
    fixes = {name: aids.calibrated_on_a_third(name) for name in aids.REAL_IRIDIUM}
    found = [horizontal_error(fix, truth_ecef_m(name)) for name, fix in fixes.items()]
    error_m, distance = np.transpose(found)
    assert np.median(error_m) < 280 and distance.max() < 3.4


def test_a_base_divides_the_error_and_a_far_one_does_so_less():
    scenes = [simulate(replace(WITH_BASE, seed=seed)) for seed in range(6)]
    alone = [solved(scene, EXACT_TIME) for scene in scenes]
    aided = [solved(scene, EXACT_TIME, **base_of(scene)) for scene in scenes]
    assert all(fix.verdict == "certified" and distance < 4 for fix, _, distance in aided)
    assert motion.rms([each[1] for each in aided]) < motion.rms([each[1] for each in alone]) / 2
    far = simulate(replace(WITH_BASE, base_distance_m=1_500e3))
    sigma_m = solved(far, EXACT_TIME, **base_of(far))[0].horizontal_sigma_m
    assert aided[0][0].horizontal_sigma_m < sigma_m < alone[0][0].horizontal_sigma_m


def test_two_bases_are_better_than_one_and_one_may_drop_out():
    near, far = (simulate(replace(WITH_BASE, base_distance_m=m)) for m in (50e3, 700e3))
    early = near.base[: len(near.base) // 2]
    one = solved(near, EXACT_TIME, base=early, base_position=near.truth.base_position)
    positions = [near.truth.base_position, far.truth.base_position]
    two = solved(near, EXACT_TIME, base=[early, far.base], base_position=positions)
    assert two[0].horizontal_sigma_m < one[0].horizontal_sigma_m
    assert max(one[2], two[2]) < 4


@pytest.mark.slow
def test_a_base_that_is_not_where_it_is_said_to_be_is_dropped():
    scene = simulate(WITH_BASE)
    wrong = np.add(scene.truth.base_position, [0, 1, 0])
    fix, _, distance = solved(scene, EXACT_TIME, base=scene.base, base_position=wrong)
    assert fix.verdict == "certified" and distance < 4
    assert "base" in fix.reason


def test_a_misplaced_base_is_within_the_level_and_in_the_covariance_once_that_is_stated():
    scene = simulate(WITH_BASE)
    base = {"base": scene.base, "base_position": np.add(scene.truth.base_position, [0.007, 0, 0])}
    silent, error_m, distance = solved(scene, EXACT_TIME, **base)
    assert 400 < error_m < silent.protection_level_m and "with base_sigma_m" in silent.reason
    stated, _, covered = solved(scene, replace(EXACT_TIME, base_sigma_m=500), **base)
    assert covered < 3 < distance and stated.base == "used" and "base_sigma_m" not in stated.reason


def doris_error(site, **way):
    recording("doris-cryosat2")
    fix = aids.doris(site, **way)
    assert (fix.verdict, fix.profile) == ("certified", "stable")
    return horizontal_error(fix, geodetic_to_ecef(*aids.doris_sites()[site]))


@pytest.mark.parametrize(("site", "base"), [("GR4B", "TLSB"), ("TLSB", "GR4B")])
def test_a_base_takes_real_doris_from_700_m_to_tens(site, base):
    assert doris_error(site)[0] > 500
    error_m, distance = doris_error(site, base=base)
    assert error_m < 28 and distance < 3.4


def test_precise_states_take_real_doris_to_metres():
    sites = "ADHC", "BEMB", "SYQB", "LICB", "DIOB", "GR4B", "TLSB"
    error_m, distance = np.transpose(
        [doris_error(s, precise=True, height_sigma_m=1) for s in sites]
    )
    assert np.median(error_m) < 2.8 and distance.max() < 2.45


def test_a_file_too_large_for_a_calibration_is_refused_unread(tmp_path):
    (tmp_path / "site.json").write_text("[" + "0," * 3_000_000 + "0]")
    with pytest.raises(InputError, match="too large for a calibration"):
        Calibration.load(tmp_path / "site.json")
