"""One message of a GNSS receiver, and the verdict on what it claims."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats

CONSISTENT, CONTRADICTED, UNDECIDED = "consistent", "contradicted", "undecided"


@dataclass(frozen=True)
class Check:
    """Whether the Doppler contradicts a claimed position or track.

    Attributes:
        detectable_m: The smallest horizontal error that the data would have exposed.
        error_m: How far from a contradicted claim they fit.
        relies_on_calibration: Whether they contradict it only with the calibration.
        timestamps_stepped: Whether they fit it only with a step in their own timestamps.
    """

    verdict: str
    reason: str
    detectable_m: float | None = None
    error_m: float | None = None
    relies_on_calibration: bool = False
    timestamps_stepped: bool = False

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class GnssFix(NamedTuple):
    """A position on the clock of the Doppler measurements. NaN is "no fix", or an unknown σ."""

    time_s: float
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    height_m: float = math.nan
    horizontal_sigma_m: float = math.nan
    vertical_sigma_m: float = math.nan

    @property
    def valid(self) -> bool:
        """Whether it has a horizontal position."""
        return math.isfinite(self.latitude_deg + self.longitude_deg)


def track_of(fixes: Iterable[GnssFix]) -> Floats:
    """The positions as a K×4 array of time, latitude, longitude and height, by time."""
    track = np.array([fix[:4] for fix in fixes], dtype=float).reshape(-1, 4)
    track = track[np.isfinite(track[:, :3]).all(axis=1)]
    return np.asarray(track[np.unique(track[:, 0], return_index=True)[1]])
