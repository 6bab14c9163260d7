"""The SDP as the pipeline uses it, and the paper's five methods, which prove nothing."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..estimation.clock_relaxation import relax_with_clock
from ..estimation.cost import Cost
from ..estimation.local import dog_leg, gauss_newton
from ..estimation.range_rate import evenly_spaced
from ..estimation.relaxation import relax
from ..integrity.fault_exclusion import Judged, scrutinize
from ..models.observations import Rows
from ..models.priors import Priors
from ..orbits.geodesy import at_height, geodetic_to_ecef
from ..solution import Relaxation
from .fit import Minimizer, fit_from
from .noise_level import stated_sigma_mps

# As a start for refinement the SDP needs few rows and rounds. As the answer it gets more.
_START_ROWS, _START_ROUNDS = 16, 2
_MOST_ROWS, _MOST_ROUNDS = 2_000, 8

_MINIMIZERS: dict[str, Minimizer] = {
    "sdp": lambda _, start_m: start_m,
    "sdp-gn": gauss_newton,
    "sdp-dl": dog_leg,
    "gn": gauss_newton,
    "dl": dog_leg,
}


def relaxation_of(rows: Rows, priors: Priors) -> Relaxation | None:
    """The SDP's estimate from rows spread over the batch; None if the solver fails."""
    method, clock = priors.settings.method, priors.clock != "none"
    most, rounds = (
        (_START_ROWS, _START_ROUNDS) if method == "certified" else (_MOST_ROWS, _MOST_ROUNDS)
    )
    picked = evenly_spaced(len(rows), most)
    weights = stated_sigma_mps(rows, priors)[0][picked] ** -2
    data = rows.position_m[picked], rows.velocity_mps[picked], rows.range_rate_mps[picked], weights
    relaxed = relax(*data, clock=clock, rounds=rounds)
    if relaxed is None:
        return None
    if method == "sdp" and clock:
        return relax_with_clock(*data, relaxed.receiver_m, relaxed.clock_mps) or relaxed.figures
    return relaxed.figures


def unproven_fit(rows: Rows, priors: Priors) -> tuple[Judged, Relaxation | None]:
    """The fit of one of the paper's methods. A local one starts under the satellites by default."""
    settings = priors.settings
    relaxation = relaxation_of(rows, priors) if settings.method.startswith("sdp") else None
    start_m: Floats
    if relaxation is not None:
        start_m = np.array(relaxation.ecef_m)
    elif settings.initial is not None:
        start_m = geodetic_to_ecef(*settings.initial)
    else:
        start_m = at_height(rows.position_m.mean(axis=0), priors.height_m)
    minimize = _MINIMIZERS[settings.method]
    if not priors.white:  # the error model and the gate need a place that is near already
        states = rows.position_m, rows.velocity_mps, rows.range_rate_mps
        plain = Cost.white(*states, clock=priors.clock != "none", height_m=priors.height_m)
        start_m = minimize(plain, start_m)
    return scrutinize(fit_from(rows, priors, start_m, minimize), minimize), relaxation
