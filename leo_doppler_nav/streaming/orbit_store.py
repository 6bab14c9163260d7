"""The engine's orbits: a catalogue that stays bounded while updates arrive for months."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..formats.ephemeris.parsing import parse_orbits
from ..formats.ephemeris.writing import orbit_text
from ..orbits.catalog import Catalog, Source
from ..orbits.elements import ElementSet
from ..orbits.ephemeris import Ephemeris
from ..orbits.segments import trimmed
from .context import Context
from .state_file import LARGEST_BYTES, Restart, Sections

# Each limit is a few times what all satellites in orbit need.
MAX_ELEMENT_SETS = 60_000
MAX_EPHEMERIDES = 20_000
MAX_NODES = 500_000  # 40 MB: three days of 115 satellites, at a state a minute
# The next update is likelier to be late than a measurement is, so an ephemeris that is trimmed
# reaches this many times as far ahead as back.
_AHEAD_TO_BACK = 4
# The reach shrinks by this factor until all fits, but to no less than a default window.
_SHRINK = 0.7
_LEAST_REACH_S = 3600.0
# After that, this share of the ephemerides is kept in each round.
_KEPT_SHARE = 0.9
# The text of orbits packs to about a tenth, so a section that unpacks by more is no such text.
_MOST_PACKING = 100


class OrbitStore:
    """Keeps the context's catalogue up to date."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._last_text = ""
        self._saved: Catalog | None = None

    def add(self, message: Any) -> list[str]:
        """Take a catalogue, or a message with the text of orbit files. Returns its problems."""
        problems: list[str] = []
        if isinstance(message, Catalog):
            sources = message.sources
        elif message.data and message.data == self._last_text:
            return problems
        else:
            sources, problems = parse_orbits(message.data, "ephemeris")
            self._last_text = message.data
        context = self._context
        context.catalog = updated(context.catalog, sources, context.newest_measurement_s)
        return problems

    def save(self) -> Sections:
        """Nothing while the catalogue is unchanged, as a large one would slow every write."""
        if self._context.catalog is self._saved:
            return {}
        self._saved = self._context.catalog
        packed = zlib.compress(orbit_text(self._saved).encode())
        return {"orbits": {"omm_json_zlib": np.frombuffer(packed, np.uint8)}}

    def restore(self, sections: Sections, restart: Restart) -> None:
        text = _unpacked(sections["orbits"]["omm_json_zlib"].tobytes()).decode()
        if text != orbit_text(Catalog()):
            sources, _ = parse_orbits(text, "the state file")
            self._context.catalog = Catalog(sources)


def _unpacked(packed: bytes) -> bytes:
    unpacker = zlib.decompressobj()
    text = unpacker.decompress(packed, min(_MOST_PACKING * len(packed) + 1, LARGEST_BYTES))
    if not unpacker.eof:
        raise ValueError("the orbits are cut short, or too large")
    return text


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
    latest = {each.norad_id: each for each in sets}
    catalog = Catalog(sets)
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
    ahead_s = max(each.stop_s for each in precise) - now_s
    back_s = now_s - min(each.start_s for each in precise)
    reach_s = max(ahead_s, _AHEAD_TO_BACK * back_s)
    while not _fit(precise) and reach_s > _LEAST_REACH_S:
        reach_s *= _SHRINK
        from_s = now_s - reach_s / _AHEAD_TO_BACK
        to_s = now_s + reach_s
        precise = [
            trimmed(e, from_s, to_s) for e in precise if from_s < e.stop_s and e.start_s < to_s
        ]
    precise.sort(key=lambda each: -each.start_s)
    while not _fit(precise):
        precise = precise[: int(_KEPT_SHARE * len(precise))]
    return precise
