"""The updates beside the Doppler: GNSS, a barometer, a stated height, and the terrain."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..gnss import GnssFix
from ..models.threats import STATED, STATED_HEIGHT_SIGMA_M, TERRAIN, height_source
from ..orbits import terrain
from ..orbits.geodesy import geodetic_to_ecef, height_and_up
from ..settings import Settings
from . import layout as at
from .bank import EXCLUDING_SIGMAS, WARY
from .filter import Filter
from .layout import CHANNELS
from .motion import Way, position_rows

# The 1σ of GNSS that states none, and the least. Beside its slow error, it has white noise.
_USUAL_SIGMA_M, _LEAST_SIGMA_M, _VERTICAL_FACTOR, _WHITE_SHARE = 5.0, 0.02, 2.0, 0.7
# So much of that 1σ may last for hours, as from multipath, and does not average out.
_LASTING_SHARE = 0.7
# If every filter misses trusted GNSS by this many σ, they are wrong.
_LOST_SIGMAS = 8.0
_MANOEUVRE = CHANNELS.index("manoeuvre")
_BAROMETER_NOISE_M = 2.0
# A height that the filter contradicts is rejected as if any within 10 km were this likely.
_WRONG_HEIGHT_DENSITY = 0.01 / 10e3
# The Doppler is slow to expose a height that is wrong by less than this.
_HIDDEN_HEIGHT_M = 1_000.0


def sigmas_m(fix: GnssFix) -> np.ndarray:
    """On each axis."""
    level_m = (
        max(fix.horizontal_sigma_m, _LEAST_SIGMA_M)
        if fix.horizontal_sigma_m > 0
        else _USUAL_SIGMA_M
    )
    return np.array(
        [
            level_m,
            level_m,
            fix.vertical_sigma_m if fix.vertical_sigma_m > 0 else _VERTICAL_FACTOR * level_m,
        ]
    )


def update_gnss(f: Filter, fixes: Sequence[GnssFix], way: Way | None) -> None:
    """Take the mean of a step's fixes. ``way`` is the odometry's from each of them."""
    table = np.array([fix[:4] for fix in fixes])
    known, own_m = np.isfinite(table[:, 3]), float(height_and_up(f.origin_m)[0])
    offset_m = f.offset_m(
        geodetic_to_ecef(table[:, 1], table[:, 2], np.where(known, table[:, 3], own_m))
    )
    ago_s, sigma_m = f.time_s - table[:, 0], sigmas_m(fixes[-1])
    rows = position_rows(len(f.leader), ago_s, way).mean(axis=0)
    rows[:, at.GNSS_ERROR] = np.diag(sigma_m)
    values = offset_m.mean(axis=0) + np.array([0, 0, way.to_end_m[:, 2].mean() if way else 0])
    manoeuvres_m2 = (
        np.exp(2 * f.bank.levels[:, _MANOEUVRE]) * ago_s.mean() ** 3 / 1_800 * (way is None)
    )
    for axis in range(3 if known.all() else 2):
        variance = (_WHITE_SHARE * sigma_m[axis]) ** 2 / min(len(fixes), 3) + manoeuvres_m2 * (
            axis != at.UP
        )
        miss, expected, _ = f.bank.innovation(rows[axis], values[axis])
        if np.all(miss**2 > _LOST_SIGMAS**2 * (expected + variance)):
            f.bank.covariance[:, axis, axis] += 100 * miss**2
        f.bank.update(rows[axis], values[axis], variance)
    f.anchor, f.anchored_s = "gnss", float(table[-1, 0])
    lasting_m = _LASTING_SHARE * float(sigma_m[0])
    f.bias_m = min(lasting_m, max(f.bias_m, math.sqrt(f.bank.covariance[0, 0, 0])))


def update_pressure(f: Filter, readings: Sequence[tuple[float, float]]) -> None:
    """Take the mean of a step's (time, pascals), as a height in the standard atmosphere."""
    time_s, pressure_pa = np.mean(readings, axis=0).tolist()
    row = np.zeros(len(f.leader))
    row[[at.UP, at.CLIMB, at.PRESSURE_ERROR]] = 1.0, time_s - f.time_s, 1.0
    height_m = 44_330.8 * (1 - (pressure_pa / 101_325) ** 0.190263)
    value = height_m - float(height_and_up(f.origin_m)[0])
    if not f.bank.update(row, value, _BAROMETER_NOISE_M**2, _WRONG_HEIGHT_DENSITY):
        # A door or a rotor has changed its offset, so the next reading may set it anew.
        f.bank.covariance[:, at.PRESSURE_ERROR, at.PRESSURE_ERROR] += (value - f.leader @ row) ** 2


def update_height(f: Filter, settings: Settings) -> None:
    """Follow the stated height, or else the terrain where the vehicle stays on it."""
    if (source := _followed(settings)) is None:
        return
    if source == TERRAIN:
        reach_m = 2 * math.sqrt(np.trace(f.bank.covariance[0, at.LEVEL, at.LEVEL]))
        height_m, sigma_m = terrain.ground_at(f.origin_m, reach_m)
    else:
        height_m, sigma_m = (
            settings.height_m or 0.0,
            settings.height_sigma_m or STATED_HEIGHT_SIGMA_M,
        )
    row = np.zeros(len(f.leader))
    row[[at.UP, at.TERRAIN_ERROR]] = 1.0, sigma_m
    # The model is a staircase, so each reading also has an error of its own.
    value = height_m - float(height_and_up(f.origin_m)[0])
    if source != STATED or _is_believed(f, row, value, sigma_m**2):
        f.bank.update(row, value, sigma_m**2, _WRONG_HEIGHT_DENSITY, doubted=is_doubted(settings))


def _is_believed(f: Filter, row: np.ndarray, value: float, variance: float) -> bool:
    """Whether the wary filter, which does without the stated height, has last borne it out.

    A height that was wrong stays so until the data exclude that miss. Otherwise it would be taken
    again as soon as the filter is unsure of its own.
    """
    miss_m, expected, _ = (each[WARY] for each in f.bank.innovation(row, value))
    reach_m = EXCLUDING_SIGMAS * math.sqrt(expected + variance)
    if abs(miss_m - f.height_miss_m) > reach_m:
        f.height_miss_m = float(miss_m) if abs(miss_m) > reach_m else 0.0
    return not f.height_miss_m


def is_doubted(settings: Settings) -> bool:
    """Whether the navigator follows a height that nobody has vouched for."""
    return _followed(settings) in (STATED, TERRAIN)


def _followed(settings: Settings) -> str | None:
    source = height_source(settings)
    return None if source == TERRAIN and not terrain.available() else source


def height_doubt(f: Filter, settings: Settings) -> np.ndarray:
    """How far such a height may have moved each of the leader's states, where GNSS gave none."""
    with_height = f.bank.covariance[0, at.UP]
    doubted = f.anchor != "gnss" and is_doubted(settings)
    return np.asarray(doubted * _HIDDEN_HEIGHT_M * with_height / (with_height[at.UP] + 1.0))
