"""Which rows take part in a fit: the elevation mask, and the gate against outliers.

The gate widens with the residuals' own spread, so a model that is wrong throughout keeps its rows
and fails the tests of fit. It cannot be trimmed until it passes.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.groups import medians, robust_sigmas, totals
from ..estimation.noise import DENSE_ROWS
from ..models.linearization import ErrorModel, Noise
from ..solution import Status

GATE_SIGMAS = 4.0
# Before any nuisance is fitted, a second of stamp error alone leaves residuals of this size.
_FIRST_GATE_MPS = 60.0
# Refraction lifts a signal by about a degree; a satellite well below that was not the one heard.
_LOWEST_HEARD_DEG = -3.0
# The rows that fit in a pass that mostly does not are where two unrelated curves cross.
_LEAST_PASS_SHARE = 1 / 3


def masked(model: ErrorModel) -> Ints:
    """The status of each row by its elevation alone."""
    status = np.full(len(model.rows), int(Status.USED))
    if model.priors.white:
        return status
    elevation_deg, mask_deg = model.sight.elevation_deg, model.priors.settings.elevation_mask_deg
    status[elevation_deg < mask_deg] = Status.LOW_ELEVATION
    unheard = elevation_deg < min(_LOWEST_HEARD_DEG, mask_deg)
    status[unheard] = Status.OUTLIER if model.priors.robust else Status.USED
    return status


def first_screen(model: ErrorModel) -> Ints:
    """The statuses by the residuals at a rough place, less their median offsets."""
    priors, status = model.priors, masked(model)
    if not priors.robust:
        return status
    up = status == Status.USED
    residual_mps = model.range_rate_mps - model.sight.rate_mps
    residual_mps -= medians(priors.offset_group, residual_mps, up)
    spread_mps = robust_sigmas(priors.kind, residual_mps, up)
    return _gated(
        model, status, residual_mps, np.maximum(GATE_SIGMAS * spread_mps, _FIRST_GATE_MPS)
    )


def screen(
    model: ErrorModel, noise: Noise, residual_mps: Floats, used: Bools, dropped: Bools
) -> Ints:
    """The statuses by the residuals of a fit. Rows left out before may come back."""
    rows, priors, status = model.rows, model.priors, masked(model)
    if not priors.robust:
        return status
    relative = residual_mps / noise.scatter_mps
    of_kind = robust_sigmas(priors.kind, relative, used)
    spread = np.clip(robust_sigmas(rows.pass_id, relative, used), of_kind, 3 * of_kind)
    # A fit shrinks its own residuals, so the gate stays near the noise level unless that level
    # is itself swollen by outliers.
    gate_mps = GATE_SIGMAS * noise.scatter_mps * np.maximum(spread, np.minimum(1, 1.5 * spread))
    # A few rows cannot fix their pass's nuisances, whose priors then widen the gate.
    sparse = totals(rows.pass_id, status == Status.USED) < DENSE_ROWS
    prior_mps = np.sqrt(noise.scatter_mps**2 + np.sum(model.pass_columns**2, axis=1))
    gate_mps = np.where(sparse, np.maximum(gate_mps, GATE_SIGMAS * prior_mps), gate_mps)
    status[dropped & (status != Status.LOW_ELEVATION)] = Status.BAD_PASS
    return _gated(model, status, residual_mps, gate_mps)


def _gated(model: ErrorModel, status: Ints, residual_mps: Floats, gate_mps: Floats) -> Ints:
    pass_id = model.rows.pass_id
    status[(status == Status.USED) & (np.abs(residual_mps) > gate_mps)] = Status.OUTLIER
    judged = status != Status.LOW_ELEVATION
    size = totals(pass_id, judged)
    unfit = (totals(pass_id, status == Status.USED) < _LEAST_PASS_SHARE * size) & (size > 3)
    status[judged & unfit] = Status.BAD_PASS
    return status
