"""Odometry in, and the antenna's displacement and velocity at each measurement's time out."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..measurements import Measurements

MAX_GAP_S = 2.0

_SAMPLES_PER_S = 10
_RECENT_S = 7_500.0  # as far back as the navigator goes
_NUMBERS = 15  # in a sample
# A step that the velocity misses by more than these explain is a reset of the odometry.
_JUMP_M = 10.0
_USUAL_TURN_RADPS = 0.05
_HARDEST_ACCELERATION_MPS2 = 10.0

# Turns a vector into the nine numbers of its cross product's matrix.
_CROSS = np.cross(np.eye(3)[:, None], -np.eye(3)).reshape(3, 9)

Vector = tuple[float, float, float]


class OdometrySample(NamedTuple):
    """The body's pose in a level frame, its twist in its own, and its position's σ, or 0."""

    time_s: float
    position_enu_m: Vector
    orientation_wxyz: tuple[float, float, float, float]
    velocity_body_mps: Vector
    turn_rate_body_radps: Vector
    sigma_m: float = 0.0

    @classmethod
    def from_row(cls, row: list[float]) -> OdometrySample:
        """The sample whose numbers stand in one row, in the order of its fields."""
        parts: list[Any] = [row[1:4], row[4:8], row[8:11], row[11:14]]
        return cls(row[0], *map(tuple, parts), *row[14:15])  # type: ignore[arg-type]


class Travel(NamedTuple):
    """The antenna's way through some time, of which odometry saw the first ``measured_s``.

    ``range_m`` is the farthest that it got from the start, and ``sigma_m`` the error that the
    odometry says it gathered on the way.
    """

    offset_enu_m: Floats
    range_m: float
    measured_s: float
    unmeasured_s: float
    last_speed_mps: float
    sigma_m: float = 0.0


class Followed(NamedTuple):
    """The antenna's K×3 positions and velocities at some times, in the odometry's frame.

    Attributes:
        yaw_rad: The body's at the last time.
        variance_m2: What the odometry says that it has lost from the first time to the last, and
            what a turn since its last sample may have done.
        jumped_s: The time of its last jump up to then.
    """

    position_m: Floats
    velocity_mps: Floats
    yaw_rad: float
    variance_m2: float
    jumped_s: float


class OdometryTrack:
    """The first odometry sample of every tenth of a second.

    Attributes:
        latest_s: The time of the sample that came last.
    """

    def __init__(self) -> None:
        self.latest_s = -math.inf
        self._buffer, self._count = np.empty((64, _NUMBERS)), 0
        self._jumps_s: deque[float] = deque(maxlen=1000)
        self._last: OdometrySample | None = None
        self._prune_at = _RECENT_S * _SAMPLES_PER_S

    def __len__(self) -> int:
        return self._count

    def add(self, sample: OdometrySample) -> bool:
        """Take a sample, in any order. Returns whether it was kept."""
        self.latest_s, count, slot = sample.time_s, self._count, _slot(sample.time_s)
        if count == len(self._buffer):
            self._buffer = np.vstack([self._buffer, self._buffer[: count // 4]])
        times_s, at = self._buffer[:count, 0], count
        if count and sample.time_s < times_s[-1]:
            at = bisect_right(times_s, sample.time_s)  # type: ignore[arg-type]
        if at and _slot(times_s[at - 1]) == slot:
            # After a clock has been set back, the way that these samples cover is no jump.
            self._last = sample if at < count else self._last
            return False
        if self._last is not None and _jumped(self._last, sample):
            self._jumps_s.append(max(sample.time_s, self._last.time_s))
        if at == count or _slot(times_s[at]) != slot:
            self._buffer[at + 1 : count + 1], self._count = self._buffer[at:count], count + 1
        time_s, position, orientation, velocity, turn_rate, sigma_m = self._last = sample
        self._buffer[at] = time_s, *position, *orientation, *velocity, *turn_rate, sigma_m
        return True

    @property
    def full(self) -> bool:
        """Whether it is time to prune."""
        return len(self) > self._prune_at

    def prune(self, needed_times_s: Floats) -> None:
        """Forget all but the recent samples and those on either side of a measurement."""
        keep = np.abs(self._table[:, 0] - self.latest_s) < _RECENT_S
        keep[_beside(self._table, needed_times_s)] = True
        self._buffer[: keep.sum()], self._count = self._table[keep], int(keep.sum())
        self._prune_at = len(self) + _RECENT_S * _SAMPLES_PER_S / 4

    def to_arrays(self, needed_times_s: Floats) -> dict[str, Floats]:
        """The samples on either side of these times, the last sample, and the jumps."""
        table = self._table
        if len(table):
            table = table[_beside(table, np.append(needed_times_s, math.inf))]
        return {"samples": table, "jumps_s": np.array(self._jumps_s)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> OdometryTrack:
        """The track that ``to_arrays`` described."""
        track = cls()
        for time_s, *rest in arrays["samples"].tolist():
            track.add(
                OdometrySample(time_s, rest[:3], rest[3:7], rest[7:10], rest[10:13], *rest[13:])
            )
        track._jumps_s.clear()
        track._jumps_s.extend(arrays["jumps_s"].tolist())
        return track

    def with_motion(
        self, batch: Measurements, antenna_m: Vector = (0.0, 0.0, 0.0), max_gap_s: float = MAX_GAP_S
    ) -> Measurements:
        """The measurements that the track covers, with the antenna's offset from its last position.

        They are returned as they are if they hold their own motion, or there is no odometry.
        """
        if not len(self) or not len(batch) or has_motion(batch):
            return batch
        table = self._table
        covered, position_m, velocity_mps = self._motion(table, batch.time_s, antenna_m, max_gap_s)
        batch = batch[covered]
        if not len(batch):
            return batch
        return replace(
            batch,
            receiver_offset_enu_m=position_m - position_m[np.argmax(batch.time_s)],
            receiver_velocity_enu_mps=velocity_mps,
            odometry_sigma_m=_sigma_m(table, batch.time_s),
        )

    def travel(self, start_s: float, end_s: float, antenna_m: Vector, max_gap_s: float) -> Travel:
        """The way from ``start_s`` to ``end_s``, as far as the odometry runs on without a jump."""
        unseen = Travel(np.zeros(3), 0.0, 0.0, abs(end_s - start_s), 0.0)
        if not len(self):
            return unseen
        table = self._around(start_s, end_s)
        jump_s = min((s for s in self._jumps_s if s > start_s), default=math.inf)
        way = table[(table[:, 0] > start_s) & (table[:, 0] <= end_s) & (table[:, 0] < jump_s)]
        if not len(way):
            return unseen
        times_s = np.array([start_s, way[-1, 0], *([end_s] if end_s < jump_s else [])])
        covered, position_m, velocity_mps = self._motion(table, times_s, antenna_m, max_gap_s)
        if not covered[0]:
            return unseen
        reached_s = float(times_s[covered][-1])
        gathered_m2 = np.diff(_sigma_m(table, np.array([start_s, reached_s])) ** 2)[0]
        return Travel(
            offset_enu_m=position_m[-1] - position_m[0],
            range_m=float(np.linalg.norm(way[:, 1:4] - position_m[0], axis=1).max()),
            measured_s=reached_s - start_s,
            unmeasured_s=end_s - reached_s,
            last_speed_mps=math.hypot(*velocity_mps[-1]),
            sigma_m=math.sqrt(max(gathered_m2, 0.0)),
        )

    def follow(
        self, times_s: Floats, antenna_m: Vector, max_gap_s: float, reach_s: float
    ) -> Followed | None:
        """None unless each time lies between near samples, or within ``reach_s`` after one."""
        first_s, last_s = float(times_s.min()), float(times_s.max())
        table = self._around(first_s, last_s)
        if not len(table) or first_s < table[0, 0] - 1:
            return None
        before = table[np.maximum(np.searchsorted(table[:, 0], times_s, "right") - 1, 0)]
        after = table[np.minimum(np.searchsorted(table[:, 0], times_s), len(table) - 1)]
        apart = (after[:, 0] - before[:, 0] > max_gap_s) | (after[:, 0] < times_s)
        if self._jumps_s:
            apart |= np.isin(after[:, 0], self._jumps_s)
        after[apart], beyond_s = before[apart], ((times_s - before[:, 0]) * apart).max()
        if beyond_s > reach_s:
            return None
        position_m, velocity_mps = _interpolate(before, after, times_s, np.array(antenna_m))
        lost_m2 = max(np.diff(_sigma_m(table, np.array([first_s, last_s])) ** 2)[0], 0.0)
        swerve_m = math.hypot(*velocity_mps[-1]) * _USUAL_TURN_RADPS * beyond_s**2 / 2
        jumped_s = max((each for each in self._jumps_s if each <= last_s), default=-math.inf)
        yaw_rad = _yaw_rad(before[-1]) + before[-1, 13] * (times_s[-1] - before[-1, 0])
        return Followed(position_m, velocity_mps, yaw_rad, lost_m2 + swerve_m**2, jumped_s)

    def turn_across_jumps(self, start_s: float, end_s: float) -> tuple[float, float] | None:
        """How far the frame's angle changes at the jumps in a span, with its 1σ; None for none."""
        jumps_s = [each for each in self._jumps_s if start_s < each <= end_s]
        if not jumps_s:
            return None
        after = np.minimum(
            np.searchsorted(self._table[:, 0], [min(jumps_s), max(jumps_s)]), len(self) - 1
        )
        old, new = self._table[max(after[0] - 1, 0)], self._table[after[1]]
        return _yaw_rad(old) - _yaw_rad(new), 0.01 + _USUAL_TURN_RADPS * (new[0] - old[0])

    def _around(self, start_s: float, end_s: float) -> Floats:
        """The samples between two times, and the next on either side."""
        times_s: Any = self._table[:, 0]
        first = max(bisect_right(times_s, min(start_s, end_s)) - 2, 0)
        return self._table[first : bisect_right(times_s, max(start_s, end_s)) + 1]

    def _motion(
        self, table: Floats, time_s: Floats, antenna_m: Vector, max_gap_s: float
    ) -> tuple[Bools, Floats, Floats]:
        """Which times are covered since the last jump, and the antenna's state at those."""
        times_s = table[:, 0]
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
        samples = table[before[covered]], table[after[covered]]
        return covered, *_interpolate(*samples, time_s[covered], np.array(antenna_m))

    @property
    def _table(self) -> Floats:
        """The samples in order of time."""
        return self._buffer[: self._count]


def _yaw_rad(sample: Floats) -> float:
    w, x, y, z = sample[4:8].tolist()
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def _slot(time_s: float) -> int:
    """The offset keeps timestamps on whole tenths clear of the slots' edges."""
    return math.floor(time_s * _SAMPLES_PER_S + 0.25)


def has_motion(batch: Measurements) -> bool:
    """Whether any of the measurements holds the receiver's offset or velocity."""
    return bool(batch.receiver_offset_enu_m.any() or batch.receiver_velocity_enu_mps.any())


def samples_of(batch: Measurements) -> list[OdometrySample]:
    """The odometry, of a body that faces east, that gives the measurements their motion back."""
    motion = batch.receiver_offset_enu_m, batch.receiver_velocity_enu_mps
    columns = batch.time_s, *motion, np.nan_to_num(batch.odometry_sigma_m)
    return [
        OdometrySample(time_s, offset_m, (1.0, 0.0, 0.0, 0.0), velocity, (0.0, 0.0, 0.0), sigma_m)
        for time_s, offset_m, velocity, sigma_m in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _sigma_m(table: Floats, times_s: Floats) -> Floats:
    """The stated σ at each time. Between samples, the variance grows evenly."""
    return np.sqrt(np.interp(times_s, table[:, 0], table[:, 14] ** 2))


def _beside(table: Floats, times_s: Floats) -> Ints:
    """The indices of the samples on either side of each time."""
    after = np.searchsorted(table[:, 0], times_s)
    return np.unique(np.clip(np.concatenate([after - 1, after]), 0, len(table) - 1))


def _jumped(first: OdometrySample, second: OdometrySample) -> bool:
    step_s = abs(second.time_s - first.time_s)
    speed_mps = max(math.hypot(*first.velocity_body_mps), math.hypot(*second.velocity_body_mps))
    reach_m = _JUMP_M + speed_mps * step_s + _HARDEST_ACCELERATION_MPS2 * step_s**2 / 4
    if math.hypot(*second.position_enu_m) < _JUMP_M and second.time_s > first.time_s + MAX_GAP_S:
        # Back at the origin after a silence, the odometry has probably been restarted.
        reach_m = _JUMP_M + math.hypot(*second.velocity_body_mps) * step_s
    return math.dist(first.position_enu_m, second.position_enu_m) > reach_m


def _interpolate(
    before: Floats, after: Floats, time_s: Floats, antenna_m: Floats
) -> tuple[Floats, Floats]:
    """Each sample carried to the time with its own velocity, then the two blended."""
    step_s = after[:, 0] - before[:, 0]
    share = (time_s - before[:, 0]) / np.where(step_s > 0, step_s, np.inf)
    samples, weight = np.concatenate([before, after]), np.append(1 - share, share)[:, None]
    rotation, body_mps = _rotations(samples[:, 4:8]), samples[:, 8:11]
    if antenna_m.any():
        body_mps = body_mps + np.cross(samples[:, 11:14], antenna_m)
    enu_mps = np.einsum("nij,nj->ni", rotation, body_mps)
    carried_m = enu_mps * (np.tile(time_s, 2) - samples[:, 0])[:, None]
    position_m = weight * (samples[:, 1:4] + rotation @ antenna_m + carried_m)
    return position_m.reshape(2, -1, 3).sum(axis=0), (weight * enu_mps).reshape(2, -1, 3).sum(
        axis=0
    )


def _rotations(wxyz: Floats) -> Floats:
    """The matrices of N quaternions."""
    wxyz = wxyz / np.linalg.norm(wxyz, axis=1, keepdims=True)
    w, axis = wxyz[:, 0, None, None], wxyz[:, 1:]
    cross = (axis @ _CROSS).reshape(-1, 3, 3)
    return np.eye(3) + 2 * (w * cross + cross @ cross)
