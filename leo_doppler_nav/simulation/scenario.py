"""What to simulate. Each option is also a flag of ``leo-doppler simulate``."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

import numpy as np

from ..errors import InputError
from ..options import check_options, option, options_of

_YEARS = range(1960, 2056)  # what the epoch of a TLE can hold, less the elements' age
_NEED_A_ROUTE = "route_from_s", "route_height_m"
_SHAPE_THE_ROUTE = (
    *("place", "heading_deg", "turn_rate_degps", "turn_deg", "moving_for_s", "survey_leg_s"),
    *("stopped_fraction", "climb_m", "ferry_speed_mps"),
)


def _share(description: str, high: float = 1.0) -> Any:
    return option(0.0, description, 0, high)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A scene to simulate. An error that is None is typical of its kind, or 0 with ``exact``."""

    seed: int = option(
        0, "Selects the random numbers. The same seed and options give the same scene.", 0, 2**63
    )
    exact: bool = option(
        False, "Leave out every error that you have not set, except the white noise."
    )
    constellation: str | None = option(
        None,
        "Which satellites to simulate, and so which kind of signal. mixed is iridium, orbcomm and "
        "cubesat together. Unset: iridium, or, if you give orbits, the kind that each satellite's "
        "name implies.",
        choices=("iridium", "orbcomm", "oneweb", "starlink", "cubesat", "mixed"),
        kind=str,
    )
    place: tuple[float, float, float] | None = option(
        None,
        "Where the receiver is at its last measurement, in degrees and m. Unset: a random place, 0 "
        "to 2 km high.",
        kind=tuple,
    )
    start_utc: str | None = option(
        None,
        "When the recording starts, as ISO 8601. Unset: on the route's own date, if there are "
        "orbits for it. Failing that, within a day of the epochs of the orbits that you give, or "
        "in January 2026 if you give none.",
        kind=str,
    )
    duration_s: float = option(1800.0, "The length of the recording, in s.", 1, 3e6)
    interval_s: float | None = option(
        None,
        "The time between two measurements of one satellite, in s. Unset: 8.64 s for Iridium, and "
        "5 s for the others.",
        0.001,
        3600,
    )
    elevation_mask_deg: float | None = option(
        None,
        "Satellites are received above this elevation, in degrees. Unset: 8° for Iridium, 40° for "
        "OneWeb and Starlink, and 5° for the others.",
        0,
        89,
    )
    carrier_hz: float | None = option(
        None, "The nominal frequency, in Hz. Unset: the constellation's own.", 1e7, 1e11
    )
    channels: int = option(4, "How many satellites the receiver can track at once.", 1, 1000)
    max_passes: int | None = option(
        None,
        "Keep only this many passes, choosing the longest. Unset: all are kept.",
        1,
        1e6,
        kind=int,
    )

    noise_mps: float = option(
        1.0, "The 1σ of each measurement's white noise, as a range rate in m/s.", 0, 1e4
    )
    row_sigmas: bool = option(
        False, "Give each measurement a noise level of its own, and state it in sigma_hz."
    )
    correlated_noise_mps: float = option(
        0.0,
        "The 1σ of further noise that is correlated within each pass (Gauss-Markov), in m/s.",
        0,
        1e4,
    )
    correlation_time_s: float = option(
        10.0, "The time constant of the correlated noise, in s.", 0.001, 1e5
    )
    clock_offset_ppm: float | None = option(
        None,
        "The frequency error of the receiver's oscillator, in ppm. It is positive if the "
        "oscillator is fast. Unset: random, with a 1σ of 1 ppm.",
        -1000,
        1000,
    )
    clock_drift_mps2: float | None = option(
        None,
        "The drift of the receiver's oscillator, in m/s². Unset: random, with a 1σ of 0.003 m/s².",
        -100,
        100,
    )
    warm_up_ppm: float = option(
        0.0, "How far the oscillator is from its settled frequency at the start, in ppm.", -100, 100
    )
    warm_up_time_s: float = option(
        300.0, "The time constant with which the oscillator settles, in s.", 1, 1e5
    )
    clock_step_ppm: float = option(
        0.0,
        "The size of the oscillator's frequency steps, in ppm. Each goes up or down, at a random "
        "time.",
        0,
        100,
    )
    clock_steps: int = option(1, "How many steps of clock_step_ppm there are.", 0, 1000)
    clock_walk_mps: float = option(
        0.0,
        "The 1σ of the random walk of the oscillator's frequency after ten minutes, in m/s.",
        0,
        1e4,
    )
    time_drift_ppm: float = option(
        0.0, "The rate at which the timestamps fall behind UTC throughout, in ppm.", -1e4, 1e4
    )
    time_step_s: float = option(
        0.0,
        "The timestamps suddenly fall behind by this many seconds, at time_fault_at_s.",
        -1e3,
        1e3,
    )
    time_slew_ppm: float = option(
        0.0,
        "The rate at which the timestamps fall behind from time_fault_at_s on, in ppm.",
        -1e4,
        1e4,
    )
    time_fault_at_s: float | None = option(
        None,
        "When the timestamps step or begin to slew, in s from the start. Unset: at a random time.",
        0,
        3e6,
    )
    tuner_latency_s: float | None = option(
        None,
        "Receive every other pass through a second tuner, which has its own oscillator and whose "
        "timestamps are this many seconds later. Unset: there is one tuner.",
        -60,
        60,
    )
    track_constant_hz: float = option(
        0.0,
        "The 1σ, in Hz, of a random constant that is added to the frequencies of each pass, as by "
        "a tracker behind an LNB.",
        0,
        1e7,
    )
    time_offset_s: float | None = option(
        None,
        "The seconds that must be added to the timestamps to get UTC, at the middle of the "
        "recording. Unset: random, with a 1σ of 1 s.",
        -1e6,
        1e6,
    )
    ut1_utc_s: float | None = option(
        None,
        "UT1 − UTC, in s. Unset: it comes from the IERS table, as does the polar motion.",
        -1,
        1,
    )
    zenith_delay_m: float | None = option(
        None, "The troposphere's delay at the zenith, in m. Unset: about 2.4 m at sea level.", 0, 10
    )
    ionosphere_tecu: float | None = option(
        None,
        "The ionosphere's vertical electron content, in TECU. Unset: random, from 5 to 30.",
        0,
        1000,
    )

    max_orbit_age_days: float = option(
        2.0, "The generated elements are up to this many days old.", 0, 365
    )
    along_track_sigma_m: float | None = option(
        None,
        "The 1σ of an orbit's error along the satellite's track, in m, at the epoch of its "
        "elements. Unset: typical of the constellation.",
        0,
        1e6,
    )
    along_track_growth_m_per_day: float | None = option(
        None,
        "How fast the 1σ along the track grows with the age of the elements, in m a day. Unset: "
        "typical of the constellation.",
        0,
        1e6,
    )
    cross_track_sigma_m: float | None = option(
        None,
        "The 1σ of an orbit's error across the satellite's track, in m. Unset: typical of the "
        "constellation.",
        0,
        1e5,
    )
    radial_sigma_m: float | None = option(
        None,
        "The 1σ of an orbit's error in height, in m. Unset: typical of the constellation.",
        0,
        2e4,
    )
    transmitter_offset_sigma_mps: float | None = option(
        None,
        "The 1σ of a transmitter's frequency offset in one pass, in m/s. Unset: 2,000 m/s for "
        "cubesats, and 0.5 m/s for the others.",
        0,
        1e5,
    )
    transmitter_drift_sigma_mps2: float | None = option(
        None,
        "The 1σ of a transmitter's frequency drift in one pass, in m/s². Unset: 1 m/s² for "
        "cubesats, and 0 for the others.",
        0,
        100,
    )

    false_burst_fraction: float = _share(
        "The fraction of the measurements whose Doppler shift is random."
    )
    wrong_channel_fraction: float = _share(
        "The fraction of the measurements whose frequency is off by one channel."
    )
    pull_in_fraction: float = _share(
        "The fraction of the passes whose first measurements are off, because the tracking loop is "
        "still pulling in."
    )
    mislabelled_fraction: float = _share(
        "The fraction of the received satellites that are labelled with a neighbour's number."
    )
    manoeuvre_fraction: float = _share(
        "The fraction of the received satellites that have manoeuvred since their elements were "
        "made."
    )
    manoeuvre_mps: float = option(
        1.0,
        "The change of velocity in each manoeuvre, in m/s. It happens 3 to 12 hours before the "
        "start.",
        0,
        20,
    )
    junk_fraction: float = _share(
        "Add clutter, which comes from no satellite, until it is this fraction of the "
        "measurements.",
        0.95,
    )
    unlabelled_fraction: float = _share(
        "The fraction of the measurements that do not name their satellite. Their norad_id is 0."
    )
    tracks: bool = option(False, "Give the measurements of each pass a track_id of their own.")
    dead_fraction: float = _share(
        "The fraction of the catalogue's satellites that do not transmit."
    )
    uncatalogued: int = option(
        0, "How many of the received satellites are missing from the orbit file.", 0, 1000
    )
    spares: int = option(
        0,
        "How many silent satellites to add to the catalogue, each 50 to 1,500 km from another one.",
        0,
        1000,
    )

    route: str | None = option(
        None,
        "A GPX, NMEA or CSV track for the vehicle to follow. Its speeds, headings and pressures, "
        "if any, feed the odometry and the barometer. A GPX route without times is travelled at "
        "speed_mps.",
        kind=str,
    )
    route_from_s: float = option(
        0.0,
        "Start the scene this many seconds after the route's first point. The scene ends with the "
        "route at the latest.",
        0,
        3e6,
    )
    route_height_m: float | None = option(
        None,
        "One height above the ellipsoid for the whole route, in m. Unset: the route's own heights. "
        "If it has none, they follow from its pressures, or else are at sea level.",
        -12_000,
        100_000,
    )
    speed_mps: float = option(
        0.0, "The vehicle's own speed, in m/s, without current or wind.", 0, 350
    )
    heading_deg: float | None = option(
        None,
        "The vehicle's heading at the end, in degrees clockwise from north. Unset: random.",
        -360,
        360,
    )
    turn_rate_degps: float = option(
        0.0, "The vehicle's steady rate of turn, in degrees a second, clockwise.", -90, 90
    )
    turn_deg: float = option(
        0.0, "The vehicle makes one sharp turn of this many degrees, clockwise.", -180, 180
    )
    turn_before_end_s: float = option(
        600.0, "When the sharp turn is made, in s before the end.", 0, 3e6
    )
    moving_for_s: float = option(
        3e6,
        "The vehicle stands still at first, and moves only for this many seconds at the end. By "
        "default it moves throughout.",
        0,
        3e6,
    )
    survey_leg_s: float | None = option(
        None,
        "The vehicle goes back and forth, in legs of about this many seconds. Unset: it follows a "
        "line or a circle.",
        30,
        3e6,
    )
    stopped_fraction: float = _share(
        "The fraction of the time that the vehicle spends in stops of a minute or two.", 0.9
    )
    drift_mps: float = option(
        0.0, "The mean speed of the current or wind, in m/s. The odometry does not see it.", 0, 100
    )
    drift_sigma_mps: float = option(
        0.0, "The 1σ by which the current or wind varies, in m/s on each axis.", 0, 100
    )
    drift_time_s: float = option(
        1200.0, "The time constant with which the current or wind varies, in s.", 10, 1e6
    )
    slip_m: float = option(
        0.0, "The 1σ of the odometry's random error after a kilometre, in m.", 0, 1e3
    )
    odometry_heading_walk_deg: float = option(
        0.0,
        "The 1σ of the random walk of the odometry's heading after ten minutes, in degrees.",
        0,
        90,
    )
    climb_m: float = option(
        0.0,
        "The vehicle rises and sinks by this many metres about its mean height, about every half "
        "hour.",
        0,
        1e4,
    )
    odometry: bool = option(
        False, "Give each measurement the vehicle's motion, as its odometry reports it."
    )
    odometry_heading_deg: float = option(
        0.0,
        "The angle by which the odometry must be turned anticlockwise to be east-north-up, in "
        "degrees.",
        -360,
        360,
    )
    odometry_scale_sigma: float | None = option(
        None, "The 1σ of the odometry's scale error, as a fraction. Unset: 0.01.", 0, 1
    )
    odometry_heading_sigma_deg: float | None = option(
        None, "The 1σ of the odometry's heading error, in degrees. Unset: 1°.", 0, 30
    )
    odometry_velocity_sigma_mps: float | None = option(
        None,
        "The 1σ of a constant error in the odometry's velocity, in m/s on each axis. Unset: 0.05 "
        "m/s.",
        0,
        100,
    )
    odometry_frame: str = option(
        "enu",
        "The axes in which the odometry reports. enu is east, north and up, ned is north, east and "
        "down, and ecef is Earth-fixed. clockwise gives a speed and no position, with a compass "
        "heading in place of the yaw.",
        choices=("enu", "ned", "clockwise", "ecef"),
    )
    odometry_fault_at_s: float = option(
        0.0,
        "When the odometry's faults begin, in s from the start. It applies to wheel_speed_factor, "
        "ferry_speed_mps, gyro_drift_deg_per_min, compass_deviation_deg, compass_error_deg and "
        "odometry_restarts.",
        0,
        3e6,
    )
    odometry_fault_duration_s: float = option(
        3e6, "How long the odometry's faults last, in s. By default they last to the end.", 0, 3e6
    )
    wheel_speed_factor: float = option(
        1.0,
        "The odometry reports this many times the true speed. Use 0 for frozen wheels, or 1.3 for "
        "wheels that spin.",
        0,
        100,
    )
    ferry_speed_mps: float = option(
        0.0, "The vehicle stands on a ferry or a truck, which moves at this speed, in m/s.", 0, 350
    )
    gyro_drift_deg_per_min: float = option(
        0.0, "The odometry's heading drifts clockwise by this many degrees a minute.", -360, 360
    )
    compass_deviation_deg: float = option(
        0.0,
        "The amplitude, in degrees, of a compass error that varies as the sine of the heading.",
        0,
        90,
    )
    compass_error_deg: float = option(
        0.0, "The odometry's heading is off by this many degrees, clockwise.", -180, 180
    )
    odometry_restarts: bool = option(
        False,
        "The odometry is silent for odometry_fault_duration_s, and then starts again at its origin "
        "with a yaw of 0.",
    )
    barometer_fault_at_s: float = option(
        0.0,
        "When the barometer's faults begin, in s from the start. It applies to barometer_step_pa "
        "and barometer_sticks.",
        0,
        3e6,
    )
    barometer_fault_duration_s: float = option(
        3e6, "How long the barometer's faults last, in s. By default they last to the end.", 0, 3e6
    )
    barometer_step_pa: float = option(
        0.0, "During its fault, the barometer reads this many pascals too much.", -2e4, 2e4
    )
    barometer_sticks: bool = option(
        False, "During its fault, the barometer repeats its last reading."
    )
    base_distance_m: float | None = option(
        None,
        "Add a base station this many metres from the receiver's last position. Unset: there is no "
        "base.",
        0,
        3e6,
    )

    def __post_init__(self) -> None:
        if isinstance(self.route, os.PathLike):
            object.__setattr__(self, "route", os.fspath(self.route))
        check_options(self)
        self._check_route()
        if self.odometry_restarts and self.odometry_fault_duration_s >= self.duration_s:
            raise InputError(
                "odometry_restarts needs the length of the silence before it; set "
                "odometry_fault_duration_s to less than duration_s"
            )
        if self.place is not None and not (
            abs(self.place[0]) <= 90 and -12_000 <= self.place[2] <= 100_000
        ):
            raise InputError(
                f"place is {self.place}; give latitude (-90 to 90), longitude, and height "
                "(-12,000 to 100,000 m)"
            )
        if self.start_utc is not None:
            unix_s(self.start_utc)

    def changed(self, names: Iterable[str]) -> list[str]:
        """Those of the named options that are not at their defaults."""
        options = options_of(self)
        return [name for name in names if getattr(self, name) != options[name].default]

    def _check_route(self) -> None:
        if self.route is None and (given := self.changed(_NEED_A_ROUTE)):
            raise InputError(
                f"{given[0]} has no effect without route; give a route, or leave out {given[0]}"
            )
        if self.route is not None and (given := self.changed(_SHAPE_THE_ROUTE)):
            raise InputError(
                f"route already sets the vehicle's motion; leave out {', '.join(given)}"
            )


def unix_s(start_utc: str) -> float:
    """An ISO 8601 time as Unix seconds. One with no zone is UTC."""
    remedy = f"write it like 2026-01-15T12:00:00Z, in the years {_YEARS[0]} to {_YEARS[-1]}"
    try:
        start = datetime.fromisoformat(start_utc.replace("Z", "+00:00"))
    except ValueError:
        raise InputError(f"start_utc is {start_utc!r}; {remedy}") from None
    if start.year not in _YEARS:
        raise InputError(f"start_utc is in {start.year}; {remedy}")
    return start.replace(tzinfo=start.tzinfo or timezone.utc).timestamp()


def stream(scenario: Scenario, purpose: str) -> np.random.Generator:
    """Random numbers for one purpose, so that switching one error on leaves the others alone."""
    return np.random.default_rng([scenario.seed, zlib.crc32(purpose.encode())])


def error_size(scenario: Scenario, name: str, typical: float) -> float:
    """The option's value if it is set, and otherwise the typical one, or 0 in an exact scene."""
    given: float | None = getattr(scenario, name)
    if given is not None:
        return given
    return 0.0 if scenario.exact else float(typical)
