"""Times for the NMEA sentences that carry none, from their place in the log."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .nmea import NmeaLog

_LONGEST_STEP_S = 10.0  # between two times that are this near, sentences are spread evenly
_RESTART_S = 30.0  # a time that goes back by more begins another recording, and is no lag
_LEAST_LOGGED_SHARE = 0.9
# Where no sentence gives the time, a device's steady rate does, as far as this error.
_LARGEST_ERROR_S = 5.0
_LEAST_JITTER_S = 0.5  # a whole second's sentences may stand anywhere within it
_RATE_FROM_SENTENCES = 30, 5000  # the fewest, and the most


class Timed(NamedTuple):
    """Each sentence's time or NaN, and for how long the times rest on the device's rate alone."""

    time_s: Floats
    counted_s: float


class LogClock:
    """Goes by the logger's timestamps if it wrote any, and otherwise by the receivers' times."""

    def __init__(self, log: NmeaLog) -> None:
        orders = []
        times_s = []
        latest_s = -math.inf
        for order, time_s in _known_times(log):
            if not latest_s - _RESTART_S <= time_s <= latest_s:
                orders.append(order)
                times_s.append(time_s)
                latest_s = time_s
        self._orders = np.array(orders, dtype=np.int64)
        self._times_s = np.array(times_s)

    def times_of(self, orders: Ints) -> Timed:
        """For one device's sentences of one kind, by their ascending places in the log."""
        time_s = np.full(len(orders), np.nan)
        starts = np.searchsorted(orders, self._orders).tolist()
        ends = [*starts[1:], len(orders)]
        steps_s = np.diff(self._times_s, append=np.inf).tolist()
        counted_s = 0.0
        for from_s, step_s, start, end in zip(self._times_s, steps_s, starts, ends, strict=False):
            if start == end:
                continue
            counts = np.arange(end - start)
            if 0 < step_s <= _LONGEST_STEP_S:
                time_s[start:end] = from_s + step_s * counts / len(counts)
                continue
            since_s = _counted_s(time_s[:start], counts, step_s)
            time_s[start:end] = from_s + since_s
            if (span_s := float(np.nanmax(since_s))) > _LONGEST_STEP_S:
                counted_s += span_s
        return Timed(time_s, counted_s)


def _known_times(log: NmeaLog) -> list[tuple[int, float]]:
    """Places in the log with their UTC. The logger's clock is set by the receivers'."""
    logged = [(each.order, each.logged_s) for each in log.sentences if each.logged_s > 0]
    if len(logged) < _LEAST_LOGGED_SHARE * len(log.sentences):
        return [(each.sentence.order, each.time_s) for each in log.reports]
    behind_s = np.array([each.time_s - each.sentence.logged_s for each in log.reports])
    behind_s = behind_s[np.isfinite(behind_s)]
    offset_s = float(np.median(behind_s)) if len(behind_s) else 0.0
    if len(behind_s) and np.median(np.abs(behind_s - offset_s)) > _LARGEST_ERROR_S:
        return [(each.sentence.order, each.time_s) for each in log.reports]
    return [(order, logged_s + offset_s) for order, logged_s in logged]


def _counted_s(earlier_s: Floats, counts: Ints, step_s: float) -> Floats:
    """The times since the last known one, by the rate of the sentences before; NaN if unsure.

    The next known time is ``step_s`` later. If there is one, the count must lead to it.
    """
    unknown = np.where(counts == 0, 0.0, np.nan)
    fewest, most = _RATE_FROM_SENTENCES
    earlier_s = earlier_s[-most:]
    places = np.flatnonzero(np.isfinite(earlier_s))
    if len(places) < fewest:
        return unknown
    known_s = earlier_s[places] - earlier_s[places[0]]
    period_s, origin_s = np.polyfit(places, known_s, 1)
    jitter_s = max(np.ptp(known_s - period_s * places - origin_s), _LEAST_JITTER_S)
    if jitter_s > _LARGEST_ERROR_S + period_s:
        return unknown
    if 0 < step_s < math.inf:
        fits = abs(period_s * len(counts) - step_s) <= _LARGEST_ERROR_S + period_s
        return step_s * counts / len(counts) if fits else unknown
    since_s = period_s * counts
    return np.where(since_s * jitter_s <= _LARGEST_ERROR_S * known_s[-1], since_s, np.nan)
