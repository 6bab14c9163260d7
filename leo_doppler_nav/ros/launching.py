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
from launch.actions import OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnProcessIO, OnProcessStart
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..errors import InputError

PACKAGE = "leo_doppler_nav"

_BAD_INPUT_STATUS = 2
_RESPAWN_DELAY_S = 1.0
# A node that fails this often within so long of each start will not recover by itself.
_FAILED_STARTS = 3
_START_S = 10.0
_KILLED = (0, -signal.SIGKILL, -signal.SIGTERM)
# Launch arguments that set the positioning node's parameter of the same name.
_OVERRIDES = ("time_sigma_s", "max_speed_mps", "fix_mode")


def config(name: str) -> str:
    """The path of one of the installed parameter files."""
    return os.path.join(get_package_share_directory(PACKAGE), "config", name)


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


def positioning_node(
    arguments: Mapping[str, str], odometry: str = "odometry", **parameters: Any
) -> list[Any]:
    """The positioning node, with those of its launch arguments that are declared and not empty."""
    parameters |= {name: value(arguments[name]) for name in _OVERRIDES if arguments.get(name)}
    parameters |= {
        name: arguments[name] for name in ("state_file", "calibration") if arguments.get(name)
    }
    remappings = [("fix", arguments["fix"]), ("odometry", odometry)]
    aids = "gnss", "base_doppler", "base_fix"
    remappings += [(name, arguments[name]) for name in aids if arguments.get(name)]
    return node(
        "positioning_node", arguments["namespace"], parameters, arguments["params_file"], remappings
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
) -> list[Any]:
    """The actions of a node that respawns after a crash, and ends the launch if it cannot start."""
    name = name or executable
    _require_executable(package, executable)
    _require_namespace(namespace)
    files = [] if params_file is None else [_checked_file(params_file, name, namespace)]
    # Launch would read text that looks like a number or a date as one.
    typed = {key: ParameterValue(each, value_type=type(each)) for key, each in parameters.items()}
    watch = _Watch(name, respawn)
    action = Node(
        package=package,
        executable=executable,
        name=name,
        namespace=namespace,
        parameters=[*files, *([typed] if typed else [])],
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
        self._output: deque[bytes] = deque(maxlen=20)

    def started(self, event: Any, context: Any) -> None:
        self._started_s = time.monotonic()
        self._output.clear()

    def said(self, event: Any) -> None:
        self._output.append(event.text)

    def exited(self, event: Any, context: Any) -> None:
        status = event.returncode
        early = status not in _KILLED and time.monotonic() - self._started_s < _START_S
        self._failed_starts = self._failed_starts + 1 if early else 0
        hopeless = status == _BAD_INPUT_STATUS or self._failed_starts >= _FAILED_STARTS
        if not context.is_shutdown and status and (hopeless or not self._respawn):
            text = b"".join(self._output).decode(errors="replace").strip()
            last = text.rpartition(": error: ")[2] if ": error: " in text else text.split("\n")[-1]
            raise InputError(f"{self._name} ended with status {status}: {last}")


def _require_executable(package: str, executable: str) -> None:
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
    keys, own = {str(key).strip("/") for key in sections}, f"{namespace.strip('/')}/{name}"
    if namespace.strip("/") and name in keys and not keys & {own, f"**/{name}", own.split("/")[0]}:
        raise InputError(
            f"{path}: the section {name} does not apply in the namespace {namespace}; "
            f"call it /**/{name}"
        )
    return path
