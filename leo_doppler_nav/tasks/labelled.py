"""The algorithm, for measurements whose satellites are known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..estimation.relaxation import relax_cost
from ..integrity.ambiguity import ambiguity_test
from ..integrity.causes import Inconsistency
from ..integrity.diagnosis import diagnose
from ..integrity.fault_exclusion import CheckedFit, checked_fits, exclude_faults
from ..integrity.observability import enough_observations, too_few, undetermined
from ..integrity.profile_choice import fits_with_likeliest_profile, transmitters_drift
from ..measurements import Measurements
from ..models.observations import is_valid, prepare
from ..models.problem import Problem
from ..orbits.catalog import Catalog
from ..positioning.methods import MINIMIZERS, unproven_fit
from ..settings import Settings
from ..solution import Solution, Verdict
from .accounts import Inputs
from .aids import Aids, aided_fits
from .outcome import proven, unproven, without_fit

# After a turn, these shares of the window are tried in turn, from its end.
_SHORTER = 0.5, 0.25
_LIKE_A_TURN = None, "motion", "stale_orbits", "clock", "time_offset"


def solve_labelled(
    measurements: Measurements, catalog: Catalog, settings: Settings, aids: Aids
) -> Solution:
    """The solution of all measurements, or of the latest if the receiver has turned."""
    whole = _solved(measurements, catalog, settings, aids, -np.inf)
    if settings.motion != "constant-velocity":
        return whole
    misfit = whole.verdict is Verdict.INCONSISTENT and whole.cause in _LIKE_A_TURN
    if misfit or (whole.verdict is Verdict.CERTIFIED and "bad_pass" in whole.rejections):
        time_s = measurements.time_s[is_valid(measurements)]
        to_beat_m = np.inf if misfit else whole.horizontal_sigma_m or np.inf
        for span_s in np.ptp(time_s) * np.array(_SHORTER):
            latest = _solved(measurements, catalog, settings, aids, time_s.max() - span_s)
            if latest.verdict is Verdict.CERTIFIED and (latest.horizontal_sigma_m or 0) < to_beat_m:
                note = f" No constant velocity fits more, so it is of the last {span_s:,.0f} s."
                return replace(latest, reason=latest.reason + note)
    return whole


def _solved(
    measurements: Measurements, catalog: Catalog, settings: Settings, aids: Aids, since_s: float
) -> Solution:
    """Search, fit, test the fit, and prove it."""
    observations, status = prepare(measurements, catalog, settings, since_s=since_s)
    inputs = Inputs(measurements, catalog, settings, status)
    problem = Problem.of(observations, settings) if len(observations) else None
    if problem is None or not enough_observations(problem, np.ones(len(problem), dtype=bool)):
        return without_fit(inputs, Verdict.INSUFFICIENT, too_few(measurements, status))
    if settings.method != "certified":
        return _by_a_papers_method(inputs, problem)

    problem, fits = fits_with_likeliest_profile(problem)
    fault = diagnose(fits[0], problem, catalog)
    if fault and fault.cause in (None, "stale_orbits") and transmitters_drift(problem):
        problem = Problem.of(observations, settings, "cubesat")
        fits = checked_fits(problem)
        fault = diagnose(fits[0], problem, catalog)
    aided = aided_fits(aids, inputs, problem, fits)
    # An aid may explain what did not fit without it: an orbit's error, or the timestamps' offset.
    solution = _judged(inputs, aided.fits, fault if aided.fits is fits else None)
    reason = solution.reason + aided.note
    return replace(solution, reason=reason, base=aided.base, calibration=aided.calibration)


def _judged(inputs: Inputs, fits: list[CheckedFit], fault: Inconsistency | None) -> Solution:
    best = fits[0].fit
    if fault:
        unsound = unproven(inputs, best, Verdict.INCONSISTENT, fault.reason)
        return replace(unsound, cause=fault.cause)
    if not enough_observations(best.problem, best.used & best.problem.observations.of_rover):
        reason = too_few(inputs.measurements, inputs.status_after(best))
        return unproven(inputs, best, Verdict.INSUFFICIENT, reason)
    if too_weak := undetermined(best.covariance_enu_m2, best.time_sigma_s):
        return unproven(inputs, best, Verdict.INSUFFICIENT, too_weak)
    return proven(inputs, ambiguity_test(fits))


def _by_a_papers_method(inputs: Inputs, problem: Problem) -> Solution:
    method = problem.settings.method
    fit, relaxation = unproven_fit(problem)
    checked = exclude_faults(fit, MINIMIZERS[method])
    if relaxation and checked.fit is not fit:
        margin = problem.settings.rival_margin
        relaxation = relax_cost(checked.fit.cost, checked.fit.receiver_m, margin=margin)
    poor = ", and its position does not explain the data" if checked.inconsistency else ""
    reason = f"The method {method} gives no proof{poor}. Use the method certified."
    solution = unproven(inputs, checked.fit, Verdict.UNCERTIFIED, reason)
    return replace(solution, relaxation=relaxation)
