"""A voyage along a logged or planned route, with the vehicle's own sensors where it had them."""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from ..arrays import Floats
from ..errors import InputError
from ..orbits.geodesy import ecef_to_geodetic, enu_axes
from .route import Route, draw_route
from .scenario import Scenario
from .smoothing import SmoothedLog
from .voyage import Voyage

_STILL_MPS = 0.3  # the course of a slower vehicle is the noise of its track
_LONGEST_READING_GAP_S = 6.0  # in a longer one the vehicle may turn, unseen by its sensors
# Holds the drift near 0 along an axis that the route's headings do not show.
_DRIFT_PRIOR_WEIGHT = 0.03


@dataclass(frozen=True, kw_only=True)
class LoggedVoyage(Voyage):
    """The truth is the smoothed track. Its heading is the compass's, from the local north.

    The scenario's errors and faults of the odometry come on top of the real sensors' own.
    """

    smoothed: SmoothedLog

    def ending_at(self, arrival_s: float) -> Route:
        """The vehicle keeps its timetable, so the last position changes."""
        latitude_deg, longitude_deg, height_m = map(float, ecef_to_geodetic(self.ecef_m(arrival_s)))
        return replace(self, arrival_s=arrival_s, place=(latitude_deg, longitude_deg, height_m))

    def to_dict(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(Route)}

    def ecef_m(self, time_s: ArrayLike) -> Floats:
        return self.smoothed.ecef_m(self._on_log_s(time_s))

    def logged_pressure_pa(self, time_s: Floats) -> Floats | None:
        pressure_pa = self.smoothed.log.pressure_pa
        known = np.isfinite(pressure_pa)
        if not known.any():
            return None
        return np.interp(self._on_log_s(time_s), self.smoothed.time_s[known], pressure_pa[known])

    def _on_log_s(self, time_s: ArrayLike) -> Floats:
        return np.asarray(time_s, dtype=float) - self.start_s + self.scenario.route_from_s

    @cached_property
    def _log_grid_s(self) -> Floats:
        return self._on_log_s(self._grid_s + self.arrival_s)

    @cached_property
    def _headings_deg(self) -> Floats:
        moving = np.abs(self._through_medium_mps) > _STILL_MPS
        course_deg = np.zeros(len(moving))
        if moving.any():
            moving_deg = 90 - np.degrees(np.unwrap(np.angle(self._through_medium_mps[moving])))
            course_deg = np.interp(self._grid_s, self._grid_s[moving], moving_deg)
        return self._as_logged(self.smoothed.log.heading_deg, course_deg, period=360.0)

    @cached_property
    def _own_mps(self) -> np.ndarray:
        log = self.smoothed.log
        if np.isnan(log.speed_mps).all() and np.isnan(log.heading_deg).all():
            return self._through_medium_mps
        speed_mps = self._as_logged(log.speed_mps, np.abs(self._through_medium_mps))
        return speed_mps * np.exp(1j * np.radians(90 - self._headings_deg))

    @cached_property
    def _through_medium_mps(self) -> np.ndarray:
        """The track's velocity less the drift, which stands in for sensors that the log lacks."""
        return self._ground_mps(self._log_grid_s) - self._drift_mps - self._logged_drift_mps()

    def _ground_mps(self, on_log_s: Floats) -> np.ndarray:
        ecef_m = self.smoothed.ecef_m
        velocity_mps = ecef_m(on_log_s + 0.5) - ecef_m(on_log_s - 0.5)
        east, north, _ = np.einsum("nij,nj->in", enu_axes(ecef_m(on_log_s)), velocity_mps)
        return east + 1j * north

    def _logged_drift_mps(self) -> complex:
        """The constant wind or current that best explains the logged speeds: the wind triangle."""
        known = np.isfinite(self.smoothed.log.speed_mps)
        if not known.any():
            return 0j
        speed_mps = np.abs(self.smoothed.log.speed_mps[known])
        ground_mps = self._ground_mps(self.smoothed.time_s[known])
        prior_weight = _DRIFT_PRIOR_WEIGHT * np.sqrt(len(speed_mps))

        def residuals_mps(unknowns: Floats) -> Floats:
            east_mps, north_mps, scale = unknowns
            own_mps = np.abs(ground_mps - complex(east_mps, north_mps))
            return np.append(own_mps - scale * speed_mps, prior_weight * unknowns[:2])

        east_mps, north_mps, _ = least_squares(residuals_mps, [0.0, 0.0, 1.0]).x
        return complex(east_mps, north_mps)

    def _as_logged(self, readings: Floats, by_track: Floats, period: float = 0.0) -> Floats:
        """A sensor's readings on the grid, or what the track gives if it has none.

        Through a gap, and beyond the log's ends, the readings change as the track does.
        """
        known = np.isfinite(readings)
        if not known.any():
            return by_track
        grid_s, times_s, readings = self._log_grid_s, self.smoothed.time_s[known], readings[known]
        excess = readings - np.interp(times_s, grid_s, by_track)
        if period:
            readings = np.unwrap(readings, period=period)
            excess = np.unwrap(excess, period=period)
        gaps_s = np.diff(times_s, prepend=-np.inf, append=np.inf)
        in_gap = gaps_s[np.searchsorted(times_s, grid_s)] > _LONGEST_READING_GAP_S
        bridged = by_track + np.interp(grid_s, times_s, excess)
        values = np.where(in_gap, bridged, np.interp(grid_s, times_s, readings))
        return np.unwrap(values, period=period) if period else values


def within_log(scenario: Scenario, smoothed: SmoothedLog) -> Scenario:
    """The scenario, cut off where its route ends. Real sensors get no typical errors on top."""
    left_s = smoothed.length_s - scenario.route_from_s
    if left_s < 1:
        raise InputError(
            f"{smoothed.log.source} lasts {smoothed.length_s:,.0f} s; set route_from_s to less"
        )
    real = []
    if np.isfinite(smoothed.log.speed_mps).any():
        real.append("odometry_scale_sigma")
    if np.isfinite(smoothed.log.heading_deg).any():
        real.append("odometry_heading_sigma_deg")
    if real:
        real.append("odometry_velocity_sigma_mps")
    unset: dict[str, Any] = {name: 0.0 for name in real if getattr(scenario, name) is None}
    return replace(scenario, duration_s=min(scenario.duration_s, left_s), **unset)


def along_log(smoothed: SmoothedLog, scenario: Scenario, arrival_s: float) -> Route:
    """The voyage of a scenario that ``within_log`` gave."""
    drawn = asdict(draw_route(scenario, arrival_s))
    return LoggedVoyage(**drawn, scenario=scenario, smoothed=smoothed).ending_at(arrival_s)
