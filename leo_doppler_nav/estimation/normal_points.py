"""Dense tracks averaged into normal points, as in satellite laser ranging.

Measurements a few seconds apart say nearly the same about the position. Their weighted mean keeps
that, and the proof's work then depends on the length of the arcs, not on the rate of sampling.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Floats, Ints
from .cost import Cost
from .groups import labels, totals
from .range_rate import ranges_and_rates
from .whitening import Level, Whitener

LONGEST_ARC_M = 70e3  # ten seconds of a low orbit
_FEWEST_PER_PASS = 16


def normal_points(cost: Cost, receiver_m: Floats) -> Cost:
    """The cost of the means over short arcs, for a cost whose first level is the passes.

    Each point has its measurements' mean state, and the rate that leaves their mean residual at
    ``receiver_m``. So the curve within an arc is fixed there, like the rest of the model.
    """
    pass_id = cost.whitener.levels[0].group
    step_m = np.linalg.norm(np.diff(cost.position_m, axis=0, prepend=0), axis=1)
    step_m[np.diff(labels(pass_id, cost.sought), prepend=-1) != 0] = 0
    arc_m = np.minimum(totals(pass_id, step_m) / _FEWEST_PER_PASS + 1, LONGEST_ARC_M)
    point = labels(pass_id, cost.sought, np.cumsum(step_m) // arc_m)
    levels, first = cost.whitener.levels, np.flatnonzero(np.diff(point, prepend=-1))
    weight, position_m, velocity_mps, residual_mps, *columns = averaged(
        point,
        cost.whitener.weight,
        cost.position_m,
        cost.velocity_mps,
        cost.residual_mps(receiver_m),
        *(level.columns for level in levels),
    )
    rate_mps = ranges_and_rates(position_m, velocity_mps, receiver_m[None])[1][:, 0]
    means = [Level(mean, level.group[first]) for mean, level in zip(columns, levels, strict=True)]
    return replace(
        cost,
        position_m=position_m,
        velocity_mps=velocity_mps,
        range_rate_mps=rate_mps + residual_mps,
        whitener=Whitener(weight, means),
    )


def averaged(point: Ints, weight: Floats, *values: Floats) -> list[Floats]:
    """Each point's weight ``1/σ``, then its weighted mean of each array. Points count from 0."""
    total = np.bincount(point, weight**2)
    share = weight**2 / np.maximum(total, 1e-300)[point]
    mean = csr_matrix((share, (point, np.arange(len(point)))))
    return [np.sqrt(total), *(mean @ each for each in values)]
