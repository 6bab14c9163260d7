"""The proof that the likeliest fit is the global optimum, and the places that rival it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.branch_and_bound import Proof, prove
from ..estimation.cost import Cost
from ..estimation.normal_points import normal_points
from ..positioning.fit import Fit
from ..positioning.search import fit_place, ranked
from .fault_exclusion import Judged

_MOST_PROOFS = 3
_MOST_SINGLE_ROWS = 1_000


@dataclass(frozen=True, eq=False)
class Contest:
    """The winner at the optimum of the proven ``cost``, and each rival's place and cost."""

    winner: Fit
    cost: Cost
    proof: Proof
    rivals: tuple[tuple[Floats, float], ...]


def contest(fits: list[Judged]) -> Contest:
    """Prove the first fit's cost; if a better place turns up, fit that and prove it instead.

    The proof holds one place's frozen columns and inliers against all others. So another place
    is also a rival if its own fit is about as likely.
    """
    for attempt in range(_MOST_PROOFS):
        winner, fit = fits[0], fits[0].fit
        settings = fit.model.priors.settings
        cost = _cost_to_prove(fit)
        proof = prove(
            cost,
            [judged.fit.receiver_m for judged in fits],
            gap=settings.gap,
            margin=settings.rival_margin,
            max_cubes=settings.max_cubes,
        )
        best = proof.places[0]
        if best.mahalanobis2(fit.receiver_m) < 1 or attempt == _MOST_PROOFS - 1:
            break
        fits = ranked([*fits, fit_place(fit.model.rows, fit.model.priors, best.ecef_m)])
        if fits[0] is winner or fits[0].fault is not None:
            break
    return Contest(replace(fit, receiver_m=best.ecef_m), cost, proof, _rivals(fit, proof, fits))


def _cost_to_prove(fit: Fit) -> Cost:
    cost = fit.cost if fit.used.all() else fit.cost.subset(np.flatnonzero(fit.used))
    if fit.model.priors.white or len(cost) <= _MOST_SINGLE_ROWS:
        return cost
    return normal_points(cost, fit.receiver_m)


def _rivals(fit: Fit, proof: Proof, fits: list[Judged]) -> tuple[tuple[Floats, float], ...]:
    rivals = [(place.ecef_m, place.cost) for place in proof.places[1:]]
    for other in (judged.fit for judged in fits):
        excess = other.deviance - fit.deviance
        listed = any(place.mahalanobis2(other.receiver_m) < 16 for place in proof.places)
        repeated = any(
            np.linalg.norm(other.receiver_m - receiver_m) < 1e3 for receiver_m, _ in rivals
        )
        if excess <= fit.model.priors.settings.rival_margin and not listed and not repeated:
            rivals.append((other.receiver_m, proof.places[0].cost + max(excess, 0)))
    return tuple(sorted(rivals, key=lambda rival: rival[1]))
