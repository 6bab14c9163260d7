"""Element sets by satellite, and the states that they give."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, groups
from .elements import ElementSet
from .frames import teme_to_ecef


@dataclass(frozen=True, eq=False)
class States:
    """ECEF states, one for each row asked for, with NaN where there is none.

    ``epoch_s`` is that of the elements used: NaN for an unknown satellite, and set where only
    SGP4 failed. ``drag_shift_m`` is how far along the track drag has moved it since then.
    ``sigma_m`` is the radial, along-track and cross-track 1σ, NaN for element sets, and
    ``ut1_sigma_s`` the 1σ of the Earth's angle.
    """

    position_m: Floats
    velocity_mps: Floats
    epoch_s: Floats
    drag_shift_m: Floats
    sigma_m: Floats
    ut1_sigma_s: Floats


class Catalog:
    """An unchanging collection of element sets. The one with the nearest epoch applies.

    Of two sets with the same satellite and epoch, the later in the input stays.
    """

    def __init__(self, element_sets: Iterable[ElementSet] = ()) -> None:
        unique = {(each.norad_id, round(each.epoch_s, 3)): each for each in element_sets}
        self._sets: dict[int, list[ElementSet]] = {}
        for key in sorted(unique):
            self._sets.setdefault(key[0], []).append(unique[key])

    def __len__(self) -> int:
        """The number of satellites."""
        return len(self._sets)

    def __contains__(self, norad_id: int) -> bool:
        return norad_id in self._sets

    def __iter__(self) -> Iterator[ElementSet]:
        """Every element set, by satellite and then by epoch."""
        for sets in self._sets.values():
            yield from sets

    @property
    def norad_ids(self) -> Ints:
        """The satellites' numbers, ascending."""
        return np.array(list(self._sets), dtype=np.int64)

    def merged(self, newer: Iterable[ElementSet]) -> Catalog:
        """A catalogue with the sets of both."""
        return Catalog([*self, *newer])

    def nearest(self, norad_id: int, time_s: float) -> ElementSet:
        """The set that applies at a time. KeyError for an unknown satellite."""
        return min(self._sets[norad_id], key=lambda each: abs(each.epoch_s - time_s))

    def name(self, norad_id: int) -> str:
        """The satellite's latest name, or "" if it has none."""
        return next((s.name for s in reversed(self._sets.get(norad_id, [])) if s.name), "")

    def states(
        self,
        norad_id: Ints,
        time_s: Floats,
        ut1_utc_s: float | None = None,
        *,
        nearest_to_s: Floats | None = None,
    ) -> States:
        """The state of each row's satellite at the row's time, which must be finite.

        ``nearest_to_s`` picks each row's elements by another time than its own, so that one pass
        need not change elements halfway.
        """
        position_m, velocity_mps = np.full((2, len(time_s), 3), np.nan)
        epoch_s, drag_m = np.full((2, len(time_s)), np.nan)
        pick_s = time_s if nearest_to_s is None else nearest_to_s
        for number, rows in groups(norad_id):
            sets = self._sets.get(number)
            if not sets:
                continue
            epochs_s = np.array([each.epoch_s for each in sets])
            nearest = np.searchsorted((epochs_s[1:] + epochs_s[:-1]) / 2, pick_s[rows])
            for index, among in groups(nearest):
                mine = rows[among]
                position_m[mine], velocity_mps[mine] = sets[index].teme_states(time_s[mine])
                epoch_s[mine] = epochs_s[index]
                drag_m[mine] = sets[index].drag_shift_m(time_s[mine])
        ecef = teme_to_ecef(position_m, velocity_mps, time_s, ut1_utc_s or 0.0)
        ut1_sigma_s = np.full(len(time_s), 0.35 * (ut1_utc_s is None))
        return States(*ecef, epoch_s, drag_m, np.full((len(time_s), 3), np.nan), ut1_sigma_s)
