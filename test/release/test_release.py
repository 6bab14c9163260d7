"""What worked with a release keeps working.

Each folder in stored/ was written by the release of that commit. Its columns.json or read.json
holds what that release read from the files beside it.
"""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from driven import Driven, values_of
from receiver import Receiver
from release import interface

from leo_doppler_nav import (
    Calibration,
    Scenario,
    Settings,
    read_measurements,
    read_orbits,
    simulate,
    solve,
)
from leo_doppler_nav.formats.rosmsg.bag import read_bag
from leo_doppler_nav.formats.track_file import read_track
from leo_doppler_nav.odometry.track import OdometrySample
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.streaming.offline import doppler_messages

STORED = Path(__file__).with_name("stored")
FIRST, SECOND, THIRD = STORED / "5d16f26", STORED / "dad3fc7", STORED / "77e742f"
RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("interface-*.json")]
READ = json.loads((FIRST / "columns.json").read_text()) | json.loads(
    (SECOND / "read.json").read_text()
)
THIRD_READ = json.loads((THIRD / "read.json").read_text())


def released(part):
    assert len(RELEASES) >= 3
    return {name for release in RELEASES for name in release[part]}


@pytest.mark.parametrize("part", interface.WITHOUT_ROS, ids=lambda part: part.__name__)
def test_the_released_interface_exists(part):
    assert sorted(released(part.__name__) - part()) == []


@pytest.mark.slow
def test_the_released_topics_services_parameters_and_keys_exist():
    from dds import confined

    with confined() as probe:
        assert sorted(released("ros_names") - interface.ros_names(probe)) == []


@pytest.mark.parametrize("name", ["doppler.csv", "bag"])
def test_a_stored_recording_opens_whole(name, caplog):
    if name == "bag":
        pytest.importorskip("rosbags", reason='needs pip install ".[bags]"')
    measurements = read_measurements(FIRST / name)
    catalog = read_bag(FIRST / name)[1] if name == "bag" else read_orbits(FIRST / "orbits.tle")
    for column, values in READ[name].items():
        expected = np.array(values, dtype=float)
        assert np.nan_to_num(expected).any(), f"{column} is empty, and so proves nothing"
        np.testing.assert_allclose(
            getattr(measurements, column), expected, rtol=0, atol=1e-6, err_msg=column
        )
    for elements, expected in zip(catalog, READ["orbits"], strict=True):
        for key, value in expected.items():
            close = value if isinstance(value, str) else pytest.approx(value, rel=1e-14)
            assert getattr(elements, key) == close, key
    assert not caplog.records


@pytest.mark.parametrize(
    "path",
    sorted(STORED.glob("*/*.yaml")),
    ids=lambda p: f"{p.parent.name} {p.name}",
)
@pytest.mark.slow
def test_the_node_takes_every_value_of_a_stored_parameter_file(path):
    yaml = pytest.importorskip("yaml")
    from dds import confined

    stored = next(iter(yaml.safe_load(path.read_text()).values()))["ros__parameters"]
    with confined() as probe:
        from rcl_interfaces.srv import GetParameters
        from rclpy.parameter import parameter_value_to_python

        node = probe.start("main:positioning_node", "--params-file", str(path))
        answer = probe.call(GetParameters, "positioning_node/get_parameters", names=list(stored))
        assert [parameter_value_to_python(each) for each in answer.values] == list(stored.values())
        assert "no parameter" not in node.output()


def test_a_stored_track_opens_whole():
    expected = np.array(READ["track"], dtype=float)
    np.testing.assert_array_equal(np.array(read_track(str(SECOND / "gnss.csv"))), expected)


@pytest.mark.parametrize("name", ["track.csv", "track.gpx"])
def test_a_stored_track_of_the_navigator_opens_whole(name):
    expected = np.array(THIRD_READ["tracks"][name], dtype=float)
    found = np.array(read_track(str(THIRD / name)))
    assert len(expected) > 10 and np.isfinite(expected[:, :4]).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_a_stored_calibration_from_a_moving_receiver_opens_whole():
    path = THIRD / "calibration.json"
    calibration = Calibration.load(path)
    assert calibration.to_dict() == json.loads(path.read_text())
    assert calibration.time_offset_s == THIRD_READ["calibration"]["time_offset_s"]


def test_a_stored_calibration_opens_whole_and_aids_a_solve():
    path = SECOND / "calibration.json"
    calibration = Calibration.load(path)
    assert calibration.to_dict() == json.loads(path.read_text())
    assert calibration.time_offset_s == READ["calibration"]["time_offset_s"]
    # The same receiver and orbits, some minutes later.
    scenario = Scenario(seed=3, place=(52, 4.37, 50), time_offset_s=-2.5, duration_s=1800)
    scene = simulate(replace(scenario, interval_s=12))
    later = scene.measurements[scene.measurements.time_s > calibration.end_s]
    solution = solve(later, scene.catalog, calibration=path)
    assert (solution.verdict, solution.calibration) == ("certified", "used")


def test_a_node_resumes_from_a_stored_state_file(tmp_path):
    from dds import confined

    expected, path = READ["state"], shutil.copy(SECOND / "state", tmp_path)
    with confined() as probe:
        receiver = Receiver(probe, state_file=path, state_max_age_s=1e9)
        health = receiver.health(lambda values: values["fixes"])
        for key in ("rows_in_window", "satellites_in_catalog", "calibrations"):
            assert health[key] == expected[key], key
        assert expected["alarm"] in health["message"]
        fix, values = receiver.result(lambda values: True)
    assert fix.header.frame_id == expected["frame_id"]
    assert "odometry" in values["scope"] and values["calibration"] == "used"


def resumed_boat(tmp_path, **stated):
    """A boat that GNSS led for 700 s, saved 140 s into the jamming.

    Its odometry's frame is turned by 70°, and a current sets it. Its navigator had learnt both.
    """
    engine = Driven(Settings(vehicle="boat", **stated))
    saved_s = THIRD_READ["state"]["saved_s"]
    engine.resume(shutil.copy(THIRD / "state", tmp_path), wall_s=saved_s, now_s=saved_s)
    engine.close()
    return engine


def test_a_state_file_with_a_navigator_opens_whole(tmp_path, caplog):
    health = resumed_boat(tmp_path).health()
    for key in ("rows_in_window", "satellites_in_catalog", "calibrations"):
        assert health[key] == THIRD_READ["state"][key] > 0, key
    assert not caplog.records


def test_a_stored_navigator_goes_on_with_all_that_it_had_learnt(tmp_path):
    """``resumed`` is what the release itself sent, from the same file and the same later input.

    A navigator that keeps only its position has no heading, and is 270 m away at the end.
    That release's bounds took the odometry for sound, as ``trust_odometry`` does.
    """
    engine = resumed_boat(tmp_path, trust_odometry=True)
    later = [(row[0], "odometry", OdometrySample(*row)) for row in THIRD_READ["later_odometry"]]
    for time_ns, topic, message in doppler_messages(read_measurements(THIRD / "later.csv")):
        later.append((time_ns * 1e-9, topic, message))
    saved_s = THIRD_READ["state"]["saved_s"]
    engine.tick(saved_s, clock_s=saved_s)
    for time_s, topic, message in sorted(later, key=lambda each: each[0]):
        engine.hear(topic, message, time_s)
        engine.tick(time_s, clock_s=time_s)

    for expected in THIRD_READ["resumed"]:
        fix = engine.sent_at("navigation/fix", expected["time_s"])
        status = values_of(engine.sent_at("navigation/status", expected["time_s"]))
        odometry = engine.sent_at("navigation/odometry", expected["time_s"])
        sigma_m = expected["horizontal_sigma_m"]

        found_m = geodetic_to_ecef(fix["latitude"], fix["longitude"], fix["altitude"])
        assert math.dist(found_m, geodetic_to_ecef(*expected["place"])) < 0.25 * sigma_m
        error_m = math.dist(found_m, geodetic_to_ecef(*expected["true_place"]))
        assert error_m < status["protection_level_m"] < 1.5 * expected["protection_level_m"]
        assert status["horizontal_sigma_m"] == pytest.approx(sigma_m, rel=0.1)

        assert status["heading_deg"] == pytest.approx(expected["heading_deg"], abs=0.1)
        assert status["heading_sigma_deg"] == pytest.approx(expected["heading_sigma_deg"], rel=0.1)
        velocity_mps = [odometry["twist"]["twist"]["linear"][axis] for axis in "xy"]
        assert velocity_mps == pytest.approx(expected["velocity_mps"], abs=0.05)

        assert (status["anchor"], status["anchored_s"]) == ("gnss", expected["anchored_s"])
        assert status["map_origin"] == pytest.approx(expected["map_origin"], abs=1e-8)
        in_map_m = [odometry["pose"]["pose"]["position"][axis] for axis in "xy"]
        assert math.dist(in_map_m, expected["in_map_m"]) < 0.25 * sigma_m
