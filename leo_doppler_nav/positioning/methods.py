"""The paper's five methods, none of which certifies a fix."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..estimation.cost import Cost
from ..estimation.local import dog_leg, gauss_newton
from ..estimation.relaxation import relax_cost
from ..models.problem import Problem
from ..orbits.geodesy import at_height, geodetic_to_ecef
from ..solution import Relaxation
from .fit import Fit
from .grid_search import Candidate
from .iteration import Minimizer, fit_from


def _by_sdp(cost: Cost, start_m: Floats) -> Floats:
    """Where the SDP's rounds end. A loose SDP's mean lies between minima, so it is not taken."""
    found = relax_cost(cost, start_m)
    if found is None or (not found.tight and found.iterations == 1):
        return start_m
    return np.array(found.ecef_m)


MINIMIZERS: dict[str, Minimizer] = {
    "sdp": _by_sdp,
    "sdp-gn": gauss_newton,
    "sdp-dl": dog_leg,
    "gn": gauss_newton,
    "dl": dog_leg,
}


def unproven_fit(problem: Problem) -> tuple[Fit, Relaxation | None]:
    """The fit of one of the paper's methods, and for those with an SDP, that of its final cost."""
    settings, seen, height_m = problem.settings, problem.observations, float(problem.height.mean)
    minimize, with_sdp = MINIMIZERS[settings.method], settings.method.startswith("sdp")
    states = seen.position_m, seen.velocity_mps, seen.range_rate_mps
    plain = Cost.white(*states, clock=settings.clock != "none", height_m=height_m)
    start_m = at_height(seen.position_m.mean(axis=0), height_m)
    if with_sdp:
        start_m = _by_sdp(plain, start_m)
    else:
        if settings.initial is not None:
            start_m = geodetic_to_ecef(*settings.initial)
        if not problem.white_noise:  # the states and the gate need a position that is near already
            start_m = minimize(plain, start_m)
    fit = fit_from(problem, Candidate(start_m, {}), minimize)
    if not with_sdp:
        return fit, None
    return fit, relax_cost(fit.cost, fit.receiver_m, margin=settings.rival_margin)
