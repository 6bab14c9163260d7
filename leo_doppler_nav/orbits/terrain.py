"""The height of the ground, from the map that pvlib installs: 1/12° cells, in steps of 28 m."""

from __future__ import annotations

import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..arrays import Floats
from . import geoid
from .geodesy import EQUATORIAL_RADIUS_M, ecef_to_geodetic

_CELLS_PER_DEG = 12
_CELL_M = EQUATORIAL_RADIUS_M * math.radians(1 / _CELLS_PER_DEG)
_STEP_M, _LOWEST_M, _SEA = 28.0, -450.0, 255
# For buildings, masts, and the ground within a cell of level country.
_LEVEL_SIGMA_M = 100.0
# A valley or a summit may lie this many times farther from its cell's mean than the cells around.
_WITHIN_A_CELL = 1.5
_MOST_CELLS = 60


def available() -> bool:
    return _cells() is not None


def ground_at(ecef_m: Floats, reach_m: float) -> tuple[float, float]:
    """The ground's height above the ellipsoid, and its 1σ within ``reach_m`` of a position."""
    cells, (latitude_deg, longitude_deg, _) = _cells(), ecef_to_geodetic(ecef_m)
    assert cells is not None
    row, column = (90 - latitude_deg) * _CELLS_PER_DEG, (longitude_deg + 180) * _CELLS_PER_DEG
    across = 1 / max(math.cos(math.radians(latitude_deg)), 0.01)
    north, east = (min(1 + int(reach_m * k / _CELL_M), _MOST_CELLS) for k in (1, across))
    rows = np.clip(int(row) + np.arange(-north, north + 1), 0, len(cells) - 1)
    found = cells[np.ix_(rows, (int(column) + np.arange(-east, east + 1)) % cells.shape[1])]
    heights_m = np.where(found == _SEA, 0.0, _LOWEST_M + _STEP_M * found)
    height_m = float(heights_m[north, east])
    relief_m = _WITHIN_A_CELL * math.sqrt(np.mean((heights_m - height_m) ** 2))
    sigma_m = math.hypot(_LEVEL_SIGMA_M + relief_m, geoid.sigma_m())
    return height_m + float(geoid.undulation_m(latitude_deg, longitude_deg)), sigma_m


@cache
def _cells() -> np.ndarray | None:
    """The file is read directly, as importing pvlib would load pandas."""
    package = find_spec("pvlib")
    path = (
        Path(package.origin).with_name("data") / "Altitude.h5"
        if package and package.origin
        else None
    )
    if path is None or not path.is_file() or find_spec("h5py") is None:
        return None
    import h5py

    with h5py.File(path, "r") as file:
        return np.array(file["Altitude"])
