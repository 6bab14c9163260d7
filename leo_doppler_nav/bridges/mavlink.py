"""MAV_CMD_EXTERNAL_POSITION_ESTIMATE for ArduPilot and PX4, and their answers.

Both take this command's σ as it is, and only while they dead reckon. ArduPilot clamps the σ of
GPS_INPUT to 100 m and that of external vision to 10 m, so those are never sent.
"""

from __future__ import annotations

import math
from typing import Any

from .options import BridgeOptions
from .output import HeardFix, Knowledge, ProtocolOutput

_COMMAND = 43003  # older versions of pymavlink lack its name
_HEARTBEAT_S = 1.0
_SILENT_S = 3.0
# ArduPilot resets to each estimate. PX4 in flight fuses each as new evidence, which it is not.
_PERIOD_S, _PX4_PERIOD_S = 0.8, 60.0
# The command's definition asks for this, as its time is a 32-bit float.
_WRAP_S = 250.0
_REMEDIES = {
    "FAILED": "it takes one only while it dead reckons, and ArduPilot only with an origin",
    "TEMPORARILY_REJECTED": "it takes one only while it dead reckons",
    "UNSUPPORTED": "use a firmware that has MAV_CMD_EXTERNAL_POSITION_ESTIMATE",
}


class MavlinkOutput(ProtocolOutput):
    """Each fix is sent once at most, and only to the vehicle with ``system_id``."""

    library = "pymavlink"
    # ArduPilot takes anything older for this old.
    longest_age_s = 5.0

    def __init__(self, options: BridgeOptions) -> None:
        from pymavlink.dialects.v20 import common

        super().__init__(options)
        self._names = common
        self._own = options.system_id, common.MAV_COMP_ID_ONBOARD_COMPUTER2
        self._target = options.system_id, common.MAV_COMP_ID_AUTOPILOT1
        self._codec = common.MAVLink(None, *self._own)
        self._codec.robust_parsing = True
        self._sent: HeardFix | None = None
        self._sent_at_s = self._beat_at_s = self._heard_at_s = -math.inf
        self._unanswered_from_s = math.inf
        self._is_px4 = self._refused = False
        self._answer, self._accepted = "none", 0
        self._other_systems: set[int] = set()

    def packets(self, known: Knowledge, now_s: float) -> list[bytes]:
        names, fix, packets = self._names, known.fix, []
        if now_s - self._beat_at_s >= _HEARTBEAT_S:
            self._beat_at_s = now_s
            kind = names.MAV_TYPE_ONBOARD_CONTROLLER, names.MAV_AUTOPILOT_INVALID
            heartbeat = self._codec.heartbeat_encode(*kind, 0, 0, names.MAV_STATE_ACTIVE)
            packets.append(self._packed(heartbeat))
        period_s = _PX4_PERIOD_S if self._is_px4 and not self._refused else _PERIOD_S
        if fix and fix.error and fix != self._sent and now_s - self._sent_at_s >= period_s:
            self._sent, self._sent_at_s, self._refused = fix, now_s, False
            self._unanswered_from_s = min(self._unanswered_from_s, now_s)
            estimate = self._codec.command_int_encode(
                *self._target,
                frame=names.MAV_FRAME_GLOBAL,
                command=_COMMAND,
                current=0,
                autocontinue=0,
                param1=now_s % _WRAP_S,
                param2=known.age_s,
                param3=fix.error.major_m,
                param4=0.0,
                x=round(fix.latitude_deg * 1e7),
                y=round(fix.longitude_deg * 1e7),
                z=math.nan,  # ArduPilot denies a height, and PX4 would reset to it
            )
            packets.append(self._packed(estimate))
        return packets

    def hear(self, data: bytes, now_s: float) -> None:
        names = self._names
        for message in self._codec.parse_buffer(data) or ():
            kind = message.get_type()
            ours = (message.get_srcSystem(), message.get_srcComponent()) == self._target
            if kind == "HEARTBEAT" and ours:
                self._heard_at_s, self._is_px4 = now_s, message.autopilot == names.MAV_AUTOPILOT_PX4
            elif kind == "HEARTBEAT" and message.autopilot != names.MAV_AUTOPILOT_INVALID:
                self._other_systems.add(message.get_srcSystem())
            elif kind == "COMMAND_ACK" and ours and self._answers_us(message):
                entry = names.enums["MAV_RESULT"].get(message.result)
                self._answer = (entry.name if entry else "UNKNOWN").removeprefix("MAV_RESULT_")
                self._refused, self._unanswered_from_s = self._answer != "ACCEPTED", math.inf
                self._accepted += not self._refused

    def report(self, fix: HeardFix | None, now_s: float) -> tuple[str, dict[str, Any]]:
        heard = now_s - self._heard_at_s <= _SILENT_S
        values = {"autopilot_heard": heard, "answer": self._answer, "accepted": self._accepted}
        problem = super().report(fix, now_s)[0]
        if problem or fix is None:
            return problem, values
        lost = not heard and self._heard_at_s > -math.inf
        if lost or now_s - self._unanswered_from_s > _SILENT_S:
            others = ", ".join(map(str, sorted(self._other_systems)))
            remedy = f"set system_id to that of yours (heard: {others})" if others else ""
            problem = f"The autopilot does not answer; {remedy or 'check endpoint and system_id'}."
        elif self._answer == "none":
            problem = "The autopilot has not answered yet."
        elif self._answer != "ACCEPTED":
            remedy = _REMEDIES.get(self._answer, "see its log")
            problem = f"The autopilot answered {self._answer} to the estimate: {remedy}."
        return problem, values

    def _answers_us(self, ack: Any) -> bool:
        # MAVLink 1 does not say whom an answer is for.
        addressed = (ack.target_system, ack.target_component) in (self._own, (0, 0))
        return addressed and ack.command == _COMMAND

    def _packed(self, message: Any) -> bytes:
        packet = bytes(message.pack(self._codec))
        self._codec.seq = (self._codec.seq + 1) % 256
        return packet
