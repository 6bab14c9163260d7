"""The receiver's motion as a ``nav_msgs/Odometry``."""

from __future__ import annotations

import math
from typing import Any

from ..odometry_track import OdometrySample
from .cloud import Fields, MessageError, header_fields, nanoseconds, stamp_s

_LARGEST = 1e9
_LEVEL_VARIANCES = 0, 7


def read_odometry(message: Any) -> OdometrySample:
    """The message's pose and twist, and the larger of the pose's σ along x and y."""
    pose, twist = message.pose.pose, message.twist.twist
    # Drivers mark a variance that they do not know with −1, NaN or a huge number.
    stated_m2 = [message.pose.covariance[at] for at in _LEVEL_VARIANCES]
    variance_m2 = max((float(each) for each in stated_m2 if 0 < each < _LARGEST), default=0.0)
    sample = OdometrySample(
        time_s=stamp_s(message.header),
        position_enu_m=_vector(pose.position),
        orientation_wxyz=(pose.orientation.w, *_vector(pose.orientation)),
        velocity_body_mps=_vector(twist.linear),
        turn_rate_body_radps=_vector(twist.angular),
        sigma_m=math.sqrt(variance_m2),
    )
    if sample.time_s == 0:
        raise MessageError("zero_stamp", "header.stamp is zero; use the clock of the Doppler data")
    if not all(abs(number) < _LARGEST for part in sample[1:5] for number in part):  # type: ignore
        raise MessageError("invalid", "the pose or twist is not finite; fill in both")
    if abs(math.hypot(*sample.orientation_wxyz) - 1) > 0.01:
        raise MessageError("invalid", "the orientation is no unit quaternion; normalise it")
    return sample


def odometry_fields(sample: OdometrySample) -> Fields:
    """The message of a sample, from ``odom`` to ``base_link``."""

    def named(values: tuple[float, ...], names: str = "xyz") -> dict[str, float]:
        return dict(zip(names, values, strict=True))

    pose = {
        "position": named(sample.position_enu_m),
        "orientation": named(sample.orientation_wxyz, "wxyz"),
    }
    twist = {
        "linear": named(sample.velocity_body_mps),
        "angular": named(sample.turn_rate_body_radps),
    }
    covariance = [sample.sigma_m**2 if at in _LEVEL_VARIANCES else 0.0 for at in range(36)]
    return {
        "header": header_fields(nanoseconds(sample.time_s), "odom"),
        "child_frame_id": "base_link",
        "pose": {"pose": pose, "covariance": covariance},
        "twist": {"twist": twist, "covariance": [0.0] * 36},
    }


def _vector(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z
