"""Certified global positioning from the Doppler shift of low-orbit satellites.

The names in ``__all__`` are the public API. They load on first use, so that the command
line starts without numpy or the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import version as _version

if TYPE_CHECKING:
    from .calibration import Calibration
    from .errors import InputError
    from .formats import read_measurements, read_orbits
    from .formats.tracks.reading import read_track
    from .gnss import Check
    from .measurements import Measurements
    from .navigation.estimate import Estimate
    from .orbits.catalog import Catalog
    from .report.writing import write_report
    from .settings import Settings
    from .simulation import Scenario, simulate
    from .solution import Solution, Verdict
    from .streaming.offline import navigate
    from .streaming.score import Score
    from .streaming.track import Track
    from .tasks.calibrate import calibrate
    from .tasks.certify import certify
    from .tasks.check import check
    from .tasks.solve import solve

__version__ = _version()

__all__ = [
    "Calibration",
    "Catalog",
    "Check",
    "Estimate",
    "InputError",
    "Measurements",
    "Scenario",
    "Score",
    "Settings",
    "Solution",
    "Track",
    "Verdict",
    "calibrate",
    "certify",
    "check",
    "navigate",
    "read_measurements",
    "read_orbits",
    "read_track",
    "simulate",
    "solve",
    "write_report",
]

_HOMES = {
    "Calibration": ".calibration",
    "Catalog": ".orbits.catalog",
    "Check": ".gnss",
    "Estimate": ".navigation.estimate",
    "InputError": ".errors",
    "Measurements": ".measurements",
    "Scenario": ".simulation",
    "Score": ".streaming.score",
    "Settings": ".settings",
    "Solution": ".solution",
    "Track": ".streaming.track",
    "Verdict": ".solution",
    "calibrate": ".tasks.calibrate",
    "certify": ".tasks.certify",
    "check": ".tasks.check",
    "navigate": ".streaming.offline",
    "read_measurements": ".formats",
    "read_orbits": ".formats",
    "read_track": ".formats.tracks.reading",
    "simulate": ".simulation",
    "solve": ".tasks.solve",
    "write_report": ".report.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
