"""Which catalogued satellite flew each pass, and when, from the positions that it broadcast.

Within an hour or two no other satellite takes the same path over the turning Earth, so a few
positions fix both: across the path they tell the satellite, and along it the time.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints, evenly_spaced
from ...limits import PASS_GAP_S
from ...orbits.catalog import Catalog
from ...orbits.element_errors import IRIDIUM, orbit_sigmas_m
from ...orbits.frames import DAY_S
from ...orbits.iridium import FEWEST_POSITIONS, SPEED_MPS
from .lag import ESTIMATE_SIGMA_S

MAX_LAG_S = 3600.0  # two hours on, the next plane's satellites retrace the same paths
# An offset counts as the clock's only beyond this many σ of the orbit's own error.
ORBIT_SIGMAS = 4.0

_INCLINATION_DEG = (85.0, 88.0)  # Iridium has 86.4°
_REVOLUTIONS_PER_DAY = (14.1, 15.0)  # 14.34, and more for the spares
_MAX_RESIDUAL_M = 10e3  # 7 km from cutting three axes to 4 km steps, and the orbit's error
_MAX_MEAN_RESIDUAL_M = 5e3  # that may shift a path by 3.5 km; a day on, another runs close by
_SAMPLES = 9  # positions searched in each pass; the cost grows with them
_GRID_S = 60.0  # a path is nearly straight for this long
_GRID_REACH_M = 260e3  # half a step of the grid at 7.5 km/s, and a margin
_SAME_OFFSET_S = 2.0  # two estimates that are each off by 7 km
# More than this allowance for old orbits would let chance matches agree.
_MOST_SLACK_S = 30.0
_NEIGHBOURS = 3  # passes compared on each side, which is about half an hour


class PassPositions(NamedTuple):
    """One pass's positions, in order of their times."""

    number: int
    time_s: Floats
    position_m: Floats


class PathMatch(NamedTuple):
    """A satellite whose path runs through a pass's positions ``offset_s`` after their times.

    ``sigma_s`` is how much of that may be the error of its orbit, and of the positions.
    """

    norad_id: int
    offset_s: float
    sigma_s: float

    def agrees_with(self, offset_s: float, sigma_s: float = 0.0) -> bool:
        slack_s = min(ORBIT_SIGMAS * float(np.hypot(self.sigma_s, sigma_s)), _MOST_SLACK_S)
        return abs(self.offset_s - offset_s) < max(_SAME_OFFSET_S, slack_s)


def match_passes(
    passes: Sequence[PassPositions],
    catalog: Catalog,
    known: Mapping[int, int],
    *,
    time_is_stated: bool,
) -> list[PathMatch | None]:
    """``known`` has the NORAD numbers of earlier matches, by Iridium's own.

    A time that nobody stated only centres the search, so it takes two passes that agree.
    """
    options = list(_search(passes, catalog, known))
    chosen = _choose(options, time_is_stated)
    return [
        match and _from_all_positions(match, each, catalog)
        for match, each in zip(chosen, passes, strict=True)
    ]


def _search(
    passes: Sequence[PassPositions], catalog: Catalog, known: Mapping[int, int]
) -> Iterator[list[PathMatch]]:
    """The candidates for each pass. The search follows the offset as it changes."""
    known = dict(known)
    iridium = _iridium_like(catalog)
    previous: PathMatch | None = None
    expected_s = 0.0
    for number, time_s, position_m in passes:
        sample = evenly_spaced(len(time_s), _SAMPLES)
        found: list[PathMatch] = []
        for satellites in ([known[number]] if number in known else [], iridium):
            if satellites and not found:
                found = _candidates(
                    time_s[sample], position_m[sample], satellites, catalog, expected_s
                )
        if len(found) == 1:
            [match] = found
            if previous and match.agrees_with(previous.offset_s, previous.sigma_s):
                known[number] = match.norad_id
                expected_s = match.offset_s
            previous = match
        yield found


def _iridium_like(catalog: Catalog) -> list[int]:
    """The satellites at Iridium's height and inclination, as the orbits may have no names."""
    return sorted(
        {
            each.norad_id
            for each in catalog
            if _INCLINATION_DEG[0] < each.inclination_deg < _INCLINATION_DEG[1]
            and _REVOLUTIONS_PER_DAY[0] < each.mean_motion_rev_per_day < _REVOLUTIONS_PER_DAY[1]
        }
    )


def _candidates(
    timestamp_s: Floats,
    position_m: Floats,
    satellites: list[int],
    catalog: Catalog,
    expected_s: float,
) -> list[PathMatch]:
    """The satellites that pass through most of the positions, in the order of the timestamps."""
    middle_s = timestamp_s[len(timestamp_s) // 2] + expected_s
    grid_s = middle_s + np.arange(-MAX_LAG_S - PASS_GAP_S / 2, MAX_LAG_S + PASS_GAP_S / 2, _GRID_S)
    norad_id = np.repeat(np.array(satellites, dtype=np.int64), len(grid_s))
    time_s = np.tile(grid_s, len(satellites))
    apart_m = catalog.states(norad_id, time_s, rough=True).position_m[:, None] - position_m
    near, sample = np.nonzero(np.einsum("...i,...i", apart_m, apart_m) < _GRID_REACH_M**2)
    time_s, on_path, residual_m = _nearest_approach(
        catalog, norad_id[near], time_s[near], position_m[sample]
    )
    offsets_s = time_s - timestamp_s[sample]
    on_path &= np.abs(offsets_s - expected_s) < MAX_LAG_S
    found = {}
    for satellite in np.unique(norad_id[near][on_path]).tolist():
        mine = np.flatnonzero(on_path & (norad_id[near] == satellite))
        mine = mine[np.unique(sample[mine], return_index=True)[1]]
        # A path that only crosses the pass's gives offsets that disagree with one another.
        offset_s = float(np.median(offsets_s[mine]))
        mine = mine[np.abs(offsets_s[mine] - offset_s) < _SAME_OFFSET_S]
        if (
            len(mine) >= max(FEWEST_POSITIONS, len(timestamp_s) / 2)
            and np.linalg.norm(residual_m[mine].mean(axis=0)) < _MAX_MEAN_RESIDUAL_M
        ):
            sigma_s = _orbit_sigma_s(catalog, satellite, float(time_s[mine[0]]))
            found[PathMatch(satellite, offset_s, sigma_s)] = len(mine)
    most = max(found.values(), default=0)
    return [match for match, count in found.items() if count >= most - 2]


def _orbit_sigma_s(catalog: Catalog, norad_id: int, time_s: float) -> float:
    """The 1σ of a satellite's error along its track."""
    found = catalog.states(np.array([norad_id]), np.array([time_s]), rough=True)
    age_days = abs(time_s - found.epoch_s[0]) / DAY_S
    return float(orbit_sigmas_m(IRIDIUM, found.growth_m[0], age_days)[1] / SPEED_MPS)


def _choose(options: list[list[PathMatch]], time_is_stated: bool) -> list[PathMatch | None]:
    """The candidate of each pass that is on time, or whose offset a nearby pass confirms.

    One pass alone can mislead: a spare may fly seconds behind a satellite, near the poles a
    plane's paths run together, and one path in twenty is some other satellite's within the hour.
    Where most passes match nothing, the rest may be such accidents together.
    """
    mostly_matched = 2 * sum(map(bool, options)) >= len(options)
    sure = [index for index, found in enumerate(options) if len(found) == 1 and mostly_matched]
    chosen: list[PathMatch | None] = []
    for index, found in enumerate(options):
        at = bisect_left(sure, index)
        nearby = sure[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1]
        others = [options[other][0] for other in nearby if other != index]
        support = {
            match: sum(match.agrees_with(other.offset_s, other.sigma_s) for other in others)
            + int(time_is_stated and match.agrees_with(0.0))
            for match in found
        }
        best = max(found, key=lambda each: (support[each], -abs(each.offset_s)), default=None)
        is_alone = time_is_stated and len(options) == len(found) == 1
        chosen.append(best if best and (support[best] or is_alone) else None)
    return chosen


def _from_all_positions(match: PathMatch, positions: PassPositions, catalog: Catalog) -> PathMatch:
    """The match with the mean offset of all the pass's positions, and with their noise."""
    _, timestamp_s, position_m = positions
    norad_id = np.full(len(timestamp_s), match.norad_id)
    time_s, on_path, _ = _nearest_approach(
        catalog, norad_id, timestamp_s + match.offset_s, position_m
    )
    offsets_s = (time_s - timestamp_s)[on_path]
    offsets_s = offsets_s[np.abs(offsets_s - match.offset_s) < _SAME_OFFSET_S]
    if not len(offsets_s):
        return match
    sigma_s = float(np.hypot(match.sigma_s, ESTIMATE_SIGMA_S / np.sqrt(len(offsets_s))))
    return PathMatch(match.norad_id, float(offsets_s.mean()), sigma_s)


def _nearest_approach(
    catalog: Catalog, norad_id: Ints, time_s: Floats, position_m: Floats
) -> tuple[Floats, Bools, Floats]:
    """When, near ``time_s``, each satellite passes its position, if it does, and how far off."""
    for _ in range(6):
        states = catalog.states(norad_id, time_s, rough=True)
        apart_m, velocity_mps = position_m - states.position_m, states.velocity_mps
        step_s = np.nan_to_num((apart_m * velocity_mps).sum(axis=1) / (velocity_mps**2).sum(axis=1))
        time_s = time_s + step_s
        if np.abs(step_s).max(initial=0) < 1:
            break
    residual_m = apart_m - step_s[:, None] * velocity_mps
    return (
        time_s,
        (np.linalg.norm(residual_m, axis=1) < _MAX_RESIDUAL_M) & (np.abs(step_s) < 1),
        residual_m,
    )
