"""What happened in a run over a bag, for its summary and its report."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..gnss import Check, GnssFix
from ..navigation.estimate import Estimate
from .events import Step
from .fix import Fix
from .navigation import Audit
from .selection import GNSS, Switch

if TYPE_CHECKING:
    from .engine import Engine


@dataclass
class Timeline:
    """``gnss`` is GNSS's latest fix at each solve.

    ``estimates`` are the valid ones among the navigator's ``reports``.
    """

    start_s: float = math.inf
    end_s: float = -math.inf
    fixes: list[Fix] = field(default_factory=list)
    gnss: list[GnssFix] = field(default_factory=list)
    checks: list[tuple[float, Check]] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    audits: list[Audit] = field(default_factory=list)
    reports: int = 0
    warnings: list[tuple[float, str]] = field(default_factory=list)

    def note(self, engine: Engine, step: Step) -> None:
        """Add what the engine's last step has brought."""
        monitor = engine.monitor
        if math.isfinite(time_s := engine.context.time_s):
            self.start_s, self.end_s = min(self.start_s, time_s), max(self.end_s, time_s)
        if engine.counts["fixes"] > len(self.fixes) and engine.batcher.fix:
            self.fixes.append(engine.batcher.fix)
            self.gnss += filter(None, [monitor.track.last])
        if monitor.counts["checks"] > len(self.checks) and monitor.check:
            self.checks.append((monitor.checked_s, monitor.check))
        switch = engine.selector.switch
        if engine.selector.switches > len(self.switches):
            self.switches.append(switch)
        elif self.switches and switch.source == GNSS:  # a check may have come since
            since_s = min(self.switches[-1].time_s, time_s if math.isfinite(time_s) else math.inf)
            self.switches[-1] = switch._replace(time_s=since_s)
        if (audit := engine.navigation.audit) and audit not in self.audits[-1:]:
            self.audits.append(audit)
        self.estimates += [
            each.estimate for each in step.reports if each.estimate and each.fix.valid
        ]
        self.reports += len(step.reports)
        self.warnings += [(time_s, text) for text in step.warnings]
