"""A batch of Doppler measurements, as arrays with one entry each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints, float_array
from .errors import InputError

SPEED_OF_LIGHT_MPS = 299_792_458.0


@dataclass(frozen=True, eq=False, init=False)
class Measurements:
    """Doppler measurements. A scalar stands for every measurement; an omitted column for "unknown".

    They may hold NaN: ``solve`` rejects and counts them.

    Attributes:
        time_s: UTC of reception as Unix seconds. Any origin will do for those with a state.
        doppler_hz: Received minus nominal frequency, positive when approaching.
        carrier_hz: Nominal frequency.
        norad_id: Catalogue number, or 0 where the satellite is to be identified.
        sigma_hz: Standard deviation of its noise, or NaN to have it estimated.
        track_id: Those that share a value other than 0 are of one satellite.
        satellite_position_m: ECEF, N×3, in place of orbits; NaN where not given.
        satellite_velocity_mps: ECEF, N×3; NaN where not given.
        receiver_offset_enu_m: N×3, where the antenna was, from the position to be found.
        receiver_velocity_enu_mps: N×3, the antenna's velocity over the ground.
        time_sigma_s: Standard deviation of the timestamp's offset from UTC, or NaN if unknown.
        odometry_sigma_m: That of the error that the odometry has gathered so far, or NaN.
        tuner_id: Those that differ in it come through tuners or LNBs with oscillators of their own.
        broadcast_position_m: ECEF, N×3, where an Iridium satellite said that it was in this burst;
            NaN where it did not. A pass with three or more needs neither orbits nor UTC.
    """

    time_s: Floats
    doppler_hz: Floats
    carrier_hz: Floats
    norad_id: Ints
    sigma_hz: Floats
    track_id: Ints
    satellite_position_m: Floats
    satellite_velocity_mps: Floats
    receiver_offset_enu_m: Floats
    receiver_velocity_enu_mps: Floats
    time_sigma_s: Floats
    odometry_sigma_m: Floats
    tuner_id: Ints
    broadcast_position_m: Floats

    def __init__(
        self,
        *,
        time_s: ArrayLike,
        doppler_hz: ArrayLike,
        carrier_hz: ArrayLike,
        norad_id: ArrayLike = 0,
        sigma_hz: ArrayLike = np.nan,
        track_id: ArrayLike = 0,
        satellite_position_m: ArrayLike = np.nan,
        satellite_velocity_mps: ArrayLike = np.nan,
        receiver_offset_enu_m: ArrayLike = 0.0,
        receiver_velocity_enu_mps: ArrayLike = 0.0,
        time_sigma_s: ArrayLike = np.nan,
        odometry_sigma_m: ArrayLike = np.nan,
        tuner_id: ArrayLike = 0,
        broadcast_position_m: ArrayLike = np.nan,
    ) -> None:
        given = locals()
        count = np.size(doppler_hz)
        for column in fields(self):
            object.__setattr__(self, column.name, _column(column.name, given[column.name], count))

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        times_s = self.time_s[np.isfinite(self.time_s)]
        minutes = np.ptp(times_s) / 60 if len(times_s) else 0.0
        named = len(np.unique(self.norad_id[self.norad_id != 0]))
        return f"<Measurements: {len(self):,} in {minutes:,.1f} minutes, {named} satellites named>"

    def __getitem__(self, rows: Bools | Ints | slice) -> Measurements:
        """The measurements that a mask, an index array or a slice selects."""
        return self._of_columns({name: column[rows] for name, column in vars(self).items()})

    @classmethod
    def concatenate(cls, parts: Sequence[Measurements]) -> Measurements:
        """All measurements of ``parts``, in order."""
        if not parts:
            return cls(time_s=[], doppler_hz=[], carrier_hz=[])
        names = vars(parts[0])
        return cls._of_columns({n: np.concatenate([vars(p)[n] for p in parts]) for n in names})

    @classmethod
    def _of_columns(cls, columns: dict[str, Any]) -> Measurements:
        """Columns that come from other measurements need no checks."""
        if columns["time_s"].ndim != 1:
            return cls(**columns)
        made = object.__new__(cls)
        for column in columns.values():
            column.setflags(write=False)
        vars(made).update(columns)
        return made

    def with_motion(self, offset_enu_m: ArrayLike, velocity_enu_mps: ArrayLike) -> Measurements:
        """The same measurements, from an antenna whose motion is known exactly."""
        motion = {
            "receiver_offset_enu_m": offset_enu_m,
            "receiver_velocity_enu_mps": velocity_enu_mps,
        }
        return Measurements(**vars(self) | motion | {"odometry_sigma_m": 0.0})

    @property
    def range_rate_mps(self) -> Floats:
        """The Doppler shift as a range rate, positive when receding."""
        with np.errstate(all="ignore"):
            return -SPEED_OF_LIGHT_MPS * self.doppler_hz / self.carrier_hz

    @property
    def has_state(self) -> Bools:
        """Which measurements carry their satellite's position and velocity."""
        state = np.hstack([self.satellite_position_m, self.satellite_velocity_mps])
        return np.asarray(np.isfinite(state).all(axis=1))

    @property
    def carries_orbits(self) -> bool:
        """Whether any says where its satellite is, so that it can be solved with no catalogue."""
        return bool(self.has_state.any() or np.isfinite(self.broadcast_position_m).any())


def _column(name: str, values: ArrayLike, count: int) -> Floats | Ints:
    """``values`` as a read-only array of the column's type and shape."""
    shape = (count, 3) if name.startswith(("satellite_", "receiver_", "broadcast_")) else (count,)
    try:
        array = float_array(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"Measurements.{name}: {error}; pass numbers") from None
    if array.shape not in (shape, shape[1:], ()):
        raise InputError(
            f"Measurements.{name} has shape {array.shape}, but doppler_hz has {count} entries; "
            f"pass shape {shape}, or one value for all"
        )
    if not name.endswith("_id"):
        return np.broadcast_to(array, shape)
    if not np.all((np.abs(array) < 2**53) & (array == np.round(array))):
        raise InputError(f"Measurements.{name} must hold whole numbers; pass 0 where unknown")
    return np.broadcast_to(array.astype(np.int64), shape)
