"""MAVLink for ArduPilot and PX4: packs what ``autopilot/`` decides, and reads their messages.

Both take the σ of MAV_CMD_EXTERNAL_POSITION_ESTIMATE as it is. ArduPilot clamps the σ of GPS_INPUT
to 100 m and that of an external pose to 10 m, so those are never sent.
"""

from __future__ import annotations

import math
from typing import Any

from ..odometry.sample import ZERO, OdometrySample
from ..streaming.fix_messages import ERROR, OK, WARN
from .autopilot.alerts import AID_HAS_STOPPED, GNSS_IS_FALSE, Alerts
from .autopilot.health import refusal, vehicle_findings
from .autopilot.positions import PositionPolicy
from .autopilot.requests import Requests
from .autopilot.telemetry import SILENT_S, Telemetry
from .autopilot.throttle import ThrottleOdometry
from .autopilot.velocity import VelocityAid
from .options import BridgeOptions
from .output import BridgeFinding, Knowledge, ProtocolOutput

_COMMAND = 43003  # older versions of pymavlink lack its name
_HEARTBEAT_S = 1.0
# The command's definition asks for this, as its time is a 32-bit float.
_WRAP_S = 250.0
# The autopilot gets this long to tell its state, before a position is sent without knowing it.
_FIRST_WAIT_S = 2.0


class MavlinkOutput(ProtocolOutput):
    """It talks only to the vehicle with ``system_id``."""

    library = "pymavlink"
    # ArduPilot takes anything older for this old.
    longest_age_s = 5.0

    def __init__(self, options: BridgeOptions) -> None:
        from pymavlink.dialects.v20 import ardupilotmega

        super().__init__(options)
        self._names = ardupilotmega
        self._own = options.system_id, ardupilotmega.MAV_COMP_ID_ONBOARD_COMPUTER2
        self._target = options.system_id, ardupilotmega.MAV_COMP_ID_AUTOPILOT1
        self._codec = ardupilotmega.MAVLink(None, *self._own)
        self._codec.robust_parsing = True
        self._telemetry = Telemetry()
        self._positions = PositionPolicy(self._telemetry)
        self._throttle = ThrottleOdometry(self._telemetry)
        self._aid = None
        if options.aid_limit_m is not None:
            self._aid = VelocityAid(self._telemetry, options.aid_limit_m)
        self._requests = Requests(self._telemetry, aids_velocity=self._aid is not None)
        self._alerts = Alerts()
        self._opened_s = math.inf
        self._beat_at_s = -math.inf
        self._unanswered_from_s = math.inf
        self._answer = "none"
        self._answered_s = -math.inf
        self._accepted = 0
        self._other_systems: set[int] = set()

    def packets(self, known: Knowledge, now_s: float) -> list[bytes]:
        self._opened_s = min(self._opened_s, now_s)
        messages = [
            *self._heartbeats(now_s),
            *self._questions(now_s),
            *self._velocities(known, now_s),
            *self._estimates(known, now_s),
            *self._texts(known, now_s),
        ]
        return [self._packed(message) for message in messages]

    def hear(self, data: bytes, now_s: float) -> None:
        for message in self._codec.parse_buffer(data) or ():
            kind = message.get_type()
            if (message.get_srcSystem(), message.get_srcComponent()) == self._target:
                self._telemetry.hear(message, now_s)
                if kind == "COMMAND_ACK" and self._answers_us(message):
                    self._note_answer(message.result, now_s)
            elif kind == "HEARTBEAT" and message.autopilot != self._names.MAV_AUTOPILOT_INVALID:
                self._other_systems.add(message.get_srcSystem())

    def odometry(self, stamp_s: float, now_s: float) -> OdometrySample | None:
        return None if self._aid is None else self._throttle.sample(stamp_s, now_s)

    def findings(self, known: Knowledge, now_s: float) -> list[BridgeFinding]:
        findings = vehicle_findings(self._telemetry, known, now_s)
        findings += super().findings(known, now_s)
        of_aid = self._aid_findings(now_s)
        if self._is_silent(now_s):
            # The silence may be the cause of the others, so it comes before a warning of the aid.
            return [*findings, self._silence(), *of_aid]
        return [*of_aid, *findings, *self._position_findings(now_s)]

    def values(self, now_s: float) -> dict[str, Any]:
        status = self._telemetry.estimator(now_s)
        return {
            "autopilot_heard": self._telemetry.is_heard(now_s),
            "autopilot_has_position": None if status is None else status.has_position,
            "autopilot_uses_gnss": self._telemetry.uses_gnss(now_s),
            "autopilot_failsafe": self._telemetry.is_in_failsafe,
            "velocity_sent": self._is_aiding,
            "fix_held_back": self._positions.is_holding_back,
            "answer": self._answer,
            "accepted": self._accepted,
        }

    @property
    def _is_aiding(self) -> bool:
        return self._aid is not None and self._aid.is_aiding

    def _silence(self) -> BridgeFinding:
        remedy = "check endpoint and system_id"
        if others := ", ".join(map(str, sorted(self._other_systems))):
            remedy = f"set system_id to that of your vehicle (the link carries systems: {others})"
        return BridgeFinding(WARN, f"The autopilot does not answer; {remedy}.")

    def _aid_findings(self, now_s: float) -> list[BridgeFinding]:
        if self._aid is None or not self._aid.obstacle:
            return []
        level = ERROR if self._lacks_aid(now_s) else WARN
        return [BridgeFinding(level, f"No velocity is sent: {self._aid.obstacle}.")]

    def _lacks_aid(self, now_s: float) -> bool:
        """Whether a boat is under way with neither GNSS nor the velocity that it relies on."""
        telemetry = self._telemetry
        if self._aid is None or not telemetry.is_surface_vehicle or not telemetry.is_armed:
            return False
        return self._aid.has_lapsed(now_s) and telemetry.uses_gnss(now_s) is False

    def _is_silent(self, now_s: float) -> bool:
        telemetry = self._telemetry
        has_gone = telemetry.appeared_s > -math.inf and not telemetry.is_heard(now_s)
        # An estimate from before its last use of GNSS no longer needs an answer.
        return has_gone or telemetry.gnss_used_s < self._unanswered_from_s < now_s - SILENT_S

    def _position_findings(self, now_s: float) -> list[BridgeFinding]:
        telemetry = self._telemetry
        uses_gnss = telemetry.uses_gnss(now_s)
        is_told = telemetry.estimator(now_s) is not None
        if is_told and uses_gnss:
            return [BridgeFinding(OK, "The autopilot navigates by GNSS, and the bridge stands by.")]
        is_answered = self._answered_s > telemetry.gnss_used_s
        is_holding_back = self._positions.is_holding_back
        if is_answered and self._answer != "ACCEPTED" and not is_holding_back:
            return [BridgeFinding(WARN, refusal(self._answer, telemetry, now_s))]
        if not is_told and (is_answered or telemetry.is_heard(now_s)):
            problem = (
                f"The autopilot sends no {telemetry.status_kind}, so the bridge cannot tell "
                "whether it navigates; let that message through the link."
            )
            return [BridgeFinding(WARN, problem)]
        if not is_told:
            return [BridgeFinding(WARN, "The autopilot has not answered yet.")]
        usual = (
            "The autopilot dead reckons. It is sent our position whenever ours is more accurate."
        )
        return [BridgeFinding(OK, usual)]

    def _heartbeats(self, now_s: float) -> list[Any]:
        if now_s - self._beat_at_s < _HEARTBEAT_S:
            return []
        self._beat_at_s = now_s
        names = self._names
        kind = names.MAV_TYPE_ONBOARD_CONTROLLER, names.MAV_AUTOPILOT_INVALID
        return [self._codec.heartbeat_encode(*kind, 0, 0, names.MAV_STATE_ACTIVE)]

    def _questions(self, now_s: float) -> list[Any]:
        wanted = self._requests.due(now_s)
        messages = []
        for kind, rate_hz in wanted.rates_hz.items():
            number = getattr(self._names, f"MAVLINK_MSG_ID_{kind}")
            command = self._names.MAV_CMD_SET_MESSAGE_INTERVAL
            arguments = number, 1e6 / rate_hz, 0, 0, 0, 0, 0
            messages.append(self._codec.command_long_encode(*self._target, command, 0, *arguments))
        for name in wanted.parameters:
            messages.append(self._codec.param_request_read_encode(*self._target, name.encode(), -1))
        return messages

    def _velocities(self, known: Knowledge, now_s: float) -> list[Any]:
        delta = None if self._aid is None else self._aid.due(known, now_s)
        if delta is None:
            return []
        message = self._codec.vision_position_delta_encode(
            time_usec=round(now_s * 1e6),
            time_delta_usec=round(delta.duration_s * 1e6),
            angle_delta=ZERO,
            position_delta=delta.moved_m,
            confidence=delta.confidence,
        )
        return [message]

    def _estimates(self, known: Knowledge, now_s: float) -> list[Any]:
        is_new = now_s - max(self._opened_s, self._telemetry.appeared_s) < _FIRST_WAIT_S
        if is_new and self._telemetry.estimator(now_s) is None:
            return []
        sigma_m = self._positions.due_sigma_m(known, now_s, is_aided=self._is_aiding)
        if sigma_m is None or known.fix is None:
            return []
        if self._unanswered_from_s < self._telemetry.gnss_used_s:
            self._unanswered_from_s = math.inf
        self._unanswered_from_s = min(self._unanswered_from_s, now_s)
        message = self._codec.command_int_encode(
            *self._target,
            frame=self._names.MAV_FRAME_GLOBAL,
            command=_COMMAND,
            current=0,
            autocontinue=0,
            param1=now_s % _WRAP_S,
            param2=known.age_s,
            param3=sigma_m,
            param4=0.0,
            x=round(known.fix.latitude_deg * 1e7),
            y=round(known.fix.longitude_deg * 1e7),
            z=math.nan,  # ArduPilot denies a height, and PX4 would reset to it
        )
        return [message]

    def _texts(self, known: Knowledge, now_s: float) -> list[Any]:
        standing = []
        if known.gnss_alarm and self._telemetry.may_use_gnss(now_s):
            standing.append(GNSS_IS_FALSE)
        if self._lacks_aid(now_s):
            standing.append(AID_HAS_STOPPED)
        severity = self._names.MAV_SEVERITY_CRITICAL
        texts = self._alerts.due(standing, now_s)
        return [self._codec.statustext_encode(severity, text.encode()) for text in texts]

    def _answers_us(self, ack: Any) -> bool:
        # MAVLink 1 does not say whom an answer is for.
        addressed = (ack.target_system, ack.target_component) in (self._own, (0, 0))
        return addressed and ack.command == _COMMAND

    def _note_answer(self, result: int, now_s: float) -> None:
        entry = self._names.enums["MAV_RESULT"].get(result)
        self._answer = (entry.name if entry else "UNKNOWN").removeprefix("MAV_RESULT_")
        self._answered_s = now_s
        self._unanswered_from_s = math.inf
        self._accepted += self._answer == "ACCEPTED"
        self._positions.note_answer(is_accepted=self._answer == "ACCEPTED")

    def _packed(self, message: Any) -> bytes:
        packet = bytes(message.pack(self._codec))
        self._codec.seq = (self._codec.seq + 1) % 256
        return packet
