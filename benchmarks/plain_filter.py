"""What a user would write instead of the navigator: dead reckoning, and a plain EKF.

The EKF is told the scene's true statistics, and shares no code with the navigator but the orbits.
"""

import numpy as np

from leo_doppler_nav.orbits.geodesy import at_height, enu_axes, geodetic_to_ecef

LIGHT_MPS = 299_792_458.0
# Position, drift, the odometry's scale and heading, the clock and its drift, the timestamps'
# offset, the climb, and GNSS's slow error. Each pass adds along, across, radial and transmitter.
LEVEL, UP, DRIFT, SCALE, HEADING, CLOCK, RATE, LATE, CLIMB, GNSS = (
    *(slice(0, 2), 2, slice(3, 5), 5, 6, 7, 8, 9, 10, slice(11, 14)),
)
SIZE = 14


class Flat:
    """East, north and height about one position."""

    def __init__(self, origin_m):
        self.origin_m, self.axes = origin_m, enu_axes(origin_m)

    def ecef_m(self, at):
        return at_height(self.origin_m + at[..., :2] @ self.axes[:2], at[..., 2])

    def of_fix(self, fix):
        return np.append(
            self.axes[:2] @ (geodetic_to_ecef(*fix[1:4]) - self.origin_m), fix.height_m
        )


def dead_reckoning(trip, times_s):
    """From the last fix, with the odometry's frame and the drift fitted to the last five minutes.

    Without odometry it holds the velocity of the last ten seconds.
    """
    flat, fixes = Flat(trip.scene.truth.ecef_m), trip.fixes[-300 if trip.odometry else -10 :]
    at_s, at_m = (
        np.array([fix.time_s for fix in fixes]),
        np.array([flat.of_fix(each) for each in fixes]),
    )
    if trip.odometry and not trip.scenario.drift_mps:
        fixes = trip.fixes
        at_s, at_m = (
            np.array([fix.time_s for fix in fixes]),
            np.array([flat.of_fix(each) for each in fixes]),
        )

    def terms(time_s):
        way_m = trip.scene.truth.route.odometry_enu(time_s)[0] @ [1, 1j, 0]
        since_s = time_s - at_s[-1]
        known = way_m * bool(trip.odometry and trip.scenario.drift_mps)
        free = way_m if trip.odometry and not trip.scenario.drift_mps else since_s
        return known, np.column_stack([np.ones(len(time_s)), free])

    known, columns = terms(at_s)
    fitted = np.linalg.lstsq(columns, at_m @ [1, 1j, 0] - known, rcond=None)[0]
    known, columns = terms(np.append(at_s[-1], times_s))
    level_m = known + columns @ fitted
    level_m = level_m[1:] - level_m[0] + at_m[-1] @ [1, 1j, 0]
    return flat.ecef_m(
        np.column_stack([level_m.real, level_m.imag, np.full(len(times_s), at_m[-1, 2])])
    )


def plain_filter(trip, times_s, orbit_sigmas_m):
    """ECEF positions at some whole seconds."""
    scenario, route, heard = trip.scenario, trip.scene.truth.route, trip.scene.measurements
    flat, fixes = Flat(trip.scene.truth.ecef_m), {round(fix.time_s): fix for fix in trip.fixes}
    seconds = np.arange(min(fixes), round(times_s[-1]) + 1.0)
    way_m, speed_mps = (each[:, :2] * bool(trip.odometry) for each in route.odometry_enu(seconds))
    true_mps = route.motion_enu(seconds)[1]
    # The variance that the drift, or else the whole velocity, gains in a second.
    gain = 2 * scenario.drift_sigma_mps**2 / scenario.drift_time_s
    if not trip.odometry:
        gain = np.mean((true_mps[60:, :2] - true_mps[:-60, :2]) ** 2) / 60
    x = np.zeros(SIZE)
    x[:3] = flat.of_fix(trip.fixes[0])
    unseen_mps = (
        scenario.drift_mps + scenario.drift_sigma_mps + scenario.speed_mps * (not trip.odometry)
    )
    climb_mps = np.std(true_mps[:, 2]) * bool(scenario.climb_m)
    p = np.diag(
        np.square(
            [5, 5, 10, unseen_mps, unseen_mps, 0.01, 0.02, 300, 0.003, 1, climb_mps, 2, 2, 4.0]
        )
    )
    passes, found, row = {}, [], np.searchsorted(heard.time_s, seconds[0])
    rates_mps = heard.range_rate_mps
    for k, time_s in enumerate(seconds[1:].tolist(), 1):
        step_m, turn = way_m[k] - way_m[k - 1], _turn(x[HEADING])
        f, q = np.eye(len(x)), np.zeros(len(x))
        f[LEVEL, DRIFT], f[LEVEL, SCALE], f[UP, CLIMB], f[CLOCK, RATE] = (
            np.eye(2),
            turn @ step_m,
            1,
            1,
        )
        f[LEVEL, HEADING], f[GNSS, GNSS] = (
            _turn(np.pi / 2) @ turn @ step_m,
            np.exp(-1 / 60) * np.eye(3),
        )
        moved_m = x[LEVEL] + x[DRIFT] + (1 + x[SCALE]) * turn @ step_m
        x = f @ x
        x[LEVEL] = moved_m
        q[LEVEL], q[DRIFT] = scenario.slip_m**2 * np.hypot(*step_m) / 1e3 + gain / 3, gain
        q[HEADING] = np.radians(scenario.odometry_heading_walk_deg) ** 2 / 600
        q[CLIMB], q[GNSS] = climb_mps**2 / 600, np.square([2, 2, 4]) * (1 - np.exp(-2 / 60))
        p = f @ p @ f.T + np.diag(q)
        if fix := fixes.get(round(time_s)):
            for axis, value in enumerate(flat.of_fix(fix)):
                h = np.zeros(len(x))
                h[[axis, GNSS.start + axis]] = 1
                x, p = _updated(x, p, h, value - h @ x, 0.01)
        while row < len(heard) and heard.time_s[row] < time_s + 0.5:
            number, at_s = int(heard.norad_id[row]), heard.time_s[row]
            if number not in passes:
                passes[number] = at_s
                x, p = np.append(x, np.zeros(4)), np.pad(p, (0, 4))
                p[-4:, -4:] = np.diag(np.square([*orbit_sigmas_m, 0.5]))
            passes[number], first = at_s, SIZE + 4 * list(passes).index(number)
            own_mps = (1 + x[SCALE]) * _turn(x[HEADING]) @ speed_mps[k]
            h, predicted_mps = _doppler(
                x, first, own_mps, flat, trip.scene.catalog, number, at_s, at_s - time_s
            )
            x, p = _updated(
                x, p, h, rates_mps[row] - predicted_mps, scenario.noise_mps**2 + gain / 2
            )
            row += 1
        for number in [number for number, last_s in passes.items() if time_s - last_s > 90]:
            first = SIZE + 4 * list(passes).index(number)
            gone = np.arange(first, first + 4)
            x, p = np.delete(x, gone), np.delete(np.delete(p, gone, 0), gone, 1)
            del passes[number]
        found.append(x[:3].copy())
    return flat.ecef_m(np.array(found)[np.searchsorted(seconds[1:], times_s)])


def _turn(angle_rad):
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return np.array([[cos, -sin], [sin, cos]])


def _updated(x, p, h, miss, variance):
    spread = p @ h
    total = h @ spread + variance
    return x + spread * miss / total, p - np.outer(spread, spread) / total


def _doppler(x, first, own_mps, flat, catalog, number, time_s, ahead_s):
    """The row and the predicted range rate."""
    velocity = np.append(x[DRIFT] + own_mps, x[CLIMB])
    receiver_m = flat.ecef_m(x[:3] + ahead_s * velocity)
    moving_mps = (flat.ecef_m(x[:3] + velocity) - flat.ecef_m(x[:3] - velocity)) / 2
    found = catalog.states(np.full(2, number), time_s + x[LATE] + np.array([0, 0.1]))
    sight_m, speed_mps = found.position_m - receiver_m, found.velocity_mps - moving_mps
    range_m = np.linalg.norm(sight_m, axis=1)
    rates_mps = np.sum(sight_m * speed_mps, axis=1) / range_m
    toward, slope = sight_m[0] / range_m[0], (rates_mps[1] - rates_mps[0]) / 0.1
    turning = (speed_mps[0] - toward * rates_mps[0]) / range_m[0]
    up = found.position_m[0] / np.linalg.norm(found.position_m[0])
    across = np.cross(up, speed_mps[0]) / np.linalg.norm(speed_mps[0])
    h, by_speed = np.zeros(len(x)), -flat.axes @ toward
    h[:3], h[DRIFT], h[CLIMB] = -flat.axes @ turning, by_speed[:2], by_speed[2]
    h[SCALE], h[HEADING] = by_speed[:2] @ own_mps, by_speed[:2] @ _turn(np.pi / 2) @ own_mps
    h[CLOCK], h[LATE] = 1, slope
    h[first : first + 4] = slope / 7_450, turning @ across, turning @ up, 1
    sine = toward @ flat.axes[2]
    troposphere_mps = -2.3 * np.exp(-x[UP] / 8e3) / max(sine, 0.05) ** 2 * (turning @ flat.axes[2])
    light_mps = -(slope * range_m[0] + rates_mps[0] ** 2) / LIGHT_MPS
    return h, rates_mps[0] + troposphere_mps + light_mps + x[CLOCK] + h[first : first + 4] @ x[
        first : first + 4
    ]
