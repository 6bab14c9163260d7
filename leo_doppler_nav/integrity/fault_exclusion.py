"""Fault detection and exclusion: whether a fit explains its data, once bad passes are left out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..estimation.local import refine
from ..estimation.statistics import chi2_threshold, smooth_residual_test
from ..models.jacobians import for_each_base
from ..models.problem import Problem
from ..models.states import TRANSMITTER_WALK
from ..models.threats import REFUSAL_PENALTY
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate, grid_search
from ..positioning.hypotheses import HypothesisTable, hypothesis_table
from ..positioning.iteration import Minimizer, fit_from, iterate
from . import causes
from .causes import Inconsistency
from .symptoms import LEAST_SHARE, gross_error, not_white, pass_counts, too_many_rejected

# At a greater loss, too few measurements fit for any fit from there to be sound.
MOST_LOSS = 1 - LEAST_SHARE
# One bad pass makes its neighbours look bad too; among this many, it cannot do so by much.
_MANY_PASSES = 20


@dataclass(frozen=True, eq=False)
class CheckedFit:
    """A fit, why it must not be believed, if so, and else its table of hypotheses."""

    fit: Fit
    inconsistency: Inconsistency | None
    table: HypothesisTable | None = None


def checked_fit(problem: Problem, start: Candidate, exclusions: float = np.inf) -> CheckedFit:
    fit = fit_from(problem, start, hopeless=start.loss > MOST_LOSS)
    return exclude_faults(fit, exclusions=0 if start.loss > MOST_LOSS else exclusions)


def checked_fits(problem: Problem) -> list[CheckedFit]:
    """Fits at every position that may be the answer, the likeliest first."""
    best, *others = grid_search(problem)
    return with_competitors(problem, checked_fit(problem, best), others)


def with_competitors(
    problem: Problem, first: CheckedFit, starts: list[Candidate]
) -> list[CheckedFit]:
    """A fit and those from other starts, the likeliest first."""
    # A position that needs many more exclusions than the best start did cannot compete with it.
    exclusions = 1 + pass_counts(first.fit)[1]
    hopeful = (start for start in starts if start.loss <= MOST_LOSS)
    return ranked([first, *(checked_fit(problem, start, exclusions) for start in hopeful)])


def ranked(fits: list[CheckedFit]) -> list[CheckedFit]:
    return sorted(fits, key=lambda checked: checked.fit.deviance)


def exclude_faults(
    fit: Fit, minimize: Minimizer = refine, exclusions: float = np.inf
) -> CheckedFit:
    """Exclude the likeliest bad pass and refit, unless a fault common to all is likelier."""
    problem = fit.problem
    if problem.white_noise:
        error = gross_error(fit) or not_white(fit)
        return CheckedFit(fit, error, None if error else hypothesis_table(fit))
    excluded = np.zeros(len(problem), dtype=bool)
    while (too_many := too_many_rejected(fit)) is None:
        test = smooth_residual_test(fit.cost, fit.receiver_m, _slow_curves(fit))
        failing = test.of_pass > chi2_threshold(test.pass_dof)
        excess = (test.of_pass - test.pass_dof) * failing
        table = hypothesis_table(fit, excess > excess.max() / 4)
        of_passes = [
            k for k, row in enumerate(table.rows) if row.pass_id >= 0 and failing[row.pass_id]
        ]
        worst = min(of_passes, key=lambda k: table.deviance[k], default=0)
        if _common_fault_shows(table, problem, table.deviance[worst]):
            return CheckedFit(fit, gross_error(fit) or causes.POOR_FIT)
        if not (worst and exclusions and problem.settings.reject_outliers):
            poor = failing.any() or test.total > chi2_threshold(test.dof)
            return CheckedFit(fit, gross_error(fit) or (causes.POOR_FIT if poor else None), table)
        leaving = np.arange(len(failing)) == table.rows[worst].pass_id
        leaving |= (excess > excess.max() / 4) & (len(excess) > _MANY_PASSES)
        excluded |= leaving[problem.observations.pass_id]
        fit, exclusions = iterate(fit, excluded, minimize), exclusions - 1
    return CheckedFit(fit, too_many)


def _common_fault_shows(table: HypothesisTable, problem: Problem, of_bad_pass: float) -> bool:
    """Whether a mode that ends in a refusal explains the data best, and is believable."""
    taken = table.rows[0].held
    harmless = [
        row.pass_id < 0 and not any(mode and mode.cause for mode in (row.mode, *row.held - taken))
        for row in table.rows
    ]
    limit = min(table.deviance[harmless].min(), of_bad_pass + REFUSAL_PENALTY) - REFUSAL_PENALTY
    return any(
        row.mode and row.mode.cause and causes.of_mode(row.mode, table.estimate(row), problem)
        for row in (table.rows[k] for k in np.flatnonzero(table.deviance < limit))
    )


def _slow_curves(fit: Fit) -> Floats:
    """The slow shapes of a pass, and those in which each base may differ from the rover."""
    curves = fit.model.jacobian(TRANSMITTER_WALK)
    with_level = np.column_stack([np.ones(len(curves)), curves])
    return np.hstack([curves, for_each_base(fit.model.geometry, with_level)])
