"""What may be wrong with odometry, as hypotheses of the mixture, and what the user is told.

A heading that drifts and a compass's deviation are estimated. Under any other fault a filter
coasts: it does without the odometry, which then teaches it nothing. Such a filter stands for a
failure at any time since, so it becomes the best one with the fault already undone. The same
hypothesis, the other way round, takes the odometry back.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..settings import Settings
from .bank import BEST, Changes
from .filter import Filter
from .frame import frame_angle_rad
from .hypotheses import Change, NavigatorHypothesis
from .inputs import odometry_may_fail, vehicle_of
from .motion import as_complex, product_matrix
from .records import ODOMETRY
from .state import DEVIATION, DRIFT, FRAME, HEADING_DRIFT, HORIZONTAL, OWN_VELOCITY

# The mean time until odometry fails, until it then recovers, and between steps of its heading.
_FAILURE_S = 2e4
_RECOVERY_S = 300.0
_HEADING_STEP_S = 2e4
# When it fails, the true velocity may change unseen by this share of the vehicle's usual speed.
_FAILURE_SPEED_SHARE = 0.1
# Steel beside a compass, or one wheel that has slipped.
_HEADING_STEP_RAD = math.radians(20)
# A heading drifts, or a compass has deviation, with this probability. Either may also begin later.
_FROM_START_PROBABILITY = 0.05
_ONSET_S = 1e5
# The first probability is spread over this much time under way.
_YOUNG_S = 60.0
# A consumer gyro's bias. Wheels drift as much at the present speed, or at this one if it is more.
_HEADING_DRIFT_RADPS = math.radians(1) / 60
_WALKING_MPS = 1.0
# Each term of the deviation of a compass that nobody has swung.
_DEVIATION_RAD = math.radians(3)
# The noise of one sample of a sound odometer's velocity.
_SPEED_NOISE_MPS = 0.2

# Odometry is rejected above the first probability of a failure, and used again below the second.
_REJECTED_PROBABILITY = 0.99
_RECOVERED_PROBABILITY = 0.1
# A step of the heading is named if it is this large, and this many σ of the angle before it.
_NOTABLE_STEP_RAD = math.radians(5)
_NOTABLE_STEP_SIGMAS = 5.0


class Heading(NamedTuple):
    """The angle of the best filter's frame, and its 1σ."""

    angle_rad: float
    sigma_rad: float


def change(
    f: Filter,
    changes: Changes,
    row: int,
    hypothesis: NavigatorHypothesis,
    step_s: float,
    settings: Settings,
) -> None:
    """Fill in a hypothesis of the odometry, if there is odometry."""
    if f.odometry_m is None:
        return
    has_failed = f.is_coasting(with_odometry=True)[BEST]
    onset = step_s / _ONSET_S if odometry_may_fail(settings) else 0.0
    if f.travelled_s < _YOUNG_S:
        onset += _FROM_START_PROBABILITY * min(step_s / _YOUNG_S, 1.0)
    match hypothesis.change:
        case Change.ODOMETRY_SWITCH if has_failed:
            changes.probability[row] = step_s / _RECOVERY_S * _agreement(f, 0.0)
            changes.coasting[row] = 0.0
        case Change.ODOMETRY_SWITCH:
            sigma_mps = _FAILURE_SPEED_SHARE * vehicle_of(settings).speed_mps
            changes.probability[row] = step_s / _FAILURE_S
            changes.coasting[row] = 1.0
            changes.variance[row, OWN_VELOCITY] = sigma_mps**2
            changes.variance[row, HORIZONTAL] = (sigma_mps * step_s / 2) ** 2
            changes.ending[row] = min(step_s / _FAILURE_S, 1.0)
        case Change.HEADING_STEP:
            changes.probability[row] = step_s / _HEADING_STEP_S
            if has_failed:
                changes.probability[row] *= _agreement(f, _HEADING_STEP_RAD)
            changes.coasting[row] = 0.0
            left = product_matrix(as_complex(f.best[FRAME]))[:, 1]
            changes.direction[row, FRAME] = _HEADING_STEP_RAD * left
            changes.variance[row, FRAME] = _HEADING_STEP_RAD**4 / 2
        case Change.HEADING_DRIFT:
            sigma_radps = hypothesis.factor * _HEADING_DRIFT_RADPS
            speed_mps = max(f.top_speed_mps, _WALKING_MPS)
            changes.probability[row] = onset
            changes.coasting[row] = 0.0
            changes.variance[row, HEADING_DRIFT] = np.square([sigma_radps, sigma_radps / speed_mps])
        case Change.DEVIATION:
            changes.probability[row] = onset
            changes.coasting[row] = 0.0
            changes.variance[row, DEVIATION] = _DEVIATION_RAD**2


def before_election(f: Filter) -> Heading:
    return Heading(*frame_angle_rad(f))


def review(f: Filter, before: Heading) -> None:
    """Keep the odometry's record, once the best filter has been elected."""
    if f.odometry_m is None:
        return
    failed_probability = float(f.bank.weight @ f.bank.coasting[f.bank.mixture])
    record = f.aid(ODOMETRY)
    if failed_probability > _REJECTED_PROBABILITY and not record.fault:
        f.record(ODOMETRY, fault=_disagreement(f))
    elif failed_probability < _RECOVERED_PROBABILITY:
        f.record(ODOMETRY, fault="", fused_s=f.time_s)

    step_rad = abs(math.remainder(frame_angle_rad(f)[0] - before.angle_rad, math.tau))
    if step_rad > max(_NOTABLE_STEP_RAD, _NOTABLE_STEP_SIGMAS * before.sigma_rad):
        remark = f"its heading has stepped by {math.degrees(step_rad):.0f}°"
        f.record(ODOMETRY, remark=remark, remarked_s=f.time_s)


def _disagreement(f: Filter) -> str:
    """In words, how the odometry differs from the motion that the other measurements show."""
    reported_mps = complex(as_complex(f.best[FRAME])) * f.odometry_mps
    found_mps = complex(as_complex(f.best[OWN_VELOCITY]))
    return (
        f"it gives {abs(reported_mps):.1f} m/s, which is {abs(found_mps - reported_mps):.1f} m/s "
        "from the velocity that GNSS or the Doppler shows"
    )


def _agreement(f: Filter, heading_sigma_rad: float) -> float:
    """From 0 to 1: how well the odometry's velocity fits that of the best filter, which coasts."""
    rows = np.zeros((2, f.layout.size))
    rows[:, OWN_VELOCITY] = np.eye(2)
    rows[:, FRAME] = -product_matrix(np.array(f.odometry_mps))
    apart_mps = rows @ f.best
    covariance = rows @ f.bank.covariance[BEST] @ rows.T + f.bank.covariance[BEST, DRIFT, DRIFT]
    covariance += ((heading_sigma_rad * abs(f.odometry_mps)) ** 2 + _SPEED_NOISE_MPS**2) * np.eye(2)
    return math.exp(-apart_mps @ np.linalg.solve(covariance, apart_mps) / 2)
