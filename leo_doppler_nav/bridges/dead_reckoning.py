"""Odometry from an autopilot's velocity alone.

The autopilot's position jumps to each fix that it is sent. As odometry, it would give the
navigator its own corrections back as motion.
"""

from __future__ import annotations

import math

import numpy as np
from transforms3d.quaternions import quat2mat

from ..odometry.track import OdometrySample

# The 1σ of an acceleration that no sample saw.
_ACCELERATION_MPS2 = 2.0
# After a longer gap, or a clock that jumped, the way is unknown.
_LONGEST_GAP_S, _UNKNOWN_WAY_M = 60.0, 10_000.0
_REORDERED_S = 2.0


class VelocityIntegrator:
    """The position starts at 0. Its σ is only what gaps add, as the consumer models the drift."""

    def __init__(self) -> None:
        self._time_s = math.inf
        self._position_m, self._velocity_mps = np.zeros(3), np.zeros(3)
        self._variance_m2 = 0.0

    def add(self, sample: OdometrySample) -> OdometrySample | None:
        """The sample with the integrated position in place of its own, unless it comes late."""
        step_s = sample.time_s - self._time_s
        if -_REORDERED_S <= step_s <= 0:
            return None
        velocity_mps = quat2mat(sample.orientation_wxyz) @ sample.velocity_body_mps
        if 0 < step_s <= _LONGEST_GAP_S:
            self._position_m += (self._velocity_mps + velocity_mps) / 2 * step_s
            self._variance_m2 += (_ACCELERATION_MPS2 * step_s**2 / 4) ** 2
        elif math.isfinite(step_s):
            self._variance_m2 += _UNKNOWN_WAY_M**2
        self._time_s, self._velocity_mps = sample.time_s, velocity_mps
        east_m, north_m, up_m = self._position_m.tolist()
        return sample._replace(
            position_enu_m=(east_m, north_m, up_m), sigma_m=math.sqrt(self._variance_m2)
        )
