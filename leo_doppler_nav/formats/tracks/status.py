"""Which rows of a track have a fix, by the status codes of receivers, autopilots and gpsd."""

from __future__ import annotations

import logging
import re

import numpy as np

from ...arrays import Bools, Floats
from ..table.cells import Cells
from ..table.parser import Parser
from .values import optional_numbers

_NO_FIX_WORDS = (
    r".*no.?(?:fix|gps|soln)|none|false|invalid|v|void|dr|dead.?reckoning|estimated|simulated"
)
# What else says "no fix" in each column.
_NO_FIX_CODES = {
    "status": [-1],  # ROS
    "gga_quality": [0, 6, 7, 8],  # also dead reckoning, and an entered or simulated position
    "quality": [0],
    "fix": [0],
    "fix_type": [0, 1],  # MAVLink, u-blox, PX4 and ArduPilot
    "mode": [],
}
# gpsd's status beside its mode: dead reckoning, and simulated.
_GPSD_NO_FIX_STATUS = [5, 8]
_FIX_2D, _FIX_3D = 2, 3

log = logging.getLogger(__name__)


def says_no_fix(parser: Parser) -> Bools:
    """The rows in which some column says that the position is not from GNSS."""
    cells = parser.cells
    numbers = {role: _codes(parser, role) for role in _NO_FIX_CODES}
    by_role = {"provider": says(cells, "provider", "network|nlp")}
    for role, codes in _NO_FIX_CODES.items():
        words = ".*no.?fix" if role == "mode" else _NO_FIX_WORDS  # it may be a flight mode
        by_role[role] = says(cells, role, words) | np.isin(numbers[role], codes)
    # These names have several meanings. Only a count of the fix's dimensions has a 3 for good
    # fixes: ROS's status ends at 2, and NMEA's quality 3 is for military receivers.
    of_dimensions = [role for role in ("status", "fix") if np.sum(numbers[role] == _FIX_3D) > 1]
    if _is_gpsds(numbers["mode"]):
        of_dimensions = ["mode"]
        by_role["status"] |= np.isin(numbers["status"], _GPSD_NO_FIX_STATUS)
    for role in of_dimensions:
        by_role[role] |= np.isin(numbers[role], _NO_FIX_CODES["fix_type"])
    no_fix = np.full(len(cells.line_numbers), False)
    for role, rows in by_role.items():
        if count := np.sum(rows & ~no_fix):
            cause = cells.describe(role, int(np.argmax(rows & ~no_fix)))
            log.info("%s, which is taken to mean no fix (%d such rows)", cause, count)
        no_fix |= rows
    return no_fix


def says(cells: Cells, role: str, words: str) -> Bools:
    """The rows whose cell is one of the words, in any case."""
    texts = cells.text[role].split("\n") if role in cells.text else [""] * len(cells.line_numbers)
    saying = {text for text in set(texts) if re.fullmatch(words, text.strip().lower())}
    return np.array([text in saying for text in texts])


def _codes(parser: Parser, role: str) -> Floats:
    """NaN throughout for a column of fractions, which is no status: q may be a rate of pitch."""
    numbers = optional_numbers(parser, role)
    has_fractions = np.sum(numbers % 1 > 0) > 1  # one may be a damaged row
    return np.full(len(numbers), np.nan) if has_fractions else numbers


def _is_gpsds(mode: Floats) -> bool:
    """gpsd's mode is 0 to 3. A flight mode goes beyond that, in more than one damaged row."""
    if np.sum(mode > _FIX_3D) > 1:
        return False
    return _FIX_3D in mode or (_FIX_2D in mode and 0 not in mode)
