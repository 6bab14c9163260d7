"""What the kind of vehicle implies of the vehicle's states, before any measurement."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..settings import Settings
from .bank import BEST, WITHOUT_DRIFT, Bank
from .inputs import vehicle_of
from .noise import Channel, level_limits
from .state import (
    CLIMB,
    DEVIATION,
    DRIFT,
    HEADING_DRIFT,
    MERIDIAN,
    OWN_VELOCITY,
    PRESSURE_ERROR,
    VEHICLE_STATES,
)

# The probability that the vehicle has no drift at all, as wheels on firm ground have none.
_NO_DRIFT_PROBABILITY = {"ground": 0.8, "auto": 0.1}
# The weather may put a barometer's height this far off.
_PRESSURE_SIGMA_M = 300.0
# A vehicle of unknown kind may be an aircraft, which is this many times as fast as a car.
_ANY_SPEED_FACTOR = 3.0


def vehicle_prior(settings: Settings) -> tuple[Floats, Floats]:
    """The means and variances. The slow errors that are in units of their σ have a σ of 1."""
    vehicle = vehicle_of(settings)
    mean = np.zeros(VEHICLE_STATES)
    sigma = np.ones(VEHICLE_STATES)
    drift_mps = 0.0 if settings.vehicle == "ground" else vehicle.drift_mps
    if vehicle.speed_mps and settings.vehicle != "fixed":
        drift_mps = max(drift_mps, settings.odometry_velocity_sigma_mps)
    sigma[DRIFT] = drift_mps
    sigma[OWN_VELOCITY] = vehicle.speed_mps
    if settings.vehicle == "auto":
        sigma[OWN_VELOCITY] *= _ANY_SPEED_FACTOR
    sigma[CLIMB] = vehicle.climb_mps
    # It is 0 or 1, with even odds.
    mean[MERIDIAN] = 0.5
    sigma[MERIDIAN] = 0.5
    sigma[PRESSURE_ERROR] = _PRESSURE_SIGMA_M
    # Only the hypotheses of the odometry's faults free these.
    sigma[HEADING_DRIFT] = 0.0
    sigma[DEVIATION] = 0.0
    return mean, sigma**2


def allow_no_drift(bank: Bank, settings: Settings) -> None:
    """This needs a filter of its own: no wide prior would ever learn that a drift is exactly 0."""
    probability = _NO_DRIFT_PROBABILITY.get(settings.vehicle)
    if probability is None:
        return
    bank.copy_filter(BEST, WITHOUT_DRIFT)
    bank.hold_at_zero(DRIFT, WITHOUT_DRIFT)
    bank.levels[WITHOUT_DRIFT, Channel.DRIFT] = level_limits(settings).least[Channel.DRIFT]
    bank.weight[WITHOUT_DRIFT] = probability * bank.weight[BEST]
    bank.weight[BEST] *= 1 - probability
    bank.elect()
