"""The proof that the likeliest fit is the global optimum, and the minima that compete with it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.branch_and_bound import Proof, prove
from ..estimation.cost import Cost
from ..estimation.local import refine, stepped
from ..estimation.normal_points import normal_points
from ..estimation.relaxation import relax_cost
from ..models.states import TIME_OFFSET
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate
from ..positioning.hypotheses import HypothesisTable, hypothesis_table
from ..solution import Relaxation
from .fault_exclusion import CheckedFit, checked_fit, ranked

_MOST_PROOFS = 3
# With more observations than this, the proof is faster on normal points.
_MOST_SINGLE = 1_000


@dataclass(frozen=True, eq=False)
class AmbiguityTest:
    """The fit at the optimum of ``cost``, its proofs, and each competitor with its excess cost."""

    best: Fit
    table: HypothesisTable
    cost: Cost
    time_held: bool
    proof: Proof
    relaxation: Relaxation | None
    competing: tuple[tuple[Floats, float], ...]

    @property
    def nearest_competitor_m(self) -> float:
        """The distance to the one that is nearest in cost."""
        return float(np.linalg.norm(self.competing[0][0] - self.best.receiver_m))

    @property
    def widening_m2(self) -> Floats:
        """What the proof adds to the covariance, where the cost is flatter than its parabola."""
        best = self.proof.minima[0]
        values, axes = np.linalg.eigh(best.covariance_m2 - self.cost.covariance_m2(best.ecef_m))
        return (axes * np.maximum(values, 0)) @ axes.T


def ambiguity_test(fits: list[CheckedFit], *, with_sdp: bool = True) -> AmbiguityTest:
    """Prove the first fit's cost; if a better position turns up, fit that and prove it instead.

    The SDP's solution, refined, is the first minimum that branch and bound knows. Both hold one
    position's linearisation and inliers against all others. So another position also competes if
    its own fit is about as likely.
    """
    settings = fits[0].fit.problem.settings
    margin, max_cubes = settings.rival_margin, settings.max_cubes * (settings.method != "sdp")
    for attempt in range(_MOST_PROOFS):
        fit, table, starts_m = fits[0].fit, fits[0].table, [each.fit.receiver_m for each in fits]
        time_held = _misleads_in_time(fit)
        cost = _cost_to_prove(fit, time_held)
        relaxation = relax_cost(cost, fit.receiver_m, margin=margin) if with_sdp else None
        if relaxation and (relaxation.tight or relaxation.iterations > 1):
            starts_m.insert(0, np.array(relaxation.ecef_m))
        proof = prove(cost, starts_m, gap=settings.gap, margin=margin, max_cubes=max_cubes)
        best = proof.minima[0]
        moved = not best.holds(fit.receiver_m)
        if not moved or attempt == _MOST_PROOFS - 1:
            break
        fits = ranked([*fits, checked_fit(fit.problem, Candidate(best.ecef_m, {}))])
        if fits[0].fit is fit or fits[0].inconsistency is not None:
            break
    competing = _competing(fit, proof, [checked.fit for checked in fits])
    if relaxation and (moved or (competing and relaxation.tight)):
        relaxation = relax_cost(cost, best.ecef_m, margin=margin, ambiguous=bool(competing))
    fit = replace(fit, receiver_m=best.ecef_m)
    if table is None or fit.nonlinearity > 1:  # the proof has left the table's linearisation
        table = hypothesis_table(fit)
    return AmbiguityTest(fit, table, cost, time_held, proof, relaxation, competing)


def _cost_to_prove(fit: Fit, time_held: bool) -> Cost:
    cost = fit.cost
    if time_held:
        cost = fit.at_time_offset(float(fit.estimate(TIME_OFFSET)[0]), fit.receiver_m).cost
    if not fit.used.all():
        cost = cost.subset(np.flatnonzero(fit.used))
    if fit.problem.white_noise or len(cost) <= _MOST_SINGLE:
        return cost
    return normal_points(cost, fit.receiver_m)


def _misleads_in_time(fit: Fit) -> bool:
    """Whether the linearised cost misleads along the position–time ambiguity.

    It does if the ambiguity is long, or if it rises far less than the covariance says. It is then
    proven with the time held at its estimate.
    """
    if TIME_OFFSET not in fit.problem.states:
        return False
    along_m = fit.position_per_second_m * fit.time_sigma_s
    expected = np.sum((fit.cost.linearize(fit.receiver_m)[1] @ along_m) ** 2)
    sides_m = np.array([stepped(fit.receiver_m, side * along_m) for side in (-0.5, 0.5)])
    rise = 4 * (fit.cost.values(sides_m) - fit.value)
    return bool(
        np.any(rise < expected / 2 - 0.05) or fit.time_sigma_s > 4 * TIME_OFFSET.linear_within
    )


def _competing(fit: Fit, proof: Proof, fits: list[Fit]) -> tuple[tuple[Floats, float], ...]:
    best, *others = proof.minima
    known = [replace(best, covariance_m2=fit.cost.covariance_m2(fit.receiver_m)), *proof.minima]
    found = [(minimum.ecef_m, minimum.cost - best.cost) for minimum in others]
    for other in fits:
        at_m = other.receiver_m
        if any(each.holds(at_m) for each in known):
            continue
        if (excess := _excess(other, fit)) <= fit.problem.settings.rival_margin:
            found.append((at_m, max(excess, 0)))
            known.append(replace(best, ecef_m=at_m, covariance_m2=other.cost.covariance_m2(at_m)))
    return tuple(sorted(found, key=lambda each: each[1]))


def _excess(other: Fit, best: Fit) -> float:
    """How much less likely another fit is, also if the faults that it needs are taken as given.

    An oscillator that warms up can make a pass look as it does from the mirror position. That this
    is a coincidence is no comfort to the user whose oscillator does.
    """
    modes = *other.problem.modes, *best.problem.modes
    faults = [mode for mode in modes if mode.covered and not mode.is_walk]
    given = [fit.under(faults) for fit in (other, best)]
    given = [replace(fit, receiver_m=refine(fit.cost, fit.receiver_m)) for fit in given]
    return min(other.deviance - best.deviance, given[0].deviance - given[1].deviance)
