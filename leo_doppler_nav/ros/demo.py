"""Runs the replay and positioning nodes as processes, and listens to what they publish."""

from __future__ import annotations

import json
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import NavSatFix

from ..errors import InputError
from ..formats.rosmsg.cloud import stamp_s
from ..gnss import CONTRADICTED
from .confinement import private_domain
from .subscription import latched

_PATIENCE_S = 300.0
# The scene plays a hundred times as fast as it happened, or more. With a solve for each of its
# minutes, the solver would fall far behind.
_SOLVE_PERIOD_S = 300.0
# GNSS is checked as often, so the last check ends within this long of the scene's end.
_LAST_CHECK_S = _SOLVE_PERIOD_S + 60.0


class Outputs(NamedTuple):
    """The NavSatFix for the whole scene, its certificate's values, and the navigator's fixes.

    ``alarm_s`` is the time of the first check that contradicted GNSS, if one did.
    """

    fix: Any
    values: dict[str, str]
    navigated: list[Any]
    alarm_s: float | None


def outputs_of(last_time_s: float, rate: float, attack: str, vehicle: str) -> Outputs:
    fixes: list[Any] = []
    certificates: list[Any] = []
    navigated: list[Any] = []
    checks: list[Any] = []

    def has_finished() -> bool:
        is_solved = all(
            messages and abs(stamp_s(messages[-1].header) - last_time_s) < 1e-3
            for messages in (fixes, certificates)
        )
        # On a busy computer the checks end after the solves, and the alarm is among them.
        is_checked = any(stamp_s(each.header) > last_time_s - _LAST_CHECK_S for each in checks)
        return is_solved and (is_checked or attack != "spoofing")

    with private_domain(), ExitStack() as stack:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("demo")
        stack.callback(node.destroy_node)
        node.create_subscription(NavSatFix, "fix", fixes.append, latched())
        node.create_subscription(DiagnosticArray, "certificate", certificates.append, latched())
        node.create_subscription(NavSatFix, "navigation/fix", navigated.append, 1000)
        node.create_subscription(DiagnosticArray, "gnss_check", checks.append, 1000)
        positioning = _node("positioning_node", vehicle=vehicle, solve_period_s=_SOLVE_PERIOD_S)
        processes = {
            "positioning_node": stack.enter_context(positioning),
            "replay_node": stack.enter_context(
                _node("replay_node", simulate=True, rate=rate, attack=attack)
            ),
        }
        deadline_s = time.monotonic() + _PATIENCE_S
        while not has_finished():
            rclpy.spin_once(node, timeout_sec=0.1)
            for name, process in processes.items():
                if process.poll():
                    raise InputError(f"{name} ended with status {process.returncode}; see above")
            if time.monotonic() > deadline_s:
                raise InputError("no fix came; check that /dev/shm is writable and has room")
    alarms_s = [stamp_s(each.header) for each in checks if _values(each)["verdict"] == CONTRADICTED]
    return Outputs(fixes[-1], _values(certificates[-1]), navigated, min(alarms_s, default=None))


def _values(diagnostics: Any) -> dict[str, str]:
    return {each.key: each.value for each in diagnostics.status[0].values}


@contextmanager
def _node(name: str, **parameters: object) -> Iterator[subprocess.Popen[bytes]]:
    code = f"import sys; from {__package__}.main import {name}; sys.exit({name}())"
    words = [sys.executable, "-c", code, "--ros-args"]
    for key, value in parameters.items():
        words += ["-p", f"{key}:={json.dumps(value)}"]
    with subprocess.Popen(words, stdout=sys.__stderr__) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
