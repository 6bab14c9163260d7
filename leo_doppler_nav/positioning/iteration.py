"""The best fit near one start: position, states, fault modes, noise and outliers, each in turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.cost import Cost
from ..estimation.local import refine, stepped
from ..estimation.robust import STEP_M
from ..models.linearization import Linearization
from ..models.problem import Problem, Values
from ..models.state import SharedBy
from ..models.states import ODOMETRY_FRAME, TRANSMITTER_WALK
from ..solution import Status
from .fit import Fit
from .gating import first_gate, gate
from .grid_search import Candidate
from .heading import confirms_heading, with_heading, with_heading_resolved
from .hypotheses import with_likeliest_modes
from .noise_level import Noise, noise_from, stated_sigma_mps, walk_from

Minimizer = Callable[[Cost, Floats], Floats]

_ROUNDS = 14
_HOPELESS_ROUNDS = 3
# More rounds do not mend a cost of this much for each observation; excluding a pass may.
_HOPELESS = 20
# The iteration ends at this share of the distance over which the model is linear.
_CLOSE_ENOUGH = 0.1
_SHORT_STEP_SIGMAS = 0.5


def fit_from(
    problem: Problem, start: Candidate, minimize: Minimizer = refine, *, hopeless: bool = False
) -> Fit:
    """Fit from within some tens of kilometres of the answer. A ``hopeless`` fit ends early.

    Odometry of unknown heading takes two fits: one finds the heading, and one refines it.
    """
    if start.heading_rad is not None and ODOMETRY_FRAME in problem.states:
        values = _without_frame(start.values)
        turned = with_heading(problem, start.heading_rad)
        fit = fit_from(turned, Candidate(start.receiver_m, values), minimize)
        if confirms_heading(fit, start.heading_rad):
            return fit
    model = Linearization(problem, start.receiver_m, start.values)
    sigma_mps = stated_sigma_mps(problem)[0]
    status = first_gate(model, start.values)
    problem = with_likeliest_modes(model, sigma_mps, status == Status.USED, walks=False)
    fit = minimized(model.under(problem), Noise(sigma_mps, sigma_mps), status, minimize)
    none = np.zeros(len(problem), dtype=bool)
    fit = iterate(fit, none, minimize, _HOPELESS_ROUNDS if hopeless else _ROUNDS)
    if (resolved := with_heading_resolved(fit)) is None:
        return fit
    model = Linearization(resolved, fit.receiver_m, _without_frame(fit.values))
    return iterate(minimized(model, fit.noise, fit.status, minimize), none, minimize)


def _without_frame(values: Values) -> Values:
    return {state: value for state, value in values.items() if state is not ODOMETRY_FRAME}


def iterate(fit: Fit, excluded: Bools, minimize: Minimizer = refine, rounds: int = _ROUNDS) -> Fit:
    """Gate, estimate the noise, select modes, linearise and minimise, until nothing changes."""
    modes_are_current = False
    for done in range(rounds):
        problem = fit.problem
        noise = noise_from(problem, fit.residual_mps, fit.used, fit.absorbed)
        status = gate(fit.model, noise, fit.residual_mps, fit.used, excluded)
        # A choice on the edge must not go back and forth for ever.
        late = done > _ROUNDS // 2
        status = np.where(fit.used | (not late), status, fit.status)
        steady, used = np.array_equal(status, fit.status), status == Status.USED
        if done > 1 and steady and fit.value > _HOPELESS * len(problem):
            break
        if done and not (late or problem.white_noise):
            weight = (fit.used & used) / noise.effective_mps
            pass_residual_mps = fit.residual_mps + fit.explained_mps[SharedBy.PASS]
            walk_mps = walk_from(fit.model, pass_residual_mps, weight, noise)
            problem = problem.with_prior(TRANSMITTER_WALK, walk_mps[:, None])
        settled = False
        if done and steady and fit.nonlinearity < _CLOSE_ENOUGH:
            settled = _alike(problem, noise, fit)
        # With the same inliers, noise and linearisation, the same modes would be chosen again.
        if not late and (done or problem.modes) and not (settled and modes_are_current):
            if settled:  # the fit's own cost is then as good, and is at hand
                problem = fit.problem
                noise = fit.noise
            model = fit.model.under(problem)
            problem = with_likeliest_modes(model, noise.effective_mps, used, walks=done > 0)
        if settled and problem.modes == fit.problem.modes:
            break
        modes_are_current = bool(done) and fit.nonlinearity < 1
        fit = minimized(
            _next_model(problem, fit, minimize is refine and not late), noise, status, minimize
        )
    return fit


def minimized(
    model: Linearization, noise: Noise, status: Ints, minimize: Minimizer = refine
) -> Fit:
    """The minimum for this noise and these inliers.

    A cost is linear in the states, so it curves falsely along the position–time ambiguity,
    and its own minimum may lie beside the true one. A short Gauss-Newton step does not err so.
    """
    cost = model.cost(noise.effective_mps, status == Status.USED)
    fit = Fit(model, noise, status, cost, model.receiver_m)
    if minimize is refine and not model.problem.white_noise:
        step_m = cost.linear_solution(model.receiver_m)[0]
        if np.linalg.norm(cost.linearize(model.receiver_m)[1] @ step_m) < _SHORT_STEP_SIGMAS:
            ended = replace(fit, receiver_m=stepped(model.receiver_m, step_m))
            if ended.value < fit.value + _SHORT_STEP_SIGMAS**2:
                return ended
    return replace(fit, receiver_m=minimize(cost, model.receiver_m))


def _next_model(problem: Problem, fit: Fit, may_step: bool) -> Linearization:
    """The problem linearised at the end of the fit, or at that of its Gauss-Newton step.

    The step follows the position–time ambiguity, but fails where the geometry is weak. So
    it is taken where it moves the states far, or where it costs little.
    """
    if may_step and not problem.white_noise:
        step_m, residual_mps = fit.cost.linear_solution(fit.model.receiver_m)
        if np.linalg.norm(step_m) < STEP_M:
            values = fit.model.values(fit.cost.whitener.nuisances(residual_mps))
            end_m = stepped(fit.model.receiver_m, step_m)
            if fit.model.nonlinearity(values, fit.used) > 1 or fit.cost(end_m) < fit.value + 1:
                return Linearization(problem, end_m, values)
    return Linearization(problem, fit.receiver_m, fit.values)


def _alike(problem: Problem, noise: Noise, fit: Fit) -> bool:
    walks_mps = problem.sigma(TRANSMITTER_WALK), fit.problem.sigma(TRANSMITTER_WALK)
    return np.allclose(
        noise.effective_mps, fit.noise.effective_mps, rtol=0.01, atol=0
    ) and np.allclose(*walks_mps, rtol=0.5, atol=0)
