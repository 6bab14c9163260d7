"""How the vehicle moves: what odometry saw of a step, and the dynamics of the states of motion."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..limits import WALK_SPAN_S
from ..vehicles import Vehicle
from . import layout as at
from .layout import CHANNELS, FIXED

_DRIFT, _MANOEUVRE, _ODOMETRY, _CLIMB = map(
    CHANNELS.index, ("drift", "manoeuvre", "odometry", "climb")
)
# At a level of 1 the odometry's heading walks by a degree in ten minutes, its scale by this share
# of that, and its position by this much for each square root of a metre.
_SCALE_SHARE, _SLIP_M = 0.2, 0.5
# A climb lasts for about this long, and GNSS's error for about that.
_CLIMB_S, _GNSS_ERROR_S = 200.0, 60.0
# In ten minutes the weather moves a barometer's height by the first. A climb moves it by the
# second share, as the air's temperature is unknown.
_WEATHER_M, _THICKNESS_SHARE = 3.0, 0.1
# The terrain model's error is another after this far.
_TERRAIN_M = 5e3
# Waves and tides, in ten minutes.
_LEAST_HEAVE_M = 0.5


@dataclass(frozen=True, eq=False)
class Way:
    """What odometry saw up to some times: K×3 steps from each to the last, and velocities.

    Attributes:
        variance_m2: What the odometry says that it has lost on the whole way.
    """

    to_end_m: Floats
    velocity_mps: Floats
    variance_m2: float = 0.0


def times(vectors: Floats) -> Floats:
    """The 2×2 matrices that multiply a complex number by each horizontal vector."""
    x, y = vectors[..., 0], vectors[..., 1]
    return np.stack([x, -y, y, x], -1).reshape(*x.shape, 2, 2)


def position_rows(count: int, ago_s: Floats, way: Way | None) -> Floats:
    """K×3×n: the position at some earlier times, but for the odometry's own climb."""
    rows = -ago_s[:, None, None] * velocity_rows(count, len(ago_s), way)
    rows[:, :, at.POSITION] = np.eye(3)
    if way is not None:
        rows[:, at.LEVEL, at.FRAME] = -times(way.to_end_m)
    return rows


def velocity_rows(count: int, points: int, way: Way | None) -> Floats:
    """K×3×n: the velocity at those times, but for the odometry's own climb."""
    rows = np.zeros((points, 3, count))
    rows[:, at.LEVEL, at.DRIFT], rows[:, at.UP, at.CLIMB] = np.eye(2), 1.0
    if way is None:
        rows[:, at.LEVEL, at.OWN_VELOCITY] = np.eye(2)
    else:
        rows[:, at.LEVEL, at.FRAME] = times(way.velocity_mps)
    return rows


def walk(noise: Floats, state: int, per_span: float, step_s: float, integral: int = -1) -> None:
    """Add a random walk to a covariance, with its effect on the state that integrates it."""
    variance = per_span**2 * step_s / WALK_SPAN_S
    noise[state, state] += variance
    if integral >= 0:
        noise[integral, integral] += variance * step_s**2 / 3
        noise[state, integral] += variance * step_s / 2
        noise[integral, state] += variance * step_s / 2


def dynamics(
    leader: Floats, step_s: float, way: Way | None, vehicle: Vehicle, turned_rad: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """The transition, shift and noises of a step, for ``Bank.predict``. Later states stay.

    ``way`` has the step's two ends, and ``turned_rad`` is how far north has turned in it.
    """
    count = len(leader)
    transition, shift, noise = np.eye(count), np.zeros(count), np.zeros((FIXED + 1, count, count))
    # Going back by a negative time goes forward.
    ahead = way and Way(-way.to_end_m[:1], way.velocity_mps[:1])
    transition[at.POSITION] = position_rows(count, np.array([-step_s]), ahead)[0]
    way_m = float(np.linalg.norm((transition[at.LEVEL] - np.eye(count)[at.LEVEL]) @ leader))
    moving = at.OWN_VELOCITY if way is None else at.DRIFT
    for axis in range(2):
        walk(noise[_MANOEUVRE if way is None else _DRIFT], moving.start + axis, 1.0, step_s, axis)
    if way is not None:
        transition[at.OWN_VELOCITY] = 0.0
        transition[at.OWN_VELOCITY, at.FRAME] = times(way.velocity_mps[-1])
        shift[at.UP] = way.to_end_m[0, 2]
        along = leader[at.FRAME]
        left = np.array([-along[1], along[0]])
        transition[at.FRAME, at.MERIDIAN] = left * np.clip(turned_rad, -0.5, 0.5)
        turns = np.outer(left, left) + _SCALE_SHARE**2 * np.outer(along, along)
        noise[_ODOMETRY, at.FRAME, at.FRAME] = turns * math.radians(1) ** 2 * step_s / WALK_SPAN_S
        noise[_ODOMETRY, at.LEVEL, at.LEVEL] = (
            np.eye(2) * _SLIP_M**2 * math.hypot(*way.to_end_m[0, :2])
        )
        noise[FIXED, at.LEVEL, at.LEVEL] = np.eye(2) * way.variance_m2
    # What stays on the ground climbs only as it moves.
    effort = min(way_m / step_s, 30.0) / 10 if vehicle.grounded and step_s else 1.0
    kept = transition[at.CLIMB, at.CLIMB] = math.exp(-step_s / _CLIMB_S)
    transition[at.UP, at.CLIMB] = _CLIMB_S * (1 - kept)
    walk(noise[_CLIMB], at.CLIMB, effort, step_s, at.UP)
    walk(noise[FIXED], at.UP, _LEAST_HEAVE_M * bool(vehicle.max_speed_mps), step_s)
    walk(noise[FIXED], at.PRESSURE_ERROR, _WEATHER_M, step_s)
    climb_m = abs(leader[at.CLIMB] * step_s + shift[at.UP])
    noise[FIXED, at.PRESSURE_ERROR, at.PRESSURE_ERROR] += _THICKNESS_SHARE**2 * 100 * climb_m
    # These errors are in units of their σ.
    for states, kept in (
        (range(count)[at.GNSS_ERROR], math.exp(-step_s / _GNSS_ERROR_S)),
        ([at.TERRAIN_ERROR], math.exp(-way_m / _TERRAIN_M)),
    ):
        for state in states:
            transition[state, state], noise[FIXED, state, state] = kept, 1 - kept**2
    return transition, shift, noise
