"""The table of hypotheses: the fix under each fault of the receiver or of a satellite.

All are scored on one linearisation, by solution separation. The fit reads from it which fault modes
to take on. Fault exclusion, the cause of a misfit and the protection level read the finished table.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..estimation.cost import Cost
from ..estimation.local import stepped
from ..estimation.separation import Choices, Freed, Separation
from ..models import states
from ..models.faults import (
    BAD_ORBIT,
    BAD_PASS,
    BAD_SATELLITE_PROBABILITY,
    BASE,
    FAULT_FREE,
    ODOMETRY,
    OSCILLATOR,
    SATELLITE,
    TIMESTAMPS,
)
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.state import State
from ..models.threats import WRONG_TIME, FaultMode
from ..orbits.geodesy import enu_axes
from .fit import Fit

_SATELLITE_PENALTY = -2 * np.log(BAD_SATELLITE_PROBABILITY)
# Only so many passes and satellites are tried: the suspects, and those on which the fix leans most.
_MOST_TRIED = 12
# A mode that the last round had keeps this advantage, so that a tie cannot alternate for ever.
_HYSTERESIS = 2.0
_MOST_MODES = 6


class Hypothesis(NamedTuple):
    """The modes ``held``, and perhaps one more ``mode``, a bad satellite, or a bad pass."""

    held: frozenset[FaultMode]
    mode: FaultMode | None
    threat: str
    pass_id: int = -1


@dataclass(frozen=True, eq=False)
class HypothesisTable:
    """K hypotheses with their solutions. The first is the fit's own.

    Attributes:
        deviance: −2·log of the posterior probability, less the first one's.
        covered: Whether the user has left it open.
        worst_case: Whether the protection level must hold under it whatever its probability.
        step_m, covariance_m2: Its solution, in east, north and up from the first one's.
    """

    rows: tuple[Hypothesis, ...]
    deviance: Floats
    covered: Bools
    worst_case: Bools
    step_m: Floats
    covariance_m2: Floats
    _scorer: _Scorer

    def estimate(self, row: Hypothesis) -> Floats:
        """The error that a row's further mode would find."""
        assert row.mode is not None
        return self._scorer.under(row.held).estimate(*self._scorer.layout.choice_of(row.mode))


@dataclass(frozen=True, eq=False)
class _Layout:
    """Where the states of some modes have their columns, and which of them each mode frees.

    Column 0 is of zeros. The first of ``choices`` frees it, and so changes nothing.
    """

    modes: tuple[FaultMode, ...]
    span_of: dict[State, Ints]
    choices: tuple[Freed, ...]

    @classmethod
    def of(cls, modes: Sequence[FaultMode], model: Linearization) -> _Layout:
        span_of: dict[State, Ints] = {}
        choices: list[Freed] = [(np.zeros(1, dtype=np.int64), np.ones(1))]
        width = 1
        for mode in modes:
            if mode.state not in span_of:
                span_of[mode.state] = width + np.arange(model.jacobian(mode.state).shape[1])
                width += len(span_of[mode.state])
            span = span_of[mode.state]
            if mode.columns is None:
                choices.append((span, np.full(len(span), mode.size)))
            else:
                choices.append((span[mode.columns], np.asarray(mode.sigma)[mode.columns]))
        return cls(tuple(modes), span_of, tuple(choices))

    def choice_of(self, mode: FaultMode) -> Freed:
        return self.choices[1 + self._index_of[mode]]

    def in_order(self, modes: Iterable[FaultMode]) -> list[FaultMode]:
        """A set's own order would make the rounding depend on the process."""
        return sorted(
            (mode for mode in modes if mode in self._index_of), key=self._index_of.__getitem__
        )

    @cached_property
    def _index_of(self) -> dict[FaultMode, int]:
        return {mode: index for index, mode in enumerate(self.modes)}


class _Scorer:
    """The solutions under any of some modes, from one linearisation."""

    def __init__(
        self,
        model: Linearization,
        cost: Cost,
        at_m: Floats,
        modes: Sequence[FaultMode],
        others: Sequence[Floats] = (),
    ) -> None:
        """``cost`` has no modes. ``others`` are further sets of scaled columns."""
        self.at_m = at_m
        self.layout = _Layout.of(modes, model)
        parts = [np.zeros((len(cost), 1)), *map(model.jacobian, self.layout.span_of)]
        choices = list(self.layout.choices)
        width = sum(part.shape[1] for part in parts)
        for other in others:
            choices.append((width + np.arange(other.shape[1]), np.ones(other.shape[1])))
            width += other.shape[1]
        self.choices = Choices(choices)
        of_height = np.zeros(width, dtype=bool)
        of_height[self.layout.span_of.get(states.HEIGHT, [])] = True
        self._root = Separation.of(cost, at_m, np.hstack([*parts, *others]), of_height)

    def under(self, held: frozenset[FaultMode]) -> Separation:
        separation = self._root
        for mode in self.layout.in_order(held):
            separation = separation.freed(*self.layout.choice_of(mode))
        return separation


def with_likeliest_modes(
    model: Linearization, sigma_mps: Floats, used: Bools, *, walks: bool
) -> Problem:
    """The model's problem with the modes that explain the used observations best.

    Modes with a cause are among them only if the problem is ``doubted``. A random walk can pass for
    noise, so ``walks`` should wait until the noise is known.
    """
    problem = model.problem
    nominal = replace(problem, modes=()) if problem.modes else problem
    modes = [
        mode
        for mode in (() if problem.white_noise else problem.possible_modes)
        if (problem.doubted or not mode.cause) and (walks or not mode.is_walk)
    ]
    if not modes:
        return nominal
    scorer = _Scorer(model, model.under(nominal).cost(sigma_mps, used), model.receiver_m, modes)
    separation = scorer.under(frozenset())
    price = np.array([mode.price for mode in modes])
    if problem.modes:
        price -= _HYSTERESIS * np.array([mode in problem.modes for mode in modes])
    chosen: list[int] = []
    while len(chosen) < _MOST_MODES:
        change = separation.each(scorer.choices).deviance[1:] + price - separation.deviance
        change[chosen] = np.inf
        if not change.min() < 0:
            break
        chosen.append(int(change.argmin()))
        separation = separation.freed(*scorer.layout.choices[1 + chosen[-1]])
    if not chosen:
        return nominal
    return replace(nominal, modes=tuple(modes[k] for k in sorted(chosen)))


def hypothesis_table(fit: Fit, suspects: Bools | None = None) -> HypothesisTable:
    """Each further fault on top of the fit's own modes, and each other explanation of those."""
    problem, taken = fit.problem, frozenset(fit.problem.modes)
    modes, faults = problem.possible_modes, list(_satellite_faults(fit, suspects))
    own = on_time = _scorer_of(fit, faults)
    late_s = abs(fit.estimate(states.TIME_OFFSET)[0])
    if WRONG_TIME in taken and late_s > 4 * states.TIME_OFFSET.linear_within:
        on_time = _scorer_of(_as_if_on_time(fit), faults)
    further = [None, *modes, *[None] * len(faults)]
    of_satellite = np.arange(len(further)) > len(modes)
    passes = [-1] * (1 + len(modes)) + [pass_id for pass_id, _ in faults]
    penalty = np.array([0.0, *(m.penalty for m in modes), *[_SATELLITE_PENALTY] * len(faults)])
    unvouched = not problem.settings.trust_satellites
    covered = np.array([True, *(m.covered for m in modes), *[unvouched] * len(faults)])
    worst_case = np.array([mode is None or mode.worst_case for mode in further]) & covered
    rows, columns, earlier = [], [], set()
    for held in _explanations(taken, modes):
        scorer = own if WRONG_TIME in held else on_time
        found = scorer.under(held).each(scorer.choices)
        differing = scorer.layout.in_order(held ^ taken)
        changed = differing[0].threat if differing else FAULT_FREE
        # The same set of modes can be reached from two explanations, and counts once.
        sets = [held | {mode} if mode else held for mode in further]
        fresh = [k for k, each in enumerate(sets) if of_satellite[k] or each not in earlier]
        fresh = [k for k in fresh if further[k] not in held]
        earlier.update(sets)
        for k in fresh:
            threat = mode.threat if (mode := further[k]) else SATELLITE if k else changed
            rows.append(Hypothesis(held, mode, threat, passes[k]))
        deviance = (
            found.deviance + penalty + sum(mode.penalty for mode in scorer.layout.in_order(held))
        )
        solutions = scorer.at_m + found.step_m, found.covariance_m2
        columns.append(
            [c[fresh] for c in (deviance, covered, worst_case & (held == taken), *solutions)]
        )
    deviance, covered, worst_case, at_m, covariance_m2 = map(
        np.concatenate, zip(*columns, strict=True)
    )
    axes = enu_axes(fit.receiver_m)
    solutions = (at_m - at_m[0]) @ axes.T, axes @ covariance_m2 @ axes.T
    return HypothesisTable(
        tuple(rows), deviance - deviance[0], covered, worst_case, *solutions, own
    )


def shows(table: HypothesisTable) -> Bools:
    """False for a bad satellite or base that neither fits better nor explains a fit's fault."""
    taken = table.rows[0].held
    idle = [row.threat in (SATELLITE, BASE) and row.held >= taken for row in table.rows]
    return ~np.array(idle) | (table.deviance < _SATELLITE_PENALTY)


def _scorer_of(fit: Fit, faults: list[tuple[int, Bools]]) -> _Scorer:
    model, cost = fit.model, fit.cost
    if fit.problem.modes:
        cost = model.under(replace(fit.problem, modes=())).cost(fit.noise.effective_mps, fit.used)
    of_orbit, of_pass = (
        np.hstack([model.jacobian(state) * size for state, size in sizes.items()])
        for sizes in (BAD_ORBIT, BAD_PASS)
    )
    columns = [(of_orbit if pass_id < 0 else of_pass) * mine[:, None] for pass_id, mine in faults]
    return _Scorer(model, cost, fit.receiver_m, fit.problem.possible_modes, columns)


def _as_if_on_time(fit: Fit) -> Fit:
    """The fit linearised where good timestamps would put it, too far off for its own to reach."""
    offset_s = float(fit.estimate(states.TIME_OFFSET)[0])
    held = fit.at_time_offset(0.0, stepped(fit.receiver_m, -offset_s * fit.position_per_second_m))
    problem = replace(fit.problem, modes=held.problem.modes)
    model = Linearization(problem, held.receiver_m, held.values)
    return replace(held, model=model, cost=model.cost(fit.noise.effective_mps, fit.used))


def _explanations(
    taken: frozenset[FaultMode], modes: Sequence[FaultMode]
) -> list[frozenset[FaultMode]]:
    """The fit's modes, those less a threat's, and each of these with wrong timestamps too."""
    doubted = (), (TIMESTAMPS,), (OSCILLATOR,), (TIMESTAMPS, OSCILLATOR), (ODOMETRY,)
    sets = [
        frozenset(m for m in taken if m.threat not in each or not m.covered) for each in doubted
    ]
    if WRONG_TIME in modes:
        sets += [each | {modes[modes.index(WRONG_TIME)]} for each in sets]
    return list(dict.fromkeys(sets))


def _satellite_faults(fit: Fit, suspects: Bools | None) -> Iterator[tuple[int, Bools]]:
    """Each pass, or −1 for a satellite's whole orbit, with its observations."""
    observations = fit.problem.observations
    jacobian = fit.cost.linearize(fit.receiver_m)[1][:-1]
    pull = jacobian @ fit.cost.covariance_m2(fit.receiver_m) @ enu_axes(fit.receiver_m)[:2].T
    influence = np.sum(pull**2, axis=1) * fit.used
    named = np.where(observations.norad_id > 0, observations.norad_id, -1 - observations.pass_id)
    satellite: Ints = np.unique(named, return_inverse=True)[1]
    for group in observations.pass_id, satellite:
        totals, of_pass = np.bincount(group, influence), group is not satellite
        if of_pass and suspects is not None:
            totals = totals + suspects * (totals.max() + 1)
        for each in np.argsort(-totals)[: min(_MOST_TRIED, np.count_nonzero(totals))].tolist():
            yield each if of_pass else -1, group == each
