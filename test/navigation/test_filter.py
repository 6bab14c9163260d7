"""The navigator alone, against the truth, a plain EKF and dead reckoning."""

import math
from dataclasses import replace

import numpy as np
import pytest
from recordings import recording

from benchmarks import navigation as bench
from benchmarks.aids import REAL_IRIDIUM
from benchmarks.plain_filter import dead_reckoning, plain_filter
from leo_doppler_nav import Settings
from leo_doppler_nav.models.states import CLOCK_OFFSET
from leo_doppler_nav.navigation import stored
from leo_doppler_nav.navigation.bank import RETAINED, Bank
from leo_doppler_nav.navigation.inputs import NavigatorInputs
from leo_doppler_nav.navigation.navigator import Navigator
from leo_doppler_nav.odometry.track import OdometryTrack
from leo_doppler_nav.simulation.voyage import pressures_pa

# Long enough for the filter to learn the receiver's clock and the odometry's frame.
SHORT_GNSS_S = 300


def trip_of(vehicle, seed=0, jammed_s=600, odometry=True, **options):
    return bench.trip_of(vehicle, seed, odometry=odometry, real=False, jammed_s=jammed_s, **options)


def table_of(trip, settings, jammed_s=600):
    times_s = bench.jammed_times_s(trip, jammed_s)
    return bench.judged(trip, times_s, bench.navigated(trip, settings, times_s))


def assert_safe(table):
    error_m, distance, _, level_m = table.T
    assert len(table) > 20 and np.isfinite(table).all()
    assert distance.max() < 6 and np.all(error_m < level_m)


def fed(trip, settings):
    """A navigator that has had all input, and has taken no step."""
    navigator, track = Navigator(), OdometryTrack()
    for sample in trip.odometry:
        track.add(sample)
    for fix in trip.fixes:
        navigator.add_gnss(fix)
    navigator.add_measurements(trip.scene.measurements)
    return navigator, NavigatorInputs(settings, trip.scene.catalog, track)


@pytest.fixture(scope="module")
def boat():
    return trip_of("boat")


def bank_of(means, variances, weights):
    """Filters of one state."""
    bank = Bank.of(np.zeros(1), np.ones((1, 1)), np.zeros(1), len(means), 0)
    bank.mean[:, 0] = means
    bank.covariance[:, 0, 0] = variances
    bank.weight = weights / weights.sum()
    return bank


def test_the_bank_updates_as_bayes_rule_does_on_a_grid():
    variances, value, noise = np.array([1.0, 25.0]), 4.0, 0.5
    bank = bank_of(np.zeros(2), variances, np.array([0.9, 0.1]))
    bank.update(bank.innovations(np.ones(1), value), noise)
    x = np.linspace(-40, 40, 80_001)
    prior = (
        np.array([[0.9], [0.1]])
        * np.exp(-(x**2) / 2 / variances[:, None])
        / variances[:, None] ** 0.5
    )
    joint = prior * np.exp(-((value - x) ** 2) / 2 / noise)
    assert bank.weight == pytest.approx(joint.sum(axis=1) / joint.sum(), rel=1e-6)
    assert bank.mean[:, 0] == pytest.approx(joint @ x / joint.sum(axis=1), rel=1e-6)


def test_likely_filters_that_exclude_the_best_and_each_other_are_retained():
    # The best, the conservative and the one without drift; the retained; those that are mixed.
    mean = np.array([0.0, 0, 0, 0.5, 80, 90, 10, 10.5, -10, 1, 20])
    weight = np.array([40.0, 1, 1, 10, 0.01, 0.02, 20, 15, 8, 4, 0.5])
    bank = bank_of(mean, 1.0, weight)
    bank.retain()
    assert sorted(bank.mean[RETAINED, 0]) == [-10, 10, 20]
    assert bank.weight[0] == pytest.approx(50 / weight.sum())
    assert bank.weight @ bank.mean[:, 0] == pytest.approx(weight @ mean / weight.sum())


@pytest.mark.slow
@pytest.mark.parametrize("odometry", [True, False])
@pytest.mark.parametrize("vehicle", bench.VOYAGES)
def test_it_keeps_up_with_a_filter_that_is_told_the_statistics(vehicle, odometry):
    errors_m = []
    for seed in range(4):
        trip = trip_of(vehicle, seed, 1800, odometry)
        times_s, table = (
            bench.jammed_times_s(trip, 1800),
            table_of(trip, Settings(vehicle=vehicle), 1800),
        )
        assert_safe(table)
        others = (
            plain_filter(trip, times_s, bench.REAL_ORBIT_SIGMAS_M),
            dead_reckoning(trip, times_s),
        )
        errors_m.append(
            [table[:, 0], *(np.hypot(*bench.errors_m(trip, times_s, o).T) for o in others)]
        )
    own_m, plain_m, reckoned_m = np.median(np.concatenate(errors_m, axis=1), axis=1)
    assert own_m < max(1.3 * plain_m, plain_m + 3) and own_m < max(
        1.2 * reckoned_m, reckoned_m + 10
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*bench.FAULTS, "driving off unreported"])
def test_no_fault_makes_it_unsafe(kind):
    first = 4 * len(kind)  # the kinds differ in their vehicles and in what is stated
    seeds = first + 1, first + 6
    # Without labels it must first identify the satellites, which takes several passes.
    gnss_s = bench.GNSS_S if "unlabelled" in kind else SHORT_GNSS_S
    table = np.concatenate([bench.faulty(kind, seed, 600, gnss_s) for seed in seeds])
    assert np.isfinite(table[:, 0]).mean() > 0.9
    assert_safe(table[np.isfinite(table[:, 0])])


@pytest.mark.slow
@pytest.mark.parametrize("vehicle", ["fixed", "boat"])
@pytest.mark.parametrize("name", REAL_IRIDIUM)
def test_real_iridium_stays_within_the_level(name, vehicle):
    recording(f"{name}/doppler.csv")
    assert_safe(bench.real_voyage(name, vehicle))


def test_wheels_keep_a_robot_within_metres():
    table = table_of(trip_of("ground"), Settings(vehicle="ground", trust_odometry=True))
    assert_safe(table)
    assert np.median(table[:, 0]) < 10 and table[-1, 3] < 150


@pytest.mark.parametrize(
    "place", [(89.99, 10, 1000), (-20, 179.99, 1000)], ids=["pole", "date line"]
)
def test_an_aircraft_crosses(place):
    trip = trip_of("air", place=place, survey_leg_s=300, heading_deg=90)
    way_m = trip.scene.truth.route.ecef_m(bench.jammed_times_s(trip, 600))
    assert np.ptp(np.degrees(np.arctan2(way_m[:, 1], way_m[:, 0]))) > 90
    table = table_of(trip, Settings(vehicle="air"))
    assert_safe(table)
    assert np.median(table[:, 0]) < 1000


def test_a_step_of_the_timestamps_is_estimated():
    trip = trip_of("boat", time_offset_s=0.3, time_step_s=1, time_fault_at_s=1100)
    navigator, inputs = fed(trip, Settings(vehicle="boat"))
    times_s = bench.jammed_times_s(trip, 600)
    assert_safe(bench.judged(trip, times_s, (navigator.estimate(t, inputs) for t in times_s)))
    before, after = (navigator.record_at(t).time_offset_s for t in times_s[[0, -1]])
    assert before == pytest.approx(0.3, abs=0.15) and abs(after - before) == pytest.approx(
        1, abs=0.15
    )


def test_input_that_comes_late_and_out_of_order_gives_the_same_estimate(boat):
    end_s, heard = boat.fixes[0].time_s + 300, boat.scene.measurements
    boat = replace(boat, fixes=boat.fixes[:100])
    navigator, inputs = fed(boat, Settings(vehicle="boat"))
    late, _ = fed(
        replace(boat, scene=replace(boat.scene, measurements=heard[heard.time_s < end_s - 60])),
        None,
    )
    without = late.estimate(end_s - 10, inputs)
    held_back = np.flatnonzero(heard.time_s >= end_s - 60)
    late.add_measurements(heard[np.random.default_rng(0).permutation(held_back)])
    expected, found = (each.estimate(end_s, inputs) for each in (navigator, late))
    assert (
        np.linalg.norm(found.ecef_m - expected.ecef_m)
        < 0.01
        < np.linalg.norm(found.ecef_m - without.ecef_m)
    )


def test_false_gnss_is_undone_to_the_bit(boat):
    honest, end_s = boat.fixes[:400], boat.fixes[0].time_s + 700
    lies = [
        f._replace(latitude_deg=f.latitude_deg + k * 2e-5)
        for k, f in enumerate(boat.fixes[400:700])
    ]
    (clean, inputs), (dragged, _) = (
        fed(replace(boat, fixes=fixes), Settings(vehicle="boat"))
        for fixes in (honest, honest + lies)
    )
    expected = clean.estimate(end_s, inputs)
    assert np.linalg.norm(dragged.estimate(end_s, inputs).ecef_m - expected.ecef_m) > 500
    dragged.distrust_gnss(lies[0].time_s + (-lies[0].time_s) % 5 + 1)
    assert np.linalg.norm(dragged.estimate(end_s, inputs).ecef_m - expected.ecef_m) < 30


def test_hours_of_silence_widen_the_bound_and_then_lose_the_position(boat):
    silent = replace(boat.scene, measurements=boat.scene.measurements[:0])
    trip = replace(boat, scene=silent, fixes=boat.fixes[:60], odometry=[])
    navigator, inputs = fed(trip, Settings(vehicle="boat"))
    start_s = boat.fixes[0].time_s
    levels_m = [navigator.estimate(start_s + s, inputs).protection_level_m for s in (50, 600, 3600)]
    assert levels_m[0] < 100 and levels_m[1] > 3 * 540 and levels_m[2] > 3 * 3540
    assert navigator.estimate(start_s + 5 * 86_400, inputs) is None


@pytest.mark.slow
def test_a_stated_accuracy_of_the_height_wins_over_the_terrain(boat):
    terrain, loose = (
        fed(boat, Settings(vehicle="ground", height_sigma_m=sigma_m)) for sigma_m in (None, 1e4)
    )
    sigmas_m = []
    for navigator, inputs in terrain, loose:
        end_s = boat.fixes[-1].time_s + 500
        sigmas_m.append(navigator.estimate(end_s, inputs).covariance_enu_m2[2, 2] ** 0.5)
    assert sigmas_m[0] < sigmas_m[1]


@pytest.mark.slow
@pytest.mark.parametrize(("above_m", "believed"), [(0, True), (700, False)])
def test_a_height_that_gnss_has_contradicted_is_not_taken_again_in_a_jam(above_m, believed):
    trip = trip_of("air", place=(5, 30, 1_000), gnss_s=SHORT_GNSS_S)
    navigator, inputs = fed(trip, Settings(vehicle="air", height_m=1_000.0 + above_m))
    estimate = navigator.estimate(bench.jammed_times_s(trip, 600)[-1], inputs)
    assert abs(estimate.height_m - 1_000) < 300
    resumed = stored.from_arrays(stored.to_arrays(navigator.filter))
    assert resumed.aid("height").fault_size == pytest.approx(above_m, abs=0 if believed else 300)


@pytest.mark.parametrize("step_mps", [-400, 1_400, 8_000])
@pytest.mark.slow
def test_a_receiver_that_comes_back_at_another_frequency_is_followed(boat, step_mps):
    heard, jammed_s = boat.scene.measurements, bench.jammed_times_s(boat, 600)[0]
    step_hz = (heard.time_s > jammed_s + 100) * step_mps / 299_792_458 * heard.carrier_hz
    scene = replace(boat.scene, measurements=replace(heard, doppler_hz=heard.doppler_hz + step_hz))
    found = []
    for trip in boat, replace(boat, scene=scene):
        navigator, inputs = fed(trip, Settings(vehicle="boat"))
        estimate, f = navigator.estimate(jammed_s + 300, inputs), navigator.filter
        found.append((f.best[f.layout.of_all(CLOCK_OFFSET)[0]], estimate))
    (before_mps, undisturbed), (after_mps, estimate) = found
    assert before_mps - after_mps == pytest.approx(step_mps, abs=5)
    assert math.dist(estimate.ecef_m, undisturbed.ecef_m) < 3 * undisturbed.horizontal_sigma_m


@pytest.mark.slow
def test_a_barometer_holds_an_aircrafts_height():
    trip, errors_m = trip_of("air", climb_m=300, jammed_s=400, gnss_s=SHORT_GNSS_S), []
    end_s, route = trip.fixes[-1].time_s + 400, trip.scene.truth.route
    for barometer in False, True:
        navigator, inputs = fed(trip, Settings(vehicle="air"))
        times_s = np.arange(trip.fixes[0].time_s, end_s * barometer)
        for reading in zip(
            times_s, pressures_pa(route, trip.scenario, times_s) if barometer else (), strict=True
        ):
            navigator.add_pressure(*reading)
        found = navigator.estimate(end_s, inputs)
        up_m = abs(np.linalg.norm(found.ecef_m) - np.linalg.norm(route.ecef_m(end_s)))
        errors_m.append((up_m, found.covariance_enu_m2[2, 2] ** 0.5))
    (_, free_sigma_m), (error_m, sigma_m) = errors_m
    assert error_m < 3 * sigma_m and sigma_m < free_sigma_m / 3


def test_a_stored_filter_goes_on_and_other_settings_keep_its_position(boat):
    navigator, inputs = fed(replace(boat, fixes=boat.fixes[:200]), Settings(vehicle="boat"))
    time_s = boat.fixes[199].time_s
    before = navigator.estimate(time_s + 10, inputs)
    for settings in inputs.settings, Settings(vehicle="air", time_sigma_s=1):
        resumed = Navigator()
        resumed.resume(stored.from_arrays(stored.to_arrays(navigator.filter)))
        after = resumed.estimate(time_s + 10, replace(inputs, settings=settings))
        assert after.anchor == "gnss" and np.linalg.norm(after.ecef_m - before.ecef_m) < 40


def test_a_change_of_settings_keeps_the_velocity_of_a_fast_aircraft():
    trip = trip_of("air", jammed_s=0, odometry=False, speed_mps=290, survey_leg_s=None)
    silent = replace(trip.scene, measurements=trip.scene.measurements[:0])
    navigator, inputs = fed(
        replace(trip, scene=silent, fixes=trip.fixes[:60]), Settings(vehicle="air")
    )
    time_s = trip.fixes[59].time_s + 20
    navigator.estimate(time_s, inputs)
    changed = replace(inputs, settings=Settings(vehicle="air", max_cubes=1_000))
    estimate = navigator.estimate(time_s + 60, changed)
    assert math.dist(estimate.ecef_m, trip.scene.truth.route.ecef_m(time_s + 60)) < 1_000


def test_an_error_that_all_gnss_fixes_share_does_not_average_out():
    trip = bench.trip_of("fixed", 0, odometry=False, real=False, jammed_s=300)
    latitude_deg, longitude_deg, height_m = trip.scenario.place
    north_deg = 2.5 * trip.fixes[0].horizontal_sigma_m / 111e3
    place = {"latitude_deg": latitude_deg + north_deg, "longitude_deg": longitude_deg}
    trip.fixes = [fix._replace(**place, height_m=height_m) for fix in trip.fixes]
    table = table_of(trip, Settings(vehicle="fixed"), 300)
    assert np.all(table[:, 0] > 4) and np.all(table[:, 2] < 3)
    assert_safe(table)
