"""The .dat files of STRF, the satellite tracking toolkit for radio observations.

A line holds the time, the received frequency in Hz, the flux and the site. A fifth number is the
site of a radar whose echo was received. The time is an MJD, or in older files yy/mm/dd hh:mm:ss.s.
"""

from __future__ import annotations

import re

import numpy as np

from ..errors import InputError
from ..measurements import Measurements
from ..orbits.frames import DAY_S
from .digits import written_step
from .frequencies import doppler_and_carrier
from .grid import COMMENT_MARKS, find_header
from .rounded_times import check_timestamps
from .table.columns import header_score
from .text import quote, report
from .text_file import TextFile
from .times import UNIX_EPOCH_MJD, Timestamps, parse_timestamp

_WHOLE = r"-?\d{1,5}(?:\.0*)?|\d\.\d+e\+0[0-4]"
_LINE = re.compile(
    r"\s*(?:(?P<mjd>\d{5}\.\d*|\d\.\d+e\+0*4)|(?P<date>\d\d/\d\d/\d\d +\d\d:\d\d:\d\d(?:\.\d+)?))"
    r"\s+(?P<hz>\+?\d{7,12}(?:\.\d*)?|\d(?:\.\d*)?e\+?0*(?:[6-9]|1[01])|-?nan)"
    r"\s+[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
    rf"\s+(?P<site>{_WHOLE})(?:\s+(?P<radar>{_WHOLE}))?(?:\s+(?:[^\s\d].*|\d+\s+\d+))?\s*",
    re.IGNORECASE,
)


def is_strf(lines: list[str]) -> bool:
    if not any(map(_LINE.fullmatch, lines)):
        return False
    # Names that someone has put above STRF's columns must not get round the check of the sites.
    header = find_header(lines, header_score)
    return header is None or "site" in header.names[-1].lower()


def read_strf(file: TextFile) -> Measurements:
    source, sites = file.source, file.sites
    numbers: list[int] = []
    times_s, frequencies, problems = [], [], []
    for number, line in enumerate(file.lines, 1):
        if not line.strip() or line.lstrip().startswith(COMMENT_MARKS):
            continue
        match = _LINE.fullmatch(line)
        site = round(float(match["site"])) if match else 0
        # The site of a line with no end may have lost its last digits.
        if not match or (number == len(file.lines) and numbers and site not in sites):
            problems.append(
                f"{source}, line {number}: {quote(line)} is cut off or is not MJD, frequency, "
                "flux and site, and is left out; mend or delete the line"
            )
            continue
        if site not in sites:
            _add_site(sites, site, f"{source}, line {number}")
        if float(match["radar"] or 0) > 0:
            raise InputError(
                f"{source}, line {number}: this is an echo of the radar at site {match['radar']}, "
                "so its Doppler shift includes the path from the radar to the satellite; use "
                "recordings of a satellite's own transmitter"
            )
        numbers.append(number)
        times_s.append(
            (float(match["mjd"]) - UNIX_EPOCH_MJD) * DAY_S
            if match["mjd"]
            else parse_timestamp(f"20{match['date']}")
        )
        frequencies.append(match["hz"])
    if len(problems) > len(numbers):
        raise InputError(f"{problems[0]} ({len(problems)} such lines)")
    report(problems, source)
    doppler_hz, carrier_hz = doppler_and_carrier(
        source,
        frequency_hz=np.array([float(each) for each in frequencies]),
        given_carrier_hz=file.labels.carrier_hz,
        where=lambda index: f"{source}, line {numbers[index]}",
        written_step_hz=written_step("\n".join(frequencies)),
    )
    measurements = Measurements(
        time_s=times_s,
        doppler_hz=doppler_hz,
        carrier_hz=carrier_hz,
        norad_id=file.labels.norad_id or 0,
    )
    first = file.lines[numbers[0] - 1].split()[0]
    check_timestamps(
        measurements,
        Timestamps(measurements.time_s, [], False, 0.0 if "/" in first else DAY_S),
        0.0,
        f"{source}, line {numbers[0]}: the time is {quote(first)}",
    )
    return measurements


def _add_site(sites: dict[int, str], site: int, where: str) -> None:
    for other, other_where in sites.items():
        raise InputError(
            f"{where}: recorded at site {site}, but {other_where} at site {other}; a fix is of "
            "one position, so give the files of one site"
        )
    sites[site] = where
