"""What the user stated about the noise, joined with what the residuals show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..estimation.groups import medians
from ..estimation.noise import Scatter, scatter, small_sample_factor, wander
from ..models.linearization import ErrorModel, Noise
from ..models.observations import Rows
from ..models.priors import Priors

# No estimate goes lower: SGP4's velocity and its positions' derivative differ by about this.
_LEAST_MPS = 0.01
# Scatter from fewer degrees of freedom than this is not relied on.
KNOWN_FREEDOM = 8
# Where no pass is dense, orbit errors hide the noise; it is then taken as at least this.
_LEAST_UNSEEN_MPS = 1.0


def stated_sigma_mps(rows: Rows, priors: Priors) -> tuple[Floats, Bools]:
    """Each row's stated noise, and which rows have one. The rest get their kind's median, or 1."""
    sigma_mps = rows.sigma_mps
    if priors.settings.sigma_mps is not None:
        sigma_mps = np.where(np.isnan(sigma_mps), priors.settings.sigma_mps, sigma_mps)
    stated = ~np.isnan(sigma_mps)
    if stated.all():
        return sigma_mps, stated
    typical_mps = medians(priors.kind, sigma_mps, stated)
    return np.where(stated, sigma_mps, np.where(typical_mps > 0, typical_mps, 1.0)), stated


def redundancy(rows: Rows, priors: Priors, used: Bools) -> int:
    """How many used rows there are beyond the unknowns that have no useful prior."""
    offsets = 0 if priors.clock == "none" else len(np.unique(rows.band[used]))
    return int(used.sum()) - 3 - offsets


def seen_scatter(model: ErrorModel, residual_mps: Floats, used: Bools) -> Scatter:
    """The scatter about each pass's own smooth curve, relative to the stated noise."""
    rows, priors = model.rows, model.priors
    relative = residual_mps / stated_sigma_mps(rows, priors)[0]
    return scatter(relative, rows.time_s, rows.pass_id, priors.kind, used)


def stated_noise(rows: Rows, priors: Priors) -> Noise:
    """The noise before any residual is seen."""
    sigma_mps = stated_sigma_mps(rows, priors)[0]
    wander_mps = priors.wander_limits_mps[0] * (not priors.white)
    return Noise(sigma_mps, sigma_mps, wander_mps, priors.clock_drift_sigma_mps2)


def with_level(
    noise: Noise, model: ErrorModel, residual_mps: Floats, used: Bools, seen: Scatter | None
) -> Noise:
    """The noise with its level estimated from residuals that are free of the fitted nuisances.

    ``sigma_hz`` is raised where the data show more, and never lowered. ``Settings.sigma_mps``
    stands as given, and is tested instead. Without ``seen`` the whole residual is noise.
    """
    rows, priors = model.rows, model.priors
    base_mps, stated = stated_sigma_mps(rows, priors)
    spare = max(redundancy(rows, priors, used), 1)
    overall = np.sqrt(np.sum((residual_mps / base_mps)[used] ** 2) / spare)
    level = np.full(len(rows), overall * small_sample_factor(spare))
    correlation: Floats = np.ones(len(rows))
    if seen is not None:
        unseen = np.maximum(level, ~stated * _LEAST_UNSEEN_MPS / base_mps)
        known = seen.freedom >= KNOWN_FREEDOM
        level = np.where(known, seen.sigma * small_sample_factor(seen.freedom), unseen)
        correlation = seen.correlation
    # Under the wander that is always there, a lower level gains nothing but a longer proof.
    least_mps = np.maximum(_LEAST_MPS, priors.wander_limits_mps[0] / 2 * (not priors.white))
    scatter_mps = np.maximum(level * base_mps, np.where(stated, base_mps, least_mps))
    if priors.settings.sigma_mps is not None:
        scatter_mps = np.where(np.isnan(rows.sigma_mps), base_mps, scatter_mps)
    return replace(noise, scatter_mps=scatter_mps, sigma_mps=scatter_mps * np.sqrt(correlation))


def with_wander(noise: Noise, model: ErrorModel, pass_residual_mps: Floats, used: Bools) -> Noise:
    """The noise with its wander estimated from residuals that still hold each pass's nuisances."""
    weight = used / noise.sigma_mps
    wander_mps = wander(
        pass_residual_mps * weight,
        model.pass_columns * weight[:, None],
        model.wander_columns * weight[:, None],
        model.rows.pass_id,
        model.priors.kind,
        model.priors.wander_limits_mps,
    )
    return replace(noise, wander_mps=wander_mps)
