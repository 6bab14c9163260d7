"""The simulated Doppler and orbit errors, against Skyfield and against geometry."""

from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.measurements import SPEED_OF_LIGHT_MPS
from leo_doppler_nav.orbits.geodesy import enu_axes, height_and_up, look_angles
from leo_doppler_nav.simulation import Scenario, simulate

NOISELESS = Scenario(exact=True, noise_mps=0, place=(48.0, 11.0, 500.0))


def states(scene, catalog=None):
    return (catalog or scene.catalog).states(scene.truth.norad_id, scene.measurements.time_s)


def skyfield_rates_mps(scene):
    """Range rates of the first pass, with the satellite taken back by the light time."""
    mine = scene.truth.pass_id == 1
    lines = tle_text(scene.catalog).splitlines()
    first = 3 * list(scene.catalog.norad_ids).index(scene.truth.norad_id[mine][0])
    # TT − UTC is 69.184 s in 2026.
    scale = load.timescale(delta_t=69.184 - scene.truth.conditions.ut1_utc_s)
    satellite = EarthSatellite(lines[first + 1], lines[first + 2], ts=scale)
    site = wgs84.latlon(*scene.truth.route.place)
    utc_s = scene.measurements.time_s[mine] + scene.truth.conditions.time_offset_s
    days, seconds = np.divmod(utc_s, 86_400)

    def path_m(step_s):
        here_m = site.at(scale.utc(1970, 1, 1 + days, 0, 0, seconds + step_s)).position.m
        length_m = 0.0
        for _ in range(3):
            sent_s = seconds + step_s - length_m / SPEED_OF_LIGHT_MPS
            there_m = satellite.at(scale.utc(1970, 1, 1 + days, 0, 0, sent_s)).position.m
            length_m = np.linalg.norm(there_m - here_m, axis=0)
        return length_m

    return mine, (path_m(0.1) - path_m(-0.1)) / 0.2


@pytest.mark.parametrize("errors", [{}, {"time_offset_s": 2.5}, {"ut1_utc_s": -0.7}])
def test_range_rates_agree_with_skyfield(errors):
    scene = simulate(replace(NOISELESS, **errors))
    mine, expected_mps = skyfield_rates_mps(scene)
    assert mine.sum() > 10
    assert scene.measurements.range_rate_mps[mine] == pytest.approx(expected_mps, abs=0.005)


def test_rows_end_at_the_elevation_mask():
    scene = simulate(replace(NOISELESS, elevation_mask_deg=20, interval_s=1))
    elevation_deg = look_angles(scene.truth.ecef_m, states(scene).position_m)[1]
    assert elevation_deg.min() == pytest.approx(20, abs=0.3)


def added_mps(**options):
    changed, plain = simulate(replace(NOISELESS, **options)), simulate(NOISELESS)
    return plain, changed.measurements.range_rate_mps - plain.measurements.range_rate_mps


def test_a_fast_oscillator_lowers_every_frequency_and_drifts():
    scene, extra_mps = added_mps(clock_offset_ppm=10, clock_drift_mps2=0.02)
    time_s = scene.measurements.time_s
    assert np.polyfit(time_s - time_s[0], extra_mps, 1)[0] == pytest.approx(0.02)
    assert extra_mps.mean() == pytest.approx(2998, abs=10)


def test_the_troposphere_lengthens_low_paths_and_the_ionosphere_shortens_them():
    scene, troposphere_mps = added_mps(zenith_delay_m=2.4)
    _, ionosphere_mps = added_mps(ionosphere_tecu=20)
    longest = scene.truth.pass_id == np.bincount(scene.truth.pass_id).argmax()
    elevation = np.radians(look_angles(scene.truth.ecef_m, states(scene).position_m)[1])
    flat_mps = np.gradient(2.4 / np.sin(elevation[longest]), scene.measurements.time_s[longest])
    high = elevation[longest] > np.radians(15)
    assert troposphere_mps[longest][high] == pytest.approx(flat_mps[high], rel=0.1, abs=1e-4)
    assert np.all(ionosphere_mps[longest] * troposphere_mps[longest] <= 0)
    assert 0.005 < np.abs(ionosphere_mps).max() < 0.1


def orbit_errors_m(**options):
    """Radial, along-track and cross-track error at each satellite's first row, and its age."""
    errors_m, ages_days = [], []
    for seed in range(12):
        scene = simulate(replace(NOISELESS, seed=seed, place=(80, 0, 0), channels=20, **options))
        first = np.unique(scene.truth.norad_id, return_index=True)[1]
        given, true = states(scene), states(scene, scene.truth.catalog)
        across = np.cross(given.position_m, given.velocity_mps)
        axes = np.stack([given.position_m, np.cross(across, given.position_m), across], 1)
        axes /= np.linalg.norm(axes, axis=2, keepdims=True)
        errors_m.append(np.einsum("nij,nj->ni", axes, true.position_m - given.position_m)[first])
        ages_days.append((scene.measurements.time_s - given.epoch_s)[first] / 86_400)
    return np.vstack(errors_m), np.concatenate(ages_days)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def test_along_track_errors_grow_with_age():
    errors_m, ages_days = orbit_errors_m(along_track_sigma_m=700, along_track_growth_m_per_day=2000)
    sigmas = errors_m[:, 1] / (700 + 2000 * ages_days)
    assert rms(sigmas[ages_days < 1]) == pytest.approx(1, rel=0.25)
    assert rms(sigmas[ages_days > 1]) == pytest.approx(1, rel=0.25)
    assert rms(errors_m[:, 0]) < 30


@pytest.mark.parametrize(("name", "axis"), [("radial_sigma_m", 0), ("cross_track_sigma_m", 2)])
def test_other_orbit_errors_have_their_size(name, axis):
    errors_m = rms(orbit_errors_m(**{name: 300})[0])
    assert errors_m[axis] == pytest.approx(300, rel=0.2)
    assert errors_m[2 - axis] < 40


def test_a_burn_puts_a_satellite_three_times_its_size_behind_each_second():
    along_m = np.abs(orbit_errors_m(manoeuvre_fraction=1, manoeuvre_mps=0.5)[0][:, 1])
    assert along_m.min() > 0.98 * 1.5 * 3 * 3600
    assert along_m.max() < 1.02 * 1.5 * 12.5 * 3600


def test_a_moving_receiver_keeps_its_speed_and_height_and_shifts_the_doppler():
    moving = replace(NOISELESS, speed_mps=30, heading_deg=90, turn_rate_degps=0.2, odometry=True)
    scene = simulate(moving)
    rows, route = scene.measurements, scene.truth.route
    assert rows.receiver_offset_enu_m[-1] == pytest.approx([0, 0, 0], abs=1e-6)
    assert rows.receiver_velocity_enu_mps[-1] == pytest.approx([30, 0, 0], abs=1e-3)
    assert np.linalg.norm(rows.receiver_velocity_enu_mps, axis=1) == pytest.approx(30, rel=1e-4)
    assert height_and_up(route.ecef_m(rows.time_s))[0] == pytest.approx(500, abs=1e-3)
    # Half a turn earlier it was a diameter to the south.
    assert route.motion_enu(rows.time_s[-1] - 900)[0][:2] == pytest.approx([0, -17_189], abs=1)

    given, axes = states(scene), enu_axes(scene.truth.ecef_m)
    sight_m = given.position_m - scene.truth.ecef_m - rows.receiver_offset_enu_m @ axes
    closing_mps = given.velocity_mps - rows.receiver_velocity_enu_mps @ axes
    expected_mps = np.sum(sight_m * closing_mps, axis=1) / np.linalg.norm(sight_m, axis=1)
    # Light time, which this leaves out, is worth up to 0.3 m/s.
    assert rows.range_rate_mps == pytest.approx(expected_mps, abs=0.4)


def test_odometry_is_imperfect_but_consistent_with_itself():
    route = simulate(Scenario(speed_mps=15, turn_rate_degps=0.1)).truth.route
    time_s = route.arrival_s - np.arange(600.0)[::-1]
    offset_m, velocity_mps = route.odometry_enu(time_s)
    assert np.gradient(offset_m, axis=0)[1:-1] == pytest.approx(velocity_mps[1:-1], abs=1e-3)
    assert 10 < np.linalg.norm(offset_m[0] - route.motion_enu(time_s[0])[0]) < 700


def test_the_oscillator_warms_up_steps_and_walks_as_stated():
    plain = Scenario(seed=4, exact=True, noise_mps=0, start_utc="2026-01-10T00:00:00Z")
    measurements = simulate(plain).measurements
    since_s = measurements.time_s - 1_768_003_200

    def added_mps(**options):
        spoilt = simulate(replace(plain, **options)).measurements
        return spoilt.range_rate_mps - measurements.range_rate_mps

    warming = added_mps(warm_up_ppm=0.5, warm_up_time_s=200)
    assert warming == pytest.approx(149.896 * np.exp(-since_s / 200), abs=1e-3)
    jumps = np.abs(np.diff(added_mps(clock_step_ppm=0.1, clock_steps=2)))
    assert jumps[jumps > 1e-3] == pytest.approx([29.979] * 2, abs=1e-3)
    shocks = np.diff(added_mps(clock_walk_mps=10)) / np.sqrt(np.diff(since_s) / 600)
    assert shocks.std() == pytest.approx(10, rel=0.15)


def test_drifting_timestamps_are_late_by_their_rate():
    plain = Scenario(seed=4, exact=True, noise_mps=0, time_drift_ppm=1000)
    scene = simulate(plain)
    time_s = scene.measurements.time_s
    utc_s = time_s + 1e-3 * (time_s - scene.truth.conditions.middle_s)
    states = scene.catalog.states(scene.measurements.norad_id, utc_s, 0.0)
    sight_m = states.position_m - scene.truth.ecef_m
    rate_mps = np.sum(sight_m * states.velocity_mps, axis=1) / np.linalg.norm(sight_m, axis=1)
    assert scene.measurements.range_rate_mps == pytest.approx(rate_mps, abs=0.5)
