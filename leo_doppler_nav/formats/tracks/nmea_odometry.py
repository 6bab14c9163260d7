"""A boat's speed through the water and its heading, from its NMEA 0183 log."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..text import report
from .nmea import NmeaLog
from .nmea_clock import LogClock
from .nmea_sentences import OF_INSTRUMENTS, Sentence

KNOT_MPS = 1852 / 3600

_SPEED, _HEADING = "speed", "heading"
# Where several sources cover the log, the earliest of these is used.
_PREFERRED = "HDT", "THS", "HDG", "HDM", "VHW", "VHW, magnetic", "VBW"
_GNSS_TALKERS = "GP", "GN", "GL", "GA", "GB", "BD"  # whose heading fails with GNSS
_RANGES = {_SPEED: (-50.0, 50.0), _HEADING: (-360.0, 720.0)}  # beyond, a number means "unknown"
_MOST_FIELDS = 8
_COVERED_S = 10.0  # by one reading
_NEARLY_ALL = 0.9
_NOTABLE_SHARE = 0.02  # of readings with no time: more than those before the log's first fix

log = logging.getLogger(__name__)


class _Source(NamedTuple):
    quantity: str
    talker: str
    kind: str

    def __str__(self) -> str:
        return f"{self.talker}{self.kind}"


class _Series(NamedTuple):
    """One source's readings that have a time."""

    source: _Source
    time_s: Floats
    values: Floats
    counted_s: float
    untimed_count: int

    @property
    def coverage(self) -> int:
        return len(np.unique(self.time_s // _COVERED_S))


def nmea_odometry(nmea: NmeaLog) -> Floats:
    """Rows of time, speed in m/s and heading in degrees, each with NaN for one of the two.

    There are none unless the log has both. One source is used for each, as two compasses differ.
    """
    readings = _readings(nmea)
    if not readings:
        return np.zeros((0, 3))
    clock = LogClock(nmea)
    every = [_timed(source, np.array(rows), clock) for source, rows in readings.items()]
    speed = _best([each for each in every if each.source.quantity == _SPEED])
    heading = _best([each for each in every if each.source.quantity == _HEADING])
    if speed is None or heading is None:
        _name_what_lacks(every, nmea.source)
        return np.zeros((0, 3))
    log.info(
        "%s: the odometry takes the speed through the water from %s, and the heading from %s",
        *(nmea.source, speed.source, heading.source),
    )
    _warn_of_times(speed, heading, nmea.source)
    rows = np.full((len(speed.time_s) + len(heading.time_s), 3), np.nan)
    rows[:, 0] = np.concatenate([speed.time_s, heading.time_s])
    rows[: len(speed.time_s), 1] = speed.values
    rows[len(speed.time_s) :, 2] = heading.values
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _readings(nmea: NmeaLog) -> dict[_Source, list[tuple[int, float]]]:
    """Each source's places in the log and values. A NaN holds the place of one that is lost."""
    readings = defaultdict(list)
    problems = []
    variations_deg: dict[str, float] = {}
    for sentence in (each for each in nmea.sentences if each.kind in OF_INSTRUMENTS):
        try:
            values = _values(sentence, variations_deg)
            is_sound = sentence.is_whole
        except ValueError:
            values = _values(sentence._replace(fields=""), variations_deg)
            is_sound = False
        if not is_sound:
            problems.append(f"{sentence.complaint(nmea.source)} (sentence left out)")
        for (quantity, kind), value in values.items():
            low, high = _RANGES[quantity]
            is_usable = is_sound and low <= value <= high
            source = _Source(quantity, sentence.talker, kind)
            readings[source].append((sentence.order, value if is_usable else math.nan))
    report(problems, nmea.source)
    return {
        source: rows
        for source, rows in readings.items()
        if any(math.isfinite(value) for _, value in rows)
    }


def _values(sentence: Sentence, variations_deg: dict[str, float]) -> dict[tuple[str, str], float]:
    """By quantity and kind. ``variations_deg`` keeps each talker's last magnetic variation."""
    fields = sentence.fields.split(",") + [""] * _MOST_FIELDS
    kind = sentence.kind

    def number(at: int) -> float:
        return float(fields[at] or "nan")

    def eastward_deg(at: int) -> float:
        return -number(at) if fields[at + 1] == "W" else number(at)

    if kind == "VHW":
        speed_mps = KNOT_MPS * number(4) if fields[4] else number(6) / 3.6
        return {
            (_SPEED, kind): speed_mps,
            (_HEADING, kind): number(0),
            (_HEADING, "VHW, magnetic"): number(2),
        }
    if kind == "VBW":
        return {(_SPEED, kind): KNOT_MPS * number(0) if fields[2] == "A" else math.nan}
    heading_deg = number(0)
    if kind == "THS" and fields[1] != "A":
        heading_deg = math.nan
    if kind == "HDG":
        # Some compasses leave the variation blank once GNSS no longer tells them where they are.
        if fields[3] and sentence.is_whole:
            variations_deg[sentence.talker] = eastward_deg(3)
        deviation_deg = eastward_deg(1) if fields[1] else 0.0
        heading_deg += deviation_deg + variations_deg.get(sentence.talker, 0.0)
    return {(_HEADING, kind): heading_deg}


def _timed(source: _Source, rows: Floats, clock: LogClock) -> _Series:
    time_s, counted_s = clock.times_of(rows[:, 0].astype(np.int64))
    has_value = np.isfinite(rows[:, 1])
    is_usable = has_value & np.isfinite(time_s)
    untimed_count = int(np.sum(has_value & ~is_usable))
    return _Series(source, time_s[is_usable], rows[is_usable, 1], counted_s, untimed_count)


def _best(candidates: list[_Series]) -> _Series | None:
    """Of those that cover nearly the most time, the one that depends least on GNSS."""
    # A device with no sensor for a field may fill it with zeros.
    candidates = [each for each in candidates if each.values.any()] or candidates
    most = max((each.coverage for each in candidates), default=0)
    if not most:
        return None
    return min(
        (each for each in candidates if each.coverage >= _NEARLY_ALL * most),
        key=lambda each: (each.source.talker in _GNSS_TALKERS, _PREFERRED.index(each.source.kind)),
    )


def _name_what_lacks(every: list[_Series], source: str) -> None:
    quantities = {each.source.quantity for each in every}
    lacking = "time for them (RMC, ZDA or a logger's timestamps)"
    if _SPEED not in quantities:
        lacking = "speed through the water (VHW or VBW)"
    elif _HEADING not in quantities:
        lacking = "heading (HDT, THS, HDG, HDM or VHW)"
    unused = ", ".join(sorted({str(each.source) for each in every}))
    log.warning("%s gives no odometry: it has %s, but no %s", source, unused, lacking)


def _warn_of_times(speed: _Series, heading: _Series, source: str) -> None:
    remedy = "have the logger write a timestamp on each line"
    if counted_s := max(speed.counted_s, heading.counted_s):
        log.warning(
            "%s: for %.0f s no sentence gives the time, so the speed and heading are dated by "
            "counting their sentences at the usual rate; %s",
            *(source, counted_s, remedy),
        )
    for series in (speed, heading):
        if series.untimed_count > _NOTABLE_SHARE * len(series.time_s):
            log.warning(
                "%s: %d readings of the %s are left out, as no sentence near them gives the time; "
                "%s",
                *(source, series.untimed_count, series.source.quantity, remedy),
            )
