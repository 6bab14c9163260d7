"""The algorithm, for measurements whose satellites are known."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..estimation.relaxation import relax_cost
from ..integrity.ambiguity import ambiguity_test
from ..integrity.diagnosis import diagnose, transmitters_drift
from ..integrity.fault_exclusion import checked_fits, exclude_faults
from ..integrity.observability import enough_observations, too_few, undetermined
from ..measurements import Measurements
from ..models.observations import prepare
from ..models.problem import Problem
from ..orbits.catalog import Catalog
from ..positioning.methods import MINIMIZERS, unproven_fit
from ..settings import Settings
from ..solution import Solution, Verdict
from .outcome import Inputs, proven, unproven, without_fit


def solve_labelled(measurements: Measurements, catalog: Catalog, settings: Settings) -> Solution:
    """Search, fit, test the fit, and prove it."""
    observations, status = prepare(measurements, catalog, settings)
    inputs = Inputs(measurements, catalog, settings, status)
    problem = Problem.of(observations, settings) if len(observations) else None
    if problem is None or not enough_observations(problem, np.ones(len(problem), dtype=bool)):
        return without_fit(inputs, Verdict.INSUFFICIENT, too_few(measurements, status))
    if settings.method != "certified":
        return _by_a_papers_method(inputs, problem)

    fits = checked_fits(problem)
    fault = diagnose(fits[0], problem, catalog)
    if fault and fault.cause in (None, "stale_orbits") and transmitters_drift(problem):
        problem = Problem.of(observations, replace(settings, profile="cubesat"))
        fits = checked_fits(problem)
        fault = diagnose(fits[0], problem, catalog)
    best = fits[0].fit
    if fault:
        return replace(
            unproven(inputs, best, Verdict.INCONSISTENT, fault.reason), cause=fault.cause
        )
    if not enough_observations(problem, best.used):
        reason = too_few(measurements, inputs.status_after(best))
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
