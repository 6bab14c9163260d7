"""What may be wrong with odometry, as hypotheses of the mixture, and what the user is told.

A heading that drifts, a compass's deviation and a step of the heading or the scale are estimated.
Under any other fault a filter coasts: it does without the odometry, which then teaches it nothing.
Such a filter stands for a failure at any time since, so it becomes the best one with the fault
already undone. The same hypothesis, the other way round, takes the odometry back.
"""

from __future__ import annotations

import math

import numpy as np

from ..settings import Settings
from .bank import BEST, Changes, Flag
from .filter import Filter
from .frame import velocity_residual_rows
from .hypotheses import Change, NavigatorHypothesis, hypotheses_of
from .inputs import odometry_may_fail, vehicle_of
from .motion import as_complex, product_matrix
from .noise import Channel, level_limits
from .prediction import UNUSUAL_STEP_FACTOR
from .records import ODOMETRY
from .state import DEVIATION, DRIFT, FRAME, HEADING_DRIFT, HORIZONTAL, OWN_VELOCITY

# The mean time until odometry fails with no sudden step to show it, and until it then recovers.
# Its frame steps unseen only at rest or by little, which is rarer.
_FAILURE_S = 5e4
_FRAME_STEP_S = 1e7
_RECOVERY_S = 100.0
# It seldom comes back with another frame.
_CHANGED_RECOVERY_S = 1e4
_SUDDEN_FAULTS = (Change.ODOMETRY_SWITCH, Change.HEADING_STEP, Change.SCALE_STEP)
# When it fails, the true velocity may change unseen by this share of the vehicle's usual speed.
# On a ferry or a truck it changes by the second share, or by a multiple of that.
_FAILURE_SPEED_SHARE = 0.05
_CARRIED_SPEED_SHARE = 0.25
# Steel beside a compass, or one wheel that has slipped.
_HEADING_STEP_RAD = math.radians(20)
# Wheels on sand, or weed on a log.
_SCALE_STEP = 0.15
# A gust is this many times the drift's usual change in ten minutes.
_GUST_FACTOR = 2.5
# A failure is named only if it is beyond this many σ of a gust.
_GUST_SIGMAS = 3.0
# Odometry that keeps failing may simply be this many times noisier, in rougher weather.
_ROUGHER_FACTORS = {Channel.ODOMETRY: 10.0, Channel.DRIFT: 3.0}

# A heading drifts, or a compass has deviation, with this probability. It is spread over the first
# minute under way. Either may also begin later, after this mean time.
_FROM_START_PROBABILITY = 0.05
_FIRST_MINUTE_S = 60.0
_ONSET_S = 1e5
# Trusted odometry has them so much more rarely that the level leaves them out until they show.
_TRUSTED_FACTOR = 1e-9
# A consumer gyro's bias. Wheels drift as much at the top speed, or at this one if it is more.
_HEADING_DRIFT_RADPS = math.radians(1) / 60
_WALKING_MPS = 1.0
# Each term of the deviation of a compass that nobody has swung.
_DEVIATION_RAD = math.radians(3)
# The noise of one sample of a sound odometer's velocity.
_SPEED_NOISE_MPS = 0.2

# Most faults begin and end with a sudden step of the odometry's velocity. These are the odds that
# a step which is just unusual is a fault. They grow as the step's cube, but never name one alone.
_UNUSUAL_STEP_ODDS = 0.002
_LARGEST_ODDS = 2.0
# A step of the frame changes the velocity by at most this share.
_LARGEST_FRAME_STEP = 0.7
# The usual size is that of about so many epochs under way.
_USUAL_STEP_EPOCHS = 60

# A fault is named above the first probability, and counts as over below the second.
_SURE_PROBABILITY = 0.97
_UNLIKELY_PROBABILITY = 0.1
# A smaller step of the frame, in radians or as a share, is common in a tack or on a slope.
_NOTABLE_STEP = 0.1
# A variance below this counts as 0, as its inverse may overflow.
_NO_VARIANCE = 1e-30


def change(
    f: Filter,
    changes: Changes,
    row: int,
    hypothesis: NavigatorHypothesis,
    step_s: float,
    settings: Settings,
) -> None:
    """Fill in a hypothesis of the odometry for the next epoch, if there is odometry."""
    if f.odometry_m is None:
        return
    if hypothesis.change in _SUDDEN_FAULTS:
        _sudden_fault(f, changes, row, hypothesis.change, step_s, settings)
        is_switch = hypothesis.change is Change.ODOMETRY_SWITCH
        if f.uses_odometry:
            changes.probability[row] = step_s / (_FAILURE_S if is_switch else _FRAME_STEP_S)
        else:
            mean_time_s = _RECOVERY_S if is_switch else _CHANGED_RECOVERY_S
            changes.probability[row] = step_s / mean_time_s * _agreement(f, changes, row)
        return
    if hypothesis.change is Change.HEADING_DRIFT:
        sigma_radps = hypothesis.factor * _HEADING_DRIFT_RADPS
        sigma_radpm = sigma_radps / max(f.top_speed_mps, _WALKING_MPS)
        changes.variance[row, HEADING_DRIFT] = sigma_radps**2, sigma_radpm**2
    elif hypothesis.change is Change.DEVIATION:
        changes.variance[row, DEVIATION] = _DEVIATION_RAD**2
    else:
        return
    changes.flags[row, Flag.FAILED] = 0.0
    changes.probability[row] = step_s / _ONSET_S
    if 0 < f.travelled_s <= _FIRST_MINUTE_S and f.odometry_mps:
        changes.probability[row] += _FROM_START_PROBABILITY * min(step_s / _FIRST_MINUTE_S, 1.0)
    if not odometry_may_fail(settings):
        changes.probability[row] *= _TRUSTED_FACTOR


def carry_off(changes: Changes, row: int, factor: float, step_s: float, settings: Settings) -> None:
    """Fill in the hypothesis that a ferry or a truck carries a ground vehicle."""
    if odometry_may_fail(settings):
        sigma_mps = factor * _CARRIED_SPEED_SHARE * vehicle_of(settings).speed_mps
        _coast(changes, row, sigma_mps, step_s)
        changes.probability[row] = step_s / (_FAILURE_S * factor**2)


def expect_fault(f: Filter, step_mps: float, step_s: float, settings: Settings) -> None:
    """Before an epoch with a sudden step in the odometry: a fault may begin or end there."""
    if f.odometry_m is None or not odometry_may_fail(settings):
        return
    unusual_mps = UNUSUAL_STEP_FACTOR * f.usual_step_mps + _SPEED_NOISE_MPS
    if abs(f.odometry_mps) > _SPEED_NOISE_MPS:
        # One fault must not make the next look usual.
        counted_mps = min(step_mps, unusual_mps)
        epochs = min(1 + f.travelled_s / step_s, _USUAL_STEP_EPOCHS)
        change_m2ps2 = (counted_mps**2 - f.usual_step_mps**2) / epochs
        f.usual_step_mps = math.sqrt(f.usual_step_mps**2 + change_m2ps2)
    if step_mps < unusual_mps:
        return
    odds = min(_UNUSUAL_STEP_ODDS * (step_mps / unusual_mps) ** 3, _LARGEST_ODDS)
    # No turn of the frame and no usual slip stops the wheels, or starts them.
    stops_or_starts = step_mps > _LARGEST_FRAME_STEP * abs(f.odometry_mps)
    faults = (Change.ODOMETRY_SWITCH,) if stops_or_starts else _SUDDEN_FAULTS
    changes = f.bank.no_changes()
    for row, hypothesis in enumerate(hypotheses_of(settings)):
        if hypothesis.change in faults:
            _sudden_fault(f, changes, row, hypothesis.change, step_s, settings)
            changes.probability[row] = odds
    f.bank.spawn(changes)


def drop_unneeded_errors(f: Filter, settings: Settings) -> None:
    """Take an error that most odometry lacks for 0 again, where the best filter does not need it.

    The mixing leaks a little of each such error into every filter.
    """
    errors = [HEADING_DRIFT, DEVIATION]
    # On the ground, any drift is the odometry's own. Its noise is never quite 0.
    least_drift = level_limits(settings).least[Channel.DRIFT]
    if settings.vehicle == "ground" and f.bank.levels[BEST, Channel.DRIFT] < least_drift + 1:
        errors.append(DRIFT)
    for states in errors if f.uses_odometry else ():
        covariance = f.bank.covariance[BEST, states, states]
        if covariance.trace() < _NO_VARIANCE:
            continue
        information = np.linalg.pinv(covariance, hermitian=True)
        # Its expected value is the number of states. The 1 is some slack.
        chi2 = f.best[states] @ information @ f.best[states]
        if chi2 < len(covariance) + 1:
            f.bank.condition_on_zero(states, BEST, information)


def review(f: Filter, settings: Settings) -> None:
    """Keep the odometry's record, once the best filter has been elected."""
    if f.odometry_m is None:
        return
    failed = f.bank.probability(Flag.FAILED)
    own_mps = complex(as_complex(f.best[OWN_VELOCITY]))
    frame = complex(as_complex(f.best[FRAME]))
    error_mps = abs(own_mps - frame * f.odometry_mps)
    is_no_gust = error_mps > _GUST_SIGMAS * _gust_mps(f, settings)
    if failed > _SURE_PROBABILITY and is_no_gust and not f.aid(ODOMETRY).fault:
        fault = (
            f"it gives a speed of {abs(f.odometry_mps):.1f} m/s, and its velocity differs by "
            f"{error_mps:.1f} m/s from what GNSS or the Doppler shows"
        )
        f.record(ODOMETRY, fault=fault)
        # The fault may have passed for these before it was found.
        for states in (HEADING_DRIFT, DEVIATION):
            f.bank.inflate(states, f.bank.mean[:, states] ** 2)
    elif failed < _UNLIKELY_PROBABILITY:
        f.record(ODOMETRY, fault="", fused_s=f.time_s)

    stepped = f.bank.probability(Flag.STEPPED)
    if stepped < _UNLIKELY_PROBABILITY:
        f.steady_frame = frame
    elif stepped > _SURE_PROBABILITY:
        f.bank.flags[:, Flag.STEPPED] = 0.0
        # Until the frame is known well, its own settling looks like a step.
        is_settled = f.travelled_s > _FIRST_MINUTE_S and f.steady_frame
        if is_settled and (remark := _step_in_words(frame / f.steady_frame)):
            f.record(ODOMETRY, remark=remark, remarked_s=f.time_s)


def _step_in_words(ratio: complex) -> str:
    """Empty for a step of the frame that is not worth a warning."""
    turn_rad = abs(float(np.angle(ratio)))
    scale_change = 1 / abs(ratio) - 1
    if max(turn_rad, abs(scale_change)) < _NOTABLE_STEP:
        return ""
    if turn_rad > abs(scale_change):
        return f"its heading has stepped by {math.degrees(turn_rad):.0f}°"
    return f"its scale has stepped by {scale_change:+.0%}, as when wheels slip"


def _sudden_fault(
    f: Filter, changes: Changes, row: int, fault: Change, step_s: float, settings: Settings
) -> None:
    """All but its probability. From odometry that has failed, each of them is a recovery."""
    changes.flags[row, Flag.FAILED] = 0.0
    along, left = product_matrix(as_complex(f.best[FRAME])).T
    if fault is Change.HEADING_STEP:
        changes.direction[row, FRAME] = _HEADING_STEP_RAD * left
        changes.flags[row, Flag.STEPPED] = 1.0
    elif fault is Change.SCALE_STEP and not f.uses_odometry:
        # It may never have been as good as it was taken for, so it is learnt anew.
        changes.variance[row, FRAME] = _HEADING_STEP_RAD**2
        largest = level_limits(settings).largest
        for channel, factor in _ROUGHER_FACTORS.items():
            level = changes.levels[row, channel] + math.log(factor)
            changes.levels[row, channel] = min(level, largest[channel])
    elif fault is Change.SCALE_STEP:
        changes.direction[row, FRAME] = _SCALE_STEP * along
        changes.flags[row, Flag.STEPPED] = 1.0
    elif f.uses_odometry:
        _coast(changes, row, _FAILURE_SPEED_SHARE * vehicle_of(settings).speed_mps, step_s)
    else:
        # On a straight course, a gust looks just like a small failure.
        gust_mps = _gust_mps(f, settings)
        changes.variance[row, DRIFT] = gust_mps**2
        changes.levels[row, Channel.DRIFT] = math.log(gust_mps)


def _gust_mps(f: Filter, settings: Settings) -> float:
    """The 1σ of a change of the drift in weather that is rougher than the best filter's."""
    level = f.bank.levels[BEST, Channel.DRIFT] + math.log(_GUST_FACTOR)
    return math.exp(min(level, level_limits(settings).largest[Channel.DRIFT]))


def _coast(changes: Changes, row: int, sigma_mps: float, step_s: float) -> None:
    changes.flags[row, Flag.FAILED] = 1.0
    changes.variance[row, OWN_VELOCITY] = sigma_mps**2
    # The velocity may change at any moment of the step.
    changes.variance[row, HORIZONTAL] = (sigma_mps * step_s / 2) ** 2


def _agreement(f: Filter, changes: Changes, row: int) -> float:
    """From 0 to 1: how well the odometry's velocity fits that of the best filter, which coasts.

    The recovery comes with a row's change.
    """
    rows = velocity_residual_rows(f, f.odometry_mps)
    apart_mps = rows @ f.best
    jump = np.outer(changes.direction[row], changes.direction[row]) + np.diag(changes.variance[row])
    covariance = rows @ (f.bank.covariance[BEST] + jump) @ rows.T
    covariance += f.bank.covariance[BEST, DRIFT, DRIFT] + jump[DRIFT, DRIFT]
    covariance += _SPEED_NOISE_MPS**2 * np.eye(2)
    return math.exp(-apart_mps @ np.linalg.solve(covariance, apart_mps) / 2)
