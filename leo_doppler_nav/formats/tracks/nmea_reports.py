"""What the GNSS sentences of an NMEA 0183 log report, each with its date and time."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import mode
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError, require
from ...orbits.frames import DAY_S
from ..text import report
from .columns import FOOT_M
from .nmea_sentences import OF_RECEIVERS, Sentence
from .rollover import without_rollover

# Each column of a track, and what pynmeagps calls it.
COLUMNS = {
    "latitude": "lat",
    "longitude": "lon",
    "altitude_msl": "alt",
    "geoid_separation": "sep",
    "hdop": "HDOP",
    "sdn": "stdLat",
    "sde": "stdLong",
    "sdu": "stdAlt",
}
# No fix, dead reckoning, and a position that was entered or simulated.
_NO_FIX = {"quality": "[0678]", "status": "[VN]", "posMode": "[NEMSV]+"}
# A latitude and a longitude. Each has its whole part, any decimals, and its hemisphere.
_POSITION = re.compile(r"(?<![^,])(\d+)(?:\.(\d*))?,([NS]),(\d+)(?:\.(\d*))?,([EW])")
_MOST_DEGREE_DIGITS = 3  # a whole part that is longer must include the minutes
_FIRST_YEAR = 1980  # of GPS, and so of two-digit years
_NEAR_SENTENCES = 1000  # a ZDA gives the date only where no RMC with a fix is this near
_SAME_CLOCK_S = 5.0  # by how much the devices on one bus lag behind each other
_LONGEST_SILENCE_S = 600.0  # after the last fix, a longer step is a receiver's restart


@dataclass
class GnssReport:
    """One sentence. ``values`` has the columns that it fills, and ``day`` counts from 1970."""

    sentence: Sentence
    values: dict[str, float]
    says_no_fix: bool
    of_day_s: float
    day: int | None
    time_s: float = math.nan

    @property
    def has_position(self) -> bool:
        position = [self.values.get(name) for name in ("latitude", "longitude")]
        return None not in position and any(position)

    @property
    def has_unclear_position(self) -> bool:
        """Whether its fix has no position only because that may be in decimal degrees."""
        position = _POSITION.search(self.sentence.fields)
        if position is None or self.says_no_fix:
            return False
        is_zero = not re.search("[1-9]", position[0])
        return _may_be_decimal_degrees(position) and not is_zero

    @property
    def is_fix(self) -> bool:
        return self.has_position and not self.says_no_fix


def parse_reports(sentences: list[Sentence], source: str) -> list[GnssReport]:
    """Those that have a time of day. Each damaged sentence is named."""
    require("pynmeagps", "bridges", "An NMEA log")
    reports = []
    problems = []
    for sentence in (each for each in sentences if each.kind in OF_RECEIVERS):
        try:
            parsed = _parsed(sentence)
        except MemoryError:
            raise
        except Exception:  # pynmeagps has errors of its own, and lets others through
            problems.append(sentence.complaint(source))
            continue
        if parsed:
            reports.append(parsed)
    if problems and not reports:
        raise InputError(f"{problems[0]}; check the baud rate, and record again")
    report([f"{problem} (sentence left out)" for problem in problems], source)
    return reports


def dated_reports(reports: list[GnssReport], source: str) -> list[GnssReport]:
    """The reports whose clock can be trusted, with their ``time_s``; none if no date is given."""
    dating = _with_best_dates(reports)
    if not dating:
        return []
    known_s = np.array([DAY_S * (each.day or 0) + each.of_day_s for each in dating])
    known_s = without_rollover(known_s, np.full(len(dating), True), source)
    near_s = known_s[_nearest(_orders(dating), _orders(reports))]
    for each, time_s in zip(reports, near_s.tolist(), strict=True):
        each.time_s = DAY_S * round((time_s - each.of_day_s) / DAY_S) + each.of_day_s
    return _in_sequence(reports)


def _parsed(sentence: Sentence) -> GnssReport | None:
    from pynmeagps import NMEAReader

    if not sentence.is_whole:
        raise ValueError(sentence)
    # The checksum has been tested, and pynmeagps need not know the talker.
    text = f"$GP{sentence.kind},{_POSITION.sub(_with_leading_zeros, sentence.fields)}*00"
    fields: dict[str, Any] = vars(NMEAReader.parse(text.encode(), validate=0))
    if not (time := fields.get("time")):
        return None
    for key in ("alt", "sep"):
        if fields.get(f"{key}Unit") in ("F", "f") and fields[key]:
            fields[key] *= FOOT_M
    values = {name: fields[key] for name, key in COLUMNS.items() if fields.get(key, "") != ""}
    says_no_fix = any(re.fullmatch(code, str(fields.get(key))) for key, code in _NO_FIX.items())
    of_day_s = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
    date = fields.get("date")
    if year := fields.get("year"):
        if year < 100:
            year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        date = datetime.date(year, fields["month"], fields["day"])
    day = (date - datetime.date(1970, 1, 1)).days if date else None
    return GnssReport(sentence, values, says_no_fix, of_day_s, day)


def _with_leading_zeros(position: re.Match[str]) -> str:
    """The position as ddmm.mm and dddmm.mm. Some devices leave out the zeros in front."""
    if _may_be_decimal_degrees(position):
        return ",,,"
    latitude = f"{position[1]:0>4}.{position[2] or 0},{position[3]}"
    longitude = f"{position[4]:0>5}.{position[5] or 0},{position[6]}"
    return f"{latitude},{longitude}"


def _may_be_decimal_degrees(position: re.Match[str]) -> bool:
    return max(len(position[1]), len(position[4])) <= _MOST_DEGREE_DIGITS


def _with_best_dates(reports: list[GnssReport]) -> list[GnssReport]:
    """Until it has a fix, a receiver may give any date, and a ZDA does not say if it has one."""
    dated = [each for each in reports if each.day is not None]
    of_fixes = _orders(each for each in dated if each.is_fix)
    if not len(of_fixes):
        return [each for each in dated if not each.says_no_fix] or dated
    apart = np.abs(of_fixes[_nearest(of_fixes, _orders(dated))] - _orders(dated))
    return [
        each
        for each, count in zip(dated, apart.tolist(), strict=True)
        if each.is_fix or (count > _NEAR_SENTENCES and not each.says_no_fix)
    ]


def _in_sequence(reports: list[GnssReport]) -> list[GnssReport]:
    """The fixes, and the other reports whose time goes on from theirs.

    A receiver with no fix runs on its own clock, which may be anywhere.
    """
    fixes = [each for each in reports if each.is_fix]
    if not fixes:
        # The log was jammed from its start. One device's clock must then do for the odometry.
        dated = _with_best_dates(reports)
        talker = mode(each.sentence.talker for each in dated)
        return [each for each in dated if each.sentence.talker == talker]
    fixes_s = np.array([-np.inf, *(each.time_s for each in fixes), np.inf])
    following = 1 + np.searchsorted(_orders(fixes), _orders(reports))
    next_fix_s = fixes_s[following]
    astray = _talkers_astray(reports, fixes_s[following - 1], next_fix_s)
    first = reports.index(fixes[0])
    kept = [fixes[0]]
    for each in reversed(reports[:first]):
        if abs(each.time_s - kept[-1].time_s) <= _SAME_CLOCK_S:
            kept.append(each)
    kept.reverse()
    latest_s = fixes[0].time_s
    for each, until_s in zip(reports[first + 1 :], next_fix_s[first + 1 :].tolist(), strict=True):
        if each.sentence.talker in astray:
            until_s = min(until_s, latest_s)
        elif until_s == math.inf:
            until_s = latest_s + _LONGEST_SILENCE_S
        if each.is_fix or latest_s - _SAME_CLOCK_S <= each.time_s <= until_s + _SAME_CLOCK_S:
            kept.append(each)
            latest_s = each.time_s if each.is_fix else max(latest_s, each.time_s)
    return kept


def _talkers_astray(reports: list[GnssReport], last_fix_s: Floats, next_fix_s: Floats) -> set[str]:
    """Those that have given a time far from that of the fixes on both sides."""
    time_s = np.array([each.time_s for each in reports])
    is_between = np.abs(next_fix_s - last_fix_s) <= _SAME_CLOCK_S
    is_astray = is_between & (np.abs(time_s - next_fix_s) > _SAME_CLOCK_S)
    return {reports[at].sentence.talker for at in np.flatnonzero(is_astray)}


def _orders(reports: Iterable[GnssReport]) -> Ints:
    return np.array([each.sentence.order for each in reports], dtype=np.int64)


def _nearest(known: Ints, wanted: Ints) -> Ints:
    """For each wanted number, the index of the nearest of the ascending known ones."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, wanted)
