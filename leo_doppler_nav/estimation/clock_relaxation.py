"""A tight semidefinite relaxation of the paper's polynomial cost with a clock offset.

The cost is ``Σ wᵢ((dᵢ − b)ρᵢ − (sᵢ − p)·vᵢ)²``. About a centre ``(p₀, b₀)``, write

    p = p₀ + L·x      b = b₀ + B·β      ρᵢ = ρ₀ᵢ + L·tᵢ      yᵢ = [1, x, tᵢ]

Row i's residual is linear in ``[1, β] ⊗ yᵢ``. Its unknowns are the moments ``E[βᵏ·yᵢyᵢᵀ]`` for
k = 0, 1, 2, of which all rows share those without ``tᵢ``. Every true position satisfies

    E[βᵏ·(ρᵢ² − ‖p − sᵢ‖²)] = 0                   the range, times 1, β and β²
    E[(1, β)(1, β)ᵀ·(‖x‖² − tᵢ²)] ⪰ 0             the triangle inequality
    E[(1, β)(1, β)ᵀ ⊗ yᵢyᵢᵀ] ⪰ 0                  one 10×10 block

whatever the centre, so the optimum is a lower bound over all of space. The triangle inequality
stops each ``tᵢ`` from absorbing its residual, and is strongest for a centre near the optimum.
"""

from __future__ import annotations

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..solution import Relaxation
from .range_rate import dot, evenly_spaced
from .relaxation import moment_figures

_MOST_ROWS = 500
_CENTRING_ROWS = 40
_MOST_ROUNDS = 7
_LEAST_LENGTH_M, _MOST_LENGTH_M = 10.0, 1e6
_TOLERANCE = 1e-10
# L is set to make the scaled cost this. If it is much smaller, it drowns in the tolerance; if
# much larger, the solver misses optima with a wide spread, and a loose relaxation looks tight.
_SCALED_COST = 1e-5

# _MOMENT[k, a, b] numbers E[βᵏ·y[a]·y[b]]: first the shared moments, then the row's own.
_SHARED, _OWN = 30, 15
_MOMENT = np.empty((3, 5, 5), dtype=int)
_A, _B = np.tril_indices(5)
_MOMENT[:, _A, _B] = _MOMENT[:, _B, _A] = np.hstack(
    [np.arange(_SHARED).reshape(3, -1), _SHARED + np.arange(_OWN).reshape(3, -1)]
)
# The same as linear forms in a row's moments.
_FORM = np.eye(_SHARED + _OWN)[_MOMENT]
_BLOCK = np.vstack([np.hstack([_FORM[k], _FORM[k + 1]]) for k in (0, 1)])
_TRIANGLE = np.trace(_FORM[:, 1:4, 1:4], axis1=1, axis2=2) - _FORM[:, 4, 4]


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The mean and covariance that a solution's moments give, its dual value, and the next L."""

    ecef_m: Floats
    clock_mps: float
    covariance_m2: Floats
    value: float
    length_m: float


def relax_with_clock(
    position_m: Floats,
    velocity_mps: Floats,
    range_rate_mps: Floats,
    weights: Floats,
    start_m: Floats,
    start_clock_mps: float,
) -> Relaxation | None:
    """Solve with graduated weights, from satellite states and range rates; None if that fails.

    ``weights`` are ``1/σ²``. The start only centres the variables and gives the first ranges.
    Rounds on a few rows move the centre; the last takes up to 500, evenly spaced.
    """
    table = np.column_stack([position_m, velocity_mps, range_rate_mps, weights])[weights > 0]
    few, many = (table[evenly_spaced(len(table), most)] for most in (_CENTRING_ROWS, _MOST_ROWS))
    centre = _Estimate(start_m, start_clock_mps, np.zeros((3, 3)), 0.0, _MOST_LENGTH_M / 3)
    rounds, settled = 1, False
    while rounds < _MOST_ROUNDS and not settled and (found := _solve(few, centre)):
        step_m = float(np.linalg.norm(found.ecef_m - centre.ecef_m))
        settled = found.length_m > centre.length_m / 3 and step_m < centre.length_m / 10
        centre, rounds = found, rounds + 1
    best = _solve(many, centre)
    if best is None:
        return None
    return moment_figures(best.value, best.ecef_m, best.covariance_m2, len(many), rounds)


def _solve(table: Floats, centre: _Estimate) -> _Estimate | None:
    """One solve, with each weight divided by the row's squared range from the centre."""
    sight_m, velocity_mps, weights = table[:, :3] - centre.ecef_m, table[:, 3:6], table[:, 7]
    rate_mps, length_m = table[:, 6] - centre.clock_mps, centre.length_m
    range_m = np.linalg.norm(sight_m, axis=1)
    unit, ratio = sight_m / range_m[:, None], length_m / range_m
    # B is the Doppler that a move of L causes, which makes the cost of order 1.
    speed_mps = float(np.mean(np.linalg.norm(velocity_mps, axis=1) * ratio))

    residual = np.zeros((len(table), 10))
    residual[:, 0] = (rate_mps - dot(unit, velocity_mps)) / speed_mps
    residual[:, 1:5] = np.column_stack([velocity_mps, rate_mps]) * ratio[:, None] / speed_mps
    residual[:, 5], residual[:, 9] = -1, -ratio
    squares = np.einsum("n,na,nb->nab", weights / weights.sum(), residual, residual)
    on_range = (
        _FORM[:, 0, 4]
        + np.einsum("na,kam->nkm", unit, _FORM[:, 0, 1:4])
        - ratio[:, None, None] / 2 * _TRIANGLE
    )
    solved = _minimise(np.tensordot(squares, _BLOCK), on_range)
    if solved is None:
        return None
    moments, value = solved
    mean = moments[0, 0, 1:]
    next_m = length_m * max(np.sqrt(max(value, 100 * _TOLERANCE) / _SCALED_COST), *np.abs(mean))
    return _Estimate(
        centre.ecef_m + length_m * mean,
        centre.clock_mps + speed_mps * float(moments[1, 0, 0]),
        length_m**2 * (moments[0, 1:, 1:] - np.outer(mean, mean)),
        max(value, 0.0) * speed_mps**2 * float(weights.sum()),
        float(np.clip(next_m, _LEAST_LENGTH_M, _MOST_LENGTH_M)),
    )


def _minimise(cost: Floats, on_range: Floats) -> tuple[Floats, float] | None:
    """The shared moments and the dual value, given each row's cost and equations as forms.

    The cones go straight to Clarabel: compiling hundreds of them costs as much as solving.
    """
    rows = len(cost)
    a, b = np.tril_indices(10)
    in_cones = np.vstack(
        [
            np.array([[1, 0, 1], [1, 0, -1], [0, 2, 0]]) @ _TRIANGLE,
            _BLOCK[a, b] * np.where(a == b, 1, np.sqrt(2))[:, None],
        ]
    )
    forms = np.hstack([on_range, np.broadcast_to(in_cones, (rows, *in_cones.shape))])
    cones = [clarabel.ZeroConeT(3), clarabel.SecondOrderConeT(3), clarabel.PSDTriangleConeT(10)]
    column = np.tile(np.arange(_SHARED + _OWN), (rows, 1))
    column[:, _SHARED:] += _OWN * np.arange(rows)[:, None]
    row, form, moment = np.nonzero(forms)
    matrix = sparse.csc_matrix(
        (forms[row, form, moment], (row * forms.shape[1] + form, column[row, moment]))
    )
    linear = np.bincount(column.ravel(), cost.ravel())

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    # Moment 0 is E[1] = 1, so its column is the constant term.
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix((len(linear) - 1, len(linear) - 1)),
        linear[1:],
        -matrix[:, 1:],
        matrix[:, 0].toarray().ravel(),
        cones * rows,
        settings,
    )
    try:
        result = solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Clarabel's Rust gives up
            raise
        return None
    if str(result.status) not in ("Solved", "AlmostSolved"):
        return None
    shared = np.append(1.0, result.x[: _SHARED - 1])
    return shared[_MOMENT[:, :4, :4]], float(result.obj_val_dual + linear[0])
