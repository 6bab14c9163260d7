"""Timestamps that were rounded, told from those of a receiver that samples on a grid."""

from __future__ import annotations

import logging

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..limits import PASS_GAP_S
from ..measurements import Measurements
from ..orbits.frames import DAY_S
from .digits import ENOUGH_VALUES, KEEP_DIGITS
from .times import Timestamps

_USELESS_STEP_S = 10.0  # a satellite moves 75 km in it
_SPARSEST_SAMPLING_S = 100.0  # no receiver measures a pass of ten minutes less often
_ON_GRID_S = 1e-4  # a Julian date in a double is good to 4e-5 s
_CLOCK_GRIDS_S = {60.0: "whole minutes", 1.0: "whole seconds"}
# Decimal places, and the steps of single precision.
_DAY_GRIDS_S = [DAY_S / parts for parts in (1, 10, 100, 1e3, 1e4, 1e5, 2, 4, 16, 256)]
_SECOND_GRIDS_S = [1e7, 1e6, 1e5, 1e4, 1e3, 100.0, 10.0, 128.0, 8.64, 0.864]

log = logging.getLogger(__name__)


def check_timestamps(
    measurements: Measurements, timestamps: Timestamps, written_step: float, where: str
) -> None:
    """Warn of rounded timestamps, and refuse numbers that have lost too many digits for a fix.

    ``written_step`` is what their last digit is worth, in their unit, if the spelling shows it.
    """
    known = np.abs(measurements.time_s) < 1e11
    time_s, in_days = measurements.time_s[known], timestamps.unit_s == DAY_S
    step_s = written_step * timestamps.unit_s
    is_rounded = is_useless = step_s >= _SPARSEST_SAMPLING_S
    if not is_useless and len(time_s) >= ENOUGH_VALUES and (step_s := _grid_s(time_s, in_days)):
        steps, repeated = _steps(measurements, known, step_s)
        # Nothing samples in decimal fractions of a day.
        of_a_day = step_s in _DAY_GRIDS_S
        uneven = len(steps) > 0 and bool(steps.min() == 0 or np.any(steps % steps.min()))
        is_rounded = uneven or of_a_day or (timestamps.zoneless and not len(steps))
        is_useless = step_s >= _USELESS_STEP_S and timestamps.unit_s > 0
        is_useless = is_useless and (of_a_day or 4 * repeated > len(time_s))
    name = _CLOCK_GRIDS_S.get(step_s, f"{step_s:,.10g} s")
    problem = (
        f"{where}: the times have lost digits, as in a spreadsheet or with %g: they are rounded to "
        f"{name}, and an error of one second moves the fix by 6.6 km; {KEEP_DIGITS}"
    )
    if is_useless:
        raise InputError(problem)
    if is_rounded:
        log.warning("%s", problem)


def _grid_s(time_s: Floats, in_days: bool) -> float:
    """The coarsest grid that all of the times lie on, or 0."""
    grids_s = [*(_DAY_GRIDS_S if in_days else _SECOND_GRIDS_S), *_CLOCK_GRIDS_S]
    for step_s in sorted(grids_s, reverse=True):
        ticks = time_s / step_s
        if np.abs(ticks - np.round(ticks)).max() * step_s < _ON_GRID_S:
            return step_s
    return 0.0


def _steps(measurements: Measurements, known: Bools, step_s: float) -> tuple[Floats, int]:
    """The steps within passes, in units of the grid, and how many shifts share a timestamp."""
    ticks = np.round(measurements.time_s[known] / step_s)
    satellite = (measurements.norad_id + measurements.track_id)[known]
    carrier_hz, doppler_hz = measurements.carrier_hz[known], measurements.doppler_hz[known]
    order = np.lexsort((ticks, carrier_hz, satellite))
    steps = np.diff(ticks[order])
    with np.errstate(all="ignore"):
        same = (np.diff(satellite[order]) == 0) & (np.diff(carrier_hz[order]) == 0)
        is_copy = (steps == 0) & (np.diff(doppler_hz[order]) == 0)
    # Unknown satellites may share a timestamp, but a minute is too coarse for them too.
    same &= (satellite[order][1:] != 0) | (step_s >= 60)
    return steps[same & (steps * step_s < PASS_GAP_S)], int(np.sum(same & (steps == 0) & ~is_copy))
