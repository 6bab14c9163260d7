"""Odometry as drivers publish it in, and odometry that can be followed out.

First the sound one of the pose and the twist replaces the other. Then the frames are mended.
"""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..gnss import GnssFix
from .consistency import LEG_S, ConsistencyCheck, Defect
from .differentiation import HALF_SPAN_S, with_differentiated_twist
from .frames import FrameNames, FrameRepair
from .integration import (
    LONGEST_STEP_S,
    gap_sigma_m,
    integrated_position_m,
    with_integrated_orientation,
)
from .sample import UNTURNED, OdometrySample, composed, inverse, quaternion_of, rotated

_WARNINGS = {
    Defect.NO_TWIST: (
        "the twist is zero while the pose moves, so the velocity is taken from the pose"
    ),
    Defect.WORLD_TWIST: "the twist is in the world's frame, so it is rotated into the body's frame",
    Defect.NO_POSE: (
        "the twist shows motion but the pose's position does not change, so the position is "
        "dead-reckoned; the heading comes from the orientation, or else from the turn rate, and "
        "with neither the course is taken to be straight"
    ),
    Defect.MISMATCH: (
        "the twist does not match the pose's motion, so the velocity is taken from the pose; check "
        "the twist's unit and axes"
    ),
    Defect.CLOCKWISE_YAW: (
        "the pose's motion shows that its yaw is a heading clockwise from north, so the yaw is "
        "converted; publish the yaw anticlockwise from east (REP 103)"
    ),
}
_TWIST_FROM_POSE = Defect.NO_TWIST, Defect.MISMATCH
_STORED_VERSION = 1
_LONGEST_HOLD_S = 10.0
_MOST_SAMPLES = 2500  # that hold at 250 Hz
_CORRELATION_S = 1.0  # of a twist's errors, so that a faster driver gains nothing by averaging


class _Held(NamedTuple):
    sample: OdometrySample
    speed_sigma_mps: float


class _Repaired(NamedTuple):
    """A sample as it came, and with its pose and twist in agreement."""

    given: OdometrySample
    sound: OdometrySample


class OdometryRepair:
    """Samples in, in any order, and samples out whose pose and twist agree, in a level frame.

    Sound samples come back at once and unchanged, but for those of the first leg. Others are
    held while the defect is in doubt, for 10 s at most, and for 0.5 s where a twist is derived.
    """

    def __init__(self) -> None:
        self._check = ConsistencyCheck()
        self._frames = FrameRepair()
        self._names = FrameNames()
        self._first_defect = Defect.NONE
        self._has_heading = False
        self._recent: list[OdometrySample] = []
        self._held: list[_Held] = []
        self._late_from_s: float | None = None
        self._last: _Repaired | None = None
        self._variance_m2 = 0.0

    @property
    def warning(self) -> str | None:
        """What is mended in the frames, or else the first defect that was repaired, if any."""
        sentence = self._frames.warning or _WARNINGS.get(self._first_defect)
        return sentence and f"odometry: {sentence}"

    @property
    def frames(self) -> FrameNames:
        """The names of the frames that the output is in. One that has been turned has none."""
        world = "" if self._frames.turns_world else self._names.world
        return FrameNames(world, "" if self._frames.turns_body else self._names.body)

    def add(
        self, sample: OdometrySample, speed_sigma_mps: float = 0.0, frames: Sequence[str] = ()
    ) -> list[OdometrySample]:
        """Take a sample, its twist's σ or 0, and the names of its world's and its body's frame.

        Returns the samples that are now ready.
        """
        ready = []
        if frames:
            self._names = FrameNames(*frames)
        self._has_heading |= sample.orientation_wxyz != UNTURNED
        if self._clock_has_gone_back(sample.time_s):
            ready = self.flush()
            self._start_again(sample.time_s)
        if sample.time_s > self._check.latest_s:
            self._late_from_s = None
            self._check.add(sample)
        elif self._late_from_s is None:
            self._late_from_s = sample.time_s
        insort(self._recent, sample, key=attrgetter("time_s"))
        if len(self._recent) > 2 * _MOST_SAMPLES:
            del self._recent[:_MOST_SAMPLES]
        insort(self._held, _Held(sample, speed_sigma_mps), key=attrgetter("sample.time_s"))
        cleared_s = self._check.cleared_s
        if self._check.defect in _TWIST_FROM_POSE:
            cleared_s -= HALF_SPAN_S
        return ready + self._release(max(cleared_s, sample.time_s - _LONGEST_HOLD_S))

    def add_fix(self, fix: GnssFix) -> None:
        """Take a trusted GNSS fix on the odometry's clock, which can show a mirrored track."""
        self._frames.add_fix(fix)

    def flush(self) -> list[OdometrySample]:
        """The samples that are still held, at the end of the input or when it pauses."""
        return self._release(math.inf)

    def to_arrays(self) -> dict[str, Floats]:
        """What is being repaired, and where dead reckoning has got to."""
        state = _STORED_VERSION, self._check.defect, self._check.is_proven, self._variance_m2
        return {
            "state": np.array(state, dtype=float),
            "last": np.array([sample.to_row() for sample in self._last or ()]),
            **self._frames.to_arrays(),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> OdometryRepair:
        """The repair that ``to_arrays`` described, or a new one if there are no arrays."""
        repair = cls()
        if "state" not in arrays:
            return repair
        _, defect, is_proven, repair._variance_m2 = arrays["state"].tolist()
        repair._check.defect = Defect(int(defect))
        repair._check.is_proven = bool(is_proven)
        repair._frames = FrameRepair.from_arrays(arrays)
        if len(arrays["last"]):
            repair._last = _Repaired(*map(OdometrySample.from_row, arrays["last"].tolist()))
        return repair

    def _clock_has_gone_back(self, time_s: float) -> bool:
        """Whether samples have been late for so long that they are not; or one was far ahead."""
        if self._late_from_s is None:
            return False
        return self._late_from_s + LONGEST_STEP_S < time_s < self._check.latest_s - LEG_S

    def _start_again(self, time_s: float) -> None:
        self._check.start_again()
        self._recent = []
        if self._last is not None:
            self._last = _Repaired(*(each._replace(time_s=time_s) for each in self._last))

    def _release(self, until_s: float) -> list[OdometrySample]:
        ready = []
        is_dead_reckoned = self._check.defect is Defect.NO_POSE
        while self._held:
            if self._held[0].sample.time_s > until_s and len(self._held) <= _MOST_SAMPLES:
                break
            sample = self._repaired(*self._held.pop(0))
            if sample is not None:
                sample = self._frames.mended(sample, self._names, is_dead_reckoned=is_dead_reckoned)
                ready.append(sample)
        return ready

    def _repaired(self, given: OdometrySample, speed_sigma_mps: float) -> OdometrySample | None:
        """The sound sample, or None for one that is too late to be dead-reckoned."""
        defect = self._check.defect
        last = self._last or _Repaired(given, given)
        step_s = given.time_s - last.sound.time_s
        added_m2 = speed_sigma_mps**2 * _CORRELATION_S * step_s
        # A driver that gives a heading and, on purpose, no position is not at fault.
        is_compass = self._has_heading and not any(given.position_enu_m[:2])
        sample = given
        if defect is Defect.WORLD_TWIST:
            body_mps = rotated(inverse(given.orientation_wxyz), given.velocity_body_mps)
            sample = given._replace(velocity_body_mps=body_mps)
        elif defect is Defect.CLOCKWISE_YAW:
            to_yaw = quaternion_of((0.0, 0.0, math.pi / 2 - 2 * given.yaw_rad))
            sample = given._replace(orientation_wxyz=composed(to_yaw, given.orientation_wxyz))
        elif defect is Defect.NO_POSE:
            if step_s < -LONGEST_STEP_S:
                return None
            if given.orientation_wxyz == last.given.orientation_wxyz and not is_compass:
                sample = with_integrated_orientation(last.sound, given)
            sample = _dead_reckoned(sample, last.sound)
            added_m2 += gap_sigma_m(last.sound, sample) ** 2
        elif defect in _TWIST_FROM_POSE:
            sample = with_differentiated_twist(given, self._recent, last.sound)
            added_m2 = 0.0
        if self._first_defect is Defect.NONE and not (defect is Defect.NO_POSE and is_compass):
            self._first_defect = defect
        variance_m2 = max(self._variance_m2 + added_m2, 0.0)
        if not given.sigma_m or defect is Defect.NO_POSE:
            sample = sample._replace(sigma_m=math.sqrt(variance_m2))
        if step_s >= 0:
            self._last = _Repaired(given, sample)
            self._variance_m2 = variance_m2
        return sample


def _dead_reckoned(sample: OdometrySample, last: OdometrySample) -> OdometrySample:
    """The sample with the position that its twist reaches from the last."""
    east_m, north_m, up_m = integrated_position_m(last, sample)
    # A barometer or a depth gauge may give the height alone.
    return sample._replace(position_enu_m=(east_m, north_m, sample.position_enu_m[2] or up_m))
