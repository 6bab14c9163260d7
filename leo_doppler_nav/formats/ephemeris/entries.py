"""What the orbit formats share: catalogue numbers, and the limits of an element set."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...orbits.elements import ElementSet
from ..text import quote

_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_CATALOG_NUMBER = re.compile(rf"(\d{{1,9}})(?:[.,]0{{1,2}})?|([{_ALPHA5_LETTERS}])(\d{{4}})")
_SGP4_XP_TYPE = "4"
_RANGES = {
    "mean_motion_rev_per_day": (0.01, 20),
    "eccentricity": (0, 0.9999999),
    "inclination_deg": (0, 180),
    "ascending_node_deg": (-360, 360),
    "perigee_argument_deg": (-360, 360),
    "mean_anomaly_deg": (-360, 360),
    "bstar": (-100, 100),
}


class Entry(NamedTuple):
    """What a line holds: elements, the reason why there are none, or elements with a doubt."""

    line: int
    problem: str = ""
    elements: ElementSet | None = None


def catalog_number(text: str) -> int:
    """A NORAD number of up to nine digits, or in Alpha-5, where A0000 is 100000."""
    match = _CATALOG_NUMBER.fullmatch(text.strip().upper())
    if not match:
        raise ValueError(f"{quote(text)} is not a NORAD catalogue number")
    if match[1]:
        return int(match[1])
    return (_ALPHA5_LETTERS.index(match[2]) + 10) * 10_000 + int(match[3])


def checked(elements: ElementSet, ephemeris_type: str) -> ElementSet:
    """The elements, or a ValueError that says why SGP4 cannot use them."""
    if elements.norad_id == 0:
        raise ValueError("the catalogue number is 0, which stands for an unknown satellite")
    if ephemeris_type == _SGP4_XP_TYPE:
        raise ValueError(f"satellite {elements.norad_id} has SGP4-XP elements, not SGP4 ones")
    for name, (low, high) in _RANGES.items():
        value = getattr(elements, name)
        if not low <= value <= high:
            raise ValueError(
                f"satellite {elements.norad_id} has {name} {value:g}, outside {low} to {high}"
            )
    return elements
