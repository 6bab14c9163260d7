"""How far Iridium's broadcast positions lie from its orbits, where both and UTC are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, groups
from ..measurements import Measurements
from .arcs import POSITION_AGE_S
from .catalog import Catalog
from .perturbations import orbit_axes

# Elements whose error has grown by less than this, and times this good, are a fair yardstick.
_FRESH_GROWTH_M = 1000.0
_PRECISE_S = 0.02
# So many positions have a mean that is good to 365 m.
_FEWEST_POSITIONS = 10
_FEWEST_PASSES = 2
_AXES = "radially", "along the track", "across it"


@dataclass(frozen=True, eq=False)
class BroadcastAccuracy:
    """``biases_m`` has each satellite's mean radial, along-track and cross-track difference."""

    biases_m: Floats
    count: int

    def __str__(self) -> str:
        means_m = self.biases_m.mean(axis=0)
        scatters_m = self.biases_m.std(axis=0, ddof=1)
        by_axis = ", ".join(
            f"{mean_m:+,.0f} ± {scatter_m:,.0f} m {axis}"
            for mean_m, scatter_m, axis in zip(means_m, scatters_m, _AXES, strict=True)
        )
        return (
            f"{self.count} broadcast positions lie {by_axis} from the orbits (the mean and scatter "
            f"of {len(self.biases_m)} satellites, with the orbits' own errors)"
        )


def broadcast_accuracy(measurements: Measurements, catalog: Catalog) -> BroadcastAccuracy | None:
    """None unless some passes have fresh elements and broadcast time."""
    located = np.isfinite(measurements.broadcast_position_m[:, 0])
    timed = measurements[located & (measurements.time_sigma_s < _PRECISE_S)]
    found = catalog.states(timed.norad_id, timed.time_s - POSITION_AGE_S, rough=True)
    fresh = (found.growth_m < _FRESH_GROWTH_M) & np.isfinite(found.position_m[:, 0])
    axes = orbit_axes(found.position_m[fresh], found.velocity_mps[fresh])
    apart_m = (timed.broadcast_position_m - found.position_m)[fresh]
    differences_m = np.einsum("nij,nj->ni", axes, apart_m)
    passes = [rows for _, rows in groups(timed.norad_id[fresh]) if len(rows) >= _FEWEST_POSITIONS]
    if len(passes) < _FEWEST_PASSES:
        return None
    biases_m = np.array([differences_m[rows].mean(axis=0) for rows in passes])
    return BroadcastAccuracy(biases_m, sum(map(len, passes)))
