"""What the column names of a receiver's track mean, and in which unit."""

from __future__ import annotations

import logging
import re
from collections.abc import Container

from ..table.columns import Column, plain
from ..text import quote

_BARE = {"": 1.0}
_DEGREES = dict.fromkeys(["deg", "", "degrees", "n", "e"], 1.0) | {"dege7": 1e-7}
_DILUTION = {"": 1.0, "e2": 0.01}
_METRES = dict.fromkeys(["m", "", "meters", "metres"], 1.0) | {"mm": 1e-3, "km": 1e3}
_METRES |= dict.fromkeys(["ft", "feet"], 0.3048)
# The size of a count of time shows its unit, so these are only spellings.
_TIME_UNITS = dict.fromkeys(
    ["s", "", "utc", "sec", "secs", "seconds", "ms", "millis", "us", "usec", "ns", "iso"], 1.0
)
_HEIGHTS = "height", "altitude", "alt", "elevation", "h"


def _heights(*datums: str) -> str:
    return " ".join(f"{height}{each} {each}{height}" for each in datums for height in _HEIGHTS)


# Names without case, spaces or punctuation. Of two columns for one role, the earlier name wins.
_ROLES: dict[str, tuple[str, dict[str, float]]] = {
    "time": (
        "fieldheaderstamp time timeutc utc timestamp unix utctime datetime unixtime unixtimestamp "
        "isotime epoch stamp t mjd jd gpstime timegps gpst tai gpstow tow gpsseconds sec "
        "gms lcltime localtime",
        _TIME_UNITS,
    ),
    "date": ("date utcdate lcldate localdate", {"": 1.0, "utc": 1.0}),
    "utc_offset": ("utcofst utcoffset", _BARE),
    "week": ("gpsweek week gwk", _BARE),
    "nanoseconds": ("nanosec nsec nsecs stampnanosec stampnsec", _BARE),
    "latitude": ("latitudedeg latdeg latitude lat gpslatitude gpslat locationlatitude", _DEGREES),
    "longitude": (
        "longitudedeg londeg longitude lon lng long gpslongitude gpslon locationlongitude",
        _DEGREES,
    ),
    "south": ("ns latdir", _BARE),
    "west": ("ew londir", _BARE),
    "height": ("height altitude alt gpsaltitude gpsalt", _METRES),
    "above_ellipsoid": ("hae " + _heights("hae", "ellipsoid", "ellipsoidal", "wgs84"), _METRES),
    "above_sea": (
        "msl amsl " + _heights("msl", "amsl", "orthometric", "abovesealevel", "abovemeansealevel"),
        _METRES,
    ),
    "ele": ("ele", _METRES),
    "elevation": ("elevation elev locationaltitude", _METRES),
    "separation": ("geoidheight geoidseparation geoidsep geoid undulation sep", _METRES),
    "horizontal_sigma": ("horizontalsigma", _METRES),
    "vertical_sigma": ("verticalsigma", _METRES),
    "north_error": ("sdn horizontalaccuracy accuracy hacc eph", _METRES),
    "east_error": ("sde", _METRES),
    "up_error": ("sdu verticalaccuracy vacc epv", _METRES),
    "hdop": ("hdop gpshdop", _DILUTION),
    "vdop": ("vdop gpsvdop", _DILUTION),
    "east_variance": ("positioncovariance0", _BARE),
    "north_variance": ("positioncovariance4", _BARE),
    "up_variance": ("positioncovariance8", _BARE),
    "covariance_type": ("positioncovariancetype", _BARE),
    "status": ("status", _BARE),
    "quality": ("fixquality gpsqual quality q fix valid", _BARE),
    "fix_type": ("fixtype", _BARE),
    "mode": ("mode", _BARE),
    "provider": ("provider", _BARE),
    # The vehicle's own sensors, for the simulator. A bare "speed" or "heading" is GNSS's.
    "own_speed": ("speed", {"mps": 1.0}),
    "own_heading": ("heading", {"deg": 1.0}),
    "own_pressure": ("pressure", {"pa": 1.0, "hpa": 100.0}),
}
_SPELLINGS = {
    stem + unit: (role, (rank, order), unit)
    for role, (stems, units) in reversed(_ROLES.items())
    for rank, stem in reversed(list(enumerate(stems.split())))
    for order, unit in enumerate(units)
}

log = logging.getLogger(__name__)


def _spelling(name: str) -> tuple[str, tuple[int, int], str] | None:
    """Role, rank and unit. ROS's tools write the topic and the parent fields in front."""
    parts = re.split(r"[./]", name)[-6:]
    ends = (plain("".join(parts[at:])) for at in range(len(parts)))
    return next((_SPELLINGS[end] for end in ends if end in _SPELLINGS), None)


def track_score(names: list[str]) -> int:
    """How many roles the names fill; 0 unless they include a time, a latitude and a longitude."""
    roles = {known[0] for known in map(_spelling, names) if known}
    return len(roles) if roles & {"time", "date"} and roles >= {"latitude", "longitude"} else 0


def is_track_unit_row(cells: list[str]) -> bool:
    """Whether a row holds units, as some loggers write under the names."""
    is_text = not any(cell.strip()[:1].isdigit() for cell in cells)
    return is_text and any(cell.strip(" ()[]").lower() in ("deg", "degrees", "°") for cell in cells)


def assign_track(names: list[str], where: str, skipped: Container[int] = ()) -> dict[str, Column]:
    """The column for each role that the names fill, but for those at the ``skipped`` indices."""
    columns: dict[str, Column] = {}
    # A name that stands alone wins over one in a path.
    known = [
        (plain(name) not in _SPELLINGS, *spelling, index)
        for index, name in enumerate(names)
        if (spelling := _spelling(name)) and index not in skipped
    ]
    for _, role, _, unit, index in sorted(known):
        if role not in columns:
            columns[role] = Column(index, names[index], unit, _ROLES[role][1][unit])
        elif role == "latitude":
            log.warning(
                "%s: of several latitudes, %s is read; to read another, delete that one",
                where,
                quote(columns[role].name),
            )
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    return columns
