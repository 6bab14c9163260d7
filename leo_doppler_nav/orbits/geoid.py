"""The EGM96 geoid: how far mean sea level is above the WGS 84 ellipsoid.

The model is the first of these that is installed: GeographicLib's egm96-5.pgm, which mavros
requires; PROJ's egm96_15.gtx; the 1° grid inside pyrtklib. With none, ``available()`` is false,
the undulation is 0, and ``sigma_m()`` covers the whole of it.
"""

from __future__ import annotations

import logging
import os
import re
import struct
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

REMEDY = "install a geoid with `sudo apt install proj-data`"

_Lookup = Callable[[Floats, Floats], Floats]
_SHARED = (f"{sys.prefix}/share", "/usr/local/share", "/usr/share")
# EGM96 is good to 0.5 to 1 m, and the mean sea surface departs from the geoid by about as much.
# The 1° grid adds 0.5 m. The undulation itself has an RMS of 31 m.
_SIGMA_M, _COARSE_SIGMA_M, _UNDULATION_RMS_M = 1.2, 1.3, 31.0


def undulation_m(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    """The geoid's height above the ellipsoid. Subtract it for a height above sea level.

    It is NaN for a point that is not finite, and otherwise 0 unless a model is ``available()``.
    """
    latitude, longitude = np.broadcast_arrays(latitude_deg, longitude_deg)
    known = np.isfinite(latitude) & np.isfinite(longitude)
    lookup = _model()[0]
    result_m = np.where(known, 0.0, np.nan)
    if lookup is not None:
        # A tiny negative longitude leaves the first remainder as 360.
        result_m[known] = lookup(np.clip(latitude[known], -90, 90), longitude[known] % 360 % 360)
    return result_m


def available() -> bool:
    """Whether a model is installed. If not, no height may be called one above sea level."""
    return _model()[0] is not None


def sigma_m() -> float:
    """The 1σ of ``undulation_m`` as the height of mean sea level, with or without a model."""
    return _model()[1]


@cache
def _model() -> tuple[_Lookup | None, float]:
    for path, read in _files():
        try:
            return read(path), _SIGMA_M
        except FileNotFoundError:
            continue
        except (OSError, ValueError, struct.error) as error:
            logging.getLogger(__name__).warning(f"{path} is damaged; install it again: {error}")
    return (_rtklib, _COARSE_SIGMA_M) if find_spec("pyrtklib") else (None, _UNDULATION_RMS_M)


def _files() -> Iterator[tuple[Path, Callable[[Path], _Lookup]]]:
    """Where each library looks for its grid."""
    for variable, folder, name, read in (
        ("GEOGRAPHICLIB_DATA", "GeographicLib", "geoids/egm96-5.pgm", _read_pgm),
        ("PROJ_DATA", "proj", "egm96_15.gtx", _read_gtx),
    ):
        stated = filter(None, os.environ.get(variable, "").split(os.pathsep))
        for place in (*stated, *(f"{shared}/{folder}" for shared in _SHARED)):
            yield Path(place, name), read


def _read_pgm(path: Path) -> _Lookup:
    """Rows from the north pole and columns from Greenwich, of scaled 16-bit numbers."""
    with path.open("rb") as file:
        pattern = rb"P5\n.*?# Offset (\S+).*?# Scale (\S+).*?\n *(\d+) +(\d+)\s+65535\s"
        header = re.match(pattern, file.read(4096), re.DOTALL)
    if header is None:
        raise ValueError("the header is not GeographicLib's")
    grid = np.memmap(path, ">u2", "r", header.end(), (int(header[4]), int(header[3])))
    return partial(_bilinear, grid[::-1], 0.0, float(header[1]), float(header[2]))


def _read_gtx(path: Path) -> _Lookup:
    """Rows from the south pole, of metres."""
    with path.open("rb") as file:
        south_deg, west_deg, _, step_deg, rows, columns = struct.unpack(">4d2i", file.read(40))
    if (south_deg, step_deg * columns) != (-90, 360):
        raise ValueError("the grid is not global")
    return partial(_bilinear, np.memmap(path, ">f4", "r", 40, (rows, columns)), west_deg, 0.0, 1.0)


def _bilinear(
    grid: Floats, west_deg: float, offset_m: float, scale_m: float, lat: Floats, lon: Floats
) -> Floats:
    rows, columns = grid.shape
    y, x = (lat + 90) / 180 * (rows - 1), (lon - west_deg) % 360 / 360 * columns
    row = np.minimum(y.astype(int), rows - 2)
    column = x.astype(int)
    north, east = y - row, x - column
    below, above = (
        (1 - east) * grid[at, column % columns] + east * grid[at, (column + 1) % columns]
        for at in (row, row + 1)
    )
    return offset_m + scale_m * ((1 - north) * below + north * above)


def _rtklib(latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    import pyrtklib

    point = pyrtklib.Arr1Ddouble(3)
    heights_m = []
    # RTKLIB gives 0 for a longitude that rounds to 360°.
    radians = np.radians([latitude_deg, np.minimum(longitude_deg, 360 - 1e-9)])
    for point[0], point[1] in radians.T.tolist():
        heights_m.append(pyrtklib.geoidh(point))
    return np.array(heights_m)
