"""Times for the NMEA sentences that carry none, from their place in the log."""

from __future__ import annotations

import logging
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...orbits.frames import DAY_S
from .nmea import NmeaLog

_LONGEST_STEP_S = 10.0  # between two times that are this near, sentences are spread evenly
_RESTART_S = 30.0  # a time that goes back by more begins another recording, and is no lag
_LEAST_LOGGED_SHARE = 0.9
# Where no sentence gives the time, a device's steady rate does, as far as this error.
_LARGEST_ERROR_S = 5.0
_LEAST_JITTER_S = 0.5  # a whole second's sentences may stand anywhere within it
_RATE_FROM_SENTENCES = 30, 5000  # the fewest, and the most

log = logging.getLogger(__name__)


class Timed(NamedTuple):
    """Each sentence's time or NaN, and for how long the times rest on the device's rate alone."""

    time_s: Floats
    counted_s: float


class LogClock:
    """Goes by the logger's timestamps if it wrote any, and otherwise by the receivers' times."""

    def __init__(self, nmea: NmeaLog) -> None:
        orders = []
        times_s = []
        latest_s = -math.inf
        for order, time_s in _known_times(nmea):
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


def _known_times(nmea: NmeaLog) -> list[tuple[int, float]]:
    """Places in the log with their UTC. The logger's clock is set by the receivers'."""
    by_receivers = [(each.sentence.order, each.time_s) for each in nmea.reports]
    logged = [each for each in nmea.sentences if each.logged_s > 0]
    if len(logged) < _LEAST_LOGGED_SHARE * len(nmea.sentences):
        return by_receivers
    orders = np.array([each.order for each in logged])
    logged_s = np.array([each.logged_s for each in logged])
    reports = [each for each in nmea.reports if each.sentence.logged_s > 0]
    reported_at = np.searchsorted(orders, [each.sentence.order for each in reports])
    reported_s = np.array([each.time_s for each in reports])
    stretch = _stretches(logged_s, reported_at, reported_s)
    behind_s = reported_s - logged_s[reported_at]
    if any(each.is_fix for each in reports):
        parts_s = np.split(behind_s, 1 + np.flatnonzero(np.diff(stretch[reported_at])))
        offsets_s = np.array([np.median(part_s) for part_s in parts_s])
    else:
        offsets_s = np.full(stretch[-1] + 1, _offset_without_a_fix_s(behind_s, nmea.source))
    if len(reports) and offsets_s.any():
        scatter_s = np.median(np.abs(behind_s - offsets_s[stretch[reported_at]]))
        if scatter_s > _LARGEST_ERROR_S:
            return by_receivers
    return list(zip(orders.tolist(), (logged_s + offsets_s[stretch]).tolist(), strict=True))


def _stretches(logged_s: Floats, reported_at: Ints, reported_s: Floats) -> Ints:
    """For each logged sentence, how often the logger's clock has been set before it.

    A computer with no battery sets its clock some time after it has begun to log. Its timestamps
    then jump, while the receivers' times go on steadily. If those jump too, the log has a pause.
    """
    # A receiver that has frozen repeats its time, which shows nothing of the logger's.
    is_new = np.diff(reported_s, prepend=np.inf) != 0
    reported_at = reported_at[is_new]
    is_set = np.full(len(logged_s), False)
    jumps_s = np.abs(np.diff(logged_s, prepend=logged_s[0]))
    steps_s = np.diff(reported_s[is_new])
    is_steady = np.abs(steps_s) <= _LONGEST_STEP_S
    is_apart = np.abs(np.diff(logged_s[reported_at]) - steps_s) > _LARGEST_ERROR_S
    for index in np.flatnonzero(is_steady & is_apart):
        first, last = reported_at[index : index + 2]
        largest = first + 1 + jumps_s[first + 1 : last + 1].argmax()
        is_set[largest] = jumps_s[largest] > _LARGEST_ERROR_S
    return np.cumsum(is_set)


def _offset_without_a_fix_s(behind_s: Floats, source: str) -> float:
    """What to add to the logger's timestamps, where the receiver's clock may be as wrong as it."""
    if not len(behind_s):
        log.info(
            "%s: no GNSS sentence gives the time, so the logger's timestamps are used as they "
            "are; if they state no zone, they are taken as UTC",
            source,
        )
        return 0.0
    offset_s = float(np.median(behind_s))
    # A clock that has never been set shows a date long past. A logger's zone is under a day.
    is_receiver_unset = offset_s < -DAY_S
    if abs(offset_s) > _LARGEST_ERROR_S:
        log.warning(
            "%s: the GNSS receiver has no fix, and its time differs from the logger's by %+.0f s; "
            "the %s time is used, so check that this is UTC",
            *(source, offset_s, "logger's" if is_receiver_unset else "receiver's"),
        )
    return 0.0 if is_receiver_unset else offset_s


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
