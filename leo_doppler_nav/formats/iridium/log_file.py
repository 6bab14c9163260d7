"""A whole log of iridium-toolkit's frames."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...measurements import Measurements
from ...orbits.catalog import Catalog
from ..text import quote, report
from ..text_file import TextFile
from .lines import NO_START_S, Alert, parse_alert, restarts
from .matching import MAX_LAG_S, Matched, loss_rate, match_alerts

UNMATCHED = (
    "no satellite of the orbits passes through the broadcast positions; give Iridium's elements "
    f"of that week, and check that the start time is right to {MAX_LAG_S / 60:.0f} minutes"
)

_MIN_RUN_ALERTS = 20  # a counter that goes back more often shows lines out of order, not restarts

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Run:
    """The alerts from one start of the receiver, with their line numbers."""

    lines: list[int]
    alerts: list[Alert]
    is_restart: bool = False


def read_frame_log(file: TextFile) -> Measurements:
    """The ring alerts, with NORAD numbers and corrected times. The other frames are ignored."""
    source, labels = file.source, file.labels
    runs = _runs(file.lines, source)
    if not len(file.catalog):
        raise InputError(
            f"{source}: ring alerts name no NORAD numbers, so reading them takes Iridium's "
            "orbits; give them with --orbits"
        )
    if labels.norad_id or labels.carrier_hz:
        log.warning("%s: --satellite and --carrier-hz are not applied to ring alerts", source)
    if labels.start_s is None and runs[0].alerts[0].start_s is None:
        raise InputError(
            f"{source}, line {runs[0].lines[0]}: {quote(runs[0].alerts[0].run)} has no absolute "
            f"time; give the recording's start, to {MAX_LAG_S / 60:.0f} minutes, with --start-time"
        )
    matches: list[Matched] = []
    end_s = None
    for run in runs:
        starts = _starts(run, runs[0], labels.start_s, end_s)
        matches.append(matched := _best_match(run, starts, file.catalog))
        time_s = (matched.timestamp_s + matched.lag_s)[matched.usable]
        end_s = float(time_s.max() if len(time_s) else matched.timestamp_s.max())
    if not any(matched.usable.any() for matched in matches):
        raise InputError(f"{source}, line {runs[0].lines[0]}: {UNMATCHED}")
    _report(runs, matches, source)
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


def _best_match(run: _Run, starts: Iterator[tuple[float, bool]], catalog: Catalog) -> Matched:
    matches = []
    for start_s, is_stated in starts:
        matches.append(match_alerts(run.alerts, start_s, catalog, start_is_stated=is_stated))
        if matches[-1].usable.mean() > 0.5:
            break
    return max(matches, key=lambda matched: int(matched.usable.sum()))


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
    lags_s = np.concatenate([matched.lag_s[matched.usable] for matched in matches])
    if lags_s.any():
        rate = max(loss_rate(run.alerts) for run in runs)
        log.warning(
            "%s: the timestamps are corrected by %+.1f to %+.1f s, which the broadcast positions "
            "show them to lag%s",
            source,
            lags_s.min(),
            lags_s.max(),
            f"; the receiver loses {rate / (1 + rate):.0%} of its samples" if rate else "",
        )


def _runs(lines: list[str], source: str) -> list[_Run]:
    """The runs in the log, in the order in which they start there."""
    named: dict[str, _Run] = {}
    problems = []
    for number, line in enumerate(lines, 1):
        try:
            alert = parse_alert(line)
        except ValueError as error:
            problems.append(f"{source}, line {number}: {quote(line)} {error}")
            continue
        if alert:
            if alert.run not in named:
                named[alert.run] = _Run([], [])
            named[alert.run].lines.append(number)
            named[alert.run].alerts.append(alert)
    if not named:
        raise InputError(
            problems[0]
            if problems
            else f"{source}: these Iridium frames include no IRA: line; pass gr-iridium's output "
            "through iridium-parser.py, and tune so that the band includes 1626.27 MHz"
        )
    report([f"{problem} (line left out)" for problem in problems], source)
    runs = []
    for run in named.values():
        cuts = restarts(run.alerts)
        if (len(cuts) - 1) * _MIN_RUN_ALERTS > len(run.alerts):
            cuts = []
        for start, end in pairwise([0, *cuts, len(run.alerts)]):
            runs.append(_Run(run.lines[start:end], run.alerts[start:end], start > 0))
    return sorted(runs, key=lambda run: run.lines[0])
