"""Iridium's satellites, heard against expected, and the part of the sky where they are missed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.geodesy import look_angles
from ..solution import Solution, Verdict
from .expected import expected_satellites
from .slots import SLOT_S, is_iridium, listening_slots

# Under this elevation a healthy receiver misses much: the real recordings fade out from 9° to 15°.
LOWEST_EXPECTED_DEG = 15.0
# Within this distance of the fix, a satellite's direction is right to a few degrees.
_NEAR_FIX_M = 100e3
# Of a longer recording only the last six hours count, which bounds the work.
_MOST_SLOTS = 1080
# Where orbits crowd, Iridium turns off beams that overlap, and a receiver may run out of channels.
# So no satellite is missed while three are heard, or two of four that are in range.
_AMPLE_SATELLITES = 3
_CROWD = 4
_AMPLE_OF_CROWD = 2
_SERVICE_ELEVATION_DEG = 8.2
# A blocked sector has four missed slots or more for each one heard,
_MISSES_PER_HEARD = 4
# and beyond that four minutes of satellites' time. As much must be expected outside it.
ENOUGH_SLOTS = 12
# One silent satellite is no wall, and nor is one outage. Each witness must show for a minute.
_WITNESS_SLOTS = 3
# Outside the sector at least this share is heard, or else the whole signal is weak.
_CLEAR_SHARE = 0.6
_AZIMUTH_STEP_DEG = 22.5
_TOP_ELEVATIONS_DEG = (25.0, 35.0, 45.0, 60.0, 90.0)


class Sector(NamedTuple):
    """The sky from ``start_deg`` of azimuth clockwise for ``width_deg``, up to ``top_deg``."""

    start_deg: float
    width_deg: float
    top_deg: float

    def holds(self, azimuth_deg: Floats, elevation_deg: Floats) -> Bools:
        is_between = (azimuth_deg - self.start_deg) % 360 < self.width_deg
        return is_between & (elevation_deg <= self.top_deg)


@dataclass(frozen=True, eq=False, kw_only=True)
class SkyCoverage:
    """One entry for each satellite in each slot of time in which it should have been heard.

    Attributes:
        satellite: An index that tells the satellites apart.
        in_longest_silence: Whether it is in the longest run of slots with no burst at all.
    """

    satellite: Ints
    azimuth_deg: Floats
    elevation_deg: Floats
    heard: Bools
    in_longest_silence: Bools

    @cached_property
    def blocked(self) -> Sector | None:
        return _blocked_sector(self)

    def within(self, sector: Sector) -> Bools:
        return sector.holds(self.azimuth_deg, self.elevation_deg)


def sky_coverage(
    measurements: Measurements, solution: Solution, catalog: Catalog, speed_mps: float = 0.0
) -> SkyCoverage | None:
    """None without a certified fix, or without Iridium's measurements with their satellites.

    ``speed_mps`` is the vehicle's, if neither the measurements nor the solution say it.
    """
    if solution.verdict is not Verdict.CERTIFIED or solution.ecef_m is None:
        return None
    chosen = is_iridium(measurements) & _near_fix(measurements, solution, speed_mps)
    measurements = measurements[chosen]
    if not len(measurements) or np.mean(measurements.norad_id == 0) > 1 - _CLEAR_SHARE:
        return None
    burst_slots = np.floor(measurements.time_s / SLOT_S).astype(np.int64)
    slots = listening_slots(burst_slots)[-_MOST_SLOTS:]
    if not len(slots):
        return None
    time_s = (slots + 0.5) * SLOT_S
    satellites = expected_satellites(measurements, catalog, time_s, solution.time_offset_s or 0.0)
    if not satellites:
        return None
    position_m = np.array([each.position_m for each in satellites])
    azimuth_deg, elevation_deg = look_angles(solution.ecef_m, position_m)
    own_bursts = [np.isin(measurements.norad_id, each.norad_ids) for each in satellites]
    heard = np.array([np.isin(slots, burst_slots[own]) for own in own_bursts])
    is_crowded = np.sum(elevation_deg > _SERVICE_ELEVATION_DEG, axis=0) >= _CROWD
    is_ample = heard.sum(axis=0) >= np.where(is_crowded, _AMPLE_OF_CROWD, _AMPLE_SATELLITES)
    expected = (elevation_deg >= LOWEST_EXPECTED_DEG) & (heard | ~is_ample)
    satellite, slot = np.nonzero(expected)
    return SkyCoverage(
        satellite=satellite,
        azimuth_deg=azimuth_deg[expected],
        elevation_deg=elevation_deg[expected],
        heard=heard[expected],
        in_longest_silence=_longest_run(~np.isin(slots, burst_slots))[slot],
    )


def _blocked_sector(sky: SkyCoverage) -> Sector | None:
    """The smallest of the sectors that best part the missed from the heard, if any does."""
    votes = np.where(sky.heard, -_MISSES_PER_HEARD, 1)
    best = None
    most_votes = ENOUGH_SLOTS - 1
    for sector in _sectors():
        inside = sky.within(sector)
        if votes[inside].sum() > most_votes and _is_borne_out(sky, inside):
            best = sector
            most_votes = votes[inside].sum()
    return best


def _sectors() -> list[Sector]:
    """From the smallest to the largest."""
    azimuths_deg = np.arange(0.0, 360.0, _AZIMUTH_STEP_DEG).tolist()
    wedges = product(azimuths_deg, azimuths_deg[1:])
    sectors = [
        Sector(start_deg, width_deg, top_deg)
        for (start_deg, width_deg), top_deg in product([*wedges, (0.0, 360.0)], _TOP_ELEVATIONS_DEG)
    ]
    return sorted(sectors, key=lambda sector: sector.width_deg * sector.top_deg)


def _is_borne_out(sky: SkyCoverage, inside: Bools) -> bool:
    missed = inside & ~sky.heard
    _, misses_by_satellite = np.unique(sky.satellite[missed], return_counts=True)
    outside = sky.heard[~inside]
    return bool(
        np.sum(misses_by_satellite >= _WITNESS_SLOTS) >= 2
        and np.sum(missed & ~sky.in_longest_silence) >= _WITNESS_SLOTS
        and len(outside) >= ENOUGH_SLOTS
        and outside.mean() >= _CLEAR_SHARE
    )


def _near_fix(measurements: Measurements, solution: Solution, speed_mps: float) -> Bools:
    """The fix is for the last measurement, so a fast vehicle made only the latest near it."""
    reported_mps = np.linalg.norm(measurements.receiver_velocity_enu_mps, axis=1)
    speeds_mps = [speed_mps, reported_mps[np.isfinite(reported_mps)].max(initial=0.0)]
    if solution.velocity_enu_mps is not None:
        speeds_mps.append(np.linalg.norm(solution.velocity_enu_mps))
    last_s = measurements.time_s[is_iridium(measurements)].max(initial=0.0)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray((last_s - measurements.time_s) * max(speeds_mps) <= _NEAR_FIX_M)


def _longest_run(flags: Bools) -> Bools:
    if not flags.any():
        return flags
    run = np.cumsum(~flags)
    return np.asarray(flags & (run == np.bincount(run[flags]).argmax()))
