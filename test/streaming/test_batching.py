"""What the engine hands to the solver, and when."""

from dataclasses import replace

import numpy as np
import pytest
from driven import HOME_M, TOO_COARSE, Driven, certified

from leo_doppler_nav import Catalog, Measurements
from leo_doppler_nav.odometry.track import OdometrySample
from leo_doppler_nav.orbits.elements import ElementSet
from leo_doppler_nav.streaming import orbit_store
from leo_doppler_nav.streaming.events import SolveNow, Withdraw

T0 = 1.6e9
ELEMENTS = ElementSet(
    norad_id=1,
    epoch_s=T0,
    mean_motion_rev_per_day=14.3,
    eccentricity=0.0,
    inclination_deg=86.0,
    ascending_node_deg=0.0,
    perigee_argument_deg=0.0,
    mean_anomaly_deg=0.0,
)


def measured_at(seconds, norad_id=1):
    seconds = np.asarray(seconds, dtype=float)
    return Measurements(time_s=T0 + seconds, doppler_hz=seconds, carrier_hz=1e9, norad_id=norad_id)


def seconds_of(batch):
    return (batch.measurements.time_s - T0).tolist()


def engine_with_orbits(**options):
    return Driven(orbits=[ELEMENTS], navigation_rate_hz=0, **options)


def last_batch(engine):
    """What is solved when the recording ends."""
    return engine.batch(10, ended=True)


def play(engine, seconds, speed, solve_s, solve=lambda batch: TOO_COARSE):
    """The batches of a replay, one measurement at a time, when each solve takes ``solve_s``."""
    batches, busy_until_s, waiting = [], 0.0, list(seconds)
    for now_s in np.arange(0, seconds[-1] / speed + 30 * solve_s + 700, 1.0):
        while waiting and waiting[0] / speed <= now_s:
            engine.hear("doppler", measured_at([waiting.pop(0)]), now_s)
        if now_s >= busy_until_s and (batch := engine.batch(now_s)) is not None:
            engine.answer(now_s, solve(batch))
            batches.append(seconds_of(batch))
            busy_until_s = now_s + solve_s
    return batches


GAPPY = [*range(0, 400, 3), *range(700, 1300, 3), *range(2500, 2900, 3)]


def test_the_last_sliding_batch_is_the_same_at_any_speed():
    runs = [
        play(engine_with_orbits(window_s=2000, max_rows=150), GAPPY, speed, 1.5)
        for speed in (1, 100, 1e6)
    ]
    assert len(runs[0]) > len(runs[1]) > len(runs[2])
    assert runs[0][-1] == runs[1][-1] == runs[2][-1]
    assert runs[0][-1][-1] == GAPPY[-1]


@pytest.mark.parametrize("speed", [1, 100, 1e6])
def test_independent_batches_hold_each_measurement_once_at_any_speed(speed):
    batches = play(engine_with_orbits(fix_mode="independent", window_s=600), GAPPY, speed, 1.5)
    assert batches == [[s for s in GAPPY if s // 600 == window] for window in (0, 1, 2, 4)]


def test_one_cloud_is_cut_into_independent_batches():
    engine = engine_with_orbits(fix_mode="independent", window_s=100)
    engine.hear("doppler", measured_at(range(250)), 0)
    batches = []
    while batch := engine.batch(0, ended=True):
        batches.append(seconds_of(batch))
        engine.answer(0, certified())
    assert batches == [list(range(100)), list(range(100, 200)), list(range(200, 250))]


@pytest.mark.parametrize("speed", [1, 100, 1e6])
def test_the_seed_is_the_first_batch_that_passes_the_gate_at_any_speed(speed):
    engine = engine_with_orbits(fix_mode="seed", max_horizontal_sigma_m=1000)

    def solve(batch):
        return certified(sigma_m=150_000 / len(batch.measurements))

    batches = play(engine, GAPPY, speed, 1.5, solve)
    assert batches[-1] == [s for s in GAPPY if s < 780]
    assert len(batches[-2]) < 150
    assert engine.health()["valid_fixes"] == 1
    assert "The seed has been published" in engine.step(SolveNow(1e4)).problem


def test_the_gate_says_why_a_certified_fix_is_not_valid():
    engine = engine_with_orbits(max_horizontal_sigma_m=500)
    engine.hear("doppler", measured_at(range(100)), 0)
    assert engine.batch(0)
    fix = engine.answer(0, certified(sigma_m=501))
    assert not fix.valid
    assert "501 m, and max_horizontal_sigma_m allows only" in fix.reason


def test_order_and_repeats_do_not_change_the_batch():
    engine = engine_with_orbits()
    shuffled = np.random.default_rng(0).permutation([*range(300), *range(100)])
    for part in np.split(shuffled, 40):
        engine.hear("doppler", measured_at(part), 0)
    assert seconds_of(last_batch(engine)) == list(range(300))
    assert engine.dropped() == {"repeated": 100}


def test_repeats_and_unchanged_orbits_neither_delay_nor_cause_a_solve():
    engine = engine_with_orbits(settle_s=2)
    solves = []
    for now_s in range(200):
        engine.hear("doppler", measured_at(range(10)), now_s)
        engine.hear("ephemeris", Catalog([ELEMENTS]), now_s)
        if engine.batch(now_s):
            solves.append(now_s)
            engine.answer(now_s, certified())
    assert solves == [2]


def test_measurements_wait_for_their_orbits():
    engine = Driven()
    engine.hear("doppler", measured_at(range(100)), 0)
    assert engine.batch(100) is None
    assert "No orbits" in engine.health()["message"]
    engine.hear("ephemeris", Catalog([ELEMENTS]), 100)
    assert len(engine.batch(100).measurements) == 100


def test_invalid_measurements_are_counted():
    engine = engine_with_orbits()
    measurements = Measurements(
        time_s=[T0, np.nan, 1e300, T0, T0, T0],
        doppler_hz=[1, 2, 3, np.inf, 5, 6],
        carrier_hz=[1e9, 1e9, 1e9, 1e9, 0, np.nan],
    )
    engine.hear("doppler", measurements, 0)
    assert (engine.health()["rows_in_window"], engine.dropped()) == (1, {"invalid": 5})


@pytest.mark.parametrize("wrong_s", [-1e6, 1e6])
@pytest.mark.parametrize("count", [1, 50])
def test_wrong_timestamps_do_not_cost_the_window(wrong_s, count):
    engine = engine_with_orbits()
    for seconds in (range(100), wrong_s + np.arange(count), range(100, 120)):
        engine.hear("doppler", measured_at(seconds), 0)
    assert seconds_of(last_batch(engine)) == list(range(120))


def test_measurements_behind_the_window_are_late():
    engine = engine_with_orbits(window_s=100)
    for seconds in (range(200, 300), [50], [150, 199.5]):
        engine.hear("doppler", measured_at(seconds), 0)
    assert seconds_of(last_batch(engine)) == [199.5, *range(200, 300)]
    assert engine.dropped() == {"late": 2}


@pytest.mark.parametrize("window_s", [100, 200, 3600])
def test_a_recording_that_loops_ends_on_the_same_batch(window_s):
    engine = engine_with_orbits(window_s=window_s)
    for second in 3 * list(range(300)):
        engine.hear("doppler", measured_at([second]), 0)
    assert seconds_of(last_batch(engine)) == list(range(max(0, 299 - window_s), 300))


def test_no_measurement_is_lost_after_a_long_gap():
    engine = engine_with_orbits(window_s=100)
    for second in [*range(50), *range(5000, 5020)]:
        engine.hear("doppler", measured_at([second]), 0)
    assert seconds_of(last_batch(engine)) == list(range(5000, 5020))
    assert not engine.dropped()


def test_thinning_keeps_sparse_passes_whole_and_dense_ones_from_end_to_end():
    engine = engine_with_orbits(max_rows=500)
    for second in range(600):
        engine.hear("doppler", measured_at(second + np.arange(50) / 50, norad_id=1), 0)
        if second % 20 == 0:
            engine.hear("doppler", measured_at([second + 0.01], norad_id=2), 0)
    measurements = last_batch(engine).measurements
    assert 400 <= len(measurements) <= 500
    assert len(measurements) + engine.dropped()["thinned"] == 30_030
    assert np.sum(measurements.norad_id == 2) == 30
    assert np.diff([T0, *measurements.time_s[measurements.norad_id == 1], T0 + 600]).max() < 5


def test_thinning_keeps_unnamed_satellites_that_are_heard_in_turn_alike():
    engine = engine_with_orbits(max_rows=800)
    engine.hear("doppler", measured_at(np.arange(8000) * 0.1024, norad_id=0))
    turns = np.round(np.array(seconds_of(last_batch(engine))) / 0.1024).astype(int)
    assert 640 <= len(turns) <= 800
    assert np.bincount(turns % 4).min() > 150 / 800 * len(turns)


def test_a_reset_discards_the_batch_being_solved():
    engine = engine_with_orbits()
    engine.hear("doppler", measured_at(range(100)), 0)
    assert engine.batch(0)
    engine.step(Withdraw(0, "The node has been reset.", forget=True))
    assert engine.answer(0, certified()) is None
    health = engine.health()
    assert (health["rows_in_window"], health["satellites_in_catalog"]) == (0, 1)


@pytest.mark.parametrize(("moved_m", "published"), [(0.0, False), (5.0, True)])
def test_unnamed_measurements_get_a_hint_but_the_last_word_has_none(moved_m, published):
    engine, first = engine_with_orbits(), certified()
    engine.hear("doppler", measured_at(range(100), norad_id=0), 0)
    assert engine.batch(0)
    engine.answer(0, first)
    engine.hear("doppler", measured_at(range(100, 200), norad_id=0), 1)
    assert engine.batch(1).previous is first
    engine.answer(1, certified())
    assert engine.batch(60) is None
    afresh = engine.batch(61)
    assert (afresh.previous, len(afresh.measurements)) == (None, 200)
    assert (engine.answer(61, certified(HOME_M + moved_m)) is not None) == published
    assert engine.batch(1000) is None


@pytest.mark.parametrize("fix_mode", ["sliding", "seed"])
def test_odometry_that_lags_still_reaches_every_measurement(fix_mode):
    def drive(seconds, now_s):
        for s in seconds:
            sample = OdometrySample(T0 + s, (2.0 * s, 0, 0), (1, 0, 0, 0), (2, 0, 0), (0, 0, 0))
            engine.hear("odometry", sample, now_s)

    engine = engine_with_orbits(fix_mode=fix_mode)
    drive(range(10), 0)
    engine.hear("doppler", measured_at(range(100)), 0)
    if engine.batch(0):
        engine.answer(0, certified(sigma_m=1e5))
    assert "odometry does not cover" in engine.health()["message"]
    drive(range(10, 110), 1)
    measurements = engine.batch(4).measurements
    engine.answer(4, certified())
    assert measurements.receiver_offset_enu_m[:, 0].tolist() == [2.0 * (s - 99) for s in range(100)]
    drive(range(110, 120), 5)
    assert engine.batch(10) is None


def test_the_catalogue_stays_bounded_and_keeps_the_sets_in_use(monkeypatch):
    monkeypatch.setattr(orbit_store, "MAX_ELEMENT_SETS", 30)
    engine = Driven(navigation_rate_hz=0)
    engine.hear("doppler", measured_at([0]))
    for day in range(20):
        sets = [replace(ELEMENTS, norad_id=n, epoch_s=T0 + 86400 * day) for n in range(1, 11)]
        engine.hear("ephemeris", Catalog(sets))
        catalog = last_batch(engine).catalog
        engine.answer(10, certified())
        assert len(list(catalog)) <= 30
    assert {catalog.nearest(n, T0).epoch_s for n in range(1, 11)} == {T0}
    assert {catalog.nearest(n, 2e9).epoch_s for n in range(1, 11)} == {T0 + 86400 * 19}
