"""The cause of a poor fit: undo each usual mistake, and name the one that fits the data best."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..estimation.range_rate import dot
from ..estimation.statistics import chi2_threshold
from ..models.problem import Problem
from ..models.state import Prior
from ..models.states import CARRIER_SCALE, TIME_OFFSET
from ..models.threats import WRONG_TIME
from ..orbits.catalog import Catalog
from ..orbits.frames import EARTH_RATE_RADPS, spin, turn_axes
from ..orbits.geodesy import height_and_up
from ..positioning.fit import Fit
from ..positioning.grid_search import grid_search, rough_loss, sample_indices
from ..solution import Status
from . import causes
from .causes import Inconsistency
from .fault_exclusion import LEAST_SHARE, SIZEABLE_PASS, CheckedFit, checked_fit

_ZONES_H = (*range(-12, 0), *range(1, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)
_ZONES_SEARCHED = 3
# A zone is tried if it amounts to so short an offset, or to one this near the offset found.
_ALIAS_REACH_S, _ALIAS_SLACK_S = 180.0, 10.0
# Files mostly state their zone, so local time is taken as a tenth as common as the other mistakes.
_ZONE_PENALTY = 2 * np.log(10 * len(_ZONES_H))
# A cause whose deviance is within this of the best has a twentieth of its odds or more.
_AS_LIKELY = 6.0
# A mistake is worth a fit only if the grid search likes it about as well as the best one.
_LOSS_SLACK = 0.05
# At a greater loss, too few measurements fit for any fit from there to be sound.
_MOST_LOSS = 1 - LEAST_SHARE
# Half the span of range rates in a low satellite's pass.
_TYPICAL_RATE_MPS = 6_000.0


@dataclass(frozen=True, eq=False)
class _Trial:
    """The problem with one mistake undone. ``penalty`` is −2·log of that mistake's prior odds."""

    problem: Problem
    describe: Callable[[Fit], Inconsistency | None]
    penalty: float = 0.0


def diagnose(best: CheckedFit, problem: Problem, catalog: Catalog) -> Inconsistency | None:
    """None for a sound fit; else the likeliest mistake that explains the data, or the symptom."""
    fit = best.fit
    symptom = best.inconsistency or _wrongly_excluded(fit, problem)
    if symptom is None:
        return _too_late(fit, problem, catalog) if WRONG_TIME in fit.problem.modes else None
    thinned = problem.thinned()
    trials = [_Trial(thinned, lambda _: symptom), *_trials(thinned, catalog)]
    starts = [(trial, start) for trial in trials for start in grid_search(trial.problem)[:2]]
    found: list[tuple[float, Inconsistency]] = []
    most_loss = min(starts[0][1].loss + _LOSS_SLACK, _MOST_LOSS)
    for trial, start in sorted(starts, key=lambda pair: pair[1].loss):
        if start.loss > most_loss:
            break
        checked = checked_fit(trial.problem, start)
        fit = checked.fit
        sound = fit.used.any() and checked.inconsistency is None
        if sound and (cause := trial.describe(fit)):
            # Scaling the rates scales their density too.
            rescaled = 2 * len(trial.problem) * fit.estimate(CARRIER_SCALE)[0]
            found.append((fit.deviance + rescaled + trial.penalty, cause))
            most_loss = min(most_loss, start.loss + _LOSS_SLACK)
    return _likeliest(found) if found else symptom


def _likeliest(
    found: list[tuple[float, Inconsistency]], close: float = _AS_LIKELY
) -> Inconsistency:
    """The cause of least deviance, with a word on those that come close."""
    least, likeliest = min(found, key=lambda pair: pair[0])
    names = {each.cause for deviance, each in found if each.cause and deviance < least + close}
    others = " or ".join(sorted(name.replace("_", " ") for name in names - {likeliest.cause}))
    also = f" Nearly as likely a cause: {others}." if others else ""
    return replace(likeliest, reason=likeliest.reason + also)


def _too_late(fit: Fit, problem: Problem, catalog: Catalog) -> Inconsistency | None:
    """Why a time offset that a sound fit has found cannot be taken on trust, if so.

    Hours of error can pass for a minute or two: five hours are three of Iridium's orbits less about
    80 s, and then fit well at another longitude.
    """
    offset_s, reach_s = fit.estimate(TIME_OFFSET), 3 * fit.time_sigma_s
    late = causes.of_states("time_offset", {TIME_OFFSET: offset_s}, problem)
    assert late is not None
    found = [(fit.deviance, late)]
    if abs(offset_s[0]) + reach_s > WRONG_TIME.size:
        for trial in _time_zones(problem, catalog, (float(offset_s[0]), reach_s)):
            checked = checked_fit(trial.problem, grid_search(trial.problem)[0])
            deviance = checked.fit.deviance + trial.penalty
            sound = checked.inconsistency is None and deviance < fit.deviance + 2 * _AS_LIKELY
            if sound and (cause := trial.describe(checked.fit)):
                found.append((deviance, cause))
    doubtful = len(found) > 1 or abs(offset_s[0]) - reach_s > 2 * WRONG_TIME.size
    return _likeliest(found, 2 * _AS_LIKELY) if doubtful else None


def _wrongly_excluded(fit: Fit, problem: Problem) -> Inconsistency | None:
    """The time offset, if one explains passes that were excluded.

    Late timestamps look like a move along the satellites' tracks. Passes in the other direction
    then disagree, and excluding them would leave a fine fit at a wrong position.
    """
    excluded = fit.status == Status.BAD_PASS
    if WRONG_TIME in fit.problem.modes:
        return None
    if np.sum(excluded & (fit.model.geometry.sight.elevation_deg > 0)) < SIZEABLE_PASS:
        return None
    free = problem.freed("time_offset")
    trial = checked_fit(free, grid_search(free)[0])
    regained = np.bincount(problem.observations.pass_id, trial.fit.used & excluded)
    if trial.inconsistency is not None or regained.max() < SIZEABLE_PASS:
        return None
    beyond = abs(trial.fit.estimate(TIME_OFFSET)[0]) > 2 * problem.sigma(TIME_OFFSET)[0]
    return _of_states("time_offset", problem, trial.fit) if beyond else None


def _trials(problem: Problem, catalog: Catalog) -> Iterator[_Trial]:
    rate_mps = problem.observations.range_rate_mps
    yield _Trial(_with(problem, range_rate_mps=-rate_mps), lambda _: causes.FLIPPED_SIGN)
    for cause in causes.STATE_CAUSES:
        yield _Trial(problem.freed(cause), partial(_of_states, cause, problem))
    # A carrier that is far off shows in the span of the rates, and adds an offset too.
    low, high = np.percentile(rate_mps, [5, 95])
    centred = _with(problem, range_rate_mps=rate_mps - (high + low) / 2)
    log_span = np.log(max((high - low) / 2 / _TYPICAL_RATE_MPS, 1e-9))
    scaled = centred.with_prior(CARRIER_SCALE, CARRIER_SCALE.freed_sigma, log_span)
    yield _Trial(scaled, partial(_of_states, "wrong_carrier", problem))
    if problem.settings.height_m is not None:
        anywhere = replace(problem, height=Prior(5_000.0))  # from the sea to the summits
        yield _Trial(anywhere, partial(_wrong_height, problem.height))
    yield from _time_zones(problem, catalog)


def _of_states(cause: str, given: Problem, fit: Fit) -> Inconsistency | None:
    """The cause, unless its states stayed within their priors: then it explains nothing."""
    states = [state for state in fit.problem.states if state.cause == cause]
    away = [
        (fit.values[s] - given.prior(s).mean) ** 2 / 4 - given.prior(s).sigma ** 2 for s in states
    ]
    if max(each[fit.used].max() for each in away) <= 0:
        return None
    return causes.of_states(cause, {state: fit.estimate(state) for state in states}, given)


def _wrong_height(stated: Prior, fit: Fit) -> Inconsistency | None:
    height_m = float(height_and_up(fit.receiver_m)[0])
    beyond = ((height_m - stated.mean) / stated.sigma) ** 2 > chi2_threshold(1)
    return causes.wrong_height(height_m) if beyond else None


def _time_zones(
    problem: Problem, catalog: Catalog, like: tuple[float, float] | None = None
) -> Iterator[_Trial]:
    """The zones that fit best on the grid, or those that look like an offset ± its reach."""
    observations = problem.observations
    # Given states cannot be propagated anew, and one pass fits somewhere at any hour.
    if np.isnan(observations.age_days).any() or not observations.pass_id[-1]:
        return
    # A clock in another zone is still right to the second.
    right = replace(problem.settings, time_sigma_s=float(problem.sigma(TIME_OFFSET)[0]))
    problem = replace(problem, settings=right)
    sample = problem[sample_indices(observations.pass_id)[::2]]
    moved = {hours: each for hours in _ZONES_H if (each := _in_utc(sample, catalog, hours))}
    offset_s, reach_s = like or (0.0, _ALIAS_REACH_S)
    lags_s = {hours: _lag_s(each, sample, hours) for hours, each in moved.items()}
    zones = [hours for hours in moved if abs(lags_s[hours] + offset_s) < reach_s + _ALIAS_SLACK_S]
    if like is None:
        zones += sorted(moved, key=lambda hours: rough_loss(moved[hours]))[:_ZONES_SEARCHED]
    for hours in dict.fromkeys(zones):
        if in_utc := _in_utc(problem, catalog, hours):
            cause = causes.local_time(hours)
            yield _Trial(in_utc, partial(lambda cause, _: cause, cause), _ZONE_PENALTY)


def _lag_s(moved: Problem, given: Problem, hours: float) -> float:
    """How far the satellites are behind on their orbits in that zone, whole orbits aside."""
    there_m = turn_axes(moved.observations.position_m, EARTH_RATE_RADPS * 3_600 * hours)
    here_m, velocity_mps = given.observations.position_m, given.observations.velocity_mps
    velocity_mps = velocity_mps + spin(here_m)
    radius_m, speed_mps = (np.sqrt(dot(each, each)) for each in (here_m, velocity_mps))
    angle_rad = np.arctan2(dot(there_m, velocity_mps) / speed_mps, dot(there_m, here_m) / radius_m)
    return float(np.median(-angle_rad * radius_m / speed_mps))


def _in_utc(problem: Problem, catalog: Catalog, hours: float) -> Problem | None:
    """The problem, if its timestamps were in a zone that many hours ahead of UTC."""
    seen = problem.observations
    time_s = seen.time_s - 3_600 * hours
    states = catalog.states(seen.norad_id, time_s, nearest_to_s=time_s - seen.pass_time_s)
    if np.isnan(states.position_m).any():
        return None
    return _with(problem, position_m=states.position_m, velocity_mps=states.velocity_mps)


def _with(problem: Problem, **columns: np.ndarray) -> Problem:
    return replace(problem, observations=replace(problem.observations, **columns))
