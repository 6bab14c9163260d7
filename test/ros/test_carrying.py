"""A fix that ages, against the simulator's true route."""

import math
from dataclasses import replace

import numpy as np
import pytest
from clouds import as_record
from driven import Driven
from scipy.stats import rayleigh
from vehicle import drive

from leo_doppler_nav import Measurements, Scenario, Settings, Solution, Verdict, simulate
from leo_doppler_nav.odometry.track import OdometrySample, OdometryTrack
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from leo_doppler_nav.simulation.route import draw_route
from leo_doppler_nav.streaming import carrying
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.events import Audience, Done, Tick
from leo_doppler_nav.streaming.fix import Fix, fix_of
from leo_doppler_nav.streaming.fix_messages import describe, fix_messages
from leo_doppler_nav.streaming.jobs import Batch
from leo_doppler_nav.streaming.options import BatchOptions

T0 = 1.6e9
HOME_M = geodetic_to_ecef(52.0, 4.0, 0.0)
OPTIONS, SETTINGS = BatchOptions(), Settings(odometry_heading_sigma_deg=1)


def certified(ecef_m=HOME_M, sigma_m=100.0, level_m=800.0):
    position = dict(
        zip(("latitude_deg", "longitude_deg", "height_m"), ecef_to_geodetic(ecef_m), strict=True)
    )
    return Solution(
        verdict=Verdict.CERTIFIED,
        reason="",
        ecef_m=ecef_m,
        covariance_enu_m2=sigma_m**2 * np.eye(3),
        protection_level_m=level_m,
        protection_threat=level_m and "timestamps",
        **position,
    )


def carried(fix, time_s, track, options, settings):
    return carrying.carried(fix, time_s, Context(options, settings, odometry=track))


def fix_at(time_s=T0, **solution):
    return Fix(solution=certified(**solution), time_s=time_s, span_s=1, valid=True, reason="")


def eastward(second, start_m=5000.0):
    return OdometrySample(
        T0 + second, (start_m + 15 * second, 0, 0), (1, 0, 0, 0), (15, 0, 0), (0, 0, 0)
    )


def track_of(samples):
    track = OdometryTrack()
    for sample in samples:
        track.add(sample)
    return track


def measured(seconds):
    return Measurements(
        time_s=T0 + np.array(seconds, dtype=float),
        doppler_hz=seconds,
        carrier_hz=1e9,
        norad_id=1,
        satellite_position_m=7e6,
        satellite_velocity_mps=7e3,
    )


def chi2(fix, truth_m):
    error_m = (enu_axes(fix.solution.ecef_m) @ (fix.solution.ecef_m - truth_m))[:2]
    return error_m @ np.linalg.solve(fix.solution.covariance_enu_m2[:2, :2], error_m)


@pytest.mark.parametrize("sigma_deg", [None, 2.0])
def test_odometry_is_turned_by_its_estimated_heading_or_only_bounds_the_way(sigma_deg):
    track, fix = OdometryTrack(), fix_at()
    for second in range(201):
        track.add(eastward(second))
    heading = {"odometry_heading_deg": sigma_deg and 90.0, "odometry_heading_sigma_deg": sigma_deg}
    fix = replace(fix, solution=replace(fix.solution, **heading))
    later = carried(fix, T0 + 200, track, OPTIONS, Settings()).solution
    way_m = enu_axes(HOME_M) @ (later.ecef_m - HOME_M)
    assert way_m[:2] == pytest.approx([0, 3000 if sigma_deg else 0], abs=25)
    assert later.horizontal_sigma_m == pytest.approx(210 if sigma_deg else 3100, rel=0.05)


def test_a_carried_fix_holds_the_truth_anywhere_on_earth():
    statistics = []
    for seed in range(100):
        scenario = Scenario(seed=seed, speed_mps=15, turn_rate_degps=0.02 * (seed % 4))
        route, times_s = draw_route(scenario, T0 + 1700), T0 + np.arange(0, 1701, 50.0)
        track = track_of(
            OdometrySample(time_s, offset_m + 1e5, (1, 0, 0, 0), velocity_mps, (0, 0, 0))
            for time_s, offset_m, velocity_mps in zip(
                times_s, *route.odometry_enu(times_s), strict=True
            )
        )
        start = fix_at(ecef_m=route.ecef_m(T0), sigma_m=1.0, level_m=5.0)
        later = carried(start, T0 + 1700, track, OPTIONS, SETTINGS)
        truth_m = route.ecef_m(T0 + 1700)
        assert later.valid and later.carried_s == 1700
        assert math.dist(later.solution.ecef_m, truth_m) < later.solution.protection_level_m < 5000
        statistics.append(chi2(later, truth_m))
    # χ² with 2 degrees of freedom has a mean of 2: the covariance is cautious, but not idle.
    assert np.mean(np.array(statistics) < 5.991) >= 0.95 and 0.5 < np.mean(statistics) < 2


@pytest.mark.parametrize(
    "samples",
    [
        [],
        [eastward(s) for s in range(100)],
        [eastward(s) for s in range(500, 1001)],
        [eastward(s, 5000 if s < 100 else -9000) for s in range(1001)],
        [eastward(s, 5000 if s < 100 else -15 * 160) for s in (*range(100), *range(160, 1001))],
    ],
    ids=["none", "ends", "starts late", "jumps", "restarts at its origin"],
)
def test_motion_that_odometry_misses_is_in_the_covariance_and_the_level(samples):
    later = carried(fix_at(), T0 + 1000, track_of(samples), OPTIONS, SETTINGS)
    truth_m = HOME_M + 15_000 * enu_axes(HOME_M)[0]
    assert 1 < chi2(later, truth_m) < 4
    assert math.dist(later.solution.ecef_m, truth_m) < later.solution.protection_level_m
    assert later.solution.protection_threat == "age"


def test_the_level_grows_as_the_integrity_risk_asks():
    track = track_of(eastward(s) for s in range(101))
    for risk in (1e-3, 1e-9):
        later = carried(fix_at(), T0 + 100, track, OPTIONS, Settings(integrity_risk=risk)).solution
        drift_m = later.horizontal_sigma_m - 100
        assert rayleigh.sf(later.protection_level_m - 800, scale=drift_m) / risk == pytest.approx(1)


def test_an_antenna_that_is_said_never_to_move_keeps_its_fix_unless_it_was_seen_moving():
    assert carried(fix_at(), T0 + 1e5, OdometryTrack(), OPTIONS, Settings(motion="static")).valid
    fixed = BatchOptions(max_speed_mps=0)
    later = carried(fix_at(), T0 + 1e5, OdometryTrack(), fixed, SETTINGS)
    assert later.valid and later.solution.horizontal_sigma_m == pytest.approx(100)
    track = track_of(eastward(s) for s in range(10))
    assert not carried(fix_at(), T0 + 1e5, track, fixed, SETTINGS).valid
    lost = carried(fix_at(), T0 + 1e5, OdometryTrack(), OPTIONS, SETTINGS)
    assert not lost.valid and "max_speed_mps" in lost.reason


@pytest.mark.parametrize(
    ("limit_m", "level_m", "valid"),
    [
        (None, None, True),
        (None, 1e9, True),
        (800, 800, True),
        (799, 800, False),
        (1e6, None, False),
    ],
)
def test_the_alert_limit(limit_m, level_m, valid):
    batch = Batch(measured([0, 1]), None, SETTINGS)
    options = BatchOptions(max_protection_level_m=limit_m)
    fix = fix_of(batch, certified(level_m=level_m), options)
    assert fix.valid == valid and (valid or "max_protection_level_m" in fix.reason)
    keys = {each["key"] for each in fix_messages(fix, "")["certificate"]["status"][0]["values"]}
    assert {"protection_level_m", "protection_threat"} <= keys
    assert ("protection level" in describe(fix)) == (level_m is not None)
    if valid and limit_m:
        assert not carried(fix, T0 + 2, OdometryTrack(), options, SETTINGS).valid


@pytest.mark.parametrize(("time_sigma_s", "asks"), [(None, True), (0.01, False)])
def test_a_fix_that_waits_asks_for_the_clock_only_if_it_is_unstated(time_sigma_s, asks):
    settings = replace(SETTINGS, time_sigma_s=time_sigma_s)
    fix = fix_of(Batch(measured([0, 1]), None, settings), certified(sigma_m=1e5), OPTIONS)
    assert ("time_sigma_s" in fix.reason) == asks and "Waiting for" in fix.reason


@pytest.mark.parametrize("solve_s", [1, 40, 80, 500])
@pytest.mark.parametrize("mode", ["independent", "seed-independent"])
def test_no_fix_is_older_than_the_limit_and_none_shares_a_measurement(mode, solve_s):
    engine = Driven(fix_mode=mode, window_s=1000, max_speed_mps=0)
    batcher = engine.batcher
    heard = {*range(0, 100, 5), *range(1500, 1950, 5), *range(2900, 3300, 5)}
    used, batch, done_s = [], None, 0
    for now_s in range(6000):
        if now_s in heard:
            engine.hear("doppler", measured([now_s]), now_s)
        engine.context.tick(now_s)
        if batch is not None and now_s >= done_s:
            fix = batcher.finish(batch, certified(), now_s)
            assert fix.valid and 0 <= T0 + now_s - fix.time_s <= batcher.options.max_fix_age_s
            used, batch = used + (batch.measurements.time_s - T0).tolist(), None
        if batch is None and (batch := batcher.take(now_s)) is not None:
            done_s = now_s + solve_s
    assert used == sorted(heard)


def latched_fix(mode, **options):
    """With a fix from a vehicle's first minute, which subscriber ``a`` has had."""
    engine = Driven(SETTINGS, fix_mode=mode, **options)
    for second in range(61):
        engine.hear("odometry", eastward(second))
    engine.hear("doppler", measured(range(60)))
    assert engine.step(Tick(0, 0, ended=True)).job
    engine.step(Audience(0, {b"a"}, set(), review=False))
    engine.step(Done(0, certified()))

    def review(until_s, subscribers):
        for second in range(round(engine.context.odometry.latest_s - T0) + 1, until_s + 1):
            engine.hear("odometry", eastward(second))
        sent = engine.step(Audience(1, subscribers, subscribers)).messages
        return engine.latched.fix if sent else None

    return engine, review


@pytest.mark.parametrize("rate_hz", [0, 1], ids=["by odometry alone", "by the navigator"])
def test_a_sliding_fix_follows_the_odometry_once_it_has_left_its_own_sigma(rate_hz):
    _, review = latched_fix("sliding", navigation_rate_hz=rate_hz)
    # Carried by odometry alone, the fix is the mean over the heading's error.
    share = 1 if rate_hz else np.exp(-(np.radians(1) ** 2) / 2)
    assert review(64, {b"a"}) is None
    for second in (70, 1000):
        fix = review(second, {b"a"})
        east_m = enu_axes(HOME_M)[0] @ (fix.solution.ecef_m - HOME_M)
        assert fix.valid and fix.time_s == T0 + second
        assert east_m == pytest.approx(15 * (second - 59) * share, abs=0.1)


@pytest.mark.parametrize("mode", ["seed", "independent", "seed-independent"])
def test_a_filter_gets_each_fix_once_and_a_new_filter_gets_it_carried(mode):
    _, review = latched_fix(mode)
    copy = review(1000, {b"a"})
    assert (copy.valid, copy.time_s, copy.repeat) == (True, T0 + 59, 1)
    for way_m in (0, 15 * 941):
        truth_m = HOME_M + way_m * enu_axes(HOME_M)[0]
        assert chi2(copy, truth_m) < 1 and way_m < copy.solution.protection_level_m
    assert not review(2000, {b"a"}).valid
    assert review(2001, {b"a", b"b"}) is None
    fix = review(2002, {b"b"})
    assert fix.valid and fix.time_s == T0 + 2002 and fix.solution.horizontal_sigma_m < 1000
    assert [review(2002, {b"b"}).repeat for _ in range(3)] == [1, 2, 3]
    assert review(2002, {b"b"}) is None


def test_a_seed_that_cannot_be_carried_is_solved_again_for_a_new_filter():
    engine, review = latched_fix("seed")
    for clock_s in (0, 5000):
        engine.context.tick(clock_s)
    assert not review(60, {b"a"}).valid and engine.take(1) is None
    assert review(60, {b"b"}) is None
    assert len(engine.take(5).measurements) == 60


def test_a_solved_seed_stays_true_for_25_km():
    scene = simulate(Scenario(speed_mps=15, turn_rate_degps=0.01, duration_s=2900))
    early = scene.measurements[scene.measurements.time_s < scene.measurements.time_s[0] + 1200]
    engine = Driven(SETTINGS)
    for _, topic, fields in drive(scene, rate_hz=1):
        if topic != "doppler":
            engine.hear(topic, as_record(fields))
    engine.hear("doppler", early)
    batch = engine.take(0, ended=True)
    fix = engine.finish(batch, batch.run(), 0)
    assert fix.valid and math.dist(fix.origin.solution.ecef_m, fix.solution.ecef_m) > 24_000
    assert chi2(fix, scene.truth.route.ecef_m(fix.time_s)) < 11.8
