"""The flags of a trial and the table of its scores, for ``navigate`` and ``bag solve``."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..streaming.score_table import SCORE_COLUMNS, score_rows
from ..streaming.timeline import Timeline

if TYPE_CHECKING:
    from ..streaming.trial import TrackTrial


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("scoring the track")
    group.add_argument(
        "--withhold-gnss",
        metavar="FROM[:TO]",
        help="Hide GNSS between these minutes, and score the track against the hidden fixes.",
    )
    group.add_argument(
        "--truth",
        metavar="TRACK",
        help="Score the track against a reference track, as GPX, NMEA or a table.",
    )


def trial_of(arguments: argparse.Namespace, measured_s: ArrayLike = ()) -> TrackTrial:
    """``measured_s`` are the measurements' times, which for a bag are not known yet."""
    from ..streaming.offline import true_track
    from ..streaming.trial import TrackTrial, withheld_minutes

    trial = TrackTrial()
    if (text := arguments.withhold_gnss) is not None:
        from_text, _, to_text = text.partition(":")
        span = from_text, to_text or None
        trial.withheld_min = withheld_minutes(span, f"--withhold-gnss {text!r}", "10 or 10:50")
    if arguments.truth:
        trial.truth = true_track(arguments.truth, np.asarray(measured_s, float))
    return trial


def print_scores(timeline: Timeline) -> None:
    if not timeline.scored_against:
        return
    if not timeline.scores:
        print(f"There is no position to score against {timeline.scored_against}.")
        return
    print(f"Against {timeline.scored_against}:")
    rows = [list(SCORE_COLUMNS), *score_rows(timeline.scores)]
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        print(" ", name.ljust(name_width), *map(str.rjust, cells, widths), sep="  ")
