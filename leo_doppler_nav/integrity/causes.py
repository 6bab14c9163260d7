"""Why a batch is inconsistent, in words that name the cause and the remedy."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..measurements import SPEED_OF_LIGHT_MPS

_USUAL = "Check the sign of the Doppler, the carrier, that stamps are UTC, and the orbits."
# A faster receiver is less likely than a misfit that happens to look like motion.
_FASTEST_MPS = 350.0


@dataclass(frozen=True)
class Fault:
    """``cause`` is None for a symptom whose cause is not known."""

    cause: str | None
    reason: str


def misfit() -> Fault:
    return Fault(None, f"The best position does not explain the Doppler curves. {_USUAL}")


def rejected(rows: int, of: int) -> Fault:
    return Fault(
        None,
        f"The best position leaves {rows} of {of} rows unexplained, too many to trust the rest. "
        f"{_USUAL} Check the satellite numbers too.",
    )


def below_horizon() -> Fault:
    return Fault(None, f"From the best position, satellites are below the horizon. {_USUAL}")


def height(height_m: float) -> Fault:
    return Fault(
        None,
        f"The best position is at a height of {height_m:,.0f} m, far outside the height prior. "
        f"If that is right, set height_m or height_sigma_m. {_USUAL}",
    )


def wrong_height(height_m: float) -> Fault:
    return Fault(
        "wrong_height",
        f"The data fit at a height of about {height_m:,.0f} m. Correct height_m, which is in "
        "metres above the ellipsoid, or raise height_sigma_m.",
    )


def noisy(rms_mps: float) -> Fault:
    return Fault(
        None,
        f"The rows scatter by {rms_mps:.3g} m/s about the best position's curves. If the receiver "
        f"is that noisy, say so with sigma_mps. {_USUAL}",
    )


def understated_noise(rms_mps: float) -> Fault:
    return Fault(
        None,
        f"The rows scatter by {rms_mps:.3g} m/s, far more than sigma_mps. Raise it or leave it "
        f"unset. {_USUAL}",
    )


def flipped_sign() -> Fault:
    return Fault(
        "flipped_sign",
        "The data fit with the Doppler's sign flipped. Give received minus nominal frequency, "
        "which is positive when the satellite approaches; check for swapped I and Q.",
    )


def time_zone(hours: float) -> Fault:
    return Fault(
        "local_time",
        f"The data fit if the stamps are local time, UTC{hours:+g} h. Give them in UTC, or with "
        "their zone.",
    )


def time_offset(offset_s: float) -> Fault:
    return Fault(
        "time_offset",
        f"The data fit if {offset_s:+.1f} s is added to the stamps, unless the orbit of one "
        "satellite is that far off. Correct the stamps, or raise time_sigma_s to have the offset "
        "estimated.",
    )


def carrier_scale(excess: float) -> Fault:
    if excess <= -1:
        return misfit()
    return Fault(
        "wrong_carrier",
        f"The data fit if the carrier frequency is {1 + excess:.5g} times the one given. Correct "
        "carrier_hz, and check that all frequencies are in hertz.",
    )


def carrier_offset(offset_mps: float) -> Fault:
    return Fault(
        "wrong_carrier",
        f"The signal is {-1e6 * offset_mps / SPEED_OF_LIGHT_MPS:+,.0f} ppm from the carrier given, "
        "more than an oscillator errs. Correct carrier_hz.",
    )


def motion(east_mps: float, north_mps: float) -> Fault:
    if math.hypot(east_mps, north_mps) > _FASTEST_MPS:
        return misfit()
    return Fault(
        "motion",
        f"The data fit if the receiver moves at about {math.hypot(east_mps, north_mps):.1f} m/s "
        "more than was reported. Keep it still, or give its odometry.",
    )


def clock(offset_mps: float, drift_mps2: float) -> Fault:
    return Fault(
        "clock",
        f"The data fit if the oscillator is off by {offset_mps:.3g} m/s and drifts by "
        f"{drift_mps2:.2g} m/s². Set clock to drift.",
    )


def stale_orbits(age_days: float | None) -> Fault:
    age = "" if age_days is None else f" The elements are up to {age_days:.1f} days old."
    return Fault(
        "stale_orbits",
        f"The data fit only if the orbits are stale or wrong.{age} Use elements from the day of "
        "the recording, or raise orbit_error_scale.",
    )
