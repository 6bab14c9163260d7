"""Chooses measurements so that every pass keeps its whole length."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..measurements import Measurements

# Finer than any receiver's measurements of one satellite are spaced.
_TICKS_PER_S = 10_000
# Slots of so many doublings of a tick span any Unix time.
_MOST_DOUBLINGS = 48
# A multiply-and-shift hash, with 2⁶⁴ over the golden ratio as in Fibonacci hashing.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_HASH_SHIFT = np.uint64(29)
# This puts a track's number beyond every satellite's.
_FIRST_TRACK = 2**54


def identities(batch: Measurements) -> Ints:
    """A 64-bit hash of each measurement, which is its identity and its lot in the thinning."""
    keys = np.zeros(len(batch), dtype=np.uint64)
    ids = batch.norad_id, batch.track_id + (batch.tuner_id << 32)
    for column in (_ticks(batch), *ids, batch.doppler_hz, batch.carrier_hz):
        keys = (keys ^ np.ascontiguousarray(column).view(np.uint64)) * _HASH_FACTOR
        keys ^= keys >> _HASH_SHIFT
    return keys


def thin(batch: Measurements, count: int) -> Ints:
    """The indices of ``count`` measurements, spread evenly over each satellite's or track's time.

    Time is cut into slots that double in length until few enough are occupied, and a lot picks
    one measurement in each. So dense tracks are thinned before sparse ones, and unnamed satellites
    that are received in turn are kept alike. The result does not depend on the input's order.
    """
    source = np.where(batch.norad_id != 0, batch.norad_id, batch.track_id + _FIRST_TRACK)
    ticks = _ticks(batch)
    kept = np.argsort(identities(batch))
    for doublings in range(_MOST_DOUBLINGS):
        slot = ticks[kept] >> doublings
        order = np.lexsort((slot, source[kept]))
        first = np.ones(len(kept), dtype=bool)
        first[order[1:]] = (np.diff(slot[order]) != 0) | (np.diff(source[kept][order]) != 0)
        if first.sum() <= count:
            return np.concatenate([kept[first], kept[~first]])[:count]
        kept = kept[first]
    return kept[:count]


def _ticks(batch: Measurements) -> Ints:
    return np.round(batch.time_s * _TICKS_PER_S).astype(np.int64)
