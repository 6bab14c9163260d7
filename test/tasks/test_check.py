"""The check of a claimed position or track against the Doppler."""

import json
from dataclasses import replace

import numpy as np
import pytest
from recordings import recording

from benchmarks import aids, spoofing
from leo_doppler_nav import Scenario, check, read_measurements, read_orbits, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes

NORTH = Scenario(place=(58, 10, 50), duration_s=900)
EQUATOR = Scenario(place=(3, 30, 100), time_offset_s=-2.5, duration_s=2100)


@pytest.mark.slow
def test_the_true_position_raises_no_alarm():
    assert "contradicted" not in [spoofing.honest_check(seed) for seed in range(24)]


@pytest.mark.parametrize("name", [*aids.REAL_IRIDIUM, "strf-australia", "fox-1d"])
def test_a_real_recording_raises_no_alarm_in_any_part(name):
    heard = read_measurements(recording(f"{name}/doppler.csv"))
    catalog = read_orbits(recording(f"{name}/orbits.tle"))
    place = aids.place_of(json.loads(recording(f"{name}/truth.json").read_text()))
    parts = [heard[index] for index in np.array_split(np.argsort(heard.time_s), 3)]
    verdicts = [check(each, catalog, position=place).verdict for each in (heard, *parts)]
    assert "contradicted" not in verdicts and "consistent" in verdicts


@pytest.fixture(scope="module")
def honestly_checked():
    scene = simulate(NORTH)
    return scene, check(scene.measurements, scene.catalog, position=NORTH.place)


@pytest.mark.parametrize("bearing_deg", range(0, 360, 60))
def test_an_error_of_the_detectable_size_is_exposed_in_every_direction(
    honestly_checked, bearing_deg
):
    scene, honest = honestly_checked
    towards = [np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg)), 0]
    off_m = scene.truth.ecef_m + honest.detectable_m * (towards @ enu_axes(scene.truth.ecef_m))
    claim = [*ecef_to_geodetic(off_m)[:2], NORTH.place[2]]
    found = check(scene.measurements, scene.catalog, position=claim)
    assert (honest.verdict, found.verdict) == ("consistent", "contradicted")
    assert found.error_m == pytest.approx(honest.detectable_m, rel=0.5)


@pytest.mark.slow
def test_one_satellite_that_has_manoeuvred_does_not_contradict_three_others():
    scenario = spoofing.varied(201_040)
    scene = simulate(replace(scenario, duration_s=scenario.duration_s / 2, manoeuvre_fraction=0.2))
    true, false = (
        check(scene.measurements, scene.catalog, position=np.add(scene.truth.route.place, off))
        for off in ([0, 0, 0], [0, 0.3, 0])
    )
    assert (true.verdict, false.verdict) == ("undecided", "contradicted")
    assert "one satellite" in true.reason


@pytest.mark.slow
@pytest.mark.parametrize(("step_s", "at_s"), [(-5, 520), (18, 330), (56, 450), (193, 450)])
def test_a_large_step_of_the_timestamps_is_named_and_hides_no_lie(step_s, at_s):
    scene = simulate(replace(NORTH, duration_s=650, time_step_s=step_s, time_fault_at_s=at_s))
    found = check(scene.measurements, scene.catalog, position=NORTH.place)
    said_s = float(found.reason.split("stepped by ")[1].split()[0])
    assert found.timestamps_stepped and said_s == pytest.approx(abs(step_s), abs=0.3)
    false = check(scene.measurements, scene.catalog, position=np.add(NORTH.place, [0, 0.5, 0]))
    assert found.verdict == "consistent" != false.verdict


@pytest.mark.slow
def test_a_jump_of_the_track_along_parallel_passes_is_no_step_of_the_timestamps():
    scene = simulate(replace(EQUATOR, duration_s=700, max_passes=1))
    time_s = np.arange(*scene.measurements.time_s[[0, -1]] + [-5, 5])
    track = np.column_stack([time_s, np.tile(EQUATOR.place, (len(time_s), 1))])
    track[len(track) * 2 // 3 :, 1] += 1.0
    assert check(scene.measurements, scene.catalog, position=track).verdict != "consistent"


@pytest.mark.slow
@pytest.mark.parametrize("offset_s", [-470, 380, 3 * 3_600])
def test_a_clock_that_is_minutes_or_hours_off_is_named_and_hides_no_lie(offset_s):
    scene = simulate(replace(EQUATOR, duration_s=400, time_offset_s=offset_s))
    true, false = (
        check(scene.measurements, scene.catalog, position=np.add(EQUATOR.place, [0, east_deg, 0]))
        for east_deg in (0, 1)
    )
    said_s = float(true.reason.split("about ")[1].split()[0].replace(",", ""))
    assert true.verdict == "undecided" and said_s == pytest.approx(offset_s, abs=5)
    assert false.verdict != "consistent" and "fits the claim" not in false.reason


def test_one_pass_is_enough_and_a_few_measurements_are_not():
    scene = simulate(replace(NORTH, max_passes=1))
    claims = NORTH.place, np.add(NORTH.place, [0, 5, 0])
    verdicts = [check(scene.measurements, scene.catalog, position=each).verdict for each in claims]
    assert verdicts == ["consistent", "contradicted"]
    assert check(scene.measurements[:2], scene.catalog, position=claims[1]).verdict == "undecided"


def test_the_commands_calibrate_check_and_solve(tmp_path, monkeypatch, capsys):
    def run(line):
        capsys.readouterr()
        return main(line.split()), capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    run("simulate . --place -3,30,100 --time-offset-s -2.5 --gnss spoofed --attack-start-s 0")
    files = "doppler.csv --orbits orbits.tle"
    assert run(f"calibrate {files} --position -3,30,100 -o c.json")[0] == 0
    status, printed = run(f"check {files} --position -3,30,100 --calibration c.json --json")
    assert (status, json.loads(printed.out)["verdict"]) == (0, "consistent")
    status, printed = run(f"check {files} --track gnss.csv --calibration c.json")
    assert status == 1 and printed.out.startswith("CONTRADICTED")
    solved = json.loads(run(f"solve {files} --calibration c.json --json")[1].out)
    assert solved["time_offset_s"] == pytest.approx(-2.5, abs=0.2)
    for output, cause in ("doppler.csv", "input"), ("truth.json", "not a calibration"):
        status, printed = run(f"calibrate {files} --position -3,30,100 -o {output}")
        assert status == 2 and cause in printed.err
    assert run(f"check {files} --position 95,30,100")[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [40_408, 40_676, 40_976, 41_188, 41_376, 45_408, 47_112, 55_796])
def test_a_step_or_a_pass_that_only_the_free_fit_keeps_is_no_evidence(seed):
    """Scenes in which the fit held at the truth rejects good measurements, or misses a step."""
    assert spoofing.honest_check(seed) != "contradicted"
