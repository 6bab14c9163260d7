"""Fault detection and exclusion: whether a fit explains its data, once bad passes are left out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.bounds import may_see_all
from ..estimation.local import refine
from ..estimation.statistics import chi2_threshold, likelihood_ratios, smooth_residual_test
from ..measurements import SPEED_OF_LIGHT_MPS
from ..models.jacobians import for_each_base
from ..models.problem import Problem
from ..models.state import SharedBy, State
from ..models.states import CLOCK_OFFSET, STATES, TRANSMITTER_WALK
from ..models.threats import MOTION
from ..orbits.geodesy import height_and_up
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate, grid_search
from ..positioning.iteration import Minimizer, fit_from, iterate
from ..positioning.noise_level import (
    LEAST_DOF,
    redundancy,
    short_term_noise,
    stated_sigma_mps,
    walk_limits_mps,
)
from ..solution import Status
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
# Uncorrected crystals are within 100 ppm.
_MOST_OFFSET_MPS = 200e-6 * SPEED_OF_LIGHT_MPS


@dataclass(frozen=True, eq=False)
class CheckedFit:
    """A fit, and why it must not be believed, if so."""

    fit: Fit
    inconsistency: Inconsistency | None


def checked_fit(problem: Problem, start: Candidate) -> CheckedFit:
    return exclude_faults(fit_from(problem, start))


def checked_fits(problem: Problem) -> list[CheckedFit]:
    """Fits at every position that may be the answer, the likeliest first."""
    return ranked([checked_fit(problem, start) for start in grid_search(problem)])


def ranked(fits: list[CheckedFit]) -> list[CheckedFit]:
    return sorted(fits, key=lambda checked: checked.fit.deviance)


def exclude_faults(fit: Fit, minimize: Minimizer = refine) -> CheckedFit:
    """Exclude the pass with the largest χ² and refit, unless a common cause explains as much."""
    problem = fit.problem
    if problem.white_noise:
        return CheckedFit(fit, _gross_error(fit) or _not_white(fit))
    excluded = np.zeros(len(problem), dtype=bool)
    while (too_many := _too_many_rejected(fit)) is None:
        test = smooth_residual_test(fit.cost, fit.receiver_m, _slow_curves(fit))
        excess = test.of_pass - test.pass_dof
        failing = test.of_pass > chi2_threshold(test.pass_dof)
        worst = float(np.max(excess * failing))
        cause, statistic = _likeliest_cause(fit)
        if cause is not None and statistic > 0.8 * worst:
            explained = test.total - statistic <= 1.5 * chi2_threshold(test.dof)
            return CheckedFit(fit, _gross_error(fit) or (cause if explained else causes.POOR_FIT))
        if not (worst and problem.settings.reject_outliers):
            poor = worst or test.total > chi2_threshold(test.dof)
            return CheckedFit(fit, _gross_error(fit) or (causes.POOR_FIT if poor else None))
        # One bad pass makes its neighbours look bad too; among many, it cannot do so by much.
        leaving = failing & (excess >= worst * (0.25 if len(excess) > 20 else 1))
        excluded |= leaving[problem.observations.pass_id]
        fit = iterate(fit, excluded, minimize)
    return CheckedFit(fit, too_many)


def _slow_curves(fit: Fit) -> Floats:
    """The slow shapes of a pass, and those in which each base may differ from the rover."""
    curves = fit.model.jacobian(TRANSMITTER_WALK)
    with_level = np.column_stack([np.ones(len(curves)), curves])
    return np.hstack([curves, for_each_base(fit.model.geometry, with_level)])


def pass_counts(fit: Fit) -> tuple[int, int]:
    """How many passes of some size were kept, and how many excluded."""
    pass_id = fit.problem.observations.pass_id
    sizes = np.bincount(pass_id, fit.used), np.bincount(pass_id, fit.status == Status.BAD_PASS)
    kept, excluded = (int(np.sum(size >= SIZEABLE_PASS)) for size in sizes)
    return kept, excluded


def _too_many_rejected(fit: Fit) -> Inconsistency | None:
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


def _gross_error(fit: Fit) -> Inconsistency | None:
    """What is wrong whatever the statistics say."""
    if not fit.used.any():
        return None
    offsets_mps = fit.estimate(CLOCK_OFFSET)
    offset_mps = float(offsets_mps[np.abs(offsets_mps).argmax()])
    if abs(offset_mps) > _MOST_OFFSET_MPS:
        return causes.carrier_offset(offset_mps)
    heard_m = fit.cost.position_m[fit.used & fit.cost.sought]
    if len(heard_m) and not may_see_all(heard_m, fit.receiver_m[None], 0.0)[0]:
        return symptom("From the best position, satellites are below the horizon.")
    height_m, height = float(height_and_up(fit.receiver_m)[0]), fit.problem.height
    if ((height_m - height.mean) / height.sigma) ** 2 > chi2_threshold(1):
        return symptom(
            f"The best position is at a height of {height_m:,.0f} m, far outside the height prior. "
            "If that is right, set height_m or height_sigma_m."
        )
    return _too_noisy(fit)


def _too_noisy(fit: Fit) -> Inconsistency | None:
    problem, used = fit.problem, fit.used
    base_mps, stated = stated_sigma_mps(problem)
    dof = max(redundancy(problem, used), 1)
    squares = float(np.sum((fit.residual_mps / fit.noise.sigma_mps)[used] ** 2))
    size = f"The residuals have an RMS of {np.sqrt(np.mean(fit.residual_mps[used] ** 2)):.3g} m/s"
    if problem.settings.sigma_mps and squares > np.maximum(chi2_threshold(dof), 2 * dof):
        return symptom(f"{size}, far more than sigma_mps. Raise it or leave it unset.")
    if np.all(fit.noise.sigma_mps <= _MOST_UNSEEN_NOISE_MPS):
        return None
    seen = short_term_noise(problem, fit.residual_mps, used).dof >= LEAST_DOF
    limit_mps = np.where(seen, _MOST_NOISE_MPS, _MOST_UNSEEN_NOISE_MPS)
    if np.mean((fit.noise.sigma_mps > np.maximum(limit_mps, 3 * base_mps * stated))[used]) > 0.5:
        return symptom(f"{size}. If the receiver is that noisy, say so with sigma_mps.")
    return None


def _not_white(fit: Fit) -> Inconsistency | None:
    """White noise is no model of residuals that are far above their own short-term noise."""
    seen = short_term_noise(fit.problem, fit.residual_mps, fit.used)
    base_mps = stated_sigma_mps(fit.problem)[0]
    smooth = fit.noise.sigma_mps > np.maximum(3 * seen.sigma * base_mps, 2.0)
    estimated = fit.noise.sigma_mps != base_mps
    return causes.POOR_FIT if np.all(smooth & estimated & (seen.dof >= LEAST_DOF)) else None


def _likeliest_cause(fit: Fit) -> tuple[Inconsistency | None, float]:
    """The cause common to all passes that the residuals show most clearly, and its statistic."""
    problem = fit.problem
    modelled = {mode.state for mode in problem.possible_modes if mode.threat != MOTION}
    tested: dict[str, list[State]] = {}
    for state in STATES:
        bound = np.all(problem.sigma(state) < state.freed_sigma) and state not in modelled
        if state.cause and state.shared_by is SharedBy.BATCH and bound:
            tested.setdefault(state.cause, []).append(state)
    if not tested:
        return None, 0.0
    columns = [np.hstack([fit.model.jacobian(s) for s in states]) for states in tested.values()]
    found = likelihood_ratios(fit.cost, fit.receiver_m, columns)
    statistics = np.array([each.statistic for each in found])
    least_mps = walk_limits_mps(problem, fit.noise.sigma_mps)[0]
    if problem.modes or np.any(problem.sigma(TRANSMITTER_WALK) > 2 * least_mps):
        statistics = np.maximum(statistics, _ratios_over_others(fit, columns, least_mps))
    margins = statistics - chi2_threshold(np.array([each.shape[1] for each in columns]))
    for index in np.argsort(-margins)[: np.sum(margins >= 0)]:
        name, states = list(tested.items())[index]
        ends = np.cumsum([fit.model.jacobian(state).shape[1] for state in states])
        values = dict(zip(states, np.split(found[index].values, ends), strict=False))
        if cause := causes.of_states(name, values, problem):
            return cause, float(statistics[index])
    return None, 0.0


def _ratios_over_others(fit: Fit, columns: list[Floats], least_walk_mps: Floats) -> Floats:
    """By how much each cause explains the data better than the walk and the modes that hide it."""
    least = fit.problem.with_prior(TRANSMITTER_WALK, least_walk_mps[:, None])
    cost = fit.model.under(replace(least, modes=())).cost(fit.noise.effective_mps, fit.used)
    found = likelihood_ratios(cost, fit.receiver_m, columns)
    residual, jacobian = cost.linearize(fit.receiver_m)
    residual -= jacobian @ np.linalg.lstsq(jacobian, residual, rcond=None)[0]
    without = residual @ residual + cost.whitener.log_determinant()
    with_them = fit.value + fit.cost.whitener.log_determinant()
    return np.array([each.statistic for each in found]) - max(without - with_them, 0)
