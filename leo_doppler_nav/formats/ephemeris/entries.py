"""What the orbit formats share: their text, catalogue numbers, and the limits of an element set."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ...errors import InputError
from ...orbits.catalog import Source
from ...orbits.elements import ElementSet
from ..text import MAX_NESTING, quote

CUT_OFF = "the entry is cut off"
SGP4_XP = "has SGP4-XP elements, which SGP4 cannot propagate; give its ordinary (type 0) elements"

_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_CATALOG_NUMBER = re.compile(rf"(\d{{1,9}})(?:[.,]0*)?|([{_ALPHA5_LETTERS}])(\d{{4}})")
_EXPONENT_FORM = re.compile(r"(\d)[.,](\d+)[ED]\+?0*(\d)")
_RANGES = {
    "mean_motion_rev_per_day": (0.01, 20),
    "eccentricity": (0, 0.9999999),
    "inclination_deg": (0, 180),
    "ascending_node_deg": (-360, 360),
    "perigee_argument_deg": (-360, 360),
    "mean_anomaly_deg": (-360, 360),
    "bstar": (-100, 100),
}


class LostDigits(ValueError):
    """A number in exponent form that stops before its units."""


class Entry(NamedTuple):
    """What a line holds: an orbit, the reason why there is none, or an orbit with a doubt."""

    line: int
    problem: str = ""
    elements: Source | None = None


class OrbitText:
    """The text that no format has read yet.

    Files get joined, so each reader removes its own part and leaves the rest, with every line
    at its number, to the readers after it.
    """

    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self._offset, self._line = 0, 1

    def line_at(self, offset: int) -> int:
        """The number of the line that holds a character. Quick near the one asked for last."""
        low, high = sorted((self._offset, offset))
        self._line += self.text.count("\n", low, high) * (1 if offset == high else -1)
        self._offset = offset
        return self._line

    def remove(self, spans: Iterable[tuple[int, int]]) -> None:
        """Remove ascending ranges of characters, but not their line breaks."""
        kept, at = [], 0
        for start, end in spans:
            kept += [self.text[at:start], "\n" * self.text.count("\n", max(at, start), end)]
            at = max(at, end)
        self.keep("".join([*kept, self.text[at:]]))

    def keep(self, text: str) -> None:
        """Leave this text to the later readers."""
        self.text, self._offset, self._line = text, 0, 1


def catalog_number(text: str) -> int:
    """A NORAD number of up to nine digits, or in Alpha-5, where A0000 is 100000.

    It may be written as a float, like 41917.000 or 4.1917e+04.
    """
    plain = text.strip().upper()
    if match := _EXPONENT_FORM.fullmatch(plain):
        digits = match[1] + match[2]
        length = int(match[3]) + 1
        if len(digits) < length:
            raise LostDigits(f"{quote(text)} is a NORAD number that has lost its last digits")
        plain = f"{digits[:length]}.{digits[length:]}"
    match = _CATALOG_NUMBER.fullmatch(plain)
    if not match:
        raise ValueError(f"{quote(text)} is not a NORAD catalogue number")
    if match[1]:
        return int(match[1])
    return (_ALPHA5_LETTERS.index(match[2]) + 10) * 10_000 + int(match[3])


def checked(elements: ElementSet) -> ElementSet:
    """The elements, or a ValueError that says why SGP4 cannot use them."""
    if elements.norad_id == 0:
        raise ValueError("the catalogue number is 0, which stands for an unknown satellite")
    for name, (low, high) in _RANGES.items():
        value = getattr(elements, name)
        if not low <= value <= high:
            raise ValueError(
                f"satellite {elements.norad_id} has {name} {value:g}, outside {low} to {high}"
            )
    name = printable(elements.name)
    return elements if name == elements.name else replace(elements, name=name)


def printable(name: str) -> str:
    """A name without the control characters and half surrogates that JSON can spell."""
    if name.isprintable():
        return name
    return "".join(each if each.isprintable() else "?" for each in " ".join(name.split()))


def refuse_entities(orbits: OrbitText) -> None:
    if "<!ENTITY" in orbits.text:
        raise InputError(
            f"{orbits.source}: the XML declares entities, which are never expanded; remove its "
            "DOCTYPE"
        )


def too_deep(source: str, line: int) -> InputError:
    return InputError(
        f"{source}, line {line}: nested deeper than the limit of {MAX_NESTING} levels; check "
        "that this is an orbit file"
    )
