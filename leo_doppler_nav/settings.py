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
        "What carries the antenna. It sets how the antenna may move. Without odometry, auto "
        "expects it to be at rest.",
        choices=("auto", "fixed", "ground", "boat", "air"),
    )
    start: tuple[float, float, float] | None = option(
        None,
        "Where the antenna is at the first measurement: latitude and longitude in degrees, and "
        "height in m. Only the navigator uses it. Unset: the navigator waits for GNSS or a "
        "certified fix.",
        kind=tuple,
    )
    start_sigma_m: float | None = option(
        None,
        "The 1σ of start on each axis, in m. Set it only if you are sure, because the protection "
        "level then no longer allows for a wrong start. Unset: 100 m, and the level allows for an "
        "error of tens of kilometres.",
        0.01,
        20_000,
    )
    profile: str = option(
        "auto",
        "The error model of the transmitters. Use stable if their frequency is disciplined, as "
        "Iridium's is, and cubesat if it drifts. auto chooses between those two for each "
        "satellite. paper assumes white noise alone, to reproduce the paper.",
        choices=("auto", "stable", "cubesat", "paper"),
    )
    method: str = option(
        "certified",
        "How the position is found and proven. certified proves it by branch and bound. sdp proves "
        "it by the semidefinite program (SDP) alone, which does not always succeed. The others are "
        "the paper's Gauss-Newton (gn) and Dog-Leg (dl) iterations, which prove nothing and so "
        "give no valid fix.",
        choices=("certified", "sdp", "sdp-gn", "sdp-dl", "gn", "dl"),
    )
    clock: str = option(
        "auto",
        "How stable the receiver's oscillator is. auto allows for warm-up, steps and a random "
        "walk. Use drift if it has warmed up and only drifts slowly, offset if its error is "
        "constant, and none if it is disciplined and has no error. With those three, the "
        "protection level no longer allows for a fault of the oscillator.",
        choices=("auto", "none", "offset", "drift"),
    )
    motion: str = option(
        "auto",
        "How the antenna moves. auto uses the odometry if there is any, and otherwise goes by the "
        "vehicle. static declares that the antenna does not move, apart from what the odometry "
        "reports. constant-velocity estimates an unknown, steady velocity.",
        choices=("auto", "static", "constant-velocity"),
    )
    initial: tuple[float, float, float] | None = option(
        None,
        "The first guess for the methods gn and dl: latitude and longitude in degrees, and height "
        "in m. The other methods need none.",
        kind=tuple,
    )
    sigma_mps: float | None = option(
        None,
        "The 1σ noise of one measurement, as a range rate in m/s. It applies to measurements that "
        "have no sigma_hz. Set it if there are too few measurements to estimate the noise. Unset: "
        "the noise is estimated.",
        1e-6,
        1e5,
    )
    height_m: float | None = option(
        None,
        "The antenna's height above the WGS 84 ellipsoid, in m, if you know it. Unset: it is "
        "estimated.",
        -12_000,
        100_000,
    )
    height_sigma_m: float | None = option(
        None,
        "The 1σ of the height, in m. Set it only if you are sure, because the protection level "
        "then no longer allows for a wrong height_m. Unset: 100 m if height_m is set. If neither "
        "is set, the prior is 0 ± 3,000 m, or 0 ± 10,000 m in the paper profile.",
        0.01,
        1e6,
    )
    ut1_utc_s: float | None = option(
        None,
        "UT1 − UTC in s, which gives the Earth's angle of rotation. Set it if the IERS table does "
        "not reach the date of the measurements. Unset: it comes from that table, and beyond the "
        "table it is taken as 0 with a wider uncertainty.",
        -1,
        1,
    )
    time_sigma_s: float | None = option(
        None,
        "The 1σ of the timestamps' offset from UTC, in s, or 0 if they are exact. Set it only if "
        "the clock is disciplined, because the protection level then no longer allows for wrong "
        "timestamps. With a calibration, it is the 1σ of the offset's change since then. Unset: 1 "
        "s, and the level allows for a minute.",
        0,
        60,
    )
    clock_drift_sigma_mps2: float | None = option(
        None,
        "The 1σ of the drift of the receiver's oscillator, in m/s². A drift of 1 ppm in an hour is "
        "0.083 m/s². Unset: 0.003 m/s².",
        0,
        100,
    )
    orbit_error_scale: float = option(
        1.0,
        "A factor on the 1σ of all orbit errors. Use 0 for exact orbits. At 1, the solver chooses "
        "another factor if the measurements call for it.",
        0,
        1000,
    )
    along_track_sigma_m: float | None = option(
        None,
        "The 1σ of an orbit's error along the satellite's track, in m, at the epoch of its "
        "elements. Unset: the error model's value for that constellation.",
        0,
        1e6,
    )
    along_track_growth_m_per_day: float | None = option(
        None,
        "How fast the 1σ along the track grows with the age of the elements, in m a day. Unset: "
        "the error model's value for that constellation.",
        0,
        1e6,
    )
    cross_track_sigma_m: float | None = option(
        None,
        "The 1σ of an orbit's error across the satellite's track, in m. Unset: the error model's "
        "value for that constellation.",
        0,
        1e5,
    )
    radial_sigma_m: float | None = option(
        None,
        "The 1σ of an orbit's error in height, in m. Unset: the error model's value for that "
        "constellation.",
        0,
        1e5,
    )
    state_sigma_m: float | None = option(
        None,
        "The 1σ on each axis, in m, of the satellite positions that a table gives. Set it if they "
        "come from precise orbits. Unset: they are taken to be as good as elements that are a day "
        "old.",
        1e-3,
        1e5,
    )
    transmitter_offset_sigma_mps: float | None = option(
        None,
        "The 1σ of a transmitter's frequency offset in one pass, as a range rate in m/s. Unset: 1 "
        "m/s in the stable profile, and 2,000 m/s in the cubesat profile.",
        0,
        1e5,
    )
    transmitter_drift_sigma_mps2: float | None = option(
        None,
        "The 1σ of a transmitter's frequency drift in one pass, in m/s². Unset: 0 in the stable "
        "profile, and 1 m/s² in the cubesat profile.",
        0,
        100,
    )
    transmitter_walk_sigma_mps: float | None = option(
        None,
        "The smallest 1σ of the random walk of a transmitter's frequency in one pass, in m/s. The "
        "solver raises it if the residuals call for that. Unset: 0.1 m/s in the stable profile, "
        "and 3 m/s in the cubesat profile.",
        0,
        1e4,
    )
    ionosphere_sigma_tecu: float | None = option(
        None,
        "The 1σ of the ionosphere's vertical electron content, in TECU. Use 0 if the ionosphere's "
        "effect has been removed from the measurements. Unset: 20 TECU.",
        0,
        1000,
    )
    troposphere: bool = option(
        True,
        "Correct the measurements for the troposphere's delay. Turn it off if they have been "
        "corrected already. The paper profile never corrects them.",
    )
    elevation_mask_deg: float = option(
        0.0,
        "Leave out the measurements of satellites below this elevation, in degrees. Raise it if "
        "low signals are distorted by reflections. The paper profile ignores it.",
        -5,
        60,
    )
    reject_outliers: bool = option(
        True,
        "Leave out the measurements and passes that do not fit. The paper profile never leaves any "
        "out.",
    )
    max_orbit_age_days: float = option(
        30.0,
        "Leave out a measurement if its satellite has no elements within this many days of it. "
        "Raise it if you have only older elements.",
        0,
        3650,
    )
    odometry_scale_sigma: float = option(
        0.01,
        "The 1σ of the odometry's scale error, as a fraction: 0.01 is 1% of the distance "
        "travelled.",
        0,
        1,
    )
    odometry_heading_sigma_deg: float | None = option(
        None,
        "The 1σ of the angle between the odometry's frame and east-north-up, in degrees. Set it if "
        "a compass aligns that frame. Unset: the frame may face any way, and the angle is "
        "estimated.",
        0,
        30,
    )
    odometry_velocity_sigma_mps: float = option(
        0.05, "The 1σ of a constant error in the odometry's velocity, in m/s on each axis.", 0, 100
    )
    trust_odometry: bool = option(
        False,
        "Declare that the odometry never slips or fails. The protection level then shrinks, and no "
        "longer allows for such a fault.",
    )
    base_sigma_m: float | None = option(
        None,
        "The 1σ of a base station's stated position, in m on each axis. Set it only if you are "
        "sure, because the protection level then no longer allows for a misplaced base. Unset: the "
        "position is taken as right, and the level allows for an error of a kilometre.",
        0,
        1e5,
    )
    trust_satellites: bool = option(
        False,
        "Declare that no satellite has manoeuvred or is faulty. The protection level then shrinks, "
        "and no longer allows for a bad satellite.",
    )
    integrity_risk: float = option(
        1e-5,
        "The probability with which the error may exceed the protection level. A lower risk gives "
        "a wider level.",
        1e-12,
        0.1,
    )
    gap: float = option(
        1e-3,
        "How close the proof's lower bound must come to the cost of the fix, as a fraction of that "
        "cost. A smaller gap takes longer to prove.",
        1e-6,
        0.1,
    )
    rival_margin: float = option(
        25.0,
        "How much worse every other position must fit, as a difference in cost (χ²). If another "
        "minimum is within this margin, the verdict is ambiguous. One that is within 1.2 times the "
        "margin may also give that verdict.",
        1,
        1e4,
    )
    max_cubes: int = option(
        200_000,
        "The most cubes of space that the proof may examine. Raise it if the verdict is "
        "uncertified because the proof was not finished.",
        1,
        100_000_000,
    )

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
