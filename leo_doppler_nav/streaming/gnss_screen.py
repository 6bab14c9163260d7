"""Tests each GNSS fix against the ones before it, for a receiver that freezes or steps.

These faults show within a second or two, long before the Doppler could show them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, distance_to_segment
from ..gnss import GnssFix
from ..navigation.aids.gnss import sigmas_m
from ..orbits.geodesy import geodetic_to_ecef

# A receiver holds its position only once it is slower than this.
_STATIC_HOLD_MPS = 1.0
# A position is frozen once it has been repeated for this long, while the vehicle has gone so many
# of its σ, and so many times the distance between the last two positions.
_FROZEN_S = 3.0
_FROZEN_SIGMAS = 3.0
_FROZEN_STRIDES = 2.0

# A step is a displacement that the last velocity misses by more than the sum of these: so many
# times the usual miss, so many of the stated σ, and the distance at this acceleration.
_USUAL_MISSES = 5.0
_STEP_SIGMAS = 2.0
_ACCELERATION_MPS2 = 3.0
# Until it is known, the usual miss is that of white noise: √6 σ on each of two axes.
_WHITE_MISS_SIGMAS = math.sqrt(12)
# It is the RMS of about so many fixes.
_USUAL_FIXES = 60
# Across a longer gap the last velocity says nothing.
_LONGEST_GAP_S = 10.0
# Steps have been undone if their sum is down to this share of the last one.
_UNDONE_SHARE = 0.3

Travelled = Callable[[float, float], float | None]


class FixContinuity(NamedTuple):
    """What a fix is, beside the ones before it.

    Attributes:
        is_stale: It repeats an old position of a vehicle that has moved since.
        frozen_s: For how long it has been repeated, once that is a fault of the receiver.
        may_have_stepped: The next fix will tell whether this one has stepped or has turned.
    """

    is_stale: bool = False
    frozen_s: float = 0.0
    may_have_stepped: bool = False


class _Stride(NamedTuple):
    """From one position to the next, in ECEF."""

    displacement_m: Floats
    duration_s: float

    @property
    def velocity_mps(self) -> Floats:
        return self.displacement_m / self.duration_s


class GnssScreen:
    """Give it each valid fix in order of arrival.

    Attributes:
        offset_m: The sum of the steps that have not been undone, in ECEF.
    """

    def __init__(self) -> None:
        self.offset_m = np.zeros(3)
        # The first fix at the latest position.
        self._last: GnssFix | None = None
        self._last_m: Floats = np.zeros(3)
        # The last stride that was no step, and one that may be.
        self._stride: _Stride | None = None
        self._suspect: _Stride | None = None
        self._usual_miss_m2 = 0.0
        self._misses = 0

    def add(self, fix: GnssFix, travelled_m: Travelled) -> FixContinuity:
        """``travelled_m`` is the odometry's distance between two times, if it has one."""
        last = self._last
        position_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, 0.0)
        if last is not None and np.array_equal(position_m, self._last_m):
            return self._repeat(fix, last, travelled_m(last.time_s, fix.time_s))
        duration_s = math.inf if last is None else fix.time_s - last.time_s
        stride = _Stride(position_m - self._last_m, duration_s)
        if 0 < duration_s <= _LONGEST_GAP_S:
            self._test_for_step(stride, float(sigmas_m(fix)[0]))
        else:
            self.interrupt()
        self._last = fix
        self._last_m = position_m
        return FixContinuity(may_have_stepped=self._suspect is not None)

    def interrupt(self) -> None:
        """The next fix need not continue the last."""
        self._last = None
        self._stride = None
        self._suspect = None

    def forget_offset(self) -> None:
        self.offset_m = np.zeros(3)

    def _repeat(self, fix: GnssFix, first: GnssFix, moved_m: float | None) -> FixContinuity:
        held_s = fix.time_s - first.time_s
        sigma_m = float(sigmas_m(fix)[0])
        stride_m = 0.0
        speed_mps = 0.0
        if self._stride is not None:
            stride_m = math.hypot(*self._stride.displacement_m)
            speed_mps = stride_m / self._stride.duration_s
        if moved_m is None:
            moved_m = speed_mps * held_s if speed_mps > _STATIC_HOLD_MPS else 0.0
        reach_m = max(_FROZEN_SIGMAS * sigma_m, _FROZEN_STRIDES * stride_m)
        is_frozen = held_s >= _FROZEN_S and moved_m > reach_m
        is_stale = moved_m > min(sigma_m, _STATIC_HOLD_MPS * held_s)
        return FixContinuity(is_stale or is_frozen, held_s if is_frozen else 0.0)

    def _test_for_step(self, stride: _Stride, sigma_m: float) -> None:
        before = self._stride
        if before is None:
            self._stride = stride
            return
        if (suspect := self._suspect) is not None:
            self._suspect = None
            if _miss_of_turn_m(before, suspect, stride) < self._reach_m(suspect, before, sigma_m):
                self._stride = stride
                return
            self._add_step(suspect.displacement_m - before.velocity_mps * suspect.duration_s)
        miss_m = math.dist(stride.displacement_m, before.velocity_mps * stride.duration_s)
        if miss_m > self._reach_m(stride, before, sigma_m):
            # If the stride is as long as the last, only the timestamp has stepped.
            unlike_last_m = math.dist(stride.displacement_m, before.displacement_m)
            if unlike_last_m > self._reach_m(before, before, sigma_m):
                self._suspect = stride
            return
        self._stride = stride
        self._misses = min(self._misses + 1, _USUAL_FIXES)
        usual_m2 = (miss_m / _extrapolation(stride, before)) ** 2
        self._usual_miss_m2 += (usual_m2 - self._usual_miss_m2) / self._misses

    def _add_step(self, step_m: Floats) -> None:
        self.offset_m = self.offset_m + step_m
        if math.hypot(*self.offset_m) < _UNDONE_SHARE * math.hypot(*step_m):
            self.forget_offset()

    def _reach_m(self, stride: _Stride, before: _Stride, sigma_m: float) -> float:
        """How far an honest fix may be from where the stride before it leads."""
        assumed_m = _WHITE_MISS_SIGMAS * sigma_m / (1 + self._misses)
        usual_m = math.sqrt(self._usual_miss_m2 + assumed_m**2)
        noise_m = _USUAL_MISSES * usual_m + _STEP_SIGMAS * sigma_m
        noise_m *= _extrapolation(stride, before)
        mean_duration_s = (stride.duration_s + before.duration_s) / 2
        return noise_m + _ACCELERATION_MPS2 * stride.duration_s * mean_duration_s


def _extrapolation(stride: _Stride, before: _Stride) -> float:
    """By what factor a stride that is longer than the one before magnifies that one's noise."""
    return max(stride.duration_s / before.duration_s, 1.0)


def _miss_of_turn_m(before: _Stride, suspect: _Stride, after: _Stride) -> float:
    """How far a stride is from any change between the velocities on its two sides."""
    at_old_m = before.velocity_mps * suspect.duration_s
    at_new_m = after.velocity_mps * suspect.duration_s
    return float(distance_to_segment(suspect.displacement_m, at_old_m, at_new_m))
