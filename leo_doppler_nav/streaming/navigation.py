"""The engine's navigator: what it is fed, when it reports, and its audit by each certified fix."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import asdict, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..calibration import Calibration
from ..formats.pressures import Pressure
from ..gnss import GnssFix
from ..measurements import Measurements
from ..navigation.epoch_record import EpochRecord
from ..navigation.estimate import Estimate, with_bias
from ..navigation.filter import GnssFault
from ..navigation.inputs import BaseReceiver, NavigatorInputs, NavigatorSettings
from ..navigation.navigator import Navigator
from ..navigation.prediction import follow_odometry
from ..navigation.records import GNSS, AidState, AidStatus
from ..navigation.seeding import Seed
from ..navigation.smoother.estimates import smoothed_estimates
from ..navigation.smoother.tape import Tape
from ..navigation.stored import from_arrays, to_arrays
from ..odometry.track import OdometryTrack, has_motion, samples_of
from ..orbits.geodesy import geodetic_to_ecef
from ..settings import Settings
from ..solution import Solution, Verdict, in_words
from .alignment.time_alignment import TimeAlignment
from .audit import DISAGREES, Audit, audit_of
from .base_station import stated_sigma_m
from .context import Context
from .fix import Fix, gated, no_fix, position_of
from .options import BatchOptions
from .state_file import Restart, Sections

# After a delay it reports this much of the time that it has missed.
_CATCH_UP_S = 5.0
# The stream has started again if its time is this much earlier than the last report.
_RESTART_S = 60.0
# The navigator still follows GNSS this long after its last fix.
_FOLLOWS_GNSS_S = 15.0
# GNSS's clock may be another, so it stands in only once nothing else has come for this long.
_GNSS_ALONE_S = 3.0
# The navigator has processed any input this long after its time.
_EPOCH_DONE_S = 10.0
# The stated start is placed this long before the first measurement, which then counts.
_JUST_BEFORE_S = 1e-3
# The share of a report's interval by which rounding may have moved its time.
_ROUNDING = 1e-3
_LOST = (
    "The navigator has no position yet. It needs a GNSS fix, a certified fix, or a position in "
    "the setting start."
)
_ANCHORS = {"gnss": "the last GNSS fix", "start": "the stated start", "fix": "a certified fix"}


class Report(NamedTuple):
    """The navigator at one time: a fix that is gated like any other, and the whole estimate."""

    fix: Fix
    estimate: Estimate | None


class Navigation:
    """The navigator always runs. While ``navigation_rate_hz`` is 0 it only does not report.

    Attributes:
        latest: The last report.
        audit: The last one.
        known_m: The last position that anything has given, which a wrong clock cannot move.
        gnss_offset_m: How far GNSS's positions may be off because its clock is not the stream's.
        gnss_step_m: How far they may be off because they have stepped.
        origin_m: That of the map frame: the first position, for good.
        counts: ``audits`` and ``restarts``, since the start.
    """

    def __init__(
        self, context: Context, alignment: TimeAlignment, calibration: Calibration | None
    ) -> None:
        self._context = context
        self._alignment = alignment
        self._calibration = calibration
        self._has_had_measurements = False
        # One for each navigator so far, if the track is to be smoothed.
        self._tapes: list[Tape] | None = None
        self.origin_m: Floats | None = None
        self.counts: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        self.known_m: Floats | None = None
        self.base_fix: GnssFix | None = None
        self.start_again()

    def start_again(self) -> None:
        """Forget all that has a time."""
        self._navigator = Navigator()
        if self._tapes is not None:
            self._tapes.append(Tape())
            self._navigator = Navigator(self._tapes[-1])
        # The motion that the measurements hold themselves, which stands in for absent odometry.
        self._measured_motion = OdometryTrack(lacks_attitude=True)
        self.audit: Audit | None = None
        self.latest: Report | None = None
        self.gnss_offset_m = 0.0
        self.gnss_step_m = 0.0
        self._gnss_rejection = ""
        self._gnss_rejected_s = -math.inf
        self._reported_s = -math.inf
        self._first_gnss_s = math.inf
        self._last_gnss_s = -math.inf
        self._asked_for_s = -math.inf
        self._speed_mps = 0.0

    def record_for_smoothing(self) -> None:
        """Call it before any input. The record grows for as long as the stream lasts."""
        self._tapes = []
        self.start_again()

    def smoothed(self) -> list[Estimate]:
        """The best track from all input, once that has ended. It is gated like the reports."""
        assert self._tapes is not None
        options = self._context.options
        estimates = []
        if math.isfinite(self._reported_s):
            self._navigator.finish(self._reported_s, self.inputs)
        for tape in self._tapes:
            end_s = self._reported_s if tape is self._tapes[-1] else math.inf
            estimates += smoothed_estimates(tape, options.navigation_rate_hz, end_s)
        return [each for each in estimates if _gated_fix(each, "", options).valid]

    @property
    def is_reporting_positions(self) -> bool:
        """Whether its reports have a position, on the clock of the measurements."""
        context = self._context
        if not context.options.navigation_rate_hz or not math.isfinite(context.time_s):
            return False
        return self.latest is not None and self.latest.estimate is not None

    @property
    def inputs(self) -> NavigatorInputs:
        context = self._context
        options = context.options
        settings = _assumed(context.settings, options.max_speed_mps)
        base = None
        if (fix := self.base_fix) is not None and options.use_base:
            sigma_m = stated_sigma_m(fix, settings)
            of_base = replace(settings, time_sigma_s=None, base_sigma_m=sigma_m)
            base_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, fix.height_m)
            base = BaseReceiver(base_m, of_base)
        odometry = self._measured_motion
        if options.use_odometry and len(context.odometry):
            odometry = context.odometry
        return NavigatorInputs(
            settings, context.catalog, odometry, options.antenna_m, base, self._calibration
        )

    @property
    def warning(self) -> str | None:
        """Which measurements the navigator leaves out, if any."""
        if not (set_aside := self._navigator.set_aside):
            return None
        names = " and ".join(
            f"the {tuner.station.value}'s tuner {tuner.tuner_id} are {abs(offset_s):,.0f} s off"
            for tuner, offset_s in sorted(set_aside.items())
        )
        return (
            f"The timestamps of {names}. The navigator will not use those measurements until there "
            "is a certified fix. Set that receiver's clock to UTC."
        )

    @property
    def gnss_fault(self) -> GnssFault | None:
        """A drift of GNSS that the navigator has found, or None.

        It is None soon after a clock step, when input from before and after the step is mixed.
        """
        if self._alignment.steps.recent_sizes_s(self._context.time_s):
            return None
        return self._navigator.gnss_fault

    @property
    def gnss_rejection(self) -> str:
        """Why the GNSS fixes that still come are left out, or empty."""
        is_recent = self._context.time_s - self._gnss_rejected_s < _FOLLOWS_GNSS_S
        return self._gnss_rejection if is_recent else ""

    def reject_gnss(self, reason: str) -> None:
        """Say why the latest fix was left out. An empty reason says that it was not."""
        self._gnss_rejection = reason
        self._gnss_rejected_s = self._context.time_s

    def travelled_m(self, since_s: float, time_s: float) -> float | None:
        """The distance by the odometry, if there is any that the navigator has not rejected."""
        running = self._navigator.filter
        if running is None or not running.uses_odometry:
            return None
        followed = follow_odometry(np.array([since_s, time_s]), self.inputs)
        return None if followed is None else math.dist(*followed.position_m[:, :2])

    def add_measurements(self, measurements: Measurements, *, of_base: bool = False) -> None:
        """Take usable measurements in order of time."""
        if not of_base and not self._has_had_measurements:
            self._has_had_measurements = True
            self._use_stated_start(float(measurements.time_s[0]))
        if has_motion(measurements):
            if not of_base and not len(self._context.odometry):
                self._add_measured_motion(measurements)
            measurements = measurements.with_motion(0, 0)
        self._navigator.add_measurements(measurements, of_base=of_base)

    def add_gnss(self, fix: GnssFix) -> None:
        """Take a fix that is trusted, on the clock of the measurements."""
        self._first_gnss_s = min(self._first_gnss_s, fix.time_s)
        self._last_gnss_s = fix.time_s
        self._navigator.add_gnss(fix)

    def add_pressure(self, pressure: Pressure) -> None:
        self._navigator.add_pressure(*pressure)

    def note_odometry(self, time_s: float) -> None:
        self._navigator.note_odometry(time_s)

    def replay_from(self, time_s: float) -> None:
        self._navigator.replay_from(time_s)

    def distrust_gnss(self, after_s: float) -> None:
        """Undo what GNSS has said since a time."""
        self._navigator.distrust_gnss(after_s)
        self._asked_for_s = self._context.time_s
        self._last_gnss_s = -math.inf
        self.known_m = None

    def due(self) -> list[Report]:
        """Bring the navigator up to the present. Returns the reports whose time has come."""
        if not self._context.options.navigation_rate_hz:
            self._advance()
            return []
        reports = []
        for time_s in self._report_times_s():
            report = self._report(time_s, self._navigator.estimate(time_s, self.inputs))
            reports.append(report)
            self.latest = report
            self._reported_s = time_s
            if report.estimate is not None and self._tapes:
                self._tapes[-1].note_report(report.estimate)
            if report.estimate is not None and report.fix.valid:
                self._note_position(report.estimate.ecef_m)
        return reports

    def at(self, time_s: float) -> Report:
        """For a time near the present."""
        self._asked_for_s = self._context.time_s
        if not self._advance():
            return self._report(time_s, None)
        return self._report(time_s, self._navigator.peek(time_s, self.inputs))

    def past(self, time_s: float) -> EpochRecord | None:
        """What the filter held at an earlier time."""
        self._advance()
        return self._navigator.record_at(time_s)

    def audit_with(self, fix: Fix) -> str | None:
        """Compare with a valid fix, and start from it if need be. Returns a warning, if any."""
        if not self._context.options.navigation_rate_hz:
            self.known_m = fix.solution.ecef_m
        past = self.past(fix.time_s)
        if past is None:
            self._navigator.add_seed(seed_of(fix, restarts=True))
            return None
        follows_gnss = self._last_gnss_s >= fix.time_s - _FOLLOWS_GNSS_S
        audit = audit_of(past.estimate, fix, follows_gnss=follows_gnss)
        self.audit = audit
        self.counts["audits"] += 1
        if audit.restarted and audit.verdict == DISAGREES:
            self.counts["restarts"] += 1
        if not follows_gnss or self._navigator.set_aside:
            self._navigator.add_seed(seed_of(fix, restarts=audit.restarted))
        return audit.warning

    def save(self) -> Sections:
        # A rollback may be pending, and the stored filter must have been through it.
        self._advance()
        running = self._navigator.filter
        places = {"known_m": self.known_m, "map_origin_m": self.origin_m}
        return {
            "navigator": to_arrays(running) if running else {},
            "places": {name: each for name, each in places.items() if each is not None},
        }

    def restore(self, sections: Sections, restart: Restart) -> None:
        places = sections.get("places", {})
        if "known_m" in places:
            self.known_m = places["known_m"].reshape(3)
        if not restart.is_recent:
            return
        if "map_origin_m" in places:
            self.origin_m = places["map_origin_m"].reshape(3)
        if "navigator" in sections and (stored := from_arrays(sections["navigator"])):
            self._navigator.resume(stored)

    def _advance(self) -> bool:
        """False while the stream has no time."""
        context = self._context
        time_s = context.time_s
        if not context.options.navigation_rate_hz:
            # Nobody reads it in a silence, which it can cross later in far fewer steps.
            needed_s = max(context.newest_measurement_s, self._last_gnss_s, self._asked_for_s)
            time_s = min(time_s, needed_s + _EPOCH_DONE_S)
        if not math.isfinite(time_s):
            return False
        self._navigator.advance(time_s, self.inputs)
        return True

    def _use_stated_start(self, first_s: float) -> None:
        settings = self._context.settings
        if settings.start is None or self._navigator.filter is not None:
            return
        seed = Seed.of_start(first_s - _JUST_BEFORE_S, settings)
        self._navigator.add_seed(seed)
        if self.origin_m is None:
            self.origin_m = seed.ecef_m

    def _add_measured_motion(self, measurements: Measurements) -> None:
        for sample in samples_of(measurements):
            self._measured_motion.add(sample)
        if self._measured_motion.full:
            self._measured_motion.prune(np.zeros(0))

    def _note_position(self, ecef_m: Floats) -> None:
        self.known_m = ecef_m
        if self.origin_m is None:
            self.origin_m = ecef_m

    def _report_times_s(self) -> list[float]:
        """The multiples of the reports' interval that have passed since the last report."""
        rate_hz = self._context.options.navigation_rate_hz
        time_s = self._context.time_s
        if time_s == -math.inf and self._last_gnss_s > self._first_gnss_s + _GNSS_ALONE_S:
            time_s = self._last_gnss_s
        if time_s == -math.inf:
            return []
        last = math.floor(time_s * rate_hz)
        if self._reported_s == -math.inf or time_s < self._reported_s - _RESTART_S:
            return [last / rate_hz]
        since_s = max(self._reported_s, time_s - _CATCH_UP_S - 1 / rate_hz)
        first = math.floor(since_s * rate_hz + _ROUNDING) + 1
        times_s = [count / rate_hz for count in range(first, last + 1)]
        # An audit may have taken the filter past some of them, which are then too late to report.
        return [each for each in times_s if each >= self._navigator.processed_s]

    def _report(self, time_s: float, estimate: Estimate | None) -> Report:
        if estimate is None:
            return Report(no_fix(time_s, _LOST), None)
        timing_error_m = self._timing_error_m(estimate)
        step_m = self.gnss_step_m if estimate.anchor == GNSS else 0.0
        estimate = with_bias(with_bias(estimate, timing_error_m), step_m)
        if self._tapes:
            self._tapes[-1].note_bias(time_s, timing_error_m + step_m)
        if rejection := self.gnss_rejection:
            rejected = AidStatus(AidState.REJECTED, rejection)
            estimate = replace(estimate, aids={**estimate.aids, GNSS: rejected})
        since_s = max(time_s - estimate.anchored_s, 0)
        reason = (
            f"The error is within {in_words(estimate.protection_level_m)}. It is {since_s:,.0f} s "
            f"since {_ANCHORS[estimate.anchor]}."
        )
        if warning := self.warning:
            reason += f" {warning}"
        return Report(_gated_fix(estimate, reason, self._context.options), estimate)

    def _timing_error_m(self, estimate: Estimate) -> float:
        """The distance travelled in a clock step that is recent, or in GNSS's offset."""
        step_s = self._alignment.steps.uncertainty_s(self._context.time_s)
        speed_mps = math.hypot(*estimate.velocity_enu_mps[:2])
        # A step may spoil the velocity as well, so the largest since just before it counts.
        self._speed_mps = max(speed_mps, self._speed_mps) if step_s else speed_mps
        error_m = self._speed_mps * step_s
        return max(error_m, self.gnss_offset_m) if estimate.anchor == GNSS else error_m


def _gated_fix(estimate: Estimate, reason: str, options: BatchOptions) -> Fix:
    solution = Solution(verdict=Verdict.UNCERTIFIED, reason=reason, **position_of(estimate))
    fix = Fix(solution=solution, time_s=estimate.time_s, span_s=0.0, valid=True, reason=reason)
    return gated(fix, options, "The navigator's", "Waiting for passes, or for GNSS.")


def seed_of(fix: Fix, *, restarts: bool) -> Seed:
    """A valid fix, as the start of a filter."""
    return Seed.of_fix(fix.time_s, fix.solution, *fix.front_end, restarts=restarts)


@lru_cache(maxsize=2)
def _assumed(settings: Settings, max_speed_mps: float | None) -> NavigatorSettings:
    return NavigatorSettings(**asdict(settings), max_speed_mps=max_speed_mps)
