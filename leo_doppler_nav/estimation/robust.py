"""Robust Gauss-Newton from many starts at once, for searches that outliers must not mislead."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats
from ..orbits.geodesy import at_height, enu_axes
from .range_rate import dot

# No step east or north is much longer than this, over which the Doppler curves change shape.
STEP_M = 500e3

# From K×3 positions, K×m other unknowns and the scale: K×N residuals, which are infinite for
# outliers, and their K×N×(2 + m) Jacobian by east, north and the unknowns.
Linearizer = Callable[[Floats, Floats, float], tuple[Floats, Floats]]


def descend(
    linearize: Linearizer,
    receivers_m: Floats,
    unknowns: Floats,
    height_m: float,
    scales_mps: Sequence[float],
) -> tuple[Floats, Floats, Floats]:
    """Positions, unknowns and residuals after a step under a Cauchy loss of each scale in turn.

    The unknowns are in units of their prior σ, and the positions stay at the height.
    """
    unit = np.append([STEP_M, STEP_M], np.ones(unknowns.shape[1]))
    for scale_mps in scales_mps:
        residual, jacobian = linearize(receivers_m, unknowns, scale_mps)
        jacobian = jacobian * unit
        weighted = (jacobian / (scale_mps**2 + residual**2)[..., None]).swapaxes(1, 2)
        pull = weighted @ np.where(np.isinf(residual), 0, residual)[..., None]
        pull[:, 2:, 0] -= unknowns
        step = np.linalg.solve(weighted @ jacobian + np.eye(len(unit)), pull)[..., 0]
        level_m = STEP_M * np.clip(step[:, None, :2], -1, 1) @ enu_axes(receivers_m)[:, :2]
        receivers_m = at_height(receivers_m + level_m[:, 0], height_m)
        unknowns = unknowns + step[:, 2:]
    return receivers_m, unknowns, linearize(receivers_m, unknowns, scales_mps[-1])[0]


def well_apart(receivers_m: Floats, spacing_m: float, most: int) -> list[int]:
    """The indices of the first positions that are not within ``spacing_m`` of an earlier choice."""
    free = np.ones(len(receivers_m), dtype=bool)
    chosen: list[int] = []
    while len(chosen) < most and free.any():
        chosen.append(int(free.argmax()))
        apart_m = receivers_m - receivers_m[chosen[-1]]
        free &= dot(apart_m, apart_m) >= spacing_m**2
    return chosen
