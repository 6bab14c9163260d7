"""Ring alerts as they arrive, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress, pairwise

import numpy as np

from ...measurements import Measurements
from ...orbits.catalog import Catalog
from .lines import Alert, restarts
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
        self._start_s, self._start_is_stated = start_s, True
        self._latest: list[Alert] = []
        self._alerts: list[Alert] = []
        self._waiting = np.zeros(0, dtype=bool)
        self._known: dict[int, int] = {}

    def add(self, alerts: Iterable[Alert], catalog: Catalog, *, last: bool = False) -> Measurements:
        """The measurements that are now resolved. With ``last``, none waits for later alerts."""
        alerts = [*self._latest, *alerts]
        bounds = [len(self._latest), *restarts(alerts), len(alerts)]
        self._latest, parts = alerts[-1:], []
        for start, end in pairwise(bounds[:-1]):
            parts.append(self._add(alerts[start:end], catalog, last=True))
            # The receiver has started again under the same name, some time after that alert.
            self._start_s += alerts[end - 1].elapsed_s + self.lag_s
            self.lag_s, self._start_is_stated = 0.0, False
        return Measurements.concatenate([*parts, self._add(alerts[bounds[-2] :], catalog, last)])

    def _add(self, alerts: list[Alert], catalog: Catalog, last: bool) -> Measurements:
        self._alerts += alerts
        if not self._alerts:
            return Measurements.concatenate([])
        new = np.ones(len(self._alerts) - len(self._waiting), dtype=bool)
        waiting = np.concatenate([self._waiting, new])
        matched = match_alerts(
            self._alerts,
            self._start_s,
            catalog,
            expected_lag_s=self.lag_s,
            known=self._known,
            start_is_stated=self._start_is_stated,
        )
        resolved = waiting & matched.usable
        if not last:
            resolved &= matched.timestamp_s < matched.checked_until_s - _HOLD_S
        for index in np.flatnonzero(resolved):
            self._known[self._alerts[index].number] = int(matched.norad_id[index])
            self.lag_s, self._start_is_stated = float(matched.lag_s[index]), True
        waiting &= ~resolved
        stays = np.abs(matched.timestamp_s - matched.timestamp_s[-1]) < _WINDOW_S
        stays[:-_MAX_WINDOW_ALERTS] = False
        stays &= not last
        self.left_out += int((waiting & ~stays).sum())
        self._alerts, self._waiting = list(compress(self._alerts, stays)), waiting[stays]
        return matched.measurements(resolved)
