"""A cost near one point as nine quadratic residuals, which bound it without its rows.

To second order in the step, all whitened residuals lie in the span of three gradients and six
curvatures. What lies outside that span is a constant. The third derivative of a range rate is at
most ``3‖v‖/ρ³``, so the model's ``√f`` is within ``‖v/(2σ(ρ − d)³)‖·d³`` at a distance ``d``.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats
from .bounds import ROUNDING, Bounds, second_order_bound
from .cost import Cost
from .range_rate import CURVATURE, dot, line_of_sight

_UPPER = np.triu_indices(3)
# In this unit of length the gradients and the curvatures are of like size.
_UNIT_M = 1e5
# With a larger error in ``√f`` the model prunes nothing that a few rows would not.
_MOST_ERROR = 10.0


class LocalModel:
    """The model of ``cost`` about ``at_m``."""

    def __init__(self, cost: Cost, at_m: Floats) -> None:
        self._cost, self._at_m = cost, at_m
        sight_m, v = cost.position_m - at_m, cost.velocity_mps
        rate_mps, u, turning = line_of_sight(sight_m, v)
        range_m, (i, j) = np.sqrt(dot(sight_m, sight_m)), _UPPER
        hessian = rate_mps[:, None] * (3 * u[:, i] * u[:, j] - (i == j))
        hessian = (hessian - u[:, i] * v[:, j] - v[:, i] * u[:, j]) / range_m[:, None] ** 2
        columns = [-turning * _UNIT_M, hessian / 2 * _UNIT_M**2, rate_mps - cost.range_rate_mps]
        whitened = np.vstack([cost.whitener.apply(np.column_stack(columns)), np.zeros((10, 10))])
        rows = np.asarray(np.linalg.qr(whitened, mode="r"))
        self._constant, self._residual = rows[9, 9] ** 2, rows[:9, 9]
        self._gradient, self._curvature = rows[:9, :3] / _UNIT_M, np.empty((9, 3, 3))
        self._curvature[:, i, j] = self._curvature[:, j, i] = rows[:9, 3:9] / _UNIT_M**2
        self._bend = np.linalg.norm(np.abs(np.linalg.eigvalsh(self._curvature)).max(axis=1))
        speed = np.sqrt(dot(v, v)) * cost.whitener.weight
        self._nearest_m = range_m.min()
        self._cubic = np.linalg.norm(speed / range_m**3) / 2
        self._bend_of_rows = CURVATURE / 2 * np.linalg.norm(speed / range_m**2)

    def serves(self, centres_m: Floats, radius_m: float) -> tuple[Bools, Bools]:
        """The balls that are worth a bound, and those for which the rows could do no better."""
        error = self._error(centres_m, radius_m)
        near = error < _MOST_ERROR
        return near, near & (error < self._bend_of_rows * radius_m**2 / 2)

    def bound(self, centres_m: Floats, radius_m: float) -> Bounds:
        step_m = centres_m - self._at_m
        bent = np.einsum("nij,kj->kni", self._curvature, step_m)
        residual = self._residual + dot(self._gradient + bent, step_m[:, None])
        rows = np.concatenate([residual[..., None], self._gradient + 2 * bent], axis=2)
        height = self._cost.expand_height(centres_m)
        bend = np.full(len(rows), self._bend * radius_m**2)
        found = second_order_bound(
            self._cost, rows.swapaxes(1, 2) @ rows, bend, centres_m, radius_m, height
        )
        error = self._error(centres_m, radius_m)
        least = np.sqrt(self._constant + found.lower) * (1 - ROUNDING) - error
        promised = self._constant + found.promised
        return Bounds(
            np.maximum(least, 0) ** 2, found.remainder + error, promised, found.promising_m
        )

    def _error(self, centres_m: Floats, radius_m: float) -> Floats:
        far_m = np.linalg.norm(centres_m - self._at_m, axis=1) + radius_m
        return self._cubic * (far_m / np.maximum(1 - far_m / self._nearest_m, 1e-9)) ** 3
