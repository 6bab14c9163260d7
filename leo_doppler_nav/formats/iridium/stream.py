"""Ring alerts as they arrive, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress, pairwise

import numpy as np

from ...arrays import Bools
from ...measurements import Measurements
from ...orbits.catalog import Catalog
from .clock import MIN_BROADCASTS, REACH_S
from .dating import Start, best_match
from .frame_phase import Anchor
from .lines import Alert, Broadcast, restarts
from .run import Matched

_WINDOW_S = 600.0  # about one pass, so that its neighbours can confirm its lag
_HOLD_S = 15.0  # a step in the lag shows only after a few more positions
# Orbits and broadcasts mostly date a run within a minute.
_FIRST_WAIT_S = 120.0
_MAX_WINDOW_FRAMES = 30_000  # four satellites, each with an alert every 90 ms


class AlertStream:
    """Holds the alerts of one run until their satellite and time are resolved.

    ``start_s`` is None where the run has no absolute time.

    Attributes:
        left_out: How many alerts were never resolved.
        lag_s: The latest correction of the timestamps.
        lost_s: The time that lost samples have cost so far.
    """

    def __init__(self, run: str, start_s: float | None) -> None:
        self.run = run
        self.left_out = 0
        self.lag_s = 0.0
        self.lost_s = 0.0
        self.has_broadcasts = False
        self._start_s = start_s
        self._start_is_stated = start_s is not None
        self._anchor: Anchor | None = None
        self._latest: list[Alert | Broadcast] = []
        self._alerts: list[Alert] = []
        self._broadcasts: list[Broadcast] = []
        self._waiting = np.zeros(0, dtype=bool)
        self._known: dict[int, int] = {}

    @property
    def held_back_s(self) -> float:
        """The time from the latest alert that is resolved to the latest frame."""
        if self._anchor is None or not self._latest:
            return 0.0
        return max(self._latest[-1].elapsed_s - self._anchor.elapsed_s, 0.0)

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
            self.lag_s = 0.0
            self._start_is_stated = False
            self._anchor = None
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
        self._alerts = list(compress(self._alerts, stays))
        self._waiting = self._waiting[stays]
        self._broadcasts = list(compress(self._broadcasts, _in_window(self._broadcasts, last)))
        return resolved

    def _resolve(self, catalog: Catalog, last: bool) -> Measurements:
        if not self._alerts:
            return Measurements.concatenate([])
        starts = [] if self._start_s is None else [Start(self._start_s, self._start_is_stated)]
        matched = best_match(
            self._alerts, self._broadcasts, starts, catalog, anchor=self._anchor, known=self._known
        )
        resolved = self._waiting & matched.usable
        if not last:
            resolved &= matched.timestamp_s < matched.checked_until_s - _HOLD_S
            resolved &= matched.alerts.elapsed_s < self._bounded_until_s()
            resolved &= not self._awaits_dating(matched, catalog)
        if resolved.any():
            self._note_resolved(matched, resolved)
        self._waiting &= ~resolved
        return matched.measurements(resolved)

    def _awaits_dating(self, matched: Matched, catalog: Catalog) -> bool:
        """Whether the first alerts should wait, as their times might jump a moment later."""
        is_dated = self._anchor is not None or matched.timed.any() or matched.identified.any()
        may_be_dated = len(catalog) > 0 or len(self._broadcasts) > 0
        return bool(may_be_dated and not is_dated and np.ptp(matched.timestamp_s) < _FIRST_WAIT_S)

    def _note_resolved(self, matched: Matched, resolved: Bools) -> None:
        """Keep what the next alerts go on from."""
        alerts = matched.alerts
        named = resolved & matched.identified
        pairs = zip(alerts.number[named].tolist(), matched.norad_id[named].tolist(), strict=True)
        self._known.update(pairs)
        rows = np.flatnonzero(resolved)
        latest = rows[alerts.elapsed_s[rows].argmax()]
        before = rows[alerts.elapsed_s[rows].argmin()]
        if self._anchor is not None:
            if alerts.elapsed_s[latest] < self._anchor.elapsed_s:
                return
            before = np.abs(alerts.elapsed_s - self._anchor.elapsed_s).argmin()
        self.lost_s += float(np.nan_to_num(matched.lost_s[latest] - matched.lost_s[before]))
        if self._start_s is None:
            self._start_s = matched.start_s
        self.lag_s = float(matched.lag_s[latest]) + (matched.start_s - self._start_s)
        self._start_is_stated |= bool(matched.identified[latest] or matched.timed[latest])
        frame_time_s = matched.frame_time_s if matched.timed[latest] else None
        if frame_time_s and self._anchor and self._anchor.frame_time_s and not self._broadcasts:
            frame_time_s = self._anchor.frame_time_s  # one that is found anew each time would drift
        self._anchor = Anchor(float(alerts.elapsed_s[latest]), self.lag_s, frame_time_s)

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
