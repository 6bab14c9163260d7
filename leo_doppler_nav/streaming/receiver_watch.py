"""What the engine's window and fixes show of the receiver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..formats.iridium.tally import RECENT_S
from ..measurements import Measurements
from ..reception.assessment import Observed, observed_in
from ..reception.slots import SLOT_S, is_iridium
from .engine import Engine
from .fix import Fix

# Thinning leaves gaps that look like a weak signal, unless a slot of time keeps so many bursts.
_BURSTS_PER_SLOT = 10


class ReceiverWatch:
    """The sky and the orbits take some work, so they are looked at once for each solve."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._fix: Fix | None = None
        self._at_fix = Observed()

    def observed(self) -> Observed:
        engine = self._engine
        measurements = engine.batcher.window.measurements()
        if engine.solves.fix is not self._fix:
            self._fix = engine.solves.fix
            self._at_fix = self._observed_at_fix(measurements)
        if self._is_thinned:
            return replace(self._at_fix, sky=None, burst_times_s=np.zeros(0))
        is_recent = measurements.time_s > engine.context.newest_measurement_s - RECENT_S
        burst_times_s = measurements.time_s[is_recent & is_iridium(measurements)]
        return replace(self._at_fix, burst_times_s=burst_times_s)

    @property
    def _is_thinned(self) -> bool:
        options = self._engine.context.options
        is_small = options.max_rows < _BURSTS_PER_SLOT * options.window_s / SLOT_S
        return is_small and self._engine.dropped["thinned"] > 0

    def _observed_at_fix(self, measurements: Measurements) -> Observed:
        if self._fix is None:
            return Observed()
        report = self._engine.navigation.latest
        speed_mps = 0.0
        if report is not None and report.estimate is not None:
            speed_mps = float(np.linalg.norm(report.estimate.velocity_enu_mps))
        solution = (self._fix.origin or self._fix).solution
        return observed_in(measurements, solution, self._engine.context.catalog, speed_mps)
