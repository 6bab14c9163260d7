"""The main loop that all nodes share. It imports without ROS."""

from __future__ import annotations

import logging
import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..errors import InputError, require
from .usage import asks_for_help, usage

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_node(name: str, factory: Callable[[], Any]) -> int:
    """Build a node and spin it until SIGINT or SIGTERM. Returns the exit status.

    An InputError ends it with its message and status 2, and a callback may end it by raising
    SystemExit. Any other error in a callback is logged, and the node goes on. The node's
    ``destroy_node`` is always called. Import ROS and numpy inside ``factory``, so that a missing
    installation gets a message and an early signal a clean exit. With ``--help`` on the command
    line, the usage is printed and nothing is started.
    """
    if asks_for_help(sys.argv[1:]):
        with suppress(BrokenPipeError):
            print(usage(name), flush=True)
        return 0
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    stop: list[int] = []

    def note(number: int, _: Any) -> None:
        stop.append(number)

    # Until there is a node there is nothing to tidy, and reading its files may take long.
    _handle_signals(lambda *_: os._exit(0))
    try:
        require("rclpy", "ros", "A ROS node")
        import rclpy
        from rclpy.signals import SignalHandlerOptions

        try:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(f"ROS cannot start with these arguments: {error}") from None
        logging.getLogger("leo_doppler_nav").addHandler(_RosLog())
        try:
            node = factory()
            _handle_signals(note)
            try:
                _spin(node, stop)
            finally:
                node.destroy_node()
        finally:
            rclpy.try_shutdown()
    except (InputError, OSError) as error:
        print(f"{os.path.basename(sys.argv[0])}: error: {error}", file=sys.stderr)
        return 2
    except SystemExit as request:
        return int(request.code or 0)
    finally:
        # ros2 launch passes on a Ctrl-C that the node has had already.
        _handle_signals(signal.SIG_IGN)
    return 0


def every(node: Any, period_s: float, callback: Callable[[], None]) -> Any:
    """A timer in real time, which also runs while simulated time stands still."""
    from rclpy.clock import Clock, ClockType

    return node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def _handle_signals(handler: Any) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)


def _spin(node: Any, stop: list[int]) -> None:
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stop and node.context.ok():
        try:
            executor.spin_once(timeout_sec=0.1)
        except InputError:
            raise
        except Exception:
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)


class _RosLog(logging.Handler):
    """Passes the package's warnings on to the ROS log."""

    def emit(self, record: logging.LogRecord) -> None:
        from rclpy.logging import get_logger

        get_logger("leo_doppler_nav").warning(self.format(record))
