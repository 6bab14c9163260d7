"""The solver's settings. Each is also a flag of ``leo-doppler solve`` and a node parameter."""

from __future__ import annotations

from dataclasses import dataclass

from .errors import InputError
from .options import check_options, option


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to solve. A prior that is None takes the profile's value."""

    vehicle: str = option(
        "auto",
        "What carries the antenna. It sets the defaults for speed, manoeuvres, drift and height. "
        "auto allows for any of them.",
        choices=("auto", "fixed", "ground", "boat", "air"),
    )
    start: tuple[float, float, float] | None = option(
        None,
        "Where the antenna is at the first measurement: latitude and longitude in degrees, height "
        "in m. Only the navigator uses it.",
        kind=tuple,
    )
    start_sigma_m: float | None = option(
        None,
        "1σ of start on each axis, which vouches for it. Unset: 100, though it may be tens of "
        "kilometres wrong.",
        0.01,
        20_000,
    )
    profile: str = option(
        "auto",
        "Error model: stable for disciplined transmitters, cubesat for drifting ones, paper for "
        "white noise alone. auto picks for each satellite.",
        choices=("auto", "stable", "cubesat", "paper"),
    )
    method: str = option(
        "certified",
        "certified proves its fix by branch and bound, and sdp by the SDP alone. The others are "
        "the paper's local methods, which give no valid fix.",
        choices=("certified", "sdp", "sdp-gn", "sdp-dl", "gn", "dl"),
    )
    clock: str = option(
        "auto",
        "The receiver's oscillator. auto allows for warm-up, steps and a random walk. drift "
        "vouches for a settled one, offset for a steady one, none for a disciplined one.",
        choices=("auto", "none", "offset", "drift"),
    )
    motion: str = option(
        "auto",
        "auto uses odometry if there is any, and else follows vehicle. static vouches that there "
        "is no motion beyond the odometry's. constant-velocity estimates a velocity.",
        choices=("auto", "static", "constant-velocity"),
    )
    initial: tuple[float, float, float] | None = option(
        None, "Start for gn and dl: latitude and longitude in degrees, height in m.", kind=tuple
    )
    sigma_mps: float | None = option(
        None, "Noise of measurements without sigma_hz. Unset: estimated.", 1e-6, 1e5
    )
    height_m: float | None = option(
        None, "Height above the WGS 84 ellipsoid, if known. Unset: 0.", -12_000, 100_000
    )
    height_sigma_m: float | None = option(
        None,
        "1σ of the height, which vouches for height_m. Unset: 100 with height_m, though it may be "
        "wrong; without it 3,000, or 10,000 in the paper profile.",
        0.01,
        1e6,
    )
    ut1_utc_s: float | None = option(
        None, "UT1 − UTC. Unset: from the IERS table, or 0 with its uncertainty beyond it.", -1, 1
    )
    time_sigma_s: float | None = option(
        None,
        "1σ of the timestamps' offset from UTC; 0 if they are exact. Unset: 1, but they may be a "
        "minute off. With a calibration: of the offset's change since then.",
        0,
        60,
    )
    clock_drift_sigma_mps2: float | None = option(
        None, "1σ of the drift of the receiver's oscillator.", 0, 100
    )
    orbit_error_scale: float = option(
        1.0,
        "Factor on all four orbit priors; 0 for exact orbits. At 1 the data may change it.",
        0,
        1000,
    )
    along_track_sigma_m: float | None = option(
        None, "1σ of the along-track orbit error at the elements' epoch.", 0, 1e6
    )
    along_track_growth_m_per_day: float | None = option(
        None, "Growth of that 1σ with the elements' age.", 0, 1e6
    )
    cross_track_sigma_m: float | None = option(None, "1σ of the cross-track orbit error.", 0, 1e5)
    radial_sigma_m: float | None = option(None, "1σ of the radial orbit error.", 0, 1e5)
    state_sigma_m: float | None = option(
        None,
        "Declares the satellite states in a table precise, with this 1σ on each axis. Unset: they "
        "count as elements a day old.",
        1e-3,
        1e5,
    )
    transmitter_offset_sigma_mps: float | None = option(
        None, "1σ of a transmitter's frequency offset in one pass.", 0, 1e5
    )
    transmitter_drift_sigma_mps2: float | None = option(
        None, "1σ of a transmitter's frequency drift in one pass.", 0, 100
    )
    transmitter_walk_sigma_mps: float | None = option(
        None, "Least size of a transmitter's frequency random walk in one pass.", 0, 1e4
    )
    ionosphere_sigma_tecu: float | None = option(
        None, "1σ of the ionosphere's vertical electron content.", 0, 1000
    )
    troposphere: bool = option(True, "Correct for the troposphere (never in the paper profile).")
    elevation_mask_deg: float = option(
        0.0, "Satellites below this are left out (never in the paper profile).", -5, 60
    )
    reject_outliers: bool = option(
        True, "Reject measurements and passes that do not fit (never in the paper profile)."
    )
    max_orbit_age_days: float = option(
        30.0, "Measurements farther than this from their orbit's epoch are rejected.", 0, 3650
    )
    odometry_scale_sigma: float = option(0.01, "1σ of the odometry's scale error.", 0, 1)
    odometry_heading_sigma_deg: float | None = option(
        None,
        "1σ of the angle between the odometry's frame and east-north-up. Unset: the angle may be "
        "anything, and is estimated.",
        0,
        30,
    )
    odometry_velocity_sigma_mps: float = option(
        0.05, "1σ of the odometry's velocity bias on each axis.", 0, 100
    )
    trust_odometry: bool = option(
        False,
        "Vouch that the odometry has no faults beyond its stated errors, for the protection level.",
    )
    base_sigma_m: float | None = option(
        None,
        "1σ of a base station's position on each axis, which vouches for it. Unset: it is taken as "
        "right, and the protection level allows for a kilometre.",
        0,
        1e5,
    )
    trust_satellites: bool = option(
        False, "Vouch that no satellite has manoeuvred or is faulty, for the protection level."
    )
    integrity_risk: float = option(
        1e-5, "Probability with which the error may exceed the protection level.", 1e-12, 0.1
    )
    gap: float = option(1e-3, "Relative gap between cost and lower bound to prove.", 1e-6, 0.1)
    rival_margin: float = option(
        25.0,
        "A fix is ambiguous if another minimum costs at most this much more, and may be so up to "
        "1.2 times this.",
        1,
        1e4,
    )
    max_cubes: int = option(200_000, "Work budget of the proof, in cubes bounded.", 1, 100_000_000)

    def __post_init__(self) -> None:
        check_options(self)
        for name, given in ("initial", self.initial), ("start", self.start):
            if given is not None and abs(given[0]) > 90:
                raise InputError(
                    f"{name} has latitude {given[0]:g}; give latitude (-90 to 90), then "
                    "longitude, then height"
                )
        if self.start is not None and not -12_000 <= self.start[2] <= 100_000:
            raise InputError(f"start has height {self.start[2]:g}; give -12,000 to 100,000 m")
