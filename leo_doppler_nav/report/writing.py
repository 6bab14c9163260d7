"""The public way to write the page of any result."""

from __future__ import annotations

import os

from .. import report
from ..errors import InputError
from ..measurements import Measurements
from ..solution import Solution
from ..streaming.track import Track


def write_report(
    path: str | os.PathLike[str],
    result: Solution | Track,
    measurements: Measurements | None = None,
) -> None:
    """Write one self-contained HTML page. A solution's needs the measurements that gave it."""
    if isinstance(result, Track):
        report.write_timeline(path, result.timeline, ())
        return
    if not isinstance(result, Solution):
        raise InputError(
            f"a {type(result).__name__} has no report; give the result of solve or of navigate"
        )
    evidence = result.evidence
    if measurements is None or (evidence and len(evidence.status) != len(measurements)):
        raise InputError("a solution's report draws its measurements; give those that were solved")
    report.write_report(path, result, measurements, ())
