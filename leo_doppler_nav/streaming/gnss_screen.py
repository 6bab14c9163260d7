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
from ..navigation.aids.gnss import REPEATED_WITHIN_M, sigmas_m
from ..orbits.geodesy import geodetic_to_ecef
from .gnss_track import FASTEST_MPS

# A receiver holds its position only once it is slower than this.
_STATIC_HOLD_MPS = 1.0
# A position is frozen once it has been repeated for this long, while the vehicle has gone so many
# of its σ, and so many times the distance between the last two positions.
_FROZEN_S = 3.0
_FROZEN_SIGMAS = 3.0
_FROZEN_STRIDES = 2.0

# A fix has stepped if its residual against the last velocity exceeds the sum of these: so many
# times the usual residual, so many of the stated σ, and the distance at this acceleration.
_USUAL_RESIDUALS = 5.0
_STEP_SIGMAS = 2.0
_ACCELERATION_MPS2 = 3.0
# Until it is known, the usual residual is that of white noise: √6 σ on each of two axes.
_WHITE_RESIDUAL_SIGMAS = math.sqrt(12)
# It is the RMS of about so many fixes.
_USUAL_FIXES = 60
# No vehicle gains speed faster.
_HARDEST_ACCELERATION_MPS2 = 10.0
# After so many steps in a row, it is the last velocity that is wrong.
_MOST_STEPS_IN_A_ROW = 3
# Across a longer gap the last velocity says nothing.
_LONGEST_GAP_S = 10.0
# Steps have been undone if their sum is down to this share of the last one.
_UNDONE_SHARE = 0.3

Travelled = Callable[[float, float], float | None]


class FixContinuity(NamedTuple):
    """What a fix is, beside the ones before it.

    Attributes:
        is_stale: It repeats an old position of a vehicle that has moved since.
        is_frozen: It has done so for long enough to be a fault of the receiver.
        may_have_stepped: The next fix will tell whether this one has stepped or has turned.
        confirms_step: It shows that the one before it has stepped.
    """

    is_stale: bool = False
    is_frozen: bool = False
    may_have_stepped: bool = False
    confirms_step: bool = False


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
        self.offset_m: Floats = np.zeros(3)
        # The latest position, when it was first given, and when it was last known to be true.
        self._last_m: Floats | None = None
        self._first_s = -math.inf
        self._last_s = -math.inf
        # The last stride that was no step, and one that may be.
        self._stride: _Stride | None = None
        self._suspect: _Stride | None = None
        self._steps_in_a_row = 0
        self._usual_residual_m2 = 0.0
        self._residuals = 0

    @property
    def offset_size_m(self) -> float:
        return math.hypot(*self.offset_m)

    def add(self, fix: GnssFix, travelled_m: Travelled) -> FixContinuity:
        """``travelled_m`` is the odometry's distance between two times, if it has one."""
        position_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, 0.0)
        sigma_m = float(sigmas_m(fix)[0])
        last_m = self._last_m
        if last_m is not None and math.dist(position_m, last_m) < REPEATED_WITHIN_M:
            self._last_m = position_m
            return self._repeat(fix.time_s, sigma_m, travelled_m(self._first_s, fix.time_s))
        duration_s = fix.time_s - self._last_s
        confirms_step = False
        if last_m is not None and 0 < duration_s <= _LONGEST_GAP_S:
            confirms_step = self._test_for_step(_Stride(position_m - last_m, duration_s), sigma_m)
        else:
            self.interrupt()
        self._last_m = position_m
        self._first_s = fix.time_s
        self._last_s = fix.time_s
        return FixContinuity(
            may_have_stepped=self._suspect is not None, confirms_step=confirms_step
        )

    def interrupt(self) -> None:
        """The next fix need not continue the last."""
        self._last_m = None
        self._stride = None
        self._suspect = None

    def forget_offset(self) -> None:
        self.offset_m = np.zeros(3)

    def _repeat(self, time_s: float, sigma_m: float, moved_m: float | None) -> FixContinuity:
        if (suspect := self._suspect) is not None and self._stride is not None:
            # It has stepped to where it now stays.
            self._suspect = None
            self._add_step(suspect.displacement_m - self._stride.velocity_mps * suspect.duration_s)
            return FixContinuity(is_stale=True, confirms_step=True)
        held_s = time_s - self._first_s
        stride_m = 0.0
        speed_mps = 0.0
        if self._stride is not None:
            stride_m = math.hypot(*self._stride.displacement_m)
            speed_mps = stride_m / self._stride.duration_s
        if moved_m is None:
            moved_m = speed_mps * held_s if speed_mps > _STATIC_HOLD_MPS else 0.0
        threshold_m = max(_FROZEN_SIGMAS * sigma_m, _FROZEN_STRIDES * stride_m)
        is_frozen = held_s >= _FROZEN_S and moved_m > threshold_m
        is_stale = is_frozen or moved_m > min(sigma_m, _STATIC_HOLD_MPS * held_s)
        if held_s >= _FROZEN_S and not is_stale and time_s > self._last_s:
            # The vehicle is at rest, so its next position is tested against this one.
            self._stride = _Stride(np.zeros(3), min(time_s - self._last_s, _FROZEN_S))
            self._last_s = time_s
        return FixContinuity(is_stale=is_stale, is_frozen=is_frozen)

    def _test_for_step(self, stride: _Stride, sigma_m: float) -> bool:
        """Returns whether the stride before this one has proved a step."""
        before = self._stride
        suspect = self._suspect
        self._suspect = None
        is_turn = before and suspect and self._is_turn(before, suspect, stride, sigma_m)
        if before is None or is_turn or self._steps_in_a_row >= _MOST_STEPS_IN_A_ROW:
            # The stride to or from a wild fix is no velocity to test the next fixes by.
            is_possible = math.hypot(*stride.velocity_mps) <= FASTEST_MPS
            self._stride = stride if is_possible else None
            self._steps_in_a_row = 0
            return False
        if suspect is None:
            self._steps_in_a_row = 0
        else:
            self._steps_in_a_row += 1
            self._add_step(suspect.displacement_m - before.velocity_mps * suspect.duration_s)

        residual_m = math.dist(stride.displacement_m, before.velocity_mps * stride.duration_s)
        unlike_last_m = math.dist(stride.displacement_m, before.displacement_m)
        if residual_m <= self._threshold_m(stride, before, sigma_m):
            self._stride = stride
            self._residuals = min(self._residuals + 1, _USUAL_FIXES)
            usual_m2 = (residual_m / _extrapolation(stride, before)) ** 2
            self._usual_residual_m2 += (usual_m2 - self._usual_residual_m2) / self._residuals
        elif unlike_last_m > self._threshold_m(before, before, sigma_m):
            # Otherwise the stride is as long as the last, and only the timestamp has stepped.
            self._suspect = stride
        return suspect is not None

    def _is_turn(self, before: _Stride, suspect: _Stride, after: _Stride, sigma_m: float) -> bool:
        """Whether a stride fits a change between the velocities on its two sides."""
        gained_mps = math.hypot(*after.velocity_mps) - math.hypot(*before.velocity_mps)
        if gained_mps > _HARDEST_ACCELERATION_MPS2 * (suspect.duration_s + after.duration_s):
            return False
        at_old_m = before.velocity_mps * suspect.duration_s
        at_new_m = after.velocity_mps * suspect.duration_s
        residual_m = distance_to_segment(suspect.displacement_m, at_old_m, at_new_m)
        return bool(residual_m < self._threshold_m(suspect, before, sigma_m))

    def _add_step(self, step_m: Floats) -> None:
        self.offset_m = self.offset_m + step_m
        if math.hypot(*self.offset_m) < _UNDONE_SHARE * math.hypot(*step_m):
            self.forget_offset()

    def _threshold_m(self, stride: _Stride, before: _Stride, sigma_m: float) -> float:
        """How far an honest fix may be from where the stride before it leads."""
        assumed_m = _WHITE_RESIDUAL_SIGMAS * sigma_m / (1 + self._residuals)
        usual_m = math.sqrt(self._usual_residual_m2 + assumed_m**2)
        noise_m = _USUAL_RESIDUALS * usual_m + _STEP_SIGMAS * sigma_m
        noise_m *= _extrapolation(stride, before)
        mean_duration_s = (stride.duration_s + before.duration_s) / 2
        return noise_m + _ACCELERATION_MPS2 * stride.duration_s * mean_duration_s


def _extrapolation(stride: _Stride, before: _Stride) -> float:
    """By what factor a stride that is longer than the one before magnifies that one's noise."""
    return max(stride.duration_s / before.duration_s, 1.0)
