"""Which satellite sent each measurement that names none, for a filter that knows where it is."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.range_rate import dot, line_of_sight
from ..limits import HORIZON_DEG
from ..measurements import Measurements
from ..models import states
from ..orbits.catalog import Catalog
from ..settings import Settings
from . import layout as at
from .doppler import ROVER, FrontEnd, front_end_of, open_front_end
from .filter import Filter

# With more satellites in view than this, one of them fits any measurement.
_MOST_IN_VIEW = 40
_SCREEN_S, _SCREEN_DEG = 120.0, -12.0
# The gate admits a step of the oscillator or the timestamps. The runner-up must be well beyond.
_GATE_MPS, _CLEAR_MPS = 400.0, 100.0
# A front end of which nothing was taken for this long is searched for anew.
_LOST_S = 120.0
# So many measurements over so long vote for the oscillator's offset, and this share must agree.
_VOTERS, _VOTING_S, _QUORUM, _VOTE_MPS = 12, 60.0, 0.7, 150.0
# A stranger is followed over this span. Its curve may bend so fast, and be so noisy.
_MOST_STRANGERS, _STRANGER_S, _BEND_MPS3, _CURVE_MPS = 24, 28.0, 0.6, 10.0


def labelled(f: Filter, heard: Measurements, catalog: Catalog, settings: Settings) -> Measurements:
    """The measurements, with the satellite of each where only one fits."""
    nameless = np.flatnonzero((heard.norad_id == 0) & ~heard.has_state)
    if not len(nameless):
        return heard
    place = tuple(np.round(f.origin_m, -5).tolist())
    in_view = _in_view(catalog, place, round(f.time_s / _SCREEN_S), settings.max_orbit_age_days)
    if not 0 < len(in_view) <= _MOST_IN_VIEW:
        return heard
    norad_id = heard.norad_id.copy()
    for k in nameless.tolist():
        owner = front_end_of(f, ROVER, int(heard.tuner_id[k]), float(heard.carrier_hz[k]))
        left_mps = _left_mps(
            f, owner, float(heard.time_s[k]), float(heard.range_rate_mps[k]), in_view, catalog
        )
        locked = owner in f.notes and f.time_s - FrontEnd(*f.notes[owner]).taken_s < _LOST_S
        if not locked:
            _vote(f, owner, float(heard.time_s[k]), left_mps, settings)
        if owner in f.notes:
            apart_mps = np.abs(left_mps - f.leader[f.index(states.CLOCK_OFFSET, owner)[0]])
            best, second = np.sort(np.append(apart_mps, np.inf))[:2]
            point = float(heard.time_s[k]), float(heard.range_rate_mps[k])
            if locked and (best > _GATE_MPS or _continues(f.strangers, *point)):
                f.strangers = (*f.strangers[1 - _MOST_STRANGERS :], point)
            elif best < _GATE_MPS and second > 2 * best + _CLEAR_MPS:
                norad_id[k] = in_view[apart_mps.argmin()]
    return replace(heard, norad_id=norad_id)


def _continues(earlier: tuple[tuple[float, float], ...], time_s: float, rate_mps: float) -> bool:
    """Whether a measurement goes on from two others. A stranger's curve crosses those of others."""
    then_s, then_mps = np.reshape(earlier, (-1, 2)).T
    ago_s = time_s - then_s
    first, second = np.nonzero((ago_s[:, None] > 1.4 * ago_s) & (ago_s > 0))
    slope_mps2 = (then_mps[second] - then_mps[first]) / (ago_s[first] - ago_s[second])
    miss_mps = np.abs(then_mps[second] + slope_mps2 * ago_s[second] - rate_mps)
    reach_mps = _CURVE_MPS + _BEND_MPS3 * ago_s[first] * ago_s[second] / 2
    return bool(np.any((miss_mps < reach_mps) & (ago_s[first] < _STRANGER_S)))


def tune(f: Filter, owner: tuple, clock_mps: float, sigma_mps: float, settings: Settings) -> None:
    """Set a front end's oscillator, from a vote or a fix."""
    if owner not in f.notes:
        open_front_end(f, owner, settings, settings.time_sigma_s)
    f.bank.forget(np.array(f.index(states.CLOCK_OFFSET, owner)), clock_mps, sigma_mps)
    f.notes[owner], f.strangers = FrontEnd(*f.notes[owner])._replace(taken_s=f.time_s), ()


@lru_cache(maxsize=2)
def _in_view(catalog: Catalog, place_m: tuple[float, ...], period: int, oldest_days: float) -> Ints:
    """The satellites that may be above the horizon within a period."""
    numbers, time_s = catalog.norad_ids, period * _SCREEN_S
    found = catalog.states(numbers, np.full(len(numbers), time_s), rough=True)
    sight_m = found.position_m - place_m
    with np.errstate(invalid="ignore"):
        sine = sight_m @ place_m / np.sqrt(dot(sight_m, sight_m)) / math.hypot(*place_m)
        fresh = ~(np.abs(found.epoch_s - time_s) > oldest_days * 86_400) | ~np.isnan(
            found.sigma_m[:, 0]
        )
        return numbers[(sine > math.sin(math.radians(_SCREEN_DEG))) & fresh]


def _left_mps(
    f: Filter, owner: tuple, time_s: float, rate_mps: float, in_view: Ints, catalog: Catalog
) -> Floats:
    """What each satellite would leave of a measurement; infinite for one below the horizon."""
    time_s += float(f.leader[f.index(states.TIME_OFFSET, owner)].sum())
    found = catalog.states(in_view, np.full(len(in_view), time_s), rough=True)
    moving_mps = (f.leader[at.OWN_VELOCITY] + f.leader[at.DRIFT]) @ f.axes[:2]
    predicted_mps, direction, _ = line_of_sight(
        found.position_m - f.origin_m, found.velocity_mps - moving_mps
    )
    up = direction @ f.axes[at.UP] > math.sin(math.radians(HORIZON_DEG))
    return np.where(up, rate_mps - predicted_mps, np.inf)


def _vote(f: Filter, owner: tuple, time_s: float, left_mps: Floats, settings: Settings) -> None:
    """Tune the front end once just one offset of its oscillator explains its last minute."""
    cast = [each for each in f.ballots if time_s - each[0] < 3 * _VOTING_S]
    latest = left_mps[np.isfinite(left_mps)]
    if not cast or time_s - cast[-1][0] > _VOTING_S / _VOTERS / 2:
        cast.append((time_s, latest))
    f.ballots = tuple(cast)
    if len(cast) < _VOTERS or time_s - cast[0][0] < _VOTING_S or not len(latest):
        return
    agree = np.mean(
        [np.any(np.abs(each[:, None] - latest) < _VOTE_MPS, axis=0) for _, each in cast], axis=0
    )
    if np.sum(agree > _QUORUM) == 1:
        tune(f, owner, float(latest[agree.argmax()]), _VOTE_MPS, settings)
        f.ballots = ()
