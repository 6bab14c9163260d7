"""The arguments of a known or claimed position, for ``calibrate`` and ``check``."""

from __future__ import annotations

import argparse

from numpy.typing import ArrayLike

from ..formats.tracks.reading import DATUMS, read_track
from ..gnss import track_of
from ..settings import Settings
from . import inputs
from .flags import add_options, three_numbers

_OF_SOLVE_ALONE = "method", "initial", "motion", "integrity_risk", "gap", "max_cubes"
_OF_NAVIGATOR = "start", "start_sigma_m"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    claim = parser.add_mutually_exclusive_group(required=True)
    claim.add_argument(
        "--position",
        type=three_numbers,
        metavar="LAT,LON,HEIGHT",
        help="The position of an antenna at rest, in degrees and in m above the ellipsoid. Give "
        "either this or --track.",
    )
    claim.add_argument(
        "--track",
        metavar="FILE",
        help="The track of a moving antenna, as GPX, NMEA, or a table of time, latitude, longitude "
        "and height.",
    )
    add_track_heights(parser)
    add_options(
        parser.add_argument_group("solver settings"), Settings, skip=_OF_SOLVE_ALONE + _OF_NAVIGATOR
    )


def add_track_heights(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--track-heights",
        choices=DATUMS,
        help="Whether the track's heights are above the ellipsoid or above sea level. Unset: as "
        "its file says, or else above the ellipsoid.",
    )


def position(arguments: argparse.Namespace) -> ArrayLike:
    if arguments.track is None:
        return tuple(arguments.position)
    return track_of(read_track(arguments.track, arguments.track_heights))
