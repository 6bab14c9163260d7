"""``leo-doppler solve``: files in, a verdict out."""

from __future__ import annotations

import argparse
import json
import logging

from .. import progress
from ..calibration import Calibration
from ..errors import InputError
from ..formats.iridium.log_notes import collected_notes
from ..formats.reading import files_read
from ..formats.text import source_name
from ..settings import Settings
from . import inputs
from .flags import add_calibration, add_options, from_flags, three_numbers

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 for a certified fix, 1 for any other verdict, 2 for bad input or "
        "too little memory."
    )
    inputs.add_arguments(parser)
    aids = parser.add_argument_group("aids")
    add_calibration(aids)
    aids.add_argument(
        "--base",
        action="append",
        default=[],
        metavar="MEASUREMENTS",
        help="The measurements of a base station, which is a second receiver at a known position. "
        "Repeat the flag for more files or more bases.",
    )
    aids.add_argument(
        "--base-position",
        action="append",
        default=[],
        type=three_numbers,
        metavar="LAT,LON,HEIGHT",
        help="Where the base station stands, in degrees and in m above the ellipsoid. Give it once "
        "for all --base files, or once for each.",
    )
    output = parser.add_argument_group("output")
    output.add_argument(
        "--verbose",
        action="store_true",
        help="Also print the proofs, the clock and each satellite.",
    )
    output.add_argument("--json", action="store_true", help="Print the result as one JSON object.")
    output.add_argument(
        "--report", metavar="FILE.html", help="Also write the result as a web page with charts."
    )
    add_options(parser.add_argument_group("solver settings"), Settings)


def run(arguments: argparse.Namespace) -> int:
    from .. import report
    from ..reception.assessment import assess, observed_in, with_notes
    from ..solution import Verdict
    from .summary import summary

    settings = from_flags(Settings, arguments)
    if settings.initial is not None and settings.method not in ("gn", "dl"):
        _log.warning(
            "--initial is ignored, because --method %s needs no first guess", settings.method
        )
    if arguments.report:
        aids = [*files_read(arguments.base), *filter(None, [arguments.calibration])]
        report.check_report(arguments.report, [*inputs.paths(arguments), *aids])
    calibration = Calibration.load(arguments.calibration) if arguments.calibration else None
    with collected_notes() as notes:
        (measurements, *bases), catalog = inputs.load_with(arguments, _base_files(arguments))

    from ..tasks.solve import solve  # slow to import, so bad input is refused first

    with progress.task("Solving"):
        solution = solve(
            measurements,
            catalog,
            settings,
            calibration=calibration,
            base=bases or None,
            base_position=arguments.base_position or None,
        )
    own_notes = [note for note in notes if note.source not in map(source_name, arguments.base)]
    assessment = assess(with_notes(observed_in(measurements, solution, catalog), own_notes))
    if arguments.json:
        print(json.dumps(solution.to_dict(), allow_nan=False))
        for finding in assessment.findings:
            _log.warning("%s", finding)
    else:
        print(summary(solution, assessment.findings, verbose=arguments.verbose))
    if arguments.report:
        sources = [*arguments.measurements, *arguments.base, *arguments.orbits]
        report.write_report(
            arguments.report, solution, measurements, list(map(str, sources)), assessment
        )
        _log.info("wrote the report to %s", arguments.report)
    return 0 if solution.verdict is Verdict.CERTIFIED else 1


def _base_files(arguments: argparse.Namespace) -> list[list[str]]:
    files = arguments.base
    positions = len(arguments.base_position)
    if positions == len(files):
        return [[file] for file in files]
    if files and positions == 1:
        return [files]
    raise InputError(
        f"the numbers of --base files ({len(files)}) and of --base-position values ({positions}) "
        "do not match; give at least one file, with one position for all files or one for each"
    )
