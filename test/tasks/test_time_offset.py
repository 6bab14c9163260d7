"""The search for an offset of the timestamps at a position that is roughly known."""

import numpy as np
import pytest

from leo_doppler_nav import Scenario, Settings, simulate
from leo_doppler_nav.orbits.geodesy import enu_axes
from leo_doppler_nav.tasks.time_offset import search_time_offset

OFF_ENU_M = np.array([1_500.0, -2_000.0, 0.0])


def found_offset_s(**options):
    scene = simulate(Scenario(duration_s=90, **options))
    near_m = scene.truth.ecef_m + OFF_ENU_M @ enu_axes(scene.truth.ecef_m)
    return search_time_offset(scene.measurements, scene.catalog, Settings(), near_m)


@pytest.mark.parametrize(("seed", "offset_s"), list(enumerate([-7, 37, -470, 6_020, -80_000])))
def test_an_offset_of_any_size_is_found_among_outliers(seed, offset_s):
    found_s = found_offset_s(seed=seed, time_offset_s=offset_s, false_burst_fraction=0.1)
    assert found_s == pytest.approx(offset_s, abs=1.5)


@pytest.mark.parametrize(
    "fault",
    [{}, {"clock_step_ppm": 0.2}, {"clock_step_ppm": 4}, {"false_burst_fraction": 0.9}],
    ids=str,
)
def test_timestamps_that_are_right_get_no_offset(fault):
    assert found_offset_s(seed=5, time_offset_s=0.2, **fault) is None


def test_an_aircraft_gives_a_position_for_each_measurement():
    flight = {"speed_mps": 120, "turn_rate_degps": 1.5, "odometry": True, "exact": True}
    scene = simulate(Scenario(seed=6, duration_s=90, time_offset_s=3_600, **flight))
    end_m = scene.truth.ecef_m
    track_m = end_m + (scene.measurements.receiver_offset_enu_m + OFF_ENU_M) @ enu_axes(end_m)
    found_s = search_time_offset(scene.measurements, scene.catalog, Settings(), track_m)
    assert found_s == pytest.approx(3_600, abs=1.5)


def test_a_few_measurements_give_no_offset():
    scene = simulate(Scenario(duration_s=90, time_offset_s=600))
    for count in 0, 1, 4:
        few = scene.measurements[:count]
        assert search_time_offset(few, scene.catalog, Settings(), scene.truth.ecef_m) is None
