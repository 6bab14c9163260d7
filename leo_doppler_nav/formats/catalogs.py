"""The orbits that a caller of the API gives: a catalogue, or the files to read one from."""

from __future__ import annotations

import os
from collections.abc import Iterable

from ..errors import InputError
from ..orbits.catalog import Catalog
from .reading import Paths, read_orbits

Orbits = Catalog | Paths | None


def catalog_of(orbits: Orbits) -> Catalog:
    """None gives an empty one."""
    if orbits is None:
        return Catalog()
    if isinstance(orbits, Catalog):
        return orbits
    given = [orbits] if isinstance(orbits, str | os.PathLike) else orbits
    paths = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(
            f"catalog is a {type(orbits).__name__}; give the Catalog from read_orbits, or the "
            "path of an orbit file or a bag"
        )
    return read_orbits(paths)
