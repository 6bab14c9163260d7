"""The engine's slow work, which its driver runs: a solve, or a check of GNSS.

A failure costs that job and no more. The solvers are imported late, as the node's own process does
without them.
"""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..calibration import Calibration
from ..errors import InputError
from ..gnss import CONSISTENT, UNDECIDED, Check
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution, Verdict
from .calibrations import CalibrationPoint

log = logging.getLogger(__name__)

SOLVER_FAILED = "solver_failed"
# A step of the timestamps shows only between measurements on both sides of it. So a check reaches
# this far into its calibration, whose last measurements may already have followed one.
_OVERLAP_S = 120.0


@dataclass(frozen=True, eq=False)
class Batch:
    """What one solve gets: measurements in order of time, and the solution to start from."""

    measurements: Measurements
    catalog: Catalog
    settings: Settings
    previous: Solution | None = None
    calibration: Calibration | None = None
    base: Measurements | None = None
    base_position: tuple[float, ...] | None = None
    height_m: tuple[float, float] | None = None
    with_sdp: bool = True

    def run(self) -> Solution:
        from ..tasks.aids import Aids
        from ..tasks.solve import solve_with

        aids = Aids.of(self.calibration, self.base, self.base_position, self.settings.time_sigma_s)
        aids = replace(aids, height_m=self.height_m, with_sdp=self.with_sdp)
        found = solve_with(self.measurements, self.catalog, self.settings, aids, self.previous)
        return replace(found, evidence=None)

    def failed(self, cause: str) -> Solution:
        reason = f"The solver failed ({cause}). The next solve will start from scratch."
        return Solution(verdict=Verdict.UNCERTIFIED, reason=reason, cause=SOLVER_FAILED)


@dataclass(frozen=True, eq=False)
class Checked:
    """The outcome of a check, and the calibration from a track that has passed."""

    check: Check
    point: CalibrationPoint | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckJob:
    """Measurements up to ``time_s``, and the GNSS track that claims to know where they were made.

    Attributes:
        reference: The calibration to check against, from ``_OVERLAP_S`` before its end.
        calibrates: Whether a track that passes is to give a calibration.
    """

    time_s: float
    measurements: Measurements
    catalog: Catalog
    settings: Settings
    track: Floats
    reference: CalibrationPoint | None
    calibrates: bool

    def run(self) -> Checked:
        from ..tasks.calibrate import calibrate
        from ..tasks.check import check

        measurements = self.measurements
        known = self.reference.calibration if self.reference else None
        if known and known.end_s < self.time_s:
            measurements = measurements[measurements.time_s > known.end_s - _OVERLAP_S]
        if not len(self.track) or not len(measurements):
            return Checked(
                Check(
                    UNDECIDED,
                    "GNSS cannot be checked: it has no fix at the times of the measurements.",
                )
            )
        found = check(
            measurements, self.catalog, self.settings, position=self.track, calibration=known
        )
        if found.verdict == CONSISTENT and self.calibrates and not found.timestamps_stepped:
            with suppress(InputError):
                new = calibrate(self.measurements, self.catalog, self.settings, position=self.track)
                height_m = float(np.interp(new.end_s, *self.track[:, [0, 3]].T))
                return Checked(found, CalibrationPoint(new, height_m))
        return Checked(found)

    def failed(self, cause: str) -> Checked:
        return Checked(
            Check(
                UNDECIDED,
                f"The check of GNSS failed ({cause}). The next check will start from scratch.",
            )
        )


Job = Batch | CheckJob
Answer = Solution | Checked


def run_job(job: Job) -> Answer:
    try:
        return job.run()
    except InputError as error:
        return job.failed(str(error))
    except Exception as error:
        log.exception("the solver failed")
        return job.failed(f"{type(error).__name__}: {error}")
