"""``--profile auto``: the carrier gives a first guess, and the data may overrule it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..models.problem import Problem
from ..models.profiles import CUBESAT
from ..models.states import TRANSMITTER_OFFSET
from ..positioning.noise_level import LEAST_DOF, short_term_noise, stated_sigma_mps
from ..settings import Settings
from .fault_exclusion import CheckedFit, checked_fits, pass_counts

# Offsets between passes beyond this are no vehicle's speed, but the transmitters' own.
_DRIFTING_MPS = 50.0
# No free-running crystal is this quiet from one second to the next, or this alike on three passes.
_QUIET_MPS, _ALIKE_MPS = 0.05, 50.0


def fits_with_likeliest_profile(problem: Problem) -> tuple[Problem, list[CheckedFit]]:
    """Transmitters that were taken to drift count as stable if the data clearly prefer that."""
    fits = checked_fits(problem)
    if problem.settings.profile == "auto" and _transmitters_are_steady(fits[0]):
        stable = Problem.of(problem.observations, problem.settings, profile="stable")
        others = checked_fits(stable)
        best, margin = others[0], problem.settings.rival_margin
        likelier = best.fit.deviance < fits[0].fit.deviance - margin
        if likelier and best.inconsistency is None and not pass_counts(best.fit)[1]:
            return stable, others
    return problem, fits


def drifting_alternative(problem: Problem) -> Problem | None:
    """The problem with the cubesat profile, if that is open and would change anything."""
    if problem.settings.profile != "auto" or problem.drifting.all():
        return None
    return Problem.of(problem.observations, problem.settings, profile="cubesat")


def with_loose_transmitters(settings: Settings) -> Settings:
    """Only the transmitters are let loose: the whole cubesat profile would excuse far more."""
    return replace(
        settings,
        transmitter_offset_sigma_mps=CUBESAT.transmitter_offset_sigma_mps,
        transmitter_drift_sigma_mps2=CUBESAT.transmitter_drift_sigma_mps2,
    )


def transmitters_drift(problem: Problem) -> bool:
    """Whether transmitters that were taken as stable plainly differ from pass to pass."""
    if (
        problem.settings.profile != "auto"
        or problem.drifting.all()
        or problem.observations.pass_id[-1] < 2
    ):
        return False
    loose = Problem.of(problem.thinned().observations, with_loose_transmitters(problem.settings))
    best = checked_fits(loose)[0]
    kept, excluded = pass_counts(best.fit)
    if best.inconsistency is not None or kept < 3 or excluded:
        return False
    return bool(np.std(best.fit.values[TRANSMITTER_OFFSET][best.fit.used]) > _DRIFTING_MPS)


def _transmitters_are_steady(checked: CheckedFit) -> bool:
    fit = checked.fit
    mine = fit.used & fit.problem.drifting
    if not mine.any() or TRANSMITTER_OFFSET not in fit.values:
        return False
    seen = short_term_noise(fit.problem, fit.residual_mps, fit.used)
    quiet = (seen.dof >= LEAST_DOF) & (seen.sigma * stated_sigma_mps(fit.problem)[0] < _QUIET_MPS)
    passes = len(np.unique(fit.problem.observations.pass_id[mine]))
    alike = passes >= 3 and np.std(fit.values[TRANSMITTER_OFFSET][mine]) < _ALIKE_MPS
    return bool(quiet[mine].all() or alike)
