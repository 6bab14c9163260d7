"""What a subscriber that comes late gets from the node, over real DDS."""

import math

import numpy as np
import pytest
from receiver import Receiver, ecef_of
from vehicle import drive

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.formats.rosmsg.cloud import stamp_s
from leo_doppler_nav.formats.rosmsg.topics import TYPES
from leo_doppler_nav.ros import doppler_message
from leo_doppler_nav.ros.messages import message_class


def latched_for_a_newcomer(receiver):
    """The fixes and the poses that a new subscriber has after two health reports."""
    late = Receiver(receiver.probe, start=False)
    receiver.probe.until(lambda: late.fixes)
    late.health()
    late.health()
    return late.fixes, late.poses


@pytest.mark.slow
@pytest.mark.parametrize("fix_mode", ["sliding", "seed"])
def test_a_fix_that_the_vehicle_has_left_is_carried_or_withdrawn(probe, fix_mode):
    scene = simulate(Scenario(speed_mps=15, duration_s=2900, interval_s=10, time_offset_s=0))
    last_s, split_s = scene.measurements.time_s[-1], scene.measurements.time_s[0] + 1200
    # With less stated, the carried fix is about as wide as the way, and may reach the limit.
    stated = {"vehicle": "ground", "time_sigma_s": 0.01, "trust_odometry": True}
    receiver = Receiver(probe, fix_mode=fix_mode, solve_period_s=1100, odometry_gap_s=6, **stated)
    messages = drive(scene, rate_hz=0.2)
    for time_ns, topic, fields in messages:
        if time_ns * 1e-9 < split_s:
            receiver.send(topic, fields)
    probe.until(lambda: receiver.poses, "a valid fix")
    left_m = scene.truth.route.ecef_m(split_s)
    for time_ns, topic, fields in messages:
        if time_ns * 1e-9 >= split_s and topic == "odometry":
            receiver.send(topic, fields)
    receiver.health(lambda values: values["fix_age_s"] > 1650)
    if fix_mode == "seed":
        receiver.result(lambda values: not values["valid_fix"])
        fixes, poses = latched_for_a_newcomer(receiver)
        assert [fix.status.status for fix in fixes] == [-1] and not poses
        health = receiver.health()
        assert health["level"] == 1 and "solve_now" in health["message"]
        assert receiver.trigger("solve_now").success
    receiver.result(lambda values: values["valid_fix"] and values["stamp_s"] > last_s - 60)
    fix = latched_for_a_newcomer(receiver)[0][0]
    error_m = math.dist(ecef_of(fix), scene.truth.route.ecef_m(stamp_s(fix.header)))
    bound_m = 4 * math.sqrt(np.sum(fix.position_covariance[::4]))
    assert error_m < bound_m < math.dist(ecef_of(fix), left_m)


def test_after_a_reset_nobody_gets_the_old_fix(probe, scene):
    receiver = Receiver(probe, settle_s=0.2)
    receiver.play(scene.measurements[:1], scene.catalog)
    receiver.send("doppler", doppler_message(scene.measurements[1:]))
    assert receiver.result_over(scene.measurements)[1]["valid_fix"]
    assert receiver.trigger("reset").success
    volatile = probe.listen(message_class(TYPES["fix"]), "fix", reliable=False)
    fixes, poses = latched_for_a_newcomer(receiver)
    assert {fix.status.status for fix in (*fixes, *volatile, receiver.fixes[-1])} == {-1}
    assert not poses


@pytest.mark.slow
def test_the_log_names_each_obstacle_once_and_a_second_publisher_of_fix(probe, scene):
    receiver = Receiver(probe)
    probe.until(lambda: "No measurements yet" in receiver.process.output())
    receiver.send("doppler", doppler_message(scene.measurements))
    probe.publisher(message_class(TYPES["fix"]), "fix", readers=0, latched=True)
    probe.until(lambda: "probe publishes on /fix too" in receiver.process.output())
    receiver.health()
    receiver.health()
    assert receiver.process.output().count("No orbits yet") == 1
