"""A whole log of iridium-toolkit's frames."""

from __future__ import annotations

import logging
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...measurements import Measurements
from ..text import quote, report
from ..text_file import TextFile
from .dating import best_match
from .lag import RESOLUTION_S
from .lines import NO_START_S, Alert, Broadcast, goes_back, parse_frame, restarts
from .matching import MAX_LAG_S, Matched, loss_rate

UNMATCHED = (
    "no satellite of the orbits passes through the broadcast positions; give Iridium's elements "
    f"of that week, and check that the start time is right to {MAX_LAG_S / 60:.0f} minutes"
)
UNCONFIRMED = (
    "the time in the IBC: lines is not used, as they are too few or the broadcast positions do not "
    f"bear it out to {RESOLUTION_S} s; give fresh elements of all Iridium satellites"
)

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
    """The ring alerts, with NORAD numbers and times that the broadcasts correct."""
    source, labels = file.source, file.labels
    runs = _runs(file.lines, source)
    if not len(file.catalog):
        raise InputError(
            f"{source}: ring alerts name no NORAD numbers, so reading them takes Iridium's "
            "orbits; give them with --orbits"
        )
    if labels.norad_id or labels.carrier_hz:
        log.warning("%s: --satellite and --carrier-hz are not applied to ring alerts", source)
    matches: list[Matched] = []
    end_s = None
    for run in runs:
        starts = _starts(run, runs[0], labels.start_s, end_s)
        matched = best_match(run.alerts, run.broadcasts, starts, file.catalog)
        if matched is None:
            raise InputError(
                f"{source}, line {run.lines[0]}: {quote(run.alerts[0].run)} has no absolute time; "
                "keep the IBC: lines in the log, or give the recording's start, to "
                f"{MAX_LAG_S / 60:.0f} minutes, with --start-time"
            )
        matches.append(matched)
        time_s = (matched.timestamp_s + matched.lag_s)[matched.usable]
        end_s = float(time_s.max() if len(time_s) else matched.timestamp_s.max())
    if not any(matched.usable.any() for matched in matches):
        raise InputError(f"{source}, line {runs[0].lines[0]}: {UNMATCHED}")
    _report(runs, matches, source)
    _report_times(runs, matches, labels.start_s, source)
    return Measurements.concatenate([each.measurements(each.usable) for each in matches])


def _starts(
    run: _Run, first: _Run, given_s: float | None, previous_end_s: float | None
) -> Iterator[tuple[float, bool]]:
    """Each time at which the run may have started, the likeliest first, and whether it is stated.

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
    yield from ((start_s, True) for start_s in stated)
    if previous_end_s is not None and own_s != NO_START_S:
        yield previous_end_s, False
    if given_s and not stated:
        yield given_s, False
    # The end of a long log may be hours behind by its first line.
    if stated and own_s != NO_START_S and (rate := loss_rate(run.alerts)):
        yield stated[0] + rate * run.alerts[0].elapsed_s, False


def _report(runs: list[_Run], matches: list[Matched], source: str) -> None:
    problems, left_out = [], []
    for run, matched in zip(runs, matches, strict=True):
        where = f"{source}, line {run.lines[0]}"
        begins = "the counter restarts" if run.is_restart else "another recording starts"
        if run is not runs[0] and not matched.usable.any():
            problems.append(
                f"{where}: {begins}, and its {len(run.alerts)} ring alerts are left out, as they "
                f"match no satellites within {MAX_LAG_S / 60:.0f} minutes of the time expected; "
                "put them in a file of their own, and give its start with --start-time FILE=UTC"
            )
            continue
        if run.is_restart:
            problems.append(f"{where}: {begins}; the broadcast positions date what follows")
        if run.broadcasts and matched.usable.any() and not matched.timed.any():
            problems.append(f"{where}: {UNCONFIRMED}")
        left_out += np.array(run.lines)[~matched.usable].tolist()
    report(problems, source)
    if left_out:
        log.warning(
            "%s, line %d: %d of %d ring alerts, from this one on, are left out, as the broadcast "
            "positions do not determine their satellite or their time; if these are many, give "
            "fresh elements of all Iridium satellites",
            source,
            min(left_out),
            len(left_out),
            sum(len(run.lines) for run in runs),
        )


def _report_times(
    runs: list[_Run], matches: list[Matched], given_s: float | None, source: str
) -> None:
    """Say how far the times have moved from those that the log or the user states."""
    corrections_s = []
    for run, matched in zip(runs, matches, strict=True):
        stated_s, _ = next(_starts(run, runs[0], given_s, None), (0.0, False))
        overruled = matched.timed.any() and stated_s and not run.is_restart
        moved_s = matched.start_s - stated_s if overruled else 0.0
        corrections_s.append(matched.lag_s[matched.usable] + moved_s)
    lags_s = np.concatenate(corrections_s)
    if timed := sum(matched.timed.sum() for matched in matches):
        log.info("%s: the IBC: lines give the UTC of %d of %d alerts", source, timed, len(lags_s))
    if np.abs(lags_s).max() > (RESOLUTION_S if timed else 0):
        rate = max(loss_rate(run.alerts) for run in runs)
        log.warning(
            "%s: the timestamps are corrected by %+.1f to %+.1f s, which the broadcast %s show "
            "them to lag%s",
            source,
            lags_s.min(),
            lags_s.max(),
            "time and positions" if timed else "positions",
            f"; the receiver loses {rate / (1 + rate):.0%} of its samples" if rate else "",
        )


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
