"""What happened in a run over a bag, for its summary and its report."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..gnss import Check, GnssFix
from .fix import Fix
from .selection import Switch

if TYPE_CHECKING:
    from .engine import Engine


@dataclass
class Timeline:
    """``gnss`` is GNSS's latest fix at each solve."""

    start_s: float = math.inf
    end_s: float = -math.inf
    fixes: list[Fix] = field(default_factory=list)
    gnss: list[GnssFix] = field(default_factory=list)
    checks: list[tuple[float, Check]] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)

    def note(self, engine: Engine) -> None:
        """Add what the engine's last step has brought."""
        monitor = engine.monitor
        if math.isfinite(time_s := engine.context.time_s):
            self.start_s, self.end_s = min(self.start_s, time_s), max(self.end_s, time_s)
        if engine.counts["fixes"] > len(self.fixes) and engine.batcher.fix:
            self.fixes.append(engine.batcher.fix)
            self.gnss += filter(None, [monitor.track.last])
        if monitor.counts["checks"] > len(self.checks) and monitor.check:
            self.checks.append((monitor.checked_s, monitor.check))
        if engine.selector.switches > len(self.switches):
            self.switches.append(engine.selector.switch)
