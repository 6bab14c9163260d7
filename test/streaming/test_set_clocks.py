"""A clock that is set, or a spoofer who sets GNSS's, through the engine with true arrival times."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.navigation import VOYAGES
from benchmarks.recordings import horizontal_error
from benchmarks.streams import long_step, ordinary, played, unsafe
from leo_doppler_nav import Scenario, Settings, calibrate, simulate
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.report.timeline import timeline_page
from leo_doppler_nav.streaming.calibrations import CalibrationPoint
from leo_doppler_nav.streaming.checkpoint import Checkpoint
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.events import Heard
from leo_doppler_nav.streaming.jobs import Batch
from leo_doppler_nav.streaming.monitor import GnssMonitor
from leo_doppler_nav.streaming.offline import doppler_messages
from leo_doppler_nav.streaming.options import BatchOptions
from leo_doppler_nav.streaming.playback import play
from leo_doppler_nav.streaming.state_file import StateFile

# The tracks are parallel there, so only a calibration tells a step from a move along them.
EQUATOR = Scenario(place=(3, 30, 100), duration_s=1000, time_offset_s=0)
NORTH = replace(EQUATOR, place=(58, 10, 50), duration_s=700)
SPARSE = Scenario(seed=11, constellation="orbcomm", place=(40, 10, 100), duration_s=1500)
FEW_SOLVES = {"solve_period_s": 3_000}


def passed_s(run):
    return np.array(
        [at_s for at_s, fields in run.on("fix_selected") if fields["status"]["service"]]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("clock", "by_s"), [("computer", 5), ("computer", -200), ("all", 9)])
def test_a_clock_that_is_set_beside_honest_gnss_is_no_spoofing(clock, by_s):
    boat = replace(EQUATOR, **VOYAGES["boat"])
    run = played(boat, odometry=True, gnss="healthy", step=(clock, 640, by_s), options=FEW_SOLVES)
    assert run.alarm_s() == np.inf and len(passed_s(run)) > len(run.gnss.fixes) - 10
    assert "Doppler fits the claim" in run.engine.monitor.check.reason and not unsafe(
        run.navigated()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("clock", "by_s"), [("sdr", 14), ("computer", -2), ("all", -4)])
def test_a_fast_navigator_beside_gnss_covers_the_way_made_in_a_step(clock, by_s):
    flying = replace(NORTH, **VOYAGES["air"], duration_s=260)
    options = FEW_SOLVES | {"navigation_rate_hz": 1}
    run = played(flying, odometry=True, gnss="healthy", step=(clock, 100, by_s), options=options)
    table = run.navigated()
    assert len(table) > 200 and not unsafe(table) and run.alarm_s() == np.inf
    assert table[-1, 3] < 30 + 45 * abs(by_s) * (clock == "computer")


def test_a_step_that_is_too_small_to_be_seen_does_not_put_gnss_beyond_the_navigators_bound():
    flying = replace(NORTH, **VOYAGES["air"], duration_s=60)
    run = played(flying, odometry=True, gnss="healthy", step=("all", 40, 2.4), options=FEW_SOLVES)
    assert run.alarm_s() == np.inf and len(passed_s(run)) == len(run.gnss.fixes)


@pytest.mark.slow
def test_a_spoofer_who_comes_after_such_a_step_is_still_caught():
    attack = {"gnss": "spoofed", "attack_start_s": 400, "attack_outage_s": 60}
    run = played(NORTH, step=("computer", 200, -12), options=FEW_SOLVES, **attack)
    assert 60 <= run.alarm_s() <= 70 and passed_s(run).max() < run.gnss.attack_s


@pytest.mark.slow
@pytest.mark.parametrize(("clock", "by_s"), [("sdr", 35), ("all", -9)])
def test_an_aircraft_navigates_through_a_step_while_jammed(clock, by_s):
    turning = replace(NORTH, **VOYAGES["air"] | {"survey_leg_s": 150})
    given = {"gnss": "jammed", "attack_start_s": 200, "options": FEW_SOLVES}
    run = played(turning, odometry=True, step=(clock, 300, by_s), **given)
    table = run.navigated(run.gnss.attack_s + 100)
    assert len(table) > 70 and not unsafe(table) and np.median(table[:, 0]) < 1_000


@pytest.mark.slow
def test_an_aircraft_does_not_chase_timestamps_that_have_stepped_by_minutes():
    step = {"time_step_s": -334.9, "time_fault_at_s": 469.4}
    run = ordinary(24, duration_s=1300, **step)(
        gnss="jammed", attack_start_s=350, options=FEW_SOLVES
    )
    table = run.navigated()
    assert len(table) > 250 and not unsafe(table) and table[-1, 0] < 1e3


@pytest.mark.slow
def test_a_chase_that_has_reached_two_minutes_is_undone_and_named():
    run = long_step(96_045, np.random.default_rng([96_045, 14]))
    table = run.navigated()
    assert len(table) > 230 and not unsafe(table) and table[:, 0].max() < 3e3
    [warning] = [text for _, text in run.timeline.warnings]
    assert "tuner 0 are minutes off" in warning
    assert warning in run.on("navigation/status")[-1][1]["status"][0]["message"]


@pytest.mark.slow
def test_a_solve_that_rejects_what_came_before_a_step_does_not_keep_the_time_from_before():
    """One pass fits 450 km along its track, once its first half is taken for outliers."""
    step = {"time_step_s": 68.57, "time_fault_at_s": 409.55}
    run = ordinary(26, duration_s=1300, **step)(gnss="jammed", attack_start_s=350)
    fix = run.timeline.fixes[1].solution
    error_m, distance = horizontal_error(fix, run.scene.truth.ecef_m)
    assert fix.verdict == "certified" and fix.rejections["outlier"] > 20
    assert error_m < fix.protection_level_m and distance < 4 and not unsafe(run.navigated())


@pytest.mark.slow
@pytest.mark.parametrize("by_s", [-900, 900])
def test_fixes_begin_once_a_wrong_clock_is_put_right(by_s):
    scenario = replace(NORTH, duration_s=900, time_offset_s=by_s)
    run = played(scenario, step=("computer", 500, by_s), options={"solve_period_s": 400})
    first, *_, last = run.timeline.fixes
    assert first.solution.cause == "time_offset" and last.valid and not unsafe(run.certified())
    assert f"timestamps have stepped by {by_s:+} s" in timeline_page(run.timeline, [])


@pytest.mark.slow
def test_the_position_in_an_old_state_file_exposes_a_clock_that_is_an_orbit_off(tmp_path):
    file, short = StateFile(str(tmp_path / "state")), replace(NORTH, duration_s=400)
    Checkpoint(file, played(replace(short, duration_s=30), gnss="healthy").engine).save(0.0)
    late, fixes = simulate(replace(short, time_offset_s=6_028)), []
    for remembers in False, True:
        engine = Engine(Context(BatchOptions(**FEW_SOLVES), catalog=late.catalog))
        if remembers:
            Checkpoint(file, engine).resume(86_400.0, 0.0, 600.0)
        list(play(doppler_messages(late.measurements), engine))
        fixes.append(engine.batcher.fix)
    file.close()
    assert [(fix.valid, fix.solution.cause) for fix in fixes] == [
        (True, None),
        (False, "time_offset"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("jump_m", "outage_s", "by_s"), [(40e3, 4, -360), (800, 0, -480)])
def test_a_check_that_could_not_show_the_jump_does_not_clear_its_alarm(jump_m, outage_s, by_s):
    attack = {"spoof_jump_m": jump_m, "attack_outage_s": outage_s, "spoof_time_s": by_s}
    run = played(SPARSE, gnss="spoofed", attack_start_s=200, options=FEW_SOLVES, **attack)
    assert "consistent" in [each.verdict for _, each in run.timeline.checks[1:]]
    assert 0 <= run.alarm_s() - outage_s <= 10 and not unsafe(run.navigated())
    assert len(passed_s(run)) > 190 and passed_s(run).max() < run.gnss.attack_s


def test_a_spoofer_who_jams_and_comes_back_at_an_earlier_time_does_not_reach_the_navigator():
    attack = {"attack_start_s": 60, "attack_outage_s": 60, "spoof_time_s": -25}
    run = played(replace(NORTH, duration_s=160), gnss="spoofed", options=FEW_SOLVES, **attack)
    assert 60 <= run.alarm_s() <= 70 and passed_s(run).max() < run.gnss.attack_s
    assert len(table := run.navigated()) > 28 and not unsafe(table)


def test_gnss_whose_timestamps_step_with_no_other_clock_to_ask_is_held_back_only_briefly():
    engine, sent, warnings = Engine(Context()), [], []
    for now_s in range(30):
        step = engine.step(
            Heard(now_s, "gnss", GnssFix(1.7e9 + now_s + 18 * (now_s > 9), 58, 10, 0))
        )
        sent, warnings = sent + [now_s] * len(step.messages), warnings + step.warnings
    assert sent == [*range(10), *range(12, 30)] and "held back" in warnings[0]
    assert engine.gnss.unchecked == "there are no measurements."


@pytest.mark.parametrize("by_s", [-200, 200, 7_200])
def test_a_step_that_begins_a_new_window_counts_once(by_s):
    run = played(replace(NORTH, duration_s=150), step=("computer", 100, by_s), options=FEW_SOLVES)
    counts = run.engine.batcher.counts
    assert run.engine.clock.step.size_s == pytest.approx(by_s, abs=1)
    assert (counts["received"], counts["time_jumps"]) == (len(run.scene.measurements), 1)


def test_a_calibration_never_takes_all_of_a_batch():
    scene, monitor = simulate(replace(NORTH, duration_s=200)), GnssMonitor(Context())
    made = calibrate(scene.measurements, scene.catalog, position=NORTH.place)
    monitor.calibrations.add(CalibrationPoint(made))
    last = Batch(scene.measurements[-1:], scene.catalog, Settings())
    assert len(monitor.aid(last, lambda _: None).measurements) == 1
