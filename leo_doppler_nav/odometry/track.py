"""Odometry in, and the antenna's displacement and velocity at each measurement's time out."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left, bisect_right, insort
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..measurements import Measurements
from .jumps import MAX_GAP_S, is_jump
from .sample import ROW_LENGTH, UNTURNED, ZERO, FrameChange, OdometrySample, Vector

__all__ = [
    "MAX_GAP_S",
    "Followed",
    "OdometrySample",
    "OdometryTrack",
    "Vector",
    "has_motion",
    "samples_of",
]

_SAMPLES_PER_S = 10
_RECENT_S = 7_500.0  # as far back as the navigator goes
_MEND_REACH_S = 1_800.0  # the navigator goes through that time again at once
_MOST_JUMPS = 1000
_REACH_BACK_S = 1.0  # from the first sample
_USUAL_TURN_RADPS = 0.05
_YAW_SIGMA_RAD = 0.01
# The direction of anything slower may be that of jitter at rest.
_MOVING_MPS = 0.2

# The table's columns: a sample's row, and then what is derived from it once.
_TIME = 0
_POSITION = slice(1, 4)
_ORIENTATION = slice(4, 8)
_TURN_RATE = slice(11, 14)
_YAW_RATE = 13
_SIGMA = 14
_WORLD_VELOCITY = slice(15, 18)
_YAW = 18
_COLUMNS = 19

# Turns a vector into the nine numbers of its cross product's matrix.
_CROSS = np.cross(np.eye(3)[:, None], -np.eye(3)).reshape(3, 9)


class Followed(NamedTuple):
    """The antenna's K×3 positions and velocities at some times, in the odometry's frame.

    Attributes:
        yaw_rad: The body's at the last time, or None if nothing has shown it.
        variance_m2: What the odometry says that it has lost from the first time to the last, and
            what a turn since its last sample may have done.
        jumped_s: The time of its last jump up to then.
    """

    position_m: Floats
    velocity_mps: Floats
    yaw_rad: float | None
    variance_m2: float
    jumped_s: float


class OdometryTrack:
    """The first odometry sample of every tenth of a second.

    Odometry that ``lacks_attitude``, as a table's does, is taken to face where it last moved.
    So is any that moves sideways while its orientation has always been exactly the identity.

    Attributes:
        latest_s: The time of the sample that came last.
        mended_from_s: The time from which the last mend has changed the samples.
    """

    def __init__(
        self, mend_reach_s: float = _MEND_REACH_S, *, lacks_attitude: bool = False
    ) -> None:
        self._lacks_attitude = lacks_attitude
        self._has_turned = False
        self.latest_s = -math.inf
        self.mended_from_s = math.inf
        self._mend_reach_s = mend_reach_s
        self._restored_until_s = -math.inf
        self._buffer = np.empty((64, _COLUMNS))
        self._times_s = array("d")  # the table's first column, which is quicker to search
        # The times of the first samples after jumps, in order, and of those that were mends.
        self._jumps_s: list[float] = []
        self._mends_s: list[float] = []
        self._last: OdometrySample | None = None
        self._prune_at = _RECENT_S * _SAMPLES_PER_S

    def __len__(self) -> int:
        return len(self._times_s)

    def add(self, sample: OdometrySample) -> bool:
        """Take a sample, in any order. Returns whether it was kept."""
        self.latest_s = sample.time_s
        if sample.mend is not None:
            self._mend_past(sample.mend, sample.time_s)
        slot = _slot(sample.time_s)
        at = len(self)
        if at and sample.time_s < self._times_s[-1]:
            at = bisect_right(self._times_s, sample.time_s)
        if at and _slot(self._times_s[at - 1]) == slot:
            if at < len(self):
                # After a clock has been set back, the distance that these cover is no jump.
                self._last = sample
            return False
        if self._last is not None and is_jump(self._last, sample):
            self._note_jump(max(sample.time_s, self._last.time_s))
        self._last = sample
        if at == len(self) or _slot(self._times_s[at]) != slot:
            self._make_room(at)
        self._store(at, sample)
        return True

    @property
    def full(self) -> bool:
        """Whether it is time to prune."""
        return len(self) > self._prune_at

    def prune(self, needed_times_s: Floats) -> None:
        """Forget all but the recent samples and those on either side of a measurement."""
        keep = np.abs(self._table[:, _TIME] - self.latest_s) < _RECENT_S
        keep[_beside(self._table, needed_times_s)] = True
        kept = self._table[keep]
        self._buffer[: len(kept)] = kept
        self._times_s = array("d", kept[:, _TIME].tolist())
        self._prune_at = len(self) + _RECENT_S * _SAMPLES_PER_S / 4

    def to_arrays(self, needed_times_s: Floats) -> dict[str, Floats]:
        """The samples on either side of these times, the last sample, and the jumps."""
        table = self._table
        if len(table):
            table = table[_beside(table, np.append(needed_times_s, math.inf))]
        return {
            "samples": table[:, :ROW_LENGTH].copy(),
            "jumps_s": np.array(self._jumps_s),
            "mends_s": np.array(self._mends_s),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> OdometryTrack:
        """The track that ``to_arrays`` described."""
        track = cls()
        for row in arrays["samples"].tolist():
            track.add(OdometrySample.from_row(row))
        track._restored_until_s = track.latest_s
        track._jumps_s = sorted(arrays["jumps_s"].tolist())
        track._mends_s = arrays["mends_s"].tolist() if "mends_s" in arrays else []
        return track

    def with_motion(
        self, batch: Measurements, antenna_m: Vector = ZERO, max_gap_s: float = MAX_GAP_S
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
            odometry_sigma_m=np.sqrt(_variance_m2(table, batch.time_s)),
        )

    def follow(
        self, times_s: Floats, antenna_m: Vector, max_gap_s: float, reach_s: float
    ) -> Followed | None:
        """None unless each time lies between near samples, or within ``reach_s`` after one."""
        times = times_s.tolist()
        first_s = min(times)
        last_s = max(times)
        if not len(self) or first_s < self._times_s[0] - _REACH_BACK_S:
            return None
        indices = [self._neighbours(time_s, max_gap_s) for time_s in times]
        beyond_s = 0.0
        for time_s, (before, after) in zip(times, indices, strict=True):
            if before == after:
                beyond_s = max(beyond_s, time_s - self._times_s[before])
        if beyond_s > reach_s:
            return None
        neighbours = self._buffer.take(indices, axis=0)
        position_m, velocity_mps = _interpolate(neighbours, times_s, antenna_m)
        lost_m2 = max(self._variance_at_m2(last_s) - self._variance_at_m2(first_s), 0.0)
        swerve_m = math.hypot(*velocity_mps[-1].tolist()) * _USUAL_TURN_RADPS * beyond_s**2 / 2
        row = neighbours[-1, 0].tolist()
        yaw_rad = row[_YAW] + row[_YAW_RATE] * (times[-1] - row[_TIME])
        jumped_s = self._last_jump_s(last_s)
        known_rad = None if math.isnan(yaw_rad) else yaw_rad
        return Followed(position_m, velocity_mps, known_rad, lost_m2 + swerve_m**2, jumped_s)

    def turn_across_jumps(self, start_s: float, end_s: float) -> tuple[float, float] | None:
        """How far the frame's angle changes at the jumps in a span, with its 1σ; None for none.

        The 1σ is π where the frame was mended, as the angle that was learnt before means nothing.
        """
        last_jump_s = self._last_jump_s(end_s)
        if last_jump_s <= start_s:
            return None
        first_jump_s = self._jumps_s[bisect_right(self._jumps_s, start_s)]
        old = self._buffer[max(self._first_from(first_jump_s) - 1, 0)].tolist()
        new = self._buffer[self._first_from(last_jump_s)].tolist()
        sigma_rad = _YAW_SIGMA_RAD + _USUAL_TURN_RADPS * (new[_TIME] - old[_TIME])
        if any(start_s < mend_s <= end_s for mend_s in self._mends_s):
            sigma_rad = math.pi
        if math.isnan(old[_YAW]) or (self._lacks_attitude and not self._has_turned):
            # Its axes are east and north on both sides of the jump.
            return 0.0, sigma_rad
        return old[_YAW] - new[_YAW], sigma_rad

    @property
    def _table(self) -> Floats:
        """The samples in order of time."""
        return self._buffer[: len(self)]

    def _make_room(self, at: int) -> None:
        count = len(self)
        if count == len(self._buffer):
            self._buffer = np.vstack([self._buffer, self._buffer[: count // 4]])
        if at < count:
            self._buffer[at + 1 : count + 1] = self._buffer[at:count]
        self._times_s.insert(at, math.nan)

    def _store(self, at: int, sample: OdometrySample) -> None:
        self._times_s[at] = sample.time_s
        self._buffer[at] = *sample.to_row(), *sample.velocity_world_mps, self._yaw_rad(at, sample)

    def _yaw_rad(self, at: int, sample: OdometrySample) -> float:
        """That of the sample which is stored at an index. NaN if nothing has shown it yet."""
        self._has_turned |= sample.orientation_wxyz != UNTURNED
        forward_mps, left_mps, _ = sample.velocity_body_mps
        self._lacks_attitude |= abs(left_mps) > _MOVING_MPS
        if self._has_turned or not self._lacks_attitude:
            return sample.yaw_rad
        if math.hypot(forward_mps, left_mps) > _MOVING_MPS:
            return math.atan2(left_mps, forward_mps)
        return self._buffer.item(at - 1, _YAW) if at else math.nan

    def _note_jump(self, time_s: float) -> None:
        insort(self._jumps_s, time_s)
        del self._jumps_s[:-_MOST_JUMPS]

    def _mend_past(self, mend: FrameChange, now_s: float) -> None:
        """Mend the samples since the last jump. Where older ones stay, the mend is a jump.

        Restored samples stay, as a restored navigator cannot go through their time again.
        """
        from_s = max(self._last_jump_s(now_s), now_s - self._mend_reach_s)
        first = bisect_left(self._times_s, from_s)
        first = max(first, bisect_right(self._times_s, min(self._restored_until_s, now_s)))
        for at in range(first, len(self)):
            self._store(at, mend.applied_to(OdometrySample.from_row(self._buffer[at].tolist())))
        if self._last is not None:
            self._last = mend.applied_to(self._last)
        self.mended_from_s = self._times_s[first] if first < len(self) else now_s
        if first:
            self._note_jump(self.mended_from_s)
            self._mends_s.append(self.mended_from_s)
            del self._mends_s[:-_MOST_JUMPS]

    def _last_jump_s(self, until_s: float) -> float:
        count = bisect_right(self._jumps_s, until_s)
        return self._jumps_s[count - 1] if count else -math.inf

    def _first_from(self, time_s: float) -> int:
        """The index of the first sample at or after a time, or of the last sample."""
        return min(bisect_left(self._times_s, time_s), len(self) - 1)

    def _neighbours(self, time_s: float, max_gap_s: float) -> tuple[int, int]:
        """The indices of the samples around a time. Before a gap or a jump, the earlier twice."""
        after = bisect_right(self._times_s, time_s)
        before = max(after - 1, 0)
        if after == len(self._times_s):
            return before, before
        after_s = self._times_s[after]
        if after_s - self._times_s[before] > max_gap_s or self._last_jump_s(after_s) == after_s:
            return before, before
        return before, after

    def _variance_at_m2(self, time_s: float) -> float:
        """As ``_variance_m2``, for one time."""
        after = self._first_from(time_s)
        before_s = self._times_s[max(after - 1, 0)]
        after_s = self._times_s[after]
        after_m2 = self._buffer.item(after, _SIGMA) ** 2
        if not before_s < time_s < after_s:
            return after_m2
        before_m2 = self._buffer.item(after - 1, _SIGMA) ** 2
        return before_m2 + (after_m2 - before_m2) * (time_s - before_s) / (after_s - before_s)

    def _motion(
        self, table: Floats, time_s: Floats, antenna_m: Vector, max_gap_s: float
    ) -> tuple[Bools, Floats, Floats]:
        """Which times are covered since the last jump, and the antenna's state at those."""
        times_s = table[:, _TIME]
        after = np.minimum(np.searchsorted(times_s, time_s), len(table) - 1)
        before = np.maximum(after - 1, 0)
        between = (times_s[before] < time_s) & (time_s <= times_s[after])
        between &= times_s[after] - times_s[before] <= max_gap_s
        between &= ~np.isin(times_s[after], self._jumps_s)
        # At the edge of a gap, the nearest sample is used for a short time.
        nearest = np.where(time_s - times_s[before] < times_s[after] - time_s, before, after)
        before = np.where(between, before, nearest)
        after = np.where(between, after, nearest)
        covered = between | (np.abs(time_s - times_s[nearest]) <= max_gap_s / 4)
        last_s = times_s[after][covered].max(initial=-math.inf)
        covered &= times_s[before] >= self._last_jump_s(last_s)
        neighbours = table[np.column_stack([before, after])[covered]]
        return covered, *_interpolate(neighbours, time_s[covered], antenna_m)


def has_motion(batch: Measurements) -> bool:
    """Whether any of the measurements holds the receiver's offset or velocity."""
    return bool(batch.receiver_offset_enu_m.any() or batch.receiver_velocity_enu_mps.any())


def samples_of(batch: Measurements) -> list[OdometrySample]:
    """The odometry, with no attitude, that gives the measurements their motion back."""
    motion = batch.receiver_offset_enu_m, batch.receiver_velocity_enu_mps
    columns = batch.time_s, *motion, np.nan_to_num(batch.odometry_sigma_m)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [
        OdometrySample(time_s, tuple(offset_m), UNTURNED, tuple(velocity_mps), ZERO, sigma_m)
        for time_s, offset_m, velocity_mps, sigma_m in rows
    ]


def _slot(time_s: float) -> int:
    """The offset keeps timestamps on whole tenths clear of the slots' edges."""
    return math.floor(time_s * _SAMPLES_PER_S + 0.25)


def _variance_m2(table: Floats, times_s: Floats) -> Floats:
    """The stated variance at each time. Between samples, it grows evenly."""
    return np.interp(times_s, table[:, _TIME], table[:, _SIGMA] ** 2)


def _beside(table: Floats, times_s: Floats) -> Ints:
    """The indices of the samples on either side of each time."""
    after = np.searchsorted(table[:, _TIME], times_s)
    return np.unique(np.clip(np.concatenate([after - 1, after]), 0, len(table) - 1))


def _interpolate(neighbours: Floats, time_s: Floats, antenna_m: Vector) -> tuple[Floats, Floats]:
    """Each of K pairs of rows carried to its time with its own velocity, then the two blended."""
    position_m = neighbours[:, :, _POSITION]
    velocity_mps = neighbours[:, :, _WORLD_VELOCITY]
    if any(antenna_m):
        rotation = _rotations(neighbours[:, :, _ORIENTATION])
        position_m = position_m + rotation @ antenna_m
        # The turn rate times the antenna's cross product matrix is their cross product.
        swing_mps = neighbours[:, :, _TURN_RATE] @ (antenna_m @ _CROSS).reshape(3, 3)
        velocity_mps = velocity_mps + (rotation @ swing_mps[..., None])[..., 0]
    since_s = time_s[:, None, None] - neighbours[:, :, _TIME, None]
    position_m = position_m + velocity_mps * since_s
    step_s = since_s[:, 0] - since_s[:, 1]
    share = since_s[:, 0] / np.where(step_s > 0, step_s, np.inf)
    return (
        position_m[:, 0] + share * (position_m[:, 1] - position_m[:, 0]),
        velocity_mps[:, 0] + share * (velocity_mps[:, 1] - velocity_mps[:, 0]),
    )


def _rotations(wxyz: Floats) -> Floats:
    """The matrices of an array of quaternions, whose lengths need not be exactly 1."""
    cross = (wxyz[..., 1:] @ _CROSS).reshape(*wxyz.shape[:-1], 3, 3)
    scale = 2 / (wxyz * wxyz).sum(axis=-1)
    return np.eye(3) + scale[..., None, None] * (wxyz[..., 0, None, None] * cross + cross @ cross)
