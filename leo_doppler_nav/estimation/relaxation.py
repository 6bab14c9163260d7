"""The SDP of a cost, with the paper's graduated weights: its rounds, and when it is tight.

Each round takes the nuisances, the normal points and the weights from a centre, and solves the
SDP about it. The centre moves while that leads to a cheaper position.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..limits import HORIZON_DEG
from ..solution import Relaxation
from .bounds import may_see_all
from .conditional_cost import conditional_cost
from .cost import Cost
from .local import refine
from .sdp import PolynomialCost, solve_sdp
from .statistics import same_minimum

# The paper's test of rank one, and its unit of length, in which the eigenvalues are taken.
TIGHT_RATIO, _PAPER_UNIT_M = 1e5, 1e7
# In that unit the ratio alone passes a spread of 30 km.
TIGHT_SPREAD_M = 1e3
# What branch and bound proves by default. The solver reaches about 10⁻⁸ where there is no gap.
TIGHT_GAP = 1e-3
_MOST_ROUNDS = 20
# A position must be this much cheaper, a hundredth of a σ away, to become the centre.
_LEAST_GAIN = 1e-4


def relax_cost(
    cost: Cost, fix_m: Floats, *, margin: float = 25.0, ambiguous: bool = False
) -> Relaxation | None:
    """The SDP of ``cost``, from a first centre that may be anywhere; None if the solver fails.

    At the global minimum this is one round. ``ecef_m`` is the SDP's mean, unless the rounds found
    a position cheaper than ``fix_m`` and are not tight there: then it is that position.

    Nuisances fitted at a wrong minimum can make it the best one for the SDP. So the result is not
    tight if ``cost`` has another minimum within ``margin``, at the mirror image or the SDP's mean,
    nor if the caller knows of one and says ``ambiguous``.
    """
    if not cost.whitener.weight[cost.sought].any() or not np.isfinite(fix_m).all():
        return None
    with np.errstate(all="ignore"):
        try:
            return _graduated(cost, fix_m, margin, ambiguous)
        except np.linalg.LinAlgError:
            return None


def eigenvalue_ratio(mean_m: Floats, covariance_m2: Floats) -> float:
    """The paper's measure of rank one: ``λ₁/λ₂`` of the moments of ``[1, p]``."""
    lifted = np.append(1.0, mean_m / _PAPER_UNIT_M)
    moments = np.outer(lifted, lifted)
    moments[1:, 1:] += covariance_m2 / _PAPER_UNIT_M**2
    second, first = np.linalg.eigvalsh(moments)[-2:]
    return float(first / max(second, 1e-16 * first))


def relax_about(cost: Cost, centre_m: Floats) -> Relaxation | None:
    """One round. It is tight if it has rank one and no gap, whatever ``cost`` does elsewhere."""
    points = conditional_cost(cost, centre_m)
    problem = PolynomialCost.about(points, centre_m)
    solution = solve_sdp(problem)
    if solution is None:
        return None
    mean_m, at_mean = centre_m + solution.mean_m, problem(solution.mean_m)
    ratio = eigenvalue_ratio(mean_m, solution.covariance_m2)
    spread_m = float(np.sqrt(max(np.trace(solution.covariance_m2), 0.0)))
    closed = at_mean - solution.value <= TIGHT_GAP * max(at_mean, 1)
    least = min(at_mean, problem(np.zeros(3)))
    return Relaxation(
        value=solution.value,
        cost=least,
        eigenvalue_ratio=ratio,
        spread_m=spread_m,
        duality_gap=(least - solution.value) / max(least, 1),
        tight=closed and ratio > TIGHT_RATIO and spread_m < TIGHT_SPREAD_M,
        iterations=1,
        rows=len(points),
        ecef_m=tuple(mean_m.tolist()),
    )


def _graduated(cost: Cost, start_m: Floats, margin: float, ambiguous: bool) -> Relaxation | None:
    centre_m = start_m
    for rounds in range(1, _MOST_ROUNDS + 1):  # noqa: B007
        found = relax_about(cost, centre_m)
        if found is None:
            return None
        mean_m, level = np.array(found.ecef_m), cost(centre_m)
        if cost(mean_m) < level / 2 - _LEAST_GAIN:
            centre_m = mean_m
            continue
        # Position and nuisances trade against each other, so in turns they would now only creep.
        minima_m = _minima_m(cost, centre_m, mean_m)
        excess = np.array([cost(each_m) - level for each_m in minima_m])
        if excess.min() >= -_LEAST_GAIN:
            break
        centre_m = minima_m[excess.argmin()]
    else:
        return None
    cheap_m, covariance_m2 = minima_m[excess < margin], cost.covariance_m2(centre_m)
    competing = ambiguous or not all(same_minimum(m - centre_m, covariance_m2) for m in cheap_m)
    tight = found.tight and not competing
    return replace(
        found,
        tight=tight,
        iterations=rounds,
        ecef_m=found.ecef_m if tight or rounds == 1 else tuple(centre_m.tolist()),
        scope=_scope(found, competing),
    )


def _minima_m(cost: Cost, centre_m: Floats, mean_m: Floats) -> Floats:
    """The centre, and the minima below the SDP's mean and the centre's mirror image.

    The mirror is the plane through the Earth's centre in which the satellites most nearly fly.
    No minimum out of scope is set against a centre in scope.
    """
    satellites_m = cost.position_m[cost.sought]
    normal = np.linalg.eigh(satellites_m.T @ satellites_m)[1][:, 0]
    mirror_m = centre_m - 2 * (centre_m @ normal) * normal
    minima_m = np.array([centre_m, refine(cost, mean_m), refine(cost, mirror_m)])
    in_scope = may_see_all(satellites_m, minima_m, 0.0)
    return minima_m[in_scope >= in_scope[0]]


def _scope(found: Relaxation, competing: bool) -> str:
    claim = (
        f"With the nuisances held at their estimates, the range-weighted cost of {found.rows} "
        f"normal points is at least {np.floor(1e3 * found.value) / 1e3:,.3f} wherever no used "
        f"satellite is more than {-HORIZON_DEG:g}° below the horizon"
    )
    if not found.tight:
        return f"{claim}, but that bound singles out no position."
    if competing:
        return f"{claim}, but with the nuisances refitted another position fits about as well."
    return f"{claim}, and this position attains that bound."
