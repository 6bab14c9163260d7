"""Dates that are 1,024 weeks off, because an old receiver's GPS week number has rolled over."""

from __future__ import annotations

import logging
import time

import numpy as np

from ...arrays import Bools, Floats
from ...orbits.frames import DAY_S

ROLLOVER_S = 1024 * 7 * DAY_S
_LONGEST_LOG_S = 7 * DAY_S
_LEAST_SHARE = 0.1  # fewer rows with the later date are damaged ones

log = logging.getLogger(__name__)


def is_rollover(apart_s: float) -> bool:
    """Whether two times of one recording differ by 1,024 weeks."""
    return abs(abs(apart_s) - ROLLOVER_S) < _LONGEST_LOG_S


def without_rollover(time_s: Floats, is_trusted: Bools, source: str) -> Floats:
    """The times, with those moved on that are 1,024 weeks behind the others in the log."""
    trusted_s = time_s[is_trusted & np.isfinite(time_s)]
    if not len(trusted_s):
        return time_s
    late_s = np.sort(trusted_s)[int((1 - _LEAST_SHARE) * len(trusted_s))]
    is_behind = np.abs(late_s - time_s - ROLLOVER_S) < _LONGEST_LOG_S
    if np.any(is_behind & is_trusted):
        log.warning(
            "%s: %d dates are 1,024 weeks behind the others, as when a receiver's GPS week number "
            "rolls over; they are moved to %s",
            *(source, np.sum(is_behind & is_trusted), _date(late_s)),
        )
    return np.where(is_behind, time_s + ROLLOVER_S, time_s)


def warn_if_rolled_over(time_s: float, source: str) -> None:
    """Name the other reading of a date that is so old that it has one."""
    if time_s + ROLLOVER_S < time.time() + DAY_S:
        log.warning(
            "%s is dated %s. If it was really recorded on %s, which is 1,024 weeks later, the "
            "receiver's GPS week number has rolled over; add 7,168 days, as `gpsbabel -x "
            "track,move=+7168d` does",
            *(source, _date(time_s), _date(time_s + ROLLOVER_S)),
        )


def _date(time_s: float) -> np.datetime64:
    return np.datetime64(int(time_s // DAY_S), "D")
