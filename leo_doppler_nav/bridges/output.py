"""What every protocol is given, and what it must do."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..formats.rosmsg.navsat import COVARIANCE_UNKNOWN, STATUS_FIX, read_navsat
from ..odometry.sample import OdometrySample, Vector
from ..streaming.fix_messages import WARN
from .options import BridgeOptions

_NO_COVARIANCE = "The fix has no covariance, so it is not sent; fill in its position_covariance."

_LARGEST_M2 = 1e14


class HorizontalError(NamedTuple):
    """The 1σ ellipse, with its major axis clockwise from north, and the 1σ along each axis."""

    major_m: float
    minor_m: float
    bearing_deg: float
    north_m: float
    east_m: float


@dataclass(frozen=True)
class HeardFix:
    """A valid fix. The height is above the ellipsoid, and None is unknown."""

    time_s: float
    latitude_deg: float
    longitude_deg: float
    height_m: float | None
    error: HorizontalError | None
    vertical_sigma_m: float | None
    is_gnss: bool
    is_augmented: bool


class HeardVelocity(NamedTuple):
    """The navigator's, along the body's axes and the map's, and its largest horizontal 1σ.

    ``body_mps`` is None while the navigator does not know which way the body faces.
    """

    time_s: float
    body_mps: Vector | None
    map_mps: Vector
    sigma_mps: float


class GroundTrack(NamedTuple):
    """The speed and the course over the ground, clockwise from true north."""

    speed_mps: float
    course_deg: float


class BridgeFinding(NamedTuple):
    """Something for the diagnostics, with the level of a ``diagnostic_msgs/DiagnosticStatus``."""

    level: int
    message: str


class Knowledge(NamedTuple):
    """What holds now. ``fix`` is None unless it is valid and recent; so is whatever is unknown.

    ``bound_m`` is a distance that the fix's horizontal error should not exceed.
    ``uses_odometry`` is the navigator's word, and ``looped_odometry`` that odometry's topic if it
    is the autopilot's own velocity. ``gnss_alarm`` says why GNSS is false, or is empty.
    """

    fix: HeardFix | None = None
    age_s: float = 0.0
    bound_m: float | None = None
    utc_s: float | None = None
    track: GroundTrack | None = None
    velocity: HeardVelocity | None = None
    velocity_age_s: float = 0.0
    uses_odometry: bool = False
    looped_odometry: str = ""
    gnss_alarm: str = ""


class ProtocolOutput:
    """One protocol on one connection. Times are monotonic."""

    library: str
    longest_age_s = math.inf

    def __init__(self, options: BridgeOptions) -> None:
        self.options = options

    def packets(self, known: Knowledge, now_s: float) -> list[bytes]:
        """What is due to be sent. It is asked several times a second."""
        raise NotImplementedError

    def hear(self, data: bytes, now_s: float) -> None:
        """Take what the other end has sent."""

    def odometry(self, stamp_s: float, now_s: float) -> OdometrySample | None:
        """A new sample of the vehicle's motion, if the other end tells any."""
        return None

    def findings(self, known: Knowledge, now_s: float) -> list[BridgeFinding]:
        """What the user should know. Of those with the highest level, the first is shown."""
        return [BridgeFinding(WARN, _NO_COVARIANCE)] if known.fix and not known.fix.error else []

    def values(self, now_s: float) -> dict[str, Any]:
        """For the diagnostics."""
        return {}


def read_fix(message: Any) -> HeardFix | None:
    """The fix of a ``sensor_msgs/NavSatFix``, if it has one. Raises MessageError."""
    fix = read_navsat(message)
    if not fix.valid or message.status.status < STATUS_FIX:
        return None
    return HeardFix(
        time_s=fix.time_s,
        latitude_deg=fix.latitude_deg,
        longitude_deg=math.remainder(fix.longitude_deg, 360),
        height_m=fix.height_m if math.isfinite(fix.height_m) else None,
        error=_horizontal_error(message),
        vertical_sigma_m=fix.vertical_sigma_m if fix.vertical_sigma_m**2 < _LARGEST_M2 else None,
        is_gnss=message.status.service != 0,
        is_augmented=message.status.status > STATUS_FIX,
    )


def _horizontal_error(message: Any) -> HorizontalError | None:
    level_m2 = np.reshape(message.position_covariance, (3, 3))[:2, :2]
    stated = message.position_covariance_type != COVARIANCE_UNKNOWN
    if not (stated and (np.abs(level_m2) < _LARGEST_M2).all()):
        return None
    (minor_m2, major_m2), axes = np.linalg.eigh((level_m2 + level_m2.T) / 2)
    if minor_m2 <= 0:
        return None
    major_m, minor_m, east_m, north_m = map(math.sqrt, (major_m2, minor_m2, *level_m2.diagonal()))
    bearing_deg = math.degrees(math.atan2(*axes[:, 1])) % 180
    return HorizontalError(major_m, minor_m, bearing_deg, north_m, east_m)
