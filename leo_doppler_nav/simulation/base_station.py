"""A second receiver nearby: the same satellites and air, and its own clock and noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..measurements import SPEED_OF_LIGHT_MPS, Measurements
from ..orbits.earth_orientation import EarthTable
from ..orbits.geodesy import at_height, ecef_to_geodetic, enu_axes, geodetic_to_ecef
from .passes import Pass, interval_s, mask_rad
from .receiver import oscillator_mps, pass_errors_mps
from .route import Route, draw_route
from .scenario import Scenario, stream
from .signal import Conditions, antenna_at, draw_conditions, path_rate_mps


def base_route(scenario: Scenario, rover: Route) -> Route:
    """The base stands ``base_distance_m`` from the rover's last position, at its height."""
    bearing = stream(scenario, "base").uniform(0, 2 * np.pi)
    rover_m = geodetic_to_ecef(*rover.place)
    towards = np.array([np.sin(bearing), np.cos(bearing)]) @ enu_axes(rover_m)[:2]
    radius_m = np.linalg.norm(rover_m)
    angle = (scenario.base_distance_m or 0.0) / radius_m
    base_m = at_height(rover_m * np.cos(angle) + towards * radius_m * np.sin(angle), rover.place[2])
    latitude_deg, longitude_deg, _ = map(float, ecef_to_geodetic(base_m))
    place = latitude_deg, longitude_deg, rover.place[2]
    return replace(draw_route(scenario, rover.arrival_s), place=place, speed_mps=0.0)


def base_measurements(
    passes: Sequence[Pass], route: Route, shared: Conditions, earth: EarthTable, scenario: Scenario
) -> Measurements:
    """What the base receives of the rover's passes. Its receiver is of the rover's kind."""
    own = replace(scenario, seed=int(stream(scenario, "base receiver").integers(2**62)))
    drawn = draw_conditions(own, route.place[2], shared.middle_s, earth)
    clock = "clock_offset_mps", "clock_drift_mps2", "time_offset_s"
    conditions = replace(shared, **{name: getattr(drawn, name) for name in clock})
    parts = [np.zeros((0, 4))]
    for number, pass_ in enumerate(passes, 1):
        orbit = pass_.elements
        later_s = stream(own, f"stamps {number}").uniform(0, interval_s(orbit, scenario))
        time_s = np.round(pass_.time_s + later_s, 6)
        antenna = antenna_at(time_s, route, conditions)
        up = antenna.elevation_rad(antenna.sight_m(orbit)) > mask_rad(orbit, scenario)
        carrier_hz = pass_.carrier_hz(scenario)
        rate_mps = path_rate_mps(orbit, time_s, carrier_hz, route, conditions)
        rate_mps += pass_errors_mps(pass_, number, scenario, own, later_s)[0]
        columns = np.broadcast_arrays(time_s, rate_mps, carrier_hz, orbit.norad_id)
        parts.append(np.column_stack(columns)[up])
    table = np.vstack(parts)
    time_s, rate_mps, carriers_hz, norad_id = table[np.argsort(table[:, 0], kind="stable")].T
    rate_mps += oscillator_mps(time_s, shared.middle_s - own.duration_s / 2, conditions, own)
    return Measurements(
        time_s=time_s,
        doppler_hz=-rate_mps * carriers_hz / SPEED_OF_LIGHT_MPS,
        carrier_hz=carriers_hz,
        norad_id=norad_id.astype(np.int64),
    )
