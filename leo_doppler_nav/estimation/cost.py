"""The cost that is minimised and certified: ``f(p) = ‖W(d − g(p))‖² + ((h(p) − h₀)/σₕ)²``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..orbits.geodesy import height_and_up
from .range_rate import ranges_and_rates, rate_gradients
from .whitening import FREE_MPS, Level, Whitener

# Rows × positions in one array operation: enough to hide Python, little enough to stay in cache.
_CHUNK = 40_000
OPEN_SIGMA_M = 1e8
# The key under which the latest linearisation's covariance is kept beside it.
_COVARIANCE = b"covariance"


@dataclass(frozen=True, eq=False)
class Cost:
    """A fixed function of the ECEF position alone: the nuisances are inside ``whitener``.

    A row with no velocity is the same at every position. Such rows, from a known station, only tie
    down the nuisances.
    """

    position_m: Floats
    velocity_mps: Floats
    range_rate_mps: Floats
    whitener: Whitener
    height_m: float
    height_sigma_m: float
    # Callers ask for the same linearisation several times in a row.
    _latest: dict[bytes, Floats] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def white(
        cls,
        position_m: Floats,
        velocity_mps: Floats,
        range_rate_mps: Floats,
        sigma_mps: Floats | float = 1.0,
        *,
        clock: bool = True,
        height_m: float = 0.0,
        height_sigma_m: float = 10_000.0,
    ) -> Cost:
        """The paper's least squares: independent noise, with or without a free clock offset."""
        count = len(range_rate_mps)
        offset = Level(np.full((count, int(clock)), FREE_MPS), np.zeros(count, dtype=np.int64))
        whitener = Whitener(np.ones(count) / sigma_mps, [offset])
        return cls(position_m, velocity_mps, range_rate_mps, whitener, height_m, height_sigma_m)

    def __len__(self) -> int:
        return len(self.range_rate_mps)

    @property
    def sought(self) -> Bools:
        """The rows that depend on the position."""
        return np.asarray(self.velocity_mps.any(axis=1))

    def __call__(self, receiver_m: Floats) -> float:
        return float(self.values(receiver_m[None])[0])

    def values(self, receivers_m: Floats) -> Floats:
        """The cost at K×3 positions."""
        doppler = [
            np.sum(self.whitener.apply(self._residuals_mps(chunk)) ** 2, axis=0)
            for chunk in self.chunks(receivers_m)
        ]
        height = (height_and_up(receivers_m)[0] - self.height_m) / self.height_sigma_m
        return np.concatenate(doppler) + height**2

    def residual_mps(self, receiver_m: Floats) -> Floats:
        """``d − g(p)``, before whitening."""
        return self._residuals_mps(receiver_m[None])[:, 0]

    def expand(self, receivers_m: Floats) -> tuple[Floats, Floats]:
        """``[g − d, ∂g/∂p]`` before whitening, N×4×K, and the ranges, N×K."""
        states = self.position_m, self.velocity_mps
        range_m, rate_mps = ranges_and_rates(*states, receivers_m)
        expansion = np.empty((len(self), 4, len(receivers_m)))
        expansion[:, 0] = rate_mps - self.range_rate_mps[:, None]
        expansion[:, 1:] = rate_gradients(*states, receivers_m, range_m, rate_mps)
        return expansion, range_m

    def expand_height(self, receivers_m: Floats) -> Floats:
        """The height prior's residual and its gradient, K×4."""
        height_m, up = height_and_up(receivers_m)
        return np.column_stack([height_m - self.height_m, up]) / self.height_sigma_m

    def linearize(self, receiver_m: Floats) -> tuple[Floats, Floats]:
        """``R`` and ``J`` with ``f(p + δ) ≈ ‖R + Jδ‖²``. The last row is the height prior's."""
        key = receiver_m.tobytes()
        if key not in self._latest:
            doppler = self.whitener.apply(self.expand(receiver_m[None])[0][:, :, 0])
            self._latest.clear()
            self._latest[key] = np.concatenate([doppler, self.expand_height(receiver_m[None])])
        rows = self._latest[key].copy()
        return rows[:, 0], rows[:, 1:]

    def covariance_m2(self, receiver_m: Floats) -> Floats:
        """``(JᵀJ)⁻¹`` in ECEF. A direction that the data leave open gets ``OPEN_SIGMA_M``."""
        jacobian = self.linearize(receiver_m)[1]
        if _COVARIANCE not in self._latest:
            information, axes = np.linalg.eigh(jacobian.T @ jacobian)
            self._latest[_COVARIANCE] = (axes / np.maximum(information, OPEN_SIGMA_M**-2)) @ axes.T
        return self._latest[_COVARIANCE].copy()

    def linear_solution(self, receiver_m: Floats) -> tuple[Floats, Floats]:
        """The Gauss-Newton step, and the ``d − g`` that it would leave if ``g`` were linear."""
        residual, jacobian = self.linearize(receiver_m)
        step_m = -self.covariance_m2(receiver_m) @ (residual @ jacobian)
        return step_m, -self.expand(receiver_m[None])[0][:, :, 0] @ np.append(1, step_m)

    def subset(self, rows: Ints) -> Cost:
        """The cost of some rows, ascending. It is nowhere above this one."""
        return replace(
            self,
            position_m=self.position_m[rows],
            velocity_mps=self.velocity_mps[rows],
            range_rate_mps=self.range_rate_mps[rows],
            whitener=self.whitener.subset(rows),
        )

    def chunks(self, receivers_m: Floats) -> Iterator[Floats]:
        """The positions, in pieces that bound the memory of an array operation."""
        size = max(8, _CHUNK // len(self))
        return (receivers_m[start : start + size] for start in range(0, len(receivers_m), size))

    def _residuals_mps(self, receivers_m: Floats) -> Floats:
        rate_mps = ranges_and_rates(self.position_m, self.velocity_mps, receivers_m)[1]
        return self.range_rate_mps[:, None] - rate_mps
