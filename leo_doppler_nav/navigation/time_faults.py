"""Timestamps that have stepped further than the filter can follow.

The filter then explains them by a run of other faults, and goes astray. So when a receiver's
innovations keep surprising it, the offset is searched for as the batch check searches for it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..measurements import Measurements
from ..models import states
from ..models.threats import FOLLOWED_S
from ..orbits.geodesy import enu_axes
from .aids import BASE_AID, DOPPLER_AID
from .filter import Filter
from .history import EPOCH_S, History, epoch_of
from .inputs import NavigatorInputs
from .state import ReceiverKey, Station

# The search takes this much data after the first of so many surprises.
_SEARCHED_S = 90.0
_FEWEST_SURPRISES = 3
# The filter has followed a step if its offset is this near to the one that the search finds.
_FOLLOWED_WITHIN_S = 5.0
# Beyond this offset the filter's orbits are no longer exact, and its odometry is of another time.
_LARGEST_OFFSET_S = 2 * FOLLOWED_S
# Surprises that are no further apart than this have one cause.
_ONE_CAUSE_S = 300.0
# The search is told that the position is at least this uncertain.
_LEAST_POSITION_SIGMA_M = 3e3


class Tuner(NamedTuple):
    station: Station
    tuner_id: int


class TimeFault(NamedTuple):
    """A tuner's timestamps have needed ``offset_s`` added since ``since_s``."""

    tuner: Tuner
    since_s: float
    offset_s: float


class TimeFaultDetector:
    """Remembers how far it has searched, so that a replay does not search again."""

    def __init__(self) -> None:
        self._searched_s: dict[ReceiverKey, float] = {}

    def find(self, f: Filter, history: History, inputs: NavigatorInputs) -> TimeFault | None:
        for key, record in f.receivers.items():
            if not record.surprises_s:
                continue
            [followed_s] = f.best[f.layout.of(states.TIME_OFFSET, key)].tolist()
            offset_s: float | None = followed_s
            if abs(followed_s) <= _LARGEST_OFFSET_S:
                offset_s = self._search(f, key, history, inputs)
                if offset_s is None or abs(offset_s - followed_s) < _FOLLOWED_WITHIN_S:
                    continue
            assert offset_s is not None
            tuner = Tuner(key.station, key.tuner_id)
            return TimeFault(tuner, _onset_s(record.surprises_s), offset_s)
        return None

    def _search(
        self, f: Filter, key: ReceiverKey, history: History, inputs: NavigatorInputs
    ) -> float | None:
        """The offset that the measurements since the first new surprise show, if it is due."""
        searched_s = self._searched_s.get(key, -math.inf)
        surprises_s = [each for each in f.receivers[key].surprises_s if each > searched_s]
        if not surprises_s or f.time_s - surprises_s[0] < _SEARCHED_S:
            return None
        self._searched_s[key] = f.time_s
        if len(surprises_s) < _FEWEST_SURPRISES:
            return None
        # The search needs the solver's modules, which most runs never load.
        from ..tasks.time_offset import search_time_offset

        aid = BASE_AID if key.station is Station.BASE else DOPPLER_AID
        epochs = history.between(epoch_of(surprises_s[0]) + 1, epoch_of(f.time_s))
        samples = [each for epoch in epochs for each in epoch.samples.get(aid.name, [])]
        measurements = Measurements.concatenate(samples)
        measurements = measurements[measurements.tuner_id == key.tuner_id]
        before = history.get(epoch_of(_onset_s(f.receivers[key].surprises_s)) - 1)
        if before is None or before.record is None or not len(measurements):
            return None
        estimate = before.record.estimate
        receiver_m = np.tile(estimate.ecef_m, (len(measurements), 1))
        if key.station is Station.BASE and inputs.base is not None:
            receiver_m[:] = inputs.base.ecef_m
        else:
            # After a step, only the timestamps' differences tell how far the vehicle has gone.
            velocity_mps = estimate.velocity_enu_mps @ enu_axes(estimate.ecef_m)
            receiver_m += np.outer(measurements.time_s - measurements.time_s.min(), velocity_mps)
        sigma_m = max(estimate.horizontal_sigma_m, _LEAST_POSITION_SIGMA_M)
        return search_time_offset(
            measurements, inputs.catalog, inputs.settings, receiver_m, sigma_m
        )


def _onset_s(surprises_s: tuple[float, ...]) -> float:
    """The start of the epoch in which the latest run of surprises began."""
    onset_s = surprises_s[-1]
    for earlier_s in reversed(surprises_s):
        if onset_s - earlier_s <= _ONE_CAUSE_S:
            onset_s = earlier_s
    return onset_s - EPOCH_S
