"""``leo-doppler solve``: files in, a verdict out."""

from __future__ import annotations

import argparse
import json
import logging

from ..settings import Settings
from . import inputs
from .flags import add_options, from_flags

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit status: 0 for a certified fix, 1 for any other verdict, 2 for bad input or "
        "too little memory."
    )
    inputs.add_arguments(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="Print one JSON object.")
    output.add_argument("--report", metavar="FILE.html", help="Also write a page with pictures.")
    add_options(parser.add_argument_group("solver settings"), Settings)


def run(arguments: argparse.Namespace) -> int:
    from .. import report
    from ..solution import Verdict
    from .summary import summary

    settings = from_flags(Settings, arguments)
    if settings.initial is not None and settings.method not in ("gn", "dl"):
        _log.warning("--initial is for gn and dl; %s needs no initial guess", settings.method)
    if arguments.report:
        report.check_report(arguments.report, inputs.paths(arguments))
    measurements, catalog = inputs.load(arguments)

    from ..tasks.solve import solve  # slow to import, so bad input is refused first

    solution = solve(measurements, catalog, settings)
    print(json.dumps(solution.to_dict(), allow_nan=False) if arguments.json else summary(solution))
    if arguments.report:
        sources = [*arguments.measurements, *(arguments.orbits or [])]
        report.write_report(arguments.report, solution, measurements, list(map(str, sources)))
    return 0 if solution.verdict is Verdict.CERTIFIED else 1
