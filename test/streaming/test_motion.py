"""Odometry to the antenna's motion, against scipy's rotations and finite differences."""

import numpy as np
import pytest
from clouds import as_record
from driven import Driven, counted
from scipy.spatial.transform import Rotation

from leo_doppler_nav import Measurements
from leo_doppler_nav.formats.rosmsg.odometry import odometry_fields, read_odometry
from leo_doppler_nav.odometry import track as motion
from leo_doppler_nav.odometry.track import OdometrySample, OdometryTrack
from leo_doppler_nav.streaming.events import Heard

T0 = 1.6e9
ANTENNA_M = (1.5, -0.7, 2.0)


def pose(s):
    """A body that climbs along a bend while it rolls, pitches and turns."""
    position_m = np.array([200 * np.sin(s / 20), 150 * np.cos(s / 20), 0.5 * s])
    return position_m, Rotation.from_euler("xyz", [0.2 * np.sin(s), 0.1, 0.4 * s])


def sample_at(s, shift_m=0.0):
    (before_m, before), (position_m, turn), (after_m, after) = (
        pose(s + d) for d in (-1e-4, 0, 1e-4)
    )
    x, y, z, w = turn.as_quat()
    velocity_mps = turn.inv().apply((after_m - before_m) / 2e-4)
    turn_rate = (before.inv() * after).as_rotvec() / 2e-4
    return OdometrySample(
        T0 + s, tuple(position_m + shift_m), (w, x, y, z), tuple(velocity_mps), tuple(turn_rate)
    )


def antenna_m(s):
    position_m, turn = pose(s)
    return position_m + turn.apply(ANTENNA_M)


def measured(seconds):
    return Measurements(
        time_s=T0 + np.array(seconds),
        doppler_hz=seconds,
        carrier_hz=1e9,
        satellite_position_m=7e6,
        satellite_velocity_mps=7e3,
    )


def moved(samples, seconds):
    """The measurements of those times as the solver gets them, after those odometry messages."""
    x_m, y_m, z_m = ANTENNA_M
    engine = Driven(antenna_x_m=x_m, antenna_y_m=y_m, antenna_z_m=z_m, navigation_rate_hz=0)
    for sample in samples:
        engine.hear("odometry", as_record(odometry_fields(sample)))
    engine.hear("doppler", measured(seconds))
    return engine.batch(0, ended=True).measurements


def test_the_antenna_moves_as_the_derivative_of_its_position_says():
    random = np.random.default_rng(0)
    samples = [sample_at(s) for s in random.permutation(np.arange(0, 30, 0.04))]
    seconds = np.sort(random.uniform(0, 29, 40))
    measurements = moved(samples, seconds)
    offsets_m = [antenna_m(s) - antenna_m(seconds[-1]) for s in seconds]
    velocities_mps = [(antenna_m(s + 1e-4) - antenna_m(s - 1e-4)) / 2e-4 for s in seconds]
    np.testing.assert_allclose(measurements.receiver_offset_enu_m, offsets_m, atol=0.005)
    np.testing.assert_allclose(measurements.receiver_velocity_enu_mps, velocities_mps, atol=0.005)


def test_measurements_beyond_the_odometry_or_in_its_gaps_are_left_out():
    samples = [sample_at(s) for s in [*range(10), *range(20, 30)]]
    measurements = moved(samples, [-3, 0, 4.5, 9.3, 15, 25, 29.2, 33])
    assert measurements.doppler_hz.tolist() == [0, 4.5, 9.3, 25, 29.2]
    assert not measurements.receiver_offset_enu_m[-1].any()


def test_measurements_before_a_reset_of_the_odometry_are_left_out():
    samples = [sample_at(s, 500.0 * (s >= 10)) for s in range(20)]
    assert moved(samples, [2, 9.2, 9.8, 12]).doppler_hz.tolist() == [9.8, 12]
    assert moved(samples, [2, 8]).doppler_hz.tolist() == [2, 8]


def test_pruning_changes_nothing_for_the_measurements_held(monkeypatch):
    monkeypatch.setattr(motion, "_RECENT_S", 10)
    track, heard = OdometryTrack(), measured([0.2, 13.0, 40.7, 99.1])
    for s in range(200):
        track.add(sample_at(s / 2))
    before = track.with_motion(heard, ANTENNA_M)
    assert track.full
    track.prune(before.time_s)
    assert len(track) <= 28
    after = track.with_motion(heard, ANTENNA_M)
    np.testing.assert_array_equal(after.receiver_offset_enu_m, before.receiver_offset_enu_m)


@pytest.mark.parametrize(
    "damage",
    [
        {"time_s": 0.0},
        {"position_enu_m": (np.nan, 0, 0)},
        {"velocity_body_mps": (np.inf, 0, 0)},
        {"orientation_wxyz": (0, 0, 0, 0)},
    ],
)
def test_broken_odometry_is_refused(damage):
    engine = Driven()
    message = as_record(odometry_fields(sample_at(1)._replace(**damage)))
    assert engine.step(Heard(0.0, "odometry", message)).problem.startswith("odometry")
    assert sum(counted(engine.engine, "refused_odometry_").values()) == 1


def test_a_stated_covariance_reaches_the_measurements():
    samples = [sample_at(s)._replace(sigma_m=3 * s**0.5) for s in np.arange(0, 30, 0.5)]
    assert moved(samples, [4.0, 16.25]).odometry_sigma_m == pytest.approx([6.0, 3 * 16.25**0.5])


@pytest.mark.parametrize("unknown", [-1.0, np.nan, np.inf, 1e12])
def test_a_variance_that_is_marked_unknown_is_not_used(unknown):
    fields = odometry_fields(sample_at(1.0))
    fields["pose"]["covariance"][0] = unknown
    assert read_odometry(as_record(fields)).sigma_m == 0
