"""One set of SGP4 mean elements, and its propagation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from sgp4.api import WGS72, Satrec

from ..arrays import Floats
from .dynamics import GM_M3PS2
from .frames import DAY_S, julian_date
from .geodesy import EQUATORIAL_RADIUS_M, POLAR_RADIUS_M

_SGP4_EPOCH_UNIX_S = -631_238_400.0  # 1949-12-31, from which sgp4init counts days
# Drag may have moved an orbit this far before SGP4's polynomial for it means nothing.
_MAX_DECAY_M = 300e3
_LOWEST_RADIUS_M = POLAR_RADIUS_M + 80e3
# A power of two, which Unix seconds add without rounding. The error is a hundredth of a mm/s.
_DIFFERENCE_S = 1 / 8


@dataclass(frozen=True, kw_only=True)
class ElementSet:
    """SGP4 mean elements, as a TLE or an OMM holds them. ``epoch_s`` is UTC in Unix seconds."""

    norad_id: int
    epoch_s: float
    mean_motion_rev_per_day: float
    eccentricity: float
    inclination_deg: float
    ascending_node_deg: float
    perigee_argument_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0
    name: str = ""
    designator: str = field(default="", compare=False)

    def age_s(self, time_s: float) -> float:
        """How far a time is from the epoch."""
        return abs(time_s - self.epoch_s)

    def teme_states(self, time_s: Floats) -> tuple[Floats, Floats]:
        """TEME position in m and velocity in m/s, with NaN where SGP4 fails."""
        position_m, velocity_mps = teme_states([self], time_s[None])
        return position_m[0], velocity_mps[0]

    def drag_shift_m(self, time_s: Floats) -> Floats:
        """How far drag has moved the satellite along its track since the epoch.

        This is SGP4's leading term for a circular orbit, ``1.5·C₁·n·t²·a``.
        """
        above_78_km = max(self.height_m - 78e3, 42e3)
        c1 = self.bstar * (42e3 / above_78_km) ** 4 * self._axis_m / EQUATORIAL_RADIUS_M
        return 1.5 * c1 * (self._rate_radps * (time_s - self.epoch_s)) ** 2 * self._axis_m

    @property
    def height_m(self) -> float:
        """The mean height above the equator."""
        return self._axis_m - EQUATORIAL_RADIUS_M

    @property
    def _rate_radps(self) -> float:
        return self.mean_motion_rev_per_day * 2 * math.pi / DAY_S

    @property
    def _axis_m(self) -> float:
        return (GM_M3PS2 / max(self._rate_radps**2, 1e-30)) ** (1 / 3)

    def _record(self) -> Satrec:
        record = Satrec()
        # The number plays no part in propagation, and sgp4 refuses those beyond Alpha-5.
        record.sgp4init(
            WGS72,
            "i",
            0,
            (self.epoch_s - _SGP4_EPOCH_UNIX_S) / DAY_S,
            self.bstar,
            0.0,
            0.0,
            self.eccentricity,
            math.radians(self.perigee_argument_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self._rate_radps * 60,
            math.radians(self.ascending_node_deg),
        )
        return record


def teme_states(sets: Sequence[ElementSet], time_s: Floats) -> tuple[Floats, Floats]:
    """S×T×3 positions and velocities of S sets, each at its own T times; NaN where SGP4 fails.

    Past a satellite's decay SGP4 may report no error and return any radius, a plausible one
    included. So the orbit must also hold at times between the epoch and those asked for.
    """
    shapes = [(each.epoch_s, each._axis_m, each.eccentricity) for each in sets]
    epoch_s, axis_m, eccentricity = np.array(shapes).T[..., None]
    age_s = time_s - epoch_s
    on_the_way_s = np.linspace(age_s.min(1, initial=0), age_s.max(1, initial=0), 12, axis=1)
    ages_s = np.hstack([age_s, on_the_way_s])
    dates = julian_date(np.ascontiguousarray(np.hstack([time_s, epoch_s + on_the_way_s])))
    results = [each._record().sgp4_array(*date) for each, *date in zip(sets, *dates, strict=True)]
    errors, position_km, velocity_kmps = map(np.array, zip(*results, strict=True))

    radius_m = 1e3 * np.linalg.norm(position_km, axis=2)
    reach_m = axis_m * (eccentricity + 0.005) + _MAX_DECAY_M
    failed = (errors != 0) | ~(np.abs(radius_m - axis_m) < reach_m) | (radius_m <= _LOWEST_RADIUS_M)
    if failed.any():
        for away_s in ages_s, -ages_s:
            first_s = away_s.min(1, keepdims=True, initial=np.inf, where=failed & (away_s >= 0))
            failed |= away_s >= first_s
        position_km[failed] = velocity_kmps[failed] = np.nan
    return 1e3 * position_km[:, : age_s.shape[1]], 1e3 * velocity_kmps[:, : age_s.shape[1]]


def consistent_states(sets: Sequence[ElementSet], time_s: Floats) -> tuple[Floats, Floats]:
    """As ``teme_states``, with the positions' derivative, which SGP4's velocity only nears."""
    both = teme_states(sets, np.hstack([time_s, time_s + _DIFFERENCE_S]))
    (now_m, later_m), (now_mps, later_mps) = (np.split(each, 2, axis=1) for each in both)
    velocity_mps = (later_m - now_m) / _DIFFERENCE_S - (later_mps - now_mps) / 2
    return np.where(np.isnan(later_m), np.nan, now_m), velocity_mps
