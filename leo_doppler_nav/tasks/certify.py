"""Verification: the verdict on a position that came from elsewhere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..formats.catalogs import Orbits
from ..measurements import Measurements
from ..settings import Settings
from ..solution import Solution, Verdict
from .outcome import alternative, gap, position_fields
from .solve import solve

# In a large batch a relative gap spans several σ, so the position must also be within one.
_MOST_EXCESS = 1.0


def certify(
    ecef_m: ArrayLike,
    measurements: Measurements,
    catalog: Orbits = None,
    settings: Settings | None = None,
) -> Solution:
    """Judge a position from elsewhere: ``certified`` only if it is the proven global optimum.

    If it is not, the verdict is ``uncertified`` and the first alternative is the better position.
    """
    try:
        receiver_m = np.array(ecef_m, dtype=np.float64)
    except (TypeError, ValueError):
        receiver_m = np.zeros(0)
    if receiver_m.shape != (3,) or not 1e6 < np.abs(receiver_m).max() < 1e9:
        raise InputError(f"ecef_m is {ecef_m!r}; pass x, y and z in metres from the Earth's centre")
    proving = replace(settings or Settings(), method="certified")
    return _verified(receiver_m, solve(measurements, catalog, proving), proving.gap)


def _verified(receiver_m: Floats, solved: Solution, allowed_gap: float) -> Solution:
    """``solved`` moved to ``receiver_m``, keeping its verdict only if that position is as good."""
    evidence, proof = solved.evidence, solved.certificate
    if evidence is None or evidence.cost_at is None or proof is None or solved.ecef_m is None:
        return solved
    cost = float(evidence.cost_at(receiver_m[None])[0])
    certificate = replace(proof, cost=cost, gap=gap(cost, proof.lower_bound), unique_within_m=None)
    judged = replace(solved, **position_fields(receiver_m), certificate=certificate)
    if solved.verdict not in (Verdict.CERTIFIED, Verdict.AMBIGUOUS):
        return judged
    better = alternative(solved.ecef_m, proof.cost, receiver_m)
    # A cost under the bound can only be that of a position outside the certificate's scope.
    if 0 <= certificate.gap <= allowed_gap and cost - proof.cost <= _MOST_EXCESS:
        level_m = solved.protection_level_m
        return replace(judged, protection_level_m=level_m and level_m + better.distance_m)
    return replace(
        judged,
        verdict=Verdict.UNCERTIFIED,
        reason=(
            f"This is not the optimum: a position {better.distance_m:,.0f} m away fits better, "
            f"with a cost of {proof.cost:.6g} against {cost:.6g}. That position is the first of "
            "the alternatives."
        ),
        covariance_enu_m2=None,
        protection_level_m=None,
        protection_threat=None,
        alternatives=(better, *solved.alternatives),
    )
