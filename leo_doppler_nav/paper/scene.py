"""Measurements with satellite states and a known receiver, and the paper's simulated scene."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, evenly_spaced
from ..estimation.cost import Cost
from ..estimation.range_rate import dot
from ..measurements import Measurements
from ..orbits.dynamics import GM_M3PS2
from ..orbits.geodesy import at_height, enu_axes, geodetic_to_ecef

# The receiver of the paper's real test, from its table of key parameters.
SITE = (22.3045966, 114.180121, 61.384)
# Both proofs need a height prior; this is the paper profile's.
HEIGHT_SIGMA_M = 10_000.0
_ALTITUDE_M, _SIDE_M = 800e3, 1500e3


@dataclass(frozen=True, eq=False)
class PaperScene:
    """ECEF satellite states (N×3), their range rates, and the truth that errors refer to."""

    position_m: Floats
    velocity_mps: Floats
    range_rate_mps: Floats
    truth_m: Floats

    @classmethod
    def of(cls, measurements: Measurements, truth_m: Floats) -> PaperScene:
        """The measurements that have a satellite state and a range rate."""
        kept = measurements[measurements.has_state & np.isfinite(measurements.range_rate_mps)]
        states = kept.satellite_position_m, kept.satellite_velocity_mps
        return cls(*states, kept.range_rate_mps, truth_m)

    def __len__(self) -> int:
        return len(self.range_rate_mps)

    def thinned(self, count: int) -> PaperScene:
        """At most ``count`` measurements, evenly spaced."""
        kept = evenly_spaced(len(self), count)
        return PaperScene(
            self.position_m[kept], self.velocity_mps[kept], self.range_rate_mps[kept], self.truth_m
        )

    def range_m(self, ecef_m: Floats) -> Floats:
        return np.linalg.norm(self.position_m - ecef_m, axis=1)

    def predicted_mps(self, ecef_m: Floats) -> Floats:
        return dot(self.position_m - ecef_m, self.velocity_mps) / self.range_m(ecef_m)

    def error_m(self, ecef_m: Floats | tuple[float, ...] | None) -> float:
        """The distance from the truth, or NaN where there is no estimate."""
        return np.nan if ecef_m is None else float(np.linalg.norm(self.truth_m - ecef_m))

    @property
    def under_satellites_m(self) -> Floats:
        """Where an SDP takes its first weights from."""
        return at_height(self.position_m.mean(axis=0), 0.0)

    def cost(
        self, sigma_mps: float = 1.0, *, clock: bool = False, height_sigma_m: float = 1e15
    ) -> Cost:
        """Least squares. As in the paper, the height is free unless its σ is given."""
        arrays = self.position_m, self.velocity_mps, self.range_rate_mps
        return Cost.white(*arrays, sigma_mps, clock=clock, height_sigma_m=height_sigma_m)


@dataclass(frozen=True)
class NoiseLevels:
    """Standard deviations of white noise: on each range rate, and on each axis of the states."""

    doppler_mps: float = 0.0
    velocity_mps: float = 0.0
    position_m: float = 0.0

    def added_to(self, scene: PaperScene, rng: np.random.Generator) -> PaperScene:
        return PaperScene(
            rng.normal(scene.position_m, self.position_m),
            rng.normal(scene.velocity_mps, self.velocity_mps),
            rng.normal(scene.range_rate_mps, self.doppler_mps),
            scene.truth_m,
        )

    def cramer_rao_m(self, scene: PaperScene) -> float:
        """The least RMS error of an unbiased estimate of the position, with no clock term.

        To first order, an error in a satellite's state is more noise on its measurement.
        """
        range_m = scene.range_m(scene.truth_m)[:, None]
        unit = (scene.position_m - scene.truth_m) / range_m
        slope = (scene.predicted_mps(scene.truth_m)[:, None] * unit - scene.velocity_mps) / range_m
        variance = (
            self.doppler_mps**2
            + self.velocity_mps**2
            + self.position_m**2 * np.sum(slope**2, axis=1, keepdims=True)
        )
        return float(np.sqrt(np.trace(np.linalg.inv(slope.T @ (slope / variance)))))


def grid_scene(rng: np.random.Generator) -> PaperScene:
    """49 satellites in a 1,500 km square, 800 km above the receiver, without noise.

    Each flies level at the speed of a circular orbit, on a random heading.
    """
    truth_m = geodetic_to_ecef(*SITE)
    radius_m = np.linalg.norm(truth_m) + _ALTITUDE_M
    across, along = np.meshgrid(*[np.linspace(-0.5, 0.5, 7) * _SIDE_M / radius_m] * 2)
    east, north, _ = enu_axes(truth_m)
    up = truth_m / np.linalg.norm(truth_m)
    up = up + np.outer(np.tan(across), east) + np.outer(np.tan(along), north)
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    heading = np.cross(up, rng.normal(size=up.shape))
    heading /= np.linalg.norm(heading, axis=1, keepdims=True)
    scene = PaperScene(radius_m * up, np.sqrt(GM_M3PS2 / radius_m) * heading, np.zeros(49), truth_m)
    return replace(scene, range_rate_mps=scene.predicted_mps(truth_m))
