"""The height from a terrain model, for a vehicle that stays on the ground or the water.

It is read at a certified fix, and that position alone is solved again. So a wrong height cannot
choose between two positions.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..estimation.local import stepped
from ..integrity.diagnosis import Explanation, explain
from ..models.threats import TERRAIN, height_source
from ..orbits import terrain
from ..orbits.geodesy import enu_axes, height_and_up
from ..positioning.grid_search import Candidate
from ..positioning.heading import resolved_heading_rad
from ..solution import Solution, Verdict
from .accounts import Inputs
from .aids import CONTRADICTED, UNUSED, USED
from .verdict import judged

_MISSING = (
    ' A terrain model would make the fix more accurate: run pip install ".[terrain]" in the '
    "source folder."
)
_DROPPED = " The data contradict the terrain's height, so it was dropped."
# The relief counts within this many σ of the fix.
_REACH_SIGMAS = 2.0
# The terrain is read twice: within the fix's ellipse, and then within the one that this leaves.
_READINGS = 2


def judged_on_terrain(inputs: Inputs, best: Explanation, *, expected: bool = False) -> Solution:
    """The verdict on a fit, and then on the same position with the terrain's height.

    Branch and bound proves both. If the terrain is ``expected`` to be used, the first has no SDP.
    """
    if expected and inputs.with_sdp:
        solution = _on_terrain(inputs, best, judged(replace(inputs, with_sdp=False), best))
        if solution.terrain == USED:
            return solution
    return _on_terrain(inputs, best, judged(inputs, best))


def _on_terrain(inputs: Inputs, best: Explanation, free: Solution) -> Solution:
    """The solution with the terrain's height where that applies and holds, and else ``free``."""
    problem = best.fit.problem
    if height_source(inputs.settings) != TERRAIN or problem.white_noise:
        return free
    if free.verdict is not Verdict.CERTIFIED or not terrain.available():
        missing = free.verdict is Verdict.CERTIFIED and not problem.sources.height
        return replace(free, terrain=UNUSED, reason=free.reason + _MISSING * missing)
    assert free.covariance_enu_m2 is not None
    height_m, sigma_m = terrain_prior(best.fit.receiver_m, free.covariance_enu_m2)
    if problem.height.sigma < sigma_m or free.covariance_enu_m2[2, 2] < sigma_m**2 / 4:
        return replace(free, terrain=UNUSED)
    aided = replace(best.trial.problem.with_height(height_m, sigma_m, TERRAIN), doubted=False)
    start = Candidate(
        best.fit.receiver_m, best.fit.start_values, heading_rad=resolved_heading_rad(best.fit)
    )
    found = explain(aided, (), [start])
    kept = found.fit.used.sum() >= math.floor(0.95 * best.fit.used.sum())
    solution = judged(inputs, found)
    if kept and solution.verdict is Verdict.CERTIFIED:
        return replace(solution, terrain=USED)
    if kept and not found.fault:
        return replace(free, terrain=UNUSED)
    return replace(free, terrain=CONTRADICTED, reason=free.reason + _DROPPED)


def terrain_prior(fix_m: Floats, covariance_enu_m2: Floats) -> tuple[float, float]:
    """The terrain's height and its 1σ for a fix that was made without it.

    A height narrows the fix and moves it, and the narrower ellipse may leave out some hills. So
    the first reading is applied to the fix as a Kalman update, and the terrain is read again there.
    """
    fix_height_m = float(height_and_up(fix_m)[0])
    with_height_m2 = covariance_enu_m2[2]
    at_m = fix_m
    spread_m2 = covariance_enu_m2
    for _ in range(_READINGS):
        height_m, sigma_m = terrain.ground_within(at_m, _REACH_SIGMAS**2 * spread_m2[:2, :2])
        gain = with_height_m2 / (with_height_m2[2] + sigma_m**2)
        at_m = stepped(fix_m, gain * (height_m - fix_height_m) @ enu_axes(fix_m))
        spread_m2 = covariance_enu_m2 - np.outer(gain, with_height_m2)
    return height_m, sigma_m
