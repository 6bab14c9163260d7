"""Whether there is enough to solve, and the words for when there is not."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Ints
from ..measurements import Measurements
from ..orbits.geodesy import enu_axes
from ..solution import Fate
from .fit import Fit
from .noise_level import redundancy, stated_sigma_mps
from .priors import Priors
from .rows import Rows

# Spare rows needed to estimate the noise; with a stated noise, two test the fit.
_SPARE_ROWS, _SPARE_ROWS_IF_STATED = 5, 2
_MOST_SIGMA_M = 100e3

_REMEDIES = {
    Fate.INVALID: "hold NaN or impossible values; check their numbers and units",
    Fate.DUPLICATE: "repeat other rows",
    Fate.UNKNOWN_SATELLITE: "are of satellites with no orbit ({ids}); give their elements",
    Fate.STALE_ORBIT: "are too far from their elements' epoch ({ids}); check the stamps' date, "
    "or give elements from that date",
    Fate.PROPAGATION_FAILED: "are of satellites for which SGP4 fails ({ids}); give newer elements",
    Fate.UNIDENTIFIED: "name no satellite and match none; give norad_id, or the right orbits",
    Fate.LOW_ELEVATION: "are under the elevation mask; lower it",
}


def enough_rows(rows: Rows, priors: Priors, used: Bools) -> bool:
    stated = stated_sigma_mps(rows, priors)[1].all()
    return redundancy(rows, priors, used) >= (_SPARE_ROWS_IF_STATED if stated else _SPARE_ROWS)


def too_few_rows(measurements: Measurements, fate: Ints) -> str:
    """The reason, with what became of most of the rows."""
    counts = np.bincount(fate, minlength=len(Fate))
    reason = f"Too few measurements: {counts[Fate.USED]} of {len(fate)} can be used."
    commonest = max(_REMEDIES, key=lambda each: counts[each])
    if not counts[commonest]:
        return f"{reason} Record more: a few passes of ten rows or more each."
    ids = np.unique(measurements.norad_id[fate == commonest])
    listed = ", ".join(map(str, ids[:5])) + (", …" if len(ids) > 5 else "")
    return f"{reason} {counts[commonest]} {_REMEDIES[commonest].format(ids=listed)}."


def undetermined(fit: Fit) -> str | None:
    """The reason, if the geometry leaves the position open."""
    level = enu_axes(fit.place_m)[:2]
    variance = np.linalg.eigvalsh(level @ fit.cost.covariance_m2(fit.place_m) @ level.T)[-1]
    if variance <= _MOST_SIGMA_M**2:
        return None
    return (
        f"The geometry leaves the position open by {np.sqrt(variance) / 1e3:,.0f} km. Record a "
        "longer arc, or another satellite."
    )
