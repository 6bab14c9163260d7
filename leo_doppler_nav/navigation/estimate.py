"""What the bank says of the vehicle: one estimate, its covariance, and its protection level."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from ..arrays import Bools, Floats
from ..estimation.overbound import protection_levels_m, risk_multiples
from ..orbits.geodesy import ecef_to_geodetic
from .prediction import Attitude
from .records import ODOMETRY, AidStatus, statuses
from .solutions import FilterSolutions

# The covariance is widened until each hypothesis's bound at this risk lies within so many of its σ.
_COVARIANCE_RISK = 1e-5
_SIGMAS_AT_LEVEL = 7.0
# Once for each horizontal axis.
_WIDENINGS = 2
# Without odometry the heading is the course, once the speed is this many of its σ.
_MOVING_SIGMAS = 3.0
# With odometry the heading is given once its 1σ is below this.
_KNOWN_HEADING_RAD = 1.0
# An error that is known only by its size is taken for so many σ.
BIAS_SIGMAS = 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """Where the navigator puts the antenna at ``time_s``, on the clock of the measurements.

    Attributes:
        heading_deg: Clockwise from north: of the body with odometry, and else of the course. None
            while it is unknown.
        protection_threat: What sets the protection level, which bounds the horizontal error.
        anchor, anchored_s: What last told the navigator where it is (gnss, start or fix), and when.
        odometry: The antenna's x, y and z and the body's yaw in the odometry's frame, if it has
            any.
        aids: By name, each aid's ``state`` (used, rejected or absent) and the ``reason``.
    """

    time_s: float
    latitude_deg: float
    longitude_deg: float
    height_m: float
    ecef_m: Floats
    covariance_enu_m2: Floats
    horizontal_sigma_m: float
    velocity_enu_mps: Floats
    velocity_covariance_enu_m2ps2: Floats
    heading_deg: float | None
    heading_sigma_deg: float | None
    protection_level_m: float
    protection_threat: str
    anchor: str
    anchored_s: float
    odometry: tuple[float, ...] | None = None
    aids: Mapping[str, AidStatus] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<Estimate at {self.time_s:.3f} s: {self.latitude_deg:.6f}°, "
            f"{self.longitude_deg:.6f}°, {self.height_m:.0f} m, "
            f"1σ {self.horizontal_sigma_m:,.0f} m, within {self.protection_level_m:,.0f} m>"
        )


def estimate_of(solutions: FilterSolutions, attitude: Attitude | None = None) -> Estimate:
    attitude = attitude or Attitude()
    spread = solutions.separation[:, :, None] * solutions.separation[:, None]
    moments = np.einsum("k,kij->ij", solutions.weight, solutions.covariance + spread)
    covariance_m2 = moments[:3, :3].copy()
    covariance_m2[:2, :2] = covering(
        covariance_m2[:2, :2],
        solutions.weight,
        solutions.worst_case,
        solutions.covariance[:, :2, :2],
        spread[:, :2, :2],
    )
    levels_m = _levels_m(solutions)

    latitude_deg, longitude_deg, height_m = map(float, ecef_to_geodetic(solutions.ecef_m))
    odometry = solutions.aids.get(ODOMETRY)
    yaw_rad = None if odometry is None or odometry.fault else attitude.yaw_rad
    heading_deg, heading_sigma_deg = heading_of(
        yaw_rad, solutions.frame_rad, solutions.velocity_mps, moments[3:5, 3:5]
    )
    pose = None
    if solutions.odometry_m is not None:
        pose = (*solutions.odometry_m.tolist(), attitude.yaw_rad or 0.0)
    return Estimate(
        time_s=solutions.time_s,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        height_m=height_m,
        ecef_m=solutions.ecef_m,
        covariance_enu_m2=covariance_m2,
        horizontal_sigma_m=horizontal_sigma_m(covariance_m2),
        velocity_enu_mps=solutions.velocity_mps + np.array([0.0, 0.0, attitude.climb_mps]),
        velocity_covariance_enu_m2ps2=moments[3:, 3:],
        heading_deg=heading_deg,
        heading_sigma_deg=heading_sigma_deg,
        protection_level_m=float(levels_m.max()),
        protection_threat=solutions.threat(int(levels_m.argmax())),
        anchor=solutions.anchor,
        anchored_s=solutions.anchored_s,
        odometry=pose,
        aids=statuses(solutions.aids, solutions.time_s),
    )


def with_bias(estimate: Estimate, bias_m: float) -> Estimate:
    """The estimate with bounds that also cover a horizontal error of this size."""
    if not bias_m:
        return estimate
    sigma_m = bias_m / BIAS_SIGMAS
    return replace(
        estimate,
        covariance_enu_m2=estimate.covariance_enu_m2 + np.diag([sigma_m**2, sigma_m**2, 0.0]),
        horizontal_sigma_m=math.hypot(estimate.horizontal_sigma_m, sigma_m),
        protection_level_m=estimate.protection_level_m + bias_m,
    )


def horizontal_sigma_m(covariance_m2: Floats) -> float:
    """The semi-major axis of the horizontal 1σ ellipse."""
    return math.sqrt(_major_variance(covariance_m2))


def _levels_m(solutions: FilterSolutions) -> Floats:
    """Each hypothesis's bound: a box along its ellipse's axes, or a circle if that is tighter."""
    separation = solutions.separation
    covariance = solutions.covariance
    weight = solutions.weight
    worst_case = solutions.worst_case
    risk = solutions.settings.integrity_risk
    boxes_m = protection_levels_m(weight, worst_case, separation, covariance, risk)
    # A box has the risk of four tails of a Gaussian. A circle's follows Rayleigh's distribution.
    own_risk = np.minimum(4 * ndtr(-risk_multiples(weight, worst_case, risk)), 1.0)
    radii_m = np.sqrt(-2 * np.log(own_risk) * np.abs(_major_variance(covariance)))
    return np.minimum(boxes_m, np.hypot(separation[:, 0], separation[:, 1]) + radii_m)


def _major_variance(covariance: Floats) -> Floats:
    """The larger eigenvalue of the horizontal part of one or more covariances."""
    east = covariance[..., 0, 0]
    north = covariance[..., 1, 1]
    return (east + north) / 2 + np.hypot((east - north) / 2, covariance[..., 0, 1])


def covering(
    covariance: Floats, weight: Floats, worst_case: Bools, of_each: Floats, spread: Floats
) -> Floats:
    """The horizontal covariance, widened where some hypothesis's bound lies too far out.

    ``of_each`` holds their covariances, and ``spread`` the outer products of their separations.
    """
    multiple = risk_multiples(weight, worst_case, _COVARIANCE_RISK)
    covered = multiple > 0
    # The square of a sum is at most twice the sum of the squares, and mostly less.
    bounds = multiple[covered, None, None] ** 2 * of_each[covered]
    bounds = (bounds + 2 * spread[covered]) / _SIGMAS_AT_LEVEL**2
    # The constant keeps an exact position's covariance invertible.
    covariance = (covariance + covariance.T) / 2 + 1e-9 * np.eye(2)
    for _ in range(_WIDENINGS):
        root = np.linalg.cholesky(covariance)
        whitening = np.linalg.inv(root)
        relative = whitening @ bounds @ whitening.T
        ratios, axes = np.linalg.eigh(relative[np.trace(relative, axis1=1, axis2=2).argmax()])
        if ratios[-1] <= 1:
            break
        covariance = root @ (axes * np.maximum(ratios, 1)) @ axes.T @ root.T
    return covariance


def heading_of(
    yaw_rad: float | None, frame_rad: tuple[float, float], velocity_mps: Floats, covariance: Floats
) -> tuple[float, float] | tuple[None, None]:
    """The heading and its 1σ in degrees: by the odometry's yaw if that is given, or the course.

    ``frame_rad`` is as in ``FilterSolutions``. ``covariance`` is that of the horizontal velocity.
    """
    if yaw_rad is None:
        angle_rad = math.atan2(velocity_mps[1], velocity_mps[0])
        speed_mps = math.hypot(*velocity_mps[:2])
        sigma_mps = math.sqrt(max(covariance.trace(), 0.0) / 2)
        if not 0 < _MOVING_SIGMAS * sigma_mps < speed_mps:
            return None, None
        sigma_rad = sigma_mps / speed_mps
    else:
        angle_rad, sigma_rad = frame_rad
        if not sigma_rad < _KNOWN_HEADING_RAD:
            return None, None
        angle_rad += yaw_rad
    return (90 - math.degrees(angle_rad)) % 360, math.degrees(sigma_rad)
