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
_SHAPE_THE_WAY = (
    *("place", "heading_deg", "turn_rate_degps", "turn_deg", "moving_for_s", "survey_leg_s"),
    *("stopped_fraction", "climb_m", "ferry_speed_mps"),
)


def _share(description: str, high: float = 1.0) -> Any:
    return option(0.0, description, 0, high)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A scene to simulate. An error that is None is typical of its kind, or 0 with ``exact``."""

    seed: int = option(0, "The same seed and options give the same scene.", 0, 2**63)
    exact: bool = option(False, "Leave out every error that is not set, but for white noise.")
    constellation: str | None = option(
        None,
        "Orbits to generate, and the kind of signal. mixed is iridium, orbcomm and cubesat. "
        "Unset: iridium, or for given orbits what each satellite's name says.",
        choices=("iridium", "orbcomm", "oneweb", "starlink", "cubesat", "mixed"),
        kind=str,
    )
    place: tuple[float, float, float] | None = option(
        None,
        "The receiver at its last measurement: latitude and longitude in degrees, height in m. "
        "Unset: anywhere on the globe, 0 to 2 km high.",
        kind=tuple,
    )
    start_utc: str | None = option(
        None,
        "Start, as ISO 8601. Unset: the route's date if there are orbits for it, or else in "
        "January 2026, or within a day of given orbits' epochs.",
        kind=str,
    )
    duration_s: float = option(1800.0, "Length of the recording.", 1, 3e6)
    interval_s: float | None = option(
        None, "Time between measurements of one satellite. Unset: the signal's.", 0.001, 3600
    )
    elevation_mask_deg: float | None = option(
        None, "Satellites are heard above this. Unset: the signal's.", 0, 89
    )
    carrier_hz: float | None = option(None, "Carrier. Unset: the signal's.", 1e7, 1e11)
    channels: int = option(4, "Satellites that the receiver follows at once.", 1, 1000)
    max_passes: int | None = option(
        None, "Keep only this many passes, the longest.", 1, 1e6, kind=int
    )

    noise_mps: float = option(1.0, "1σ of the white noise.", 0, 1e4)
    row_sigmas: bool = option(False, "Vary the noise by measurement, and give it as sigma_hz.")
    correlated_noise_mps: float = option(0.0, "1σ of Gauss-Markov noise in each pass.", 0, 1e4)
    correlation_time_s: float = option(10.0, "Time constant of that noise.", 0.001, 1e5)
    clock_offset_ppm: float | None = option(
        None, "How fast the receiver's oscillator is. Unset: drawn with 1σ 1 ppm.", -1000, 1000
    )
    clock_drift_mps2: float | None = option(
        None, "Drift of the receiver's oscillator. Unset: drawn with 1σ 0.003.", -100, 100
    )
    warm_up_ppm: float = option(
        0.0, "By how much the oscillator starts off its settled frequency.", -100, 100
    )
    warm_up_time_s: float = option(300.0, "Time constant with which it settles.", 1, 1e5)
    clock_step_ppm: float = option(
        0.0, "Size of the oscillator's steps, up or down, at random times.", 0, 100
    )
    clock_steps: int = option(1, "Number of those steps.", 0, 1000)
    clock_walk_mps: float = option(0.0, "1σ of its random walk over ten minutes.", 0, 1e4)
    time_drift_ppm: float = option(0.0, "Rate at which the timestamps fall behind UTC.", -1e4, 1e4)
    time_step_s: float = option(0.0, "By how much the timestamps suddenly fall behind.", -1e3, 1e3)
    time_slew_ppm: float = option(0.0, "Rate at which they begin to fall behind then.", -1e4, 1e4)
    time_fault_at_s: float | None = option(
        None, "Time from the start to that step or slew. Unset: random.", 0, 3e6
    )
    tuner_latency_s: float | None = option(
        None,
        "Hear every other pass through a second tuner, with an oscillator of its own and "
        "timestamps this much later.",
        -60,
        60,
    )
    track_constant_hz: float = option(0.0, "1σ of a constant that is added to each pass.", 0, 1e7)
    time_offset_s: float | None = option(
        None,
        "What to add to the timestamps to get UTC, at the middle. Unset: drawn with 1σ 1 s.",
        -1e6,
        1e6,
    )
    ut1_utc_s: float | None = option(
        None, "UT1 − UTC. Unset: from the IERS table, with polar motion.", -1, 1
    )
    zenith_delay_m: float | None = option(
        None, "The troposphere's delay. Unset: about 2.4 m at sea level.", 0, 10
    )
    ionosphere_tecu: float | None = option(
        None, "Vertical electron content. Unset: drawn from 5 to 30.", 0, 1000
    )

    max_orbit_age_days: float = option(2.0, "Generated elements are up to this old.", 0, 365)
    along_track_sigma_m: float | None = option(
        None, "1σ of the along-track orbit error at the elements' epoch.", 0, 1e6
    )
    along_track_growth_m_per_day: float | None = option(
        None, "Growth of that 1σ with the elements' age.", 0, 1e6
    )
    cross_track_sigma_m: float | None = option(None, "1σ of the cross-track orbit error.", 0, 1e5)
    radial_sigma_m: float | None = option(None, "1σ of the radial orbit error.", 0, 2e4)
    transmitter_offset_sigma_mps: float | None = option(
        None, "1σ of a transmitter's frequency offset in one pass.", 0, 1e5
    )
    transmitter_drift_sigma_mps2: float | None = option(
        None, "1σ of a transmitter's frequency drift in one pass.", 0, 100
    )

    false_burst_fraction: float = _share("Share of measurements whose Doppler is random.")
    wrong_channel_fraction: float = _share("Share of measurements that are one channel off.")
    pull_in_fraction: float = _share("Share of passes that begin with the loop pulling in.")
    mislabelled_fraction: float = _share("Share of the satellites heard that get a neighbour's id.")
    manoeuvre_fraction: float = _share("Share of the satellites heard that have manoeuvred.")
    manoeuvre_mps: float = option(1.0, "Size of the burn, 3 to 12 hours before the start.", 0, 20)
    junk_fraction: float = _share("Share of clutter: added measurements of no satellite.", 0.95)
    unlabelled_fraction: float = _share("Share of measurements whose norad_id is 0.")
    tracks: bool = option(False, "Give each pass a track_id.")
    dead_fraction: float = _share("Share of the catalogue's satellites that are silent.")
    uncatalogued: int = option(0, "Satellites heard that the published orbits lack.", 0, 1000)
    spares: int = option(0, "Silent satellites to add, 50 to 1,500 km from others.", 0, 1000)

    route: str | None = option(
        None,
        "A track to follow, as GPX, NMEA or a table. Its columns speed_mps, heading_deg and "
        "pressure_pa, if it has them, are the odometry and the barometer. The scene ends with the "
        "route at the latest. A GPX route with no times is travelled at speed_mps.",
        kind=str,
    )
    route_from_s: float = option(0.0, "Begin this long after the route's first point.", 0, 3e6)
    route_height_m: float | None = option(
        None,
        "One height above the ellipsoid for the whole route. Unset: its own heights, or else "
        "those of its pressures, or else sea level.",
        -12_000,
        100_000,
    )
    speed_mps: float = option(0.0, "The receiver's speed, without any drift.", 0, 350)
    heading_deg: float | None = option(
        None, "Its last heading, clockwise from north. Unset: random.", -360, 360
    )
    turn_rate_degps: float = option(0.0, "Its rate of turn, clockwise.", -90, 90)
    turn_deg: float = option(0.0, "One sharp turn, clockwise.", -180, 180)
    turn_before_end_s: float = option(600.0, "How long before the end that turn is made.", 0, 3e6)
    moving_for_s: float = option(3e6, "It stands still until this long before the end.", 0, 3e6)
    survey_leg_s: float | None = option(
        None,
        "Go back and forth in legs of about this long, in place of a line or a circle.",
        30,
        3e6,
    )
    stopped_fraction: float = _share("Share of the time in stops of a minute or two.", 0.9)
    drift_mps: float = option(0.0, "Mean current or wind, which odometry does not see.", 0, 100)
    drift_sigma_mps: float = option(0.0, "1σ of its variation on each axis.", 0, 100)
    drift_time_s: float = option(1200.0, "Time constant of that variation.", 10, 1e6)
    slip_m: float = option(0.0, "1σ of the odometry's random error after a kilometre.", 0, 1e3)
    odometry_heading_walk_deg: float = option(
        0.0, "1σ of its heading's walk in ten minutes.", 0, 90
    )
    climb_m: float = option(0.0, "The height swings by this much, about every half hour.", 0, 1e4)
    odometry: bool = option(
        False, "Give each measurement the receiver's motion, as odometry saw it."
    )
    odometry_heading_deg: float = option(
        0.0, "The angle that turns the odometry anticlockwise into east-north-up.", -360, 360
    )
    odometry_scale_sigma: float | None = option(
        None, "1σ of the odometry's scale error. Unset: 0.01.", 0, 1
    )
    odometry_heading_sigma_deg: float | None = option(
        None, "1σ of the odometry's heading error. Unset: 1.", 0, 30
    )
    odometry_velocity_sigma_mps: float | None = option(
        None, "1σ of the odometry's velocity bias on each axis. Unset: 0.05.", 0, 100
    )
    odometry_frame: str = option(
        "enu",
        "The odometry's frame. ned: north, east and down. clockwise: a speed and no position, "
        "with a compass heading given as the yaw. ecef: Earth-fixed.",
        choices=("enu", "ned", "clockwise", "ecef"),
    )
    odometry_fault_at_s: float = option(
        0.0, "Time from the start to the odometry's faults, which are the next six.", 0, 3e6
    )
    odometry_fault_duration_s: float = option(3e6, "How long they last.", 0, 3e6)
    wheel_speed_factor: float = option(
        1.0, "The odometry's speed over the true one. 0: frozen wheels. 1.3: they spin.", 0, 100
    )
    ferry_speed_mps: float = option(
        0.0, "The vehicle stands on a ferry or a truck, which moves this fast.", 0, 350
    )
    gyro_drift_deg_per_min: float = option(0.0, "The heading drifts, clockwise.", -360, 360)
    compass_deviation_deg: float = option(
        0.0, "Amplitude of a heading error that goes as the sine of the heading.", 0, 90
    )
    compass_error_deg: float = option(0.0, "The heading is off by this, clockwise.", -180, 180)
    odometry_restarts: bool = option(
        False, "The odometry is silent, and then starts again at its origin with a yaw of 0."
    )
    barometer_fault_at_s: float = option(
        0.0, "Time from the start to the barometer's faults, which are the next two.", 0, 3e6
    )
    barometer_fault_duration_s: float = option(3e6, "How long they last.", 0, 3e6)
    barometer_step_pa: float = option(0.0, "The pressure is off by this.", -2e4, 2e4)
    barometer_sticks: bool = option(False, "The barometer repeats its last reading.")
    base_distance_m: float | None = option(
        None, "Add a base station this far from the receiver's last position.", 0, 3e6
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
            raise InputError(f"{given[0]} has no effect without route; give one, or leave it out")
        if self.route is not None and (given := self.changed(_SHAPE_THE_WAY)):
            raise InputError(f"route says where the vehicle goes; leave out {', '.join(given)}")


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
