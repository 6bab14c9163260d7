"""The fix under each fault hypothesis: what the covariance and the protection level rest on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..arrays import Bools, Floats, Ints
from ..estimation.local import stepped
from ..estimation.separation import Separation, Solutions
from ..models import states
from ..models.linearization import Linearization
from ..models.states import TIME_OFFSET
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
        threat: The threat in which each differs from the fit's own.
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
    own = _Alternatives(fit, modes, vouched)
    on_time = own
    if WRONG_TIME in taken and abs(fit.estimate(TIME_OFFSET)[0]) > 4 * TIME_OFFSET.linear_within:
        on_time = _Alternatives(_as_if_on_time(fit), modes, vouched)

    seen: set[frozenset[FaultMode]] = set()
    entries: list[tuple[str, float, bool, bool, Floats, Floats]] = []
    for base in _bases(taken, modes, vouched):
        alternatives = own if WRONG_TIME in base else on_time
        found, dropped = alternatives.on_top_of(base), _in_order(base ^ taken, modes)
        for k, (deviance, step_m, covariance_m2) in enumerate(
            zip(*vars(found).values(), strict=True)
        ):
            mode, of_satellite = modes[k - 1] if 0 < k <= len(modes) else None, k > len(modes)
            faults = base | {mode} if mode else base
            if faults in seen and not of_satellite:
                continue
            seen.add(faults)
            deviance += sum(each.penalty for each in faults)
            # A bad satellite that does not show is left to the protection level. It counts here
            # if the data favour it, or as another explanation of a fault that the fit has found.
            if of_satellite:
                shows = deviance < entries[0][1] or not base >= taken
                deviance += _SATELLITE_PENALTY if shows else np.inf
            changed = [each.threat for each in (mode, *dropped) if each]
            threat = SATELLITE if of_satellite else changed[0] if changed else FAULT_FREE
            worst = base == taken and (mode is None or mode.worst_case)
            position_m = alternatives.receiver_m + step_m
            entries.append(
                (threat, deviance, worst, WRONG_TIME in faults, position_m, covariance_m2)
            )
    threats, *arrays = zip(*entries, strict=True)
    deviances, worst_case, wrong_time, positions_m, covariances_m2 = map(np.array, arrays)
    axes = enu_axes(fit.receiver_m)
    return FaultHypotheses(
        threats,
        softmax(-deviances / 2),
        worst_case,
        wrong_time,
        (positions_m - positions_m[0]) @ axes.T,
        axes @ covariances_m2 @ axes.T,
    )


class _Alternatives:
    """The solutions under any modes, from the linearisation of one fit."""

    def __init__(self, fit: Fit, modes: list[FaultMode], vouched: set[str]) -> None:
        columns, freed = mode_columns(fit.model, modes)
        self.receiver_m, self._freed = fit.receiver_m, dict(zip(modes, freed, strict=True))
        # The first choice frees a column of zeros, and so changes nothing.
        self._choices = [(np.array([columns.shape[1]]), np.ones(1)), *freed]
        parts = [columns, np.zeros((len(columns), 1))]
        for part in () if SATELLITE in vouched else _satellite_faults(fit):
            index = sum(each.shape[1] for each in parts) + np.arange(part.shape[1])
            self._choices.append((index, np.ones(len(index))))
            parts.append(part)
        cost = fit.cost
        if fit.problem.modes:
            nominal = fit.model.under(replace(fit.problem, modes=()))
            cost = nominal.cost(fit.noise.effective_mps, fit.used)
        self._root = Separation.of(cost, fit.receiver_m, np.hstack(parts))

    def on_top_of(self, base: frozenset[FaultMode]) -> Solutions:
        """With nothing more than these modes, then with each other, then with each satellite."""
        separation = self._root
        for mode in _in_order(base, self._freed):
            separation = separation.freed(*self._freed[mode])
        return separation.each(self._choices)


def _in_order(chosen: frozenset[FaultMode], modes: Iterable[FaultMode]) -> list[FaultMode]:
    """A set's own order would make the rounding depend on the process."""
    return [mode for mode in modes if mode in chosen] if chosen else []


def _as_if_on_time(fit: Fit) -> Fit:
    """The fit linearised where good timestamps would put it, too far off for its own to reach."""
    offset_s = float(fit.estimate(TIME_OFFSET)[0])
    held = fit.at_time_offset(0.0, stepped(fit.receiver_m, -offset_s * fit.valley_mps))
    model = Linearization(
        replace(fit.problem, modes=held.problem.modes), held.receiver_m, held.values
    )
    return replace(held, model=model, cost=model.cost(fit.noise.effective_mps, fit.used))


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
