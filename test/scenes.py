"""Small random geometries, and a cost and a multistart for them that share no estimator code."""

from dataclasses import dataclass

import numpy as np

from leo_doppler_nav.estimation.cost import Cost
from leo_doppler_nav.estimation.whitening import Level, Whitener
from leo_doppler_nav.orbits.geodesy import at_height, geodetic_to_ecef, height_and_up, sphere_grid

KINDS = ("anywhere", "pole", "date line", "one pass", "short arcs")


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def rates(position_m, velocity_mps, receivers_m):
    """K×N range rates."""
    return np.sum(unit(position_m - receivers_m[:, None]) * velocity_mps, axis=-1)


@dataclass
class Geometry:
    truth_m: np.ndarray
    position_m: np.ndarray
    velocity_mps: np.ndarray
    range_rate_mps: np.ndarray
    sigma_mps: np.ndarray
    levels: list
    height_sigma_m: float

    def cost(self):
        whitener = Whitener(1 / self.sigma_mps, self.levels)
        states = self.position_m, self.velocity_mps, self.range_rate_mps
        return Cost(*states, whitener, 0.0, self.height_sigma_m)

    def covariance(self):
        """The residual's N×N covariance, written out."""
        matrix = np.diag(self.sigma_mps**2)
        for level in self.levels:
            matrix += (level.columns @ level.columns.T) * (level.group[:, None] == level.group)
        return matrix

    def residuals(self, receivers_m):
        root = np.linalg.inv(np.linalg.cholesky(self.covariance()))
        doppler = self.range_rate_mps - rates(self.position_m, self.velocity_mps, receivers_m)
        return np.column_stack(
            [doppler @ root.T, height_and_up(receivers_m)[0] / self.height_sigma_m]
        )

    def plain_cost(self, receivers_m):
        return np.sum(self.residuals(receivers_m) ** 2, axis=1)

    def in_scope(self, receivers_m):
        sine = np.sum(
            unit(self.position_m - receivers_m[:, None]) * unit(receivers_m)[:, None], axis=-1
        )
        return sine.min(axis=1) >= np.sin(np.radians(-5))

    def multistart(self, starts=40):
        """Where damped Gauss-Newton ends from starts all over the scope, and the costs there."""
        grid_m = at_height(6.4e6 * sphere_grid(3000), 0.0)
        grid_m = np.vstack([grid_m[grid_m @ unit(self.truth_m) > 3.5e6], self.truth_m])
        grid_m = grid_m[self.in_scope(grid_m)]
        receivers_m = grid_m[np.unique(np.linspace(0, len(grid_m) - 1, starts).astype(int))]
        damping = np.full(len(receivers_m), 1e-3)
        for _ in range(25):
            tried_m = receivers_m[:, None] + np.vstack([np.zeros(3), np.eye(3)])
            around = self.residuals(tried_m.reshape(-1, 3)).reshape(len(receivers_m), 4, -1)
            residual, slopes = around[:, 0], around[:, 1:] - around[:, :1]
            normal = slopes @ slopes.swapaxes(1, 2) + 1e-6 * damping[:, None, None] * np.eye(3)
            step_m = -np.linalg.solve(normal, slopes @ residual[..., None])[..., 0]
            height_m, up = height_and_up(receivers_m)
            moved_m = at_height(receivers_m + step_m, height_m + np.sum(up * step_m, axis=1))
            better = self.plain_cost(moved_m) < np.sum(residual**2, axis=1)
            receivers_m = np.where(better[:, None], moved_m, receivers_m)
            damping *= np.where(better, 0.1, 30)
        receivers_m = receivers_m[self.in_scope(receivers_m)]
        return receivers_m, self.plain_cost(receivers_m)


def geometry(seed, kind=None, rows_per_pass=8):
    """Circular arcs over a random place, with random noise levels and nuisances."""
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    latitude = rng.choice([-90, 90, 89.9]) if kind == "pole" else rng.uniform(-85, 85)
    longitude = rng.choice([-180, 179.999]) if kind == "date line" else rng.uniform(-180, 180)
    truth_m = geodetic_to_ecef(latitude, longitude, rng.uniform(0, 2000))
    passes = 1 if kind == "one pass" else int(rng.integers(2, 5))
    span_s = 40 if kind == "short arcs" else 300
    arcs = [_arc(rng, unit(truth_m), span_s, rows_per_pass) for _ in range(passes)]
    position_m, velocity_mps = (np.concatenate(each) for each in zip(*arcs, strict=True))
    count, pass_id = len(position_m), np.repeat(np.arange(passes), rows_per_pass)
    of_pass = rng.normal(size=(count, int(rng.integers(0, 3)))) * rng.choice([1, 30])
    offset = np.full((count, int(rng.integers(0, 2))), 1e4)
    levels = [Level(of_pass, pass_id), Level(offset, np.zeros(count, dtype=int))]
    sigma_mps = rng.choice([0.3, 1, 10]) * rng.uniform(0.5, 2, count)
    exact_mps = rates(position_m, velocity_mps, truth_m[None])[0]
    made = Geometry(
        truth_m, position_m, velocity_mps, exact_mps, sigma_mps, levels, rng.choice([1e3, 1e4])
    )
    made.range_rate_mps += np.linalg.cholesky(made.covariance()) @ rng.normal(size=count)
    return made


def _arc(rng, up, span_s, rows):
    radius_m = 6.378e6 + rng.uniform(500e3, 1200e3)
    nearest = unit(up + rng.uniform(0, 0.25) * unit(np.cross(up, rng.normal(size=3))))
    ahead = unit(np.cross(nearest, rng.normal(size=3)))
    speed_mps = np.sqrt(3.986e14 / radius_m)
    angle = (speed_mps / radius_m * np.linspace(-span_s / 2, span_s / 2, rows))[:, None]
    return (
        radius_m * (np.cos(angle) * nearest + np.sin(angle) * ahead),
        speed_mps * (np.cos(angle) * ahead - np.sin(angle) * nearest),
    )
