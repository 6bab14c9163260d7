"""What the navigator reads, and never changes."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Floats
from ..calibration import Calibration
from ..odometry.track import OdometryTrack, Vector
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..vehicles import VEHICLES, Vehicle

# A vehicle's top speed is this many σ of its velocity on one axis.
SIGMAS_AT_TOP_SPEED = 3.0


@dataclass(frozen=True, kw_only=True)
class NavigatorSettings(Settings):
    """The settings with a stream's ``max_speed_mps``, which wins over the vehicle's."""

    max_speed_mps: float | None = None


@dataclass(frozen=True, eq=False)
class BaseReceiver:
    """Where a base station stands, and the settings for its measurements."""

    ecef_m: Floats
    settings: Settings


@dataclass(frozen=True, eq=False)
class NavigatorInputs:
    """``antenna_m`` is the antenna in the odometry's body frame. ``calibration`` is the user's."""

    settings: Settings
    catalog: Catalog
    odometry: OdometryTrack
    antenna_m: Vector = (0.0, 0.0, 0.0)
    base: BaseReceiver | None = None
    calibration: Calibration | None = None


def stated_top_speed_mps(settings: Settings) -> float | None:
    return settings.max_speed_mps if isinstance(settings, NavigatorSettings) else None


def vehicle_of(settings: Settings) -> Vehicle:
    """A receiver that the user calls static moves only as its odometry says."""
    vehicle = VEHICLES[settings.vehicle]
    top_speed_mps = stated_top_speed_mps(settings)
    if settings.motion == "static" or top_speed_mps == 0:
        return vehicle._replace(
            speed_mps=0.0, drift_mps=0.0, drift_walk_mps=(0.0, 0.0), climb_mps=0.0
        )
    if top_speed_mps is not None:
        return vehicle._replace(speed_mps=top_speed_mps / SIGMAS_AT_TOP_SPEED)
    return vehicle


def odometry_may_fail(settings: Settings) -> bool:
    """To call the receiver static vouches for the odometry too."""
    return not settings.trust_odometry and vehicle_of(settings).speed_mps > 0
