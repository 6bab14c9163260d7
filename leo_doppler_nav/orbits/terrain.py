"""The height of the ground, from the map that pvlib installs: 1/12° cells, in steps of 28 m."""

from __future__ import annotations

import math
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from . import geoid
from .geodesy import EQUATORIAL_RADIUS_M, ecef_to_geodetic

_CELLS_PER_DEG = 12
_CELL_M = EQUATORIAL_RADIUS_M * math.radians(1 / _CELLS_PER_DEG)
# The map's heights are bytes, in steps from the lowest. The last byte stands for the sea.
_STEP_M = 28.0
_LOWEST_M = -450.0
_SEA = 255
# For buildings, masts, and the ground within a cell of level country.
_LEVEL_SIGMA_M = 100.0
# A valley or a summit may lie this many times farther from its cell's mean than the cells around.
_WITHIN_A_CELL = 1.5
# The eight cells around a position's own are within this many cells of it, and always count.
_NEIGHBOURS_CELLS = 1.5
_MOST_CELLS = 60


def available() -> bool:
    return _cells() is not None


def ground_at(ecef_m: Floats, reach_m: float) -> tuple[float, float]:
    """The ground's height above the ellipsoid, and its 1σ within ``reach_m`` of a position."""
    return ground_within(ecef_m, reach_m**2 * np.eye(2))


def ground_within(ecef_m: Floats, ellipse_m2: Floats) -> tuple[float, float]:
    """The ground's height at a position, and its 1σ within an ellipse about it.

    The ellipse is a 2×2 matrix in east and north, whose eigenvalues are its squared semi-axes.
    """
    cells = _cells()
    assert cells is not None
    latitude_deg, longitude_deg, _ = ecef_to_geodetic(ecef_m)
    row = min(int((90 - latitude_deg) * _CELLS_PER_DEG), len(cells) - 1)
    column = int((longitude_deg + 180) * _CELLS_PER_DEG)
    east, north = _cells_within(ellipse_m2, float(latitude_deg))
    rows = np.clip(row - north, 0, len(cells) - 1)
    around_m = _heights_m(cells[rows, (column + east) % cells.shape[1]])
    height_m = float(_heights_m(cells[row, column % cells.shape[1]]))
    relief_m = _WITHIN_A_CELL * math.sqrt(np.mean((around_m - height_m) ** 2))
    sigma_m = math.hypot(_LEVEL_SIGMA_M + relief_m, geoid.sigma_m())
    return height_m + float(geoid.undulation_m(latitude_deg, longitude_deg)), sigma_m


def _cells_within(ellipse_m2: Floats, latitude_deg: float) -> tuple[Ints, Ints]:
    """How far east and north each cell is that an ellipse covers, with the cells around those."""
    cell_m = _CELL_M * np.array([max(math.cos(math.radians(latitude_deg)), 0.01), 1.0])
    in_cells = ellipse_m2 / np.outer(cell_m, cell_m) + _NEIGHBOURS_CELLS**2 * np.eye(2)
    most = np.minimum(np.sqrt(np.diag(in_cells)), _MOST_CELLS).astype(int)
    steps = np.mgrid[-most[0] : most[0] + 1, -most[1] : most[1] + 1].reshape(2, -1)
    inside = np.sum(steps * np.linalg.solve(in_cells, steps), axis=0) <= 1
    return steps[0, inside], steps[1, inside]


def _heights_m(codes: np.ndarray) -> Floats:
    return np.where(codes == _SEA, 0.0, _LOWEST_M + _STEP_M * codes)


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
