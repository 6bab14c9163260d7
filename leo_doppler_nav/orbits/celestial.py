"""From the celestial frames of orbit files to TEME, the one inertial frame used here."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .frames import julian_date, sidereal_angle_rad
from .time_scales import TT_MINUS_TAI_S, tai_to_utc

CELESTIAL_FRAMES = ("GCRF", "ICRF", "EME2000", "J2000", "MOD", "TOD", "TEME")
_KNOT_STEP_S = 3 * 3600.0  # nutation is linear over this to 2 mm


def to_teme(frame: str, tai_s: Floats) -> Floats:
    """N×3×3 rotations from one of ``CELESTIAL_FRAMES``, by the IAU 2006/2000A model.

    They turn too slowly to matter to a velocity: by under 0.1 mm/s in a low orbit.
    """
    if frame == "TEME":
        return np.broadcast_to(np.eye(3), (len(tai_s), 3, 3))
    steps = np.unique(tai_s // _KNOT_STEP_S)
    knots_s = np.union1d(steps, steps + 1) * _KNOT_STEP_S
    elements = _rotations(frame, knots_s).reshape(-1, 9).T
    return np.column_stack([np.interp(tai_s, knots_s, each) for each in elements]).reshape(-1, 3, 3)


def _rotations(frame: str, tai_s: Floats) -> Floats:
    import erfa

    tt = julian_date(tai_s + TT_MINUS_TAI_S)
    utc_s = tai_to_utc(tai_s)
    # Both angles count UT1, so their difference hardly depends on it.
    equinox_rad = erfa.era00(*julian_date(utc_s)) - sidereal_angle_rad(utc_s)
    from_gcrf = erfa.rz(equinox_rad, erfa.c2i06a(*tt))
    if frame in ("GCRF", "ICRF"):
        return np.asarray(from_gcrf)
    of_date = {"MOD": erfa.pmat06, "TOD": erfa.pnm06a}.get(frame)
    gcrf_to_frame = of_date(*tt) if of_date else erfa.bp06(*tt)[0]
    return np.asarray(from_gcrf @ np.swapaxes(gcrf_to_frame, 1, 2))
