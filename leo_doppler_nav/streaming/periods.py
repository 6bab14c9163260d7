"""Batches of measurements that are complete, and the queue in which they wait for the solver."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..measurements import Measurements
from .state_file import Restart, Section
from .window import columns_of, measurements_of

# A solver that is this many batches behind will not catch up, so the oldest is skipped.
MAX_QUEUED = 64


class Period(NamedTuple):
    """Measurements whose fix is due at ``end_s``, which was ``ended_at_s`` on the steady clock.

    Attributes:
        uses_previous: Whether its solve may start from the last certified solution.
        is_confirmation: Whether the same measurements have been solved already, from that start.
    """

    measurements: Measurements
    end_s: float
    ended_at_s: float
    uses_previous: bool = False
    is_confirmation: bool = False


def saved_periods(periods: list[Period]) -> Section:
    return {
        **columns_of(Measurements.concatenate([each.measurements for each in periods])),
        "count": np.array([len(each.measurements) for each in periods], dtype=int),
        "end_s": np.array([each.end_s for each in periods]),
    }


def restored_periods(section: Section, restart: Restart) -> deque[Period]:
    measurements = measurements_of(section)
    periods: deque[Period] = deque()
    start = 0
    for count, end_s in zip(section["count"].tolist(), section["end_s"].tolist(), strict=True):
        ended_at_s = restart.now_s - (restart.time_s - end_s)
        periods.append(Period(measurements[start : start + count], end_s, ended_at_s))
        start += count
    return periods
