"""From measurements to a verdict."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution
from .labelled import solve_labelled
from .unlabelled import solve_unlabelled


def solve(
    measurements: Measurements,
    catalog: Catalog | None = None,
    settings: Settings | None = None,
    *,
    previous: Solution | None = None,
) -> Solution:
    """Find where the receiver is, with no initial guess, and prove that no position fits better.

    Bad measurements are counted in the solution, never raised. ``catalog`` is needed for those
    without a satellite state. ``previous``, an earlier solution, only speeds up identification.
    """
    started = time.perf_counter()
    catalog, settings = catalog or Catalog(), settings or Settings()
    if len(catalog) and np.any((measurements.norad_id == 0) & ~measurements.has_state):
        solution = solve_unlabelled(measurements, catalog, settings, previous)
    else:
        solution = solve_labelled(measurements, catalog, settings)
    return replace(solution, solve_time_s=time.perf_counter() - started)
