"""What the user says of a file that the file does not say itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import TypeAlias, TypeVar

from ..errors import InputError
from ..orbits.catalog import Catalog
from .ephemeris.entries import catalog_number
from .text import quote, source_name
from .times import EXAMPLE, UNIX_RANGE_S, parse_timestamp

T = TypeVar("T")
# One value for all files, or values by file-name pattern, with "*" for the files left over.
PerFile: TypeAlias = T | Mapping[str, T] | None

MIN_CARRIER_HZ = 1e6  # lower ones do not pass the ionosphere
MAX_CARRIER_HZ = 1e12  # the end of the radio spectrum


@dataclass(frozen=True)
class FileLabels:
    """A file's satellite, its nominal frequency, and the UTC from which its times count."""

    norad_id: int | None = None
    carrier_hz: float | None = None
    start_s: float | None = None


def label_files(
    paths: Sequence[str],
    satellite: PerFile[int | str],
    carrier_hz: PerFile[float | str],
    start_time: PerFile[float | str],
    catalog: Catalog | None = None,
) -> list[FileLabels]:
    """The checked labels of each file."""
    return [
        FileLabels(_norad_id(number, catalog or Catalog()), _carrier_hz(carrier), _start_s(start))
        for number, carrier, start in zip(
            _per_file(paths, satellite, "--satellite"),
            _per_file(paths, carrier_hz, "--carrier-hz"),
            _per_file(paths, start_time, "--start-time"),
            strict=True,
        )
    ]


def _per_file(paths: Sequence[str], given: object, flag: str) -> list[str | None]:
    if not isinstance(given, Mapping):
        return [None if given is None else str(given)] * len(paths)
    patterns = {str(pattern): str(value) for pattern, value in given.items()}
    default = patterns.pop("*", None)
    for pattern in patterns:
        if not any(_matches(path, pattern) for path in paths):
            raise InputError(
                f"{flag}: {quote(pattern)} matches none of the files; write a file's name, or a "
                "pattern like '*437.17*'"
            )
    chosen = []
    for path in paths:
        values = {value for pattern, value in patterns.items() if _matches(path, pattern)}
        if len(values) > 1:
            raise InputError(
                f"{flag}: {source_name(path)} matches patterns for {' and '.join(sorted(values))}; "
                "change the patterns so that each file matches only one"
            )
        chosen.append(values.pop() if values else default)
    return chosen


def _matches(path: str, pattern: str) -> bool:
    return any(
        name == pattern or fnmatchcase(name, pattern) for name in (path, PurePath(path).name)
    )


def _norad_id(text: str | None, catalog: Catalog) -> int | None:
    try:
        return None if text is None else catalog_number(text)
    except ValueError as error:
        if len(named := catalog.numbers_named(text or "")) == 1:
            return min(named)
        raise InputError(
            f"--satellite: {error}, nor the name of one satellite in the orbits; write it like "
            "43137"
        ) from None


def _carrier_hz(text: str | None) -> float | None:
    if text is None:
        return None
    if not MIN_CARRIER_HZ <= _number(text) <= MAX_CARRIER_HZ:
        raise InputError(
            f"--carrier-hz: {quote(text)} is not a radio frequency in Hz; write 145.88 MHz as "
            "145880000 or 145.88e6"
        )
    return float(text)


def _start_s(text: str | None) -> float | None:
    if text is None:
        return None
    unix_s = _number(text)
    start_s = unix_s if UNIX_RANGE_S[0] < unix_s < UNIX_RANGE_S[1] else parse_timestamp(text)
    if math.isnan(start_s):
        raise InputError(f"--start-time: {quote(text)} is not a time; write it like {EXAMPLE}")
    return start_s


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
