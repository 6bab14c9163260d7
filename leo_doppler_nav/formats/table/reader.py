"""The measurement table: from its cells to measurements."""

from __future__ import annotations

import logging
import re
import zlib

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ...measurements import Measurements
from ...orbits.catalog import Catalog
from .. import grid
from ..digits import KEEP_DIGITS, written_step
from ..ephemeris.entries import LostDigits, catalog_number
from ..frequencies import COARSE_STEP, IRIDIUM_RING_HZ, USELESS_STEP, doppler_and_carrier
from ..labels import FileLabels
from ..rounded_times import check_timestamps
from ..text import BLANKS, quote
from ..text_file import TextFile
from .cells import Cells, gather
from .columns import (
    BROADCAST_POSITION,
    POSITION,
    RECEIVER_OFFSET,
    RECEIVER_VELOCITY,
    VELOCITY,
    header_score,
    plain,
)
from .parser import Parser
from .timestamps import in_utc, read_times

# The table published with the paper names no carrier. It is known by these columns.
_PAPER_NAMES = {"times", "satellitenumber", "measureddopplerhz", "satpositionxm"}
_UNKNOWN = re.compile(r"(?:-?0|-1)(?:[.,]0*)?(?:[ed][+-]?0+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([,. '])\d{3})+(?:[.,]0{1,2})?")
_ORBIT_RADIUS_M = (6.4e6, 5e7)  # from the ground to beyond the geostationary orbit
_ORBIT_SPEED_MPS = (20.0, 12e3)  # above any speed in km/s, up to escape velocity

log = logging.getLogger(__name__)


def is_table(lines: list[str]) -> bool:
    header = grid.find_header(lines, header_score)
    # The keys of a JSON object would pass for a header.
    return header is not None and not re.match(r'[\s\[]*\{\s*"', lines[header.start])


def read_table(file: TextFile) -> Measurements:
    """A row with a blank or unreadable cell stays, with NaN, for ``solve`` to count."""
    header = grid.find_header(file.lines, header_score)
    labels = file.labels
    assert header is not None
    cells = gather(file.lines, header, file.source)
    file.lines.clear()
    parser = Parser(cells)
    norad_id = _satellites(parser, labels, file.catalog)
    track_id = _numbers_of(cells, "track")
    position_m, velocity_mps = _states(parser)
    time_s, absolute = read_times(parser, labels, norad_id + track_id, position_m, velocity_mps)
    time_s = in_utc(time_s, absolute, cells, file.catalog.earth_table)
    is_papers = _PAPER_NAMES.issubset(map(plain, cells.names))
    doppler_hz, carrier_hz = doppler_and_carrier(
        cells.source,
        doppler_hz=parser.scaled("doppler"),
        frequency_hz=parser.scaled("frequency"),
        carrier_hz=parser.scaled("carrier"),
        given_carrier_hz=labels.carrier_hz or (IRIDIUM_RING_HZ if is_papers else None),
        where=cells.where,
        written_step_hz=parser.written_step("frequency"),
    )
    _warn_of_lost_digits(parser, carrier_hz)
    sigma_hz = parser.scaled("sigma")
    time_sigma_s = parser.scaled("time_sigma")
    odometry_sigma_m = parser.scaled("odometry_sigma")
    offset_enu_m = _motion(parser, RECEIVER_OFFSET)
    velocity_enu_mps = _motion(parser, RECEIVER_VELOCITY)
    broadcast_position_m = _broadcast_positions(parser)
    doppler_hz[parser.report_unreadable()] = np.nan
    _mention_unread(cells)
    measurements = Measurements(
        time_s=time_s,
        doppler_hz=doppler_hz,
        carrier_hz=carrier_hz,
        norad_id=norad_id,
        track_id=track_id,
        tuner_id=_numbers_of(cells, "tuner"),
        sigma_hz=np.nan if sigma_hz is None else sigma_hz,
        time_sigma_s=np.nan if time_sigma_s is None else time_sigma_s,
        satellite_position_m=np.nan if position_m is None else position_m,
        satellite_velocity_mps=np.nan if velocity_mps is None else velocity_mps,
        receiver_offset_enu_m=offset_enu_m,
        receiver_velocity_enu_mps=velocity_enu_mps,
        odometry_sigma_m=np.nan if odometry_sigma_m is None else odometry_sigma_m,
        broadcast_position_m=broadcast_position_m,
    )
    if absolute:
        step = written_step(cells.text["time"])
        check_timestamps(measurements, absolute, step, cells.describe("time", 0))
        if absolute.zoneless and not cells.columns["time"].time_scale:
            file.zoneless.append(file.source)
    return measurements


def _warn_of_lost_digits(parser: Parser, carrier_hz: Floats) -> None:
    """A carrier or a shift may be round by right, so only its spelling can raise a doubt."""
    highest_hz = np.max(carrier_hz, where=np.isfinite(carrier_hz), initial=0)
    for role, share in (("carrier", USELESS_STEP), ("doppler", COARSE_STEP)):
        # Nobody writes 1e9 by rounding.
        if parser.written_step(role) > share * highest_hz and re.search(
            r"[.,]", parser.cells.text[role][:200]
        ):
            log.warning(
                "%s, which may have lost digits, as in a spreadsheet or with %%g; if so, %s",
                parser.cells.describe(role, 0),
                KEEP_DIGITS,
            )


def _satellites(parser: Parser, labels: FileLabels, catalog: Catalog) -> Ints:
    """Catalogue numbers from numbers or names. A blank is the label, or else 0."""
    cells, blank = parser.cells, labels.norad_id or 0
    if "satellite" not in cells.text:
        return np.full(len(cells.line_numbers), blank)
    texts = cells.text["satellite"].split("\n")
    numbers = {}
    complaint = "is neither a NORAD number nor the name of one satellite in the orbits"
    grouped = {text: match[1] for text in set(texts) if (match := _GROUPED.fullmatch(text.strip()))}
    # 41.000 is satellite 41, unless the other numbers show that the mark separates thousands.
    separators = {mark for text, mark in grouped.items() if not text.strip().endswith(mark + "000")}
    separators |= {".", ",", " ", "'"} - (parser.marks or {"."})
    for text in set(texts):
        try:
            bare = text.replace(grouped[text], "") if grouped.get(text) in separators else text
            numbers[text] = blank if _is_unknown(text) else catalog_number(bare) or blank
        except ValueError as error:
            if isinstance(error, LostDigits):
                complaint = "is a NORAD number that has lost its last digits"
            named = catalog.numbers_named(text)
            numbers[text] = min(named) if len(named) == 1 else -1
    norad_id = np.array([numbers[text] for text in texts])
    parser.note(
        "satellite",
        np.flatnonzero(norad_id < 0).tolist(),
        f"{complaint}; write the NORAD number, or leave the cell blank to have the solver identify "
        "the satellite",
    )
    if blank and np.any(norad_id != blank):
        log.warning(
            "%s: --satellite is not applied to rows that name their own satellite", cells.source
        )
    return np.maximum(norad_id, 0)


def _is_unknown(cell: str) -> bool:
    """Whether a satellite or track is blank, 0 or -1, however the number is written."""
    cell = cell.strip().lower()
    return cell in BLANKS or bool(_UNKNOWN.fullmatch(cell))


def _numbers_of(cells: Cells, role: str) -> Ints:
    """Track or tuner numbers as written, or made up if any is a word."""
    if role not in cells.text:
        return np.zeros(len(cells.line_numbers), dtype=np.int64)
    texts = [text.strip() for text in cells.text[role].split("\n")]
    named = [text for text in dict.fromkeys(texts) if not _is_unknown(text)]
    try:
        numbers = {text: catalog_number(text) for text in named}
    except ValueError:
        numbers = {text: count for count, text in enumerate(named, 1)}
        if role == "tuner":  # a tuner is the same in every file
            numbers = {text: 1 + zlib.crc32(text.encode(errors="replace")) // 4 for text in named}
    return np.array([numbers.get(text, 0) for text in texts])


def _states(parser: Parser) -> tuple[Floats | None, Floats | None]:
    missing = [role for role in (*POSITION, *VELOCITY) if role not in parser.cells.columns]
    if not missing:
        position_m = _vectors(parser, POSITION, _ORBIT_RADIUS_M)
        return position_m, _vectors(parser, VELOCITY, _ORBIT_SPEED_MPS)
    if len(missing) < len(POSITION + VELOCITY):
        log.warning(
            "%s: the satellite's position and velocity are not read, because there is no column "
            "for %s; give all of x_m, y_m, z_m, vx_mps, vy_mps, vz_mps",
            parser.cells.source,
            ", ".join(missing),
        )
    return None, None


def _broadcast_positions(parser: Parser) -> Floats | float:
    missing = [role for role in BROADCAST_POSITION if role not in parser.cells.columns]
    if not missing:
        return _vectors(parser, BROADCAST_POSITION, _ORBIT_RADIUS_M)
    if len(missing) < len(BROADCAST_POSITION):
        log.warning(
            "%s: the broadcast positions are not read, because there is no column for %s; give "
            "all of broadcast_x_m, broadcast_y_m, broadcast_z_m",
            parser.cells.source,
            ", ".join(missing),
        )
    return np.nan


def _vectors(parser: Parser, roles: tuple[str, ...], limits: tuple[float, float]) -> Floats:
    vectors = np.column_stack([np.asarray(parser.scaled(role)) for role in roles])
    with np.errstate(over="ignore"):
        length = np.linalg.norm(vectors, axis=1)
    given = np.flatnonzero(np.isfinite(length) & (length > 0))
    outside = given[(length[given] < limits[0]) | (length[given] > limits[1])]
    if 2 * len(outside) > len(given):
        raise InputError(
            f"{parser.cells.where(outside[0])}: {', '.join(roles)} have a length of "
            f"{length[outside[0]]:.6g}, which no satellite has in metres and seconds; name the "
            "unit in the header, like x_km and vx_kmps"
        )
    return vectors


def _motion(parser: Parser, roles: tuple[str, ...]) -> Floats:
    """The receiver's offset or velocity, with 0 along an axis that has no column."""
    axes = [parser.scaled(role) for role in roles]
    return np.stack(np.broadcast_arrays(*(0.0 if axis is None else axis for axis in axes)), -1)


def _mention_unread(cells: Cells) -> None:
    read = {column.index for column in cells.columns.values()}
    unread = [quote(name) for index, name in enumerate(cells.names) if name and index not in read]
    if unread:
        log.info("%s: columns not read: %s", cells.source, ", ".join(unread[:12]))
