"""Every candidate satellite's state at every row's time, and which of them a place can see."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.range_rate import dot
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from ..settings import Settings
from .priors import Allowance

# Below the horizon by enough for refraction and for a place that is still a guess.
_LOWEST_SINE = np.sin(np.radians(-3.0))
_SCREEN_STEP_S = 180.0
# No satellite climbs from here to the horizon in half a step.
_SCREEN_SINE = np.sin(np.radians(-10.0))
_SAME_ELEMENTS_S = DAY_S / 4
_STATES_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Sky:
    """ECEF states, R rows by S satellites, in single precision.

    A state is NaN where the row cannot be of that satellite: the row names another, or the
    elements are too old.
    """

    rows: Measurements
    allowance: Allowance
    norad_ids: Ints
    position_m: Floats
    velocity_mps: Floats
    age_days: Floats
    drag_shift_m: Floats

    def states(self, row: Ints, column: Ints) -> tuple[Floats, Floats]:
        """Positions and velocities for pairs of a row and a satellite."""
        return (
            self.position_m[row, column].astype(float),
            self.velocity_mps[row, column].astype(float),
        )

    def in_view(self, receivers_m: Floats, row: int) -> tuple[Ints, Ints]:
        """Which of K places see which satellites at a row's time, as pairs of indices."""
        return _nonzero(_above(receivers_m, self.position_m[row], _LOWEST_SINE))

    def seen_from(self, receiver_m: Floats) -> tuple[Ints, Ints]:
        """The pairs of a row and a satellite that one place sees."""
        above = _above(receiver_m[None], self.position_m.reshape(-1, 3), _LOWEST_SINE)
        return _nonzero(above.reshape(self.age_days.shape))

    def antenna(self, receiver_m: Floats, row: Ints, axes: Floats) -> tuple[Floats, Floats]:
        """The antenna's ECEF position and velocity at rows, for places with these ENU axes."""
        offset_m, velocity_mps = (
            np.einsum("...i,...ij->...j", enu[row], axes) if enu.any() else np.zeros(3)
            for enu in (self.rows.receiver_offset_enu_m, self.rows.receiver_velocity_enu_mps)
        )
        return receiver_m + offset_m, velocity_mps


def sky_of(rows: Measurements, catalog: Catalog, norad_ids: Ints, allowance: Allowance) -> Sky:
    """The sky of some rows, with these of the catalogue's satellites as candidates."""
    position_m, *others = _states(rows.time_s, catalog, norad_ids, allowance.settings)
    named = rows.norad_id[:, None]
    position_m[(named != 0) & (named != norad_ids)] = np.nan
    return Sky(rows, allowance, norad_ids, position_m, *others)


def ever_in_view(receiver_m: Floats, time_s: Floats, catalog: Catalog, settings: Settings) -> Ints:
    """The satellites that may be above a place's horizon at any of the times."""
    knots_s = np.unique(np.round(time_s / _SCREEN_STEP_S)) * _SCREEN_STEP_S
    seen = []
    for norad_ids in _batches(catalog.norad_ids, len(knots_s)):
        position_m = _states(knots_s, catalog, norad_ids, settings)[0]
        above = _above(receiver_m[None], position_m.reshape(-1, 3), _SCREEN_SINE)
        seen.append(norad_ids[above.reshape(len(knots_s), -1).any(axis=0)])
    return np.concatenate(seen)


def _above(receivers_m: Floats, satellites_m: Floats, sine: float) -> Bools:
    """K×S: whether each satellite is above an elevation, on a sphere through the places."""
    radius_m = np.linalg.norm(receivers_m, axis=1, keepdims=True)
    ground_m = float(radius_m.mean())
    cosine2 = 1 - sine**2
    slant_m = np.sqrt(dot(satellites_m, satellites_m) - ground_m**2 * cosine2) - ground_m * sine
    lowest_m = (ground_m + slant_m * sine).astype(np.float32)
    return (receivers_m / radius_m).astype(np.float32) @ satellites_m.T > lowest_m


def _nonzero(mask: Bools) -> tuple[Ints, Ints]:
    return np.divmod(np.flatnonzero(mask), max(mask.shape[1], 1))


def _batches(norad_ids: Ints, times: int) -> list[Ints]:
    return np.array_split(norad_ids, 1 + len(norad_ids) * times // _STATES_AT_ONCE)


def _states(
    time_s: Floats, catalog: Catalog, norad_ids: Ints, settings: Settings
) -> tuple[Floats, Floats, Floats, Floats]:
    """Positions, velocities, the elements' ages and drag's shifts, by time and satellite."""
    position_m, velocity_mps = np.empty((2, len(time_s), len(norad_ids), 3), np.float32)
    age_days, drag_m = np.empty((2, len(time_s), len(norad_ids)), np.float32)
    pick_s = time_s - (time_s - time_s.min()) % _SAME_ELEMENTS_S
    for columns in _batches(np.arange(len(norad_ids)), len(time_s)):
        count = len(columns)
        states = catalog.states(
            np.tile(norad_ids[columns], len(time_s)),
            np.repeat(time_s, count),
            settings.ut1_utc_s or 0.0,
            nearest_to_s=np.repeat(pick_s, count),
        )
        position_m[:, columns] = states.position_m.reshape(len(time_s), count, 3)
        velocity_mps[:, columns] = states.velocity_mps.reshape(len(time_s), count, 3)
        epoch_s = states.epoch_s.reshape(len(time_s), count)
        age_days[:, columns] = np.abs(time_s[:, None] - epoch_s) / DAY_S
        drag_m[:, columns] = states.drag_shift_m.reshape(len(time_s), count)
    position_m[age_days > settings.max_orbit_age_days] = np.nan
    return position_m, velocity_mps, age_days, drag_m
