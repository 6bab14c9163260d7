"""Odometry in other conventions, made with scipy's rotations, against the true motion."""

from functools import cache

import numpy as np
import pytest
from recordings import recording
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from benchmarks.vehicles import Failure, played, simulated_case
from leo_doppler_nav import Measurements, Scenario, read_measurements, simulate
from leo_doppler_nav.formats.rosmsg.bag_writer import write_bag
from leo_doppler_nav.formats.rosmsg.cloud import cloud_fields, nanoseconds
from leo_doppler_nav.formats.rosmsg.odometry import odometry_fields
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.odometry.repair import OdometryRepair
from leo_doppler_nav.odometry.track import OdometrySample, OdometryTrack
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.odometry_driver import published_odometry

T0, ZERO = 1.6e9, (0.0, 0.0, 0.0)
SECONDS = np.arange(0.0, 200.0)
# Each row is one of the convention's axes, in east-north-up or forward-left-up.
SAME = np.eye(3)
NED = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
FRD = np.diag([1, -1, -1])
OPTICAL = np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]])
GRAPHICS = np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]])


@cache
def truth(turn_deg=90.0, speed_mps=5.0):
    """Eastward, with one turn to the left from 60 to 80 s: position, attitude and turn rate."""
    yaw = np.radians(turn_deg) * np.clip((SECONDS - 60) / 20, 0, 1)
    attitude = Rotation.from_euler("z", yaw[:, None])
    position_m = cumulative_trapezoid(attitude.apply([speed_mps, 0, 0]), axis=0, initial=0)
    return position_m, attitude, np.gradient(yaw)


def published(world=SAME, body=SAME, origin_m=ZERO, speed_mps=5.0, **turn):
    position_m, attitude, rate = truth(speed_mps=speed_mps, **turn)
    orientation = Rotation.from_matrix(world @ attitude.as_matrix() @ body.T)
    rows = np.column_stack(
        [
            T0 + SECONDS,
            origin_m + position_m @ world.T,
            np.roll(orientation.as_quat(), 1, axis=1),
            np.tile(body @ [speed_mps, 0, 0], (len(SECONDS), 1)),
            np.outer(rate, body @ [0, 0, 1]),
        ]
    )
    return [OdometrySample.from_row(row) for row in rows.tolist()]


def fixes_of(drift_mps=ZERO, **turn):
    """With 0.5 m of noise, of a vehicle whose odometry's frame is turned by 130°."""
    way_m = Rotation.from_euler("z", 130, degrees=True).apply(truth(**turn)[0])
    way_m += np.outer(SECONDS, drift_mps) + np.random.default_rng(0).normal(0, 0.5, way_m.shape)
    origin_m = geodetic_to_ecef(-33.0, 151.0, 0.0)
    places = np.transpose(ecef_to_geodetic(origin_m + way_m @ enu_axes(origin_m)))
    return [GnssFix(T0 + s, *place) for s, place in zip(SECONDS, places.tolist(), strict=True)]


def mended(samples, frames=(), fixes=(), repair=None):
    """The samples that come out, and every warning that was seen."""
    repair, out, warnings = repair or OdometryRepair(), [], {}
    fixes = {fix.time_s: fix for fix in fixes}
    for sample in samples:
        if sample.time_s in fixes:
            repair.add_fix(fixes[sample.time_s])
        out += repair.add(sample, 0.0, frames)
        warnings[repair.warning] = None
    return out + repair.flush(), [each for each in warnings if each]


def assert_true(out, from_s=0.0, **turn):
    """From that time on, it is the track of a forward-left-up body in east-north-up."""
    found, true = (
        np.array([each.to_row() for each in samples if each.time_s >= T0 + from_s])
        for samples in (out, published(**turn))
    )
    np.testing.assert_allclose(found[:, 1:4] - found[0, 1:4], true[:, 1:4] - true[0, 1:4], atol=0.5)
    np.testing.assert_allclose(np.abs(np.sum(found[:, 4:8] * true[:, 4:8], axis=1)), 1, atol=1e-6)
    np.testing.assert_allclose(found[:, 8:11], true[:, 8:11], atol=1e-6)
    return found[:, 11:14] - true[:, 11:14]


def mends_s(out):
    return [each.time_s - T0 for each in out if each.mend]


@pytest.mark.parametrize(
    ("world", "body", "frames"),
    [
        (NED, FRD, ("odom_ned", "base_link_frd")),
        (NED, FRD, ("uav1/local_origin_NED", "base_link")),
        (NED, FRD, ("odom", "fcu_frd")),
        (NED, SAME, ("world_ned", "base_link")),
        (SAME, FRD, ("odom", "base_link_frd")),
        (SAME, FRD, ("odom", "base_link")),
        (OPTICAL, OPTICAL, ("camera_optical_frame", "camera")),
        (OPTICAL, OPTICAL, ("odom", "camera_optical_frame")),
        (SAME, OPTICAL, ("odom", "camera_optical_frame")),
    ],
)
def test_a_name_or_a_body_that_is_upside_down_mends_it_from_the_first_sample(world, body, frames):
    out, warnings = mended(published(world, body), frames, fixes_of())
    assert len(warnings) == 1 and mends_s(out) == []
    assert np.abs(assert_true(out)).max() < 1e-9


@pytest.mark.parametrize(
    ("world", "body"), [(OPTICAL, OPTICAL), (OPTICAL, SAME), (GRAPHICS, SAME), (SAME, OPTICAL)]
)
def test_a_frame_on_its_side_shows_in_the_attitude(world, body):
    out, warnings = mended(published(world, body))
    assert ["attitude" in each for each in warnings] == [True]
    assert_true(out, from_s=110)


@pytest.mark.parametrize("place", [(52, 4, 50), (0.01, -78, 2800), (-89.9, 20, 0)])
def test_earth_fixed_odometry_becomes_east_north_and_up(place):
    origin_m = geodetic_to_ecef(*place)
    out, warnings = mended(published(enu_axes(origin_m).T, origin_m=origin_m, speed_mps=0.5))
    assert ["ECEF" in each for each in warnings] == [True]
    found_m = np.subtract(out[-1].position_enu_m, out[0].position_enu_m)
    assert found_m == pytest.approx(truth(speed_mps=0.5)[0][-1], abs=0.5)
    assert out[-1].velocity_world_mps == pytest.approx([0, 0.5, 0], abs=0.005)


@pytest.mark.parametrize(
    ("frames", "origin_m"),
    [(("ned/odom", "ned/base_link"), ZERO), (("utm", "base_link"), (3.2e5, 6.39e6, 30))],
)
def test_a_robots_name_and_utm_coordinates_are_no_other_frame(frames, origin_m):
    samples = published(origin_m=origin_m)
    assert mended(samples, frames, fixes_of()) == (samples, [])


@pytest.mark.parametrize("turn_deg", [60.0, -90.0, 180.0])
@pytest.mark.parametrize("drift_mps", [ZERO, (1.0, -0.7, 0.0)])
def test_gnss_shows_a_mirrored_track_within_its_first_turn(turn_deg, drift_mps):
    fixes = fixes_of(drift_mps, turn_deg=turn_deg)
    out, warnings = mended(published(NED, FRD, turn_deg=turn_deg), fixes=fixes)
    [mend_s] = mends_s(out)
    assert 60 < mend_s < 85
    assert ["GNSS" in each and "mirrored" in each for each in warnings] == [True]
    assert_true(out, mend_s, turn_deg=turn_deg)
    assert mended(published(turn_deg=turn_deg), fixes=fixes)[1] == []


@pytest.mark.parametrize(
    ("world", "body", "given", "kept"),
    [
        (SAME, SAME, ("odom", "base"), ("odom", "base")),
        (SAME, FRD, ("odom", "base_frd"), ("odom", "")),
        (NED, FRD, ("odom_ned", "base_frd"), ("", "")),
    ],
)
def test_a_frame_that_is_turned_loses_its_name(world, body, given, kept):
    repair = OdometryRepair()
    mended(published(world, body)[:5], given, repair=repair)
    assert repair.frames == kept


def test_gnss_shows_a_cameras_frame_on_a_straight_way():
    out, warnings = mended(published(OPTICAL, OPTICAL), fixes=fixes_of())
    assert len(warnings) == 1
    assert_true(out, from_s=30)


def test_gnss_overrules_a_name_that_is_wrong():
    out, warnings = mended(published(), ("odom_ned", "base_link"), fixes_of())
    assert "after all" in warnings[-1]
    assert_true(out, from_s=85)


def test_a_heading_that_turns_against_the_gyro_is_mended_without_gnss():
    pairs = zip(published(NED, FRD), published(), strict=True)
    samples = [
        true._replace(position_enu_m=ZERO, orientation_wxyz=ned.orientation_wxyz)
        for ned, true in pairs
    ]
    out, warnings = mended(samples)
    [mend_s] = mends_s(out)
    assert ["turn rate" in each for each in warnings] == [True]
    assert mend_s < 75 and np.abs(assert_true(out, mend_s)).max() < 1e-9


@pytest.mark.parametrize(
    ("reach_s", "restored_at", "jump_s"), [(1e3, None, None), (30, None, 40), (1e3, 20, 20)]
)
def test_a_mend_reaches_back_and_is_a_jump_where_it_ends(reach_s, restored_at, jump_s):
    out, _ = mended(published(NED, FRD), fixes=fixes_of())
    track = OdometryTrack(reach_s)
    for k, sample in enumerate(out):
        if k == restored_at:
            track = OdometryTrack.from_arrays(track.to_arrays(T0 + SECONDS))
        track.add(sample)
    from_s = track.mended_from_s - T0
    assert from_s == pytest.approx(jump_s or 0, abs=10 if reach_s == 30 else 0)
    found = track.follow(T0 + SECONDS[int(from_s) :], ZERO, 2, 2)
    np.testing.assert_allclose(found.position_m, truth()[0][int(from_s) :], atol=1e-6)
    for each in track, OdometryTrack.from_arrays(track.to_arrays(T0 + SECONDS)):
        turn = each.turn_across_jumps(T0 - 1, T0 + 200)
        assert turn is None if jump_s is None else turn[1] == np.pi


@cache
def navigated(frame):
    """A car that turns once while it has GNSS, and once after."""
    way = {"speed_mps": 10, "survey_leg_s": 150, "duration_s": 400, "odometry_frame": frame}
    case = simulated_case("ground_car", 1, Failure(0, 400, way, {"attack_start_s": 240}))
    return played(case)


@pytest.mark.slow
@pytest.mark.parametrize("frame", ["ned", "clockwise"])
def test_the_navigator_comes_out_as_with_sound_odometry_after_one_warning(frame):
    control, found = navigated("enu"), navigated(frame)
    assert len(found.warnings) == len(control.warnings) + 1
    assert found.times_s.tolist() == control.times_s.tolist() and len(found.times_s) > 70
    np.testing.assert_allclose(found.table[-30:, 0], control.table[-30:, 0], atol=1.0)
    assert found.beyond_s == 0


@pytest.mark.parametrize("frame", ["ned", "ecef"])
def test_a_restored_repair_goes_on_in_the_mended_frame(frame):
    origin_m = geodetic_to_ecef(10.0, 20.0, 0.0)
    given = {"ned": (NED, FRD), "ecef": (enu_axes(origin_m).T, SAME, origin_m)}[frame]
    samples, first = published(*given), OdometryRepair()
    out, _ = mended(samples[:120], fixes=fixes_of(), repair=first)
    later, warnings = mended(samples[120:], repair=OdometryRepair.from_arrays(first.to_arrays()))
    assert len(warnings) == 1
    assert_true(out + later, from_s=100)


@pytest.mark.parametrize(("world", "name"), [(NED, "odom_ned"), (OPTICAL, "odom")])
def test_a_bag_is_mended_from_its_start(tmp_path, caplog, world, name):
    heard = Measurements(time_s=T0 + SECONDS, doppler_hz=SECONDS, carrier_hz=1e9)
    messages = [(nanoseconds(T0), "doppler", cloud_fields(heard, "a"))]
    for sample in published(world, FRD if world is NED else world):
        fields = odometry_fields(sample)
        fields["header"]["frame_id"] = name
        messages.append((nanoseconds(sample.time_s), "odometry", fields))
    write_bag(tmp_path / "bag", messages)
    offset_m = read_measurements(tmp_path / "bag").receiver_offset_enu_m
    np.testing.assert_allclose(offset_m, truth()[0] - truth()[0][-1], atol=0.01)
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("gap_s", [3, 20, 90])
@pytest.mark.parametrize("restart_share", [0.0, 0.5, 1.0, None])
@pytest.mark.parametrize("silent_from_s", [5, 90])
def test_a_restart_inside_a_gap_is_no_motion(gap_s, restart_share, silent_from_s):
    """It restarts after that share of the gap, or not at all."""
    samples, (position_m, attitude, _) = published(), truth()
    later = samples[silent_from_s + gap_s :]
    if restart_share is not None:
        at = silent_from_s + round(restart_share * gap_s)
        turn = attitude[at].inv()
        wxyz = np.roll((turn * attitude).as_quat(), 1, axis=1)
        poses = zip(turn.apply(position_m - position_m[at]), wxyz, strict=True)
        later = [
            sample._replace(position_enu_m=tuple(at_m), orientation_wxyz=tuple(orientation))
            for sample, (at_m, orientation) in zip(samples, poses, strict=True)
        ][silent_from_s + gap_s :]
    track = OdometryTrack()
    for sample in mended(samples[: silent_from_s + 1] + later)[0]:
        track.add(sample)
    heard = Measurements(time_s=T0 + np.array([1, 199]), doppler_hz=[1, 199], carrier_hz=1e9)
    kept = track.with_motion(heard).doppler_hz.tolist()
    turned_near_the_origin = (gap_s, silent_from_s) == (90, 5)
    if restart_share is not None:
        assert kept == [199]
    elif not turned_near_the_origin:
        assert kept == [1, 199]


def warnings_of(scenario):
    scene = simulate(scenario)
    fixes = simulate_gnss(scene, scenario, GnssScenario(gnss="healthy")).fixes
    seconds = np.array([fix.time_s for fix in fixes])
    return mended(published_odometry(scene.truth.route, scenario, seconds), fixes=fixes)[1]


@pytest.mark.parametrize("name", ["boat_flensburg", "ground_plaza", "air_glider"])
def test_real_vehicles_are_found_mirrored_only_when_they_are(name):
    log = {"route": recording(f"vehicles/{name}.csv"), "duration_s": 900}
    assert warnings_of(Scenario(**log)) == []
    [warning] = warnings_of(Scenario(**log, odometry_frame="clockwise"))
    assert "mirrored" in warning


def test_a_gyro_that_drifts_against_a_slow_turn_is_no_mirror():
    turning = {"speed_mps": 5, "turn_rate_degps": 10 / 60, "duration_s": 900}
    assert warnings_of(Scenario(**turning, gyro_drift_deg_per_min=-20)) == []
