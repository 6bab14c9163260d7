"""The launch files under ROS's own launch, from the installed package. Skipped without it."""

import math
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
from consumers import UdpEnd, estimates, fix_fields, mavlink, nmea, shipped_parameters
from live import LiveFeed, live_voyage
from receiver import Receiver

from leo_doppler_nav import Catalog
from leo_doppler_nav.formats.writers import table_text, tle_text
from leo_doppler_nav.ros.messages import message_class, to_message
from leo_doppler_nav.simulation.demos import demo_of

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


def parameters(command):
    """The parameters in the files of a node's command line, of which the last wins."""
    yaml = pytest.importorskip("yaml")
    files = [Path(path).read_text() for path in re.findall(r"--params-file\0(.*?)\0", command)]
    sections = [each for text in files for each in yaml.load(text, yaml.FullLoader).values()]
    return {name: value for each in sections for name, value in each["ros__parameters"].items()}


def await_wiring(probe, *topics):
    """Wait until each topic has just these publishers and subscribers."""
    for topic, publishers, subscribers in topics:
        for listed, names in (
            (probe.node.get_publishers_info_by_topic, publishers),
            (probe.node.get_subscriptions_info_by_topic, subscribers),
        ):
            probe.until(lambda f=listed, t=topic, n=names: {e.node_name for e in f(t)} == n, topic)


def publish_fixes(probe, topic, **fields):
    kind = "sensor_msgs/NavSatFix"
    publisher = probe.publisher(message_class(kind), topic, reliable=False)
    probe.node.create_timer(
        0.2, lambda: publisher.publish(to_message(kind, fix_fields(time.time(), **fields)))
    )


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
    after, _ = receiver.result_over(scene.measurements)
    # To a millimetre, as only the first solve may have started from an earlier fix.
    assert after.latitude == pytest.approx(before.latitude, abs=1e-8)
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
    await_wiring(
        probe,
        (fix, {"positioning_node"}, {"navsat_transform"}),
        (f"{robot}/odometry", {"ekf_odom"}, {"positioning_node"}),
        (f"{robot}/odometry/gps", {"navsat_transform"}, {"ekf_map"}),
        (f"{robot}/odometry/filtered", {"ekf_map"}, {"navsat_transform"}),
        (f"{robot}/imu/data", set(), {"ekf_odom", "ekf_map"}),
        (f"{robot}/odom", set(), {"ekf_odom", "ekf_map"}),
    )


def test_gnss_launch_puts_the_node_between_the_driver_and_the_filter(probe, launch, orbits):
    launch("gnss", orbits=orbits, wheel_odometry="odom", namespace="leo")
    for listed, topic, name in [
        (probe.node.get_subscriptions_info_by_topic, "/fix", "positioning_node"),
        (probe.node.get_publishers_info_by_topic, "/leo/fix_selected", "positioning_node"),
        (probe.node.get_subscriptions_info_by_topic, "/leo/fix_selected", "navsat_transform"),
    ]:
        probe.until(lambda f=listed, t=topic, n=name: {e.node_name for e in f(t)} == {n}, topic)
    assert not probe.node.get_publishers_info_by_topic("/fix")


@pytest.mark.parametrize("name", ["navigate", "live"])
def test_ring_alerts_give_a_fix_with_no_orbits(probe, launch, name):
    process = launch(name)
    demo = demo_of("none")
    receiver = Receiver(probe, start=False)
    selected = probe.listen(message_class("sensor_msgs/NavSatFix"), "fix_selected")
    receiver.play(demo.measurements, Catalog())
    assert receiver.result_over(demo.measurements)[1]["valid_fix"]
    fix = probe.until(lambda: selected and selected[-1].status.status >= 0 and selected[-1])
    assert (fix.latitude, fix.longitude) == pytest.approx((52.0, 4.37), abs=0.03)
    assert not any("ephemeris_node" in command for command in members(process).values())


def test_navigate_launch_gives_a_fix_with_only_orbits_and_a_vehicle(probe, launch, scene, orbits):
    process = launch("navigate", orbits=orbits, vehicle="fixed")
    receiver = Receiver(probe, start=False)
    receiver.play(scene.measurements, Catalog())
    assert receiver.result_over(scene.measurements)[1]["valid_fix"]
    assert not any("bridge_node" in command for command in members(process).values())


def test_navigate_launch_passes_on_its_arguments_and_feeds_a_plotter(
    probe, launch, orbits, tmp_path
):
    end = UdpEnd()
    (tmp_path / "seed.yaml").write_text("/**: {ros__parameters: {fix_mode: seed}}")
    stated = {"vehicle": "boat", "start_sigma_m": 30, "publish_tf": True, "navigation_rate_hz": 2}
    process = launch(
        "navigate",
        orbits=orbits,
        namespace="leo",
        params_file=tmp_path / "seed.yaml",
        **stated,
        gnss="/gps",
        start="-34.7,138,5",
        endpoint=end.endpoint,
        baud=9600,
        max_age_s=30,
    )
    publish_fixes(probe, "/gps", service=1)
    probe.until(lambda: any(getattr(each, "quality", 0) == 1 for each in nmea(end.read())))
    (command,) = [each for each in members(process).values() if "positioning_node" in each]
    given = parameters(command)
    assert given.items() >= (stated | {"fix_mode": "sliding"}).items()
    assert list(given["start"]) == [-34.7, 138, 5]
    (command,) = [each for each in members(process).values() if "bridge_node" in each]
    assert parameters(command).items() >= {"baud": 9600, "max_age_s": 30}.items()
    end.close()


def test_mavros_launch_takes_only_what_the_fix_cannot_have_moved(probe, launch, orbits):
    end = UdpEnd()
    process = launch(
        "mavros",
        orbits=orbits,
        namespace="leo",
        mavros="r1/mavros",
        endpoint=end.endpoint,
        system_id=4,
    )
    await_wiring(
        probe,
        ("/r1/mavros/global_position/raw/fix", set(), {"positioning_node"}),
        ("/r1/mavros/local_position/odom", set(), {"dead_reckoning_node"}),
        ("/leo/velocity_odometry", {"dead_reckoning_node"}, {"positioning_node"}),
    )
    assert not probe.node.count_subscribers("/r1/mavros/global_position/global")
    (command,) = [each for each in members(process).values() if "positioning_node" in each]
    assert "pressure:=/r1/mavros/imu/static_pressure" in command
    publish_fixes(probe, "/leo/navigation/fix")
    assert probe.until(lambda: estimates(end.read()))[0].target_system == 4
    end.close()


class Boat:
    """ArduPilot's Rover with the shipped parameters, heading east at its cruise speed of 3 m/s."""

    def __init__(self):
        self.end = UdpEnd()
        self.has_gnss = True
        self.deltas = []
        self._codec = mavlink()

    def step(self):
        codec = self._codec
        # As ArduPilot 4.6.3 sets them, on GNSS and while it dead reckons.
        flags = 831 if self.has_gnss else 303
        messages = [
            codec.heartbeat_encode(
                type=11, autopilot=3, base_mode=128, custom_mode=0, system_status=4
            ),
            codec.gps_raw_int_encode(0, 3 if self.has_gnss else 1, *[0] * 8),
            codec.ekf_status_report_encode(flags, 0, 0, 0, 0, 0),
            codec.attitude_encode(0, 0, 0, math.radians(90), 0, 0, 0),
            codec.vfr_hud_encode(0, 0, 0, 30, 0, 0),
        ]
        for each in codec.parse_buffer(self.end.read()) or []:
            if each.get_type() == "PARAM_REQUEST_READ":
                value = shipped_parameters()[each.param_id]
                messages.append(codec.param_value_encode(each.param_id.encode(), value, 9, 1, 0))
            elif each.get_type() == "VISION_POSITION_DELTA":
                self.deltas.append(each)
        if self.end.sender:
            self.end.write(b"".join(each.pack(codec) for each in messages))


def test_boat_launch_steers_by_the_throttle_once_gnss_has_gone(probe, launch):
    boat = Boat()
    process = launch("boat", endpoint=boat.end.endpoint, aid_limit_m=5000)
    probe.node.create_timer(0.25, boat.step)
    receiver = Receiver(probe, start=False)
    receiver.health()
    _, messages = live_voyage(0, 120, jammed_from_s=15, speed_mps=3, heading_deg=90)
    gnss = "/mavros/global_position/raw/fix"
    feed = LiveFeed(probe, messages, ephemeris="ephemeris", doppler="doppler", gnss=gnss)
    probe.node.create_timer(0.1, feed.send_due)

    probe.until(lambda: boat.deltas, "the bridge to be ready")
    receiver.health(lambda values: values["gnss"] == "absent")
    assert not any(each.time_delta_usec for each in boat.deltas)
    boat.has_gnss = False
    delta = probe.until(lambda: [each for each in boat.deltas if each.time_delta_usec])[0]
    velocity_mps = [moved_m / (delta.time_delta_usec / 1e6) for moved_m in delta.position_delta]
    assert velocity_mps == pytest.approx([3, 0, 0], abs=0.5)
    await_wiring(probe, ("/throttle_odometry", {"bridge_node"}, {"positioning_node"}))
    assert not any("ephemeris_node" in command for command in members(process).values())
    boat.end.close()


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
        ("navigate", {"start": "52,4"}, "set it to LAT,LON,HEIGHT"),
        ("navigate", {"endpoint": "udp://127.0.0.1"}, "set it to udp://HOST:PORT"),
        ("mavros", {"gnss": "/mavros/global_position/global"}, "leave gnss out"),
        ("mavros", {"odometry": "/mavros/local_position/odom"}, "leave odometry out"),
        ("boat", {"endpoint": "/absent"}, "aid_limit_m"),
        ("boat", {"aid_limit_m": 5000}, "endpoint is empty"),
        ("boat", {"aid_limit_m": "far", "endpoint": "/absent"}, "aid_limit_m is 'far'"),
        ("boat", {"aid_limit_m": 1, "odometry": "/mavros/local_position/odom"}, "leave odometry"),
        ("replay", {"measurements": "absent.csv"}, "absent.csv: No such file"),
        ("fusion", {"wheel_odometry": "odometry"}, "a filter would read its own output"),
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


@pytest.fixture
def with_localization(packages, tmp_path):
    """An environment in which robot_localization is a shell script of some version, or missing."""

    def environment(script=None, version="3.8.2"):
        index = tmp_path / "share/ament_index/resource_index/packages"
        index.mkdir(parents=True)
        (index / "leo_doppler_nav").touch()
        for folder in ("lib", "share"):
            (tmp_path / folder / "robot_localization").mkdir(parents=True)
            own = Path(folder, "leo_doppler_nav")
            (tmp_path / own).symlink_to(packages["leo_doppler_nav"] / own)
        of_ros = {prefix for name, prefix in packages.items() if name.startswith("rmw")}
        if script:
            (index / "robot_localization").touch()
            manifest = tmp_path / "share/robot_localization/package.xml"
            manifest.write_text(f"<package><version>{version}</version></package>")
            node = tmp_path / "lib/robot_localization/navsat_transform_node"
            node.write_text(f"#!/bin/sh\n{script}\n")
            node.chmod(0o755)
        elif packages.get("robot_localization") in of_ros:
            pytest.skip("robot_localization is installed with ROS itself, and cannot be hidden")
        return {**os.environ, "AMENT_PREFIX_PATH": os.pathsep.join([str(tmp_path), *of_ros])}

    return environment


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        (None, "robot_localization is not installed"),
        ("echo wrong parameter type >&2; exit 134", "134: wrong parameter type"),
        ("(sleep 0.02; echo after the exit >&2) & exit 134", "134: after the exit"),
        ("exit 134", "134: it wrote no reason"),
    ],
)
def test_robot_localization_missing_or_failing_ends_the_launch(
    launch, with_localization, orbits, script, reason
):
    process = launch("fusion", with_localization(script), orbits=orbits)
    assert process.wait(timeout=60) == 1 and not members(process)
    assert reason in process.output().partition("Caught exception in launch")[2]


@pytest.mark.parametrize(
    ("name", "version", "stated", "tangent_plane"),
    [
        ("fusion", "3.5.4", None, False),
        ("fusion", "3.8.2", None, True),
        ("gnss", "3.8.2", None, True),
        ("fusion", "3.8.2", "false", False),
    ],
)
def test_utm_is_avoided_or_warned_of(
    probe, launch, with_localization, orbits, tmp_path, name, version, stated, tangent_plane
):
    code = "import rclpy; rclpy.init(); node = rclpy.create_node('n'); "
    code += "print('plane is', node.declare_parameter('use_local_cartesian', False).value)"
    arguments = {"orbits": orbits}
    if stated:
        arguments["params_file"] = tmp_path / "own.yaml"
        section = f"{{ros__parameters: {{use_local_cartesian: {stated}}}}}"
        arguments["params_file"].write_text(f"/**/navsat_transform: {section}")
    script = f'exec {sys.executable} -c "{code}" "$@"'
    process = launch(name, with_localization(script, version), **arguments)
    probe.until(lambda: "plane is " in process.output())
    assert f"plane is {tangent_plane}" in process.output()
    assert ("3.5.4 works in UTM" in process.output()) == (version == "3.5.4")
