"""Joins the inputs, a protocol and a link."""

from __future__ import annotations

from typing import Any

from ..errors import require
from ..odometry.sample import OdometrySample
from ..streaming.fix_messages import ERROR, OK, WARN
from .inputs import BridgeInputs, Clocks
from .link import Link, parse_endpoint
from .mavlink import MavlinkOutput
from .nmea import NmeaOutput
from .options import USUAL_BAUD, BridgeOptions
from .output import BridgeFinding, Knowledge, ProtocolOutput
from .ubx import UbxOutput

_OUTPUTS: dict[str, type[ProtocolOutput]] = {
    "nmea": NmeaOutput,
    "ubx": UbxOutput,
    "mavlink": MavlinkOutput,
}


def require_libraries(options: BridgeOptions) -> None:
    """Raise an InputError that says what to install, unless these options can be served."""
    require(_OUTPUTS[options.protocol].library, "bridges", f"The protocol {options.protocol}")
    if options.endpoint and parse_endpoint(options.endpoint)[0] == "serial":
        require("serial", "bridges", "A serial endpoint")


class Bridge:
    """Sends the inputs' fix while it is valid and recent."""

    def __init__(self, options: BridgeOptions, inputs: BridgeInputs) -> None:
        require_libraries(options)
        self._options, self._inputs = options, inputs
        self._output = _OUTPUTS[options.protocol](options)
        self._max_age_s = min(options.max_age_s, self._output.longest_age_s)
        baud = options.baud or USUAL_BAUD[options.protocol]
        self._link = Link(options.endpoint, baud) if options.endpoint else None

    def step(self, now: Clocks) -> None:
        """Read, and send what is due. Call it several times a second."""
        link, now_s = self._link, now.steady_s
        if link is None:
            return
        if not link.is_open:
            # Opening takes time, in which the fix may have been withdrawn. So the next step sends.
            link.open(now_s)
            if link.is_open:
                self._output = type(self._output)(self._options)
            return
        self._output.hear(link.read(now_s), now_s)
        known, _ = self._inputs.known(now, self._max_age_s)
        link.write(self._output.packets(known, now_s), now_s)

    def report(self, now: Clocks) -> tuple[int, str, dict[str, Any]]:
        """The level, the message and the values of the diagnostics."""
        link, options = self._link, self._options
        known, reason = self._inputs.known(now, self._max_age_s)
        values = {
            "protocol": options.protocol,
            "endpoint": options.endpoint,
            "connected": link is not None and link.is_open and not link.problem,
            "link_failures": link.failures if link else 0,
            "valid_fix": known.fix is not None,
            "fix_age_s": known.fix and round(known.age_s, 2),
            "speed_mps": known.track and round(known.track.speed_mps, 2),
            **self._output.values(now.steady_s),
        }
        if link is None:
            return WARN, "Nothing is sent; set endpoint to where the fixes should go.", values
        if link.problem:
            return ERROR, link.problem, values
        findings = [BridgeFinding(WARN, f"No fix is sent: {reason}")] if reason else []
        findings += self._output.findings(known, now.steady_s)
        findings.append(BridgeFinding(OK, f"Fixes are being sent to {options.endpoint}."))
        worst = max(findings, key=lambda finding: finding.level)
        return worst.level, worst.message, values

    def odometry(self, now: Clocks) -> OdometrySample | None:
        """A new sample for ``throttle_odometry``, if there is one. Call it after each step."""
        return self._output.odometry(now.stamp_s, now.steady_s)

    def close(self, now: Clocks) -> None:
        """Withdraw the fix, where the protocol can, and end the connection."""
        if self._link is not None:
            self._link.write(self._output.packets(Knowledge(), now.steady_s), now.steady_s)
            self._link.close()
