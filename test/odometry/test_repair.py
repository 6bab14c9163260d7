"""Odometry as real drivers publish it, against the true motion."""

from functools import cache

import numpy as np
import pytest
from clouds import as_record
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from leo_doppler_nav import Measurements, read_measurements
from leo_doppler_nav.formats.rosmsg.bag_writer import write_bag
from leo_doppler_nav.formats.rosmsg.cloud import MessageError, cloud_fields, nanoseconds
from leo_doppler_nav.formats.rosmsg.odometry import odometry_fields, read_odometry, speed_sigma_mps
from leo_doppler_nav.odometry.repair import OdometryRepair
from leo_doppler_nav.odometry.track import OdometrySample, OdometryTrack

T0, ZERO, UNTURNED = 1.6e9, (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
# Speed and heading over time.
ROUTES = {
    "bends": lambda s: (10 + np.sin(s / 5), 1.2 + 0.6 * np.sin(s / 8)),
    "banks": lambda s: (30 + 0 * s, s / 5),
    "nearly east": lambda s: (10 + 0 * s, 0.05 + 0 * s),
    "east, then round": lambda s: (5 + 0 * s, np.logaddexp(0, s - 15) / 8),
    "stop and go": lambda s: (2 * np.maximum(np.sin(s / 3), 0) ** 2, 2 + 0 * s),
    "spins, then drives": lambda s: (np.clip(s / 4 - 3, 0, 1), 2 + 2 * np.tanh(s / 4 - 1.5)),
}


@cache
def drive(route="bends", rate_hz=10, span_s=40):
    s = np.arange(0, span_s, 0.005)
    speed, yaw = ROUTES[route](s)
    turn = Rotation.from_euler("z", yaw[:, None])
    body_mps = np.outer(speed, [1, 0, 0])
    parts = (
        cumulative_trapezoid(turn.apply(body_mps), s, axis=0, initial=0) + np.array([0.01, 0, 0]),
        np.roll(turn.as_quat(), 1, axis=1),
        body_mps,
        np.outer(np.gradient(yaw, s), [0, 0, 1]),
    )
    return [
        OdometrySample(T0 + s[k], *(tuple(part[k].tolist()) for part in parts))
        for k in range(0, len(s), 200 // rate_hz)
    ]


def column(samples, name):
    return np.array([getattr(sample, name) for sample in samples])


def world_mps(sample):
    turn = Rotation.from_quat(np.roll(sample.orientation_wxyz, -1))
    return tuple(turn.apply(sample.velocity_body_mps).tolist())


def heading_as_yaw(sample):
    heading = Rotation.from_euler("z", np.pi / 2 - sample.yaw_rad)
    return sample._replace(orientation_wxyz=tuple(np.roll(heading.as_quat(), 1).tolist()))


def names(cause, warning):
    return warning is None if cause is None else cause in warning


# What a driver does to a sample, and the words of the warning. Speed with a compass draws none.
FAULTS = {
    "no twist": (lambda s: s._replace(velocity_body_mps=ZERO, turn_rate_body_radps=ZERO), "zero"),
    "world twist": (lambda s: s._replace(velocity_body_mps=world_mps(s)), "world's frame"),
    "compass": (lambda s: s._replace(position_enu_m=ZERO, turn_rate_body_radps=ZERO), None),
    "gyro": (lambda s: s._replace(position_enu_m=ZERO, orientation_wxyz=UNTURNED), "reckoned"),
    "km/h": (lambda s: s._replace(velocity_body_mps=(3.6 * s[3][0], 0.0, 0.0)), "unit and axes"),
}


def repaired(samples, sigma_mps=0.0):
    repair = OdometryRepair()
    out = [each for sample in samples for each in repair.add(sample, sigma_mps)]
    return sorted(out + repair.flush()), repair.warning


def assert_true_motion(out, truth):
    """To 5 cm/s on average, and 1% of the way. A gyro alone leaves the frame turned."""
    assert column(out, "time_s").tolist() == column(truth, "time_s").tolist()
    for name in "velocity_body_mps", "turn_rate_body_radps":
        if column(out, name).any() or name == "velocity_body_mps":
            assert np.abs(column(out, name) - column(truth, name))[1:-1].mean(axis=0).max() < 0.05
    found_m, true_m = (column(each, "position_enu_m") @ [1, 1j, 0] for each in (out, truth))
    if out[0].orientation_wxyz == UNTURNED:
        found_m *= np.exp(1j * np.angle(np.vdot(found_m, true_m)))
    assert np.abs(found_m - true_m).max() < 0.1 + 0.01 * np.abs(np.diff(true_m)).sum()


@pytest.mark.parametrize("rate_hz", [1, 5])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("fault", FAULTS)
def test_the_sound_part_replaces_the_other_and_the_cause_is_named(fault, route, rate_hz):
    truth, (damage, cause) = drive(route, rate_hz), FAULTS[fault]
    out, warning = repaired(map(damage, truth))
    assert names(cause, warning)
    assert_true_motion(out, truth)


@pytest.mark.parametrize("fault", FAULTS)
def test_200_hz_out_of_order(fault):
    truth = drive(rate_hz=200, span_s=10)
    order = np.argsort(np.arange(len(truth)) + np.random.default_rng(0).uniform(0, 40, len(truth)))
    out, warning = repaired(FAULTS[fault][0](truth[k]) for k in order)
    assert names(FAULTS[fault][1], warning)
    assert_true_motion(out, truth)


@pytest.mark.parametrize("route", ROUTES)
def test_good_odometry_passes_at_once_and_unchanged(route):
    truth, repair = drive(route), OdometryRepair()
    out = [repair.add(sample) for sample in truth]
    assert [each for part in out for each in part] == truth
    assert out[13:] == [[sample] for sample in truth[13:]]
    shuffled = [truth[k] for k in np.random.default_rng(0).permutation(len(truth))]
    assert repaired(shuffled) == repaired(truth[::-1]) == (truth, None)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("noise_m", [0.02, 1.0])
def test_noise_and_a_pose_that_is_updated_slowly_are_no_fault(route, noise_m):
    truth, random = drive(route), np.random.default_rng(0)
    noisy = [
        sample._replace(
            position_enu_m=tuple(random.normal(sample.position_enu_m, noise_m)),
            velocity_body_mps=tuple(random.normal(sample.velocity_body_mps, 0.05)),
        )
        for sample in truth
    ]
    stepped = [s._replace(position_enu_m=truth[k - k % 10][1]) for k, s in enumerate(truth)]
    assert repaired(noisy) == (noisy, None)
    assert repaired(stepped) == (stepped, None)


@pytest.mark.parametrize("rate_hz", [1, 10])
@pytest.mark.parametrize("fault", [None, "no twist", "world twist"])
def test_a_reset_is_no_speed_and_the_track_still_sees_it(fault, rate_hz):
    truth = drive(rate_hz=rate_hz)[: 20 * rate_hz]
    truth += [s._replace(time_s=s.time_s + 20) for s in drive("nearly east", rate_hz, 20)]
    out, warning = repaired(map(FAULTS[fault][0], truth) if fault else truth)
    assert (warning is None) == (fault is None)
    assert np.abs(column(out, "velocity_body_mps") - column(truth, "velocity_body_mps")).max() < 0.5
    track = OdometryTrack()
    for sample in out:
        track.add(sample)
    heard = Measurements(time_s=T0 + np.array([5, 15, 25]), doppler_hz=[5, 15, 25], carrier_hz=1e9)
    assert track.with_motion(heard).doppler_hz.tolist() == [25]


def test_a_pose_that_freezes_is_carried_on_until_it_comes_back():
    truth = drive(span_s=50)
    frozen = [
        s._replace(position_enu_m=truth[100][1], orientation_wxyz=truth[100][2]) for s in truth
    ]
    out, warning = repaired(truth[:100] + frozen[100:300] + truth[300:])
    assert "reckoned" in warning
    assert_true_motion(out, truth)
    assert out[-1] == truth[-1]


def test_a_clock_that_goes_back_or_stands_still_stops_nothing_and_fills_no_memory():
    truth, repair = drive(), OdometryRepair()
    damaged = [FAULTS["no twist"][0](sample) for sample in truth]
    out = [each for s in [damaged[0]._replace(time_s=2e9), *damaged] for each in repair.add(s)]
    assert out[-1].time_s > truth[-1].time_s - 1
    assert out[-1].velocity_body_mps == pytest.approx(truth[-6].velocity_body_mps, abs=0.05)
    stuck = OdometryRepair()
    assert sum(len(stuck.add(truth[0])) for _ in range(6000)) > 3000


@pytest.mark.parametrize("rate_hz", [1, 50])
def test_the_twists_sigma_adds_up_unless_the_pose_states_its_own(rate_hz):
    truth = drive(rate_hz=rate_hz, span_s=17)
    assert repaired(truth, 0.5)[0][16 * rate_hz].sigma_m == pytest.approx(0.5 * 16**0.5)
    stated = [sample._replace(sigma_m=7.0) for sample in truth]
    assert repaired(stated, 0.5)[0] == stated


def test_the_way_through_a_gap_counts_as_unknown_where_there_is_no_pose():
    truth = drive("banks", 1, 60)
    out, _ = repaired(map(FAULTS["compass"][0], truth[:20] + truth[50:]))
    lost_m = np.linalg.norm(np.subtract(out[-1].position_enu_m, truth[-1].position_enu_m))
    assert out[19].sigma_m == 0
    assert lost_m / 2 < out[-1].sigma_m < 2 * lost_m


@pytest.mark.parametrize("route", ["bends", "banks", "east, then round"])
def test_a_heading_that_is_given_as_the_yaw_shows_in_the_poses_motion(route):
    truth = drive(route)
    out, warning = repaired(map(heading_as_yaw, truth))
    assert "odometry" in warning
    assert np.abs([world_mps(s) for s in out] - column(truth, "velocity_world_mps")).mean() < 0.05
    assert np.exp(1j * out[-1].yaw_rad) == pytest.approx(np.exp(1j * truth[-1].yaw_rad))


@pytest.mark.parametrize("rate_hz", [0.5, 1, 10])
@pytest.mark.parametrize(("go_s", "stop_s"), [(1.5, 1.5), (2, 3), (3, 10), (10, 10)])
@pytest.mark.parametrize("creep_mps", [0.0, 0.15])
def test_a_robot_that_stops_and_goes_draws_no_warning(rate_hz, go_s, stop_s, creep_mps):
    s = np.arange(0, 90, 0.01)
    speed_mps = 1.5 * (s % (go_s + stop_s) < go_s)
    said_mps = speed_mps + creep_mps
    way_m = 1 + 0.01 * np.cumsum(speed_mps)
    samples = [
        OdometrySample(T0 + s[k], (way_m[k], 0, 0), UNTURNED, (said_mps[k], 0, 0), ZERO)
        for k in range(30, len(s), round(100 / rate_hz))
    ]
    assert repaired(samples) == (samples, None)


def message(sample, **changes):
    return as_record(odometry_fields(sample._replace(**changes)))


def test_a_part_that_a_driver_leaves_unset_is_zero():
    sample, nan = drive()[50], (np.nan,) * 3
    bare = sample._replace(position_enu_m=ZERO, orientation_wxyz=UNTURNED)
    for position, orientation in (ZERO, (0, *ZERO)), (nan, (np.nan, *nan)):
        unset = message(sample, position_enu_m=position, orientation_wxyz=orientation)
        assert read_odometry(unset) == bare
    assert read_odometry(message(sample, velocity_body_mps=nan)).velocity_body_mps == ZERO
    with pytest.raises(MessageError, match="not finite"):
        read_odometry(message(sample, position_enu_m=nan, velocity_body_mps=nan))


@pytest.mark.parametrize(("sideways", "sigma_mps"), [(0.09, 0.3), (-1, 0.2), (1e3, 0.2)])
def test_the_twists_stated_variances(sideways, sigma_mps):
    fields = odometry_fields(drive()[0])
    fields["twist"]["covariance"][0:8:7] = 0.04, sideways
    assert speed_sigma_mps(as_record(fields)) == pytest.approx(sigma_mps)


@pytest.mark.parametrize("fault", ["no twist", "world twist", "compass"])
def test_a_bag_gives_the_true_motion_and_one_warning(tmp_path, caplog, fault):
    truth, (damage, cause) = drive(rate_hz=2), FAULTS[fault]
    heard = Measurements(time_s=T0 + np.arange(1, 39), doppler_hz=np.ones(38), carrier_hz=1e9)
    messages = [(nanoseconds(T0), "odometry", odometry_fields(damage(s))) for s in truth[::-1]]
    write_bag(tmp_path / "bag", [*messages, (nanoseconds(T0), "doppler", cloud_fields(heard, "a"))])
    found, at = read_measurements(tmp_path / "bag"), truth[2:78:2]
    offset_m = column(at, "position_enu_m") - at[-1].position_enu_m
    assert np.abs(found.receiver_velocity_enu_mps - [world_mps(s) for s in at]).max() < 0.02
    assert np.abs(found.receiver_offset_enu_m - offset_m).max() < 0.2
    assert [cause in text for text in caplog.messages] == [True] * bool(cause)


@pytest.mark.parametrize("fault", ["compass", "gyro"])
def test_a_restored_repair_goes_on_dead_reckoning_from_where_it_was(fault):
    truth = drive()
    damaged = [FAULTS[fault][0](sample) for sample in truth]
    first = OdometryRepair()
    out = [each for sample in damaged[:200] for each in first.add(sample)]
    second = OdometryRepair.from_arrays(first.to_arrays())
    out += [each for sample in damaged[200:] for each in second.add(sample)]
    assert_true_motion(out, truth)


def test_a_repair_that_has_had_no_sample_is_restored_too():
    for arrays in {}, OdometryRepair().to_arrays():
        repair = OdometryRepair.from_arrays(arrays)
        assert [each for sample in drive() for each in repair.add(sample)] == drive()
