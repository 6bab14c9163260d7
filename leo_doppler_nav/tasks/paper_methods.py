"""The paper's four local methods, none of which certifies a fix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..estimation.cost import Cost
from ..estimation.local import dog_leg, gauss_newton
from ..estimation.relaxation import relax_cost
from ..integrity.fault_exclusion import exclude_faults
from ..models.problem import Problem
from ..orbits.geodesy import at_height, geodetic_to_ecef
from ..positioning.grid_search import Candidate
from ..positioning.iteration import fit_from
from ..solution import Solution, Verdict
from .accounts import Inputs
from .outcome import unproven

UNPROVEN_METHODS = {"sdp-gn": gauss_newton, "sdp-dl": dog_leg, "gn": gauss_newton, "dl": dog_leg}


def by_a_papers_method(inputs: Inputs, problem: Problem) -> Solution:
    """The method's fit, and for one that starts from the SDP, the SDP of its final cost."""
    settings, seen, height_m = problem.settings, problem.observations, float(problem.height.mean)
    minimize, with_sdp = UNPROVEN_METHODS[settings.method], settings.method.startswith("sdp")
    states = seen.position_m, seen.velocity_mps, seen.range_rate_mps
    plain = Cost.white(*states, clock=settings.clock != "none", height_m=height_m)
    start_m = at_height(seen.position_m.mean(axis=0), height_m)
    if with_sdp:
        # A loose SDP's mean lies between minima, so it is no start.
        if (found := relax_cost(plain, start_m)) and (found.tight or found.iterations > 1):
            start_m = np.array(found.ecef_m)
    else:
        if settings.initial is not None:
            start_m = geodetic_to_ecef(*settings.initial)
        if not problem.white_noise:  # the states and the gate need a position that is near already
            start_m = minimize(plain, start_m)
    checked = exclude_faults(fit_from(problem, Candidate(start_m, {}), minimize), minimize)
    poor = ", and its position does not explain the data" if checked.inconsistency else ""
    reason = (
        f"The method {settings.method} gives no proof{poor}. For a proof, set method to certified."
    )
    solution = unproven(inputs, fit := checked.fit, Verdict.UNCERTIFIED, reason)
    if not with_sdp:
        return solution
    relaxation = relax_cost(fit.cost, fit.receiver_m, margin=settings.rival_margin)
    return replace(solution, relaxation=relaxation)
