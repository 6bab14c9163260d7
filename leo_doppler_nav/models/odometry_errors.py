"""The shapes that a fault of the odometry can have within one batch.

Horizontal motion is a complex number here, east + i·north. From each of some times on, the
reported velocity may be wrong by a complex factor, and by a constant:

| error | faults |
| --- | --- |
| a real factor | wheels that slip or spin |
| an imaginary factor | a compass or a gyro that is off |
| a constant | a ferry; wheels that freeze |

The track may also jump at each of those times. That stands for a fault too short to be seen, and
for one that begins between two of them. Every unknown is in metres a second.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..limits import WALK_SPAN_S
from .geometry import Displacement, Geometry
from .observations import Observations

Complexes = NDArray[np.complex128]

# The onsets' ages as shares of the batch. They are closer towards its end, where a fault moves the
# fix most and shows least.
_ONSET_AGES = np.linspace(1.0, 0.1, 13) ** 2
ONSET_COUNT = len(_ONSET_AGES)
# A fault may last for so many intervals between onsets, or to the end.
_EPISODE_LENGTHS = (1, 2, 4, 8)


@dataclass(frozen=True, eq=False)
class ErrorShapes:
    """N×(3·``ONSET_COUNT``): the errors of offset and velocity for each complex unknown."""

    offset_s: Complexes
    velocity: Complexes


def level_motion(observations: Observations) -> tuple[Complexes, Complexes]:
    """The reported horizontal offsets and velocities."""
    level = observations.motion[..., 0] + 1j * observations.motion[..., 1]
    return level[:, 0], level[:, 1]


def reported_speed_mps(observations: Observations) -> float:
    """The RMS of the reported horizontal speed. It is never quite 0, so that it can divide."""
    velocity_mps = level_motion(observations)[1][observations.of_rover]
    return float(np.sqrt(np.sum(np.abs(velocity_mps) ** 2) / max(len(velocity_mps), 1))) + 1e-6


@lru_cache(maxsize=2)
def _shapes(observations: Observations) -> ErrorShapes:
    offset_m, velocity_mps = level_motion(observations)
    to_end_s = observations.to_end_s[:, None]
    onsets_s = to_end_s.min() * _ONSET_AGES
    since = to_end_s >= onsets_s
    order = observations.latest_first[::-1]
    at_onsets_m = np.interp(onsets_s, observations.to_end_s[order], offset_m[order])
    speed_mps = reported_speed_mps(observations)

    by_factor_s = np.where(since, offset_m[:, None], at_onsets_m) / speed_mps
    by_constant_s = np.maximum(to_end_s, onsets_s)
    by_jump_s = ~since * np.gradient(onsets_s) / 2
    offset_s = np.stack([by_factor_s, by_constant_s, by_jump_s], axis=-1)
    velocity = np.stack([since * velocity_mps[:, None] / speed_mps, since, 0 * since], axis=-1)
    return ErrorShapes(offset_s.reshape(len(since), -1), velocity.reshape(len(since), -1))


def rate_columns(geometry: Geometry, offset: Complexes, velocity: Complexes) -> Floats:
    """The range rates' derivatives by the real and the imaginary part of a factor on each of m
    motions. Those are N×m offsets and velocities, and the result is N×2m.
    """
    by_position = geometry.by_position()
    by_velocity = geometry.by_velocity() - by_position * geometry.observations.to_end_s[:, None]
    both = (by_position[..., :2] @ [1, 1j])[..., None] * np.conj(offset)
    both += (by_velocity[..., :2] @ [1, 1j])[..., None] * np.conj(velocity)
    return both.view(np.float64)


def jacobian(geometry: Geometry) -> Floats:
    shapes = _shapes(geometry.observations)
    return rate_columns(geometry, shapes.offset_s, shapes.velocity)


def apply(moved: Displacement, value_mps: Floats) -> None:
    shapes = _shapes(moved.observations)
    unknowns_mps = value_mps[..., 0::2] + 1j * value_mps[..., 1::2]
    moved.offset_enu_m = moved.offset_enu_m + as_enu(np.sum(shapes.offset_s * unknowns_mps, -1))
    added_mps = as_enu(np.sum(shapes.velocity * unknowns_mps, -1))
    moved.velocity_enu_mps = moved.velocity_enu_mps + added_mps


def as_enu(level: Complexes) -> Floats:
    return np.stack([level.real, level.imag, np.zeros(level.shape)], axis=-1)


def episodes() -> Iterator[Floats]:
    """For each stretch of time that a fault may last, 1 at the onsets where the error changes."""
    for first in range(ONSET_COUNT):
        ends = [first + length for length in _EPISODE_LENGTHS if first + length < ONSET_COUNT]
        for last in (*ends, first):
            changes = np.zeros(ONSET_COUNT)
            changes[[first, last]] = 1.0
            yield changes


def random_walk(observations: Observations) -> Floats:
    """The changes at each onset of a random walk that has a 1σ of 1 after ten minutes."""
    spans_s = np.gradient(observations.to_end_s.min() * _ONSET_AGES)
    return np.sqrt(spans_s / WALK_SPAN_S)


def column_sizes_mps(reported_mps: float, possible_mps: float) -> Floats:
    """The sizes of one onset's columns: the factor's, the constant's and the jump's."""
    return np.repeat([reported_mps, possible_mps, possible_mps], 2)
