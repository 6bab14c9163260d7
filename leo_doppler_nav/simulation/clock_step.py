"""A clock that is set while a stream runs: the timestamps step, and the arrivals go on evenly.

``Scenario.time_step_s`` has even timestamps instead, as a table that counts samples has.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..measurements import Measurements

# The topics that each clock stamps. Some GNSS drivers use the computer's clock, and some their own.
CLOCKS = {
    "sdr": ("doppler",),
    "computer": ("doppler", "odometry", "pressure"),
    "all": ("doppler", "odometry", "pressure", "gnss"),
}


@dataclass(frozen=True)
class SetClock:
    """One of ``CLOCKS`` gains ``by_s`` at the Unix time ``at_s``."""

    clock: str
    at_s: float
    by_s: float

    def restamped(self, messages: Iterable[tuple[int, str, Any]]) -> Iterator[tuple[int, str, Any]]:
        """Messages as (arrival in nanoseconds, topic, content), with that clock's timestamps."""
        for arrival_ns, topic, content in messages:
            if topic in CLOCKS[self.clock]:
                time_s = content.time_s + self.by_s * (content.time_s > self.at_s)
                change = replace if isinstance(content, Measurements) else type(content)._replace
                content = change(content, time_s=time_s)
            yield arrival_ns, topic, content

    def true_s(self, stamp_s: float, now_s: float) -> float:
        """The time of a recent timestamp, which may be from before the step or after it."""
        stepped_s = stamp_s - self.by_s
        if now_s <= self.at_s:
            return stamp_s
        return min(stamp_s, stepped_s, key=lambda time_s: abs(time_s - now_s))
