"""What ArduPilot and PX4 turned out to need. The other end replays the states that they showed."""

import math
import struct
from collections import defaultdict

import pytest
from consumers import (
    LATITUDE,
    LONGITUDE,
    answer,
    diagnostic_fields,
    mavlink,
    odometry_fields,
    plain,
    shipped_parameters,
)

from leo_doppler_nav import InputError
from leo_doppler_nav.bridges.options import BridgeOptions

ARDUPILOT, PX4 = 3, 12
PLANE, COPTER, BOAT = 1, 2, 11
ACTIVE, CRITICAL = 4, 5
ACCEPTED, TEMPORARILY_REJECTED, FAILED = 0, 1, 4
OK, WARN, ERROR = 0, 1, 2
# The estimator's flags in ArduPilot 4.6.3, and in PX4 while air data carry it.
ON_GNSS, DEAD_RECKONING, TIMED_OUT, UNAIDED, ON_AIR_DATA = 831, 303, 39, 167, 319
ESTIMATE, DELTA, TEXT = "COMMAND_INT", "VISION_POSITION_DELTA", "STATUSTEXT"
# The tests' fix has an ellipse of 500 m by 200 m.
SIGMA_M = 500.0
NORTH_M_PER_DEG = 111_008.0


class Vehicle:
    """Tells the bridge its state each second, and answers. The navigator reports as often."""

    def __init__(self, rig, autopilot=ARDUPILOT, kind=PLANE, **parameters):
        self.rig = rig
        self.autopilot = autopilot
        self.kind = kind
        self.parameters = parameters
        self.state = ACTIVE
        self.armed = True
        self.flags = ON_GNSS
        self.has_gnss = True
        self.test_ratio = 0.1
        self.north_m = 0.0
        self.sigma_m = 1.0
        self.throttle = 30
        self.result = ACCEPTED
        self.navigator = {"protection_level_m": "2500", "odometry": "used", "gnss": "absent"}
        self.velocity = {"body_mps": (3.0, 0.5, 0.0), "yaw_deg": 40, "sigma_mps": 2.0}
        self.fix = {}
        self.odometry = []
        self._codec = mavlink()
        rig.run(1 / 8)

    def lose_gnss(self, flags=DEAD_RECKONING):
        self.has_gnss = False
        self.flags = flags

    def run(self, seconds):
        """What the bridge sends in that time, by type."""
        rig = self.rig
        sent = defaultdict(list)
        for _ in range(seconds):
            rig.end.write(b"".join(each.pack(self._codec) for each in self._telemetry()))
            time_s = rig.now.stamp_s
            rig.inputs.hear_navigation(plain(diagnostic_fields(time_s, **self.navigator)), rig.now)
            rig.inputs.hear_odometry(plain(odometry_fields(time_s, **self.velocity)), rig.now)
            for message in self._codec.parse_buffer(rig.stream(1, **self.fix)) or []:
                sent[message.get_type()].append(message)
                self._answer(message)
            self.odometry.append(rig.bridge.odometry(rig.now))
        return sent

    def health(self):
        health = self.rig.health
        return health["level"], health["message"]

    def _answer(self, message):
        kind = message.get_type()
        if kind == ESTIMATE and self.result is not None:
            self.rig.end.write(answer(self.result))
        if kind == ESTIMATE and self.autopilot == PX4 and self.result == ACCEPTED:
            self.sigma_m = (self.sigma_m**-2 + message.param3**-2) ** -0.5
        if kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            name = message.param_id
            value = self._codec.param_value_encode(name.encode(), self.parameters[name], 9, 1, 0)
            self.rig.end.write(value.pack(self._codec))

    def _telemetry(self):
        codec = self._codec
        place = round((LATITUDE + self.north_m / NORTH_M_PER_DEG) * 1e7), round(LONGITUDE * 1e7)
        yield codec.heartbeat_encode(self.kind, self.autopilot, 128 * self.armed, 0, self.state)
        yield codec.gps_raw_int_encode(0, 3 if self.has_gnss else 1, *[0] * 8)
        yield codec.global_position_int_encode(0, *place, *[0] * 6)
        if self.autopilot == PX4:
            accuracy_m = self.sigma_m * math.sqrt(2)
            yield codec.estimator_status_encode(0, self.flags, *[0] * 6, accuracy_m, 1)
        else:
            yield codec.ekf_status_report_encode(self.flags, 0, self.test_ratio, 0, 0, 0)
        if self.kind == BOAT:
            yield codec.attitude_encode(0, 0, 0, math.radians(90), 0, 0, 0)
            yield codec.vfr_hud_encode(9, 9, 0, self.throttle % 2**16, 0, 0)


@pytest.fixture
def plane(bench):
    vehicle = Vehicle(bench("mavlink"))
    vehicle.run(2)
    return vehicle


@pytest.fixture
def px4(bench):
    vehicle = Vehicle(bench("mavlink"), PX4, EKF2_WIND_NSD=0.3)
    vehicle.run(3)
    vehicle.lose_gnss(ON_AIR_DATA)
    return vehicle


@pytest.fixture
def boat(bench):
    def make(kind=BOAT, **changes):
        rig = bench("mavlink", aid_limit_m=3000)
        vehicle = Vehicle(rig, ARDUPILOT, kind, **shipped_parameters() | changes)
        vehicle.run(4)
        return vehicle

    return make


def circle(sigma_m):
    return {"position_covariance": [sigma_m**2, 0, 0, 0, sigma_m**2, 0, 0, 0, 1.0]}


def test_an_autopilot_with_gnss_is_sent_no_fix_and_that_is_healthy(plane):
    assert not plane.run(3)[ESTIMATE]
    assert plane.health() == (OK, "The autopilot navigates by GNSS, and the bridge stands by.")


def test_a_coarse_fix_does_not_replace_a_position_that_has_just_had_gnss(plane):
    plane.north_m = 1000
    plane.lose_gnss(ON_GNSS)
    assert not plane.run(8)[ESTIMATE]
    plane.lose_gnss()
    assert not plane.run(40)[ESTIMATE] and plane.health()[0] == OK
    assert [each.param3 for each in plane.run(4)[ESTIMATE]] == pytest.approx([SIGMA_M] * 3)


def test_nor_one_that_our_own_error_may_be_all_the_distance_from(plane):
    plane.fix = circle(50)
    plane.lose_gnss()
    plane.north_m = 95
    assert not plane.run(15)[ESTIMATE]
    plane.north_m = 105
    assert len(plane.run(1)[ESTIMATE]) == 1
    # It now has our last fix, which the next one improves on however near it is.
    plane.north_m = 0
    assert len(plane.run(3)[ESTIMATE]) == 3
    plane.fix = circle(500)
    assert not plane.run(10)[ESTIMATE]


def test_a_navigator_that_has_the_autopilots_own_velocity_needs_no_such_distance(plane):
    plane.rig.inputs.looped_odometry = "/velocity_odometry"
    plane.fix = circle(50)
    plane.lose_gnss()
    assert not plane.run(3)[ESTIMATE] and plane.run(3)[ESTIMATE]


def test_a_position_that_a_spoofer_has_moved_is_replaced_at_once(plane):
    plane.north_m = 5.1 * SIGMA_M
    plane.lose_gnss(ON_GNSS)
    assert plane.run(3)[ESTIMATE]


def test_a_second_receiver_counts_as_gnss(plane):
    plane.fix = circle(1)
    plane.north_m = 10
    plane.lose_gnss(ON_GNSS)
    plane.run(13)
    assert not plane.run(2)[ESTIMATE] and plane.rig.health["autopilot_uses_gnss"]


def test_a_new_bridge_waits_for_the_autopilots_state_and_asks_for_it(bench):
    rig = bench("mavlink", new=True)
    assert ESTIMATE not in {each.get_type() for each in mavlink().parse_buffer(rig.stream(1))}
    asked = Vehicle(rig).run(8)["COMMAND_LONG"]
    # Of the three streams that come once a second, only the status is too slow.
    assert {(each.command, each.param1, each.param2) for each in asked} == {(511, 193, 250_000)}


def test_px4_is_kept_as_certain_as_we_are_and_no_more(px4):
    claims_m, sent = [], []
    px4.sigma_m = 450.0
    for _ in range(60):
        px4.sigma_m += 5
        sent += px4.run(1)[ESTIMATE]
        claims_m.append(px4.sigma_m)
    assert min(claims_m[10:]) == pytest.approx(SIGMA_M)
    assert max(claims_m) < 1.06 * SIGMA_M
    assert len(sent) >= 8 and all(SIGMA_M < each.param3 < 3.4 * SIGMA_M for each in sent)


def test_px4_keeps_a_better_position_unless_it_is_beyond_its_gate(px4):
    px4.sigma_m = 100.0
    px4.north_m = 2400
    assert not px4.run(5)[ESTIMATE]
    px4.north_m = 2700
    assert px4.run(1)[ESTIMATE][0].param3 == pytest.approx(SIGMA_M)


@pytest.mark.parametrize("claimed_m", [1000.0, math.nan])
def test_where_px4s_sigma_says_nothing_its_fixes_weigh_as_one_a_minute(bench, claimed_m):
    px4 = Vehicle(bench("mavlink"), PX4)
    px4.lose_gnss(ON_AIR_DATA)
    px4.fix = circle(2000)
    px4.north_m = 5000
    sent = []
    for _ in range(35):
        px4.sigma_m = claimed_m
        sent += px4.run(1)[ESTIMATE]
    assert [each.param3 for each in sent] == pytest.approx([2000, *[2000 * 6**0.5] * 3])


def test_px4_on_the_ground_is_seeded_with_the_plain_sigma_until_it_accepts(bench):
    px4 = Vehicle(bench("mavlink"), PX4)
    px4.lose_gnss(UNAIDED)
    px4.result = TEMPORARILY_REJECTED
    assert [each.param3 for each in px4.run(3)[ESTIMATE]] == pytest.approx([SIGMA_M] * 3)


def test_px4s_wind_noise_is_checked(bench, px4):
    assert px4.health()[0] == OK
    stock = Vehicle(bench("mavlink"), PX4, EKF2_WIND_NSD=0.05)
    stock.run(4)
    assert stock.health()[0] == WARN and "EKF2_WIND_NSD is 0.05" in stock.health()[1]
    # Its small σ is then no reason to hold back a fix that the distance shows to be better.
    stock.lose_gnss(ON_AIR_DATA)
    stock.sigma_m = 100.0
    stock.north_m = 750
    assert not stock.run(4)[ESTIMATE]
    stock.north_m = 770
    assert stock.run(1)[ESTIMATE]


@pytest.mark.parametrize(
    ("kind", "flags", "state", "words"),
    [
        (COPTER, DEAD_RECKONING, CRITICAL, "is in failsafe"),
        (COPTER, TIMED_OUT, CRITICAL, "a copter optical flow"),
        (BOAT, UNAIDED, CRITICAL, "needs boat.launch.py"),
        (PLANE, UNAIDED | 8, ACTIVE, "needs a source of velocity"),
    ],
)
def test_a_vehicle_that_does_not_navigate_is_an_error_whatever_it_answers(
    bench, kind, flags, state, words
):
    vehicle = Vehicle(bench("mavlink"), kind=kind)
    vehicle.fix = circle(5)
    vehicle.north_m = 100
    vehicle.run(1)
    vehicle.lose_gnss(flags)
    vehicle.state = state
    vehicle.run(5)
    assert vehicle.rig.health["answer"] == "ACCEPTED"
    assert vehicle.health()[0] == ERROR and words in vehicle.health()[1]
    vehicle.fix = {"status": -1}
    vehicle.run(1)
    assert vehicle.health()[0] == ERROR


@pytest.mark.parametrize(("armed", "level"), [(True, ERROR), (False, WARN)])
def test_there_is_no_cold_start(bench, armed, level):
    vehicle = Vehicle(bench("mavlink"))
    vehicle.lose_gnss(UNAIDED)
    vehicle.armed = armed
    vehicle.result = FAILED
    vehicle.run(3)
    assert vehicle.health()[0] == level and "no cold start" in vehicle.health()[1]


def test_a_refusal_is_shown_until_gnss_returns(plane):
    plane.north_m = 3000
    plane.result = FAILED
    plane.lose_gnss()
    plane.run(5)
    assert plane.health()[0] == WARN and "FAILED" in plane.health()[1]
    plane.has_gnss = True
    plane.flags = ON_GNSS
    plane.run(1)
    assert plane.health()[0] == OK


def check(vehicle, verdict):
    fields = diagnostic_fields(0, "It has jumped by 4 km.", verdict=verdict)
    vehicle.rig.inputs.hear_check(plain(fields))


def test_an_alarm_lasts_while_the_navigator_rejects_gnss_and_a_small_step_is_none(plane):
    plane.navigator["gnss"] = "rejected: it has stepped by 30 m"
    assert not plane.run(1)[TEXT]
    check(plane, "contradicted")
    check(plane, "consistent")
    assert plane.run(1)[TEXT] and plane.health()[0] == ERROR
    plane.navigator["gnss"] = "used"
    plane.run(1)
    plane.navigator["gnss"] = "rejected: it has stepped by 30 m"
    plane.run(1)
    assert plane.health()[0] == OK


def test_the_alarm_reaches_the_pilot_even_with_no_fix_until_gnss_is_switched_off(plane):
    plane.fix = {"status": -1}
    check(plane, "contradicted")
    first, again = plane.run(20)[TEXT]
    assert first.text == again.text == "LEO: GNSS is spoofed or faulty. Disable GPS."
    assert first.severity == 2
    level, message = plane.health()
    assert level == ERROR and "switched off" in message and "by 4 km" in message
    plane.lose_gnss()
    plane.fix = {}
    assert not plane.run(16)[TEXT] and plane.health()[0] == OK


def test_px4s_alarm_ends_once_its_estimator_ignores_a_receiver_that_still_has_a_fix(bench):
    (fuse_all,) = struct.unpack("<f", struct.pack("<i", 7))
    px4 = Vehicle(bench("mavlink"), PX4, EKF2_WIND_NSD=0.3, EKF2_GPS_CTRL=fuse_all)
    px4.flags = ON_AIR_DATA
    px4.run(3)
    check(px4, "contradicted")
    assert px4.run(1)[TEXT] and px4.health()[0] == ERROR
    px4.parameters["EKF2_GPS_CTRL"] = 0
    px4.run(60)
    assert not px4.run(16)[TEXT] and px4.health()[0] == OK


def velocities(sent):
    return [each for each in sent[DELTA] if each.time_delta_usec]


def test_no_velocity_is_sent_unless_the_user_states_a_limit(bench):
    vehicle = Vehicle(bench("mavlink"), kind=BOAT, **shipped_parameters())
    vehicle.lose_gnss()
    assert not vehicle.run(5)[DELTA] and not any(vehicle.odometry)
    with pytest.raises(InputError, match="set protocol to mavlink"):
        BridgeOptions(aid_limit_m=1000)


def test_with_gnss_a_boat_gets_only_what_keeps_its_sensor_healthy(boat):
    vehicle = boat()
    sent = vehicle.run(2)
    times_s = [each.time_usec / 1e6 for each in sent[DELTA]]
    assert len(times_s) >= 7 and not velocities(sent) and vehicle.health()[0] == OK


@pytest.mark.parametrize("largest_mps", [5.0, 3.0])
@pytest.mark.parametrize("loss", ["jammed", "rejected"])
def test_without_it_each_velocity_goes_once_along_the_body_with_its_sigma(boat, loss, largest_mps):
    vehicle = boat(EK3_VIS_VERR_MAX=largest_mps)
    if loss == "jammed":
        vehicle.lose_gnss(ON_GNSS)
    else:
        vehicle.test_ratio = 3.0
    sent = velocities(vehicle.run(3))
    assert len(sent) == 3 and vehicle.health()[0] == OK
    for each in sent:
        velocity_mps = [moved_m / (each.time_delta_usec / 1e6) for moved_m in each.position_delta]
        assert velocity_mps == pytest.approx([3.0, -0.5, 0.0])
        # As EKF3 reads it. The navigator's 2 m/s has 1.5 m/s for the latency on top.
        assert 0.1 + (largest_mps - 0.1) * (1 - each.confidence / 100) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("navigator", {"protection_level_m": "3001"}, "above aid_limit_m"),
        ("navigator", {"odometry": "absent"}, "uses no odometry"),
        ("navigator", {"odometry": "rejected: it has frozen"}, "uses no odometry"),
        ("velocity", {"sigma_mps": 4.9}, "above EK3_VIS_VERR_MAX"),
        ("velocity", {"body_mps": (math.inf, 0, 0)}, "no recent velocity"),
        ("velocity", {"yaw_deg": None}, "does not know the vehicle's heading"),
        ("fix", {"status": -1}, "there is no fix"),
    ],
)
def test_the_aiding_stops_and_the_pilot_is_told(boat, part, change, words):
    vehicle = boat()
    vehicle.lose_gnss()
    assert velocities(vehicle.run(1))
    getattr(vehicle, part).update(change)
    sent = vehicle.run(1)
    assert not sent[DELTA] and not sent[TEXT] and vehicle.health()[0] == WARN
    sent = vehicle.run(1)
    assert not sent[DELTA] and "aiding has stopped" in sent[TEXT][0].text
    assert vehicle.health()[0] == ERROR and words in vehicle.health()[1]


def test_a_lost_answer_does_not_hide_that_the_aiding_has_stopped(boat):
    vehicle = boat()
    vehicle.result = None
    vehicle.north_m = 3000
    vehicle.lose_gnss()
    assert vehicle.run(7)[ESTIMATE] and "does not answer" in vehicle.health()[1]
    vehicle.navigator["odometry"] = "absent"
    vehicle.run(3)
    assert vehicle.health()[0] == ERROR and "No velocity is sent" in vehicle.health()[1]


def test_the_autopilots_own_velocity_never_goes_back_to_it(boat):
    vehicle = boat()
    vehicle.rig.inputs.looped_odometry = "/velocity_odometry"
    vehicle.lose_gnss()
    assert not vehicle.run(2)[DELTA] and "on /velocity_odometry" in vehicle.health()[1]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"VISO_TYPE": 0}, "VISO_TYPE is 0; load ardupilot_boat.parm"),
        ({"EK3_SRC2_VELXY": 0}, "ExternalNav"),
        ({"EK3_SRC_OPTIONS": 0}, "ExternalNav"),
        ({"EK3_VIS_VERR_MAX": 0.9}, "above EK3_VIS_VERR_MAX"),
        ({"EK3_VIS_VERR_MAX": math.nan}, "has not sent its parameter EK3_VIS_VERR_MAX"),
        ({"kind": COPTER}, "only ArduPilot's Rover"),
    ],
)
def test_a_set_up_that_cannot_work_shows_while_gnss_is_still_there(boat, changes, words):
    vehicle = boat(**changes)
    assert not vehicle.run(1)[DELTA]
    assert vehicle.health()[0] == WARN and words in vehicle.health()[1]


@pytest.mark.parametrize(
    ("throttle", "armed", "speed_mps"), [(20, True, 2), (-10, True, -1), (20, False, 0)]
)
def test_the_throttle_and_the_compass_are_the_odometry(boat, throttle, armed, speed_mps):
    vehicle = boat()
    vehicle.throttle = throttle
    vehicle.armed = armed
    vehicle.run(10)
    before, last = vehicle.odometry[-2:]
    assert last.velocity_world_mps == pytest.approx((speed_mps, 0, 0), abs=0.01)
    assert last.position_enu_m[0] - before.position_enu_m[0] == pytest.approx(speed_mps, abs=0.01)
    assert vehicle.rig.now.stamp_s - 1 < last.time_s <= vehicle.rig.now.stamp_s
