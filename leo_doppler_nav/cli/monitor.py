"""``leo-doppler monitor``: whether the receiver works, while it runs."""

from __future__ import annotations

import argparse
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from ..errors import InputError
from ..formats.reading import read_orbits
from ..formats.text import STANDARD_INPUT, source_name
from ..options import options_of
from ..ros.solver_process import SolverProcess
from ..settings import Settings
from ..streaming.alert_feed import AlertFeed
from ..streaming.bring_up import BringUp
from ..streaming.context import Context
from ..streaming.engine import Engine
from .flags import add_options, from_flags
from .monitor_view import StatusLines, TerminalView

_REFRESH_S = 1.0
# Once the input has ended, only the last solve is waited for.
_FINISHING_S = 0.05
_SETTINGS = {"vehicle", "height_m"}
_PIPE = "iridium-extractor RADIO.conf | python3 -u iridium-parser.py | leo-doppler monitor"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 after Ctrl-C, or if the input ends with a position; 1 if it ends without "
        "one; 2 if it cannot be read."
    )
    parser.add_argument(
        "log",
        nargs="?",
        default=STANDARD_INPUT,
        metavar="LOG",
        help="A file of iridium-parser.py's output, which is followed as it grows. Default: "
        "standard input.",
    )
    parser.add_argument(
        "--orbits",
        action="append",
        default=[],
        metavar="FILE",
        help="Iridium's orbits, if you have any. May be repeated.",
    )
    add_options(parser, Settings, skip=set(options_of(Settings)) - _SETTINGS)


def run(arguments: argparse.Namespace) -> int:
    if arguments.log == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError(f"nothing is piped in; name a log file, or run {_PIPE}")
    if arguments.log == STANDARD_INPUT and STANDARD_INPUT in arguments.orbits:
        raise InputError("standard input already carries the log; give --orbits a file")
    settings = from_flags(Settings, arguments)
    engine = Engine(Context(settings=settings, catalog=read_orbits(arguments.orbits)))
    feed = AlertFeed(arguments.log, growing=arguments.log != STANDARD_INPUT)
    view = TerminalView(source_name(arguments.log)) if TerminalView.fits() else StatusLines()
    with _stoppable(), closing(SolverProcess()) as solver, view:
        bring_up = BringUp(feed, engine, solver)
        while True:
            warnings = bring_up.advance(time.monotonic(), time.time())
            state = bring_up.state()
            view.show(state, warnings)
            if bring_up.is_finished:
                return 0 if state.position else 1
            time.sleep(_FINISHING_S if feed.has_ended else _REFRESH_S)
    return 0


@contextmanager
def _stoppable() -> Iterator[None]:
    """Ctrl-C or SIGTERM leaves the block, so that the terminal is restored and the solver ends."""
    numbers = signal.SIGINT, signal.SIGTERM

    def stop(*_: object) -> None:
        # A second signal would cut the tidying short.
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
