"""The ROS 2 nodes. For driver authors: ``doppler_message``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..measurements import Measurements

__all__ = ["doppler_message"]


def doppler_message(
    measurements: Measurements, frame_id: str = "leo_antenna", *, held_back_s: float = 0.0
) -> Any:
    """The ``sensor_msgs/PointCloud2`` to publish on ``doppler``, stamped with the latest time.

    ``frame_id`` is the antenna's frame, which the fix takes over. If the latest measurement was
    received some seconds ago, give them as ``held_back_s``. The stamp is then that much later, and
    the navigator publishes positions for the present.
    """
    from ..errors import require
    from ..formats.rosmsg.cloud import cloud_fields
    from .messages import to_message

    require("sensor_msgs", "ros", "A Doppler message")
    fields = cloud_fields(measurements, frame_id, held_back_s)
    return to_message("sensor_msgs/msg/PointCloud2", fields)
