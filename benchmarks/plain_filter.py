"""What a user would write instead of the navigator: dead reckoning, and a plain EKF.

The EKF is told the scene's true statistics, and shares no code with the navigator but the orbits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from leo_doppler_nav.orbits.geodesy import at_height, enu_axes, geodetic_to_ecef, height_and_up

LIGHT_MPS = 299_792_458.0
# The states. Each pass adds its along-track, cross-track and radial errors and its transmitter's.
LEVEL = slice(0, 2)
UP = 2
DRIFT = slice(3, 5)  # without odometry, the whole velocity
SCALE = 5
HEADING = 6
CLOCK = 7
RATE = 8
LATE = 9  # the timestamps' offset
CLIMB = 10
GNSS = slice(11, 14)  # its slow error
GYRO_BIAS = 14
BAROMETER = 15  # the height less the pressure altitude
SIZE = 16
JITTER_S = 4.0  # twice the correlation time of the jitter
BAROMETER_M = 3.0


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """What the EKF is told. A size is a 1σ, and a gain is the variance added in a second."""

    drift_mps: float
    drift_gain: float
    climb_mps: float
    climb_gain: float
    slip_m2_per_m: float = 0.0
    jitter_mps: float = 0.0  # of the velocity about the model, from second to second
    scale: float = 0.01
    heading_rad: float = 0.02
    known_heading_rad: float = 0.0
    heading_gain: float = 0.0
    gyro_bias_radps: float = 0.0
    barometer_gain: float = 0.0


def scenario_statistics(trip, seconds):
    """Those with which the scene was drawn."""
    scenario, true_mps = trip.scenario, trip.scene.truth.route.motion_enu(seconds)[1]
    drift_mps = scenario.drift_mps + scenario.drift_sigma_mps
    drift_gain = 2 * scenario.drift_sigma_mps**2 / scenario.drift_time_s
    if not trip.odometry:
        drift_mps += scenario.speed_mps
        drift_gain = gain_of(true_mps[:, :2], 60)
    climb_mps = np.std(true_mps[:, 2]) * bool(scenario.climb_m)
    return Statistics(
        drift_mps=drift_mps,
        drift_gain=drift_gain,
        climb_mps=climb_mps,
        climb_gain=climb_mps**2 / 600,
        slip_m2_per_m=scenario.slip_m**2 / 1e3,
        heading_gain=np.radians(scenario.odometry_heading_walk_deg) ** 2 / 600,
    )


def log_statistics(trip, *, drifts, pressures=()):
    """Those of a real vehicle, measured against its true track. Boats and aircraft drift."""
    route = trip.scene.truth.route
    seconds = np.arange(np.ceil(route.start_s), route.arrival_s)
    true_mps = route.motion_enu(seconds)[1] @ [1, 1j, 0]
    height_m = height_and_up(route.ecef_m(seconds))[0]
    climb_mps = np.gradient(height_m)
    told = {"climb_mps": rms(climb_mps), "climb_gain": gain_of(climb_mps, 10)}
    if pressures:
        altitude_m = np.interp(seconds, *np.transpose(pressure_altitudes(pressures)))
        told["barometer_gain"] = gain_of(height_m - altitude_m, 60)
    if not trip.odometry:
        gain = max(gain_of(true_mps, lag_s) for lag_s in (3, 10, 60)) / 2
        return Statistics(drift_mps=rms(true_mps), drift_gain=gain, **told)
    own_mps = route.odometry_enu(seconds)[1] @ [1, 1j, 0]
    measure = _drifting_statistics if drifts else _wheeled_statistics
    return Statistics(**measure(true_mps, own_mps), **told)


def _drifting_statistics(true_mps, own_mps):
    """The odometry's frame is steady, and what it misses is a drift that wanders."""
    columns = np.column_stack([own_mps, np.ones(len(own_mps))])
    # On one straight leg a turned frame cannot be told from a drift; it then counts as drift.
    correction = np.linalg.lstsq(
        np.vstack([columns, [0.3 * np.linalg.norm(own_mps), 0]]),
        np.append(true_mps - own_mps, 0),
        rcond=None,
    )[0][0]
    drift_mps = true_mps - (1 + correction) * own_mps
    slow_mps = uniform_filter1d(drift_mps, 20)
    return {
        "drift_mps": rms(drift_mps),
        "drift_gain": gain_of(slow_mps, 60) / 2,
        "jitter_mps": rms(drift_mps - slow_mps) / np.sqrt(2),
        "scale": 0.02 + abs(abs(1 + correction) - 1),
        "heading_rad": 0.05 + abs(np.angle(1 + correction)),
    }


def _wheeled_statistics(true_mps, own_mps):
    """There is no drift. The odometry's frame turns steadily, and wanders."""
    agreement = uniform_filter1d(true_mps * own_mps.conj(), 20)
    moving = np.abs(agreement) > 0.1
    seconds = np.arange(len(own_mps))
    angle_rad = np.interp(seconds, seconds[moving], np.unwrap(np.angle(agreement[moving])))
    bias_radps = np.polyfit(seconds, angle_rad, 1)[0]
    scale = np.abs(true_mps).sum() / np.abs(own_mps).sum()
    missed_mps = true_mps - scale * np.exp(1j * angle_rad) * own_mps
    return {
        "drift_mps": 0.05,
        "drift_gain": 0.0,
        "slip_m2_per_m": gain_of(np.cumsum(missed_mps), 60) / np.abs(true_mps).mean(),
        "jitter_mps": rms(missed_mps) / np.sqrt(2),
        "scale": 0.01 + abs(scale - 1),
        "known_heading_rad": angle_rad[0],
        "heading_rad": 0.1,
        "heading_gain": gain_of(angle_rad - bias_radps * seconds, 60),
        "gyro_bias_radps": abs(bias_radps),
    }


def gain_of(values, lag_s):
    """The variance that a random walk would gain in a second, to change as much over the lag."""
    return np.mean(np.abs(values[lag_s:] - values[:-lag_s]) ** 2) / lag_s


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def pressure_altitudes(pressures):
    """Each reading's time, and its height in the standard atmosphere."""
    return [(time_s, 44_330.8 * (1 - (pa / 101_325) ** 0.190263)) for time_s, pa in pressures]


class Flat:
    """East, north and height about one position."""

    def __init__(self, origin_m):
        self.origin_m, self.axes = origin_m, enu_axes(origin_m)

    def ecef_m(self, at):
        return at_height(self.origin_m + at[..., :2] @ self.axes[:2], at[..., 2])

    def of_fix(self, fix):
        """Where the fix's vertical meets the plane, which undoes ``ecef_m``."""
        at_m = geodetic_to_ecef(*fix[1:4])
        up, offset_m = height_and_up(at_m)[1], at_m - self.origin_m
        offset_m = offset_m - up * (offset_m @ self.axes[2]) / (up @ self.axes[2])
        return np.append(self.axes[:2] @ offset_m, fix.height_m)


def dead_reckoning(trip, times_s, drifts=None):
    """From the last fix, with the odometry's frame and the drift fitted to the last five minutes.

    Without odometry it holds the velocity of the last ten seconds.
    """
    if drifts is None:
        drifts = bool(trip.scenario.drift_mps)
    flat, fixes = Flat(trip.scene.truth.ecef_m), trip.fixes[-300 if trip.odometry else -10 :]
    at_s, at_m = (
        np.array([fix.time_s for fix in fixes]),
        np.array([flat.of_fix(each) for each in fixes]),
    )
    if trip.odometry and not drifts:
        fixes = trip.fixes
        at_s, at_m = (
            np.array([fix.time_s for fix in fixes]),
            np.array([flat.of_fix(each) for each in fixes]),
        )

    def terms(time_s):
        way_m = trip.scene.truth.route.odometry_enu(time_s)[0] @ [1, 1j, 0]
        since_s = time_s - at_s[-1]
        known = way_m * bool(trip.odometry and drifts)
        free = way_m if trip.odometry and not drifts else since_s
        return known, np.column_stack([np.ones(len(time_s)), free])

    known, columns = terms(at_s)
    fitted = np.linalg.lstsq(columns, at_m @ [1, 1j, 0] - known, rcond=None)[0]
    known, columns = terms(np.append(at_s[-1], times_s))
    level_m = known + columns @ fitted
    level_m = level_m[1:] - level_m[0] + at_m[-1] @ [1, 1j, 0]
    return flat.ecef_m(
        np.column_stack([level_m.real, level_m.imag, np.full(len(times_s), at_m[-1, 2])])
    )


def plain_filter(trip, times_s, orbit_sigmas_m, told=None, pressures=()):
    """ECEF positions at some whole seconds."""
    scenario, route, heard = trip.scenario, trip.scene.truth.route, trip.scene.measurements
    flat, fixes = Flat(trip.scene.truth.ecef_m), {round(fix.time_s): fix for fix in trip.fixes}
    seconds = np.arange(min(fixes), round(times_s[-1]) + 1.0)
    way_m, speed_mps = (each[:, :2] * bool(trip.odometry) for each in route.odometry_enu(seconds))
    told = told or scenario_statistics(trip, seconds)
    altitudes_m = {round(time_s): height_m for time_s, height_m in pressure_altitudes(pressures)}
    x, sigmas = np.zeros((2, SIZE))
    x[:3] = flat.of_fix(trip.fixes[0])
    x[HEADING] = told.known_heading_rad
    for state, sigma in (
        (LEVEL, 5),
        (UP, 10),
        (DRIFT, told.drift_mps),
        (SCALE, told.scale),
        (HEADING, told.heading_rad),
        (CLOCK, 300),
        (RATE, 0.003),
        (LATE, 1),
        (CLIMB, told.climb_mps),
        (GNSS, [2, 2, 4]),
        (GYRO_BIAS, told.gyro_bias_radps),
        (BAROMETER, 500),
    ):
        sigmas[state] = sigma
    p = np.diag(sigmas**2)
    doppler_variance = scenario.noise_mps**2 + told.drift_gain / 2 + told.jitter_mps**2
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
        f[HEADING, GYRO_BIAS] = 1
        moved_m = x[LEVEL] + x[DRIFT] + (1 + x[SCALE]) * turn @ step_m
        x = f @ x
        x[LEVEL] = moved_m
        q[LEVEL] = told.slip_m2_per_m * np.hypot(*step_m) + told.drift_gain / 3
        q[LEVEL] += JITTER_S * told.jitter_mps**2
        q[DRIFT] = told.drift_gain
        q[HEADING] = told.heading_gain
        q[CLIMB] = told.climb_gain
        q[GNSS] = np.square([2, 2, 4]) * (1 - np.exp(-2 / 60))
        q[BAROMETER] = told.barometer_gain
        p = f @ p @ f.T + np.diag(q)
        if fix := fixes.get(round(time_s)):
            for axis, value in enumerate(flat.of_fix(fix)):
                h = np.zeros(len(x))
                h[[axis, GNSS.start + axis]] = 1
                x, p = _updated(x, p, h, value - h @ x, 0.01)
        if round(time_s) in altitudes_m:
            h = np.zeros(len(x))
            h[[UP, BAROMETER]] = 1, -1
            x, p = _updated(x, p, h, altitudes_m[round(time_s)] - h @ x, BAROMETER_M**2)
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
            x, p = _updated(x, p, h, rates_mps[row] - predicted_mps, doppler_variance)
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
