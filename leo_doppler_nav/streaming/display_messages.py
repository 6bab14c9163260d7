"""The track, the error ellipse and the protection level, for RViz and Foxglove."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..arrays import Floats
from ..formats.rosmsg.cloud import Fields
from ..solution import in_words

PATH = "navigation/path"
MARKERS = "navigation/markers"
DISPLAY_TYPES = {PATH: "nav_msgs/msg/Path", MARKERS: "visualization_msgs/msg/MarkerArray"}

# A pose for each epoch of the navigator, for an hour.
_POSE_INTERVAL_S = 5.0
_MOST_POSES = 720
# The half axes of the ellipse that holds 95% of a two-dimensional Gaussian, in σ.
_SIGMAS_AT_95 = math.sqrt(-2 * math.log(0.05))
_OUTLINE_POINTS = 49
# Levels run from metres to tens of kilometres, so lines and letters are sized by the level.
_LINE_SHARE = 0.015
_LETTER_SHARE = 0.12
# The types and actions of a visualization_msgs/Marker.
_LINE_STRIP = 4
_TEXT = 9
_DELETE_ALL = 3
_BLUE = {"r": 0.2, "g": 0.6, "b": 1.0, "a": 1.0}
_ORANGE = {"r": 1.0, "g": 0.6, "b": 0.1, "a": 1.0}


class RecentPath:
    """The last hour of ``navigation/odometry``, thinned."""

    def __init__(self) -> None:
        self._poses: deque[Fields] = deque(maxlen=_MOST_POSES)
        self._newest_s = -math.inf

    def add(self, odometry: Fields) -> bool:
        """Returns whether the path has changed. A time that runs back starts it again."""
        stamp = odometry["header"]["stamp"]
        time_s = stamp["sec"] + 1e-9 * stamp["nanosec"]
        if time_s < self._newest_s:
            self._poses.clear()
        elif time_s < self._newest_s + _POSE_INTERVAL_S:
            return False
        self._newest_s = time_s
        self._poses.append({"header": odometry["header"], "pose": odometry["pose"]["pose"]})
        return True

    def fields(self) -> Fields:
        """The ``nav_msgs/Path``, once there is a pose."""
        return {"header": self._poses[-1]["header"], "poses": list(self._poses)}


def markers(odometry: Fields, level_m: float) -> Fields:
    """The 95% ellipse, and the protection level as a circle with a label, around the pose."""
    covariance_m2 = np.reshape(odometry["pose"]["covariance"], (6, 6))[:2, :2]
    variances_m2, axes = np.linalg.eigh(covariance_m2)
    half_axes_m = _SIGMAS_AT_95 * axes * np.sqrt(np.maximum(variances_m2, 0.0))
    centre = odometry["pose"]["pose"]["position"]
    placed = {"header": odometry["header"], "pose": {"position": centre}}
    line = {**placed, "type": _LINE_STRIP, "scale": {"x": _LINE_SHARE * level_m}}
    ellipse = {**line, "ns": "ellipse", "color": _BLUE, "points": _outline(half_axes_m)}
    circle = _outline(level_m * np.eye(2))
    level = {**line, "ns": "protection_level", "color": _ORANGE, "points": circle}
    letter_m = _LETTER_SHARE * level_m
    label = {
        "header": odometry["header"],
        "pose": {"position": {**centre, "y": centre["y"] + level_m + letter_m}},
        "type": _TEXT,
        "ns": "label",
        "color": _ORANGE,
        "scale": {"z": letter_m},
        "text": f"within {in_words(level_m)}",
    }
    return {"markers": [ellipse, level, label]}


def no_markers() -> Fields:
    """Removes them, so that no viewer goes on showing a bound that no longer holds."""
    return {"markers": [{"action": _DELETE_ALL}]}


def _outline(half_axes_m: Floats) -> list[Fields]:
    """The closed ellipse whose half axes are the columns."""
    angle_rad = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS)
    points_m = half_axes_m @ np.array([np.cos(angle_rad), np.sin(angle_rad)])
    return [{"x": x, "y": y} for x, y in points_m.T.tolist()]
