"""``leo-doppler navigate``: the navigator's track from recorded data."""

from __future__ import annotations

import argparse
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration import Calibration
from ..errors import InputError
from ..outputs import protect_inputs
from ..settings import Settings
from ..solution import in_words
from ..streaming.options import BatchOptions
from . import aids, bag, inputs
from .flags import add_options, from_flags, three_numbers

_OF_NODE_ALONE = "settle_s", "fix_mode", "publish_tf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    parser.add_argument(
        "--output", "-o", required=True, type=Path, metavar="TRACK", help="A .csv or .gpx file."
    )
    parser.add_argument("--report", metavar="FILE.html", help="Also write a page with the track.")
    group = parser.add_argument_group("aids")
    aids.add_arguments(group)
    group.add_argument("--base", metavar="MEASUREMENTS", help="A base station's.")
    group.add_argument("--base-position", type=three_numbers, metavar="LAT,LON,HEIGHT")
    group.add_argument("--calibration", metavar="FILE.json", help="From leo-doppler calibrate.")
    bag.add_topics(parser.add_argument_group("a bag's topics"))
    add_options(parser.add_argument_group("navigator"), BatchOptions, skip=_OF_NODE_ALONE)
    add_options(parser.add_argument_group("solver"), Settings)


def run(arguments: argparse.Namespace) -> int:
    """Status 0 if the navigator has a valid position at the end, and 1 if not."""
    from .. import report
    from ..streaming.context import Context
    from ..streaming.engine import Engine
    from ..streaming.offline import navigated
    from ..streaming.track import is_gpx

    others = *aids.paths(arguments), arguments.base, arguments.calibration
    sources = [*inputs.paths(arguments), *filter(None, others)]
    is_gpx(arguments.output)
    protect_inputs([arguments.output], sources)
    if arguments.output.is_dir() or not arguments.output.parent.is_dir():
        raise InputError(
            f"{arguments.output} cannot be written; name a file in a folder that exists"
        )
    if arguments.report:
        report.check_report(arguments.report, [*sources, str(arguments.output)])
    given = from_flags(BatchOptions, arguments), from_flags(Settings, arguments)
    calibration = Calibration.load(arguments.calibration) if arguments.calibration else None
    messages, catalog = _messages(arguments)
    track = navigated(messages, Engine(Context(*given, catalog), calibration))
    if not track.estimates:
        print(f"No track is written. {track.reason}")
        return 1
    track.save(arguments.output)
    timeline, last = track.timeline, track.estimates[-1]
    count, share = len(track.estimates), len(track.estimates) / timeline.reports
    print(f"Wrote {count:,} positions, for {share:.0%} of the time, to {arguments.output}.")
    bag.print_switches(timeline)
    if arguments.report:
        report.write_timeline(arguments.report, timeline, sources)
    if track.reason:
        print(f"At the end there is no position. {track.reason}")
        return 1
    print(
        f"The last is {last.latitude_deg:.6f}°, {last.longitude_deg:.6f}°, {last.height_m:.0f} m, "
        f"within {in_words(last.protection_level_m)} (1σ {last.horizontal_sigma_m:,.0f} m)."
    )
    return 0


def _messages(arguments: argparse.Namespace) -> tuple[Any, Any]:
    """Bags are played with all of their topics, and a file replaces the topic of its kind."""
    from ..formats import read_orbits
    from ..formats.rosmsg.bag import bag_messages, decoded, is_bag
    from ..streaming.offline import aid_messages, doppler_messages, merged

    if (arguments.base is None) != (arguments.base_position is None):
        raise InputError("--base and --base-position go together; give both or neither")
    bases = [[arguments.base]] if arguments.base else []
    own: Any
    measured_s: Any
    if all(map(is_bag, arguments.measurements)) and not bases:
        files = aids.beside_bags(arguments)
        bags = (bag_messages(path, bag.topic_names(arguments)) for path in arguments.measurements)
        own = (each for each in decoded(chain(*bags)) if each[1] not in files)
        measured_s, catalog = np.zeros(0), read_orbits(arguments.orbits)
    else:
        (measurements, *heard), catalog = inputs.load_with(arguments, bases)
        files = aids.beside_measurements(arguments, measurements)
        own, measured_s = doppler_messages(measurements), measurements.time_s
        files |= {"base": heard[0], "base_position": arguments.base_position} if heard else {}
    return merged(*aid_messages(measured_s, **files), own), catalog
