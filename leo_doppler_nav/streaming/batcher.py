"""Decides what to solve and when.

Batches are cut by measurement time, so their content does not depend on the speed of a replay.
``now_s``, any steady clock, serves only to notice that the input has paused or a solve is late.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..measurements import Measurements
from ..odometry.track import has_motion
from ..solution import Solution, Verdict
from .carrying import carried, is_outdated
from .context import Context
from .fix import Fix, fix_of
from .jobs import Batch
from .options import BatchOptions
from .window import Window, usable

# So many successive measurements at another time are a gap or a restart, not bad timestamps.
_JUMP_COUNT = 10
_MAX_QUEUED = 64
_SAME_POSITION_M = 0.01
_EMPTY = Measurements.concatenate([])


class Period(NamedTuple):
    """Measurements whose fix is due at ``end_s``, which was ``ended_at_s`` on the steady clock."""

    measurements: Measurements
    end_s: float
    ended_at_s: float


class Batcher:
    """Feed it, ``take`` a batch whenever the solver is free, and hand the result to ``finish``.

    Attributes:
        counts: Measurements ``received``, ``time_jumps`` and ``batches_skipped``, since the start.
        without_odometry: Those left out of the latest batch.
        fix: The latest since a reset.
        seed_given: Whether a mode that begins with a seed has given it.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self.counts: Counter[str] = Counter()
        self._dropped: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget measurements and fixes, and any batch being solved."""
        self.window, self._set_aside, self._strays = Window(), Window(), _EMPTY
        self.fix: Fix | None = None
        self.without_odometry = 0
        self._none_covered = False
        self.seed_given = False
        self._queue: deque[Period] = deque()
        self._taken: Period | None = None
        self._previous: Solution | None = None
        self._due = self._hinted = self._confirming = False
        self._unsolved_since_s: float | None = None
        self._changed_at_s = self._odometry_at_s = -math.inf

    def configure(self, now_s: float, *, new_mode: bool = False) -> None:
        """Apply new options, and have the window solved again."""
        if new_mode:
            self._queue.clear()
            self.fix, self.seed_given = None, False
        self.window.bound(self.options, self._dropped)
        latest_s = self.window.newest_s + self._period_s
        if math.isfinite(latest_s):
            self.window.next_batch_s = min(self.window.next_batch_s, latest_s)
        self.changed(now_s)

    @property
    def dropped(self) -> Counter[str]:
        """Measurements dropped before any solve, by cause, since the start."""
        return self._dropped + Counter(late=len(self._strays))

    @property
    def seeded(self) -> bool:
        """Whether the one fix of the seed mode has been given."""
        return self.mode == "seed" and self.seed_given

    @property
    def mode(self) -> str:
        """sliding, independent or seed: the part of ``fix_mode`` that applies now."""
        parts = self.options.fix_mode.split("-")
        return parts[-1] if self.seed_given else parts[0]

    @property
    def busy(self) -> bool:
        """Whether a solve is under way or about to start."""
        sliding_on = self.mode == "sliding" and self._unsolved_since_s is not None
        return bool(self._taken or self._queue or sliding_on)

    @property
    def solving(self) -> bool:
        """Whether the batch that was last taken is still wanted."""
        return self._taken is not None

    @property
    def options(self) -> BatchOptions:
        return self._context.options

    def add(self, measurements: Measurements, now_s: float) -> None:
        """Take measurements in any order."""
        self.counts["received"] += len(measurements)
        valid = usable(measurements)
        if len(measurements) == 1 and valid[0]:  # many drivers send a message for each measurement
            self._route(measurements, now_s)
            return
        order = np.flatnonzero(valid)[np.argsort(measurements.time_s[valid], kind="stable")]
        self._dropped["invalid"] += len(measurements) - len(order)
        gaps = np.flatnonzero(np.diff(measurements.time_s[order]) > self.options.window_s) + 1
        for run in np.split(order, gaps):
            if len(run):
                self._route(measurements[run], now_s)

    def holds(self, measurements: Measurements) -> bool:
        """Whether it has had all of these already, as from a recording that loops."""
        return self.window.holds(measurements) or self._set_aside.holds(measurements)

    def note_odometry(self, now_s: float, *, matters: bool) -> None:
        """A sample has come. It ``matters`` if it is of the time of measurements that are held."""
        self._odometry_at_s = now_s
        if matters and self.mode == "sliding":
            self.changed(now_s)

    def needed_times_s(self) -> Floats:
        """The times at which odometry will be asked for again."""
        held = [self.window.measurements(), self._set_aside.measurements()]
        held += [period.measurements for period in self.unsolved_periods()]
        of_fix_s = [self.fix.time_s - self.fix.carried_s] if self.fix else []
        return np.concatenate([of_fix_s, *(each.time_s for each in held)])

    def unsolved_periods(self) -> list[Period]:
        """The independent periods that have left the window, and have given no fix yet."""
        taken = [self._taken] if self._taken else []
        return [*taken, *self._queue] if self.mode == "independent" else []

    def resume(self, periods: list[Period], changed_at_s: float) -> None:
        """Go on from a window that was restored."""
        self._queue.extend(periods)
        self.configure(changed_at_s)

    def jump(self, now_s: float, window: Window) -> None:
        """Go on in another window, as the stream is at another time."""
        self._cut(self.window.next_batch_s, now_s)
        self.window = window
        self.counts["time_jumps"] += 1

    def reseed(self, now_s: float) -> None:
        """Give another seed, from the measurements that are held."""
        self.fix, self.seed_given = None, False
        self._queue.clear()
        self.window.next_batch_s = min(
            self.window.next_batch_s, self._context.time_s + self._period_s
        )
        self.request(now_s)

    def request(self, now_s: float) -> None:
        """Have the window solved at once, even if nothing in it is new."""
        self.changed(now_s)
        self._cut(self._context.time_s, now_s)

    def take(self, now_s: float, *, ended: bool = False) -> Batch | None:
        """The batch to solve now, if there is one. ``ended`` says that no more input will come."""
        if self.seeded:
            return None
        take = self._take_window if self.mode == "sliding" else self._take_queued
        if (period := take(now_s, ended)) is None:
            return None
        measurements = self._with_motion(period.measurements)
        if not len(measurements):
            return self.take(now_s, ended=ended)
        # Only identification needs the hint, and named measurements give the same bits without it.
        wanted = not (self._confirming or measurements.norad_id.all())
        previous = self._previous if wanted else None
        self._taken, self._hinted = period, previous is not None
        return Batch(measurements, self._context.catalog, self._context.settings, previous)

    def finish(self, batch: Batch, solution: Solution, now_s: float) -> Fix | None:
        """The fix to publish, unless a reset came between or it only confirms the last."""
        period, self._taken = self._taken, None
        if period is None:
            return None
        fix = fix_of(batch, solution, self.options)
        if solution.verdict is Verdict.CERTIFIED:
            self._previous = solution
        if self._confirming and self.fix is not None and _same(fix, self.fix.origin or self.fix):
            return None
        waited_s = now_s - period.ended_at_s
        if fix.valid and is_outdated(fix, period.end_s + waited_s, self._context):
            # A short wait is left out, so that the fix does not depend on the solver's speed.
            time_s = period.end_s + (waited_s if waited_s > self.options.max_fix_age_s / 2 else 0)
            if time_s > fix.time_s:
                fix = carried(fix, time_s, self._context)
        self.fix = fix
        if fix.valid and self.mode == "seed":
            self._seed(fix.time_s - fix.carried_s)
        return fix

    def obstacle(self) -> str | None:
        """What stands between the input and a solve, and the remedy."""
        measurements = self._queue[0].measurements if self._queue else self.window.measurements()
        if not len(measurements) and self.fix is None and self.window.newest_s == -math.inf:
            return "No measurements yet: publish clouds on doppler."
        if len(measurements) and not self._has_orbits(measurements):
            return "No orbits yet: publish TLE or OMM text on ephemeris."
        follows_track = self.options.use_odometry and not has_motion(measurements)
        if follows_track and len(self._context.odometry) and len(measurements):
            lag_s = measurements.time_s[-1] - self._context.odometry.latest_s
            if lag_s > self.options.odometry_gap_s or self._none_covered:
                return (
                    "The odometry does not cover the newest measurements: keep it running, give "
                    "it timestamps in UTC like theirs, or set use_odometry to false."
                )
        return None

    @property
    def _period_s(self) -> float:
        """Measurement time from one batch to the next."""
        return self.options.window_s if self.mode == "independent" else self.options.solve_period_s

    def _with_motion(self, batch: Measurements) -> Measurements:
        """The measurements with the antenna's offset from where it was at the last of them."""
        options, count = self.options, len(batch)
        if has_motion(batch):
            offset_m = batch.receiver_offset_enu_m
            batch = replace(batch, receiver_offset_enu_m=offset_m - offset_m[-1])
        elif options.use_odometry:
            batch = self._context.odometry.with_motion(
                batch, options.antenna_m, options.odometry_gap_s
            )
        self.without_odometry, self._none_covered = count - len(batch), not len(batch)
        return batch

    def _seed(self, last_s: float) -> None:
        """Note the seed. Independent periods begin after its last measurement."""
        self.seed_given = True
        self._queue.clear()
        if self.mode == "independent":
            self.window.start_s = max(self.window.start_s, math.nextafter(last_s, math.inf))
            self.window.next_batch_s = max(last_s + self._period_s, self.window.newest_s)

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
            # The old window is set aside, in case this was only a burst of wrong timestamps.
            resumed = self._set_aside if self._set_aside.is_near(run, window_s) else Window()
            self._set_aside = self.window
            self.jump(now_s, resumed)
        self._add(run, now_s)

    def _add(self, run: Measurements, now_s: float) -> None:
        """Add to the window, and cut a batch wherever the measurements pass the end of a period."""
        window, mode, period_s = self.window, self.mode, self._period_s
        if window.next_batch_s == math.inf:
            window.next_batch_s = run.time_s[0] + period_s
        spans_a_period = run.time_s[-1] - run.time_s[0] >= period_s
        while run.time_s[-1] >= window.next_batch_s:
            reached_s = run.time_s[-1]
            if mode == "independent":
                split = int(np.searchsorted(run.time_s, window.next_batch_s))
                self._store(run[:split], now_s)
                run, reached_s = run[split:], run.time_s[split]
            self._cut(window.next_batch_s, now_s)
            window.next_batch_s += period_s * ((reached_s - window.next_batch_s) // period_s + 1)
        if self._store(run, now_s) and spans_a_period and mode != "independent":
            self._cut(window.newest_s, now_s)

    def _store(self, run: Measurements, now_s: float) -> bool:
        fresh = self.window.add(run, self.options, self._dropped)
        if fresh:
            self.changed(now_s)
        return fresh

    def changed(self, now_s: float) -> None:
        """Have the window solved again when its time comes."""
        self._changed_at_s = now_s
        if self._unsolved_since_s is None:
            self._unsolved_since_s = now_s

    def _cut(self, end_s: float, ended_at_s: float) -> None:
        """End a batch here. Sliding batches may be skipped; the others wait their turn."""
        if self.mode == "sliding":
            self._due = True
            return
        if self._unsolved_since_s is None or self.seeded or not len(self.window):
            return
        self._unsolved_since_s = None
        self._queue.append(Period(self.window.measurements(), end_s, ended_at_s))
        if self.mode == "independent":
            self.window.close()
        if len(self._queue) > _MAX_QUEUED:
            self._queue.popleft()
            self.counts["batches_skipped"] += 1

    def _take_window(self, now_s: float, ended: bool) -> Period | None:
        idle_s, period_s = now_s - self._changed_at_s, self.options.solve_period_s
        if self._unsolved_since_s is None:
            # Solve the last window without the previous fix, so that the result does not depend on
            # the replay's speed.
            due = self._hinted and (ended or idle_s >= period_s)
        else:
            due = ended or self._due or idle_s >= self.options.settle_s
            # Input that keeps coming but never ends a period must not put the solve off for ever.
            due = due or now_s - self._unsolved_since_s >= max(2 * period_s, self.options.settle_s)
        if not due or not self._has_orbits(measurements := self.window.measurements()):
            return None
        self._confirming = self._unsolved_since_s is None
        self._unsolved_since_s, self._due, self._hinted = None, False, False
        return Period(measurements, self._context.time_s, now_s)

    def _take_queued(self, now_s: float, ended: bool) -> Period | None:
        settle_s = self.options.settle_s
        # After this long, no live receiver could still add to the period.
        remaining_s = self.window.next_batch_s - self.window.newest_s
        if now_s - self._changed_at_s >= remaining_s + settle_s:
            end_s = self.window.next_batch_s
            self._cut(end_s, now_s - max(self._context.time_s - end_s, 0))
        elif ended:
            self._cut(self._context.time_s, now_s)
        if not self._queue or not self._has_orbits(self._queue[0].measurements):
            return None
        catching_up = self._context.odometry.latest_s < self._queue[0].measurements.time_s[-1]
        if catching_up and not ended and now_s - self._odometry_at_s < settle_s:
            return None
        self._confirming = False
        return self._queue.popleft()

    def _has_orbits(self, measurements: Measurements) -> bool:
        return bool(
            len(measurements) and (len(self._context.catalog) or measurements.has_state.any())
        )


def _same(first: Fix, second: Fix) -> bool:
    one, other = first.solution, second.solution
    if (one.verdict, first.valid) != (other.verdict, second.valid):
        return False
    if one.ecef_m is None or other.ecef_m is None:
        return True
    return math.dist(one.ecef_m, other.ecef_m) < _SAME_POSITION_M
