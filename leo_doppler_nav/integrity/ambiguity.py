"""The proof that the likeliest fit is the global optimum, and the minima that compete with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.branch_and_bound import Proof, prove
from ..estimation.cost import Cost
from ..estimation.normal_points import normal_points
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate
from .fault_exclusion import CheckedFit, checked_fit, ranked

_MOST_PROOFS = 3
# With more observations than this, the proof is faster on normal points.
_MOST_SINGLE = 1_000
# Fits that end within so many σ, or within this distance, have found one minimum.
_SAME_SIGMAS, _SAME_M = 4.0, 1e3


@dataclass(frozen=True, eq=False)
class AmbiguityTest:
    """The fit at the optimum of the proven ``cost``, and each competitor's position and cost."""

    best: Fit
    cost: Cost
    proof: Proof
    competing: tuple[tuple[Floats, float], ...]


def ambiguity_test(fits: list[CheckedFit]) -> AmbiguityTest:
    """Prove the first fit's cost; if a better position turns up, fit that and prove it instead.

    The proof holds one position's linearisation and inliers against all others. So another
    position also competes if its own fit is about as likely.
    """
    for attempt in range(_MOST_PROOFS):
        fit, settings = fits[0].fit, fits[0].fit.problem.settings
        cost = _cost_to_prove(fit)
        starts_m = [checked.fit.receiver_m for checked in fits]
        limits = {"gap": settings.gap, "margin": settings.rival_margin}
        proof = prove(cost, starts_m, max_cubes=settings.max_cubes, **limits)
        best = proof.minima[0]
        if best.mahalanobis2(fit.receiver_m) < 1 or attempt == _MOST_PROOFS - 1:
            break
        fits = ranked([*fits, checked_fit(fit.problem, Candidate(best.ecef_m, {}))])
        if fits[0].fit is fit or fits[0].inconsistency is not None:
            break
    competing = _competing(fit, proof, [checked.fit for checked in fits])
    return AmbiguityTest(replace(fit, receiver_m=best.ecef_m), cost, proof, competing)


def _cost_to_prove(fit: Fit) -> Cost:
    cost = fit.cost if fit.used.all() else fit.cost.subset(np.flatnonzero(fit.used))
    if fit.problem.white_noise or len(cost) <= _MOST_SINGLE:
        return cost
    return normal_points(cost, fit.receiver_m)


def _competing(fit: Fit, proof: Proof, fits: list[Fit]) -> tuple[tuple[Floats, float], ...]:
    found = [(minimum.ecef_m, minimum.cost) for minimum in proof.minima[1:]]
    for other in fits:
        excess = other.deviance - fit.deviance
        proven = any(each.mahalanobis2(other.receiver_m) < _SAME_SIGMAS**2 for each in proof.minima)
        listed = any(np.linalg.norm(other.receiver_m - each_m) < _SAME_M for each_m, _ in found)
        if excess <= fit.problem.settings.rival_margin and not proven and not listed:
            found.append((other.receiver_m, proof.minima[0].cost + max(excess, 0)))
    return tuple(sorted(found, key=lambda each: each[1]))
