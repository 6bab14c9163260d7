"""One parsed ring alert: the text of an ``IRA:`` line."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ..frequencies import IRIDIUM_RING_HZ
from ..text import HEAD_LINES
from ..times import UNIX_RANGE_S

_POSITION_STEP_M = 4000.0
# The parser prints alt= as the distance from the Earth's centre less this, in whole km.
_ALTITUDE_DATUM_KM = 6355
_BAND_EDGE_HZ = 1_616_000_000
_CHANNEL_HZ = 1e7 / 240
_CHANNELS_PER_SUB_BAND = 8
_SIMPLEX_SUB_BAND = 31
_MAX_SHIFT_HZ = 200e3  # Doppler is under 40 kHz; the rest is for the receiver's oscillator

_FRAME = re.compile(r"[A-Z][A-Z\d]{2}: +\S+ +-?\d+(?:\.\d+)? +\S*\d +(?:\d+%|[AN]:)")
_ALERT = re.compile(
    r"IRA: +(?P<run>\S+) +(?P<ms>\d{1,12}(?:\.\d+)?) +"
    r"(?:(?P<hz>\d{1,11})|(?P<band>S|\d\d)\.(?P<access>\d\d?)\|(?P<offset>[+-]\d{1,6}))"
    r" +\d+% +\S+ +\d+ +DL +sat:(?P<sat>\d{1,3}) +beam:\d+ +"
    r"(?:xyz=\((?P<x>[+-]?\d{1,4}),(?P<y>[+-]?\d{1,4}),(?P<z>[+-]?\d{1,4})\)"
    r"|pos=\((?P<lat>[+-]?\d{1,2}\.\d+)/(?P<lon>[+-]?\d{1,3}\.\d+)\) +alt=(?P<alt>-?\d{1,5}) )"
)
_ERROR_COUNTS = re.compile(r"-(?:e\d{3}|UW:\S*)$")
_START = re.compile(r"[pi]-(\d{1,10}(?:\.\d+)?)(?:-[a-z]1(?:-o[+-]\d+)?)?")


class Alert(NamedTuple):
    """One burst on the ring channel.

    Attributes:
        run: The recording's name, which differs after a restart of the receiver.
        start_s: The recording's start in Unix seconds, or None if it has no absolute time.
        elapsed_s: Time since the start, by the count of samples.
        doppler_hz: Received frequency less the ring channel's.
        number: Iridium's own number for the satellite.
        position_m: ECEF, of the satellite or else of the centre of its beam.
    """

    run: str
    start_s: float | None
    elapsed_s: float
    doppler_hz: float
    number: int
    position_m: tuple[float, float, float]


def is_frame_log(lines: list[str]) -> bool:
    """Whether the lines are gr-iridium's or iridium-toolkit's frames, of whatever type."""
    return any(_FRAME.match(line.lstrip()) for line in lines[:HEAD_LINES])


def parse_alert(line: str) -> Alert | None:
    """The line's ring alert, or None for another kind of line. ValueError for a damaged one."""
    line = line.lstrip()
    if not line.startswith("IRA:"):
        return None
    match = _ALERT.match(line.replace("\t", " "))
    if not match:
        raise ValueError("is cut off or is not a ring alert as iridium-parser.py prints it")
    doppler_hz = _frequency_hz(match) - IRIDIUM_RING_HZ
    if abs(doppler_hz) > _MAX_SHIFT_HZ:
        raise ValueError(
            f"is {doppler_hz / 1e3:.0f} kHz from the ring channel; check the receiver's centre "
            "frequency"
        )
    run = _ERROR_COUNTS.sub("", match["run"])
    start = _START.fullmatch(run)
    # Some builds of gr-iridium write the time since boot in place of Unix time.
    start_s = float(start[1]) if start and float(start[1]) > UNIX_RANGE_S[0] else None
    elapsed_s = float(match["ms"]) / 1e3
    return Alert(run, start_s, elapsed_s, doppler_hz, int(match["sat"]), _position_m(match))


def _frequency_hz(match: re.Match[str]) -> float:
    """With --channelize the parser prints the nearest channel, which need not be the ring's."""
    if match["hz"]:
        return float(match["hz"])
    band = _SIMPLEX_SUB_BAND if match["band"] == "S" else int(match["band"])
    channel = (band - 1) * _CHANNELS_PER_SUB_BAND + int(match["access"]) - 1
    return round(_BAND_EDGE_HZ + (channel + 0.5) * _CHANNEL_HZ) + float(match["offset"])


def _position_m(match: re.Match[str]) -> tuple[float, float, float]:
    if match["x"]:
        x, y, z = (_POSITION_STEP_M * int(match[axis]) for axis in "xyz")
        return x, y, z
    # Older parsers print only the geocentric latitude and longitude of the same numbers.
    radius_m = 1e3 * (int(match["alt"]) + _ALTITUDE_DATUM_KM + 0.5)
    latitude, longitude = math.radians(float(match["lat"])), math.radians(float(match["lon"]))
    across_m = radius_m * math.cos(latitude)
    return (
        across_m * math.cos(longitude),
        across_m * math.sin(longitude),
        radius_m * math.sin(latitude),
    )
