"""The navigator's hypotheses, one for each filter of its mixture.

The receiver's faults come from ``models/faults.py``, the table that the batch fit reads too. The
rest say how a vehicle moves. The rates are round orders of magnitude; docs/navigation.md has them.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from ..models import faults
from ..models.faults import FAULT_FREE, MOTION, ODOMETRY, OSCILLATOR, SATELLITE, FaultModel
from ..settings import Settings
from .bank import RETAINED
from .inputs import odometry_may_fail, vehicle_of
from .noise import Channel, level_limits

# A bad satellite's hypothesis lasts until so many more passes have begun.
SATELLITE_PLACES = 3


class Change(Enum):
    """How a hypothesis differs from the most likely one."""

    NONE = auto()
    NOISE_LEVEL = auto()
    # The level of the drift's noise where odometry is in use, and else that of the manoeuvres.
    MOTION_LEVEL = auto()
    RECEIVER_FAULT = auto()
    BAD_SATELLITE = auto()
    # A turn without odometry. With it, a sudden change of current or wind, or a ferry.
    VELOCITY_STEP = auto()
    CLIMB = auto()
    # The odometry fails, or else recovers.
    ODOMETRY_SWITCH = auto()
    HEADING_STEP = auto()
    SCALE_STEP = auto()
    HEADING_DRIFT = auto()
    DEVIATION = auto()


@dataclass(frozen=True)
class NavigatorHypothesis:
    """``factor`` multiplies a level of noise, or the size of a step."""

    threat: str
    change: Change = Change.NONE
    factor: float = 1.0
    channel: Channel | None = None
    fault: FaultModel | None = None


# The factor by which each channel's level may be higher or lower than the best filter's.
_LEVEL_FACTORS = (
    (Channel.ODOMETRY, MOTION, 3.0),
    (Channel.CLIMB, MOTION, 4.0),
    (Channel.OSCILLATOR, OSCILLATOR, 5.0),
    (Channel.TRANSMITTER, SATELLITE, 4.0),
    (Channel.ORBIT, SATELLITE, 2.0),
)
# The last one finds a vehicle that has settled on a course.
_MOTION_LEVEL_FACTORS = (2.5, 1 / 2.5, 0.1)
_VELOCITY_STEP_FACTORS = (1.0, 4.0)
# A consumer gyro, and the heading from wheels and steering.
_HEADING_DRIFT_FACTORS = (1.0, 15.0)


@lru_cache(maxsize=4)
def hypotheses_of(settings: Settings) -> tuple[NavigatorHypothesis, ...]:
    """In the order of the bank. The filters with places of their own come first."""
    limits = level_limits(settings)
    is_free = limits.least < limits.largest
    found = [NavigatorHypothesis(FAULT_FREE), *[NavigatorHypothesis(MOTION)] * RETAINED[-1]]
    for channel, threat, factor in _LEVEL_FACTORS:
        if is_free[channel]:
            for each in (factor, 1 / factor):
                found.append(NavigatorHypothesis(threat, Change.NOISE_LEVEL, each, channel))
    if is_free[Channel.MANOEUVRE]:
        for factor in _MOTION_LEVEL_FACTORS:
            found.append(NavigatorHypothesis(MOTION, Change.MOTION_LEVEL, factor))
        for factor in _VELOCITY_STEP_FACTORS:
            found.append(NavigatorHypothesis(MOTION, Change.VELOCITY_STEP, factor))
    if vehicle_of(settings).climb_mps:
        found.append(NavigatorHypothesis(MOTION, Change.CLIMB))
    if settings.vehicle != "fixed":
        for factor in _HEADING_DRIFT_FACTORS:
            found.append(NavigatorHypothesis(ODOMETRY, Change.HEADING_DRIFT, factor))
        found.append(NavigatorHypothesis(ODOMETRY, Change.DEVIATION))
    if odometry_may_fail(settings):
        for change in (Change.ODOMETRY_SWITCH, Change.HEADING_STEP, Change.SCALE_STEP):
            found.append(NavigatorHypothesis(ODOMETRY, change))
    for fault in _receiver_faults(settings):
        found.append(NavigatorHypothesis(fault.threat, Change.RECEIVER_FAULT, fault=fault))
    if not settings.trust_satellites:
        found += [NavigatorHypothesis(SATELLITE, Change.BAD_SATELLITE)] * SATELLITE_PLACES
    return tuple(found)


def _receiver_faults(settings: Settings) -> list[FaultModel]:
    """Those that the user has not ruled out."""
    found = [faults.RECEIVER_RESTART]
    if settings.clock == "auto":
        found.append(faults.FREQUENCY_STEP)
    if settings.clock in ("auto", "drift"):
        found.append(faults.WARM_UP)
    if settings.time_sigma_s is None:
        found += [faults.TIME_STEP, faults.WRONG_TIME, faults.TIME_SLEW]
    return found
