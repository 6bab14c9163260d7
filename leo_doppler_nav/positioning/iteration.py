"""The best fit near one start: position, states, noise and outliers, each in turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.cost import Cost
from ..estimation.local import refine
from ..estimation.statistics import likelihood_ratios
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.states import CLOCK_DRIFT, TRANSMITTER_WALK, SharedBy
from ..solution import Status
from .fit import Fit
from .gating import first_gate, gate
from .grid_search import Candidate
from .noise_level import Noise, noise_from, stated_sigma_mps, walk_from

Minimizer = Callable[[Cost, Floats], Floats]

_ROUNDS = 14
# More rounds do not mend a cost of this much for each observation; excluding a pass may.
_HOPELESS = 20
# The states' Jacobians hardly change over this distance.
_LINEAR_WITHIN_M = 300.0


def fit_from(problem: Problem, start: Candidate, minimize: Minimizer = refine) -> Fit:
    """Fit from a position that is within some tens of kilometres of the answer."""
    model = Linearization(problem, start.receiver_m, start.values)
    sigma_mps = stated_sigma_mps(problem)[0]
    fit = _minimized(model, Noise(sigma_mps, sigma_mps), first_gate(model), minimize)
    return iterate(fit, np.zeros(len(problem), dtype=bool), minimize)


def iterate(fit: Fit, excluded: Bools, minimize: Minimizer = refine) -> Fit:
    """Gate, estimate the noise, linearise and minimise, until none of them changes."""
    for done in range(_ROUNDS):
        problem = fit.problem
        noise = noise_from(problem, fit.residual_mps, fit.used)
        status = gate(fit.model, noise, fit.residual_mps, fit.used, excluded)
        if done > _ROUNDS // 2:  # those on the gate's edge must not go in and out for ever
            status = np.where(fit.used, status, fit.status)
        steady = np.array_equal(status, fit.status)
        if done > 1 and steady and fit.value > _HOPELESS * len(problem):
            break
        if done and not problem.white_noise:
            weight = (fit.used & (status == Status.USED)) / noise.effective_mps
            pass_residual_mps = fit.residual_mps + fit.explained_mps[SharedBy.PASS]
            walk_mps = walk_from(fit.model, pass_residual_mps, weight)
            problem = _with_drift(fit).with_prior(TRANSMITTER_WALK, walk_mps[:, None])
        near = np.linalg.norm(fit.receiver_m - fit.model.receiver_m) < _LINEAR_WITHIN_M
        if done and steady and near and _alike(problem, noise, fit):
            return replace(fit, converged=True)
        model = Linearization(problem, fit.receiver_m, fit.values)
        fit = _minimized(model, noise, status, minimize)
    return fit


def _minimized(model: Linearization, noise: Noise, status: Ints, minimize: Minimizer) -> Fit:
    cost = model.cost(noise.effective_mps, status == Status.USED)
    return Fit(model, noise, status, cost, minimize(cost, model.receiver_m))


def _with_drift(fit: Fit) -> Problem:
    """Cheap oscillators drift far more than good ones, so the default prior yields to the data."""
    problem = fit.problem
    if problem.settings.clock != "drift" or problem.settings.clock_drift_sigma_mps2 is not None:
        return problem
    [free] = likelihood_ratios(fit.cost, fit.receiver_m, [fit.model.jacobian(CLOCK_DRIFT)])
    if free.statistic < 9 and problem.prior(CLOCK_DRIFT).sigma <= 0.003:
        return problem
    return problem.with_prior(CLOCK_DRIFT, float(np.clip(abs(free.values[0]), 0.003, 0.3)))


def _alike(problem: Problem, noise: Noise, fit: Fit) -> bool:
    return np.allclose(noise.effective_mps, fit.noise.effective_mps, rtol=0.01, atol=0) and all(
        np.allclose(prior.sigma, fit.problem.prior(state).sigma, rtol=0.5, atol=0)
        for state, prior in problem.priors.items()
    )
