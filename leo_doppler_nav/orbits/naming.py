"""Which catalogued satellite a precise orbit without a NORAD number is of."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .elements import ElementSet
from .ephemeris import FIRST_STAND_IN, Ephemeris
from .frames import DAY_S, teme_to_ecef

# An element set is of the same satellite if it stays this close over an orbit near its epoch.
_SAME_PATH_M, _ORBIT_S, _REACH_S = 25e3, 6000.0, 7 * DAY_S
# Mean and osculating elements differ by less.
_MOTION_REV_PER_DAY, _INCLINATION_DEG = 0.1, 0.2


def plain_name(name: str) -> str:
    """A name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.lower())


def international_designator(text: str) -> str:
    """Like 1998-067A, from that, 1998-067-A or a TLE's 98067A; "" for anything else."""
    match = re.fullmatch(r"(\d\d)?(\d\d)-?(\d{3})-?([A-Z]{1,3})", text.strip().upper(), re.ASCII)
    if not match:
        return ""
    return f"{match[1] or (20 if match[2] < '57' else 19)}{match[2]}-{match[3]}{match[4]}"


def catalog_numbers(orbits: Sequence[ElementSet | Ephemeris]) -> dict[int, int]:
    """The NORAD number for each stand-in that a designator, a name or a path ties to just one."""
    unnumbered: dict[int, list[Ephemeris]] = defaultdict(list)
    numbered = []
    for each in orbits:
        if isinstance(each, Ephemeris) and each.norad_id >= FIRST_STAND_IN:
            unnumbered[each.norad_id].append(each)
        else:
            numbered.append(each)
    if not unnumbered or not numbered:
        return {}
    labelled = defaultdict(list)
    for each in numbered:
        for label in {each.designator, plain_name(each.name)} - {""}:
            labelled[label].append(each)
    sets = [each for each in numbered if isinstance(each, ElementSet)]
    shapes = np.array([(s.mean_motion_rev_per_day, s.inclination_deg) for s in sets]).reshape(-1, 2)
    found = {}
    for stand_in, segments in unnumbered.items():
        own = max(segments, key=lambda each: each.stop_s - each.start_s)
        numbers = {each.norad_id for each in labelled[own.designator]} or {
            each.norad_id for each in labelled[plain_name(own.name)] if _may_be(own, each)
        }
        if len(numbers) != 1:
            apart = np.abs(shapes - (own.mean_motion_rev_per_day, own.inclination_deg))
            alike = np.flatnonzero((apart < (_MOTION_REV_PER_DAY, _INCLINATION_DEG)).all(axis=1))
            numbers = _on_the_path(own, [sets[i] for i in alike if _may_be(own, sets[i])])
        if len(numbers) == 1:
            found[stand_in] = numbers.pop()
    return found


def _may_be(one: Ephemeris, other: ElementSet | Ephemeris) -> bool:
    return not (one.designator and other.designator) or one.designator == other.designator


def _on_the_path(ephemeris: Ephemeris, sets: list[ElementSet]) -> set[int]:
    """The satellites whose elements follow the ephemeris."""
    start_s, stop_s = ephemeris.start_s, ephemeris.stop_s
    paths = {}
    numbers = set()
    for each in sets:
        if not start_s - _REACH_S < each.epoch_s < stop_s + _REACH_S:
            continue
        from_s = max(start_s, min(round(each.epoch_s / DAY_S) * DAY_S, stop_s - _ORBIT_S))
        time_s = np.linspace(from_s, min(from_s + _ORBIT_S, stop_s), 5)
        if from_s not in paths:
            paths[from_s] = ephemeris.states(time_s)[0]
        states = each.teme_states(time_s)
        position_m = teme_to_ecef(*states, time_s)[0] if ephemeris.earth_fixed else states[0]
        if np.all(np.linalg.norm(position_m - paths[from_s], axis=1) < _SAME_PATH_M):
            numbers.add(each.norad_id)
    return numbers
