"""How the range rates answer to errors of orbit, time, atmosphere and the receiver's motion."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..estimation.range_rate import dot, line_of_sight
from ..orbits.dynamics import gravity_mps2
from ..orbits.frames import spin
from ..orbits.geodesy import EQUATORIAL_RADIUS_M

_ZENITH_DELAY_M = 2.4
_SCALE_HEIGHT_M = 8e3
_SHELL_RATIO = EQUATORIAL_RADIUS_M / (EQUATORIAL_RADIUS_M + 350e3)
_METRES_HZ2_PER_TECU = 40.3e16


@dataclass(frozen=True, eq=False)
class LineOfSight:
    """N satellites as seen from one place. Each method gives one or more columns of N rates."""

    position_m: Floats
    velocity_mps: Floats
    direction: Floats
    turning_radps: Floats
    rate_mps: Floats
    up: Floats

    @classmethod
    def of(
        cls, position_m: Floats, velocity_mps: Floats, receiver_m: Floats, up: Floats
    ) -> LineOfSight:
        rate_mps, direction, turning_radps = line_of_sight(position_m - receiver_m, velocity_mps)
        return cls(position_m, velocity_mps, direction, turning_radps, rate_mps, up)

    @property
    def elevation_deg(self) -> Floats:
        return np.degrees(np.arcsin(np.clip(self.direction @ self.up, -1, 1)))

    def displaced(self, by_m: Floats, by_mps: Floats) -> Floats:
        """For a change of the satellites' ECEF states."""
        return dot(self.turning_radps, by_m) + dot(self.direction, by_mps)

    def along_orbit(self) -> Floats:
        """For each second that the satellites are ahead on their orbits."""
        return self._displaced_inertially(self._inertial_mps, gravity_mps2(self.position_m))

    def earth_turned(self) -> Floats:
        """For each second that the Earth has turned further."""
        return self.displaced(-spin(self.position_m), -spin(self.velocity_mps))

    def off_orbit(self, time_s: Floats) -> tuple[Floats, Floats]:
        """For each metre of radial and of cross-track error, N×2 each.

        By Hill's equations both swing once an orbit, so each has two phases. The radial one is
        an error of eccentricity, which also moves the satellite twice as far along its track.
        """
        radius_m = np.linalg.norm(self.position_m, axis=1, keepdims=True)
        out = self.position_m / radius_m
        normal = np.cross(out, self._inertial_mps)
        speed_mps = np.linalg.norm(normal, axis=1, keepdims=True) + 1e-9
        normal /= speed_mps
        ahead = np.cross(normal, out)
        rate_radps = speed_mps / radius_m
        angle_rad = rate_radps * time_s[:, None]
        cos, sin = np.cos(angle_rad), np.sin(angle_rad)
        radial, across = [], []
        for c, s in (cos, sin), (sin, -cos):
            by_mps = rate_radps * (s * out - c * ahead)
            radial.append(self._displaced_inertially(c * out - 2 * s * ahead, by_mps))
            across.append(self._displaced_inertially(c * normal, -rate_radps * s * normal))
        return np.column_stack(radial), np.column_stack(across)

    def receiver_velocity(self, axes: Floats, time_s: Floats) -> Floats:
        """For 1 m/s of the receiver along each of ``axes``, with its place at ``time_s`` 0."""
        return -(self.turning_radps * time_s[:, None] + self.direction) @ axes.T

    def troposphere(self, height_m: float) -> Floats:
        """The rate of a standard atmosphere's delay, by Black and Eisner's mapping function."""
        zenith_m = _ZENITH_DELAY_M * np.exp(-np.clip(height_m, 0, 1e6) / _SCALE_HEIGHT_M)
        sine = np.maximum(self.direction @ self.up, 0)
        return -zenith_m * 1.001 * sine / (0.002001 + sine**2) ** 1.5 * self._rising

    def ionosphere(self, carrier_hz: Floats) -> Floats:
        """The rate of the phase advance for each TECU in a thin shell."""
        sine = np.maximum(self.direction @ self.up, 0)
        slant = _SHELL_RATIO**2 * sine / (1 - _SHELL_RATIO**2 * (1 - sine**2)) ** 1.5
        return _METRES_HZ2_PER_TECU / carrier_hz**2 * slant * self._rising

    @property
    def _rising(self) -> Floats:
        """The rate of the elevation's sine."""
        return self.turning_radps @ self.up

    @property
    def _inertial_mps(self) -> Floats:
        return self.velocity_mps + spin(self.position_m)

    def _displaced_inertially(self, by_m: Floats, by_mps: Floats) -> Floats:
        return self.displaced(by_m, by_mps - spin(by_m))
