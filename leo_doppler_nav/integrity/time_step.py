"""A step of the timestamps that is too large for the fault modes, found at a known position.

The modes are linear and know only some moments. A clock that is set back by many seconds also
shuffles the measurements from before and after. So one end of the data is fitted, the search for a
time offset is run on what that fit leaves unexplained, and the data are split between the two.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.states import TIME_OFFSET, TIME_SLEWS, TIME_STEPS
from ..orbits.catalog import Catalog
from ..positioning.fit import Fit
from ..positioning.gating import GATE_SIGMAS
from ..positioning.held import held_at, start_at
from ..positioning.iteration import fit_from, iterate, minimized
from ..positioning.noise_level import Noise, stated_sigma_mps
from ..solution import Status
from .symptoms import SIZEABLE_PASS
from .time_search import scan, shifted_problem

# Wherever the step is, this share of the measurements at one end is on a single clock.
_END_SHARE = 0.35
# A measurement fits a clock that is this near, which allows for its orbit's error.
_NEAR_S = 0.7
# The fault modes follow a smaller step.
_LEAST_STEP_S = 1.0
# One pass must have so many measurements on each side that fit only there.
_LEAST_ON_EACH_SIDE = 3
# The deviance that the step must save: its prior odds, and the choice of its moment and size.
_LEAST_GAIN = 30.0
# A step looks like a move along the satellites' tracks, at over twice this for each second.
_ALONG_TRACK_MPS = 3e3


@dataclass(frozen=True, eq=False)
class _TwoClocks:
    """The measurements that fit only the earlier clock, and those that fit only the later one.

    ``step_s`` is what to add to the later timestamps to put them on the earlier clock.
    """

    step_s: float
    early: Bools
    late: Bools


@dataclass(frozen=True, eq=False)
class UndoneStep:
    """A problem with all its measurements on one clock, and the deviance of its fit."""

    problem: Problem
    step_s: float
    deviance: float


def without_time_step(problem: Problem, catalog: Catalog, claim_m: Floats) -> UndoneStep | None:
    """The problem with a step of its timestamps undone, if that explains the data far better.

    Only a step within a pass counts, at which the claim does not jump: no position explains that.
    """
    may_step = any(mode.state is TIME_STEPS for mode in problem.possible_modes)
    if not may_step or len(problem) < 2 * SIZEABLE_PASS:
        return None
    found = [_undone(problem, catalog, claim_m, from_start) for from_start in (True, False)]
    best = min(filter(None, found), key=lambda each: each.deviance, default=None)
    # Over a few measurements, a step of the oscillator looks much the same.
    if best is None or best.deviance + _LEAST_GAIN > _held_fit(problem, claim_m).deviance:
        return None
    return best


def _undone(
    problem: Problem, catalog: Catalog, claim_m: Floats, from_start: bool
) -> UndoneStep | None:
    """The problem on the clock of its first measurements, or on that of its last."""
    time_s = problem.observations.time_s
    if from_start:
        end = time_s <= np.quantile(time_s, _END_SHARE)
    else:
        end = time_s >= np.quantile(time_s, 1 - _END_SHARE)
    clocks = _two_clocks(problem, catalog, claim_m, end)
    if clocks is None:
        return None
    shift_s = clocks.step_s
    if not from_start:
        clocks = _TwoClocks(-shift_s, early=clocks.late, late=clocks.early)
    later = _after_step(problem, clocks)
    if later is None:
        return None
    return _refined(problem, catalog, claim_m, shift_s, later == from_start)


def _two_clocks(
    problem: Problem, catalog: Catalog, claim_m: Floats, end: Bools
) -> _TwoClocks | None:
    """The clock of one end, taken as the earlier, and the one that explains most of the rest."""
    held = held_at(problem, claim_m)
    values = start_at(held[np.flatnonzero(end)], claim_m).values
    sigma_mps = stated_sigma_mps(held)[0]
    status = np.where(end, Status.USED, Status.OUTLIER)
    first = minimized(Linearization(held, claim_m, values), Noise(sigma_mps, sigma_mps), status)
    fit = iterate(first, ~end)
    unstepped = _fitting(fit, fit.model)
    if np.sum(~unstepped) < SIZEABLE_PASS:
        return None

    best = None
    for offset_s in scan(problem[np.flatnonzero(~unstepped)], catalog, claim_m):
        step_s = offset_s - float(fit.estimate(TIME_OFFSET)[0])
        shifted = shifted_problem(fit.problem, catalog, step_s)
        if shifted is None or abs(step_s) < _LEAST_STEP_S:
            continue
        stepped = _fitting(fit, Linearization(shifted, claim_m, fit.model.point))
        clocks = _TwoClocks(step_s, early=unstepped & ~stepped, late=stepped & ~unstepped)
        if best is None or clocks.late.sum() > best.late.sum():
            best = clocks
    return best


def _fitting(fit: Fit, model: Linearization) -> Bools:
    """The measurements that a fit explains, if the satellites are where a model has them."""
    moved_mps = model.geometry.sight.rate_mps - fit.model.geometry.sight.rate_mps
    slope_mps2 = model.jacobian(TIME_OFFSET)[:, 0]
    gate_mps = np.hypot(GATE_SIGMAS * fit.noise.sigma_mps, _NEAR_S * slope_mps2)
    return np.abs(fit.residual_mps - moved_mps) < gate_mps


def _after_step(problem: Problem, clocks: _TwoClocks) -> Bools | None:
    """Which measurements followed the step; None unless it is within a pass."""
    observations = problem.observations
    early, late = clocks.early, clocks.late
    if min(early.sum(), late.sum()) < SIZEABLE_PASS:
        return None
    on_each_side = np.minimum(*(np.bincount(observations.pass_id, side) for side in (early, late)))
    if on_each_side.max() < _LEAST_ON_EACH_SIDE:
        return None
    # The split point leaves the most measurements on their own side, by the earlier clock.
    time_s = observations.time_s + clocks.step_s * late
    order = np.flatnonzero(early | late)[np.argsort(time_s[early | late])]
    cut = min(int(np.cumsum(np.where(early[order], 1, -1)).argmax()), len(order) - 2)
    before, after = order[cut : cut + 2]
    jump_m = math.dist(observations.motion[before, 0], observations.motion[after, 0])
    if jump_m > _ALONG_TRACK_MPS * abs(clocks.step_s):
        return None
    split_s = (time_s[before] + time_s[after]) / 2
    may_be_later = observations.time_s + clocks.step_s > split_s
    return np.asarray(may_be_later & (late | (observations.time_s > split_s)))


def _refined(
    problem: Problem, catalog: Catalog, claim_m: Floats, shift_s: float, moved: Bools
) -> UndoneStep | None:
    """The problem with a shift added to some timestamps, after a Gauss-Newton step in the shift."""
    rough = shifted_problem(problem, catalog, shift_s, moved)
    if rough is None:
        return None
    fit = _held_fit(rough, claim_m)
    slips = TIME_STEPS, TIME_SLEWS
    fit = fit.under_only(mode for mode in fit.problem.modes if mode.state not in slips)
    by_step = fit.cost.whitener.apply(fit.model.jacobian(TIME_OFFSET)[:, 0] * moved)
    residual = fit.cost.whitener.apply(fit.cost.residual_mps(claim_m))
    shift_s += float(by_step @ residual / (by_step @ by_step + 1))
    undone = shifted_problem(problem, catalog, shift_s, moved)
    if undone is None:
        return None
    return UndoneStep(undone, shift_s, _held_fit(undone, claim_m).deviance)


def _held_fit(problem: Problem, claim_m: Floats) -> Fit:
    held = held_at(problem, claim_m)
    return fit_from(held, start_at(held, claim_m))
