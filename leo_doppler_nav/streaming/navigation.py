"""The engine's navigator: what it is fed, when it reports, and its audit by each certified fix."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import asdict, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..gnss import GnssFix
from ..measurements import Measurements
from ..navigation.doppler import Listening
from ..navigation.estimate import Estimate, with_bias
from ..navigation.navigator import Navigator, Past, World
from ..navigation.seeding import Seed
from ..navigation.threats import Assumed
from ..odometry.track import OdometryTrack, has_motion, samples_of
from ..orbits.geodesy import enu_axes, geodetic_to_ecef
from ..settings import Settings
from ..solution import Solution, Verdict, in_words
from .base_station import stated_sigma_m
from .context import Context
from .fix import Fix, gated, no_fix, position_of
from .window import usable

AGREES, DISAGREES = "agrees", "disagrees"
# Two estimates that are so many of their joint σ apart cannot both be right.
_APART_SIGMAS = 6.0
# A fix that is so many times more exact than the navigator replaces it.
_BETTER = 2.0
# After a delay it reports this much of the time that it has missed.
_CATCH_UP_S = 5.0
# The stream has started again if its time is this much earlier. GNSS this recent still leads.
_BACK_S, _LED_S = 60.0, 15.0
# GNSS's clock may be another, so it stands in only once nothing else has come for this long.
_ALONE_S = 3.0
_LOST = (
    "The navigator has no position yet: it starts from GNSS, from start, or from a certified fix."
)


class Audit(NamedTuple):
    """How far the certified fix for a time was from the navigator, and what came of that."""

    time_s: float
    verdict: str
    distance_m: float
    restarted: bool


class Report(NamedTuple):
    """The navigator at one time: a fix that is gated like any other, and the whole estimate."""

    fix: Fix
    estimate: Estimate | None


class Navigation:
    """Does nothing while ``navigation_rate_hz`` is 0.

    Attributes:
        latest: The last report.
        known_m: The last position that anything has given, which a wrong clock cannot move.
        gnss_offset_m: How far GNSS's positions may be off because its clock is not the stream's.
        time_doubt_s: How far a report's time may be off because a clock has just been set.
        origin_m: That of the map frame: the first position, for good.
        counts: ``audits`` and ``restarts``, since the start.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._start_used = context, False
        self.origin_m: Floats | None = None
        self.counts: Counter[str] = Counter()
        self.reset()

    def reset(self) -> None:
        self.known_m: Floats | None = None
        self.base_fix: GnssFix | None = None
        self.start_again()

    def start_again(self) -> None:
        """Forget all that has a time."""
        self.navigator, self._own_odometry = Navigator(), OdometryTrack()
        self.audit: Audit | None = None
        self.latest: Report | None = None
        self._reported_s = self._gnss_s = self._audited_s = -math.inf
        self._first_gnss_s, self.gnss_offset_m = math.inf, 0.0
        self.time_doubt_s = self._speed_mps = 0.0

    @property
    def running(self) -> bool:
        return self._context.options.navigation_rate_hz > 0

    @property
    def world(self) -> World:
        context, options, base = self._context, self._context.options, None
        settings = _assumed(context.settings, options.max_speed_mps)
        if (fix := self.base_fix) is not None and options.use_base:
            of_base = replace(
                settings, time_sigma_s=None, base_sigma_m=stated_sigma_m(fix, settings)
            )
            base = Listening(context.catalog, of_base, geodetic_to_ecef(*fix[1:4]))
        odometry = context.odometry if options.use_odometry and len(context.odometry) else None
        return World(
            settings, context.catalog, odometry or self._own_odometry, options.antenna_m, base
        )

    def add_measurements(self, heard: Measurements, *, of_base: bool = False) -> None:
        heard, settings = heard[usable(heard)], self._context.settings
        if not (self.running and len(heard)):
            return
        if not (of_base or self._start_used):
            self._start_used = True
            if settings.start is not None and self.navigator.filter is None:
                start_m = geodetic_to_ecef(*settings.start)
                covariance_m2 = settings.start_sigma_m**2 * np.eye(3)
                first_s = float(heard.time_s.min()) - 1e-3
                self.navigator.add_seed(Seed(first_s, start_m, covariance_m2, "start", False))
                self.origin_m = start_m if self.origin_m is None else self.origin_m
        if has_motion(heard):
            for sample in samples_of(heard) if not (of_base or len(self._context.odometry)) else ():
                self._own_odometry.add(sample)
            if self._own_odometry.full:
                self._own_odometry.prune(np.zeros(0))
            heard = heard.with_motion(0, 0)
        self.navigator.add_measurements(heard, of_base=of_base)

    def add_gnss(self, fix: GnssFix) -> None:
        """Take a fix that is trusted, on the clock of the measurements."""
        if self.running:
            self._gnss_s, self._first_gnss_s = fix.time_s, min(self._first_gnss_s, fix.time_s)
            self.navigator.add_gnss(fix)

    def distrust_gnss(self, after_s: float) -> None:
        """Undo what GNSS has said since a time."""
        self.navigator.distrust_gnss(after_s)
        self._gnss_s, self.known_m = -math.inf, None

    def due(self) -> list[Report]:
        """The reports whose time has come."""
        time_s, rate_hz = self._context.time_s, self._context.options.navigation_rate_hz
        if time_s == -math.inf and self._gnss_s > self._first_gnss_s + _ALONE_S:
            time_s = self._gnss_s
        if not self.running or time_s == -math.inf:
            return []
        if time_s < self._reported_s - _BACK_S:
            self._reported_s = -math.inf
        since_s = max(self._reported_s, time_s - _CATCH_UP_S - 1 / rate_hz)
        first, last = math.floor(since_s * rate_hz + 1e-3) + 1, math.floor(time_s * rate_hz)
        if self._reported_s == -math.inf:
            first = last
        reports = [
            self._report(each / rate_hz, self.navigator.estimate(each / rate_hz, self.world))
            for each in range(first, last + 1)
        ]
        for self.latest in reports:
            self._reported_s, estimate = self.latest.fix.time_s, self.latest.estimate
            if estimate is not None and self.latest.fix.valid:
                self.known_m = estimate.ecef_m
                self.origin_m = estimate.ecef_m if self.origin_m is None else self.origin_m
        return reports

    def at(self, time_s: float) -> Report:
        """For a time near the present."""
        if not self.running or not math.isfinite(now_s := self._context.time_s):
            return self._report(time_s, None)
        self.navigator.advance(now_s, self.world)
        return self._report(time_s, self.navigator.peek(time_s, self.world))

    def carrying(self, since_s: float, time_s: float) -> Estimate | None:
        """The estimate, if a fix has audited it and GNSS has had no say in it since."""
        return self.at(time_s).estimate if self._gnss_s < since_s <= self._audited_s else None

    def past(self, time_s: float) -> Past | None:
        if self.running and math.isfinite(now_s := self._context.time_s):
            self.navigator.advance(now_s, self.world)
        return self.navigator.past(time_s)

    def audited_by(self, fix: Fix, heard: Measurements) -> str | None:
        """Compare with a valid fix, and start from it if need be. Returns a warning, if any."""
        found, past = fix.solution, self.past(fix.time_s)
        assert found.ecef_m is not None and found.covariance_enu_m2 is not None
        if not self.running:
            self.known_m = found.ecef_m
            return None
        restarts, warning, self._audited_s = True, None, fix.time_s
        if past is not None:
            own = past.estimate
            apart_m = enu_axes(own.ecef_m) @ (found.ecef_m - own.ecef_m)
            apart_m = (apart_m - own.velocity_enu_mps * (fix.time_s - own.time_s))[:2]
            joint_m2 = (own.covariance_enu_m2 + found.covariance_enu_m2)[:2, :2]
            distance_m = max(math.hypot(*apart_m), math.dist(found.ecef_m, own.ecef_m) - 50e3)
            agrees = distance_m <= own.protection_level_m + (found.protection_level_m or math.inf)
            agrees &= bool(apart_m @ np.linalg.solve(joint_m2, apart_m) <= _APART_SIGMAS**2)
            better = _BETTER * (found.horizontal_sigma_m or math.inf) < own.horizontal_sigma_m
            # Whether GNSS is right is for its own check to say.
            restarts = (better or not agrees) and self._gnss_s < fix.time_s - _LED_S
            self.audit = Audit(fix.time_s, AGREES if agrees else DISAGREES, distance_m, restarts)
            self.counts.update(audits=1, restarts=restarts and not agrees)
            if not agrees:
                warning = f"The certified fix is {in_words(distance_m)} from the navigator"
                warning += ", which starts again from it." if restarts else ", which follows GNSS."
        if restarts or self._gnss_s < fix.time_s - _LED_S:
            first = np.lexsort((heard.carrier_hz, heard.tuner_id))[0]
            front_end = int(heard.tuner_id[first]), float(heard.carrier_hz[first])
            given = fix.time_s, found.ecef_m, found.covariance_enu_m2
            self.navigator.add_seed(Seed(*given, "fix", restarts, found, front_end))
        return warning

    @property
    def warning(self) -> str | None:
        """Which measurements the navigator leaves out, if any."""
        if not (tuners := sorted(self.navigator.set_aside)):
            return None
        names = " and ".join(f"the {receiver}'s tuner {tuner_id}" for receiver, tuner_id in tuners)
        return (
            f"The timestamps of {names} are minutes off, so the navigator does without those "
            "measurements until a certified fix. Set that clock to UTC."
        )

    def _report(self, time_s: float, estimate: Estimate | None) -> Report:
        if estimate is None:
            return Report(no_fix(time_s, _LOST), None)
        # The step may spoil the velocity as well, so the largest since just before it counts.
        before_mps = self._speed_mps if self.time_doubt_s else 0.0
        self._speed_mps = max(math.hypot(*estimate.velocity_enu_mps[:2]), before_mps)
        way_m = self._speed_mps * self.time_doubt_s
        estimate = with_bias(estimate, max(way_m, self.gnss_offset_m * (estimate.anchor == "gnss")))
        reason = (
            f"Within {in_words(estimate.protection_level_m)}, "
            f"{max(time_s - estimate.anchored_s, 0):,.0f} s after {_ANCHORS[estimate.anchor]}."
        )
        reason += f" {warning}" if (warning := self.warning) else ""
        solution = Solution(verdict=Verdict.UNCERTIFIED, reason=reason, **position_of(estimate))
        fix = Fix(solution=solution, time_s=time_s, span_s=0.0, valid=True, reason=reason)
        remedy = "Waiting for passes, or for GNSS."
        return Report(gated(fix, self._context.options, "The navigator's", remedy), estimate)


_ANCHORS = {"gnss": "the last GNSS fix", "start": "the stated start", "fix": "a certified fix"}


@lru_cache(maxsize=2)
def _assumed(settings: Settings, max_speed_mps: float | None) -> Assumed:
    return Assumed(**asdict(settings), max_speed_mps=max_speed_mps)
