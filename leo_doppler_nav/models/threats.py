"""The fault modes: ways in which a receiver may be far worse than its priors say.

Each mode widens the prior of one state, and has a probability. A fit takes on the modes that the
data show. The covariance and the protection level allow for those that the data cannot rule out.
Sizes and probabilities come from ``faults.py``. This file gives each fault its shape in a batch.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.whitening import FREE_MPS
from ..limits import WALK_SPAN_S
from ..settings import Settings
from ..vehicles import VEHICLES
from . import faults, odometry_errors, states
from .faults import CARRIER, HEIGHT, MOTION, OSCILLATOR, TIMESTAMPS, FaultModel
from .jacobians import SLEW_COUNT, TURN_COUNT
from .observations import Observations
from .priors import drifts
from .state import State

# Where a prior on the timestamps has come from.
CALIBRATED = "calibrated"
WATCHED = "watched"
# Where a height has come from.
VOUCHED = "vouched"
STATED = "stated"
TERRAIN = "terrain"
# The 1σ of a height that is stated without one.
STATED_HEIGHT_SIGMA_M = 100.0
# The 1σ on each axis of a change of velocity, when a vehicle drives off or turns.
VEHICLE_MPS = VEHICLES["auto"].speed_mps
# A mode that ends in a refusal must be a thousand times likelier than any explanation without it.
REFUSAL_PENALTY = 2 * np.log(1e3)


class Sources(NamedTuple):
    """Where a problem has priors from, beside the user.

    Attributes:
        time: ``CALIBRATED``, or ``WATCHED`` if a navigator has followed the timestamps since.
        height: ``TERRAIN``, or another name for a height that nobody has vouched for.
    """

    calibration: bool = False
    time: str = ""
    height: str = ""


@dataclass(frozen=True)
class FaultMode:
    """An error of one state with a 1σ of ``size``, times ``shape`` for each of its columns.

    Attributes:
        threat: What the user can vouch for to rule it out.
        worst_case: Whether it is the largest of its kind, under which the protection level must
            hold however well the data fit without it.
        variant: Tells apart modes that differ only in shape.
        covered: Whether the covariance and the protection level allow for it.
        cause: If set, a fit that needs the mode gives no fix, and this is the verdict's cause.
    """

    threat: str
    state: State
    size: float
    probability: float = field(compare=False)
    worst_case: bool = field(default=False, compare=False)
    variant: int = -1
    shape: Floats | float = field(default=1.0, compare=False)
    covered: bool = field(default=True, compare=False)
    cause: str | None = field(default=None, compare=False)

    @classmethod
    def of(cls, fault: FaultModel, **others: Any) -> FaultMode:
        """The mode of a row of the table of faults, with any other fields as given."""
        row: dict[str, Any] = {
            "state": fault.state,
            "size": fault.sigma,
            "probability": fault.probability,
        }
        return cls(fault.threat, **row | others)

    @cached_property
    def sigma(self) -> Floats | float:
        return self.size * self.shape

    @cached_property
    def columns(self) -> Ints | None:
        """The state's columns that it frees, if not all."""
        return np.flatnonzero(self.shape) if np.ndim(self.shape) else None

    @property
    def is_walk(self) -> bool:
        return self.state in (states.CLOCK_STEPS, states.BASE_CLOCK_STEPS) and self.variant < 0

    @cached_property
    def penalty(self) -> float:
        """−2·log of its prior odds."""
        return float(-2 * np.log(self.probability))

    @cached_property
    def price(self) -> float:
        """The deviance that it must save for a fit to take it on."""
        return self.penalty + REFUSAL_PENALTY * (self.cause is not None)


WRONG_TIME = FaultMode.of(faults.WRONG_TIME, worst_case=True)
# The fault modes of the timestamps reach this far. A larger error is searched for, and named.
FOLLOWED_S = 2 * WRONG_TIME.size
WRONG_HEIGHT = FaultMode.of(faults.WRONG_HEIGHT, worst_case=True, cause="wrong_height")
MISPLACED_BASE = FaultMode.of(faults.MISPLACED_BASE, worst_case=True, cause=faults.BASE)


def height_source(settings: Settings) -> str | None:
    """Who gives the height: the user, with or without its accuracy, or else perhaps the terrain."""
    if settings.height_sigma_m is not None:
        return VOUCHED
    if settings.height_m is not None:
        return STATED
    return TERRAIN if VEHICLES[settings.vehicle].grounded else None


def _mistake(threat: str, state: State, size: float, cause: str) -> FaultMode:
    """What the user has stated or ruled out may still be wrong, and is then named."""
    return FaultMode(threat, state, size, 0.5, worst_case=True, covered=False, cause=cause)


def fault_modes(
    settings: Settings, observations: Observations, sources: Sources
) -> Iterator[FaultMode]:
    """Those of the receivers. Any satellite may be bad as well."""
    yield from _timestamp_modes(settings, observations, sources.time)
    yield from _oscillator_modes(settings, observations)
    if settings.clock == "none" or sources.calibration:
        cause = "clock" if settings.clock == "none" else "calibration"
        yield _mistake(OSCILLATOR, states.CLOCK_OFFSET, FREE_MPS, cause)
    yield from _motion_modes(settings, observations)
    yield from _odometry_modes(settings, observations)
    yield _mistake(CARRIER, states.CARRIER_SCALE, 0.3, "wrong_carrier")
    if sources.height == TERRAIN:
        yield FaultMode.of(faults.WRONG_TERRAIN, cause=TERRAIN)
    elif sources.height or height_source(settings) == STATED:
        yield WRONG_HEIGHT
    elif settings.height_m is not None:  # from the sea to the summits
        yield _mistake(HEIGHT, states.HEIGHT, 5_000.0, "wrong_height")
    if observations.base.any():
        stated = settings.base_sigma_m is not None
        yield replace(MISPLACED_BASE, covered=not stated)
    if observations.has_arcs:
        yield FaultMode.of(faults.LATE_POSITIONS, worst_case=True)
        yield FaultMode.of(faults.BIASED_PASSES, worst_case=True)
        yield FaultMode.of(faults.BIASED_POSITIONS, covered=False)
    has_precise_orbit = ~np.isnan(observations.orbit_sigma_m[:, 0]) & ~observations.on_arc
    if settings.troposphere and has_precise_orbit.any():
        yield FaultMode.of(faults.NO_TROPOSPHERE)


def _offset_modes(settings: Settings, source: str) -> Iterator[FaultMode]:
    """Those of the timestamps' offset from UTC."""
    cause = "calibration" if source else None
    if settings.time_sigma_s is not None or source == WATCHED:
        if (settings.time_sigma_s or 0) < WRONG_TIME.size:
            yield _mistake(TIMESTAMPS, states.TIME_OFFSET, FOLLOWED_S, cause or "time_offset")
    else:
        yield replace(WRONG_TIME, cause=cause)
        if source:
            yield FaultMode.of(faults.NEW_LATENCY, cause=cause)


def _timestamp_modes(
    settings: Settings, observations: Observations, source: str
) -> Iterator[FaultMode]:
    if not observations.only_arcs:
        yield from _offset_modes(settings, source)
    if settings.time_sigma_s is not None:
        return
    if source != WATCHED:
        yield from map(FaultMode.of, faults.TIME_DRIFTS)
    # A slew that starts between two of the knots is nearly a sum of slews from both.
    chance = faults.TIME_SLEW.probability / SLEW_COUNT
    slew = FaultMode.of(faults.TIME_SLEW, state=states.TIME_SLEWS, probability=chance)
    for knot, shape in enumerate(np.eye(SLEW_COUNT) + np.eye(SLEW_COUNT, k=1)):
        yield replace(slew, variant=knot, shape=shape)
    step = FaultMode.of(faults.TIME_STEP, state=states.TIME_STEPS)
    yield from _at_each_knot(step, np.diff(observations.knots_s))
    if observations.of_front_end.size:
        yield FaultMode.of(faults.TUNER_LATENCY, worst_case=True)


def _at_each_knot(step: FaultMode, spans_s: Floats) -> Iterator[FaultMode]:
    """A step at each knot, the likelier the longer the span that it stands for."""
    chances = (step.probability * (spans_s + 1e-3) / (spans_s + 1e-3).sum()).tolist()
    for knot, shape in enumerate(np.eye(len(spans_s))):
        yield FaultMode(
            step.threat, step.state, step.size, chances[knot], step.worst_case, knot, shape
        )


def _oscillator_modes(settings: Settings, observations: Observations) -> Iterator[FaultMode]:
    """Those of the rover's oscillator, and of each base station's."""
    unvouched = settings.clock == "auto"
    drift_states = [states.CLOCK_DRIFT]
    receiver_counts = {states.CLOCK_STEPS: 1}
    if base_count := observations.of_base.shape[1]:
        drift_states.append(states.BASE_CLOCK_DRIFT)
        receiver_counts[states.BASE_CLOCK_STEPS] = base_count
    if settings.clock in ("auto", "drift") and settings.clock_drift_sigma_mps2 is None:
        for drift in drift_states:
            yield FaultMode.of(faults.SLOW_DRIFT, state=drift, covered=unvouched)
            yield FaultMode.of(faults.WARM_UP, state=drift, worst_case=True, covered=unvouched)
    else:
        yield _mistake(OSCILLATOR, states.CLOCK_DRIFT, faults.WARM_UP.sigma, "clock")
    if not unvouched:
        return
    yield FaultMode.of(faults.SMALL_SETTLING)
    yield FaultMode.of(faults.LARGE_SETTLING, worst_case=True)
    spans_s = np.diff(observations.knots_s) + 1e-3
    for steps, count in receiver_counts.items():
        shape = np.tile(np.sqrt(spans_s / WALK_SPAN_S), count)
        for walk in faults.FREQUENCY_WALKS:
            yield FaultMode.of(walk, state=steps, shape=shape)
        chance = faults.FREQUENCY_STEP.probability * count
        step = FaultMode.of(faults.FREQUENCY_STEP, state=steps, probability=chance, worst_case=True)
        yield from _at_each_knot(step, np.tile(spans_s, count))


def odometry_may_fail(settings: Settings, observations: Observations) -> bool:
    """Whether there is odometry, and the user has not vouched that there is no other motion."""
    return bool(observations.motion.any()) and settings.motion != "static"


def _odometry_modes(settings: Settings, observations: Observations) -> Iterator[FaultMode]:
    """The odometry may fail at any time, for a while or for good.

    If the user trusts it, the level allows only for a fault that the data show.
    """
    if not odometry_may_fail(settings, observations):
        return
    reported_mps = odometry_errors.reported_speed_mps(observations)
    possible_mps = max(reported_mps, VEHICLES[settings.vehicle].speed_mps)
    sizes_mps = odometry_errors.column_sizes_mps(reported_mps, possible_mps)
    mode_of = partial(FaultMode.of, covered=not settings.trust_odometry)
    walk_mps = np.outer(odometry_errors.random_walk(observations), sizes_mps).ravel()
    for fault in faults.ODOMETRY_WALKS:
        yield mode_of(fault, shape=walk_mps)
    episodes_mps = [np.outer(changes, sizes_mps).ravel() for changes in odometry_errors.episodes()]
    for fault in faults.ODOMETRY_EPISODES:
        chance = fault.probability / len(episodes_mps)
        for variant, shape in enumerate(episodes_mps):
            yield mode_of(fault, probability=chance, variant=variant, shape=shape)


def _motion_modes(settings: Settings, observations: Observations) -> Iterator[FaultMode]:
    """A receiver that seems to stand may creep, start or stop. One that moves may turn or drift."""
    moving, velocity = settings.motion == "constant-velocity", states.VELOCITY
    vehicle, reported = VEHICLES[settings.vehicle], observations.motion.any()
    if not moving:
        yield _mistake(MOTION, velocity, 30.0, MOTION)
    if drifts(settings):  # the weather may be rougher than usual
        yield FaultMode(MOTION, states.DRIFT_WALK, 3 * vehicle.drift_walk_mps[1], 0.03)
    if settings.motion == "static" or (reported and not moving and settings.vehicle != "auto"):
        return
    if reported and not moving:  # odometry sees neither current nor wind
        for kind, worst_case in (VEHICLES["boat"], False), (VEHICLES["air"], True):
            yield FaultMode(MOTION, velocity, kind.drift_mps, 0.05, worst_case)
            yield FaultMode(MOTION, states.DRIFT_WALK, kind.drift_walk_mps[1], 0.03)
        return
    if moving:
        yield FaultMode(MOTION, states.TURNS, 0.1, 0.02, cause=MOTION)
        yield FaultMode(MOTION, states.TURNS, 1.0, 0.02, cause=MOTION)
    else:
        cause = None if settings.vehicle == "ground" else MOTION
        yield FaultMode(MOTION, velocity, 0.7, 0.02, cause=cause)
        yield FaultMode(MOTION, velocity, 5.0, 0.02, worst_case=True, cause=cause)
        yield FaultMode(MOTION, velocity, VEHICLES["air"].speed_mps, 0.003, cause=cause)
    # A change between two of the times is nearly a sum of changes at both.
    pairs = np.eye(TURN_COUNT - 1, TURN_COUNT) + np.eye(TURN_COUNT - 1, TURN_COUNT, 1)
    for state in (states.TURNS,) if moving else (states.TURNS, states.STARTS):
        for turn, shape in enumerate(np.repeat(pairs, 2, axis=1)):
            for size_mps in 2.0, max(vehicle.speed_mps, VEHICLE_MPS):
                chance = 0.01 / TURN_COUNT
                yield FaultMode(MOTION, state, size_mps, chance, False, turn, shape, cause=MOTION)
