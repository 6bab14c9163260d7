"""One self-contained HTML page that shows why a solution is good or bad."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, require
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..outputs import protect_inputs, write_files
from ..reception.assessment import Assessment, assess, observed_in
from ..solution import Solution
from ..streaming.timeline import Timeline

__all__ = ["check_report", "write_report", "write_timeline"]


def check_report(path: str | os.PathLike[str], sources: Sequence[str] = ()) -> None:
    """Raise an InputError if a report cannot be written there, or would replace other data."""
    require("matplotlib", "plots", "a report")
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file for the report, such as report.html")
    protect_inputs([file], sources)
    if not file.parent.is_dir():
        raise InputError(f"{file}: the folder {file.parent} does not exist; create it first")
    if file.is_file() and file.stat().st_size and file.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{file} exists and is not a web page; give the report a .html name")


def write_report(
    path: str | os.PathLike[str],
    solution: Solution,
    measurements: Measurements,
    sources: Sequence[str],
    assessment: Assessment | None = None,
) -> None:
    """Write the page for ``solution``, which was solved from ``measurements``.

    ``sources`` names the input files. An earlier page at ``path`` is replaced, unless it is one
    of them. Without an ``assessment`` of the receiver, one is made that knows no orbits.
    """
    check_report(path, sources)
    from .page import page

    assessment = assessment or assess(observed_in(measurements, solution, Catalog()))
    write_files({Path(path): page(solution, measurements, sources, assessment)})


def write_timeline(
    path: str | os.PathLike[str], timeline: Timeline, sources: Sequence[str]
) -> None:
    """Write the page of a run over a bag."""
    check_report(path, sources)
    from .timeline import timeline_page

    write_files({Path(path): timeline_page(timeline, sources)})
