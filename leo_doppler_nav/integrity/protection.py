"""How wrong a fix may be: its covariance over all fault hypotheses, and its protection level."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..estimation.local import stepped
from ..estimation.overbound import overbound
from ..models.states import TIME_OFFSET
from ..models.threats import MOTION, VEHICLE_MPS, WRONG_TIME
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, enu_axes
from ..positioning.fit import Fit
from ..solution import Status
from .fault_hypotheses import FaultHypotheses, fault_hypotheses

# The covariance holds for the mixture of hypotheses down to this probability, or 4.75σ.
_TAIL = 1e-6
# Over a shorter stretch of time the valley of position against time is straight to within 100 m.
_STRAIGHT_S = 4.5
# The valley is followed this many σ each way, and its bend there counts as this many σ more.
_VALLEY_SIGMAS, _BEND_SIGMAS = 4.0, 2.0
# A stretch of time has not been followed if this share of its observations is rejected, beyond the
# usual, and so many more.
_LOST_SHARE, _LOST_COUNT = 0.25, 3


@dataclass(frozen=True, eq=False)
class Protection:
    """``time_sigma_s`` is the 1σ of the timestamps' offset, with no trust in an unstated clock."""

    covariance_enu_m2: Floats
    level_m: float
    threat: str
    time_sigma_s: float
    motion_probability: float


def protect(fit: Fit, widening_m2: Floats) -> Protection:
    """``widening_m2`` is what the proof adds to the ECEF covariance, where the cost is flat."""
    problem, axes = fit.problem, enu_axes(fit.receiver_m)
    found = fault_hypotheses(fit)
    each_m2, time_sigma_s = found.covariance_m2 + axes @ widening_m2 @ axes.T, 0.0
    if TIME_OFFSET in problem.states:
        unchecked = WRONG_TIME in problem.possible_modes
        bend_m2, time_sigma_s = _along_the_valley(fit, unchecked)
        in_valley = found.wrong_time | (not unchecked)
        each_m2 = each_m2 + in_valley[:, None, None] * (axes @ bend_m2 @ axes.T)
    if any(mode.threat == MOTION for mode in problem.possible_modes):
        each_m2 = each_m2 + np.diag([1, 1, 0]) * (unfollowed_s(fit) * VEHICLE_MPS) ** 2
    found = replace(found, covariance_m2=each_m2)
    own_m2 = each_m2[0]
    if not problem.white_noise:
        own_m2 = overbound(found.weight, found.step_m, each_m2, _TAIL)
    levels_m = _levels_m(found, problem.settings.integrity_risk)
    # No two points on the Earth are farther apart.
    level_m = min(float(levels_m.max()), np.pi * EQUATORIAL_RADIUS_M)
    threat = found.threat[int(levels_m.argmax())]
    moving = float(found.weight[[each == MOTION for each in found.threat]].sum())
    return Protection((own_m2 + own_m2.T) / 2, level_m, threat, time_sigma_s, moving)


def unfollowed_s(fit: Fit) -> float:
    """How long the last observations were rejected for. The receiver may have left unseen."""
    seen = fit.problem.observations
    latest_first = np.flatnonzero(seen.of_rover)[np.argsort(-seen.to_end_s[seen.of_rover])]
    status = fit.status[latest_first]
    rejected = (status == Status.OUTLIER) | (status == Status.BAD_PASS)
    usual = np.mean(status[len(status) // 2 :] == Status.OUTLIER)
    excess = np.cumsum(rejected - usual - _LOST_SHARE)
    return float(-seen.to_end_s[latest_first[excess.argmax()]] * (excess.max() >= _LOST_COUNT))


def _levels_m(found: FaultHypotheses, risk: float) -> Floats:
    """Each hypothesis's separation plus a multiple of its σ, on both axes of its ellipse.

    Under a worst-case hypothesis the level is exceeded with the probability ``risk``. The others
    share that much again among them, so an unlikely one needs a smaller multiple, or none.
    """
    share = np.where(found.worst_case, 1.0, np.minimum(found.weight * len(found.weight), 1))
    multiple = -ndtri(risk / np.maximum(share, risk) / 4)
    variance, axes = np.linalg.eigh(found.covariance_m2[:, :2, :2])
    separation_m = np.abs(np.einsum("ki,kij->kj", found.step_m[:, :2], axes))
    reach_m = separation_m + multiple[:, None] * np.sqrt(np.maximum(variance, 0))
    return np.linalg.norm(reach_m, axis=1) * (share > risk)


def _along_the_valley(fit: Fit, unchecked: bool) -> tuple[Floats, float]:
    """What the valley's bend adds to the ECEF covariance, and the 1σ of the timestamps' offset.

    The position is fitted again with the offset held at each end of what the data allow.
    """
    free = fit.under([WRONG_TIME] * unchecked)
    step_m, residual_mps = free.cost.linear_solution(fit.receiver_m)
    best_s = float(free.model.values(free.cost.whitener.nuisances(residual_mps))[TIME_OFFSET][0, 0])
    sigma_s, away_s = free.time_sigma_s, best_s - float(fit.estimate(TIME_OFFSET)[0])
    bend_m2 = np.zeros((3, 3))
    if abs(away_s) + _VALLEY_SIGMAS * sigma_s > _STRAIGHT_S:
        for further_s in _VALLEY_SIGMAS * sigma_s * np.array([-1, 1]):
            straight_m = step_m + free.valley_mps * further_s
            there = fit.at_time_offset(best_s + further_s, stepped(fit.receiver_m, straight_m))
            bend_m = there.receiver_m - fit.receiver_m - straight_m
            bend_m2 += np.outer(bend_m, bend_m) / (2 * _BEND_SIGMAS**2)
    return bend_m2, float(np.hypot(sigma_s, away_s))
