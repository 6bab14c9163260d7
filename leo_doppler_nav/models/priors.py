"""The profiles, and the priors that a profile and the settings give each row.

The values and their grounds are in docs/error-model.md.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..settings import Settings
from .observations import Rows


@dataclass(frozen=True)
class Profile:
    """Priors that depend on the kind of satellite. ``Settings`` overrides those of its names."""

    along_track_sigma_m: float
    along_track_growth_m_per_day: float
    cross_track_sigma_m: float
    radial_sigma_m: float
    transmitter_offset_sigma_mps: float
    transmitter_drift_sigma_mps2: float
    least_wander_mps: float
    most_wander_mps: float


STABLE = Profile(700, 500, 200, 100, 1, 0, 0.1, 3)
CUBESAT = Profile(4_000, 3_000, 2_000, 500, 2_000, 1, 3, 150)

TIME_SIGMA_S = 1.0
CLOCK_DRIFT_SIGMA_MPS2 = 0.003
IONOSPHERE_SIGMA_TECU = 20.0
UT1_SIGMA_S = 0.35
# The share of drag's effect that the weather of the upper air makes unpredictable.
_DRAG_UNCERTAINTY = 0.3
# After this long, slow errors of an orbit's plane and shape equal those at the epoch.
_PLANE_AGEING_DAYS = 5.0
# States that come with the rows do not say how old their elements were.
_ASSUMED_AGE_DAYS = 1.0
_OWN_OFFSET_MPS = 30.0
# Where constellations with disciplined transmitters send: Orbcomm's two bands, the L band
# (Iridium), Globalstar, and the Ku band (Starlink, OneWeb).
_STABLE_BANDS_HZ = (
    (137e6, 138e6),
    (400.0e6, 400.2e6),
    (1.1e9, 1.7e9),
    (2483.5e6, 2500e6),
    (10.7e9, 12.75e9),
)


@dataclass(frozen=True, eq=False)
class Priors:
    """The settings with nothing left unset. Arrays have one entry for each row.

    Rows of one ``kind`` have like noise. Rows of one ``offset_group`` have, to within metres a
    second, one frequency offset.
    """

    settings: Settings
    clock: str
    height_m: float
    height_sigma_m: float
    time_sigma_s: float
    ut1_sigma_s: float
    clock_drift_sigma_mps2: float
    ionosphere_sigma_tecu: float
    drifting: Bools
    kind: Ints
    offset_group: Ints
    along_track_m: Floats
    common_along_track_m: Floats
    cross_track_m: Floats
    radial_m: Floats
    transmitter_offset_mps: Floats
    transmitter_drift_mps2: Floats
    wander_limits_mps: tuple[Floats, Floats]

    @property
    def white(self) -> bool:
        """Whether the model is the paper's: white noise and a clock, and nothing else."""
        return self.settings.profile == "paper"

    @property
    def robust(self) -> bool:
        return self.settings.reject_outliers and not self.white


def profile_name(settings: Settings, drifting: Bools) -> str:
    """The profile of some rows, or "mixed"."""
    if settings.profile == "paper":
        return "paper"
    return "stable" if not drifting.any() else "cubesat" if drifting.all() else "mixed"


def priors_for(rows: Rows, settings: Settings) -> Priors:
    """The priors of solvable rows."""
    return resolve(
        settings, rows.carrier_hz, rows.age_days, rows.drag_shift_m, rows.band, rows.pass_id
    )


def resolve(
    settings: Settings,
    carrier_hz: Floats,
    age_days: Floats,
    drag_shift_m: Floats,
    band: Ints,
    pass_id: Ints,
) -> Priors:
    """Fill in what the settings leave unset. The ``auto`` profile goes by each pass's carrier."""
    white = settings.profile == "paper"
    drifting = np.full(len(pass_id), settings.profile == "cubesat")
    if settings.profile == "auto":
        first_hz = carrier_hz[np.searchsorted(pass_id, pass_id)]
        drifting = ~np.any([(a <= first_hz) & (first_hz <= b) for a, b in _STABLE_BANDS_HZ], axis=0)

    def chosen(name: str, default: float) -> float:
        value = getattr(settings, name, None)
        return default if value is None else value

    each = {
        name: np.where(drifting, *(chosen(name, getattr(p, name)) for p in (CUBESAT, STABLE)))
        for name in (f.name for f in fields(Profile))
    }
    age_days = np.abs(np.nan_to_num(age_days, nan=_ASSUMED_AGE_DAYS))
    grown_m = each["along_track_growth_m_per_day"] * age_days
    aged_m = each["along_track_sigma_m"] + grown_m
    height_sigma_m = 100.0 if settings.height_m is not None else 10_000.0 if white else 3_000.0
    scale, ageing = settings.orbit_error_scale, np.hypot(1, age_days / _PLANE_AGEING_DAYS)
    own_offset = each["transmitter_offset_sigma_mps"] > _OWN_OFFSET_MPS
    return Priors(
        settings=settings,
        clock=settings.clock if settings.clock != "auto" else "offset" if white else "drift",
        height_m=chosen("height_m", 0.0),
        height_sigma_m=chosen("height_sigma_m", height_sigma_m),
        time_sigma_s=chosen("time_sigma_s", TIME_SIGMA_S),
        ut1_sigma_s=UT1_SIGMA_S if settings.ut1_utc_s is None else 0.0,
        clock_drift_sigma_mps2=chosen("clock_drift_sigma_mps2", CLOCK_DRIFT_SIGMA_MPS2),
        ionosphere_sigma_tecu=chosen("ionosphere_sigma_tecu", IONOSPHERE_SIGMA_TECU),
        drifting=drifting,
        kind=2 * band + drifting,
        offset_group=np.where(own_offset, band[-1] + 1 + pass_id, band),
        along_track_m=scale * np.hypot(aged_m, _DRAG_UNCERTAINTY * drag_shift_m),
        common_along_track_m=scale * grown_m,
        cross_track_m=scale * ageing * each["cross_track_sigma_m"],
        radial_m=scale * ageing * each["radial_sigma_m"],
        transmitter_offset_mps=each["transmitter_offset_sigma_mps"],
        transmitter_drift_mps2=each["transmitter_drift_sigma_mps2"],
        wander_limits_mps=(min(scale, 1) * each["least_wander_mps"], each["most_wander_mps"]),
    )
