"""The satellites' states and their errors, for the passes that broadcast their positions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.whitening import runs
from ..measurements import Measurements
from ..orbits.arc_elements import elements_on_path
from ..orbits.arcs import ERROR_COLUMNS, PASS_BIAS_SIGMA_M, ArcFit, OrbitArc
from ..orbits.catalog import Catalog
from ..orbits.iridium import SPEED_MPS, is_in_orbit
from ..settings import Settings

# A pass this short may lack positions only because it has just begun, or has all but ended.
_SHORT_PASS = 12


@dataclass(frozen=True, eq=False)
class ArcOrbits:
    """One entry for each measurement, with NaN or 0 for those that are on no arc.

    Attributes:
        errors: N×6×``ERROR_COLUMNS``, as in ``OrbitArc.states``.
        age_days: That of the elements which the arc has used.
        time_offset_s: N×2, the timestamps' offset from UTC by those elements, and its 1σ.
        unplaced: Which are of a short pass beside the arcs. Its elements are not worth the
            dependence on the clock that they would bring.
    """

    on_arc: Bools
    unplaced: Bools
    position_m: Floats
    velocity_mps: Floats
    errors: Floats
    age_days: Floats
    time_offset_s: Floats


def arc_orbits(
    batch: Measurements, pass_id: Ints, of_rover: Bools, catalog: Catalog, settings: Settings
) -> ArcOrbits | None:
    """None if no pass has an arc. The batch is sorted by pass, and the arcs are the rover's."""
    located = of_rover & is_in_orbit(batch.broadcast_position_m) & ~batch.has_state
    if not located.any():
        return None
    count = len(batch)
    found = ArcOrbits(
        on_arc=np.zeros(count, dtype=bool),
        unplaced=np.zeros(count, dtype=bool),
        position_m=np.full((count, 3), np.nan),
        velocity_mps=np.full((count, 3), np.nan),
        errors=np.zeros((count, 6, ERROR_COLUMNS)),
        age_days=np.full(count, np.nan),
        time_offset_s=np.full((count, 2), np.nan),
    )
    for rows in runs(pass_id):
        arc = _arc_of(batch[rows][located[rows]], catalog, settings)
        if arc is None:
            found.unplaced[rows] = of_rover[rows].sum() < _SHORT_PASS
            continue
        found.on_arc[rows] = True
        states = arc.states(batch.time_s[rows])
        found.position_m[rows], found.velocity_mps[rows], found.errors[rows] = states
        if (elements := arc.elements) is not None:
            found.age_days[rows] = elements.age_days
            sigma_s = math.hypot(elements.offset_sigma_s, PASS_BIAS_SIGMA_M / SPEED_MPS)
            found.time_offset_s[rows] = elements.offset_s, sigma_s
    found.unplaced[:] &= np.isin(batch.carrier_hz, batch.carrier_hz[found.on_arc])
    found.unplaced[:] &= ~batch.has_state
    return found if found.on_arc.any() else None


def _arc_of(located: Measurements, catalog: Catalog, settings: Settings) -> OrbitArc | None:
    located = located[np.argsort(located.time_s, kind="stable")]
    fit = ArcFit.of(located.time_s, located.broadcast_position_m)
    if fit is None:
        return None
    norad_id = int(located.norad_id[0])
    elements = elements_on_path(catalog, norad_id, fit.path, fit.middle_s, settings)
    time_sigma_s = settings.time_sigma_s
    if time_sigma_s is None and np.all(located.time_sigma_s >= 0):
        time_sigma_s = float(located.time_sigma_s.max())
    return fit.arc(elements, time_sigma_s)
