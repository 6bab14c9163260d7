"""The parameters of bridge_node."""

from __future__ import annotations

from dataclasses import dataclass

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

    def __post_init__(self) -> None:
        check_options(self)
        if self.endpoint:
            parse_endpoint(self.endpoint)
