"""The Cramér-Rao bound of a simulated Iridium scene, by finite differences of plain geometry.

It shares nothing with the estimator. The priors are the sizes at which the simulator draws its
errors. The noise is 1 m/s, and the timestamps are exact.
"""

import numpy as np

from leo_doppler_nav.orbits.geodesy import enu_axes, geodetic_to_ecef
from leo_doppler_nav.simulation.constellations import FAMILIES

IRIDIUM, FREE = FAMILIES["iridium"], 1e6


def rates_mps(sight_m, relative_mps):
    return np.sum(sight_m * relative_mps, axis=1) / np.linalg.norm(sight_m, axis=1)


def receiver_columns(catalog, heard, receiver_m, receiver_mps):
    """How the rates change with the receiver's position and velocity, and with each orbit error."""
    states, later = (catalog.states(heard.norad_id, heard.time_s + s) for s in (0, 0.01))
    sight_m, relative_mps = states.position_m - receiver_m, states.velocity_mps - receiver_mps
    rates = rates_mps(sight_m, relative_mps)

    def change(step_m, step_mps=0.0):
        return rates_mps(sight_m + step_m, relative_mps + step_mps) - rates

    def unit(vectors):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    speed_mps = np.linalg.norm(states.velocity_mps, axis=1)
    along = change(later.position_m - states.position_m, later.velocity_mps - states.velocity_mps)
    age_days = (heard.time_s - states.epoch_s) / 86_400
    along_m = IRIDIUM.along_track_sigma_m + IRIDIUM.along_track_growth_m_per_day * abs(age_days)
    orbit = [along / (0.01 * speed_mps) * along_m, np.full(len(heard), 0.5)]
    # These errors swing once an orbit, with any phase.
    turn = speed_mps / np.linalg.norm(states.position_m, axis=1)
    phase = turn * (heard.time_s % 86_400)
    up, across = unit(states.position_m), unit(np.cross(states.position_m, states.velocity_mps))
    for axis, sigma_m in (up, IRIDIUM.radial_sigma_m), (across, IRIDIUM.cross_track_sigma_m):
        for angle in phase[:, None], phase[:, None] + np.pi / 2:
            step_mps = -axis * np.sin(angle) * turn[:, None]
            orbit.append(sigma_m * change(axis * np.cos(angle), step_mps))
    return change, np.column_stack(orbit)


def cramer_rao(scene, *, velocity=False, height_sigma_m=3_000.0, drift_sigma_mps2=0.003):
    """The least RMS errors of horizontal position and velocity, with the scene's base if any."""
    rover, route = scene.measurements, scene.truth.route
    receivers = [(rover, route.ecef_m(rover.time_s))]
    if scene.base is not None:
        receivers.append((scene.base, geodetic_to_ecef(*scene.truth.base_position)))
    satellites, axes = np.unique(rover.norad_id), enu_axes(scene.truth.ecef_m)
    blocks = []
    for index, (heard, receiver_m) in enumerate(receivers):
        moving_mps = route.motion_enu(heard.time_s)[1] @ axes * (index == 0)
        change, orbit = receiver_columns(scene.catalog, heard, receiver_m, moving_mps)
        since_s = heard.time_s - route.arrival_s
        own = [
            change(-axis) * sigma
            for axis, sigma in zip(axes, (FREE, FREE, height_sigma_m), strict=True)
        ]
        own += [change(-axis * since_s[:, None], -axis) * 10 * velocity for axis in axes[:2]]
        clock = np.column_stack([np.full(len(heard), 1e4), since_s * drift_sigma_mps2])
        blocks.append(
            np.column_stack(
                [
                    np.column_stack(own) * (index == 0),
                    *(clock * (index == other) for other in range(len(receivers))),
                    *(orbit * (heard.norad_id == each)[:, None] for each in satellites),
                ]
            )
        )
    design = np.vstack(blocks)
    root = np.linalg.qr(np.vstack([design, np.eye(design.shape[1])]), mode="r")
    spread = np.linalg.inv(root)
    return FREE * np.linalg.norm(spread[:2]), 10 * np.linalg.norm(spread[3:5])
