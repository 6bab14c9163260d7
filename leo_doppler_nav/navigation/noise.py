"""The channels of process noise whose levels the data choose, and the limits of those levels."""

from __future__ import annotations

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..limits import WALK_SPAN_S
from ..settings import Settings
from .inputs import vehicle_of


class Channel(IntEnum):
    """A level is the 1σ of a random walk in ten minutes, or a factor on the usual one."""

    DRIFT = 0  # m/s
    MANOEUVRE = 1  # m/s
    ODOMETRY = 2  # degrees of heading
    CLIMB = 3  # m/s
    OSCILLATOR = 4  # m/s
    TRANSMITTER = 5  # a factor
    ORBIT = 6  # a factor on the orbits' priors


class LevelLimits(NamedTuple):
    """The logarithm of each channel's least, first and largest level."""

    least: Floats
    first: Floats
    largest: Floats


# Stands for a level of 0, whose logarithm would be infinite.
_SILENT = 1e-9
_OFF = (_SILENT, _SILENT, _SILENT)
_FIXED = (1.0, 1.0, 1.0)
# A gale is some thirty times as gusty as the usual weather.
_ROUGHEST_DRIFT = 30.0
# From a vehicle that holds its course, through one that turns in some hours, to aerobatics.
_LEAST_MANOEUVRE_MPS = 0.01
_FIRST_MANOEUVRE_SHARE = 0.2
_LARGEST_MANOEUVRE_MPS = 300.0
# From a ring-laser gyro or a survey of wheels to a skid-steered robot.
_ODOMETRY_DEG = (0.02, 0.3, 20.0)
# From level flight to a glider in thermals.
_CLIMB_MPS = (0.02, 1.0, 20.0)
# From an oven-controlled crystal to a bare one, unless the user vouches for it.
_OSCILLATOR_MPS = {"auto": (0.03, 0.3, 100.0), "drift": (0.03, 0.1, 1.0)}
_TRANSMITTER_FACTORS = (0.25, 1.0, 30.0)
# From quiet days to a geomagnetic storm.
_ORBIT_FACTORS = (0.3, 1.0, 40.0)


@lru_cache(maxsize=4)
def level_limits(settings: Settings) -> LevelLimits:
    vehicle = vehicle_of(settings)
    least_drift_mps, usual_drift_mps = vehicle.drift_walk_mps
    limits = {
        Channel.DRIFT: (least_drift_mps, usual_drift_mps, _ROUGHEST_DRIFT * usual_drift_mps),
        Channel.MANOEUVRE: _OFF,
        Channel.ODOMETRY: _ODOMETRY_DEG,
        Channel.CLIMB: _OFF,
        Channel.OSCILLATOR: _OSCILLATOR_MPS.get(settings.clock, _OFF),
        Channel.TRANSMITTER: _TRANSMITTER_FACTORS,
        Channel.ORBIT: _FIXED,
    }
    if vehicle.speed_mps:
        limits[Channel.MANOEUVRE] = (
            max(least_drift_mps, _LEAST_MANOEUVRE_MPS),
            _FIRST_MANOEUVRE_SHARE * vehicle.speed_mps,
            _LARGEST_MANOEUVRE_MPS,
        )
    if vehicle.speed_mps and settings.vehicle != "boat":
        limits[Channel.CLIMB] = _CLIMB_MPS
    if settings.orbit_error_scale == 1 and settings.along_track_sigma_m is None:
        limits[Channel.ORBIT] = _ORBIT_FACTORS
    table = np.maximum([limits[channel] for channel in Channel], _SILENT)
    return LevelLimits(*np.log(table).T)


def walk_variance(sigma: Floats | float, step_s: float) -> Floats:
    """What a random walk of this 1σ in ten minutes gains in a step."""
    return np.square(sigma) * (step_s / WALK_SPAN_S)
