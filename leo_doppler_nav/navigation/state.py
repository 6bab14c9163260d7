"""The navigator's state vector: the vehicle's named blocks, and then the states of the signals.

The horizontal axes are level and do not turn as the vehicle moves (wander azimuth), so the poles
are like anywhere else. The states of receivers and passes are those of ``models/states.py``. They
come and go, and a typed key says whose each one is.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from itertools import accumulate

from ..models.state import State

# The vehicle's blocks in order, with their sizes. A stored filter names them.
BLOCK_SIZES = {
    "position": 3,
    "drift": 2,
    "own_velocity": 2,
    "climb": 1,
    "frame": 2,
    "meridian": 1,
    "gnss_error": 3,
    "pressure_error": 1,
    "terrain_error": 1,
    "heading_drift": 2,
    "deviation": 4,
}
_ENDS = dict(zip(BLOCK_SIZES, accumulate(BLOCK_SIZES.values()), strict=True))
BLOCKS = {name: slice(_ENDS[name] - size, _ENDS[name]) for name, size in BLOCK_SIZES.items()}
VEHICLE_STATES = sum(BLOCK_SIZES.values())

# Metres from the filter's origin.
POSITION = BLOCKS["position"]
HORIZONTAL = slice(POSITION.start, POSITION.start + 2)
UP = POSITION.start + 2
# The velocity over ground is the drift (slip, current or wind) plus the vehicle's own velocity.
DRIFT = BLOCKS["drift"]
OWN_VELOCITY = BLOCKS["own_velocity"]
CLIMB = BLOCKS["climb"].start
# The complex number that turns and scales the odometry into the filter's axes.
FRAME = BLOCKS["frame"]
# 1 if the odometry's frame turns with the meridians, as a compass does, and 0 for a gyroscope's.
MERIDIAN = BLOCKS["meridian"].start
# The slow errors of GNSS and of the terrain model, in units of their σ, and the barometer's in m.
GNSS_ERROR = BLOCKS["gnss_error"]
TERRAIN_ERROR = BLOCKS["terrain_error"].start
PRESSURE_ERROR = BLOCKS["pressure_error"].start
# How fast the frame turns: in rad/s, as from a gyro's bias, and in rad/m, as from unequal wheels.
HEADING_DRIFT = BLOCKS["heading_drift"]
# A compass's deviation in radians: the terms in the cosine and sine of once and twice the heading.
DEVIATION = BLOCKS["deviation"]


class Station(str, Enum):
    """Whose antenna made a measurement."""

    ROVER = "rover"
    BASE = "base"


@dataclass(frozen=True)
class ReceiverKey:
    """One tuner on one band, which has an oscillator and timestamps of its own."""

    station: Station
    tuner_id: int
    carrier_hz: float


@dataclass(frozen=True)
class PassKey:
    """One satellite's pass on one band, under one element set.

    ``track_id`` is 0 unless each track has a frequency offset of its own.
    """

    norad_id: int
    epoch_s: float
    band: int
    track_id: int


@dataclass(frozen=True)
class BaseKey:
    """A base station's stated position, with its 1σ."""

    ecef_m: tuple[float, ...]
    sigma_m: float


# None is the key of a state that all passes share.
Key = ReceiverKey | PassKey | BaseKey | None


@dataclass(frozen=True)
class StateEntry:
    """One number of a state. ``walk`` is the 1σ of its random walk in ten minutes, at level 1."""

    state: State
    key: Key
    walk: float = 0.0


@dataclass(frozen=True, eq=False)
class Layout:
    """The entries that follow the vehicle's blocks."""

    entries: tuple[StateEntry, ...] = ()

    @property
    def size(self) -> int:
        return VEHICLE_STATES + len(self.entries)

    def of(self, state: State, key: Key) -> list[int]:
        """Where one key's numbers of a state are. The list is empty if it has none."""
        return self.by_key.get(key, {}).get(state, [])

    def of_all(self, state: State) -> list[int]:
        """Where that state is, for every key."""
        return [index for states in self.by_key.values() for index in states.get(state, [])]

    @cached_property
    def by_key(self) -> dict[Key, dict[State, list[int]]]:
        found: dict[Key, dict[State, list[int]]] = {}
        for index, entry in enumerate(self.entries, VEHICLE_STATES):
            found.setdefault(entry.key, {}).setdefault(entry.state, []).append(index)
        return found
