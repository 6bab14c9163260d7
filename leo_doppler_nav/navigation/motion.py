"""How the vehicle moves: by coasting, or as its odometry says.

Each model gives the position and velocity at earlier times as rows over the vehicle's states, and
the transition and the noise of a step. Horizontal vectors are complex numbers here, so that a
product is a rotation with a change of scale.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..vehicles import Vehicle
from .bank import BEST
from .noise import Channel, walk_variance
from .state import (
    BLOCKS,
    CLIMB,
    DEVIATION,
    DRIFT,
    FRAME,
    GNSS_ERROR,
    HEADING_DRIFT,
    HORIZONTAL,
    MERIDIAN,
    OWN_VELOCITY,
    POSITION,
    PRESSURE_ERROR,
    TERRAIN_ERROR,
    UP,
    VEHICLE_STATES,
)

# At a level of 1, the odometry's scale walks by this share of its heading's walk in radians.
_SCALE_WALK_SHARE = 0.2
# No wheel or log changes its scale faster than this in ten minutes, unless it has failed.
_LARGEST_SCALE_WALK = 0.02
# At a level of 1, the odometry's position walks by this for each square root of a metre.
_SLIP_M = 0.5
# The heading's drift changes by this share of itself in ten minutes, as a gyro warms up.
_HEADING_DRIFT_WALK_SHARE = 0.1
# Near a pole the meridians turn faster than one step can follow.
_LARGEST_MERIDIAN_TURN_RAD = 0.5
# A climb lasts for about this long.
_CLIMB_S = 200.0
# A vehicle on the ground climbs as it moves: at level 1 at this speed, and no more beyond the next.
_CLIMBING_SPEED_MPS = 10.0
_FASTEST_CLIMBING_SPEED_MPS = 30.0
# Waves and tides, in ten minutes.
_HEAVE_M = 0.5
# The weather moves a barometer's height by this in ten minutes.
_WEATHER_M = 3.0
# The air's temperature is unknown, so each metre of climb adds this to the barometer's variance.
_THICKNESS_M2_PER_M = 1.0
# GNSS's error is another after this long, and the terrain model's after this far.
_GNSS_ERROR_S = 60.0
_TERRAIN_ERROR_M = 5e3

_EYE = np.eye(2)


@dataclass(frozen=True, eq=False)
class OdometryIncrement:
    """What odometry measured from N earlier times to the filter's, in the odometry's frame.

    Attributes:
        displacement_m: N×3, from each time to the end.
        velocity_mps: N×3, at each time.
    """

    displacement_m: Floats
    velocity_mps: Floats

    def __getitem__(self, index: Ints) -> OdometryIncrement:
        return OdometryIncrement(self.displacement_m[index], self.velocity_mps[index])


@dataclass(frozen=True, eq=False)
class OdometryStep:
    """What odometry measured over one step.

    Attributes:
        variance_m2: What the odometry says that it has lost in the step.
    """

    displacement_m: Floats
    end_velocity_mps: Floats
    variance_m2: float


@dataclass(frozen=True, eq=False)
class MotionInput:
    """One step.

    Attributes:
        meridian_turn_rad: How far east turns anticlockwise in the filter's axes.
        manoeuvre_mps: For each filter, the 1σ of a change of velocity that the odometry hints at.
    """

    duration_s: float
    vehicle: Vehicle
    odometry: OdometryStep | None
    meridian_turn_rad: float
    manoeuvre_mps: Floats


class Propagation(NamedTuple):
    """For K filters: next = transition · state + shift, with the covariance ``noise``."""

    transition: Floats
    shift: Floats
    noise: Floats

    @classmethod
    def of(cls, mean: Floats, levels: Floats, coasting: Bools, step: MotionInput) -> Propagation:
        """Each filter's, linearised at its mean. Those that do not coast follow the odometry."""
        found = cls._of_either_model(mean, levels, step)
        for model, rows in ((Coasting, coasting), (DeadReckoning, ~coasting)):
            if rows.any():
                model.propagate(found, np.flatnonzero(rows), mean, levels, step)
        return found

    @classmethod
    def _of_either_model(cls, mean: Floats, levels: Floats, step: MotionInput) -> Propagation:
        """All but the horizontal motion, which each filter's model then adds."""
        count = len(mean)
        found = cls(
            transition=np.tile(np.eye(VEHICLE_STATES), (count, 1, 1)),
            shift=np.zeros((count, VEHICLE_STATES)),
            noise=np.zeros((count, VEHICLE_STATES, VEHICLE_STATES)),
        )
        found.transition[:, HORIZONTAL, DRIFT] = step.duration_s * _EYE
        speed_mps = math.hypot(*(mean[BEST, OWN_VELOCITY] + mean[BEST, DRIFT]))
        if step.odometry is not None:
            found.shift[:, UP] = step.odometry.displacement_m[2]
            speed_mps = max(speed_mps, math.hypot(*step.odometry.end_velocity_mps[:2]))
            _propagate_frame(found, mean, levels, step)
        _propagate_height(found, mean, levels, step, speed_mps)
        _propagate_slow_errors(found, step.duration_s, speed_mps)
        return found


class MotionModel(Protocol):
    def position_rows(self, ago_s: Floats) -> Floats:
        """N×3×m: the position at N earlier times, but for the odometry's own climb."""

    def velocity_rows(self, ago_s: Floats) -> Floats:
        """N×3×m: the velocity at those times, but for the odometry's own climb."""


class Coasting:
    """The vehicle keeps its own velocity, which is a random walk."""

    def position_rows(self, ago_s: Floats) -> Floats:
        rows = -ago_s[:, None, None] * self.velocity_rows(ago_s)
        rows[:, :, POSITION] = np.eye(3)
        return rows

    def velocity_rows(self, ago_s: Floats) -> Floats:
        rows = _drift_and_climb_rows(len(ago_s))
        rows[:, HORIZONTAL, OWN_VELOCITY] = _EYE
        return rows

    @staticmethod
    def propagate(
        found: Propagation, filters: Ints, mean: Floats, levels: Floats, step: MotionInput
    ) -> None:
        """Add the horizontal motion of some filters."""
        found.transition[filters, HORIZONTAL, OWN_VELOCITY] = step.duration_s * _EYE
        variance = walk_variance(np.exp(levels[filters, Channel.MANOEUVRE]), step.duration_s)
        variance += step.manoeuvre_mps[filters] ** 2
        _add_velocity_walk(found, filters, OWN_VELOCITY, variance, step.duration_s)
        if step.odometry is not None:
            # The drift goes on changing, which will matter once the odometry is taken back.
            variance = walk_variance(np.exp(levels[filters, Channel.DRIFT]), step.duration_s)
            _add_velocity_walk(found, filters, DRIFT, variance, step.duration_s)


@dataclass(frozen=True, eq=False)
class DeadReckoning:
    """The vehicle's own velocity is the odometry's, through the frame and its errors.

    The rows are linearised at ``frame``, the most likely filter's.
    """

    increment: OdometryIncrement
    frame: complex

    def position_rows(self, ago_s: Floats) -> Floats:
        rows = -ago_s[:, None, None] * _drift_and_climb_rows(len(ago_s))
        rows[:, :, POSITION] = np.eye(3)
        displacement_m = as_complex(self.increment.displacement_m)
        # On average, the frame was as it was halfway back.
        turned = _drift_factors(-ago_s / 2, -np.abs(displacement_m) / 2)
        rows[:, HORIZONTAL] -= _odometry_rows(displacement_m, self.frame, turned)
        return rows

    def velocity_rows(self, ago_s: Floats) -> Floats:
        rows = _drift_and_climb_rows(len(ago_s))
        distance_m = np.abs(as_complex(self.increment.displacement_m))
        turned = _drift_factors(-ago_s, -distance_m)
        velocity_mps = as_complex(self.increment.velocity_mps)
        rows[:, HORIZONTAL] += _odometry_rows(velocity_mps, self.frame, turned)
        return rows

    @staticmethod
    def propagate(
        found: Propagation, filters: Ints, mean: Floats, levels: Floats, step: MotionInput
    ) -> None:
        """Add the horizontal motion of some filters, each linearised at its own frame."""
        odometry = step.odometry
        assert odometry is not None
        frame = as_complex(mean[filters, FRAME])
        displacement_m = as_complex(odometry.displacement_m)
        distance_m = float(abs(displacement_m))
        turned = np.array([step.duration_s, distance_m])
        found.transition[filters, HORIZONTAL] += _odometry_rows(displacement_m, frame, turned / 2)
        velocity_mps = as_complex(odometry.end_velocity_mps)
        found.transition[filters, OWN_VELOCITY] = _odometry_rows(velocity_mps, frame, turned)

        variance = walk_variance(np.exp(levels[filters, Channel.DRIFT]), step.duration_s)
        _add_velocity_walk(found, filters, DRIFT, variance, step.duration_s)
        slip_m2 = np.exp(2 * levels[filters, Channel.ODOMETRY]) * _SLIP_M**2 * distance_m
        lost_m2 = slip_m2 + odometry.variance_m2
        found.noise[filters, HORIZONTAL, HORIZONTAL] += lost_m2[:, None, None] * _EYE


def climb_effort(vehicle: Vehicle, speed_mps: float) -> float:
    """The factor on the climb's noise. What stays on the ground climbs only as it moves."""
    if not vehicle.grounded:
        return 1.0
    return min(speed_mps, _FASTEST_CLIMBING_SPEED_MPS) / _CLIMBING_SPEED_MPS


def as_complex(vectors: Floats) -> np.ndarray:
    """The horizontal part of vectors that lie on the last axis."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def product_matrix(numbers: np.ndarray) -> Floats:
    """The 2×2 matrix that multiplies a horizontal vector by each complex number."""
    matrix = np.empty((*np.shape(numbers), 2, 2))
    matrix[..., 0, 0] = numbers.real
    matrix[..., 0, 1] = -numbers.imag
    matrix[..., 1, 0] = numbers.imag
    matrix[..., 1, 1] = numbers.real
    return matrix


def _drift_and_climb_rows(count: int) -> Floats:
    rows = np.zeros((count, 3, VEHICLE_STATES))
    rows[:, HORIZONTAL, DRIFT] = _EYE
    rows[:, UP, CLIMB] = 1.0
    return rows


def _drift_factors(duration_s: Floats, distance_m: Floats) -> Floats:
    """By how much each of the two heading drifts turns the frame."""
    return np.stack([duration_s, distance_m], axis=-1)


def _odometry_rows(vector: np.ndarray, frame: np.ndarray | complex, turned: Floats) -> Floats:
    """…×2×m: an odometry vector in the filter's axes, frame · vector · (1 + i · heading error)."""
    to_left = np.asarray(1j * frame * vector)[..., None]
    heading = np.exp(1j * np.angle(vector))
    twice = heading**2
    harmonics = np.stack([heading.real, heading.imag, twice.real, twice.imag], axis=-1)
    columns = np.zeros((*to_left.shape[:-1], VEHICLE_STATES), dtype=complex)
    columns[..., FRAME.start] = vector
    columns[..., FRAME.start + 1] = 1j * vector
    columns[..., HEADING_DRIFT] = to_left * turned
    columns[..., DEVIATION] = to_left * harmonics
    return np.stack([columns.real, columns.imag], axis=-2)


def _add_velocity_walk(
    found: Propagation, filters: Ints, velocity: slice, variance: Floats, step_s: float
) -> None:
    """A random walk of a horizontal velocity, with its effect on the position."""
    shape = _integrated_walk(HORIZONTAL, velocity, step_s)
    found.noise[filters] += variance[:, None, None] * shape


def _integrated_walk(integral: slice, rate: slice, step_s: float) -> Floats:
    """The covariance from a walk of unit variance in a rate, over the vehicle's states."""
    unit = np.eye(rate.stop - rate.start)
    shape = np.zeros((VEHICLE_STATES, VEHICLE_STATES))
    shape[rate, rate] = unit
    shape[rate, integral] = unit * (step_s / 2)
    shape[integral, rate] = unit * (step_s / 2)
    shape[integral, integral] = unit * (step_s**2 / 3)
    return shape


def _propagate_slow_errors(found: Propagation, step_s: float, speed_mps: float) -> None:
    """The errors of GNSS and the terrain model are Gauss-Markov processes, in units of their σ."""
    gnss_memory = math.exp(-step_s / _GNSS_ERROR_S)
    found.transition[:, GNSS_ERROR, GNSS_ERROR] *= gnss_memory
    found.noise[:, GNSS_ERROR, GNSS_ERROR] = (1 - gnss_memory**2) * np.eye(3)
    terrain_memory = math.exp(-speed_mps * step_s / _TERRAIN_ERROR_M)
    found.transition[:, TERRAIN_ERROR, TERRAIN_ERROR] = terrain_memory
    found.noise[:, TERRAIN_ERROR, TERRAIN_ERROR] = 1 - terrain_memory**2


def _propagate_frame(found: Propagation, mean: Floats, levels: Floats, step: MotionInput) -> None:
    """The odometry's frame turns with its heading's drift and the meridians, and walks."""
    assert step.odometry is not None
    distance_m = math.hypot(*step.odometry.displacement_m[:2])
    turned = np.array([step.duration_s, distance_m])
    drift = mean[:, HEADING_DRIFT]
    drifted_rad = drift @ turned
    rotation = np.exp(1j * drifted_rad)
    found.transition[:, FRAME, FRAME] = product_matrix(rotation)

    # The columns of this matrix are the turned frame, and the direction to its left.
    axes = product_matrix(rotation * as_complex(mean[:, FRAME]))
    along = axes[:, :, 0]
    left = axes[:, :, 1]
    found.transition[:, FRAME, HEADING_DRIFT] = left[:, :, None] * turned
    found.shift[:, FRAME] = -left * drifted_rad[:, None]
    limit_rad = _LARGEST_MERIDIAN_TURN_RAD
    meridian_rad = min(max(step.meridian_turn_rad, -limit_rad), limit_rad)
    found.transition[:, FRAME, MERIDIAN] = left * meridian_rad

    heading_walk_rad = np.radians(np.exp(levels[:, Channel.ODOMETRY]))
    scale_walk = np.minimum(_SCALE_WALK_SHARE * heading_walk_rad, _LARGEST_SCALE_WALK)
    for direction, walk in ((left, heading_walk_rad), (along, scale_walk)):
        variance = walk_variance(walk, step.duration_s)[:, None, None]
        found.noise[:, FRAME, FRAME] += variance * direction[:, :, None] * direction[:, None]
    drift_variance = walk_variance(_HEADING_DRIFT_WALK_SHARE * drift, step.duration_s)
    found.noise[:, HEADING_DRIFT, HEADING_DRIFT] = drift_variance[:, :, None] * _EYE


def _propagate_height(
    found: Propagation, mean: Floats, levels: Floats, step: MotionInput, speed_mps: float
) -> None:
    duration_s = step.duration_s
    memory = math.exp(-duration_s / _CLIMB_S)
    found.transition[:, CLIMB, CLIMB] = memory
    found.transition[:, UP, CLIMB] = _CLIMB_S * (1 - memory)
    climb_walk_mps = climb_effort(step.vehicle, speed_mps) * np.exp(levels[:, Channel.CLIMB])
    variance = walk_variance(climb_walk_mps, duration_s)
    shape = _integrated_walk(slice(UP, UP + 1), BLOCKS["climb"], duration_s)
    found.noise[:] += variance[:, None, None] * shape
    if step.vehicle.max_speed_mps:
        found.noise[:, UP, UP] += walk_variance(_HEAVE_M, duration_s)

    climbed_m = abs(mean[BEST, CLIMB] * duration_s + found.shift[BEST, UP])
    weather_m2 = walk_variance(_WEATHER_M, duration_s)
    found.noise[:, PRESSURE_ERROR, PRESSURE_ERROR] = weather_m2 + _THICKNESS_M2_PER_M * climbed_m
