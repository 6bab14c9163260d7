"""Whether there is enough to solve, and the words for when there is not."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Ints
from ..measurements import Measurements
from ..models.observations import Rows
from ..models.priors import Priors
from ..orbits.geodesy import enu_axes
from ..positioning.fit import Fit
from ..positioning.noise_level import redundancy, stated_sigma_mps
from ..solution import Status

# Spare rows needed to estimate the noise; with a stated noise, two test the fit.
_SPARE_ROWS, _SPARE_ROWS_IF_STATED = 5, 2
_MOST_SIGMA_M = 100e3

_REMEDIES = {
    Status.INVALID: "hold NaN or impossible values; check their numbers and units",
    Status.DUPLICATE: "repeat other rows",
    Status.UNKNOWN_SATELLITE: "are of satellites with no orbit ({ids}); give their elements",
    Status.STALE_ORBIT: "are too far from their elements' epoch ({ids}); check the stamps' date, "
    "or give elements from that date",
    Status.PROPAGATION_FAILED: "are of satellites that SGP4 fails on ({ids}); give newer elements",
    Status.UNIDENTIFIED: "name no satellite and match none; give norad_id, or the right orbits",
    Status.LOW_ELEVATION: "are under the elevation mask; lower it",
}


def enough_rows(rows: Rows, priors: Priors, used: Bools) -> bool:
    stated = stated_sigma_mps(rows, priors)[1].all()
    return redundancy(rows, priors, used) >= (_SPARE_ROWS_IF_STATED if stated else _SPARE_ROWS)


def too_few_rows(measurements: Measurements, status: Ints) -> str:
    """The reason, with what became of most of the rows."""
    counts = np.bincount(status, minlength=len(Status))
    reason = f"Too few measurements: {counts[Status.USED]} of {len(status)} can be used."
    commonest = max(_REMEDIES, key=lambda each: counts[each])
    if not counts[commonest]:
        return f"{reason} Record more: a few passes of ten rows or more each."
    ids = np.unique(measurements.norad_id[status == commonest])
    listed = ", ".join(map(str, ids[:5])) + (", …" if len(ids) > 5 else "")
    return f"{reason} {counts[commonest]} {_REMEDIES[commonest].format(ids=listed)}."


def undetermined(fit: Fit) -> str | None:
    """The reason, if the geometry leaves the position open."""
    level = enu_axes(fit.receiver_m)[:2]
    variance = np.linalg.eigvalsh(level @ fit.cost.covariance_m2(fit.receiver_m) @ level.T)[-1]
    if variance <= _MOST_SIGMA_M**2:
        return None
    return (
        f"The geometry leaves the position open by {np.sqrt(variance) / 1e3:,.0f} km. Record a "
        "longer arc, or another satellite."
    )
