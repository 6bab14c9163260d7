"""Chooses rows so that every pass keeps its whole length."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..measurements import Measurements

_TICKS_PER_S = 10_000


def row_keys(rows: Measurements) -> Ints:
    """A 64-bit hash of each row, which is its identity and its lot in the thinning."""
    keys = np.zeros(len(rows), dtype=np.uint64)
    for column in (_ticks(rows), rows.norad_id, rows.track_id, rows.doppler_hz, rows.carrier_hz):
        keys = (keys ^ np.ascontiguousarray(column).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


def thin(rows: Measurements, count: int) -> Ints:
    """The indices of ``count`` rows, spread evenly over the time of each satellite or track.

    Time is cut into slots that double in length until few enough are occupied, and a lot picks
    one row in each. So dense tracks lose rows before sparse ones, and unnamed satellites that
    are heard in turn are kept alike. The result does not depend on the rows' order.
    """
    source = np.where(rows.norad_id != 0, rows.norad_id, rows.track_id + 2**54)
    ticks = _ticks(rows)
    kept = np.argsort(row_keys(rows))
    for doublings in range(48):
        slot = ticks[kept] >> doublings
        order = np.lexsort((slot, source[kept]))
        first = np.ones(len(kept), dtype=bool)
        first[order[1:]] = (np.diff(slot[order]) != 0) | (np.diff(source[kept][order]) != 0)
        if first.sum() <= count:
            return np.concatenate([kept[first], kept[~first]])[:count]
        kept = kept[first]
    return kept[:count]


def _ticks(rows: Measurements) -> Ints:
    return np.round(rows.time_s * _TICKS_PER_S).astype(np.int64)
