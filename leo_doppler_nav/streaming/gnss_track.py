"""The recent fixes of the GNSS receiver, and the jumps among them."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..gnss import GnssFix
from ..orbits.geodesy import chord_m

# The track is smoothed over seconds, so more than about two fixes a second add nothing.
_SHORTEST_INTERVAL_S = 0.45
# These bound the memory: seven hours of fixes, and far more steps than an honest receiver makes.
_MOST_FIXES = 50_000
_MOST_STEPS = 1000
# No robot is faster, and no honest receiver's error steps by more.
FASTEST_MPS = 400.0
_LARGEST_STEP_M = 200.0
_STEP_SIGMAS = 10.0
# So many successive fixes beyond reach are a jump, and fewer a glitch.
_JUMP_COUNT = 3
# A smaller step is below what Doppler can tell.
SMALLEST_JUMP_M = 2500.0


class Screened(NamedTuple):
    """What the track makes of a fix. ``jump_m`` is the size of a large jump that it confirms."""

    is_glitch: bool = False
    jump_m: float = 0.0


class _Position(NamedTuple):
    time_s: float
    latitude_deg: float
    longitude_deg: float
    height_m: float


class GnssTrack:
    """Fixes in order of arrival, less repeats and glitches.

    Attributes:
        last: The latest that was taken.
        steps_s: The times of the fixes that lie far from the one before, with or without a gap.
    """

    def __init__(self) -> None:
        self.last: GnssFix | None = None
        self.steps_s: deque[float] = deque(maxlen=_MOST_STEPS)
        self._positions: deque[_Position] = deque(maxlen=_MOST_FIXES)
        self._outliers_in_a_row = 0
        self._since_last_s = 0.0

    @property
    def latest_s(self) -> float:
        """The time of the latest position."""
        return self._positions[-1].time_s if self._positions else -math.inf

    def add(self, fix: GnssFix, elapsed_s: float, span_s: float) -> Screened:
        """Take a fix ``elapsed_s`` after the one before it, and keep ``span_s`` of the track."""
        if not self._outliers_in_a_row:
            self._since_last_s = 0.0
        self._since_last_s += elapsed_s
        last = self.last
        if last is None:
            self._keep(fix, span_s)
            return Screened()
        step_m = distance_m(fix, last)
        step_s = abs(fix.time_s - last.time_s)
        is_beyond_reach = step_m > _reach_m(fix, last, min(step_s, self._since_last_s))
        # After a long outage nothing speaks against the fix, but its time may be wrong.
        is_of_another_time = step_s > span_s
        if is_beyond_reach or is_of_another_time:
            self._outliers_in_a_row += 1
            if self._outliers_in_a_row < _JUMP_COUNT:
                return Screened(is_glitch=is_beyond_reach)
        if is_of_another_time:
            self._positions.clear()
        self._keep(fix, span_s)
        if step_m <= SMALLEST_JUMP_M:
            return Screened()
        self.steps_s.append(fix.time_s)
        return Screened(jump_m=step_m if is_beyond_reach else 0.0)

    def first_after(self, time_s: float) -> float:
        """The time of the first position after a time, or infinity."""
        return next((each.time_s for each in self._positions if each.time_s > time_s), math.inf)

    def between(self, first_s: float, last_s: float) -> Floats:
        """The track, as rows of time, latitude, longitude and height, which may be NaN."""
        rows = [each for each in self._positions if first_s <= each.time_s <= last_s]
        return np.array(rows).reshape(-1, len(_Position._fields))

    def _keep(self, fix: GnssFix, span_s: float) -> None:
        self.last = fix
        self._outliers_in_a_row = 0
        if fix.time_s - self.latest_s <= _SHORTEST_INTERVAL_S:
            return
        position = _Position(fix.time_s, fix.latitude_deg, fix.longitude_deg, fix.height_m)
        self._positions.append(position)
        while self._positions[0].time_s < fix.time_s - span_s:
            self._positions.popleft()


def distance_m(first: GnssFix, second: GnssFix) -> float:
    """The horizontal distance between two fixes."""
    return chord_m(
        (first.latitude_deg, first.longitude_deg), (second.latitude_deg, second.longitude_deg)
    )


def _reach_m(fix: GnssFix, last: GnssFix, elapsed_s: float) -> float:
    """How far apart two honest fixes can be."""
    sigmas_m = fix.horizontal_sigma_m, last.horizontal_sigma_m
    sigma_m = sum(each for each in sigmas_m if not math.isnan(each))
    return _LARGEST_STEP_M + _STEP_SIGMAS * sigma_m + FASTEST_MPS * elapsed_s
