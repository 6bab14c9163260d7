"""Which of Iridium's satellites should be transmitting, and where they are."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.elements import ElementSet

# The satellites in service are kept on this orbit. Catalogues also hold dead ones, of which the
# nearest are 0.004 revolutions a day off, and spares.
_SERVICE_REVOLUTIONS_PER_DAY = 14.342
_REVOLUTIONS_TOLERANCE = 0.002
_SERVICE_INCLINATION_DEG = 86.4
_INCLINATION_TOLERANCE_DEG = 0.3
# Half the spacing within a plane. A satellite that stays this near another is its spare.
_SPARE_WITHIN_M = 2e6


def expected_positions_m(
    measurements: Measurements, catalog: Catalog, time_s: Floats, time_offset_s: float
) -> tuple[Ints, Floats]:
    """The satellites' numbers, and their ECEF positions as satellites × times × 3, or NaN.

    They are those that were heard, and those that fly where a satellite in service does.
    ``time_offset_s`` takes ``time_s`` from the measurements' clock to UTC.
    """
    heard = [n for n in np.unique(measurements.norad_id).tolist() if n in catalog]
    unheard = sorted(_in_service_orbit(catalog) - set(heard)) if heard else []
    numbers = np.array([*heard, *unheard], dtype=np.int64)
    utc_s = np.tile(time_s + time_offset_s, len(numbers))
    states = catalog.states(np.repeat(numbers, len(time_s)), utc_s, rough=True)
    position_m = states.position_m.reshape(len(numbers), len(time_s), 3)
    for index in range(len(heard)):
        apart_m = np.linalg.norm(position_m[len(heard) :] - position_m[index], axis=2)
        is_spare = (apart_m < _SPARE_WITHIN_M).all(axis=1)
        position_m[len(heard) :][is_spare] = np.nan
    return numbers, position_m


def _in_service_orbit(catalog: Catalog) -> set[int]:
    return {
        each.norad_id
        for each in catalog
        if isinstance(each, ElementSet)
        and abs(each.mean_motion_rev_per_day - _SERVICE_REVOLUTIONS_PER_DAY)
        < _REVOLUTIONS_TOLERANCE
        and abs(each.inclination_deg - _SERVICE_INCLINATION_DEG) < _INCLINATION_TOLERANCE_DEG
    }
