"""The navigator's topics, from the node over real DDS."""

import time
from importlib.util import find_spec

import numpy as np
import pytest
from receiver import Receiver, ecef_of, values_of

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.formats.pressures import Pressure
from leo_doppler_nav.formats.rosmsg.cloud import stamp_s
from leo_doppler_nav.formats.rosmsg.pressure import pressure_fields
from leo_doppler_nav.formats.rosmsg.topics import NAVIGATION_OUTPUTS, TYPES
from leo_doppler_nav.ros.messages import message_class

PLACE = 52.0, 4.4, 20.0


def test_a_start_gives_a_steady_stream_also_while_nothing_is_heard(probe):
    from std_srvs.srv import Trigger

    fixes, statuses, odometry = (
        probe.listen(message_class(TYPES[topic]), topic, latched=False)
        for topic in NAVIGATION_OUTPUTS
    )
    paths = probe.listen(message_class("nav_msgs/Path"), "navigation/path")
    has_markers = find_spec("visualization_msgs") is not None
    if has_markers:
        drawn = probe.listen(message_class("visualization_msgs/MarkerArray"), "navigation/markers")
    scene = simulate(Scenario(place=PLACE, duration_s=30))
    given = {"start": list(PLACE), "vehicle": "fixed", "navigation_rate_hz": 5.0}
    given["start_sigma_m"] = 100.0
    receiver = Receiver(probe, start=False)
    probe.start("main:positioning_node", **given, publish_tf=True)
    receiver.connect("pressure")
    receiver.send("pressure", pressure_fields(Pressure(time.time(), 1013.0)))
    receiver.play(scene.measurements, scene.catalog)
    last_s = scene.measurements.time_s[-1]
    probe.until(lambda: odometry and stamp_s(odometry[-1].header) > last_s + 2, "the navigator")
    stamps_s = np.array([stamp_s(each.header) for each in fixes])
    assert np.allclose(np.diff(stamps_s[stamps_s > last_s]), 0.2, atol=1e-5)
    assert np.linalg.norm(ecef_of(fixes[-1]) - scene.truth.ecef_m) < 200
    values = values_of(statuses[-1].status[0])
    assert values["anchor"] == "start" and 100 < values["protection_level_m"] < 1000
    assert odometry[-1].header.frame_id == "map"
    health = receiver.health(lambda values: values["navigation_anchor"] == "start")
    assert health["refused_pressure_invalid"] == 1

    path = probe.until(lambda: paths and paths[-1], "the path")
    reported = {stamp_s(each.header): each.pose.pose for each in odometry}
    assert path.header.frame_id == "map"
    assert path.poses[0].pose == reported[stamp_s(path.poses[0].header)]
    if not has_markers:
        pytest.skip("the markers need visualization_msgs")
    _, circle, _ = probe.until(lambda: drawn and drawn[-1].markers[1:] and drawn[-1].markers)
    assert circle.points[0].x == pytest.approx(values["protection_level_m"], rel=0.1)
    probe.call(Trigger, "positioning_node/reset")
    probe.until(lambda: drawn[-1].markers[0].action == circle.DELETEALL, "the markers' removal")
