"""The recent fixes of the GNSS receiver, and the jumps among them."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..arrays import Floats
from ..gnss import GnssFix
from ..orbits.geodesy import chord_m

# The track is smoothed over seconds, so more fixes than these add nothing.
_FIXES_PER_S = 2
_MOST_FIXES = 50_000
# No robot is faster, and no honest receiver's error steps by more.
_FASTEST_MPS = 400.0
_LARGEST_STEP_M = 200.0
_STEP_SIGMAS = 10.0
# So many successive fixes beyond reach are a jump, and fewer a glitch.
_JUMP_COUNT = 3
# A smaller step is below what Doppler can tell.
_SMALLEST_JUMP_M = 2500.0


class GnssTrack:
    """Fixes in order of arrival, less repeats and glitches.

    Attributes:
        last: The latest that was taken.
        steps_s: The times of the fixes that lie far from the one before, with or without a gap.
    """

    def __init__(self) -> None:
        self.last: GnssFix | None = None
        self._rows: deque[tuple[float, ...]] = deque(maxlen=_MOST_FIXES)
        self.steps_s: deque[float] = deque(maxlen=1000)
        self._strays, self._waited_s = 0, 0.0

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def latest_s(self) -> float:
        """The time of the latest position."""
        return self._rows[-1][0] if self._rows else -math.inf

    def add(self, fix: GnssFix, span_s: float, waited_s: float = math.inf) -> float | None:
        """Returns the size of a large, impossible jump, else 0, or None for a glitch.

        ``waited_s`` is the time since the fix before, where that is known without its timestamp.
        """
        last, jump_m = self.last, 0.0
        self._waited_s = self._waited_s + waited_s if self._strays else waited_s
        if last is not None:
            step_m, step_s = chord_m(fix[1:3], last[1:3]), abs(fix.time_s - last.time_s)
            sigma_m = np.nansum([fix.horizontal_sigma_m, last.horizontal_sigma_m])
            if step_m > _LARGEST_STEP_M + _STEP_SIGMAS * sigma_m + _FASTEST_MPS * min(
                step_s, self._waited_s
            ):
                jump_m = step_m
            self._strays = self._strays + 1 if jump_m or step_s > span_s else 0
            if 0 < self._strays < _JUMP_COUNT:
                # After a long outage nothing speaks against the fix, but its time may be wrong.
                return None if jump_m else 0.0
            if self._strays and step_s > span_s:
                self._rows.clear()
            if step_m > _SMALLEST_JUMP_M:
                self.steps_s.append(fix.time_s)
        self.last, self._strays = fix, 0
        fresh = fix.time_s - self.latest_s > 0.9 / _FIXES_PER_S
        if fresh:
            self._rows.append(fix[:4])
            while self._rows[0][0] < fix.time_s - span_s:
                self._rows.popleft()
        return jump_m * (jump_m > _SMALLEST_JUMP_M)

    def first_after(self, time_s: float) -> float:
        """The time of the first position after a time, or infinity."""
        return next((row[0] for row in self._rows if row[0] > time_s), math.inf)

    def between(self, first_s: float, last_s: float) -> Floats:
        """The track, as rows of time, latitude, longitude and height, which may be NaN."""
        rows = np.array(self._rows).reshape(-1, 4)
        return rows[(rows[:, 0] >= first_s) & (rows[:, 0] <= last_s)]
