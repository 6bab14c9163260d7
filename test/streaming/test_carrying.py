"""A fix that ages, as its subscribers get it, against the true route."""

import math
from dataclasses import replace

import numpy as np
import pytest
from clouds import as_record
from driven import HOME_M, Driven, SentFix, certified
from scipy.stats import rayleigh
from vehicle import drive

from benchmarks.navigation import VOYAGES
from leo_doppler_nav import Measurements, Scenario, Settings, simulate
from leo_doppler_nav.odometry.track import OdometrySample
from leo_doppler_nav.orbits.geodesy import enu_axes
from leo_doppler_nav.simulation.route import draw_route
from leo_doppler_nav.simulation.voyage import odometry_samples
from leo_doppler_nav.streaming.events import Audience

T0 = 1.6e9
EAST, NORTH, _ = enu_axes(HOME_M)
ROVER = Settings(vehicle="ground", trust_odometry=True)
SETTINGS = replace(ROVER, odometry_heading_sigma_deg=1)


def eastward(second, start_m=5000.0):
    return OdometrySample(
        T0 + second, (start_m + 15 * second, 0, 0), (1, 0, 0, 0), (15, 0, 0), (0, 0, 0)
    )


def measured(seconds):
    return Measurements(
        time_s=T0 + np.array(seconds, dtype=float),
        doppler_hz=seconds,
        carrier_hz=1e9,
        norad_id=1,
        satellite_position_m=7e6,
        satellite_velocity_mps=7e3,
    )


def solved(solution, settings=SETTINGS, **options):
    """An engine that has solved one measurement at ``T0``, and the fix that it has sent."""
    engine = Driven(settings, **{"navigation_rate_hz": 0} | options)
    engine.hear("doppler", measured([0]))
    assert engine.batch(0, T0, ended=True)
    return engine, engine.answer(0, solution)


def aged(solution, seconds, samples=(), settings=SETTINGS, *, arrivals_s=None, **options):
    """The latched fix some time after that, with no Doppler since and no navigator.

    The odometry's samples arrive at their timestamps, unless ``arrivals_s`` says otherwise.
    """
    engine, fix = solved(solution, settings, **options)
    assert fix.valid
    now_s = 0.0
    arrivals_s = arrivals_s or [each.time_s - T0 for each in samples]
    for now_s, sample in zip(arrivals_s, samples, strict=True):
        engine.hear("odometry", sample, now_s)
    for time_s in (now_s, seconds):
        # Odometry for the measurement's own time has it solved again.
        if engine.batch(time_s, T0 + time_s, ended=True):
            engine.answer(time_s, solution)
    engine.step(Audience(seconds, {b"a"}, set()))
    return SentFix.among(engine.sent)


def test_odometry_is_turned_by_its_estimated_heading():
    solution = certified(odometry_heading_deg=90.0, odometry_heading_sigma_deg=2.0)
    later = aged(solution, 200, [eastward(s) for s in range(201)], ROVER)
    assert later.valid and later.error_m(HOME_M + 3000 * NORTH) < 25
    # Two degrees are 105 m across the way, beside the fix's own 100 m.
    assert math.hypot(100, 105) < later.sigma_m < 220


def test_odometry_of_unknown_heading_only_bounds_the_way():
    later = aged(certified(), 200, [eastward(s) for s in range(201)], ROVER)
    assert later.valid and later.error_m(HOME_M) < 25 and later.sigma_m < 3250
    for truth_m in (HOME_M + 3000 * towards for towards in (EAST, NORTH, -EAST, -NORTH)):
        assert later.chi2(truth_m) < 2.1 and later.error_m(truth_m) < later.level_m


@pytest.mark.slow
def test_a_carried_fix_holds_the_truth_anywhere_on_earth():
    statistics = []
    for seed in range(100):
        scenario = Scenario(seed=seed, speed_mps=15, turn_rate_degps=0.02 * (seed % 4))
        route = draw_route(scenario, T0 + 1700)
        samples = odometry_samples(route, T0 + np.arange(0, 1701, 50.0))
        later = aged(certified(route.ecef_m(T0), sigma_m=1.0, level_m=5.0), 1700, samples)
        truth_m = route.ecef_m(T0 + 1700)
        assert later.valid and later.values["carried_s"] == 1700
        assert later.error_m(truth_m) < later.level_m < 5000
        statistics.append(later.chi2(truth_m))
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
    later = aged(certified(), 1000, samples)
    truth_m = HOME_M + 15_000 * EAST
    assert later.valid and later.time_s == T0 + 1000
    assert later.chi2(truth_m) < 4 and later.sigma_m < 15_000
    assert later.error_m(truth_m) < later.level_m
    assert later.values["protection_threat"] == "age"


def test_odometry_that_is_set_back_loses_none_of_its_way():
    samples = [eastward(s)._replace(time_s=T0 + s - 30 * (s > 50)) for s in range(100)]
    later = aged(certified(), 99, samples, arrivals_s=range(100))
    assert later.time_s == T0 + 69
    assert later.error_m(HOME_M + 15 * 99 * EAST) < 1
    # Had the 30 s been taken for a gap, they would have added hundreds of metres.
    assert later.sigma_m < 140


def test_the_covariance_that_odometry_states_is_in_the_carried_fix():
    samples = [eastward(s)._replace(sigma_m=30 * (9 + s) ** 0.5) for s in range(101)]
    later = aged(certified(sigma_m=1.0, level_m=5.0), 100, samples)
    assert later.sigma_m == pytest.approx(30 * 100**0.5, rel=0.02)


def test_the_level_grows_as_the_integrity_risk_asks():
    samples, levels_m = [eastward(s) for s in range(101)], []
    for risk in (1e-3, 1e-9):
        solution = certified(sigma_m=10.0, level_m=rayleigh.isf(risk, scale=10.0))
        later = aged(solution, 100, samples, replace(SETTINGS, integrity_risk=risk))
        needed_m = rayleigh.isf(risk, scale=later.sigma_m)
        assert later.sigma_m > 25 and 0.999 < later.level_m / needed_m < 2
        levels_m.append(later.level_m)
    assert levels_m[1] > 1.3 * levels_m[0]


def test_an_antenna_that_is_said_never_to_move_keeps_its_fix_unless_it_was_seen_moving():
    static = aged(certified(), 1e5, settings=Settings(motion="static"))
    fixed = aged(certified(), 1e5, max_speed_mps=0)
    for later in (static, fixed):
        assert later.valid and later.time_s == T0 + 1e5
        assert later.sigma_m == pytest.approx(100)
    assert not aged(certified(), 1e5, [eastward(s) for s in range(10)], max_speed_mps=0).valid
    lost = aged(certified(), 1e5)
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
    engine, fix = solved(certified(level_m=level_m), max_protection_level_m=limit_m)
    assert fix.valid == valid and (valid or "max_protection_level_m" in fix.reason)
    assert fix.level_m == level_m and "protection_threat" in fix.values
    [logged] = engine.log
    assert ("protection level" in logged) == (level_m is not None or not valid)


def test_the_alert_limit_holds_for_a_carried_fix_too():
    later = aged(certified(level_m=800), 2, max_protection_level_m=800, max_fix_age_s=1)
    assert not later.valid and "max_protection_level_m" in later.reason


@pytest.mark.parametrize(("time_sigma_s", "asks"), [(None, True), (0.01, False)])
def test_a_fix_that_waits_asks_for_the_clock_only_if_it_is_unstated(time_sigma_s, asks):
    _, fix = solved(certified(sigma_m=1e5), replace(SETTINGS, time_sigma_s=time_sigma_s))
    assert ("time_sigma_s" in fix.reason) == asks and "Waiting for" in fix.reason


@pytest.mark.parametrize("solve_s", [1, 40, 80, 500])
@pytest.mark.parametrize("mode", ["independent", "seed-independent"])
@pytest.mark.slow
def test_no_fix_is_older_than_the_limit_and_none_shares_a_measurement(mode, solve_s):
    limit_s = 90
    engine = Driven(
        fix_mode=mode, window_s=1000, max_speed_mps=0, max_fix_age_s=limit_s, navigation_rate_hz=0
    )
    heard = {*range(0, 100, 5), *range(1500, 1950, 5), *range(2900, 3300, 5)}
    used, batch, done_s = [], None, math.inf
    for now_s in range(6000):
        if now_s in heard:
            engine.hear("doppler", measured([now_s]), now_s)
        if given := engine.batch(now_s, T0 + now_s):
            batch, done_s = given, now_s + solve_s
        if now_s == done_s:
            fix = engine.answer(now_s, certified())
            assert fix.valid and 0 <= T0 + now_s - fix.time_s <= limit_s
            used += (batch.measurements.time_s - T0).tolist()
    assert used == sorted(heard)


class Driving:
    """A vehicle with a fix from its first minute, which subscriber ``a`` has had."""

    def __init__(self, mode, **options):
        self.engine = Driven(SETTINGS, fix_mode=mode, **options)
        self._second = -1
        self._drive_until(60)
        self.engine.hear("doppler", measured(range(60)))
        assert self.engine.batch(0, ended=True)
        self.engine.step(Audience(0, {b"a"}, set(), review=False))
        assert self.engine.answer(0, certified()).valid

    def review(self, second, subscribers):
        """Drive on until then. Returns the fix that is sent to those subscribers, if any."""
        self._drive_until(second)
        return SentFix.among(self.engine.step(Audience(1, subscribers, subscribers)).messages)

    def _drive_until(self, second):
        while self._second < second:
            self._second += 1
            self.engine.hear("odometry", eastward(self._second))


@pytest.mark.parametrize("rate_hz", [0, 1], ids=["without the navigator", "with it"])
def test_a_sliding_fix_follows_the_odometry_once_it_has_left_its_own_sigma(rate_hz):
    vehicle = Driving("sliding", navigation_rate_hz=rate_hz)
    assert vehicle.review(64, {b"a"}) is None
    for second in (70, 1000):
        fix = vehicle.review(second, {b"a"})
        assert fix.valid and fix.time_s == T0 + second
        # The mean over a degree of error in the heading falls short by 1.5e-4.
        assert EAST @ (fix.ecef_m - HOME_M) == pytest.approx(15 * (second - 59), rel=2e-4, abs=0.1)


@pytest.mark.parametrize("mode", ["seed", "independent", "seed-independent"])
def test_a_filter_gets_each_fix_once_and_a_new_filter_gets_it_carried(mode):
    review = Driving(mode).review
    copy = review(1000, {b"a"})
    assert (copy.valid, copy.time_s, copy.values["repeat"]) == (True, T0 + 59, 1)
    for way_m in (0, 15 * 941):
        # Each end of the way is 1σ from the other, but for metres that the meridians turn it by.
        assert copy.chi2(HOME_M + way_m * EAST) < 1.01 and way_m < copy.level_m
    assert not review(2000, {b"a"}).valid
    assert review(2001, {b"a", b"b"}) is None
    fix = review(2002, {b"b"})
    assert fix.valid and fix.time_s == T0 + 2002 and fix.sigma_m < 1000
    assert [review(2002, {b"b"}).values["repeat"] for _ in range(3)] == [1, 2, 3]
    assert review(2002, {b"b"}) is None


def test_a_seed_that_cannot_be_carried_is_solved_again_for_a_new_filter():
    vehicle = Driving("seed")
    for clock_s in (T0, T0 + 5000):
        assert vehicle.engine.batch(0, clock_s) is None
    assert not vehicle.review(60, {b"a"}).valid and vehicle.engine.batch(1) is None
    assert vehicle.review(60, {b"b"}) is None
    assert len(vehicle.engine.batch(5).measurements) == 60


def test_a_solved_seed_stays_true_for_25_km():
    scene = simulate(Scenario(speed_mps=15, turn_rate_degps=0.01, duration_s=2900))
    early = scene.measurements[scene.measurements.time_s < scene.measurements.time_s[0] + 1200]
    engine = Driven(SETTINGS, navigation_rate_hz=0)
    for _, topic, fields in drive(scene, rate_hz=1):
        if topic != "doppler":
            engine.hear(topic, as_record(fields))
    engine.hear("doppler", early)
    solution = engine.batch(0, ended=True).run()
    fix = engine.answer(0, solution)
    assert fix.valid and fix.error_m(solution.ecef_m) > 24_000
    assert fix.chi2(scene.truth.route.ecef_m(fix.time_s)) < 11.8


@pytest.mark.slow
def test_an_aircraft_in_wind_stays_within_the_level_long_after_its_last_doppler():
    scenario = Scenario(duration_s=2100, time_offset_s=0, **VOYAGES["air"] | {"drift_mps": 8})
    scene = simulate(scenario)
    route = scene.truth.route
    first_s = scene.measurements.time_s[0]
    early = scene.measurements[scene.measurements.time_s < first_s + 1100]
    last_s = early.time_s[-1]
    samples = odometry_samples(route, np.arange(first_s - 1, last_s + 901))
    settings = Settings(vehicle="air", time_sigma_s=0.01, trust_odometry=True)
    solution = None
    for options in {"navigation_rate_hz": 0}, {"fix_mode": "seed"}:
        engine = Driven(settings, scene.catalog.sources, max_horizontal_sigma_m=1e5, **options)
        for sample in (each for each in samples if each.time_s < last_s + 2):
            engine.hear("odometry", sample)
        engine.hear("doppler", early)
        batch = engine.batch(0, ended=True)
        solution = solution or batch.run()
        assert engine.answer(0, solution).valid
        for sample in (each for each in samples if each.time_s >= last_s + 2):
            engine.hear("odometry", sample)
        fix = SentFix.among(engine.step(Audience(100, {b"a"}, {b"a"})).messages)
        truth_m = route.ecef_m(samples[-1].time_s)
        assert fix.valid and fix.error_m(truth_m) < fix.level_m and fix.chi2(truth_m) < 11.8
        # Without the fix's wind, the vehicle's 10 m/s alone would give a level of 43 km.
        assert fix.level_m < 35e3


def test_by_default_the_bounds_cover_odometry_that_has_failed():
    samples = [eastward(s) for s in range(101)]
    later = aged(certified(), 100, samples, replace(SETTINGS, trust_odometry=False))
    assert later.valid and later.error_m(HOME_M + 1500 * EAST) < 1
    for truth_m in (HOME_M + 30 * 100 * towards for towards in (EAST, NORTH, -EAST)):
        assert later.error_m(truth_m) < later.level_m < 6000 and later.chi2(truth_m) < 6**2
