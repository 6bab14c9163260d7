"""The positioning node's answers, over real DDS."""

import json
import math

import numpy as np
import pytest
from clouds import packed_measurements
from receiver import Receiver, ecef_of
from recordings import recording, truth_ecef_m

from leo_doppler_nav import read_measurements, solve
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.rosmsg.cloud import stamp_s
from leo_doppler_nav.formats.rosmsg.topics import TYPES
from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits.geodesy import enu_axes
from leo_doppler_nav.ros import doppler_message
from leo_doppler_nav.ros.messages import message_class, to_message


def test_a_real_recording_gives_the_command_lines_fix_however_it_is_sent(probe, capsys):
    folder = recording("iridium-20191113")
    # Its two passes are parallel, so they cannot check the clock.
    receiver = Receiver(probe, time_sigma_s=1.0)
    table, orbits = folder / "doppler.csv", folder / "orbits.tle"
    assert main(["solve", str(table), "--orbits", str(orbits), "--time-sigma-s=1", "--json"]) == 0
    expected = json.loads(capsys.readouterr().out)
    measurements = read_measurements(table)

    for index in range(len(measurements)):
        receiver.send("doppler", packed_measurements(measurements[index : index + 1]))
    waiting = receiver.health(lambda values: values["rows_received"] == len(measurements))
    assert "No orbits" in waiting["message"]
    receiver.send("ephemeris", {"data": orbits.read_text()})
    results = [receiver.result_over(measurements)]
    for qos in ({"reliable": False}, {"latched": True}):
        receiver.reset()
        receiver.connect("doppler", **qos)
        receiver.send("doppler", packed_measurements(measurements))
        results.append(receiver.result_over(measurements))

    truth_m = truth_ecef_m("iridium-20191113")
    for fix, values in results:
        assert (fix.status.status, fix.position_covariance_type) == (0, 3)
        assert fix.header.frame_id == "mast"
        assert math.dist(ecef_of(fix), expected["ecef_m"]) < 0.01
        assert np.hypot(*(enu_axes(truth_m) @ (ecef_of(fix) - truth_m))[:2]) < 2500
        covariance = np.reshape(fix.position_covariance, (3, 3))
        np.testing.assert_allclose(covariance, expected["covariance_enu_m2"], rtol=1e-4)
        assert values["verdict"] == "certified"
        assert values["cost"] == pytest.approx(expected["certificate"]["cost"], rel=1e-6)
        assert values["lower_bound"] <= values["cost"] and values["gap"] <= 1e-3
        assert set(values) >= set(expected) - {"certificate"}
    health = receiver.health(lambda values: values["rows_received"] >= 3 * len(measurements))
    assert (health["rows_received"], health["rows_dropped_repeated"]) == (3 * len(measurements), 0)


@pytest.mark.slow
def test_latched_input_from_before_the_start_and_mixed_qos_are_each_heard_once(probe, scene):
    measurements, cloud = scene.measurements, message_class(TYPES["doppler"])
    orbits = probe.publisher(
        message_class(TYPES["ephemeris"]), "ephemeris", readers=0, latched=True
    )
    orbits.publish(to_message(TYPES["ephemeris"], {"data": tle_text(scene.catalog)}))
    probe.publisher(cloud, "doppler", readers=0, latched=True).publish(
        doppler_message(measurements[:100])
    )
    receiver = Receiver(probe)
    receiver.send("doppler", doppler_message(measurements[100:200]))
    best_effort = probe.publisher(cloud, "doppler", reliable=False)
    receiver.await_discovery(best_effort)
    best_effort.publish(doppler_message(measurements[200:]))
    assert receiver.result_over(measurements)[1]["valid_fix"]
    assert receiver.health(lambda values: "verdict" in values)["rows_received"] == len(measurements)


def test_one_short_pass_is_ambiguous_and_gives_no_valid_fix(probe):
    measurements = read_measurements(recording("paper-iridium/Iridium.csv"))
    measurements = measurements[measurements.norad_id == 35][:40]
    receiver = Receiver(probe, profile="paper")
    receiver.send("doppler", doppler_message(measurements))
    _, values = receiver.result_over(measurements)
    assert values["verdict"] == "ambiguous"
    assert values["alternatives"][0]["distance_m"] == pytest.approx(1_980_000, rel=0.05)
    assert not receiver.poses
    for fix in receiver.fixes:
        assert fix.status.status == fix.status.STATUS_NO_FIX
        assert np.isnan([fix.latitude, fix.longitude, fix.altitude]).all()
    assert "No fix" in receiver.health(lambda values: values["fixes"])["message"]


@pytest.mark.slow
def test_unnamed_satellites_are_identified(probe):
    folder = recording("iridium-20191113")
    measurements = read_measurements(folder / "unlabelled.csv")
    receiver = Receiver(probe, time_sigma_s=1.0)
    receiver.send("ephemeris", {"data": (folder / "orbits.tle").read_text()})
    early = measurements[: 3 * len(measurements) // 4]
    receiver.send("doppler", doppler_message(early))
    receiver.result_over(early)
    unnamed = packed_measurements(measurements[len(early) :])
    unnamed["fields"] = [each for each in unnamed["fields"] if each["name"] != "norad_id"]
    receiver.send("doppler", unnamed)
    fix, values = receiver.result_over(measurements)
    assert all(satellite["identified"] for satellite in values["satellites"])
    truth_m = truth_ecef_m("iridium-20191113")
    assert np.hypot(*(enu_axes(truth_m) @ (ecef_of(fix) - truth_m))[:2]) < 2500


@pytest.mark.slow
def test_the_seed_waits_for_its_gate_and_reaches_a_late_filter_once(probe, scene):
    measurements = scene.measurements
    receiver = Receiver(probe, fix_mode="seed", max_horizontal_sigma_m=1, frame_id="base_link")
    early = measurements[:-50]
    receiver.play(early[:1], scene.catalog)
    receiver.send("doppler", doppler_message(early[1:]))
    fix, values = receiver.result_over(early)
    assert (values["verdict"], fix.status.status) == ("certified", fix.status.STATUS_NO_FIX)

    assert receiver.set("max_horizontal_sigma_m", 20_000).successful
    receiver.send("doppler", doppler_message(measurements[-50:-10]))
    assert receiver.trigger("solve_now").success
    seed, _ = receiver.result(lambda values: values["valid_fix"])
    receiver.send("doppler", doppler_message(measurements[-10:]))
    assert not receiver.trigger("solve_now").success

    # navsat_transform_node's QoS
    late = probe.listen(message_class(TYPES["fix"]), "fix", reliable=False, depth=1)
    probe.until(lambda: len(late) >= 2, "repeats")
    assert (late[0].latitude, late[0].header.frame_id) == (seed.latitude, "base_link")
    for heard in (late, [fix for fix in receiver.fixes if fix.status.status == 0]):
        stamps = [(fix.header.stamp.sec, fix.header.stamp.nanosec) for fix in heard]
        assert all(stamp < stamps[0] for stamp in stamps[1:]), "a filter would take a second copy"
        assert stamp_s(heard[-1].header) == pytest.approx(stamp_s(seed.header), abs=1e-6)

    pose = receiver.poses[0]
    point = pose.pose.pose.position
    assert pose.header.frame_id == "earth"
    assert math.dist((point.x, point.y, point.z), ecef_of(seed)) < 1e-3
    lon = math.radians(seed.longitude)
    east = np.array([-math.sin(lon), math.cos(lon), 0])
    covariance = np.reshape(pose.pose.covariance, (6, 6))[:3, :3]
    assert east @ covariance @ east == pytest.approx(seed.position_covariance[0])


@pytest.mark.slow
def test_receivers_in_namespaces_keep_apart(probe, scene):
    left, right = Receiver(probe, "/left"), Receiver(probe, "/right")
    right.send("doppler", doppler_message(scene.measurements[:3]))
    left.play(scene.measurements, scene.catalog)
    fix, _ = left.result_over(scene.measurements)
    assert math.dist(ecef_of(fix), solve(scene.measurements, scene.catalog).ecef_m) < 0.01
    health = right.health(lambda values: values["rows_received"])
    assert (health["rows_received"], health["satellites_in_catalog"], right.fixes) == (3, 0, [])
    right.play(scene.measurements[:3], scene.catalog)
    assert right.result_over(scene.measurements[:3])[1]["verdict"] == "insufficient"
