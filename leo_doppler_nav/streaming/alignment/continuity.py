"""Discontinuities that the measurements' timestamps show by themselves, at any speed of replay."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise

import numpy as np

from ...arrays import Floats
from ...measurements import Measurements
from ..window import continues

# So many successive measurements at another time are a gap or a restart, not bad timestamps.
_JUMP_COUNT = 10
# Over a shorter silence the passes go on, and a step of the timestamps would show in them.
_LONGEST_SAFE_GAP_S = 60.0
# This bounds the memory, and covers over 16 hours of gaps.
_MOST_DISCONTINUITIES = 1000


class OutlierScreen:
    """Holds back measurements that are far from the stream's time, until enough of them agree."""

    def __init__(self) -> None:
        self._held: Measurements | None = None
        self._dropped = 0

    @property
    def left_out(self) -> int:
        """How many measurements have been dropped, or are being held."""
        return self._dropped + (len(self._held) if self._held else 0)

    def screen(self, run: Measurements, newest_s: float, window_s: float) -> Measurements | None:
        """The run, with any that were held back for it; None if it is held back itself."""
        held = self._held
        self._held = None
        is_near = continues(run, newest_s, window_s)
        if held is not None:
            if not is_near and abs(run.time_s[0] - held.time_s[-1]) <= window_s:
                run = Measurements.concatenate([held, run])
                run = run[np.argsort(run.time_s, kind="stable")]
            else:
                self._dropped += len(held)
        if is_near or len(run) >= _JUMP_COUNT:
            return run
        self._held = run
        return None

    def drop_held(self) -> None:
        self._dropped = self.left_out
        self._held = None


def split_at_gaps(measurements: Measurements, gap_s: float) -> list[Measurements]:
    """Measurements in order of time, as runs that have no longer gap."""
    time_s = measurements.time_s
    if time_s[-1] - time_s[0] <= gap_s:
        return [measurements]
    starts = np.flatnonzero(np.diff(time_s) > gap_s) + 1
    return [measurements[start:end] for start, end in pairwise([0, *starts, len(time_s)])]


class Continuity:
    """The times at which the timestamps may have stepped, which void an earlier calibration."""

    def __init__(self) -> None:
        self._discontinuities_s: deque[float] = deque(maxlen=_MOST_DISCONTINUITIES)
        self._newest_s = -math.inf

    def since_s(self, time_s: float) -> float:
        """Since when the timestamps have been continuous at a time."""
        return max((each for each in self._discontinuities_s if each <= time_s), default=time_s)

    def add(self, times_s: Floats) -> None:
        """Look for long gaps among ascending timestamps."""
        if times_s[-1] - self._newest_s > _LONGEST_SAFE_GAP_S:
            new_s = times_s[times_s > self._newest_s]
            gaps_s = np.diff(new_s, prepend=self._newest_s)
            self._discontinuities_s.extend(new_s[gaps_s > _LONGEST_SAFE_GAP_S].tolist())
        self._newest_s = max(self._newest_s, float(times_s[-1]))

    def mark(self, time_s: float) -> None:
        """Note a step that a check or a solve has found, or cannot rule out."""
        self._discontinuities_s.append(time_s)

    def restart_at(self, time_s: float) -> None:
        """The timestamps go on from this time, which may be an earlier one."""
        self.mark(time_s)
        self._newest_s = min(self._newest_s, time_s)
