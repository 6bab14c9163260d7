"""The test of the odometry's axes against GNSS.

A north-east-down track is the mirror image of the true one, and nothing in it shows that. It turns
left where GNSS turns right. So the velocities over the last legs are fitted to GNSS's, with a
rotation, a scale and a constant drift, once for each convention of the axes (Procrustes analysis).
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..gnss import GnssFix
from ..orbits.geodesy import enu_axes, geodetic_to_ecef
from .axes import Axes
from .jumps import is_jump
from .sample import OdometrySample, Vector, added, rotated, scaled, subtracted

_SAMPLE_INTERVAL_S = 0.45
_KEPT_SAMPLES = 60  # half a minute, for GNSS that comes late
_LONGEST_STEP_S = 3.0  # of the odometry, between whose samples a position is interpolated
# A leg is long enough that GNSS's noise turns it by only a few degrees.
_SHORTEST_LEG_S = 3.0
_SHORTEST_LEG_M = 10.0
_SHORTEST_LEG_SIGMAS = 3.0
# A gyro that drifts against a slow turn mirrors it. In two minutes, 20° a minute mirror only 20°.
_WINDOW_S = 120.0
_SMALLEST_TURN_RAD = math.radians(40)
_FEWEST_LEGS = 6
_MOST_LEGS = 30
_SCALES = 0.7, 1.4
# A drift costs as much as a residual of its size in this many legs. Were it free, it could explain
# any two straight legs in either mirror image.
_DRIFT_WEIGHT = 2.0
_CLEARLY = 4.0  # how many times smaller the better convention's cost must be
_STEEPEST_SHARE = 0.3  # of the motion, along the axis that a convention calls vertical
_MOST_CONFIRMATIONS = 3
_UNIT_VECTORS = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)


class _Pair(NamedTuple):
    """Where GNSS and the odometry put the vehicle at one time."""

    time_s: float
    ecef_m: Floats
    odometry_m: Vector


class _Velocities(NamedTuple):
    """The means over a leg. GNSS's is east + i·north."""

    start_s: float
    gnss_mps: complex
    odometry_mps: Vector


class MirrorTest:
    """Is fed trusted fixes and the odometry, and says which axes the odometry has.

    Attributes:
        confirmations: Turns that have confirmed the present axes. Each outvotes one that does not.
    """

    def __init__(self) -> None:
        self.confirmations = 0
        self._samples: deque[OdometrySample] = deque(maxlen=_KEPT_SAMPLES)
        self._fixes: deque[GnssFix] = deque(maxlen=_KEPT_SAMPLES)
        self._leg_start: _Pair | None = None
        self._legs: deque[_Velocities] = deque(maxlen=_MOST_LEGS)

    def add_fix(self, fix: GnssFix) -> None:
        is_new = not self._fixes or abs(fix.time_s - self._fixes[-1].time_s) > _SAMPLE_INTERVAL_S
        if fix.valid and is_new:
            self._fixes.append(fix)

    def add_sample(self, sample: OdometrySample, present: Axes) -> Axes:
        """Take a sample in the driver's frame. Returns the axes to go on with."""
        if self._samples:
            step_s = sample.time_s - self._samples[-1].time_s
            if -_LONGEST_STEP_S < step_s < _SAMPLE_INTERVAL_S:
                return present
            if abs(step_s) >= _LONGEST_STEP_S or is_jump(self._samples[-1], sample):
                self._samples.clear()
                self._legs.clear()
                self._leg_start = None
        self._samples.append(sample)
        while self._fixes and self._fixes[0].time_s <= sample.time_s:
            if self._ends_leg(self._fixes.popleft()):
                present = self._judged(present)
        if self._fixes and self._fixes[0].time_s > sample.time_s + _WINDOW_S:
            self._fixes.popleft()  # a stray timestamp must not hold up the rest
        return present

    def _ends_leg(self, fix: GnssFix) -> bool:
        odometry_m = self._position_at(fix.time_s)
        if odometry_m is None:
            return False
        start = self._leg_start
        if start is None or not 0 <= fix.time_s - start.time_s <= _WINDOW_S:
            self._leg_start = _pair(fix, odometry_m)
            return False
        span_s = fix.time_s - start.time_s
        moved_m = subtracted(odometry_m, start.odometry_m)
        shortest_m = np.fmax(_SHORTEST_LEG_M, _SHORTEST_LEG_SIGMAS * fix.horizontal_sigma_m)
        if span_s < _SHORTEST_LEG_S or math.hypot(*moved_m) < shortest_m:
            return False
        self._leg_start = end = _pair(fix, odometry_m)
        east_m, north_m, _ = enu_axes(end.ecef_m) @ (end.ecef_m - start.ecef_m)
        gnss_mps = complex(east_m, north_m) / span_s
        self._legs.append(_Velocities(start.time_s, gnss_mps, scaled(moved_m, 1 / span_s)))
        while self._legs[0].start_s < fix.time_s - _WINDOW_S:
            self._legs.popleft()
        return True

    def _position_at(self, time_s: float) -> Vector | None:
        if len(self._samples) < 2 or time_s < self._samples[0].time_s:
            return None
        index = max(bisect_left(self._samples, time_s, key=attrgetter("time_s")), 1)
        before, after = self._samples[index - 1], self._samples[index]
        share = (time_s - before.time_s) / (after.time_s - before.time_s)
        return added(scaled(before.position_enu_m, 1 - share), scaled(after.position_enu_m, share))

    def _judged(self, present: Axes) -> Axes:
        if len(self._legs) < _FEWEST_LEGS:
            return present
        gnss_mps = np.array([leg.gnss_mps for leg in self._legs])
        odometry_mps = np.array([leg.odometry_mps for leg in self._legs])
        has_turned = bool(np.ptp(np.unwrap(np.angle(gnss_mps))) >= _SMALLEST_TURN_RAD)
        rivals = _rivals(present, odometry_mps, has_turned=has_turned)
        if not rivals:
            return present
        costs = {axes: _cost(gnss_mps, odometry_mps, axes) for axes in (present, *rivals)}
        best = min(costs, key=costs.__getitem__)
        if best is present:
            if has_turned and _CLEARLY * costs[present] < min(costs[axes] for axes in rivals):
                self.confirmations = min(self.confirmations + 1, _MOST_CONFIRMATIONS)
                self._legs.clear()
            return present
        if _CLEARLY * costs[best] >= costs[present]:
            return present
        self._legs.clear()
        if self.confirmations:
            self.confirmations -= 1
            return present
        return best


def _pair(fix: GnssFix, odometry_m: Vector) -> _Pair:
    return _Pair(fix.time_s, geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, 0.0), odometry_m)


def _rivals(present: Axes, odometry_mps: Floats, *, has_turned: bool) -> list[Axes]:
    """The other conventions that these legs can tell from the present one.

    Only a turn tells two mirror images apart. Without one, the more common stands for both.
    """
    rivals = []
    for axes in Axes if has_turned else (Axes.Z_UP, Axes.Y_DOWN):
        if axes.vertical == present.vertical:
            if has_turned and axes is not present:
                rivals.append(axes)
        elif _is_level(odometry_mps, axes) and not _is_level(odometry_mps, present):
            rivals.append(axes)
    return rivals


def _is_level(odometry_mps: Floats, axes: Axes) -> bool:
    climb = np.linalg.norm(odometry_mps[:, axes.vertical])
    return bool(climb < _STEEPEST_SHARE * np.linalg.norm(odometry_mps))


def _cost(gnss_mps: np.ndarray, odometry_mps: Floats, axes: Axes) -> float:
    """The least sum of squared residuals, with the drift's penalty, in m²/s²."""
    x_axis, y_axis, z_axis = (complex(*rotated(axes.to_enu, unit)[:2]) for unit in _UNIT_VECTORS)
    level_mps = odometry_mps @ [x_axis, y_axis, z_axis]
    # Taking this share of the means out is the same as solving for the penalised drift.
    share = 1 - math.sqrt(_DRIFT_WEIGHT / (_DRIFT_WEIGHT + len(gnss_mps)))
    gnss_mps = gnss_mps - share * gnss_mps.mean()
    level_mps = level_mps - share * level_mps.mean()
    correlation = abs(np.vdot(level_mps, gnss_mps))
    power = np.vdot(level_mps, level_mps).real
    scale = min(max(correlation / power, _SCALES[0]), _SCALES[1]) if power else 1.0
    return float(np.vdot(gnss_mps, gnss_mps).real - 2 * scale * correlation + scale**2 * power)
