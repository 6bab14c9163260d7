"""The measurement table: from its cells to measurements."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from .cells import Cells
from .columns import POSITION, RECEIVER_OFFSET, RECEIVER_VELOCITY, VELOCITY, plain
from .decimals import BLANKS, AmbiguousNumber, parse_numbers, shown_marks
from .entries import catalog_number
from .frequencies import IRIDIUM_RING_HZ, doppler_and_carrier
from .labels import Labels
from .stamp_checks import seconds_per_unit, warn_if_rounded
from .text import quote, report
from .times import EXAMPLE, AmbiguousDate, from_counts, parse_stamps

# The table published with the paper names no carrier. It is known by these columns.
_PAPER_NAMES = {"times", "satellitenumber", "measureddopplerhz", "satpositionxm"}
_NUMBER = re.compile(r"(?m)^ *[+-]?\d[\d., ']*(?:[eE][+-]?\d+)? *$")
_ROUNDED = re.compile(r"(?m)^ *\d[.,]\d{1,5}E\+\d\d *$")
_ORBIT_RADIUS_M = (6.4e6, 5e7)
_ORBIT_SPEED_MPS = (20.0, 12e3)

log = logging.getLogger(__name__)


@dataclass
class _Parser:
    """Parses columns, and keeps for each row the first cell that could not be read."""

    cells: Cells
    marks: set[str]
    problems: dict[int, str] = field(default_factory=dict)

    def numbers(self, role: str) -> Floats:
        try:
            values, unreadable = parse_numbers(self.cells.text[role], self.marks)
        except AmbiguousNumber as error:
            raise InputError(
                f"{self.cells.describe(role, error.args[0])}, which may have a decimal mark or a "
                "thousands separator; save the numbers with a decimal point and no separators"
            ) from None
        self.note(role, unreadable, "is not a number; write it like -1234.5, with no unit")
        return values

    def scaled(self, role: str) -> Floats | None:
        """A column in Hz, m or m/s, or None if the table has none."""
        if role not in self.cells.columns:
            return None
        with np.errstate(over="ignore"):
            return self.numbers(role) * self.cells.columns[role].scale

    def note(self, role: str, rows: list[int], complaint: str) -> None:
        """Record unreadable cells. Where they are most of a column, it is misunderstood."""
        if 2 * len(rows) > len(self.cells.line_numbers):
            raise InputError(f"{self.cells.describe(role, rows[0])}, which {complaint}")
        texts = self.cells.text[role].split("\n") if rows else []
        name = quote(self.cells.columns[role].name)
        for row in rows:
            self.problems.setdefault(
                row,
                f"{self.cells.place(row)}: {name} is {quote(texts[row])}, which {complaint} "
                "(row rejected)",
            )


def read_table(cells: Cells, labels: Labels, catalog: Catalog) -> tuple[Measurements, bool]:
    """The measurements, and whether times without a zone were taken as UTC.

    A row with a blank or unreadable cell stays, with NaN, for ``solve`` to count.
    """
    numeric = [role for role in cells.text if role not in ("date", "satellite", "track")]
    # Columns without any comma need no search, which would take longer than reading them.
    with_commas = any("," in cells.text[role] for role in numeric)
    parser = _Parser(cells, shown_marks(cells.text[r] for r in numeric) if with_commas else set())
    norad_id = _satellites(parser, labels, catalog)
    track_id = _tracks(cells)
    position_m, velocity_mps = _states(parser)
    time_s, zoneless = _times(parser, labels, norad_id + track_id, position_m, velocity_mps)
    _check_rounding(cells)
    is_papers = _PAPER_NAMES.issubset(map(plain, cells.names))
    doppler_hz, carrier_hz = doppler_and_carrier(
        cells.source,
        doppler_hz=parser.scaled("doppler"),
        frequency_hz=parser.scaled("frequency"),
        carrier_hz=parser.scaled("carrier"),
        given_carrier_hz=labels.carrier_hz or (IRIDIUM_RING_HZ if is_papers else None),
        place=cells.place,
    )
    sigma_hz = parser.scaled("sigma")
    offset_enu_m, velocity_enu_mps = (
        _motion(parser, RECEIVER_OFFSET),
        _motion(parser, RECEIVER_VELOCITY),
    )
    doppler_hz[list(parser.problems)] = np.nan
    report([parser.problems[row] for row in sorted(parser.problems)], cells.source)
    _mention_unread(cells)
    measurements = Measurements(
        time_s=time_s,
        doppler_hz=doppler_hz,
        carrier_hz=carrier_hz,
        norad_id=norad_id,
        track_id=track_id,
        sigma_hz=np.nan if sigma_hz is None else sigma_hz,
        satellite_position_m=np.nan if position_m is None else position_m,
        satellite_velocity_mps=np.nan if velocity_mps is None else velocity_mps,
        receiver_offset_enu_m=offset_enu_m,
        receiver_velocity_enu_mps=velocity_enu_mps,
    )
    return measurements, zoneless


def _times(
    parser: _Parser,
    labels: Labels,
    satellite: Ints,
    position_m: Floats | None,
    velocity_mps: Floats | None,
) -> tuple[Floats, bool]:
    cells, zoneless = parser.cells, False
    column, sample = cells.columns["time"], cells.text["time"][:20_000]
    if len(_NUMBER.findall(sample)) <= sample.count(":") / 2:
        time_s, zoneless = _written_times(parser)
    else:
        counts = parser.numbers("time")
        absolute_s = from_counts(counts, plain(column.name))
        if absolute_s is None:
            with np.errstate(over="ignore"):
                time_s = counts * column.scale
            if position_m is not None and velocity_mps is not None:
                time_s *= seconds_per_unit(
                    time_s, satellite, position_m, velocity_mps, cells.source
                )
            elif labels.start_s is None:
                raise InputError(
                    f"{cells.describe('time', 0)}, which is not a date, Unix time or MJD; if it "
                    "counts from the start of the recording, give that moment with --start-time"
                )
            return time_s + (labels.start_s or 0.0), False
        time_s = absolute_s
    if labels.start_s is not None:
        log.warning("%s: --start-time is not applied, as the times are absolute", cells.source)
    warn_if_rounded(time_s, satellite, zoneless, cells.source)
    return time_s, zoneless


def _written_times(parser: _Parser) -> tuple[Floats, bool]:
    cells = parser.cells
    texts = cells.text["time"].split("\n")
    dated_apart = "date" in cells.text and re.match(r"\s*\d\d?:", cells.text["time"])
    if dated_apart:
        days = cells.text["date"].split("\n")
        texts = [f"{day.strip()} {text.strip()}" for day, text in zip(days, texts, strict=True)]
    try:
        stamps = parse_stamps(texts)
    except AmbiguousDate as error:
        raise InputError(
            f"{cells.describe('date' if dated_apart else 'time', error.args[0])}, in which the "
            f"day or the month could come first; write the year first, like {EXAMPLE}"
        ) from None
    complaint = f"is not a full date and time; write it like {EXAMPLE}"
    if re.match(r"\s*\d\d:\d\d[.,]\d\s", cells.text["time"]):
        complaint = "is what a spreadsheet leaves of a time; use the file as it was recorded"
    parser.note("time", stamps.unreadable, complaint)
    return stamps.time_s, stamps.zoneless


def _satellites(parser: _Parser, labels: Labels, catalog: Catalog) -> Ints:
    """Catalogue numbers from numbers or names. A blank is the label, or else 0."""
    cells, blank = parser.cells, labels.norad_id or 0
    if "satellite" not in cells.text:
        return np.full(len(cells.line_numbers), blank)
    texts = cells.text["satellite"].split("\n")
    by_name: dict[str, int] = {}
    numbers = {}
    for text in set(texts):
        try:
            ungrouped = re.sub(r"(?<=\d)[,. '](?=\d{3}\b)(?!000$)", "", text)
            is_blank = text.strip().lower() in BLANKS
            numbers[text] = blank if is_blank else catalog_number(ungrouped) or blank
        except ValueError:
            by_name = by_name or _numbers_by_name(catalog)
            numbers[text] = by_name.get(plain(text), -1)
    norad_id = np.array([numbers[text] for text in texts])
    parser.note(
        "satellite",
        np.flatnonzero(norad_id < 0).tolist(),
        "is neither a NORAD number nor the name of one satellite in the orbits; write the number, "
        "or nothing to have the satellite identified",
    )
    if blank and np.any(norad_id != blank):
        log.warning("%s: --satellite is not applied to rows that name their own", cells.source)
    return np.maximum(norad_id, 0)


def _numbers_by_name(catalog: Catalog) -> dict[str, int]:
    """The catalogue's names, with -1 for those that several satellites share."""
    numbers = {"": -1}
    for number in catalog.norad_ids.tolist():
        name = plain(catalog.name(number))
        numbers[name] = -1 if name in numbers else number
    return numbers


def _tracks(cells: Cells) -> Ints:
    """Track numbers as written, or counted from 1 if any is a word."""
    if "track" not in cells.text:
        return np.zeros(len(cells.line_numbers), dtype=np.int64)
    texts = [text.strip() for text in cells.text["track"].split("\n")]
    named = [text for text in dict.fromkeys(texts) if text.lower() not in BLANKS]
    try:
        numbers = {text: catalog_number(text) for text in named}
    except ValueError:
        numbers = {text: count for count, text in enumerate(named, 1)}
    return np.array([numbers.get(text, 0) for text in texts])


def _states(parser: _Parser) -> tuple[Floats | None, Floats | None]:
    missing = [role for role in (*POSITION, *VELOCITY) if role not in parser.cells.columns]
    if not missing:
        return _vectors(parser, POSITION, _ORBIT_RADIUS_M), _vectors(
            parser, VELOCITY, _ORBIT_SPEED_MPS
        )
    if len(missing) < len(POSITION + VELOCITY):
        log.warning(
            "%s: the satellite's state is not read, as there is no column for %s; it takes all of "
            "x_m, y_m, z_m, vx_mps, vy_mps, vz_mps",
            parser.cells.source,
            ", ".join(missing),
        )
    return None, None


def _vectors(parser: _Parser, roles: tuple[str, ...], limits: tuple[float, float]) -> Floats:
    vectors = np.column_stack([np.asarray(parser.scaled(role)) for role in roles])
    with np.errstate(over="ignore"):
        length = np.linalg.norm(vectors, axis=1)
    given = np.flatnonzero(np.isfinite(length) & (length > 0))
    outside = given[(length[given] < limits[0]) | (length[given] > limits[1])]
    if 2 * len(outside) > len(given):
        raise InputError(
            f"{parser.cells.place(outside[0])}: {', '.join(roles)} have a length of "
            f"{length[outside[0]]:.6g}, which no satellite has in metres and seconds; name the "
            "unit in the header, like x_km and vx_kmps"
        )
    return vectors


def _motion(parser: _Parser, roles: tuple[str, ...]) -> Floats:
    """The receiver's offset or velocity, with 0 along an axis that has no column."""
    axes = [parser.scaled(role) for role in roles]
    return np.stack(np.broadcast_arrays(*(0.0 if axis is None else axis for axis in axes)), -1)


def _check_rounding(cells: Cells) -> None:
    """A spreadsheet saves a long number as it shows it, like 1.63E+09."""
    for role in ("frequency", "carrier"):
        text = cells.text.get(role, "")
        if "E+" in text and (match := _ROUNDED.search(text)):
            problem = (
                f"{cells.describe(role, text.count(chr(10), 0, match.start()))}, as a spreadsheet "
                "rounds it; use the file as it was recorded, or save all the digits"
            )
            if role == "frequency":
                raise InputError(problem)
            log.warning("%s", problem)


def _mention_unread(cells: Cells) -> None:
    read = {column.index for column in cells.columns.values()}
    unread = [quote(name) for index, name in enumerate(cells.names) if name and index not in read]
    if unread:
        log.info("%s: columns not read: %s", cells.source, ", ".join(unread[:12]))
