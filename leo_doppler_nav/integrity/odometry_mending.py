"""Odometry that is wrong beyond the reach of its fault modes: mended, or else done without.

A gyro's drift of some degrees a minute turns a track through whole circles, which no linear mode
follows. So each rate is tried, with and without a mirror, as in a periodogram.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..estimation.separation import Separation
from ..models import faults, states
from ..models.jacobians import reintegrated
from ..models.observations import Observations
from ..models.odometry_errors import Complexes, as_enu, level_motion, rate_columns
from ..models.priors import USUAL_TIME_SIGMA_S
from ..models.problem import Mending, Problem
from ..models.threats import REFUSAL_PENALTY, odometry_may_fail
from ..positioning.fit import Fit
from ..settings import Settings
from . import causes
from .diagnosis import Explanation, Trial
from .symptoms import lost_a_pass

# From one rate to the next, the heading at the batch's start differs by this much.
_STEP_RAD = 0.25
# So many rates are tried each way at most, which reaches the fastest drift in a batch of an hour.
_MOST_STEPS = 128
_FASTEST_DRIFT_RADPS = 3 * faults.GYRO_DRIFT_RADPS
# The rates that are scored together, which bounds the memory.
_AT_ONCE = 32
# A mending is fitted if it lowers the deviance by this much, before its prior odds.
_LEAST_GAIN = 10.0
# The deviance by which a wrong clock must beat the odometry: odds of a thousand to one.
_CLEARLY_BETTER = REFUSAL_PENALTY


def mended_odometry(best: Explanation) -> Iterator[Trial]:
    """The odometry with the mending that fits best, if the fit has needed or lacked any fault."""
    problem = best.trial.problem
    if problem.white_noise or not odometry_may_fail(problem.settings, problem.observations):
        return
    if best.sound and not (best.fit.problem.modes or lost_a_pass(best.fit)):
        return
    mendings = _mendings(problem.observations)
    gains = _gains(best.fit, mendings)
    penalties = np.array([_penalty(each, len(mendings) // 2) for each in mendings])
    index = int(np.argmax(gains - penalties))
    if gains[index] > _LEAST_GAIN and mendings[index] != Mending():
        mended = _mended(problem, mendings[index])
        yield Trial(mended, float(penalties[index]), exclusions=np.inf, dropped=best.trial.dropped)


def odometry_before_timestamps(best: Explanation) -> Iterator[Trial]:
    """The same problem again, if the fit blames the timestamps where the odometry may be at fault.

    A jump of the track along the passes looks like a step of the timestamps. The fit takes on its
    fault modes one at a time, and once it has taken that step it never finds the jump.
    """
    problem = best.trial.problem
    if problem.white_noise or not odometry_may_fail(problem.settings, problem.observations):
        return
    taken = set(best.fit.problem.modes)
    blames_timestamps = any(mode.threat == faults.TIMESTAMPS for mode in taken)

    def is_another_explanation(fit: Fit) -> bool:
        return set(fit.problem.modes) != taken and best.trial.holds(fit)

    if best.sound and blames_timestamps and not best.fault:
        right_clock = _with_right_clock(problem)
        yield replace(best.trial, begins_under=right_clock, holds=is_another_explanation)


def without_odometry(best: Explanation) -> Iterator[Trial]:
    """The odometry as the cause, if nothing fits or the clock is blamed.

    Passes of one plane fit a wrong clock too easily where the track is wrong. So the clock is named
    only if it explains the data clearly better than a right clock does, with odometry that has
    failed or with a velocity that wanders freely.
    """
    given = best.given_fit.problem
    if given.white_noise or not given.observations.motion.any():
        return
    blames_clock = best.fault is not None and best.fault.cause in ("time_offset", "local_time")
    diverges = has_failed(best.fit.problem) and best.fit.nonlinearity > 1
    if best.sound and not (blames_clock or diverges):
        return
    if blames_clock:
        on_time = Problem.of(given.observations, _with_right_clock(given), given.profile)
        yield Trial(
            on_time,
            -_CLEARLY_BETTER,
            mistake=lambda _: causes.ODOMETRY_OR_CLOCK,
            holds=_moves_unreported,
        )
    unmoved = replace(
        given.observations,
        motion=np.zeros_like(given.observations.motion),
        odometry_variance=np.zeros_like(given.observations.odometry_variance),
    )
    settings = replace(given.settings, motion="constant-velocity")
    free = Problem.of(unmoved, settings, given.profile)
    free = free.with_prior(states.DRIFT_WALK, free.prior(states.VELOCITY).sigma)
    yield Trial(
        free, -_CLEARLY_BETTER if blames_clock else 0.0, mistake=lambda _: causes.BAD_ODOMETRY
    )


def _moves_unreported(fit: Fit) -> bool:
    return any(mode.threat in (faults.ODOMETRY, faults.MOTION) for mode in fit.problem.modes)


def _with_right_clock(problem: Problem) -> Settings:
    """The settings with the timestamps' usual accuracy stated, which rules out their faults."""
    if problem.settings.time_sigma_s is not None:
        return problem.settings
    return replace(problem.settings, time_sigma_s=USUAL_TIME_SIGMA_S)


def has_failed(problem: Problem) -> bool:
    """Whether a fit has taken on a fault of the odometry."""
    return any(mode.threat == faults.ODOMETRY for mode in problem.modes)


def gyro_drift_deg_per_min(fit: Fit) -> float | None:
    """How fast the odometry's heading drifts clockwise, if the fit has undone a drift."""
    problem = fit.problem
    if not problem.mending.drift_radps:
        return None
    span_s = -problem.observations.to_end_s.min()
    rest_radps = -float(fit.estimate(states.ODOMETRY_HEADING_DRIFT)[0]) / span_s
    return -60 * math.degrees(problem.mending.drift_radps + rest_radps)


def odometry_notes(fit: Fit) -> str:
    """Sentences on what the fit has found wrong with the odometry."""
    notes = ""
    if fit.problem.mending.mirrored:
        notes += (
            " The odometry is mirrored, and the solver has corrected that. Give it with z up, not "
            "down."
        )
    if (drift := gyro_drift_deg_per_min(fit)) is not None:
        notes += (
            f" The odometry's heading drifts by {drift:+.1f}° a minute, and the solver has "
            "corrected that."
        )
    if has_failed(fit.problem):
        notes += (
            " The odometry seems to have failed at some time, and the fix allows for that. Check "
            "the wheels, the gyro and the compass."
        )
    return notes


def _mendings(observations: Observations) -> list[Mending]:
    step_radps = _STEP_RAD / max(-observations.to_end_s.min(), 1.0)
    count = min(math.ceil(_FASTEST_DRIFT_RADPS / step_radps), _MOST_STEPS)
    rates_radps = (step_radps * np.arange(-count, count + 1)).tolist()
    return [Mending(mirrored, rate) for mirrored in (False, True) for rate in rates_radps]


def _penalty(mending: Mending, rate_count: int) -> float:
    """−2·log of its prior probability. Every rate counts as equally likely."""
    probability = 1.0
    if mending.mirrored:
        probability *= faults.MIRRORED_ODOMETRY_PROBABILITY
    if mending.drift_radps:
        probability *= faults.GYRO_DRIFT_PROBABILITY / rate_count
    return -2 * math.log(probability)


def _gains(fit: Fit, mendings: list[Mending]) -> Floats:
    """The deviance that each mending saves, at any heading, on the fit's linearisation."""
    unfaulty = fit.under_only(mode for mode in fit.problem.modes if mode.threat != faults.ODOMETRY)
    observations = fit.problem.observations
    gains = []
    for start in range(0, len(mendings), _AT_ONCE):
        # The first two columns take the odometry as it was given out of the model.
        some = [Mending(), *mendings[start : start + _AT_ONCE]]
        motions = np.stack([_mended_motion(observations, each) for each in some], axis=-1)
        columns = rate_columns(fit.model.geometry, motions[0], motions[1])
        pairs = [(pair, np.ones(2)) for pair in np.arange(columns.shape[1]).reshape(-1, 2)]
        given = Separation.of(unfaulty.cost, fit.receiver_m, columns).freed(*pairs[0])
        gains.append(given.deviance - given.each(pairs[1:]).deviance)
    return np.concatenate(gains)


def _mended_motion(observations: Observations, mending: Mending) -> Complexes:
    """2×N: the horizontal offsets and velocities. The heading at the end stays as it is."""
    offset_m, velocity_mps = level_motion(observations)
    if mending.mirrored:  # north-east-down has east and north the other way round
        offset_m = 1j * np.conj(offset_m)
        velocity_mps = 1j * np.conj(velocity_mps)
    turn = np.exp(-1j * mending.drift_radps * observations.to_end_s)
    offset_m = reintegrated(observations, offset_m[:, None], turn[:, None])[:, 0]
    return np.stack([offset_m, velocity_mps * turn])


def _mended(problem: Problem, mending: Mending) -> Problem:
    """The problem with its odometry mended. What is left of the drift is estimated."""
    observations = problem.observations
    motion = as_enu(_mended_motion(observations, mending)).swapaxes(0, 1)
    motion[..., 2] = observations.motion[..., 2] * (-1 if mending.mirrored else 1)
    mended = replace(problem.observing(motion=motion), mending=mending)
    if not mending.drift_radps:
        return mended
    # After a drift, a heading that the user stated no longer holds.
    mended = mended.with_prior(states.ODOMETRY_FRAME, math.sqrt(0.5), np.array([-1.0, 0.0]))
    mended = mended.held(states.ODOMETRY_HEADING, 0.0)
    return mended.with_prior(states.ODOMETRY_HEADING_DRIFT, _STEP_RAD)
