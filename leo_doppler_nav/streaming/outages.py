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
LONGEST_DROPOUT_S = 10.0


class Reported(NamedTuple):
    """One report of the navigator, valid or not. It has no estimate if the position is unknown."""

    time_s: float
    estimate: Estimate | None


class Outage(NamedTuple):
    """It counts from the last GNSS fix, or from the first report.

    Attributes:
        first, stop: The range of its reports.
        level_m: The protection level of the last of them, if that has a position.
        error_m: How far that position was from GNSS, if GNSS returned right after it.
    """

    first: int
    stop: int
    start_s: float
    end_s: float
    level_m: float | None
    error_m: float | None


def follows_gnss(estimates: Sequence[Estimate | None]) -> Bools:
    return np.array([_gnss_age_s(each) <= LONGEST_DROPOUT_S for each in estimates], dtype=bool)


def outages_of(reported: Sequence[Reported]) -> list[Outage]:
    found = []
    estimates = [each.estimate for each in reported]
    for first, stop in runs(~follows_gnss(estimates)):
        start_s, earliest = reported[first]
        end_s, last = reported[stop - 1]
        if first and earliest is not None and earliest.anchor == GNSS:
            start_s = earliest.anchored_s
        if last is None and end_s - start_s <= LONGEST_DROPOUT_S:
            # The navigator was only waiting for its first fix.
            continue
        with_gnss = estimates[stop] if stop < len(estimates) else None
        level_m = None if last is None else last.protection_level_m
        error_m = None if last is None or with_gnss is None else _error_m(last, with_gnss)
        found.append(Outage(first, stop, start_s, end_s, level_m, error_m))
    return found


def _gnss_age_s(estimate: Estimate | None) -> float:
    if estimate is None or estimate.anchor != GNSS:
        return math.inf
    return estimate.time_s - estimate.anchored_s


def _error_m(last: Estimate, with_gnss: Estimate) -> float | None:
    """None if the two are too far apart in time to compare, as at a low rate of reports."""
    step_s = with_gnss.time_s - last.time_s
    if not 0 < step_s <= LONGEST_DROPOUT_S:
        return None
    apart_m = enu_axes(last.ecef_m) @ (with_gnss.ecef_m - last.ecef_m)
    return math.hypot(*(apart_m - step_s * last.velocity_enu_mps)[:2])
