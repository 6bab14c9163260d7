"""What can be proven about a cost over balls of space, from their centres alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..limits import HORIZON_DEG
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, POLAR_RADIUS_M
from .cost import Cost
from .range_rate import CURVATURE, dot, ranges_and_rates
from .sampling import sample

# The ellipsoid's smallest radius of curvature, which bounds the curvature of the height.
_CURVE_RADIUS_M = POLAR_RADIUS_M**2 / EQUATORIAL_RADIUS_M
# Relative allowance for rounding in the sums of squares: far above N·2⁻⁵³ for a million rows.
ROUNDING = 1e-9
_WIDEST_REGION_M = 100e3
_FEWEST_ROWS = 24
_ROWS_PER_PASS = 6


@dataclass(frozen=True, eq=False)
class Bounds:
    """For each ball: a lower bound on the cost in it, and where its linear model is least.

    ``remainder`` is how much the bound on ``√f`` gave away to the model's curvature.
    """

    lower: Floats
    remainder: Floats
    promised: Floats
    promising_m: Floats


class SubsetBounds:
    """The costs of more and more rows, ending with all. Each is nowhere above the next.

    Most balls are so far off that a few rows rule them out.
    """

    def __init__(self, cost: Cost) -> None:
        self.subsets, rows, pass_id = [], _FEWEST_ROWS, cost.whitener.levels[0].group
        while 3 * rows < len(cost):
            self.subsets.append(cost.subset(sample(pass_id, rows, _ROWS_PER_PASS)))
            rows *= 8
        self.subsets.append(cost)

    def bound(
        self, centres_m: Floats, radius_m: float, enough: float
    ) -> tuple[Floats, Bounds | None]:
        """Each ball's lower bound, and the details of those that needed every row.

        A ball gets more rows while they promise a bound above ``enough``, or once it is so small
        that curvature no longer swamps what they add.
        """
        height = self.subsets[-1].expand_height(centres_m)
        lower = _height_bound(self.subsets[-1], height, radius_m)
        undecided = np.flatnonzero(lower <= enough)
        for subset in self.subsets:
            if not len(undecided):
                return lower, None
            bounds = bound_balls(subset, centres_m[undecided], radius_m, height[undecided], enough)
            growth = len(self.subsets[-1]) / len(subset)
            promising = (bounds.lower * growth > 2 * enough) & (bounds.lower > 2 * lower[undecided])
            small = bounds.remainder**2 * growth < enough / 1_000
            lower[undecided] = np.maximum(lower[undecided], bounds.lower)
            undecided = undecided[(bounds.lower <= enough) & (promising | small)]
        return lower, bounds


def bound_balls(
    cost: Cost, centres_m: Floats, radius_m: float, height: Floats, enough: float = np.inf
) -> Bounds:
    """The better of a first-order and a second-order bound, for K×3 centres.

    ``height`` is ``cost.expand_height(centres_m)``. No work goes into a bound above ``enough``.
    """
    parts = [_doppler_terms(cost, chunk, radius_m) for chunk in cost.chunks(centres_m)]
    gram, slope, bend = (np.concatenate(each) for each in zip(*parts, strict=True))
    lower = np.maximum(np.sqrt(gram[:, 0, 0]) * (1 - ROUNDING) - slope, 0) ** 2
    lower += _height_bound(cost, height, radius_m)

    return second_order_bound(cost, gram, bend, centres_m, radius_m, height, lower, enough)


def second_order_bound(
    cost: Cost,
    gram: Floats,
    bend: Floats,
    centres_m: Floats,
    radius_m: float,
    height: Floats,
    known: Floats | float = 0.0,
    enough: float = np.inf,
) -> Bounds:
    """From the products of the Doppler's ``[R, J]`` and a bound on its non-linear part."""
    gram, lower = gram + height[:, :, None] * height[:, None, :], known + np.zeros(len(gram))
    lowest_m = height[:, 0] * cost.height_sigma_m + cost.height_m - radius_m
    height_bend = radius_m**2 / 2 / np.maximum(_CURVE_RADIUS_M + lowest_m, 1e-9)
    remainder = np.hypot(bend, height_bend / cost.height_sigma_m)
    promised, promising_m = gram[:, 0, 0].copy(), centres_m.copy()
    worth = np.flatnonzero((lower <= enough) & (remainder**2 < promised))
    if len(worth):
        promised[worth], step_m = least_in_ball(gram[worth], radius_m)
        promising_m[worth] += step_m
        second_order = np.maximum(np.sqrt(promised[worth]) - remainder[worth], 0) ** 2
        lower[worth] = np.maximum(lower[worth], second_order)
    return Bounds(lower, remainder, promised, promising_m)


def least_in_ball(gram: Floats, radius_m: float) -> tuple[Floats, Floats]:
    """A lower bound on ``‖R + Jδ‖²`` over ``‖δ‖ ≤ r``, and a ``δ`` that nearly attains it.

    ``gram`` is K×4×4, the products of ``[R, J]``. Any ``μ ≥ 0`` gives the bound
    ``‖R‖² − RᵀJ(JᵀJ + μI)⁻¹JᵀR − μr²``; Newton's method on ``1/‖δ(μ)‖`` finds a good one.
    """
    curvature, axes = np.linalg.eigh(gram[:, 1:, 1:])
    curvature = np.maximum(curvature - 1e-13 * curvature[:, 2:], 0)
    slope = np.einsum("kij,ki->kj", axes, gram[:, 1:, 0])
    floor = 1e-14 * curvature[:, 2] + 1e-40
    mu = np.maximum((np.abs(slope) / radius_m - curvature).max(axis=1), floor)
    for _ in range(3):
        shifted = curvature + mu[:, None]
        step = slope / shifted
        length2 = dot(step, step)
        change = (np.sqrt(length2) / radius_m - 1) * length2 / (dot(step, step / shifted) + 1e-300)
        mu = np.maximum(mu + change, floor)
    step = slope / (curvature + mu[:, None])
    least = gram[:, 0, 0] * (1 - ROUNDING) - dot(slope, step) - mu * radius_m**2
    return np.maximum(least, 0), -np.einsum("kij,kj->ki", axes, step)


def exclusion_region(cost: Cost, minimum_m: Floats) -> tuple[float, float]:
    """A radius about a minimum, or 0, and an ``F`` with ``f ≥ F + 0.3·λ‖δ‖²`` within it.

    For the least eigenvalue ``λ`` of ``JᵀJ``, ``‖R + Jδ‖² ≥ F + λ‖δ‖²/2`` where
    ``F = ‖R‖² − 2‖JᵀR‖²/λ``. The remainder is at most ``κ‖δ‖²``, and takes at most ``0.2·λ‖δ‖²``
    from that while ``10κ·√(F + λ‖δ‖²/2) ≤ λ``.
    """
    residual, jacobian = cost.linearize(minimum_m)
    least, _, most = np.linalg.eigvalsh(jacobian.T @ jacobian)
    least -= ROUNDING * most
    if least <= 0:
        return 0.0, 0.0
    floor = residual @ residual * (1 - ROUNDING) - 2 * np.sum((residual @ jacobian) ** 2) / least
    centre_m = minimum_m[None]
    widest = bound_balls(cost, centre_m, _WIDEST_REGION_M, cost.expand_height(centre_m), -1)
    room = (least * _WIDEST_REGION_M**2 / (10 * widest.remainder[0])) ** 2 - residual @ residual
    return float(min(np.sqrt(2 * max(room, 0) / least), _WIDEST_REGION_M)), float(floor)


def may_see_all(position_m: Floats, centres_m: Floats, radius_m: float) -> Bools:
    """False for balls from every point of which some satellite is under ``HORIZON_DEG``.

    Across a ball the line of sight turns by at most ``asin(r/ρ)``, and the vertical by at most
    ``asin(r/‖c‖)``.
    """
    range_m = ranges_and_rates(position_m, position_m, centres_m)[0]
    distance_m = np.sqrt(dot(centres_m, centres_m))
    sine = (position_m @ centres_m.T / distance_m - distance_m) / range_m
    highest_rad = np.arcsin(np.clip(sine, -1, 1)) + _turn_rad(radius_m / range_m)
    return highest_rad.min(axis=0) + _turn_rad(radius_m / distance_m) >= np.radians(HORIZON_DEG)


def _height_bound(cost: Cost, height: Floats, radius_m: float) -> Floats:
    """The height changes no faster than the position."""
    return np.maximum(np.abs(height[:, 0]) - radius_m / cost.height_sigma_m, 0) ** 2


def _turn_rad(ratio: Floats) -> Floats:
    return np.where(ratio < 1, np.arcsin(np.minimum(ratio, 1)), np.pi)


def _doppler_terms(cost: Cost, centres_m: Floats, radius_m: float) -> tuple[Floats, Floats, Floats]:
    """The products of ``[R, J]``, and bounds on the change of ``R`` and on its non-linear part.

    ``|Δg| ≤ min(‖v‖r/(ρ − r), 2‖v‖)`` and ``‖∇²g‖ ≤ (2/√3)‖v‖/(ρ − r)²``. For a ball that
    holds a satellite, the second is so large that its bound is 0.
    """
    expansion, range_m = cost.expand(centres_m)
    whitened = cost.whitener.apply(expansion)
    whitened = np.ascontiguousarray(whitened.transpose(2, 1, 0))
    gram = whitened @ whitened.swapaxes(1, 2)
    speed2 = dot(cost.velocity_mps, cost.velocity_mps) * cost.whitener.weight**2
    closeness2 = (radius_m / np.maximum(range_m - radius_m, 1e-9 * radius_m)) ** 2
    slope = np.sqrt(speed2 @ np.minimum(closeness2, 4))
    return gram, slope, CURVATURE / 2 * np.sqrt(speed2 @ closeness2**2)
