"""The odometry's frame: the complex number that turns and scales it into the filter's axes.

While the angle is unknown, the number is a Gaussian about 0, in which the motion is linear. Once
the angle shows, its length is set to the odometry's scale, and it then moves on its circle.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..settings import Settings
from .bank import BEST
from .filter import Filter
from .motion import as_complex, product_matrix
from .noise import Channel, level_limits
from .priors import allow_no_drift, vehicle_prior
from .state import DEVIATION, DRIFT, FRAME, HEADING_DRIFT, OWN_VELOCITY

# The angle has shown once its 1σ is below this, and is as good as exact below the next.
RESOLVED_RAD = 0.35
_EXACT_RAD = 0.03
# A frame that is shorter than this has no angle to speak of.
_SHORTEST = 0.5
# An air speed or a log is this many times less exact than a wheel.
_LOOSE_SCALE_FACTOR = 3.0
# Keeps the covariance of a scale that is stated as exact invertible.
_LEAST_SCALE_SIGMA = 1e-5
# A scale far from 1, as of a wrong unit, is left as the data show it. This is its density.
_WRONG_SCALE_DENSITY = 0.01
# One sample of the odometry's velocity is within this, with what a turn has added meanwhile.
_VELOCITY_NOISE_MPS = 1.0
# A smaller turn changes the length by under two parts in a million.
_NEGLIGIBLE_TURN_RAD = 0.002


def reset_frame(f: Filter, angle_rad: float, sigma_rad: float, settings: Settings) -> None:
    """Start the frame anew, at an angle in the filter's axes."""
    if not sigma_rad < RESOLVED_RAD:
        # A point anywhere on the unit circle has a variance of a half on each axis.
        f.bank.reset(FRAME, 0.0, 0.5)
        f.frame_sigma_rad = math.inf
        return
    axes = product_matrix(np.exp(1j * np.array(angle_rad)))
    variances = np.array([scale_variance(settings, sigma_rad), sigma_rad**2])
    f.bank.reset(FRAME, axes[:, 0], axes * variances @ axes.T)
    f.frame_sigma_rad = sigma_rad


def forget_odometry(f: Filter, settings: Settings) -> None:
    """Start the frame anew as the user has stated it, with all that the odometry has taught."""
    stated_deg = settings.odometry_heading_sigma_deg
    reset_frame(f, 0.0, math.inf if stated_deg is None else math.radians(stated_deg), settings)
    mean, variance = vehicle_prior(settings)
    for states in (DRIFT, HEADING_DRIFT, DEVIATION):
        f.bank.reset(states, mean[states], variance[states])
    learnt = [Channel.DRIFT, Channel.ODOMETRY]
    f.bank.levels[:, learnt] = level_limits(settings).first[learnt]
    f.bank.coasting[f.bank.mixture] = 0.0
    f.travelled_s = 0.0
    allow_no_drift(f.bank, settings)


def velocity_residual_rows(f: Filter, odometry_mps: complex) -> Floats:
    """2×n: the vehicle's own velocity, less the odometry's as the frame turns and scales it."""
    rows = np.zeros((2, f.layout.size))
    rows[:, OWN_VELOCITY] = np.eye(2)
    rows[:, FRAME] = -product_matrix(np.array(odometry_mps))
    return rows


def align_with_velocity(f: Filter, odometry_mps: complex) -> None:
    """Odometry that returns in an unknown frame must give the velocity known without it."""
    rows = velocity_residual_rows(f, odometry_mps)
    coasting = np.flatnonzero(f.is_coasting(with_odometry=True)).tolist()
    for row in rows:
        f.bank.update(f.bank.innovations(row, 0.0), _VELOCITY_NOISE_MPS**2, ignored_by=coasting)


def frame_angle_rad(f: Filter, row: int = BEST) -> tuple[float, float]:
    """The angle that turns the odometry into the filter's axes, and its 1σ."""
    return angle_of_frame_rad(f.bank.mean[row, FRAME], f.bank.covariance[row, FRAME, FRAME])


def angle_of_frame_rad(frame: Floats, covariance: Floats) -> tuple[float, float]:
    x, y = frame.tolist()
    length = math.hypot(x, y)
    if length < _SHORTEST:
        return math.atan2(y, x), math.inf
    left = np.array([-y, x])
    variance = left @ covariance @ left
    return math.atan2(y, x), math.sqrt(max(variance, 0.0)) / length**2


def resolve_frame(f: Filter, settings: Settings) -> None:
    """Set the length again each time that the angle's 1σ has halved."""
    angle_rad, sigma_rad = frame_angle_rad(f)
    if f.frame_sigma_rad <= _EXACT_RAD or sigma_rad >= min(RESOLVED_RAD, f.frame_sigma_rad / 2):
        return
    f.frame_sigma_rad = sigma_rad
    along = np.zeros(f.layout.size)
    along[FRAME] = math.cos(angle_rad), math.sin(angle_rad)
    length = f.bank.innovations(along, 1.0)
    f.bank.update(length, scale_variance(settings, sigma_rad), _WRONG_SCALE_DENSITY)


def keep_on_circle(f: Filter, before: np.ndarray) -> None:
    """Take an update of each filter's frame as one of its angle and its log-scale.

    ``before`` holds the frames before the update. A step along the tangent would change the scale,
    and leave the covariance facing the old angle.
    """
    if f.frame_sigma_rad == math.inf:
        return
    has_angle = np.abs(before) > _SHORTEST
    change = as_complex(f.bank.mean[:, FRAME]) / np.where(has_angle, before, 1.0) - 1
    variance = f.bank.covariance[:, FRAME, FRAME].trace(axis1=1, axis2=2)
    turns = has_angle & (np.abs(change) < 1) & (variance < RESOLVED_RAD**2)
    turned_rad = np.where(turns, change.imag, 0.0)
    if np.abs(turned_rad).max() < _NEGLIGIBLE_TURN_RAD:
        return
    rotation = np.exp(1j * turned_rad)
    f.bank.transform(FRAME, product_matrix(rotation))
    frame = before * (1 + change.real) * rotation
    f.bank.mean[turns, FRAME] = np.column_stack([frame.real, frame.imag])[turns]


def scale_variance(settings: Settings, angle_sigma_rad: float) -> float:
    """Along the frame's direction, where an uncertain angle bends the circle away too."""
    factor = 1.0 if settings.vehicle == "ground" else _LOOSE_SCALE_FACTOR
    scale_sigma = factor * settings.odometry_scale_sigma + _LEAST_SCALE_SIGMA
    return scale_sigma**2 + angle_sigma_rad**4
