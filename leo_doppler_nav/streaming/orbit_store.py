"""Keeps a catalogue bounded while updates arrive for months."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..orbits.catalog import Catalog
from ..orbits.elements import ElementSet

MAX_ELEMENT_SETS = 60_000


def updated(catalog: Catalog, newer: Sequence[ElementSet], time_s: float) -> Catalog:
    """The catalogue with the newer sets, or the same object if they change nothing.

    Beyond the limit, each satellite keeps its latest set and the one that applies at ``time_s``.
    """
    merged = catalog.merged(newer)
    sets = list(merged)
    if len(sets) > MAX_ELEMENT_SETS:
        keep = {each.norad_id: each for each in sets}
        in_use = [merged.nearest(number, time_s) for number in keep if math.isfinite(time_s)]
        latest_first = sorted(keep.values(), key=lambda each: -each.epoch_s)
        merged = Catalog(list(dict.fromkeys([*in_use, *latest_first]))[:MAX_ELEMENT_SETS])
    return catalog if list(merged) == list(catalog) else merged
