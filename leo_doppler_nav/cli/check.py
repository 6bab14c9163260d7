"""``leo-doppler check``: does the Doppler contradict a claimed position?"""

from __future__ import annotations

import argparse
import json

from .. import progress
from ..calibration import Calibration
from ..gnss import CONSISTENT
from ..settings import Settings
from . import claims, inputs
from .flags import add_calibration, from_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 for consistent, 1 for contradicted or undecided, 2 for bad input."
    )
    claims.add_arguments(parser)
    add_calibration(parser)
    parser.add_argument("--json", action="store_true", help="Print the result as one JSON object.")


def run(arguments: argparse.Namespace) -> int:
    settings, position = from_flags(Settings, arguments), claims.position(arguments)
    calibration = Calibration.load(arguments.calibration) if arguments.calibration else None
    measurements, catalog = inputs.load(arguments)

    from ..tasks.check import check  # slow to import, so bad input is refused first

    with progress.task("Checking"):
        found = check(measurements, catalog, settings, position=position, calibration=calibration)
    text = f"{found.verdict.upper()}: {found.reason}"
    print(json.dumps(found.to_dict(), allow_nan=False) if arguments.json else text)
    return 0 if found.verdict == CONSISTENT else 1
