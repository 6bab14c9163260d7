"""The paper's SDP without a clock, with each measurement's range eliminated.

It has the dense SDP's optimum, and is fast enough for thousands of trials. For the moment matrix
``M ⪰ 0`` of ``[1, p]``,

    aᵢ = E[dᵢ²‖p − sᵢ‖²]    cᵢ = E[((p − sᵢ)·vᵢ)²]    minimise Σ (√aᵢ − √cᵢ)² / ρᵢ²

where ``t ≥ (√a − √c)²`` is the rotated cone ``(a − c)² ≤ t·(2(a + c) − t)``. The ranges ``ρᵢ``
come from the previous estimate: the paper's graduated weights.
"""

from __future__ import annotations

from functools import lru_cache

import cvxpy as cp
import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..estimation.range_rate import dot
from ..estimation.relaxation import TIGHT_RATIO, eigenvalue_ratio
from ..estimation.sdp import run_clarabel
from ..solution import Relaxation
from .scene import PaperScene

# A LEO's range rate changes by about this for each metre that the receiver is moved.
_RATE_PER_METRE = 5e-3
_MOST_ROUNDS = 8
# Larger problems take longer to compile with parameters than to build anew.
_MOST_COMPILED = 64
_UPPER = np.triu_indices(4)


def reduced_sdp(scene: PaperScene) -> Relaxation:
    """Solve from no initial guess, until the weights change by under 0.1%.

    ``tight`` is the paper's test: the eigenvalue ratio alone.
    """
    receiver_m, scale_m, best = scene.under_satellites_m, 1e6, None
    for done in range(1, _MOST_ROUNDS + 1):
        solved = _solve(scene, receiver_m, scale_m)
        if solved is None:
            break
        mean_square, step_m, covariance_m2 = solved
        receiver_m, moved_m = receiver_m + step_m, float(np.linalg.norm(step_m))
        ratio = eigenvalue_ratio(receiver_m, covariance_m2)
        best = Relaxation(
            value=mean_square * len(scene),
            eigenvalue_ratio=ratio,
            spread_m=float(np.sqrt(max(np.trace(covariance_m2), 0.0))),
            tight=ratio > TIGHT_RATIO,
            iterations=done,
            rows=len(scene),
            ecef_m=tuple(receiver_m.tolist()),
        )
        # The solver's tolerance is relative, so the scale shrinks until the residual shows in it.
        residual_m = np.sqrt(mean_square) / _RATE_PER_METRE
        next_m = float(np.clip(max(moved_m / 30, 30 * residual_m), 10, 1e6))
        if done > 1 and moved_m < 5e-4 * scene.range_m(receiver_m).min() and next_m > scale_m / 3:
            break
        scale_m = next_m
    if best is None:
        raise InputError("the SDP solver failed; check that states are ECEF, in m and m/s")
    return best


def _solve(
    scene: PaperScene, centre_m: Floats, scale_m: float
) -> tuple[float, Floats, Floats] | None:
    """The value per measurement, and the mean and covariance of ``p − centre``.

    The unknowns are in units of ``scale_m``, and the rates in one that makes ``t`` of order 1.
    """
    unit_mps = _RATE_PER_METRE * scale_m
    line, velocity = (centre_m - scene.position_m) / scale_m, scene.velocity_mps / unit_mps
    range2 = dot(line, line)
    distance = np.tile(np.eye(4), (len(scene), 1, 1))
    distance[:, 0, 0], distance[:, 0, 1:], distance[:, 1:, 0] = range2, line, line
    closing = np.column_stack([dot(line, velocity), velocity])
    # a/ρ² and c/ρ², as linear forms in the moments' upper triangle.
    factor = (2 - np.eye(4))[_UPPER] / range2[:, None]
    a = (scene.range_rate_mps[:, None] / unit_mps) ** 2 * distance[:, _UPPER[0], _UPPER[1]] * factor
    c = closing[:, _UPPER[0]] * closing[:, _UPPER[1]] * factor
    # Dividing each cone by the size of its a + c balances the two sides of the product.
    size = 2 * (a[:, :1] + c[:, :1]) + 1
    data = (a - c) / np.sqrt(size), 2 * (a + c) / size, 1 / size[:, 0]
    if len(scene) <= _MOST_COMPILED:
        problem, moments, parameters = _compiled(len(scene))
        for parameter, value in zip(parameters, data, strict=True):
            parameter.value = value
    else:
        problem, moments = _problem(*data)
    if not run_clarabel(problem):
        return None
    second = np.zeros((4, 4))
    second[_UPPER] = second.T[_UPPER] = moments.value
    mean = second[0, 1:]
    covariance_m2 = scale_m**2 * (second[1:, 1:] - np.outer(mean, mean))
    optimum = float(np.asarray(problem.value))
    return max(optimum, 0.0) * unit_mps**2, scale_m * mean, covariance_m2


@lru_cache(maxsize=8)
def _compiled(count: int) -> tuple[cp.Problem, cp.Variable, list[cp.Parameter]]:
    parameters = [cp.Parameter(shape) for shape in [(count, 10), (count, 10), (count,)]]
    return *_problem(*parameters), parameters


def _problem(*data: Floats | cp.Parameter) -> tuple[cp.Problem, cp.Variable]:
    difference, total, inverse_size = data
    moments, t = cp.Variable(10), cp.Variable(difference.shape[0])
    index = np.zeros((4, 4), dtype=np.int64)
    index[_UPPER] = index.T[_UPPER] = np.arange(10)
    matrix = cp.reshape(np.eye(10)[index.ravel()] @ moments, (4, 4), order="F")
    other = total @ moments - cp.multiply(inverse_size, t)
    cones = cp.SOC(t + other, cp.vstack([2 * (difference @ moments), t - other]))
    objective = cp.Minimize(cp.sum(t) / t.size)
    return cp.Problem(objective, [moments[0] == 1, matrix >> 0, cones]), moments
