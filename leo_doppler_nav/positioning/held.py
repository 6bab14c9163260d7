"""The fit of the states alone, for a receiver whose position is known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..estimation.groups import medians
from ..models.problem import Problem
from ..models.state import Prior
from ..models.states import ODOMETRY_FRAME, TIME_OFFSET
from ..models.threats import WRONG_TIME
from ..orbits.geodesy import height_and_up
from .grid_search import Candidate, sample_of_passes


def held_at(problem: Problem, receiver_m: Floats, until_s: float = np.inf) -> Problem:
    """The problem with the receiver known to be at a position, in all or up to a time."""
    seen = problem.observations
    known = seen.of_rover & (seen.time_s < until_s)
    seen = replace(seen, station_m=np.where(known[:, None], receiver_m, seen.station_m))
    problem = replace(problem, observations=seen).held(ODOMETRY_FRAME, 0.0)
    if seen.unlocated.any():
        return problem
    return replace(problem, height=Prior(1.0, float(height_and_up(receiver_m)[0])))


def start_at(problem: Problem, receiver_m: Floats) -> Candidate:
    """The start there, with the timestamps' offset that leaves the smallest residuals."""
    sample = problem[sample_of_passes(problem)]
    sigma_s, mean_s = sample.prior(TIME_OFFSET)
    reach_s = 3 * (WRONG_TIME.size if WRONG_TIME in problem.possible_modes else float(sigma_s))
    if reach_s < 5 or TIME_OFFSET not in sample.priors:
        return Candidate(receiver_m, {})
    offsets_s = mean_s + np.arange(-round(reach_s / 2), round(reach_s / 2) + 1) * 2.0
    geometry = sample.geometry(receiver_m, {TIME_OFFSET: offsets_s[:, None, None]}, coarse=True)
    every = np.ones(len(sample), dtype=bool)
    sizes_mps = [
        np.median(np.abs(each - medians(sample.offset_group, each, every)))
        for each in geometry.measured_mps - geometry.sight.rate_mps
    ]
    return Candidate(receiver_m, {TIME_OFFSET: offsets_s[[np.argmin(sizes_mps)]]})
