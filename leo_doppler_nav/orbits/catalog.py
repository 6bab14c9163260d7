"""Orbits by satellite, the choice among them, and the states that they give."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ..arrays import Bools, Floats, Ints, groups
from .earth_orientation import EarthTable, installed_table
from .element_errors import constellation_of, disagreement, growth_m
from .elements import ElementSet, consistent_states, teme_states
from .ephemeris import Ephemeris
from .frames import teme_to_ecef
from .iridium import own_number_name
from .naming import catalog_numbers, plain_name

Orbit = ElementSet | Ephemeris
Source = Orbit | EarthTable

# An element set states no error and knows of no manoeuvre, so it displaces only an ephemeris
# that is less certain than this.
_ELEMENT_SET_ERROR_M = 10e3
_SAME_PASS_S = 1e-3  # the rounding of a pass's middle time is far smaller


@dataclass(frozen=True, eq=False)
class States:
    """ECEF states, one for each row asked for, with NaN where there is none.

    Attributes:
        epoch_s: The elements' epoch, or the start of the ephemeris. It is NaN for an unknown
            satellite, and set where SGP4 failed or no ephemeris covers the time.
        drag_shift_m: How far along the track drag has moved an element set since its epoch.
        constellation, growth_m: An element set's index in ``CONSTELLATIONS``, and the 1σ of the
            along-track error that has come since its epoch.
        sigma_m: N×3, an ephemeris's radial, along-track and cross-track 1σ; NaN for elements.
        ut1_sigma_s: The 1σ of the Earth's angle; 0 if it is stated or the source is Earth-fixed.
    """

    position_m: Floats
    velocity_mps: Floats
    epoch_s: Floats
    drag_shift_m: Floats
    sigma_m: Floats
    ut1_sigma_s: Floats
    constellation: Ints
    growth_m: Floats


class Catalog:
    """An unchanging collection of element sets and ephemerides, with any IERS table of the user's.

    Of two sets with the same satellite and epoch, or two ephemerides with the same satellite,
    span and uncertainty, the later in the input stays.
    """

    def __init__(self, element_sets: Iterable[Source] = ()) -> None:
        self.earth_table: EarthTable | None = None
        self._given: list[Orbit] = []
        self._kinds: dict[tuple[int, int], tuple[int, float]] = {}
        for each in element_sets.sources if isinstance(element_sets, Catalog) else element_sets:
            if isinstance(each, EarthTable):
                self.earth_table = self.earth_table.merged(each) if self.earth_table else each
            else:
                self._given.append(each)
        self._numbers = catalog_numbers(self._given)
        unique = {_key(each): each for each in self._given}
        self._given = [unique[key] for key in sorted(unique)]
        self._orbits: dict[int, list[Orbit]] = {}
        for each in sorted(map(self._numbered, self._given), key=_key):
            self._orbits.setdefault(each.norad_id, []).append(each)

    def __len__(self) -> int:
        """The number of satellites."""
        return len(self._orbits)

    def __repr__(self) -> str:
        return f"<Catalog of {len(self):,} satellites>"

    def __contains__(self, norad_id: int) -> bool:
        return bool(self._of(norad_id))

    def __iter__(self) -> Iterator[Orbit]:
        """Every element set and ephemeris, by satellite and then by epoch."""
        for orbits in self._orbits.values():
            yield from orbits

    @property
    def sources(self) -> list[Source]:
        """All that it was made from, to store it or make another."""
        return [*self._given, self.earth_table] if self.earth_table else [*self._given]

    @property
    def norad_ids(self) -> Ints:
        """The satellites' numbers, ascending."""
        return np.array(list(self._orbits), dtype=np.int64)

    @cached_property
    def earth(self) -> EarthTable:
        """The installed IERS table, with the user's values where there are any."""
        table = installed_table()
        return table.merged(self.earth_table) if self.earth_table else table

    def merged(self, newer: Iterable[Source]) -> Catalog:
        """A catalogue with the orbits of both."""
        return Catalog([*self.sources, *(newer.sources if isinstance(newer, Catalog) else newer)])

    def nearest(self, norad_id: int, time_s: float) -> Orbit:
        """The orbit that applies at a time. KeyError for an unknown satellite."""
        orbits = self._orbits[self._numbers.get(norad_id, norad_id)]
        at_s = np.array([time_s])
        return orbits[0 if len(orbits) == 1 else _choose(orbits, at_s, at_s)[0]]

    def name(self, norad_id: int) -> str:
        """The satellite's latest name, by preference an element set's, or "" if it has none."""
        named = [each for each in reversed(self._of(norad_id)) if each.name]
        if not named:
            return own_number_name(norad_id)
        return min(named, key=lambda each: isinstance(each, Ephemeris)).name

    def numbers_named(self, name: str) -> set[int]:
        """The satellites with this name or designator, whatever its case and punctuation."""
        return self._by_name.get(plain_name(name), set())

    def covers(self, time_s: Floats, reach_s: float) -> Bools:
        """The times within an ephemeris's span, or within ``reach_s`` of an element set's epoch."""
        spans_s = [
            (each.start_s, each.stop_s)
            if isinstance(each, Ephemeris)
            else (each.epoch_s - reach_s, each.epoch_s + reach_s)
            for each in self
        ]
        starts_s, stops_s = np.sort(np.reshape(spans_s, (-1, 2)), axis=0).T
        return np.searchsorted(starts_s, time_s, "right") > np.searchsorted(stops_s, time_s)

    def states(
        self,
        norad_id: Ints,
        time_s: Floats,
        ut1_utc_s: float | None = None,
        *,
        nearest_to_s: Floats | None = None,
        rough: bool = False,
    ) -> States:
        """The state of each row's satellite at the row's time, which must be finite.

        Args:
            ut1_utc_s: None takes UT1 and polar motion from the IERS table. With a number there
                is no table and no polar motion.
            nearest_to_s: Rows of a satellite with the same value are one pass, and take one
                orbit: the best ephemeris that covers them all, or else the elements whose epoch
                is nearest to this time.
            rough: Take SGP4's own velocity, which is a centimetre a second off its positions'
                derivative and halves the cost.
        """
        position_m, velocity_mps, sigma_m = np.full((3, len(time_s), 3), np.nan)
        epoch_s, drag_m, grown_m = np.full((3, len(time_s)), np.nan)
        constellation = np.zeros(len(time_s), dtype=np.int64)
        earth_fixed = np.zeros(len(time_s), dtype=bool)
        pick_s = time_s if nearest_to_s is None else nearest_to_s
        # Element sets with equally many rows are propagated together.
        alike: dict[int, list[tuple[ElementSet, Ints]]] = defaultdict(list)
        for number, rows in groups(norad_id):
            if not (orbits := self._of(number)):
                continue
            chosen = [(0, slice(None))] if len(orbits) == 1 else None
            for index, among in chosen or groups(_choose(orbits, time_s[rows], pick_s[rows])):
                orbit, mine = orbits[index], rows[among]
                at_s, epoch_s[mine] = time_s[mine], orbit.epoch_s
                if isinstance(orbit, Ephemeris):
                    position_m[mine], velocity_mps[mine] = orbit.states(at_s, self.earth_table)
                    sigma_m[mine] = orbit.sigma_at(at_s)
                    earth_fixed[mine] = orbit.earth_fixed
                    drag_m[mine] = grown_m[mine] = 0.0
                else:
                    alike[len(mine)].append((orbit, mine))
                    constellation[mine], factor = kind = self._kind_of(number, index)
                    drag_m[mine] = orbit.drag_shift_m(at_s)
                    grown_m[mine] = factor * growth_m(orbit, kind[0], at_s)
        propagate = teme_states if rough else consistent_states
        for together in alike.values():
            sets = [each for each, _ in together]
            rows = np.array([mine for _, mine in together])
            position_m[rows], velocity_mps[rows] = propagate(sets, time_s[rows])

        ut1_sigma_s = np.zeros(len(time_s))
        inertial = np.isfinite(epoch_s) & ~earth_fixed
        turned = slice(None) if inertial.all() else inertial
        teme = (position_m[turned], velocity_mps[turned], time_s[turned])
        if ut1_utc_s is not None:
            position_m[turned], velocity_mps[turned] = teme_to_ecef(*teme, ut1_utc_s)
        elif inertial.any():
            self.earth.warn_if_too_old(pick_s[turned])
            ut1_s, ut1_sigma_s[turned], pole, _ = self.earth.at(time_s[turned], pick_s[turned])
            position_m[turned], velocity_mps[turned] = teme_to_ecef(*teme, ut1_s, pole)
        errors = sigma_m, ut1_sigma_s, constellation, grown_m
        return States(position_m, velocity_mps, epoch_s, drag_m, *errors)

    def _kind_of(self, norad_id: int, index: int) -> tuple[int, float]:
        """The constellation of one of a satellite's sets, and the factor on its errors' growth."""
        if (norad_id, index) not in self._kinds:
            sets = [each for each in self._of(norad_id) if isinstance(each, ElementSet)]
            own = cast(ElementSet, self._of(norad_id)[index])
            factor = disagreement(own, sets) if len(sets) > 1 else 1.0
            self._kinds[norad_id, index] = constellation_of(own), factor
        return self._kinds[norad_id, index]

    def _of(self, norad_id: int) -> list[Orbit]:
        """A satellite's orbits. A stand-in still finds them after its NORAD number is known."""
        return self._orbits.get(self._numbers.get(norad_id, norad_id), [])

    def _numbered(self, orbit: Orbit) -> Orbit:
        number = self._numbers.get(orbit.norad_id)
        return replace(orbit, norad_id=number) if number else orbit

    @cached_property
    def _by_name(self) -> dict[str, set[int]]:
        numbers: dict[str, set[int]] = {}
        for number, orbits in self._orbits.items():
            names = [each.name for each in orbits if isinstance(each, Ephemeris)]
            names += [self.name(number), *(each.designator for each in orbits)]
            for name in filter(None, map(plain_name, names)):
                numbers.setdefault(name, set()).add(number)
        return numbers


def _key(orbit: Orbit) -> tuple[float, ...]:
    key = (orbit.norad_id, round(orbit.epoch_s, 3))
    if isinstance(orbit, ElementSet):
        return key
    return (*key, round(orbit.stop_s, 3), round(float(np.log(orbit.sigma_m).mean()), 1))


def _choose(orbits: list[Orbit], time_s: Floats, pick_s: Floats) -> Ints:
    """For each row of one satellite, the index of the orbit that its pass takes."""
    sets = np.flatnonzero([isinstance(each, ElementSet) for each in orbits])
    epochs_s = np.array([each.epoch_s for each in orbits])[sets]
    nearest = np.searchsorted((epochs_s[1:] + epochs_s[:-1]) / 2, pick_s)
    if len(sets) == len(orbits):
        return nearest
    picks_s, pass_id = np.unique(pick_s, return_inverse=True)
    pass_id = np.append(0, np.cumsum(np.diff(picks_s) > _SAME_PASS_S))[pass_id]
    size = np.bincount(pass_id)
    # The fewest rows left uncovered win, and then the smallest error. Elements cover every row.
    chosen = sets[nearest] if len(sets) else np.zeros(len(time_s), dtype=np.int64)
    least_missed = np.full(len(size), 0 if len(sets) else np.inf)
    least_error_m = np.full(len(size), _ELEMENT_SET_ERROR_M)
    for index, orbit in enumerate(orbits):
        if isinstance(orbit, ElementSet):
            continue
        outside_s = np.maximum(orbit.start_s - time_s, time_s - orbit.stop_s)
        missed = np.bincount(pass_id, outside_s > 0)
        sigma_m = np.linalg.norm(orbit.sigma_at(time_s), axis=1)
        error_m = (
            np.bincount(pass_id, np.where((missed < size)[pass_id], sigma_m, outside_s)) / size
        )
        wins = (missed < least_missed) | ((missed == least_missed) & (error_m <= least_error_m))
        least_missed = np.where(wins, missed, least_missed)
        least_error_m = np.where(wins, error_m, least_error_m)
        chosen[wins[pass_id]] = index
    return chosen
