"""Tells a robot's own sensors from other topics of the same type.

A position that was computed from ours would confirm the navigator's own errors.
"""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable
from typing import Any

from .navsat import STATUS_NO_FIX, STATUS_UNKNOWN
from .topics import NAVIGATION_OUTPUTS

_FILTERED = re.compile(r"(?<![a-z])(?:filtered|fused|fusion|[eu]kf)(?![a-z])", re.IGNORECASE)
# An autopilot's estimate, to which the bridge sends our fixes.
_OF_AUTOPILOT = re.compile(r"/(?:global_position/(?:global|local)|local_position/odom)$")
_FROM_FIXES = "/odometry/gps"  # navsat_transform_node's, in the frame of the filter that takes it
_CORRECTED_FRAMES = "map", "utm"  # REP 105
_BODY_FRAMES = "base_link", "base_footprint"
_EAST_NORTH = 1  # the term of the covariance that ours has, and a simple driver's has not


def is_ours_or_anothers(name: str, topic: str, doppler: str) -> bool:
    """Whether the name is that of our output, a base station's fix, or another robot's input."""
    base_name = posixpath.basename(name)
    if base_name == "base_fix" or "/base/" in name or "/base_station/" in name:
        return True
    # A name of ours in another namespace than the clouds' is another robot's.
    if base_name == topic and posixpath.dirname(doppler) != "/":
        return True
    return base_name == "fix_selected" or name.endswith(tuple(f"/{n}" for n in NAVIGATION_OUTPUTS))


def is_computed_fix(name: str, messages: Iterable[Any], doppler: str, our_frames: set[str]) -> bool:
    """Whether a NavSatFix topic is a filter's, or ours under another name.

    All messages count, as ``fix_selected`` begins with copies of GNSS.
    """
    if _FILTERED.search(name) or _OF_AUTOPILOT.search(name):
        return True
    is_beside = name == posixpath.join(posixpath.dirname(doppler), "fix")

    def is_computed(message: Any) -> bool:
        # Neither we nor robot_localization name a GNSS service, but nor do some simple drivers.
        if message.status.service or message.status.status == STATUS_UNKNOWN:
            return False
        frame = message.header.frame_id
        if is_beside or frame in our_frames or posixpath.basename(frame) in _BODY_FRAMES:
            return True
        return bool(message.position_covariance[_EAST_NORTH])

    # A driver may name its service only once it has a fix.
    with_fix: set[bool] = set()
    without: set[bool] = set()
    for message in messages:
        (without if message.status.status == STATUS_NO_FIX else with_fix).add(is_computed(message))
    return any(with_fix or without)


def is_corrected_odometry(name: str, first: Any, all_names: Iterable[str]) -> bool:
    """Whether an Odometry topic has been corrected by fixes."""
    if name.endswith(_FROM_FIXES) or _OF_AUTOPILOT.search(name):
        return True
    if posixpath.basename(first.header.frame_id) in _CORRECTED_FRAMES:
        return True
    return bool(_FILTERED.search(name)) and any(each.endswith(_FROM_FIXES) for each in all_names)
