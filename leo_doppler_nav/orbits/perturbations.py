"""The six ways in which a near-circular orbit can differ from a reference (Hill's equations)."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ..arrays import Floats
from .dynamics import gravity_mps2
from .frames import spin


class Perturbation(IntEnum):
    """The first is in seconds, and the others are in metres.

    The eccentricity's two and the plane's two swing with the argument of latitude.
    """

    ALONG_TRACK = 0
    ECCENTRICITY_COS = 1
    ECCENTRICITY_SIN = 2
    NODE = 3
    INCLINATION = 4
    SEMI_MAJOR_AXIS = 5


def orbit_axes(position_m: Floats, velocity_mps: Floats) -> Floats:
    """N×3×3: the radial, along-track and cross-track unit vectors of ECEF states, as rows."""
    out = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
    normal = np.cross(out, velocity_mps + spin(position_m))
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    return np.stack([out, np.cross(normal, out), normal], axis=-2)


def perturbation_shapes(position_m: Floats, velocity_mps: Floats, age_s: Floats) -> Floats:
    """N×6×6: how the ECEF position and velocity (rows) answer to each perturbation (columns).

    A higher orbit falls behind as ``age_s`` grows from 0.
    """
    out, ahead, normal = orbit_axes(position_m, velocity_mps).swapaxes(0, 1)
    inertial_mps = velocity_mps + spin(position_m)
    speed_mps = np.sum(inertial_mps * ahead, axis=1, keepdims=True)
    rate_radps = speed_mps / np.linalg.norm(position_m, axis=1, keepdims=True)
    latitude_argument_rad = np.arctan2(out[:, 2:], ahead[:, 2:])
    cos = np.cos(latitude_argument_rad)
    sin = np.sin(latitude_argument_rad)
    behind_rad = 1.5 * rate_radps * age_s[:, None]
    by_m = [
        inertial_mps,
        cos * out - 2 * sin * ahead,
        sin * out + 2 * cos * ahead,
        cos * normal,
        sin * normal,
        out - behind_rad * ahead,
    ]
    by_inertial_mps = [
        gravity_mps2(position_m),
        rate_radps * (sin * out - cos * ahead),
        -rate_radps * (cos * out + sin * ahead),
        -rate_radps * sin * normal,
        rate_radps * cos * normal,
        rate_radps * (behind_rad * out - 0.5 * ahead),
    ]
    position_shapes = np.stack(by_m, axis=1)
    velocity_shapes = np.stack(by_inertial_mps, axis=1) - spin(position_shapes)
    return np.concatenate([position_shapes, velocity_shapes], axis=2).swapaxes(1, 2)
