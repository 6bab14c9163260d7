"""Whether there is enough to solve, and the words for when there is not."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..measurements import Measurements
from ..models.observations import Observations
from ..models.problem import Problem
from ..orbits.iridium import own_number_name
from ..positioning.noise_level import redundancy, stated_sigma_mps
from ..settings import Settings
from ..solution import Status

# Spare observations needed to estimate the noise; with a stated noise, two test the fit.
_SPARE = 5
_SPARE_IF_STATED = 2
# Over a longer ellipse the Doppler curves change shape, and no covariance describes the error.
# The timestamps' share comes on top: along their ambiguity the curves stay the same.
_MOST_SIGMA_M = 100e3
_GROUND_SPEED_MPS = 7_500.0
# Beyond this the timestamps outweigh the errors of public orbits.
_UNCHECKED_S = 0.3

# Each completes the words "In 3 of them,".
_REMEDIES = {
    Status.INVALID: "a value is NaN or impossible; check the numbers and their units",
    Status.DUPLICATE: "the data repeat those of another measurement",
    Status.UNKNOWN_SATELLITE: "the satellite has no orbit ({ids}); give its elements, "
    "or for Iridium record for a few minutes more",
    Status.STALE_ORBIT: "the timestamp is too far from the epoch of the satellite's elements "
    "({ids}); check the date, or give elements from that date",
    Status.PROPAGATION_FAILED: "SGP4 fails on the satellite's elements ({ids}); give newer ones",
    Status.UNIDENTIFIED: "no satellite is named and none matches; give norad_id, or the right "
    "orbits",
    Status.LOW_ELEVATION: "the satellite is below the elevation mask; lower elevation_mask_deg",
}
# A message lists no more satellites than this.
_MOST_LISTED = 5


def enough_observations(problem: Problem, used: Bools) -> bool:
    stated = stated_sigma_mps(problem)[1].all()
    return redundancy(problem, used) >= (_SPARE_IF_STATED if stated else _SPARE)


def solvable_problem(observations: Observations, settings: Settings) -> Problem | None:
    """Their problem, if they are enough for one."""
    problem = Problem.of(observations, settings) if len(observations) else None
    return problem if problem and enough_observations(problem, observations.of_rover) else None


def too_few(measurements: Measurements, status: Ints) -> str:
    """The reason, with what became of most of the measurements."""
    counts = np.bincount(status, minlength=len(Status))
    reason = f"Too few measurements: {counts[Status.USED]} of {len(status)} can be used."
    commonest = max(_REMEDIES, key=lambda each: counts[each])
    if not counts[commonest]:
        return f"{reason} Record more: a few passes of ten or more measurements each."
    ids = np.unique(measurements.norad_id[status == commonest]).tolist()
    names = [own_number_name(each) or str(each) for each in ids[:_MOST_LISTED]]
    if len(ids) > _MOST_LISTED:
        names.append("…")
    cause = _REMEDIES[commonest].format(ids=", ".join(names))
    return f"{reason} In {counts[commonest]} of them, {cause}."


def undetermined(covariance_enu_m2: Floats, time_sigma_s: float) -> str | None:
    """The reason, if the data leave the position open."""
    by_time_m = _GROUND_SPEED_MPS * time_sigma_s
    across_m, along_m = np.sqrt(np.abs(np.linalg.eigvalsh(covariance_enu_m2[:2, :2])))
    if across_m <= _MOST_SIGMA_M and along_m <= np.hypot(_MOST_SIGMA_M, by_time_m):
        return None
    return (
        f"The satellites' geometry leaves the position uncertain by {along_m / 1e3:,.0f} km (1σ). "
        "Record for longer, or receive another satellite."
    )


def unchecked_clock(problem: Problem, time_sigma_s: float) -> str:
    """Advice, if timestamps that nobody vouched for are what widens the covariance."""
    if problem.settings.time_sigma_s is not None or time_sigma_s < _UNCHECKED_S:
        return ""
    sound = (
        "has not been set since the calibration" if problem.sources.time else "follows NTP or GNSS"
    )
    return (
        f" The measurements show the timestamps' offset from UTC only to {time_sigma_s:.1f} s, and "
        f"each second of it moves the position by 6.6 km. If the clock {sound}, state its error "
        "with time_sigma_s."
    )
