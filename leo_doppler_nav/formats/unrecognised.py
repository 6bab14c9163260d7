"""Why a text is in none of the formats of measurements."""

from __future__ import annotations

import re
from itertools import islice

from ..errors import InputError
from . import grid
from .digits import KEEP_DIGITS
from .ephemeris.tle import holds_tle
from .foreign import refuse_text_format
from .table.columns import header_score
from .text import HEAD_CHARACTERS, HEAD_LINES, quote, refuse_web_page, split_lines

_HEADER = "a header like time_utc,norad_id,doppler_hz,carrier_hz"
_LIMIT = f"the limit of {HEAD_LINES:,} lines and {HEAD_CHARACTERS:,} characters"
_ROUNDED_TIME = re.compile(r"(?<![\d.])\d\.\d{1,7}[eE]\+0*9\b")  # as by MATLAB's -ascii
_ORBITS = re.compile(r"MEAN_MOTION|CCSDS_OEM_VERS|ephemeris_start:|^#[a-d][PV]\d{4} ")
_MAY_BE_A_HEADER = re.compile(r"dopp|freq|shift", re.IGNORECASE)


def unrecognised(text: str, source: str) -> InputError:
    """An error with the likeliest cause: another format, a limit, or a missing header."""
    head = text[:HEAD_CHARACTERS]
    if holds_tle(head.replace("\\n", "\n")) or _ORBITS.search(head):
        return InputError(f"{source}: this holds orbits, not measurements; give it with --orbits")
    refuse_web_page(head, source)
    refuse_text_format(head, source)
    if re.match(r'[\s\[]*\{\s*"', head):
        return InputError(
            f"{source}: this is JSON, which is not read as measurements; write it as CSV under "
            f"{_HEADER}, as with pandas' read_json and to_csv"
        )
    lines = split_lines(text, source)
    if not text.strip():
        return InputError(f"{source}: the file is empty; check that the recording ran")
    skipped = min(HEAD_LINES, head.count("\n") + (head == text))
    later = (n for n in range(skipped, len(lines)) if _MAY_BE_A_HEADER.search(lines[n]))
    for index in islice(later, HEAD_LINES):
        if grid.find_header([lines[index]], header_score):
            return InputError(
                f"{source}, line {index + 1}: the header is beyond {_LIMIT}; delete the lines "
                "above it"
            )
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    number, line = next(
        (each for each in filled if not each[1].startswith(grid.COMMENT_MARKS)), (1, lines[0])
    )
    if number > skipped:
        return InputError(
            f"{source}, line {number}: the data start beyond {_LIMIT}; delete the lines above them"
        )
    if grid.is_numeric(re.split(r"[\s,;]+", line)):
        cause = "is a row of numbers with no header above it"
    else:
        cause = "does not name a time column and a Doppler or frequency column"
    remedy = f"start a table with {_HEADER}"
    if len(lines) > HEAD_LINES:
        remedy += f", within the first {HEAD_LINES:,} lines"
    if _ROUNDED_TIME.search(line):
        remedy += f"; its times or frequencies have also lost digits, so {KEEP_DIGITS}"
    return InputError(f"{source}, line {number}: {quote(line, 100)} {cause}; {remedy}")
