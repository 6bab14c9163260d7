"""The measurements of one stretch of measurement time: each once, and bounded in number."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ..arrays import Bools
from ..measurements import Measurements
from .options import BatchOptions
from .thinning import identities, thin

_MAX_PARTS = 200
# Thinning goes below the limit, so that it does not run again for every message.
_THIN_TO = 0.8


class Window:
    """What it holds depends on the measurements added, never on when it is read.

    Attributes:
        newest_s: The latest time of any measurement so far.
        start_s: Measurements before this have left, and are late if they come now.
        next_batch_s: A measurement at or after this time completes a batch.
    """

    def __init__(self) -> None:
        self.newest_s = self.start_s = -math.inf
        self.next_batch_s = math.inf
        self._parts: list[Measurements] = []
        self._keys: set[int] = set()

    def __len__(self) -> int:
        return sum(int(np.sum(part.time_s >= self.start_s)) for part in self._parts)

    def is_near(self, run: Measurements, window_s: float) -> bool:
        """Whether measurements in order of time continue this window, rather than another time."""
        if self.newest_s == -math.inf:
            return True
        return bool(run.time_s[0] - window_s <= self.newest_s <= run.time_s[-1] + window_s)

    def holds(self, measurements: Measurements) -> bool:
        time_s = measurements.time_s
        if not np.all((self.start_s <= time_s) & (time_s <= self.newest_s)):
            return False
        return self._keys.issuperset(identities(measurements).tolist())

    def add(self, run: Measurements, options: BatchOptions, dropped: Counter[str]) -> bool:
        """Take measurements in order of time, and count those dropped. True if any was new."""
        fresh = []
        in_time = (run.time_s >= self.start_s).tolist()
        for index, key in enumerate(identities(run).tolist()):
            if not in_time[index]:
                dropped["late"] += 1
            elif key in self._keys:
                dropped["repeated"] += 1
            else:
                self._keys.add(key)
                fresh.append(index)
        if not fresh:
            return False
        self._parts.append(run if len(fresh) == len(run) else run[np.array(fresh)])
        self.newest_s = max(self.newest_s, float(run.time_s[-1]))
        self.bound(options, dropped)
        return True

    def bound(self, options: BatchOptions, dropped: Counter[str]) -> None:
        """Let old measurements leave, and thin the rest if there are too many."""
        self.start_s = max(self.start_s, self.newest_s - options.window_s)
        if len(self._keys) <= options.max_rows and len(self._parts) <= _MAX_PARTS:
            return
        held = self.measurements()
        if len(held) > options.max_rows:
            count = int(_THIN_TO * options.max_rows)
            dropped["thinned"] += len(held) - count
            # The newest measurement stays, as it gives the fix its time.
            held = held[np.append(thin(held[:-1], count - 1), len(held) - 1)]
        self._parts = [held]
        self._keys = set(identities(held).tolist())

    def measurements(self) -> Measurements:
        """The measurements held, in an order of time that does not depend on their arrival."""
        measurements = Measurements.concatenate(self._parts)
        order = np.lexsort((measurements.doppler_hz, measurements.norad_id, measurements.time_s))
        return measurements[order[measurements.time_s[order] >= self.start_s]]

    def drop_until(self, time_s: float) -> None:
        """Let the measurements before a time leave, once there are later ones."""
        if time_s < self.newest_s:
            self.start_s = max(self.start_s, time_s)

    def close(self) -> None:
        """Let every measurement leave, so that no later batch shares one."""
        self.start_s = math.nextafter(self.newest_s, math.inf)
        self._parts, self._keys = [], set()


def usable(measurements: Measurements) -> Bools:
    """Which have a time that fits a message, a shift, a carrier and a finite motion."""
    valid = (np.abs(measurements.time_s) < 2**31 - 1) & np.isfinite(measurements.doppler_hz)
    valid &= (measurements.carrier_hz > 0) & (measurements.carrier_hz < np.inf)
    motion = measurements.receiver_offset_enu_m + measurements.receiver_velocity_enu_mps
    return valid & np.isfinite(motion).all(axis=1)


def extended(
    window: Window, measurements: Measurements, options: BatchOptions, robot_s: float
) -> Window:
    """A side window with those of some measurements that are near the robot's time.

    It starts afresh if the robot's time has jumped.
    """
    near = np.abs(measurements.time_s - robot_s) <= options.window_s
    run = measurements[usable(measurements) & (near | (robot_s == -math.inf))]
    if len(run):
        run = run[np.argsort(run.time_s, kind="stable")]
        window = window if window.is_near(run, options.window_s) else Window()
        window.add(run, options, Counter())
    return window
