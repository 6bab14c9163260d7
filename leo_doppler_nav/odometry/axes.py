"""The conventions for a frame's axes, each known by the axis that points up."""

from __future__ import annotations

import math
from enum import IntEnum

from .sample import UNTURNED, Quaternion, Vector, dot, inverse, rotated

UP: Vector = 0.0, 0.0, 1.0


class Axes(IntEnum):
    """State files hold these numbers."""

    Z_UP = 0  # east-north-up, and forward-left-up (REP 103)
    Z_DOWN = 1  # north-east-down, and forward-right-down
    Y_DOWN = 2  # a camera's optical frame: right, down and forward
    Y_UP = 3  # computer graphics: right, up and back

    @property
    def to_enu(self) -> Quaternion:
        """Turns a world's coordinates into level ones."""
        return _NED_TO_ENU if self is Axes.Z_DOWN else self.to_flu

    @property
    def to_flu(self) -> Quaternion:
        """Turns a body's coordinates into forward, left and up."""
        return _TO_FLU[self]

    @property
    def up(self) -> Vector:
        return rotated(inverse(self.to_flu), UP)

    @property
    def vertical(self) -> int:
        """The index of the vertical axis."""
        return 2 if self in (Axes.Z_UP, Axes.Z_DOWN) else 1


_NED_TO_ENU = 0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0
_TO_FLU: dict[Axes, Quaternion] = {
    Axes.Z_UP: UNTURNED,
    Axes.Z_DOWN: (0.0, 1.0, 0.0, 0.0),
    Axes.Y_DOWN: (0.5, -0.5, 0.5, -0.5),
    Axes.Y_UP: (0.5, 0.5, -0.5, -0.5),
}


def axes_with_up(direction: Vector, within_deg: float) -> Axes | None:
    """The convention whose up is that near to a unit vector, if there is one."""
    nearest = max(Axes, key=lambda axes: dot(axes.up, direction))
    return nearest if dot(nearest.up, direction) > math.cos(math.radians(within_deg)) else None
