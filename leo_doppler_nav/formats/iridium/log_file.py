"""Whole logs of iridium-toolkit's frames."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...measurements import Measurements
from ...orbits.catalog import Catalog
from ..text import report
from ..text_file import TextFile
from .dating import Start, best_match
from .findings import RunFindings, report_findings, why_no_path
from .lines import NO_START_S
from .log_notes import note_run
from .log_runs import Run, joined, runs_in

_NO_ALERTS = (
    "these Iridium frames include no IRA: line; pass gr-iridium's output through "
    "iridium-parser.py, and tune so that the band includes 1626.27 MHz"
)

log = logging.getLogger(__name__)


class FrameLog(NamedTuple):
    """One file's frames. They are dated only together with those of the receiver's other files."""

    source: str
    runs: list[Run]


def parse_frame_log(file: TextFile) -> FrameLog:
    if file.labels.norad_id or file.labels.carrier_hz:
        log.warning("%s: --satellite and --carrier-hz are not applied to ring alerts", file.source)
    return FrameLog(file.source, runs_in(file))


def read_frame_log(file: TextFile) -> Measurements:
    """As ``read_frame_logs``, for one file."""
    return read_frame_logs([parse_frame_log(file)], file.catalog)


def read_frame_logs(logs: Sequence[FrameLog], catalog: Catalog) -> Measurements:
    """One receiver's ring alerts, with their positions, and with times corrected for lost samples.

    They have NORAD numbers where the catalogue has their satellites. A log of which nothing can be
    used is left out with a warning, unless that is so of all.
    """
    problems = [f"{each.source}: {_NO_ALERTS}" for each in logs if not each.runs]
    by_source: dict[str, list[Run]] = {}
    for run in joined([run for each in logs for run in each.runs]):
        by_source.setdefault(run.source, []).append(run)
    parts = []
    for source, runs in by_source.items():
        found = _dated(runs, catalog)
        if not any(each.matched.usable.any() for each in found):
            problems.append(f"{runs[0].places[0]}: {why_no_path(found)}")
            continue
        of_runs = [each.matched.measurements(each.matched.usable) for each in found]
        parts.append(Measurements.concatenate(of_runs))
        report_findings(found, parts[-1], catalog, source)
    if not parts:
        raise InputError(problems[0])
    report([f"{problem} (file left out)" for problem in problems], logs[0].source)
    return Measurements.concatenate(parts)


def _dated(runs: list[Run], catalog: Catalog) -> list[RunFindings]:
    """The times and the satellites of the runs that begin in one file."""
    found: list[RunFindings] = []
    end_s = None
    for run in runs:
        starts = list(_starts(run, runs[0], run.labels.start_s, end_s))
        matched = best_match(run.alerts, run.broadcasts, starts, catalog)
        stated_s = starts[0].time_s if starts and starts[0].is_stated else None
        note_run(run.source, run.alerts, matched.lost_s[matched.usable])
        found.append(RunFindings(run, matched, stated_s))
        time_s = (matched.timestamp_s + matched.lag_s)[matched.usable]
        end_s = float(time_s.max() if len(time_s) else matched.timestamp_s.max())
    return found


def _starts(
    run: Run, first: Run, given_s: float | None, previous_end_s: float | None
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
