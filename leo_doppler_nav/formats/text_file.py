"""What a reader of measurements is given."""

from __future__ import annotations

from dataclasses import dataclass

from ..orbits.catalog import Catalog
from .labels import FileLabels


@dataclass(frozen=True)
class TextFile:
    """One file's lines, with what is known beside them. The last two are shared by all files.

    Attributes:
        source: What messages call the file.
        lines: Its clean text. A reader may empty the list to free the memory.
        labels: What the user says of it.
        catalog: The orbits.
        sites: Where each of STRF's site numbers was first seen.
        zoneless: The files whose times had no zone.
    """

    source: str
    lines: list[str]
    labels: FileLabels
    catalog: Catalog
    sites: dict[int, str]
    zoneless: list[str]
