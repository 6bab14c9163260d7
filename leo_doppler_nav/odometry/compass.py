"""Odometry from a speed and a compass, which each come at their own times."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from .integration import LONGEST_STEP_S
from .sample import OdometrySample, quaternion_of

_STEP_RANGE_S = 0.2, 1.0  # of the samples: the compass's own, within what the navigator needs
# A slow vehicle's readings are also interpolated across a longer gap, up to this time and distance.
_LONGEST_GAP_S = 30.0
_LONGEST_GAP_M = 50.0


def compass_samples(rows: Floats) -> Iterator[OdometrySample]:
    """From rows of time, speed and heading in degrees clockwise, with NaN for no reading.

    The samples have a twist and an orientation in east-north-up. Their position is left at zero,
    so that the repair dead-reckons it, and allows for the gaps.
    """
    speed_s, speed_mps = _readings(rows, 1)
    heading_s, heading_deg = _readings(rows, 2)
    if len(speed_s) < 2 or len(heading_s) < 2:
        return
    time_s = _even_times_s(heading_s)
    forward_mps = np.interp(time_s, speed_s, speed_mps)
    yaw_rad = math.pi / 2 - np.interp(time_s, heading_s, np.unwrap(np.radians(heading_deg)))
    gap_s = np.maximum(gaps_s(time_s, speed_s), gaps_s(time_s, heading_s))
    is_short = gap_s <= _LONGEST_GAP_S
    is_near = np.where(is_short, gap_s, 0.0) * np.abs(forward_mps) <= _LONGEST_GAP_M
    is_covered = (gap_s <= LONGEST_STEP_S) | (is_short & is_near)
    zero = 0.0, 0.0, 0.0
    for at_s, yaw, forward in np.column_stack([time_s, yaw_rad, forward_mps])[is_covered].tolist():
        facing = quaternion_of((0.0, 0.0, math.remainder(yaw, math.tau)))
        yield OdometrySample(at_s, zero, facing, (forward, 0.0, 0.0), zero)


def _readings(rows: Floats, column: int) -> tuple[Floats, Floats]:
    """Ascending times, and the first value at each."""
    known = rows[np.isfinite(rows[:, column])]
    time_s, first = np.unique(known[:, 0], return_index=True)
    return time_s, known[first, column]


def _even_times_s(read_s: Floats) -> Floats:
    """Even steps through each run of readings."""
    steps_s = np.diff(read_s)
    step_s = float(np.clip(np.round(np.median(steps_s), 2), *_STEP_RANGE_S))
    runs = np.split(read_s, np.flatnonzero(steps_s > _LONGEST_GAP_S) + 1)
    return np.concatenate(
        [run[0] + step_s * np.arange(1 + int((run[-1] - run[0]) / step_s)) for run in runs]
    )


def gaps_s(time_s: Floats, read_s: Floats) -> Floats:
    """The length of the gap between ascending readings that each time lies in; 0 at a reading."""
    edges_s = np.concatenate([[-np.inf], read_s, [np.inf]])
    after = np.searchsorted(edges_s, time_s)
    return np.where(edges_s[after] == time_s, 0.0, edges_s[after] - edges_s[after - 1])
