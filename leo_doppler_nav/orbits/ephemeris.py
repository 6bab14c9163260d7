"""A precise orbit: a stretch of tabulated states that can be interpolated."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .dynamics import GM_M3PS2
from .earth_orientation import EarthTable
from .frames import DAY_S, spin
from .interpolation import interpolate
from .time_scales import tai_to_utc, utc_to_tai

# Satellites that a file only names get numbers from here on, far above the catalogue's.
FIRST_STAND_IN = 900_000_000


def stand_in_number(identity: str) -> int:
    """A nine-digit number that is the same for a name in every run and on every machine."""
    return FIRST_STAND_IN + zlib.crc32(identity.encode(errors="replace")) % 100_000_000


@dataclass(frozen=True, kw_only=True)
class Ephemeris:
    """One satellite's states with no gap or manoeuvre among them, and their uncertainty.

    Attributes:
        designator: The international designator, like 1998-067A, or "".
        earth_fixed: Whether the states are in ITRF. Otherwise they are in TEME.
        dated_in_utc: Whether the source's times were UTC, which no later leap second moves.
        start_s, stop_s: The span in which it is used, in UTC. The nodes may reach beyond it.
        tai_s: The nodes' times.
        nodes: N×3 positions in m, or N×6 with velocities in m/s.
        sigma_m: N×3, the radial, along-track and cross-track 1σ at each node.
    """

    norad_id: int
    name: str = ""
    designator: str = ""
    earth_fixed: bool
    dated_in_utc: bool = True
    start_s: float
    stop_s: float
    tai_s: Floats = field(compare=False, repr=False)
    nodes: Floats = field(compare=False, repr=False)
    sigma_m: Floats = field(compare=False, repr=False)
    checksum: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        arrays = (self.tai_s, self.nodes, self.sigma_m)
        object.__setattr__(self, "checksum", zlib.crc32(b"".join(a.tobytes() for a in arrays)))

    @property
    def epoch_s(self) -> float:
        """The start of the span."""
        return self.start_s

    def age_s(self, time_s: float) -> float:
        """How far a time is outside the span."""
        return max(self.start_s - time_s, time_s - self.stop_s, 0.0)

    def states(self, time_s: Floats, table: EarthTable | None = None) -> tuple[Floats, Floats]:
        """Positions and velocities in its own frame at times in UTC; NaN outside the span."""
        position_m, velocity_mps = np.full((2, len(time_s), 3), np.nan)
        tai_s = utc_to_tai(time_s, None if self.dated_in_utc else table)
        inside = (self.start_s <= time_s) & (time_s <= self.stop_s)
        # A leap second that only the user's table knows moves the span.
        inside &= (self.tai_s[0] - 1e-3 <= tai_s) & (tai_s <= self.tai_s[-1] + 1e-3)
        position_m[inside], velocity_mps[inside] = interpolate(
            self.tai_s, self.nodes, tai_s[inside]
        )
        return position_m, velocity_mps

    def sigma_at(self, time_s: Floats) -> Floats:
        """N×3, the radial, along-track and cross-track 1σ at times in UTC."""
        node_s = tai_to_utc(self.tai_s)
        return np.column_stack([np.interp(time_s, node_s, each) for each in self.sigma_m.T])

    @property
    def mean_motion_rev_per_day(self) -> float:
        """The osculating value at the start, which is within 0.5% of the mean."""
        position_m, velocity_mps = self._inertial_start
        energy = 2 / np.linalg.norm(position_m) - velocity_mps @ velocity_mps / GM_M3PS2
        return math.sqrt(GM_M3PS2 * max(float(energy), 0) ** 3) * DAY_S / (2 * math.pi)

    @property
    def inclination_deg(self) -> float:
        """The osculating value at the start."""
        x, y, z = np.cross(*self._inertial_start)
        return math.degrees(math.atan2(math.hypot(x, y), z))

    @cached_property
    def _inertial_start(self) -> tuple[Floats, Floats]:
        position_m, velocity_mps = self.states(np.array([self.start_s]))
        return position_m[0], (velocity_mps + self.earth_fixed * spin(position_m))[0]
