"""The present on the clock of the measurements, which need not be the computer's."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass
class Present:
    """The latest timestamp of any input, plus the silence since it came."""

    latest_s: float = -math.inf
    silence_s: float = 0.0
    clock_s: float | None = None

    def at(self, latest_s: float) -> float:
        """The present, given the latest timestamp."""
        return latest_s + (self.silence_s if latest_s == self.latest_s else 0.0)

    def tick(self, latest_s: float, clock_s: float) -> None:
        """Read a clock that runs at the rate of the timestamps, from any origin."""
        if latest_s != self.latest_s:
            self.latest_s, self.silence_s = latest_s, 0.0
        elif self.clock_s is not None:
            self.silence_s += max(clock_s - self.clock_s, 0.0)
        self.clock_s = clock_s
