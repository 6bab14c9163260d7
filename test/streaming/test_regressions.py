"""Scenes in which the engine was once wrong.

Each is stored in scenes/ as a scenario and the orbits of the satellites heard, so its seed gives
only noise and small errors. Each test first asserts what makes its scene the hard one.
"""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from driven import stamp_s, values_of

from benchmarks import streams
from benchmarks.recordings import horizontal_error
from benchmarks.streams import unsafe
from leo_doppler_nav import Scenario, Settings, read_orbits

SCENES = Path(__file__).with_name("scenes")
FEW_SOLVES = {"solve_period_s": 3_000}
FOOT_M = 0.3048


def replayed(name, settings=None, *, changes=None, **given):
    """A stored scene through the engine. ``given`` are the arguments of ``streams.played``."""
    stored = json.loads((SCENES / f"{name}.json").read_text())
    scenario = Scenario(**stored | {"place": tuple(stored["place"])})
    catalog = read_orbits(SCENES / f"{name}.tle")
    run = streams.played(replace(scenario, **changes or {}), settings, catalog=catalog, **given)
    assert len(run.scene.catalog) == len(catalog)
    return run


def step_s(run):
    """When the timestamps step."""
    return run.scene.truth.conditions.time_fault_s


def satellites_near_the_step(run, within_s):
    heard = run.scene.measurements
    return len(set(heard.norad_id[np.abs(heard.time_s - step_s(run)) < within_s]))


@pytest.mark.slow
def test_a_step_that_one_satellite_cannot_tell_from_driving_off_stays_a_rival():
    options = {"fix_mode": "independent", "window_s": 450}
    run = replayed("step-under-one-satellite", gnss="jammed", attack_start_s=720, options=options)
    assert run.gnss.attack_s < step_s(run) and satellites_near_the_step(run, 100) == 1
    table = run.navigated()
    assert len(table) > 350 and not unsafe(table)


@pytest.mark.slow
def test_a_step_in_the_last_seconds_of_a_calibration_is_no_spoofing():
    run = replayed("step-ends-calibration", Settings(vehicle="fixed"), gnss="healthy")
    calibrated_s = np.array([stamp_s(fields) for _, fields in run.on("time_reference")])
    checked_s = np.array([stamp_s(fields) for _, fields in run.on("gnss_check")])
    assert np.any(np.abs(calibrated_s - step_s(run)) < 30)
    assert np.any((step_s(run) < checked_s) & (checked_s < step_s(run) + 30))
    said = [values_of(fields)["reason"] for _, fields in run.on("gnss_check")]
    assert run.alarm_s() == np.inf and any("stepped by 0.3 s" in each for each in said)


@pytest.mark.slow
@pytest.mark.parametrize("by_s", [-25.7, 2])
def test_a_step_just_after_a_window_has_begun_is_covered(by_s):
    """Near the equator, where only the few measurements before the step would show it."""
    options = {"fix_mode": "independent", "window_s": 900, "max_horizontal_sigma_m": 1e6}
    given = {"gnss": "jammed", "attack_start_s": 720, "options": options}
    run = replayed(
        "step-begins-window", Settings(vehicle="fixed"), changes={"time_step_s": by_s}, **given
    )
    time_s = run.scene.measurements.time_s
    before_the_step = (time_s >= time_s[0] + options["window_s"]) & (time_s < step_s(run))
    assert 1 <= np.sum(before_the_step) <= 2
    assert len(run.certified()) == 2 and not unsafe(run.certified()) and not unsafe(run.navigated())


@pytest.mark.slow
def test_an_aircraft_does_not_chase_timestamps_that_have_stepped_by_minutes():
    given = {"gnss": "jammed", "attack_start_s": 350, "options": FEW_SOLVES}
    run = replayed("aircraft-step-of-minutes", odometry=True, **given)
    assert run.gnss.attack_s < step_s(run) and satellites_near_the_step(run, 30) > 1
    table = run.navigated()
    assert len(table) > 250 and not unsafe(table) and table[-1, 0] < 1e3


@pytest.mark.slow
def test_a_chase_that_has_reached_two_minutes_is_undone_and_named():
    given = {"gnss": "jammed", "attack_start_s": 294.4, "options": FEW_SOLVES}
    run = replayed("chase-of-minutes", odometry=True, **given)
    assert run.gnss.attack_s < step_s(run) and run.scene.truth.conditions.time_step_s > 120
    table = run.navigated()
    assert len(table) > 230 and not unsafe(table) and table[:, 0].max() < 3e3
    [warning] = [text for _, text in run.timeline.warnings]
    [said_s] = re.findall(r"tuner 0 are (\d+) s off", warning)
    # The clock was a second or two off before the step.
    assert float(said_s) == pytest.approx(run.scene.truth.conditions.time_step_s, abs=3)
    assert warning in run.on("navigation/status")[-1][1]["status"][0]["message"]


@pytest.mark.slow
def test_a_solve_that_rejects_what_came_before_a_step_does_not_keep_the_time_from_before():
    """One pass fits 450 km along its track, once its first half is taken for outliers.

    The solver may as well refuse these data, and then the scene needs another step.
    """
    run = replayed("step-in-a-pass", gnss="jammed", attack_start_s=350)
    fix = run.timeline.fixes[1].solution
    assert satellites_near_the_step(run, 60) == 1 and fix.rejections.get("outlier", 0) > 20
    error_m, distance = horizontal_error(fix, run.scene.truth.ecef_m)
    assert fix.verdict == "certified" and error_m < fix.protection_level_m and distance < 4
    assert not unsafe(run.navigated())


@pytest.mark.slow
@pytest.mark.parametrize(("jump_m", "outage_s", "by_s"), [(40e3, 4, -360), (800, 0, -480)])
def test_a_check_that_could_not_show_the_jump_does_not_clear_its_alarm(jump_m, outage_s, by_s):
    attack = {"gnss": "spoofed", "attack_start_s": 200, "attack_outage_s": outage_s}
    lie = {"spoof_jump_m": jump_m, "spoof_bearing_deg": 199.7, "spoof_time_s": by_s}
    run = replayed("sparse-orbcomm", options=FEW_SOLVES, **attack, **lie)
    assert "consistent" in [each.verdict for _, each in run.timeline.checks[1:]]
    assert 0 <= run.alarm_s() - outage_s <= 10 and not unsafe(run.navigated())
    passed_s = [at_s for at_s, fields in run.on("fix_selected") if fields["status"]["service"]]
    assert len(passed_s) > 190 and max(passed_s) < run.gnss.attack_s


@pytest.mark.slow
def test_a_first_fix_under_a_height_in_feet_does_not_hold_the_navigator():
    height_m = 834.92
    run = replayed("height-in-feet", Settings(height_m=height_m / FOOT_M), odometry=True)
    table = run.navigated()
    assert run.scene.truth.route.place[2] == height_m and table[0, 0] > 3e3
    assert len(table) > 250 and not unsafe(table) and np.median(table[-200:, 0]) < 1e3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "odometry"),
    [
        ("hidden-stated-height", Settings(height_m=1450.25 / FOOT_M), False),
        ("hidden-terrain", Settings(vehicle="ground", time_sigma_s=0.01), True),
    ],
    ids=["a height in feet", "1.5 km above the terrain"],
)
def test_a_wrong_height_that_the_geometry_hides_is_covered(name, settings, odometry):
    table = replayed(name, settings, odometry=odometry).navigated()
    assert np.mean(table[:, 0] > 1e3) > 0.25
    assert len(table) > 250 and not unsafe(table)
