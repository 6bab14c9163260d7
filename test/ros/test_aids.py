"""GNSS, a base station and velocity, through the node over real DDS and through ``bag solve``."""

import math
from dataclasses import replace

import numpy as np
import pytest
from receiver import Receiver, ecef_of, values_of

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.rosmsg.bag import deserialize
from leo_doppler_nav.formats.rosmsg.cloud import stamp_s
from leo_doppler_nav.formats.rosmsg.navsat import navsat_fields
from leo_doppler_nav.formats.rosmsg.topics import TYPES, recorded_messages, with_base, with_gnss
from leo_doppler_nav.gnss import GnssFix
from leo_doppler_nav.orbits.geodesy import enu_axes
from leo_doppler_nav.ros.messages import message_class
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss

LATE = Scenario(place=(3, 30, 100), time_offset_s=-2.5, duration_s=1800)
NORTH = Scenario(place=(65, 10, 50), time_offset_s=0, duration_s=700)


def error_m(fix, scene):
    truth_m = scene.truth.route.ecef_m(stamp_s(fix.header))
    return math.hypot(*(enu_axes(truth_m) @ (ecef_of(fix) - truth_m))[:2])


def listen(probe, topic):
    return probe.listen(message_class(TYPES[topic]), topic, latched=topic != "fix_selected")


def send(receiver, messages):
    for _, topic, fields in messages:
        receiver.send(topic, fields)


@pytest.mark.slow
def test_the_node_passes_gnss_learns_from_it_and_takes_over_also_after_a_restart(probe, tmp_path):
    scene = simulate(LATE)
    gnss = simulate_gnss(scene, LATE, GnssScenario(gnss="spoofed", gnss_interval_s=4))
    parameters = {
        "state_file": str(tmp_path / "state"),
        "state_period_s": 0.2,
        "solve_period_s": 300,
    }
    selected, checks, times = (
        listen(probe, t) for t in ("fix_selected", "gnss_check", "time_reference")
    )
    receiver = Receiver(probe, **parameters)
    receiver.connect("gnss")
    send(receiver, with_gnss(recorded_messages(scene.measurements, scene.catalog), gnss.fixes))

    def taken_over():
        return selected and selected[-1].status.service == 0 <= selected[-1].status.status

    health = receiver.health(lambda values: values["gnss_check"] == "contradicted")
    assert (health["level"], health["gnss"], health["gnss_alarms"]) == (2, "contradicted", 1)
    receiver.result(lambda values: values["calibration"] == "used" and values["valid_fix"])
    probe.until(lambda: taken_over() and error_m(selected[-1], scene) < 1500, "the Doppler fix")
    passed = [each for each in selected if each.status.service]
    assert [each.latitude for each in passed] == [
        each.latitude_deg for each in gnss.fixes if each.time_s < gnss.attack_s
    ]
    assert values_of(checks[-1].status[0])["verdict"] == "contradicted"
    utc = times[-1].time_ref
    assert utc.sec + utc.nanosec * 1e-9 - stamp_s(times[-1].header) == pytest.approx(-2.5, abs=0.3)

    receiver.process.terminate()
    receiver.process.wait()
    again = Receiver(probe, **parameters)
    health = again.health(lambda values: values["calibrations"] and values["fixes"] < 9)
    assert health["gnss"] == "contradicted"
    again.reset()
    again.health(lambda values: (values["calibrations"], values["gnss"]) == (0, "never heard"))


@pytest.mark.slow
def test_absurd_gnss_is_refused_or_held_back(probe):
    selected, receiver = listen(probe, "fix_selected"), Receiver(probe)
    places = [(52, 4, 9), (120, 4, 9), (math.nan, 4, 9), (0, 0, 0), (53, 4, 9), (52, 4, math.inf)]
    places += [(0, 0, 17), (52, 4, math.nan)]
    receiver.connect("gnss")
    for second, place in enumerate(places):
        receiver.send("gnss", navsat_fields(GnssFix(1.7e9 + second / 2, *map(float, place)), "gps"))
    probe.until(lambda: any(math.isnan(e.altitude) and e.status.service for e in selected))
    probe.until(lambda: selected[-1].status.status < 0, "word that GNSS is absent")
    assert [each.latitude for each in selected if each.status.service] == [52, 52]
    health = receiver.health(lambda values: values["gnss"] == "absent" and values["gnss_glitches"])
    counts = [health[key] for key in ("refused_gnss_invalid", "gnss_glitches", "gnss_alarms")]
    assert counts == [2, 1, 0]


@pytest.mark.slow
def test_the_node_uses_a_base_that_drops_out(probe):
    scene = simulate(replace(NORTH, base_distance_m=50e3, max_orbit_age_days=6, noise_mps=0.3))
    receiver = Receiver(probe, time_sigma_s=0.0)
    receiver.play(scene.measurements, scene.catalog)
    alone = receiver.result_over(scene.measurements)[1]
    send(receiver, with_base([], scene.base[:-40], scene.truth.base_position))
    fix, aided = receiver.result(
        lambda values: (
            values["base"] == "used"
            and values["horizontal_sigma_m"] < alone["horizontal_sigma_m"] / 2
        )
    )
    assert error_m(fix, scene) < 3.4 * aided["horizontal_sigma_m"]


@pytest.mark.slow
def test_the_node_publishes_the_velocity_that_it_estimates(probe):
    scene = simulate(replace(NORTH, speed_mps=10, heading_deg=90))
    velocities = listen(probe, "velocity")
    receiver = Receiver(probe, time_sigma_s=0.0, motion="constant-velocity")
    receiver.play(scene.measurements, scene.catalog)
    fix, values = receiver.result_over(scene.measurements)
    probe.until(lambda: velocities and velocities[-1].header.stamp == fix.header.stamp, "velocity")
    twist = velocities[-1].twist
    sigma_mps = math.sqrt(twist.covariance[0] + twist.covariance[7])
    assert math.dist((twist.twist.linear.x, twist.twist.linear.y), (10, 0)) < 3 * sigma_mps < 3
    assert error_m(fix, scene) < 3.4 * values["horizontal_sigma_m"]


@pytest.mark.slow
def test_bag_solve_carries_the_fix_through_jamming_by_odometry_in_any_frame(tmp_path, monkeypatch):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    motion = {
        "speed_mps": 12,
        "odometry": True,
        "odometry_heading_deg": 130,
        "base_distance_m": 9e4,
    }
    scene = simulate(replace(LATE, **motion))
    base = "--base base.csv --base-position {},{},{}".format(*scene.truth.base_position)
    for line in (
        "simulate . --place 3,30,100 --time-offset-s -2.5 --speed-mps 12 --odometry "
        "--odometry-heading-deg 130 --base-distance-m 9e4 --gnss jammed --attack-duration-s 700",
        f"bag write doppler.csv --orbits orbits.tle --gnss gnss.csv {base} -o in",
        "bag solve in -o out --solve-period-s 200 --report timeline.html",
    ):
        assert main(line.split()) == 0
    with rosbag2.Reader(tmp_path / "out") as reader:
        heard = [(e.topic[1:], deserialize(e.topic[1:], data)) for e, _, data in reader.messages()]
    selected = [message for topic, message in heard if topic == "fix_selected"]
    own = [each for each in selected if each.status.service == 0]
    assert len(own) > 700 / 8.64 and selected[0].status.service == selected[-1].status.service == 1
    assert np.all(np.diff([stamp_s(each.header) for each in selected]) > 0)
    errors_m = np.array([error_m(each, scene) for each in own])
    sigmas_m = np.sqrt([each.position_covariance[0] + each.position_covariance[4] for each in own])
    assert np.median(errors_m) < 1000 and np.all(errors_m < 3.4 * sigmas_m)
    last = values_of([message for topic, message in heard if topic == "certificate"][-1].status[0])
    assert (last["base"], last["calibration"]) == ("used", "used")
    page = (tmp_path / "timeline.html").read_text()
    assert "GNSS is absent." in page and "protection level" in page
