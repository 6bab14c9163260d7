"""Orbit text in any supported format, from a file or a topic."""

from __future__ import annotations

import re

from ...errors import InputError
from ...orbits.elements import ElementSet
from ...orbits.frames import DAY_S
from ..text import check_size, clean, quote, refuse_web_page
from .omm import read_omm
from .tle import read_tle

_MAX_PROBLEMS = 100_000  # bounds the memory that a file of rubbish takes
_TLE_OF_ITS_OWN = re.compile(r"\n1 [ \w]{5}[A-Z] ")


def parse_orbits(text: str, source: str) -> tuple[list[ElementSet], list[str]]:
    """The usable element sets of TLE or OMM text, and a sentence for each problem.

    Raises InputError if none is usable. ``source`` names the text in messages.
    """
    check_size(len(text), source)
    text = clean(text)
    element_sets: list[ElementSet] = []
    problems: list[str] = []
    at_midnight: list[int] = []
    for reader in (read_omm, read_tle):
        for number, problem, elements in reader(text, source):
            if problem:
                status = "" if elements else " (entry left out)"
                problems.append(f"{source}, line {number}: {problem}{status}")
            if len(problems) > len(element_sets) + _MAX_PROBLEMS:
                raise InputError(f"{problems[0]}; over {_MAX_PROBLEMS:,} more entries are bad")
            if elements:
                element_sets.append(elements)
                if reader is read_omm and elements.epoch_s % DAY_S == 0:
                    at_midnight.append(number)
        # Joined files may hold both, but the TLE lines inside an OMM say nothing new.
        if element_sets and not _TLE_OF_ITS_OWN.search(text):
            break
    if not element_sets:
        raise _nothing_usable(text, source, problems)
    if at_midnight:
        problems.append(
            f"{source}, line {at_midnight[0]}: EPOCH is exactly midnight in {len(at_midnight)} of "
            f"{len(element_sets)} entries; if a tool cut off the time of day, these orbits are "
            "wrong, so fetch them again"
        )
    return element_sets, problems


def _nothing_usable(text: str, source: str, problems: list[str]) -> InputError:
    if problems:
        return InputError(f"{problems[0]}; no entry is usable")
    refuse_web_page(text, source)
    first = text.lstrip()[:200].partition("\n")[0]
    found = f"it starts {quote(first)}" if first else "it is empty"
    return InputError(
        f"{source}: no orbital elements ({found}); give TLEs, or OMM as JSON, CSV, XML or KVN"
    )
