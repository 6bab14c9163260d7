"""A vehicle's track with surveys, stops, climbs and drift, and what its sensors make of it."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from ..arrays import Bools, Floats
from ..odometry.track import OdometrySample
from ..orbits.geodesy import at_height, enu_axes, geodetic_to_ecef, height_and_up
from .route import Route, draw_route
from .scenario import Scenario, stream

# The track is tabulated in such steps, and this far beyond the scene.
_STEP_S, _MARGIN_S = 1.0, 2_000.0
_TURN_S, _BRAKING_S, _STOP_S, _CLIMB_PERIOD_S = 30, 5, 90.0, 1_800.0
_OWN_OPTIONS = (
    "survey_leg_s",
    "stopped_fraction",
    "drift_mps",
    "drift_sigma_mps",
    "slip_m",
    "odometry_heading_walk_deg",
    "climb_m",
    "wheel_speed_factor",
    "ferry_speed_mps",
    "gyro_drift_deg_per_min",
    "compass_deviation_deg",
    "compass_error_deg",
)


@dataclass(frozen=True, kw_only=True)
class Voyage(Route):
    """Its odometry is level, and sees the motion through the water or the air."""

    scenario: Scenario

    def heading_deg(self, time_s: ArrayLike) -> Floats:
        return np.interp(self._since_s(time_s), self._grid_s, self._headings_deg)

    def sensed_heading_deg(self, time_s: ArrayLike) -> Floats:
        fault_deg = np.interp(self._since_s(time_s), self._grid_s, self._heading_fault_deg)
        return self.heading_deg(time_s) + fault_deg

    def ecef_m(self, time_s: ArrayLike) -> Floats:
        east_north_up_m = self._true(self._since_s(time_s))
        end_m = geodetic_to_ecef(*self.place)
        level_m = end_m + east_north_up_m[..., :2] @ enu_axes(end_m)[:2]
        return at_height(level_m, self.place[2] + east_north_up_m[..., 2])

    def odometry_enu(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        return self._seen(self._since_s(time_s)), self._seen(self._since_s(time_s), 1)

    @cached_property
    def _grid_s(self) -> Floats:
        return np.arange(-math.ceil(self.scenario.duration_s) - _MARGIN_S, _MARGIN_S, _STEP_S)

    @cached_property
    def _headings_deg(self) -> Floats:
        turned_deg, leg_s = self.turn_rate_degps * self._grid_s, self.scenario.survey_leg_s
        turned_deg = turned_deg - np.where(
            self._grid_s < -self.turn_before_end_s, self.turn_deg, 0.0
        )
        if leg_s is not None:
            lengths_s = leg_s * stream(self.scenario, "legs").uniform(
                0.7, 1.3, 2 + int(2 * len(self._grid_s) / leg_s)
            )
            back = np.searchsorted(np.cumsum(lengths_s), self._grid_s - self._grid_s[0]) % 2
            turned_deg = turned_deg + uniform_filter1d(180.0 * back, _TURN_S)
        return self.last_heading_deg + turned_deg - np.interp(0, self._grid_s, turned_deg)

    @cached_property
    def _own_mps(self) -> np.ndarray:
        """The velocity through the medium, as east + i·north."""
        share, going = (
            self.scenario.stopped_fraction,
            np.where(self._grid_s > -self.moving_for_s, 1.0, 0.0),
        )
        if share:
            means_s = np.resize([_STOP_S * (1 - share) / share, _STOP_S], len(going) // 10)
            ends_s = np.cumsum(
                means_s * stream(self.scenario, "stops").uniform(0.5, 1.5, len(means_s))
            )
            going *= 1 - np.searchsorted(ends_s, self._grid_s - self._grid_s[0]) % 2
        if self.scenario.ferry_speed_mps:
            going *= ~self._faulty
        speed_mps = self.speed_mps * uniform_filter1d(going, _BRAKING_S)
        return speed_mps * np.exp(1j * np.radians(90 - self._headings_deg))

    @cached_property
    def _since_fault_s(self) -> Floats:
        return self._grid_s + self.arrival_s - self.start_s - self.scenario.odometry_fault_at_s

    @cached_property
    def _faulty(self) -> Bools:
        """When the odometry has its faults. One from the start was there before the scene, too."""
        begun = (self._since_fault_s >= 0) | (self.scenario.odometry_fault_at_s == 0)
        return begun & (self._since_fault_s < self.scenario.odometry_fault_duration_s)

    @cached_property
    def _heading_fault_deg(self) -> Floats:
        """Clockwise. A gyro keeps the error that it has gathered, and a compass recovers."""
        scenario = self.scenario
        drifted_s = np.clip(self._since_fault_s, 0, scenario.odometry_fault_duration_s)
        # Semicircular deviation, as hard iron causes it.
        phase_rad = stream(scenario, "deviation").uniform(0, math.tau)
        swing = np.sin(np.radians(self._headings_deg) + phase_rad)
        compass_deg = scenario.compass_error_deg + scenario.compass_deviation_deg * swing
        return scenario.gyro_drift_deg_per_min * drifted_s / 60 + compass_deg * self._faulty

    @cached_property
    def _drift_mps(self) -> np.ndarray:
        """The current or the wind, as east + i·north."""
        return _draw_drift_mps(self.scenario, stream(self.scenario, "drift"), len(self._grid_s))

    @cached_property
    def _true(self) -> CubicHermiteSpline:
        scenario = self.scenario
        random = stream(scenario, "drift")
        drift_mps = _draw_drift_mps(scenario, random, len(self._grid_s))
        if scenario.ferry_speed_mps:
            course = np.exp(1j * np.radians(90 - self._headings_deg))
            aboard = uniform_filter1d(1.0 * self._faulty, _BRAKING_S)
            drift_mps = drift_mps + scenario.ferry_speed_mps * aboard * course
        rate_radps = 2 * np.pi / _CLIMB_PERIOD_S
        climb_mps = (
            scenario.climb_m * rate_radps * np.cos(rate_radps * self._grid_s + 7 * random.random())
        )
        return self._integrated(self._own_mps + drift_mps, climb_mps)

    @cached_property
    def _seen(self) -> CubicHermiteSpline:
        scenario = self.scenario
        random = stream(self.scenario, "odometry")
        walk_deg = np.cumsum(random.standard_normal(len(self._grid_s))) * math.sqrt(_STEP_S / 600)
        walk_deg = scenario.odometry_heading_walk_deg * (walk_deg - walk_deg[int(_MARGIN_S)])
        error_deg = self.odometry_heading_error_deg + walk_deg + self._heading_fault_deg
        turn = np.exp(-1j * np.radians(error_deg))
        slip_mps = (
            scenario.slip_m
            * np.sqrt(np.abs(self._own_mps) / 1e3 / _STEP_S)
            * _shocks(random, len(turn))
        )
        level_mps = (1 + self.odometry_scale_error) * turn * self._own_mps + slip_mps
        level_mps = level_mps + complex(*self.odometry_bias_enu_mps[:2])
        level_mps = np.where(self._faulty, scenario.wheel_speed_factor * level_mps, level_mps)
        return self._integrated(level_mps, np.zeros(len(turn)))

    def _integrated(self, level_mps: np.ndarray, climb_mps: Floats) -> CubicHermiteSpline:
        velocity_mps = np.column_stack([level_mps.real, level_mps.imag, climb_mps])
        travelled_m = cumulative_trapezoid(velocity_mps, self._grid_s, axis=0, initial=0)
        return CubicHermiteSpline(
            self._grid_s, travelled_m - travelled_m[self._grid_s == 0], velocity_mps
        )


def route_of(scenario: Scenario, arrival_s: float) -> Route:
    """A voyage if the scenario asks for anything of one, and else a line or a circle."""
    route = draw_route(scenario, arrival_s)
    if scenario.changed(_OWN_OPTIONS):
        return Voyage(**asdict(route), scenario=scenario)
    return route


def odometry_samples(route: Route, times_s: Floats) -> list[OdometrySample]:
    """The odometry at some times, in a level frame, with its twist in the body's."""
    heading_deg = route.sensed_heading_deg
    yaw_rad = np.radians(90 - heading_deg(times_s) - route.odometry_heading_error_deg)
    offset_m, velocity_mps = route.odometry_enu(times_s)
    body_mps = (velocity_mps[:, 0] + 1j * velocity_mps[:, 1]) * np.exp(-1j * yaw_rad)
    turn_radps = np.radians(heading_deg(times_s - 0.05) - heading_deg(times_s + 0.05))
    columns = times_s, offset_m - offset_m[0], yaw_rad / 2, body_mps, velocity_mps[:, 2], turn_radps
    return [
        OdometrySample(
            time_s,
            tuple(at_m),
            (math.cos(half), 0.0, 0.0, math.sin(half)),
            (body.real, body.imag, up),
            (0.0, 0.0, math.remainder(turn, math.tau) / 0.1),
        )
        for time_s, at_m, half, body, up, turn in zip(
            *(each.tolist() for each in columns), strict=True
        )
    ]


def pressures_pa(route: Route, scenario: Scenario, times_s: Floats) -> Floats:
    """A barometer's readings at ascending times, with its faults."""
    readings_pa = route.logged_pressure_pa(times_s)
    if readings_pa is None:
        readings_pa = _drawn_pressures_pa(route, scenario, times_s)
    since_s = times_s - route.start_s - scenario.barometer_fault_at_s
    faulty = (since_s >= 0) & (since_s < scenario.barometer_fault_duration_s)
    if scenario.barometer_sticks and faulty.any():
        readings_pa[faulty] = readings_pa[faulty.argmax()]
    return readings_pa + scenario.barometer_step_pa * faulty


def _drawn_pressures_pa(route: Route, scenario: Scenario, times_s: Floats) -> Floats:
    """In an isothermal atmosphere whose weather changes."""
    random = stream(scenario, "barometer")
    scale_m = 29.27 * random.uniform(263, 303)
    sea_level_pa = random.normal(101_325, 800)
    weather_pa = random.normal(0, 50) * (times_s - times_s[0]) / 3_600
    height_m = height_and_up(route.ecef_m(times_s))[0]
    return (sea_level_pa + weather_pa) * np.exp(-height_m / scale_m) + random.normal(
        0, 5, len(times_s)
    )


def _draw_drift_mps(scenario: Scenario, random: np.random.Generator, count: int) -> np.ndarray:
    """A constant in a random direction, plus a first-order Gauss-Markov process."""
    memory = math.exp(-_STEP_S / scenario.drift_time_s)
    shocks = _shocks(random, count)
    shocks[1:] *= math.sqrt(1 - memory**2)
    varying_mps = scenario.drift_sigma_mps * lfilter([1], [1, -memory], shocks)
    return varying_mps + scenario.drift_mps * np.exp(2j * np.pi * random.random())


def _shocks(random: np.random.Generator, count: int) -> np.ndarray:
    return random.standard_normal(count) + 1j * random.standard_normal(count)
