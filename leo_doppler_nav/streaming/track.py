"""What ``navigate`` returns, and its files."""

from __future__ import annotations

import datetime
import math
import os
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from ..errors import InputError
from ..navigation.estimate import Estimate
from ..orbits import geoid
from ..outputs import write_files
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
# A longer gap between two estimates begins another segment of a GPX track.
_GAP_INTERVALS = 1.5


@dataclass(frozen=True, eq=False)
class Track:
    """The navigator's valid estimates in order of time, and why there are none if so.

    ``timeline`` holds what a report draws beside them.
    """

    estimates: tuple[Estimate, ...]
    reason: str = ""
    timeline: Timeline = field(default_factory=Timeline, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as CSV or GPX, as the name ends."""
        write_files({Path(path): self._gpx() if is_gpx(path) else self._csv()})

    def _csv(self) -> str:
        lines = [f"# leo_doppler_nav track, version {VERSION}", ",".join([*_COLUMNS, "anchor"])]
        for each in self.estimates:
            numbers = (
                *(each.time_s, each.latitude_deg, each.longitude_deg, each.height_m),
                *(each.horizontal_sigma_m, math.sqrt(max(each.covariance_enu_m2[2, 2], 0))),
                *(each.protection_level_m, *each.velocity_enu_mps, each.heading_deg),
            )
            cells = (
                "" if number is None else f"{number:.{decimals}f}"
                for number, decimals in zip(numbers, _COLUMNS.values(), strict=True)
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
        longest_s = _GAP_INTERVALS * min((each for each in steps_s if each > 0), default=math.inf)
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


def is_gpx(path: str | os.PathLike[str]) -> bool:
    """Whether a track's name asks for GPX rather than CSV. Any other name raises InputError."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".gpx"):
        raise InputError(f"{path}: a track is written as CSV or GPX; end its name in .csv or .gpx")
    return suffix == ".gpx"
