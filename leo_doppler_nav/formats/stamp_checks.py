"""Checks of a table's times against the rest of it."""

from __future__ import annotations

import logging

import numpy as np

from ..arrays import Floats, Ints

_ENOUGH_ROWS = 8
_PASS_GAP_S = 120.0

log = logging.getLogger(__name__)


def seconds_per_unit(
    time: Floats, satellite: Ints, position_m: Floats, velocity_mps: Floats, source: str
) -> float:
    """60 where the satellites' motion shows that "seconds" are minutes, and otherwise 1."""
    order = np.lexsort((time, satellite))
    with np.errstate(all="ignore"):
        moved_m = np.linalg.norm(np.diff(position_m[order], axis=0), axis=1)
        expected_m = np.linalg.norm(velocity_mps[order][1:], axis=1) * np.diff(time[order])
        ratio = (moved_m / expected_m)[np.diff(satellite[order]) == 0]
    ratio = ratio[np.isfinite(ratio)]
    if not len(ratio) or np.mean(np.abs(ratio - 60) < 3) < 0.5:
        return 1.0
    log.info("%s: the satellites' motion shows that the times are in minutes", source)
    return 60.0


def warn_if_rounded(time_s: Floats, satellite: Ints, zoneless: bool, source: str) -> None:
    """Warn of stamps on a coarse grid, unless the rows seem to have been sampled on it."""
    known = np.abs(time_s) < 1e11
    time_s, satellite = time_s[known], satellite[known]
    if len(time_s) < _ENOUGH_ROWS:
        return
    grids_s = {
        "whole minutes": 60.0,
        "0.0001 day": 8.64,
        "whole seconds": 1.0,
        "0.00001 day": 0.864,
    }
    for name, grid_s in grids_s.items():
        ticks = time_s / grid_s
        if np.abs(ticks - np.round(ticks)).max() * grid_s > 1e-4:
            continue
        order = np.lexsort((ticks, satellite))
        # Rows of unknown satellites may share a stamp, but a minute is too coarse for them too.
        compared = (np.diff(satellite[order]) == 0) & ((satellite[order][1:] != 0) | (grid_s > 1))
        steps = np.diff(np.round(ticks[order]))[compared]
        steps = steps[steps * grid_s < _PASS_GAP_S]
        uneven = len(steps) and (steps.min() == 0 or np.any(steps % steps.min()))
        if uneven or name.endswith("day") or (zoneless and not len(steps)):
            log.warning(
                "%s: the times are rounded to %s, as by a spreadsheet, and a satellite moves 7 km "
                "in a second; use the file as it was recorded",
                source,
                name,
            )
        return
