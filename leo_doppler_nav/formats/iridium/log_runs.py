"""The runs of the receiver in its logs. One log may hold several, and one run may span several."""

from __future__ import annotations

import logging
import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...orbits.iridium import SPEED_MPS, is_in_orbit
from ..labels import FileLabels
from ..text import quote, report
from ..text_file import TextFile
from .lag import OUTLIER_S
from .lines import Alert, Broadcast, goes_back, parse_frame, restarts

_MIN_RUN_ALERTS = 20  # a counter that goes back more often shows lines out of order, not restarts
# Two parts of a run are compared by so many alerts on each side of their joint, and over this long.
_JOINT_ALERTS = 50
_LONGEST_JOINT_S = 120.0
_JOINT_PAIRS = 3  # the closest pairs of positions are tried, as one may have a wrong bit
_MOST_FLOWN_PER_COUNTED = 2.0  # as when the receiver loses half of its samples

log = logging.getLogger(__name__)


class Place(NamedTuple):
    """A line of a log."""

    source: str
    line: int

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}"


@dataclass(frozen=True, eq=False)
class Run:
    """The alerts from one start of the receiver, with their places, and its broadcasts."""

    labels: FileLabels
    places: list[Place]
    alerts: list[Alert]
    is_restart: bool = False
    broadcasts: list[Broadcast] = field(default_factory=list)

    @property
    def source(self) -> str:
        """The file in which it begins."""
        return self.places[0].source


def runs_in(file: TextFile) -> list[Run]:
    """The runs in one log, in the order in which they start there."""
    named: dict[str, Run] = {}
    broadcasts: dict[str, list[tuple[int, Broadcast]]] = {}
    problems = []
    for number, line in enumerate(file.lines, 1):
        try:
            frame = parse_frame(line)
        except ValueError as error:
            problems.append(f"{Place(file.source, number)}: {quote(line)} {error}")
            continue
        if isinstance(frame, Broadcast):
            broadcasts.setdefault(frame.run, []).append((number, frame))
        elif frame:
            if frame.run not in named:
                named[frame.run] = Run(file.labels, [], [])
            named[frame.run].places.append(Place(file.source, number))
            named[frame.run].alerts.append(frame)
    if problems and not named:
        raise InputError(problems[0])
    report([f"{problem} (line left out)" for problem in problems], file.source)
    runs = []
    for name, run in named.items():
        parts = _split_at_restarts(run)
        _share_out(broadcasts.get(name, []), parts)
        runs += parts
    return sorted(runs, key=lambda run: run.places[0].line)


def joined(parts: Sequence[Run]) -> list[Run]:
    """The runs, with the parts of each put together, in whatever order those are given.

    A log that is rotated holds only a part of its run. Read alone, that part would lack the time
    and the lost samples that the others show.
    """
    chains: list[list[Run]] = []
    for part in sorted(parts, key=lambda each: each.alerts[0].elapsed_s):
        chain = next((each for each in chains if _goes_on_from(part, each[-1])), None)
        if chain is None:
            chains.append([part])
        else:
            chain.append(part)
    given_at = {part: index for index, part in enumerate(parts)}
    chains.sort(key=lambda chain: min(given_at[part] for part in _in_first_file(chain)))
    return [_as_one(chain) for chain in chains]


def _split_at_restarts(run: Run) -> list[Run]:
    cuts = restarts(run.alerts)
    if (len(cuts) - 1) * _MIN_RUN_ALERTS > len(run.alerts):
        cuts = []
    return [
        Run(run.labels, run.places[start:end], run.alerts[start:end], is_restart=start > 0)
        for start, end in pairwise([0, *cuts, len(run.alerts)])
    ]


def _share_out(broadcasts: list[tuple[int, Broadcast]], runs: list[Run]) -> None:
    """Give each broadcast, by its line number, to its own among the runs of one name."""
    firsts = [run.places[0].line for run in runs[1:]]
    for number, broadcast in broadcasts:
        index = bisect_right(firsts, number)
        if index < len(firsts) and number > runs[index].places[-1].line:
            index += goes_back(runs[index].alerts[-1], broadcast)
        runs[index].broadcasts.append(broadcast)


def _goes_on_from(part: Run, earlier: Run) -> bool:
    """Whether one counter runs through both: a satellite has flown as far as it says between."""
    first = part.alerts[0]
    last = earlier.alerts[-1]
    if first.run != last.run or part.labels != earlier.labels:
        return False
    if goes_back(last, first) or first.elapsed_s - last.elapsed_s > _LONGEST_JOINT_S:
        return False
    last_positions = {each.number: each for each in _with_position(earlier.alerts[-_JOINT_ALERTS:])}
    pairs = [
        (last_positions[each.number], each)
        for each in _with_position(part.alerts[:_JOINT_ALERTS])
        if each.number in last_positions
    ]
    pairs.sort(key=lambda pair: pair[1].elapsed_s - pair[0].elapsed_s)
    return any(_has_flown_between(*pair) for pair in pairs[:_JOINT_PAIRS])


def _with_position(alerts: list[Alert]) -> list[Alert]:
    """Those that give their satellite's position, and not their beam's."""
    has_position = is_in_orbit(np.array([each.position_m for each in alerts]))
    return [alerts[index] for index in np.flatnonzero(has_position)]


def _has_flown_between(before: Alert, after: Alert) -> bool:
    counted_s = after.elapsed_s - before.elapsed_s
    flown_s = math.dist(before.position_m, after.position_m) / SPEED_MPS
    if not 0 < counted_s < _LONGEST_JOINT_S:
        return False
    return counted_s - OUTLIER_S < flown_s < _MOST_FLOWN_PER_COUNTED * counted_s + OUTLIER_S


def _in_first_file(chain: list[Run]) -> list[Run]:
    return [part for part in chain if part.source == chain[0].source]


def _as_one(chain: list[Run]) -> Run:
    first = chain[0]
    if further := [part.source for part in chain if part.source != first.source]:
        log.info(
            "%s: the recording goes on in %s, and is read as one log",
            *(first.source, ", ".join(dict.fromkeys(further))),
        )
    return Run(
        first.labels,
        [place for part in chain for place in part.places],
        [alert for part in chain for alert in part.alerts],
        all(part.is_restart for part in _in_first_file(chain)),
        [broadcast for part in chain for broadcast in part.broadcasts],
    )
