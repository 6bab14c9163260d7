"""The SDP as ``solve`` uses it, and the paper's five methods, which prove nothing."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..estimation.clock_relaxation import relax_with_clock
from ..estimation.cost import Cost
from ..estimation.local import dog_leg, gauss_newton
from ..estimation.range_rate import evenly_spaced
from ..estimation.relaxation import relax
from ..models.problem import Problem
from ..orbits.geodesy import at_height, geodetic_to_ecef
from ..solution import Relaxation
from .fit import Fit
from .grid_search import Candidate
from .iteration import Minimizer, fit_from
from .noise_level import stated_sigma_mps

# Beside the proof the SDP needs few observations and rounds. As the answer it gets more.
_FEW, _MANY = (16, 2), (2_000, 8)

MINIMIZERS: dict[str, Minimizer] = {
    "sdp": lambda _, start_m: start_m,
    "sdp-gn": gauss_newton,
    "sdp-dl": dog_leg,
    "gn": gauss_newton,
    "dl": dog_leg,
}


def relaxation_of(problem: Problem) -> Relaxation | None:
    """The SDP's estimate from observations spread over the batch; None if the solver fails."""
    method, clock = problem.settings.method, problem.settings.clock != "none"
    most, rounds = _FEW if method == "certified" else _MANY
    sample = problem[evenly_spaced(len(problem), most)]
    seen, weights = sample.observations, stated_sigma_mps(sample)[0] ** -2
    data = seen.position_m, seen.velocity_mps, seen.range_rate_mps, weights
    relaxed = relax(*data, clock=clock, rounds=rounds)
    if relaxed is None:
        return None
    if method == "sdp" and clock:
        return relax_with_clock(*data, relaxed.receiver_m, relaxed.clock_mps) or relaxed.figures
    return relaxed.figures


def unproven_fit(problem: Problem) -> tuple[Fit, Relaxation | None]:
    """The fit of one of the paper's methods. A local one starts under the satellites by default."""
    settings, seen, height_m = problem.settings, problem.observations, float(problem.height.mean)
    relaxation = relaxation_of(problem) if settings.method.startswith("sdp") else None
    start_m: Floats
    if relaxation is not None:
        start_m = np.array(relaxation.ecef_m)
    elif settings.initial is not None:
        start_m = geodetic_to_ecef(*settings.initial)
    else:
        start_m = at_height(seen.position_m.mean(axis=0), height_m)
    minimize = MINIMIZERS[settings.method]
    if not problem.white_noise:  # the states and the gate need a position that is near already
        states = seen.position_m, seen.velocity_mps, seen.range_rate_mps
        plain = Cost.white(*states, clock=settings.clock != "none", height_m=height_m)
        start_m = minimize(plain, start_m)
    return fit_from(problem, Candidate(start_m, {}), minimize), relaxation
