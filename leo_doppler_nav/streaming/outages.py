"""When the navigator was without GNSS, and how far off it was when GNSS returned."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, runs
from ..navigation.estimate import Estimate
from ..navigation.records import GNSS
from ..orbits.geodesy import enu_axes

# A longer gap than this is an outage. Real receivers drop out for 5 or 6 s.
_LONGEST_DROPOUT_S = 10.0


class Outage(NamedTuple):
    """It counts from the last GNSS fix, or from the first position.

    Attributes:
        first, stop: The range of its estimates.
        error_m: How far the last of them was from GNSS, if that has returned.
    """

    first: int
    stop: int
    start_s: float
    end_s: float
    error_m: float | None


def follows_gnss(estimates: Sequence[Estimate]) -> Bools:
    ages_s = [e.time_s - e.anchored_s if e.anchor == GNSS else math.inf for e in estimates]
    return np.array(ages_s) <= _LONGEST_DROPOUT_S


def outages_of(estimates: Sequence[Estimate]) -> list[Outage]:
    found = []
    follows = follows_gnss(estimates)
    for first, stop in runs(~follows):
        start_s = estimates[first].time_s
        if first and estimates[first].anchor == GNSS:
            start_s = estimates[first].anchored_s
        last = estimates[stop - 1]
        error_m = None if stop == len(estimates) else _error_m(last, estimates[stop])
        found.append(Outage(first, stop, start_s, last.time_s, error_m))
    return found


def _error_m(last: Estimate, with_gnss: Estimate) -> float | None:
    """None if the navigator had given up some time before."""
    step_s = with_gnss.time_s - last.time_s
    if not 0 < step_s <= _LONGEST_DROPOUT_S:
        return None
    apart_m = enu_axes(last.ecef_m) @ (with_gnss.ecef_m - last.ecef_m)
    return math.hypot(*(apart_m - step_s * last.velocity_enu_mps)[:2])
