"""Each pass's path, and the time that the receiver has lost, from the alerts alone.

A satellite's speed along its path is known. So within a pass the positions show any change of the
timestamps' lag, and passes that overlap carry it on. Its constant part needs orbits or broadcasts.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints, evenly_spaced
from ...orbits.iridium import FEWEST_POSITIONS, place_path
from .frame_phase import lost_within_frames_s
from .lag import fitted_lag, in_keeping
from .run import AlertColumns

# A pass's rate of loss is first taken from so many of its positions, if it adds up to this much.
_RATE_SAMPLES = 9
_CLEAR_LOSS_S = 4.0
_MAX_RATE = 3.0  # seconds lost for each one counted: three samples in four
# Passes whose rates differ by less than this share have measured the same one.
_ALIKE_RATES = 0.5
# A new pass is tied to so many of those before it, which covers all that can overlap it.
_TIED_PASSES = 8


class PlacedPass(NamedTuple):
    """The indices of a pass's alerts, and of those whose position is on its path."""

    rows: Ints
    located: Ints


@dataclass(frozen=True, eq=False)
class Paths:
    """Each array has an entry for each alert.

    Attributes:
        passes: Those that lie on a path, in order of their starts.
        kept: Whether it is of such a pass, and any position of its own fits.
        lost_s: The time lost before it, but for a constant; NaN within a step.
        own_lost_s: The same by its own position, or NaN.
        rate: The seconds that are steadily lost for each one counted, beside single losses.
    """

    passes: list[PlacedPass]
    kept: Bools
    lost_s: Floats
    own_lost_s: Floats
    rate: float = 0.0


class _PassLag(NamedTuple):
    """Estimates of the lag within one pass, but for a constant, and its rough rate."""

    at_s: Floats
    lag_s: Floats
    rate: float


def find_paths(alerts: AlertColumns) -> Paths:
    within_frames_s = lost_within_frames_s(alerts)
    time_s = alerts.elapsed_s + within_frames_s
    kept = np.zeros(len(alerts), dtype=bool)
    passes = []
    lags = []
    for rows in alerts.passes:
        located = rows[alerts.has_position[rows]]
        placed = place_path(time_s[located], alerts.position_m[located])
        if placed is None:
            continue
        good = located[placed.on_path]
        lag_s = placed.lag_s[placed.on_path]
        rate = _rough_rate(time_s[good], lag_s)
        steady = in_keeping(time_s[good], lag_s, np.full(len(good), rate))
        if steady.sum() < FEWEST_POSITIONS:
            continue
        kept[rows] = ~alerts.has_position[rows]
        # Any other position has a wrong bit, and the satellite's number may have one too.
        kept[good[steady]] = True
        passes.append(PlacedPass(rows, good[steady]))
        lags.append(_PassLag(time_s[good[steady]], lag_s[steady], rate))

    own_lost_s = np.full(len(alerts), np.nan)
    if not passes:
        return Paths([], kept, own_lost_s, own_lost_s)
    rate = _common_rate(lags)
    lags = [_less_rate(each, rate) for each in lags]
    rates = np.zeros(len(alerts))
    for placed_pass, lag, constant_s in zip(passes, lags, _constants_s(lags), strict=True):
        own_lost_s[placed_pass.located] = lag.lag_s + constant_s
        rates[placed_pass.located] = lag.rate
    located = np.flatnonzero(np.isfinite(own_lost_s))
    located = located[np.argsort(time_s[located], kind="stable")]
    lost_s = fitted_lag(time_s[located], own_lost_s[located], rates[located], time_s, 0.0)
    removed_s = within_frames_s + rate * time_s
    return Paths(passes, kept, lost_s + removed_s, own_lost_s + removed_s, rate)


def _rough_rate(at_s: Floats, lag_s: Floats) -> float:
    """How fast lost samples make the lag grow, or 0 if the pass does not clearly show it."""
    sample = evenly_spaced(len(at_s), _RATE_SAMPLES)
    rate = float(np.median(np.diff(lag_s[sample]) / np.maximum(np.diff(at_s[sample]), 1e-3)))
    return min(rate, _MAX_RATE) if rate * np.ptp(at_s) > _CLEAR_LOSS_S else 0.0


def _fitted_s(lag: _PassLag) -> Floats:
    return fitted_lag(lag.at_s, lag.lag_s, np.full(len(lag.at_s), lag.rate), lag.at_s, np.inf)


def _common_rate(lags: list[_PassLag]) -> float:
    """The mean of the fitted rates near their median. Short passes cannot show it themselves."""
    rates = np.array(
        [
            np.median(np.diff(_fitted_s(each)) / np.maximum(np.diff(each.at_s), 1e-3))
            for each in lags
        ]
    )
    weights = np.array([len(each.at_s) * np.var(each.at_s) for each in lags])
    order = np.argsort(rates)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    median = rates[order[middle]]
    alike = np.abs(rates - median) <= _ALIKE_RATES * abs(median)
    return float(np.average(rates[alike], weights=weights[alike]))


def _less_rate(lag: _PassLag, rate: float) -> _PassLag:
    lag_s = lag.lag_s - rate * lag.at_s
    return _PassLag(lag.at_s, lag_s, _rough_rate(lag.at_s, lag_s))


def _constants_s(lags: list[_PassLag]) -> list[float]:
    """What to add to each pass's lag, so that it goes on from those before it.

    The fitted lags are compared, not the estimates, so that no noise adds up over a long run.
    """
    tied: list[_PassLag] = []
    constants_s = []
    for lag in lags:
        fit_s = _fitted_s(lag)
        differences_s = [np.zeros(0)]
        for other in tied[-_TIED_PASSES:]:
            overlap = (lag.at_s >= other.at_s[0]) & (lag.at_s <= other.at_s[-1])
            differences_s.append((np.interp(lag.at_s, other.at_s, other.lag_s) - fit_s)[overlap])
        if len(difference_s := np.concatenate(differences_s)):
            constant_s = float(np.median(difference_s))
        elif tied:
            last = max(tied[-_TIED_PASSES:], key=lambda other: other.at_s[-1])
            grown_s = last.rate * (lag.at_s[0] - last.at_s[-1])
            constant_s = float(last.lag_s[-1] + grown_s - fit_s[0])
        else:
            constant_s = float(-fit_s[0])
        constants_s.append(constant_s)
        tied.append(lag._replace(lag_s=fit_s + constant_s))
    return constants_s
