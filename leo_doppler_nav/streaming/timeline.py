"""What happened in a run over a bag, for its summary and its report."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..gnss import Check, GnssFix
from .fix import Fix
from .selection import Switch


@dataclass
class Timeline:
    """``gnss`` is GNSS's latest fix at each solve."""

    start_s: float = math.inf
    end_s: float = -math.inf
    fixes: list[Fix] = field(default_factory=list)
    gnss: list[GnssFix] = field(default_factory=list)
    checks: list[tuple[float, Check]] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)

    def cover(self, time_s: float) -> None:
        """Extend the span to a time, if that is finite."""
        if math.isfinite(time_s):
            self.start_s, self.end_s = min(self.start_s, time_s), max(self.end_s, time_s)
