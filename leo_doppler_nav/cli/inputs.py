"""The arguments that name measurements and orbits, for every subcommand that reads them."""

from __future__ import annotations

import argparse

from .. import progress
from ..errors import InputError
from ..formats.reading import files_read, read_orbits, read_receivers
from ..formats.text import STANDARD_INPUT
from ..measurements import Measurements
from ..orbits.catalog import Catalog

_LABELS = {
    "satellite": ("NORAD_ID", "The satellite's number or name, for files that do not state one."),
    "carrier_hz": ("HZ", "The nominal frequency, for files that do not state one."),
    "start_time": (
        "UTC",
        "When the recording began, for files whose times count from their start.",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "measurements",
        nargs="+",
        metavar="MEASUREMENTS",
        help="Tables, STRF .dat files, iridium-toolkit logs or bags; - for standard input.",
    )
    group = parser.add_argument_group(
        "input",
        "If your files need different values, repeat the flag, and put a file's name or a pattern "
        "before each value, as in --satellite '*437.17*=44830'.",
    )
    group.add_argument(
        "--orbits",
        action="append",
        default=[],
        metavar="FILE",
        help="A TLE, OMM, SP3, OEM, Starlink or IERS file. May be repeated. An Iridium log needs "
        "none.",
    )
    for name, (value, text) in _LABELS.items():
        group.add_argument(_flag(name), action="append", metavar=f"[FILES=]{value}", help=text)


def load(arguments: argparse.Namespace) -> tuple[Measurements, Catalog]:
    """The measurements, and the orbits from --orbits and from bags."""
    [measurements], catalog = load_with(arguments, [])
    return measurements, catalog


def load_with(
    arguments: argparse.Namespace, others: list[list[str]]
) -> tuple[list[Measurements], Catalog]:
    """As ``load``, followed by the measurements in the files of other receivers."""
    receivers = [arguments.measurements, *others]
    if sum(STANDARD_INPUT in paths for paths in (*receivers, arguments.orbits)) > 1:
        raise InputError("standard input (-) is given for two inputs; name a file for one of them")
    labels = {name: _by_pattern(getattr(arguments, name) or [], _flag(name)) for name in _LABELS}
    if STANDARD_INPUT in arguments.measurements:
        # Whatever feeds the pipe may be writing to the terminal.
        return read_receivers(receivers, read_orbits(arguments.orbits), **labels)
    with progress.task("Reading"):
        return read_receivers(receivers, read_orbits(arguments.orbits), **labels)


def paths(arguments: argparse.Namespace) -> list[str]:
    """Everything that ``load`` reads, for ``outputs.protect_inputs``."""
    return [*files_read(arguments.measurements), *arguments.orbits]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _by_pattern(words: list[str], flag: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        pattern, _, value = word.rpartition("=")
        if values.setdefault(pattern or "*", value) != value:
            raise InputError(
                f"{flag} has two values for the same files; say which files each is for, as in "
                f"{flag} 'FILE={value}'"
            )
    return values
