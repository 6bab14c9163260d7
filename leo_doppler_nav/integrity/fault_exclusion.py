"""Whether a fit explains its data, after dropping the passes that the others outvote."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.bounds import may_see_all
from ..estimation.statistics import Misfit, chi2_threshold, explanations, smooth_misfit
from ..measurements import SPEED_OF_LIGHT_MPS
from ..orbits.geodesy import enu_axes, height_and_up
from ..positioning.fit import Fit, Minimizer, settle
from ..positioning.noise_level import KNOWN_FREEDOM, redundancy, stated_sigma_mps
from ..solution import Status
from . import causes as faults
from .causes import Fault

# A pass of fewer rows neither outvotes another nor counts as one outvoted.
VOTING_ROWS = 5
_LEAST_ROW_SHARE = 0.4
_LEAST_SHARE_OF_KEPT_PASSES = 0.55
# Beyond this the rows are not a tracked signal: 290 Hz at 437 MHz, 1.1 kHz at 1.6 GHz.
_MOST_NOISE_MPS = 200.0
# Without dense passes a misfit cannot be told from noise, so less of it is believed.
_MOST_UNSEEN_NOISE_MPS = 30.0
# Over days, slow errors of the orbits can pass for a creep; less than these is not believed.
_LEAST_SPEED_MPS = 0.1
_LEAST_SCALE = 5e-4
# A transmitter that warms up alike on every pass can mimic this much of a wrong carrier.
_WARM_UP_SCALE = 0.02
# Uncorrected crystals are within 100 ppm.
_MOST_OFFSET_MPS = 200e-6 * SPEED_OF_LIGHT_MPS


@dataclass(frozen=True, eq=False)
class Judged:
    """A fit, and why it must not be believed, if so."""

    fit: Fit
    fault: Fault | None


@dataclass(frozen=True, eq=False)
class _Suspect:
    """A cause outside the model, and how far the cost would fall if it were allowed for."""

    fault: Fault
    gain: float


def scrutinize(fit: Fit, minimize: Minimizer) -> Judged:
    """Drop outvoted passes, unless one common cause explains the disagreement as well."""
    rows, priors = fit.model.rows, fit.model.priors
    if priors.white:
        return Judged(fit, _gross_fault(fit) or _white_misfit(fit))
    dropped = np.zeros(len(rows), dtype=bool)
    while (fault := _rejection_fault(fit)) is None:
        misfit = smooth_misfit(fit.cost, fit.receiver_m, fit.model.wander_columns)
        suspect = _likeliest_cause(fit)
        excess = misfit.of_pass - misfit.pass_freedom
        outvoted = misfit.of_pass > chi2_threshold(misfit.pass_freedom)
        worst = float(np.max(excess * outvoted))
        if suspect is not None and suspect.gain > 0.8 * worst:
            return Judged(fit, _gross_fault(fit) or _blamed(suspect, misfit))
        if not (worst and priors.robust):
            poor = worst or misfit.total > chi2_threshold(misfit.freedom)
            return Judged(fit, _gross_fault(fit) or (faults.misfit() if poor else None))
        # One bad pass makes its neighbours look bad too; among many, it cannot do so by much.
        leaving = outvoted & (excess >= worst * (0.25 if len(excess) > 20 else 1))
        dropped |= leaving[rows.pass_id]
        fit = settle(fit, dropped, minimize)
    return Judged(fit, fault)


def votes(fit: Fit) -> tuple[int, int]:
    """How many passes of some size were kept, and how many dropped."""
    pass_id = fit.model.rows.pass_id
    kept = np.bincount(pass_id, fit.used) >= VOTING_ROWS
    dropped = np.bincount(pass_id, fit.status == Status.BAD_PASS) >= VOTING_ROWS
    return int(kept.sum()), int(dropped.sum())


def _rejection_fault(fit: Fit) -> Fault | None:
    """Too much was rejected for the rest to prove anything."""
    used, outliers, bad = (
        int(np.sum(fit.status == status))
        for status in (Status.USED, Status.OUTLIER, Status.BAD_PASS)
    )
    # Masked rows say nothing against a fit, unless it hides them beyond the horizon.
    outliers += int(
        np.sum((fit.status == Status.LOW_ELEVATION) & (fit.model.sight.elevation_deg < 0))
    )
    judged = used + outliers + bad
    kept, dropped = votes(fit)
    if (
        used < _LEAST_SHARE_OF_KEPT_PASSES * (used + outliers)
        or used < _LEAST_ROW_SHARE * judged
        or (bad > 0.1 * judged and (kept < 3 or kept <= dropped))
    ):
        return faults.rejected(judged - used, judged)
    return None


def _gross_fault(fit: Fit) -> Fault | None:
    """What is wrong whatever the statistics say."""
    model, used = fit.model, fit.used
    if not used.any():
        return None
    offsets_mps = fit.clock_offsets_mps
    offset_mps = float(offsets_mps[np.abs(offsets_mps).argmax()])
    if abs(offset_mps) > _MOST_OFFSET_MPS:
        return faults.carrier_offset(offset_mps)
    if not may_see_all(model.sight.position_m[used], fit.receiver_m[None], 0.0)[0]:
        return faults.below_horizon()
    height_m = float(height_and_up(fit.receiver_m)[0])
    if ((height_m - model.priors.height_m) / model.priors.height_sigma_m) ** 2 > chi2_threshold(1):
        return faults.height(height_m)
    return _noise_fault(fit)


def _noise_fault(fit: Fit) -> Fault | None:
    rows, priors, used = fit.model.rows, fit.model.priors, fit.used
    base_mps, stated = stated_sigma_mps(rows, priors)
    spare = max(redundancy(rows, priors, used), 1)
    squares = float(np.sum((fit.residual_mps / fit.noise.scatter_mps)[used] ** 2))
    rms_mps = float(np.sqrt(np.mean(fit.residual_mps[used] ** 2)))
    if priors.settings.sigma_mps is not None and squares > np.maximum(
        chi2_threshold(spare), 2 * spare
    ):
        return faults.understated_noise(rms_mps)
    seen = fit.scatter.freedom >= KNOWN_FREEDOM
    limit_mps = np.where(seen, _MOST_NOISE_MPS, _MOST_UNSEEN_NOISE_MPS)
    limit_mps = np.maximum(limit_mps, 3 * base_mps * stated)
    if np.mean((fit.noise.scatter_mps > limit_mps)[used]) > 0.5:
        return faults.noisy(rms_mps)
    return None


def _white_misfit(fit: Fit) -> Fault | None:
    """White noise is no model of residuals that are far above their own scatter."""
    seen = fit.scatter
    base_mps = stated_sigma_mps(fit.model.rows, fit.model.priors)[0]
    smooth = fit.noise.scatter_mps > np.maximum(3 * seen.sigma * base_mps, 2.0)
    estimated = fit.noise.scatter_mps != base_mps
    return faults.misfit() if np.all(smooth & estimated & (seen.freedom >= KNOWN_FREEDOM)) else None


def _likeliest_cause(fit: Fit) -> _Suspect | None:
    """The cause outside the model that the residuals show most clearly, if any."""
    model, priors = fit.model, fit.model.priors
    sight, time_s = model.sight, model.rows.time_s - model.rows.time_s.max()
    columns: dict[Callable[..., Fault], Floats] = {
        faults.time_offset: (sight.along_orbit() + sight.earth_turned())[:, None],
        faults.carrier_scale: sight.rate_mps[:, None],
        faults.motion: sight.receiver_velocity(enu_axes(fit.receiver_m)[:2], time_s),
    }
    if priors.clock != "drift":
        columns[faults.clock] = np.column_stack([np.ones_like(time_s), time_s])
    found = explanations(fit.cost, fit.receiver_m, list(columns.values()))
    gains = np.array([each.gain for each in found])
    if np.any(fit.noise.wander_mps > priors.wander_limits_mps[0]):
        gains = np.maximum(gains, _gains_over_wander(fit, list(columns.values())))
    margins = gains - chi2_threshold(np.array([each.shape[1] for each in columns.values()]))
    least_scale = _WARM_UP_SCALE if priors.drifting.any() else _LEAST_SCALE
    least = {faults.carrier_scale: least_scale, faults.motion: _LEAST_SPEED_MPS}
    for index, cause in enumerate(columns):
        if np.linalg.norm(found[index].values) < least.get(cause, 0):
            margins[index] = -1
    best = int(margins.argmax())
    if margins[best] < 0:
        return None
    return _Suspect(list(columns)[best](*found[best].values), float(gains[best]))


def _gains_over_wander(fit: Fit, causes: list[Floats]) -> Floats:
    """By how much each cause explains the data better than the estimated wander that hides it."""
    least = replace(fit.noise, wander_mps=fit.model.priors.wander_limits_mps[0])
    cost = fit.model.cost(least, fit.used)
    found = explanations(cost, fit.receiver_m, causes)
    residual, jacobian = cost.linearize(fit.receiver_m)
    residual -= jacobian @ np.linalg.lstsq(jacobian, residual, rcond=None)[0]
    without = residual @ residual + cost.whitener.log_determinant()
    with_wander = fit.value + fit.cost.whitener.log_determinant()
    return np.array([each.gain for each in found]) - (without - with_wander)


def _blamed(suspect: _Suspect, misfit: Misfit) -> Fault:
    """The suspect's fault if it accounts for the misfit; else the misfit, with no cause."""
    if misfit.total - suspect.gain > 1.5 * chi2_threshold(misfit.freedom):
        return faults.misfit()
    return suspect.fault
