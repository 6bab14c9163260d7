"""What the 90 ms frame shows of a receiver's timestamps.

All satellites send their ring alerts at the same instant of the frame. So the timestamps keep one
phase but for the light time, and a loss of samples shows as a jump of that phase.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ..frequencies import IRIDIUM_RING_HZ
from .lag import RESOLUTION_S
from .lines import MAX_SHIFT_HZ
from .run import AlertColumns, Matched

FRAME_S = 0.09
MAX_CLOCK_ERROR = MAX_SHIFT_HZ / IRIDIUM_RING_HZ  # one crystal tunes and samples: 123 ppm
# The light time is from 2.6 ms overhead to 11 ms at the horizon, and changes by up to 25 ppm.
_LIGHT_TIME_SPREAD_S = 0.01
_LIGHT_TIME_RATE = 25e-6
_TIMESTAMP_JITTER_S = 1e-3
# Two alerts of one satellite are compared if they are no further apart than this.
_LONGEST_GAP_S = 60.0
# Timestamps keep the frame if so many of these pairs show no loss, and so many times as many as
# would by chance. Otherwise there are losses between most alerts, and the positions must do.
_FEWEST_PAIRS = 10
_BEYOND_CHANCE = 3.0
# They can carry the broadcast time if this share of all alerts has the phase of the one before.
_CARRYING_SHARE = 0.9
# Over this long the light times average out, and the crystal's rate stays the same.
_SMOOTHED_OVER_S = 300.0
# The 1σ of a time that the frame has carried: that of the broadcasts, and of the mean light time.
_CARRIED_SIGMA_S = 0.006


class Anchor(NamedTuple):
    """An alert whose lag has been settled already. ``frame_time_s`` is as in ``Matched``."""

    elapsed_s: float
    lag_s: float
    frame_time_s: float | None = None


def _wrapped_s(time_s: Floats | float, least_s: float = -FRAME_S / 2) -> Floats:
    """A time less whole frames, from ``least_s`` up."""
    return np.asarray(np.mod(time_s - least_s, FRAME_S) + least_s)


def lost_within_frames_s(alerts: AlertColumns) -> Floats:
    """The samples lost before each alert, in seconds. Whole frames of each loss do not show.

    Each alert is compared with its satellite's last, whose light time is nearly the same. The first
    of a pass is compared with the last of any satellite.
    """
    order = np.argsort(alerts.elapsed_s, kind="stable")
    earlier = np.empty(len(alerts), dtype=np.int64)
    earlier[order] = np.append(order[:1], order[:-1])
    of_two_satellites = alerts.number != alerts.number[earlier]
    is_in_step = _keep_phase(alerts, earlier, _LIGHT_TIME_SPREAD_S, of_two_satellites)
    paired = np.zeros(len(alerts), dtype=bool)
    for rows in alerts.passes:
        is_near = np.diff(alerts.elapsed_s[rows]) < _LONGEST_GAP_S
        earlier[rows[1:][is_near]] = rows[:-1][is_near]
        paired[rows[1:][is_near]] = True
    lost_s = np.zeros(len(alerts))
    if not _keep_phase(alerts, earlier, _TIMESTAMP_JITTER_S, paired):
        return lost_s

    gap_s = alerts.elapsed_s - alerts.elapsed_s[earlier]
    slack_s = _slack_s(gap_s, np.where(paired, _TIMESTAMP_JITTER_S, _LIGHT_TIME_SPREAD_S))
    compared = paired | is_in_step
    total_s = 0.0
    for index in order.tolist():
        # Another satellite may have shown the same loss first.
        counted_s = total_s - lost_s[earlier[index]]
        further_s = _wrapped_s(-gap_s[index] - counted_s, -slack_s[index] - _LIGHT_TIME_SPREAD_S)
        if compared[index] and abs(further_s) > slack_s[index] and slack_s[index] < FRAME_S / 4:
            total_s += float(further_s)
        lost_s[index] = total_s
    return lost_s


def _slack_s(gap_s: Floats, least_s: Floats | float) -> Floats:
    """By how much the phase may change in a gap with no loss."""
    return np.asarray(least_s + (MAX_CLOCK_ERROR + _LIGHT_TIME_RATE) * gap_s)


def _keep_phase(alerts: AlertColumns, earlier: Ints, least_s: float, among: Bools) -> bool:
    """Whether far more of some alerts have the phase of their earlier ones than chance gives."""
    gap_s = (alerts.elapsed_s - alerts.elapsed_s[earlier])[among]
    slack_s = _slack_s(gap_s, least_s)
    by_chance = np.sum(np.minimum(2 * slack_s / FRAME_S, 1))
    keeping = np.sum(np.abs(_wrapped_s(gap_s)) < slack_s)
    return bool(keeping >= max(_FEWEST_PAIRS, _BEYOND_CHANCE * by_chance))


def with_carried_time(matched: Matched, anchor: Anchor | None) -> Matched:
    """The broadcast time, carried by the frame to all alerts that no loss separates from it."""
    is_anchored = anchor is not None and anchor.frame_time_s is not None
    order = np.flatnonzero(matched.usable)
    order = order[np.argsort(matched.alerts.elapsed_s[order], kind="stable")]
    if len(order) <= _FEWEST_PAIRS or not (is_anchored or matched.timed.any()):
        return matched
    elapsed_s = matched.alerts.elapsed_s[order]
    gap_s = np.diff(elapsed_s)
    change_s = _wrapped_s(gap_s)
    slack_s = _LIGHT_TIME_SPREAD_S + MAX_CLOCK_ERROR * gap_s
    keeps_phase = (np.abs(change_s) < slack_s) & (slack_s < FRAME_S / 2)
    if keeps_phase.mean() < _CARRYING_SHARE:
        return matched

    lag_s = matched.lag_s.copy()
    sigma_s = matched.sigma_s.copy()
    frame_time_s = None
    phase_s = np.append(0, np.cumsum(change_s))
    for stretch in np.split(np.arange(len(order)), np.flatnonzero(~keeps_phase) + 1):
        rows = order[stretch]
        at_s = elapsed_s[stretch]
        carried_s = -_smoothed_s(at_s, phase_s[stretch])
        timed = matched.timed[rows]
        if timed.any():
            carried_s += np.median((lag_s[rows] - carried_s)[timed])
        elif anchor and anchor.frame_time_s is not None and at_s[0] <= anchor.elapsed_s <= at_s[-1]:
            carried_s += anchor.lag_s - np.interp(anchor.elapsed_s, at_s, carried_s)
            since_s = matched.timestamp_s[rows] + carried_s - anchor.frame_time_s
            carried_s -= np.mean(_wrapped_s(since_s))
        else:
            continue
        gains = ~timed & (np.abs(carried_s - lag_s[rows]) < RESOLUTION_S)
        lag_s[rows[gains]] = carried_s[gains]
        sigma_s[rows[gains]] = _CARRIED_SIGMA_S
        utc_s = matched.timestamp_s[rows] + carried_s
        frame_time_s = float(utc_s[-1] + np.mean(_wrapped_s(utc_s - utc_s[-1])))
    return replace(matched, lag_s=lag_s, sigma_s=sigma_s, frame_time_s=frame_time_s)


def _smoothed_s(at_s: Floats, phase_s: Floats) -> Floats:
    """The phase without the light time: its trend, and the mean of the rest in blocks of time."""
    centred_s = at_s - at_s.mean()
    # A trend over less than a block is mostly that of the light time, and is damped.
    spread_s2 = np.mean(centred_s**2) + (_SMOOTHED_OVER_S / 10) ** 2
    trend_s = centred_s * np.mean(centred_s * phase_s) / spread_s2
    block = np.unique((at_s - at_s[0]) // _SMOOTHED_OVER_S, return_inverse=True)[1]
    count = np.bincount(block)
    middles_s = np.bincount(block, at_s) / count
    rest_s = np.bincount(block, phase_s - trend_s) / count
    return np.asarray(trend_s + np.interp(at_s, middles_s, rest_s))
