"""The paper's semidefinite relaxation, with each measurement's lifted variables eliminated.

For the moment matrix ``M ⪰ 0`` of ``[1, p]``, or of ``[1, b] ⊗ [1, p]`` with a clock,

    aᵢ = E[(dᵢ − b)²‖p − sᵢ‖²]    cᵢ = E[((p − sᵢ)·vᵢ)²]    minimise Σ wᵢ(√aᵢ − √cᵢ)²

where ``t ≥ (√a − √c)²`` is the rotated cone ``(a − c)² ≤ t·(2(a + c) − t)``. The weights
``wᵢ = 1/(σᵢρᵢ)²`` come from the previous estimate: the paper's graduated weights.
"""

from __future__ import annotations

import threading
import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import cvxpy as cp
import numpy as np

from ..arrays import Floats
from ..orbits.geodesy import at_height
from ..solution import Relaxation
from .range_rate import dot

TIGHT_RATIO = 1e5
TIGHT_SPREAD_M = 1e3
# A LEO's range rate changes by about this for each metre that the receiver is moved.
_RATE_PER_METRE = 5e-3
# The paper's unit of length, in which its eigenvalue ratio is taken.
_PAPER_UNIT_M = 1e7
_UPPER = np.triu_indices(4)
_COMPILED = threading.Lock()


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The SDP's estimate, and its figures for the user."""

    receiver_m: Floats
    clock_mps: float
    figures: Relaxation


def relax(
    position_m: Floats,
    velocity_mps: Floats,
    range_rate_mps: Floats,
    weights: Floats,
    *,
    clock: bool,
    rounds: int = 8,
) -> Relaxed | None:
    """Solve with graduated weights and no initial guess; None if the solver fails at once.

    ``weights`` are ``1/σ²``. The rounds end when the weights change by under 0.1%.
    """
    receiver_m = at_height(position_m.mean(axis=0) + 1e-3, 0.0)
    clock_mps = (range_rate_mps.min() + range_rate_mps.max()) / 2 if clock else 0.0
    scale_m, best = 1e6, None
    for done in range(1, rounds + 1):
        rates_mps = range_rate_mps - clock_mps
        found = _solve(position_m, velocity_mps, rates_mps, weights, receiver_m, scale_m, clock)
        if found is None:
            break
        moved_m = float(np.linalg.norm(found.receiver_m - receiver_m))
        receiver_m, clock_mps = found.receiver_m, clock_mps + found.clock_mps
        best = Relaxed(receiver_m, clock_mps, replace(found.figures, iterations=done))
        nearest_m = np.linalg.norm(position_m - receiver_m, axis=1).min()
        # The solver's tolerance is relative, so the scale shrinks until the residual shows in it.
        residual_m = np.sqrt(found.figures.value / weights.sum()) / _RATE_PER_METRE
        next_m = float(np.clip(max(moved_m / 30, 30 * residual_m), 10, 1e6))
        if done > 1 and moved_m < 5e-4 * nearest_m and next_m > scale_m / 3:
            break
        scale_m = next_m
    return best


def moment_figures(
    value: float, mean_m: Floats, covariance_m2: Floats, rows: int, iterations: int = 1
) -> Relaxation:
    """How near to a point the relaxation's distribution of positions is."""
    lifted = np.append(1.0, mean_m / _PAPER_UNIT_M)
    moments = np.outer(lifted, lifted)
    moments[1:, 1:] += covariance_m2 / _PAPER_UNIT_M**2
    second, first = np.linalg.eigvalsh(moments)[-2:]
    ratio = float(first / max(second, 1e-16 * first))
    spread_m = float(np.sqrt(max(np.trace(covariance_m2), 0.0)))
    x, y, z = mean_m.tolist()
    return Relaxation(
        value=value,
        eigenvalue_ratio=ratio,
        spread_m=spread_m,
        tight=ratio > TIGHT_RATIO and spread_m < TIGHT_SPREAD_M,
        iterations=iterations,
        rows=rows,
        ecef_m=(x, y, z),
    )


def _solve(
    position_m: Floats,
    velocity_mps: Floats,
    range_rate_mps: Floats,
    weights: Floats,
    centre_m: Floats,
    scale_m: float,
    clock: bool,
) -> Relaxed | None:
    """One SDP, in ``x = (p − centre)/scale`` and a unit of rate that makes ``t`` of order 1."""
    unit_mps = _RATE_PER_METRE * scale_m
    a, c = _coefficients(
        (centre_m - position_m) / scale_m, velocity_mps / unit_mps, range_rate_mps / unit_mps, clock
    )
    # Dividing each cone by the size of its a + c balances the two sides of the product.
    size = 2 * (a[:, :1] + c[:, :1]) + 1
    total = weights.sum()
    data = (a - c) / np.sqrt(size), 2 * (a + c) / size, 1 / size[:, 0], weights / total
    solved = _run(data)
    if solved is None:
        return None
    value, moments = solved
    second = np.zeros((4, 4))
    second[_UPPER] = second.T[_UPPER] = moments[:10]
    mean = second[0, 1:]
    receiver_m = centre_m + scale_m * mean
    covariance_m2 = scale_m**2 * (second[1:, 1:] - np.outer(mean, mean))
    figures = moment_figures(
        float(max(value, 0.0) * total * unit_mps**2), receiver_m, covariance_m2, len(weights)
    )
    return Relaxed(receiver_m, float(moments[10] * unit_mps) if clock else 0.0, figures)


def _coefficients(
    sight: Floats, velocity: Floats, rate: Floats, clock: bool
) -> tuple[Floats, Floats]:
    """``a/ρ²`` and ``c/ρ²`` as rows over the moments' upper triangles: of 1, then b, then b²."""
    range2 = dot(sight, sight)
    distance = np.tile(np.eye(4), (len(rate), 1, 1))
    distance[:, 0, 0], distance[:, 0, 1:], distance[:, 1:, 0] = range2, sight, sight
    closing = np.column_stack([dot(sight, velocity), velocity])
    twice_off_diagonal = (2 - np.eye(4))[_UPPER] / range2[:, None]
    distance = distance[:, _UPPER[0], _UPPER[1]] * twice_off_diagonal
    c = closing[:, _UPPER[0]] * closing[:, _UPPER[1]] * twice_off_diagonal
    d = rate[:, None]
    if not clock:
        return d * d * distance, c
    return np.hstack([d * d * distance, -2 * d * distance, distance]), np.hstack([c, 0 * c, 0 * c])


def _run(data: tuple[Floats, ...]) -> tuple[float, Floats] | None:
    """The optimal value and moments. Small problems are compiled once and kept."""
    rows, width = data[0].shape
    if not all(np.isfinite(each).all() for each in data):
        return None
    with _COMPILED, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        if rows <= 64:
            problem, moments, parameters = _compiled(rows, width)
            for parameter, value in zip(parameters, data, strict=True):
                parameter.value = value
        else:
            problem, moments = _problem(*data)
        try:
            # A warm start would make the result depend on the solves before it.
            problem.solve(solver=cp.CLARABEL, warm_start=False)
        except cp.SolverError:
            return None
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # how Clarabel's Rust gives up
                raise
            return None
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return None
        return float(problem.value), np.array(moments.value)


@lru_cache(maxsize=8)
def _compiled(rows: int, width: int) -> tuple[cp.Problem, cp.Variable, list[cp.Parameter]]:
    parameters = [cp.Parameter(shape) for shape in [(rows, width)] * 2 + [(rows,)] * 2]
    return *_problem(*parameters), parameters


def _problem(*data: Floats | cp.Parameter) -> tuple[cp.Problem, cp.Variable]:
    difference, total, inverse_size, weights = data
    rows, width = difference.shape
    moments, t = cp.Variable(width), cp.Variable(rows)
    index = np.zeros((4, 4), dtype=np.int64)
    index[_UPPER] = index.T[_UPPER] = np.arange(10)
    if width > 10:
        index = np.block([[index, index + 10], [index + 10, index + 20]])
    matrix = cp.reshape(np.eye(width)[index.ravel()] @ moments, index.shape, order="F")
    other = total @ moments - cp.multiply(inverse_size, t)
    cones = cp.SOC(t + other, cp.vstack([2 * (difference @ moments), t - other]))
    return cp.Problem(cp.Minimize(weights @ t), [moments[0] == 1, matrix >> 0, cones]), moments
