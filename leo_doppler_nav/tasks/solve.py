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


def with_stated_time(settings: Settings, measurements: Measurements) -> Settings:
    """The settings with ``time_sigma_s`` from the measurements, if it is unset and all state it."""
    sigma_s = measurements.time_sigma_s
    if settings.time_sigma_s is not None or not (len(sigma_s) and np.all(sigma_s >= 0)):
        return settings
    return replace(settings, time_sigma_s=min(float(sigma_s.max()), 60.0))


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
    settings = with_stated_time(settings, measurements)
    if len(catalog) and np.any((measurements.norad_id == 0) & ~measurements.has_state):
        solution = solve_unlabelled(measurements, catalog, settings, previous)
    else:
        solution = solve_labelled(measurements, catalog, settings)
    return replace(solution, solve_time_s=time.perf_counter() - started)
