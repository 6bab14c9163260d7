"""Where dead reckoning alone would have put the vehicle, for a trial to compare with."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Floats
from ..navigation.estimate import Estimate
from ..orbits.geodesy import enu_axes
from .outages import Reported, follows_gnss, outages_of

# The odometry's frame, or the drift, is fitted over this long before GNSS went.
_FITTED_S = 300.0
# The frame shows once the odometry has covered this distance.
_LEAST_DISTANCE_M = 20.0
# Odometry has restarted if it moves this much faster than the navigator's velocity.
_JUMP_MPS = 50.0


def dead_reckoning_m(estimates: Sequence[Estimate], *, drifts: bool) -> Floats:
    """The ECEF position at the time of each estimate. It is NaN until there has been GNSS.

    Each outage begins from the last estimate that had a fresh fix. Without odometry its velocity is
    held. If the vehicle ``drifts``, so is the current or wind; else the odometry is scaled to fit.
    """
    ecef_m = np.array([each.ecef_m for each in estimates]).reshape(-1, 3)
    times_s = np.array([each.time_s for each in estimates])
    follows = follows_gnss(estimates)
    for outage in outages_of([Reported(each.time_s, each) for each in estimates]):
        if not outage.first:
            ecef_m[: outage.stop] = np.nan
            continue
        last = outage.first - 1
        while last and follows[last - 1] and times_s[last - 1] >= outage.start_s:
            last -= 1
        first = last
        while first and follows[first - 1] and times_s[last] - times_s[first] < _FITTED_S:
            first -= 1
        frame, drift_mps = _frame_and_drift(estimates[first : last + 1], drifts)
        offsets_m = _reckoned_m(estimates[last : outage.stop], frame, drift_mps)
        east, north, _ = enu_axes(estimates[last].ecef_m)
        level_m = np.outer(offsets_m.real, east) + np.outer(offsets_m.imag, north)
        ecef_m[last : outage.stop] = estimates[last].ecef_m + level_m
    return ecef_m


def _frame_and_drift(before: Sequence[Estimate], drifts: bool) -> tuple[complex | None, complex]:
    """The frame is None if no odometry is of use. Horizontal vectors are complex numbers."""
    last = before[-1]
    if last.odometry is None or last.heading_deg is None:
        return None, 0j
    frame = cmath.rect(1.0, math.radians(90 - last.heading_deg) - last.odometry[3])
    axes = enu_axes(last.ecef_m)
    true_m = [0j]
    odometry_m = [0j]
    ago_s = [0.0]
    for later, earlier in pairwise(reversed(before)):
        if (step_m := _odometry_step_m(earlier, later)) is None:
            break
        true_m.append(complex(*axes[:2] @ (earlier.ecef_m - last.ecef_m)))
        odometry_m.append(odometry_m[-1] - step_m)
        ago_s.append(last.time_s - earlier.time_s)
    if drifts and len(ago_s) > 1:
        return frame, _slope(-np.array(ago_s), np.array(true_m) - frame * np.array(odometry_m))
    if max(map(abs, odometry_m)) > _LEAST_DISTANCE_M:
        frame = _slope(np.array(odometry_m), np.array(true_m))
    return frame, 0j


def _slope(x: np.ndarray, y: np.ndarray) -> complex:
    """By least squares, with a free intercept."""
    centred = x - x.mean()
    return complex(np.vdot(centred, y) / np.vdot(centred, centred))


def _reckoned_m(
    estimates: Sequence[Estimate], frame: complex | None, drift_mps: complex
) -> np.ndarray:
    """From the first of the estimates. Of the later ones, only the odometry is read."""
    offsets_m = [0j]
    velocity_mps = complex(*estimates[0].velocity_enu_mps[:2])
    for earlier, later in pairwise(estimates):
        step_s = later.time_s - earlier.time_s
        step_m = _odometry_step_m(earlier, later)
        if frame is not None and step_m is not None:
            velocity_mps = frame * step_m / step_s + drift_mps
        offsets_m.append(offsets_m[-1] + velocity_mps * step_s)
    return np.array(offsets_m)


def _odometry_step_m(earlier: Estimate, later: Estimate) -> complex | None:
    step_s = later.time_s - earlier.time_s
    if earlier.odometry is None or later.odometry is None or step_s <= 0:
        return None
    step_m = complex(*later.odometry[:2]) - complex(*earlier.odometry[:2])
    fastest_mps = math.hypot(*earlier.velocity_enu_mps) + _JUMP_MPS
    return step_m if abs(step_m) <= fastest_mps * step_s else None
