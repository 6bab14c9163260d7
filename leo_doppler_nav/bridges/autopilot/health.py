"""Whether the vehicle navigates, by the autopilot's own word, and what to do if it does not."""

from __future__ import annotations

from ...streaming.fix_messages import ERROR, WARN
from ..output import BridgeFinding, Knowledge
from .telemetry import WIND_NOISE, Telemetry

_NO_COLD_START = (
    "The autopilot has had no position since the bridge connected. Let it get a GNSS fix first: "
    "ArduPilot has no cold start from our fixes."
)
_NO_VELOCITY = (
    "The autopilot has lost its position, and a fix does not restore it: its estimator needs a "
    "source of velocity. "
)
_FOR_A_BOAT = (
    "It needs GNSS to start again. To keep it going next time, a boat needs boat.launch.py, and a "
    "rover needs wheel encoders."
)
_FOR_AN_AIRCRAFT = "Give a plane an airspeed sensor, and a copter optical flow."
_FAILSAFE = "The autopilot is in failsafe, and may have left its mission; its log has the cause."
_FOLLOWS_FALSE_GNSS = (
    "GNSS is spoofed or faulty. Disable it on the autopilot, which follows GNSS and refuses our "
    "fixes until GNSS is switched off."
)


def vehicle_findings(telemetry: Telemetry, known: Knowledge, now_s: float) -> list[BridgeFinding]:
    """What is wrong with the vehicle's navigation, whatever the bridge sends."""
    findings = []
    if known.gnss_alarm and telemetry.may_use_gnss(now_s):
        findings.append(BridgeFinding(ERROR, f"{_FOLLOWS_FALSE_GNSS} {known.gnss_alarm}"))
    status = telemetry.estimator(now_s)
    if status is not None and not status.has_position:
        findings.append(BridgeFinding(ERROR if telemetry.is_armed else WARN, _why_lost(telemetry)))
    if telemetry.is_in_failsafe and telemetry.is_heard(now_s):
        findings.append(BridgeFinding(ERROR, _FAILSAFE))
    wind_noise = telemetry.parameters.get(WIND_NOISE)
    if wind_noise is not None and not telemetry.allows_for_wind:
        problem = (
            f"PX4's {WIND_NOISE} is {wind_noise:.3g}, so without GNSS it will claim less error "
            "than it has; set it to 0.3."
        )
        findings.append(BridgeFinding(WARN, problem))
    return findings


def refusal(answer: str, telemetry: Telemetry, now_s: float) -> str:
    """What an answer other than ACCEPTED means."""
    if answer == "UNSUPPORTED":
        cause = "use a firmware that has MAV_CMD_EXTERNAL_POSITION_ESTIMATE"
    elif answer == "TEMPORARILY_REJECTED":
        cause = "it takes a fix only on the ground, or while it dead reckons by airspeed or its IMU"
    elif answer != "FAILED":
        cause = "see its log"
    elif telemetry.is_px4:
        cause = "it could not use the position; see its log"
    elif telemetry.estimator(now_s) is None:
        cause = "it may have GNSS, lack a source of velocity, or have started without GNSS"
    else:
        cause = "it may have just used GNSS, have no origin, or have an AHRS_EKF_TYPE other than 3"
    return f"The autopilot answered {answer} to our fix: {cause}."


def _why_lost(telemetry: Telemetry) -> str:
    if not telemetry.has_had_position:
        if telemetry.is_px4:
            return "PX4 has no valid position yet. Without GNSS, it needs an airspeed sensor."
        return _NO_COLD_START
    return _NO_VELOCITY + (_FOR_A_BOAT if telemetry.is_surface_vehicle else _FOR_AN_AIRCRAFT)
