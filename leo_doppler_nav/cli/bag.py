"""``leo-doppler bag``: write a recording as a bag, or the fixes that the node gives for one."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration import Calibration
from ..errors import InputError
from ..formats.rosmsg.topics import BESIDE_DOPPLER
from ..outputs import protect_inputs
from ..settings import Settings
from ..streaming.options import BatchOptions
from ..streaming.timeline import Timeline
from . import aids, inputs, trial
from .flags import add_base, add_calibration, add_options, base_files, from_flags

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the two actions and their arguments."""
    actions = parser.add_subparsers(required=True, metavar="{write,solve}")
    write = _add_action(actions, "write", "write measurements, orbits and other sensors as a bag")
    inputs.add_arguments(write)
    write.add_argument(
        "--frame-id",
        default="leo_antenna",
        help="The name of the antenna's frame, for each message's header. Default: leo_antenna.",
    )
    aids.add_arguments(write)
    add_base(write)
    write.set_defaults(action=_write)

    solve = _add_action(actions, "solve", "write the fixes that the node would publish for a bag")
    solve.epilog = "Exit status: 0 if the last fix is valid, 1 if it is not, 2 for bad input."
    solve.add_argument("bag", metavar="BAG", type=Path, help="A rosbag2 folder or file.")
    solve.add_argument(
        "--orbits",
        action="append",
        metavar="FILE",
        help="An orbit file, in addition to any orbits in the bag. May be repeated.",
    )
    add_topics(solve)
    add_calibration(solve)
    solve.add_argument(
        "--report", metavar="FILE.html", help="Also write a web page with the track and a timeline."
    )
    trial.add_arguments(solve)
    solve.set_defaults(action=_solve)

    for action in (write, solve):
        action.add_argument(
            "--output",
            "-o",
            required=True,
            type=Path,
            metavar="FOLDER",
            help="Where to write the new bag.",
        )
        action.add_argument(
            "--storage",
            choices=("sqlite3", "mcap"),
            default="sqlite3",
            help="The new bag's file format. Default: sqlite3.",
        )
        action.add_argument("--overwrite", action="store_true", help="Replace an existing bag.")
    add_options(solve.add_argument_group("batching"), BatchOptions, skip=["settle_s"])
    add_options(solve.add_argument_group("solver"), Settings)


def _add_action(actions: Any, name: str, summary: str) -> Any:
    description = f"{summary[0].upper()}{summary[1:]}."
    return actions.add_parser(name, help=summary, description=description, allow_abbrev=False)


def add_topics(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--doppler-topic",
        metavar="TOPIC",
        help="The bag's topic that has the measurements. Set it if the bag has several.",
    )
    for topic in BESIDE_DOPPLER:
        flag = f"--{topic.replace('_', '-')}-topic"
        text = f"The bag's topic to use as the input {topic}. Unset: it is found automatically."
        parser.add_argument(flag, metavar="TOPIC", help=text)


def topic_names(arguments: argparse.Namespace) -> dict[str, str]:
    return {each: getattr(arguments, f"{each}_topic") for each in ("doppler", *BESIDE_DOPPLER)}


def print_switches(timeline: Timeline) -> None:
    for switch in timeline.switches if timeline.gnss else ():
        since_s = max(switch.time_s - timeline.start_s, 0)
        print(f"From {since_s:,.0f} s fix_selected is {switch.source}: {switch.reason}")


def run(arguments: argparse.Namespace) -> int:
    """Run the action. Solving gives status 0 if the last certified fix is valid, and 1 if not."""
    status: int = arguments.action(arguments)
    return status


def _write(arguments: argparse.Namespace) -> int:
    from ..formats.rosmsg.bag_writer import write_bag
    from ..formats.rosmsg.topics import (
        recorded_messages,
        with_base,
        with_gnss,
        with_odometry,
        with_pressure,
    )
    from ..odometry.compass import compass_samples

    bases = base_files(arguments)
    others = filter(None, [*aids.paths(arguments), arguments.base])
    protect_inputs([arguments.output], [*inputs.paths(arguments), *others])
    (measurements, *heard), catalog = inputs.load_with(arguments, bases)
    messages = recorded_messages(measurements, catalog, arguments.frame_id)
    given = aids.beside_measurements(arguments, measurements)
    messages = with_gnss(messages, given.get("gnss", []))
    messages = with_odometry(messages, compass_samples(given.get("odometry", np.zeros((0, 3)))))
    messages = with_pressure(messages, given.get("pressure", []))
    if heard:
        messages = with_base(messages, heard[0], arguments.base_position)
    counts = write_bag(
        arguments.output, messages, storage=arguments.storage, overwrite=arguments.overwrite
    )
    orbits = f" and the orbits of {len(catalog):,} satellites" if len(catalog) else ""
    print(f"Wrote {counts['doppler']:,} Doppler messages{orbits} to {arguments.output}.")
    return 0


def _solve(arguments: argparse.Namespace) -> int:
    from .. import report
    from ..formats import read_orbits
    from ..formats.rosmsg.bag import bag_messages, decoded
    from ..formats.rosmsg.bag_writer import write_bag
    from ..streaming.context import Context
    from ..streaming.engine import Engine
    from ..streaming.fix_messages import describe
    from ..streaming.playback import play

    sources = [
        str(arguments.bag),
        *(arguments.orbits or []),
        *filter(None, [arguments.calibration, arguments.truth]),
    ]
    protect_inputs([arguments.output], sources)
    if arguments.report:
        report.check_report(arguments.report, sources)
    calibration = Calibration.load(arguments.calibration) if arguments.calibration else None
    given = from_flags(BatchOptions, arguments), from_flags(Settings, arguments)
    context = Context(*given, read_orbits(arguments.orbits or []))
    engine = Engine(context, calibration)
    timeline = Timeline()
    names = topic_names(arguments)
    asked = trial.trial_of(arguments)

    def output() -> Iterator[Any]:
        recorded = decoded(bag_messages(arguments.bag, names))
        yield from play(asked.passed(recorded, engine.alignment), engine, timeline)
        if engine.solves.fix is None:
            raise InputError(
                f"{arguments.bag} has nothing to solve; check that it has measurements, that their "
                "orbits are on ephemeris or given with --orbits, and that any odometry covers the "
                "times of the measurements"
            )

    messages = output()
    counts = write_bag(
        arguments.output, messages, storage=arguments.storage, overwrite=arguments.overwrite
    )
    print(
        f"Wrote {counts['fix']:,} fixes, {counts['pose']:,} of them valid, to {arguments.output}."
    )
    if timeline.reports:
        share = len(timeline.estimates) / timeline.reports
        print(f"The navigator has a position for {share:.0%} of the time.")
    print_switches(timeline)
    asked.score(timeline, context.settings.vehicle)
    trial.print_scores(timeline)
    if arguments.report:
        report.write_timeline(arguments.report, timeline, sources)
        log.info("wrote the report to %s", arguments.report)
    fix = engine.solves.fix
    if fix is None or not fix.valid:
        print(f"The last solve gave no valid fix. {fix and fix.reason}")
        return 1
    print(f"The last fix is certified: {describe(fix)}.")
    return 0
