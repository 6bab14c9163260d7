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

# So many rows in a row at another time are a gap or a restarted recording, not a bad stamp.
_JUMP_ROWS = 10
_MAX_QUEUED = 64
_SAME_PLACE_M = 0.01
_NO_ROWS = Measurements.concatenate([])


class Batcher:
    """Feed it, ``take`` a batch whenever the solver is free, and hand the result to ``finish``.

    Attributes:
        counts: Rows ``received``, ``time_jumps`` and ``batches_skipped``, since the start.
        rows_without_odometry: Those left out of the latest batch.
        fix: The latest since a reset.
    """

    def __init__(self, options: BatchOptions) -> None:
        self.options = options
        self.catalog = Catalog()
        self.counts: Counter[str] = Counter()
        self._dropped: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget rows, odometry and fixes, and any batch being solved. The orbits stay."""
        self.window, self._set_aside, self._strays = Window(), Window(), _NO_ROWS
        self.track = OdometryTrack()
        self.fix: Fix | None = None
        self.rows_without_odometry = 0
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
        """Rows dropped before any solve, by cause, since the start."""
        return self._dropped + Counter(late=len(self._strays))

    @property
    def seeded(self) -> bool:
        """Whether the one fix of the seed mode has been given."""
        return self.options.fix_mode == "seed" and self.fix is not None and self.fix.valid

    def add_rows(self, rows: Measurements, now_s: float) -> None:
        """Take rows in any order."""
        self.counts["received"] += len(rows)
        valid = (np.abs(rows.time_s) < 2**31 - 1) & np.isfinite(rows.doppler_hz)
        valid &= (rows.carrier_hz > 0) & (rows.carrier_hz < np.inf)
        if len(rows) == 1 and valid[0]:  # many drivers send a message for each row
            self._route(rows, now_s)
            return
        order = np.flatnonzero(valid)[np.argsort(rows.time_s[valid], kind="stable")]
        self._dropped["invalid"] += len(rows) - len(order)
        gaps = np.flatnonzero(np.diff(rows.time_s[order]) > self.options.window_s) + 1
        for run in np.split(order, gaps):
            if len(run):
                self._route(rows[run], now_s)

    def add_orbits(self, element_sets: Sequence[ElementSet], now_s: float) -> None:
        """Merge element sets into the catalogue."""
        before = self.catalog
        self.catalog = updated(before, element_sets, self.window.newest_s)
        if self.catalog is not before:
            self._changed(now_s)

    def add_odometry(self, sample: OdometrySample, now_s: float) -> None:
        """Take an odometry sample, before or after the rows of its time."""
        matters = min(sample.time_s, self.track.latest_s) < self.window.newest_s
        if not self.options.use_odometry or not self.track.add(sample):
            return
        self._odometry_at_s = now_s
        if matters and self.options.fix_mode == "sliding":
            self._changed(now_s)
        if self.track.full:
            held = [self.window.rows(), self._set_aside.rows(), *self._queue]
            self.track.prune(np.concatenate([rows.time_s for rows in held]))

    def request(self, now_s: float) -> None:
        """Have the window solved at once, even if nothing in it is new."""
        self._changed(now_s)
        self._cut()

    def take(self, now_s: float, *, ended: bool = False) -> Batch | None:
        """The batch to solve now, if there is one. ``ended`` says that no more input will come."""
        if self.seeded:
            return None
        if self.options.fix_mode == "sliding":
            rows = self._take_window(now_s, ended)
        else:
            rows = self._take_queued(now_s, ended)
        if rows is None:
            return None
        if self.options.use_odometry:
            options, count = self.options, len(rows)
            antenna_m = (options.antenna_x_m, options.antenna_y_m, options.antenna_z_m)
            rows = self.track.with_motion(rows, antenna_m, options.odometry_gap_s)
            self.rows_without_odometry = count - len(rows)
        if not len(rows):
            return self.take(now_s, ended=ended)
        # Only identification needs the hint, and named rows give the same bits without it.
        wanted = not (self._confirming or rows.norad_id.all())
        self._taken = Batch(rows, self.catalog, self._previous if wanted else None)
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
        rows = self._queue[0] if self._queue else self.window.rows()
        if not len(rows) and self.fix is None:
            return "No measurements yet: publish clouds on doppler."
        if len(rows) and not self._has_orbits(rows):
            return "No orbits yet: publish TLE or OMM text on ephemeris."
        if self.options.use_odometry and len(self.track) and len(rows):
            lag_s = rows.time_s[-1] - self.track.latest_s
            if lag_s > self.options.odometry_gap_s or self.rows_without_odometry >= len(rows):
                return (
                    "The odometry does not cover the newest rows: keep it running, stamp it in "
                    "UTC like the rows, or set use_odometry to false."
                )
        return None

    def _route(self, rows: Measurements, now_s: float) -> None:
        """Add rows to the window, or follow the stream to another time once it stays there."""
        window_s, strays = self.options.window_s, self._strays
        self._strays = _NO_ROWS
        near = self.window.is_near(rows, window_s)
        if not near and len(strays) and abs(rows.time_s[0] - strays.time_s[-1]) <= window_s:
            rows = Measurements.concatenate([strays, rows])
            rows = rows[np.argsort(rows.time_s, kind="stable")]
        else:
            self._dropped["late"] += len(strays)
        if not near and len(rows) < _JUMP_ROWS:
            self._strays = rows
            return
        if not near:
            self._cut()
            # The old window is set aside, in case this was only a burst of wrong stamps.
            resumed = self._set_aside if self._set_aside.is_near(rows, window_s) else Window()
            self.window, self._set_aside = resumed, self.window
            self.counts["time_jumps"] += 1
        self._add(rows, now_s)

    def _add(self, rows: Measurements, now_s: float) -> None:
        """Add rows to the window, and cut a batch wherever they pass the end of a period."""
        window, mode, period_s = self.window, self.options.fix_mode, self.options.period_s
        if window.next_batch_s == math.inf:
            window.next_batch_s = rows.time_s[0] + period_s
        spans_a_period = rows.time_s[-1] - rows.time_s[0] >= period_s
        while rows.time_s[-1] >= window.next_batch_s:
            reached_s = rows.time_s[-1]
            if mode == "independent":
                split = int(np.searchsorted(rows.time_s, window.next_batch_s))
                self._store(rows[:split], now_s)
                rows, reached_s = rows[split:], rows.time_s[split]
            self._cut()
            window.next_batch_s += period_s * ((reached_s - window.next_batch_s) // period_s + 1)
        if self._store(rows, now_s) and spans_a_period and mode != "independent":
            self._cut()

    def _store(self, rows: Measurements, now_s: float) -> bool:
        fresh = self.window.add(rows, self.options, self._dropped)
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
        self._queue.append(self.window.rows())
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
        if not due or not self._has_orbits(rows := self.window.rows()):
            return None
        self._confirming = self._unsolved_since_s is None
        self._unsolved_since_s, self._due, self._hinted = None, False, False
        return rows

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

    def _has_orbits(self, rows: Measurements) -> bool:
        return bool(len(rows) and (len(self.catalog) or rows.has_state.any()))


def _same(first: Fix, second: Fix) -> bool:
    one, other = first.solution, second.solution
    if (one.verdict, first.valid) != (other.verdict, second.valid):
        return False
    if one.ecef_m is None or other.ecef_m is None:
        return True
    return math.dist(one.ecef_m, other.ecef_m) < _SAME_PLACE_M
