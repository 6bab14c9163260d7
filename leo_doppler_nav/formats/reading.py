"""Reading files of any supported format."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..measurements import Measurements
from ..orbits.catalog import Catalog, Source
from . import text
from .ephemeris.parsing import parse_orbits
from .iridium.lines import is_frame_log
from .iridium.log_file import FrameLog, parse_frame_log, read_frame_logs
from .labels import PerFile, label_files
from .rosmsg.bag import is_bag, read_bag
from .rosmsg.storage import storage_files
from .strf import is_strf, read_strf
from .table.reader import is_table, read_table
from .table.timestamps import ZONELESS
from .text_file import TextFile
from .unrecognised import unrecognised

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

log = logging.getLogger(__name__)


class MeasurementFormat(NamedTuple):
    """A text format: whether a file's first lines are of it, and how to read the file."""

    recognises: Callable[[list[str]], bool]
    read: Callable[[TextFile], Measurements | FrameLog]


# The first that recognises a file reads it.
MEASUREMENT_FORMATS = [
    MeasurementFormat(is_frame_log, parse_frame_log),
    MeasurementFormat(is_strf, read_strf),
    MeasurementFormat(is_table, read_table),
]


def read_orbits(paths: Paths) -> Catalog:
    """The orbits of TLE, OMM, SP3, OEM or Starlink files or of bags, with any IERS table.

    "-" is standard input. A bad entry is logged and left out. A file with no usable entry raises
    InputError.
    """
    sources: list[Source] = []
    for path in _listed(paths):
        if is_bag(path):
            sources += _orbits_of_bag(path)
            continue
        found, problems = parse_orbits(text.read_text(path), text.source_name(path))
        text.report(problems, text.source_name(path))
        sources += found
    return Catalog(sources)


def _orbits_of_bag(path: str) -> list[Source]:
    if sources := read_bag(path)[1].sources:
        return sources
    raise InputError(
        f"{path}: this bag holds no orbits; record the topic `ephemeris`, or name an orbit file"
    )


def read_measurements(
    paths: Paths,
    *,
    catalog: Catalog | Paths | None = None,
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
        satellite: NORAD number, or a name in the orbits.
        start_time: The UTC from which relative times count, as ISO 8601 or Unix seconds.
    """
    if catalog is not None and not isinstance(catalog, Catalog):
        catalog = read_orbits(catalog)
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
    [measurements], catalog = read_receivers([paths], catalog, satellite, carrier_hz, start_time)
    return measurements, catalog


def read_receivers(
    receivers: Sequence[Paths],
    catalog: Catalog | None,
    satellite: PerFile[int | str],
    carrier_hz: PerFile[float | str],
    start_time: PerFile[float | str],
) -> tuple[list[Measurements], Catalog]:
    """As ``read_recording``, for the files of each of several receivers."""
    groups = [[file for path in _listed(paths) for file in _files_of(path)] for paths in receivers]
    if not all(groups):
        raise InputError("no measurement file is given; name at least one")
    catalog = Catalog() if catalog is None else catalog
    every = [file for files in groups for file in files]
    all_labels = iter(label_files(every, satellite, carrier_hz, start_time, catalog))
    by_receiver: list[Measurements] = []
    zoneless: list[str] = []
    for files in groups:
        parts: list[Measurements] = []
        frame_logs: list[FrameLog] = []
        sites: dict[int, str] = {}
        for path, labels in zip(files, all_labels, strict=False):
            part: Measurements | FrameLog
            if is_bag(path):
                part, recorded = read_bag(path)
                catalog = recorded.merged(catalog)
            else:
                found, lines = _recognised(path)
                file = TextFile(text.source_name(path), lines, labels, catalog, sites, zoneless)
                part = found.read(file)
            if isinstance(part, FrameLog):
                frame_logs.append(part)
            else:
                parts.append(_with_own_tracks(part, parts))
        if frame_logs:
            parts.append(read_frame_logs(frame_logs, catalog))
        by_receiver.append(parts[0] if len(parts) == 1 else Measurements.concatenate(parts))
    if zoneless:
        log.warning("%s: %s", zoneless[0], ZONELESS)
    return by_receiver, catalog


def files_read(paths: Paths) -> list[str]:
    """The paths, and the files in them that reading them opens."""
    given = [
        os.fspath(each) for each in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    return given + [
        str(file)
        for folder in map(Path, given)
        if folder.is_dir()
        for file in [*folder.glob("*.dat"), *folder.glob("metadata.yaml"), *storage_files(folder)]
    ]


def _recognised(path: str) -> tuple[MeasurementFormat, list[str]]:
    """A text file's format and its lines."""
    source = text.source_name(path)
    content = text.read_text(path)
    head = content[: text.HEAD_CHARACTERS].split("\n")[: text.HEAD_LINES]
    for each in MEASUREMENT_FORMATS:
        if each.recognises(head):
            return each, text.split_lines(content, source)
    raise unrecognised(content, source)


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
    # rfplot leaves an empty file where nothing was marked, and rffit one of residuals.
    for file in map(Path, list(files)):
        if file.name == "residuals.dat" or (file.is_file() and not file.stat().st_size):
            log.warning("%s holds no measurements, and is left out", file)
            files.remove(str(file))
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
