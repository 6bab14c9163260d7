"""Odometry that is mirrored or not level, recognised and turned into the frames of REP 103.

The evidence is the frames' names, the attitude, the turn rate and GNSS. Later evidence overrules
earlier.
"""

from __future__ import annotations

import math
import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..gnss import GnssFix
from .axes import UP, Axes, axes_with_up
from .earth_fixed import LocalLevel, is_not_a_map, is_on_earth
from .integration import LONGEST_STEP_S, trapezoid
from .jumps import is_jump
from .mirror import MirrorTest
from .sample import (
    FrameChange,
    OdometrySample,
    Quaternion,
    inverse,
    rotated,
    scaled,
    subtracted,
    turn_between,
)

_NAMED_AXES = {
    "enu": Axes.Z_UP,
    "ned": Axes.Z_DOWN,
    "frd": Axes.Z_DOWN,
    "optical": Axes.Y_DOWN,
}
_EARTH_FIXED_NAMES = {"earth", "ecef"}
_REVIEW_INTERVAL_S = 0.9
# No vehicle stays tilted by 60° for half a minute, with one of its axes as near upright as this.
_TILTED_COSINE = 0.5
_TILTED_S = 30.0
_UPRIGHT_DEG = 20.0
_ROUGHLY_UPRIGHT_DEG = 45.0
# An axis is the vertical if the distance along it is only this share of that along the other.
_LEVEL_SHARE = 0.15
_SHORTEST_DISTANCE_M = 10.0
# The yaw and the turn rate are compared over spans in which a compass's lag and noise are small.
_TURN_SPAN_S = 4.5
_SMALLEST_TURN_RAD = 0.1
_OPPOSED_RAD = 0.5


class FrameEvidence(IntEnum):
    """What the frames were last changed by. State files hold these numbers."""

    NONE = 0
    NAME = 1
    ATTITUDE = 2
    TURN_RATE = 3
    GNSS = 4


_BECAUSE = {
    FrameEvidence.NAME: "judging by the name of its frame",
    FrameEvidence.ATTITUDE: "judging by its attitude",
    FrameEvidence.TURN_RATE: "judging by its yaw, which turns opposite to its turn rate",
    FrameEvidence.GNSS: "judging by a comparison with GNSS",
}
_WORLDS = {
    Axes.Z_DOWN: "is mirrored, as with north-east-down axes or a clockwise heading for its yaw",
    Axes.Y_DOWN: "has its y axis down, as a camera's optical frame does",
    Axes.Y_UP: "has its y axis up",
}
_REMEDY = "publish it with z up and an anticlockwise yaw (REP 103), and then call the reset service"


class FrameNames(NamedTuple):
    """An ``Odometry`` message's ``header.frame_id`` and ``child_frame_id``."""

    world: str = ""
    body: str = ""


class FrameRepair:
    """Samples in the driver's frames in, and samples in a level frame with z up out.

    Attributes:
        warning: What is being mended, as a sentence, or None.
    """

    def __init__(self) -> None:
        self.warning: str | None = None
        self._world = Axes.Z_UP
        self._body = Axes.Z_UP
        self._reverses_turn_rate = False
        self._evidence = FrameEvidence.NONE
        self._local_level: LocalLevel | None = None
        self._mirror_test = MirrorTest()
        self._has_begun = False
        self._reviewed: OdometrySample | None = None
        self._tilted_for_s = 0.0
        self._distance_along_m = np.zeros(3)
        self._turns = _TurnComparison()

    @property
    def turns_world(self) -> bool:
        return self._world is not Axes.Z_UP or self._local_level is not None

    @property
    def turns_body(self) -> bool:
        return self._body is not Axes.Z_UP

    def add_fix(self, fix: GnssFix) -> None:
        self._mirror_test.add_fix(fix)

    def mended(
        self, sample: OdometrySample, names: FrameNames, *, is_dead_reckoned: bool = False
    ) -> OdometrySample:
        world_before, change_before = self._world, self._change
        has_begun = self._has_begun
        sample = self._unless_earth_fixed(sample, names)
        if not has_begun:
            self._begin(sample, names)
        self._review(sample, is_dead_reckoned)
        world = self._mirror_test.add_sample(sample, self._world)
        if world is not self._world:
            self._adopt(world, sample, FrameEvidence.GNSS)
        if has_begun and self._world is not world_before:
            sample = sample._replace(mend=self._change.after(change_before))
        return self._turned(sample)

    def to_arrays(self) -> dict[str, Floats]:
        found = self._world, self._body, self._reverses_turn_rate, self._evidence, self._has_begun
        arrays = {"frames": np.array(found, dtype=float)}
        if self._local_level is not None:
            arrays["local_level"] = self._local_level.to_array()
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> FrameRepair:
        """The repair that ``to_arrays`` described, or a new one if its arrays are missing."""
        repair = cls()
        if "frames" in arrays:
            world, body, reverses_turn_rate, evidence, has_begun = map(int, arrays["frames"])
            repair._world = Axes(world)
            repair._body = Axes(body)
            repair._reverses_turn_rate = bool(reverses_turn_rate)
            repair._evidence = FrameEvidence(evidence)
            repair._has_begun = bool(has_begun)
        if "local_level" in arrays:
            repair._local_level = LocalLevel.from_array(arrays["local_level"])
        repair.warning = repair._described()
        return repair

    @property
    def _change(self) -> FrameChange:
        return FrameChange(self._world.to_enu, self._body.to_flu)

    def _unless_earth_fixed(self, sample: OdometrySample, names: FrameNames) -> OdometrySample:
        if not is_on_earth(sample):
            self._local_level = None
            return sample
        if self._local_level is None:
            if not (is_not_a_map(sample) or _EARTH_FIXED_NAMES & _words(names.world)):
                return sample
            self._local_level = LocalLevel(sample.position_enu_m)
            self.warning = self._described()
        return self._local_level.levelled(sample)

    def _begin(self, sample: OdometrySample, names: FrameNames) -> None:
        """Take what the names and the first attitude say."""
        self._has_begun = True
        world = Axes.Z_UP if self._local_level else _named_axes(names.world)
        body = _named_axes(names.body)
        if world is None and body is not None:
            world = _world_of(body, sample.orientation_wxyz)
        if world is not None:
            self._adopt(world, sample, FrameEvidence.NAME, body or Axes.Z_UP)
        elif self._upright_body(sample, _ROUGHLY_UPRIGHT_DEG) is Axes.Z_DOWN:
            self._adopt(Axes.Z_UP, sample, FrameEvidence.ATTITUDE)

    def _review(self, sample: OdometrySample, is_dead_reckoned: bool) -> None:
        """About once a second, look at the attitude and the turn rate."""
        last = self._reviewed
        if last is not None and abs(sample.time_s - last.time_s) < _REVIEW_INTERVAL_S:
            return
        self._reviewed = sample
        if last is None or not 0 < sample.time_s - last.time_s <= LONGEST_STEP_S:
            return
        if not is_jump(last, sample):
            self._distance_along_m += np.abs(subtracted(sample.position_enu_m, last.position_enu_m))
        if rotated(self._turned(sample).orientation_wxyz, UP)[2] > _TILTED_COSINE:
            self._tilted_for_s = 0.0
        else:
            self._tilted_for_s += sample.time_s - last.time_s
        if self._tilted_for_s > _TILTED_S:
            self._tilted_for_s = 0.0
            self._stand_up(sample)
        if is_dead_reckoned and not self._reverses_turn_rate:
            self._turns.add(last, sample)
            if self._turns.opposed_rad > _OPPOSED_RAD:
                self._follow_turn_rate(sample)

    def _stand_up(self, sample: OdometrySample) -> None:
        """The body seems to lie on its side or its back. Its track shows if the world does."""
        other = Axes.Y_DOWN if self._world.vertical == 2 else Axes.Z_UP
        climbed_m = self._distance_along_m[self._world.vertical]
        along_other_m = self._distance_along_m[other.vertical]
        if climbed_m > max(_SHORTEST_DISTANCE_M, along_other_m / _LEVEL_SHARE):
            by_body = axes_with_up(rotated(sample.orientation_wxyz, self._body.up), _UPRIGHT_DEG)
            if by_body is not None and by_body.vertical == other.vertical:
                other = by_body
            self._adopt(other, sample, FrameEvidence.ATTITUDE)
        elif self._upright_body(sample, _UPRIGHT_DEG) is not None:
            self._adopt(self._world, sample, FrameEvidence.ATTITUDE)

    def _follow_turn_rate(self, sample: OdometrySample) -> None:
        """One of the two is clockwise. Unless better evidence says otherwise, it is the yaw."""
        self._reverses_turn_rate = True
        if self._evidence is FrameEvidence.NONE and not self._mirror_test.confirmations:
            self._adopt(Axes.Z_DOWN, sample, FrameEvidence.TURN_RATE)

    def _adopt(
        self, world: Axes, sample: OdometrySample, evidence: FrameEvidence, body: Axes = Axes.Z_UP
    ) -> None:
        """Take the world's axes, and the body's that then stand upright, or else ``body``."""
        before = self._world, self._body
        self._world = world
        upright = self._upright_body(sample, _ROUGHLY_UPRIGHT_DEG)
        self._body = body if upright is None else upright
        if (self._world, self._body) != before:
            self._evidence = evidence
            self.warning = self._described()

    def _upright_body(self, sample: OdometrySample, within_deg: float) -> Axes | None:
        return axes_with_up(rotated(inverse(sample.orientation_wxyz), self._world.up), within_deg)

    def _turned(self, sample: OdometrySample) -> OdometrySample:
        if self._reverses_turn_rate:
            sample = sample._replace(turn_rate_body_radps=scaled(sample.turn_rate_body_radps, -1))
        if self._world is Axes.Z_UP and self._body is Axes.Z_UP:
            return sample
        return self._change.applied_to(sample)

    def _described(self) -> str | None:
        if self._local_level is not None:
            return "its pose is Earth-fixed (ECEF), so it is converted to east, north and up"
        if self._evidence is FrameEvidence.NONE:
            return None
        because = _BECAUSE[self._evidence]
        if self._world is not Axes.Z_UP:
            return f"{because}, it {_WORLDS[self._world]}; its axes are converted; {_REMEDY}"
        if self._body is not Axes.Z_UP:
            return (
                f"{because}, the body's z axis does not point up, so the body's axes are "
                "converted; if the world's z axis points down, end that frame's name in _ned"
            )
        return f"{because}, its z axis points up after all, so it is used unchanged"


class _TurnComparison:
    """Compares the change of the yaw with the integral of the turn rate.

    Attributes:
        opposed_rad: How far they have turned opposite ways, less how far they have agreed.
    """

    def __init__(self) -> None:
        self.opposed_rad = 0.0
        self._span_s = 0.0
        self._by_yaw_rad = 0.0
        self._by_rate_rad = 0.0

    def add(self, last: OdometrySample, sample: OdometrySample) -> None:
        step_s = sample.time_s - last.time_s
        by_rate_rad = trapezoid(last.turn_rate_body_radps, sample.turn_rate_body_radps, step_s)
        self._span_s += step_s
        self._by_yaw_rad += turn_between(last, sample)[2]
        self._by_rate_rad += by_rate_rad[2]
        if self._span_s < _TURN_SPAN_S:
            return
        turn_rad = min(abs(self._by_yaw_rad), abs(self._by_rate_rad))
        if turn_rad > _SMALLEST_TURN_RAD:
            self.opposed_rad -= math.copysign(turn_rad, self._by_yaw_rad * self._by_rate_rad)
        self._span_s = 0.0
        self._by_yaw_rad = 0.0
        self._by_rate_rad = 0.0


def _words(frame_id: str) -> set[str]:
    """Those of the name itself, without a robot's prefix."""
    return set(re.findall("[a-z]+", frame_id.rpartition("/")[2].lower()))


def _named_axes(frame_id: str) -> Axes | None:
    words = _words(frame_id)
    return next((axes for word, axes in _NAMED_AXES.items() if word in words), None)


def _world_of(body: Axes, orientation: Quaternion) -> Axes:
    """The world's axes in which a body with known axes stands upright.

    A camera may face anywhere. Only visual odometry, which starts unturned, shares its axes.
    """
    if body is Axes.Y_DOWN:
        is_unturned = abs(orientation[0]) > math.cos(math.radians(_UPRIGHT_DEG) / 2)
        return body if is_unturned else Axes.Z_UP
    return axes_with_up(rotated(orientation, body.up), _ROUGHLY_UPRIGHT_DEG) or Axes.Z_UP
