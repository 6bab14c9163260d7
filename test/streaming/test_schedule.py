"""How often a live engine solves, and how soon after its input has ended."""

import numpy as np
import pytest
from driven import Driven, certified

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.streaming.offline import doppler_messages


@pytest.fixture(scope="module")
def scene():
    return simulate(Scenario(place=(58, 10, 50), duration_s=330))


def solves(scene, speed):
    """The time of each solve since the last message, and its batch, under the default options."""
    engine = Driven(orbits=scene.catalog.sources, navigation_rate_hz=0)
    last_s = scene.measurements.time_s[-1]
    waiting = [
        ((time_ns * 1e-9 - last_s) / speed, message)
        for time_ns, _, message in doppler_messages(scene.measurements)
    ]
    found = []
    for now_s in np.arange(waiting[0][0], 100, 0.25):
        while waiting and waiting[0][0] <= now_s:
            engine.hear("doppler", waiting.pop(0)[1], now_s)
        if batch := engine.batch(now_s):
            engine.answer(now_s, certified())
            found.append((now_s, batch))
    return found


def test_the_gaps_between_iridiums_bursts_start_no_solve(scene):
    gaps_s = np.diff(scene.measurements.time_s)
    assert np.sum(gaps_s > 2) > 30
    live_s = [now_s for now_s, _ in solves(scene, 1) if now_s < 0]
    assert len(live_s) == 5 and np.diff(live_s) == pytest.approx(60, abs=gaps_s.max())


@pytest.mark.parametrize("speed", [1, 10, 1000])
def test_a_recording_that_ends_is_solved_promptly_and_from_nothing(scene, speed):
    last_s, last = solves(scene, speed)[-1]
    sent_ns = [time_ns for time_ns, _, _ in doppler_messages(scene.measurements)]
    longest_gap_s = np.diff(sent_ns).max() * 1e-9 / speed
    assert last_s <= max(2, 3 * (longest_gap_s + 0.25)) + 0.5 < 30
    assert len(last.measurements) == len(scene.measurements) and last.previous is None


def test_each_solve_of_a_running_stream_starts_from_the_one_before(scene):
    first, *others = [batch for now_s, batch in solves(scene, 1) if now_s < 0]
    assert first.previous is None and others and all(batch.previous for batch in others)
