"""The measurements of one stretch of measurement time: each once, and bounded in number."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import fields

import numpy as np

from ..arrays import Bools
from ..measurements import Measurements
from .state_file import Section
from .thinning import identities, thin

# Beyond so many messages they are joined, so that reading the window stays fast.
_MAX_PARTS = 200
# Thinning goes below the limit, so that it does not run again for every message.
_THIN_TO = 0.8
# A ROS timestamp holds its seconds in 32 bits.
LARGEST_TIME_S = 2**31 - 1
_COLUMNS = [each.name for each in fields(Measurements)]


class Window:
    """What it holds depends on the measurements added, never on when it is read.

    Attributes:
        newest_s: The latest time of any measurement so far.
        start_s: Measurements before this have left, and are late if they come now.
        next_batch_s: A measurement at or after this time completes a batch.
    """

    def __init__(self) -> None:
        self.newest_s = -math.inf
        self.start_s = -math.inf
        self.next_batch_s = math.inf
        self._parts: list[Measurements] = []
        self._keys: set[int] = set()

    def __len__(self) -> int:
        return sum(int(np.sum(part.time_s >= self.start_s)) for part in self._parts)

    def holds(self, measurements: Measurements) -> bool:
        """Whether it has all of some measurements, which are in order of time."""
        if measurements.time_s[-1] > self.newest_s or measurements.time_s[0] < self.start_s:
            return False
        return self._keys.issuperset(identities(measurements).tolist())

    def add(self, run: Measurements, span_s: float, max_rows: int, dropped: Counter[str]) -> bool:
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
        self.bound(span_s, max_rows, dropped)
        return True

    def bound(self, span_s: float, max_rows: int, dropped: Counter[str]) -> None:
        """Let old measurements leave, and thin the rest if there are too many."""
        self.start_s = max(self.start_s, self.newest_s - span_s)
        if len(self._keys) <= max_rows and len(self._parts) <= _MAX_PARTS:
            return
        held = self.measurements()
        if len(held) > max_rows:
            count = int(_THIN_TO * max_rows)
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
        self._parts = []
        self._keys = set()

    def save(self) -> Section:
        bounds_s = np.array([self.start_s, self.newest_s, self.next_batch_s])
        return {**columns_of(self.measurements()), "bounds_s": bounds_s}

    @classmethod
    def restored(cls, section: Section) -> Window:
        window = cls()
        held = measurements_of(section)
        window._parts = [held]
        window._keys = set(identities(held).tolist())
        window.start_s, window.newest_s, window.next_batch_s = section["bounds_s"].tolist()
        return window


def continues(run: Measurements, newest_s: float, span_s: float) -> bool:
    """Whether measurements in order of time continue a stream, and are not of another time."""
    if newest_s == -math.inf:
        return True
    return bool(run.time_s[0] - span_s <= newest_s <= run.time_s[-1] + span_s)


def columns_of(measurements: Measurements) -> Section:
    return {name: getattr(measurements, name) for name in _COLUMNS}


def measurements_of(section: Section) -> Measurements:
    """A column that an earlier release did not store gets its default."""
    return Measurements(**{name: section[name] for name in _COLUMNS if name in section})


def usable(measurements: Measurements) -> Bools:
    """Which have a time that fits a message, a shift, a carrier and a finite motion."""
    valid = (np.abs(measurements.time_s) < LARGEST_TIME_S) & np.isfinite(measurements.doppler_hz)
    valid &= (measurements.carrier_hz > 0) & (measurements.carrier_hz < np.inf)
    motion = measurements.receiver_offset_enu_m + measurements.receiver_velocity_enu_mps
    return valid & np.isfinite(motion).all(axis=1)


def usable_in_order(measurements: Measurements) -> Measurements:
    """Those that are ``usable``, in order of time."""
    valid = usable(measurements)
    if len(measurements) == 1 and valid[0]:  # many drivers send a message for each measurement
        return measurements
    return measurements[
        np.flatnonzero(valid)[np.argsort(measurements.time_s[valid], kind="stable")]
    ]


def extended(
    window: Window, run: Measurements, span_s: float, max_rows: int, robot_s: float
) -> Window:
    """A side window with those of some ordered measurements that are near the robot's time.

    It starts afresh if the robot's time has jumped.
    """
    is_near = np.abs(run.time_s - robot_s) <= span_s
    if robot_s > -math.inf and not is_near.all():
        run = run[is_near]
    if len(run):
        if not continues(run, window.newest_s, span_s):
            window = Window()
        window.add(run, span_s, max_rows, Counter())
    return window
