"""The navigator: a filter that runs a few seconds behind the input, and its way back.

Input is logged by step, so it may come late and in any order. The filter takes each step once it
is complete, and an estimate carries a copy of it on to the present. Checkpoints let it take late
input after all, and undo GNSS that has proved false.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, groups
from ..estimation.overbound import risk_multiples
from ..estimation.sampling import evenly_spaced
from ..gnss import GnssFix
from ..measurements import Measurements
from ..models import states
from ..odometry.track import OdometryTrack, Vector
from ..orbits.catalog import Catalog
from ..orbits.geodesy import geodetic_to_ecef
from ..settings import Settings
from . import aids, doppler
from . import layout as at
from .branching import branch
from .estimate import Estimate, estimate_of
from .filter import Filter
from .labels import labelled
from .motion import Way
from .seeding import Seed

STEP_S = 5.0
# A step is taken this long after its end, when most of its input has come.
_LAG_S = 2.0
# Input is kept for so many steps, with a checkpoint at each of the last few and at every so many.
_LOGGED_STEPS, _RECENT_STEPS, _CHECKPOINT_STEPS = 1_440, 12, 60
_MOST_ROWS = 64
# Each step that is taken pays for so many that late input makes it take again.
_REPLAYS_PER_STEP = 8
# Odometry bridges a gap between samples this long, and reaches this far beyond the last.
_ODOMETRY_GAP_S, _ODOMETRY_REACH_S = 60.0, 10.0
# Beyond this 1σ the Doppler curves change shape, and only a fix finds the vehicle again.
_LOST_M = 60e3
# A chase after timestamps that are minutes off takes up to so many steps, in jumps of over this
# size. Other jumps may have begun it so many steps before the first of those.
_CHASE_STEPS, _CHASE_JUMP_S, _MISLED_STEPS = 180, 5.0, 24
_HEIGHT_STEPS, _MOST_IDLE_STEPS = 12, 300


@dataclass(frozen=True, eq=False)
class World:
    """What the navigator reads, and never changes."""

    settings: Settings
    catalog: Catalog
    odometry: OdometryTrack
    antenna_m: Vector = (0.0, 0.0, 0.0)
    base: doppler.Listening | None = None


class Past(NamedTuple):
    """What the filter held at the end of a step. The time offset is NaN before any Doppler."""

    estimate: Estimate
    time_offset_s: float
    time_sigma_s: float


@dataclass
class _Step:
    """One step's input, and what came of it."""

    rover: list[Measurements] = field(default_factory=list)
    base: list[Measurements] = field(default_factory=list)
    gnss: dict[int, GnssFix] = field(default_factory=dict)
    pressure: dict[int, tuple[float, float]] = field(default_factory=dict)
    seed: Seed | None = None
    past: Past | None = None


def _step_of(time_s: float) -> int:
    """A step is named after its end."""
    return math.ceil(time_s / STEP_S)


class Navigator:
    """Add input, and ask for ``estimate`` at times that mostly ascend.

    Attributes:
        filter: At the end of the last step taken, or None while the position is unknown.
        set_aside: The receivers and tuners whose timestamps have proved minutes off. Their
            measurements are left out until a certified fix has come.
    """

    def __init__(self) -> None:
        self.filter: Filter | None = None
        self.set_aside: set[tuple[str, int]] = set()
        self._log: dict[int, _Step] = {}
        self._checkpoints: dict[int, Filter | None] = {}
        self._taken: int | None = None
        self._again_from, self._credit = math.inf, 0.0

    def add_measurements(self, heard: Measurements, *, of_base: bool = False) -> None:
        heard = self._kept(heard, doppler.BASE if of_base else doppler.ROVER)
        for step, mine in groups(np.ceil(heard.time_s / STEP_S).astype(np.int64)):
            parts = self._entry(step).base if of_base else self._entry(step).rover
            parts.append(heard[mine])
            if sum(map(len, parts)) > 2 * _MOST_ROWS:
                every = Measurements.concatenate(parts)
                order = np.lexsort((every.time_s, every.norad_id))
                parts[:] = [every[order[evenly_spaced(len(every), _MOST_ROWS)]]]

    def add_gnss(self, fix: GnssFix) -> None:
        """Take a trusted fix. One for each second is enough."""
        self._entry(_step_of(fix.time_s)).gnss[math.ceil(fix.time_s)] = fix

    def add_pressure(self, time_s: float, pressure_pa: float) -> None:
        self._entry(_step_of(time_s)).pressure[math.ceil(time_s)] = time_s, pressure_pa

    def note_odometry(self, time_s: float) -> None:
        """A sample has come, which the filter may have done without."""
        if self._taken is not None and time_s < self._taken * STEP_S - _ODOMETRY_REACH_S:
            self._entry(_step_of(time_s))

    def add_seed(self, seed: Seed) -> None:
        """Start again from a position, or learn the receiver's clock from it."""
        entry = self._entry(_step_of(seed.time_s))
        if seed.restarts or entry.seed is None:
            entry.seed, self._credit = seed, math.inf
        self.set_aside.clear()

    def distrust_gnss(self, after_s: float) -> None:
        """Go back to a time, and on again without GNSS. From before the log, only a fix helps."""
        step = _step_of(after_s) if math.isfinite(after_s) else -math.inf
        for entry in (entry for number, entry in self._log.items() if number >= step):
            entry.gnss.clear()
            entry.seed = entry.seed if entry.seed and entry.seed.anchor == "start" else None
        self._again_from, self._credit = min(self._again_from, step), math.inf
        if not any(number < step for number in self._checkpoints):
            self._checkpoints = dict.fromkeys(sorted(self._checkpoints)[:1])

    def resume(self, stored: Filter) -> None:
        self.filter, self._taken = stored, _step_of(stored.time_s)
        self._checkpoints = {self._taken: stored.copy()}

    def past(self, time_s: float) -> Past | None:
        """What the filter held at the end of the step of a time, or of the last step taken."""
        if self._taken is None or not math.isfinite(time_s):
            return None
        entry = self._log.get(min(_step_of(time_s), self._taken))
        return entry.past if entry else None

    def estimate(self, time_s: float, world: World) -> Estimate | None:
        """The estimate at a time, from all input up to then; None if the position is unknown."""
        self.advance(time_s, world)
        return self.peek(time_s, world)

    def peek(self, time_s: float, world: World) -> Estimate | None:
        """The same without taking a step. None also for a time that the filter has passed."""
        f, taken = self.filter and self.filter.copy(motion_only=True), self._taken
        if taken is None or not 0 <= time_s - taken * STEP_S < _LOGGED_STEPS * STEP_S:
            return None
        entries = [self._log[n] for n in range(taken + 1, _step_of(time_s) + 1) if n in self._log]
        fixes = [fix for entry in entries for fix in entry.gnss.values() if fix.time_s <= time_s]
        latest = max(fixes, default=None)
        for seed in (e.seed for e in entries if e.seed and e.seed.time_s <= time_s):
            f = seed.applied(f, world.settings)
        if latest and f is None:
            f = _from_gnss(latest, world.settings)
        elif latest and f is not None:
            _predict(f, latest.time_s, world)
            aids.update_gnss(f, [latest], _way(f, np.array([latest.time_s]), world))
        if f is None:
            return None
        yaw_rad, climb_mps = _predict(f, time_s, world)
        found = estimate_of(f, world.settings, yaw_rad, climb_mps)
        pose = None if f.odometry_m is None else (*f.odometry_m.tolist(), yaw_rad or 0.0)
        return replace(found, time_s=time_s, odometry=pose)

    def advance(self, time_s: float, world: World) -> None:
        """Take every step that is complete at a time, again if input has come late."""
        last = _step_of(time_s - _LAG_S) - 1
        if self._taken is None:
            self._taken = max(min(self._log, default=last), last - _LOGGED_STEPS) - 1
            self._checkpoints[self._taken] = None
        if (
            self.filter is not None
            and (suited := self.filter.under(world.settings)) is not self.filter
        ):
            self.resume(suited)
        self._credit += _REPLAYS_PER_STEP * max(last - self._taken, 0)
        if last < self._taken - _RECENT_STEPS:  # the stream has gone back
            self._go_back(last + 1, or_forget=True)
        elif self._again_from <= self._taken and self._taken - self._again_from <= self._credit:
            self._go_back(self._again_from, or_forget=False)
        while self._taken < last:
            self._taken = self._next_step(last)
            self._take(self._taken, world)
            if self.filter and (tuners := doppler.beyond_reach(self.filter) - self.set_aside):
                self._go_on_without(tuners, self._chase_began(self._taken) - _MISLED_STEPS)

    def _chase_began(self, last: int) -> int:
        """The last step before the timestamps' offset first jumped."""
        steps = range(last - _CHASE_STEPS, last + 1)
        pasts = (self.past(step * STEP_S) for step in steps)
        offsets_s = [past.time_offset_s if past else math.nan for past in pasts]
        return steps[int(np.argmax(np.abs(np.diff(offsets_s)) > _CHASE_JUMP_S))]

    def _go_on_without(self, tuners: set[tuple[str, int]], step: int) -> None:
        """Go back to a step, as the jumps by which the filter has chased them have moved it too."""
        self.set_aside |= tuners
        for entry in (entry for number, entry in self._log.items() if number >= step):
            entry.rover = [self._kept(each, doppler.ROVER) for each in entry.rover]
            entry.base = [self._kept(each, doppler.BASE) for each in entry.base]
        self._go_back(min(self._again_from, step), or_forget=False)

    def _kept(self, heard: Measurements, receiver: str) -> Measurements:
        tuners = [tuner_id for name, tuner_id in self.set_aside if name == receiver]
        return heard[~np.isin(heard.tuner_id, tuners)] if tuners else heard

    def _entry(self, step: int) -> _Step:
        if self._taken is not None and self._taken - _LOGGED_STEPS < step <= self._taken:
            self._again_from = min(self._again_from, step)
        if step not in self._log and len(self._log) > 2 * _LOGGED_STEPS:
            near = step if self._taken is None else self._taken
            kept = sorted(self._log, key=lambda number: abs(number - near))[
                : 3 * _LOGGED_STEPS // 2
            ]
            self._log = {number: self._log[number] for number in kept}
        return self._log.setdefault(step, _Step())

    def _go_back(self, step: float, *, or_forget: bool) -> None:
        earlier = [number for number in self._checkpoints if number < step]
        if not earlier and or_forget:
            self._checkpoints = {int(step) - 1: None}
        assert self._taken is not None
        to = max(earlier) if earlier else min(self._checkpoints)
        self._credit = 0.0 if self._credit == math.inf else max(self._credit - self._taken + to, 0)
        self._checkpoints = {n: kept for n, kept in self._checkpoints.items() if n <= to}
        stored = self._checkpoints[to]
        self.filter, self._taken, self._again_from = stored and stored.copy(), to, math.inf

    def _next_step(self, last: int) -> int:
        """A long silence is crossed in strides."""
        assert self._taken is not None
        step = self._taken + 1
        if step in self._log or last - step < _RECENT_STEPS:
            return step
        until = min((number for number in self._log if step < number <= last), default=last)
        stride = until - step if self.filter is None else max((until - step) // _MOST_IDLE_STEPS, 6)
        return min(step + stride, until)

    def _take(self, step: int, world: World) -> None:
        entry, settings, f = self._log.setdefault(step, _Step()), world.settings, self.filter
        fixes, time_s = sorted(entry.gnss.values()), step * STEP_S
        f = f and f.under(settings)
        if entry.seed:
            f = entry.seed.applied(f, settings)
        if f is None and fixes:
            f = _from_gnss(fixes.pop(0), settings)
        entry.past = None
        if f is not None:
            since_s = f.time_s
            _predict(f, time_s, world)
            if fixes := [fix for fix in fixes if fix.time_s > since_s]:
                aids.update_gnss(f, fixes, _way(f, np.array([fix.time_s for fix in fixes]), world))
            if entry.pressure:
                aids.update_pressure(f, list(entry.pressure.values()))
            if step % _HEIGHT_STEPS == 0:
                aids.update_height(f, settings)
            _hear(f, entry, since_s, world)
            entry.past = _past_of(f, settings)
            branch(f, max(time_s - since_s, STEP_S), settings)
            if not np.trace(f.bank.covariance[0, at.LEVEL, at.LEVEL]) < _LOST_M**2:
                f = None
        self.filter = f
        self._keep(step)

    def _keep(self, step: int) -> None:
        """Make a checkpoint, and forget what no way back will need."""
        self._checkpoints[step] = self.filter and self.filter.copy()
        steps = sorted(self._checkpoints)
        if len(steps) > _RECENT_STEPS + 1:
            before, leaving = steps[-_RECENT_STEPS - 2 : -_RECENT_STEPS]
            if leaving - before < _CHECKPOINT_STEPS:
                del self._checkpoints[leaving]
        if len(steps) > _RECENT_STEPS + _LOGGED_STEPS // _CHECKPOINT_STEPS + 1:
            del self._checkpoints[steps[0]]
            self._log = {number: each for number, each in self._log.items() if number > steps[1]}


def _from_gnss(fix: GnssFix, settings: Settings) -> Filter:
    sigma_m, height_m = aids.sigmas_m(fix), fix.height_m
    if math.isnan(height_m):
        height_m, sigma_m[at.UP] = settings.height_m or 0.0, 3_000.0
    ecef_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, height_m)
    return Filter.at(fix.time_s, ecef_m, np.diag((2 * sigma_m) ** 2), "gnss", settings)


def _way(f: Filter, times_s: Floats, world: World) -> Way | None:
    """The odometry's way from some times to the filter's, if it has carried the filter there."""
    if f.odometry_m is None:
        return None
    found = world.odometry.follow(times_s, world.antenna_m, _ODOMETRY_GAP_S, _ODOMETRY_REACH_S)
    if found is None or found.jumped_s > times_s.min():
        return None
    return Way(f.odometry_m - found.position_m, found.velocity_mps)


def _predict(f: Filter, time_s: float, world: World) -> tuple[float | None, float]:
    """Take the filter on to a time. Returns the odometry's yaw and climb there, if it has any."""
    ends_s, settings = np.array([f.time_s, max(time_s, f.time_s)]), world.settings
    found = None
    if settings.vehicle != "fixed":
        found = world.odometry.follow(ends_s, world.antenna_m, _ODOMETRY_GAP_S, _ODOMETRY_REACH_S)
    way = None
    if found is not None and found.jumped_s <= f.time_s:
        start_m = found.position_m[0] if f.odometry_m is None else f.odometry_m
        way = Way(
            found.position_m[1] - [start_m, found.position_m[1]],
            found.velocity_mps,
            found.variance_m2,
        )
    turn = world.odometry.turn_across_jumps(*ends_s.tolist())
    if turn is not None and settings.odometry_heading_sigma_deg is None:
        # Odometry that restarts has another frame, in which the body faces as it did.
        angle_rad, sigma_rad = f.frame_rad()
        f.set_frame(angle_rad + turn[0], math.hypot(sigma_rad, turn[1]), settings)
    if time_s > f.time_s:
        f.predict(time_s, way, settings)
    f.odometry_m = found.position_m[1] if found and way else None
    if found is None or way is None:
        return None, 0.0
    return found.yaw_rad, float(found.velocity_mps[1, 2]) * (settings.vehicle != "boat")


def _hear(f: Filter, entry: _Step, since_s: float, world: World) -> None:
    """The base's measurements first, as they correct the orbits."""
    doppler.end_passes(f)
    if entry.base and world.base is not None:
        doppler.update(f, Measurements.concatenate(entry.base), None, world.base)
    if entry.rover:
        heard = Measurements.concatenate(entry.rover)
        heard = heard[heard.time_s > since_s]
        if len(heard):
            heard = labelled(f, heard, world.catalog, world.settings)
            way = _way(f, heard.time_s, world)
            doppler.update(f, heard, way, doppler.Listening(world.catalog, world.settings))


def _past_of(f: Filter, settings: Settings) -> Past:
    offsets = [
        k
        for k in f.index(states.TIME_OFFSET)
        if f.slots[k - at.MOTION_STATES].owner[0] == doppler.ROVER
    ]
    if not offsets:
        return Past(estimate_of(f, settings), math.nan, math.inf)
    each, weight = f.bank.mean[:, offsets], f.bank.weight
    mean_s = float(weight @ each[:, 0])
    sigma_s = np.sqrt(np.abs(f.bank.covariance[:, offsets, offsets]))
    # As a Gaussian, it must hold for every tuner, and out to the tails of the unlikely filters.
    multiple = risk_multiples(weight, weight == weight.max(), 1e-5)[:, None]
    reach_s = (np.abs(each - mean_s) + multiple * sigma_s) * (multiple > 0)
    return Past(estimate_of(f, settings), mean_s, float(reach_s.max() / multiple.max()))
