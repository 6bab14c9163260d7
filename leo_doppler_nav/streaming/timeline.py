"""What happened in a run over a bag, for its summary and its report."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ..arrays import Floats
from ..gnss import Check, GnssFix
from ..navigation.estimate import Estimate
from .audit import Audit
from .events import Step
from .fix import Fix
from .outages import Reported
from .score import Score
from .selection import FixSource, Switch

if TYPE_CHECKING:
    from .engine import Engine


@dataclass
class Timeline:
    """``gnss`` is GNSS's latest fix at each solve, and ``rejected_gnss`` some that were not used.

    ``reported`` has each of the navigator's reports, and ``estimates`` the valid ones among them.
    ``smoothed`` is set if the track has been smoothed. A trial sets ``scores``, the ``truth``, and
    words for what it has been ``scored_against``.
    """

    start_s: float = math.inf
    end_s: float = -math.inf
    fixes: list[Fix] = field(default_factory=list)
    gnss: list[GnssFix] = field(default_factory=list)
    rejected_gnss: list[GnssFix] = field(default_factory=list)
    checks: list[tuple[float, Check]] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    audits: list[Audit] = field(default_factory=list)
    reported: list[Reported] = field(default_factory=list)
    warnings: list[tuple[float, str]] = field(default_factory=list)
    smoothed: list[Estimate] | None = None
    scores: dict[str, Score] = field(default_factory=dict)
    truth: Floats | None = None
    scored_against: str = ""
    is_gnss_withheld: bool = False

    @property
    def reports(self) -> int:
        return len(self.reported)

    @property
    def all_estimates(self) -> list[Estimate]:
        """The live ones, with those that were beyond the user's limits."""
        return [each.estimate for each in self.reported if each.estimate is not None]

    @property
    def best(self) -> list[Estimate]:
        """The smoothed estimates if there are any, and else the live ones."""
        return self.estimates if self.smoothed is None else self.smoothed

    def note(self, engine: Engine, step: Step) -> None:
        """Add what the engine's last step has brought."""
        time_s = engine.context.time_s
        if math.isfinite(time_s):
            self.start_s = min(self.start_s, time_s)
            self.end_s = max(self.end_s, time_s)
        monitor = engine.monitor
        if engine.solves.counts["fixes"] > len(self.fixes) and engine.solves.fix:
            fix = engine.solves.fix
            # The evidence holds the whole batch, which over a day would take gigabytes.
            self.fixes.append(replace(fix, solution=replace(fix.solution, evidence=None)))
            if monitor.track.last is not None:
                self.gnss.append(monitor.track.last)
        said = monitor.track.last
        if step.reports and said and engine.navigation.gnss_rejection:
            self.rejected_gnss.append(said)
        if monitor.counts["checks"] > len(self.checks) and monitor.check:
            self.checks.append((monitor.checked_s, monitor.check))
        self._note_switch(engine, time_s)
        audit = engine.navigation.audit
        if audit is not None and audit not in self.audits[-1:]:
            self.audits.append(audit)
        for report in step.reports:
            self.reported.append(Reported(report.fix.time_s, report.estimate))
            if report.estimate and report.fix.valid:
                self.estimates.append(report.estimate)
        for text in step.warnings:
            self.warnings.append((time_s, text))

    def _note_switch(self, engine: Engine, time_s: float) -> None:
        switch = engine.selector.switch
        if engine.selector.switches > len(self.switches):
            self.switches.append(switch)
        elif self.switches and switch.source is FixSource.GNSS:
            # A check may have changed the reason, and GNSS's first timestamp may have been ahead.
            since_s = self.switches[-1].time_s
            if math.isfinite(time_s):
                since_s = min(since_s, time_s)
            self.switches[-1] = Switch(since_s, switch.source, switch.reason)
