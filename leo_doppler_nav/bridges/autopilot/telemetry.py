"""What the autopilot's own messages tell. Times are monotonic."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any, NamedTuple

# MAVLink's numbers: MAV_AUTOPILOT, MAV_TYPE, MAV_MODE_FLAG, MAV_STATE and GPS_FIX_TYPE.
_PX4 = 12
_SURFACE_VEHICLES = (10, 11)
_ARMED = 128
_FAILSAFE_STATES = (5, 6, 8)
_FIX_3D = 3
# ArduPilot's EKF_STATUS_FLAGS and PX4's ESTIMATOR_STATUS_FLAGS have the same bits.
_RELATIVE_POSITION = 8
_ABSOLUTE_POSITION = 16
_CONSTANT_POSITION = 128
_ABSOLUTE_AIDING = 512
# A message counts for this long, which is three heartbeats.
SILENT_S = 3.0
# ArduPilot calls its position absolute for up to 10 s after GNSS has gone. If it still does so
# after this long, it has another source, such as a second receiver.
_ABSOLUTE_LINGERS_S = 12.0
# Both status messages hold the position's innovation over its gate.
_GATE = 1.0
WIND_NOISE = "EKF2_WIND_NSD"
# With less, PX4 takes its dead reckoning for better than it is, and gives our fixes no weight.
_LEAST_WIND_NOISE = 0.2
# At 0, PX4's estimator ignores GNSS. Its receiver still reports fixes.
GNSS_CONTROL = "EKF2_GPS_CTRL"


class Received(NamedTuple):
    message: Any
    time_s: float


class EstimatorStatus(NamedTuple):
    """The state of the autopilot's filter.

    Attributes:
        has_position: Whether it navigates, be it only by dead reckoning.
        is_absolute: Whether it takes its latitude and longitude for valid.
        is_held: Whether it assumes that the vehicle stands still.
        sigma_m: The 1σ that it claims on each horizontal axis. ArduPilot tells none, which is NaN.
    """

    has_position: bool
    is_absolute: bool
    is_held: bool
    sigma_m: float
    time_s: float


class Telemetry:
    """The latest message of each kind.

    Attributes:
        counts: How many of each kind have come.
        parameters: The values that the autopilot has told, by name.
        gnss_used_s: When it last navigated by GNSS.
        has_had_position: Whether its status has ever shown one.
        appeared_s: When its heartbeat last began.
    """

    def __init__(self) -> None:
        self._latest: dict[str, Received] = {}
        self._receiver_lost_s = math.inf
        self.counts: Counter[str] = Counter()
        self.parameters: dict[str, float] = {}
        self.gnss_used_s = -math.inf
        self.has_had_position = False
        self.appeared_s = -math.inf

    def hear(self, message: Any, now_s: float) -> None:
        """Take a message of the autopilot."""
        kind = message.get_type()
        if kind == "HEARTBEAT" and not self.is_heard(now_s):
            self.appeared_s = now_s
        self._latest[kind] = Received(message, now_s)
        self.counts[kind] += 1
        if kind == "PARAM_VALUE" and math.isfinite(message.param_value):
            self.parameters[message.param_id] = message.param_value
        elif kind == "GPS_RAW_INT" and message.fix_type >= _FIX_3D:
            self._receiver_lost_s = math.inf
        elif kind == "GPS_RAW_INT":
            self._receiver_lost_s = min(self._receiver_lost_s, now_s)
        if kind in ("GPS_RAW_INT", self.status_kind) and self.uses_gnss(now_s):
            self.gnss_used_s = now_s
        if kind == self.status_kind and (status := self.estimator(now_s)):
            self.has_had_position |= status.has_position

    def recent(self, kind: str, now_s: float) -> Received | None:
        """The latest message of a kind, while it counts."""
        received = self._latest.get(kind)
        return received if received and now_s - received.time_s <= SILENT_S else None

    def is_heard(self, now_s: float) -> bool:
        return self.recent("HEARTBEAT", now_s) is not None

    @property
    def is_px4(self) -> bool:
        return self._heartbeat("autopilot") == _PX4

    @property
    def is_surface_vehicle(self) -> bool:
        """Whether it is ArduPilot's Rover, on land or on water."""
        return self._heartbeat("type") in _SURFACE_VEHICLES and not self.is_px4

    @property
    def is_armed(self) -> bool:
        return bool(self._heartbeat("base_mode") & _ARMED)

    @property
    def is_in_failsafe(self) -> bool:
        return self._heartbeat("system_status") in _FAILSAFE_STATES

    @property
    def allows_for_wind(self) -> bool:
        """Whether PX4 is known to let its σ grow as fast as a changing wind moves it."""
        return self.parameters.get(WIND_NOISE, 0.0) >= _LEAST_WIND_NOISE

    @property
    def status_kind(self) -> str:
        """The message in which this autopilot tells its estimator's status."""
        return "ESTIMATOR_STATUS" if self.is_px4 else "EKF_STATUS_REPORT"

    def estimator(self, now_s: float) -> EstimatorStatus | None:
        if (received := self.recent(self.status_kind, now_s)) is None:
            return None
        status = received.message
        is_held = bool(status.flags & _CONSTANT_POSITION)
        has_position = bool(status.flags & (_RELATIVE_POSITION | _ABSOLUTE_POSITION))
        sigma_m = math.nan
        if self.is_px4:
            # Its accuracy is the root of the sum of both axes' variances.
            sigma_m = status.pos_horiz_accuracy / math.sqrt(2)
        elif is_held:
            has_position = False
        is_absolute = bool(status.flags & _ABSOLUTE_POSITION)
        return EstimatorStatus(has_position, is_absolute, is_held, sigma_m, received.time_s)

    def uses_gnss(self, now_s: float) -> bool | None:
        """Whether GNSS, or another absolute source, holds its position. None is unknown."""
        received = self.recent(self.status_kind, now_s)
        if received is None:
            receiver = self.recent("GPS_RAW_INT", now_s)
            return None if receiver is None else bool(receiver.message.fix_type >= _FIX_3D)
        if 0 <= now_s - self._receiver_lost_s < _ABSOLUTE_LINGERS_S:
            return False
        status = received.message
        if self.is_px4:
            return bool(status.flags & _ABSOLUTE_AIDING) and not status.pos_horiz_ratio > _GATE
        return bool(status.flags & _ABSOLUTE_POSITION) and not status.pos_horiz_variance > _GATE

    def may_use_gnss(self, now_s: float) -> bool:
        """Also while its estimator rejects the receiver's fixes, as it soon resets to them."""
        receiver = self.recent("GPS_RAW_INT", now_s)
        has_fix = receiver is not None and receiver.message.fix_type >= _FIX_3D
        # PX4 sends an integer's bytes in place of a float's. They read as 0.0 only if it is 0.
        is_switched_off = self.parameters.get(GNSS_CONTROL) == 0
        if has_fix and not is_switched_off:
            return True
        return self.uses_gnss(now_s) is not False

    def _heartbeat(self, field: str) -> int:
        received = self._latest.get("HEARTBEAT")
        return getattr(received.message, field) if received else 0
