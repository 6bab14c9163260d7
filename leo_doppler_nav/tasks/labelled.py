"""The algorithm, for measurements whose satellites are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..integrity.clock_errors import time_zones
from ..integrity.diagnosis import Doubt, Explanation, explain
from ..integrity.lost_time import loses_a_stretch
from ..integrity.mistakes import mistakes
from ..integrity.model_choice import steady_transmitters
from ..integrity.observability import solvable_problem, too_few
from ..integrity.odometry_mending import (
    mended_odometry,
    odometry_before_timestamps,
    without_odometry,
)
from ..integrity.symptoms import lost_a_pass
from ..measurements import Measurements
from ..models.observations import is_valid, prepare
from ..models.threats import WATCHED
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution, Status, Verdict
from .accounts import Inputs
from .aids import USED, AidedProblems, Aids
from .outcome import without_fit
from .paper_methods import UNPROVEN_METHODS, by_a_papers_method
from .terrain import judged_on_terrain
from .warm_start import start_from

# After a turn, these shares of the window are tried in turn, from its end.
_SHORTER = 0.5, 0.25, 0.125
_LIKE_A_TURN = None, "motion", "stale_orbits", "clock", "time_offset"


def solve_labelled(
    measurements: Measurements, catalog: Catalog, settings: Settings, aids: Aids
) -> Solution:
    """The solution of all measurements, or of the latest if the receiver has turned."""
    whole = _solved(measurements, catalog, settings, aids, -np.inf)
    if settings.motion != "constant-velocity":
        return whole
    misfit = whole.verdict is Verdict.INCONSISTENT and whole.cause in _LIKE_A_TURN
    if misfit or (whole.verdict is Verdict.CERTIFIED and "bad_pass" in whole.rejections):
        time_s = measurements.time_s[is_valid(measurements)]
        to_beat_m = np.inf if misfit else whole.horizontal_sigma_m or np.inf
        for span_s in np.ptp(time_s) * np.array(_SHORTER):
            latest = _solved(measurements, catalog, settings, aids, time_s.max() - span_s)
            if latest.verdict is Verdict.CERTIFIED and (latest.horizontal_sigma_m or 0) < to_beat_m:
                note = (
                    f" Only the last {span_s:,.0f} s were used, because no constant velocity fits "
                    "a longer stretch."
                )
                return replace(latest, reason=latest.reason + note)
    return whole


def _solved(
    measurements: Measurements, catalog: Catalog, settings: Settings, aids: Aids, since_s: float
) -> Solution:
    """Search and fit, try other explanations where there is a doubt, and judge the likeliest."""
    observations, status = prepare(measurements, catalog, settings, since_s=since_s)
    inputs = Inputs(measurements, catalog, settings, status, aids.with_sdp)
    if (plain := solvable_problem(observations, settings)) is None:
        return without_fit(inputs, Verdict.INSUFFICIENT, too_few(measurements, status))
    if settings.method in UNPROVEN_METHODS:
        return by_a_papers_method(inputs, plain)
    problems = AidedProblems(plain, inputs, aids)
    doubts = (
        partial(steady_transmitters, problems.of),
        mended_odometry,
        odometry_before_timestamps,
        problems.without_aids,
        partial(mistakes, plain, problems.of, catalog),
        partial(time_zones, plain, catalog),
        without_odometry,
    )
    if (solution := _from_previous(inputs, problems, doubts, aids.previous)) is not None:
        return solution
    best = explain(problems.of(), doubts)
    if _timestamps_may_have_stepped(best):
        return _solved(measurements, catalog, settings, aids.unwatched(), since_s)
    return problems.noted(judged_on_terrain(inputs, best), best)


def _from_previous(
    inputs: Inputs, problems: AidedProblems, doubts: Sequence[Doubt], previous: Solution | None
) -> Solution | None:
    """The solution without a search of the whole Earth, if it is a fix that leaves no doubt.

    Its tests and its proof are the usual ones. Any other outcome is found anew, from nothing.
    """
    problem = problems.of()
    start = start_from(previous, problem)
    if previous is None or start is None:
        return None
    best = explain(problem, doubts, [start])
    if not best.sound or best.fault or lost_a_pass(best.fit) or _timestamps_may_have_stepped(best):
        return None
    solution = judged_on_terrain(inputs, best, expected=previous.terrain == USED)
    return problems.noted(solution, best) if solution.verdict is Verdict.CERTIFIED else None


def _timestamps_may_have_stepped(best: Explanation) -> bool:
    """Whether a fit loses a stretch, although it has the navigator's offset of its start."""
    watched = best.fit.problem.sources.time == WATCHED
    return watched and loses_a_stretch(best.fit, Status.OUTLIER, Status.BAD_PASS)
