"""The messages that a fix becomes, as nested dictionaries of their fields."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formats.rosmsg.cloud import Fields, header_fields, nanoseconds
from ..formats.rosmsg.navsat import COVARIANCE_KNOWN, COVARIANCE_UNKNOWN, STATUS_FIX, STATUS_NO_FIX
from ..gnss import CONSISTENT, CONTRADICTED, Check
from ..orbits.geodesy import enu_axes
from ..solution import Solution
from .fix import Fix

# The levels of a diagnostic_msgs/DiagnosticStatus.
OK, WARN, ERROR = 0, 1, 2
# For what a message has a field for, but is not estimated: large enough for a filter to ignore it.
UNKNOWN_VARIANCE = 1e6
# The timestamps' offset from UTC is published only if its 1σ is below this.
_OBSERVED_OFFSET_S = 0.5


def fix_messages(fix: Fix, frame_id: str, *, for_filter: bool) -> dict[str, Fields]:
    """The fields of each message by topic. Only a valid fix has a pose.

    The n-th repeat is stamped n nanoseconds earlier. robot_localization drops a timestamp older
    than the last but takes an equal one, so it uses the first copy that it receives and no other.
    """
    time_ns = nanoseconds(fix.time_s) - fix.repeat
    header = header_fields(time_ns, frame_id)
    messages = {
        "certificate": {"header": header, "status": [_certificate(fix, frame_id)]},
        "fix": nav_sat_fix(fix, frame_id, for_filter=for_filter),
    }
    if fix.valid:
        messages["pose"] = {"header": header_fields(time_ns, "earth"), "pose": _pose(fix)}
    if fix.valid and fix.solution.velocity_enu_mps is not None:
        stamped = header_fields(time_ns - round(fix.carried_s * 1e9), "enu")
        messages["velocity"] = {"header": stamped, "twist": _twist(fix.solution)}
    return messages


def check_message(check: Check, time_s: float, frame_id: str, ahead_s: float = 0.0) -> Fields:
    """The ``gnss_check`` message. ``ahead_s`` is how far GNSS's timestamps are ahead."""
    level = {CONSISTENT: OK, CONTRADICTED: ERROR}.get(check.verdict, WARN)
    values = {**check.to_dict(), "gnss_clock_ahead_s": round(ahead_s, 1)}
    status = status_fields("gnss_check", level, check.reason, frame_id, values)
    return {"header": header_fields(nanoseconds(time_s), frame_id), "status": [status]}


def time_messages(
    time_s: float, offset_s: float | None, sigma_s: float | None, frame_id: str
) -> list[tuple[str, Fields]]:
    """The ``time_reference`` message, UTC for one timestamp, if the data have shown the offset."""
    if offset_s is None or sigma_s is None or not 0 < sigma_s < _OBSERVED_OFFSET_S:
        return []
    utc = header_fields(nanoseconds(time_s + offset_s), "")["stamp"]
    header = header_fields(nanoseconds(time_s), frame_id)
    return [("time_reference", {"header": header, "time_ref": utc, "source": "leo_doppler"})]


def describe(fix: Fix) -> str:
    """A valid fix in one line, for a log."""
    solution = fix.solution
    text = (
        f"{solution.latitude_deg:.6f}°, {solution.longitude_deg:.6f}°, {solution.height_m:.0f} m, "
        f"with a horizontal 1σ of {solution.horizontal_sigma_m:,.0f} m"
    )
    if solution.protection_level_m is not None:
        text += (
            f" and a protection level of {solution.protection_level_m:,.0f} m (set by: "
            f"{solution.protection_threat})"
        )
    if solution.coarse:
        text += ", which is coarse"
    if fix.carried_s:
        text += f", carried forward by {fix.carried_s:,.0f} s"
    return text


def status_fields(
    name: str, level: int, message: str, hardware_id: str, values: Mapping[str, Any]
) -> Fields:
    """A ``diagnostic_msgs/DiagnosticStatus``. Text stays as it is; other values are JSON."""
    return {
        "level": level,
        "name": name,
        "message": message,
        "hardware_id": hardware_id,
        "values": [
            {"key": key, "value": value if isinstance(value, str) else json.dumps(value)}
            for key, value in values.items()
        ],
    }


def _certificate(fix: Fix, frame_id: str) -> Fields:
    content = fix.solution.to_dict()
    proof = content.pop("certificate") or dict.fromkeys(("cost", "lower_bound", "gap"))
    values = {
        "verdict": content["verdict"],
        **proof,
        **content,
        "horizontal_sigma_m": fix.solution.horizontal_sigma_m,
        "valid_fix": fix.valid,
        "span_s": fix.span_s,
        "carried_s": fix.carried_s,
        "repeat": fix.repeat,
    }
    return status_fields("certificate", OK if fix.valid else WARN, fix.reason, frame_id, values)


def nav_sat_fix(fix: Fix, frame_id: str, *, for_filter: bool) -> Fields:
    """``for_filter`` leaves out the covariance's terms between the height and the horizontal.

    robot_localization's ``two_d_mode`` sets the height's variance to 10⁻⁶ m² and keeps those terms.
    The matrix is then not positive definite, and the filter ignores the fix along one direction.
    """
    solution = fix.solution
    valid = fix.valid
    covariance_m2 = np.array(solution.covariance_enu_m2) if valid else np.zeros(9)
    if valid and for_filter:
        covariance_m2[:2, 2] = 0.0
        covariance_m2[2, :2] = 0.0
    return {
        "header": header_fields(nanoseconds(fix.time_s) - fix.repeat, frame_id),
        "status": {"status": STATUS_FIX if valid else STATUS_NO_FIX, "service": 0},
        "latitude": solution.latitude_deg if valid else math.nan,
        "longitude": solution.longitude_deg if valid else math.nan,
        "altitude": solution.height_m if valid else math.nan,
        "position_covariance": covariance_m2,
        "position_covariance_type": COVARIANCE_KNOWN if valid else COVARIANCE_UNKNOWN,
    }


def _twist(solution: Solution) -> Fields:
    covariance = UNKNOWN_VARIANCE * np.eye(6)
    covariance[:2, :2] = np.asarray(solution.velocity_covariance_enu_m2ps2)[:2, :2]
    linear = dict(zip("xyz", np.asarray(solution.velocity_enu_mps), strict=True))
    return {
        "twist": {"linear": linear, "angular": dict.fromkeys("xyz", 0.0)},
        "covariance": covariance,
    }


def _pose(fix: Fix) -> Fields:
    ecef_m = np.asarray(fix.solution.ecef_m)
    axes = enu_axes(ecef_m)
    covariance = UNKNOWN_VARIANCE * np.eye(6)
    covariance[:3, :3] = axes.T @ np.asarray(fix.solution.covariance_enu_m2) @ axes
    return {
        "pose": {
            "position": dict(zip("xyz", ecef_m, strict=True)),
            "orientation": {"x": 0.0, "y": 0.0, "z": 0.0, "w": 1.0},
        },
        "covariance": covariance,
    }
