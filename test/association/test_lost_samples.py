"""Unlabelled measurements whose timestamps count samples, of which some are lost."""

from dataclasses import replace

import numpy as np
import pytest

from leo_doppler_nav import Scenario, Settings, Verdict, simulate, solve
from leo_doppler_nav.association.identify import Identifier, distinct
from leo_doppler_nav.association.lost_samples import loss_rate, may_lose_samples

SCENARIO = Scenario(place=(52, 4.4, 20), duration_s=1200, unlabelled_fraction=1)


@pytest.fixture(scope="module")
def scene():
    return simulate(SCENARIO)


def slowed(measurements, share):
    lost_s = share * (measurements.time_s - measurements.time_s[0])
    return replace(measurements, time_s=measurements.time_s - lost_s)


@pytest.mark.slow
def test_slow_timestamps_give_the_fix_and_are_named(scene):
    solution = solve(slowed(scene.measurements, 0.03), scene.catalog, Settings(profile="stable"))
    assert solution.verdict is Verdict.CERTIFIED
    assert "run 3.0% slow" in solution.reason
    used = solution.evidence.norad_id != 0
    assert np.array_equal(solution.evidence.norad_id[used], scene.truth.norad_id[used])
    error_m = np.linalg.norm(solution.ecef_m - scene.truth.ecef_m)
    assert error_m < min(3 * solution.horizontal_sigma_m, solution.protection_level_m)


@pytest.mark.slow
def test_a_clock_that_is_vouched_for_gets_the_cause_and_no_fix(scene):
    settings = Settings(time_sigma_s=0.1, profile="stable")
    solution = solve(slowed(scene.measurements, 0.01), scene.catalog, settings)
    assert (solution.verdict, solution.cause) == (Verdict.INCONSISTENT, "time_offset")
    assert "1.0% slow" in solution.reason


@pytest.mark.slow
def test_three_passes_give_the_rate():
    scene = simulate(replace(SCENARIO, place=(33.7, 18.4, 100)))
    assert scene.truth.passes == 3
    rate = loss_rate(distinct(slowed(scene.measurements, 0.03))[0], scene.catalog, Settings())
    assert rate == pytest.approx(0.03 / 0.97, abs=1e-3)


def test_clutter_is_not_searched_again(scene):
    random = np.random.default_rng(0)
    clutter = replace(
        scene.measurements, doppler_hz=random.permutation(scene.measurements.doppler_hz)
    )
    assert not may_lose_samples(Identifier(distinct(clutter)[0], scene.catalog, Settings()), None)
