"""What worked with version 0.1 keeps working.

Version 0.1 wrote everything in stored/. Its columns.json holds what that version read from the
table and from the bag.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from release import interface

from leo_doppler_nav import read_measurements, read_orbits
from leo_doppler_nav.formats.rosmsg.bag import read_bag

STORED = Path(__file__).with_name("stored")
RELEASED = json.loads(Path(__file__).with_name("interface-0.1.json").read_text())
READ = json.loads((STORED / "columns.json").read_text())


@pytest.mark.parametrize("part", interface.WITHOUT_ROS, ids=lambda part: part.__name__)
def test_the_released_interface_exists(part):
    assert sorted(set(RELEASED[part.__name__]) - part()) == []


def test_the_released_topics_services_parameters_and_keys_exist():
    from dds import confined

    with confined() as probe:
        assert sorted(set(RELEASED["ros_names"]) - interface.ros_names(probe)) == []


@pytest.mark.parametrize("name", ["doppler.csv", "bag"])
def test_a_stored_recording_opens_whole(name, caplog):
    if name == "bag":
        pytest.importorskip("rosbags", reason='needs pip install ".[bags]"')
    measurements = read_measurements(STORED / name)
    catalog = read_bag(STORED / name)[1] if name == "bag" else read_orbits(STORED / "orbits.tle")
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


@pytest.mark.parametrize("name", ["positioning.yaml", "fusion.yaml"])
def test_the_node_takes_every_value_of_a_stored_parameter_file(name):
    yaml = pytest.importorskip("yaml")
    from dds import confined

    stored = next(iter(yaml.safe_load((STORED / name).read_text()).values()))["ros__parameters"]
    with confined() as probe:
        from rcl_interfaces.srv import GetParameters
        from rclpy.parameter import parameter_value_to_python

        node = probe.start("main:positioning_node", "--params-file", str(STORED / name))
        answer = probe.call(GetParameters, "positioning_node/get_parameters", names=list(stored))
        assert [parameter_value_to_python(each) for each in answer.values] == list(stored.values())
        assert "no parameter" not in node.output()
