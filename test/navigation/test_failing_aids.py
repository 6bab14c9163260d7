"""Aids that fail, through the whole engine."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import recording

from benchmarks import vehicles
from benchmarks.vehicles import Failure, of_odometry, played, simulated_case

# One solve, at the end.
NO_AUDITS = {"solve_period_s": 3_000.0}


def short_case(vehicle, failure, duration_s, gnss_s=150.0, seed=11, latitude_deg=55, **settings):
    scenario = {"duration_s": duration_s} | failure.scenario
    gnss = {"attack_start_s": gnss_s} | failure.gnss
    failure = replace(failure, scenario=scenario, gnss=gnss)
    case = simulated_case(vehicle, seed, failure, latitude_deg)
    return case._replace(settings=replace(case.settings, **settings))


def assert_safe(outcome):
    assert len(outcome.table) * outcome.step_s > 0.95 * (outcome.end_s - outcome.start_s)
    assert outcome.beyond_s == 0 and outcome.misleading_s == 0 and not outcome.unsafe_fixes


def warnings(outcome):
    return [text for _, text in outcome.warnings]


def test_frozen_wheels_are_covered_and_named_and_undone():
    frozen = of_odometry(200, 100, wheel_speed_factor=0.0)
    outcome = played(short_case("ground_car", frozen, 420), **NO_AUDITS)
    assert_safe(outcome)
    assert any("is not using the odometry" in text for text in warnings(outcome))
    # To follow the wheels would put it 1,000 m off.
    assert outcome.table[-1, 0] < 400


@pytest.mark.slow
@pytest.mark.parametrize(
    "failure",
    [
        of_odometry(200, 60, wheel_speed_factor=2.5),
        of_odometry(200, 300, wheel_speed_factor=0.7),
        of_odometry(200, 300, ferry_speed_mps=6.0),
        of_odometry(200, 200, compass_error_deg=-25.0),
    ],
    ids=["spin", "slip", "ferry", "steel"],
)
def test_a_fault_of_the_odometry_is_covered_and_named(failure):
    outcome = played(short_case("ground_car", failure, 520), **NO_AUDITS)
    assert_safe(outcome)
    assert any("the odometry" in text for text in warnings(outcome))


@pytest.mark.slow
@pytest.mark.parametrize(
    "error", [{"gyro_drift_deg_per_min": 17.0}, {"compass_deviation_deg": 6.0}], ids=str
)
def test_a_gyros_drift_and_a_compasss_deviation_are_learnt(error):
    """Left alone, either would put the car over 200 m off in these five minutes."""
    case = short_case("ground_car", of_odometry(0, 1e4, survey_leg_s=100, **error), 600, 300)
    outcome = played(case, **NO_AUDITS)
    assert_safe(outcome)
    assert outcome.table[-1, 0] < 100


@pytest.mark.slow
def test_sound_odometry_draws_no_warning_and_trust_gives_the_tighter_level():
    sound = Failure(0, 0)
    covered, trusted = (
        played(short_case("ground", sound, 450, trust_odometry=trust), **NO_AUDITS)
        for trust in (False, True)
    )
    for outcome in covered, trusted:
        assert_safe(outcome)
        assert not outcome.warnings and outcome.table[-1, 0] < 25
    assert trusted.table[-1, 3] < covered.table[-1, 3] / 3


@pytest.mark.slow
def test_a_drag_near_the_equator_raises_the_alarm_and_is_undone():
    drag = Failure(500, np.inf, gnss={"gnss": "dragged", "spoof_speed_mps": 4.0})
    outcome = played(short_case("boat", drag, 1300, 500, latitude_deg=-5), **NO_AUDITS)
    assert 0 < 4 * (outcome.alarm_s - outcome.fault_s[0]) < 3_000
    after = outcome.table[outcome.times_s > outcome.alarm_s + 10]
    assert len(after) > 5 and np.all(after[:, 0] < np.minimum(after[:, 3], 1_000))


@pytest.mark.slow
def test_gnss_that_slides_off_before_a_jam_is_covered_within_seconds():
    """No fix steps, so only the odometry shows it."""
    case = short_case("ground", Failure(0, 0), 420, gnss_s=330)
    last_s = max(fix.time_s for fix in case.on("gnss") if fix.valid)
    messages = []
    for time_ns, topic, content in case.messages:
        if topic == "gnss":
            north_m = 0.2 * max(content.time_s - last_s + 30, 0) ** 2
            content = content._replace(latitude_deg=content.latitude_deg + north_m / 111e3)
        messages.append((time_ns, topic, content))
    outcome = played(case._replace(messages=messages), rate_hz=1.0, **NO_AUDITS)
    assert len(outcome.table) > 400 and outcome.table[:, 0].max() > 100
    assert outcome.beyond_s <= 10


def test_a_short_gap_does_not_end_the_cover_of_a_drag():
    drag = {"gnss": "dragged", "spoof_speed_mps": 1.0}
    case = short_case("ground", Failure(270, np.inf, gnss=drag), 400, 270)
    gap_s = case.fault_s[0] + 80
    # Without the Doppler, nothing can decide between GNSS and the odometry.
    kept = [
        (time_ns, topic, content)
        for time_ns, topic, content in case.messages
        if topic == "odometry" or (topic == "gnss" and not 0 < content.time_s - gap_s < 16)
    ]
    outcome = played(case._replace(messages=kept), **NO_AUDITS)
    error_m, _, _, level_m = outcome.table[outcome.times_s > gap_s].T
    assert len(error_m) > 5 and error_m[-1] > 100 and np.all(error_m < level_m)


@pytest.mark.slow
def test_wheels_that_slip_beside_honest_gnss_are_not_taken_for_a_drag():
    slip = of_odometry(300, 400, {"gnss": "healthy"}, wheel_speed_factor=1.4)
    outcome = played(short_case("ground_car", slip, 700, latitude_deg=-5), **NO_AUDITS)
    assert_safe(outcome)
    assert outcome.alarm_s == np.inf and outcome.switches == 1


@pytest.mark.slow
def test_a_barometer_that_sticks_in_a_climb_is_covered():
    sticks = {"barometer_fault_at_s": 160.0, "barometer_sticks": True, "climb_m": 800.0}
    assert_safe(
        played(short_case("air", Failure(160, 1e4, sticks, barometer=True), 600), **NO_AUDITS)
    )


def test_a_start_that_is_11_km_off_is_covered_and_named_and_left():
    wrong = Failure(0, 0, gnss={"gnss": "none"}, start_error_m=(11e3, 0.0))
    outcome = played(short_case("ground", wrong, 300), **NO_AUDITS)
    assert_safe(outcome)
    assert any("is not using the stated start" in text for text in warnings(outcome))
    assert outcome.table[0, 0] > 10e3 and outcome.table[-1, 0] < 5e3


@pytest.mark.slow
def test_a_real_car_with_its_own_gyro_beats_dead_reckoning():
    recording("vehicles/ground_highway.csv")
    case = vehicles.real_case("ground_highway", True, 1)
    outcome = played(case, **NO_AUDITS)
    assert_safe(outcome)
    others_m = vehicles.other_methods_m(case)
    assert outcome.median_m < min(others_m["dead reckoning"], 1.5 * others_m["plain EKF"] + 30)
