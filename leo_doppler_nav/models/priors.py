"""The priors that take more than a line. Their grounds are in docs/error-model.md."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..estimation.groups import means
from ..estimation.range_rate import dot
from ..orbits.frames import spin
from .profiles import Assumptions
from .state import Prior

# The share of drag's effect that the weather of the upper air makes unpredictable.
_DRAG_UNCERTAINTY = 0.3
# After this long, slow errors of an orbit's plane and shape equal those at the epoch.
_PLANE_AGEING_DAYS = 5.0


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


def along_track(a: Assumptions) -> Prior:
    aged_m = a["along_track_sigma_m"] + a["along_track_growth_m_per_day"] * a.age_days
    sigma_m = np.hypot(aged_m, _DRAG_UNCERTAINTY * a.observations.drag_shift_m)
    return _seconds_along(a, _orbit_sigma_m(a, 1, "along_track_sigma_m", sigma_m))


def common_along_track(a: Assumptions) -> Prior:
    grown_m = a.settings.orbit_error_scale * a["along_track_growth_m_per_day"] * a.age_days
    return _seconds_along(a, grown_m * ~a.precise)


def off_track(a: Assumptions, axis: int, name: str) -> Prior:
    ageing = np.hypot(1, a.age_days / _PLANE_AGEING_DAYS)
    return each(_orbit_sigma_m(a, axis, name, ageing * a[name]))


def time_curvature(a: Assumptions) -> Prior:
    variance_s2 = a.stated("time_sigma_s", 1.0) ** 2 + np.max(along_track(a).sigma) ** 2
    return Prior(min(float(variance_s2), 4) / 2)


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
