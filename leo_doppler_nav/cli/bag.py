"""``leo-doppler bag``: write a recording as a bag, or the fixes that the node gives for one."""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from ..outputs import protect_inputs
from ..settings import Settings
from ..streaming.options import BatchOptions
from . import inputs
from .flags import add_options, from_flags

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the two actions and their arguments."""
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    summary = "write measurements and orbits as the doppler and ephemeris topics"
    write = actions.add_parser("write", help=summary, description=summary, allow_abbrev=False)
    inputs.add_arguments(write)
    write.add_argument("--frame-id", default="leo_antenna", help="The antenna's frame.")
    write.set_defaults(action=_write)

    summary = "run the node's batching over a bag, and write its fixes and certificates"
    solve = actions.add_parser("solve", help=summary, description=summary, allow_abbrev=False)
    solve._negative_number_matcher = parser._negative_number_matcher
    solve.add_argument("bag", metavar="BAG", type=Path, help="A rosbag2 folder or file.")
    solve.add_argument(
        "--orbits", action="append", metavar="FILE", help="Orbits beside the bag's own."
    )
    solve.add_argument("--doppler-topic", metavar="TOPIC", help="If the bag has several.")
    solve.add_argument("--odometry-topic", metavar="TOPIC", help="If not odometry beside doppler.")
    solve.set_defaults(action=_solve)

    for action in (write, solve):
        action.add_argument(
            "--output", "-o", required=True, type=Path, metavar="FOLDER", help="The new bag."
        )
        action.add_argument("--storage", choices=("sqlite3", "mcap"), default="sqlite3")
        action.add_argument("--overwrite", action="store_true", help="Replace a bag that is there.")
    add_options(solve.add_argument_group("batching"), BatchOptions, skip=["settle_s"])
    add_options(solve.add_argument_group("solver"), Settings)


def run(arguments: argparse.Namespace) -> int:
    """Run the action. Solving gives status 0 if the last fix is valid, and 1 if not."""
    status: int = arguments.action(arguments)
    return status


def _write(arguments: argparse.Namespace) -> int:
    from ..formats.rosmsg.bag_writer import write_bag
    from ..formats.rosmsg.topics import recorded_messages

    protect_inputs([arguments.output], inputs.paths(arguments))
    measurements, catalog = inputs.load(arguments)
    messages = recorded_messages(measurements, catalog, arguments.frame_id)
    counts = write_bag(
        arguments.output, messages, storage=arguments.storage, overwrite=arguments.overwrite
    )
    print(
        f"Wrote {counts['doppler']:,} clouds and the orbits of {len(catalog):,} satellites "
        f"to {arguments.output}."
    )
    return 0


def _solve(arguments: argparse.Namespace) -> int:
    from ..formats import read_orbits
    from ..formats.rosmsg.bag import bag_messages
    from ..formats.rosmsg.bag_writer import write_bag
    from ..streaming.bag_fixes import fix_stream
    from ..streaming.batcher import Batcher
    from ..streaming.fix_messages import describe
    from ..streaming.intake import Intake

    protect_inputs([arguments.output], [arguments.bag, *(arguments.orbits or [])])
    batcher = Batcher(from_flags(BatchOptions, arguments), from_flags(Settings, arguments))
    if arguments.orbits:
        batcher.add_orbits(read_orbits(arguments.orbits), 0.0)
    names = {"doppler": arguments.doppler_topic, "odometry": arguments.odometry_topic}
    messages = fix_stream(bag_messages(arguments.bag, names), Intake(batcher))
    counts = write_bag(
        arguments.output, messages, storage=arguments.storage, overwrite=arguments.overwrite
    )
    print(
        f"Wrote {counts['fix']:,} fixes, {counts['pose']:,} of them valid, to {arguments.output}."
    )
    fix = batcher.fix
    if fix is None or not fix.valid:
        print(f"The last is no fix: {fix and fix.reason}")
        return 1
    print(f"The last is certified: {describe(fix)}.")
    return 0
