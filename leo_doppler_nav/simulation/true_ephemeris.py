"""The true path behind a published ephemeris: its nodes, moved by errors of an orbit's kind."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..orbits.ephemeris import Ephemeris
from ..orbits.frames import DAY_S, spin
from ..orbits.interpolation import interpolate
from ..orbits.time_scales import tai_to_utc


def displaced(
    orbit: Ephemeris,
    time_s: float,
    *,
    along_m: float = 0.0,
    along_mps: float = 0.0,
    cross_m: complex = 0j,
    radial_m: complex = 0j,
) -> Ephemeris:
    """The orbit with errors that have these values at ``time_s``.

    The complex ones swing once a revolution, as the real part of an amplitude that turns. The
    radial error is a change of eccentricity, so it brings twice as much along the track.
    """
    if not any((along_m, along_mps, cross_m, radial_m)):
        return orbit
    position_m, velocity_mps = interpolate(orbit.tai_s, orbit.nodes, orbit.tai_s)
    up = _unit(position_m)
    across = _unit(np.cross(up, velocity_mps + orbit.earth_fixed * spin(position_m)))
    since_s = (tai_to_utc(orbit.tai_s) - time_s)[:, None]
    turn = np.exp(2j * math.pi * orbit.mean_motion_rev_per_day / DAY_S * since_s)
    ahead_m = along_m + along_mps * since_s - 2 * (radial_m * turn).imag
    moved_m = position_m + ahead_m * np.cross(across, up)
    return replace(
        orbit, nodes=moved_m + (cross_m * turn).real * across + (radial_m * turn).real * up
    )


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
