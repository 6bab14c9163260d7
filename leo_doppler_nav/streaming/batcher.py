"""Decides what to solve and when.

Batches are cut by measurement time, so their content does not depend on the speed of a replay.
``now_s``, any steady clock, serves only to notice that the input has paused or a solve is late.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..formats.odometry_track import OdometrySample, OdometryTrack, has_motion
from ..measurements import Measurements
from ..orbits.catalog import Catalog, Source
from ..settings import Settings
from ..solution import Solution, Verdict
from .carrying import carried, is_outdated
from .fix import Batch, Fix, Period, fix_of
from .options import BatchOptions
from .orbit_store import updated
from .present import Present
from .window import Window, usable

# So many successive measurements at another time are a gap or a restart, not bad timestamps.
_JUMP_COUNT = 10
_MAX_QUEUED = 64
_SAME_POSITION_M = 0.01
_EMPTY = Measurements.concatenate([])


class Batcher:
    """Feed it, ``take`` a batch whenever the solver is free, and hand the result to ``finish``.

    Attributes:
        aids: Each adds what it has to a batch: a calibration, or a base station.
        counts: Measurements ``received``, ``time_jumps`` and ``batches_skipped``, since the start.
        without_odometry: Those left out of the latest batch.
        fix: The latest since a reset.
        seed_given: Whether a mode that begins with a seed has given it.
        settings: The solver's, which also say how good the odometry is.
    """

    def __init__(self, options: BatchOptions, settings: Settings | None = None) -> None:
        self.options, self.settings = options, settings or Settings()
        self.catalog = Catalog()
        self.aids: list[Callable[[Batch], Batch]] = []
        self.counts: Counter[str] = Counter()
        self._dropped: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        """Forget measurements, odometry and fixes, and any batch being solved. The orbits stay."""
        self.window, self._set_aside, self._strays = Window(), Window(), _EMPTY
        self.track = OdometryTrack()
        self.fix: Fix | None = None
        self.without_odometry = 0
        self._none_covered = False
        self.seed_given = False
        self._present = Present()
        self._queue: deque[Period] = deque()
        self._taken: tuple[Batch, Period] | None = None
        self._previous: Solution | None = None
        self._due = self._hinted = self._confirming = False
        self._unsolved_since_s: float | None = None
        self._changed_at_s = self._odometry_at_s = -math.inf

    def configure(self, options: BatchOptions, now_s: float) -> None:
        """Apply new options, and have the window solved again."""
        if options.fix_mode != self.options.fix_mode:
            self._queue.clear()
            self.fix, self.seed_given = None, False
        self.options = options
        self.window.bound(options, self._dropped)
        latest_s = self.window.newest_s + self._period_s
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
    def present_s(self) -> float:
        """The time now, on the clock of the measurements."""
        return self._present.at(self._latest_s)

    @property
    def _latest_s(self) -> float:
        return max(self.window.newest_s, self.track.latest_s)

    def tick(self, clock_s: float) -> None:
        """Let the present run on by this clock while no input moves it."""
        self._present.tick(self._latest_s, clock_s)

    def add_measurements(self, measurements: Measurements, now_s: float) -> None:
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

    def add_orbits(self, element_sets: Iterable[Source], now_s: float) -> None:
        """Merge orbits into the catalogue."""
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
        if matters and self.mode == "sliding":
            self._changed(now_s)
        if self.track.full:
            self.track.prune(self.needed_times_s())

    def needed_times_s(self) -> Floats:
        """The times at which odometry will be asked for again."""
        held = [self.window.measurements(), self._set_aside.measurements()]
        held += [period.measurements for period in self.unsolved_periods()]
        of_fix_s = [self.fix.time_s - self.fix.carried_s] if self.fix else []
        return np.concatenate([of_fix_s, *(each.time_s for each in held)])

    def unsolved_periods(self) -> list[Period]:
        """The independent periods that have left the window, and have given no fix yet."""
        taken = [self._taken[1]] if self._taken else []
        return [*taken, *self._queue] if self.mode == "independent" else []

    def resume(self, periods: Sequence[Period], present_s: float, now_s: float) -> None:
        """Go on from a window and a track that were restored."""
        self._queue.extend(periods)
        if math.isfinite(present_s):
            self._present = Present(self._latest_s, present_s - self._latest_s)
            self.configure(self.options, now_s - max(present_s - self.window.newest_s, 0))

    def reseed(self, now_s: float) -> None:
        """Give another seed, from the measurements that are held."""
        self.fix, self.seed_given = None, False
        self._queue.clear()
        self.window.next_batch_s = min(self.window.next_batch_s, self.present_s + self._period_s)
        self.request(now_s)

    def revise(self, now_s: float) -> None:
        """Have a sliding window solved again, as an aid has changed."""
        if self.mode == "sliding":
            self._changed(now_s)

    def request(self, now_s: float) -> None:
        """Have the window solved at once, even if nothing in it is new."""
        self._changed(now_s)
        self._cut(self.present_s, now_s)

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
        batch = Batch(measurements, self.catalog, self._previous if wanted else None)
        for aid in self.aids:
            batch = aid(batch)
        self._taken, self._hinted = (batch, period), batch.previous is not None
        return batch

    def finish(self, batch: Batch, solution: Solution, now_s: float) -> Fix | None:
        """The fix to publish, unless a reset came between or it only confirms the last."""
        if self._taken is None or batch is not self._taken[0]:
            return None
        (_, period), self._taken = self._taken, None
        fix = fix_of(batch, solution, self.options, self.settings)
        if solution.verdict is Verdict.CERTIFIED:
            self._previous = solution
        if self._confirming and self.fix is not None and _same(fix, self.fix.origin or self.fix):
            return None
        waited_s = now_s - period.ended_at_s
        if fix.valid and is_outdated(fix, period.end_s + waited_s, self.track, self.options):
            # A short wait is left out, so that the fix does not depend on the solver's speed.
            time_s = period.end_s + (waited_s if waited_s > self.options.max_fix_age_s / 2 else 0)
            if time_s > fix.time_s:
                fix = carried(fix, time_s, self.track, self.options, self.settings)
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
        if follows_track and len(self.track) and len(measurements):
            lag_s = measurements.time_s[-1] - self.track.latest_s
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
            batch = self.track.with_motion(batch, options.antenna_m, options.odometry_gap_s)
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
            self._cut(self.window.next_batch_s, now_s)
            # The old window is set aside, in case this was only a burst of wrong timestamps.
            resumed = self._set_aside if self._set_aside.is_near(run, window_s) else Window()
            self.window, self._set_aside = resumed, self.window
            self.counts["time_jumps"] += 1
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
            self._changed(now_s)
        return fresh

    def _changed(self, now_s: float) -> None:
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
            # Which hint the last solve had depends on the speed, so the final word has none.
            due = self._hinted and (ended or idle_s >= period_s)
        else:
            due = ended or self._due or idle_s >= self.options.settle_s
            due = due or now_s - self._unsolved_since_s >= max(period_s, self.options.settle_s)
        if not due or not self._has_orbits(measurements := self.window.measurements()):
            return None
        self._confirming = self._unsolved_since_s is None
        self._unsolved_since_s, self._due, self._hinted = None, False, False
        return Period(measurements, self.present_s, now_s)

    def _take_queued(self, now_s: float, ended: bool) -> Period | None:
        settle_s = self.options.settle_s
        # After this long, no live receiver could still add to the period.
        remaining_s = self.window.next_batch_s - self.window.newest_s
        if now_s - self._changed_at_s >= remaining_s + settle_s:
            end_s = self.window.next_batch_s
            self._cut(end_s, now_s - max(self.present_s - end_s, 0))
        elif ended:
            self._cut(self.present_s, now_s)
        if not self._queue or not self._has_orbits(self._queue[0].measurements):
            return None
        catching_up = self.track.latest_s < self._queue[0].measurements.time_s[-1]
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
