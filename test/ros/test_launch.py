"""The launch files: what they name exists, and, where ROS's launch is installed, they run."""

import ast
import re
import subprocess
from importlib.util import find_spec

import pytest
from parameter_pages import NODES, ROOT, parameters_of
from receiver import Receiver

from leo_doppler_nav.formats.rosmsg.topics import INPUTS, OUTPUTS
from leo_doppler_nav.formats.writers import table_text, tle_text

LAUNCH_FILES = sorted((ROOT / "launch").glob("*.launch.py"))
# From robot_localization's src/navsat_transform.cpp, in both Humble's branch and the newest.
NAVSAT_TOPICS = {"gps/fix", "imu", "odometry/filtered", "odometry/gps", "gps/filtered"}
NAVSAT_PARAMETERS = {
    "broadcast_cartesian_transform": bool,
    "delay": float,
    "frequency": float,
    "magnetic_declination_radians": float,
    "publish_filtered_gps": bool,
    "transform_timeout": float,
    "use_local_cartesian": bool,
    "use_odometry_yaw": bool,
    "wait_for_datum": bool,
    "yaw_offset": float,
    "zero_altitude": bool,
}


def calls(tree, *names):
    found = [each for each in ast.walk(tree) if isinstance(each, ast.Call)]
    return [each for each in found if getattr(each.func, "id", None) in names]


def named_files(tree):
    """The files that lists of path parts end in, from the package's share folder."""
    lists = [each.elts for each in ast.walk(tree) if isinstance(each, ast.List)]
    paths = [[getattr(part, "value", None) for part in parts[-2:]] for parts in lists]
    return [
        ROOT.joinpath(*path) for path in paths if path and str(path[-1]).endswith(("py", "yaml"))
    ]


@pytest.mark.parametrize("path", LAUNCH_FILES, ids=lambda path: path.name)
def test_all_that_a_launch_file_names_exists(path):
    tree = ast.parse(path.read_text())
    files = named_files(tree)
    assert all(file.is_file() for file in files)
    trees = [tree, *(ast.parse(file.read_text()) for file in files if file.suffix == ".py")]
    declared = {c.args[0].value for each in trees for c in calls(each, "DeclareLaunchArgument")}
    used = [call.args[0] for call in calls(tree, "LaunchConfiguration", "_text")]
    assert {each.value for each in used if isinstance(each, ast.Constant)} <= declared
    passed = [
        pair.elts[0].value
        for call in calls(tree, "IncludeLaunchDescription")
        for keyword in call.keywords
        for pair in keyword.value.elts
    ]
    for call in (c for each in trees[1:] for c in calls(each, "DeclareLaunchArgument")):
        has_default = any(keyword.arg == "default_value" for keyword in call.keywords)
        assert has_default or call.args[0].value in passed

    nodes = calls(tree, "Node")
    assert nodes
    for node in nodes:
        given = {each.arg: each.value for each in node.keywords}
        package, executable = given["package"].value, given["executable"].value
        if package == "leo_doppler_nav":
            assert f'"{executable}":' in (ROOT / "setup.py").read_text()
            parameters, topics = parameters_of(executable), {*INPUTS, *OUTPUTS}
        else:
            assert (package, executable) == ("robot_localization", "navsat_transform_node")
            parameters, topics = NAVSAT_PARAMETERS, NAVSAT_TOPICS
        keys = [k.value for each in ast.walk(node) if isinstance(each, ast.Dict) for k in each.keys]
        assert set(keys) <= {*parameters, "use_sim_time"}
        for old, new in (pair.elts for pair in getattr(given.get("remappings"), "elts", [])):
            assert old.value in topics
            assert not isinstance(new, ast.Constant) or new.value in OUTPUTS


def test_the_fusion_parameters_exist_and_have_their_types():
    yaml = pytest.importorskip("yaml")
    sections = yaml.safe_load((ROOT / "config" / "fusion.yaml").read_text())
    for name, value in sections.pop("/**/navsat_transform")["ros__parameters"].items():
        assert type(value) is NAVSAT_PARAMETERS[name]
    for name, value in sections.pop("/**/positioning_node")["ros__parameters"].items():
        assert parameters_of("positioning_node")[name].checked(name, value) == value
    assert not sections


def test_the_manifest_has_the_version_and_every_ros_package_imported():
    from leo_doppler_nav import __version__

    manifest = (ROOT / "package.xml").read_text()
    assert f"<version>{__version__}</version>" in manifest
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()
    sources = "".join(path.read_text() for path in (ROOT / "leo_doppler_nav").rglob("*.py"))
    used = set(re.findall(r"\b(rclpy|rcl_interfaces|[a-z]+_(?:msgs|srvs))[./]", sources))
    assert "rclpy" in used and used <= set(re.findall(r"<exec_depend>(\w+)<", manifest))
    assert set(NODES) <= {path.name for path in (ROOT / "scripts").iterdir()}


@pytest.fixture
def launch(probe):
    """Runs a launch file with ROS's own launch service, from the installed package."""
    if find_spec("launch_testing") is None:
        pytest.skip("needs ROS 2's launch, which PyPI does not have")
    from ament_index_python import get_packages_with_prefixes

    def run(name, *needs, **arguments):
        if missing := {"leo_doppler_nav", *needs} - set(get_packages_with_prefixes()):
            pytest.skip(f"needs {', '.join(missing)} in a sourced workspace")
        words = [f"{key}:={value}" for key, value in arguments.items()]
        command = ["ros2", "launch", "--noninteractive", "leo_doppler_nav", name, *words]
        return probe.run(command, stdin=subprocess.DEVNULL)

    yield run
    for process in probe.processes:
        assert process.poll() is None and "process has died" not in process.output()


@pytest.fixture
def orbits(scene, tmp_path):
    (tmp_path / "orbits.tle").write_text(tle_text(scene.catalog))
    return tmp_path / "orbits.tle"


def test_demo_launch_gives_a_fix(probe, launch):
    launch("demo.launch.py", rate=0)
    fix, _ = Receiver(probe, start=False).result(lambda values: values["span_s"] > 1700)
    assert (fix.latitude, fix.longitude) == pytest.approx((52.0, 4.37), abs=0.2)


def test_replay_launch_gives_a_fix(probe, launch, scene, orbits, tmp_path):
    (tmp_path / "doppler.csv").write_text(table_text(scene.measurements))
    launch("replay.launch.py", measurements=tmp_path / "doppler.csv", orbits=orbits, rate=600)
    assert Receiver(probe, start=False).result_over(scene.measurements)[1]["valid_fix"]


def test_live_launch_gives_a_fix(probe, launch, scene, orbits):
    launch("live.launch.py", orbits=orbits, namespace="rover")
    receiver = Receiver(probe, "/rover", start=False)
    receiver.play(scene.measurements, [])
    assert receiver.result_over(scene.measurements)[1]["valid_fix"]


def test_fusion_launch_gives_a_seed_to_navsat_transform(probe, launch, scene, orbits):
    from leo_doppler_nav.ros import doppler_message

    launch("fusion.launch.py", "robot_localization", orbits=orbits)
    receiver = Receiver(probe, start=False)
    receiver.send("doppler", doppler_message(scene.measurements))
    assert receiver.result_over(scene.measurements)[0].header.frame_id == "base_link"
    listeners = probe.node.get_subscriptions_info_by_topic
    probe.until(lambda: any(each.node_name == "navsat_transform" for each in listeners("/fix")))
