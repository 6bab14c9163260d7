"""Position and time assistance for a u-blox receiver: UBX-MGA-INI-TIME_UTC and POS_LLH."""

from __future__ import annotations

import math
from datetime import datetime, timezone

from .options import BridgeOptions
from .output import HeardFix, Knowledge, ProtocolOutput

_PERIOD_S = 10.0
# The protection level comes on another topic, and may follow its fix.
_FIRST_WAIT_S = 0.5
_VERTICAL_SIGMAS, _UNKNOWN_HEIGHT_M = 3, 10_000.0
# The message has no timestamp, so its accuracy also covers the distance travelled since the fix.
_SPEED_MPS = 100.0
# time_reference has a 1σ of 0.5 s at most. This is five of those, the link and the clock's drift.
_TIME_ACCURACY_S = 3
_POSITION, _TIME, _UNKNOWN_LEAP_SECONDS = 0x01, 0x10, -128


class UbxOutput(ProtocolOutput):
    """The accuracy is a bound: a receiver that is told too small a one searches the wrong sky."""

    library = "pyubx2"

    def __init__(self, options: BridgeOptions) -> None:
        super().__init__(options)
        self._due_at_s: float | None = None

    def packets(self, known: Knowledge, now_s: float) -> list[bytes]:
        fix = known.fix
        if fix is None or fix.error is None or known.bound_m is None:
            self._due_at_s = None
            return []
        if self._due_at_s is None:
            self._due_at_s = now_s + _FIRST_WAIT_S
        if now_s < self._due_at_s:
            return []
        self._due_at_s = now_s + _PERIOD_S
        position = _position(fix, known.bound_m + _SPEED_MPS * known.age_s)
        return [position] if known.utc_s is None else [_time(known.utc_s), position]


def _position(fix: HeardFix, horizontal_m: float) -> bytes:
    vertical_m = _UNKNOWN_HEIGHT_M
    if fix.height_m is not None and fix.vertical_sigma_m is not None:
        vertical_m = _VERTICAL_SIGMAS * fix.vertical_sigma_m
    return _assistance(
        type=_POSITION,
        lat=fix.latitude_deg,
        lon=fix.longitude_deg,
        alt=round(100 * (fix.height_m or 0)),  # above the ellipsoid
        posAcc=math.ceil(min(100 * max(horizontal_m, vertical_m), 2**32 - 1)),
    )


def _time(utc_s: float) -> bytes:
    utc = datetime.fromtimestamp(utc_s, timezone.utc)
    names = "year", "month", "day", "hour", "minute", "second"
    return _assistance(
        type=_TIME,
        leapSecs=_UNKNOWN_LEAP_SECONDS,
        **{name: getattr(utc, name) for name in names},
        ns=1000 * utc.microsecond,
        tAccS=_TIME_ACCURACY_S,
    )


def _assistance(**fields: float) -> bytes:
    from pyubx2 import SET, UBXMessage

    return bytes(UBXMessage(b"\x13", b"\x40", SET, **fields).serialize())
