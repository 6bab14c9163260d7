"""How wrong a fix may be: its covariance over all fault hypotheses, and its protection level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..arrays import Floats
from ..estimation.local import stepped
from ..estimation.overbound import overbound, protection_levels_m
from ..models.faults import MOTION, ODOMETRY
from ..models.states import TIME_OFFSET
from ..models.threats import VEHICLE_MPS, WRONG_TIME
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, enu_axes
from ..positioning.fit import Fit
from ..positioning.hypotheses import HypothesisTable, shows
from .lost_time import rejected_at_end_s

# The covariance holds for the mixture of hypotheses down to this probability, or 4.75σ.
_TAIL = 1e-6
# Over a shorter stretch of time the position–time ambiguity is straight to within 100 m.
_STRAIGHT_S = 4.5
# The ambiguity is followed this many σ each way, and its bend there counts as this many σ more.
_FOLLOWED_SIGMAS, _BEND_SIGMAS = 4.0, 2.0


@dataclass(frozen=True, eq=False)
class Protection:
    """``time_sigma_s`` is the 1σ of the timestamps' offset, with no trust in an unstated clock."""

    covariance_enu_m2: Floats
    level_m: float
    threat: str
    time_sigma_s: float
    motion_probability: float


def protect(fit: Fit, table: HypothesisTable, widening_m2: Floats) -> Protection:
    """``widening_m2`` is what the proof adds to the ECEF covariance, where the cost is flat."""
    problem, axes = fit.problem, enu_axes(fit.receiver_m)
    rows = [table.rows[k] for k in np.flatnonzero(table.covered)]
    # A bad satellite or base that does not show is left to the protection level.
    weight = softmax(np.where(shows(table), -table.deviance / 2, -np.inf)[table.covered])
    step_m, each_m2 = table.step_m[table.covered], table.covariance_m2[table.covered]
    each_m2, time_sigma_s = each_m2 + axes @ widening_m2 @ axes.T, 0.0
    if TIME_OFFSET in problem.states:
        unchecked = WRONG_TIME in problem.possible_modes
        bend_m2, time_sigma_s = _along_the_ambiguity(fit, unchecked)
        bent = np.array([row.mode == WRONG_TIME or WRONG_TIME in row.held for row in rows])
        each_m2 = each_m2 + (bent | (not unchecked))[:, None, None] * (axes @ bend_m2 @ axes.T)
    moves = np.array([row.threat in (MOTION, ODOMETRY) for row in rows])
    if moves.any():
        each_m2 = each_m2 + np.diag([1, 1, 0]) * (rejected_at_end_s(fit) * VEHICLE_MPS) ** 2
    own_m2 = each_m2[0] if problem.white_noise else overbound(weight, step_m, each_m2, _TAIL)
    risk, worst_case = problem.settings.integrity_risk, table.worst_case[table.covered]
    levels_m = protection_levels_m(weight, worst_case, step_m, each_m2, risk)
    # No two points on the Earth are farther apart.
    level_m = min(float(levels_m.max()), np.pi * EQUATORIAL_RADIUS_M)
    threat, moving = rows[int(levels_m.argmax())].threat, float(weight[moves].sum())
    return Protection((own_m2 + own_m2.T) / 2, level_m, threat, time_sigma_s, moving)


def _along_the_ambiguity(fit: Fit, unchecked: bool) -> tuple[Floats, float]:
    """What the ambiguity's bend adds to the ECEF covariance, and the 1σ of the timestamps' offset.

    The position is fitted again with the offset held at each end of what the data allow.
    """
    free = fit.under([WRONG_TIME] * unchecked)
    step_m, residual_mps = free.cost.linear_solution(fit.receiver_m)
    best_s = float(free.model.values(free.cost.whitener.nuisances(residual_mps))[TIME_OFFSET][0, 0])
    sigma_s, away_s = free.time_sigma_s, best_s - float(fit.estimate(TIME_OFFSET)[0])
    bend_m2 = np.zeros((3, 3))
    if abs(away_s) + _FOLLOWED_SIGMAS * sigma_s > _STRAIGHT_S:
        for further_s in _FOLLOWED_SIGMAS * sigma_s * np.array([-1, 1]):
            straight_m = step_m + free.position_per_second_m * further_s
            there = fit.at_time_offset(best_s + further_s, stepped(fit.receiver_m, straight_m))
            bend_m = there.receiver_m - fit.receiver_m - straight_m
            bend_m2 += np.outer(bend_m, bend_m) / (2 * _BEND_SIGMAS**2)
    return bend_m2, float(np.hypot(sigma_s, away_s))
