"""Cuts the stream of measurements into batches.

Batches are cut by measurement time, so their content does not depend on the speed of a replay.
``now_s``, any steady clock, serves only to notice that the input has paused or a solve is late.
"""

from __future__ import annotations

import math
from collections import Counter, deque

import numpy as np

from ..arrays import Floats
from ..measurements import Measurements
from .alignment.time_alignment import TimeAlignment
from .context import Context
from .options import FixMode
from .periods import MAX_QUEUED, Period, restored_periods, saved_periods
from .schedule import Schedule, Trigger
from .state_file import Restart, Sections
from .window import Window, continues


class Batcher:
    """``add`` to it, ``take`` a period whenever the solver is free, and ``finish`` that.

    Attributes:
        counts: ``time_jumps`` and ``batches_skipped``, since the start.
        dropped: The measurements that the window has dropped since the start, by cause.
        taken: The period that is being solved, while it is still wanted.
    """

    def __init__(self, context: Context, alignment: TimeAlignment) -> None:
        self._context = context
        self._alignment = alignment
        self.counts: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget the measurements, and any batch being solved."""
        self._use_window(Window())
        self.taken: Period | None = None
        self._set_aside = Window()
        self._queue: deque[Period] = deque()
        self._schedule = Schedule(self._context, self._alignment)
        self._seed_given = False
        self._odometry_at_s = -math.inf
        # The last sliding period, if its solve started from the previous solution.
        self._unconfirmed: Period | None = None

    @property
    def mode(self) -> FixMode:
        """The part of ``fix_mode`` that applies now."""
        parts = self._context.options.fix_mode.split("-")
        return FixMode(parts[-1] if self._seed_given else parts[0])

    @property
    def seed_given(self) -> bool:
        """Whether a mode that begins with a seed has given it."""
        return self._seed_given

    @property
    def is_finished(self) -> bool:
        """Whether the one fix of the seed mode has been given."""
        return self._seed_given and self.mode is FixMode.SEED

    @property
    def is_busy(self) -> bool:
        """Whether a solve is under way or about to start."""
        if self.taken or self._queue:
            return True
        return self.mode is FixMode.SLIDING and self._schedule.is_unsolved

    @property
    def measurements_held(self) -> int:
        return len(self.window) + sum(len(each.measurements) for each in self._unsolved_periods())

    def next_measurements(self) -> Measurements:
        """Those that the next solve would get."""
        return self._queue[0].measurements if self._queue else self.window.measurements()

    def needed_times_s(self) -> Floats:
        """The times of all measurements that may still be solved."""
        held = [self.window.measurements(), self._set_aside.measurements()]
        held += [period.measurements for period in self._unsolved_periods()]
        return np.concatenate([each.time_s for each in held])

    def holds(self, measurements: Measurements) -> bool:
        """Whether it has had all of these already, as from a recording that loops."""
        return self.window.holds(measurements) or self._set_aside.holds(measurements)

    def add(self, run: Measurements, now_s: float) -> None:
        """Take measurements in order of time. If they are of another time, it follows them."""
        window_s = self._context.options.window_s
        if not continues(run, self.window.newest_s, window_s):
            # The old window is set aside, in case this is only a burst of wrong timestamps.
            earlier = self._set_aside
            self._set_aside = self.window
            self.jump(now_s, earlier if continues(run, earlier.newest_s, window_s) else Window())
        self._add_and_cut(run, now_s)
        self._context.newest_measurement_s = self.window.newest_s

    def jump(self, now_s: float, window: Window) -> None:
        """Go on in another window, as the stream is at another time."""
        self._cut(self.window.next_batch_s, now_s)
        self._use_window(window)
        self.counts["time_jumps"] += 1

    def note_change(self, now_s: float) -> None:
        """Have the window solved again when its time comes."""
        self._schedule.note_change(now_s)

    def note_new_aid(self, now_s: float) -> None:
        """The same in the sliding mode only, as a filter must not get a period twice."""
        if self.mode is FixMode.SLIDING:
            self.note_change(now_s)

    def note_odometry(self, now_s: float) -> None:
        self._odometry_at_s = now_s

    def note_seed(self, last_s: float) -> None:
        """The seed has been given. Independent periods begin after its last measurement."""
        self._seed_given = True
        self._queue.clear()
        if self.mode is FixMode.INDEPENDENT:
            self.window.start_s = max(self.window.start_s, math.nextafter(last_s, math.inf))
            self.window.next_batch_s = max(last_s + self._period_s, self.window.newest_s)

    def forget_seed(self) -> None:
        """Begin ``fix_mode`` again, with the measurements that the window holds."""
        self._seed_given = False
        self._queue.clear()

    def configure(self, now_s: float) -> None:
        """Apply new options, and have the window solved again."""
        options = self._context.options
        self.window.bound(options.window_s, options.max_rows, self.dropped)
        if math.isfinite(self.window.newest_s):
            self._end_period_by(self.window.newest_s + self._period_s)
            self._schedule.note_end_of_period()
        self.note_change(now_s)

    def request(self, now_s: float) -> None:
        """Have the window solved at once, even if nothing in it is new."""
        time_s = self._context.time_s
        if self.mode is FixMode.SEED:
            self._end_period_by(time_s + self._period_s)
        self.note_change(now_s)
        self._cut(time_s, now_s)

    def take(self, now_s: float, *, ended: bool) -> Period | None:
        """The period to solve now, if there is one. ``ended`` says that no more input will come."""
        if self.is_finished:
            return None
        if self.mode is FixMode.SLIDING:
            self.taken = self._take_window(now_s, ended)
        else:
            self.taken = self._take_queued(now_s, ended)
        return self.taken

    def finish(self) -> None:
        self.taken = None

    def note_cold_start(self) -> None:
        """The period just taken is solved with no previous solution, so needs no confirmation."""
        self._unconfirmed = None

    def has_orbits(self, measurements: Measurements) -> bool:
        if not len(measurements):
            return False
        return bool(len(self._context.catalog) or measurements.carries_orbits)

    def save(self) -> Sections:
        return {
            "window": self.window.save(),
            "periods": saved_periods(self._unsolved_periods()),
            "stream": {"seed_given": np.array(self._seed_given)},
        }

    def restore(self, sections: Sections, restart: Restart) -> None:
        if not restart.is_recent:
            return
        self._use_window(Window.restored(sections["window"]))
        self._queue = restored_periods(sections["periods"], restart)
        self._seed_given = bool(sections["stream"]["seed_given"])
        if math.isfinite(restart.time_s):
            silence_s = max(restart.time_s - self.window.newest_s, 0)
            self.configure(restart.now_s - silence_s)

    @property
    def _period_s(self) -> float:
        """Measurement time from one batch to the next."""
        options = self._context.options
        return options.window_s if self.mode is FixMode.INDEPENDENT else options.solve_period_s

    def _use_window(self, window: Window) -> None:
        self.window = window
        self._context.newest_measurement_s = window.newest_s

    def _end_period_by(self, time_s: float) -> None:
        self.window.next_batch_s = min(self.window.next_batch_s, time_s)

    def _unsolved_periods(self) -> list[Period]:
        """The independent periods that have left the window, and have given no fix yet."""
        if self.mode is not FixMode.INDEPENDENT:
            return []
        return [self.taken, *self._queue] if self.taken else list(self._queue)

    def _add_and_cut(self, run: Measurements, now_s: float) -> None:
        """Add to the window, and cut a batch wherever the measurements pass the end of a period."""
        window = self.window
        period_s = self._period_s
        is_independent = self.mode is FixMode.INDEPENDENT
        if window.next_batch_s == math.inf:
            window.next_batch_s = run.time_s[0] + period_s
        spans_a_period = run.time_s[-1] - run.time_s[0] >= period_s
        while run.time_s[-1] >= window.next_batch_s:
            reached_s = run.time_s[-1]
            if is_independent:
                split = int(np.searchsorted(run.time_s, window.next_batch_s))
                self._store(run[:split], now_s)
                run = run[split:]
                reached_s = run.time_s[0]
            self._cut(window.next_batch_s, now_s)
            periods_passed = (reached_s - window.next_batch_s) // period_s + 1
            window.next_batch_s += periods_passed * period_s
        is_new = self._store(run, now_s)
        if is_new and spans_a_period and not is_independent:
            self._cut(window.newest_s, now_s)

    def _store(self, run: Measurements, now_s: float) -> bool:
        options = self._context.options
        is_new = self.window.add(run, options.window_s, options.max_rows, self.dropped)
        if is_new:
            self.note_change(now_s)
        return is_new

    def _cut(self, end_s: float, ended_at_s: float) -> None:
        """End a batch here. Sliding batches may be skipped; the others wait their turn."""
        if self.mode is FixMode.SLIDING:
            self._schedule.note_end_of_period()
            return
        if not self._schedule.is_unsolved or self.is_finished or not len(self.window):
            return
        self._schedule.note_taken()
        measurements = self.window.measurements()
        uses_previous = _needs_identification(measurements)
        self._queue.append(Period(measurements, end_s, ended_at_s, uses_previous))
        if self.mode is FixMode.INDEPENDENT:
            self.window.close()
        if len(self._queue) > MAX_QUEUED:
            self._queue.popleft()
            self.counts["batches_skipped"] += 1

    def _take_window(self, now_s: float, ended: bool) -> Period | None:
        """Which solves came before depends on the replay's speed, so the last uses none of them."""
        trigger = self._schedule.trigger(now_s, ended=ended)
        is_confirmation = trigger is None
        if is_confirmation and not self._confirmation_is_due(now_s, ended):
            return None
        measurements = self.window.measurements()
        if not self.has_orbits(measurements):
            return None
        uses_previous = trigger is Trigger.PERIOD
        if trigger is Trigger.PAUSE:
            uses_previous = _needs_identification(measurements)
        period = Period(measurements, self._context.time_s, now_s, uses_previous, is_confirmation)
        self._schedule.note_taken()
        self._unconfirmed = period if uses_previous else None
        return period

    def _confirmation_is_due(self, now_s: float, ended: bool) -> bool:
        if self._unconfirmed is None or self._schedule.is_unsolved:
            return False
        wait_s = self._schedule.pause_s
        if _needs_identification(self._unconfirmed.measurements):
            wait_s = self._period_s
        return ended or self._schedule.idle_s(now_s) >= wait_s

    def _take_queued(self, now_s: float, ended: bool) -> Period | None:
        context = self._context
        settle_s = context.options.settle_s
        end_s = self.window.next_batch_s
        # After this long, no live receiver could still add to the period.
        if self._schedule.idle_s(now_s) >= end_s - self.window.newest_s + settle_s:
            self._cut(end_s, now_s - max(context.time_s - end_s, 0))
        elif ended:
            self._cut(context.time_s, now_s)
        if not self._queue or not self.has_orbits(self._queue[0].measurements):
            return None
        odometry_lags = context.odometry.latest_s < self._queue[0].measurements.time_s[-1]
        odometry_is_coming = not ended and now_s - self._odometry_at_s < settle_s
        if odometry_lags and odometry_is_coming:
            return None
        return self._queue.popleft()


def _needs_identification(measurements: Measurements) -> bool:
    """Whether any lacks its satellite. That is slow to find without a previous solution."""
    return not measurements.norad_id.all()
