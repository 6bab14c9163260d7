"""The parameters of bridge_node."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from ..options import check_options, option
from .link import parse_endpoint

USUAL_BAUD = {"nmea": 4800, "ubx": 38_400, "mavlink": 57_600}


@dataclass(frozen=True, kw_only=True)
class BridgeOptions:
    """What to send, and where."""

    protocol: str = option(
        "nmea",
        "What to send: nmea for a chart plotter, ubx for a u-blox receiver, or mavlink for an "
        "autopilot.",
        choices=tuple(USUAL_BAUD),
    )
    endpoint: str = option(
        "",
        "Where to send it: udp://HOST:PORT, tcp://HOST:PORT, or the path of a serial device. "
        "Empty: nothing is sent.",
    )
    baud: int | None = option(
        None,
        "The baud rate of a serial device. Unset: 4,800 for nmea, 38,400 for ubx, and 57,600 for "
        "mavlink.",
        4800,
        4e6,
        kind=int,
    )
    max_age_s: float = option(
        5.0,
        "The bridge treats a fix that is older than this, in s, as no fix. With mavlink, a value "
        "over 5 counts as 5.",
        0.1,
        600,
    )
    system_id: int = option(
        1, "The vehicle's MAVLink system id. Change it if the autopilot's is not 1.", 1, 255
    )
    aid_limit_m: float | None = option(
        None,
        "Set this to keep an ArduPilot rover or boat on its mission without GNSS. The bridge then "
        "also sends the navigator's velocity, for as long as the protection level is within this "
        "many metres. The navigator's odometry must not be the autopilot's own velocity. Unset: no "
        "velocity is sent.",
        1,
        1e6,
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.endpoint:
            parse_endpoint(self.endpoint)
        if self.aid_limit_m is not None and self.protocol != "mavlink":
            raise InputError(
                f"aid_limit_m has no effect with the protocol {self.protocol}; leave it unset, or "
                "set protocol to mavlink"
            )
