"""One semidefinite relaxation of the paper's polynomial cost, and the check of its dual.

About a centre ``p₀``, with ``δ = p − p₀``, every residual is linear in ``δ`` and in one lifted
variable ``xᵢ``: the change of a measurement's range, or the curved part of the height.

    minimise    Σ (rᵢ + aᵢ·δ + kᵢxᵢ)²
    subject to  qᵢxᵢ² + 2(xᵢ + uᵢ·δ) = δᵀGᵢδ        xᵢ² ≤ cᵢ‖δ‖²

The equation defines ``xᵢ``. The inequality holds everywhere in scope, so it changes only the
relaxation, in which it stops ``xᵢ`` from absorbing the residual. docs/method.md derives both.
"""

from __future__ import annotations

import warnings
from dataclasses import astuple, dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..limits import HORIZON_DEG
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, POLAR_RADIUS_M, height_and_up
from .bounds import ROUNDING
from .cost import Cost
from .range_rate import dot

_UPPER = np.triu_indices(4)
# The 4×4 moments of [1, δ], as linear forms in their upper triangle.
_MOMENTS = np.zeros((4, 4, 10))
_MOMENTS[_UPPER] = _MOMENTS[_UPPER[::-1]] = np.eye(10)


@dataclass(frozen=True, eq=False)
class PolynomialCost:
    """The problem above. Each array has a row for each measurement, and a last for the height.

    ``g`` is the diagonal of ``G``. No position in scope has ``‖δ‖`` above ``reach``.
    """

    r: Floats
    a: Floats
    k: Floats
    q: Floats
    u: Floats
    g: Floats
    c: Floats
    reach: float

    @classmethod
    def about(cls, cost: Cost, centre_m: Floats) -> PolynomialCost:
        """For a cost without nuisances, in metres. The centre's ranges give the weights."""
        line_m = cost.position_m - centre_m
        range_m = np.linalg.norm(line_m, axis=1)
        direction, weight = line_m / range_m[:, None], cost.whitener.weight
        residual_mps = cost.range_rate_mps - dot(direction, cost.velocity_mps)

        # The height is measured by the ellipsoid through the centre: it rises by n·δ + δᵀEδ.
        height_m, up = height_and_up(centre_m)
        axes_m = np.array([EQUATORIAL_RADIUS_M, EQUATORIAL_RADIUS_M, POLAR_RADIUS_M]) + height_m
        bend = axes_m**-2 / np.linalg.norm(2 * centre_m / axes_m**2)
        reach_m = scope_reach_m(cost.position_m, centre_m)
        sigma_m = cost.height_sigma_m
        return cls(
            r=np.append(weight * residual_mps, (height_m - cost.height_m) / sigma_m),
            a=np.vstack([cost.velocity_mps * (weight / range_m)[:, None], up / sigma_m]),
            k=np.append(cost.range_rate_mps * weight / range_m, 1 / sigma_m),
            q=np.append(1 / range_m, 0),
            u=np.vstack([direction, np.zeros(3)]),
            g=np.vstack([np.outer(1 / range_m, np.ones(3)), 2 * bend]),
            c=np.append(np.ones(len(cost)), (bend.max() * reach_m) ** 2),
            reach=reach_m,
        )

    def __call__(self, delta: Floats) -> float:
        return float(np.sum((self.r + self.a @ delta + self.k * self.lifted(delta)) ** 2))

    def lifted(self, delta: Floats) -> Floats:
        """The ``xᵢ`` of a position."""
        right = self.g @ delta**2 - 2 * self.u @ delta
        return right / (1 + np.sqrt(np.maximum(1 + self.q * right, 0)))

    def in_units(self, length: float, residual: float) -> PolynomialCost:
        return replace(
            self,
            r=self.r / residual,
            a=self.a * length / residual,
            k=self.k * length / residual,
            q=self.q * length,
            g=self.g * length,
            reach=self.reach / length,
        )


@dataclass(frozen=True, eq=False)
class SdpSolution:
    """The mean and covariance of ``δ``, and a checked lower bound on the cost in scope."""

    mean_m: Floats
    covariance_m2: Floats
    value: float


def scope_reach_m(satellites_m: Floats, centre_m: Floats) -> float:
    """A distance from the centre beyond which some satellite is under ``HORIZON_DEG``.

    From a position in scope, the Earth's centre and a satellite are at least 85° apart. By the
    inscribed angle theorem it lies in a circle on that chord, turned about the chord.
    """
    half_m, tilt = np.linalg.norm(satellites_m, axis=1) / 2, np.radians(-HORIZON_DEG)
    along_m = satellites_m @ centre_m / (2 * half_m)
    across_m = np.sqrt(np.maximum(centre_m @ centre_m - along_m**2, 0))
    to_circle_m = np.hypot(along_m - half_m, across_m + half_m * np.tan(tilt))
    return float(np.min(to_circle_m + half_m / np.cos(tilt)))


def solve_sdp(problem: PolynomialCost) -> SdpSolution | None:
    """Solve through cvxpy and Clarabel; None if they fail."""
    # The solution's spread may be anything from the move that explains the residuals to a range.
    # A unit halfway between, in ratio, keeps both ends within the solver's tolerance.
    residual = max(float(np.linalg.norm(problem.r)), 1.0)
    length_m = float(np.sqrt(residual / np.linalg.norm(problem.a[:-1]) / problem.q[:-1].mean()))
    scaled = problem.in_units(length_m, residual)
    solved = _optimum(scaled) if all(np.isfinite(each).all() for each in astuple(scaled)) else None
    if solved is None:
        return None
    moments, of_equations, of_inequalities = solved
    mean = moments[0, 1:]
    return SdpSolution(
        mean_m=length_m * mean,
        covariance_m2=length_m**2 * (moments[1:, 1:] - np.outer(mean, mean)),
        value=residual**2 * dual_bound(scaled, of_equations, of_inequalities),
    )


def dual_bound(problem: PolynomialCost, of_equations: Floats, of_inequalities: Floats) -> float:
    """A lower bound on the cost in scope from any multipliers, however wrong.

    The Lagrangian is a quadratic that nowhere in scope exceeds the cost. Eliminating each ``xᵢ``
    leaves ``constant + 2·slope·δ + δᵀSδ``. If the least eigenvalue of ``S`` is positive, that has
    a minimum. If not, adding ``η(‖δ‖² − reach²)`` gives it one, and lowers the bound.
    """
    p, mu, gamma = problem, of_equations, np.maximum(of_inequalities, 0)
    nu = mu * p.q + gamma
    pivot, linear = p.k**2 + nu, p.k * p.r + mu
    if not np.all(pivot > 0):
        return 0.0
    constant = p.r @ p.r * (1 - ROUNDING) - np.sum(linear**2 / pivot)
    slope = (p.r - p.k * linear / pivot) @ p.a + mu @ p.u
    matrix = (p.a.T * (nu / pivot)) @ p.a - np.diag(mu @ p.g + gamma @ p.c)
    curvature, axes = np.linalg.eigh(matrix)
    curvature -= 1e-14 * np.abs(curvature).max()  # the rounding of the eigenvalues
    slope = slope @ axes
    eta = max(np.max(np.abs(slope) / p.reach - curvature), 0.0)
    least = constant - np.sum(slope**2 / np.maximum(curvature + eta, 1e-300)) - eta * p.reach**2
    return max(float(least), 0.0)


def _optimum(p: PolynomialCost) -> tuple[Floats, Floats, Floats] | None:
    """The moments of ``[1, δ]``, and the multipliers of the equations and the inequalities.

    ``xᵢ`` meets ``δ`` only in ``zᵢ``, its component along ``aᵢ``. So the 3×3 moments of
    ``[1, zᵢ, xᵢ]`` stand for the 5×5 of ``[1, δ, xᵢ]``, with the same optimum.
    """
    count, size = len(p.r), np.linalg.norm(p.a, axis=1)
    along = p.a / np.maximum(size, 1e-300)[:, None]
    unknowns = cp.Variable(10 + 3 * count)
    # Each moment is a matrix of linear forms in the unknowns, with a row for each residual.
    shared = np.concatenate([_MOMENTS, np.zeros((4, 4, 3 * count))], axis=2)
    x, zx, xx = np.eye(10 + 3 * count)[10:].reshape(3, count, -1)
    one, z = np.tile(shared[0, 0], (count, 1)), along @ shared[0, 1:]
    zz = np.einsum("ni,nj,ijm->nm", along, along, shared[1:, 1:])
    squares = shared[[1, 2, 3], [1, 2, 3]]
    blocks = np.array([[one, z, x], [z, zz, zx], [x, zx, xx]])
    residual = np.array([p.r, size, p.k])
    objective = np.einsum("in,jn,ijnm->m", residual, residual, blocks)
    defining = p.q[:, None] * xx + 2 * (x + p.u @ shared[0, 1:]) - p.g @ squares
    equations = np.vstack([defining, one[0]]) @ unknowns == np.eye(count + 1)[-1]
    inequalities = (xx - np.outer(p.c, squares.sum(axis=0))) @ unknowns <= 0
    matrix = _block_diagonal([shared, *np.moveaxis(blocks, 2, 0)], unknowns)
    sdp = cp.Problem(cp.Minimize(objective @ unknowns), [equations, inequalities, cp.PSD(matrix)])
    if not run_clarabel(sdp):
        return None
    return shared @ np.asarray(unknowns.value), equations.dual_value[:-1], inequalities.dual_value


def _block_diagonal(blocks: list[Floats], unknowns: cp.Variable) -> cp.Expression:
    """One matrix of all the blocks, which Clarabel splits again: cvxpy compiles it far faster."""
    side = sum(map(len, blocks))
    starts = np.cumsum([0, *map(len, blocks)])
    entries = [
        np.add.outer(side * (start + np.arange(len(block))), start + np.arange(len(block))).ravel()
        for start, block in zip(starts, blocks, strict=False)
    ]
    forms = sparse.coo_matrix(np.vstack([block.reshape(-1, unknowns.size) for block in blocks]))
    spread = (forms.data, (np.concatenate(entries)[forms.row], forms.col))
    matrix = sparse.csc_matrix(spread, shape=(side * side, unknowns.size))
    return cp.reshape(matrix @ unknowns, (side, side), order="F")


def run_clarabel(problem: cp.Problem) -> bool:
    """Whether Clarabel gave a solution. It may be inaccurate: the caller checks it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            # A warm start would make the result depend on the solves before it.
            problem.solve(solver=cp.CLARABEL, warm_start=False)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # a panic in Clarabel's Rust is no Exception
            return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
