"""From measurements to a verdict."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..calibration import Calibration
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution
from .aids import Aids, with_stated_time
from .dense import solve_dense
from .unlabelled import solve_unlabelled


def solve(
    measurements: Measurements,
    catalog: Catalog | None = None,
    settings: Settings | None = None,
    *,
    previous: Solution | None = None,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    base: Measurements | Sequence[Measurements] | None = None,
    base_position: ArrayLike | None = None,
) -> Solution:
    """Find where the receiver is, with no initial guess, and prove that no position fits better.

    Bad measurements are counted in the solution, never raised. ``catalog`` is needed for those
    without a satellite state. ``previous``, an earlier solution, only speeds up identification.
    ``calibration`` is one from ``calibrate``, or its file. ``base`` holds a base station's
    measurements and ``base_position`` its latitude, longitude and height; both may be lists.
    """
    started = time.perf_counter()
    catalog, settings = catalog or Catalog(), settings or Settings()
    aids = Aids.of(calibration, base, base_position, settings.time_sigma_s)
    settings = with_stated_time(aids.unaided(settings), measurements)
    if len(catalog) and np.any((measurements.norad_id == 0) & ~measurements.has_state):
        solution = solve_unlabelled(measurements, catalog, settings, aids, previous)
    else:
        solution = solve_dense(measurements, catalog, settings, aids)
    return replace(solution, solve_time_s=time.perf_counter() - started)
