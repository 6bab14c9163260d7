"""After an epoch's updates: elect the best filter, and let each change begin in the next epoch."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..settings import Settings
from . import odometry_faults
from .aids.height import hidden_height_error
from .bank import BEST, CONSERVATIVE, Bank, Changes
from .filter import INDEPENDENT, NEXT_INDEPENDENT, Filter
from .frame import resolve_frame
from .hypotheses import Change, NavigatorHypothesis, hypotheses_of
from .inputs import vehicle_of
from .noise import Channel, level_limits
from .state import CLIMB, DRIFT, HORIZONTAL, OWN_VELOCITY

# Each other level of noise has this probability where the data do not tell.
_LEVEL_PROBABILITY = 0.04
# A level lasts for so long. In a young filter it lasts only for the second, plus the filter's age.
_LEVEL_S = 3_000.0
_YOUNG_LEVEL_S = 100.0
# Another level is worth a filter if its logarithm differs by this much.
_LEAST_LEVEL_CHANGE = 0.2
# In ten minutes a current or a wind changes by at least this share of its speed.
_UNSTEADY_SHARE = 0.1
# The conservative filter assumes these shares of the usual drift's and manoeuvres' levels.
_CONSERVATIVE_DRIFT_SHARE = 0.4
_CONSERVATIVE_MANOEUVRE_SHARE = 1.5
# The top speed is forgotten over this long.
_TOP_SPEED_S = 3_600.0
# A speed is sure as far as it exceeds this many times its 1σ.
_SURE_SIGMAS = 2.0
# Without odometry: the mean time between turns under way, and between starts from rest.
TURN_S = 300.0
_START_S = 1_500.0
_UNDER_WAY_MPS = 0.5
# A start reaches this share of the vehicle's usual speed.
START_SHARE = 0.25
# With odometry: the mean time between sudden changes of current or wind, and their size.
_DRIFT_STEP_S = 20_000.0
_DRIFT_STEP_SHARE = 0.5
_LARGEST_DRIFT_STEP_MPS = 3.0
# The mean time between climbs, how long one lasts, and its rate over the vehicle's usual one.
_CLIMB_EVERY_S = 2_000.0
_CLIMB_LASTS_S = 300.0
_CLIMB_FACTOR = 2.0


def branch(f: Filter, step_s: float, settings: Settings) -> None:
    bank = f.bank
    hypotheses = hypotheses_of(settings)
    elected = bank.elect()
    odometry_faults.review(f, settings)
    bank.retain()
    odometry_faults.drop_unneeded_errors(f, settings)
    resolve_frame(f, settings)
    _follow_speed(f, step_s)
    least_drift = _raise_drift_levels(f, settings)

    changes = bank.no_changes()
    turn_variance = np.zeros(f.layout.size)
    for row, hypothesis in enumerate(hypotheses):
        match hypothesis.change:
            case Change.NOISE_LEVEL | Change.MOTION_LEVEL:
                _change_level(f, changes, row, hypothesis, least_drift, step_s, settings)
            case Change.RECEIVER_FAULT:
                assert hypothesis.fault is not None
                changes.probability[row] = step_s / hypothesis.fault.mean_time_s
                faulty = f.layout.of_all(hypothesis.fault.state)
                changes.variance[row, faulty] = hypothesis.fault.sigma**2
            case Change.VELOCITY_STEP:
                _step_velocity(f, changes, row, hypothesis.factor, step_s, settings)
                if hypothesis.factor == 1 and hypotheses[elected].change is Change.VELOCITY_STEP:
                    # A turn that has been seen may go on, in a direction that the geometry hides.
                    turn_variance = changes.variance[row]
            case Change.CLIMB:
                changes.probability[row] = step_s / _CLIMB_EVERY_S
                changes.ending[row] = min(step_s / _CLIMB_LASTS_S, 1.0)
                changes.variance[row, CLIMB] = (_CLIMB_FACTOR * vehicle_of(settings).climb_mps) ** 2
            case _:
                odometry_faults.change(f, changes, row, hypothesis, step_s, settings)
    levels = _conservative_levels(f, settings)
    bank.spawn(changes)
    bank.keep_conservative(step_s, levels, hidden_height_error(f, settings))
    if turn_variance.any():
        bank.add_covariance(np.diag(turn_variance), [CONSERVATIVE, NEXT_INDEPENDENT, INDEPENDENT])
    bank.symmetrise()


def _follow_speed(f: Filter, step_s: float) -> None:
    sure_mps = float(_sure_speeds_mps(f.bank, (DRIFT, OWN_VELOCITY))[BEST])
    f.top_speed_mps = max(f.top_speed_mps * math.exp(-step_s / _TOP_SPEED_S), sure_mps)


def _raise_drift_levels(f: Filter, settings: Settings) -> float:
    """A strong current or wind is unsteady, but no more so than the vehicle allows.

    Returns the least level that this leaves the best filter.
    """
    limits = level_limits(settings)
    least_mps = math.exp(limits.least[Channel.DRIFT])
    largest_mps = math.exp(limits.largest[Channel.DRIFT])
    unsteady_mps = _UNSTEADY_SHARE * _sure_speeds_mps(f.bank, (DRIFT,))
    least = np.log(np.clip(unsteady_mps, least_mps, largest_mps))
    f.bank.levels[:, Channel.DRIFT] = np.maximum(f.bank.levels[:, Channel.DRIFT], least)
    return float(least[BEST])


def _change_level(
    f: Filter,
    changes: Changes,
    row: int,
    hypothesis: NavigatorHypothesis,
    least_drift: float,
    step_s: float,
    settings: Settings,
) -> None:
    channel = hypothesis.channel
    if channel is None:
        channel = Channel.DRIFT if f.uses_odometry else Channel.MANOEUVRE
    limits = level_limits(settings)
    least = least_drift if channel is Channel.DRIFT else limits.least[channel]
    present = f.bank.levels[BEST, channel]
    level = min(max(present + math.log(hypothesis.factor), least), limits.largest[channel])
    changes.levels[row, channel] = level
    changes.ending[row] = min(step_s / min(_LEVEL_S, _YOUNG_LEVEL_S + f.time_s - f.born_s), 1.0)
    has_effect = channel is not Channel.ODOMETRY or f.uses_odometry
    if has_effect and abs(level - present) > _LEAST_LEVEL_CHANGE:
        changes.probability[row] = _LEVEL_PROBABILITY * changes.ending[row]


def _step_velocity(
    f: Filter, changes: Changes, row: int, factor: float, step_s: float, settings: Settings
) -> None:
    """The horizontal velocity jumps unseen. A larger jump is rarer."""
    vehicle = vehicle_of(settings)
    if f.uses_odometry:
        if settings.vehicle == "ground":
            odometry_faults.carry_off(changes, row, factor, step_s, settings)
            return
        velocity = DRIFT
        mean_time_s = _DRIFT_STEP_S
        sigma_mps = min(_DRIFT_STEP_SHARE * vehicle.drift_mps, _LARGEST_DRIFT_STEP_MPS)
    else:
        velocity = OWN_VELOCITY
        speed_mps = max(math.hypot(*f.velocity_mps), f.top_speed_mps)
        mean_time_s = TURN_S if speed_mps > _UNDER_WAY_MPS else _START_S
        sigma_mps = max(speed_mps, START_SHARE * vehicle.speed_mps)
    changes.probability[row] = step_s / (mean_time_s * factor**2)
    changes.recurs[row] = True
    changes.variance[row, velocity] = (factor * sigma_mps) ** 2
    # It may come at any moment of the step.
    changes.variance[row, HORIZONTAL] = (factor * sigma_mps * step_s / 2) ** 2


def _conservative_levels(f: Filter, settings: Settings) -> Floats:
    """Those of the best filter, but with brisk motion."""
    usual = level_limits(settings).first
    levels = f.bank.levels[BEST].copy()
    least_drift = usual[Channel.DRIFT] + math.log(_CONSERVATIVE_DRIFT_SHARE)
    levels[Channel.DRIFT] = max(levels[Channel.DRIFT], least_drift)
    brisk_mps = _CONSERVATIVE_MANOEUVRE_SHARE * math.exp(usual[Channel.MANOEUVRE])
    if vehicle_of(settings).speed_mps:
        brisk_mps = max(brisk_mps, f.top_speed_mps)
    levels[Channel.MANOEUVRE] = max(levels[Channel.MANOEUVRE], math.log(brisk_mps))
    return levels


def _sure_speeds_mps(bank: Bank, velocities: tuple[slice, ...]) -> Floats:
    """For each filter: the speed of a sum of horizontal velocities, less twice its error."""
    velocity_mps = sum(bank.mean[:, each] for each in velocities)
    covariance = sum(bank.covariance[:, one, other] for one in velocities for other in velocities)
    sigma_mps = np.sqrt(np.abs(np.trace(covariance, axis1=1, axis2=2)))
    return np.asarray(np.linalg.norm(velocity_mps, axis=1) - _SURE_SIGMAS * sigma_mps)
