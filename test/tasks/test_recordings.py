"""The pipeline on real recordings."""

from dataclasses import replace

import numpy as np
import pytest
from recordings import recording, truth_ecef_m

from benchmarks.recordings import horizontal_error, load
from leo_doppler_nav import Settings, certify, solve
from leo_doppler_nav.estimation.cost import Cost
from leo_doppler_nav.estimation.local import gauss_newton
from leo_doppler_nav.orbits.geodesy import at_height, geodetic_to_ecef

PAPER = Settings(profile="paper")


def loaded(name):
    recording(name)
    return load(name)


@pytest.mark.parametrize(
    ("clock", "error_m"), [("none", 132.0), ("offset", 135.3), ("auto", 135.3)]
)
def test_the_papers_recording(clock, error_m):
    solution = solve(*loaded("paper-iridium"), replace(PAPER, clock=clock))
    assert solution.verdict == "certified"
    assert solution.measurements_used == 436
    assert 0 <= solution.certificate.gap <= 1e-3
    distance_m = np.linalg.norm(solution.ecef_m - truth_ecef_m("paper-iridium"))
    assert distance_m == pytest.approx(error_m, abs=0.05)


@pytest.mark.parametrize("settings", [PAPER, Settings()])
def test_an_oscillator_offset_does_not_move_the_fix(settings):
    measurements, _ = loaded("paper-iridium")
    plain = solve(measurements, None, settings)
    offset = solve(replace(measurements, doppler_hz=measurements.doppler_hz + 30e3), None, settings)
    assert np.linalg.norm(offset.ecef_m - plain.ecef_m) < 1
    assert offset.clock_offset_mps - plain.clock_offset_mps == pytest.approx(-5530.3, abs=0.1)


@pytest.mark.parametrize("settings", [PAPER, Settings()])
def test_part_of_one_pass_is_ambiguous(settings):
    measurements, _ = loaded("paper-iridium")
    solution = solve(measurements[measurements.norad_id == 35][:40], None, settings)
    assert solution.verdict == "ambiguous"
    [other] = solution.alternatives
    assert other.distance_m == pytest.approx(1.98e6, rel=0.02)


@pytest.mark.parametrize(
    ("name", "most_m", "profile"),
    [
        ("iridium-20191113", 1_200, "stable"),
        ("iridium-20200102", 1_700, "stable"),
        ("iridium-20200904", 400, "stable"),
        ("delfi-c3", 500, "cubesat"),
        ("strf-australia", 5_000, "cubesat"),
    ],
)
def test_default_settings_give_an_accurate_fix_that_admits_its_error(name, most_m, profile):
    solution = solve(*loaded(name))
    error_m, distance = horizontal_error(solution, truth_ecef_m(name))
    assert (solution.verdict, solution.profile) == ("certified", profile)
    assert error_m < most_m
    assert distance < 2.45  # the 95% ellipse
    assert error_m < solution.protection_level_m


def test_passes_in_both_directions_show_the_timestamps_offset():
    solution = solve(*loaded("iridium-20200904"))
    assert solution.time_offset_s == pytest.approx(1.73, abs=0.1)
    assert solution.time_offset_sigma_s < 0.1


@pytest.mark.parametrize("late_s", [-37, 8, 18])
def test_timestamps_in_another_time_scale_give_the_same_fix(late_s):
    measurements, catalog = loaded("iridium-20200904")
    solution = solve(replace(measurements, time_s=measurements.time_s + late_s), catalog)
    assert solution.verdict == "certified"
    assert solution.time_offset_s == pytest.approx(1.73 - late_s, abs=0.1)
    assert horizontal_error(solution, truth_ecef_m("iridium-20200904"))[0] < 400


def test_one_noisy_pass_is_ambiguous_with_the_truth_among_its_positions():
    solution = solve(*loaded("fox-1d"))
    assert solution.verdict == "ambiguous"
    found = [solution, *solution.alternatives]
    receivers_m = [geodetic_to_ecef(p.latitude_deg, p.longitude_deg, p.height_m) for p in found]
    assert np.linalg.norm(receivers_m - truth_ecef_m("fox-1d"), axis=1).min() < 30e3


@pytest.mark.parametrize(
    ("column", "change", "cause", "words"),
    [
        ("doppler_hz", lambda x: -x, "flipped_sign", "sign"),
        ("time_s", lambda x: x + 8 * 3600, "local_time", "UTC+8 h"),
        ("time_s", lambda x: x + 180, "time_offset", "-178.3 s"),
        ("carrier_hz", lambda x: x / 1.02, "wrong_carrier", "1.0"),
    ],
)
def test_the_usual_mistakes_are_named(column, change, cause, words):
    measurements, catalog = loaded("iridium-20200904")
    solution = solve(
        replace(measurements, **{column: change(getattr(measurements, column))}), catalog
    )
    assert (solution.verdict, solution.cause) == ("inconsistent", cause)
    assert words in solution.reason


def test_certify_accepts_the_optimum_and_refuses_a_local_minimum():
    measurements, truth_m = loaded("paper-iridium")[0], truth_ecef_m("paper-iridium")
    cost = Cost.white(
        measurements.satellite_position_m,
        measurements.satellite_velocity_mps,
        measurements.range_rate_mps,
    )
    assert certify(gauss_newton(cost, truth_m), measurements, None, PAPER).verdict == "certified"

    starts_m = at_height(truth_m + 2e6 * np.vstack([np.eye(3), -np.eye(3)]), 0.0)
    ends_m = [gauss_newton(cost, start_m) for start_m in starts_m]
    local_m = next(end_m for end_m in ends_m if 1e6 < np.linalg.norm(end_m - truth_m) < 4e6)
    assert all(cost(local_m + step) > cost(local_m) for step in 100 * np.eye(3))
    refused = certify(local_m, measurements, None, PAPER)
    assert refused.verdict == "uncertified"
    assert refused.ecef_m == pytest.approx(local_m)
    assert refused.alternatives[0].latitude_deg == pytest.approx(22.3046, abs=0.002)
