"""The navigator, the audit and the check of GNSS together, through the engine."""

import math
from dataclasses import replace

import numpy as np
import pytest
from clouds import as_record
from driven import Driven, counted, health, save, stamp_s, values_of

from benchmarks import streams
from benchmarks.navigation import VOYAGES
from benchmarks.streams import played, unsafe
from leo_doppler_nav import Scenario, Settings, calibrate, check, simulate, solve
from leo_doppler_nav.formats.rosmsg.navsat import navsat_fields
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.events import Heard
from leo_doppler_nav.streaming.offline import doppler_messages, navigated
from leo_doppler_nav.streaming.options import BatchOptions

NORTH = Scenario(place=(58, 10, 50), duration_s=600, time_offset_s=0)
BOAT = replace(NORTH, place=(58, 4, 40), **VOYAGES["boat"])
ORBIT_S = 6_028
JAMMED_OPTIONS = {"navigation_rate_hz": 1, "publish_tf": True}


def last_status(run):
    return values_of(run.on("navigation/status")[-1][1])


def sources(run):
    return [each.source for each in run.timeline.switches]


@pytest.fixture(scope="module")
def jammed():
    scenario = replace(BOAT, odometry_heading_deg=70, survey_leg_s=150)
    return played(
        scenario,
        Settings(vehicle="boat"),
        odometry=True,
        options=JAMMED_OPTIONS,
        gnss="jammed",
        attack_start_s=400,
    )


def test_there_is_a_fix_each_second_and_it_takes_over_without_a_jump(jammed):
    stamps_s = [stamp_s(fields) for _, fields in jammed.on("navigation/fix")]
    assert np.all(np.diff(stamps_s) == 1) and len(stamps_s) > 580
    assert stamps_s == [stamp_s(fields) for _, fields in jammed.on("navigation/status")]
    assert sources(jammed) == ["gnss", "doppler"] and not unsafe(jammed.navigated())
    selected = np.array([(f["latitude"], f["longitude"]) for _, f in jammed.on("fix_selected")])
    assert len(selected) > 575 and np.abs(np.diff(selected, axis=0)).max() * 111e3 < 100
    last = last_status(jammed)
    assert (last["anchor"], last["audit"]) == ("gnss", "agrees")
    assert last["protection_level_m"] == jammed.timeline.estimates[-1].protection_level_m


def test_the_odometry_and_the_transform_are_those_of_the_true_way(jammed):
    route = jammed.scene.truth.route
    origin_m = geodetic_to_ecef(*last_status(jammed)["map_origin"])
    (time_s, odometry), [transform] = (
        jammed.on("navigation/odometry")[390],
        jammed.on("tf")[-1][1]["transforms"],
    )
    time_s, pose = stamp_s(odometry), odometry["pose"]["pose"]
    true_m = enu_axes(origin_m) @ (route.ecef_m(time_s) - origin_m)
    assert math.dist([pose["position"][axis] for axis in "xy"], true_m[:2]) < 10
    yaw_rad = 2 * math.atan2(pose["orientation"]["z"], pose["orientation"]["w"])
    assert abs(math.remainder(90 - math.degrees(yaw_rad) - route.heading_deg(time_s), 360)) < 5
    linear = odometry["twist"]["twist"]["linear"]
    velocity_mps = complex(linear["x"], linear["y"]) * np.exp(1j * yaw_rad)
    assert abs(velocity_mps - complex(*route.motion_enu(time_s)[1][:2])) < 0.5

    turn, shift = transform["transform"]["rotation"], transform["transform"]["translation"]
    in_odom_m = complex(*jammed.timeline.estimates[-1].odometry[:2])
    mapped_m = in_odom_m * complex(turn["w"], turn["z"]) ** 2 + complex(shift["x"], shift["y"])
    last = jammed.on("navigation/odometry")[-1][1]["pose"]["pose"]["position"]
    assert (transform["header"]["frame_id"], transform["child_frame_id"]) == ("map", "odom")
    assert mapped_m == pytest.approx(complex(last["x"], last["y"]), abs=1e-6)


def test_a_restarted_node_navigates_on_from_its_state_file(jammed, tmp_path):
    save(jammed.engine, tmp_path / "state", wall_s=0.0)
    again = Driven(Settings(vehicle="boat"), **JAMMED_OPTIONS)
    again.resume(tmp_path / "state", wall_s=20.0, now_s=0.0)
    again.close()
    again.tick(0.0)
    [fix], [status] = again.on("navigation/fix"), map(values_of, again.on("navigation/status"))
    found_m = geodetic_to_ecef(fix["latitude"], fix["longitude"], fix["altitude"])
    error_m = math.dist(found_m, jammed.scene.truth.route.ecef_m(stamp_s(fix)))
    assert error_m < min(status["protection_level_m"], 300)
    assert status["map_origin"] == last_status(jammed)["map_origin"]


def test_a_wrong_start_is_exposed_by_the_first_certified_fix():
    run = played(NORTH, Settings(vehicle="fixed", start=(58.3, 10, 50), start_sigma_m=10))
    first, last = run.timeline.estimates[0], run.timeline.estimates[-1]
    assert (first.anchor, first.latitude_deg) == ("start", pytest.approx(58.3))
    assert (run.timeline.audits[0].verdict, last.anchor) == ("disagrees", "fix")
    assert not unsafe(run.navigated(run.timeline.audits[0].time_s + 10))


@pytest.mark.parametrize("shift_s", [-600, 45, 7200, 400 * 86_400, -1024 * 604_800, -1.7e9])
def test_a_jump_with_a_shift_of_time_raises_an_alarm_within_seconds(shift_s):
    short = replace(NORTH, duration_s=160)
    run = played(short, gnss="spoofed", attack_start_s=100, spoof_time_s=shift_s)
    assert 0 <= run.alarm_s() <= 10 and not unsafe(run.navigated())
    passed_s = [at_s for at_s, fields in run.on("fix_selected") if fields["status"]["service"]]
    assert len(passed_s) > 90 and max(passed_s) < run.gnss.attack_s


@pytest.mark.parametrize(("wrong", "absurd_s"), [(range(50, 51), 4e9), (range(10, 40), 0.0)])
def test_an_absurd_timestamp_is_refused_and_alone_or_at_the_start_is_no_alarm(wrong, absurd_s):
    def spoil(fixes):
        return [
            fix._replace(time_s=absurd_s) if k in wrong else fix if k >= 10 else GnssFix(fix.time_s)
            for k, fix in enumerate(fixes)
        ]

    run = played(replace(NORTH, duration_s=100), gnss="healthy", spoil=spoil)
    assert counted(run.engine, "refused_") == {"gnss_bad_stamp": len(wrong)}
    assert run.alarm_s() == np.inf
    passed = [fields for _, fields in run.on("fix_selected") if fields["status"]["service"]]
    assert len(passed) == len(run.gnss.fixes) - 10 - len(wrong)


@pytest.mark.parametrize(
    ("covariance", "kind", "passed"),
    [
        ([4, 1, 0, 1, 4, 0, 0, 0, 9], 3, "as it is"),
        ([-1, 0, 0, 0, 4, 0, 0, 0, 9], 2, None),
        ([math.nan, 0, 0, 0, -4, 0, 0, 0, 9], 2, None),
        ([math.inf, 0, 0, 0, 4, 0, 0, 0, 9], 2, None),
        ([-1, 0, 0, 0, 0, 0, 0, 0, 0], 0, "as unknown"),
        ([math.nan] * 9, 1, "as unknown"),
        ([4, -9, 0, -9, 4, 0, 0, 0, 9], 3, "as unknown"),
    ],
)
def test_no_covariance_that_is_none_is_passed_on(covariance, kind, passed):
    fields = navsat_fields(GnssFix(1.7e9, 58.0, 10.0, 50.0), "gps")
    fields |= {"position_covariance": np.array(covariance, float), "position_covariance_type": kind}
    node = Driven()
    step = node.step(Heard(0.0, "gnss", as_record(fields)))
    sent = [
        (list(f["position_covariance"]), f["position_covariance_type"]) for _, f in step.messages
    ]
    assert (
        sent == {"as it is": [(covariance, kind)], "as unknown": [([0] * 9, 0)], None: []}[passed]
    )
    assert node.health().get("refused_gnss_invalid", 0) == (passed is None)


def test_a_step_of_gnss_time_alone_is_an_alarm():
    short = replace(NORTH, duration_s=160)
    run = played(short, gnss="spoofed", attack_start_s=100, spoof_time_s=30, spoof_jump_m=0)
    assert 0 <= run.alarm_s() <= 15 and "+30 s" in health(run.engine)["message"]


@pytest.mark.parametrize("ahead_s", [18, pytest.param(-120, marks=pytest.mark.slow)])
def test_a_steady_offset_is_named_and_taken_off(ahead_s):
    fast = replace(NORTH, duration_s=330, speed_mps=30)
    run = played(fast, gnss="healthy", gnss_ahead_s=ahead_s)
    values = health(run.engine)
    assert values["gnss_clock_ahead_s"] == pytest.approx(ahead_s, abs=0.01)
    assert any("are shifted to match" in text for _, text in run.timeline.warnings)
    assert sources(run) == ["gnss"] and values["gnss_check"] == "consistent"
    assert np.median(run.navigated(run.timeline.start_s + 60)[:, 0]) < 10


@pytest.mark.slow
@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("ahead_s", [-18, -2, 1, 3])
def test_an_offset_that_is_too_small_or_too_new_to_take_off_is_covered(ahead_s, odometry):
    fast = replace(NORTH, duration_s=70, speed_mps=30)
    given = {"gnss": "jammed", "attack_start_s": 50, "options": {"navigation_rate_hz": 1}}
    run = played(fast, Settings(vehicle="ground"), odometry=odometry, gnss_ahead_s=ahead_s, **given)
    table = run.navigated()
    assert len(table) > 55 and not unsafe(table)
    assert np.median(table[20:45, 2]) < (40 if abs(ahead_s) < 3 else 4)


def test_gnss_on_another_clock_is_not_called_checked():
    run = played(replace(NORTH, duration_s=330), gnss="healthy", gnss_ahead_s=5_000)
    [switch] = run.timeline.switches
    assert switch.source == "gnss" and "not checked" in switch.reason and "5,000 s" in switch.reason
    assert all(each.anchor != "gnss" for each in run.timeline.estimates[5:])


def test_a_backlog_of_fixes_is_no_step_of_the_clock():
    engine, scene = Driven(), simulate(NORTH)
    start_s = math.floor(scene.measurements.time_s[0])
    heard = [(ns * 1e-9, *rest) for ns, *rest in doppler_messages(scene.measurements[:30])]
    heard += [(start_s + k, "gnss", GnssFix(start_s + k, 58, 10, 50)) for k in range(90)]
    for sent_s, topic, message in sorted(heard, key=lambda each: each[0]):
        stalled = 40 < sent_s - start_s < 52
        engine.hear(topic, message, start_s + 52 if stalled else sent_s)
    values = engine.health()
    assert (values["gnss_alarms"], values["gnss_clock_ahead_s"]) == (0, 0)
    assert stamp_s(engine.on("fix_selected")[-1]) == start_s + 89


def test_a_position_without_a_height_is_checked():
    scene = simulate(replace(NORTH, place=(58, 10, 2500)))
    verdicts = [
        check(scene.measurements, scene.catalog, position=claim).verdict
        for claim in ((58, 10, math.nan), (58, 10.3, math.nan), (58, 10, 0))
    ]
    assert verdicts == ["consistent", "contradicted", "contradicted"]


@pytest.mark.slow
@pytest.mark.parametrize("orbits", [1, -2, 0.5])
def test_a_clock_that_is_whole_or_half_orbits_off_gives_no_fix_beside_a_known_position(orbits):
    scenario = replace(NORTH, place=(40, 10, 0), duration_s=900)
    scene = simulate(scenario)
    period_s = 86_400 / next(iter(scene.catalog)).mean_motion_rev_per_day + 3.5
    assert period_s == pytest.approx(ORBIT_S, abs=10)
    late = replace(scenario, time_offset_s=orbits * period_s)
    run = played(
        late, Settings(start=scenario.place, vehicle="fixed"), options={"solve_period_s": 1000}
    )
    [fix] = run.timeline.fixes
    assert not fix.valid and fix.solution.cause in ("time_offset", "local_time")
    said = check(run.scene.measurements, run.scene.catalog, position=scenario.place)
    assert said.verdict == "undecided"


@pytest.mark.slow
def test_a_drag_does_not_stay_in_the_navigator():
    scenario = replace(BOAT, duration_s=1300)
    attack = {"gnss": "dragged", "attack_start_s": 500, "spoof_speed_mps": 8}
    run = played(scenario, Settings(vehicle="boat"), odometry=True, **attack)
    assert 0 < run.alarm_s() < 900
    after = run.navigated(run.gnss.attack_s + run.alarm_s() + 10)
    assert len(after) > 80 and not unsafe(after) and np.median(after[:, 0]) < 600


@pytest.mark.slow
def test_a_current_does_not_get_the_calibration_dropped():
    run = played(replace(BOAT, duration_s=2400, drift_mps=1.5), odometry=True, gnss="jammed")
    assert health(run.engine)["calibrations_dropped"] == 0
    assert run.timeline.fixes[-1].solution.calibration == "used" and not unsafe(run.certified())


@pytest.mark.slow
def test_a_base_station_helps_the_navigator():
    scenario = replace(
        BOAT, duration_s=1200, base_distance_m=30e3, max_orbit_age_days=8, noise_mps=0.2
    )
    scene = simulate(scenario)
    base = streams.base_messages(scene, np.zeros(3), 1.0)
    given = {
        "odometry": True,
        "gnss": "jammed",
        "attack_start_s": 200,
        "options": {"solve_period_s": 1e4},
    }
    alone, aided = (
        played(scenario, Settings(vehicle="boat"), others=o, **given).navigated()
        for o in ((), base)
    )
    assert not unsafe(aided) and np.median(aided[-150:, 2]) < 0.8 * np.median(alone[-150:, 2])


@pytest.mark.slow
def test_a_base_of_unstated_accuracy_does_not_drag_the_navigator():
    scenario = replace(NORTH, base_distance_m=30e3, noise_mps=0.2)
    base = streams.base_messages(simulate(scenario), np.array([1500.0, -800, 0]))
    given = {"gnss": "jammed", "attack_start_s": 30, "options": {"solve_period_s": 1e4}}
    table = played(scenario, Settings(vehicle="boat"), others=base, **given).navigated()
    assert len(table) > 110 and not unsafe(table)


@pytest.mark.slow
@pytest.mark.parametrize("kind", streams.KINDS)
def test_fixes_are_given_and_none_is_unsafe(kind):
    outcomes = [streams.outcome(kind, seed) for seed in (0, 1)]
    assert not any(streams.has_failed(kind, *each) for each in outcomes)
    # A height that the data contradict gives no fix, and so nothing to start from.
    given = any if "height" in kind else all
    assert given(len(navigated) for _, navigated, _, _ in outcomes)


def test_the_map_origin_is_where_the_navigator_began(jammed):
    origin = last_status(jammed)["map_origin"]
    assert origin == pytest.approx(ecef_to_geodetic(jammed.timeline.estimates[0].ecef_m))


def test_the_navigator_starts_no_surer_than_its_fix():
    scene = simulate(replace(NORTH, duration_s=400))
    found = solve(scene.measurements, scene.catalog)
    wide = replace(found, protection_level_m=10 * found.protection_level_m)
    for solution in found, wide:
        engine = Driven(orbits=scene.catalog, navigation_rate_hz=100)
        engine.hear("doppler", scene.measurements)
        assert engine.batch(0.0, clock_s=1.0, ended=True)
        engine.answer(0.0, solution)
        engine.tick(0.02, clock_s=1.02)
        level_m = values_of(engine.on("navigation/status")[-1])["protection_level_m"]
        assert 0.99 < level_m / solution.protection_level_m < 1.3


@pytest.mark.parametrize("interval_s", [0.5, 1])
def test_gaps_of_six_seconds_in_gnss_are_filled_without_a_change_of_source(interval_s):
    def with_gaps(fixes):
        first_s = fixes[0].time_s
        return [GnssFix(f.time_s) if (f.time_s - first_s) % 30 >= 24 else f for f in fixes]

    run = played(
        replace(BOAT, duration_s=140),
        odometry=True,
        options={"navigation_rate_hz": 1},
        spoil=with_gaps,
        gnss="jammed",
        gnss_interval_s=interval_s,
        attack_start_s=110,
    )
    assert sources(run) == ["gnss", "doppler"]
    assert run.timeline.switches[1].time_s - run.gnss.attack_s == pytest.approx(3, abs=1.5)
    selected = [fields for _, fields in run.on("fix_selected") if fields["status"]["status"] >= 0]
    passed = [fields for fields in selected if fields["status"]["service"]]
    assert len(passed) == sum(fix.valid for fix in with_gaps(run.gnss.fixes))
    assert np.diff([stamp_s(fields) for fields in selected]).max() <= 4.5


@pytest.mark.slow
def test_the_users_calibration_helps_the_navigator():
    """Near the equator only a calibration tells the timestamps' offset from a move."""
    scenario = Scenario(place=(3, 30, 100), time_offset_s=-0.8, duration_s=1000)
    scene = simulate(scenario)
    is_early = scene.measurements.time_s < scene.measurements.time_s[0] + 500
    made = calibrate(scene.measurements[is_early], scene.catalog, position=scenario.place)
    settings = Settings(vehicle="fixed", height_m=100, start=scenario.place, start_sigma_m=20e3)
    options = BatchOptions(solve_period_s=1e4, navigation_rate_hz=0.2)
    errors_m = []
    for calibration in None, made:
        engine = Engine(Context(options, settings, scene.catalog), calibration)
        last = navigated(doppler_messages(scene.measurements[~is_early]), engine).estimates[-1]
        errors_m.append(math.dist(last.ecef_m, scene.truth.ecef_m))
        assert last.anchor == "start" and errors_m[-1] < last.protection_level_m
    assert errors_m[1] < errors_m[0] / 3


@pytest.mark.slow
def test_a_step_of_every_clock_under_way_is_no_drift_of_gnss():
    scenario = Scenario(seed=97005, duration_s=1300, **VOYAGES["boat"])
    run = played(scenario, odometry=True, gnss="healthy", step=("all", 1106, -612))
    assert run.alarm_s() == np.inf
    assert len(run.navigated()) > 200 and not unsafe(run.navigated())


@pytest.mark.slow
def test_terrain_that_a_fix_has_ruled_out_is_not_followed():
    """The robot is 1.9 km above the map's ground, and has no GNSS."""
    scenario = Scenario(seed=97002, duration_s=2400, time_offset_s=0, **VOYAGES["ground"])
    run = played(scenario, Settings(vehicle="ground", time_sigma_s=0.01), odometry=True)
    assert run.timeline.fixes[-1].solution.terrain == "contradicted"
    assert len(run.navigated()) > 300 and not unsafe(run.navigated())
    assert last_status(run)["height"].startswith("rejected")
    assert last_status(run)["odometry"] == "used"
