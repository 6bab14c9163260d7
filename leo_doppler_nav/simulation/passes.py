"""Which satellites are in view and when, and where those satellites really are."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..orbits.catalog import Orbit
from ..orbits.elements import ElementSet, teme_states
from ..orbits.ephemeris import Ephemeris
from ..orbits.frames import DAY_S
from .constellations import Family, family_of
from .mean_elements import after_burn, moved_along, stretched, tilted
from .route import Route
from .scenario import Scenario, error_size, stream
from .signal import Antenna, Conditions, antenna_at
from .true_ephemeris import displaced

_SCAN_STEP_S = 30.0
_MOST_MEASUREMENTS = 5_000_000
_STATES_AT_ONCE = 100_000
# The signal's travel time turns a line of sight by far less than this.
_ABERRATION_RAD = 1e-3


@dataclass(frozen=True, eq=False)
class Pass:
    """One satellite from rise to set, with its true elements and its timestamps."""

    elements: Orbit
    family: Family
    time_s: Floats
    manoeuvred: bool = False

    def carrier_hz(self, scenario: Scenario) -> float:
        carriers_hz = self.family.carriers_hz
        return scenario.carrier_hz or carriers_hz[self.elements.norad_id % len(carriers_hz)]


def find_passes(
    published: Sequence[Orbit],
    start_s: float,
    route: Route,
    conditions: Conditions,
    scenario: Scenario,
) -> list[Pass]:
    """The passes that the receiver follows, in order of their first measurements."""
    steps = math.ceil(scenario.duration_s / _SCAN_STEP_S)
    scan_s = np.linspace(start_s, start_s + scenario.duration_s, steps + 1)
    antenna = antenna_at(scan_s, route, conditions)
    windows = []
    for elements in _may_rise(published, antenna, scenario):
        above_rad = antenna.elevation_rad(antenna.sight_m(elements)) - mask_rad(elements, scenario)
        windows += [(*span, elements) for span in _spans(scan_s, np.nan_to_num(above_rad, nan=-1))]
    followed = _followed(windows, scenario)
    if scenario.max_passes is not None:
        followed = sorted(followed, key=lambda each: each[0] - each[1])[: scenario.max_passes]
    count = sum((end - begin) / interval_s(elements, scenario) for begin, end, elements in followed)
    if count > _MOST_MEASUREMENTS:
        raise InputError(
            f"the scene would have {count:,.0f} measurements, over the limit of "
            f"{_MOST_MEASUREMENTS:,}; "
            "raise interval_s or lower duration_s"
        )
    passes = [_sampled(*window, scenario) for window in followed]
    passes = sorted((p for p in passes if len(p.time_s)), key=lambda each: each.time_s[0])
    return _with_manoeuvres(passes, start_s, scenario)


def pick_satellites(
    passes: Sequence[Pass], fraction: float, random: np.random.Generator
) -> set[int]:
    """The numbers of that share of the satellites received, rounded to whole satellites."""
    received = sorted({each.elements.norad_id for each in passes})
    return set(random.permutation(received)[: round(fraction * len(received))].tolist())


def _may_rise(published: Sequence[Orbit], antenna: Antenna, scenario: Scenario) -> Iterator[Orbit]:
    """All but the element sets that stay well below the mask, which are propagated together."""
    size = max(_STATES_AT_ONCE // len(antenna.utc_s), 1)
    for first in range(0, len(published), size):
        some = published[first : first + size]
        low = set()
        if sets := [each for each in some if isinstance(each, ElementSet)]:
            sight_m = (
                teme_states(sets, np.tile(antenna.utc_s, (len(sets), 1)))[0] - antenna.position_m
            )
            sine = np.einsum("sti,ti->st", sight_m, antenna.up) / np.linalg.norm(sight_m, axis=2)
            lowest_rad = np.array([mask_rad(each, scenario) for each in sets]) - _ABERRATION_RAD
            rises = (sine > np.sin(lowest_rad)[:, None]).any(axis=1)
            low = {id(each) for each, up in zip(sets, rises, strict=True) if not up}
        yield from (each for each in some if id(each) not in low)


def _spans(scan_s: Floats, above_rad: Floats) -> Iterator[tuple[float, float]]:
    """The times of rising and setting, interpolated between the scan's."""
    up: Bools = above_rad > 0
    if not up.any():
        return iter(())
    before = np.flatnonzero(up[1:] != up[:-1])
    share = above_rad[before] / (above_rad[before] - above_rad[before + 1])
    crossings_s = scan_s[before] + share * (scan_s[1] - scan_s[0])
    edges_s = np.concatenate([scan_s[:1][up[:1]], crossings_s, scan_s[-1:][up[-1:]]]).tolist()
    return zip(edges_s[::2], edges_s[1::2], strict=True)


def _followed(
    windows: list[tuple[float, float, Orbit]], scenario: Scenario
) -> list[tuple[float, float, Orbit]]:
    """The passes that find a channel free when they rise."""
    order = stream(scenario, "channels").permutation(len(windows))
    free_from_s = [-math.inf] * scenario.channels
    followed = []
    for window in sorted((windows[index] for index in order), key=lambda each: each[0]):
        if free_from_s[0] <= window[0]:
            heapq.heapreplace(free_from_s, window[1])
            followed.append(window)
    return followed


def _sampled(rise_s: float, set_s: float, published: Orbit, scenario: Scenario) -> Pass:
    step_s = interval_s(published, scenario)
    first_s = stream(scenario, f"stamps {published.norad_id}").uniform(0, step_s)
    time_s = np.round(rise_s + np.arange(first_s, set_s - rise_s, step_s), 6)
    family = family_of(published, scenario)
    return Pass(_true_elements(published, family, rise_s, scenario), family, time_s)


def _true_elements(published: Orbit, family: Family, time_s: float, scenario: Scenario) -> Orbit:
    """The published elements with this satellite's errors, which grow away from the epoch."""
    along, *others = stream(scenario, f"orbit {published.norad_id}").standard_normal(5).tolist()
    typical = vars(family)
    if isinstance(published, Ephemeris):
        names = ("radial_sigma_m", "along_track_sigma_m", "cross_track_sigma_m")
        typical = dict(zip(names, published.sigma_at(np.array([time_s]))[0], strict=True))
    along_m, growth_m, cross_m, radial_m = (
        error_size(scenario, name, typical.get(name, 0.0))
        for name in (
            "along_track_sigma_m",
            "along_track_growth_m_per_day",
            "cross_track_sigma_m",
            "radial_sigma_m",
        )
    )
    if isinstance(published, Ephemeris):
        return displaced(
            published,
            time_s,
            along_m=along * (along_m + growth_m * (time_s - published.epoch_s) / DAY_S),
            cross_m=cross_m * complex(*others[:2]),
            radial_m=radial_m * complex(*others[2:]),
        )
    growth_m = math.copysign(growth_m, time_s - published.epoch_s)
    true = moved_along(published, along * along_m, along * growth_m)
    true = tilted(true, cross_m * others[0], cross_m * others[1])
    return stretched(true, radial_m * others[2], radial_m * others[3])


def _with_manoeuvres(passes: list[Pass], start_s: float, scenario: Scenario) -> list[Pass]:
    random = stream(scenario, "manoeuvres")
    burns = {
        number: (
            scenario.manoeuvre_mps * random.choice([-1, 1]),
            start_s - random.uniform(3, 12) / 24 * DAY_S,
        )
        for number in sorted(pick_satellites(passes, scenario.manoeuvre_fraction, random))
    }
    return [
        replace(each, elements=_after_burn(each.elements, *burn), manoeuvred=True)
        if (burn := burns.get(each.elements.norad_id))
        else each
        for each in passes
    ]


def _after_burn(orbit: Orbit, burn_mps: float, time_s: float) -> Orbit:
    if isinstance(orbit, Ephemeris):
        # A burn forward raises the orbit, and the satellite falls behind at three times its size.
        return displaced(orbit, time_s, along_mps=-3 * burn_mps)
    return after_burn(orbit, burn_mps, time_s)


def mask_rad(elements: Orbit, scenario: Scenario) -> float:
    if scenario.elevation_mask_deg is not None:
        return math.radians(scenario.elevation_mask_deg)
    return math.radians(family_of(elements, scenario).elevation_mask_deg)


def interval_s(elements: Orbit, scenario: Scenario) -> float:
    return scenario.interval_s or family_of(elements, scenario).interval_s
