"""Odometry whose pose and twist are compared, and of which the sound one replaces the other.

They are compared over legs of a second. A run of legs must show a fault before it is repaired, so
a jump of the pose is none: it passes as it is, and never becomes a speed.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from operator import attrgetter
from statistics import mode
from typing import Any

import numpy as np
from transforms3d.quaternions import qconjugate, qmult, quat2mat

from ..arrays import Floats
from .track import OdometrySample

# What a leg can show. Each fault is its warning.
_SOUND = ""
_NO_TWIST = "the twist is zero while the pose moves, so the velocity is taken from the pose"
_WORLD_TWIST = "the twist is in the world's frame, so it is turned into the body's"
_NO_POSE = (
    "the position stays as it is while the twist moves, so it is dead-reckoned along the "
    "orientation, or else the turn rate; with neither, the course counts as straight"
)
_MISMATCH = (
    "the twist does not match the pose's motion, so the velocity is taken from the pose; check "
    "the twist's unit and axes"
)

_STORED_FAULTS = _SOUND, _NO_TWIST, _WORLD_TWIST, _NO_POSE, _MISMATCH  # stored by index
_STORED_VERSION = 1

_LEG_S, _LONGEST_LEG_S = 0.9, 1.2  # one step at 1 Hz, with its jitter
_LONGEST_STEP_S = 5.0  # over a longer one, the twists at its ends say little about the way
_STILL_MPS = 0.1  # slower is jitter, and moves a fix by some tens of metres
_SLIP_MPS, _SLIP_SHARE = 0.2, 0.15  # what slip, lag and a turn within one step explain
_CLEARLY = 4.0  # how much better one frame must fit than the other
# The legs that show a fault: at first, and where noise could explain it or the parts have agreed.
_FEW_LEGS, _MANY_LEGS = 3, 8
_LONGEST_HOLD_S = 10.0
_MOST_SAMPLES = 2500  # that hold at 250 Hz
_HALF_SPAN_S = 0.45  # of a derivative: 2 cm of noise in the pose give 3 cm/s
_JUMP_MPS2 = 5.0  # beyond a turn's, an acceleration above this is a jump of the pose
_CORRELATION_S = 1.0  # of a twist's errors, so that a faster driver gains nothing by averaging

_time_s = attrgetter("time_s")


class OdometryRepair:
    """Samples in, in any order, and samples out whose pose and body twist agree.

    Sound samples come back at once and unchanged, but for those of the first leg. Others are
    held while the fault is in doubt, for 10 s at most, and for 0.5 s where a twist is derived.

    Attributes:
        warning: The first fault that was repaired, as a sentence, or None.
    """

    def __init__(self) -> None:
        self.warning: str | None = None
        self._fault, self._is_proven = _SOUND, False
        self._against: list[str] = []
        self._miss_m: Floats = np.zeros(3)
        self._recent: list[OdometrySample] = []
        self._held: list[tuple[OdometrySample, float]] = []
        self._leg: _Leg | None = None
        self._late_from_s: float | None = None
        self._in_doubt, self._cleared_s = True, -math.inf
        self._last: tuple[OdometrySample, OdometrySample] | None = None  # as it came and went
        self._variance_m2 = 0.0

    def add(self, sample: OdometrySample, speed_sigma_mps: float = 0.0) -> list[OdometrySample]:
        """Take a sample with its twist's σ, or 0. Returns the samples that are now ready."""
        ready, leg = [], self._leg
        if leg is None:
            self._leg = _Leg(sample)
        elif sample.time_s > leg.last.time_s:
            self._late_from_s = None
            self._compare(leg, sample)
        elif self._late_from_s is None:
            self._late_from_s = sample.time_s
        elif self._late_from_s + _LONGEST_STEP_S < sample.time_s < leg.last.time_s - _LEG_S:
            # These are not late: the clock has gone back, or one timestamp was far ahead.
            ready = self.flush()
            self._leg, self._late_from_s, self._recent = _Leg(sample), None, []
            self._cleared_s = -math.inf
            if self._last:
                came, went = (each._replace(time_s=sample.time_s) for each in self._last)
                self._last = came, went
        insort(self._recent, sample, key=_time_s)
        if len(self._recent) > 2 * _MOST_SAMPLES:
            del self._recent[:_MOST_SAMPLES]
        insort(self._held, (sample, speed_sigma_mps), key=lambda each: each[0].time_s)
        wait_s = _HALF_SPAN_S * (self._fault in (_NO_TWIST, _MISMATCH))
        return ready + self._release(max(self._cleared_s - wait_s, sample.time_s - _LONGEST_HOLD_S))

    def flush(self) -> list[OdometrySample]:
        """The samples that are still held, at the end of the input or when it pauses."""
        return self._release(math.inf)

    def to_arrays(self) -> dict[str, Floats]:
        """The fault that is being repaired, and where dead reckoning has got to."""
        state = _STORED_VERSION, _STORED_FAULTS.index(self._fault), self._is_proven
        return {
            "state": np.array([*state, self._variance_m2], dtype=float),
            "last": np.array([np.hstack(sample) for sample in self._last or ()]),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Floats]) -> OdometryRepair:
        """The repair that ``to_arrays`` described, or a new one if there are no arrays."""
        repair = cls()
        if "state" not in arrays:
            return repair
        _, fault, is_proven, repair._variance_m2 = arrays["state"].tolist()
        repair._fault = _STORED_FAULTS[int(fault)]
        repair._is_proven = bool(is_proven)
        if repair._fault != _SOUND:
            repair.warning = f"odometry: {repair._fault}"
        if len(arrays["last"]):
            came, went = map(OdometrySample.from_row, arrays["last"].tolist())
            repair._last = came, went
        return repair

    def _compare(self, leg: _Leg, sample: OdometrySample) -> None:
        step_s, span_s = sample.time_s - leg.last.time_s, sample.time_s - leg.first.time_s
        if step_s > _LONGEST_STEP_S:
            self._leg, self._in_doubt = _Leg(sample), False
        else:
            # A pose may be renewed less often than it is sent, so a leg waits for the next.
            waits = sample.position_enu_m == leg.last.position_enu_m
            leg.extend(sample)
            shown = leg.shows(self._fault)
            if span_s >= _LEG_S and not (waits and span_s + step_s < _LONGEST_LEG_S):
                self._count(leg, shown)
                self._leg, self._in_doubt = _Leg(sample), False
            self._in_doubt |= shown not in (None, self._fault)
        if not self._in_doubt:
            self._cleared_s = sample.time_s

    def _count(self, leg: _Leg, shown: str | None) -> None:
        """Count a whole leg for or against the present view."""
        if shown == self._fault:
            self._against, self._is_proven = [], True
        elif shown is not None:
            # A fault misses the same way from leg to leg, to 60°. A pose's noise turns back.
            miss_m, before_m = leg.moved_m - leg.by_body_m, self._miss_m
            steady = 2 * miss_m @ before_m > math.hypot(*miss_m) * math.hypot(*before_m)
            if self._fault == _SOUND and self._against and not steady:
                self._against, self._cleared_s = [], leg.first.time_s
            self._against, self._miss_m = [*self._against, shown], miss_m
            likeliest = mode(self._against)
            needed = _MANY_LEGS if self._is_proven or likeliest == _MISMATCH else _FEW_LEGS
            if len(self._against) >= needed:
                self._fault, self._against = likeliest, []
                if likeliest and not self.warning:
                    self.warning = f"odometry: {likeliest}"

    def _release(self, until_s: float) -> list[OdometrySample]:
        ready = []
        while self._held and (
            self._held[0][0].time_s <= until_s or len(self._held) > _MOST_SAMPLES
        ):
            if repaired := self._repaired(*self._held.pop(0)):
                ready.append(repaired)
        return ready

    def _repaired(self, given: OdometrySample, speed_sigma_mps: float) -> OdometrySample | None:
        """The sound sample, or None for one that is too late to be dead-reckoned."""
        came, went = self._last or (given, given)
        sample, step_s = given, given.time_s - went.time_s
        added_m2 = speed_sigma_mps**2 * _CORRELATION_S * step_s
        if self._fault == _WORLD_TWIST:
            body_mps = given.velocity_body_mps @ quat2mat(given.orientation_wxyz)
            sample = given._replace(velocity_body_mps=_floats(body_mps))
        elif self._fault == _NO_POSE:
            if step_s < -_LONGEST_STEP_S:
                return None
            sample = _dead_reckoned(given, came, went)
            if step_s > _LONGEST_STEP_S:
                speed_mps = max(math.hypot(*each.velocity_body_mps) for each in (given, came))
                added_m2 += (speed_mps * step_s) ** 2
        elif self._fault != _SOUND:
            sample, added_m2 = _differentiated(given, self._recent, went), 0.0
        variance_m2 = max(self._variance_m2 + added_m2, 0.0)
        if not given.sigma_m or self._fault == _NO_POSE:
            sample = sample._replace(sigma_m=math.sqrt(variance_m2))
        if step_s >= 0:
            self._last, self._variance_m2 = (given, sample), variance_m2
        return sample


class _Leg:
    """The way from a sample: by the pose, and by the twist in the body's and the world's frame."""

    def __init__(self, first: OdometrySample) -> None:
        self.first = self.last = first
        self.moved_m, self.by_body_m, self.by_world_m = np.zeros((3, 3))
        self._last_mps = _world_mps(first)

    def extend(self, sample: OdometrySample) -> None:
        half_s, world_mps = (sample.time_s - self.last.time_s) / 2, _world_mps(sample)
        self.moved_m = np.subtract(sample.position_enu_m, self.first.position_enu_m)
        self.by_body_m += half_s * (self._last_mps + world_mps)
        self.by_world_m += half_s * np.add(self.last.velocity_body_mps, sample.velocity_body_mps)
        self.last, self._last_mps = sample, world_mps
        has_twist = self.by_body_m.any() or any(sample.turn_rate_body_radps)
        if any(sample.position_enu_m) and not has_twist:
            # With no twist at all, a turn on the spot is motion too: a metre for a radian.
            self.moved_m = self.moved_m + _turned(self.first, sample)

    def shows(self, present: str) -> str | None:
        """The fault so far, or None at rest. Where both frames fit, the present one stays."""
        span_s = max(self.last.time_s - self.first.time_s, 1.0)
        way_m = max(math.hypot(*self.moved_m), math.hypot(*self.by_body_m))
        if way_m < _STILL_MPS * span_s:
            return None
        if not self.by_body_m.any():
            return _NO_TWIST
        if not self.moved_m[:2].any() and math.hypot(*self.by_body_m[:2]) > way_m / 2:
            return _NO_POSE
        (less_m, better), (more_m, _) = sorted(
            (math.dist(self.moved_m, by_m), frame)
            for by_m, frame in ((self.by_body_m, _SOUND), (self.by_world_m, _WORLD_TWIST))
        )
        allowed_m = _SLIP_MPS * span_s + _SLIP_SHARE * way_m
        if less_m > allowed_m:
            return _MISMATCH
        if more_m > min(allowed_m, max(_CLEARLY * less_m, _STILL_MPS * span_s)):
            return better
        return present if present == _WORLD_TWIST else _SOUND


def _differentiated(
    sample: OdometrySample, recent: list[OdometrySample], last: OdometrySample
) -> OdometrySample:
    """The sample with the twist that the poses on each side give, but for a side with a jump."""
    before = bisect_left(recent, sample.time_s - _HALF_SPAN_S, key=_time_s) - 1
    after = bisect_left(recent, sample.time_s + _HALF_SPAN_S, key=_time_s)
    to_body, sides = quat2mat(sample.orientation_wxyz).T, []
    for other in recent[max(before, 0)], recent[min(after, len(recent) - 1)]:
        if _HALF_SPAN_S / 2 < abs(step_s := other.time_s - sample.time_s) <= _LONGEST_STEP_S:
            moved_m = to_body @ np.subtract(other.position_enu_m, sample.position_enu_m)
            x, y, z = turned = _turned(sample, other)
            cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
            arc_m = moved_m - cross @ (moved_m / 2 - cross @ moved_m / 12)  # from the chord
            sides.append((abs(step_s), np.append(arc_m, turned) / step_s))
    if not sides:
        return sample
    (back_s, back), (ahead_s, ahead) = sides[0], sides[-1]
    twist = (back * ahead_s + ahead * back_s) / (back_s + ahead_s)
    turning_mps2 = min(math.hypot(*side[:3]) * math.hypot(*side[3:]) for side in (back, ahead))
    if math.dist(back[:3], ahead[:3]) > (_JUMP_MPS2 + turning_mps2) * (back_s + ahead_s) / 2:
        twist = min(back, ahead, key=lambda each: math.dist(each[:3], last.velocity_body_mps))
    elif len(sides) == 1 and 0 < sample.time_s - last.time_s <= _LONGEST_STEP_S:
        known = np.append(last.velocity_body_mps, last.turn_rate_body_radps)
        if math.dist(twist[:3], known[:3]) > _JUMP_MPS2 * max(back_s, sample.time_s - last.time_s):
            twist = known
    return sample._replace(
        velocity_body_mps=_floats(twist[:3]), turn_rate_body_radps=_floats(twist[3:])
    )


def _dead_reckoned(
    sample: OdometrySample, came: OdometrySample, went: OdometrySample
) -> OdometrySample:
    """The sample with the pose that its twist reaches from the last, as it came and went."""
    step_s = sample.time_s - went.time_s
    half_s = step_s / 2 if step_s <= _LONGEST_HOLD_S else 0.0
    if sample.orientation_wxyz == came.orientation_wxyz:
        turned = half_s * np.add(came.turn_rate_body_radps, sample.turn_rate_body_radps)
        angle = math.hypot(*turned)
        turn = math.cos(angle / 2), *(turned * np.sinc(angle / (2 * math.pi)) / 2)
        sample = sample._replace(orientation_wxyz=_floats(qmult(went.orientation_wxyz, turn)))
    east_m, north_m, up_m = _floats(
        went.position_enu_m + half_s * (_world_mps(went) + _world_mps(sample))
    )
    # A barometer or a depth gauge may give the height alone.
    return sample._replace(position_enu_m=(east_m, north_m, sample.position_enu_m[2] or up_m))


def _turned(first: OdometrySample, second: OdometrySample) -> Floats:
    """The rotation vector from one orientation to the other, in the body's frame."""
    w, *axis = qmult(qconjugate(first.orientation_wxyz), second.orientation_wxyz)
    sine = math.hypot(*axis) + 1e-300
    return np.asarray(np.multiply(axis, math.copysign(2 * math.atan2(sine, abs(w)) / sine, w)))


def _world_mps(sample: OdometrySample) -> Floats:
    return np.asarray(quat2mat(sample.orientation_wxyz) @ sample.velocity_body_mps)


def _floats(values: Floats) -> Any:
    return tuple(values.tolist())
