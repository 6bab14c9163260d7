"""Odometry for a boat with no speed log: its compass, and the speed that its throttle gives.

Neither is the autopilot's estimate of its motion, so the navigator's velocity may go back to it.
The navigator learns the scale of this speed, and the current.
"""

from __future__ import annotations

import math

from ...odometry.integration import VelocityIntegrator
from ...odometry.sample import ZERO, OdometrySample, quaternion_of
from .telemetry import Telemetry

# The speed is in proportion to the throttle, as ArduPilot's own speed controller takes it to be.
PARAMETERS = ("CRUISE_SPEED", "CRUISE_THROTTLE")
# The time constant with which a small hull follows its throttle. To assume a longer one than the
# true one would delay the velocity, and unsettle the speed controller.
_LAG_S = 1.0
# The navigator needs no more samples than this.
_PERIOD_S = 0.2
_FULL_PERCENT = 100
# Reverse throttle is negative, and comes in a field of 16 bits with no sign.
_WRAP = 2**16


class ThrottleOdometry:
    """Its frame is east-north-up, as far as the compass is right."""

    def __init__(self, telemetry: Telemetry) -> None:
        self._telemetry = telemetry
        self._integrator = VelocityIntegrator()
        self._speed_mps = 0.0
        self._sampled_s = -math.inf

    def sample(self, stamp_s: float, now_s: float) -> OdometrySample | None:
        """The next one, if the autopilot has told its attitude since the last."""
        attitude = self._telemetry.recent("ATTITUDE", now_s)
        steady_mps = self._steady_speed_mps(now_s)
        if attitude is None or steady_mps is None or not math.isfinite(attitude.message.yaw):
            return None
        elapsed_s = attitude.time_s - self._sampled_s
        if elapsed_s < _PERIOD_S:
            return None
        self._sampled_s = attitude.time_s
        self._speed_mps += (steady_mps - self._speed_mps) * -math.expm1(-elapsed_s / _LAG_S)
        sample = OdometrySample(
            time_s=stamp_s - (now_s - attitude.time_s),
            position_enu_m=ZERO,
            orientation_wxyz=quaternion_of((0.0, 0.0, math.pi / 2 - attitude.message.yaw)),
            velocity_body_mps=(self._speed_mps, 0.0, 0.0),
            turn_rate_body_radps=ZERO,
        )
        return self._integrator.add(sample)

    def _steady_speed_mps(self, now_s: float) -> float | None:
        telemetry = self._telemetry
        display = telemetry.recent("VFR_HUD", now_s)
        speed_mps, cruise_percent = (telemetry.parameters.get(name, 0.0) for name in PARAMETERS)
        if display is None or not telemetry.is_surface_vehicle or cruise_percent <= 0:
            return None
        percent = math.remainder(display.message.throttle, _WRAP)
        if abs(percent) > _FULL_PERCENT:
            return None
        return speed_mps * percent / cruise_percent if telemetry.is_armed else 0.0
