"""One parsed frame: an ``IRA:`` or ``IBC:`` line of any version of the parser, or its JSON."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ...orbits.iridium import POSITION_STEP_M
from ..frequencies import IRIDIUM_RING_HZ
from ..times import UNIX_RANGE_S, parse_timestamp
from .frame_count import printed_frame

# Absolute times count from this where the recording's name gives no start.
NO_START_S = UNIX_RANGE_S[0]

# The parser prints alt= as the distance from the Earth's centre less this, in whole km.
_ALTITUDE_DATUM_KM = 6355
_BAND_EDGE_HZ = 1_616_000_000
_CHANNEL_HZ = 1e7 / 240
_CHANNELS_PER_SUB_BAND = 8
_SIMPLEX_SUB_BAND = 31
_UNIQUE_WORD_SYMBOLS = 12  # which the JSON counts, and a line does not
MAX_SHIFT_HZ = 200e3  # Doppler is under 40 kHz; the rest is for the receiver's oscillator

# Bursts are decoded in parallel, so the counter may go back a little without a restart.
_MAX_DISORDER_S = 10.0
_SPLIT_FILE_S = 600  # the length of a recording's parts, which are named .aa, .ab and so on

# Frames are searched for, as grep and system logs put their own words in front.
_FRAME = re.compile(
    r"([A-Z][A-Z\d]{2}): +\S{1,300} +-?\d+(?:\.\d+)? +\S{0,20}\d +(?:\d+%|[AN]:)"
    r'|"type": ?"Iridium\w*Message"'
)
_ALERT = re.compile(
    r"IRA: +(?P<run>\S{1,300}) +(?P<time>\d{1,13}(?:\.\d+)?) +"
    r"(?:(?P<hz>\d{1,11})|(?P<band>S|\d\d)\.(?P<access>\d\d?)\|(?P<offset>[+-]\d{1,6}))"
    r" +\d+% +(?P<signal>\S{1,40}) +(?:(?P<symbols>\d{1,9}) +)?(?:L:\w+ +)?(?:DL +)?"
    r"sat:(?P<sat>\d{1,3}) +(?:beam|cell):\d+ +"
    r"(?:xyz=\((?P<x>[+-]?\d{1,4}),(?P<y>[+-]?\d{1,4}),(?P<z>[+-]?\d{1,4})\)"
    r"|pos=\((?P<lat>[+-]?\d{1,2}\.\d+)/(?P<lon>[+-]?\d{1,3}\.\d+)\) +alt=(?P<alt>-?\d{1,5}) )"
)
# Parsers from before July 2020 print whole seconds, which is no better than the positions.
_BROADCAST = re.compile(
    r"IBC: +(?P<run>\S{1,300}) +(?P<time>\d{1,13}(?:\.\d+)?) +\S{1,20} +\d+% +\S{1,40} +"
    r"(?:\d+ +)?(?:L:\w+ +)?(?:DL +)?bc:0 .{1,40} slot:(?P<slot>[01]) .{1,120}"
    r" time:(?P<printed>\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d\dZ)"
)
# The level, the noise and their ratio. Parsers from before 2021 print only a level.
_SIGNAL = re.compile(r"[^|]+\|[^|]+\|(?P<snr>-?\d{1,3}\.\d+)")
# The extractor prints a burst's noise or its unique word's state where the parser has a confidence.
_FRAME_START = re.compile(
    r"(?P<type>[A-Z][A-Z\d]{2}): +(?P<run>\S{1,300}) +(?P<time>\d{1,13}(?:\.\d+)?) +\S{0,20}\d"
    r" +(?:\d+%|(?P<unparsed>[AN]:))"
)
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_ERROR_COUNTS = re.compile(r"-(?:e\d{3}|(?:UW|LCW|FIX):\S*)$")
_UNIX_NAME = re.compile(r"[pij]-(\d{1,10}(?:\.\d+)?)(?:-[a-z]1(?:-o[+-]\d+|\.([a-z])([a-z])\S*)?)?")
_DATED_NAME = re.compile(r"(\d\d)-(\d\d)-(20\d\d)T(\d\d)-(\d\d)-(\d\d)-[sr]1")


class LineKind(Enum):
    """What a line is. ``UNDECODED`` is the parser's word on a burst that it cannot read."""

    ALERT = "ring alerts"
    DAMAGED_ALERT = "damaged ring alerts"
    OTHER_FRAME = "other frames"
    UNDECODED = "undecoded bursts"
    UNPARSED = "unparsed bursts"
    OTHER_TEXT = "other lines"


class Alert(NamedTuple):
    """One burst on the ring channel.

    Attributes:
        run: The recording's name, which differs after a restart of the receiver.
        start_s: The recording's start in Unix seconds, or None if it has no absolute time.
        elapsed_s: Time since the start, by the count of samples.
        doppler_hz: Received frequency less the ring channel's.
        number: Iridium's own number for the satellite.
        position_m: ECEF, of the satellite or else of the centre of its beam.
        symbols: The burst's length after its unique word, or NaN.
        snr_db: The extractor's signal-to-noise ratio, or NaN.
    """

    run: str
    start_s: float | None
    elapsed_s: float
    doppler_hz: float
    number: int
    position_m: tuple[float, float, float]
    symbols: float = math.nan
    snr_db: float = math.nan


class Broadcast(NamedTuple):
    """One burst on a broadcast channel that has the time. The first three fields are as in Alert.

    Attributes:
        frame: The number of its 90 ms frame, but for the era.
        slot: 0 for the frame's first downlink slot, and 1 for its fourth.
    """

    run: str
    start_s: float | None
    elapsed_s: float
    frame: int
    slot: int


def is_frame_log(lines: list[str]) -> bool:
    """Whether the lines are gr-iridium's or iridium-toolkit's frames, of whatever type."""
    return any(_FRAME.search(_plain(line)) for line in lines)


def parse_alert(line: str) -> Alert | None:
    """The line's ring alert, or None for another kind of line. ValueError for a damaged one."""
    if '"IridiumRAMessage"' in line:
        return _json_alert(line)
    if "IRA" not in line:
        return None
    line = _plain(line)
    if match := _ALERT.search(line):
        frequency_hz = _frequency_hz(match)
        position_m = _position_m(match)
        time = float(match["time"])
        symbols = float(match["symbols"] or math.nan)
        alert = _alert(match["run"], time, frequency_hz, match["sat"], position_m, symbols)
        signal = _SIGNAL.fullmatch(match["signal"])
        return alert._replace(snr_db=float(signal["snr"])) if signal else alert
    frame = _FRAME.search(line)
    if frame[1] == "IRA" if frame else re.search(r"(?:^\s*|:)IRA:", line):
        raise ValueError("is cut off or is not a ring alert as iridium-parser.py prints it")
    return None


def parse_broadcast(line: str) -> Broadcast | None:
    """The line's broadcast time, or None if it has none that can be read, as most have not."""
    try:
        if '"IridiumBCMessage"' in line:
            fields = json.loads(line[line.index("{") :])
            name = str(fields.get("fileinfo") or fields["filename"])
            time = float(fields["timestamp"])
            frame = int(fields["iri_time"])
            slot = fields["slot"]
            if 0 <= time < 1e13 and 0 <= frame < 2**32 and slot in (0, 1):
                return Broadcast(*_recording_time(name, time), frame, slot)
        elif "IBC:" in line and (match := _BROADCAST.search(_plain(line))):
            printed = printed_frame(parse_timestamp(match["printed"]))
            if printed is not None:
                when = _recording_time(match["run"], float(match["time"]))
                return Broadcast(*when, printed, int(match["slot"]))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        pass
    return None


def parse_frame(line: str) -> Alert | Broadcast | None:
    """The line's ring alert or broadcast time, if any. ValueError for a damaged ring alert."""
    return parse_alert(line) or parse_broadcast(line)


def classify(line: str) -> tuple[LineKind, float | None]:
    """The kind of a line that is no ring alert, and its elapsed time if it states one."""
    line = _plain(line)
    match = _FRAME_START.search(line)
    if match is None:
        return LineKind.OTHER_FRAME if _FRAME.search(line) else LineKind.OTHER_TEXT, None
    _, _, elapsed_s = _recording_time(match["run"], float(match["time"]))
    if match["unparsed"]:
        return LineKind.UNPARSED, elapsed_s
    is_undecoded = match["type"] in ("RAW", "ERR")
    return LineKind.UNDECODED if is_undecoded else LineKind.OTHER_FRAME, elapsed_s


def goes_back(before: Alert | Broadcast, after: Alert | Broadcast) -> bool:
    """Whether the counter has started again between two frames of one recording's name."""
    return after.elapsed_s < before.elapsed_s - _MAX_DISORDER_S


def restarts(frames: Sequence[Alert | Broadcast]) -> list[int]:
    """The indices at which the counter of one recording's name starts again."""
    return [index for index, pair in enumerate(pairwise(frames), 1) if goes_back(*pair)]


def _plain(line: str) -> str:
    return _COLOUR.sub("", line).replace("\t", " ")


def _json_alert(line: str) -> Alert:
    """A line of ``iridium-parser.py -o json``."""
    try:
        frame = json.loads(line[line.index("{") :])
        x, y, z = (POSITION_STEP_M * int(frame[f"ra_pos_{axis}"]) for axis in "xyz")
        name = str(frame.get("fileinfo") or frame["filename"])
        time = float(frame["timestamp"])
        frequency_hz = float(frame["frequency"])
        number = int(frame["ra_sat"])
        symbols = float(frame.get("symbols", math.nan)) - _UNIQUE_WORD_SYMBOLS
        if not (0 <= time < 1e13 and 0 <= number < 1000 and math.hypot(x, y, z) < 1e8):
            raise ValueError(line)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise ValueError(
            "is iridium-parser.py's JSON, but is cut off or lacks the recording's name or the "
            "broadcast position; use -o line"
        ) from None
    symbols = symbols if symbols >= 0 else math.nan
    alert = _alert(name, time, frequency_hz, number, (x, y, z), symbols)
    snr_db = frame.get("snr")
    return alert._replace(snr_db=snr_db) if isinstance(snr_db, float) else alert


def _alert(
    name: str,
    time: float,
    frequency_hz: float,
    number: str | int,
    position_m: tuple[float, float, float],
    symbols: float,
) -> Alert:
    doppler_hz = frequency_hz - IRIDIUM_RING_HZ
    if not abs(doppler_hz) <= MAX_SHIFT_HZ:
        raise ValueError(
            f"is {doppler_hz / 1e3:.0f} kHz from the ring channel; check the receiver's centre "
            "frequency"
        )
    return Alert(*_recording_time(name, time), doppler_hz, int(number), position_m, symbols)


def _recording_time(name: str, time: float) -> tuple[str, float | None, float]:
    """The run, its start and the elapsed time, from a line's first two fields."""
    run = _ERROR_COUNTS.sub("", name)
    start_s = _start_s(run)
    # With --globaltime the name starts with j, and the time is in seconds and includes the start.
    in_seconds = run == "j" or bool(run.startswith("j-") and _UNIX_NAME.fullmatch(run))
    elapsed_s = time if in_seconds else time / 1e3
    if elapsed_s > UNIX_RANGE_S[0]:
        start_s = start_s or NO_START_S
        elapsed_s -= start_s
    return run, start_s, elapsed_s


@lru_cache(maxsize=64)
def _start_s(run: str) -> float | None:
    """The start that a recording's name gives, in any of gr-iridium's spellings."""
    start_s = math.nan
    if match := _UNIX_NAME.fullmatch(run):
        part = (ord(match[2]) - ord("a")) * 26 + ord(match[3]) - ord("a") if match[2] else 0
        start_s = float(match[1]) + part * _SPLIT_FILE_S
    elif match := _DATED_NAME.match(run):
        start_s = parse_timestamp(match.expand(r"\3-\1-\2T\4:\5:\6Z"))
    # Some builds of gr-iridium write the time since boot in place of Unix time.
    return start_s if start_s > UNIX_RANGE_S[0] else None


def _frequency_hz(match: re.Match[str]) -> float:
    """With --channelize the parser prints the nearest channel, which need not be the ring's."""
    if match["hz"]:
        return float(match["hz"])
    band = _SIMPLEX_SUB_BAND if match["band"] == "S" else int(match["band"])
    channel = (band - 1) * _CHANNELS_PER_SUB_BAND + int(match["access"]) - 1
    return round(_BAND_EDGE_HZ + (channel + 0.5) * _CHANNEL_HZ) + float(match["offset"])


def _position_m(match: re.Match[str]) -> tuple[float, float, float]:
    if match["x"]:
        x, y, z = (POSITION_STEP_M * int(match[axis]) for axis in "xyz")
        return x, y, z
    # Older parsers print only the geocentric latitude and longitude of the same numbers.
    radius_m = 1e3 * (int(match["alt"]) + _ALTITUDE_DATUM_KM + 0.5)
    latitude = math.radians(float(match["lat"]))
    longitude = math.radians(float(match["lon"]))
    across_m = radius_m * math.cos(latitude)
    return (
        across_m * math.cos(longitude),
        across_m * math.sin(longitude),
        radius_m * math.sin(latitude),
    )
