"""The launch files under ROS's own launch, from the installed package. Skipped without it."""

import os
import signal
import subprocess
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
from receiver import Receiver

from leo_doppler_nav import Catalog
from leo_doppler_nav.formats.writers import table_text, tle_text

pytestmark = pytest.mark.skipif(
    find_spec("launch_testing") is None, reason="needs ROS 2's launch, which PyPI does not have"
)


@pytest.fixture
def packages():
    """The prefix of each installed package."""
    from ament_index_python import get_packages_with_prefixes

    if "leo_doppler_nav" not in get_packages_with_prefixes():
        pytest.skip("needs leo_doppler_nav in a sourced workspace")
    return get_packages_with_prefixes()


@pytest.fixture
def launch(probe, packages, tmp_path):
    def run(name, env=None, **arguments):
        if name in ("fusion", "gnss") and env is None and "robot_localization" not in packages:
            pytest.skip("needs robot_localization")
        words = [f"{key}:={value}" for key, value in arguments.items()]
        command = ["ros2", "launch", "--noninteractive", "leo_doppler_nav", f"{name}.launch.py"]
        # A session of its own shows which processes the launch has left behind.
        return probe.run(
            command + words, stdin=subprocess.DEVNULL, start_new_session=True, env=env, cwd=tmp_path
        )

    return run


def members(process):
    """The command lines of the live processes in a launch's session, by id."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(folder.name)) == process.pid:
                found[int(folder.name)] = (folder / "cmdline").read_text()
    return {pid: command for pid, command in found.items() if command}


@pytest.fixture
def orbits(scene, tmp_path):
    (tmp_path / "orbits.tle").write_text(tle_text(scene.catalog))
    return tmp_path / "orbits.tle"


@pytest.fixture
def table(scene, tmp_path):
    (tmp_path / "doppler.csv").write_text(table_text(scene.measurements))
    return tmp_path / "doppler.csv"


@pytest.mark.parametrize("namespace", ["", "/a/b"])
def test_demo_launch_gives_a_fix(probe, launch, namespace):
    launch("demo", rate=0, **({"namespace": namespace} if namespace else {}))
    receiver = Receiver(probe, namespace, start=False)
    fix, _ = receiver.result(lambda values: values["span_s"] > 1700)
    assert (fix.latitude, fix.longitude) == pytest.approx((52.0, 4.37), abs=0.2)


def test_replay_launch_gives_a_fix(probe, launch, scene, orbits, table):
    process = launch("replay", measurements=table, orbits=orbits, rate=600, namespace="a")
    assert Receiver(probe, "/a", start=False).result_over(scene.measurements)[1]["valid_fix"]
    probe.until(lambda: "the recording has ended" in process.output())
    assert process.poll() is None and "process has died" not in process.output()


def test_a_replay_without_orbits_says_so(probe, launch, table):
    process = launch("replay", measurements=table, rate=0)
    probe.until(lambda: "No orbits yet" in process.output())


def test_live_launch_respawns_a_killed_node_which_resumes(probe, launch, scene, orbits):
    process = launch("live", orbits=orbits, namespace="rover", state_file="state")
    receiver = Receiver(probe, "/rover", start=False)
    receiver.set("state_period_s", 0.1)
    receiver.play(scene.measurements, Catalog())
    before, values = receiver.result_over(scene.measurements)
    assert values["valid_fix"]
    (pid,) = [pid for pid, command in members(process).items() if "positioning_node" in command]
    os.kill(pid, signal.SIGKILL)
    receiver.fixes.clear()
    assert receiver.result_over(scene.measurements)[0].latitude == before.latitude
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=30) == 0 and not members(process)


@pytest.mark.parametrize(
    ("arguments", "robot", "fix"),
    [
        ({}, "", "/fix"),
        ({"namespace": "leo"}, "", "/leo/fix"),
        ({"namespace": "r1/leo", "robot_namespace": "r1", "fix": "seed"}, "/r1", "/r1/leo/seed"),
    ],
)
def test_fusion_launch_joins_receiver_and_robot(probe, launch, orbits, arguments, robot, fix):
    launch("fusion", orbits=orbits, wheel_odometry="odom", **arguments)
    for topic, publishers, subscribers in [
        (fix, {"positioning_node"}, {"navsat_transform"}),
        (f"{robot}/odometry", {"ekf_odom"}, {"positioning_node"}),
        (f"{robot}/odometry/gps", {"navsat_transform"}, {"ekf_map"}),
        (f"{robot}/odometry/filtered", {"ekf_map"}, {"navsat_transform"}),
        (f"{robot}/imu/data", set(), {"navsat_transform", "ekf_odom", "ekf_map"}),
        (f"{robot}/odom", set(), {"ekf_odom", "ekf_map"}),
    ]:
        for listed, names in (
            (probe.node.get_publishers_info_by_topic, publishers),
            (probe.node.get_subscriptions_info_by_topic, subscribers),
        ):
            probe.until(lambda f=listed, t=topic, n=names: {e.node_name for e in f(t)} == n, topic)


def test_gnss_launch_puts_the_node_between_the_driver_and_the_filter(probe, launch, orbits):
    launch("gnss", orbits=orbits, wheel_odometry="odom", namespace="leo")
    for listed, topic, name in [
        (probe.node.get_subscriptions_info_by_topic, "/fix", "positioning_node"),
        (probe.node.get_publishers_info_by_topic, "/leo/fix_selected", "positioning_node"),
        (probe.node.get_subscriptions_info_by_topic, "/leo/fix_selected", "navsat_transform"),
    ]:
        probe.until(lambda f=listed, t=topic, n=name: {e.node_name for e in f(t)} == {n}, topic)
    assert not probe.node.get_publishers_info_by_topic("/fix")


@pytest.mark.parametrize(
    ("name", "arguments", "reason"),
    [
        ("live", {"orbits": "absent.tle"}, "absent.tle: No such file"),
        ("live", {"params_file": "absent.yaml"}, "absent.yaml cannot be read"),
        ("live", {"params": "/**: {ros__parameters: {window_s: 0}}"}, "window_s is 0; set it"),
        ("live", {"params": "positioning_node: {}", "namespace": "a"}, "call it /**/positioning"),
        ("live", {"namespace": "my-robot"}, "'my-robot' is not valid"),
        ("live", {"state_file": "absent/state"}, "name a file in a writable folder"),
        ("live", {"time_sigma_s": "soon"}, "time_sigma_s is 'soon'"),
        ("replay", {"measurements": "absent.csv"}, "absent.csv: No such file"),
        ("fusion", {"wheel_odometry": "odometry"}, "a filter would hear itself"),
        ("fusion", {"time_sigma_s": 99}, "time_sigma_s is 99.0"),
    ],
)
def test_bad_configuration_ends_the_launch(launch, orbits, tmp_path, name, arguments, reason):
    arguments = {"orbits": orbits, **arguments}
    if "params" in arguments:
        arguments["params_file"] = tmp_path / "params.yaml"
        arguments["params_file"].write_text(arguments.pop("params"))
    process = launch(name, **arguments)
    assert process.wait(timeout=60) == 1 and not members(process)
    assert reason in process.output().partition("Caught exception in launch")[2]


@pytest.mark.parametrize("broken", [False, True])
def test_robot_localization_missing_or_failing_ends_the_launch(
    launch, packages, orbits, tmp_path, broken
):
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "leo_doppler_nav").touch()
    (tmp_path / "lib/robot_localization").mkdir(parents=True)
    for folder in ("lib/leo_doppler_nav", "share/leo_doppler_nav"):
        (tmp_path / folder).symlink_to(Path(packages["leo_doppler_nav"], folder))
    of_ros = {prefix for name, prefix in packages.items() if name.startswith("rmw")}
    if broken:
        (index / "robot_localization").touch()
        node = tmp_path / "lib/robot_localization/navsat_transform_node"
        node.write_text("#!/bin/sh\necho wrong parameter type >&2\nexit 134\n")
        node.chmod(0o755)
    elif packages.get("robot_localization") in of_ros:
        pytest.skip("robot_localization is installed with ROS itself, and cannot be hidden")
    env = {**os.environ, "AMENT_PREFIX_PATH": os.pathsep.join([str(tmp_path), *of_ros])}
    process = launch("fusion", env, orbits=orbits)
    assert process.wait(timeout=60) == 1 and not members(process)
    reason = "134: wrong parameter type" if broken else "robot_localization is not installed"
    assert reason in process.output()
