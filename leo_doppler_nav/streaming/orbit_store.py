"""Keeps a catalogue bounded while updates arrive for months."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from ..orbits.catalog import Catalog, Source
from ..orbits.elements import ElementSet
from ..orbits.ephemeris import Ephemeris
from ..orbits.segments import trimmed

MAX_ELEMENT_SETS = 60_000
MAX_EPHEMERIDES = 20_000
MAX_NODES = 500_000  # 40 MB: three days of 115 satellites, at a state a minute


def updated(catalog: Catalog, newer: Iterable[Source], time_s: float) -> Catalog:
    """The catalogue with the newer orbits, or the same object if they change nothing.

    Beyond the limits, each satellite keeps its latest set and the one that applies at ``time_s``,
    and the ephemerides keep what is nearest to that time.
    """
    merged = catalog.merged(newer)
    sets = [each for each in merged.sources if isinstance(each, ElementSet)]
    precise = [each for each in merged.sources if isinstance(each, Ephemeris)]
    if len(sets) > MAX_ELEMENT_SETS or not _fit(precise):
        table = [merged.earth_table] if merged.earth_table else []
        merged = Catalog([*_fewer_sets(sets, time_s), *_nearest_parts(precise, time_s), *table])
    return catalog if merged.sources == catalog.sources else merged


def _fewer_sets(sets: list[ElementSet], time_s: float) -> Sequence[Source]:
    if len(sets) <= MAX_ELEMENT_SETS:
        return sets
    latest, catalog = {each.norad_id: each for each in sets}, Catalog(sets)
    in_use = [catalog.nearest(number, time_s) for number in latest if math.isfinite(time_s)]
    latest_first = sorted(latest.values(), key=lambda each: -each.epoch_s)
    return [*dict.fromkeys([*in_use, *latest_first])][:MAX_ELEMENT_SETS]


def _fit(precise: list[Ephemeris]) -> bool:
    return len(precise) <= MAX_EPHEMERIDES and sum(len(e.tai_s) for e in precise) <= MAX_NODES


def _nearest_parts(precise: list[Ephemeris], time_s: float) -> list[Ephemeris]:
    """The ephemerides within a reach of the time, or of the latest start, that lets them fit."""
    if _fit(precise):
        return precise
    now_s = time_s if math.isfinite(time_s) else max(each.start_s for each in precise)
    # The next update is likelier to be late than a measurement is, so the past goes first.
    reach_s = max(max(each.stop_s - now_s, 4 * (now_s - each.start_s)) for each in precise)
    while not _fit(precise) and reach_s > 3600:
        reach_s *= 0.7
        from_s, to_s = now_s - reach_s / 4, now_s + reach_s
        precise = [
            trimmed(e, from_s, to_s) for e in precise if from_s < e.stop_s and e.start_s < to_s
        ]
    precise.sort(key=lambda each: -each.start_s)
    while not _fit(precise):
        precise = precise[: len(precise) * 9 // 10]
    return precise
