"""A start for a fit from the previous fix, in place of the search of the whole Earth."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..integrity.fault_exclusion import MOST_LOSS
from ..models.problem import Problem
from ..positioning.grid_search import Candidate, search_near
from ..positioning.heading import RESOLVED_RAD
from ..solution import Solution, Verdict


def start_from(previous: Solution | None, problem: Problem) -> Candidate | None:
    """None unless the data fit near that fix, and clearly worse at each of its mirror images."""
    if previous is None or previous.verdict is not Verdict.CERTIFIED or previous.ecef_m is None:
        return None
    # Only branch and bound covers the places that this start leaves unsearched.
    if problem.settings.method != "certified" or not np.isfinite(previous.ecef_m).all():
        return None
    start = search_near(problem, previous.ecef_m)
    if start is None or start.loss > MOST_LOSS:
        return None
    angle_deg = previous.odometry_heading_deg
    sigma_deg = previous.odometry_heading_sigma_deg
    if angle_deg is None or sigma_deg is None or math.radians(sigma_deg) > RESOLVED_RAD:
        return start
    return replace(start, heading_rad=math.radians(angle_deg))
