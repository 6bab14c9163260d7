"""The calibrations from GNSS, and which of them each task may use."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..calibration import Calibration

# Over a shorter silence the passes go on, and a jump of the timestamps would show in them.
_BREAK_S = 60.0
# A calibration is kept for this long after a newer one came. A spoofer that stays below what a
# check can see for so long goes unnoticed.
_KEPT_S = 6 * 3600.0
_MOST = 24
# A calibration of this span has heard enough satellites to tell their errors from the clock's.
_FULL_SPAN_S = 570.0


@dataclass(frozen=True, eq=False)
class CalibrationPoint:
    """A calibration, and the height at its end. One from the user's file has no height."""

    calibration: Calibration
    height_m: float = math.nan

    @property
    def end_s(self) -> float:
        """The time of its last measurement."""
        return self.calibration.end_s


def watched(
    calibration: Calibration, time_s: float, offset_s: float, sigma_s: float
) -> Calibration:
    """The calibration with the timestamps' offset that the navigator has followed up to a time."""
    states, correlation = list(calibration.states), calibration.correlation.copy()
    for k in (k for k, each in enumerate(states) if each.name == "time_offset"):
        states[k] = replace(states[k], value=offset_s, sigma=sigma_s, time_s=time_s)
        correlation[k] = correlation[:, k] = np.arange(len(states)) == k
    return replace(
        calibration, states=tuple(states), correlation=correlation, watched_until_s=time_s
    )


class CalibrationHistory:
    """A bounded history, so that there is an earlier calibration to go back to.

    Attributes:
        given: The user's, which is never forgotten.
        points: Those from GNSS, by time.
    """

    def __init__(self, given: Calibration | None) -> None:
        self.given = CalibrationPoint(given) if given else None
        self.points: list[CalibrationPoint] = []
        self._breaks_s: deque[float] = deque(maxlen=1000)
        self._seen_until_s = -math.inf

    def add(self, point: CalibrationPoint) -> None:
        """Keep a calibration, in place of any that end no earlier."""
        kept = [each for each in self.points if 0 < point.end_s - each.end_s < _KEPT_S]
        self.points = [*kept, point]  # a new list, by which the engine sees the change
        if len(self.points) > _MOST:
            # The one nearest its neighbours for its age goes. The first few always stay.
            ages_s = point.end_s - np.array([each.end_s for each in self.points[2:]])
            del self.points[3 + int(np.argmin((ages_s[:-2] - ages_s[2:]) / ages_s[1:-1]))]

    def roll_back(self, time_s: float) -> int:
        """Forget those from measurements after a time. Returns how many go."""
        count = len(self.points)
        self.points = [each for each in self.points if each.end_s <= time_s]
        return count - len(self.points)

    def latest(self, until_s: float) -> CalibrationPoint | None:
        """For a solve: the last that ends by a time, or else the user's."""
        return next((e for e in reversed(self.points) if e.end_s <= until_s), self.given)

    def reference(self, since_s: float, until_s: float) -> CalibrationPoint | None:
        """For a check: the oldest full one, which a slow spoofer has had least time to bend."""
        ready = [each for each in self.points if since_s <= each.end_s <= until_s]
        full = (each for each in ready if each.end_s - each.calibration.start_s >= _FULL_SPAN_S)
        return next(full, ready[-1] if ready else self.given)

    def unbroken_since_s(self, time_s: float) -> float:
        """The end of the last break up to a time. In a break the timestamps may have jumped."""
        return max((each for each in self._breaks_s if each <= time_s), default=time_s)

    def watch(self, time_s: Floats) -> None:
        """Look for breaks in the stream's ascending timestamps."""
        fresh_s = time_s[time_s > self._seen_until_s]
        if len(fresh_s):
            self._breaks_s.extend(fresh_s[np.diff(fresh_s, prepend=self._seen_until_s) > _BREAK_S])
            self._seen_until_s = float(fresh_s[-1])

    def note_break(self, time_s: float) -> None:
        """Take the stream for broken at a time."""
        self._breaks_s.append(time_s)
        self._seen_until_s = min(self._seen_until_s, time_s)
