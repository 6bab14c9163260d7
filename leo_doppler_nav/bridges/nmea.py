"""NMEA 0183 for gpsd and chart plotters: RMC, GGA and GST, about once a second."""

from __future__ import annotations

import math
from datetime import datetime, timezone
from typing import Any

from ..formats.tracks.nmea_odometry import KNOT_MPS
from ..orbits import geoid
from .options import BridgeOptions
from .output import BridgeFinding, GroundTrack, HeardFix, Knowledge, ProtocolOutput

# Fixes that come once a second go out as they come, and 4,800 baud keeps up with faster ones.
_NEW_S, _REPEAT_S = 0.8, 1.2
_STEPS_PER_MINUTE = 100_000
# A NavSatFix has no count. gpsd drops a fix with an empty one, and its height with fewer than four.
_SATELLITES = "04"
_NO_FIX = {"RMC": ",V,,,,,,,,,,N", "GGA": ",,,,,0,00,,,,,,,"}


class NmeaOutput(ProtocolOutput):
    """Says "no fix" as soon as there is none, and goes on saying it."""

    library = "pynmeagps"

    def __init__(self, options: BridgeOptions) -> None:
        super().__init__(options)
        self._sent: HeardFix | None = None
        self._sent_at_s = -math.inf

    def packets(self, known: Knowledge, now_s: float) -> list[bytes]:
        lost = self._sent is not None and known.fix is None
        wait_s = _REPEAT_S if known.fix == self._sent else _NEW_S
        if not lost and now_s - self._sent_at_s < wait_s:
            return []
        self._sent, self._sent_at_s = known.fix, now_s
        return sentences(known.fix, known.track)

    def findings(self, known: Knowledge, now_s: float) -> list[BridgeFinding]:
        """A fix with no covariance is sent all the same."""
        return []

    def values(self, now_s: float) -> dict[str, Any]:
        return {"geoid": "EGM96" if geoid.available() else f"none, so no altitude: {geoid.REMEDY}"}


def sentences(fix: HeardFix | None, track: GroundTrack | None = None) -> list[bytes]:
    """One cycle. Whatever is unknown is an empty field, which pynmeagps would fill with 0."""
    from pynmeagps import GET, NMEAMessage

    payloads = _payloads(fix, track) if fix else _NO_FIX
    return [
        NMEAMessage("GP", name, GET, payload=payload.split(",")).serialize()
        for name, payload in payloads.items()
    ]


def _payloads(fix: HeardFix, track: GroundTrack | None) -> dict[str, str]:
    seconds, hundredths = divmod(round(fix.time_s * 100), 100)
    utc = datetime.fromtimestamp(seconds, timezone.utc)
    time = f"{utc:%H%M%S}.{hundredths:02d}"
    place = f"{_angle(fix.latitude_deg, 2, 'NS')},{_angle(fix.longitude_deg, 3, 'EW')}"
    quality, mode = "6E" if not fix.is_gnss else "2D" if fix.is_augmented else "1A"
    heights = ",,,"
    if fix.height_m is not None and geoid.available():
        undulation_m = round(float(geoid.undulation_m(fix.latitude_deg, fix.longitude_deg)), 1)
        heights = f"{fix.height_m - undulation_m:.1f},M,{undulation_m:.1f},M"
    errors = [*(fix.error or [None] * 5), fix.vertical_sigma_m]
    sigmas = ",".join(
        "" if each is None else f"{each:.{2 if each < 10 else 1}f}" for each in errors
    )
    return {
        "RMC": f"{time},A,{place},{_speed_and_course(track)},{utc:%d%m%y},,,{mode}",
        "GGA": f"{time},{place},{quality},{_SATELLITES},,{heights},,",
        "GST": f"{time},,{sigmas}",
    }


def _speed_and_course(track: GroundTrack | None) -> str:
    """OpenCPN takes a course of 360 for unknown, and gives no collision warning without one."""
    if track is None:
        return ","
    return f"{track.speed_mps / KNOT_MPS:.1f},{round(track.course_deg, 1) % 360:.1f}"


def _angle(angle_deg: float, digits: int, signs: str) -> str:
    """Rounded before it is split, so that the minutes never read 60."""
    degrees, steps = divmod(round(abs(angle_deg) * 60 * _STEPS_PER_MINUTE), 60 * _STEPS_PER_MINUTE)
    return f"{degrees:0{digits}d}{steps / _STEPS_PER_MINUTE:08.5f},{signs[angle_deg < 0]}"
