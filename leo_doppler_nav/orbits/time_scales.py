"""UTC and the uniform time scales. A time in any of them is its date counted as Unix seconds."""

from __future__ import annotations

from functools import cache

import numpy as np
from astropy_iers_data import IERS_LEAP_SECOND_FILE

from ..arrays import Floats
from .earth_orientation import EarthTable
from .frames import DAY_S, UNIX_EPOCH_MJD

TT_MINUS_TAI_S = 32.184
GPS_EPOCH_S = 315_964_800.0  # 1980-01-06
# TAI less each scale, by the names of SP3 and CCSDS
BEHIND_TAI_S = {
    "TAI": 0.0,
    "TT": -TT_MINUS_TAI_S,
    "BDT": 33.0,
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), 19.0),
}


def utc_to_tai(utc_s: Floats, table: EarthTable | None = None) -> Floats:
    """TAI, by the installed leap seconds and any later ones that a user's table shows."""
    from_s, ahead_s = _leap_seconds(table)
    return utc_s + ahead_s[np.maximum(np.searchsorted(from_s, utc_s, "right") - 1, 0)]


def tai_to_utc(tai_s: Floats, table: EarthTable | None = None) -> Floats:
    """The reverse. Unix time has no leap second, so one reads as the second after it."""
    from_s, ahead_s = _leap_seconds(table)
    return tai_s - ahead_s[np.maximum(np.searchsorted(from_s + ahead_s, tai_s, "right") - 1, 0)]


def _leap_seconds(table: EarthTable | None) -> tuple[Floats, Floats]:
    """The UTC from which each value of TAI − UTC holds, and the values."""
    from_s, ahead_s = _installed_leap_seconds()
    if table is None:
        return from_s, ahead_s
    leap_s, jump_s = table.leaps
    later = leap_s > from_s[-1]
    later_ahead_s = ahead_s[-1] + np.cumsum(jump_s[later])
    return np.append(from_s, leap_s[later]), np.append(ahead_s, later_ahead_s)


@cache
def _installed_leap_seconds() -> tuple[Floats, Floats]:
    mjd, ahead_s = np.loadtxt(IERS_LEAP_SECOND_FILE, usecols=(0, 4), unpack=True)
    return (mjd - UNIX_EPOCH_MJD) * DAY_S, ahead_s
