"""A catalogue's orbit of one pass, as perturbations of the path through its broadcast positions."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..settings import Settings
from .catalog import Catalog
from .element_errors import IRIDIUM, orbit_sigmas_m
from .frames import DAY_S, EARTH_RATE_RADPS
from .iridium import SPEED_MPS, IridiumPath
from .perturbations import Perturbation, orbit_axes, perturbation_shapes

# The two orbits are compared at these times from the middle of the pass.
_COMPARED_AT_S = np.linspace(-600.0, 600.0, 5)
# Elements that pass this much earlier or later are of another satellite, or of another day.
_LARGEST_OFFSET_S = 3600.0
_APPROACH_ROUNDS = 6
_APPROACHED_WITHIN_S = 0.01
# Further across the path than this, the perturbations are no longer linear.
_LARGEST_DISTANCE_M = 100e3
# A turn of the Earth by one second moves an orbit's node by this.
_NODE_M_PER_S = EARTH_RATE_RADPS * 7.16e6
# The passes' elements count as independent, but they share the timestamps' offset and a part of
# their growth. With both this much larger, four passes together claim no more than is true.
_SHARED_FACTOR = 2.0
# So wide a 1σ along the track says nothing beside the positions.
_UNKNOWN_S = 1e3
# The six perturbations follow an orbit no better than this.
_LEAST_SIGMA_M = 10.0


@dataclass(frozen=True, eq=False)
class ElementsOnPath:
    """What elements, or a precise orbit, say of one pass.

    Attributes:
        offset_s: What to add to the timestamps for the satellite to be on its path. It is the
            timestamps' offset from UTC together with the orbit's error along the track.
        perturbations: The orbit's from the path, if all of that is the timestamps' offset.
        sigmas_m: The orbit's radial, along-track and cross-track 1σ.
        growth_m: The part of the along-track 1σ that has come since the epoch.
    """

    offset_s: float
    perturbations: Floats
    sigmas_m: Floats
    growth_m: float
    age_days: float

    @property
    def offset_sigma_s(self) -> float:
        """How much of ``offset_s`` may be the orbit's error."""
        return float(self.sigmas_m[1] / SPEED_MPS)

    def measurements(self, time_sigma_s: float | None) -> Iterator[tuple[Floats, Floats]]:
        """Perturbations with their 1σ: if the timestamps are UTC, and then whatever they are."""
        if time_sigma_s is not None:
            shared_s = _SHARED_FACTOR * math.hypot(time_sigma_s, self.growth_m / SPEED_MPS / 2)
            along_s = math.hypot(self.offset_sigma_s, shared_s)
            yield self.at_offset(0.0), self.sigmas(along_s, time_sigma_s)
        yield self.whatever_the_time()

    def whatever_the_time(self) -> tuple[Floats, Floats]:
        """Perturbations with their 1σ, which say nothing of the phase."""
        return self.perturbations, self.sigmas(_UNKNOWN_S, self.offset_sigma_s)

    def at_offset(self, time_offset_s: float) -> Floats:
        """The perturbations if the timestamps' offset is this, and the rest is the orbit's."""
        early_s = self.offset_s - time_offset_s
        perturbations = self.perturbations.copy()
        perturbations[Perturbation.ALONG_TRACK] -= early_s
        # The Earth has turned less, so the node is further east.
        perturbations[Perturbation.NODE] -= early_s * _NODE_M_PER_S
        return perturbations

    def sigmas(self, along_s: float, earth_s: float) -> Floats:
        """The perturbations' 1σ, given those of the phase and of the Earth's angle."""
        radial_m, _, cross_m = self.sigmas_m
        node_m = math.hypot(cross_m, _SHARED_FACTOR * earth_s * _NODE_M_PER_S)
        return np.array([along_s, radial_m, radial_m, node_m, cross_m, radial_m])


def elements_on_path(
    catalog: Catalog, norad_id: int, path: IridiumPath, middle_s: float, settings: Settings
) -> ElementsOnPath | None:
    """None if the catalogue has no orbit of that satellite which runs along the path."""
    if norad_id not in catalog:
        return None
    time_s = middle_s + _COMPARED_AT_S
    ids = np.full(len(time_s), norad_id)
    path_m, path_mps = path.states(time_s, rough=True)
    axes = orbit_axes(path_m, path_mps)
    centre = len(time_s) // 2
    offset_s = 0.0
    for _ in range(_APPROACH_ROUNDS):
        pick_s = np.full(len(time_s), middle_s + offset_s)
        found = catalog.states(
            ids, time_s + offset_s, settings.ut1_utc_s, nearest_to_s=pick_s, rough=True
        )
        radial_m, along_m, _ = axes[centre] @ found.position_m[centre]
        step_s = -math.atan2(along_m, radial_m) * math.hypot(along_m, radial_m) / SPEED_MPS
        if not abs(offset_s + step_s) < _LARGEST_OFFSET_S:
            return None
        if abs(step_s) < _APPROACHED_WITHIN_S:
            break
        offset_s += step_s
    apart_m = found.position_m - path_m
    if not np.all(np.abs(apart_m) < _LARGEST_DISTANCE_M):
        return None
    shapes = perturbation_shapes(path_m, path_mps, _COMPARED_AT_S)[:, :3]
    columns = shapes.reshape(-1, len(Perturbation))
    perturbations = np.linalg.lstsq(columns, apart_m.ravel(), rcond=None)[0]
    age_days = abs(middle_s + offset_s - found.epoch_s[centre]) / DAY_S
    is_precise = np.isfinite(found.sigma_m[centre]).all()
    if age_days > settings.max_orbit_age_days and not is_precise:
        return None
    growth_m = float(found.growth_m[centre])
    sigmas_m = orbit_sigmas_m(int(found.constellation[centre]), growth_m, age_days)
    # The path is SGP4's, so even a precise orbit is no nearer to it than elements at their epoch.
    if is_precise:
        sigmas_m = np.hypot(found.sigma_m[centre], orbit_sigmas_m(IRIDIUM, 0.0, 0.0))
    sigmas_m = settings.orbit_error_scale * sigmas_m + _LEAST_SIGMA_M
    return ElementsOnPath(offset_s, perturbations, sigmas_m, growth_m, float(age_days))
