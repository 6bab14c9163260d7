"""Steps of the measurements' timestamps, told from latency and from the ways of replays."""

import re
from typing import NamedTuple

import numpy as np
import pytest
from driven import Driven, values_of

from leo_doppler_nav import Measurements, Settings, Solution, Verdict
from leo_doppler_nav.odometry.track import OdometrySample

START_S = 1.7e9
TIMES_S = np.arange(0, 400, 4.0)
LATER = TIMES_S > 200
MISFIT = Solution(verdict=Verdict.INCONSISTENT, reason="Nothing fits.")


def measured(time_s, tuner_id=0, doppler_hz=1e3):
    return Measurements(
        time_s=[START_S + time_s],
        doppler_hz=[doppler_hz],
        carrier_hz=1.6e9,
        norad_id=1,
        tuner_id=[tuner_id],
        satellite_position_m=7e6,
        satellite_velocity_mps=7e3,
    )


def driving(time_s, way_m, speed_mps):
    still = 0.0, 0.0, 0.0
    return OdometrySample(START_S + time_s, (way_m, 0, 0), (1, 0, 0, 0), (speed_mps, 0, 0), still)


class Outcome(NamedTuple):
    """The steps that the log names, the one on /diagnostics, and what is kept after a misfit.

    A solve that nothing fits drops the measurements before any step, even an uncertain one.
    """

    logged_s: list
    step_s: float | None
    kept: int


NO_STEP = Outcome([], None, len(TIMES_S))


def outcome_of(stamps_s, arrivals_s, tuner_ids=0):
    engine = Driven(navigation_rate_hz=0)
    columns = np.broadcast_arrays(stamps_s, arrivals_s, tuner_ids)
    for stamp_s, at_s, tuner_id in sorted(zip(*columns, strict=True), key=lambda each: each[1]):
        engine.hear("doppler", measured(stamp_s, tuner_id), at_s)
    assert engine.batch(at_s, ended=True)
    engine.answer(at_s, MISFIT)
    logged = re.findall(r"timestamps have stepped by (\S+) s", " ".join(engine.log))
    health = engine.health()
    logged_s = [float(each.replace(",", "")) for each in logged]
    return Outcome(logged_s, health["clock_step_s"], health["rows_in_window"])


@pytest.mark.parametrize("by_s", [-7_000, -45, -6, 4, 30, 86_400])
def test_a_step_is_measured_once(by_s):
    latency_s = np.random.default_rng(0).uniform(0.2, 0.5, len(TIMES_S))
    found = outcome_of(TIMES_S + by_s * LATER, TIMES_S + latency_s)
    assert found.logged_s == [by_s] and found.step_s == pytest.approx(by_s, abs=0.3)


@pytest.mark.parametrize("by_s", [-45, -6, 4, 30])
def test_a_misfit_keeps_the_measurements_that_are_surely_from_after_a_step(by_s):
    stamps_s = TIMES_S + by_s * LATER
    last_before_s, first_after_s = 200, 204 + by_s
    surely_after = stamps_s >= max(last_before_s, first_after_s)
    assert outcome_of(stamps_s, TIMES_S).kept == np.sum(surely_after)


@pytest.mark.parametrize("seed", range(20))
def test_a_latency_that_varies_by_seconds_is_no_step(seed):
    latency_s = np.random.default_rng(seed).uniform(0, 6, len(TIMES_S))
    assert outcome_of(TIMES_S, np.maximum.accumulate(TIMES_S + latency_s)) == NO_STEP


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
    assert outcome_of(TIMES_S, arrivals_s, tuner_ids) == NO_STEP


@pytest.mark.parametrize(
    ("stamps_s", "arrivals_s"),
    [(TIMES_S, TIMES_S + 100 * LATER), (TIMES_S + 600 * LATER, TIMES_S / 10)],
    ids=["pauses", "skips a silence"],
)
def test_a_replay_that_pauses_or_skips_is_taken_for_a_step_only_after_a_misfit(
    stamps_s, arrivals_s
):
    assert outcome_of(stamps_s, arrivals_s) == Outcome([], None, np.sum(LATER))


@pytest.mark.parametrize(
    ("was_s", "by_s", "of_odometry_s", "is_moved"),
    [
        (0, 20, 0, True),
        (0, -20, 0, True),
        (0, 20, 20, False),
        (0, -20, -20, False),
        (-20, 20, 0, False),
    ],
    ids=["ahead", "back", "both ahead", "both back", "put right"],
)
def test_the_odometry_follows_a_step_that_it_lacks(was_s, by_s, of_odometry_s, is_moved):
    """The vehicle gains speed steadily, so a measurement's speed tells which odometry it got."""
    engine, gain_mps2 = Driven(navigation_rate_hz=0), 0.05
    for true_s in np.arange(300.0):
        stamp_s = true_s + of_odometry_s * (true_s > 200)
        sample = driving(stamp_s, gain_mps2 * true_s**2 / 2, gain_mps2 * true_s)
        engine.hear("odometry", sample, true_s)
        if true_s % 4 == 0:
            heard = measured(true_s + was_s + by_s * (true_s > 200), doppler_hz=true_s)
            engine.hear("doppler", heard, true_s + 0.1)
    last = engine.batch(300, ended=True).measurements[-1:]
    assert last.time_s[0] == START_S + 296 + was_s + by_s
    assert last.receiver_velocity_enu_mps[0, 0] / gain_mps2 == pytest.approx(296, abs=0.01)
    assert any("are shifted to match" in each for each in engine.log) == is_moved


SECONDS = np.arange(200)


@pytest.mark.parametrize(
    ("of_odometry_s", "doubted"),
    [
        (8 * (SECONDS > 100), range(101, 163)),
        (-8 * (SECONDS > 100), range(101, 171)),
        (-8 * (SECONDS == 100), [100]),
        (900 * (SECONDS > 100), []),
    ],
    ids=["ahead", "back", "one late sample", "too far to follow"],
)
def test_the_navigators_level_covers_the_way_made_in_a_step_for_a_minute(of_odometry_s, doubted):
    speed_mps = 30

    def levels_m(arrivals_s):
        known = {"start": (52, 4, 0), "start_sigma_m": 1, "odometry_heading_sigma_deg": 0.01}
        engine = Driven(Settings(vehicle="ground", trust_odometry=True, **known))
        engine.hear("doppler", measured(0.0))
        found = {}
        for true_s, by_s in enumerate(of_odometry_s.tolist()):
            engine.sent.clear()
            sample = driving(true_s + by_s, speed_mps * true_s, speed_mps)
            engine.hear("odometry", sample, arrivals_s[true_s])
            engine.tick(arrivals_s[true_s], START_S + true_s)
            for status in engine.on("navigation/status"):
                found[true_s] = values_of(status)["protection_level_m"]
        return found

    live_m = levels_m(SECONDS.tolist())
    # Input that arrives all at once shows no step.
    unseen_m = levels_m([0.0] * len(SECONDS))
    widened = [true_s for true_s in live_m if live_m[true_s] - unseen_m[true_s] > 7.9 * speed_mps]
    assert len(live_m) > 190
    assert widened == [true_s for true_s in doubted if true_s in live_m]
