"""The algorithm, for measurements whose satellites are known."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..integrity.clock_errors import time_zones
from ..integrity.diagnosis import explain
from ..integrity.lost_time import loses_a_stretch
from ..integrity.mistakes import mistakes
from ..integrity.model_choice import steady_transmitters
from ..integrity.observability import solvable_problem, too_few
from ..integrity.odometry_mending import mended_odometry, without_odometry
from ..measurements import Measurements
from ..models.observations import is_valid, prepare
from ..models.threats import WATCHED
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution, Status, Verdict
from .accounts import Inputs
from .aids import AidedProblems, Aids
from .outcome import without_fit
from .paper_methods import UNPROVEN_METHODS, by_a_papers_method
from .terrain import on_terrain
from .verdict import judged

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
                note = f" No constant velocity fits more, so it is of the last {span_s:,.0f} s."
                return replace(latest, reason=latest.reason + note)
    return whole


def _solved(
    measurements: Measurements, catalog: Catalog, settings: Settings, aids: Aids, since_s: float
) -> Solution:
    """Search and fit, try other explanations where there is a doubt, and judge the likeliest."""
    observations, status = prepare(measurements, catalog, settings, since_s=since_s)
    inputs = Inputs(measurements, catalog, settings, status)
    if (plain := solvable_problem(observations, settings)) is None:
        return without_fit(inputs, Verdict.INSUFFICIENT, too_few(measurements, status))
    if settings.method in UNPROVEN_METHODS:
        return by_a_papers_method(inputs, plain)
    problems = AidedProblems(plain, inputs, aids)
    doubts = (
        partial(steady_transmitters, problems.of),
        mended_odometry,
        problems.without_aids,
        partial(mistakes, plain, problems.of, catalog),
        partial(time_zones, plain, catalog),
        without_odometry,
    )
    best = explain(problems.of(), doubts)
    watched = best.fit.problem.sources.time == WATCHED
    if watched and loses_a_stretch(best.fit, Status.OUTLIER, Status.BAD_PASS):
        # The timestamps may have stepped there, and the navigator's offset is of the start.
        return _solved(measurements, catalog, settings, aids.unwatched(), since_s)
    return problems.noted(on_terrain(inputs, best, judged(inputs, best)), best)
