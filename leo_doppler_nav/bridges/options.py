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

    protocol: str = option("nmea", "What the other end reads.", choices=tuple(USUAL_BAUD))
    endpoint: str = option(
        "", "udp://HOST:PORT, tcp://HOST:PORT or a serial device. Empty: nothing is sent."
    )
    baud: int | None = option(
        None, "Of a serial device. Unset: the protocol's usual rate.", 4800, 4e6, kind=int
    )
    max_age_s: float = option(
        5.0, "An older fix counts as no fix. With mavlink, 5 s is the most.", 0.1, 600
    )
    system_id: int = option(1, "The MAVLink system id of the vehicle.", 1, 255)
    aid_limit_m: float | None = option(
        None,
        "Send ArduPilot's Rover the navigator's velocity while it has no GNSS, and the protection "
        "level is within this. The navigator's odometry must not be the autopilot's own velocity. "
        "Unset: no velocity is sent.",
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
