"""What a table's column names mean, and in which unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...errors import InputError
from ..text import quote

POSITION = ("x", "y", "z")
VELOCITY = ("vx", "vy", "vz")
BROADCAST_POSITION = ("broadcast_x", "broadcast_y", "broadcast_z")
RECEIVER_OFFSET = ("receiver_east_m", "receiver_north_m", "receiver_up_m")
RECEIVER_VELOCITY = ("receiver_east_mps", "receiver_north_mps", "receiver_up_mps")

HERTZ = {"": 1.0, "hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_METRES = {"": 1.0, "m": 1.0, "km": 1e3}
_SPEEDS = {"": 1.0, "mps": 1.0, "ms": 1.0, "kmps": 1e3, "kms": 1e3}
_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0}
_SECONDS |= {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_TIME_UNITS = _SECONDS | dict.fromkeys(
    ["", "utc", "gmt", "z", "iso", "iso8601", "unix", "epoch", "mjd", "jd", "datenum"], 1.0
)
_TIME_UNITS |= {kind + unit: _SECONDS[unit] for kind in ("utc", "unix") for unit in _SECONDS}
_TIME_UNITS |= {
    scale + unit: _SECONDS.get(unit, 1.0)
    for scale in ("gps", "gpst", "tai")
    for unit in ("", "mjd", "jd", *_SECONDS)
}
_TIME_SCALE = re.compile("gps|tai")
_NO_UNIT = {"": 1.0}

# Names without case, spaces or punctuation. Of two columns for one role, the earlier name wins.
_ROLES: dict[str, tuple[str, dict[str, float]]] = {
    "time": (
        "timeutc utctime utc utctimestamp timestamp datetime isotime unixtime unixtimestamp unix "
        "posixtime mjd jd datenum matlabtime time stamp t epochtime epoch "
        "gpstime gpst taitime tai",
        _TIME_UNITS,
    ),
    "date": ("date utcdate", {"": 1.0, "utc": 1.0}),
    "satellite": (
        "noradid norad noradcatid noradnumber noradno catalognumber catalogno catnr satno satnum "
        "satellitenumber satelliteid satid satellite sat satellitename satname objectname",
        _NO_UNIT,
    ),
    "doppler": (
        "doppler measureddoppler observeddoppler dopplershift doppleroffset dopplerfrequency "
        "dopplerfreq frequencyshift freqshift frequencyoffset freqoffset shift",
        HERTZ,
    ),
    "frequency": (
        "measuredfrequency measuredfreq receivedfrequency receivedfreq observedfrequency "
        "observedfreq rxfrequency rxfreq frequency freq",
        HERTZ,
    ),
    "carrier": (
        "carrier carrierfrequency carrierfreq nominalfrequency nominalfreq nominal txfrequency "
        "txfreq f0 fc",
        HERTZ,
    ),
    "sigma": ("sigma dopplersigma sigmadoppler dopplerstd stddev std uncertainty", HERTZ),
    "time_sigma": ("timesigma", {"s": 1.0, "ms": 1e-3}),
    "odometry_sigma": ("odometrysigma", _METRES),
    "tuner": ("tunerid tuner lnbid lnb", _NO_UNIT),
    "track": ("trackid track", _NO_UNIT),
    **{a: (f"sat{a} satposition{a} satpos{a} satellite{a} {a}", _METRES) for a in POSITION},
    **{v: (f"sat{v} satvelocity{v[1]} satvel{v[1]} satellite{v} {v}", _SPEEDS) for v in VELOCITY},
    **{name: (name.replace("_", ""), _METRES) for name in BROADCAST_POSITION},
    **{name: (name.replace("_", ""), _NO_UNIT) for name in RECEIVER_OFFSET + RECEIVER_VELOCITY},
}


@dataclass(frozen=True)
class Column:
    """A column that is read. ``scale`` turns its values into Hz, m, m/s or s."""

    index: int
    name: str
    unit: str
    scale: float

    @property
    def counts_seconds(self) -> bool:
        """Whether a time column's name gives its unit, as seconds or a multiple."""
        return re.sub("^(?:utc|unix|gpst?|tai)", "", self.unit) in _SECONDS

    @property
    def time_scale(self) -> str:
        """GPS or TAI if a time column's name says so, and "" for UTC."""
        stated = _TIME_SCALE.search(plain(self.name))
        return stated[0].upper() if stated else ""


def _spellings() -> dict[str, tuple[str, int, str]]:
    """Role, rank and unit for every name with every unit."""
    spellings: dict[str, tuple[str, int, str]] = {}
    for role, (stems, units) in _ROLES.items():
        for rank, stem in enumerate(stems.split()):
            for unit in units:
                spellings.setdefault(stem + unit, (role, rank, unit))
    return spellings


_SPELLINGS = _spellings()


def plain(name: str) -> str:
    """A name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())


def header_score(names: list[str]) -> int:
    """How many roles the names fill; 0 unless they include a time and a frequency."""
    roles = {_SPELLINGS[key][0] for key in map(plain, names) if key in _SPELLINGS}
    return len(roles) if roles & {"time", "date"} and roles & {"doppler", "frequency"} else 0


def is_unit_row(cells: list[str]) -> bool:
    """Whether a row holds units, as some loggers write under the names."""
    if any(cell.strip()[:1].isdigit() for cell in cells):
        return False
    units = set(map(plain, cells)) - {""}
    return not units or not units.isdisjoint(HERTZ)


def with_units(names: list[str], units: list[str]) -> list[str]:
    """The names with the units of the row under them, where they have none of their own."""
    named = list(names)
    for index, (name, unit) in enumerate(zip(names, units, strict=False)):
        if plain(unit) and not plain(name).endswith(plain(unit)):
            role = _SPELLINGS.get(plain(name), ("",))[0]
            # A remark in place of a unit does no harm where a wrong unit would be noticed.
            if role not in ("time", "date", "satellite", "track") or (
                plain(name + unit) in _SPELLINGS
            ):
                named[index] = f"{name} ({unit.strip()})"
    return named


def assign(names: list[str], where: str) -> dict[str, Column]:
    """The column for each role that the names fill."""
    columns: dict[str, Column] = {}
    ranks: dict[str, int] = {}
    known = [(*_SPELLINGS[plain(n)], i) for i, n in enumerate(names) if plain(n) in _SPELLINGS]
    # A column in UTC wins over one in GPS time or TAI.
    for role, rank, unit, index in sorted(known, key=lambda k: (bool(_TIME_SCALE.match(k[2])), k)):
        if role not in columns:
            columns[role] = Column(index, names[index], unit, _ROLES[role][1][unit])
            ranks[role] = rank
        elif rank == ranks[role] and unit == columns[role].unit:
            raise InputError(
                f"{where}: columns {columns[role].index + 1} and {index + 1} are both "
                f"{quote(names[index])}; rename the one that is not to be read"
            )
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    return columns
