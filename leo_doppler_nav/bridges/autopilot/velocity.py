"""The navigator's velocity as body odometry, which keeps ArduPilot's Rover on its mission.

A position does not count as aiding in EKF3, and VISION_SPEED_ESTIMATE does not keep its position
valid. VISION_POSITION_DELTA does both. It is along the body's axes, so it holds no heading.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...odometry.sample import ZERO, Vector, scaled
from ...solution import in_words
from ..output import HeardVelocity, Knowledge
from .telemetry import Telemetry

# ArduPilot calls the sensor unhealthy after 0.3 s of silence, and then refuses to arm.
_PERIOD_S = 0.12
# EKF3 takes each velocity for new evidence, so it gets each once, and no more often than this.
_VELOCITY_PERIOD_S = 0.8
# The velocity is about a second late, in which a boat's changes by this much. An EKF3 that is not
# told so mistakes the acceleration for a tilt, diverges, and then rejects every velocity.
_LATENCY_SIGMA_MPS = 1.5
# The speed controller closes its loop through this velocity, so an older one is of no use.
_LONGEST_AGE_S = 2.5
# EKF3 does without a velocity for 5 s. Half of that is no news for the pilot yet.
_LAPSE_S = 2.5
# ArduPilot's numbers: VISO_TYPE for MAVLink, a source for ExternalNav, and a bit of the options.
_MAVLINK_ODOMETRY = 1
_EXTERNAL_NAVIGATION = 6
_FUSE_ALL_VELOCITIES = 1
# EKF3 turns a confidence of 100 into the first of these σ, and 0 into the second.
_LEAST_SIGMA = "EK3_VIS_VERR_MIN"
_LARGEST_SIGMA = "EK3_VIS_VERR_MAX"
_SOURCES = ("EK3_SRC1_VELXY", "EK3_SRC2_VELXY", "EK3_SRC3_VELXY")
PARAMETERS = ("VISO_TYPE", "EK3_SRC_OPTIONS", *_SOURCES, _LEAST_SIGMA, _LARGEST_SIGMA)
_LOAD = "load ardupilot_boat.parm, and restart the autopilot"


class PositionDelta(NamedTuple):
    """The motion in ``duration_s``: forward, right and down."""

    duration_s: float
    moved_m: Vector
    confidence: float


# EKF3 drops a motion that took no time, so this only keeps the sensor healthy.
_READY = PositionDelta(0.0, ZERO, 0.0)


class VelocityAid:
    """Sends the velocity while the autopilot has no GNSS, and the position is within a limit.

    Attributes:
        obstacle: Why it cannot be sent, or empty.
        is_aiding: Whether the autopilot is being sent it.
    """

    def __init__(self, telemetry: Telemetry, limit_m: float) -> None:
        self._telemetry = telemetry
        self._limit_m = limit_m
        self._sent_s = -math.inf
        self._velocity: HeardVelocity | None = None
        self._velocity_sent_s = -math.inf
        self.obstacle = ""
        self.is_aiding = False

    def due(self, known: Knowledge, now_s: float) -> PositionDelta | None:
        self.obstacle = self._of_autopilot(now_s) or self._of_navigator(known)
        self.is_aiding = not self.obstacle and not self._telemetry.uses_gnss(now_s)
        if self.obstacle or now_s - self._sent_s < _PERIOD_S:
            return None
        self._sent_s = now_s
        velocity = known.velocity
        assert velocity is not None and velocity.body_mps is not None
        is_new = velocity != self._velocity and now_s - self._velocity_sent_s >= _VELOCITY_PERIOD_S
        # While the autopilot has GNSS, the navigator's velocity is that of the same receiver.
        if not self.is_aiding or not is_new:
            return _READY
        self._velocity = velocity
        self._velocity_sent_s = now_s
        forward_mps, left_mps, up_mps = velocity.body_mps
        moved_m = scaled((forward_mps, -left_mps, -up_mps), _PERIOD_S)
        return PositionDelta(_PERIOD_S, moved_m, self._confidence(_sigma_mps(velocity)))

    def has_lapsed(self, now_s: float) -> bool:
        """Whether none can be sent, and none has been lately."""
        return not self.is_aiding and now_s - self._velocity_sent_s > _LAPSE_S

    def _confidence(self, sigma_mps: float) -> float:
        least_mps = self._telemetry.parameters[_LEAST_SIGMA]
        largest_mps = self._telemetry.parameters[_LARGEST_SIGMA]
        if sigma_mps <= least_mps:
            return 100.0
        return 100 * (largest_mps - sigma_mps) / (largest_mps - least_mps)

    def _of_autopilot(self, now_s: float) -> str:
        telemetry = self._telemetry
        if not telemetry.is_heard(now_s) or telemetry.estimator(now_s) is None:
            return "the autopilot sends no heartbeat, or no status of its estimator"
        if not telemetry.is_surface_vehicle:
            return (
                "only ArduPilot's Rover firmware can steer by our velocity; leave aid_limit_m unset"
            )
        values = telemetry.parameters
        if missing := [name for name in PARAMETERS if name not in values]:
            return (
                f"the autopilot has not sent its parameter {missing[0]}; if this lasts, its "
                "firmware lacks that parameter"
            )
        if values["VISO_TYPE"] != _MAVLINK_ODOMETRY:
            return f"the autopilot's VISO_TYPE is {values['VISO_TYPE']:g}; {_LOAD}"
        fuses_all = int(values["EK3_SRC_OPTIONS"]) & _FUSE_ALL_VELOCITIES
        sources = _SOURCES if fuses_all else _SOURCES[:1]
        if all(values[name] != _EXTERNAL_NAVIGATION for name in sources):
            return f"EKF3 does not have ExternalNav among its sources of velocity; {_LOAD}"
        return ""

    def _of_navigator(self, known: Knowledge) -> str:
        velocity = known.velocity
        if known.fix is None or known.bound_m is None:
            return "there is no fix"
        if known.bound_m > self._limit_m:
            return f"the protection level of {in_words(known.bound_m)} is above aid_limit_m"
        if velocity is None or known.velocity_age_s > _LONGEST_AGE_S:
            return "navigation/odometry has no recent velocity; set navigation_rate_hz to 1 or more"
        if known.looped_odometry:
            return (
                "the navigator gets the autopilot's own velocity on "
                f"{known.looped_odometry}, which must not go back to it; use boat.launch.py"
            )
        if not known.uses_odometry:
            # The Doppler alone shows a change of speed a minute late, and the boat runs wild.
            return (
                "the navigator uses no odometry. Give it throttle_odometry or a speed log; if it "
                "has one, navigation/status says why that is rejected"
            )
        if velocity.body_mps is None:
            return (
                "the navigator does not know the vehicle's heading; if the odometry has a compass, "
                "set odometry_heading_sigma_deg"
            )
        sigma_mps = _sigma_mps(velocity)
        if sigma_mps > self._telemetry.parameters[_LARGEST_SIGMA]:
            return f"the velocity's 1σ of {sigma_mps:.1f} m/s is above {_LARGEST_SIGMA}"
        return ""


def _sigma_mps(velocity: HeardVelocity) -> float:
    return math.hypot(velocity.sigma_mps, _LATENCY_SIGMA_MPS)
