"""Decides what to solve and when.

Batches are cut by measurement time, so their content does not depend on the speed of a replay.
``now_s``, any steady clock, serves only to notice that the input has paused.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from ..formats.odometry_track import OdometrySample, OdometryTrack
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.elements import ElementSet
from ..solution import Solution, Verdict
from .fix import Batch, Fix, gate
from .options import BatchOptions
from .orbit_store import updated
from .window import Window

# So many successive measurements at another time are a gap or a restart, not bad timestamps.
_JUMP_COUNT = 10
_MAX_QUEUED = 64
_SAME_POSITION_M = 0.01
_EMPTY = Measurements.concatenate([])


class Batcher:
    """Feed it, ``take`` a batch whenever the solver is free, and hand the result to ``finish``.

    Attributes:
        counts: Measurements ``received``, ``time_jumps`` and ``batches_skipped``, since the start.
        without_odometry: Those left out of the latest batch.
        fix: The latest since a reset.
    """

    def __init__(self, options: BatchOptions) -> None:
        self.options = options
        self.catalog = Catalog()
        self.counts: Counter[str] = Counter()
        self._dropped: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget measurements, odometry and fixes, and any batch being solved. The orbits stay."""
        self.window, self._set_aside, self._strays = Window(), Window(), _EMPTY
        self.track = OdometryTrack()
        self.fix: Fix | None = None
        self.without_odometry = 0
        self._queue: deque[Measurements] = deque()
        self._taken: Batch | None = None
        self._previous: Solution | None = None
        self._due = self._hinted = self._confirming = False
        self._unsolved_since_s: float | None = None
        self._changed_at_s = self._odometry_at_s = -math.inf

    def configure(self, options: BatchOptions, now_s: float) -> None:
        """Apply new options, and have the window solved again."""
        if options.fix_mode != self.options.fix_mode:
            self._queue.clear()
            self.fix = None
        self.options = options
        self.window.bound(options, self._dropped)
        latest_s = self.window.newest_s + options.period_s
        if math.isfinite(latest_s):
            self.window.next_batch_s = min(self.window.next_batch_s, latest_s)
        self._changed(now_s)

    @property
    def dropped(self) -> Counter[str]:
        """Measurements dropped before any solve, by cause, since the start."""
        return self._dropped + Counter(late=len(self._strays))

    @property
    def seeded(self) -> bool:
        """Whether the one fix of the seed mode has been given."""
        return self.options.fix_mode == "seed" and self.fix is not None and self.fix.valid

    def add_measurements(self, measurements: Measurements, now_s: float) -> None:
        """Take measurements in any order."""
        self.counts["received"] += len(measurements)
        valid = (np.abs(measurements.time_s) < 2**31 - 1) & np.isfinite(measurements.doppler_hz)
        valid &= (measurements.carrier_hz > 0) & (measurements.carrier_hz < np.inf)
        if len(measurements) == 1 and valid[0]:  # many drivers send a message for each measurement
            self._route(measurements, now_s)
            return
        order = np.flatnonzero(valid)[np.argsort(measurements.time_s[valid], kind="stable")]
        self._dropped["invalid"] += len(measurements) - len(order)
        gaps = np.flatnonzero(np.diff(measurements.time_s[order]) > self.options.window_s) + 1
        for run in np.split(order, gaps):
            if len(run):
                self._route(measurements[run], now_s)

    def add_orbits(self, element_sets: Sequence[ElementSet], now_s: float) -> None:
        """Merge element sets into the catalogue."""
        before = self.catalog
        self.catalog = updated(before, element_sets, self.window.newest_s)
        if self.catalog is not before:
            self._changed(now_s)

    def add_odometry(self, sample: OdometrySample, now_s: float) -> None:
        """Take an odometry sample, before or after the measurements of its time."""
        matters = min(sample.time_s, self.track.latest_s) < self.window.newest_s
        if not self.options.use_odometry or not self.track.add(sample):
            return
        self._odometry_at_s = now_s
        if matters and self.options.fix_mode == "sliding":
            self._changed(now_s)
        if self.track.full:
            held = [self.window.measurements(), self._set_aside.measurements(), *self._queue]
            self.track.prune(np.concatenate([measurements.time_s for measurements in held]))

    def request(self, now_s: float) -> None:
        """Have the window solved at once, even if nothing in it is new."""
        self._changed(now_s)
        self._cut()

    def take(self, now_s: float, *, ended: bool = False) -> Batch | None:
        """The batch to solve now, if there is one. ``ended`` says that no more input will come."""
        if self.seeded:
            return None
        if self.options.fix_mode == "sliding":
            measurements = self._take_window(now_s, ended)
        else:
            measurements = self._take_queued(now_s, ended)
        if measurements is None:
            return None
        if self.options.use_odometry:
            options, count = self.options, len(measurements)
            antenna_m = (options.antenna_x_m, options.antenna_y_m, options.antenna_z_m)
            measurements = self.track.with_motion(measurements, antenna_m, options.odometry_gap_s)
            self.without_odometry = count - len(measurements)
        if not len(measurements):
            return self.take(now_s, ended=ended)
        # Only identification needs the hint, and named measurements give the same bits without it.
        wanted = not (self._confirming or measurements.norad_id.all())
        self._taken = Batch(measurements, self.catalog, self._previous if wanted else None)
        self._hinted = self._taken.previous is not None
        return self._taken

    def finish(self, batch: Batch, solution: Solution) -> Fix | None:
        """The fix to publish, unless a reset came between or it only confirms the last."""
        if batch is not self._taken:
            return None
        fix = gate(batch, solution, self.options.max_horizontal_sigma_m)
        if solution.verdict is Verdict.CERTIFIED:
            self._previous = solution
        if self._confirming and self.fix is not None and _same(fix, self.fix):
            return None
        self.fix = fix
        return fix

    def obstacle(self) -> str | None:
        """What stands between the input and a solve, and the remedy."""
        measurements = self._queue[0] if self._queue else self.window.measurements()
        if not len(measurements) and self.fix is None:
            return "No measurements yet: publish clouds on doppler."
        if len(measurements) and not self._has_orbits(measurements):
            return "No orbits yet: publish TLE or OMM text on ephemeris."
        if self.options.use_odometry and len(self.track) and len(measurements):
            lag_s = measurements.time_s[-1] - self.track.latest_s
            if lag_s > self.options.odometry_gap_s or self.without_odometry >= len(measurements):
                return (
                    "The odometry does not cover the newest measurements: keep it running, give "
                    "it timestamps in UTC like theirs, or set use_odometry to false."
                )
        return None

    def _route(self, run: Measurements, now_s: float) -> None:
        """Add to the window, or follow the stream to another time once it stays there."""
        window_s, strays = self.options.window_s, self._strays
        self._strays = _EMPTY
        near = self.window.is_near(run, window_s)
        if not near and len(strays) and abs(run.time_s[0] - strays.time_s[-1]) <= window_s:
            run = Measurements.concatenate([strays, run])
            run = run[np.argsort(run.time_s, kind="stable")]
        else:
            self._dropped["late"] += len(strays)
        if not near and len(run) < _JUMP_COUNT:
            self._strays = run
            return
        if not near:
            self._cut()
            # The old window is set aside, in case this was only a burst of wrong timestamps.
            resumed = self._set_aside if self._set_aside.is_near(run, window_s) else Window()
            self.window, self._set_aside = resumed, self.window
            self.counts["time_jumps"] += 1
        self._add(run, now_s)

    def _add(self, run: Measurements, now_s: float) -> None:
        """Add to the window, and cut a batch wherever the measurements pass the end of a period."""
        window, mode, period_s = self.window, self.options.fix_mode, self.options.period_s
        if window.next_batch_s == math.inf:
            window.next_batch_s = run.time_s[0] + period_s
        spans_a_period = run.time_s[-1] - run.time_s[0] >= period_s
        while run.time_s[-1] >= window.next_batch_s:
            reached_s = run.time_s[-1]
            if mode == "independent":
                split = int(np.searchsorted(run.time_s, window.next_batch_s))
                self._store(run[:split], now_s)
                run, reached_s = run[split:], run.time_s[split]
            self._cut()
            window.next_batch_s += period_s * ((reached_s - window.next_batch_s) // period_s + 1)
        if self._store(run, now_s) and spans_a_period and mode != "independent":
            self._cut()

    def _store(self, run: Measurements, now_s: float) -> bool:
        fresh = self.window.add(run, self.options, self._dropped)
        if fresh:
            self._changed(now_s)
        return fresh

    def _changed(self, now_s: float) -> None:
        self._changed_at_s = now_s
        if self._unsolved_since_s is None:
            self._unsolved_since_s = now_s

    def _cut(self) -> None:
        """End a batch here. Sliding batches may be skipped; the others wait their turn."""
        if self.options.fix_mode == "sliding":
            self._due = True
            return
        if self._unsolved_since_s is None or self.seeded or not len(self.window):
            return
        self._unsolved_since_s = None
        self._queue.append(self.window.measurements())
        if self.options.fix_mode == "independent":
            self.window.close()
        if len(self._queue) > _MAX_QUEUED:
            self._queue.popleft()
            self.counts["batches_skipped"] += 1

    def _take_window(self, now_s: float, ended: bool) -> Measurements | None:
        idle_s, period_s = now_s - self._changed_at_s, self.options.solve_period_s
        if self._unsolved_since_s is None:
            # Which hint the last solve had depends on the speed, so the final word has none.
            due = self._hinted and (ended or idle_s >= period_s)
        else:
            due = ended or self._due or idle_s >= self.options.settle_s
            due = due or now_s - self._unsolved_since_s >= max(period_s, self.options.settle_s)
        if not due or not self._has_orbits(measurements := self.window.measurements()):
            return None
        self._confirming = self._unsolved_since_s is None
        self._unsolved_since_s, self._due, self._hinted = None, False, False
        return measurements

    def _take_queued(self, now_s: float, ended: bool) -> Measurements | None:
        settle_s = self.options.settle_s
        # After this long, no live receiver could still add to the period.
        remaining_s = self.window.next_batch_s - self.window.newest_s
        if ended or now_s - self._changed_at_s >= remaining_s + settle_s:
            self._cut()
        if not self._queue or not self._has_orbits(self._queue[0]):
            return None
        catching_up = self.track.latest_s < self._queue[0].time_s[-1]
        if catching_up and not ended and now_s - self._odometry_at_s < settle_s:
            return None
        self._confirming = False
        return self._queue.popleft()

    def _has_orbits(self, measurements: Measurements) -> bool:
        return bool(len(measurements) and (len(self.catalog) or measurements.has_state.any()))


def _same(first: Fix, second: Fix) -> bool:
    one, other = first.solution, second.solution
    if (one.verdict, first.valid) != (other.verdict, second.valid):
        return False
    if one.ecef_m is None or other.ecef_m is None:
        return True
    return math.dist(one.ecef_m, other.ecef_m) < _SAME_POSITION_M
