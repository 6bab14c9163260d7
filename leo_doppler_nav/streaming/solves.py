"""Makes a batch of each period that is due, and a fix of each solution."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..odometry.track import has_motion
from ..orbits.aliases import alias_reason, clock_error_s
from ..orbits.geodesy import enu_axes
from ..solution import Solution, Verdict
from .batcher import Batcher
from .carrying import Carrier
from .context import Context
from .fix import Fix, no_fix
from .jobs import SOLVER_FAILED, Batch
from .odometry_input import with_motion
from .options import FixMode
from .periods import Period

# Two solves of the same measurements that end this near each other have found the same fix.
_SAME_POSITION_M = 0.01


class Solves:
    """``take`` a batch whenever the solver is free, and hand its fix to ``finish``.

    Attributes:
        fix: The latest since a reset.
        without_odometry: How many measurements were left out of the latest batch.
        counts: ``fixes``, ``valid_fixes`` and ``solver_failures``, since the start.
    """

    def __init__(self, context: Context, batcher: Batcher, carrier: Carrier) -> None:
        self._context = context
        self._batcher = batcher
        self._carrier = carrier
        self.counts: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        self.fix: Fix | None = None
        self.without_odometry = 0
        self._none_had_odometry = False
        self._last_certified: Solution | None = None

    def start_mode_again(self) -> None:
        """Forget the fix, so that a mode that begins with a seed gives another."""
        self.fix = None
        self._batcher.forget_seed()

    def take(self, now_s: float, *, ended: bool) -> Batch | None:
        """The batch to solve now, if there is one. ``ended`` says that no more input will come."""
        context = self._context
        while (period := self._batcher.take(now_s, ended=ended)) is not None:
            measurements = with_motion(period.measurements, context)
            self.without_odometry = len(period.measurements) - len(measurements)
            self._none_had_odometry = not len(measurements)
            previous = self._last_certified if period.uses_previous else None
            if previous is None:
                self._batcher.note_cold_start()
            if len(measurements):
                batch = Batch(measurements, context.catalog, context.settings, previous)
                return replace(batch, with_sdp=not context.is_for_track)
            self._batcher.finish()
        return None

    def finish(self, solved: Fix, now_s: float) -> Fix | None:
        """The fix to publish, unless a reset came between or it only confirms the last."""
        period = self._batcher.taken
        if period is None:
            return None
        self._batcher.finish()
        if solved.solution.verdict is Verdict.CERTIFIED:
            self._last_certified = solved.solution
        if period.is_confirmation and self.fix and _same(solved, self.fix.origin or self.fix):
            return None
        fix = self._brought_up_to_date(solved, period, now_s)
        self.fix = fix
        if fix.valid and self._batcher.mode is FixMode.SEED:
            self._batcher.note_seed(solved.time_s)
        has_failed = solved.solution.cause == SOLVER_FAILED
        self.counts.update(fixes=1, valid_fixes=fix.valid, solver_failures=has_failed)
        return fix

    def fix_at(self, time_s: float) -> Fix:
        """Where the latest certified fix puts the robot at a time."""
        fix = self.fix
        if fix is None:
            return no_fix(time_s, self.obstacle() or "The first solve has not finished yet.")
        if not fix.valid or fix.time_s == time_s:
            return replace(fix, time_s=time_s)
        return self._carrier.carried(fix, time_s)

    def obstacle(self) -> str | None:
        """What stands between the input and a solve, and the remedy."""
        context = self._context
        measurements = self._batcher.next_measurements()
        if not len(measurements):
            if self.fix is None and context.newest_measurement_s == -math.inf:
                return "No measurements yet: publish them as PointCloud2 on the topic doppler."
            return None
        if not self._batcher.has_orbits(measurements):
            return "No orbits yet: publish TLE or OMM text on the topic ephemeris."
        has_odometry = context.options.use_odometry and len(context.odometry) > 0
        if not has_odometry or has_motion(measurements):
            return None
        lag_s = measurements.time_s[-1] - context.odometry.latest_s
        if lag_s > context.options.odometry_gap_s or self._none_had_odometry:
            return (
                "The odometry does not cover the newest measurements: keep it running, give "
                "it timestamps in UTC like theirs, or set use_odometry to false."
            )
        return None

    def _brought_up_to_date(self, fix: Fix, period: Period, now_s: float) -> Fix:
        """The fix, carried forward if it is outdated already when its solve ends."""
        waited_s = now_s - period.ended_at_s
        if not fix.valid or not self._carrier.is_outdated(fix, period.end_s + waited_s):
            return fix
        time_s = period.end_s
        # A short wait is left out, so that the fix does not depend on the solver's speed.
        if waited_s > self._context.options.max_fix_age_s / 2:
            time_s += waited_s
        return self._carrier.carried(fix, time_s) if time_s > fix.time_s else fix


def unless_alias(
    solution: Solution, known_m: Floats | None, name: str, context: Context
) -> Solution:
    """Refuse a fix that a clock which is whole or half orbits off gives from a known position."""
    if known_m is None or solution.verdict is not Verdict.CERTIFIED or solution.ecef_m is None:
        return solution
    # How far the offset that the solve has found has moved the position already.
    moved_m = np.zeros(3)
    if (per_second_m := solution.position_per_time_offset_mps) is not None:
        moved_m = per_second_m @ enu_axes(solution.ecef_m) * (solution.time_offset_s or 0.0)
    norad_ids = [each.norad_id for each in solution.satellites]
    error_s = clock_error_s(
        known_m, solution.ecef_m, moved_m, context.catalog, norad_ids, context.newest_measurement_s
    )
    if not error_s:
        return solution
    no_level: dict[str, Any] = {"protection_level_m": None, "protection_threat": None}
    reason = (
        f"{alias_reason(error_s, name)} If the clock is right and the vehicle was moved, call "
        "reset."
    )
    return replace(
        solution, verdict=Verdict.INCONSISTENT, cause="time_offset", reason=reason, **no_level
    )


def _same(first: Fix, second: Fix) -> bool:
    if first.solution.verdict is not second.solution.verdict or first.valid != second.valid:
        return False
    first_m = first.solution.ecef_m
    second_m = second.solution.ecef_m
    return first_m is None or second_m is None or math.dist(first_m, second_m) < _SAME_POSITION_M
