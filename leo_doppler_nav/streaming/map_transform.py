"""``map`` to ``odom`` on ``/tf``, dated ahead as AMCL does, so that a lookup of the present works.

tf2 interpolates between transforms, and never extrapolates beyond the newest.
"""

from __future__ import annotations

import math

from ..formats.rosmsg.cloud import Fields, header_fields, nanoseconds
from .events import Step
from .navigation_messages import MAP

# Between the navigator's reports, the transform is repeated this often.
_REPEAT_S = 0.2
# This covers a second between two ticks, and a second by which the input or the node is late.
_AHEAD_S = 2.0


class MapTransform:
    """Repeats the navigator's latest correction of the odometry, while there is one."""

    def __init__(self) -> None:
        self._sent_s = -math.inf

    def publish(self, transform: Fields, odom_frame: str, time_s: float, out: Step) -> None:
        """Call it at each tick that has a transform. ``time_s`` is on the odometry's clock."""
        elapsed_s = time_s - self._sent_s
        wait_s = 0.0 if out.reports else _REPEAT_S
        if -_AHEAD_S < elapsed_s <= wait_s:
            return
        stamps_s = [time_s + _AHEAD_S]
        if abs(elapsed_s) > _AHEAD_S:
            # Nothing covers the present yet, and tf2 needs a transform on each side of it.
            stamps_s.insert(0, time_s)
        self._sent_s = time_s
        for stamp_s in stamps_s:
            header = header_fields(nanoseconds(stamp_s), MAP)
            stamped = {"header": header, "child_frame_id": odom_frame, "transform": transform}
            out.publish("tf", {"transforms": [stamped]})
