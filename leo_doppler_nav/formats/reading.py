"""Reading files of any supported format."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.elements import ElementSet
from . import grid, text
from .ephemeris.parsing import parse_orbits
from .ephemeris.tle import holds_tle
from .iridium.lines import is_frame_log
from .iridium.log_file import read_frame_log
from .labels import FileLabels, PerFile, label_files
from .rosmsg.bag import is_bag, read_bag
from .strf import is_strf, read_strf
from .table.cells import gather
from .table.columns import header_score
from .table.reader import read_table

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

log = logging.getLogger(__name__)


def read_orbits(paths: Paths) -> Catalog:
    """The element sets of TLE or OMM files, or of standard input for "-".

    A bad entry is logged and left out. A file with no usable entry raises InputError.
    """
    element_sets: list[ElementSet] = []
    for path in _listed(paths):
        found, problems = parse_orbits(text.read_text(path), text.source_name(path))
        text.report(problems, text.source_name(path))
        element_sets += found
    return Catalog(element_sets)


def read_measurements(
    paths: Paths,
    *,
    catalog: Catalog | None = None,
    carrier_hz: PerFile[float | str] = None,
    satellite: PerFile[int | str] = None,
    start_time: PerFile[float | str] = None,
) -> Measurements:
    """Read tables, STRF files, iridium-toolkit logs or bags; "-" is standard input.

    The last three arguments stand in for what a file does not say. Each is one value, or a
    mapping from file-name patterns to values, like ``{"*437.17*": 44830, "*": 44832}``.

    Args:
        paths: One path or several.
        catalog: Orbits, for ring alerts and for tables that give satellites by name.
        carrier_hz: Nominal frequency.
        satellite: NORAD number.
        start_time: The UTC from which relative times count, as ISO 8601 or Unix seconds.
    """
    return read_recording(
        paths, catalog, carrier_hz=carrier_hz, satellite=satellite, start_time=start_time
    )[0]


def read_recording(
    paths: Paths,
    catalog: Catalog | None = None,
    *,
    carrier_hz: PerFile[float | str] = None,
    satellite: PerFile[int | str] = None,
    start_time: PerFile[float | str] = None,
) -> tuple[Measurements, Catalog]:
    """As ``read_measurements``, with the catalogue joined by the orbits that bags hold."""
    files = [file for path in _listed(paths) for file in _files_of(path)]
    if not files:
        raise InputError("no measurement file is given; name at least one")
    catalog = Catalog() if catalog is None else catalog
    parts: list[Measurements] = []
    sites: dict[int, str] = {}
    zoneless: list[str] = []
    for path, labels in zip(
        files, label_files(files, satellite, carrier_hz, start_time), strict=True
    ):
        if is_bag(path):
            part, recorded = read_bag(path)
            catalog = recorded.merged(catalog)
        else:
            part = _read_file(path, labels, catalog, sites, zoneless)
        parts.append(_with_own_tracks(part, parts))
    if zoneless:
        log.warning(
            "%s: times without a zone are taken as UTC; if they are local, add the offset, like "
            "+02:00",
            zoneless[0],
        )
    return parts[0] if len(parts) == 1 else Measurements.concatenate(parts), catalog


def _read_file(
    path: str, labels: FileLabels, catalog: Catalog, sites: dict[int, str], zoneless: list[str]
) -> Measurements:
    source = text.source_name(path)
    lines = text.split_lines(text.read_text(path), source)
    if is_frame_log(lines):
        return read_frame_log(lines, source, labels, catalog)
    header = grid.find_header(lines, header_score)
    # Names that someone has put above STRF's columns must not get round the check of the sites.
    if is_strf(lines) and (header is None or "site" in header.names[-1].lower()):
        return read_strf(lines, source, labels, sites)
    if header:
        cells = gather(lines, header, source)
        del lines
        measurements, without_zone = read_table(cells, labels, catalog)
        if without_zone:
            zoneless.append(source)
        return measurements
    raise _unrecognised(lines, source)


def _unrecognised(lines: list[str], source: str) -> InputError:
    filled = [
        (number, line) for number, line in enumerate(lines[: text.HEAD_LINES], 1) if line.strip()
    ]
    if not filled:
        return InputError(f"{source}: there is nothing in it; check that the recording ran")
    head = "\n".join(line for _, line in filled[:100])
    if holds_tle(head) or "MEAN_MOTION" in head:
        return InputError(f"{source}: this holds orbits, not measurements; give it with --orbits")
    text.refuse_web_page(head, source)
    number, line = next(
        (each for each in filled if not each[1].startswith(grid.COMMENT_MARKS)), filled[0]
    )
    return InputError(
        f"{source}, line {number}: {text.quote(line, 100)} does not name a time column and a "
        "Doppler or frequency column; start a table with a header like "
        "time_utc,norad_id,doppler_hz,carrier_hz"
    )


def _listed(paths: Paths) -> list[str]:
    """The paths as text, with a file that is named twice only once."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    unique: dict[str, str] = {}
    for path in (os.fspath(each) for each in given):
        key = path if path == text.STANDARD_INPUT else os.path.realpath(path)
        if key in unique:
            log.warning("%s is given twice, and is read once", text.source_name(path))
        unique.setdefault(key, path)
    return list(unique.values())


def _files_of(path: str) -> list[str]:
    """The path itself, or the STRF files of a folder."""
    if path == text.STANDARD_INPUT or not os.path.isdir(path) or is_bag(path):
        return [path]
    files = sorted(str(file) for file in Path(path).glob("[!.]*.dat"))
    if not files:
        raise InputError(
            f"{path}: this folder is not a bag and has no STRF .dat files; name the files to read"
        )
    return files


def _with_own_tracks(part: Measurements, earlier: list[Measurements]) -> Measurements:
    """Track 1 of one file need not be the satellite of track 1 in another."""
    if not earlier or not part.track_id.any():
        return part
    highest = max(int(each.track_id.max(initial=0)) for each in earlier)
    return replace(part, track_id=np.where(part.track_id != 0, part.track_id + highest, 0))
