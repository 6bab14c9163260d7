"""The profiles: what is assumed of each kind of satellite where the user states nothing.

The values and their grounds are in docs/error-model.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..settings import Settings
from .observations import Observations


@dataclass(frozen=True)
class Profile:
    """Priors that depend on the kind of satellite. ``Settings`` overrides those of its names."""

    along_track_sigma_m: float
    along_track_growth_m_per_day: float
    cross_track_sigma_m: float
    radial_sigma_m: float
    transmitter_offset_sigma_mps: float
    transmitter_drift_sigma_mps2: float
    transmitter_walk_sigma_mps: float
    largest_walk_mps: float


STABLE = Profile(700, 500, 200, 100, 1, 0, 0.1, 3)
CUBESAT = Profile(4_000, 3_000, 2_000, 500, 2_000, 1, 3, 150)

# Where constellations with disciplined transmitters send: Orbcomm's two bands, the L band
# (Iridium), Globalstar, and the Ku band (Starlink, OneWeb).
_STABLE_BANDS_HZ = (
    (137e6, 138e6),
    (400.0e6, 400.2e6),
    (1.1e9, 1.7e9),
    (2483.5e6, 2500e6),
    (10.7e9, 12.75e9),
)
# States that come with the measurements do not say how old their elements were.
_ASSUMED_AGE_DAYS = 1.0


def drifting_in(observations: Observations, profile: str) -> Bools:
    """Which observations have the cubesat profile. ``auto`` goes by each pass's carrier."""
    pass_id = observations.pass_id
    if profile != "auto":
        return np.full(len(pass_id), profile == "cubesat")
    first_hz = observations.carrier_hz[np.searchsorted(pass_id, pass_id)]
    return ~np.any([(a <= first_hz) & (first_hz <= b) for a, b in _STABLE_BANDS_HZ], axis=0)


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What the priors follow from. Arrays have one entry for each observation."""

    observations: Observations
    settings: Settings
    drifting: Bools

    @cached_property
    def age_days(self) -> Floats:
        return np.abs(np.nan_to_num(self.observations.age_days, nan=_ASSUMED_AGE_DAYS))

    @cached_property
    def precise(self) -> Bools:
        """Which have an orbit that states its own accuracy."""
        return ~np.isnan(self.observations.orbit_sigma_m[:, 0])

    @property
    def clock_drift_sigma_mps2(self) -> float:
        clock, paper = self.settings.clock, self.settings.profile == "paper"
        drifts = clock == "drift" or (clock == "auto" and not paper)
        return self.stated("clock_drift_sigma_mps2", 0.003) * drifts

    def stated(self, name: str, default: float) -> float:
        """A setting's value, or the default where it is unset."""
        value = getattr(self.settings, name, None)
        return default if value is None else value

    def __getitem__(self, name: str) -> Floats:
        """A field of each observation's profile, unless the settings override it."""
        choices = (self.stated(name, getattr(each, name)) for each in (CUBESAT, STABLE))
        return np.where(self.drifting, *choices)


def profile_name(settings: Settings, drifting: Bools) -> str:
    """The profile of some observations, or "mixed"."""
    if settings.profile == "paper":
        return "paper"
    return "stable" if not drifting.any() else "cubesat" if drifting.all() else "mixed"
