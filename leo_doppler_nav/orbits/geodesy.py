"""WGS 84 coordinates. The conversions take one point or any array of them."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

EQUATORIAL_RADIUS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
POLAR_RADIUS_M = EQUATORIAL_RADIUS_M * (1 - FLATTENING)
_E2 = FLATTENING * (2 - FLATTENING)


def geodetic_to_ecef(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike
) -> Floats:
    """ECEF metres, with the coordinates on the last axis."""
    lat = np.radians(latitude_deg)
    lon = np.radians(longitude_deg)
    normal_m = EQUATORIAL_RADIUS_M / np.sqrt(1 - _E2 * np.sin(lat) ** 2)
    across_m = (normal_m + height_m) * np.cos(lat)
    z_m = (normal_m * (1 - _E2) + height_m) * np.sin(lat)
    return np.stack(np.broadcast_arrays(across_m * np.cos(lon), across_m * np.sin(lon), z_m), -1)


def chord_m(one_deg: ArrayLike, other_deg: ArrayLike) -> float:
    """The distance between two points on the ellipsoid, each a latitude and a longitude."""
    latitudes_deg, longitudes_deg = np.array([one_deg, other_deg], dtype=float).T
    return float(np.linalg.norm(np.subtract(*geodetic_to_ecef(latitudes_deg, longitudes_deg, 0.0))))


def height_and_up(ecef_m: Floats) -> tuple[Floats, Floats]:
    """The ellipsoidal height and its gradient, the unit vertical.

    The height is the signed distance from the tangent plane whose normal is the vertical, so
    an error in the iterated vertical enters it only squared.
    """
    # One point is worked in Python's floats, which is several times faster.
    x, y, z = ecef_m.ravel().tolist() if ecef_m.size == 3 else (ecef_m[..., k] for k in range(3))
    across2 = x * x + y * y
    lifted = z / (1 - _E2)
    for _ in range(4):
        sine = lifted / (across2 + lifted * lifted + 1e-30) ** 0.5
        lifted = z + _E2 * EQUATORIAL_RADIUS_M * sine / (1 - _E2 * sine * sine) ** 0.5
    length = (across2 + lifted * lifted + 1e-30) ** 0.5
    up = np.empty(ecef_m.shape)
    up[..., 0], up[..., 1], up[..., 2] = x / length, y / length, lifted / length
    plane_m = EQUATORIAL_RADIUS_M * np.sqrt(1 - _E2 * up[..., 2] ** 2)
    return (across2 + lifted * z) / length - plane_m, up


def ecef_to_geodetic(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and ellipsoidal height in metres."""
    height_m, up = height_and_up(ecef_m)
    latitude = np.arctan2(up[..., 2], np.hypot(up[..., 0], up[..., 1]))
    return np.degrees(latitude), np.degrees(np.arctan2(up[..., 1], up[..., 0])), height_m


def at_height(ecef_m: Floats, height_m: Floats | float) -> Floats:
    """The points moved along their verticals to a height."""
    now_m, up = height_and_up(ecef_m)
    return ecef_m + (height_m - now_m)[..., None] * up


def enu_axes(ecef_m: Floats) -> Floats:
    """The rotation from ECEF to the local frame: its rows are east, north and up."""
    _, up = height_and_up(ecef_m)
    lon = np.arctan2(up[..., 1], up[..., 0])
    sin = np.sin(lon)
    cos = np.cos(lon)
    axes = np.zeros((*up.shape, 3))
    axes[..., 0, 0], axes[..., 0, 1], axes[..., 2, :] = -sin, cos, up
    axes[..., 1, 0], axes[..., 1, 1] = -up[..., 2] * cos, -up[..., 2] * sin
    axes[..., 1, 2] = up[..., 0] * cos + up[..., 1] * sin
    return axes


def look_angles(receiver_m: Floats, satellite_m: Floats) -> tuple[Floats, Floats]:
    """Azimuth and elevation in degrees of satellites from one receiver."""
    east, north, up = np.moveaxis((satellite_m - receiver_m) @ enu_axes(receiver_m).T, -1, 0)
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    return azimuth_deg, np.degrees(np.arctan2(up, np.hypot(east, north)))


def sphere_grid(count: int) -> Floats:
    """``count`` unit vectors spread evenly over the sphere (a Fibonacci lattice)."""
    index = np.arange(count) + 0.5
    z = 1 - 2 * index / count
    angle = np.pi * (1 + np.sqrt(5)) * index
    across = np.sqrt(1 - z * z)
    return np.stack([across * np.cos(angle), across * np.sin(angle), z], -1)
