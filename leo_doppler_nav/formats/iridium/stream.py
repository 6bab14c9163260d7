"""Ring alerts as they arrive, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress

import numpy as np

from ...measurements import Measurements
from ...orbits.catalog import Catalog
from .lines import Alert
from .matching import match_alerts

_WINDOW_S = 600.0  # about one pass, so that its neighbours can confirm its lag
_HOLD_S = 15.0  # a step in the lag shows only after a few more positions
_MAX_WINDOW_ALERTS = 30_000  # four satellites, each with an alert every 90 ms


class AlertStream:
    """Holds the alerts of one run until their satellite and time are resolved.

    ``left_out`` counts those that never were, and ``lag_s`` is the latest correction.
    """

    def __init__(self, run: str, start_s: float) -> None:
        self.run = run
        self.left_out = 0
        self.lag_s = 0.0
        self._start_s = start_s
        self._alerts: list[Alert] = []
        self._waiting = np.zeros(0, dtype=bool)
        self._known: dict[int, int] = {}

    def add(self, alerts: Iterable[Alert], catalog: Catalog, *, last: bool = False) -> Measurements:
        """The measurements that are now resolved. With ``last``, none waits for later alerts."""
        self._alerts += alerts
        if not self._alerts:
            return Measurements.concatenate([])
        new = np.ones(len(self._alerts) - len(self._waiting), dtype=bool)
        waiting = np.concatenate([self._waiting, new])
        matched = match_alerts(
            self._alerts, self._start_s, catalog, expected_lag_s=self.lag_s, known=self._known
        )
        resolved = waiting & matched.usable
        if not last:
            resolved &= matched.timestamp_s < matched.checked_until_s - _HOLD_S
        for index in np.flatnonzero(resolved):
            self._known[self._alerts[index].number] = int(matched.norad_id[index])
            self.lag_s = float(matched.lag_s[index])
        waiting &= ~resolved
        stays = np.abs(matched.timestamp_s - matched.timestamp_s[-1]) < _WINDOW_S
        stays[:-_MAX_WINDOW_ALERTS] = False
        stays &= not last
        self.left_out += int((waiting & ~stays).sum())
        self._alerts, self._waiting = list(compress(self._alerts, stays)), waiting[stays]
        return matched.measurements(resolved)
