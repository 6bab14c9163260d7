"""``leo-doppler calibrate``: measurements at a known position in, a calibration file out."""

from __future__ import annotations

import argparse
from pathlib import Path

from .. import progress
from ..calibration import Calibration
from ..errors import InputError
from ..outputs import protect_inputs
from ..settings import Settings
from . import claims, inputs
from .flags import from_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    claims.add_arguments(parser)
    parser.add_argument(
        "--output",
        "-o",
        required=True,
        type=Path,
        metavar="FILE.json",
        help="Where to write the calibration. An existing file is replaced only if it is a "
        "calibration too.",
    )


def run(arguments: argparse.Namespace) -> int:
    settings, output = from_flags(Settings, arguments), arguments.output
    protect_inputs([output], [*inputs.paths(arguments), *filter(None, [arguments.track])])
    if output.is_file() and output.stat().st_size:
        try:
            Calibration.load(output)
        except InputError:
            raise InputError(
                f"{output} exists and is not a calibration; name another file with --output"
            ) from None
    position = claims.position(arguments)
    measurements, catalog = inputs.load(arguments)

    from ..tasks.calibrate import calibrate  # slow to import, so bad input is refused first

    with progress.task("Calibrating"):
        found = calibrate(measurements, catalog, settings, position=position)
    found.save(output)
    timestamps = "UTC is unknown, and is not needed"
    if found.knows_utc:
        timestamps = f"add {found.time_offset_s:+.3f} ± {found.time_offset_sigma_s:.3f} s for UTC"
    print(
        f"Wrote {output}, from {(found.end_s - found.start_s) / 60:,.0f} minutes.\n"
        f"  timestamps   {timestamps}\n"
        f"  noise        {found.noise_mps:.3g} m/s\n"
        f"  orbits       corrected for {len(found.satellites)} satellites"
    )
    return 0
