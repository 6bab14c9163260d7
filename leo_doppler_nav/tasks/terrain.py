"""The height from a terrain model, for a vehicle that stays on the ground or the water.

It is read at a certified fix, and that position alone is solved again. So a wrong height cannot
choose between two positions.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..integrity.diagnosis import Explanation, explain
from ..models.threats import TERRAIN, height_source
from ..orbits import terrain
from ..positioning.grid_search import Candidate
from ..solution import Solution, Verdict
from .accounts import Inputs
from .aids import CONTRADICTED, UNUSED, USED
from .verdict import judged

_MISSING = ' The terrain would narrow it: run pip install ".[terrain]" in the source folder.'
_DROPPED = " The data contradict the terrain's height, so it was dropped."
# The relief counts within this many σ of the fix.
_REACH_SIGMAS = 2.0


def on_terrain(inputs: Inputs, best: Explanation, free: Solution) -> Solution:
    """The solution with the terrain's height where that applies and holds, and else ``free``."""
    problem = best.fit.problem
    if height_source(inputs.settings) != TERRAIN or problem.white_noise:
        return free
    if free.verdict is not Verdict.CERTIFIED or not terrain.available():
        missing = free.verdict is Verdict.CERTIFIED and not problem.sources.height
        return replace(free, terrain=UNUSED, reason=free.reason + _MISSING * missing)
    reach_m = _REACH_SIGMAS * (free.horizontal_sigma_m or 0.0)
    height_m, sigma_m = terrain.ground_at(best.fit.receiver_m, reach_m)
    if problem.height.sigma < sigma_m or free.covariance_enu_m2[2, 2] < sigma_m**2 / 4:  # type: ignore[index]
        return replace(free, terrain=UNUSED)
    aided = replace(best.trial.problem.with_height(height_m, sigma_m, TERRAIN), doubted=False)
    found = explain(aided, (), [Candidate(best.fit.receiver_m, best.fit.start_values)])
    kept = found.fit.used.sum() >= math.floor(0.95 * best.fit.used.sum())
    solution = judged(inputs, found)
    if kept and solution.verdict is Verdict.CERTIFIED:
        return replace(solution, terrain=USED)
    if kept and not found.fault:
        return replace(free, terrain=UNUSED)
    return replace(free, terrain=CONTRADICTED, reason=free.reason + _DROPPED)
