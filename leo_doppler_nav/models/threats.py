"""The fault modes: ways in which a receiver may be far worse than its priors say.

Each mode widens the prior of one state, and has a probability. A fit takes on the modes that the
data show. The covariance and the protection level allow for those that the data cannot rule out.
The probabilities are round orders of magnitude; docs/integrity.md lists them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..estimation.noise import WALK_SPAN_S
from ..settings import Settings
from .jacobians import TURN_COUNT
from .observations import Observations
from .state import State
from .states import (
    BASE_CLOCK_DRIFT,
    BASE_CLOCK_STEPS,
    CLOCK_DRIFT,
    CLOCK_STEPS,
    CLOCK_WARM_UP,
    STARTS,
    TIME_DRIFT,
    TIME_OFFSET,
    TROPOSPHERE,
    TURNS,
    VELOCITY,
)

TIMESTAMPS, OSCILLATOR, MOTION, SATELLITE = "timestamps", "oscillator", "motion", "satellite"
ATMOSPHERE = "atmosphere"
# The 1σ on each axis of a change of velocity, when a vehicle drives off or turns.
VEHICLE_MPS = 10.0


@dataclass(frozen=True)
class FaultMode:
    """An error of one state with a 1σ of ``size``, times ``shape`` for each of its columns.

    Attributes:
        threat: What the user can vouch for to rule it out.
        worst_case: Whether the protection level must hold with it, however well the data fit
            without.
        variant: Tells apart modes that differ only in shape.
    """

    threat: str
    state: State
    size: float
    probability: float = field(compare=False)
    worst_case: bool = field(default=False, compare=False)
    variant: int = -1
    shape: Floats | float = field(default=1.0, compare=False)

    @property
    def sigma(self) -> Floats | float:
        return self.size * self.shape

    @property
    def is_walk(self) -> bool:
        return self.state in (CLOCK_STEPS, BASE_CLOCK_STEPS) and self.variant < 0

    @property
    def penalty(self) -> float:
        """−2·log of its prior odds."""
        return float(-2 * np.log(self.probability))


# GPS time is 18 s from UTC and TAI 37 s, and a clock that was set by hand is within a minute.
WRONG_TIME = FaultMode(TIMESTAMPS, TIME_OFFSET, 30.0, 0.1, worst_case=True)


def vouched_for(settings: Settings, observations: Observations) -> set[str]:
    """The threats that the user has ruled out."""
    ruled_out = {
        TIMESTAMPS: settings.time_sigma_s is not None,
        OSCILLATOR: settings.clock != "auto",
        MOTION: settings.motion == "static"
        or (settings.motion == "auto" and observations.motion.any()),
        SATELLITE: settings.trust_satellites,
    }
    return {threat for threat, vouched in ruled_out.items() if vouched}


def fault_modes(
    settings: Settings, observations: Observations, calibrated_time: bool
) -> Iterator[FaultMode]:
    """Those of the receivers that remain. Any satellite may be bad as well."""
    vouched, bases = vouched_for(settings, observations), observations.of_base.shape[1]
    if TIMESTAMPS not in vouched:
        yield WRONG_TIME
        # Timestamps that count samples run with the crystal, or fall behind as samples are lost.
        yield FaultMode(TIMESTAMPS, TIME_DRIFT, 3e-4, 0.01)
        yield FaultMode(TIMESTAMPS, TIME_DRIFT, 3e-3, 0.003)
        if calibrated_time:  # an SDR that is restarted fills its buffers anew
            yield FaultMode(TIMESTAMPS, TIME_OFFSET, 1.5, 0.02)
    if settings.clock in ("auto", "drift") and settings.clock_drift_sigma_mps2 is None:
        for drift in (CLOCK_DRIFT, BASE_CLOCK_DRIFT)[: 1 + bool(bases)]:
            yield FaultMode(OSCILLATOR, drift, 0.03, 0.05)
            yield FaultMode(OSCILLATOR, drift, CLOCK_DRIFT.freed_sigma, 0.02, worst_case=True)
    if OSCILLATOR not in vouched:
        yield from _oscillator_modes(observations.knots_s, bases)
    if MOTION not in vouched:
        yield from _motion_modes(moving=settings.motion == "constant-velocity")
    if settings.troposphere and not np.isnan(observations.orbit_sigma_m).all():
        # Data that are good enough for precise orbits often come with the delay taken out.
        yield FaultMode(ATMOSPHERE, TROPOSPHERE, 2.4, 0.02)


def _oscillator_modes(knots_s: Floats, bases: int) -> Iterator[FaultMode]:
    # A crystal settles by up to a part per million, which is 300 m/s.
    yield FaultMode(OSCILLATOR, CLOCK_WARM_UP, 10.0, 0.02)
    yield FaultMode(OSCILLATOR, CLOCK_WARM_UP, 100.0, 0.02, worst_case=True)
    spans_s = np.diff(knots_s) + 1e-3
    for steps, copies in ((CLOCK_STEPS, 1), (BASE_CLOCK_STEPS, bases))[: 1 + bool(bases)]:
        walk = np.tile(np.sqrt(spans_s / WALK_SPAN_S), copies)
        for size_mps, probability in (1, 0.05), (3, 0.03), (10, 0.02), (30, 0.01), (100, 0.003):
            yield FaultMode(OSCILLATOR, steps, size_mps, probability, shape=walk)
        # A compensated crystal corrects itself in steps of up to some 0.3 ppm, at any moment.
        for knot, shape in enumerate(np.eye(len(walk))):
            probability = 0.05 * spans_s[knot % len(spans_s)] / spans_s.sum()
            yield FaultMode(OSCILLATOR, steps, 40.0, probability, True, knot, shape)


def _motion_modes(*, moving: bool) -> Iterator[FaultMode]:
    """A receiver that is taken to stand may creep, start or stop. One that moves may turn."""
    if moving:
        yield FaultMode(MOTION, TURNS, 0.1, 0.02)
        yield FaultMode(MOTION, TURNS, 1.0, 0.02)
    else:
        yield FaultMode(MOTION, VELOCITY, 0.7, 0.02)
        yield FaultMode(MOTION, VELOCITY, 5.0, 0.02, worst_case=True)
    # A change between two of the times is nearly a sum of changes at both.
    pairs = np.eye(TURN_COUNT - 1, TURN_COUNT) + np.eye(TURN_COUNT - 1, TURN_COUNT, 1)
    for state in (TURNS,) if moving else (TURNS, STARTS):
        for turn, shape in enumerate(np.repeat(pairs, 2, axis=1)):
            for size_mps in 2.0, VEHICLE_MPS:
                yield FaultMode(MOTION, state, size_mps, 0.01 / TURN_COUNT, False, turn, shape)
