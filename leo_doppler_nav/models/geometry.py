"""Where satellites and antenna are at one linearisation point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..estimation.range_rate import cross, dot
from ..orbits.dynamics import advance, correct_light_time
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, enu_axes
from .line_of_sight import LineOfSight
from .observations import Observations

# One step of ``advance`` is good to about a kilometre for this long.
_LONGEST_SHIFT_S = 300.0
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(eq=False)
class Displacement:
    """What the non-linear states do to the observations. Each state's ``apply`` adds its part.

    Attributes:
        offset_enu_m, velocity_enu_mps: The antenna's motion.
        orbit_s, earth_s: How far the satellites and the Earth are ahead of the timestamps.
        log_scale: The logarithm of the factor by which the measured rates are too large.
    """

    observations: Observations
    offset_enu_m: Floats
    velocity_enu_mps: Floats
    orbit_s: Floats | float = 0.0
    earth_s: Floats | float = 0.0
    log_scale: Floats | float = 0.0

    def advance(self, orbit_s: Floats | float, earth_s: Floats | float) -> None:
        self.orbit_s, self.earth_s = self.orbit_s + orbit_s, self.earth_s + earth_s

    def delay(self, offset_s: Floats) -> None:
        """Add to the timestamps."""
        self.advance(offset_s, offset_s)

    def move(self, velocity_mps: Floats) -> None:
        """Add a constant velocity over the curved ground, which ends at the fix."""
        to_end_s = self.observations.to_end_s[:, None]
        falling_mps = -to_end_s * dot(velocity_mps, velocity_mps)[..., None] / EQUATORIAL_RADIUS_M
        level_mps = np.concatenate([velocity_mps, 0 * velocity_mps[..., :1]], -1)
        self.offset_enu_m = self.offset_enu_m + to_end_s * (level_mps + _UP * falling_mps / 2)
        self.velocity_enu_mps = self.velocity_enu_mps + level_mps + _UP * falling_mps

    def shift(self, level_m: Floats) -> None:
        """Move the antenna's whole track east and north."""
        up_m = np.zeros_like(level_m[..., :1])
        self.offset_enu_m = self.offset_enu_m + np.concatenate([level_m, up_m], -1)

    def turn(self, cos: Floats, sin: Floats) -> None:
        """Multiply the horizontal motion by the complex number ``cos + i·sin``."""
        self.offset_enu_m, self.velocity_enu_mps = (
            cos[..., None] * (enu - _UP * enu) + sin[..., None] * cross(_UP, enu) + _UP * enu
            for enu in (self.offset_enu_m, self.velocity_enu_mps)
        )

    def scale(self, log_scale: Floats) -> None:
        self.log_scale = log_scale


@dataclass(frozen=True, eq=False)
class Geometry:
    """The observations from a position, or from K×1×3 positions at once.

    The antenna's ECEF ``offset_m`` and ``velocity_mps`` are taken off the satellites' states in
    ``sight``, so that the range rate depends on the position alone. Observations from a known
    station are seen from there, and the rest from ``rover_m``.
    """

    observations: Observations
    measured_mps: Floats
    rover_m: Floats
    sight: LineOfSight
    axes: Floats
    offset_m: Floats
    velocity_mps: Floats

    @classmethod
    def of(cls, moved: Displacement, rover_m: Floats, light_time: Bools | None) -> Geometry:
        """``light_time`` marks the observations to correct for it."""
        observations, receiver_m = moved.observations, rover_m
        if not observations.unlocated.all():
            receiver_m = np.where(observations.unlocated[:, None], rover_m, observations.station_m)
        axes = enu_axes(receiver_m)
        offset_m, moving_mps = (
            np.einsum("...i,...ij->...j", enu, axes) if enu.any() else np.zeros(3)
            for enu in (moved.offset_enu_m, moved.velocity_enu_mps)
        )
        position_m, velocity_mps = observations.position_m, observations.velocity_mps
        if np.any(moved.orbit_s) or np.any(moved.earth_s):
            orbit_s = np.asarray(np.clip(moved.orbit_s, -_LONGEST_SHIFT_S, _LONGEST_SHIFT_S))
            position_m, velocity_mps = advance(position_m, velocity_mps, orbit_s, moved.earth_s)
        if light_time is not None and light_time.any():
            sent_m, sent_mps = correct_light_time(position_m, velocity_mps, receiver_m + offset_m)
            position_m = np.where(light_time[:, None], sent_m, position_m)
            velocity_mps = np.where(light_time[:, None], sent_mps, velocity_mps)
        relative = position_m - offset_m, velocity_mps - moving_mps
        sight = LineOfSight.of(*relative, receiver_m, axes[..., 2, :])
        measured_mps = observations.range_rate_mps * np.exp(-np.clip(moved.log_scale, -30, 30))
        return cls(observations, measured_mps, rover_m, sight, axes, offset_m, moving_mps)

    def by_position(self) -> Floats:
        """The rates' derivatives by the position's east, north and up."""
        return -np.einsum("...ij,...j->...i", self.axes, self.sight.turning_radps)

    def by_velocity(self) -> Floats:
        """The rates' derivatives by a constant velocity that leaves the last position alone."""
        along = np.einsum("...ij,...j->...i", self.axes, self.sight.direction)
        return self.by_position() * self.observations.to_end_s[:, None] - along
