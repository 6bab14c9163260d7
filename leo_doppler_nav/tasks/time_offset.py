"""The offset of the timestamps, from measurements at a position that is roughly known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..integrity.observability import solvable_problem
from ..integrity.time_search import clear_offset_s
from ..measurements import Measurements
from ..models.known_track import along_track
from ..models.observations import is_valid, prepare
from ..models.states import CLAIMED_POSITION, CLAIMED_VELOCITY
from ..orbits.catalog import Catalog
from ..orbits.geodesy import ecef_to_geodetic
from ..settings import Settings
from ..vehicles import VEHICLES
from .known_position import for_known_motion
from .thinning import thinned

# A navigator that has coasted for some minutes is about this far off.
_POSITION_SIGMA_M = 3_000.0
_HEIGHTS_M = (-1e3, 50e3)


def search_time_offset(
    measurements: Measurements,
    catalog: Catalog,
    settings: Settings,
    receiver_m: Floats,
    position_sigma_m: float = _POSITION_SIGMA_M,
) -> float | None:
    """The seconds to add to the timestamps, or None unless one offset clearly explains the data.

    It takes about 90 s of labelled measurements, and finds any offset from some seconds to a day.
    The oscillator's offset may be anything. ``receiver_m`` is an ECEF position, or N×3 with one for
    each measurement, of which two must lie within 5 s. The measurements' odometry is not read.
    """
    track_m = np.broadcast_to(receiver_m, (len(measurements), 3))
    valid = is_valid(measurements) & np.isfinite(track_m).all(axis=1)
    if not valid.any():
        return None
    moving, end_m = _along(measurements[valid], track_m[valid])
    speed_mps = 0.0 if settings.motion == "static" else VEHICLES[settings.vehicle].speed_mps
    settings = replace(for_known_motion(settings, of_track=True), time_sigma_s=None)
    problem = solvable_problem(prepare(thinned(moving), catalog, settings)[0], settings)
    if problem is None:
        return None
    problem = problem.with_prior(CLAIMED_POSITION, position_sigma_m)
    problem = problem.with_prior(CLAIMED_VELOCITY, speed_mps)
    return clear_offset_s(problem, catalog, end_m)


def _along(measurements: Measurements, track_m: Floats) -> tuple[Measurements, Floats]:
    """The measurements with the smoothed motion along a track, and the track's ECEF end."""
    rows = np.column_stack([measurements.time_s, *ecef_to_geodetic(track_m)])
    # A filter that is lost may be at any height.
    rows[:, -1] = np.clip(rows[:, -1], *_HEIGHTS_M)
    return along_track(measurements, rows)
