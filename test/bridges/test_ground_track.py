"""The speed and the course in NMEA, without which a plotter gives no collision warning."""

import json
import math

import pytest
from consumers import LATITUDE, LONGITUDE, diagnostic_fields, nmea, odometry_fields, plain

KNOT_MPS = 1852 / 3600
# Of the WGS 84 ellipsoid at the tests' latitude.
NORTH_M_PER_DEG, EAST_M_PER_DEG = 111_008.0, 87_078.0


def track_with(rig, body_mps, age_s=0.0, **fields):
    odometry = odometry_fields(rig.now.stamp_s - age_s, body_mps, **fields)
    rig.inputs.hear_odometry(plain(odometry), rig.now)
    rmc = nmea(rig.stream(1))[0]
    return rmc.spd, rmc.cog


@pytest.mark.parametrize(
    ("body_mps", "yaw_deg", "knots", "course_deg"),
    [
        ((10 * KNOT_MPS, 0, 0), 0, 10, 90),
        ((3 * KNOT_MPS, 4 * KNOT_MPS, 9), 90, 5, 306.9),
        ((-2 * KNOT_MPS, 0, 0), 90, 2, 180),
        ((KNOT_MPS, 0, 0), 90.01, 1, 0),
        ((0, 0, 0), 0, 0, 0),
    ],
    ids=["east", "set to port", "astern", "never 360", "at rest"],
)
def test_they_are_the_navigators_over_the_ground(bench, body_mps, yaw_deg, knots, course_deg):
    assert track_with(bench("nmea"), body_mps, yaw_deg=yaw_deg) == (knots, course_deg)


def test_the_course_is_from_the_local_north_far_from_the_maps_origin(bench):
    rig = bench("nmea")
    origin = json.dumps([LATITUDE, LONGITUDE - 4, 0.0])
    status = diagnostic_fields(rig.now.stamp_s, map_origin=origin)
    rig.inputs.hear_navigation(plain(status), rig.now)
    convergence_deg = 4 * math.sin(math.radians(LATITUDE))
    assert track_with(rig, (5, 0, 0), yaw_deg=90)[1] == pytest.approx(convergence_deg, abs=0.1)


@pytest.mark.parametrize("origin", ["null", "", "[1]", '["a", "b", "c"]', "[NaN, 0, 0]", "{}"])
def test_an_unreadable_origin_is_none(bench, origin):
    rig = bench("nmea")
    status = diagnostic_fields(rig.now.stamp_s, map_origin=origin)
    rig.inputs.hear_navigation(plain(status), rig.now)
    assert track_with(rig, (5, 0, 0))[1] == 90


@pytest.mark.parametrize(
    ("body_mps", "fields"),
    [
        ((2, 0, 0), {"sigma_mps": 5}),
        ((2, 0, 0), {"sigma_mps": math.nan}),
        ((math.nan, 0, 0), {}),
        ((1e8, 0, 0), {}),
        ((2, 0, 0), {"age_s": 6}),
    ],
)
def test_no_velocity_is_made_up(bench, body_mps, fields):
    assert track_with(bench("nmea"), body_mps, **fields) == ("", "")


def sail(rig, seconds, service, jump_m=0.0):
    """The last RMC of a boat that makes 3 m/s north and 4 m/s west."""
    for second in range(seconds):
        north_m = 3 * second + jump_m * (second == seconds - 1)
        latitude = LATITUDE + north_m / NORTH_M_PER_DEG
        longitude = LONGITUDE - 4 * second / EAST_M_PER_DEG
        data = rig.stream(1, service=service, latitude=latitude, longitude=longitude)
    return nmea(data)[0]


def test_without_the_navigator_they_come_from_gnss(bench):
    rmc = sail(bench("nmea"), 6, service=1)
    assert (rmc.spd, rmc.cog) == (9.7, 306.9)


@pytest.mark.parametrize(("service", "jump_m"), [(0, 0), (1, 5000)], ids=["doppler", "jump"])
def test_positions_that_may_jump_give_no_velocity(bench, service, jump_m):
    assert sail(bench("nmea"), 6, service, jump_m).spd == ""
