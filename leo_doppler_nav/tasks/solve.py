"""From measurements to a verdict."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..calibration import Calibration
from ..formats.catalogs import Orbits, catalog_of
from ..measurements import Measurements
from ..models.priors import drifts
from ..odometry.track import has_motion
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution
from .aids import Aids, with_stated_time
from .dense import solve_dense
from .unlabelled import solve_unlabelled


def solve(
    measurements: Measurements,
    catalog: Orbits = None,
    settings: Settings | None = None,
    *,
    previous: Solution | None = None,
    calibration: Calibration | str | os.PathLike[str] | None = None,
    base: Measurements | Sequence[Measurements] | None = None,
    base_position: ArrayLike | None = None,
) -> Solution:
    """Find where the receiver is, with no initial guess, and prove that no position fits better.

    Bad measurements are counted in the solution, never raised. ``catalog`` is needed for those
    without a satellite state. ``previous``, an earlier fix, spares the search for the position,
    or for the satellites' identities, where the data fit it beyond doubt.
    ``calibration`` is one from ``calibrate``, or its file. ``base`` holds a base station's
    measurements and ``base_position`` its latitude, longitude and height; both may be lists.
    """
    settings = settings or Settings()
    aids = Aids.of(calibration, base, base_position, settings.time_sigma_s)
    return solve_with(measurements, catalog_of(catalog), settings, aids, previous)


def solve_with(
    measurements: Measurements,
    catalog: Catalog,
    settings: Settings,
    aids: Aids,
    previous: Solution | None,
) -> Solution:
    started = time.perf_counter()
    settings = _for_vehicle(with_stated_time(aids.unaided(settings), measurements), measurements)
    if len(catalog) and np.any((measurements.norad_id == 0) & ~measurements.has_state):
        solution = solve_unlabelled(measurements, catalog, settings, aids, previous)
    else:
        solution = solve_dense(measurements, catalog, settings, replace(aids, previous=previous))
    return replace(solution, solve_time_s=time.perf_counter() - started)


def _for_vehicle(settings: Settings, measurements: Measurements) -> Settings:
    """The settings with the motion that the vehicle implies, unless one is stated."""
    if settings.motion == "auto" and settings.vehicle == "fixed":
        return replace(settings, motion="static")
    if settings.motion == "auto" and drifts(settings) and not has_motion(measurements):
        return replace(settings, motion="constant-velocity")
    return settings
