"""Which observations take part in a fit: the elevation mask, and the gate against outliers.

The gate widens with the residuals' own spread, so a model that is wrong throughout keeps its
observations and fails the tests of fit. It cannot be trimmed until it passes.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.groups import medians, robust_sigmas, totals
from ..estimation.noise import DENSE_PASS
from ..limits import HORIZON_DEG
from ..models.linearization import Linearization
from ..models.problem import Values
from ..solution import Status
from .noise_level import Noise, pass_columns

GATE_SIGMAS = 4.0
# An outlier may be anywhere within a low satellite's range rates.
OUTLIER_SPAN_MPS = 15e3
# Before any state is fitted, a second of timestamp error alone leaves residuals of this size.
_FIRST_GATE_MPS = 60.0
# The observations that fit in a pass that mostly does not are where two unrelated curves cross.
_LEAST_PASS_SHARE = 1 / 3


def first_gate(model: Linearization, values: Values) -> Ints:
    """Each observation's status by its residual at a rough position, less the median offset."""
    problem, status = model.problem, _masked(model)
    if not problem.settings.reject_outliers:
        return status
    up = status == Status.USED
    residual_mps = model.geometry.measured_mps - model.geometry.sight.rate_mps
    for state in (state for state in values if state.apply is None):
        residual_mps -= model.jacobian(state) @ values[state]
    residual_mps -= medians(problem.offset_group, residual_mps, up)
    spread_mps = robust_sigmas(problem.kind, residual_mps, up)
    gate_mps = np.maximum(GATE_SIGMAS * spread_mps, _FIRST_GATE_MPS)
    return _gated(model, status, residual_mps, gate_mps)


def gate(
    model: Linearization, noise: Noise, residual_mps: Floats, used: Bools, excluded: Bools
) -> Ints:
    """Each observation's status by its residual in a fit. Those left out before may come back."""
    problem, status = model.problem, _masked(model)
    if not problem.settings.reject_outliers:
        return status
    arc_id, relative = problem.observations.arc_id, residual_mps / noise.sigma_mps
    of_kind = robust_sigmas(problem.kind, relative, used)
    spread = np.clip(robust_sigmas(arc_id, relative, used), of_kind, 3 * of_kind)
    # A fit shrinks its own residuals, so the gate stays near the noise level unless that level
    # is itself swollen by outliers.
    gate_mps = GATE_SIGMAS * noise.sigma_mps * np.maximum(spread, np.minimum(1, 1.5 * spread))
    # A few observations cannot fix their pass's states, whose priors then widen the gate.
    sparse = totals(arc_id, status == Status.USED) < DENSE_PASS
    prior_mps = np.sqrt(noise.sigma_mps**2 + np.sum(pass_columns(model) ** 2, axis=1))
    gate_mps = np.where(sparse, np.maximum(gate_mps, GATE_SIGMAS * prior_mps), gate_mps)
    status[excluded & (status != Status.LOW_ELEVATION)] = Status.BAD_PASS
    return _gated(model, status, residual_mps, gate_mps)


def _masked(model: Linearization) -> Ints:
    """The status by elevation alone."""
    problem, elevation_deg = model.problem, model.geometry.sight.elevation_deg
    status = np.where(elevation_deg < problem.mask_deg, Status.LOW_ELEVATION, Status.USED)
    unheard = Status.OUTLIER if problem.settings.reject_outliers else Status.USED
    return np.where(elevation_deg < HORIZON_DEG, unheard, status)


def _gated(model: Linearization, status: Ints, residual_mps: Floats, gate_mps: Floats) -> Ints:
    arc_id = model.problem.observations.arc_id
    status[(status == Status.USED) & (np.abs(residual_mps) > gate_mps)] = Status.OUTLIER
    unmasked = status != Status.LOW_ELEVATION
    size = totals(arc_id, unmasked)
    unfit = (totals(arc_id, status == Status.USED) < _LEAST_PASS_SHARE * size) & (size > 3)
    status[unmasked & unfit] = Status.BAD_PASS
    return status
