"""The calibrations from GNSS, and which of them each task may use."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration import Calibration

# A calibration is kept for this long after a newer one came. A spoofer that stays below what a
# check can see for so long goes unnoticed.
_KEPT_S = 6 * 3600.0
# This bounds the state file. The oldest few, which the checks use, are never thinned out.
_MOST_KEPT = 24
_OLDEST_KEPT = 3
# A calibration of this span has had enough satellites to tell their errors from the clock's.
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

    @property
    def is_full(self) -> bool:
        return self.end_s - self.calibration.start_s >= _FULL_SPAN_S


class CalibrationHistory:
    """A bounded history, so that there is an earlier calibration to go back to.

    Attributes:
        given: The user's, which is never forgotten.
        points: Those from GNSS, by time.
        dropped: How many have been discredited, since the start.
    """

    def __init__(self, given: Calibration | None) -> None:
        self.given = CalibrationPoint(given) if given else None
        self.points: tuple[CalibrationPoint, ...] = ()
        self.dropped = 0

    def reset(self) -> None:
        self.points = ()

    def add(self, point: CalibrationPoint) -> None:
        """Keep a calibration, in place of any that end no earlier."""
        kept = [each for each in self.points if 0 < point.end_s - each.end_s < _KEPT_S]
        kept.append(point)
        if len(kept) > _MOST_KEPT:
            del kept[_most_redundant(kept)]
        self.points = tuple(kept)

    def roll_back(self, time_s: float) -> None:
        """Forget those from measurements after a time."""
        kept = tuple(each for each in self.points if each.end_s <= time_s)
        self.dropped += len(self.points) - len(kept)
        self.points = kept

    def latest(self, until_s: float) -> CalibrationPoint | None:
        """For a solve: the last that ends by a time, or else the user's."""
        ready = [each for each in self.points if each.end_s <= until_s]
        return ready[-1] if ready else self.given

    def reference(self, since_s: float, until_s: float) -> CalibrationPoint | None:
        """For a check: the oldest full one, which a slow spoofer has had least time to bend."""
        ready = [each for each in self.points if since_s <= each.end_s <= until_s]
        if not ready:
            return self.given
        return next((each for each in ready if each.is_full), ready[-1])

    def to_json(self) -> list[Any]:
        return [[each.calibration.to_dict(), each.height_m] for each in self.points]

    def add_json(self, stored: list[Any], *, with_heights: bool) -> None:
        for content, height_m in stored:
            calibration = Calibration.from_dict(content)
            self.add(CalibrationPoint(calibration, height_m if with_heights else math.nan))


def _most_redundant(points: list[CalibrationPoint]) -> int:
    """The index of the one that is nearest to its neighbours, for its age."""
    ages_s = points[-1].end_s - np.array([each.end_s for each in points[_OLDEST_KEPT - 1 :]])
    between_neighbours_s = ages_s[:-2] - ages_s[2:]
    return _OLDEST_KEPT + int(np.argmin(between_neighbours_s / ages_s[1:-1]))
