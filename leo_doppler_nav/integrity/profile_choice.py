"""``--profile auto``: the carrier gives a first guess, and the data may overrule it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Bools
from ..models.problem import Problem
from ..models.profiles import CUBESAT
from ..models.states import TRANSMITTER_OFFSET
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate
from ..positioning.noise_level import LEAST_DOF, short_term_noise, stated_sigma_mps
from ..settings import Settings
from .diagnosis import Explanation, Trial
from .fault_exclusion import checked_fit
from .symptoms import pass_counts

# Offsets between passes beyond this are no vehicle's speed, but the transmitters' own.
_DRIFTING_MPS = 50.0
# No free-running crystal is this quiet from one second to the next.
_QUIET_MPS = 0.05


def steady_transmitters(of_profile: Callable[[str], Problem], best: Explanation) -> Iterator[Trial]:
    """The stable profile, if transmitters that were taken to drift look steady."""
    settings = best.trial.problem.settings
    if settings.profile == "auto" and _are_steady(best.fit):
        yield Trial(of_profile("stable"), settings.rival_margin, holds=_keeps_all, exclusions=0)


def drifting_transmitters(of_profile: Callable[[str], Problem], plain: Problem) -> Iterator[Trial]:
    """The cubesat profile, if that is open and there are passes enough to show it."""
    if drifting_alternative(plain) and plain.observations.pass_id[-1] >= 2:
        yield Trial(of_profile("cubesat"), holds=_only_transmitters_drift, exclusions=0)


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


def _keeps_all(fit: Fit) -> bool:
    return not pass_counts(fit)[1]


def _spread_mps(fit: Fit, among: Bools) -> float:
    """That of the transmitters' offsets, or NaN with under three passes."""
    if len(np.unique(fit.problem.observations.pass_id[among])) < 3:
        return np.nan
    return float(np.std(fit.values[TRANSMITTER_OFFSET][among]))


def _only_transmitters_drift(fit: Fit) -> bool:
    loose = Problem.of(fit.problem.observations, with_loose_transmitters(fit.problem.settings))
    checked = checked_fit(loose, Candidate(fit.receiver_m, {}), exclusions=0)
    sound = checked.inconsistency is None and _keeps_all(checked.fit)
    return sound and _spread_mps(checked.fit, checked.fit.used) > _DRIFTING_MPS


def _are_steady(fit: Fit) -> bool:
    mine = fit.used & fit.problem.drifting
    if not mine.any() or TRANSMITTER_OFFSET not in fit.values:
        return False
    seen = short_term_noise(fit.problem, fit.residual_mps, fit.used)
    quiet = (seen.dof >= LEAST_DOF) & (seen.sigma * stated_sigma_mps(fit.problem)[0] < _QUIET_MPS)
    return bool(quiet[mine].all() or _spread_mps(fit, mine) < _DRIFTING_MPS)
