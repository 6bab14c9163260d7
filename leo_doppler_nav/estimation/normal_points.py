"""Dense tracks averaged into normal points, as in satellite laser ranging.

Measurements a few seconds apart say nearly the same about the position. Their weighted mean keeps
that, and the proof's work then depends on the length of the arcs, not on the rate of sampling.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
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
    first = np.flatnonzero(np.diff(point, prepend=-1))
    weight = cost.whitener.weight[:, None] ** 2
    total = np.add.reduceat(weight, first)

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(weight * values, first) / total

    position_m, velocity_mps = mean(cost.position_m), mean(cost.velocity_mps)
    rate_mps = ranges_and_rates(position_m, velocity_mps, receiver_m[None])[1]
    levels = [Level(mean(level.columns), level.group[first]) for level in cost.whitener.levels]
    return replace(
        cost,
        position_m=position_m,
        velocity_mps=velocity_mps,
        range_rate_mps=(rate_mps + mean(cost.residual_mps(receiver_m)[:, None]))[:, 0],
        whitener=Whitener(np.sqrt(total[:, 0]), levels),
    )
