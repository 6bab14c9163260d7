"""What worked with a release keeps working.

Each folder in stored/ was written by the release of that commit. Its columns.json or read.json
holds what that release read from the files beside it.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from receiver import Receiver
from release import interface

from leo_doppler_nav import Calibration, Scenario, read_measurements, read_orbits, simulate, solve
from leo_doppler_nav.formats.rosmsg.bag import read_bag
from leo_doppler_nav.formats.track_file import read_track

FIRST, SECOND = (Path(__file__).with_name("stored") / each for each in ("5d16f26", "dad3fc7"))
RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("interface-*.json")]
READ = json.loads((FIRST / "columns.json").read_text()) | json.loads(
    (SECOND / "read.json").read_text()
)


def released(part):
    assert len(RELEASES) >= 2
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
    [*FIRST.glob("*.yaml"), *SECOND.glob("*.yaml")],
    ids=lambda p: f"{p.parent.name} {p.name}",
)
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
