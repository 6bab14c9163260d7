"""The protection level of the smoothed track, and the widening of its covariance.

The smoother holds one set of hypotheses, so it cannot bound its own error. The navigator's level
covers them all, so by the triangle inequality that level plus the distance between the two tracks
is a bound. Just before GNSS returns, the distance that the vehicle can travel gives a better one.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ...estimation.overbound import risk_multiples
from ...settings import Settings
from ..estimate import covering
from ..inputs import stated_top_speed_mps, vehicle_of

# A vehicle that is faster than its kind should be may reach this many times its smoothed speed.
_SPEED_MARGIN = 1.5
# The weight of a solution under which a bound must hold in any case.
_ONE = np.ones(1)
_WORST_CASE = np.ones(1, dtype=bool)


def own_multiple(settings: Settings) -> float:
    """The multiple of its 1σ that bounds the error of a Gaussian at the integrity risk."""
    [multiple] = risk_multiples(_ONE, _WORST_CASE, settings.integrity_risk)
    return float(multiple)


def covering_m2(covariance_m2: Floats, other_m2: Floats, apart_m: Floats) -> Floats:
    """A horizontal covariance, widened as the navigator's is to cover another solution's bound."""
    spread_m2 = np.outer(apart_m, apart_m)
    return covering(covariance_m2, _ONE, _WORST_CASE, other_m2[None], spread_m2[None])


def levels_before_gnss_m(
    times_s: Floats,
    ecef_m: Floats,
    speeds_mps: Floats,
    gnss_levels_m: Floats,
    settings: Settings,
) -> Floats:
    """A bound at each time, from the next at which GNSS gives one. ``gnss_levels_m`` is else ∞.

    Going back from there, the error grows by no more than the vehicle and the track both move.
    """
    top_speed_mps = max(
        vehicle_of(settings).max_speed_mps,
        stated_top_speed_mps(settings) or 0.0,
        _SPEED_MARGIN * float(speeds_mps.max()),
    )
    growths_m = top_speed_mps * np.diff(times_s) + np.linalg.norm(np.diff(ecef_m, axis=0), axis=1)
    levels_m = gnss_levels_m.copy()
    for index in reversed(range(len(growths_m))):
        if levels_m[index] == math.inf:
            levels_m[index] = levels_m[index + 1] + growths_m[index]
    return levels_m
