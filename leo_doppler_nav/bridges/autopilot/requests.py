"""Asks the autopilot for the messages and the parameters that the bridge reads."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from . import throttle, velocity
from .telemetry import GNSS_CONTROL, WIND_NOISE, Telemetry

# The streams are counted over this time, and what is missing is asked for again.
_REVIEW_S = 5.0
# The pilot may change a parameter, and the autopilot tells only the ground station.
_REREAD_S = 60.0
# A boat goes to failsafe a second after its status shows that its position has timed out.
_STATUS_HZ = 4.0
_RATES_HZ = {"GPS_RAW_INT": 2.0, "GLOBAL_POSITION_INT": 2.0}
_THROTTLE_RATES_HZ = {"ATTITUDE": 4.0, "VFR_HUD": 4.0}


class Wanted(NamedTuple):
    """Rates by the message's name, and the names of parameters."""

    rates_hz: dict[str, float]
    parameters: list[str]


class Requests:
    """A stream that comes at half the rate or more is left alone, as mavros may share the link."""

    def __init__(self, telemetry: Telemetry, *, aids_velocity: bool) -> None:
        self._telemetry = telemetry
        self._aids_velocity = aids_velocity
        self._counts: Counter[str] = Counter()
        self._reviewed_s = -math.inf
        self._read_s = -math.inf

    def due(self, now_s: float) -> Wanted:
        telemetry = self._telemetry
        if telemetry.appeared_s > self._reviewed_s:
            # The count begins with the heartbeat, and one second of it will do.
            self._reviewed_s = telemetry.appeared_s
            self._counts = telemetry.counts.copy()
            self._read_s = -math.inf
        elapsed_s = now_s - self._reviewed_s
        is_first = self._read_s == -math.inf
        if not telemetry.is_heard(now_s) or elapsed_s < (1.0 if is_first else _REVIEW_S):
            return Wanted({}, [])
        rates_hz, parameters = self._needed()
        counts = telemetry.counts - self._counts
        self._counts = telemetry.counts.copy()
        self._reviewed_s = now_s
        slow = {kind: hz for kind, hz in rates_hz.items() if counts[kind] < hz * elapsed_s / 2}
        if now_s - self._read_s < _REREAD_S:
            return Wanted(slow, [name for name in parameters if name not in telemetry.parameters])
        self._read_s = now_s
        return Wanted(slow, parameters)

    def _needed(self) -> Wanted:
        telemetry = self._telemetry
        rates_hz = {telemetry.status_kind: _STATUS_HZ, **_RATES_HZ}
        if telemetry.is_px4:
            return Wanted(rates_hz, [WIND_NOISE, GNSS_CONTROL])
        if self._aids_velocity and telemetry.is_surface_vehicle:
            parameters = [*velocity.PARAMETERS, *throttle.PARAMETERS]
            return Wanted(rates_hz | _THROTTLE_RATES_HZ, parameters)
        return Wanted(rates_hz, [])
