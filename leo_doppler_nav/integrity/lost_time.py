"""Stretches of time in which a fit rejects what it hears: the receiver may have moved unseen."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats
from ..models.states import CLOCK_STEPS, TIME_STEPS
from ..positioning.fit import Fit
from ..solution import Status

# A stretch of time is lost if this share of its observations is rejected, beyond the usual, and so
# many more.
_LOST_SHARE, _LOST_COUNT = 0.25, 3


def rejected_at_end_s(fit: Fit) -> float:
    """The span of the rejected observations at the end."""
    latest_first = fit.problem.observations.latest_first
    status = fit.status[latest_first]
    rejected = (status == Status.OUTLIER) | (status == Status.BAD_PASS)
    excess = _excess(rejected, np.mean(status[len(status) // 2 :] == Status.OUTLIER))
    to_end_s = fit.problem.observations.to_end_s[latest_first[excess.argmax()]]
    return float(-to_end_s * (excess.max() >= _LOST_COUNT))


def has_turned(fit: Fit) -> bool:
    """Whether a receiver that moves without odometry shows a break in its measurements.

    To one satellite, a turn looks like a step of the oscillator or of the timestamps, with outliers
    while it lasts. That may fit better than the turns that the fault modes know, and is far rarer.
    """
    problem = fit.problem
    if problem.settings.motion != "constant-velocity" or problem.observations.motion.any():
        return False
    if any(mode.state in (CLOCK_STEPS, TIME_STEPS) and not mode.is_walk for mode in problem.modes):
        return True
    return loses_a_stretch(fit, Status.OUTLIER)


def loses_a_stretch(fit: Fit, *rejections: Status) -> bool:
    """Whether there is any time in which it rejects far more than usual, in one of these ways."""
    status = fit.status[fit.problem.observations.latest_first]
    excess = np.append(0.0, _excess(np.isin(status, rejections), np.mean(status == Status.OUTLIER)))
    return bool(np.max(excess - np.minimum.accumulate(excess)) >= _LOST_COUNT)


def _excess(rejected: Bools, usual_share: float) -> Floats:
    return np.asarray(np.cumsum(rejected - usual_share - _LOST_SHARE))
