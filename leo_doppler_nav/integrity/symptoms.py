"""Signs that a fit is unsound, whatever the cause."""

from __future__ import annotations

import numpy as np

from ..estimation.bounds import may_see_all
from ..estimation.statistics import chi2_threshold
from ..limits import LOWEST_HEIGHT_M
from ..measurements import SPEED_OF_LIGHT_MPS
from ..models.states import CLOCK_OFFSET, HEIGHT
from ..models.threats import STATED, VOUCHED, height_source
from ..orbits.geodesy import height_and_up
from ..positioning.fit import Fit
from ..positioning.noise_level import LEAST_DOF, redundancy, short_term_noise, stated_sigma_mps
from ..solution import Status
from ..vehicles import VEHICLES
from . import causes
from .causes import Inconsistency, symptom

# A pass of fewer observations says too little to count as kept or as excluded.
SIZEABLE_PASS = 5
# With less than these shares in use, trimming could have made a wrong position look good.
LEAST_SHARE, _LEAST_SHARE_OF_KEPT_PASSES = 0.4, 0.55
# Beyond this the data are not a tracked signal: 290 Hz at 437 MHz, 1.1 kHz at 1.6 GHz.
_MOST_NOISE_MPS = 200.0
# Without dense passes a poor fit cannot be told from noise, so less of it is believed.
_MOST_UNSEEN_NOISE_MPS = 30.0
_HIGHLANDS_M, _SUMMITS_M = 3_000.0, 9_000.0
# Uncorrected crystals are within 100 ppm.
_MOST_OFFSET_MPS = 200e-6 * SPEED_OF_LIGHT_MPS


def lost_a_pass(fit: Fit) -> bool:
    """Whether much of a pass was rejected. A receiver's fault can make good passes disagree."""
    lost = (fit.status == Status.BAD_PASS) & (fit.model.geometry.sight.elevation_deg > 0)
    return bool(lost.sum() >= SIZEABLE_PASS)


def pass_counts(fit: Fit) -> tuple[int, int]:
    """How many passes of some size were kept, and how many excluded."""
    pass_id = fit.problem.observations.pass_id
    sizes = np.bincount(pass_id, fit.used), np.bincount(pass_id, fit.status == Status.BAD_PASS)
    kept, excluded = (int(np.sum(size >= SIZEABLE_PASS)) for size in sizes)
    return kept, excluded


def too_many_rejected(fit: Fit) -> Inconsistency | None:
    counts = np.bincount(fit.status, minlength=len(Status))
    used, outliers, bad = counts[[Status.USED, Status.OUTLIER, Status.BAD_PASS]]
    # Masked observations say nothing against a fit, unless it hides them beyond the horizon.
    hidden = (fit.status == Status.LOW_ELEVATION) & (fit.model.geometry.sight.elevation_deg < 0)
    outliers += hidden.sum()
    total, (kept, excluded) = used + outliers + bad, pass_counts(fit)
    if (
        used < _LEAST_SHARE_OF_KEPT_PASSES * (used + outliers)
        or used < LEAST_SHARE * total
        or (bad > 0.1 * total and (kept < 3 or kept <= excluded))
    ):
        return symptom(
            f"The best position leaves {total - used} of {total} measurements unexplained, too "
            "many to trust the rest. Check the satellite numbers."
        )
    return None


def gross_error(fit: Fit) -> Inconsistency | None:
    """What is wrong whatever the statistics say."""
    if not fit.used.any():
        return None
    offsets_mps = fit.estimate(CLOCK_OFFSET)
    offset_mps = float(offsets_mps[np.abs(offsets_mps).argmax()])
    if abs(offset_mps) > _MOST_OFFSET_MPS:
        return causes.carrier_offset(offset_mps)
    grounded = VEHICLES[fit.problem.settings.vehicle].grounded
    heard_m = fit.cost.position_m[fit.used & fit.cost.sought]
    if len(heard_m) and not may_see_all(heard_m, fit.receiver_m[None], 0.0)[0]:
        return symptom(
            "At the best position, some of the measured satellites would be below the horizon."
        )
    height_m, height = float(height_and_up(fit.receiver_m)[0]), fit.problem.prior(HEIGHT)
    if ((height_m - height.mean) / height.sigma) ** 2 > chi2_threshold(1):
        return symptom(
            f"The best position is at a height of {height_m:,.0f} m, far outside the height prior. "
            "If that is right, set height_m or height_sigma_m."
        )
    if _beyond(fit, LOWEST_HEIGHT_M, _SUMMITS_M if grounded else np.inf) > chi2_threshold(1):
        return symptom(f"The best position is at an impossible height, {height_m:,.0f} m.")
    return _too_noisy(fit)


def has_odd_height(fit: Fit) -> bool:
    """Whether it is at a height that few receivers have, as a clock half an orbit off gives."""
    return _beyond(fit, LOWEST_HEIGHT_M / 2, _HIGHLANDS_M) > 4


def _beyond(fit: Fit, lowest_m: float, highest_m: float) -> float:
    """The χ² by which the height is outside a range, unless the user has stated it."""
    if height_source(fit.problem.settings) in (STATED, VOUCHED):
        return 0.0
    height_m = float(height_and_up(fit.receiver_m)[0])
    return float(
        max(lowest_m - height_m, height_m - highest_m, 0) ** 2 / fit.covariance_enu_m2[2, 2]
    )


def _too_noisy(fit: Fit) -> Inconsistency | None:
    problem, used = fit.problem, fit.used
    base_mps, stated = stated_sigma_mps(problem)
    dof = max(redundancy(problem, used), 1)
    squares = float(np.sum((fit.residual_mps / fit.noise.sigma_mps)[used] ** 2))
    size = f"The residuals have an RMS of {np.sqrt(np.mean(fit.residual_mps[used] ** 2)):.3g} m/s"
    if problem.settings.sigma_mps and squares > np.maximum(chi2_threshold(dof), 2 * dof):
        return symptom(f"{size}, far more than sigma_mps. Raise sigma_mps, or leave it unset.")
    if np.all(fit.noise.sigma_mps <= _MOST_UNSEEN_NOISE_MPS):
        return None
    seen = short_term_noise(problem, fit.residual_mps, used).dof >= LEAST_DOF
    limit_mps = np.where(seen, _MOST_NOISE_MPS, _MOST_UNSEEN_NOISE_MPS)
    if np.mean((fit.noise.sigma_mps > np.maximum(limit_mps, 3 * base_mps * stated))[used]) > 0.5:
        return symptom(f"{size}. If the receiver is that noisy, say so with sigma_mps.")
    return None


def not_white(fit: Fit) -> Inconsistency | None:
    """White noise is no model of residuals that are far above their own short-term noise."""
    seen = short_term_noise(fit.problem, fit.residual_mps, fit.used)
    base_mps = stated_sigma_mps(fit.problem)[0]
    smooth = fit.noise.sigma_mps > np.maximum(3 * seen.sigma * base_mps, 2.0)
    estimated = fit.noise.sigma_mps != base_mps
    return causes.POOR_FIT if np.all(smooth & estimated & (seen.dof >= LEAST_DOF)) else None
