"""The entry point: picks the subcommand, and turns errors into messages and exit statuses."""

from __future__ import annotations

import argparse
import logging
import os
import re
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..errors import InputError, is_out_of_memory
from . import progress_bar
from .help_screens import actions_under, shorten_help
from .memory import load_libraries_first

# Each is a module here with add_arguments(parser) and run(arguments) -> exit status.
COMMANDS = {
    "solve": "find and certify a position from measurement files",
    "monitor": "show whether an Iridium receiver works, while it runs",
    "navigate": "follow a vehicle through recorded data, and write its track",
    "calibrate": "measure the clock and orbit errors at a known position",
    "check": "test a claimed position or track against the Doppler",
    "demo": "run the ROS nodes on a simulated scene",
    "simulate": "write a simulated recording, its orbits and its truth",
    "bag": "write a ROS bag from files, or solve a bag as the node would",
    "reproduce": "repeat the experiments of Song and others' paper on this method",
}
_FIRST_STEPS = """\
examples:
  leo-doppler simulate site --place 52,4.4,20 --iridium-log
  leo-doppler solve site/iridium.log --vehicle fixed

Each command has its own help, as in: leo-doppler solve --help"""
_NO_MEMORY = (
    "out of memory; give fewer or shorter files, or allow more memory (see `ulimit -v` and a "
    "container's limit)"
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``leo-doppler``: 0 for success or a certified fix, 1 for no fix, 2 for bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    # The arrays are small, so more BLAS threads only wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("leo_doppler_nav")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("leo-doppler: %(message)s"))
    log.addHandler(handler)
    callers_level = log.level
    log.setLevel(logging.INFO)
    try:
        if words and words[0] in COMMANDS:
            load_libraries_first(solves=words[0] != "simulate")
        arguments = _parser(words).parse_args(words)
        with progress_bar.on_terminal():
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        # The frames hold the arrays, and the message needs a little memory too.
        if is_out_of_memory(error):
            traceback.clear_frames(error.__traceback__)
            log.error("error: %s", _NO_MEMORY)
        elif isinstance(error, InputError | OSError):
            log.error("error: %s", error)
        else:
            raise
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        log.removeHandler(handler)
        log.setLevel(callers_level)


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """The parser, with only the chosen subcommand's module loaded."""
    parser = argparse.ArgumentParser(
        prog="leo-doppler",
        description="Certified positioning from the Doppler shift of low-orbit satellites.",
        epilog=_FIRST_STEPS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            allow_abbrev=False,
        )
        if words and words[0] == name:
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            _accept_negative_positions(command)
            shorten_help(command, name)
            command.set_defaults(run=module.run)
    return parser


def _accept_negative_positions(parser: argparse.ArgumentParser) -> None:
    """argparse would take a southern "-34.7,138.7,80" for a flag."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    for action in actions_under(parser).values():
        _accept_negative_positions(action)
