"""The lag of the timestamps to milliseconds, from the time that the satellites broadcast.

Lost samples only add to the lag, and the sample clock's rate changes it slowly. So the broadcast
before an alert bounds its lag from below, and the one after it from above.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...measurements import SPEED_OF_LIGHT_MPS
from ...orbits.catalog import Catalog
from .frame_count import in_latest_era_s, sent_s
from .frame_phase import MAX_CLOCK_ERROR
from .lag import OUTLIER_S, RESOLUTION_S
from .lines import Broadcast
from .run import Matched

MIN_BROADCASTS = 3  # so that a corrupt one is outnumbered
REACH_S = 60.0  # how long before the first broadcast or after the last no loss is assumed

_GROUND_RADIUS_M = (6.357e6, 6.39e6)  # a pole, and an aircraft over the equator
_TIMING_S = 2e-3  # for the demodulator's timestamp, the guard times, and a horizon that dips
_NEIGHBOURS = 3  # broadcasts compared on each side
_START_BROADCASTS = 9  # enough to outnumber corrupt ones, and few enough to precede any loss
_POSITIONS_FOR_A_CHECK = 20  # their mean is good to 0.04 s, which leaves the orbits' errors
_PRECISE_S = 0.05  # 375 m along the track, which is under the error of fresh elements
_NEARLY_ALL = 0.95
# A date that is further from every era than a quarter of a year is that of a clock that is not set.
_SAME_ERA_S = 8e6


@dataclass(frozen=True, eq=False)
class BroadcastTimes:
    """The broadcasts' elapsed times in ascending order, and the UTC at which each was sent."""

    elapsed_s: Floats
    sent_s: Floats

    @classmethod
    def of(
        cls, broadcasts: Sequence[Broadcast], starts_s: Sequence[float], catalog: Catalog
    ) -> BroadcastTimes:
        """Their era is that of the orbits or the recording's start, or else the latest."""
        columns = sorted((each.elapsed_s, each.frame, each.slot) for each in broadcasts)
        elapsed_s, frame, slot = np.array(columns).T
        frame = frame.astype(np.int64)
        slot = slot.astype(np.int64)
        known_s = np.array([*starts_s, *(each.epoch_s for each in catalog)])
        if len(known_s):
            time_s = sent_s(frame, slot, known_s)
            if np.abs(known_s - np.median(time_s)).min() < _SAME_ERA_S:
                return cls(elapsed_s, time_s)
        latest_s = in_latest_era_s(float(np.median(frame)))
        return cls(elapsed_s, sent_s(frame, slot, np.array([latest_s])))

    @property
    def start_s(self) -> float:
        """The start of the recording by its first broadcasts, unchecked."""
        starts_s = (self.sent_s - self.elapsed_s)[:_START_BROADCASTS]
        return float(np.sort(starts_s)[len(starts_s) // 2])


def with_broadcast_time(matched: Matched, times: BroadcastTimes) -> Matched:
    """The match with the lag that the broadcasts give, wherever the positions confirm that."""
    if not matched.usable.any():
        return matched
    timestamp_s, usable = matched.timestamp_s, matched.usable
    at_s = matched.start_s + times.elapsed_s
    radius_m = np.linalg.norm(matched.alerts.position_m[np.isfinite(matched.own_lag_s)], axis=1)
    least_s, most_s = (times.sent_s - at_s + light_s for light_s in _light_time_s(radius_m))
    order = np.flatnonzero(usable)[np.argsort(timestamp_s[usable])]
    kept = np.abs(least_s - np.interp(at_s, timestamp_s[order], matched.lag_s[order])) < OUTLIER_S
    kept[kept] = _in_order(at_s[kept], least_s[kept], most_s[kept])
    if kept.sum() < MIN_BROADCASTS:
        return matched
    lag_s, sigma_s, stretch = _bounded_lag(at_s[kept], least_s[kept], most_s[kept], timestamp_s)
    apart_s = np.abs(lag_s - matched.lag_s)
    timed = usable & (sigma_s < RESOLUTION_S) & (apart_s < OUTLIER_S)
    timed &= _confirmed(matched, lag_s, timed, stretch)
    if not timed.any():
        return matched
    # The solver estimates one offset for all, so the other alerts keep in step where they can.
    lag_s = np.where(timed | (apart_s < RESOLUTION_S), lag_s, matched.lag_s)
    # It also takes the largest sigma for all, so a few vague alerts would cost more than they add.
    precise = timed & (sigma_s < _PRECISE_S)
    if precise.sum() >= _NEARLY_ALL * usable.sum():
        lag_s[~precise], timed = np.nan, precise
    return replace(matched, lag_s=lag_s, sigma_s=np.where(timed, sigma_s, np.nan))


def _light_time_s(radius_m: Floats) -> tuple[float, float]:
    """The least and the most for satellites at these radii: from overhead and from the horizon."""
    overhead_m = radius_m.min() - _GROUND_RADIUS_M[1]
    horizon_m = np.sqrt(radius_m.max() ** 2 - _GROUND_RADIUS_M[0] ** 2)
    return overhead_m / SPEED_OF_LIGHT_MPS - _TIMING_S, horizon_m / SPEED_OF_LIGHT_MPS + _TIMING_S


def _in_order(at_s: Floats, least_s: Floats, most_s: Floats) -> Bools:
    """The broadcasts that remain once those that make the lag fall are dropped, the worst first."""
    kept = np.ones(len(at_s), dtype=bool)
    least_s, most_s = (each + MAX_CLOCK_ERROR * at_s for each in (least_s, most_s))
    for too_many in range(2 * _NEIGHBOURS, 0, -1):
        conflicts = np.zeros(kept.sum(), dtype=int)
        for shift in range(1, _NEIGHBOURS + 1):
            falls = most_s[kept][shift:] < least_s[kept][:-shift]
            conflicts[shift:] += falls
            conflicts[:-shift] += falls
        kept[kept] = conflicts < too_many
    return kept


def _bounded_lag(
    at_s: Floats, least_s: Floats, most_s: Floats, timestamp_s: Floats
) -> tuple[Floats, Floats, Ints]:
    """At each timestamp: the lag, its sigma or NaN, and which stretch between steps it is in.

    The lag is a line through each stretch, as single broadcasts vary with their light time. The
    sigma is that of an error spread evenly as far as the farther bound.
    """
    middle_s = (least_s + most_s) / 2
    steps = np.abs(np.diff(middle_s)) > (most_s - least_s)[1:] + MAX_CLOCK_ERROR * np.diff(at_s)
    stretch = np.append(0, np.cumsum(steps))
    fit_s = np.clip(_lines(at_s - at_s[0], middle_s, stretch), least_s, most_s)
    lag_s = np.interp(timestamp_s, at_s, fit_s)

    following = np.searchsorted(at_s, timestamp_s)
    before = np.maximum(following - 1, 0)
    after = np.minimum(following, len(at_s) - 1)
    low_s = least_s[before] - MAX_CLOCK_ERROR * np.abs(timestamp_s - at_s[before])
    high_s = most_s[after] + MAX_CLOCK_ERROR * np.abs(timestamp_s - at_s[after])
    # Beyond the broadcasts nothing bounds a loss, so they must show that this receiver has none.
    span_s = at_s[-1] - at_s[0]
    lossless = not steps.any() and least_s[-1] - most_s[0] < MAX_CLOCK_ERROR * span_s
    beyond_s = np.abs(timestamp_s - np.clip(timestamp_s, at_s[0], at_s[-1]))
    known = (beyond_s <= (min(span_s, REACH_S) if lossless else 0)) & (low_s < high_s)
    sigma_s = np.maximum(lag_s - low_s, high_s - lag_s) / np.sqrt(3)
    return lag_s, np.where(known, sigma_s, np.nan), stretch[before]


def _lines(x: Floats, y: Floats, group: Ints) -> Floats:
    """The values of each group's least-squares line."""

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, values) / np.bincount(group))[group]

    x = x - mean(x)
    mean_y = mean(y)
    return mean_y + x * mean(x * (y - mean_y)) / np.maximum(mean(x**2), 1e-9)


def _confirmed(matched: Matched, lag_s: Floats, timed: Bools, stretch: Ints) -> Bools:
    """The alerts in whose stretch the positions agree with the lag. Short stretches are pooled."""
    checks = timed & np.isfinite(matched.own_lag_s)
    positions = np.bincount(stretch[checks], minlength=stretch.max() + 1)
    group = np.where(positions[stretch] >= _POSITIONS_FOR_A_CHECK, stretch + 1, 0)
    count, sum_s = (
        np.bincount(group[checks], weights, minlength=group.max() + 1)
        for weights in (None, (matched.own_lag_s - lag_s)[checks])
    )
    agrees = np.abs(sum_s) < RESOLUTION_S * count
    # A few alerts beside a step may have no position of their own.
    if not count[0]:
        agrees[0] = count.any() and agrees[count > 0].all()
    return np.asarray(agrees[group])
