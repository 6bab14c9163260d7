"""Whitening by noise plus marginalised nuisances, without ever forming an N×N matrix.

The residual's covariance is ``Σ = D + ΣₗBₗBₗᵀ``: independent noise, and levels of nuisances
with unit priors. Each level is block diagonal, and its blocks nest in those of the next: passes,
element sets, the whole batch. ``W`` divides by the noise and then shrinks each block along its
columns, so ``WᵀW = Σ⁻¹`` and ``‖Wx‖ ≤ ‖x/σ‖``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints

# The prior of a nuisance that is meant to be free: 3,000 ppm, for a frequency offset.
FREE_MPS = 1e6


@dataclass(frozen=True, eq=False)
class Level:
    """N×m nuisance columns, each scaled by its prior σ.

    Every run of rows with the same ``group`` has m unknowns of its own.
    """

    columns: Floats
    group: Ints

    def __getitem__(self, rows: Ints) -> Level:
        return Level(self.columns[rows], self.group[rows])


@dataclass(frozen=True, eq=False)
class Block:
    """One group's columns, whitened by the levels below, as a singular value decomposition."""

    rows: slice
    basis: Floats
    singular: Floats
    mixing: Floats

    @classmethod
    def of(cls, columns: Floats, rows: slice = slice(None)) -> Block:
        return cls(rows, *np.linalg.svd(columns[rows], full_matrices=False))

    def shrink(self, values: Floats) -> None:
        """Multiply the block's rows of an N×K array by ``(I + BBᵀ)^(−1/2)``, in place."""
        mine = values[self.rows]
        mine -= self.basis @ (self._removed @ mine)

    @cached_property
    def _removed(self) -> Floats:
        return np.ascontiguousarray((self.basis * (1 - 1 / np.sqrt(1 + self.singular**2))).T)

    def estimate(self, values: Floats) -> Floats:
        """The nuisances that best explain N values, in units of their priors."""
        gain = self.singular / (1 + self.singular**2)
        return (gain * (values[self.rows] @ self.basis)) @ self.mixing

    @property
    def hat_root(self) -> Floats:
        """``R``, where ``RRᵀ`` is the share of whitened values that the estimate explains."""
        return self.basis * self.singular / np.sqrt(1 + self.singular**2)

    def covariance(self) -> Floats:
        """Their posterior covariance, in the same units."""
        unseen = np.eye(self.mixing.shape[1]) - self.mixing.T @ self.mixing
        return unseen + self.mixing.T / (1 + self.singular**2) @ self.mixing


def runs(group: Ints) -> list[slice]:
    """The runs of equal values."""
    edges = [0, *(np.flatnonzero(np.diff(group)) + 1).tolist(), len(group)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


class Whitener:
    """``W`` for rows with ``weight = 1/σ``. A row of weight 0 takes no part."""

    def __init__(self, weight: Floats, levels: Sequence[Level] = ()) -> None:
        self.weight = weight
        self.levels = tuple(levels)
        self.blocks: list[list[Block]] = []
        self._matrix: Floats | None = None
        for level in self.levels:
            columns = self.apply(level.columns)
            spans = runs(level.group) if columns.size else []
            self.blocks.append([Block.of(columns, rows) for rows in spans])

    def apply(self, values: Floats, depth: int | None = None) -> Floats:
        """``W·values`` for N rows of any shape; with ``depth``, by that many levels alone."""
        flat = values.reshape(len(values), values.size // len(values))
        if self._matrix is not None and depth is None:
            return (self._matrix @ flat).reshape(values.shape)
        flat = flat * self.weight[:, None]
        for blocks in self.blocks[:depth]:
            for block in blocks:
                block.shrink(flat)
        return flat.reshape(values.shape)

    def subset(self, rows: Ints) -> Whitener:
        """The whitener of some rows, ascending. Their cost never exceeds that of all rows."""
        part = Whitener(self.weight[rows], [level[rows] for level in self.levels])
        if len(rows) <= 64:  # one small product is then faster than a loop over the blocks
            part._matrix = part.apply(np.eye(len(rows)))
        return part

    def nuisances(self, residual: Floats) -> list[Floats]:
        """For each level, N×m: the most probable nuisances of each row, in prior σ."""
        estimates: list[Floats] = []
        for depth, level in reversed(list(enumerate(self.levels))):
            inner = self.apply(residual, depth)
            estimate = np.zeros(level.columns.shape)
            for block in self.blocks[depth]:
                estimate[block.rows] = block.estimate(inner)
            residual = residual - (level.columns * estimate).sum(axis=1)
            estimates.insert(0, estimate)
        return estimates

    def log_determinant(self) -> float:
        """``log det Σ`` over the rows that take part."""
        noise = -2 * np.log(self.weight[self.weight > 0]).sum()
        singular = np.hstack([0.0, *(block.singular for blocks in self.blocks for block in blocks)])
        return float(noise + np.log1p(singular**2).sum())
