"""The fault modes: ways in which a receiver may be far worse than its priors say.

Each mode widens the prior of one state, and has a probability. A fit takes on the modes that the
data show. The covariance and the protection level allow for those that the data cannot rule out.
The probabilities are round orders of magnitude; docs/integrity.md lists them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.whitening import FREE_MPS
from ..limits import WALK_SPAN_S
from ..settings import Settings
from ..vehicles import VEHICLES
from . import states
from .jacobians import SLEW_COUNT, TURN_COUNT
from .observations import Observations
from .priors import drifts
from .state import State

TIMESTAMPS, OSCILLATOR, MOTION, SATELLITE = "timestamps", "oscillator", "motion", "satellite"
ATMOSPHERE, CARRIER, HEIGHT, BASE = "atmosphere", "carrier", "height", "base"
CALIBRATED, WATCHED = "calibrated", "watched"
VOUCHED, STATED, TERRAIN = "vouched", "stated", "terrain"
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


# GPS time is 18 s from UTC and TAI 37 s, and a clock that was set by hand is within a minute.
WRONG_TIME = FaultMode(TIMESTAMPS, states.TIME_OFFSET, 30.0, 0.1, worst_case=True)
# The fault modes of the timestamps reach this far. A larger error is searched for, and named.
FOLLOWED_S = 2 * WRONG_TIME.size
# Feet for metres, a lost digit, or a climb since GNSS went.
WRONG_HEIGHT = FaultMode(HEIGHT, states.HEIGHT, 3_000.0, 0.03, True, cause="wrong_height")
# A position from a map, or a wrong digit.
MISPLACED_BASE = FaultMode(BASE, states.BASE_POSITION, 1e3, 0.01, True, cause=BASE)
# A compensated crystal that is warming up drifts by a part per million in a quarter of an hour.
_WARMING_MPS2 = 0.3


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
    yield _mistake(CARRIER, states.CARRIER_SCALE, 0.3, "wrong_carrier")
    if sources.height == TERRAIN:  # a tower, a gorge, or a hole in the map
        yield FaultMode(HEIGHT, states.HEIGHT, 1_000.0, 0.01, cause=TERRAIN)
    elif sources.height or height_source(settings) == STATED:
        yield WRONG_HEIGHT
    elif settings.height_m is not None:  # from the sea to the summits
        yield _mistake(HEIGHT, states.HEIGHT, 5_000.0, "wrong_height")
    if observations.base.any():
        stated = settings.base_sigma_m is not None
        yield replace(MISPLACED_BASE, covered=not stated)
    if settings.troposphere and not np.isnan(observations.orbit_sigma_m).all():
        # Data that are good enough for precise orbits often come with the delay taken out.
        yield FaultMode(ATMOSPHERE, states.TROPOSPHERE, 2.4, 0.02)


def _timestamp_modes(settings: Settings, seen: Observations, source: str) -> Iterator[FaultMode]:
    offset, cause = states.TIME_OFFSET, "calibration" if source else None
    if settings.time_sigma_s is not None or source == WATCHED:
        if (settings.time_sigma_s or 0) < WRONG_TIME.size:
            yield _mistake(TIMESTAMPS, offset, FOLLOWED_S, cause or "time_offset")
    else:
        yield replace(WRONG_TIME, cause=cause)
        if source:  # an SDR that is restarted fills its buffers anew
            yield FaultMode(TIMESTAMPS, offset, 1.5, 0.02, cause=cause)
    if settings.time_sigma_s is not None:
        return
    # Timestamps that count samples run with the crystal, or fall behind as samples are lost.
    for size, probability in ((3e-4, 0.01), (3e-3, 0.003)) if source != WATCHED else ():
        yield FaultMode(TIMESTAMPS, states.TIME_DRIFT, size, probability)
    # NTP slews a clock by up to 500 ppm. A start between two times is nearly a sum of both.
    for knot, shape in enumerate(np.eye(SLEW_COUNT) + np.eye(SLEW_COUNT, k=1)):
        yield FaultMode(TIMESTAMPS, states.TIME_SLEWS, 4e-4, 0.01 / SLEW_COUNT, False, knot, shape)
    yield from _steps(TIMESTAMPS, states.TIME_STEPS, 2.0, 0.02, np.diff(seen.knots_s), False)
    if seen.of_front_end.size:
        yield FaultMode(TIMESTAMPS, states.TUNER_LATENCY, 1.0, 0.1, worst_case=True)


def _steps(
    threat: str, state: State, size: float, probability: float, spans_s: Floats, worst_case: bool
) -> Iterator[FaultMode]:
    """A step at each knot, the likelier the longer the span that it stands for."""
    chances = (probability * (spans_s + 1e-3) / (spans_s + 1e-3).sum()).tolist()
    for knot, shape in enumerate(np.eye(len(spans_s))):
        yield FaultMode(threat, state, size, chances[knot], worst_case, knot, shape)


def _oscillator_modes(settings: Settings, observations: Observations) -> Iterator[FaultMode]:
    bases, unvouched = observations.of_base.shape[1], settings.clock == "auto"
    if settings.clock in ("auto", "drift") and settings.clock_drift_sigma_mps2 is None:
        for drift in (states.CLOCK_DRIFT, states.BASE_CLOCK_DRIFT)[: 1 + bool(bases)]:
            yield FaultMode(OSCILLATOR, drift, 0.03, 0.05, covered=unvouched)
            yield FaultMode(OSCILLATOR, drift, _WARMING_MPS2, 0.02, True, covered=unvouched)
    else:
        yield _mistake(OSCILLATOR, states.CLOCK_DRIFT, _WARMING_MPS2, "clock")
    if not unvouched:
        return
    # A crystal settles by up to a part per million, which is 300 m/s.
    yield FaultMode(OSCILLATOR, states.CLOCK_WARM_UP, 10.0, 0.02)
    yield FaultMode(OSCILLATOR, states.CLOCK_WARM_UP, 100.0, 0.02, worst_case=True)
    spans_s = np.diff(observations.knots_s) + 1e-3
    receivers = (states.CLOCK_STEPS, 1), (states.BASE_CLOCK_STEPS, bases)
    for steps, copies in receivers[: 1 + bool(bases)]:
        walk = np.tile(np.sqrt(spans_s / WALK_SPAN_S), copies)
        for size_mps, probability in (1, 0.05), (3, 0.03), (10, 0.02), (30, 0.01), (100, 0.003):
            yield FaultMode(OSCILLATOR, steps, size_mps, probability, shape=walk)
        # A compensated crystal corrects itself in steps of up to some 0.3 ppm, at any moment.
        yield from _steps(OSCILLATOR, steps, 40.0, 0.05 * copies, np.tile(spans_s, copies), True)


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
