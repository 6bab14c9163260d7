"""When a spoofer began to drag GNSS away. An alarm takes back only the part that it has proved."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ...gnss import GnssFix
from ...orbits.geodesy import geodetic_to_ecef
from ..estimate import horizontal_sigma_m
from ..state import HORIZONTAL
from .onsets import Exclusions
from .smoothing import CONSERVATIVE, SmoothedEpoch, smoothed_epochs
from .tape import Distrust, TapedEpoch

# An alarm that takes back less than this was for a jump, which began there and then.
_SHORTEST_DRAG_S = 30.0
# A drag may have begun this long before what the alarm took back.
_LONGEST_DELAY_S = 1_800.0
# The track without that GNSS also uses the measurements of this long after it.
_MARGIN_S = 600.0
# GNSS must have been honest at first, as the navigator's position rests on it.
_HONEST_S = 60.0
# GNSS has been dragged if it ends this many σ from that track. The onset allows for as many.
_DRAGGED_SIGMAS = 3.0


def drag_onset_s(epochs: list[TapedEpoch], distrust: Distrust) -> float:
    """The time from which GNSS is to be left out. It is infinite if the alarm's own will do.

    The segment is smoothed without any GNSS that is in doubt. The onset is that of the ramp which
    best fits GNSS's distance from this track, less the time in which the ramp could hide.
    """
    fixes = [fix for fix in distrust.fixes if epochs[0].time_s < fix.time_s <= epochs[-1].time_s]
    if not fixes or fixes[-1].time_s - fixes[0].time_s < _SHORTEST_DRAG_S:
        return math.inf
    used = [each.gnss for each in epochs if each.gnss and each.gnss.time_s <= distrust.after_s]
    if not used:
        return math.inf
    from_s = max(distrust.after_s - _LONGEST_DELAY_S, used[0].time_s + _HONEST_S)
    fixes = [fix for fix in used if fix.time_s > from_s] + fixes

    near = [each for each in epochs if each.time_s < fixes[-1].time_s + _MARGIN_S]
    exclusions = Exclusions.of(near, [(from_s, distrust.after_s)])
    smoothed = smoothed_epochs(near, exclusions, CONSERVATIVE)
    track = [each for each in smoothed if each.taped.time_s > from_s or each.taped is near[-1]]
    times_s = np.array([fix.time_s for fix in fixes])
    ends_s = [each.taped.time_s for each in track]
    at_fixes = [track[k] for k in np.searchsorted(ends_s[:-1], times_s)]
    offsets_m = np.array(list(map(_offset_m, fixes, at_fixes)))
    sigmas_m = np.array([horizontal_sigma_m(each.covariance) for each in at_fixes])
    if not math.hypot(*offsets_m[-1]) > _DRAGGED_SIGMAS * sigmas_m[-1]:
        return math.inf
    onset, speed_mps = _ramp(times_s, offsets_m, sigmas_m)
    return max(float(times_s[onset] - _DRAGGED_SIGMAS * sigmas_m[onset] / speed_mps), from_s)


def _offset_m(fix: GnssFix, epoch: SmoothedEpoch) -> Floats:
    taped = epoch.taped
    fix_m = geodetic_to_ecef(fix.latitude_deg, fix.longitude_deg, 0.0)
    position_m = epoch.mean[HORIZONTAL] + epoch.velocity_mps * (fix.time_s - taped.time_s)
    return np.asarray(taped.axes[HORIZONTAL] @ (fix_m - taped.origin_m) - position_m)


def _ramp(times_s: Floats, offsets_m: Floats, sigmas_m: Floats) -> tuple[int, float]:
    """The index at which the best-fitting ramp leaves 0, and its speed."""
    since_s = np.maximum(times_s - times_s[:-1, None], 0.0) / sigmas_m
    products = since_s @ (offsets_m / sigmas_m[:, None])
    squares = np.sum(since_s**2, axis=1)
    onset = int(np.argmax(np.sum(products**2, axis=1) / squares))
    return onset, math.hypot(*products[onset]) / squares[onset]
