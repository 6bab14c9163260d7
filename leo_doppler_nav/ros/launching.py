"""What the launch files share. It needs ROS's launch, and neither rclpy nor numpy.

A launch file builds all of its nodes before it starts any. An error after the first has started
would end the launch and leave that node running.
"""

from __future__ import annotations

import math
import os
import posixpath
import signal
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, TimerAction
from launch.event_handlers import OnProcessIO, OnProcessStart
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..errors import InputError
from .launch_arguments import ARGUMENTS, NAVIGATOR, defaults_of

PACKAGE = "leo_doppler_nav"

_BAD_INPUT_STATUS = 2
_RESPAWN_DELAY_S = 1.0
# A node that fails this often within so long of each start will not recover by itself.
_FAILED_STARTS = 3
_START_S = 10.0
_KILLED = (0, -signal.SIGKILL, -signal.SIGTERM)
# Launch may report an exit before the last output. The wait ends before the node respawns.
_LAST_WORDS_S = 0.3
# Launch arguments that set the positioning node's parameter, or name its topic, of the same name.
_VALUES = ("time_sigma_s", "max_speed_mps")
_TEXTS = ("vehicle", "fix_mode", "state_file", "calibration")
_TOPICS = ("fix", "odometry", "gnss", "pressure", "base_doppler", "base_fix")


def config(name: str) -> str:
    """The path of one of the installed parameter files."""
    return os.path.join(get_package_share_directory(PACKAGE), "config", name)


def declare(*names: str, **defaults: str) -> list[Any]:
    """Declare arguments of ``ARGUMENTS``. A default that ends in .yaml is an installed file."""
    return [
        DeclareLaunchArgument(
            name,
            default_value=config(default) if default and default.endswith(".yaml") else default,
            description=ARGUMENTS[name][1],
        )
        for name, default in defaults_of(*names, **defaults).items()
    ]


def from_arguments(build: Callable[[dict[str, str]], list[Any]]) -> Any:
    """An action that builds the nodes from the launch arguments, once those are known."""
    return OpaqueFunction(function=lambda context: build(dict(context.launch_configurations)))


def value(text: str) -> Any:
    """An argument as a truth value or a number, if it is one. The node checks it."""
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def topic(arguments: Mapping[str, str], namespace: str, name: str) -> str:
    """The absolute name of a topic in a namespace, under any that an including file pushed."""
    return posixpath.join("/", arguments.get("ros_namespace", ""), namespace, name)


def positioning_node(arguments: Mapping[str, str], **parameters: Any) -> list[Any]:
    """The positioning node, with those of its launch arguments that are declared and not empty."""
    parameters |= {name: value(arguments[name]) for name in _VALUES if arguments.get(name)}
    parameters |= {name: arguments[name] for name in _TEXTS if arguments.get(name)}
    remappings = [(name, arguments[name]) for name in _TOPICS if arguments.get(name)]
    actions = node(
        "positioning_node", arguments["namespace"], parameters, arguments["params_file"], remappings
    )
    return actions + _rviz(arguments, parameters.get("use_sim_time", False))


def _rviz(arguments: Mapping[str, str], use_sim_time: Any) -> list[Any]:
    """RViz in the receiver's namespace, if it is asked for. Closing it leaves the nodes running."""
    wanted = value(arguments.get("rviz") or "false")
    if not isinstance(wanted, bool):
        raise InputError(f"rviz is {arguments['rviz']!r}; set it to true or false")
    if not wanted:
        return []
    require_executable("rviz2", "rviz2")
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        namespace=arguments["namespace"],
        arguments=["-d", config("navigation.rviz")],
        parameters=_typed({"use_sim_time": use_sim_time}),
    )
    return [viewer]


def receiver_nodes(arguments: Mapping[str, str], **parameters: Any) -> list[Any]:
    """The positioning node, and the node that publishes its orbit files if there are any."""
    clock = {"use_sim_time": value(arguments["use_sim_time"])}
    actions = positioning_node(arguments, **clock, **parameters)
    if arguments["orbits"]:
        orbits = {"orbits": arguments["orbits"], **clock}
        actions += node("ephemeris_node", arguments["namespace"], orbits)
    return actions


def navigator_nodes(arguments: Mapping[str, str], **of_bridge: Any) -> list[Any]:
    """The receiver's nodes in the sliding mode and, if there is an endpoint, a bridge to it."""
    stated = {name: value(arguments[name]) for name in NAVIGATOR if arguments[name]}
    if arguments["start"]:
        stated["start"] = _position(arguments["start"])
    actions = receiver_nodes({**arguments, "fix_mode": "sliding"}, **stated)
    if not arguments["endpoint"]:
        return actions
    parameters = of_bridge | {name: arguments[name] for name in ("protocol", "endpoint")}
    parameters["use_sim_time"] = value(arguments["use_sim_time"])
    if arguments["max_age_s"]:
        parameters["max_age_s"] = value(arguments["max_age_s"])
    for name in ("baud", "system_id"):
        if text := arguments[name]:
            parameters[name] = int(text) if text.isdecimal() else text
    # A receiver or an autopilot has its GNSS already, and must not get it back.
    source = "fix_selected" if arguments["protocol"] == "nmea" else "navigation/fix"
    return actions + node(
        "bridge_node", arguments["namespace"], parameters, None, [("fix", source)]
    )


def node(
    executable: str,
    namespace: str,
    parameters: Mapping[str, Any],
    params_file: str | None = None,
    remappings: Sequence[tuple[str, str]] = (),
    *,
    package: str = PACKAGE,
    name: str | None = None,
    respawn: bool = True,
    defaults: Mapping[str, Any] | None = None,
) -> list[Any]:
    """The actions of a node that respawns after a crash, and ends the launch if it cannot start.

    ``parameters`` win over the file, and the file over ``defaults``.
    """
    name = name or executable
    require_executable(package, executable)
    _require_namespace(namespace)
    files = [] if params_file is None else [_checked_file(params_file, name, namespace)]
    watch = _Watch(name, respawn)
    action = Node(
        package=package,
        executable=executable,
        name=name,
        namespace=namespace,
        parameters=[*_typed(defaults), *files, *_typed(parameters)],
        remappings=list(remappings),
        output="screen",
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY_S,
        on_exit=watch.exited,
    )
    return [
        RegisterEventHandler(OnProcessStart(target_action=action, on_start=watch.started)),
        RegisterEventHandler(OnProcessIO(target_action=action, on_stderr=watch.said)),
        action,
    ]


class _Watch:
    """Ends the launch with a node's last words. Only an exception gives launch a status of 1."""

    def __init__(self, name: str, respawn: bool) -> None:
        self._name, self._respawn = name, respawn
        self._started_s, self._failed_starts = 0.0, 0
        # With the process's id, as a quick process's output may also come before its start.
        self._output: deque[tuple[int, bytes]] = deque(maxlen=20)

    def started(self, event: Any, context: Any) -> None:
        self._started_s = time.monotonic()

    def said(self, event: Any) -> None:
        self._output.append((event.pid, event.text))

    def exited(self, event: Any, context: Any) -> Any:
        status = event.returncode
        early = status not in _KILLED and time.monotonic() - self._started_s < _START_S
        self._failed_starts = self._failed_starts + 1 if early else 0
        hopeless = status == _BAD_INPUT_STATUS or self._failed_starts >= _FAILED_STARTS
        if context.is_shutdown or not status or (self._respawn and not hopeless):
            return None
        end = OpaqueFunction(function=lambda _: self._end(event.pid, status))
        return TimerAction(period=_LAST_WORDS_S, actions=[end])

    def _end(self, pid: int, status: int) -> None:
        output = b"".join(text for writer, text in self._output if writer == pid)
        text = output.decode(errors="replace").strip()
        last = text.rpartition(": error: ")[2] if ": error: " in text else text.split("\n")[-1]
        reason = last or "it wrote no reason; see its log above, or start it with ros2 run"
        raise InputError(f"{self._name} ended with status {status}: {reason}")


def _typed(parameters: Mapping[str, Any] | None) -> list[dict[str, Any]]:
    """Launch would read text that looks like a number or a date as one."""
    typed = {
        key: each if isinstance(each, list) else ParameterValue(each, value_type=type(each))
        for key, each in (parameters or {}).items()
    }
    return [typed] if typed else []


def _position(text: str) -> list[float]:
    parts = [value(part) for part in text.strip("[] ").split(",")]
    if len(parts) != 3 or not all(isinstance(part, float) for part in parts):
        raise InputError(f"start is {text!r}; set it to LAT,LON,HEIGHT, such as 52.0,4.37,50")
    return parts


def require_executable(package: str, executable: str) -> None:
    """Raise an InputError that says what to install, unless the package has this executable."""
    try:
        path = os.path.join(get_package_prefix(package), "lib", package, executable)
    except PackageNotFoundError:
        apt_name = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
        raise InputError(f"{package} is not installed; run sudo apt install {apt_name}") from None
    if not os.access(path, os.X_OK):
        raise InputError(f"{path} is missing; build or install {package} again")


def _require_namespace(namespace: str) -> None:
    parts = namespace.removeprefix("/").split("/") if namespace.strip("/") else []
    if not all(part.isascii() and part.isidentifier() for part in parts):
        raise InputError(
            f"the namespace {namespace!r} is not valid; use letters, digits and underscores, and "
            "begin with a letter"
        )


def _checked_file(path: str, name: str, namespace: str) -> str:
    """Launch only warns of a missing parameter file, and ROS ignores a misdirected one."""
    path = os.path.expanduser(path)
    try:
        with open(path, "rb") as file:
            sections = yaml.safe_load(file)
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"the parameter file {path} cannot be read: {error}") from None
    if not isinstance(sections, dict):
        raise InputError(f"{path} holds no parameters; begin it with /**: and ros__parameters:")
    keys = {str(key).strip("/") for key in sections}
    own = f"{namespace.strip('/')}/{name}"
    if namespace.strip("/") and name in keys and not keys & {own, f"**/{name}", own.split("/")[0]}:
        raise InputError(
            f"{path}: the section {name} does not apply in the namespace {namespace}; "
            f"call it /**/{name}"
        )
    return path
