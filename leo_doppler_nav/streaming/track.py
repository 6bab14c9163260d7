"""What ``navigate`` returns, and its files."""

from __future__ import annotations

import datetime
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..navigation.estimate import Estimate
from ..orbits import geoid
from ..outputs import write_files
from ..solution import in_words
from .score import GAP_INTERVALS, Score
from .timeline import Timeline

VERSION = 1
_NAMESPACE = f"urn:leo_doppler_nav:track:{VERSION}"
# The numeric columns of a CSV track, with the decimals of each.
_COLUMNS = {
    "time_s": 3,
    "latitude_deg": 8,
    "longitude_deg": 8,
    "height_m": 2,
    "horizontal_sigma_m": 2,
    "vertical_sigma_m": 2,
    "protection_level_m": 1,
    "east_mps": 3,
    "north_mps": 3,
    "up_mps": 3,
    "heading_deg": 2,
}
_NAMES = (*_COLUMNS, "anchor")


@dataclass(frozen=True, eq=False)
class Track:
    """The navigator's valid estimates in order of time, and why there are none if so.

    ``timeline`` holds what a report draws beside them.
    """

    estimates: tuple[Estimate, ...]
    reason: str = ""
    timeline: Timeline = field(default_factory=Timeline, repr=False)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """Those of its CSV file, with NaN for no heading. Each is also an attribute."""
        table = np.array([_numbers(each) for each in self.estimates], dtype=float)
        found = dict(zip(_COLUMNS, table.reshape(-1, len(_COLUMNS)).T, strict=True))
        return found | {"anchor": np.array([each.anchor for each in self.estimates], dtype=str)}

    @property
    def scores(self) -> dict[str, Score]:
        """After a trial, by name: ``smoothed``, ``live`` and ``dead reckoning``."""
        return self.timeline.scores

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in _NAMES:
            raise AttributeError(f"a Track has no attribute {name!r}")
        return self.columns[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_NAMES]

    def __repr__(self) -> str:
        if not self.estimates:
            return f"<Track with no position: {self.reason}>"
        kind = "live" if self.timeline.smoothed is None else "smoothed"
        minutes = (self.estimates[-1].time_s - self.estimates[0].time_s) / 60
        largest_m = max(each.protection_level_m for each in self.estimates)
        return (
            f"<Track of {len(self.estimates):,} {kind} positions in {minutes:,.1f} minutes, "
            f"within {in_words(largest_m)}>"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as CSV or GPX, as the name ends."""
        write_files({Path(path): self._gpx() if is_gpx(path) else self._csv()})

    def _csv(self) -> str:
        lines = [f"# leo_doppler_nav track, version {VERSION}", ",".join(_NAMES)]
        for each in self.estimates:
            cells = (
                "" if number is None else f"{number:.{decimals}f}"
                for number, decimals in zip(_numbers(each), _COLUMNS.values(), strict=True)
            )
            lines.append(",".join([*cells, each.anchor]))
        return "\n".join([*lines, ""])

    def _gpx(self) -> str:
        """GPX has heights above sea level."""
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<gpx version="1.1" creator="leo_doppler_nav" '
            f'xmlns="http://www.topografix.com/GPX/1/1" xmlns:leo="{_NAMESPACE}">',
            "<trk><trkseg>",
        ]
        steps_s = [later.time_s - earlier.time_s for earlier, later in pairwise(self.estimates)]
        longest_s = GAP_INTERVALS * min((each for each in steps_s if each > 0), default=math.inf)
        for each, step_s in zip(self.estimates, [0.0, *steps_s], strict=False):
            if step_s > longest_s:
                lines.append("</trkseg><trkseg>")
            sea_m = float(geoid.undulation_m(each.latitude_deg, each.longitude_deg))
            when = datetime.datetime.fromtimestamp(each.time_s, datetime.timezone.utc)
            longitude_deg = (round(each.longitude_deg, 8) + 180) % 360 - 180
            lines.append(
                f'<trkpt lat="{each.latitude_deg:.8f}" lon="{longitude_deg:.8f}">'
                f"<ele>{each.height_m - sea_m:.2f}</ele>"
                f"<time>{when.isoformat(timespec='milliseconds')[:-6]}Z</time>"
                f"<geoidheight>{sea_m:.2f}</geoidheight><extensions>"
                f"<leo:sigma>{each.horizontal_sigma_m:.2f}</leo:sigma>"
                f"<leo:protection>{each.protection_level_m:.1f}</leo:protection>"
                "</extensions></trkpt>"
            )
        return "\n".join([*lines, "</trkseg></trk>", "</gpx>", ""])


def _numbers(estimate: Estimate) -> tuple[float | None, ...]:
    """In the order of ``_COLUMNS``."""
    return (
        estimate.time_s,
        estimate.latitude_deg,
        estimate.longitude_deg,
        estimate.height_m,
        estimate.horizontal_sigma_m,
        math.sqrt(max(estimate.covariance_enu_m2[2, 2], 0)),
        estimate.protection_level_m,
        *estimate.velocity_enu_mps,
        estimate.heading_deg,
    )


def is_gpx(path: str | os.PathLike[str]) -> bool:
    """Whether a track's name asks for GPX rather than CSV. Any other name raises InputError."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".gpx"):
        raise InputError(f"{path}: a track is written as CSV or GPX; end its name in .csv or .gpx")
    return suffix == ".gpx"
