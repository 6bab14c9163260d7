"""The status texts that reach the pilot's ground station. Each fits MAVLink's 50 characters."""

from __future__ import annotations

import math

GNSS_IS_FALSE = "LEO: GNSS is spoofed or faulty. Disable GPS."
AID_HAS_STOPPED = "LEO: no GNSS, and velocity aiding has stopped."

# A radio may lose a text, and a pilot may miss one.
_REPEAT_S = 15.0


class Alerts:
    """Repeats each text while it holds."""

    def __init__(self) -> None:
        self._sent_s: dict[str, float] = {}

    def due(self, standing: list[str], now_s: float) -> list[str]:
        texts = [t for t in standing if now_s - self._sent_s.get(t, -math.inf) >= _REPEAT_S]
        self._sent_s |= dict.fromkeys(texts, now_s)
        return texts
