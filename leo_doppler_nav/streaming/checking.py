"""One check of the GNSS track, and the lesson that is learnt from what has passed."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..gnss import CONSISTENT, UNDECIDED, Check
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..settings import Settings
from .lessons import Lesson

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckJob:
    """Measurements up to ``time_s``, and the GNSS track that claims to know where they were made.

    Attributes:
        reference: The lesson to check against, on the measurements after it.
        learn: Whether a track that passes is to teach.
    """

    time_s: float
    measurements: Measurements
    catalog: Catalog
    track: Floats
    reference: Lesson | None
    learn: bool


@dataclass(frozen=True, eq=False)
class Checked:
    """The outcome of a job."""

    check: Check
    lesson: Lesson | None = None


def run_check(job: CheckJob, settings: Settings) -> Checked:
    """Check, and learn. A failure costs this check and no more."""
    from ..tasks.check import check  # the node's own process does without the solvers

    heard, calibration = job.measurements, job.reference.calibration if job.reference else None
    if calibration and calibration.end_s < job.time_s:
        heard = heard[heard.time_s > calibration.end_s]
    if not len(job.track) or not len(heard):
        return Checked(Check(UNDECIDED, "No measurement has a GNSS fix of its time."))
    try:
        found = check(heard, job.catalog, settings, position=job.track, calibration=calibration)
        teaches = found.verdict == CONSISTENT and job.learn
        return Checked(found, _lesson(job, settings) if teaches else None)
    except InputError as error:
        return failed_check(str(error))
    except Exception as error:
        log.exception("the check failed")
        return failed_check(f"{type(error).__name__}: {error}")


def failed_check(cause: str) -> Checked:
    """The outcome of a job that did not end."""
    return Checked(Check(UNDECIDED, f"The check failed ({cause}). The next is made afresh."))


def _lesson(job: CheckJob, settings: Settings) -> Lesson | None:
    from ..tasks.calibrate import calibrate

    try:
        calibration = calibrate(job.measurements, job.catalog, settings, position=job.track)
    except InputError:
        return None
    return Lesson(calibration, float(np.interp(calibration.end_s, *job.track[:, [0, 3]].T)))
