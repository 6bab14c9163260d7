"""One sample of odometry, and its rotations.

They are worked in Python's floats, which for one vector is several times faster than NumPy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # w, x, y, z

ZERO: Vector = 0.0, 0.0, 0.0
UNTURNED: Quaternion = 1.0, 0.0, 0.0, 0.0
ROW_LENGTH = 15


class FrameChange(NamedTuple):
    """The rotations of the world's and of the body's coordinates into other axes."""

    world: Quaternion
    body: Quaternion

    def after(self, earlier: FrameChange) -> FrameChange:
        """The change that takes what an earlier one gave to what this one gives."""
        world = composed(self.world, inverse(earlier.world))
        return FrameChange(world, composed(self.body, inverse(earlier.body)))

    def applied_to(self, sample: OdometrySample) -> OdometrySample:
        of_new_body = composed(sample.orientation_wxyz, inverse(self.body))
        return sample._replace(
            position_enu_m=rotated(self.world, sample.position_enu_m),
            orientation_wxyz=composed(self.world, of_new_body),
            velocity_body_mps=rotated(self.body, sample.velocity_body_mps),
            turn_rate_body_radps=rotated(self.body, sample.turn_rate_body_radps),
        )


class OdometrySample(NamedTuple):
    """The body's pose in a level frame, its twist in its own, and its position's σ, or 0.

    The first sample after the odometry's frame has been mended holds the ``mend`` that the samples
    before it need.
    """

    time_s: float
    position_enu_m: Vector
    orientation_wxyz: Quaternion
    velocity_body_mps: Vector
    turn_rate_body_radps: Vector
    sigma_m: float = 0.0
    mend: FrameChange | None = None

    @classmethod
    def from_row(cls, row: list[float]) -> OdometrySample:
        """The sample that ``to_row`` described. The σ may be missing."""
        time_s, x, y, z, qw, qx, qy, qz, vx, vy, vz, wx, wy, wz = row[: ROW_LENGTH - 1]
        sigma_m = row[ROW_LENGTH - 1] if len(row) >= ROW_LENGTH else 0.0
        return cls(time_s, (x, y, z), (qw, qx, qy, qz), (vx, vy, vz), (wx, wy, wz), sigma_m)

    def to_row(self) -> list[float]:
        """Its numbers, in the order of its fields."""
        pose = *self.position_enu_m, *self.orientation_wxyz
        twist = *self.velocity_body_mps, *self.turn_rate_body_radps
        return [self.time_s, *pose, *twist, self.sigma_m]

    @property
    def velocity_world_mps(self) -> Vector:
        return rotated(self.orientation_wxyz, self.velocity_body_mps)

    @property
    def speed_mps(self) -> float:
        return math.hypot(*self.velocity_body_mps)

    @property
    def yaw_rad(self) -> float:
        """Anticlockwise from the frame's x axis."""
        w, x, y, z = self.orientation_wxyz
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def rotated(rotation: Quaternion, vector: Vector) -> Vector:
    """The vector turned by a quaternion, whose length need not be exactly 1."""
    w, x, y, z = rotation
    vx, vy, vz = vector
    scale = 2 / (w * w + x * x + y * y + z * z)
    tx = scale * (y * vz - z * vy)
    ty = scale * (z * vx - x * vz)
    tz = scale * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


def composed(outer: Quaternion, inner: Quaternion) -> Quaternion:
    """The Hamilton product: the rotation by ``inner``, and then by ``outer``."""
    w, x, y, z = outer
    iw, ix, iy, iz = inner
    return (
        w * iw - x * ix - y * iy - z * iz,
        w * ix + x * iw + y * iz - z * iy,
        w * iy - x * iz + y * iw + z * ix,
        w * iz + x * iy - y * ix + z * iw,
    )


def inverse(rotation: Quaternion) -> Quaternion:
    w, x, y, z = rotation
    return w, -x, -y, -z


def quaternion_of(turn_rad: Vector) -> Quaternion:
    """The quaternion of a rotation vector."""
    angle_rad = math.hypot(*turn_rad)
    if not angle_rad:
        return UNTURNED
    return math.cos(angle_rad / 2), *scaled(turn_rad, math.sin(angle_rad / 2) / angle_rad)


def turn_between(first: OdometrySample, second: OdometrySample) -> Vector:
    """The rotation vector from one orientation to the other, in the body's frame."""
    w, x, y, z = composed(inverse(first.orientation_wxyz), second.orientation_wxyz)
    sine = math.hypot(x, y, z)
    if not sine:
        return ZERO
    return scaled((x, y, z), math.copysign(2 * math.atan2(sine, abs(w)) / sine, w))


def scaled(vector: Vector, factor: float) -> Vector:
    return factor * vector[0], factor * vector[1], factor * vector[2]


def added(one: Vector, other: Vector) -> Vector:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2]


def subtracted(one: Vector, other: Vector) -> Vector:
    return one[0] - other[0], one[1] - other[1], one[2] - other[2]


def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]
