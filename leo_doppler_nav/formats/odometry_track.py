"""Odometry in, and the antenna's displacement and velocity at each measurement's time out."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from ..arrays import Floats
from ..measurements import Measurements

MAX_GAP_S = 2.0

_SAMPLES_PER_S = 10
_RECENT_SAMPLES = 36_000
# A step that the velocity misses by more than these explain is a reset of the odometry.
_JUMP_M = 10.0
_HARDEST_ACCELERATION_MPS2 = 10.0

Vector = tuple[float, float, float]


class OdometrySample(NamedTuple):
    """The body's pose in an east-north-up frame, and its twist in its own frame."""

    time_s: float
    position_enu_m: Vector
    orientation_wxyz: tuple[float, float, float, float]
    velocity_body_mps: Vector
    turn_rate_body_radps: Vector


class OdometryTrack:
    """The first odometry sample of every tenth of a second.

    Attributes:
        latest_s: The time of the sample that came last.
    """

    def __init__(self) -> None:
        self.latest_s = -math.inf
        self._samples: dict[int, bytes] = {}
        self._jumps_s: deque[float] = deque(maxlen=1000)
        self._last: OdometrySample | None = None
        self._prune_at = 1.25 * _RECENT_SAMPLES

    def __len__(self) -> int:
        return len(self._samples)

    def add(self, sample: OdometrySample) -> bool:
        """Take a sample, in any order. Returns whether it was kept."""
        self.latest_s = sample.time_s
        # The offset keeps timestamps on whole tenths clear of the slots' edges.
        slot = math.floor(sample.time_s * _SAMPLES_PER_S + 0.25)
        held = self._samples.get(slot)
        if held is not None and np.frombuffer(held)[0] <= sample.time_s:
            return False
        if self._last is not None and _jumped(self._last, sample):
            self._jumps_s.append(max(sample.time_s, self._last.time_s))
        self._last = sample
        self._samples[slot] = np.hstack(sample).astype(float).tobytes()  # type: ignore
        return True

    @property
    def full(self) -> bool:
        """Whether it is time to prune."""
        return len(self) > self._prune_at

    def prune(self, needed_times_s: Floats) -> None:
        """Forget all but the most recent samples and those on either side of a measurement."""
        slots, table = self._table()
        after = np.searchsorted(table[:, 0], needed_times_s)
        beside = slots[np.clip(np.concatenate([after - 1, after]), 0, len(slots) - 1)]
        keep = {*beside.tolist(), *list(self._samples)[-_RECENT_SAMPLES:]}
        self._samples = {slot: held for slot, held in self._samples.items() if slot in keep}
        self._prune_at = len(self) + 0.25 * _RECENT_SAMPLES

    def with_motion(
        self, batch: Measurements, antenna_m: Vector = (0.0, 0.0, 0.0), max_gap_s: float = MAX_GAP_S
    ) -> Measurements:
        """The measurements that the track covers, with the antenna's offset from its last position.

        With no odometry at all, the measurements are returned as they are.
        """
        if not self._samples or not len(batch):
            return batch
        _, table = self._table()
        times_s, time_s = table[:, 0], batch.time_s
        after = np.minimum(np.searchsorted(times_s, time_s), len(table) - 1)
        before = np.maximum(after - 1, 0)
        between = (times_s[before] < time_s) & (time_s <= times_s[after])
        between &= times_s[after] - times_s[before] <= max_gap_s
        for jump_s in self._jumps_s:
            between &= times_s[after] != jump_s
        # At the edge of a gap, the nearest sample reaches a little way.
        nearest = np.where(time_s - times_s[before] < times_s[after] - time_s, before, after)
        before, after = np.where(between, before, nearest), np.where(between, after, nearest)
        covered = between | (np.abs(time_s - times_s[nearest]) <= max_gap_s / 4)
        last_s = times_s[after][covered].max(initial=-math.inf)
        covered &= times_s[before] >= max((s for s in self._jumps_s if s <= last_s), default=-1e99)
        batch = batch[covered]
        if not len(batch):
            return batch
        position_m, velocity_mps = _interpolate(
            table[before[covered]], table[after[covered]], batch.time_s, np.array(antenna_m)
        )
        return replace(
            batch,
            receiver_offset_enu_m=position_m - position_m[np.argmax(batch.time_s)],
            receiver_velocity_enu_mps=velocity_mps,
        )

    def _table(self) -> tuple[np.ndarray, Floats]:
        """The slots in order of time, and their samples as a table."""
        slots = sorted(self._samples)
        table = np.frombuffer(b"".join(self._samples[slot] for slot in slots))
        return np.array(slots), table.reshape(len(slots), -1)


def samples_of(batch: Measurements) -> list[OdometrySample]:
    """The odometry, of a body that faces east, that gives the measurements their motion back."""
    columns = (batch.time_s, batch.receiver_offset_enu_m, batch.receiver_velocity_enu_mps)
    return [
        OdometrySample(time_s, offset_m, (1.0, 0.0, 0.0, 0.0), velocity_mps, (0.0, 0.0, 0.0))
        for time_s, offset_m, velocity_mps in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _jumped(first: OdometrySample, second: OdometrySample) -> bool:
    step_s = abs(second.time_s - first.time_s)
    speed_mps = max(math.hypot(*first.velocity_body_mps), math.hypot(*second.velocity_body_mps))
    reach_m = _JUMP_M + speed_mps * step_s + _HARDEST_ACCELERATION_MPS2 * step_s**2 / 4
    return math.dist(first.position_enu_m, second.position_enu_m) > reach_m


def _interpolate(
    before: Floats, after: Floats, time_s: Floats, antenna_m: Floats
) -> tuple[Floats, Floats]:
    """Each sample carried to the time with its own velocity, then the two blended."""
    step_s = after[:, 0] - before[:, 0]
    share = (time_s - before[:, 0]) / np.where(step_s > 0, step_s, np.inf)
    position_m, velocity_mps = np.zeros((2, len(time_s), 3))
    for samples, weight in ((before, 1 - share), (after, share)):
        rotation = np.array([quat2mat(quaternion) for quaternion in samples[:, 4:8]])
        body_mps = samples[:, 8:11] + np.cross(samples[:, 11:14], antenna_m)
        enu_mps = np.einsum("nij,nj->ni", rotation, body_mps)
        carried_m = enu_mps * (time_s - samples[:, 0])[:, None]
        position_m += weight[:, None] * (samples[:, 1:4] + rotation @ antenna_m + carried_m)
        velocity_mps += weight[:, None] * enu_mps
    return position_m, velocity_mps
