"""The .dat files of STRF, the satellite tracking toolkit for radio observations.

A line holds the MJD, the received frequency in Hz, the flux and the site. A fifth number is the
site of a radar whose echo was received.
"""

from __future__ import annotations

import math
import re

import numpy as np

from ..errors import InputError
from ..measurements import Measurements
from ..orbits.frames import DAY_S
from .frequencies import doppler_and_carrier
from .grid import COMMENT_MARKS
from .labels import FileLabels
from .text import HEAD_LINES, quote, report
from .times import UNIX_EPOCH_MJD

_LINE = re.compile(
    r"\s*(\d{5}\.\d+)\s+(\d{7,12}(?:\.\d*)?|-?nan)\s+(?:-?\d+\.\d*|-?nan|-?inf)\s+(\d{1,5})"
    r"(?:\s+(\d{1,5})(?:\s+\d+\s+\d+)?)?\s*"
)


def is_strf(lines: list[str]) -> bool:
    return any(map(_LINE.fullmatch, lines[:HEAD_LINES]))


def read_strf(
    lines: list[str], source: str, labels: FileLabels, sites: dict[int, str]
) -> Measurements:
    """Read one file. ``sites`` gathers where each site was first seen, across files."""
    numbers: list[int] = []
    days, frequencies_hz, problems = [], [], []
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.lstrip().startswith(COMMENT_MARKS):
            continue
        match = _LINE.fullmatch(line)
        # The site of a line with no end may have lost its last digits.
        if not match or (number == len(lines) and numbers and int(match[3]) not in sites):
            problems.append(
                f"{source}, line {number}: {quote(line)} is cut off or is not MJD, frequency, "
                "flux and site, and is left out; mend or delete the line"
            )
            continue
        if int(match[3]) not in sites:
            _add_site(sites, int(match[3]), f"{source}, line {number}")
        if match[4] and int(match[4]):
            raise InputError(
                f"{source}, line {number}: this is an echo of the radar at site {match[4]}, whose "
                "Doppler shift has two legs; use recordings of a satellite's own transmitter"
            )
        numbers.append(number)
        days.append(float(match[1]))
        frequencies_hz.append(math.nan if "nan" in match[2] else float(match[2]))
    if len(problems) > len(numbers):
        raise InputError(f"{problems[0]} ({len(problems)} such lines)")
    report(problems, source)
    doppler_hz, carrier_hz = doppler_and_carrier(
        source,
        frequency_hz=np.array(frequencies_hz),
        given_carrier_hz=labels.carrier_hz,
        where=lambda index: f"{source}, line {numbers[index]}",
    )
    return Measurements(
        time_s=(np.array(days) - UNIX_EPOCH_MJD) * DAY_S,
        doppler_hz=doppler_hz,
        carrier_hz=carrier_hz,
        norad_id=labels.norad_id or 0,
    )


def _add_site(sites: dict[int, str], site: int, where: str) -> None:
    for other, other_where in sites.items():
        raise InputError(
            f"{where}: recorded at site {site}, but {other_where} at site {other}; a fix is of "
            "one position, so give the files of one site"
        )
    sites[site] = where
