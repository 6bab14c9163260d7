"""A base station's recent measurements, and its position."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..formats.rosmsg.cloud import MessageError
from ..gnss import GnssFix
from ..measurements import Measurements
from ..settings import Settings
from .context import Context
from .gnss_track import distance_m
from .jobs import Batch
from .window import Window, extended

# A base whose fix moves by more than this and its own noise has been carried off, or is spoofed.
_MOVED_M = 30.0
_MOVED_SIGMAS = 6.0
# GNSS's height is this many times as noisy as its horizontal position.
_HEIGHT_NOISE_RATIO = 2.0
# A fix that is this many times as exact as the one held replaces it.
_BETTER = 2.0
# The base need not receive a pass at the same instants as the robot.
_PASS_S = 900.0
# The most that base_sigma_m takes.
_LARGEST_SIGMA_M = 1e4


class BaseStation:
    """Adds the base to each batch for which it has measurements. It may come and go.

    Each ``add`` returns whether the window is worth solving again.

    Attributes:
        fix: Its position: the first, until another is far from it.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.reset()

    def reset(self) -> None:
        """Forget its measurements and position."""
        self.window = Window()
        self.fix: GnssFix | None = None

    def add_measurements(self, measurements: Measurements) -> bool:
        """Take usable measurements in order. Those far from the robot's time are of no use."""
        options = self._context.options
        robot_s = self._context.newest_measurement_s
        if not options.use_base:
            return False
        # Twice the span covers a period that waits for the solver, and a base that is ahead.
        span_s = 2 * options.window_s + _PASS_S
        self.window = extended(self.window, measurements, span_s, options.max_rows, robot_s)
        return bool(measurements.time_s[0] <= robot_s)

    def add_fix(self, fix: GnssFix) -> bool:
        """Take its position. One that it loses stays as it was."""
        if not fix.valid or not self._context.options.use_base:
            return False
        if math.isnan(fix.height_m):
            raise MessageError("no_height", "the altitude is NaN; give the ellipsoidal height")
        held = self.fix
        if held is not None:
            climb_m = (fix.height_m - held.height_m) / _HEIGHT_NOISE_RATIO
            moved_m = math.hypot(distance_m(fix, held), climb_m)
            sigma_m = np.nansum([held.horizontal_sigma_m, fix.horizontal_sigma_m])
            if moved_m > _MOVED_M + _MOVED_SIGMAS * sigma_m:
                self.window = Window()
            elif not fix.horizontal_sigma_m < held.horizontal_sigma_m / _BETTER:
                return False
        self.fix = fix
        return True

    def aid(self, batch: Batch) -> Batch:
        """The batch with the base's measurements of its time."""
        if self.fix is None or not self._context.options.use_base:
            return batch
        held = self.window.measurements()
        first_s, last_s = batch.measurements.time_s[[0, -1]]
        held = held[(held.time_s >= first_s - _PASS_S) & (held.time_s <= last_s)]
        if not len(held):
            return batch
        settings = replace(batch.settings, base_sigma_m=stated_sigma_m(self.fix, batch.settings))
        position = self.fix.latitude_deg, self.fix.longitude_deg, self.fix.height_m
        return replace(batch, base=held, base_position=position, settings=settings)


def stated_sigma_m(fix: GnssFix, settings: Settings) -> float | None:
    """The 1σ of a base's position on each axis: the user's, or else that of its fix, if any."""
    if settings.base_sigma_m is not None or not fix.horizontal_sigma_m > 0:
        return settings.base_sigma_m
    return min(float(np.nanmax([fix.horizontal_sigma_m, fix.vertical_sigma_m])), _LARGEST_SIGMA_M)
