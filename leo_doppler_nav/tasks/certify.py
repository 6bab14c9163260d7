"""The verdict on a position that came from elsewhere, given the solution of the same data."""

from __future__ import annotations

from dataclasses import replace

from ..arrays import Floats
from ..solution import Solution, Verdict
from .outcome import alternative, gap, located

# In a large batch a relative gap spans several σ, so the position must also be within one.
_MOST_EXCESS = 1.0


def judge_position(receiver_m: Floats, solved: Solution, allowed_gap: float) -> Solution:
    """``solved`` moved to ``receiver_m``, keeping its verdict only if that place is as good."""
    evidence, proof = solved.evidence, solved.certificate
    if evidence is None or evidence.cost_at is None or proof is None or solved.ecef_m is None:
        return solved
    cost = float(evidence.cost_at(receiver_m[None])[0])
    certificate = replace(proof, cost=cost, gap=gap(cost, proof.lower_bound), unique_within_m=None)
    judged = replace(solved, **located(receiver_m), certificate=certificate)
    if solved.verdict not in (Verdict.CERTIFIED, Verdict.AMBIGUOUS):
        return judged
    better = alternative(solved.ecef_m, proof.cost, receiver_m)
    # A cost under the bound can only be that of a place outside the certificate's scope.
    if 0 <= certificate.gap <= allowed_gap and cost - proof.cost <= _MOST_EXCESS:
        return judged
    return replace(
        judged,
        verdict=Verdict.UNCERTIFIED,
        reason=(
            f"This is not the optimum: a position {better.distance_m:,.0f} m away costs "
            f"{proof.cost:.6g} against {cost:.6g}. Use the first alternative."
        ),
        covariance_enu_m2=None,
        alternatives=(better, *solved.alternatives),
    )
