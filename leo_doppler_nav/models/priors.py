"""The priors that take more than a line. Their grounds are in docs/error-model.md."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..estimation.groups import means
from ..estimation.range_rate import dot
from ..orbits.element_errors import CONSTELLATIONS, SHARED_GROWTH
from ..orbits.frames import spin
from ..settings import Settings
from ..vehicles import VEHICLES
from .profiles import Assumptions
from .state import Prior

# Timestamps of which nothing is stated follow NTP, or were set from it.
USUAL_TIME_SIGMA_S = 1.0
# After this long, slow errors of an orbit's plane and shape equal those at the epoch.
_PLANE_AGEING_DAYS = 5.0
_ALONG_TRACK_SETTINGS = "along_track_sigma_m", "along_track_growth_m_per_day"
_FLOOR_M = np.array([each.floor_m for each in CONSTELLATIONS], dtype=float)
_OFF_TRACK_M_PER_DAY = np.array([each.off_track_m_per_day for each in CONSTELLATIONS], dtype=float)


def unused(_: Assumptions) -> Prior:
    return Prior(0.0)


def each(sigma: Floats) -> Prior:
    return Prior(sigma[:, None])


def _orbit_sigma_m(a: Assumptions, axis: int, setting: str, of_elements_m: Floats) -> Floats:
    """A precise orbit's own σ, unless the user states one; else that of an element set."""
    own_m, stated_m = a.observations.orbit_sigma_m[:, axis], getattr(a.settings, setting)
    own_m = np.where(np.isnan(own_m), of_elements_m, own_m if stated_m is None else stated_m)
    return a.settings.orbit_error_scale * own_m


def _seconds_along(a: Assumptions, sigma_m: Floats) -> Prior:
    inertial_mps = a.observations.velocity_mps + spin(a.observations.position_m)
    return each(means(a.observations.pass_id, sigma_m / np.sqrt(dot(inertial_mps, inertial_mps))))


def _measured_or_stated(
    a: Assumptions, measured_m: Floats, by_profile_m: Floats, *names: str
) -> Floats:
    """The profile's σ holds for given states, for what is stated, and as a cubesat's least."""
    if any(getattr(a.settings, name) is not None for name in names):
        return by_profile_m
    least_m = np.where(a.drifting | np.isnan(a.observations.age_days), by_profile_m, 0)
    return np.maximum(measured_m, least_m)


def along_track(a: Assumptions) -> Prior:
    measured_m = np.hypot(_FLOOR_M[a.observations.constellation, 1], a.observations.growth_m)
    aged_m = a["along_track_sigma_m"] + a["along_track_growth_m_per_day"] * a.age_days
    sigma_m = _measured_or_stated(a, measured_m, aged_m, *_ALONG_TRACK_SETTINGS)
    return _seconds_along(a, _orbit_sigma_m(a, 1, "along_track_sigma_m", sigma_m))


def common_along_track(a: Assumptions) -> Prior:
    measured_m = SHARED_GROWTH * a.observations.growth_m
    aged_m = a["along_track_growth_m_per_day"] * a.age_days
    grown_m = _measured_or_stated(a, measured_m, aged_m, *_ALONG_TRACK_SETTINGS)
    return _seconds_along(a, a.settings.orbit_error_scale * grown_m * ~a.precise)


def off_track(a: Assumptions, axis: int, name: str) -> Prior:
    kind = a.observations.constellation
    measured_m = np.hypot(_FLOOR_M[kind, axis], _OFF_TRACK_M_PER_DAY[kind, axis // 2] * a.age_days)
    aged_m = np.hypot(1, a.age_days / _PLANE_AGEING_DAYS) * a[name]
    return each(_orbit_sigma_m(a, axis, name, _measured_or_stated(a, measured_m, aged_m, name)))


def time_curvature(a: Assumptions) -> Prior:
    time_sigma_s = a.stated("time_sigma_s", USUAL_TIME_SIGMA_S)
    variance_s2 = time_sigma_s**2 + np.max(along_track(a).sigma) ** 2
    return if_utc_matters(a, min(float(variance_s2), 4) / 2)


def if_utc_matters(a: Assumptions, sigma: float) -> Prior:
    """Arcs alone neither show the timestamps' offset nor depend on it."""
    return Prior(0.0 if a.observations.only_arcs else sigma)


def of_arcs(a: Assumptions, sigma: float) -> Prior:
    return Prior(sigma if a.observations.has_arcs else 0.0)


def of_bases(a: Assumptions, sigma: float) -> Prior:
    return Prior(sigma * bool(a.observations.base.any()))


def of_odometry(a: Assumptions, sigma: float, mean: Floats | float = 0.0) -> Prior:
    return Prior(sigma, mean) if a.observations.motion.any() and sigma else Prior(0.0)


def odometry_frame(a: Assumptions) -> Prior:
    """A point anywhere on the unit circle has a variance of a half on each axis."""
    unknown = a.settings.odometry_heading_sigma_deg is None
    return of_odometry(a, np.sqrt(0.5) * unknown, np.array([-1.0, 0.0]))


def odometry_heading(a: Assumptions, unset_deg: float = 0.0) -> Prior:
    return of_odometry(a, float(np.radians(a.stated("odometry_heading_sigma_deg", unset_deg))))


def of_tuners(a: Assumptions, sigma: float) -> Prior:
    return Prior(sigma * bool(a.observations.tuner.any()))


def velocity(a: Assumptions) -> Prior:
    """Without odometry it is the whole velocity, and with it a boat's or an aircraft's drift."""
    vehicle, reported = VEHICLES[a.settings.vehicle], a.observations.motion.any()
    if a.settings.motion == "constant-velocity":
        return Prior(vehicle.speed_mps or VEHICLES["auto"].speed_mps)
    return Prior(vehicle.drift_mps * bool(reported and drifts(a.settings)))


def drift_walk(a: Assumptions) -> Prior:
    return Prior(VEHICLES[a.settings.vehicle].drift_walk_mps[1] * drifts(a.settings))


def drifts(settings: Settings) -> bool:
    """Whether water or air is known to carry the vehicle."""
    return settings.vehicle in ("boat", "air") and settings.motion != "static"
