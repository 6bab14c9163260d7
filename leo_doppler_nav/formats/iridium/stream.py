"""Ring alerts as they arrive, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress, pairwise

import numpy as np

from ...arrays import Bools
from ...measurements import Measurements
from ...orbits.catalog import Catalog
from .clock import MIN_BROADCASTS, REACH_S
from .dating import best_match
from .lines import Alert, Broadcast, restarts

_WINDOW_S = 600.0  # about one pass, so that its neighbours can confirm its lag
_HOLD_S = 15.0  # a step in the lag shows only after a few more positions
_MAX_WINDOW_FRAMES = 30_000  # four satellites, each with an alert every 90 ms


class AlertStream:
    """Holds the alerts of one run until their satellite and time are resolved.

    ``start_s`` is None where only the broadcast time can date the run. ``left_out`` counts the
    alerts that never were resolved, and ``lag_s`` is the latest correction of the timestamps.
    """

    def __init__(self, run: str, start_s: float | None) -> None:
        self.run = run
        self.left_out = 0
        self.lag_s = 0.0
        self.has_broadcasts = False
        self._start_s, self._start_is_stated = start_s, True
        self._latest: list[Alert | Broadcast] = []
        self._alerts: list[Alert] = []
        self._broadcasts: list[Broadcast] = []
        self._waiting = np.zeros(0, dtype=bool)
        self._known: dict[int, int] = {}

    @property
    def is_undated(self) -> bool:
        """Whether the run has had neither a start nor a broadcast time."""
        return self._start_s is None and not self.has_broadcasts

    def add(
        self, frames: Iterable[Alert | Broadcast], catalog: Catalog, *, last: bool = False
    ) -> Measurements:
        """The measurements that are now resolved. With ``last``, none waits for later frames."""
        frames = [*self._latest, *frames]
        bounds = [len(self._latest), *restarts(frames), len(frames)]
        self._latest, parts = frames[-1:], []
        for start, end in pairwise(bounds[:-1]):
            parts.append(self._add(frames[start:end], catalog, last=True))
            # The receiver has started again under the same name, some time after that frame.
            if self._start_s is not None:
                self._start_s += frames[end - 1].elapsed_s + self.lag_s
            self.lag_s, self._start_is_stated = 0.0, False
        return Measurements.concatenate([*parts, self._add(frames[bounds[-2] :], catalog, last)])

    def _add(self, frames: list[Alert | Broadcast], catalog: Catalog, last: bool) -> Measurements:
        alerts = [each for each in frames if isinstance(each, Alert)]
        self._alerts += alerts
        self._broadcasts += [each for each in frames if isinstance(each, Broadcast)]
        self.has_broadcasts |= len(self._broadcasts) >= MIN_BROADCASTS
        self._waiting = np.concatenate([self._waiting, np.ones(len(alerts), dtype=bool)])
        resolved = self._resolve(catalog, last)
        stays = _in_window(self._alerts, last)
        self.left_out += int((self._waiting & ~stays).sum())
        self._alerts, self._waiting = list(compress(self._alerts, stays)), self._waiting[stays]
        self._broadcasts = list(compress(self._broadcasts, _in_window(self._broadcasts, last)))
        return resolved

    def _resolve(self, catalog: Catalog, last: bool) -> Measurements:
        if not self._alerts:
            return Measurements.concatenate([])
        starts = [] if self._start_s is None else [(self._start_s, self._start_is_stated)]
        matched = best_match(
            self._alerts,
            self._broadcasts,
            starts,
            catalog,
            expected_lag_s=self.lag_s,
            known=self._known,
        )
        if matched is None:
            return Measurements.concatenate([])
        resolved = self._waiting & matched.usable
        if not last:
            resolved &= matched.timestamp_s < matched.checked_until_s - _HOLD_S
            resolved &= matched.timestamp_s < matched.start_s + self._bounded_until_s()
        for index in np.flatnonzero(resolved):
            self._known[self._alerts[index].number] = int(matched.norad_id[index])
            if self._start_s is None:
                self._start_s = matched.start_s
            self.lag_s = float(matched.lag_s[index]) + (matched.start_s - self._start_s)
            self._start_is_stated = True
        self._waiting &= ~resolved
        return matched.measurements(resolved)

    def _bounded_until_s(self) -> float:
        """While broadcasts keep coming, the elapsed time after which alerts wait for the next."""
        latest_s = self._broadcasts[-1].elapsed_s if self._broadcasts else -np.inf
        if self._alerts[-1].elapsed_s - latest_s > REACH_S:
            return np.inf
        return latest_s if len(self._broadcasts) >= MIN_BROADCASTS else -np.inf


def _in_window(frames: Sequence[Alert | Broadcast], last: bool) -> Bools:
    elapsed_s = np.array([each.elapsed_s for each in frames])
    stays = (np.abs(elapsed_s - elapsed_s[-1:]) < _WINDOW_S) & (not last)
    stays[:-_MAX_WINDOW_FRAMES] = False
    return stays
