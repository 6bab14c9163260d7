"""An NMEA 0183 log, and its fixes as the cells of a track's table."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ..table.cells import Cells
from ..text import quote, report
from .nmea_reports import COLUMNS, GnssReport, dated_reports, parse_reports
from .nmea_sentences import find_sentences
from .tables import cells_of_records

_SAME_POSITION_DEG = 2e-5  # the 0.001′ to which the coarsest sentences are rounded


class NmeaLog:
    """Its ``sentences``, and the ``reports`` of its receivers that have a trusted date and time."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.sentences = find_sentences(text)
        undated = parse_reports(self.sentences, source)
        self._has_position = any(each.has_position for each in undated)
        self._unclear = [each.sentence for each in undated if each.has_unclear_position]
        self.reports = dated_reports(undated, source)
        self._has_date = any(each.day is not None for each in undated)

    def cells(self) -> Cells:
        """A row for each time and talker that has a position or says "no fix"."""
        problems = [
            f"{self.source}, line {each.line}: the position in {quote(each.fields)} has too few "
            "digits to be degrees and minutes, as in 5207.50,N,00422.50,E"
            for each in self._unclear
        ]
        if problems and not self._has_position:
            raise InputError(
                f"{problems[0]}; if it is in decimal degrees, give it in a table with the columns "
                "time, latitude and longitude"
            )
        report([f"{problem} (position left out)" for problem in problems], self.source)
        if not self._has_position:
            raise InputError(
                f"{self.source}: no NMEA sentence has a position; record GGA and RMC outdoors, or "
                "give the log with --odometry for its speed and heading alone"
            )
        if not self._has_date:
            raise InputError(
                f"{self.source}: the NMEA log has no date, which only RMC and ZDA give; record one "
                "of them, or convert it with `gpsbabel -i nmea,date=YYYYMMDD -f LOG -o gpx -F "
                "track.gpx`"
            )
        epochs = defaultdict(list)
        for each in self.reports:
            epochs[each.time_s].append(each)
        rows = [row for epoch in epochs.values() for row in _rows(epoch)]
        if not rows:
            raise InputError(f"{self.source}: no row has a fix; record where the receiver has one")
        return cells_of_records(self.source, ("time", "receiver", *COLUMNS), rows)


def _rows(epoch: list[GnssReport]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each talker's row, with its line, from the reports of one time."""
    time = f"{np.datetime64(round(1e6 * epoch[0].time_s), 'us')}Z"
    fixes = [each for each in epoch if each.is_fix]
    doubts = [each for each in epoch if each.says_no_fix]
    # A receiver may send a dead-reckoned position as valid in RMC, and say the truth in GGA. Where
    # one kind of sentence says both, it comes from two receivers.
    kinds = {each.sentence.kind for each in fixes}
    denials = [each for each in doubts if each.sentence.kind not in kinds]
    fixes = [each for each in fixes if not any(_agree(each, denial) for denial in denials)]
    # One that gives a height has the most digits.
    fixes.sort(key=lambda each: "altitude_msl" not in each.values)
    talkers = {each.sentence.talker for each in fixes}
    done = set()
    for first in fixes + doubts:
        talker = first.sentence.talker
        if talker in done:
            continue
        done.add(talker)
        row: dict[str, Any] = {"time": time, "receiver": talker}
        if talker in talkers:
            errors = [each for each in epoch if _gives_errors_of(each, talker, talkers)]
            for each in [*errors, *(fix for fix in fixes if _agree(fix, first)), first]:
                row |= each.values
        yield epoch[0].sentence.line, row


def _agree(one: GnssReport, other: GnssReport) -> bool:
    """Whether two reports have the same position, as those of one receiver do."""
    return all(
        abs(one.values.get(name, math.nan) - other.values.get(name, math.nan)) < _SAME_POSITION_DEG
        for name in ("latitude", "longitude")
    )


def _gives_errors_of(report: GnssReport, talker: str, with_fix: set[str]) -> bool:
    """A receiver may send its GST under another talker than its positions."""
    return report.sentence.kind == "GST" and report.sentence.talker not in with_fix - {talker}
