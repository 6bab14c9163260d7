"""A GNSS fix as a ``sensor_msgs/NavSatFix``."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Floats
from ...gnss import GnssFix
from .cloud import Fields, MessageError, header_fields, nanoseconds, stamp_s

STATUS_UNKNOWN = -2  # since Jazzy, what a driver sends that never sets the status
STATUS_NO_FIX = -1
STATUS_FIX = 0
COVARIANCE_UNKNOWN, COVARIANCE_DIAGONAL, COVARIANCE_KNOWN = 0, 2, 3

_SERVICE_GPS = 1
_HIGHEST_M = 100_000.0
# Receivers round what they report.
_LARGEST_CORRELATION = 1.1


def read_navsat(message: Any) -> GnssFix:
    """The message's fix. A height or covariance that is missing or absurd is NaN."""
    time_s = stamp_s(message.header)
    latitude_deg = message.latitude
    longitude_deg = message.longitude
    # Drivers with no fix yet send exactly 0°, 0°, with no altitude or the geoid's there.
    unset = not (latitude_deg or longitude_deg)
    says_no_fix = message.status.status < STATUS_FIX and message.status.status != STATUS_UNKNOWN
    if says_no_fix or unset or math.isnan(latitude_deg + longitude_deg):
        return GnssFix(time_s)
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 360):
        raise MessageError("invalid", "the latitude or longitude is out of range; send degrees")
    east_m2, north_m2, up_m2 = map(float, message.position_covariance[::4])
    known = message.position_covariance_type != COVARIANCE_UNKNOWN
    sigmas_m = (
        math.sqrt(variance_m2) if known and 0 < variance_m2 < math.inf else math.nan
        for variance_m2 in (max(east_m2, north_m2), up_m2)
    )
    height_m = message.altitude if abs(message.altitude) <= _HIGHEST_M else math.nan
    return GnssFix(time_s, latitude_deg, longitude_deg, height_m, *sigmas_m)


def read_gnss(message: Any) -> GnssFix:
    """As ``read_navsat``, for a message that is to be passed on: no value in it may be absurd."""
    fix = read_navsat(message)
    if not fix.valid:
        return fix
    if abs(message.altitude) > _HIGHEST_M:
        raise MessageError("invalid", f"the altitude is {message.altitude:g}; send metres, or NaN")
    variances_m2 = np.asarray(message.position_covariance[::4])
    absurd = np.any(variances_m2 < 0) or np.isinf(variances_m2[:2]).any()
    if message.position_covariance_type != COVARIANCE_UNKNOWN and absurd:
        problem = (
            "a variance is negative or infinite; correct it, or set position_covariance_type to "
            "COVARIANCE_TYPE_UNKNOWN"
        )
        raise MessageError("invalid", problem)
    return fix


def navsat_fields(fix: GnssFix, frame_id: str) -> Fields:
    """The message of a fix."""
    variances_m2 = np.square([fix.horizontal_sigma_m, fix.horizontal_sigma_m, fix.vertical_sigma_m])
    known = bool(np.isfinite(variances_m2).all())
    return {
        "header": header_fields(nanoseconds(fix.time_s), frame_id),
        "status": {"status": STATUS_FIX if fix.valid else STATUS_NO_FIX, "service": _SERVICE_GPS},
        "latitude": fix.latitude_deg,
        "longitude": fix.longitude_deg,
        "altitude": fix.height_m,
        "position_covariance": np.diag(variances_m2).ravel() if known else np.zeros(9),
        "position_covariance_type": COVARIANCE_DIAGONAL if known else COVARIANCE_UNKNOWN,
    }


def copied_fields(message: Any) -> Fields:
    """The fields of a message that has a fix, unchanged but for what would mislead a consumer.

    A covariance that is none becomes unknown, as robot_localization uses the numbers whatever their
    type says. An unknown status becomes a fix.
    """
    stamp, status = message.header.stamp, message.status
    plain = ("latitude", "longitude", "altitude", "position_covariance", "position_covariance_type")
    unknown = {"position_covariance": np.zeros(9), "position_covariance_type": COVARIANCE_UNKNOWN}
    return {
        "header": {
            "stamp": {"sec": stamp.sec, "nanosec": stamp.nanosec},
            "frame_id": message.header.frame_id,
        },
        "status": {"status": max(status.status, STATUS_FIX), "service": status.service},
        **{name: getattr(message, name) for name in plain},
        **({} if _is_covariance(np.reshape(message.position_covariance, (3, 3))) else unknown),
    }


def _is_covariance(matrix_m2: Floats) -> bool:
    if not (np.isfinite(matrix_m2).all() and np.all(matrix_m2.diagonal() >= 0)):
        return False
    sigma_m = np.sqrt(matrix_m2.diagonal())
    return bool(np.all(np.abs(matrix_m2) <= _LARGEST_CORRELATION * np.outer(sigma_m, sigma_m)))
