"""A simulated vehicle's odometry messages."""

import math

import numpy as np
from clouds import as_record
from driven import Driven

from leo_doppler_nav import solve
from leo_doppler_nav.formats.rosmsg.odometry import odometry_fields
from leo_doppler_nav.formats.rosmsg.topics import recorded_messages
from leo_doppler_nav.odometry.track import OdometrySample
from leo_doppler_nav.orbits.geodesy import enu_axes

ORIGIN_ENU_M = np.array([4000.0, -900.0, 12.0])
GOOD_ODOMETRY = {
    "odometry_scale_sigma": 0.002,
    "odometry_heading_sigma_deg": 0.1,
    "odometry_velocity_sigma_mps": 0.01,
}


def drive(scene, rate_hz):
    """The scene's orbits, clouds, and odometry with its twist in the body's frame, by time."""
    route, time_s = scene.truth.route, scene.measurements.time_s
    messages = list(recorded_messages(scene.measurements, scene.catalog))
    times_s = np.arange(time_s.min() - 1, time_s.max() + 1, 1 / rate_hz)
    yaws = np.radians(90 - route.heading_deg(times_s))
    for at_s, yaw, offset_m, (east, north, up) in zip(
        times_s.tolist(), yaws, *route.odometry_enu(times_s), strict=True
    ):
        cos, sin = math.cos(yaw), math.sin(yaw)
        sample = OdometrySample(
            at_s,
            tuple(ORIGIN_ENU_M + offset_m),
            (math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)),
            (cos * east + sin * north, cos * north - sin * east, up),
            (0.0, 0.0, -math.radians(route.turn_rate_degps)),
        )
        messages.append((round(at_s * 1e9), "odometry", odometry_fields(sample)))
    return sorted(messages, key=lambda message: message[0])


def solved_from_messages(scene, settings):
    """The solution that the node's batching leads to."""
    engine = Driven(navigation_rate_hz=0)
    for _, topic, fields in drive(scene, rate_hz=1):
        engine.hear(topic, as_record(fields))
    batch = engine.batch(0.0, ended=True)
    return solve(batch.measurements, batch.catalog, settings)


def horizontal_error_m(solution, scene):
    """East and north."""
    return (enu_axes(scene.truth.ecef_m) @ (solution.ecef_m - scene.truth.ecef_m))[:2]
