"""Timestamps that are minutes or hours off.

Satellites of one height are back at the same places among the stars after each orbit. So data that
are off by whole orbits fit at another longitude, and any error looks like one of under half an
orbit. That is searched for first, and then the time zones that amount to it are tried.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Floats
from ..estimation.range_rate import dot
from ..models.problem import Problem
from ..models.states import TIME_OFFSET
from ..models.threats import FOLLOWED_S, WRONG_TIME
from ..orbits.catalog import Catalog
from ..orbits.frames import EARTH_RATE_RADPS, spin, turn_axes
from ..positioning.fit import Fit
from ..positioning.grid_search import rough_losses, sample_of_passes
from . import causes
from .causes import Inconsistency
from .diagnosis import Explanation, Trial
from .time_search import shifted_problem, shifted_states

_ZONES_H = (*range(-12, 0), *range(1, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)
_ZONES_S = -3_600.0 * np.array(_ZONES_H)
# A search finds an offset of half this step, and no low orbit takes longer than twice the reach.
_STEP_S, _REACH_S = 240.0, 3_400.0
_MINUTES_S = np.outer(np.arange(_STEP_S, _REACH_S, _STEP_S), [1, -1]).ravel()
_ZONES_TRIED = 3
# A zone amounts to an offset if it is this near to it, beyond the offset's own 3σ.
_SLACK_S = 10.0
# Files mostly state their zone, so local time is a tenth as common as the other mistakes. So is
# any other shift, which may be anywhere in an orbit.
_ZONE_PENALTY = 2 * np.log(10 * len(_ZONES_H))
_SHIFT_PENALTY = 2 * np.log(10 * _REACH_S / WRONG_TIME.size)


def shifted_clocks(problem: Problem, catalog: Catalog) -> Iterator[Trial]:
    """The shifts of the timestamps that fit best on the grid."""
    if not _can_shift(problem):
        return
    shifts_s = np.concatenate([_MINUTES_S, _ZONES_S])
    lags_s = _lags_s(problem, catalog, shifts_s)
    # Of the shifts that move all satellites alike, the smallest stands for the others.
    alike = np.abs(lags_s[:, None] - lags_s).max(axis=2) < _STEP_S / 2 + _SLACK_S
    shifts_s = shifts_s[~np.tril(alike, -1).any(axis=1) & np.isfinite(lags_s).all(axis=1)]
    if not len(shifts_s):
        return
    loose = replace(problem, settings=replace(problem.settings, time_sigma_s=None))
    loose = loose.with_prior(TIME_OFFSET, _STEP_S / 4)
    losses = rough_losses(loose, lambda seen: shifted_states(seen, catalog, shifts_s))
    best, *others = shifts_s[np.argsort(losses)].tolist()
    # A neighbour of the best shift would only find the same offset again.
    for shift_s in [best, *[each for each in others if abs(each - best) > _STEP_S][:1]]:
        if shifted := shifted_problem(loose, catalog, shift_s):
            yield Trial(shifted, _SHIFT_PENALTY, partial(_time_offset, shift_s), shift_s=shift_s)


def time_zones(problem: Problem, catalog: Catalog, best: Explanation) -> Iterator[Trial]:
    """The zones that amount to the offset found: five hours are three Iridium orbits less 80 s."""
    if not (best.sound and _can_shift(problem) and TIME_OFFSET in best.fit.problem.states):
        return
    offset_s, reach_s = float(best.fit.estimate(TIME_OFFSET)[0]), 3 * best.fit.time_sigma_s
    unforeseen = any(mode.state is TIME_OFFSET for mode in best.fit.problem.modes)
    if not (best.trial.shift_s or (unforeseen and abs(offset_s) + reach_s > WRONG_TIME.size)):
        return
    lags_s = _lags_s(problem, catalog, np.append(best.trial.shift_s + offset_s, _ZONES_S))
    apart_s = np.median(np.abs(lags_s[1:] - lags_s[0]), axis=1)
    # A clock in another zone is still right to the second.
    right = replace(problem.settings, time_sigma_s=float(problem.sigma(TIME_OFFSET)[0]))
    for zone in np.argsort(apart_s)[: min(_ZONES_TRIED, np.sum(apart_s < reach_s + _SLACK_S))]:
        if shifted := shifted_problem(replace(problem, settings=right), catalog, _ZONES_S[zone]):
            cause = causes.local_time(_ZONES_H[zone])
            yield Trial(shifted, _ZONE_PENALTY, partial(lambda cause, _: cause, cause))


def _can_shift(problem: Problem) -> bool:
    """Arcs and given states cannot be propagated anew. One pass fits somewhere at any hour."""
    seen = problem.observations
    return bool(seen.pass_id[-1]) and not np.isnan(seen.epoch_s).any()


def _time_offset(shift_s: float, fit: Fit) -> Inconsistency | None:
    total_s = shift_s + float(fit.estimate(TIME_OFFSET)[0])
    return causes.shifted_clock(total_s) if abs(total_s) > FOLLOWED_S else None


def _lags_s(problem: Problem, catalog: Catalog, shifts_s: Floats) -> Floats:
    """K×M: how far each shift moves some satellites along their orbits, whole orbits aside."""
    seen = problem.observations[sample_of_passes(problem)[::10]]
    there_m = shifted_states(seen, catalog, shifts_s)[:, 0]
    there_m = turn_axes(there_m, -EARTH_RATE_RADPS * shifts_s[:, None])
    here_m, velocity_mps = seen.position_m, seen.velocity_mps + spin(seen.position_m)
    radius_m, speed_mps = (np.sqrt(dot(each, each)) for each in (here_m, velocity_mps))
    angle_rad = np.arctan2(dot(there_m, velocity_mps) / speed_mps, dot(there_m, here_m) / radius_m)
    return angle_rad * radius_m / speed_mps
