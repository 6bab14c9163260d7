"""What really happened in a simulated scene."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..orbits.catalog import Catalog, Orbit
from ..orbits.geodesy import geodetic_to_ecef
from .route import Route
from .signal import Conditions


class Fault(IntEnum):
    """Why a measurement is an outlier."""

    NONE = 0
    FALSE_BURST = 1
    WRONG_CHANNEL = 2
    PULL_IN = 3
    MISLABELLED = 4
    MANOEUVRE = 5
    JUNK = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class Truth:
    """The truth behind a scene. Arrays have one entry for each measurement.

    Attributes:
        route: The receiver's position, velocity and odometry at any time.
        conditions: The clock, time and atmosphere errors that all measurements share.
        catalog: The true orbits of the satellites received.
        norad_id: The satellite that sent it, or 0 for clutter.
        pass_id: Its pass, counted from 1, or 0 for clutter.
        fault: Its ``Fault``.
        range_rate_mps: The rate of the signal's path, before any oscillator's error, noise or
            fault; NaN for clutter.
        base_position: The base station's latitude, longitude and height, if there is one.
        pass_orbits: The true orbit in each pass, which may differ between a satellite's passes.
    """

    route: Route
    conditions: Conditions
    catalog: Catalog
    norad_id: Ints
    pass_id: Ints
    fault: Ints
    range_rate_mps: Floats
    base_position: tuple[float, float, float] | None = None
    pass_orbits: tuple[Orbit, ...] = ()

    @property
    def ecef_m(self) -> Floats:
        """The receiver's position at its last measurement."""
        return geodetic_to_ecef(*self.route.place)

    @property
    def outlier(self) -> Bools:
        """The measurements that have a fault."""
        return self.fault != Fault.NONE

    @property
    def passes(self) -> int:
        """The number of passes received."""
        return int(self.pass_id.max(initial=0))

    def to_dict(self) -> dict[str, Any]:
        """The content of ``truth.json``. ``outlier_rows`` counts the table's rows from 0."""
        return {
            **dict(zip(("lat_deg", "lon_deg", "height_m"), self.route.place, strict=True)),
            "ecef_m": self.ecef_m.tolist(),
            **asdict(self.conditions),
            "base_position": self.base_position,
            "route": self.route.to_dict(),
            "outlier_rows": {
                fault.name.lower(): np.flatnonzero(self.fault == fault).tolist()
                for fault in Fault
                if fault != Fault.NONE
            },
            "norad_id": self.norad_id.tolist(),
        }
