"""A cost with its nuisances held at their estimates, as few enough normal points for the SDP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from .cost import Cost
from .groups import labels
from .normal_points import LONGEST_ARC_M, averaged
from .range_rate import dot, line_of_sight
from .whitening import Whitener

# The SDP's time grows with their number, and more are no more often tight.
MOST_POINTS = 32
# Passes are kept apart while each can have this many points.
_POINTS_PER_PASS = 3
# Velocities are compared by how far they lead in this time, in which a satellite flies its range.
_LOOK_AHEAD_S = 200.0
_BEYOND_ANY_SPACING_M = 1e8


def conditional_cost(cost: Cost, receiver_m: Floats) -> Cost:
    """The cost given the nuisances that fit best at ``receiver_m``, with the same gradient there.

    As in satellite laser ranging, a normal point has the state of one measurement, and the total
    weight and mean residual of those nearest to it. The least change to the means then restores
    the gradient, so that a minimum of ``cost`` stays a stationary point.
    """
    used = np.flatnonzero((cost.whitener.weight > 0) & cost.sought)
    levels, residual_mps = cost.whitener.levels, cost.residual_mps(receiver_m)
    for level, estimate in zip(levels, cost.whitener.nuisances(residual_mps), strict=True):
        residual_mps = residual_mps - dot(level.columns, estimate)
    position_m, velocity_mps = cost.position_m[used], cost.velocity_mps[used]
    weight, residual_mps = cost.whitener.weight[used], residual_mps[used]
    rate_mps, _, gradient = line_of_sight(position_m - receiver_m, velocity_mps)

    if len(used) > MOST_POINTS:
        pass_id = labels(levels[0].group[used]) if levels else np.zeros_like(used)
        chosen, nearest = _cover(position_m, velocity_mps, rate_mps, pass_id)
        velocity_mps = velocity_mps[chosen]
        position_m = _at_closest_approach(position_m[chosen], velocity_mps, receiver_m)
        pull = weight**2 * residual_mps
        weight, mean_mps = averaged(nearest, weight, residual_mps)
        whitened = weight * mean_mps
        rate_mps, _, of_points = line_of_sight(position_m - receiver_m, velocity_mps)
        jacobian = of_points * weight[:, None]
        lost = pull @ gradient - whitened @ jacobian
        residual_mps = (whitened + np.linalg.lstsq(jacobian.T, lost, rcond=None)[0]) / weight
    return replace(
        cost,
        position_m=position_m,
        velocity_mps=velocity_mps,
        range_rate_mps=rate_mps + residual_mps,
        whitener=Whitener(weight),
    )


def _cover(
    position_m: Floats, velocity_mps: Floats, rate_mps: Floats, pass_id: Ints
) -> tuple[Ints, Ints]:
    """At most ``MOST_POINTS`` well-spaced measurements, and for each of all the nearest of them.

    The closest approaches are chosen first. Distance is between states, so passes need not be
    known, and where there are too many, those of like geometry share points.
    """
    states_m = np.hstack([position_m, _LOOK_AHEAD_S * velocity_mps])
    spacing_m = LONGEST_ARC_M
    if pass_id[-1] < MOST_POINTS // _POINTS_PER_PASS:
        steps_m = np.linalg.norm(np.diff(states_m, axis=0), axis=1)[np.diff(pass_id) == 0]
        spacing_m = max(spacing_m, np.minimum(steps_m, 2 * spacing_m).sum() / MOST_POINTS / 1.25)
        states_m = np.column_stack([states_m, _BEYOND_ANY_SPACING_M * pass_id])
    order, size_m2 = np.argsort(np.abs(rate_mps), kind="stable"), dot(states_m, states_m)
    while True:
        chosen: list[int] = []
        left, distances_m2 = order, []
        while len(left) and len(chosen) < MOST_POINTS:
            chosen.append(left[0])
            distances_m2.append(size_m2 + size_m2[left[0]] - states_m @ (2 * states_m[left[0]]))
            left = left[distances_m2[-1][left] > spacing_m**2]
        if not len(left):
            return np.array(chosen), np.argmin(distances_m2, axis=0)
        spacing_m *= 1.25


def _at_closest_approach(position_m: Floats, velocity_mps: Floats, receiver_m: Floats) -> Floats:
    """The positions, with those that are within an arc of their closest approach moved to it.

    There the range rate is zero, so the range drops out of the polynomial residual, and relaxing
    it loses nothing. Two such points on different headings are what makes the SDP tight.
    """
    ahead_s = dot(receiver_m - position_m, velocity_mps) / dot(velocity_mps, velocity_mps)
    step_m = ahead_s[:, None] * velocity_mps
    return position_m + np.where(dot(step_m, step_m)[:, None] < LONGEST_ARC_M**2, step_m, 0)
