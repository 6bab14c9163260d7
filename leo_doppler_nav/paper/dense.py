"""The paper's dense SDP, its graduated weight approximation and its certificate.

A reference for a few dozen measurements: the time grows as about their number to the fifth.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..arrays import Floats
from .qcqp import UNIT_M, UNIT_MPS, lift, lifted_point
from .scene import PaperScene

_MOST_ROUNDS, _LEAST_CHANGE = 1000, 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class DenseSolution:
    """An estimate and the paper's certificate for it. Costs are in (m/s)² for weights ``1/ρ²``.

    Attributes:
        value: The SDP's dual value, a lower bound on the QCQP.
        cost: The QCQP's cost at the feasible point ``x`` lifted from the estimate.
        multipliers: λ, one per constraint, which give ``H(λ)``.
        kkt_residual: ``‖H(λ)x‖ / ‖H(λ)‖``: zero where the relaxation is tight.
        least_eigenvalue: That of ``H(λ) / ‖H(λ)‖``: not negative where λ is dual feasible.
    """

    ecef_m: Floats
    value: float
    cost: float
    eigenvalue_ratio: float
    multipliers: Floats
    kkt_residual: float
    least_eigenvalue: float
    rounds: int = 1

    @property
    def duality_gap(self) -> float:
        return self.cost - self.value


def solve_dense(scene: PaperScene, weights: Floats, *, clock: bool) -> DenseSolution:
    """One solve with ``Q⁻¹ = diag(weights)``, in the paper's units."""
    qcqp = lift(scene, clock)
    cost = qcqp.cost(weights)
    side = len(cost)
    moments = cp.Variable((side, side), PSD=True)
    forms = sparse.csr_matrix(qcqp.constraints.reshape(-1, side * side))
    lifting, one = forms @ cp.vec(moments, order="C") == 0, moments[-1, -1] == 1
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, moments))), [lifting, one])
    with warnings.catch_warnings():
        # The certificate says how inaccurate.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)

    solved = np.asarray(moments.value)
    mean = solved[-1]
    point = lifted_point(scene, mean[:3] * UNIT_M, mean[3] * UNIT_MPS if clock else None)
    dual = cost + np.tensordot(lifting.dual_value, qcqp.constraints, 1)
    dual[-1, -1] += one.dual_value
    dual_spectrum, spectrum = np.linalg.eigvalsh(dual), np.linalg.eigvalsh(solved)
    return DenseSolution(
        ecef_m=mean[:3] * UNIT_M,
        value=-float(one.dual_value) * UNIT_MPS**2,
        cost=float(weights @ (qcqp.residual @ point) ** 2) * UNIT_MPS**2,
        eigenvalue_ratio=float(spectrum[-1] / abs(spectrum[-2])),
        multipliers=lifting.dual_value,
        kkt_residual=float(np.linalg.norm(dual @ point) / dual_spectrum[-1]),
        least_eigenvalue=float(dual_spectrum[0] / dual_spectrum[-1]),
    )


def graduate(scene: PaperScene, *, clock: bool, as_printed: bool = False) -> DenseSolution:
    """The paper's Algorithm 1: solve, set Q from the ranges, and repeat until Q converges.

    As printed, ``Q = diag(1/ρ)`` and the loop ends once ``tr(Qₜ − Qₜ₋₁) < 0.1%``, which any fall
    satisfies. Otherwise ``Q = diag(ρ²)``, and the change is unsigned and relative.
    """
    covariance = np.ones(len(scene))
    for rounds in range(1, _MOST_ROUNDS + 1):
        solution = solve_dense(scene, 1 / covariance, clock=clock)
        rho = scene.range_m(solution.ecef_m) / UNIT_M
        before, covariance = covariance, 1 / rho if as_printed else rho**2
        step = covariance - before
        change = step.sum() if as_printed else np.abs(step).sum() / before.sum()
        if rounds > 1 and change < _LEAST_CHANGE:
            break
    return replace(solution, rounds=rounds)
