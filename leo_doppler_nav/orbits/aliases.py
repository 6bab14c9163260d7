"""Where Doppler puts a receiver whose timestamps are off by whole or half orbits.

After half an orbit each satellite is opposite its old place among the stars. So the same curves are
seen from the antipode, turned by as much as the Earth has turned against the orbits.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..arrays import Floats
from .catalog import Catalog
from .frames import EARTH_RATE_RADPS, spin, turn_axes

_HALF_ORBITS = np.delete(np.arange(-30, 31), 30)
# An alias may be this far from where it is expected, and this much more for each half orbit.
_SLACK_M, _SLACK_PER_HALF_M = 150e3, 8e3
# Anything nearer is the same place.
_SAME_PLACE_M = 2 * _SLACK_M
_ORBIT_S, _FEW = 6_000.0, 5


def clock_error_s(
    known_m: Floats,
    found_m: Floats,
    slid_m: Floats,
    catalog: Catalog,
    norad_ids: Iterable[int],
    time_s: float,
) -> float | None:
    """What to add to the timestamps if ``found_m`` is an alias of a place near ``known_m``.

    The timestamps' estimated offset has moved ``found_m`` by ``slid_m``. As an alias never fits
    exactly, any part of that may be wrong.
    """
    numbers = np.array([each for each in norad_ids if each in catalog][:_FEW], dtype=int)
    if not len(numbers) or math.dist(known_m, found_m) < _SAME_PLACE_M:
        return None
    now, later = (catalog.states(numbers, np.full(len(numbers), time_s + s)) for s in (0, _ORBIT_S))
    here_m = now.position_m
    pole = np.cross(here_m, now.velocity_mps + spin(here_m))
    there_m = turn_axes(later.position_m, -EARTH_RATE_RADPS * _ORBIT_S)
    later_pole = np.cross(later.position_m, later.velocity_mps + spin(later.position_m))
    # The planes turn against the Earth by its rotation and their own precession.
    turn_rad = np.angle((pole[:, :2] @ [1, 1j]) / (later_pole[:, :2] @ [1, 1j]))
    ahead = np.cross(pole, here_m) / np.linalg.norm(pole, axis=1, keepdims=True)
    beyond_rad = np.arctan2(np.sum(there_m * ahead, axis=1), np.sum(there_m * here_m, axis=1))
    half_s = np.median(np.pi * _ORBIT_S / (2 * np.pi + beyond_rad))
    angles_rad = _HALF_ORBITS * half_s * np.median(turn_rad) / _ORBIT_S
    aliases_m = turn_axes(np.outer((-1.0) ** _HALF_ORBITS, known_m), -angles_rad)
    slack_m = _SLACK_M + _SLACK_PER_HALF_M * np.abs(_HALF_ORBITS)
    apart_m = found_m - aliases_m
    apart_m -= np.outer(np.clip(apart_m @ slid_m / (slid_m @ slid_m + 1), 0, 1), slid_m)
    fitting = _HALF_ORBITS[np.linalg.norm(apart_m, axis=1) < slack_m]
    return float(fitting[np.abs(fitting).argmin()] * half_s) if len(fitting) else None


def alias_reason(error_s: float, known: str) -> str:
    return (
        f"A wrong clock would explain this position: a receiver at {known} appears here if its "
        f"timestamps need a correction of {error_s:+,.0f} s ({error_s / 60:+.0f} minutes). Set its "
        "clock to UTC."
    )
