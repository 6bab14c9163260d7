"""The algorithm, from measurements to a verdict."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..association import solve_unlabelled
from ..errors import InputError
from ..integrity.ambiguity import contest
from ..integrity.causes import Fault
from ..integrity.diagnosis import diagnose, transmitters_drift, wrongly_dropped
from ..integrity.fault_exclusion import Judged
from ..integrity.observability import enough_rows, too_few_rows, undetermined
from ..measurements import Measurements
from ..models.observations import Rows, prepare
from ..models.priors import Priors, priors_for
from ..orbits.catalog import Catalog
from ..positioning.fit import Fit
from ..positioning.methods import relaxation_of, unproven_fit
from ..positioning.search import search
from ..settings import Settings
from ..solution import Solution, Verdict
from . import outcome
from .certify import judge_position
from .outcome import Batch


def solve(
    measurements: Measurements,
    catalog: Catalog | None = None,
    settings: Settings | None = None,
    *,
    previous: Solution | None = None,
) -> Solution:
    """Find where the receiver is, with no initial guess, and prove that no place fits better.

    Bad rows are counted in the solution, never raised. ``catalog`` is needed for rows without a
    satellite state. ``previous``, an earlier solution, only speeds up identification.
    """
    started = time.perf_counter()
    orbits, chosen = catalog or Catalog(), settings or Settings()

    def solve_labelled(labelled: Measurements) -> Solution:
        return _solve_labelled(labelled, orbits, chosen)

    if len(orbits) and np.any((measurements.norad_id == 0) & ~measurements.has_state):
        solution = solve_unlabelled(measurements, orbits, chosen, solve_labelled, previous)
    else:
        solution = solve_labelled(measurements)
    return replace(solution, solve_time_s=time.perf_counter() - started)


def certify(
    ecef_m: ArrayLike,
    measurements: Measurements,
    catalog: Catalog | None = None,
    settings: Settings | None = None,
) -> Solution:
    """Judge a position from elsewhere: ``certified`` only if it is the proven global optimum.

    If it is not, the verdict is ``uncertified`` and the first alternative is the better place.
    """
    try:
        receiver_m = np.array(ecef_m, dtype=np.float64)
    except (TypeError, ValueError):
        receiver_m = np.zeros(0)
    if receiver_m.shape != (3,) or not 1e6 < np.abs(receiver_m).max() < 1e9:
        raise InputError(f"ecef_m is {ecef_m!r}; pass x, y and z in metres from the Earth's centre")
    proving = replace(settings or Settings(), method="certified")
    return judge_position(receiver_m, solve(measurements, catalog, proving), proving.gap)


def _solve_labelled(measurements: Measurements, catalog: Catalog, settings: Settings) -> Solution:
    rows, status = prepare(measurements, catalog, settings)
    batch = Batch(measurements, catalog, settings, status)
    priors = priors_for(rows, settings) if len(rows) else None
    if priors is None or not enough_rows(rows, priors, np.ones(len(rows), dtype=bool)):
        return outcome.without_fit(batch, Verdict.INSUFFICIENT, too_few_rows(measurements, status))
    if settings.method == "certified":
        return _certified(batch, rows, priors)
    judged, relaxation = unproven_fit(rows, priors)
    return replace(_unproven(batch, judged), relaxation=relaxation)


def _certified(batch: Batch, rows: Rows, priors: Priors) -> Solution:
    """Relax, fit, test the fit, and prove it."""
    relaxation = relaxation_of(rows, priors)
    fits = search(rows, priors, [np.array(relaxation.ecef_m)] if relaxation else [])
    best = fits[0].fit
    if fault := fits[0].fault or wrongly_dropped(best):
        fault = diagnose(rows, priors, batch.catalog, fault)
        if fault.cause in (None, "stale_orbits") and transmitters_drift(rows, priors):
            drifting = replace(batch.settings, profile="cubesat")
            return _certified(batch, rows, priors_for(rows, drifting))
        solution = _inconsistent(batch, best, fault)
    else:
        solution = _insufficient(batch, best) or outcome.proven(batch, contest(fits))
    return replace(solution, relaxation=relaxation)


def _unproven(batch: Batch, judged: Judged) -> Solution:
    reason = f"The method {batch.settings.method} gives no proof"
    if judged.fault is not None:
        reason += ", and its position does not explain the data"
    reason += ". Use the method certified."
    return outcome.unproven(batch, judged.fit, Verdict.UNCERTIFIED, reason)


def _inconsistent(batch: Batch, fit: Fit, fault: Fault) -> Solution:
    solution = outcome.unproven(batch, fit, Verdict.INCONSISTENT, fault.reason)
    return replace(solution, cause=fault.cause)


def _insufficient(batch: Batch, fit: Fit) -> Solution | None:
    if enough_rows(fit.model.rows, fit.model.priors, fit.used):
        reason = undetermined(fit)
    else:
        reason = too_few_rows(batch.measurements, batch.status_after(fit))
    return outcome.unproven(batch, fit, Verdict.INSUFFICIENT, reason) if reason else None
