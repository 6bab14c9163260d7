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
from ..navigation.records import AidState, statuses
from ..orbits.geodesy import ecef_to_geodetic, enu_axes
from .aid_log import in_a_sentence
from .audit import DISAGREES
from .fix_messages import OK, UNKNOWN_VARIANCE, WARN, nav_sat_fix, status_fields
from .navigation import Navigation, Report
from .options import BatchOptions

MAP = "map"
# The last of the six axes of a pose's covariance.
_YAW = 5
_STATUS_KEYS = (
    *("protection_level_m", "protection_threat", "horizontal_sigma_m", "anchor", "anchored_s"),
    *("heading_deg", "heading_sigma_deg"),
)


class Frames(NamedTuple):
    """The names of the antenna's frame, and of the odometry's two if there is any odometry."""

    antenna: str
    odom: str = ""
    body: str = ""


class _MapPose(NamedTuple):
    """The antenna's position and the body's yaw, and the rotation from the local axes."""

    antenna_m: Floats
    yaw_rad: float
    enu_to_map: Floats


def navigation_messages(
    report: Report, navigation: Navigation, frames: Frames, options: BatchOptions
) -> list[tuple[str, Fields]]:
    fix, estimate = report
    time_ns = nanoseconds(fix.time_s)
    values = status_values(report, navigation)
    is_good = fix.valid and not fix.solution.coarse and values["audit"] != DISAGREES
    rejections = rejected_aids(report)
    level = OK if is_good and not rejections else WARN
    message = " ".join([fix.reason, *rejections])
    status = status_fields("navigation", level, message, frames.antenna, values)
    header = header_fields(time_ns, frames.antenna)
    messages = [
        ("navigation/status", {"header": header, "status": [status]}),
        ("navigation/fix", nav_sat_fix(fix, frames.antenna, for_filter=False)),
    ]
    if estimate is None or not fix.valid or navigation.origin_m is None:
        return messages
    header = header_fields(time_ns, MAP)
    pose = _pose_in_map(estimate, navigation.origin_m)
    antenna_m = options.antenna_m if frames.body else (0.0, 0.0, 0.0)
    child = frames.body or frames.antenna
    fields = _odometry(estimate, pose, antenna_m)
    messages.append(("navigation/odometry", {"header": header, "child_frame_id": child, **fields}))
    return messages


def map_to_odom(report: Report, origin_m: Floats | None) -> Fields | None:
    """The transform that takes the antenna's pose in the odometry's frame to that in the map.

    There is none without a valid position, or without odometry.
    """
    fix, estimate = report
    if not fix.valid or estimate is None or estimate.odometry is None or origin_m is None:
        return None
    pose = _pose_in_map(estimate, origin_m)
    *in_odom_m, odometry_yaw_rad = estimate.odometry
    angle_rad = 0.0 if estimate.heading_deg is None else pose.yaw_rad - odometry_yaw_rad
    translation_m = pose.antenna_m - _turn(angle_rad) @ in_odom_m
    return {"translation": _named(translation_m), "rotation": _quaternion(angle_rad)}


def status_values(report: Report, navigation: Navigation) -> dict[str, Any]:
    values: dict[str, Any] = {"valid_fix": report.fix.valid}
    for key in _STATUS_KEYS:
        values[key] = getattr(report.estimate, key) if report.estimate else None
    audit = navigation.audit
    values["audit"] = audit.verdict if audit else None
    values["audit_time_s"] = audit.time_s if audit else None
    values["audit_distance_m"] = audit.distance_m if audit else None
    values["restarts"] = navigation.counts["restarts"]
    values["map_origin"] = None
    if navigation.origin_m is not None:
        values["map_origin"] = [float(each) for each in ecef_to_geodetic(navigation.origin_m)]
    return values | aid_values(report)


def aid_values(report: Report) -> dict[str, str]:
    """By aid: used, absent, or rejected with the reason. None is used without a position."""
    aids = statuses({}, report.fix.time_s) if report.estimate is None else report.estimate.aids
    return {name: str(status) for name, status in aids.items()}


def rejected_aids(report: Report) -> list[str]:
    """A sentence for each."""
    aids = {} if report.estimate is None else report.estimate.aids
    rejected = {name: each for name, each in aids.items() if each.state is AidState.REJECTED}
    return [in_a_sentence(name, status) for name, status in rejected.items()]


def _pose_in_map(estimate: Estimate, origin_m: Floats) -> _MapPose:
    map_axes = enu_axes(origin_m)
    enu_to_map = map_axes @ enu_axes(estimate.ecef_m).T
    yaw_rad = 0.0
    if estimate.heading_deg is not None:
        meridians_turn_rad = math.atan2(enu_to_map[1, 0], enu_to_map[0, 0])
        yaw_rad = math.radians(90 - estimate.heading_deg) + meridians_turn_rad
    return _MapPose(map_axes @ (estimate.ecef_m - origin_m), yaw_rad, enu_to_map)


def _odometry(estimate: Estimate, pose: _MapPose, antenna_m: tuple[float, ...]) -> Fields:
    """As in every ``nav_msgs/Odometry``, the twist is along the axes of the pose."""
    to_map = pose.enu_to_map
    to_body = _turn(-pose.yaw_rad) @ to_map
    pose_covariance = UNKNOWN_VARIANCE * np.eye(6)
    pose_covariance[:3, :3] = to_map @ estimate.covariance_enu_m2 @ to_map.T
    if estimate.heading_sigma_deg is not None:
        pose_covariance[_YAW, _YAW] = math.radians(estimate.heading_sigma_deg) ** 2
    twist_covariance = UNKNOWN_VARIANCE * np.eye(6)
    twist_covariance[:3, :3] = to_body @ estimate.velocity_covariance_enu_m2ps2 @ to_body.T
    body_m = pose.antenna_m - _turn(pose.yaw_rad) @ antenna_m
    body_pose = {"position": _named(body_m), "orientation": _quaternion(pose.yaw_rad)}
    twist = {"linear": _named(to_body @ estimate.velocity_enu_mps), "angular": _named(np.zeros(3))}
    return {
        "pose": {"pose": body_pose, "covariance": pose_covariance},
        "twist": {"twist": twist, "covariance": twist_covariance},
    }


def _turn(yaw_rad: float) -> Floats:
    cos = math.cos(yaw_rad)
    sin = math.sin(yaw_rad)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1.0]])


def _quaternion(yaw_rad: float) -> dict[str, float]:
    return {"x": 0.0, "y": 0.0, "z": math.sin(yaw_rad / 2), "w": math.cos(yaw_rad / 2)}


def _named(vector: Floats) -> dict[str, float]:
    return dict(zip("xyz", vector.tolist(), strict=True))
