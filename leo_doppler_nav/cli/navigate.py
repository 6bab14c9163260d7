"""``leo-doppler navigate``: the navigator's track from recorded data."""

from __future__ import annotations

import argparse
import logging
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import progress
from ..arrays import Floats
from ..calibration import Calibration
from ..errors import InputError
from ..orbits.catalog import Catalog
from ..outputs import protect_inputs
from ..settings import Settings
from ..solution import in_words
from ..streaming.options import BatchOptions
from . import aids, bag, inputs, trial
from .flags import add_base, add_calibration, add_options, base_files, from_flags

if TYPE_CHECKING:
    from ..streaming.track import Track

log = logging.getLogger(__name__)

_OF_NODE_ALONE = "settle_s", "fix_mode", "publish_tf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if the track ends with a position, 1 if not, 2 for bad input."
    inputs.add_arguments(parser)
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        metavar="TRACK",
        help="Where to write the track: a .csv or .gpx file.",
    )
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="Also use later data for each position, which gives a better track than the live one.",
    )
    parser.add_argument(
        "--report", metavar="FILE.html", help="Write a web page with the track and a timeline."
    )
    trial.add_arguments(parser)
    group = parser.add_argument_group("aids")
    aids.add_arguments(group)
    add_base(group)
    add_calibration(group)
    bag.add_topics(parser.add_argument_group("a bag's topics"))
    add_options(parser.add_argument_group("navigator"), BatchOptions, skip=_OF_NODE_ALONE)
    add_options(parser.add_argument_group("solver"), Settings)


def run(arguments: argparse.Namespace) -> int:
    """Status 0 if the navigator has a valid position at the end, and 1 if not."""
    from .. import report
    from ..streaming.context import Context
    from ..streaming.engine import Engine
    from ..streaming.offline import navigated

    others = *aids.paths(arguments), arguments.base, arguments.calibration, arguments.truth
    sources = [*inputs.paths(arguments), *filter(None, others)]
    _check_outputs(arguments, sources)
    given = from_flags(BatchOptions, arguments), from_flags(Settings, arguments)
    calibration = Calibration.load(arguments.calibration) if arguments.calibration else None
    messages, catalog, measured_s = _messages(arguments)
    engine = Engine(Context(*given, catalog), calibration)
    asked = trial.trial_of(arguments, measured_s)
    track = navigated(messages, engine, asked, smooth=arguments.smooth)
    if not track.estimates:
        print(f"There was no valid position, so no track was written. {track.reason}")
        return 1
    timeline = track.timeline
    _save(track, arguments.output)
    bag.print_switches(timeline)
    trial.print_scores(timeline)
    if arguments.report:
        with progress.task("Drawing the report"):
            report.write_timeline(arguments.report, timeline, sources)
        log.info("wrote the report to %s", arguments.report)
    if track.reason:
        print(f"At the end there is no position. {track.reason}")
        return 1
    last = track.estimates[-1]
    print(
        f"The last position is {last.latitude_deg:.6f}°, {last.longitude_deg:.6f}°, "
        f"{last.height_m:.0f} m, within {in_words(last.protection_level_m)} "
        f"(1σ {last.horizontal_sigma_m:,.0f} m)."
    )
    return 0


def _check_outputs(arguments: argparse.Namespace, sources: list[str]) -> None:
    from .. import report
    from ..streaming.track import is_gpx

    output = arguments.output
    if output is not None:
        is_gpx(output)
        protect_inputs([output], sources)
        if output.is_dir() or not output.parent.is_dir():
            raise InputError(f"{output} cannot be written; name a file in a folder that exists")
    elif not (arguments.report or arguments.truth or arguments.withhold_gnss):
        raise InputError("no output is named; give --output (-o) for the track, or --report")
    if arguments.report:
        report.check_report(arguments.report, [*sources, str(output)] if output else sources)


def _save(track: Track, output: Path | None) -> None:
    if output is None:
        return
    track.save(output)
    count = len(track.estimates)
    share = min(count / track.timeline.reports, 1.0)
    kind = "" if track.timeline.smoothed is None else "smoothed "
    print(f"Wrote {count:,} {kind}positions, for {share:.0%} of the time, to {output}.")


def _messages(arguments: argparse.Namespace) -> tuple[Any, Catalog, Floats]:
    """The messages, the orbits, and the measurements' times where they are known beforehand.

    Bags are played with all of their topics, and a file replaces the topic of its kind.
    """
    from ..formats import read_orbits
    from ..formats.rosmsg.bag import bag_messages, decoded, is_bag
    from ..streaming.offline import aid_messages, doppler_messages, merged

    bases = base_files(arguments)
    own: Any
    measured_s: Any
    if all(map(is_bag, arguments.measurements)) and not bases:
        files = aids.beside_bags(arguments)
        bags = (bag_messages(path, bag.topic_names(arguments)) for path in arguments.measurements)
        own = (each for each in decoded(chain(*bags)) if each[1] not in files)
        measured_s = np.zeros(0)
        catalog = read_orbits(arguments.orbits)
    else:
        (measurements, *heard), catalog = inputs.load_with(arguments, bases)
        files = aids.beside_measurements(arguments, measurements)
        own = doppler_messages(measurements)
        measured_s = measurements.time_s
        files |= {"base": heard[0], "base_position": arguments.base_position} if heard else {}
    return merged(*aid_messages(measured_s, **files), own), catalog, measured_s
