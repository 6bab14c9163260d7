"""How the range rates answer to errors of orbit, time and atmosphere."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..estimation.range_rate import cross, dot, line_of_sight
from ..orbits.dynamics import advance, gravity_mps2
from ..orbits.frames import spin
from ..orbits.geodesy import EQUATORIAL_RADIUS_M

_ZENITH_DELAY_M = 2.4
_SCALE_HEIGHT_M = 8e3
_SHELL_RATIO = EQUATORIAL_RADIUS_M / (EQUATORIAL_RADIUS_M + 350e3)
_METRES_HZ2_PER_TECU = 40.3e16


@dataclass(frozen=True, eq=False)
class LineOfSight:
    """N satellites as seen from a receiver, or K×N from K. The methods give partial derivatives."""

    position_m: Floats
    velocity_mps: Floats
    receiver_m: Floats
    up: Floats
    rate_mps: Floats
    direction: Floats
    turning_radps: Floats

    @classmethod
    def of(cls, position_m: Floats, velocity_mps: Floats, at_m: Floats, up: Floats) -> LineOfSight:
        seen = line_of_sight(position_m - at_m, velocity_mps)
        return cls(position_m, velocity_mps, at_m, up, *seen)

    @cached_property
    def elevation_deg(self) -> Floats:
        return np.degrees(np.arcsin(np.clip(dot(self.direction, self.up), -1, 1)))

    def displaced(self, by_m: Floats, by_mps: Floats) -> Floats:
        """For a change of the satellites' ECEF states."""
        return dot(self.turning_radps, by_m) + dot(self.direction, by_mps)

    @cached_property
    def along_orbit(self) -> Floats:
        """For each second that the satellites are ahead on their orbits."""
        return self._displaced_inertially(self._inertial_mps, gravity_mps2(self.position_m))

    @cached_property
    def earth_turned(self) -> Floats:
        """For each second that the Earth has turned further."""
        return self.displaced(-spin(self.position_m), -spin(self.velocity_mps))

    def along_orbit_curvature(self) -> Floats:
        """The derivative of ``along_orbit`` along the orbit."""
        later = advance(self.position_m, self.velocity_mps, np.array(1.0), 0.0)
        return LineOfSight.of(*later, self.receiver_m, self.up).along_orbit - self.along_orbit

    def radial(self) -> Floats:
        """For each metre of radial error, in the two phases of its swing (Hill's equations).

        It is an error of eccentricity, which also moves the satellite twice as far along its track.
        """
        out, ahead, _, rate_radps = self._orbit_axes
        by_mps = self._displaced_inertially
        level = by_mps(out, -rate_radps * ahead)
        return self._phases(level, by_mps(-2 * ahead, rate_radps * out))

    def cross_track(self) -> Floats:
        """For each metre of cross-track error, in the two phases of its swing."""
        _, _, normal, rate_radps = self._orbit_axes
        level = self._displaced_inertially(normal, np.zeros(3))
        return self._phases(level, -dot(self.direction, rate_radps * normal))

    def troposphere(self, height_m: Floats | float) -> Floats:
        """The rate of a standard atmosphere's delay."""
        zenith_m = _ZENITH_DELAY_M * np.exp(-np.clip(height_m, 0, 1e6) / _SCALE_HEIGHT_M)
        return zenith_m * self.troposphere_per_metre

    @cached_property
    def troposphere_per_metre(self) -> Floats:
        """For each metre of zenith delay, by Black and Eisner's mapping function."""
        sine = np.maximum(dot(self.direction, self.up), 0)
        return -1.001 * sine / (0.002001 + sine**2) ** 1.5 * self._rising

    def ionosphere(self, carrier_hz: Floats) -> Floats:
        """The rate of the phase advance for each TECU in a thin shell."""
        sine = np.maximum(dot(self.direction, self.up), 0)
        slant = _SHELL_RATIO**2 * sine / (1 - _SHELL_RATIO**2 * (1 - sine**2)) ** 1.5
        return _METRES_HZ2_PER_TECU / carrier_hz**2 * slant * self._rising

    @property
    def _rising(self) -> Floats:
        """The rate of the elevation's sine."""
        return dot(self.turning_radps, self.up)

    @cached_property
    def _inertial_mps(self) -> Floats:
        return self.velocity_mps + spin(self.position_m)

    @cached_property
    def _orbit_axes(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Radial, along-track and cross-track unit vectors, and the orbit's angular rate."""
        radius_m = np.sqrt(dot(self.position_m, self.position_m))[..., None]
        out = self.position_m / radius_m
        level_mps = self._inertial_mps - out * dot(out, self._inertial_mps)[..., None]
        speed_mps = np.sqrt(dot(level_mps, level_mps))[..., None] + 1e-9
        ahead = level_mps / speed_mps
        return out, ahead, cross(out, ahead), speed_mps / radius_m

    def _phases(self, level: Floats, quarter_on: Floats) -> Floats:
        """The phase is the argument of latitude, so an error means the same in every batch."""
        out, ahead = self._orbit_axes[:2]
        angle_rad = np.arctan2(out[..., 2], ahead[..., 2])
        cos, sin = np.cos(angle_rad), np.sin(angle_rad)
        return np.stack([cos * level + sin * quarter_on, sin * level - cos * quarter_on], -1)

    def _displaced_inertially(self, by_m: Floats, by_mps: Floats) -> Floats:
        return self.displaced(by_m, by_mps - spin(by_m))
