"""The arguments of a known or claimed position, for ``calibrate`` and ``check``."""

from __future__ import annotations

import argparse

from numpy.typing import ArrayLike

from ..errors import InputError
from ..formats.track_file import read_track
from ..gnss import track_of
from ..settings import Settings
from . import inputs
from .flags import add_options, three_numbers

_OF_SOLVE_ALONE = "method", "initial", "motion", "integrity_risk", "gap", "max_cubes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    claim = parser.add_mutually_exclusive_group(required=True)
    claim.add_argument(
        "--position",
        type=three_numbers,
        metavar="LAT,LON,HEIGHT",
        help="Of an antenna at rest: degrees, and metres above the ellipsoid.",
    )
    claim.add_argument(
        "--track",
        metavar="FILE.csv",
        help="Of one that moves: a table of time_s, latitude_deg, longitude_deg and height_m.",
    )
    add_options(parser.add_argument_group("solver settings"), Settings, skip=_OF_SOLVE_ALONE)


def position(arguments: argparse.Namespace) -> ArrayLike:
    if arguments.track is None:
        return tuple(arguments.position)
    track = track_of(read_track(arguments.track))
    if not len(track):
        raise InputError(f"{arguments.track} has no line with a position and a height; add some")
    return track
