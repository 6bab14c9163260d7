"""What the bank says of the vehicle: one estimate, its covariance, and its protection level."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from ..estimation.overbound import protection_levels_m, risk_multiples
from ..orbits.geodesy import ecef_to_geodetic
from ..settings import Settings
from . import layout as at
from .bank import WARY
from .filter import Filter
from .threats import threats_of

# The covariance is widened until each hypothesis's bound lies within this many of its σ.
_SIGMAS_AT_LEVEL = 7.0
_WIDENINGS = 2
# Without odometry the heading is the course, once the speed is this many of its σ.
_MOVING_SIGMAS = 3.0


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


_ROWS = np.zeros((6, at.MOTION_STATES))
_ROWS[:3, at.POSITION], _ROWS[5, at.CLIMB] = np.eye(3), 1.0
_ROWS[3:5, at.DRIFT] = _ROWS[3:5, at.OWN_VELOCITY] = np.eye(2)


def estimate_of(
    f: Filter, settings: Settings, yaw_rad: float | None = None, climb_mps: float = 0.0
) -> Estimate:
    """``yaw_rad`` is the body's angle in the odometry's frame, and ``climb_mps`` the odometry's."""
    to_enu, rows, weight = f.to_enu, np.zeros((6, len(f.leader))), f.bank.weight
    rows[:3, : at.MOTION_STATES], rows[3:, : at.MOTION_STATES] = (
        to_enu @ _ROWS[:3],
        to_enu @ _ROWS[3:],
    )
    mean, apart, each = f.bank.seen_through(rows)
    each[:, :3, :3] += f.bias_m**2 * np.eye(3)
    spread = apart[:, :, None] * apart[:, None]
    mixture = np.tensordot(weight, each + spread, 1)
    nominal = np.isin(np.arange(len(weight)), [int(weight.argmax()), WARY])
    levels_m = protection_levels_m(weight, nominal, apart, each, settings.integrity_risk)
    # For a round ellipse a circle is tighter. Four tails of a Gaussian make the filter's risk.
    risk = 4 * ndtr(-risk_multiples(weight, nominal, settings.integrity_risk))
    major_m2 = np.abs(np.linalg.eigvalsh(each[:, :2, :2])[:, 1])
    circles_m = np.hypot(*apart[:, :2].T) + np.sqrt(-2 * np.log(np.minimum(risk, 1)) * major_m2)
    levels_m = np.minimum(levels_m, circles_m)
    multiple = risk_multiples(weight, nominal, 1e-5)[:, None, None]
    bounds_m2 = (multiple**2 * each + 2 * spread * (multiple > 0))[:, :2, :2] / _SIGMAS_AT_LEVEL**2
    covariance_m2 = mixture[:3, :3].copy()
    covariance_m2[:2, :2] = _covering(covariance_m2[:2, :2], bounds_m2)
    ecef_m, velocity_mps = f.ecef_m(mean[:3] @ to_enu), mean[3:] + np.array([0, 0, climb_mps])
    latitude_deg, longitude_deg, height_m = map(float, ecef_to_geodetic(ecef_m))
    heading_deg, heading_sigma_deg = _heading_deg(
        f, yaw_rad, to_enu, velocity_mps, mixture[3:5, 3:5]
    )
    (east_m2, both_m2), (_, north_m2) = covariance_m2[:2, :2].tolist()
    return Estimate(
        time_s=f.time_s,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        height_m=height_m,
        ecef_m=ecef_m,
        covariance_enu_m2=covariance_m2,
        horizontal_sigma_m=math.sqrt(
            (east_m2 + north_m2) / 2 + math.hypot((east_m2 - north_m2) / 2, both_m2)
        ),
        velocity_enu_mps=velocity_mps,
        velocity_covariance_enu_m2ps2=mixture[3:, 3:],
        heading_deg=heading_deg,
        heading_sigma_deg=heading_sigma_deg,
        protection_level_m=float(levels_m.max()),
        protection_threat=threats_of(settings)[int(levels_m.argmax())].name,
        anchor=f.anchor,
        anchored_s=f.anchored_s,
    )


def with_bias(estimate: Estimate, bias_m: float) -> Estimate:
    """The estimate with bounds that also cover a horizontal error of this size, as 2σ."""
    return replace(
        estimate,
        covariance_enu_m2=estimate.covariance_enu_m2 + np.diag([1, 1, 0]) * (bias_m / 2) ** 2,
        horizontal_sigma_m=math.hypot(estimate.horizontal_sigma_m, bias_m / 2),
        protection_level_m=estimate.protection_level_m + bias_m,
    )


def _covering(covariance: Floats, others: Floats) -> Floats:
    """A 2×2 covariance, widened where the widest of some others exceed it."""
    covariance = (covariance + covariance.T) / 2 + 1e-9 * np.eye(2)
    for _ in range(_WIDENINGS):
        root = np.linalg.cholesky(covariance)
        unit = np.linalg.inv(root)
        relative = unit @ others @ unit.T
        ratios, axes = np.linalg.eigh(relative[np.trace(relative, axis1=1, axis2=2).argmax()])
        if ratios[-1] <= 1:
            break
        covariance = root @ (axes * np.maximum(ratios, 1)) @ axes.T @ root.T
    return covariance


def _heading_deg(
    f: Filter, yaw_rad: float | None, to_enu: Floats, velocity_mps: Floats, spread: Floats
) -> tuple[float, float] | tuple[None, None]:
    if yaw_rad is None:
        angle_rad = math.atan2(velocity_mps[1], velocity_mps[0])
        sigma_rad = math.sqrt(max(np.trace(spread), 0) / 2) / (
            math.hypot(*velocity_mps[:2]) + 1e-12
        )
        known = 0 < sigma_rad < 1 / _MOVING_SIGMAS
    else:
        frame_rad, sigma_rad = f.frame_rad()
        angle_rad, known = (
            yaw_rad + frame_rad + math.atan2(to_enu[1, 0], to_enu[0, 0]),
            sigma_rad < 1,
        )
    return (
        ((90 - math.degrees(angle_rad)) % 360, math.degrees(sigma_rad)) if known else (None, None)
    )
