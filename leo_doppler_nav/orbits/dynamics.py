"""Short steps along an orbit from an ECEF state, and the signal's travel time."""

import numpy as np

from ..arrays import Floats
from ..measurements import SPEED_OF_LIGHT_MPS
from .frames import EARTH_RATE_RADPS, spin, turn_axes
from .geodesy import EQUATORIAL_RADIUS_M

GM_M3PS2 = 3.986004418e14
_J2 = 1.08262668e-3


def gravity_mps2(position_m: Floats) -> Floats:
    """The Earth's pull, with its oblateness."""
    r2 = np.einsum("...i,...i", position_m, position_m)[..., None]
    bulge = 1.5 * _J2 * EQUATORIAL_RADIUS_M**2 / r2
    pull = -GM_M3PS2 / (r2 * np.sqrt(r2))
    z_m = position_m[..., 2:]
    gravity = position_m * (pull * (1 + bulge * (1 - 5 * z_m * z_m / r2)))
    gravity[..., 2:] += 2 * pull * bulge * z_m
    return gravity


def advance(
    position_m: Floats, velocity_mps: Floats, orbit_s: Floats, earth_s: Floats | float
) -> tuple[Floats, Floats]:
    """ECEF states after the satellites flew for ``orbit_s`` and the Earth turned for ``earth_s``.

    Both are equal for a later time; an along-track error has only the first, and an error in
    UT1 only the second. One Runge-Kutta-Nyström step: a minute is good to a few metres.
    """
    step = orbit_s[..., None]
    inertial_mps = velocity_mps + spin(position_m)
    start = gravity_mps2(position_m)
    middle = gravity_mps2(position_m + step * (inertial_mps / 2 + step * start / 8))
    end = gravity_mps2(position_m + step * (inertial_mps + step * middle / 2))
    flown_m = position_m + step * (inertial_mps + step * (start + 2 * middle) / 6)
    flown_mps = inertial_mps + step * (start + 4 * middle + end) / 6
    angle_rad = EARTH_RATE_RADPS * earth_s
    moved_m = turn_axes(flown_m, angle_rad)
    return moved_m, turn_axes(flown_mps, angle_rad) - spin(moved_m)


def correct_light_time(
    position_m: Floats, velocity_mps: Floats, receiver_m: Floats
) -> tuple[Floats, Floats]:
    """States corrected for light time, so that ``u·v`` is the rate of the signal's path length.

    The satellite goes back to where it sent the signal, in the axes of the time of reception.
    """
    sight_m = position_m - receiver_m
    range_m = np.linalg.norm(sight_m, axis=-1)
    sent_m, sent_mps = advance(position_m, velocity_mps, -range_m / SPEED_OF_LIGHT_MPS, 0.0)
    receding_mps = np.einsum("...i,...i", sight_m, sent_mps + spin(sent_m)) / range_m
    return sent_m, sent_mps / (1 + receding_mps / SPEED_OF_LIGHT_MPS)[..., None]
