"""The ring alerts of one run of the receiver as arrays, and what has been found out about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...limits import PASS_GAP_S
from ...measurements import Measurements
from ...orbits.iridium import is_in_orbit
from ..frequencies import IRIDIUM_RING_HZ
from .burst_noise import FULL_SYMBOLS, burst_sigma_hz
from .lines import Alert

_SYMBOLS_PER_S = 25_000
HALF_BURST_S = FULL_SYMBOLS / _SYMBOLS_PER_S / 2
# The demodulator may drop a full burst's last symbols.
_NEARLY_FULL = 0.8


@dataclass(frozen=True, eq=False)
class AlertColumns:
    """The fields of ``Alert``. ``position_m`` is NaN where it is not the satellite's."""

    elapsed_s: Floats
    doppler_hz: Floats
    number: Ints
    position_m: Floats
    symbols: Floats

    @classmethod
    def of(cls, alerts: Sequence[Alert]) -> AlertColumns:
        position_m = np.array([alert.position_m for alert in alerts], dtype=float)
        position_m[~is_in_orbit(position_m)] = np.nan
        return cls(
            np.array([alert.elapsed_s for alert in alerts]),
            np.array([alert.doppler_hz for alert in alerts]),
            np.array([alert.number for alert in alerts]),
            position_m,
            np.array([alert.symbols for alert in alerts]),
        )

    def __len__(self) -> int:
        return len(self.elapsed_s)

    @cached_property
    def has_position(self) -> Bools:
        return np.isfinite(self.position_m[:, 0])

    @cached_property
    def passes(self) -> list[Ints]:
        """The indices of each pass in order of time, and the passes in order of their starts."""
        order = np.lexsort((self.elapsed_s, self.number))
        ends = (np.diff(self.number[order]) != 0) | (np.diff(self.elapsed_s[order]) > PASS_GAP_S)
        passes = np.split(order, np.flatnonzero(ends) + 1)
        return sorted(passes, key=lambda rows: self.elapsed_s[rows[0]])

    @property
    def half_burst_s(self) -> Floats:
        """A timestamp is of a burst's start, and a full burst's frequency is of its middle.

        A short burst's is of an earlier instant, and its noise hides which.
        """
        return np.where(self.symbols >= _NEARLY_FULL * FULL_SYMBOLS, HALF_BURST_S, 0.0)


@dataclass(frozen=True, eq=False)
class Matched:
    """A run that began at ``start_s``. Each array has an entry for each alert.

    Attributes:
        norad_id: Its satellite, or a stand-in for Iridium's own number; 0 if it is left out.
        identified: Whether that is from the orbits.
        lag_s: What to add to its timestamp, or NaN.
        lost_s: The part of that which lost samples have added, but for a constant.
        own_lag_s: The lag by its own position, or NaN.
        sigma_s: NaN unless the lag is from the broadcast time.
        frame_time_s: The UTC at which an alert of some frame came, if that is known.
    """

    alerts: AlertColumns
    start_s: float
    norad_id: Ints
    identified: Bools
    lag_s: Floats
    lost_s: Floats
    own_lag_s: Floats
    sigma_s: Floats
    frame_time_s: float | None = None

    @property
    def timestamp_s(self) -> Floats:
        return self.start_s + self.alerts.elapsed_s

    @property
    def usable(self) -> Bools:
        return (self.norad_id != 0) & np.isfinite(self.lag_s)

    @property
    def timed(self) -> Bools:
        return np.isfinite(self.sigma_s)

    @property
    def checked_until_s(self) -> float:
        """The last timestamp whose lag a broadcast position confirms."""
        return float(self.timestamp_s[np.isfinite(self.own_lag_s)].max(initial=-np.inf))

    def measurements(self, chosen: Bools) -> Measurements:
        alerts = self.alerts
        sigma_hz = burst_sigma_hz(
            alerts.elapsed_s, alerts.doppler_hz, alerts.symbols, alerts.passes
        )
        return Measurements(
            time_s=(self.timestamp_s + self.lag_s + alerts.half_burst_s)[chosen],
            doppler_hz=alerts.doppler_hz[chosen],
            carrier_hz=IRIDIUM_RING_HZ,
            norad_id=self.norad_id[chosen],
            sigma_hz=sigma_hz[chosen],
            time_sigma_s=self.sigma_s[chosen],
            broadcast_position_m=alerts.position_m[chosen],
        )
