"""The comparison of the navigator with a certified fix for the same time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..navigation.estimate import Estimate
from ..orbits.geodesy import enu_axes
from ..solution import in_words
from .fix import Fix

AGREES = "agrees"
DISAGREES = "disagrees"

# Two estimates that are so many of their joint σ apart cannot both be right.
_APART_SIGMAS = 6.0
# A fix that is so many times more exact than the navigator replaces it.
_BETTER = 2.0
# No two heights differ by more. What is left of the chord keeps the antipode from seeming near.
_LARGEST_HEIGHT_DIFFERENCE_M = 50e3


class Audit(NamedTuple):
    """How far the certified fix for a time was from the navigator, and what came of that."""

    time_s: float
    verdict: str
    distance_m: float
    restarted: bool

    @property
    def warning(self) -> str | None:
        if self.verdict == AGREES:
            return None
        outcome = "The navigator keeps following GNSS."
        if self.restarted:
            outcome = "The navigator restarts from that fix."
        distance = in_words(self.distance_m)
        return f"The certified fix is {distance} from the navigator's position. {outcome}"


def audit_of(estimate: Estimate, fix: Fix, *, follows_gnss: bool) -> Audit:
    """A navigator that ``follows_gnss`` is not restarted, as GNSS has a check of its own."""
    found = fix.solution
    assert found.ecef_m is not None and found.covariance_enu_m2 is not None
    apart_m = enu_axes(estimate.ecef_m) @ (found.ecef_m - estimate.ecef_m)
    apart_m = (apart_m - estimate.velocity_enu_mps * (fix.time_s - estimate.time_s))[:2]
    chord_m = math.dist(found.ecef_m, estimate.ecef_m)
    distance_m = max(math.hypot(*apart_m), chord_m - _LARGEST_HEIGHT_DIFFERENCE_M)

    levels_m = estimate.protection_level_m + (found.protection_level_m or math.inf)
    joint_m2 = (estimate.covariance_enu_m2 + found.covariance_enu_m2)[:2, :2]
    mahalanobis_squared = apart_m @ np.linalg.solve(joint_m2, apart_m)
    agrees = distance_m <= levels_m and mahalanobis_squared <= _APART_SIGMAS**2

    is_better = _BETTER * (found.horizontal_sigma_m or math.inf) < estimate.horizontal_sigma_m
    restarts = (is_better or not agrees) and not follows_gnss
    return Audit(fix.time_s, AGREES if agrees else DISAGREES, distance_m, restarts)
