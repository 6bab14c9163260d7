"""What every part of the engine reads, and only the engine writes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ..navigation.estimate import Estimate
from ..odometry.track import OdometryTrack, Travel
from ..orbits.catalog import Catalog
from ..settings import Settings
from .options import BatchOptions


@dataclass
class Context:
    """The user's settings, the orbits, the odometry, and the stream time.

    Attributes:
        heard_s: The time of the newest measurement.
        silence_s: For how long no input has moved the stream time.
        navigated: Where the navigator has carried a fix since one time by another, if it can say.
    """

    options: BatchOptions = field(default_factory=BatchOptions)
    settings: Settings = field(default_factory=Settings)
    catalog: Catalog = field(default_factory=Catalog)
    odometry: OdometryTrack = field(default_factory=OdometryTrack)
    heard_s: float = -math.inf
    silence_s: float = 0.0
    silent_since_s: float = -math.inf
    navigated: Callable[[float, float], Estimate | None] = lambda since_s, time_s: None
    _clock_s: float | None = None

    @property
    def latest_s(self) -> float:
        """The latest timestamp of the measurements and the odometry."""
        return max(self.heard_s, self.odometry.latest_s)

    @property
    def time_s(self) -> float:
        """The time now on the clock of the measurements, which need not be the computer's."""
        return self.latest_s + (self.silence_s if self.latest_s == self.silent_since_s else 0.0)

    def tick(self, clock_s: float) -> None:
        """Read a clock that runs at the rate of the timestamps, from any origin."""
        if self.latest_s != self.silent_since_s:
            self.silent_since_s, self.silence_s = self.latest_s, 0.0
        elif self._clock_s is not None:
            self.silence_s += max(clock_s - self._clock_s, 0.0)
        self._clock_s = clock_s

    def travel(self, since_s: float, time_s: float) -> Travel:
        """The antenna's way between two times, as far as odometry saw it."""
        options = self.options
        track = self.odometry if options.use_odometry else OdometryTrack()
        return track.travel(since_s, time_s, options.antenna_m, options.odometry_gap_s)
