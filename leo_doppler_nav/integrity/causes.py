"""Why a batch is inconsistent, in words that name the cause and the remedy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..measurements import SPEED_OF_LIGHT_MPS
from ..models.problem import Problem
from ..models.states import CARRIER_SCALE, TIME_OFFSET, VELOCITY
from ..models.threats import FaultMode

_USUAL = (
    "Check the Doppler's sign, the carrier frequency and the orbits, and that the timestamps are "
    "UTC."
)
_IF_MOVING = "Set vehicle to its kind, give its odometry, or use --motion constant-velocity."
_IF_DRIFTING = "Check the odometry's units and frame, and the settings vehicle and motion."
# Over days, slow errors of the orbits can pass for a creep or a scale; less is not believed.
_LEAST_SPEED_MPS, _LEAST_SCALE = 0.1, 5e-4
# A transmitter that warms up alike on every pass can mimic this much of a wrong carrier.
_WARM_UP_SCALE = 0.02


@dataclass(frozen=True)
class Inconsistency:
    """``cause`` is None for a symptom whose cause is not known."""

    cause: str | None
    reason: str


def symptom(text: str) -> Inconsistency:
    return Inconsistency(None, f"{text} {_USUAL}")


POOR_FIT = symptom("The best position does not explain the Doppler curves.")
FLIPPED_SIGN = Inconsistency(
    "flipped_sign",
    "The data fit with the Doppler's sign flipped. Give received minus nominal frequency, "
    "which is positive when the satellite approaches; check for swapped I and Q.",
)
_CLOCK = Inconsistency(
    "clock",
    "The data fit if the receiver's oscillator is less stable than the settings say. Set clock to "
    "auto, and leave clock_drift_sigma_mps2 unset.",
)
_MOVING = Inconsistency("motion", f"The data fit only if the receiver moves. {_IF_MOVING}")
BAD_ODOMETRY = Inconsistency(
    "odometry",
    "The data fit only without the odometry. Check its units, frame and sensors, or solve "
    "without it and with --motion constant-velocity.",
)
ODOMETRY_OR_CLOCK = Inconsistency(
    "odometry",
    "The data fit if the odometry has failed for a while. Check its wheels, gyro and compass. If "
    "you know that the timestamps are right, state time_sigma_s: the solver can then allow for "
    "the failure and give a fix.",
)
TURNING = Inconsistency(
    "motion",
    "The data fit only if the receiver changed its velocity. Hold a course for longer, or give "
    "its odometry.",
)


def wrong_height(height_m: float) -> Inconsistency:
    return Inconsistency(
        "wrong_height",
        f"The data fit at a height of about {height_m:,.0f} m. Correct height_m, which is in "
        "metres above the ellipsoid, or raise height_sigma_m.",
    )


def local_time(hours: float) -> Inconsistency:
    return Inconsistency(
        "local_time",
        f"The data fit if the timestamps are local time, UTC{hours:+g} h. Give them in UTC, or "
        "with their zone.",
    )


def carrier_offset(offset_mps: float) -> Inconsistency:
    return Inconsistency(
        "wrong_carrier",
        f"The signal is {-1e6 * offset_mps / SPEED_OF_LIGHT_MPS:+,.0f} ppm from the stated carrier "
        "frequency, which is too much for an oscillator's error. Correct carrier_hz.",
    )


def shifted_clock(offset_s: float) -> Inconsistency:
    return Inconsistency(
        "time_offset",
        f"The data fit if {offset_s:+,.1f} s ({offset_s / 60:+.0f} minutes) is added to the "
        "timestamps. The true offset may differ from that by whole orbital periods. Set the "
        "receiver's clock to UTC.",
    )


def time_offset(offset_s: float) -> Inconsistency:
    return Inconsistency(
        "time_offset",
        f"The data fit if {offset_s:+,.1f} s is added to the timestamps. One satellite that is so "
        "far ahead of or behind its orbit could look the same. Correct the timestamps, or raise "
        "time_sigma_s so that the solver estimates an offset of up to a minute.",
    )


def wrong_scale(log_scale: float, problem: Problem) -> Inconsistency | None:
    if not (_WARM_UP_SCALE if problem.drifting.any() else _LEAST_SCALE) < abs(log_scale) < 30:
        return None
    return Inconsistency(
        "wrong_carrier",
        f"The data fit if the carrier frequency is {np.exp(log_scale):.5g} times the one given. "
        "Correct carrier_hz, and check that all frequencies are in hertz.",
    )


def stale_orbits(problem: Problem) -> Inconsistency:
    age_days = np.fmax.reduce(np.abs(problem.observations.age_days))
    age = "" if np.isnan(age_days) else f" The elements are up to {age_days:.1f} days old."
    return Inconsistency(
        "stale_orbits",
        f"The data fit only if the orbits are stale or wrong.{age} Use elements from the day of "
        "the recording, or raise orbit_error_scale.",
    )


def of_mode(mode: FaultMode, error: Floats, problem: Problem) -> Inconsistency | None:
    """The cause of a fault mode, given its error; None if that is not believable."""
    if mode.state is TIME_OFFSET and mode.cause == "time_offset":
        return time_offset(float(error[0]))
    if mode.cause == "wrong_height":
        return wrong_height(float(problem.height.mean + error[0]))
    if mode.state is CARRIER_SCALE:
        return wrong_scale(float(error[0]), problem)
    if mode.state is VELOCITY:
        return _moving(float(np.linalg.norm(error)), problem)
    if mode.cause == "motion":
        return TURNING if problem.settings.motion == "constant-velocity" else _MOVING
    return _CLOCK if mode.cause == "clock" else POOR_FIT


def _moving(speed_mps: float, problem: Problem) -> Inconsistency | None:
    # Beyond the speed of sound, a poor fit that happens to look like motion is likelier.
    if not _LEAST_SPEED_MPS < speed_mps < 350:
        return None
    return Inconsistency(
        "motion",
        f"The data fit if the receiver moves at about {speed_mps:.1f} m/s more than was reported. "
        f"{_IF_DRIFTING if problem.observations.motion.any() else _IF_MOVING}",
    )
