"""Which fault modes the data show: forward selection by marginal likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..estimation.separation import Freed, Separation
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.threats import MOTION, FaultMode

# A mode that the last round had keeps this advantage, so that a tie cannot alternate for ever.
_HYSTERESIS = 2.0
_MOST_MODES = 6


def mode_columns(model: Linearization, modes: Sequence[FaultMode]) -> tuple[Floats, list[Freed]]:
    """The Jacobians of the modes' states side by side, and what each mode frees of them."""
    jacobians = {mode.state: model.jacobian(mode.state) for mode in modes}
    widths = [each.shape[1] for each in jacobians.values()]
    starts = dict(zip(jacobians, np.cumsum([0, *widths]).tolist(), strict=False))
    freed = []
    for mode in modes:
        sigma = mode.sigma * np.ones(jacobians[mode.state].shape[1])
        freed.append((starts[mode.state] + np.flatnonzero(sigma), sigma[sigma != 0]))
    return np.hstack([np.zeros((len(model.problem), 0)), *jacobians.values()]), freed


def with_likeliest_modes(
    model: Linearization, sigma_mps: Floats, used: Bools, *, walks: bool
) -> Problem:
    """The model's problem with the modes that explain the used observations best.

    Motion is never among them: a receiver that moves unreported gets a verdict, not a fix. A random
    walk can pass for noise, so ``walks`` should wait until the noise is known.
    """
    nominal = replace(model.problem, modes=())
    possible = () if nominal.white_noise else model.problem.possible_modes
    modes = [mode for mode in possible if mode.threat != MOTION and (walks or not mode.is_walk)]
    if not modes:
        return nominal
    columns, freed = mode_columns(model, modes)
    cost = model.under(nominal).cost(sigma_mps, used)
    separation = Separation.of(cost, model.receiver_m, columns)
    penalty = np.array([m.penalty - _HYSTERESIS * (m in model.problem.modes) for m in modes])
    chosen: list[int] = []
    while len(chosen) < _MOST_MODES:
        change = separation.each(freed).deviance + penalty - separation.deviance
        change[chosen] = np.inf
        if not change.min() < 0:
            break
        chosen.append(int(change.argmin()))
        separation = separation.freed(*freed[chosen[-1]])
    return replace(nominal, modes=tuple(modes[k] for k in sorted(chosen)))
