"""The fix under each fault hypothesis: what the covariance and the protection level rest on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..arrays import Bools, Floats, Ints
from ..estimation.separation import Freed, Separation
from ..models import states
from ..models.threats import (
    OSCILLATOR,
    SATELLITE,
    TIMESTAMPS,
    WRONG_TIME,
    FaultMode,
    vouched_for,
)
from ..orbits.geodesy import enu_axes
from ..positioning.fault_selection import mode_columns
from ..positioning.fit import Fit

FAULT_FREE = "noise"

# A manoeuvre of a metre a second puts a satellite some ten kilometres off for each hour since.
_BAD_ORBIT = {
    states.ALONG_TRACK: 10.0,
    states.TIME_DRIFT: 3e-4,
    states.RADIAL: states.RADIAL.freed_sigma,
    states.CROSS_TRACK: states.CROSS_TRACK.freed_sigma,
}
# So wide that a pass says next to nothing: as good as excluding it, but defined for a lone one.
_BAD_PASS = {**_BAD_ORBIT, states.TRANSMITTER_OFFSET: 300.0, states.TRANSMITTER_WALK: 100.0}
_SATELLITE_PENALTY = -2 * np.log(0.01)
# Only so many passes and satellites are tried: those on which the fix leans most.
_MOST_TRIED = 12


@dataclass(frozen=True, eq=False)
class FaultHypotheses:
    """K solutions, as east-north-up steps from the fix. The first is the fit's own.

    Attributes:
        threat: What each adds to the fit's own.
        weight: Its posterior probability.
        worst_case: Whether the protection level must hold under it whatever its weight.
        wrong_time: Whether it frees the timestamps.
    """

    threat: tuple[str, ...]
    weight: Floats
    worst_case: Bools
    wrong_time: Bools
    step_m: Floats
    covariance_m2: Floats


def fault_hypotheses(fit: Fit) -> FaultHypotheses:
    """Each further fault on top of the fit's own modes, and each other explanation of those."""
    problem, taken = fit.problem, frozenset(fit.problem.modes)
    vouched = vouched_for(problem.settings, problem.observations)
    modes = [m for m in problem.possible_modes if m.threat not in vouched or m in taken]
    columns, freed = mode_columns(fit.model, modes)
    bad: list[Freed] = []
    for extra in () if SATELLITE in vouched else _satellite_faults(fit):
        bad.append((columns.shape[1] + np.arange(extra.shape[1]), np.ones(extra.shape[1])))
        columns = np.hstack([columns, extra])
    nominal = fit.model.under(replace(problem, modes=()))
    cost = nominal.cost(fit.noise.effective_mps, fit.used) if taken else fit.cost
    root = Separation.of(cost, fit.receiver_m, columns)

    seen: set[frozenset[FaultMode]] = set()
    entries, origin_m = [], None
    for base in _bases(taken, modes, vouched):
        separation, penalty = root, sum(mode.penalty for mode in base)
        for choice in (freed[k] for k, each in enumerate(modes) if each in base):
            separation = separation.freed(*choice)
        origin_m = separation.step_m if origin_m is None else origin_m
        found = separation.each(
            [(np.zeros(1, int), np.zeros(1)), *freed, *bad] if freed + bad else []
        )
        for k, mode in enumerate([None, *modes, *[None] * len(bad)][: len(found.deviance)]):
            faults, of_satellite = base | {mode} if mode else base, k > len(modes)
            if faults in seen and not of_satellite:
                continue
            seen.add(faults)
            deviance = found.deviance[k] + penalty + (mode.penalty if mode else 0.0)
            # A bad satellite that does not show is left to the protection level. It counts here
            # only as another explanation of a fault that the fit has found.
            if of_satellite:
                deviance += np.inf if base >= taken else _SATELLITE_PENALTY
            added = [each.threat for each in modes if each in faults - taken]
            threat = SATELLITE if of_satellite else added[0] if added else FAULT_FREE
            worst = base == taken and (mode is None or mode.worst_case)
            solution = found.step_m[k] - origin_m, found.covariance_m2[k]
            entries.append((threat, deviance, worst, WRONG_TIME in faults, *solution))
    entries = entries or [(FAULT_FREE, 0.0, True, False, np.zeros(3), root.covariance_m2)]
    threats, *arrays = zip(*entries, strict=True)
    deviances, worst_case, wrong_time, step_m, covariance_m2 = map(np.array, arrays)
    axes = enu_axes(fit.receiver_m)
    weight = softmax(-deviances / 2)
    return FaultHypotheses(
        threats, weight, worst_case, wrong_time, step_m @ axes.T, axes @ covariance_m2 @ axes.T
    )


def _bases(
    taken: frozenset[FaultMode], modes: list[FaultMode], vouched: set[str]
) -> list[frozenset[FaultMode]]:
    """The fit's modes, those less a threat's, and each of these with wrong timestamps too."""
    doubted = [{TIMESTAMPS}, {OSCILLATOR}, {TIMESTAMPS, OSCILLATOR}]
    bases = [frozenset(m for m in taken if m.threat not in each - vouched) for each in doubted]
    bases = [taken, *bases]
    if WRONG_TIME in modes:
        bases += [base | {WRONG_TIME} for base in bases]
    return list(dict.fromkeys(bases))


def _satellite_faults(fit: Fit) -> Iterator[Floats]:
    """The scaled columns of a fault of each pass, and of each satellite's orbit."""
    observations = fit.problem.observations
    jacobian = fit.cost.linearize(fit.receiver_m)[1][:-1]
    pull = jacobian @ fit.cost.covariance_m2(fit.receiver_m) @ enu_axes(fit.receiver_m)[:2].T
    influence = np.sum(pull**2, axis=1) * fit.used
    named = np.where(observations.norad_id > 0, observations.norad_id, -1 - observations.pass_id)
    satellite: Ints = np.unique(named, return_inverse=True)[1]
    for group, fault in (observations.pass_id, _BAD_PASS), (satellite, _BAD_ORBIT):
        columns = np.hstack([fit.model.jacobian(state) * size for state, size in fault.items()])
        totals = np.bincount(group, influence)
        for each in np.argsort(-totals)[: min(_MOST_TRIED, np.count_nonzero(totals))]:
            yield columns * (group == each)[:, None]
