"""Branch and bound over cubes of ECEF space: a cost's global minimum, and those that compete.

A cube is pruned when it is out of scope, when all of it costs more than the best minimum plus the
margin, or when it lies within the reach of a known minimum and costs no less than the best, up to
the gap. Any other cube is split in eight. Where the geometry is strong, the cost provably rises all
round the best minimum for many kilometres, and cubes in that exclusion region are pruned at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Bools, Floats, evenly_spaced
from ..orbits.geodesy import EQUATORIAL_RADIUS_M
from .bounds import Bounds, SubsetBounds, exclusion_region, may_see_all
from .cost import Cost
from .local import refine
from .local_model import LocalModel
from .range_rate import dot
from .statistics import same_minimum

_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_HORIZON_ROWS = 16
_PROBES = 4
# Minima a little beyond the margin compete too, or cubes just on it would never be pruned.
MARGIN_SLACK = 1.2


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local minimum. Its covariance is widened where the cost is flatter than its parabola."""

    ecef_m: Floats
    cost: float
    covariance_m2: Floats
    reach_m: float

    def mahalanobis2(self, points_m: Floats) -> Floats:
        variance, axes = np.linalg.eigh(self.covariance_m2)
        return ((points_m - self.ecef_m) @ axes) ** 2 @ (1 / np.maximum(variance, 1e-20))

    def holds(self, other_m: Floats) -> bool:
        """Whether another minimum is this one."""
        return same_minimum(other_m - self.ecef_m, self.covariance_m2)

    def distances_m(self, points_m: Floats) -> Floats:
        return np.linalg.norm(points_m - self.ecef_m, axis=-1)

    def accounts_for(self, points_m: Floats, costs: Floats) -> Bools:
        """Whether points of these costs are where this minimum's covariance expects them."""
        near = self.mahalanobis2(points_m) <= 4 * np.maximum(costs - self.cost, 4)
        return near & (self.distances_m(points_m) < 0.9 * self.reach_m)


@dataclass(frozen=True, eq=False)
class Proof:
    """The competing minima, cheapest first, and a bound that holds even if unfinished."""

    minima: tuple[Minimum, ...]
    lower_bound: float
    finished: bool
    progress: tuple[tuple[int, float, float], ...]

    @property
    def cubes(self) -> int:
        return self.progress[-1][0] if self.progress else 0


def prove(
    cost: Cost,
    starts_m: Sequence[Floats],
    *,
    gap: float = 1e-3,
    margin: float = 25.0,
    max_cubes: int = 200_000,
) -> Proof:
    """Bound the cost over all positions that see every satellite. The starts only save work."""
    known = _Minima(cost, margin)
    for start_m in starts_m:
        known.visit(start_m)
    if not max_cubes:
        return Proof(known.competing(), 0.0, False, ())
    subsets = SubsetBounds(cost)
    satellites_m = cost.position_m[cost.sought]
    satellites_m = satellites_m[evenly_spaced(len(satellites_m), _HORIZON_ROWS)]
    # Outside this cube the height prior alone costs more than any competing minimum.
    height_m = abs(cost.height_m) + cost.height_sigma_m * np.sqrt(known.ceiling)
    half_m = (EQUATORIAL_RADIUS_M + height_m) / 2
    centres_m, lower = half_m * _CORNERS, np.zeros(8)
    first = known.competing()[0]
    local = LocalModel(cost, first.ecef_m)
    region_m, floor = exclusion_region(cost, first.ecef_m)
    # The exclusion region must close the gap, and pass the margin within the minimum's reach.
    if first.cost - floor > min(gap * max(first.cost, 1), margin / 10):
        region_m = 0.0
    pruned, cubes, progress = max(floor, 0.0) if region_m else np.inf, 0, []

    while len(centres_m) and cubes + 8 * len(centres_m) <= max_cubes:
        half_m /= 2
        radius_m = half_m * np.sqrt(3)
        centres_m = (centres_m[:, None] + half_m * _CORNERS).reshape(-1, 3)
        lower = np.repeat(lower, 8)
        cubes += len(centres_m)
        in_scope = may_see_all(satellites_m, centres_m, radius_m)
        open_ = in_scope & (first.distances_m(centres_m) + radius_m > region_m)
        centres_m, lower = centres_m[open_], lower[open_]
        enough = known.best + margin
        near, better = local.serves(centres_m, radius_m)
        if near.any():
            known.probe(by_model := local.bound(centres_m[near], radius_m))
            lower[near] = np.maximum(lower[near], by_model.lower)
        if (rest := ~better & (lower <= enough)).any():
            bounds, from_all_rows = subsets.bound(centres_m[rest], radius_m, enough)
            lower[rest] = np.maximum(lower[rest], bounds)
            if from_all_rows is not None:
                known.probe(from_all_rows)
        done = lower > known.best + margin
        done |= (lower >= known.best - gap * max(known.best, 1)) & known.cover(centres_m, radius_m)
        pruned = min(pruned, lower[done].min(initial=np.inf))
        centres_m, lower = centres_m[~done], lower[~done]
        bound = min(pruned, lower.min(initial=np.inf), known.best)
        progress.append((cubes, float(bound), known.best))

    lower_bound = progress[-1][1] if progress else 0.0
    return Proof(known.competing(), lower_bound, not len(centres_m), tuple(progress))


class _Minima:
    """The local minima found so far."""

    def __init__(self, cost: Cost, margin: float) -> None:
        self.cost, self.margin = cost, margin
        self.minima: list[Minimum] = []

    @property
    def best(self) -> float:
        return min(minimum.cost for minimum in self.minima)

    @property
    def ceiling(self) -> float:
        return self.best + MARGIN_SLACK * self.margin

    def competing(self) -> tuple[Minimum, ...]:
        cheap = (minimum for minimum in self.minima if minimum.cost <= self.ceiling)
        return tuple(sorted(cheap, key=lambda minimum: minimum.cost))

    def cover(self, centres_m: Floats, radius_m: float) -> Bools:
        """Which balls lie within the reach of a competing minimum."""
        inside = [p.distances_m(centres_m) + radius_m <= p.reach_m for p in self.competing()]
        return np.any(inside, axis=0)

    def probe(self, bounds: Bounds) -> None:
        """Descend from the most promising points that no known minimum accounts for."""
        # A promise means little while curvature can cancel it several times over.
        hopeful = bounds.promised < self.ceiling
        hopeful &= bounds.remainder**2 < self.ceiling
        points_m, promised = bounds.promising_m[hopeful], bounds.promised[hopeful]
        new = np.flatnonzero(self._surprising(points_m, promised))
        if not len(new):
            return
        points_m = points_m[new[np.argsort(promised[new])[evenly_spaced(len(new), _PROBES)]]]
        for point_m, value in zip(points_m, self.cost.values(points_m), strict=True):
            if value < self.ceiling and self._surprising(point_m[None], np.array([value]))[0]:
                self.visit(point_m, value)

    def visit(self, start_m: Floats, start_cost: float = np.inf) -> None:
        """Descend from a point, to a new minimum or to a known one that reaches farther."""
        end_m = refine(self.cost, start_m)
        value = self.cost(end_m)
        for index, minimum in enumerate(self.minima):
            if minimum.holds(end_m):
                dip = end_m, value
                if value < minimum.cost:
                    dip = minimum.ecef_m, minimum.cost
                    minimum = replace(minimum, ecef_m=end_m, cost=value)
                minimum = self._widened(minimum, *dip)
                self.minima[index] = self._widened(minimum, start_m, start_cost)
                return
        covariance_m2 = self.cost.covariance_m2(end_m)
        minimum = Minimum(end_m, value, covariance_m2, self._reach_m(covariance_m2))
        self.minima.append(self._widened(minimum, start_m, start_cost))

    def _surprising(self, points_m: Floats, costs: Floats) -> Bools:
        expected = np.any(
            [minimum.accounts_for(points_m, costs) for minimum in self.competing()], axis=0
        )
        return ~expected | (costs < self.best - 1e-6 * max(self.best, 1))

    def _widened(self, minimum: Minimum, point_m: Floats, value: float) -> Minimum:
        """The minimum, with a covariance and a reach that admit a cheap point in its basin."""
        if value > minimum.cost + MARGIN_SLACK * self.margin:
            return minimum
        offset_m = point_m - minimum.ecef_m
        wanted = 2 * max(value - minimum.cost, 4)
        extra = 1 / wanted - 1 / max(float(minimum.mahalanobis2(point_m)), wanted)
        covariance_m2 = minimum.covariance_m2 + extra * np.outer(offset_m, offset_m)
        distance_m = float(np.sqrt(dot(offset_m, offset_m)))
        reach_m = max(minimum.reach_m, self._reach_m(covariance_m2), 1.3 * distance_m)
        return replace(minimum, covariance_m2=covariance_m2, reach_m=reach_m)

    def _reach_m(self, covariance_m2: Floats) -> float:
        """Twice as far as the parabola stays within the margin."""
        return float(2 * np.sqrt(self.margin * np.linalg.eigvalsh(covariance_m2)[-1]))
