"""Time and the Earth's rotation: from SGP4's TEME frame to ECEF."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

DAY_S = 86_400.0
UNIX_EPOCH_JD = 2_440_587.5
UNIX_EPOCH_MJD = 40_587.0
EARTH_RATE_RADPS = 7.292115855e-5
_J2000_UNIX_S = 946_728_000.0
_SPIN = EARTH_RATE_RADPS * np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 0]])


def julian_date(time_s: Floats) -> tuple[Floats, Floats]:
    """Unix seconds as a Julian date in two parts, which keeps their precision."""
    days, rest_s = np.divmod(time_s, DAY_S)
    return days + UNIX_EPOCH_JD, rest_s / DAY_S


def sidereal_angle_rad(ut1_s: Floats) -> Floats:
    """Greenwich mean sidereal time (IAU 1982), the angle from TEME to ECEF."""
    since_s = ut1_s - _J2000_UNIX_S
    t = since_s / (36_525 * DAY_S)
    seconds = 67_310.54841 + t * (8_640_184.812866 + t * (0.093104 - t * 6.2e-6))
    return (seconds + since_s % DAY_S) % DAY_S * (2 * np.pi / DAY_S)


def turn_axes(vectors: Floats, angle_rad: ArrayLike) -> Floats:
    """The vectors' coordinates in axes that have turned east about z."""
    cos = np.cos(angle_rad)
    sin = np.sin(angle_rad)
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    across = cos * x + sin * y
    turned = np.empty((*across.shape, 3), across.dtype)
    turned[..., 0], turned[..., 1], turned[..., 2] = across, cos * y - sin * x, z
    return turned


def spin(vectors: Floats) -> Floats:
    """ω × vectors, for the Earth's rotation ω."""
    return vectors @ _SPIN.astype(vectors.dtype, copy=False)


def tilt_to_pole(vectors: Floats, pole_arcsec: Floats) -> Floats:
    """From axes about the Earth's spin to ITRF's, to first order, which is good to 0.1 mm."""
    pole_x, pole_y = np.radians(pole_arcsec / 3600).T
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.stack([x + pole_x * z, y - pole_y * z, z - pole_x * x + pole_y * y], -1)


def teme_to_ecef(
    position_m: Floats,
    velocity_mps: Floats,
    time_s: Floats,
    ut1_utc_s: Floats | float = 0.0,
    pole_arcsec: Floats | None = None,
) -> tuple[Floats, Floats]:
    """ECEF position, and velocity relative to the turning Earth."""
    angle_rad = sidereal_angle_rad(time_s + ut1_utc_s)
    position_m = turn_axes(position_m, angle_rad)
    velocity_mps = turn_axes(velocity_mps, angle_rad) - spin(position_m)
    if pole_arcsec is None:
        return position_m, velocity_mps
    return tilt_to_pole(position_m, pole_arcsec), tilt_to_pole(velocity_mps, pole_arcsec)
