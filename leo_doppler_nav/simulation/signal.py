"""The signal's path from satellite to antenna, in the inertial frame, and its rate of change."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..measurements import SPEED_OF_LIGHT_MPS
from ..orbits.catalog import Orbit
from ..orbits.earth_orientation import EarthTable
from ..orbits.elements import ElementSet
from ..orbits.frames import sidereal_angle_rad, spin, turn_axes
from ..orbits.geodesy import height_and_up
from .route import Route
from .scenario import Scenario, error_size, stream

# A power of two, which Unix seconds in floating point add without rounding.
_STEP_S = 1 / 32
_SHELL_RADIUS_RATIO = 6371 / (6371 + 350)
_IONOSPHERE_M_HZ2_PER_TECU = 40.3e16


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """The errors that all measurements share. ``time_offset_s`` turns timestamps into UTC.

    It and the oscillator's offset, a range rate, are those at ``middle_s``, as is the Earth's
    orientation. From the timestamp ``time_fault_s`` on, the step and the slew come on top.
    """

    clock_offset_mps: float
    clock_drift_mps2: float
    time_offset_s: float
    time_drift: float
    middle_s: float
    ut1_utc_s: float
    pole_x_arcsec: float = 0.0
    pole_y_arcsec: float = 0.0
    zenith_delay_m: float
    ionosphere_tecu: float
    time_fault_s: float = 0.0
    time_step_s: float = 0.0
    time_slew: float = 0.0


@dataclass(frozen=True, eq=False)
class Antenna:
    """The antenna's TEME position and vertical at some instants of UTC."""

    utc_s: Floats
    position_m: Floats
    up: Floats
    conditions: Conditions

    def sight_m(self, orbit: Orbit) -> Floats:
        """From the antenna to where the satellite was when it sent; NaN where its orbit fails."""
        states = orbit.teme_states if isinstance(orbit, ElementSet) else orbit.states
        position_m, velocity_mps = states(self.utc_s)
        if not isinstance(orbit, ElementSet) and orbit.earth_fixed:
            position_m = _in_teme(position_m, self.utc_s, self.conditions)
            velocity_mps = _in_teme(velocity_mps, self.utc_s, self.conditions) + spin(position_m)
        sight_m = now_m = position_m - self.position_m
        for _ in range(3):
            travel_s = np.linalg.norm(sight_m, axis=1, keepdims=True) / SPEED_OF_LIGHT_MPS
            sight_m = now_m - travel_s * velocity_mps
        return sight_m

    def elevation_rad(self, sight_m: Floats) -> Floats:
        """The elevation of each line of sight."""
        sine = np.einsum("ij,ij->i", sight_m, self.up) / np.linalg.norm(sight_m, axis=1)
        return np.arcsin(np.clip(sine, -1, 1))


def draw_conditions(
    scenario: Scenario, height_m: float, middle_s: float, earth: EarthTable
) -> Conditions:
    """The scenario's shared errors, with whatever it leaves open drawn at random."""
    random = stream(scenario, "conditions")
    offset, drift, late, ut1 = random.standard_normal(4)
    dry_m = 2.3 * math.exp(-height_m / 8000)
    wet_m = random.uniform(0.02, 0.25) * math.exp(-max(height_m, 0) / 2000)
    offset_ppm = error_size(scenario, "clock_offset_ppm", offset)
    ut1_utc_s = error_size(scenario, "ut1_utc_s", np.clip(0.35 * ut1, -0.9, 0.9))
    pole = [0.0, 0.0]
    if scenario.ut1_utc_s is None and not scenario.exact:
        known = earth.at(np.array([middle_s]))
        if known.tabulated[0]:
            ut1_utc_s = float(known.ut1_utc_s[0])
            pole = known.pole_arcsec[0].tolist()
    fault_s = scenario.time_fault_at_s
    if fault_s is None:
        fault_s = stream(scenario, "time fault").uniform(0, scenario.duration_s)
    return Conditions(
        time_fault_s=middle_s - scenario.duration_s / 2 + fault_s,
        time_step_s=scenario.time_step_s,
        time_slew=1e-6 * scenario.time_slew_ppm,
        clock_offset_mps=1e-6 * offset_ppm * SPEED_OF_LIGHT_MPS,
        clock_drift_mps2=error_size(scenario, "clock_drift_mps2", 0.003 * drift),
        time_offset_s=error_size(scenario, "time_offset_s", late),
        time_drift=1e-6 * scenario.time_drift_ppm,
        middle_s=middle_s,
        ut1_utc_s=ut1_utc_s,
        pole_x_arcsec=pole[0],
        pole_y_arcsec=pole[1],
        zenith_delay_m=error_size(scenario, "zenith_delay_m", dry_m + wet_m),
        ionosphere_tecu=error_size(scenario, "ionosphere_tecu", random.uniform(5, 30)),
    )


def antenna_at(time_s: Floats, route: Route, conditions: Conditions) -> Antenna:
    """The antenna at times on the receiver's clock."""
    utc_s = time_s + conditions.time_offset_s
    utc_s = utc_s + conditions.time_drift * (time_s - conditions.middle_s)
    since_s = time_s - conditions.time_fault_s
    fault_s = conditions.time_step_s + conditions.time_slew * since_s
    utc_s = utc_s + np.where(since_s > 0, fault_s, 0.0)
    position_m = _in_teme(route.ecef_m(time_s), utc_s, conditions)
    return Antenna(utc_s, position_m, height_and_up(position_m)[1], conditions)


def satellite_ecef_m(orbit: Orbit, utc_s: Floats, conditions: Conditions) -> Floats:
    """The satellite's Earth-fixed position, by the scene's own orientation of the Earth."""
    states = orbit.teme_states if isinstance(orbit, ElementSet) else orbit.states
    position_m, _ = states(utc_s)
    if not isinstance(orbit, ElementSet) and orbit.earth_fixed:
        return position_m
    turned = turn_axes(position_m, sidereal_angle_rad(utc_s + conditions.ut1_utc_s))
    return turned + np.cross(_tip_rad(conditions), turned)


def _in_teme(vectors: Floats, utc_s: Floats, conditions: Conditions) -> Floats:
    """Earth-fixed vectors, tipped so that the pole is on the z axis, and turned back."""
    tipped = vectors - np.cross(_tip_rad(conditions), vectors)
    return turn_axes(tipped, -sidereal_angle_rad(utc_s + conditions.ut1_utc_s))


def _tip_rad(conditions: Conditions) -> Floats:
    return np.radians([conditions.pole_y_arcsec, conditions.pole_x_arcsec, 0.0]) / 3600


def path_rate_mps(
    elements: Orbit, time_s: Floats, carrier_hz: float, route: Route, conditions: Conditions
) -> Floats:
    """The rate of the carrier's phase path, by central differences."""
    antenna = antenna_at(np.concatenate([time_s - _STEP_S, time_s + _STEP_S]), route, conditions)
    sight_m = antenna.sight_m(elements)
    elevation = np.maximum(antenna.elevation_rad(sight_m), -0.02)
    # Chao's mapping function, and a thin ionosphere, which advances the phase.
    air_masses = 1 / (np.sin(elevation) + 0.00143 / (np.tan(elevation) + 0.0445))
    slant = 1 / np.sqrt(1 - (_SHELL_RADIUS_RATIO * np.cos(elevation)) ** 2)
    advance_m = _IONOSPHERE_M_HZ2_PER_TECU * conditions.ionosphere_tecu / carrier_hz**2 * slant
    path_m = np.linalg.norm(sight_m, axis=1) + conditions.zenith_delay_m * air_masses - advance_m
    before_m, after_m = path_m.reshape(2, -1)
    before_s, after_s = antenna.utc_s.reshape(2, -1)
    return (after_m - before_m) / (after_s - before_s)
