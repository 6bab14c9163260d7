"""Odometry in the Earth-fixed frame, turned into the local east, north and up."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, POLAR_RADIUS_M, ecef_to_geodetic
from .axes import UP
from .sample import (
    OdometrySample,
    Vector,
    composed,
    dot,
    inverse,
    quaternion_of,
    rotated,
    subtracted,
)

# From the deepest sea to the edge of space.
_RADII_M = POLAR_RADIUS_M - 12e3, EQUATORIAL_RADIUS_M + 100e3
_HIGHEST_M = 50e3  # no vehicle's z in a level frame is larger
_LARGEST_EASTING_M = 1e6  # of UTM
_RADIAL_COSINE = 0.9


def is_on_earth(sample: OdometrySample) -> bool:
    """Whether the position is one Earth's radius from the origin."""
    return _RADII_M[0] < math.hypot(*sample.position_enu_m) < _RADII_M[1]


def is_not_a_map(sample: OdometrySample) -> bool:
    """UTM northings reach the Earth's radius too, but a map's z is a height, and is vertical."""
    x_m, y_m, z_m = sample.position_enu_m
    if abs(z_m) > _HIGHEST_M:
        return True
    if 0 < x_m < _LARGEST_EASTING_M and y_m > 0:
        return False
    radial_m = dot(rotated(sample.orientation_wxyz, UP), sample.position_enu_m)
    return abs(radial_m) > _RADIAL_COSINE * math.hypot(x_m, y_m, z_m)


class LocalLevel:
    """Adds up each step in the level frame of its own place, so that a long track stays level.

    It begins at the first position's x and y, so that a jump into this frame stays a jump.
    """

    def __init__(self, ecef_m: Vector) -> None:
        self._ecef_m = ecef_m
        self._east_m, self._north_m, _ = ecef_m

    def levelled(self, sample: OdometrySample) -> OdometrySample:
        ecef_m = sample.position_enu_m
        latitude_deg, longitude_deg, height_m = map(float, ecef_to_geodetic(np.array(ecef_m)))
        to_meridian = quaternion_of((0.0, 0.0, math.radians(longitude_deg + 90)))
        from_pole = quaternion_of((math.radians(90 - latitude_deg), 0.0, 0.0))
        to_enu = inverse(composed(to_meridian, from_pole))
        east_m, north_m, _ = rotated(to_enu, subtracted(ecef_m, self._ecef_m))
        self._ecef_m = ecef_m
        self._east_m += east_m
        self._north_m += north_m
        return sample._replace(
            position_enu_m=(self._east_m, self._north_m, height_m),
            orientation_wxyz=composed(to_enu, sample.orientation_wxyz),
        )

    def to_array(self) -> Floats:
        return np.array([self._east_m, self._north_m, *self._ecef_m])

    @classmethod
    def from_array(cls, array: Floats) -> LocalLevel:
        east_m, north_m, x_m, y_m, z_m = array.tolist()
        level = cls((x_m, y_m, z_m))
        level._east_m, level._north_m = east_m, north_m
        return level
