"""A step of the timestamps that is too large for the fault modes, found at a known position.

The modes are linear and know only some moments. A clock that is set back by many seconds also
shuffles the measurements from before and after. So such a step is searched for, and undone.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Bools, Floats
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.states import TIME_OFFSET, TIME_SLEWS, TIME_STEPS
from ..orbits.dynamics import advance
from ..positioning.fit import Fit
from ..positioning.gating import GATE_SIGMAS
from ..positioning.held import held_at, start_at
from ..positioning.iteration import fit_from, iterate, minimized
from ..positioning.noise_level import Noise, stated_sigma_mps
from ..solution import Status
from .symptoms import SIZEABLE_PASS

_SLIPS = TIME_STEPS, TIME_SLEWS
_STEPS_S = np.arange(-120.0, 121.0)
# Wherever the step is, this share of the measurements at one end is on a single clock.
_END_SHARE = 0.35
# A measurement fits a step that is this near, which allows for that grid and for its orbit's error.
_NEAR_S = 0.7
# One pass must have so many measurements on each side that fit only there.
_WITNESSES = 3
# The deviance that the step must save: its prior odds, and the choice of its moment and size.
_LEAST_GAIN = 30.0
# A step looks like a move along the satellites' tracks, at over twice this for each second.
_ALONG_TRACK_MPS = 3e3


def without_time_step(problem: Problem, claim_m: Floats) -> tuple[Problem, float] | None:
    """The problem with its later measurements on the clock of the earlier ones, and the step.

    Only a step within a pass counts, at which the claim does not jump: no position explains that.
    """
    may_step = any(mode.state is TIME_STEPS for mode in problem.possible_modes)
    if not may_step or len(problem) < 2 * SIZEABLE_PASS:
        return None
    seen, held = problem.observations, held_at(problem, claim_m)
    first_s, last_s = np.quantile(seen.time_s, [_END_SHARE, 1 - _END_SHARE])
    from_start = _step_from(held, claim_m, seen.time_s <= first_s)
    back_s, late, early = _step_from(held, claim_m, seen.time_s >= last_s)
    found = [
        _refined(problem, claim_m, step[0], later)
        for step in (from_start, (-back_s, early, late))
        if (later := _after_step(problem, *step)) is not None
    ]
    if not found:
        return None
    deviance, undone, step_s = min(found, key=lambda each: each[0])
    # Over a few measurements, a step of the oscillator looks much the same.
    return (
        (undone, step_s) if deviance + _LEAST_GAIN < _held_fit(problem, claim_m).deviance else None
    )


def _refined(
    problem: Problem, claim_m: Floats, step_s: float, later: Bools
) -> tuple[float, Problem, float]:
    """The deviance, the problem with the step undone, and the step, after a Gauss-Newton step."""
    fit = _held_fit(_delayed(problem, step_s * later), claim_m)
    fit = fit.under_only(mode for mode in fit.problem.modes if mode.state not in _SLIPS)
    whitened = fit.cost.whitener.apply
    by_step = whitened(fit.model.jacobian(TIME_OFFSET)[:, 0] * later)
    step_s += float(by_step @ whitened(fit.cost.residual_mps(claim_m)) / (by_step @ by_step + 1))
    undone = _delayed(problem, step_s * later)
    return _held_fit(undone, claim_m).deviance, undone, step_s


def _delayed(problem: Problem, delay_s: Floats) -> Problem:
    seen = problem.observations
    position_m, velocity_mps = advance(seen.position_m, seen.velocity_mps, delay_s, delay_s)
    return problem.observing(position_m=position_m, velocity_mps=velocity_mps)


def _held_fit(problem: Problem, claim_m: Floats) -> Fit:
    held = held_at(problem, claim_m)
    return fit_from(held, start_at(held, claim_m))


def _after_step(problem: Problem, step_s: float, early: Bools, late: Bools) -> Bools | None:
    """Which measurements followed the step, given those that fit only before it or only after."""
    seen = problem.observations
    if min(early.sum(), late.sum()) < SIZEABLE_PASS or abs(step_s) < 1:
        return None
    witnesses = np.minimum(*(np.bincount(seen.pass_id, side) for side in (early, late)))
    if witnesses.max() < _WITNESSES:
        return None
    # The moment that leaves the most witnesses on their own side, by the earlier clock.
    time_s = seen.time_s + step_s * late
    order = np.flatnonzero(early | late)[np.argsort(time_s[early | late])]
    cut = min(int(np.cumsum(np.where(early[order], 1, -1)).argmax()), len(order) - 2)
    before, after = order[cut : cut + 2]
    if math.dist(seen.motion[before, 0], seen.motion[after, 0]) > _ALONG_TRACK_MPS * abs(step_s):
        return None
    moment_s = (time_s[before] + time_s[after]) / 2
    return np.asarray((seen.time_s + step_s > moment_s) & (late | (seen.time_s > moment_s)))


def _step_from(held: Problem, claim_m: Floats, end: Bools) -> tuple[float, Bools, Bools]:
    """The delay that explains most of what does not fit the clock of one end.

    With it come the measurements that fit only without it, and those that fit only with it.
    """
    values = start_at(held[np.flatnonzero(end)], claim_m).values
    model, sigma_mps = Linearization(held, claim_m, values), stated_sigma_mps(held)[0]
    status = np.where(end, Status.USED, Status.OUTLIER)
    fit = iterate(minimized(model, Noise(sigma_mps, sigma_mps), status), ~end)
    offsets_s, none = fit.estimate(TIME_OFFSET)[0] + _STEPS_S[:, None, None], len(_STEPS_S) // 2
    rate_mps = held.geometry(claim_m, {TIME_OFFSET: offsets_s}, coarse=True).sight.rate_mps
    residual_mps = fit.residual_mps - (rate_mps - rate_mps[none])
    slope_mps2 = np.gradient(rate_mps, axis=0)
    gate_mps = np.hypot(GATE_SIGMAS * fit.noise.sigma_mps, _NEAR_S * slope_mps2)
    # Each measurement votes for the delays near its own, the more the nearer.
    votes = np.maximum(1 - (residual_mps / gate_mps) ** 2, 0)
    unstepped = votes[none] > 0
    best = int((votes @ ~unstepped).argmax())
    stepped = votes[best] > 0
    slope_mps2 = slope_mps2[best] * (stepped & ~unstepped)
    rest_s = slope_mps2 @ residual_mps[best] / (slope_mps2 @ slope_mps2 + 1e-9)
    return float(_STEPS_S[best] + rest_s), unstepped & ~stepped, stepped & ~unstepped
