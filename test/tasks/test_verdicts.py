"""The pipeline on simulated scenes: accuracy, outliers, and every way to get no fix."""

import json
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.montecarlo import ELLIPSE_95, EXACT, VOUCHED, WRONG, cramer_rao_m, trial, varied
from benchmarks.recordings import horizontal_error
from leo_doppler_nav import Catalog, InputError, Scenario, Settings, certify, simulate, solve
from leo_doppler_nav.estimation import sdp
from leo_doppler_nav.integrity import ambiguity
from leo_doppler_nav.orbits.iridium import own_number_id
from leo_doppler_nav.solution import Status

SCENARIO = Scenario(place=(48, 11, 500))


def solved(settings=None, **options):
    scene = simulate(replace(SCENARIO, **options))
    return scene, solve(scene.measurements, scene.catalog, settings)


def assert_right(scene, solution):
    assert solution.verdict == "certified", solution.reason
    assert horizontal_error(solution, scene.truth.ecef_m)[1] ** 2 < WRONG


@pytest.fixture(scope="module")
def clean():
    return solved()


@pytest.mark.slow
def test_the_ellipse_is_honest_over_varied_scenes():
    fixes = [t for seed in range(60) if (t := trial(varied(seed), VOUCHED)).certified]
    distances2 = np.array([t.distance2 for t in fixes])
    assert len(fixes) >= 54
    assert distances2.max() < WRONG
    # Of 60, an honest 95% ellipse misses more than 9 once in 1,000; the mean's σ is 0.26.
    assert np.sum(distances2 > ELLIPSE_95) <= 9
    assert 1.2 < distances2.mean() < 2.8


def test_exact_orbits_and_timestamps_give_the_cramer_rao_covariance(clean):
    scene, solution = solved(EXACT, exact=True)
    assert_right(scene, solution)
    stated_m = np.sqrt(np.trace(solution.covariance_enu_m2[:2, :2]))
    assert stated_m == pytest.approx(cramer_rao_m(scene), rel=0.15)
    assert stated_m < clean[1].horizontal_sigma_m / 3


@pytest.mark.parametrize("place", [(90, 0, 0), (-90, 0, 2800), (0, 180, 0), (-45, -179.999, 0)])
def test_poles_and_the_date_line(place):
    assert_right(*solved(place=place, duration_s=900))


def test_the_oscillator_and_the_timestamps_are_reported():
    errors = {"clock_offset_ppm": 20, "clock_drift_mps2": 0.1, "time_offset_s": -1.5}
    scene, solution = solved(place=(85, 0, 0), **errors)
    assert_right(scene, solution)
    assert solution.clock_offset_mps == pytest.approx(20e-6 * 299_792_458, rel=0.01)
    assert solution.clock_drift_mps2 == pytest.approx(0.1, abs=0.005)
    assert solution.time_offset_s == pytest.approx(-1.5, abs=4 * solution.time_offset_sigma_s)
    assert solution.time_offset_sigma_s < 0.2


def test_a_known_height_and_row_sigmas_shrink_the_covariance(clean):
    known = solved(replace(VOUCHED, height_m=500, height_sigma_m=5))[1]
    assert known.height_m == pytest.approx(500, abs=5)
    assert known.covariance_enu_m2[2, 2] <= 25 < clean[1].covariance_enu_m2[2, 2]
    scene, weighted = solved(EXACT, exact=True, row_sigmas=True)
    even = solve(replace(scene.measurements, sigma_hz=np.nan), scene.catalog, EXACT)
    assert weighted.horizontal_sigma_m < 0.95 * even.horizontal_sigma_m


def test_dense_correlated_noise_does_not_pass_for_more_information():
    dense = {"exact": True, "interval_s": 0.5, "duration_s": 900, "noise_mps": 0.5}
    white = solved(EXACT, **{**dense, "noise_mps": 2})[1]
    scene, coloured = solved(EXACT, **dense, correlated_noise_mps=2, correlation_time_s=5)
    assert_right(scene, coloured)
    assert coloured.horizontal_sigma_m > 2.5 * white.horizontal_sigma_m  # in theory √20


def test_auto_gives_each_satellite_its_profile():
    scene, solution = solved(constellation="mixed")
    assert_right(scene, solution)
    assert solution.profile == "mixed"
    assert {s.profile for s in solution.satellites if s.rows_used} == {"stable", "cubesat"}


def test_auto_notices_drifting_transmitters_on_a_stable_band():
    scene, solution = solved(transmitter_offset_sigma_mps=1000, interval_s=15)
    assert_right(scene, solution)
    assert solution.profile == "cubesat"


def test_the_elevation_mask_and_the_troposphere():
    scene, masked = solved(Settings(elevation_mask_deg=20))
    assert_right(scene, masked)
    low = masked.evidence.elevation_deg < 20
    assert masked.rejections["low_elevation"] == pytest.approx(low.sum(), abs=2)
    hazy = {"exact": True, "noise_mps": 0.01, "zenith_delay_m": 2.25, "elevation_mask_deg": 3}
    runs = [solved(replace(EXACT, troposphere=each), **hazy) for each in (True, False)]
    corrected_m, raw_m = (np.linalg.norm(s.ecef_m - scene.truth.ecef_m) for scene, s in runs)
    assert corrected_m < raw_m / 3


@pytest.mark.parametrize(
    "spoiler",
    [{"false_burst_fraction": 0.3}, {"wrong_channel_fraction": 0.3}, {"mislabelled_fraction": 0.2}],
)
def test_gross_outliers_are_rejected_and_reported(spoiler):
    scene, solution = solved(**spoiler)
    assert_right(scene, solution)
    rejected = solution.evidence.status != Status.USED
    assert np.mean(rejected != scene.truth.outlier) < 0.02
    assert sum(solution.rejections.values()) == solution.measurements_rejected == rejected.sum()
    assert sum(sum(s.rejections.values()) for s in solution.satellites) == rejected.sum()


@pytest.mark.parametrize("spoiler", [{"pull_in_fraction": 1.0}, {"manoeuvre_fraction": 0.2}])
def test_smooth_faults_are_rejected_too(spoiler):
    scene, solution = solved(**spoiler)
    assert_right(scene, solution)
    assert solution.measurements_rejected > 0.5 * scene.truth.outlier.sum()


def test_without_rejection_outliers_give_no_fix():
    solution = solved(Settings(reject_outliers=False), false_burst_fraction=0.1)[1]
    assert solution.verdict == "inconsistent"


@pytest.mark.slow
@pytest.mark.parametrize("longitudes", [(11, 14), (14, 11)])
@pytest.mark.parametrize("share_before", [0.5, 0.7])
def test_a_receiver_that_was_carried_off_gets_no_tight_fix_where_it_was(longitudes, share_before):
    here, there = (
        simulate(replace(SCENARIO, place=(68, lon, 0), duration_s=900)) for lon in longitudes
    )
    moved_s = np.quantile(here.measurements.time_s, share_before)
    parts = [
        here.measurements[here.measurements.time_s < moved_s],
        there.measurements[there.measurements.time_s >= moved_s],
    ]
    solution = solve(type(parts[0]).concatenate(parts), here.catalog)
    for part, scene in zip(parts, (here, there), strict=True):
        assert_right(scene, solve(part, scene.catalog))
    at_the_end = abs(solution.longitude_deg - longitudes[1]) < 1
    # It may have driven for as long as nothing fitted.
    wide = solution.horizontal_sigma_m > 5 * np.ptp(parts[1].time_s)
    assert solution.verdict == "inconsistent" or at_the_end or wide


@pytest.mark.slow
def test_late_timestamps_are_not_hidden_by_dropping_the_passes_that_show_them():
    def crosses(scene):
        """Whether a few passes go against the rest. Parallel ones cannot show the error."""
        measurements = scene.measurements
        north = (
            scene.catalog.states(measurements.norad_id, measurements.time_s).velocity_mps[:, 2] > 0
        )
        return 0.05 < min(north.mean(), 1 - north.mean()) < 0.3

    scenes = (simulate(Scenario(seed=seed, time_offset_s=25)) for seed in range(200))
    crossing = list(islice(filter(crosses, scenes), 3))
    solutions = [solve(s.measurements, s.catalog, VOUCHED) for s in crossing]
    assert [(s.verdict, s.cause) for s in solutions] == [("inconsistent", "time_offset")] * 3
    for scene in crossing:
        unstated = solve(scene.measurements, scene.catalog)
        assert_right(scene, unstated)
        assert unstated.time_offset_s == pytest.approx(25, abs=1)


def test_normal_points_keep_the_fix_and_its_covariance(monkeypatch):
    scene, averaged = solved(interval_s=1, duration_s=1200)
    monkeypatch.setattr(ambiguity, "_MOST_SINGLE", 10**9)
    single = solve(scene.measurements, scene.catalog)
    assert "normal points" in averaged.certificate.scope
    assert "normal points" not in single.certificate.scope
    assert averaged.verdict == single.verdict == "certified"
    assert horizontal_error(averaged, single.ecef_m)[1] < 0.1
    assert averaged.covariance_enu_m2.diagonal() == pytest.approx(
        single.covariance_enu_m2.diagonal(), rel=0.05
    )


def test_a_declared_time_error_is_estimated():
    scene, solution = solved(Settings(time_sigma_s=20), place=(85, 0, 0), time_offset_s=18)
    assert_right(scene, solution)
    assert solution.time_offset_s == pytest.approx(18, abs=0.5)


@pytest.mark.parametrize(
    ("options", "settings", "cause"),
    [
        ({"time_offset_s": -5.5 * 3600}, None, "local_time"),
        ({"along_track_sigma_m": 100e3}, None, "stale_orbits"),
        ({"speed_mps": 15}, None, "motion"),
        ({}, Settings(height_m=5000), "wrong_height"),
        ({"clock_offset_ppm": 0.03}, Settings(clock="none"), "clock"),
        ({"clock_offset_ppm": 900}, None, "wrong_carrier"),
        ({"noise_mps": 5}, Settings(sigma_mps=0.5), None),
        ({"false_burst_fraction": 1.0}, None, None),
    ],
)
def test_what_does_not_fit_is_inconsistent_with_its_cause(options, settings, cause):
    solution = solved(settings, interval_s=15, **options)[1]
    assert (solution.verdict, solution.cause) == ("inconsistent", cause)


def test_odometry_is_used_and_its_drift_is_counted(clean):
    scene, solution = solved(speed_mps=15, odometry=True)
    assert_right(scene, solution)
    assert "odometry" in solution.certificate.scope
    poor = solve(scene.measurements, scene.catalog, Settings(odometry_velocity_sigma_mps=2))
    assert poor.covariance_enu_m2[0, 0] > 1.5 * solution.covariance_enu_m2[0, 0]


def test_a_spent_budget_is_uncertified(clean):
    solution = solved(Settings(max_cubes=300))[1]
    assert solution.verdict == "uncertified"
    assert solution.certificate.cubes <= 300
    assert solution.certificate.lower_bound < clean[1].certificate.lower_bound


def test_a_few_seconds_of_one_satellite_are_insufficient():
    assert solved(max_passes=1, duration_s=4, interval_s=0.2)[1].verdict == "insufficient"


@pytest.mark.parametrize("method", ["sdp-gn", "sdp-dl", "gn", "dl"])
def test_the_papers_methods_find_the_fix_but_are_never_certified(method, clean):
    initial = (48.5, 11.5, 0) if method in ("gn", "dl") else None
    solution = solved(Settings(method=method, initial=initial))[1]
    assert (solution.verdict, solution.certificate.lower_bound) == ("uncertified", 0)
    assert np.linalg.norm(solution.ecef_m - clean[1].ecef_m) < 0.1 * clean[1].horizontal_sigma_m


def test_a_failing_sdp_costs_only_its_figures(monkeypatch):
    def fail(*_, **__):
        raise sdp.cp.SolverError

    monkeypatch.setattr(sdp.cp.Problem, "solve", fail)
    scene, solution = solved()
    assert_right(scene, solution)
    assert solution.relaxation is None


def test_order_repeats_and_earlier_solves_change_nothing(clean):
    scene, solution = clean
    order = np.random.default_rng(0).permutation(2 * len(scene.measurements)) // 2
    again = solve(scene.measurements[order], scene.catalog)
    assert again.rejections["duplicate"] == len(scene.measurements)
    assert again.ecef_m.tolist() == solution.ecef_m.tolist()


def test_states_without_ids_are_sorted_into_their_passes(clean):
    scene, measurements = clean[0], clean[0].measurements
    states = scene.catalog.states(measurements.norad_id, measurements.time_s)
    given = replace(
        measurements,
        satellite_position_m=states.position_m,
        satellite_velocity_mps=states.velocity_mps,
    )
    named, nameless = solve(given), solve(replace(given, norad_id=0))
    assert_right(scene, nameless)
    assert np.linalg.norm(nameless.ecef_m - named.ecef_m) < 0.05 * named.horizontal_sigma_m


def test_certify_refuses_a_position_a_few_sigma_off_and_bad_arguments(clean):
    scene, solution = clean
    data = scene.measurements, scene.catalog
    assert certify(solution.ecef_m, *data).verdict == "certified"
    off = certify(solution.ecef_m + 3 * solution.horizontal_sigma_m, *data)
    assert (off.verdict, off.covariance_enu_m2) == ("uncertified", None)
    for bad in (48, 11, 500), "here", [np.nan] * 3:
        with pytest.raises(InputError, match="ecef_m"):
            certify(bad, *data)


def decayed(catalog):
    return Catalog(
        replace(s, bstar=0.5, mean_motion_rev_per_day=16.3, epoch_s=s.epoch_s - 1e6)
        for s in catalog
    )


@pytest.mark.parametrize(
    ("columns", "orbits", "cause", "words"),
    [
        ({"doppler_hz": np.nan}, None, "invalid", "NaN"),
        ({"carrier_hz": 1626.27}, None, "invalid", "units"),
        ({"norad_id": 7}, None, "unknown_satellite", "no orbit (7)"),
        ({"norad_id": own_number_id(7)}, None, "unknown_satellite", "(Iridium sat:007)"),
        ({"time_s": 1e9}, None, "stale_orbit", "date"),
        ({}, decayed, "propagation_failed", "SGP4"),
        ({"norad_id": 0}, lambda _: None, "unidentified", "norad_id"),
    ],
)
def test_unusable_measurements_are_counted_and_explained(clean, columns, orbits, cause, words):
    scene, count = clean[0], len(clean[0].measurements)
    measurements = replace(scene.measurements, **{k: np.full(count, v) for k, v in columns.items()})
    solution = solve(measurements, orbits(scene.catalog) if orbits else scene.catalog)
    assert (solution.verdict, solution.ecef_m) == ("insufficient", None)
    assert solution.rejections == {cause: count}
    assert words in solution.reason


@pytest.mark.parametrize("count", [0, 1, 4, 8])
def test_too_few_measurements(clean, count):
    solution = solve(clean[0].measurements[:count], clean[0].catalog)
    assert solution.verdict == "insufficient"
    assert "Too few" in solution.reason


@pytest.mark.parametrize("seed", range(40))
def test_any_numbers_give_a_verdict_and_strict_json(clean, seed):
    rng, scene = np.random.default_rng(seed), clean[0]
    measurements = scene.measurements[rng.integers(0, len(scene.measurements), rng.integers(5, 60))]
    states = scene.catalog.states(measurements.norad_id, measurements.time_s)
    if seed % 2:
        measurements = replace(
            measurements,
            satellite_position_m=states.position_m,
            satellite_velocity_mps=states.velocity_mps,
        )
    names = [name for name in vars(measurements) if not name.endswith("_id")]
    for name in rng.choice(names, 2):
        values = getattr(measurements, name).copy()
        odd = rng.choice([np.nan, np.inf, -1, 0, 1e-9, 1e3, 1e9, 1e300, values.flat[0]])
        values[rng.random(len(values)) < rng.choice([0.1, 1])] = odd
        measurements = replace(measurements, **{name: values})
    settings = Settings(
        profile=str(rng.choice(["auto", "cubesat", "paper"])),
        method=str(rng.choice(["certified", "certified", "sdp-dl", "gn"])),
        clock=str(rng.choice(["auto", "none"])),
        max_cubes=10_000,
    )
    answer = json.loads(
        json.dumps(solve(measurements, scene.catalog, settings).to_dict(), allow_nan=False)
    )
    assert answer["measurements_used"] + answer["measurements_rejected"] == len(measurements)
