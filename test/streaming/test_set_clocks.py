"""A clock that is set, or a spoofer who sets GNSS's, through the engine with true arrival times."""

from dataclasses import replace

import numpy as np
import pytest
from driven import Driven, health, save, values_of

from benchmarks.navigation import VOYAGES
from benchmarks.streams import played, unsafe
from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.report.timeline import timeline_page
from leo_doppler_nav.streaming.offline import doppler_messages
from leo_doppler_nav.streaming.playback import play

# The tracks are parallel there, so only a calibration tells a step from a move along them.
EQUATOR = Scenario(place=(3, 30, 100), duration_s=1000, time_offset_s=0)
NORTH = replace(EQUATOR, place=(58, 10, 50), duration_s=700)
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
    assert "Doppler fits the claim" in values_of(run.on("gnss_check")[-1][1])["reason"]
    assert not unsafe(run.navigated())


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
@pytest.mark.parametrize("by_s", [-900, 900])
def test_fixes_begin_once_a_wrong_clock_is_put_right(by_s):
    scenario = replace(NORTH, duration_s=900, time_offset_s=by_s)
    run = played(scenario, step=("computer", 500, by_s), options={"solve_period_s": 400})
    first, *_, last = run.timeline.fixes
    assert first.solution.cause == "time_offset" and last.valid and not unsafe(run.certified())
    assert f"timestamps have stepped by {by_s:+} s" in timeline_page(run.timeline, [])


@pytest.mark.slow
def test_the_position_in_an_old_state_file_exposes_a_clock_that_is_an_orbit_off(tmp_path):
    path, short = tmp_path / "state", replace(NORTH, duration_s=400)
    save(played(replace(short, duration_s=30), gnss="healthy").engine, path, wall_s=0.0)
    late, outcomes = simulate(replace(short, time_offset_s=6_028)), []
    for remembers in False, True:
        node = Driven(orbits=late.catalog, **FEW_SOLVES)
        if remembers:
            node.resume(path, wall_s=86_400.0, now_s=0.0)
            node.close()
        sent = play(doppler_messages(late.measurements), node.engine)
        *_, last = (values_of(fields) for _, topic, fields in sent if topic == "certificate")
        outcomes.append((last["valid_fix"], last["cause"]))
    assert outcomes == [(True, None), (False, "time_offset")]


def test_a_spoofer_who_jams_and_comes_back_at_an_earlier_time_does_not_reach_the_navigator():
    attack = {"attack_start_s": 60, "attack_outage_s": 60, "spoof_time_s": -25}
    run = played(replace(NORTH, duration_s=160), gnss="spoofed", options=FEW_SOLVES, **attack)
    assert 60 <= run.alarm_s() <= 70 and passed_s(run).max() < run.gnss.attack_s
    assert len(table := run.navigated()) > 28 and not unsafe(table)


def test_gnss_whose_timestamps_step_with_no_other_clock_to_ask_is_held_back_only_briefly():
    engine, sent, warnings = Driven(), [], []
    for now_s in range(30):
        step = engine.hear("gnss", GnssFix(1.7e9 + now_s + 18 * (now_s > 9), 58, 10, 0), now_s)
        sent, warnings = sent + [now_s] * len(step.messages), warnings + step.warnings
    assert sent == [*range(10), *range(12, 30)] and "are not used" in warnings[0]
    assert engine.health()["gnss_not_checked"] == "there are no measurements."


@pytest.mark.parametrize("by_s", [-200, 200, 7_200])
def test_a_step_that_begins_a_new_window_counts_once(by_s):
    run = played(replace(NORTH, duration_s=150), step=("computer", 100, by_s), options=FEW_SOLVES)
    values = health(run.engine)
    assert values["clock_step_s"] == pytest.approx(by_s, abs=1)
    assert (values["rows_received"], values["time_jumps"]) == (len(run.scene.measurements), 1)


@pytest.mark.slow
def test_a_step_that_puts_the_clock_right_is_not_undone():
    """Near the equator the 20 s from before the step would leave every fix 130 km off."""
    late = replace(EQUATOR, duration_s=700, time_offset_s=20)
    run = played(late, step=("computer", 100, 20), options={"max_horizontal_sigma_m": 1e6})
    errors_m = run.certified()[:, 0]
    assert len(errors_m) > 1 and errors_m[-1] < 3e3 and not unsafe(run.certified())
