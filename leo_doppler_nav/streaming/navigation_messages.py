"""The messages that a report of the navigator becomes.

The map frame is east, north and up at the navigator's first position.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..formats.rosmsg.cloud import Fields, header_fields, nanoseconds
from ..navigation.estimate import Estimate
from ..orbits.geodesy import ecef_to_geodetic, enu_axes
from .fix_messages import OK, UNKNOWN_VARIANCE, WARN, nav_sat_fix, status_fields
from .navigation import DISAGREES, Navigation, Report

MAP = "map"
_STATUS_KEYS = (
    *("protection_level_m", "protection_threat", "horizontal_sigma_m", "anchor", "anchored_s"),
    *("heading_deg", "heading_sigma_deg"),
)


class Frames(NamedTuple):
    """The names of the antenna's frame, and of the odometry's two if there is any odometry."""

    antenna: str
    odom: str = ""
    body: str = ""


def navigation_messages(
    report: Report, navigation: Navigation, frames: Frames, *, with_tf: bool
) -> list[tuple[str, Fields]]:
    fix, estimate, time_ns = report.fix, report.estimate, nanoseconds(report.fix.time_s)
    header = header_fields(time_ns, frames.antenna)
    level = OK if fix.valid and not fix.solution.coarse else WARN
    values = status_values(report, navigation)
    if values["audit"] == DISAGREES:
        level = WARN
    status = status_fields("navigation", level, fix.reason, frames.antenna, values)
    messages = [
        ("navigation/status", {"header": header, "status": [status]}),
        ("navigation/fix", {"header": header, **nav_sat_fix(fix)}),
    ]
    if estimate is None or not fix.valid or navigation.origin_m is None:
        return messages
    axes, header = enu_axes(navigation.origin_m), header_fields(time_ns, MAP)
    to_map, antenna_m = axes @ enu_axes(estimate.ecef_m).T, navigation.world.antenna_m
    position_m, yaw_rad = axes @ (estimate.ecef_m - navigation.origin_m), 0.0
    if estimate.heading_deg is not None:
        yaw_rad = math.radians(90 - estimate.heading_deg) + math.atan2(to_map[1, 0], to_map[0, 0])
    of_body = bool(frames.body)
    body_m = position_m - _turn(yaw_rad) @ antenna_m * of_body
    fields = _odometry(estimate, body_m, yaw_rad, to_map)
    child = frames.body or frames.antenna
    messages.append(("navigation/odometry", {"header": header, "child_frame_id": child, **fields}))
    if with_tf and frames.odom and estimate.odometry is not None:
        *in_odom_m, odometry_rad = estimate.odometry
        angle_rad = (yaw_rad - odometry_rad) * (estimate.heading_deg is not None)
        shift = _named(position_m - _turn(angle_rad) @ in_odom_m)
        transform = {"translation": shift, "rotation": _quaternion(angle_rad)}
        stamped = {"header": header, "child_frame_id": frames.odom, "transform": transform}
        messages.append(("tf", {"transforms": [stamped]}))
    return messages


def status_values(report: Report, navigation: Navigation) -> dict[str, Any]:
    estimate, audit, origin_m = report.estimate, navigation.audit, navigation.origin_m
    return {
        "valid_fix": report.fix.valid,
        **{key: estimate and getattr(estimate, key) for key in _STATUS_KEYS},
        "audit": audit and audit.verdict,
        "audit_time_s": audit and audit.time_s,
        "audit_distance_m": audit and audit.distance_m,
        "restarts": navigation.counts["restarts"],
        "map_origin": None if origin_m is None else [*map(float, ecef_to_geodetic(origin_m))],
    }


def _odometry(estimate: Estimate, position_m: Floats, yaw_rad: float, to_map: Floats) -> Fields:
    """As in every ``nav_msgs/Odometry``, the twist is along the axes of the pose."""
    of_pose, of_twist = UNKNOWN_VARIANCE * np.eye(6), UNKNOWN_VARIANCE * np.eye(6)
    of_pose[:3, :3], to_body = (
        to_map @ estimate.covariance_enu_m2 @ to_map.T,
        _turn(-yaw_rad) @ to_map,
    )
    if estimate.heading_sigma_deg is not None:
        of_pose[5, 5] = math.radians(estimate.heading_sigma_deg) ** 2
    of_twist[:3, :3] = to_body @ estimate.velocity_covariance_enu_m2ps2 @ to_body.T
    pose = {"position": _named(position_m), "orientation": _quaternion(yaw_rad)}
    twist = {"linear": _named(to_body @ estimate.velocity_enu_mps), "angular": _named(np.zeros(3))}
    return {
        "pose": {"pose": pose, "covariance": of_pose},
        "twist": {"twist": twist, "covariance": of_twist},
    }


def _turn(yaw_rad: float) -> Floats:
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1.0]])


def _quaternion(yaw_rad: float) -> dict[str, float]:
    return {"x": 0.0, "y": 0.0, "z": math.sin(yaw_rad / 2), "w": math.cos(yaw_rad / 2)}


def _named(vector: Floats) -> dict[str, float]:
    return dict(zip("xyz", vector.tolist(), strict=True))
