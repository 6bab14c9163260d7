"""Steps of the measurements' timestamps, told from latency and from the ways of replays."""

import numpy as np
import pytest

from leo_doppler_nav import Measurements
from leo_doppler_nav.odometry.track import OdometrySample, OdometryTrack
from leo_doppler_nav.streaming.stream_clock import StreamClock

START_S = 1.7e9
TIMES_S = np.arange(0, 400, 4.0)
LATER = TIMES_S > 200


def measured(time_s, tuner_id=0):
    given = {"time_s": START_S + time_s, "doppler_hz": 1e3, "carrier_hz": 1.6e9, "norad_id": 1}
    return Measurements(**{name: [each] for name, each in given.items()}, tuner_id=[tuner_id])


def driving(time_s, true_s):
    still = 0.0, 0.0, 0.0
    return OdometrySample(START_S + time_s, (5 * true_s, 0, 0), (1, 0, 0, 0), (5, 0, 0), still)


def steps_of(stamps_s, arrivals_s, tuner_ids=0):
    clock = StreamClock()
    columns = np.broadcast_arrays(stamps_s, arrivals_s, tuner_ids)
    heard = sorted(zip(*columns, strict=True), key=lambda each: each[1])
    found = (clock.hear(measured(stamp_s, tuner), at_s) for stamp_s, at_s, tuner in heard)
    return [step for step in found if step]


@pytest.mark.parametrize("by_s", [-7_000, -45, -6, 4, 30, 86_400])
def test_a_step_is_measured_once(by_s):
    latency_s = np.random.default_rng(0).uniform(0.2, 0.5, len(TIMES_S))
    [step] = steps_of(TIMES_S + by_s * LATER, TIMES_S + latency_s)
    assert step.is_certain and step.size_s == pytest.approx(by_s, abs=0.3)
    assert (step.before_s, step.after_s) == (START_S + 200, START_S + 204 + by_s)


@pytest.mark.parametrize("seed", range(20))
def test_a_latency_that_varies_by_seconds_is_no_step(seed):
    latency_s = np.random.default_rng(seed).uniform(0, 6, len(TIMES_S))
    assert steps_of(TIMES_S, np.maximum.accumulate(TIMES_S + latency_s)) == []


@pytest.mark.parametrize(
    ("arrivals_s", "tuner_ids"),
    [
        (np.where(LATER, np.maximum(TIMES_S, 260), TIMES_S), 0),
        (np.where(LATER, 180 + TIMES_S / 10, TIMES_S), 0),
        (np.where(LATER, TIMES_S - 180, TIMES_S / 10), 0),
        (TIMES_S / 1_000, 0),
        (TIMES_S + 30 * (TIMES_S % 8 > 0), 1 * (TIMES_S % 8 > 0)),
    ],
    ids=["a backlog", "faster", "slower", "all at once", "a late second tuner"],
)
def test_other_ways_of_arriving_are_no_step(arrivals_s, tuner_ids):
    assert steps_of(TIMES_S, arrivals_s, tuner_ids) == []


def test_a_replay_that_pauses_or_skips_a_silence_is_no_certain_step():
    [paused], [skipped] = (
        steps_of(TIMES_S, TIMES_S + 100 * LATER),
        steps_of(TIMES_S + 600 * LATER, TIMES_S / 10),
    )
    assert not paused.is_certain and not skipped.is_certain


@pytest.mark.parametrize(
    ("was_s", "by_s", "of_odometry_s", "shift_s"),
    [(0, 20, 0, 20), (0, -20, 0, -20), (0, 20, 20, 0), (0, -20, -20, 0), (-20, 20, 0, 0)],
    ids=["ahead", "back", "both ahead", "both back", "put right"],
)
def test_the_odometry_follows_a_step_that_it_lacks(was_s, by_s, of_odometry_s, shift_s):
    clock = StreamClock()
    for true_s in np.arange(300.0):
        sample = clock.on_it(driving(true_s + of_odometry_s * (true_s > 200), true_s), true_s)
        if true_s % 4 == 0:
            clock.hear(measured(true_s + was_s + by_s * (true_s > 200)), true_s + 0.1)
    assert sample.time_s - START_S == pytest.approx(299 + of_odometry_s + shift_s)


@pytest.mark.parametrize(
    ("of_odometry_s", "doubted"),
    [
        (8 * (np.arange(300) > 100), range(101, 163)),
        (-8 * (np.arange(300) > 100), range(101, 171)),
        (-8 * (np.arange(300) == 100), [100]),
        (900 * (np.arange(300) > 100), []),
    ],
    ids=["ahead", "back", "one late sample", "too far to follow"],
)
def test_times_are_in_doubt_for_a_minute_after_a_step(of_odometry_s, doubted):
    clock, doubts_s = StreamClock(), []
    for true_s, by_s in enumerate(of_odometry_s):
        doubts_s.append(clock.doubt_s(clock.on_it(driving(true_s + by_s, true_s), true_s).time_s))
    assert doubts_s == [8 * (true_s in doubted) for true_s in range(300)]


def test_odometry_that_is_set_back_loses_none_of_its_way():
    track = OdometryTrack()
    for true_s in np.arange(100.0):
        track.add(driving(true_s - 30 * (true_s > 50), true_s))
    travel = track.travel(START_S, START_S + 69, (0, 0, 0), 2)
    assert travel.offset_enu_m[0] == pytest.approx(5 * 99) and not travel.unmeasured_s
