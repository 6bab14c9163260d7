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
from .observations import Observations
from .states import (
    CLOCK_DRIFT,
    CLOCK_STEPS,
    CLOCK_WARM_UP,
    TIME_DRIFT,
    TIME_OFFSET,
    TURN_COUNT,
    VELOCITY,
    VELOCITY_CHANGES,
    State,
)

TIMESTAMPS, OSCILLATOR, MOTION, SATELLITE = "timestamps", "oscillator", "motion", "satellite"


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
        return self.state is CLOCK_STEPS and self.variant < 0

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
        MOTION: settings.motion == "static" or observations.motion.any(),
        SATELLITE: settings.trust_satellites,
    }
    return {threat for threat, vouched in ruled_out.items() if vouched}


def fault_modes(settings: Settings, observations: Observations) -> Iterator[FaultMode]:
    """Those of the receiver that remain. Any satellite may be bad as well."""
    vouched = vouched_for(settings, observations)
    if TIMESTAMPS not in vouched:
        yield WRONG_TIME
        # Timestamps that count samples run with the crystal, or fall behind as samples are lost.
        yield FaultMode(TIMESTAMPS, TIME_DRIFT, 3e-4, 0.01)
        yield FaultMode(TIMESTAMPS, TIME_DRIFT, 3e-3, 0.003)
    if settings.clock in ("auto", "drift") and settings.clock_drift_sigma_mps2 is None:
        yield FaultMode(OSCILLATOR, CLOCK_DRIFT, 0.03, 0.05)
        yield FaultMode(OSCILLATOR, CLOCK_DRIFT, CLOCK_DRIFT.freed_sigma, 0.02, worst_case=True)
    if OSCILLATOR not in vouched:
        yield from _oscillator_modes(observations.knots_s)
    if MOTION not in vouched:
        yield FaultMode(MOTION, VELOCITY, 0.7, 0.02)
        yield FaultMode(MOTION, VELOCITY, 5.0, 0.02, worst_case=True)
        for turn, shape in enumerate(np.repeat(np.eye(TURN_COUNT), 2, axis=1)):
            yield FaultMode(MOTION, VELOCITY_CHANGES, 3.0, 0.01 / TURN_COUNT, False, turn, shape)


def _oscillator_modes(knots_s: Floats) -> Iterator[FaultMode]:
    # A crystal settles by up to a part per million, which is 300 m/s.
    yield FaultMode(OSCILLATOR, CLOCK_WARM_UP, 10.0, 0.02)
    yield FaultMode(OSCILLATOR, CLOCK_WARM_UP, 100.0, 0.02, worst_case=True)
    spans_s = np.diff(knots_s) + 1e-3
    for size_mps, probability in (1, 0.05), (3, 0.03), (10, 0.02), (30, 0.01), (100, 0.003):
        walk = np.sqrt(spans_s / WALK_SPAN_S)
        yield FaultMode(OSCILLATOR, CLOCK_STEPS, size_mps, probability, shape=walk)
    # A compensated crystal corrects itself in steps of up to some 0.3 ppm, at any moment.
    for knot, shape in enumerate(np.eye(len(spans_s))):
        probability = 0.05 * spans_s[knot] / spans_s.sum()
        yield FaultMode(OSCILLATOR, CLOCK_STEPS, 40.0, probability, True, knot, shape)
