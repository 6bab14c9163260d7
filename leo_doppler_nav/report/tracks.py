"""The measurements, arranged by satellite for drawing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..measurements import Measurements
from ..solution import Solution, Status
from .drawing import COLOURS

_NO_SATELLITE = "#9aa6b2"


@dataclass(frozen=True, eq=False)
class SkyTrack:
    """One satellite's measurements, by carrier and then time. Number 0 is no satellite."""

    norad_id: int
    colour: str
    time_s: Floats
    doppler_hz: Floats
    residual_hz: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    rejected: Bools


def tracks_of(solution: Solution, measurements: Measurements) -> list[SkyTrack]:
    """Every measurement that can be drawn, with times from the first of them."""
    evidence = solution.evidence
    unknown = np.full(len(measurements), np.nan)
    norad_id = evidence.norad_id if evidence else measurements.norad_id
    status = evidence.status if evidence else np.full(len(measurements), Status.USED)
    columns = np.array(
        [evidence.residual_hz, evidence.azimuth_deg, evidence.elevation_deg]
        if evidence
        else [unknown] * 3
    )
    time_s, doppler_hz = measurements.time_s, measurements.doppler_hz
    drawable = (np.abs(time_s) < 1e12) & (np.abs(doppler_hz) < 1e12) & (status != Status.INVALID)
    if not drawable.any():
        return []
    order = np.lexsort((time_s, measurements.carrier_hz, norad_id))
    order = order[drawable[order]]
    first_s = time_s[order].min()
    tracks = []
    for index, mine in enumerate(np.split(order, np.flatnonzero(np.diff(norad_id[order])) + 1)):
        number = int(norad_id[mine[0]])
        colour = COLOURS[index % len(COLOURS)] if number else _NO_SATELLITE
        residual_hz, azimuth_deg, elevation_deg = columns[:, mine]
        tracks.append(
            SkyTrack(
                number,
                colour,
                time_s[mine] - first_s,
                doppler_hz[mine],
                residual_hz,
                azimuth_deg,
                elevation_deg,
                status[mine] != Status.USED,
            )
        )
    return tracks
