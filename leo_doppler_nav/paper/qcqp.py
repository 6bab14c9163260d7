"""The paper's lifted QCQP, in its units: 10⁷ m and 10³ m/s.

The variable is ``[y, 1]`` with ``y = [p, b, ρ₁ … ρ_N, z₁ … z_N]`` and ``zᵢ = b·ρᵢ``. Without
the clock, ``y = [p, ρ₁ … ρ_N]``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .scene import PaperScene

UNIT_M, UNIT_MPS = 1e7, 1e3


@dataclass(frozen=True, eq=False)
class Qcqp:
    """Minimise the weighted squares of ``residual @ x`` subject to ``xᵀGx = 0`` for each G.

    Attributes:
        residual: ``[A k]``, one row per measurement.
        constraints: The matrices ``[[Gᵢ, lᵢᵀ/2], [lᵢ/2, cᵢ]]``: N ranges, then N products.
    """

    residual: Floats
    constraints: Floats

    def cost(self, weights: Floats) -> Floats:
        """``[[F, l₀ᵀ/2], [l₀/2, c₀]]`` for ``Q⁻¹ = diag(weights)``."""
        return self.residual.T @ (weights[:, None] * self.residual)


def lift(scene: PaperScene, clock: bool) -> Qcqp:
    count, first = len(scene), 3 + clock
    side = first + count * (1 + clock) + 1
    position, velocity = scene.position_m / UNIT_M, scene.velocity_mps / UNIT_MPS
    row = np.arange(count)
    rho, z = first + row, first + count + row

    residual = np.zeros((count, side))
    residual[:, :3] = velocity
    residual[row, rho] = scene.range_rate_mps / UNIT_MPS
    residual[:, -1] = -np.sum(position * velocity, axis=1)

    constraints = np.zeros((count * (1 + clock), side, side))
    constraints[:count, :3, :3] = np.eye(3)
    constraints[row, rho, rho] = -1
    constraints[:count, :3, -1] = constraints[:count, -1, :3] = -position
    constraints[:count, -1, -1] = np.sum(position**2, axis=1)
    if clock:
        residual[row, z] = -1
        constraints[count + row, 3, rho] = constraints[count + row, rho, 3] = 0.5
        constraints[count + row, z, -1] = constraints[count + row, -1, z] = -0.5
    return Qcqp(residual, constraints)


def lifted_point(scene: PaperScene, ecef_m: Floats, clock_mps: float | None) -> Floats:
    """The feasible ``[y, 1]`` of a position and a clock offset, or None for no clock."""
    rho = scene.range_m(ecef_m) / UNIT_M
    if clock_mps is None:
        return np.concatenate([ecef_m / UNIT_M, rho, [1.0]])
    clock = clock_mps / UNIT_MPS
    return np.concatenate([ecef_m / UNIT_M, [clock], rho, clock * rho, [1.0]])
