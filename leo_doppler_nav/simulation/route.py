"""Where the receiver is, and what its odometry makes of that."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..orbits.frames import turn_axes
from ..orbits.geodesy import at_height, enu_axes, geodetic_to_ecef
from .scenario import Scenario, error_size, stream

_STEP_S = 1 / 32


@dataclass(frozen=True, kw_only=True)
class Route:
    """A line or a circle at constant height, which reaches ``place`` at ``arrival_s``.

    It may begin at rest, and have one sharp turn. ``odometry_heading_error_deg`` is the whole
    angle from the odometry's frame to east-north-up.

    Times are Unix seconds on the receiver's clock, one or an array. ENU axes are those of
    ``place``. The scene begins at ``start_s``, from which the times of faults count.
    """

    place: tuple[float, float, float]
    arrival_s: float
    speed_mps: float
    last_heading_deg: float
    turn_rate_degps: float
    odometry_scale_error: float
    odometry_heading_error_deg: float
    odometry_bias_enu_mps: tuple[float, ...]
    turn_deg: float = 0.0
    turn_before_end_s: float = 0.0
    moving_for_s: float = 3e6
    start_s: float = 0.0

    def ending_at(self, arrival_s: float) -> Route:
        """The route of a scene whose last measurement is at that time."""
        return replace(self, arrival_s=arrival_s)

    def to_dict(self) -> dict[str, Any]:
        """What ``truth.json`` says of it."""
        return asdict(self)

    def sensed_heading_deg(self, time_s: ArrayLike) -> Floats:
        """The heading with the faults of the compass or the gyro."""
        return self.heading_deg(time_s)

    def logged_pressure_pa(self, time_s: Floats) -> Floats | None:
        """The readings of a real vehicle's barometer, if the route has them."""
        return None

    def heading_deg(self, time_s: ArrayLike) -> Floats:
        """The direction of travel, clockwise from north."""
        since_s = self._since_s(time_s)
        to_turn_deg = np.where(since_s < -self.turn_before_end_s, self.turn_deg, 0.0)
        return self.last_heading_deg + self.turn_rate_degps * since_s - to_turn_deg

    def ecef_m(self, time_s: ArrayLike) -> Floats:
        """The true position."""
        since_s = np.maximum(self._since_s(time_s), -self.moving_for_s)
        turn_s = np.maximum(since_s, -self.turn_before_end_s)
        before_m = self._arc_m(since_s, self.turn_deg) - self._arc_m(turn_s, self.turn_deg)
        flat_m = self._arc_m(turn_s, 0.0) + before_m
        end_m = geodetic_to_ecef(*self.place)
        if self.speed_mps == 0:
            return np.broadcast_to(end_m, (*np.shape(since_s), 3))
        return at_height(end_m + flat_m @ enu_axes(end_m)[:2], self.place[2])

    def motion_enu(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        """The true offset from ``place`` in m, and the true velocity in m/s."""
        end_m = geodetic_to_ecef(*self.place)
        before_m, now_m, after_m = (
            (self.ecef_m(np.add(time_s, step_s)) - end_m) @ enu_axes(end_m).T
            for step_s in (-_STEP_S, 0, _STEP_S)
        )
        return now_m, (after_m - before_m) / (2 * _STEP_S)

    def odometry_enu(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        """Offset and velocity as odometry gives them: scaled, turned and drifting."""
        offset_m, velocity_mps = (
            (1 + self.odometry_scale_error)
            * turn_axes(vectors, math.radians(self.odometry_heading_error_deg))
            for vectors in self.motion_enu(time_s)
        )
        bias_mps = np.array(self.odometry_bias_enu_mps)
        return offset_m + self._since_s(time_s)[..., None] * bias_mps, velocity_mps + bias_mps

    def _arc_m(self, since_s: Floats, left_deg: float) -> Floats:
        """East and north of ``place``, on the line or circle turned to the left about it."""
        turned_deg = self.turn_rate_degps * since_s
        chord_m = self.speed_mps * since_s * np.sinc(turned_deg / 360)
        bearing = np.radians(self.last_heading_deg - left_deg + turned_deg / 2)
        return np.stack([chord_m * np.sin(bearing), chord_m * np.cos(bearing)], -1)

    def _since_s(self, time_s: ArrayLike) -> Floats:
        return np.asarray(np.asarray(time_s, dtype=float) - self.arrival_s)


def draw_route(scenario: Scenario, arrival_s: float) -> Route:
    """The scenario's route, with whatever it leaves open drawn at random."""
    random = stream(scenario, "route")
    anywhere = (
        math.degrees(math.asin(random.uniform(-1, 1))),
        random.uniform(-180, 180),
        random.uniform(0, 2000),
    )
    heading_deg = random.uniform(0, 360)
    scale, turn, *bias = random.standard_normal(5).tolist()
    bias_mps = error_size(scenario, "odometry_velocity_sigma_mps", 0.05)
    return Route(
        place=scenario.place or anywhere,
        start_s=arrival_s - scenario.duration_s,
        arrival_s=arrival_s,
        speed_mps=scenario.speed_mps,
        last_heading_deg=heading_deg if scenario.heading_deg is None else scenario.heading_deg,
        turn_rate_degps=scenario.turn_rate_degps,
        odometry_scale_error=scale * error_size(scenario, "odometry_scale_sigma", 0.01),
        odometry_heading_error_deg=scenario.odometry_heading_deg
        + turn * error_size(scenario, "odometry_heading_sigma_deg", 1.0),
        odometry_bias_enu_mps=tuple(bias_mps * axis for axis in bias),
        turn_deg=scenario.turn_deg,
        turn_before_end_s=scenario.turn_before_end_s,
        moving_for_s=scenario.moving_for_s,
    )
