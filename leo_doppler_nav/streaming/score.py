"""How far a track was from the truth, and whether its bounds held."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..navigation.estimate import Estimate
from ..orbits.geodesy import ecef_to_geodetic, enu_axes, geodetic_to_ecef

# 95% of a plane Gaussian lies within this squared Mahalanobis distance.
_CHI2_95 = -2 * math.log(0.05)
# Two estimates have a gap between them if they are more than this many intervals apart.
GAP_INTERVALS = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Score:
    """The horizontal error of a track, at each time of the truth at which it has a position.

    Attributes:
        available: The share of the truth's times that this is.
        in_ellipse, within_level: The share of the errors that are within the 95% ellipse, and the
            protection level. Both are None for dead reckoning, which has no bounds.
    """

    time_s: Floats
    error_m: Floats
    available: float
    in_ellipse: float | None = None
    within_level: float | None = None

    @property
    def median_m(self) -> float:
        return float(np.median(self.error_m))

    @property
    def percentile_95_m(self) -> float:
        return float(np.percentile(self.error_m, 95))

    @property
    def largest_m(self) -> float:
        return float(self.error_m.max())

    def __repr__(self) -> str:
        return f"<Score: median {self.median_m:,.0f} m, largest {self.largest_m:,.0f} m>"


def score_of(
    estimates: Sequence[Estimate], truth: Floats, ecef_m: Floats | None = None
) -> Score | None:
    """Against rows of time, latitude and longitude. None if it has no position at their times.

    Given ``ecef_m``, those positions are scored in place of the estimates' own.
    """
    if len(estimates) < 2 or not len(truth):
        return None
    times_s, order = np.unique([each.time_s for each in estimates], return_index=True)
    own_m = np.array([each.ecef_m for each in estimates]) if ecef_m is None else ecef_m
    before, share, is_covered = _brackets(times_s, truth[:, 0])
    start_m = own_m[order[before]]
    found_m = start_m + share[:, None] * (own_m[order[before + 1]] - start_m)
    is_covered &= np.isfinite(found_m[:, 0])
    if not is_covered.any():
        return None
    truth = truth[is_covered]
    error_m = _horizontal_errors_m(found_m[is_covered], truth)
    size_m = np.hypot(*error_m.T)
    in_ellipse = None
    within_level = None
    if ecef_m is None:
        nearest = [estimates[k] for k in order[before + (share > 0.5)][is_covered]]
        covariance_m2 = np.array([each.covariance_enu_m2[:2, :2] for each in nearest])
        chi2 = np.sum(error_m * np.linalg.solve(covariance_m2, error_m[..., None])[..., 0], axis=1)
        in_ellipse = float(np.mean(chi2 <= _CHI2_95))
        within_level = float(np.mean(size_m <= [each.protection_level_m for each in nearest]))
    return Score(
        time_s=truth[:, 0],
        error_m=size_m,
        available=float(is_covered.mean()),
        in_ellipse=in_ellipse,
        within_level=within_level,
    )


def _brackets(times_s: Floats, at_s: Floats) -> tuple[np.ndarray, Floats, Bools]:
    """For each time: the estimate before it, its share of the step, and whether that is no gap."""
    steps_s = np.diff(times_s)
    before = np.clip(np.searchsorted(times_s, at_s, "right") - 1, 0, len(steps_s) - 1)
    share = (at_s - times_s[before]) / steps_s[before]
    is_near = (steps_s[before] <= GAP_INTERVALS * steps_s.min()) | (share == 0) | (share == 1)
    return before, share, is_near & (share >= 0) & (share <= 1)


def _horizontal_errors_m(found_m: Floats, truth: Floats) -> Floats:
    """East and north. Their length is the chord, so that the antipode does not seem near."""
    latitude_deg, longitude_deg, _ = ecef_to_geodetic(found_m)
    true_m = geodetic_to_ecef(truth[:, 1], truth[:, 2], 0.0)
    apart_m = geodetic_to_ecef(latitude_deg, longitude_deg, 0.0) - true_m
    east_m, north_m, _ = np.einsum("nij,nj->in", enu_axes(true_m), apart_m)
    direction_rad = np.arctan2(north_m, east_m)
    chord_m = np.linalg.norm(apart_m, axis=1)
    return chord_m[:, None] * np.column_stack([np.cos(direction_rad), np.sin(direction_rad)])
