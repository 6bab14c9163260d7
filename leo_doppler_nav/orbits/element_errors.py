"""The errors of public element sets, as ``python -m benchmarks.orbit_errors`` measures them.

Successive sets give the growth with age. They share SGP4's own error, so the floors come from
precise orbits and from the real recordings. All are 1σ, and rounded so that they carry over to
other weeks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .elements import ElementSet, teme_states
from .frames import DAY_S


class Constellation(NamedTuple):
    """Satellites that are tracked and flown alike, known by their name or else their orbit.

    Attributes:
        along: ``a``, ``b`` and ``k`` of the growth ``√((a·t)² + (b·t²)² + (k·drag)²)``, in m and
            days, where ``drag`` is the shift that the set's own drag term predicts.
        floor_m: Radial, along-track and cross-track, at the epoch.
        off_track_m_per_day: The radial and cross-track growth.
    """

    name: str
    inclinations_deg: tuple[float, ...]
    heights_km: tuple[float, float]
    along: tuple[float, float, float]
    floor_m: tuple[float, float, float]
    off_track_m_per_day: tuple[float, float]


CONSTELLATIONS = (
    Constellation("unknown", (), (0, 0), (500, 150, 0.5), (100, 700, 200), (70, 60)),
    Constellation("iridium", (86.4,), (600, 800), (200, 150, 1.3), (70, 300, 120), (70, 20)),
    Constellation("orbcomm", (45.0, 47.0), (650, 830), (320, 30, 0.5), (70, 400, 150), (35, 130)),
    Constellation("globalstar", (52.0,), (1380, 1800), (50, 10, 1.1), (70, 300, 150), (15, 35)),
    Constellation("oneweb", (87.9,), (1100, 1260), (600, 50, 1.0), (70, 400, 150), (55, 30)),
    Constellation(
        "starlink", (43.0, 53.1, 70.0), (330, 600), (9e3, 2e3, 2.5), (150, 1e3, 220), (470, 200)
    ),
)
IRIDIUM = [each.name for each in CONSTELLATIONS].index("iridium")
# The share of the along-track growth that a constellation's satellites have in common.
SHARED_GROWTH = 0.5
_INCLINATION_SLACK_DEG = 0.25
# An unknown satellite's ``b`` is for this height, and grows by e for each such step down.
_HEIGHT_KM, _SCALE_HEIGHT_KM = 780.0, 120.0
# A satellite's other sets within this age, and so many of them, count against this many for its
# constellation. One manoeuvre must not condemn the sets after it, so each counts for only so much.
_OTHERS_DAYS, _MOST_OTHERS, _PRIOR_SETS, _MOST_SIGMAS = 3.0, 3, 2, 10.0
_LEAST_FACTOR = 0.7


def constellation_of(elements: ElementSet) -> int:
    """Its index in ``CONSTELLATIONS``."""
    name = elements.name.lower()
    height_km = elements.height_m / 1e3
    for index, known in enumerate(CONSTELLATIONS):
        apart_deg = (abs(elements.inclination_deg - each) for each in known.inclinations_deg)
        in_shell = min(apart_deg, default=90) < _INCLINATION_SLACK_DEG
        in_shell &= known.heights_km[0] < height_km < known.heights_km[1]
        debris = any(word in name.split() for word in ("deb", "r/b"))
        if not debris and (known.name in name if name else in_shell):
            return index
    return 0


def growth_m(elements: ElementSet, constellation: int, time_s: Floats) -> Floats:
    """The along-track error that has come since the epoch."""
    a, b, k = CONSTELLATIONS[constellation].along
    if not constellation:
        b *= math.exp(min((_HEIGHT_KM - elements.height_m / 1e3) / _SCALE_HEIGHT_KM, 5))
    days2 = ((time_s - elements.epoch_s) / DAY_S) ** 2
    return np.sqrt(days2 * (a * a + b * b * days2) + (k * elements.drag_shift_m(time_s)) ** 2)


def orbit_sigmas_m(constellation: int, grown_m: float, age_days: float) -> Floats:
    """The radial, along-track and cross-track 1σ of a set, given its along-track growth."""
    kind = CONSTELLATIONS[constellation]
    radial_m, cross_m = np.multiply(kind.off_track_m_per_day, age_days)
    return np.hypot(kind.floor_m, [radial_m, grown_m, cross_m])


def disagreement(elements: ElementSet, others: Sequence[ElementSet]) -> float:
    """The factor on a set's growth, from how far the satellite's other sets are at its epoch."""
    at_s = np.array([elements.epoch_s])
    constellation = constellation_of(elements)
    near = [each for each in others if 0.2 < each.age_s(elements.epoch_s) / DAY_S < _OTHERS_DAYS]
    near = sorted(near, key=lambda each: each.age_s(elements.epoch_s))[:_MOST_OTHERS]
    if not near:
        return 1.0
    own_m, *said_m = teme_states([elements, *near], np.tile(at_s, (len(near) + 1, 1)))[0]
    expected_m = [growth_m(each, constellation, at_s) for each in near]
    sigmas = np.fmin(np.linalg.norm(np.subtract(said_m, own_m), axis=-1) / expected_m, _MOST_SIGMAS)
    return max(
        math.sqrt((_PRIOR_SETS + np.sum(sigmas**2)) / (_PRIOR_SETS + len(near))), _LEAST_FACTOR
    )
