"""Whether a filter was made for the present settings, also by an earlier version."""

from __future__ import annotations

import json
import zlib
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from ..settings import Settings

Assumed = dict[str, Any]

# A stored filter of version 1 has only this: a checksum of its settings and its number of filters.
CHECKSUM = "checksum"
FILTERS = "filters"
_VERSION_1_SETTINGS = (
    *("vehicle", "start", "start_sigma_m", "profile", "method", "clock", "motion", "initial"),
    *("sigma_mps", "height_m", "height_sigma_m", "ut1_utc_s", "time_sigma_s"),
    *("clock_drift_sigma_mps2", "orbit_error_scale", "along_track_sigma_m"),
    *("along_track_growth_m_per_day", "cross_track_sigma_m", "radial_sigma_m", "state_sigma_m"),
    *("transmitter_offset_sigma_mps", "transmitter_drift_sigma_mps2", "transmitter_walk_sigma_mps"),
    *("ionosphere_sigma_tecu", "troposphere", "elevation_mask_deg", "reject_outliers"),
    *("max_orbit_age_days", "odometry_scale_sigma", "odometry_heading_sigma_deg"),
    *("odometry_velocity_sigma_mps", "base_sigma_m", "trust_satellites", "integrity_risk", "gap"),
    *("rival_margin", "max_cubes", "max_speed_mps"),
)
_VERSION_1_START_SIGMA_M = 100.0


@lru_cache(maxsize=4)
def assumed_by(settings: Settings) -> Assumed:
    """The settings as they read back from JSON. The result is shared: do not change it."""
    return dict(json.loads(json.dumps(asdict(settings))))


def still_holds(assumed: Assumed, settings: Settings) -> bool:
    """Whether no setting has changed. One that only one side knows is no change."""
    if CHECKSUM in assumed:
        return bool(assumed[CHECKSUM] == _version_1_checksum(settings, assumed[FILTERS]))
    present = assumed_by(settings)
    return all(present[name] == value for name, value in assumed.items() if name in present)


def _version_1_checksum(settings: Settings, filters: int) -> str:
    values = {name: getattr(settings, name, None) for name in _VERSION_1_SETTINGS}
    values["start_sigma_m"] = values["start_sigma_m"] or _VERSION_1_START_SIGMA_M
    listed = ", ".join(f"{name}={value!r}" for name, value in values.items())
    return f"{zlib.crc32(f'(Assumed({listed}), {filters})'.encode()):x}"
