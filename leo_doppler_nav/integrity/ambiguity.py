"""The proof that the likeliest fit is the global optimum, and the minima that compete with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.branch_and_bound import SAME_MINIMUM_SIGMAS, Proof, prove
from ..estimation.cost import Cost
from ..estimation.local import refine
from ..estimation.normal_points import normal_points
from ..estimation.relaxation import relax_cost
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate
from ..solution import Relaxation
from .fault_exclusion import CheckedFit, checked_fit, ranked

_MOST_PROOFS = 3
# With more observations than this, the proof is faster on normal points.
_MOST_SINGLE = 1_000
# Fits that end within so many σ, or within this distance, have found one minimum.
_SAME_SIGMAS, _SAME_M = 4.0, 1e3


@dataclass(frozen=True, eq=False)
class AmbiguityTest:
    """The fit at the optimum of ``cost``, its two proofs, and each competitor's position and cost."""

    best: Fit
    cost: Cost
    proof: Proof
    relaxation: Relaxation | None
    competing: tuple[tuple[Floats, float], ...]


def ambiguity_test(fits: list[CheckedFit]) -> AmbiguityTest:
    """Prove the first fit's cost; if a better position turns up, fit that and prove it instead.

    The SDP's solution, refined, is the first minimum that branch and bound knows. Both hold one
    position's linearisation and inliers against all others. So another position also competes if
    its own fit is about as likely.
    """
    settings = fits[0].fit.problem.settings
    margin = settings.rival_margin
    for attempt in range(_MOST_PROOFS):
        fit = fits[0].fit
        cost, starts_m = _cost_to_prove(fit), [checked.fit.receiver_m for checked in fits]
        relaxation = relax_cost(cost, fit.receiver_m, margin=margin)
        if relaxation and (relaxation.tight or relaxation.iterations > 1):
            starts_m.insert(0, np.array(relaxation.ecef_m))
        proof = prove(cost, starts_m, gap=settings.gap, margin=margin, max_cubes=settings.max_cubes)
        best = proof.minima[0]
        moved = best.mahalanobis2(fit.receiver_m) > SAME_MINIMUM_SIGMAS**2
        if not moved or attempt == _MOST_PROOFS - 1:
            break
        fits = ranked([*fits, checked_fit(fit.problem, Candidate(best.ecef_m, {}))])
        if fits[0].fit is fit or fits[0].inconsistency is not None:
            break
    competing = _competing(fit, proof, [checked.fit for checked in fits])
    if relaxation and (moved or (competing and relaxation.tight)):
        relaxation = relax_cost(cost, best.ecef_m, margin=margin, ambiguous=bool(competing))
    return AmbiguityTest(replace(fit, receiver_m=best.ecef_m), cost, proof, relaxation, competing)


def _cost_to_prove(fit: Fit) -> Cost:
    cost = fit.cost if fit.used.all() else fit.cost.subset(np.flatnonzero(fit.used))
    if fit.problem.white_noise or len(cost) <= _MOST_SINGLE:
        return cost
    return normal_points(cost, fit.receiver_m)


def _competing(fit: Fit, proof: Proof, fits: list[Fit]) -> tuple[tuple[Floats, float], ...]:
    settings, found = (
        fit.problem.settings,
        [(minimum.ecef_m, minimum.cost) for minimum in proof.minima[1:]],
    )
    for other in fits:
        proven = any(each.mahalanobis2(other.receiver_m) < _SAME_SIGMAS**2 for each in proof.minima)
        listed = any(np.linalg.norm(other.receiver_m - each_m) < _SAME_M for each_m, _ in found)
        if not (proven or listed) and (excess := _excess(other, fit)) <= settings.rival_margin:
            found.append((other.receiver_m, proof.minima[0].cost + max(excess, 0)))
    return tuple(sorted(found, key=lambda each: each[1]))


def _excess(other: Fit, best: Fit) -> float:
    """How much less likely another fit is, also if the faults that it needs are taken as given.

    An oscillator that warms up can make a pass look as it does from the mirror position. That this
    is a coincidence is no comfort to the user whose oscillator does.
    """
    faults = [mode for fit in (other, best) for mode in fit.problem.modes if not mode.is_walk]
    given = [fit.under(faults) for fit in (other, best)]
    given = [replace(fit, receiver_m=refine(fit.cost, fit.receiver_m)) for fit in given]
    return min(other.deviance - best.deviance, given[0].deviance - given[1].deviance)
