"""Which of Iridium's satellites should be transmitting, and where they are.

With no orbits they follow from those that were heard, as the constellation keeps its formation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..limits import PASS_GAP_S
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.elements import ElementSet
from ..orbits.frames import DAY_S, EARTH_RATE_RADPS
from ..orbits.iridium import MEAN_MOTION_REV_PER_DAY, IridiumPath, is_in_orbit, place_path

# Catalogues also hold spares and dead satellites, of which the nearest are twice as far off.
_REVOLUTIONS_TOLERANCE = 0.002
_INCLINATION_DEG = (86.1, 86.7)
_SATELLITES_PER_PLANE = 11
_SPACING_S = DAY_S / MEAN_MOTION_REV_PER_DAY / _SATELLITES_PER_PLANE
# Neighbouring planes are this far apart, and staggered by half the spacing. At the seam, where
# they fly opposite ways, they are 22° apart. A plane that is assumed there is thus too far away,
# and less is expected of it than of the real one.
_PLANE_SPACING_RAD = math.radians(31.6)
_SAME_PLANE_RAD = _PLANE_SPACING_RAD / 2
# Half the spacing within a plane. What stays this near a satellite is its spare, or itself.
_SAME_SLOT_M = 2e6


class ExpectedSatellite(NamedTuple):
    """Its ECEF position at each time, or NaN, and the numbers under which it was heard."""

    position_m: Floats
    norad_ids: list[int]


def expected_satellites(
    measurements: Measurements, catalog: Catalog, time_s: Floats, time_offset_s: float
) -> list[ExpectedSatellite]:
    """Those that were heard, and those that fly where a satellite in service does.

    ``time_offset_s`` takes ``time_s`` from the measurements' clock to UTC.
    """
    numbers = np.unique(measurements.norad_id[measurements.norad_id != 0]).tolist()
    catalogued = [number for number in numbers if number in catalog]
    paths = _broadcast_paths(measurements, [n for n in numbers if n not in catalog])
    of_catalog = [*catalogued, *_in_service_orbit(catalog)] if catalogued else []
    candidates = [
        ExpectedSatellite(path.states(time_s, rough=True)[0], [number])
        for number, path in paths.items()
    ]
    for number in of_catalog:
        states = catalog.states(np.full(len(time_s), number), time_s + time_offset_s, rough=True)
        candidates.append(ExpectedSatellite(states.position_m, [number]))
    if not catalogued:
        for path in _formation([path for path in paths.values() if path.is_in_service]):
            candidates.append(ExpectedSatellite(path.states(time_s, rough=True)[0], []))
    return _one_for_each_slot(candidates)


def _in_service_orbit(catalog: Catalog) -> list[int]:
    numbers = {
        each.norad_id
        for each in catalog
        if isinstance(each, ElementSet)
        and abs(each.mean_motion_rev_per_day - MEAN_MOTION_REV_PER_DAY) < _REVOLUTIONS_TOLERANCE
        and _INCLINATION_DEG[0] < each.inclination_deg < _INCLINATION_DEG[1]
    }
    return sorted(numbers)


def _broadcast_paths(measurements: Measurements, numbers: list[int]) -> dict[int, IridiumPath]:
    """Each satellite's, through the positions of its latest pass that gives one."""
    located = measurements[is_in_orbit(measurements.broadcast_position_m)]
    located = located[np.argsort(located.time_s)]
    paths = {}
    for number in numbers:
        own = located[located.norad_id == number]
        starts = np.flatnonzero(np.diff(own.time_s) > PASS_GAP_S) + 1
        for rows in reversed(np.split(np.arange(len(own)), starts)):
            if placed := place_path(own.time_s[rows], own.broadcast_position_m[rows]):
                paths[number] = placed.path
                break
    return paths


def _formation(heard: list[IridiumPath]) -> Iterator[IridiumPath]:
    """All satellites of the planes that were heard, and of the planes beside those."""
    beside = [
        _shifted(path, _SPACING_S / 2, side * _PLANE_SPACING_RAD)
        for path in heard
        for side in (-1, 1)
    ]
    planes: list[IridiumPath] = []
    for path in (*heard, *beside):
        if not any(_are_one_plane(path, other) for other in planes):
            planes.append(path)
    for path in planes:
        for place in range(_SATELLITES_PER_PLANE):
            yield _shifted(path, place * _SPACING_S, 0.0)


def _shifted(path: IridiumPath, later_s: float, east_rad: float) -> IridiumPath:
    """The satellite that follows so much later, in a plane that lies so far east in space."""
    longitude_rad = path.node_longitude_rad + east_rad - EARTH_RATE_RADPS * later_s
    return IridiumPath(path.node_time_s + later_s, longitude_rad)


def _are_one_plane(first: IridiumPath, second: IridiumPath) -> bool:
    """Whichever way they fly."""
    turned_rad = EARTH_RATE_RADPS * (first.node_time_s - second.node_time_s)
    apart_rad = first.node_longitude_rad - second.node_longitude_rad + turned_rad
    return abs(math.remainder(apart_rad, math.pi)) < _SAME_PLANE_RAD


def _one_for_each_slot(candidates: list[ExpectedSatellite]) -> list[ExpectedSatellite]:
    """The first in each slot of the constellation, with the numbers of all in it."""
    kept: list[ExpectedSatellite] = []
    if not candidates:
        return kept
    last = len(candidates[0].position_m) - 1
    sampled_m = np.array([each.position_m[[0, last // 2, last]] for each in candidates])
    apart_m = np.linalg.norm(sampled_m[:, None] - sampled_m, axis=-1).max(axis=-1)
    is_taken = np.zeros(len(candidates), dtype=bool)
    for index, candidate in enumerate(candidates):
        if is_taken[index]:
            continue
        in_slot = ~is_taken & (apart_m[index] < _SAME_SLOT_M)
        in_slot[index] = True
        is_taken |= in_slot
        numbers = [n for other in np.flatnonzero(in_slot) for n in candidates[other].norad_ids]
        kept.append(candidate._replace(norad_ids=numbers))
    return kept
