"""The tape as one linear Gaussian model, about a reference track that the smoother improves."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...estimation.kalman_smoother import LinearStep
from ...models.faults import WRONG_START_SIGMA_M
from ...settings import Settings
from ..filter import signal_dynamics
from ..frame import scale_variance
from ..motion import Propagation, as_complex, product_matrix
from ..records import ODOMETRY, START
from ..state import (
    DEVIATION,
    DRIFT,
    FRAME,
    HEADING_DRIFT,
    HORIZONTAL,
    OWN_VELOCITY,
    POSITION,
    VEHICLE_STATES,
    Layout,
    StateEntry,
)
from .tape import TapedEpoch

VEHICLE = slice(VEHICLE_STATES)
SIGNALS = slice(VEHICLE_STATES, None)
# Stands for a state that has no place in the epoch before.
NEW = -1
# The 1σ of the frame's angle where only the reference tells it, which must then count for nothing.
_ANY_ANGLE_RAD = 1.0
# A measurement with this factor on its variance has no effect, until it is found to fit after all.
_REJECTED_FACTOR = 1e12
# Beyond this many σ, a measurement that may be an outlier quickly loses its weight.
_OUTLIER_SIGMAS = 3.0


@dataclass(eq=False, slots=True)
class EpochModel:
    """One epoch, under the hypotheses that the smoother holds.

    Attributes:
        source: For each state, its index in the epoch before, or ``NEW``.
        reference: The vehicle's states, about which the motion after this epoch is linearised.
        jumps: For each state, the variance of a sudden change at the start of the epoch. Those of
            the frame are along it and across it, which is its scale and its angle.
        jump_effect: How such changes of the vehicle's states move those at the end of the epoch.
        inflation: The factor on each measurement's variance that keeps outliers out.
    """

    taped: TapedEpoch
    source: Ints
    coasts: bool
    left_out: frozenset[str]
    reference: Floats
    jumps: Floats
    jacobian: Floats
    values: Floats
    variance: Floats
    gated: Bools
    inflation: Floats
    transition: Floats = field(init=False)
    shift: Floats = field(init=False)
    noise: Floats = field(init=False)
    jump_effect: Floats = field(init=False)

    @classmethod
    def of(
        cls,
        taped: TapedEpoch,
        before: TapedEpoch | None,
        left_out: frozenset[str],
        reference: Floats,
    ) -> EpochModel:
        """``left_out`` names the aids that are not to be used."""
        coasts = ODOMETRY in left_out or taped.step is None or taped.step.odometry is None
        used = [each for each in taped.measurements if each.aid not in left_out]
        jacobian = np.zeros((len(used), taped.layout.size))
        for row, each in zip(jacobian, used, strict=True):
            # States may have been added later in the epoch.
            row[: each.jacobians.shape[1]] = each.jacobians[int(coasts), : len(row)]
        return cls(
            taped=taped,
            source=_sources(taped, before),
            coasts=coasts,
            left_out=left_out,
            reference=reference,
            jumps=np.zeros(taped.layout.size),
            jacobian=jacobian,
            values=np.array([each.value for each in used]),
            variance=np.array([each.variances[coasts] for each in used]),
            gated=np.array([each.gated for each in used], dtype=bool),
            inflation=np.array([1.0 if each.accepted else _REJECTED_FACTOR for each in used]),
        )

    @property
    def duration_s(self) -> float:
        return 0.0 if self.taped.step is None else self.taped.step.duration_s

    def linearise(self, before: EpochModel | None) -> None:
        """Set the transition, its shift and its noise, about the references."""
        size = len(self.source)
        self.transition = np.zeros((size, 0 if before is None else len(before.source)))
        self.shift = np.zeros(size)
        self.noise = np.zeros((size, size))
        if before is None:
            self._begin_vehicle()
        else:
            self._propagate_vehicle(before)
            self._propagate_signals()
        self._begin_signals()

    def step(self) -> LinearStep:
        noise = self.noise + np.diag(self.jumps)
        of_jumps = self.jump_effect * self.jumps[VEHICLE] @ self.jump_effect.T
        noise[VEHICLE, VEHICLE] = self.noise[VEHICLE, VEHICLE] + of_jumps
        variance = self.variance * self.inflation
        return LinearStep(self.transition, self.shift, noise, self.jacobian, self.values, variance)

    def reweigh(self, smoothed: Floats) -> None:
        """One step of iteratively reweighted least squares, with a redescending weight."""
        squares = (self.values - self.jacobian @ smoothed) ** 2 / self.variance
        inflation = np.clip(squares / _OUTLIER_SIGMAS**2, 1.0, math.sqrt(_REJECTED_FACTOR)) ** 2
        self.inflation = np.where(self.gated, inflation, self.inflation)

    def _begin_vehicle(self) -> None:
        assert self.taped.vehicle_prior is not None
        self.shift[VEHICLE], self.noise[VEHICLE, VEHICLE] = self.taped.vehicle_prior
        if START in self.left_out and self.taped.live.anchor == START:
            self.noise[HORIZONTAL, HORIZONTAL] += WRONG_START_SIGMA_M**2 * np.eye(2)
        if not self.shift[FRAME].any():
            self._free_frame(_frame_axes(self.reference), self.taped.settings)
        self.jump_effect = _jump_axes(self.reference)

    def _free_frame(self, axes: Floats, settings: Settings) -> None:
        """The scale is known, and hindsight gives the angle at which that is a linear statement."""
        self.shift[FRAME] = axes[:, 0]
        variances = np.array([scale_variance(settings, 0.0), _ANY_ANGLE_RAD**2])
        self.noise[FRAME, FRAME] = axes * variances @ axes.T

    def _propagate_vehicle(self, before: EpochModel) -> None:
        taped = self.taped
        restart = _frame_restart(taped, before.reference, self.reference)
        reference = restart.transition[0] @ before.reference + restart.shift[0]
        transition = np.eye(VEHICLE_STATES)
        shift = np.zeros(VEHICLE_STATES)
        noise = np.zeros((VEHICLE_STATES, VEHICLE_STATES))
        if taped.step is not None:
            levels = taped.live.levels[None]
            motion = Propagation.of(reference[None], levels, np.array([self.coasts]), taped.step)
            transition, shift, noise = (each[0] for each in motion)
        shift[POSITION] -= taped.origin_shift_m
        if taped.is_restart:
            turn = _turn_of_axes(before.taped.axes, taped.axes)
            transition = turn @ transition
            shift = turn @ shift
            noise = turn @ noise @ turn.T
        self.transition[VEHICLE, VEHICLE] = transition @ restart.transition[0]
        self.shift[VEHICLE] = transition @ restart.shift[0] + shift
        self.noise[VEHICLE, VEHICLE] = transition @ restart.noise[0] @ transition.T + noise
        self.jump_effect = transition @ _jump_axes(reference)

    def _propagate_signals(self) -> None:
        layout = self.taped.layout
        kept = VEHICLE_STATES + np.flatnonzero(self.source[SIGNALS] != NEW)
        if not len(kept):
            return
        self.transition[kept, self.source[kept]] = 1.0
        dynamics = signal_dynamics(layout)
        self.transition[dynamics.integrals] += self.duration_s * self.transition[dynamics.rates]
        [variance] = dynamics.walk_variances(self.taped.live.levels[None], self.duration_s)
        np.fill_diagonal(self.noise[SIGNALS, SIGNALS], variance)
        of_rates = variance[dynamics.rates - VEHICLE_STATES]
        self.noise[dynamics.integrals, dynamics.integrals] += of_rates * self.duration_s**2 / 3
        self.noise[dynamics.integrals, dynamics.rates] = of_rates * self.duration_s / 2
        self.noise[dynamics.rates, dynamics.integrals] = of_rates * self.duration_s / 2

    def _begin_signals(self) -> None:
        for birth in self.taped.births:
            index = _places(birth.entries, self.taped.layout)
            is_new = (index != NEW) & (self.source[index] == NEW)
            index = index[is_new]
            self.shift[index] = birth.mean[is_new]
            self.noise[index] = 0.0
            self.noise[:, index] = 0.0
            self.noise[np.ix_(index, index)] = birth.covariance[np.ix_(is_new, is_new)]


def _frame_axes(reference: Floats) -> Floats:
    """The columns point along the frame and to its left."""
    return product_matrix(np.exp(1j * np.angle(as_complex(reference[FRAME]))))


def _jump_axes(reference: Floats) -> Floats:
    axes = np.eye(VEHICLE_STATES)
    axes[FRAME, FRAME] = _frame_axes(reference)
    return axes


_NO_RESTART = Propagation(
    transition=np.eye(VEHICLE_STATES)[None],
    shift=np.zeros((1, VEHICLE_STATES)),
    noise=np.zeros((1, VEHICLE_STATES, VEHICLE_STATES)),
)


def _frame_restart(taped: TapedEpoch, before: Floats, after: Floats) -> Propagation:
    """Odometry that restarts turns its frame. The references are from either side of that."""
    if taped.frame_turn is None:
        return _NO_RESTART
    restart = Propagation(*(each.copy() for each in _NO_RESTART))
    turn_rad, sigma_rad = taped.frame_turn
    if sigma_rad >= math.pi:
        # It has been mended, so what it had taught is void.
        for states in (HEADING_DRIFT, DEVIATION):
            restart.transition[0, states] = 0.0
    elif taped.settings.odometry_heading_sigma_deg is not None:
        return _NO_RESTART
    if sigma_rad >= _ANY_ANGLE_RAD:
        turn_rad = cmath.phase(as_complex(after[FRAME])) - cmath.phase(as_complex(before[FRAME]))
    turn = product_matrix(np.exp(1j * np.array(turn_rad)))
    restart.transition[0, FRAME, FRAME] = turn
    left = turn @ _frame_axes(before)[:, 1]
    restart.noise[0, FRAME, FRAME] = min(sigma_rad, _ANY_ANGLE_RAD) ** 2 * np.outer(left, left)
    return restart


def _turn_of_axes(old: Floats, new: Floats) -> Floats:
    """Takes the vehicle's horizontal vectors from one filter's axes to another's."""
    rotation = new @ old.T
    angle_rad = np.arctan2(rotation[1, 0], rotation[0, 0])
    turn = np.eye(VEHICLE_STATES)
    for states in (HORIZONTAL, DRIFT, OWN_VELOCITY, FRAME):
        turn[states, states] = product_matrix(np.exp(1j * angle_rad))
    return turn


def _sources(taped: TapedEpoch, before: TapedEpoch | None) -> Ints:
    """After a restart the navigator opens all states anew, but they are the same errors."""
    if before is None:
        return np.full(taped.layout.size, NEW)
    if taped.layout is before.layout:
        return _in_order(taped.layout.size)
    source = np.append(np.arange(VEHICLE_STATES), _places(taped.layout.entries, before.layout))
    for birth in () if taped.is_restart else taped.births:
        index = _places(birth.entries, taped.layout)
        source[index[index != NEW]] = NEW
    return source


@lru_cache(maxsize=256)
def _in_order(size: int) -> Ints:
    return np.arange(size)


def _places(entries: tuple[StateEntry, ...], layout: Layout) -> Ints:
    """Where each entry is in a layout, or ``NEW``. A state's columns keep their order."""
    columns: Counter[tuple] = Counter()
    places = []
    for entry in entries:
        of_state = layout.of(entry.state, entry.key)
        column = columns[entry.state, entry.key]
        columns[entry.state, entry.key] += 1
        places.append(of_state[column] if column < len(of_state) else NEW)
    return np.array(places, dtype=np.int64)
