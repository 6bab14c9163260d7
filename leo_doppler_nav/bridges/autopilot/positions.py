"""When the autopilot is sent a position, and with what σ.

ArduPilot resets to each one, even if its own was better. PX4 in flight fuses each one as new
evidence, though consecutive fixes have nearly the same error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...orbits.geodesy import enu_axes, geodetic_to_ecef
from ...vehicles import VEHICLES
from ..output import HeardFix, HorizontalError, Knowledge
from .telemetry import EstimatorStatus, Telemetry

# Fixes that come once a second go out as they come.
_PERIOD_S = 0.8
# ArduPilot refuses a position for a second after it has fused GNSS, which it does with a delay.
_AFTER_GNSS_S = 2.0
# No dead reckoning drifts faster than that of an aircraft in an unknown wind.
_DRIFT_MPS = VEHICLES["air"].drift_mps
# Our own error explains no distance of so many σ. PX4's gate is the same, and beyond it PX4 resets.
_CONTRADICTION_SIGMAS = 5.0
# PX4 is sent a fix once its variance is this many times ours. The σ sent is then at most 3.3 times
# the fix's own, and PX4's gate stays useful.
_PX4_VARIANCE_RATIO = 1.1
# PX4's σ stops growing at 1 km, so a claim near that says nothing.
_PX4_SATURATED_M = 950.0
# PX4's status shows a fix only after its filter's delay.
_PX4_DELAY_S = 0.5
# Where PX4's σ says nothing, it gets a fix this often, which together weigh as one fix a minute.
_PX4_BLIND_PERIOD_S = 10.0
_PX4_BLIND_INFLATION = math.sqrt(60.0 / _PX4_BLIND_PERIOD_S)


class _Sent(NamedTuple):
    fix: HeardFix
    sigma_m: float
    time_s: float


class PositionPolicy:
    """Offers each fix once at most, and only if it is better than the autopilot's own position.

    Attributes:
        is_holding_back: Whether the last fix was kept because the autopilot's may be the better.
    """

    def __init__(self, telemetry: Telemetry) -> None:
        self._telemetry = telemetry
        self._sent: _Sent | None = None
        self._accepted: _Sent | None = None
        self._was_refused = False
        self.is_holding_back = False

    def due_sigma_m(self, known: Knowledge, now_s: float, *, is_aided: bool) -> float | None:
        """The σ with which to send the fix now, if at all.

        ``is_aided`` says that the autopilot dead reckons by the navigator's velocity.
        """
        fix = known.fix
        if fix is None or fix.error is None or self._telemetry.uses_gnss(now_s):
            return None
        if now_s - self._telemetry.gnss_used_s < _AFTER_GNSS_S:
            self.is_holding_back = True
            return None
        if self._sent and (fix == self._sent.fix or now_s - self._sent.time_s < _PERIOD_S):
            return None
        status = self._telemetry.estimator(now_s)
        distance_m = self._distance_m(fix, known.age_s, now_s)
        if status is not None and _fuses_by_its_sigma(status):
            sigma_m = self._weighted_sigma_m(fix.error, distance_m, status)
        else:
            shares_motion = is_aided or (known.uses_odometry and bool(known.looped_odometry))
            self.is_holding_back = not self._is_better(fix.error, distance_m, now_s, shares_motion)
            sigma_m = self._plain_sigma_m(fix.error.major_m, status, now_s)
        if sigma_m is not None:
            self._sent = _Sent(fix, fix.error.major_m, now_s)
            self._was_refused = False
        return sigma_m

    def note_answer(self, *, is_accepted: bool) -> None:
        self._was_refused = not is_accepted
        if is_accepted:
            self._accepted = self._sent

    def _is_better(
        self, error: HorizontalError, distance_m: float | None, now_s: float, shares_motion: bool
    ) -> bool:
        """For an autopilot that tells no σ: by the time since its last fix, and by the distance.

        If both dead reckon by one velocity, ours is the autopilot's position and the Doppler too.
        """
        if distance_m is not None and distance_m > _CONTRADICTION_SIGMAS * error.major_m:
            return True
        accepted = self._accepted
        gnss_used_s = self._telemetry.gnss_used_s
        if accepted is not None and accepted.time_s > gnss_used_s:
            return error.major_m < accepted.sigma_m + _DRIFT_MPS * (now_s - accepted.time_s)
        if error.major_m >= _DRIFT_MPS * (now_s - gnss_used_s):
            return False
        return distance_m is None or shares_motion or distance_m > _break_even_m(error)

    def _plain_sigma_m(
        self, sigma_m: float, status: EstimatorStatus | None, now_s: float
    ) -> float | None:
        if self.is_holding_back:
            return None
        if not self._telemetry.is_px4:
            return sigma_m
        is_waiting = self._sent is not None and now_s - self._sent.time_s < _PX4_BLIND_PERIOD_S
        if is_waiting and not self._was_refused:
            return None
        is_seed = self._accepted is None or (status is not None and status.is_held)
        return sigma_m if is_seed else _PX4_BLIND_INFLATION * sigma_m

    def _weighted_sigma_m(
        self, error: HorizontalError, distance_m: float | None, status: EstimatorStatus
    ) -> float | None:
        """The σ that brings PX4's own down to ours, and no further."""
        if self._sent is not None and status.time_s < self._sent.time_s + _PX4_DELAY_S:
            return None
        self.is_holding_back = False
        sigma_m = error.major_m
        limit_m = _CONTRADICTION_SIGMAS * math.hypot(sigma_m, status.sigma_m)
        if not self._telemetry.allows_for_wind:
            # Its σ may then stay small however far it drifts, which only the distance shows.
            limit_m = _break_even_m(error)
        if distance_m is not None and distance_m > limit_m:
            return sigma_m
        if status.sigma_m**2 < _PX4_VARIANCE_RATIO * sigma_m**2:
            self.is_holding_back = True
            return None
        return (sigma_m**-2 - status.sigma_m**-2) ** -0.5

    def _distance_m(self, fix: HeardFix, age_s: float, now_s: float) -> float | None:
        """From the autopilot's position at the time of the fix, if it has one."""
        received = self._telemetry.recent("GLOBAL_POSITION_INT", now_s)
        status = self._telemetry.estimator(now_s)
        if received is None or (status is not None and not status.has_position):
            return None
        own = received.message
        own_m = geodetic_to_ecef(own.lat * 1e-7, own.lon * 1e-7, 0.0)
        fix_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, 0.0)
        ahead_s = age_s - (now_s - received.time_s)
        east, north, _ = enu_axes(own_m)
        moved_m = (east * own.vy + north * own.vx) / 100 * ahead_s
        return math.dist(own_m - moved_m, fix_m)


def _break_even_m(error: HorizontalError) -> float:
    """The squares of two errors add up to their distance's, so beyond this ours is the smaller."""
    return math.sqrt(2) * math.hypot(error.major_m, error.minor_m)


def _fuses_by_its_sigma(status: EstimatorStatus) -> bool:
    """Whether this is PX4 under way, with a valid position and a σ that means something."""
    return status.is_absolute and not status.is_held and 0 < status.sigma_m < _PX4_SATURATED_M
