"""The receiver's motion as a ``nav_msgs/Odometry``."""

from __future__ import annotations

import math
from typing import Any

from ...odometry.track import OdometrySample
from .cloud import Fields, MessageError, header_fields, nanoseconds, stamp_s

_LARGEST = 1e9
_LARGEST_SPEED_VARIANCE = 1e3  # what wheel drivers write for an axis that they do not measure
_LEVEL_VARIANCES = 0, 7


def read_odometry(message: Any) -> OdometrySample:
    """The message's pose and twist, and the larger of the pose's σ along x and y."""
    pose, twist = message.pose.pose, message.twist.twist
    sample = OdometrySample(
        time_s=stamp_s(message.header),
        position_enu_m=_vector(pose.position),
        orientation_wxyz=(pose.orientation.w, *_vector(pose.orientation)),
        velocity_body_mps=_vector(twist.linear),
        turn_rate_body_radps=_vector(twist.angular),
        sigma_m=_level_sigma(message.pose.covariance),
    )
    sample = _with_unknown_as_zero(sample)
    if sample.time_s == 0:
        raise MessageError(
            "zero_stamp",
            "header.stamp is zero; set it from the same clock as the Doppler measurements",
        )
    if not all(abs(number) < _LARGEST for part in sample[1:5] for number in part):  # type: ignore
        raise MessageError("invalid", "the pose or twist is not finite; fill in both")
    if abs(math.hypot(*sample.orientation_wxyz) - 1) > 0.01:
        raise MessageError("invalid", "the orientation is not a unit quaternion; normalise it")
    return sample


def speed_sigma_mps(message: Any) -> float:
    """The larger of the twist's σ along x and y, or 0 if it states none."""
    return _level_sigma(message.twist.covariance, _LARGEST_SPEED_VARIANCE)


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


def _level_sigma(covariance: Any, largest: float = _LARGEST) -> float:
    """Drivers mark a variance that they do not know with −1, NaN or a huge number."""
    stated = (float(covariance[at]) for at in _LEVEL_VARIANCES)
    return math.sqrt(max((each for each in stated if 0 < each < largest), default=0.0))


def _with_unknown_as_zero(sample: OdometrySample) -> OdometrySample:
    """A driver that has only a pose or only a twist leaves the other at zero, or all NaN."""
    zero = 0.0, 0.0, 0.0
    no_position, no_orientation, no_velocity, no_turn = (
        all(map(math.isnan, part))  # type: ignore
        for part in sample[1:5]
    )
    if no_position and no_velocity:
        return sample
    position_m = zero if no_position else sample.position_enu_m
    unturned = not any(position_m) and (no_orientation or not any(sample.orientation_wxyz))
    return sample._replace(
        position_enu_m=position_m,
        orientation_wxyz=(1.0, *zero) if unturned else sample.orientation_wxyz,
        velocity_body_mps=zero if no_velocity else sample.velocity_body_mps,
        turn_rate_body_radps=zero if no_turn else sample.turn_rate_body_radps,
    )


def _vector(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z
