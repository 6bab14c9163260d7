"""The twist from the poses, by central differences that leave out a jump of the pose."""

from __future__ import annotations

import math
from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .integration import LONGEST_STEP_S
from .sample import (
    OdometrySample,
    Vector,
    added,
    inverse,
    rotated,
    scaled,
    subtracted,
    turn_between,
)

HALF_SPAN_S = 0.45  # of a derivative: 2 cm of noise in the pose give 3 cm/s
_JUMP_MPS2 = 5.0  # beyond a turn's, an acceleration above this is a jump of the pose


class _Twist(NamedTuple):
    """The body's mean twist over a span."""

    velocity_mps: Vector
    turn_rate_radps: Vector
    span_s: float

    @property
    def centripetal_mps2(self) -> float:
        return math.hypot(*self.velocity_mps) * math.hypot(*self.turn_rate_radps)


def with_differentiated_twist(
    sample: OdometrySample, recent: list[OdometrySample], last: OdometrySample
) -> OdometrySample:
    """The sample with the twist that the ``recent`` poses on each side of it give.

    Where one side has a jump, the twist of the ``last`` sample tells which.
    """
    before = bisect_left(recent, sample.time_s - HALF_SPAN_S, key=attrgetter("time_s")) - 1
    after = bisect_left(recent, sample.time_s + HALF_SPAN_S, key=attrgetter("time_s"))
    sides = [
        _twist_between(sample, other)
        for other in (recent[max(before, 0)], recent[min(after, len(recent) - 1)])
        if HALF_SPAN_S / 2 < abs(other.time_s - sample.time_s) <= LONGEST_STEP_S
    ]
    if not sides:
        return sample
    if len(sides) == 1:
        twist = _one_sided(sides[0], last, sample.time_s - last.time_s)
    else:
        twist = _two_sided(sides[0], sides[1], last)
    return sample._replace(
        velocity_body_mps=twist.velocity_mps, turn_rate_body_radps=twist.turn_rate_radps
    )


def _twist_between(sample: OdometrySample, other: OdometrySample) -> _Twist:
    """The constant twist that joins two poses: the logarithm on SE(3), to second order."""
    step_s = other.time_s - sample.time_s
    moved_m = subtracted(other.position_enu_m, sample.position_enu_m)
    chord_m = np.array(rotated(inverse(sample.orientation_wxyz), moved_m))
    turn_rad = turn_between(sample, other)
    x, y, z = turn_rad
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    arc_m = chord_m - cross @ (chord_m / 2 - cross @ chord_m / 12)
    return _Twist(tuple((arc_m / step_s).tolist()), scaled(turn_rad, 1 / step_s), abs(step_s))


def _one_sided(side: _Twist, last: OdometrySample, since_last_s: float) -> _Twist:
    change_mps = math.dist(side.velocity_mps, last.velocity_body_mps)
    has_jump = change_mps > _JUMP_MPS2 * max(side.span_s, since_last_s)
    if has_jump and 0 < since_last_s <= LONGEST_STEP_S:
        return _Twist(last.velocity_body_mps, last.turn_rate_body_radps, side.span_s)
    return side


def _two_sided(back: _Twist, ahead: _Twist, last: OdometrySample) -> _Twist:
    span_s = back.span_s + ahead.span_s
    hardest_mps2 = _JUMP_MPS2 + min(back.centripetal_mps2, ahead.centripetal_mps2)
    if math.dist(back.velocity_mps, ahead.velocity_mps) > hardest_mps2 * span_s / 2:
        return min(back, ahead, key=lambda it: math.dist(it.velocity_mps, last.velocity_body_mps))

    def blended(of_back: Vector, of_ahead: Vector) -> Vector:
        return added(scaled(of_back, ahead.span_s / span_s), scaled(of_ahead, back.span_s / span_s))

    velocity_mps = blended(back.velocity_mps, ahead.velocity_mps)
    return _Twist(velocity_mps, blended(back.turn_rate_radps, ahead.turn_rate_radps), span_s)
