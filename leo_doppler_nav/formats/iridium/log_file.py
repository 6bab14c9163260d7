"""A whole log of iridium-toolkit's frames."""

from __future__ import annotations

import logging
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from ...errors import InputError
from ...measurements import Measurements
from ..text import quote, report
from ..text_file import TextFile
from .dating import Start, best_match
from .findings import RunFindings, report_findings, why_no_path
from .lines import NO_START_S, Alert, Broadcast, goes_back, parse_frame, restarts
from .log_notes import note_run

_MIN_RUN_ALERTS = 20  # a counter that goes back more often shows lines out of order, not restarts

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Run:
    """The alerts from one start of the receiver, with their line numbers, and its broadcasts."""

    lines: list[int]
    alerts: list[Alert]
    is_restart: bool = False
    broadcasts: list[Broadcast] = field(default_factory=list)


def read_frame_log(file: TextFile) -> Measurements:
    """The ring alerts with their broadcast positions, and with times that lost samples leave right.

    They have NORAD numbers where the catalogue has their satellites.
    """
    source, labels = file.source, file.labels
    runs = _runs(file.lines, source)
    if labels.norad_id or labels.carrier_hz:
        log.warning("%s: --satellite and --carrier-hz are not applied to ring alerts", source)
    found: list[RunFindings] = []
    end_s = None
    for run in runs:
        starts = list(_starts(run, runs[0], labels.start_s, end_s))
        matched = best_match(run.alerts, run.broadcasts, starts, file.catalog)
        stated_s = starts[0].time_s if starts and starts[0].is_stated else None
        note_run(source, run.alerts, matched.lost_s[matched.usable])
        found.append(RunFindings(matched, run.lines, stated_s, run.is_restart, len(run.broadcasts)))
        time_s = (matched.timestamp_s + matched.lag_s)[matched.usable]
        end_s = float(time_s.max() if len(time_s) else matched.timestamp_s.max())
    if not any(each.matched.usable.any() for each in found):
        raise InputError(f"{source}, line {runs[0].lines[0]}: {why_no_path(found)}")
    parts = [each.matched.measurements(each.matched.usable) for each in found]
    measurements = Measurements.concatenate(parts)
    report_findings(found, measurements, file.catalog, source)
    return measurements


def _starts(
    run: _Run, first: _Run, given_s: float | None, previous_end_s: float | None
) -> Iterator[Start]:
    """Each time at which the run may have started, the likeliest first.

    The user's start is the first run's. It shows the error of the clock that named the others,
    unless that clock was set in between.
    """
    own_s, first_s = run.alerts[0].start_s, first.alerts[0].start_s
    if first_s == NO_START_S:
        first_s += first.alerts[0].elapsed_s
    stated = [own_s] if own_s else []
    if given_s and own_s and first_s:
        stated.insert(0, own_s + given_s - first_s)
    elif given_s and run is first:
        stated = [given_s]
    guessed = [previous_end_s] if previous_end_s is not None and own_s != NO_START_S else []
    # A counter that has started again is later than the name says.
    if run.is_restart:
        yield from (Start(time_s, is_stated=False) for time_s in guessed)
    yield from (Start(time_s, is_stated=True) for time_s in stated)
    if not run.is_restart:
        yield from (Start(time_s, is_stated=False) for time_s in guessed)
    if given_s and not stated:
        yield Start(given_s, is_stated=False)


def _runs(lines: list[str], source: str) -> list[_Run]:
    """The runs in the log, in the order in which they start there."""
    named: dict[str, _Run] = {}
    broadcasts: dict[str, list[tuple[int, Broadcast]]] = {}
    problems = []
    for number, line in enumerate(lines, 1):
        try:
            frame = parse_frame(line)
        except ValueError as error:
            problems.append(f"{source}, line {number}: {quote(line)} {error}")
            continue
        if isinstance(frame, Broadcast):
            broadcasts.setdefault(frame.run, []).append((number, frame))
        elif frame:
            if frame.run not in named:
                named[frame.run] = _Run([], [])
            named[frame.run].lines.append(number)
            named[frame.run].alerts.append(frame)
    if not named:
        raise InputError(
            problems[0]
            if problems
            else f"{source}: these Iridium frames include no IRA: line; pass gr-iridium's output "
            "through iridium-parser.py, and tune so that the band includes 1626.27 MHz"
        )
    report([f"{problem} (line left out)" for problem in problems], source)
    runs = []
    for name, run in named.items():
        cuts = restarts(run.alerts)
        if (len(cuts) - 1) * _MIN_RUN_ALERTS > len(run.alerts):
            cuts = []
        parts = [
            _Run(run.lines[start:end], run.alerts[start:end], start > 0)
            for start, end in pairwise([0, *cuts, len(run.alerts)])
        ]
        _share_out(broadcasts.get(name, []), parts)
        runs += parts
    return sorted(runs, key=lambda run: run.lines[0])


def _share_out(broadcasts: list[tuple[int, Broadcast]], runs: list[_Run]) -> None:
    """Give each broadcast, by its line number, to its own among the runs of one name."""
    firsts = [run.lines[0] for run in runs[1:]]
    for number, broadcast in broadcasts:
        index = bisect_right(firsts, number)
        if index < len(firsts) and number > runs[index].lines[-1]:
            index += goes_back(runs[index].alerts[-1], broadcast)
        runs[index].broadcasts.append(broadcast)
