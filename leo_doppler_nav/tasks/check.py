"""The position check: whether the Doppler contradicts a claimed position or track."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..calibration import Calibration
from ..formats.catalogs import Orbits, catalog_of
from ..gnss import CONSISTENT, CONTRADICTED, UNDECIDED, Check
from ..integrity.claims import Judgement, judge_claim
from ..integrity.diagnosis import Explanation, Trial, explain
from ..integrity.model_choice import other_orbit_scales, with_track_constants
from ..integrity.observability import solvable_problem, too_few
from ..integrity.time_search import scan, shifted_problem
from ..integrity.time_step import without_time_step
from ..measurements import Measurements
from ..models.calibrated import calibrated
from ..models.known_track import along_track, why_uncovered
from ..models.observations import prepare
from ..models.problem import Problem
from ..models.state import Prior
from ..models.states import ALONG_TRACK, TIME_OFFSET
from ..models.threats import FOLLOWED_S, WRONG_TIME
from ..orbits.catalog import Catalog
from ..orbits.geodesy import height_and_up
from ..settings import Settings
from .aids import Aids, with_stated_time
from .known_position import for_claim, for_known_motion, labelled_near
from .thinning import thinned

# A false alarm must be far rarer than an orbit beyond its prior, so the priors are widened.
_ORBIT_ALLOWANCE = 2.0


def check(
    measurements: Measurements,
    catalog: Orbits = None,
    settings: Settings | None = None,
    *,
    position: ArrayLike,
    calibration: Calibration | str | os.PathLike[str] | None = None,
) -> Check:
    """Judge a position, or a track with rows of Unix time, latitude, longitude and height.

    A height that is NaN is left free.
    """
    catalog = catalog_of(catalog)
    aids = Aids.of(calibration, None, None, None)
    given = for_known_motion(settings or Settings(), of_track=np.ndim(position) == 2)
    settings = with_stated_time(aids.unaided(given), measurements)
    heard = thinned(measurements)
    measurements, claim_m = along_track(heard, position)
    if len(heard) and not len(measurements):
        return Check(UNDECIDED, why_uncovered(heard.time_s, np.asarray(position, float)[:, 0]))
    measurements = labelled_near(claim_m, measurements, catalog, settings)
    observations, status = prepare(measurements, catalog, settings)
    if (problem := solvable_problem(observations, settings)) is None:
        return Check(UNDECIDED, too_few(measurements, status))
    if observations.motion.any() and settings.odometry_heading_sigma_deg is None:
        return Check(UNDECIDED, "The receiver moves. Give its track, not one position.")
    if settings.height_m is None:
        problem = replace(problem, height=Prior(problem.height.sigma, height_and_up(claim_m)[0]))
    problem = for_claim(problem, position).with_orbits_scaled(_ORBIT_ALLOWANCE)
    return _reported(_judged(problem, claim_m, catalog, aids.calibration, given.time_sigma_s))


def _judged(
    problem: Problem,
    claim_m: Floats,
    catalog: Catalog,
    calibration: Calibration | None,
    stated_s: float | None,
) -> Judgement:
    """A claim stands if a fault of the receiver's clock, or of the orbits, explains its misfit."""
    found = _with_calibration(problem, claim_m, calibration, stated_s)
    doubt = found.verdict != CONSISTENT or found.calibration_dropped
    if doubt and stated_s is None and (undone := without_time_step(problem, catalog, claim_m)):
        again = _with_calibration(undone.problem, claim_m, calibration, None)
        if again.verdict != CONTRADICTED:
            return replace(again, step_s=undone.step_s) if again.verdict == CONSISTENT else again
    if found.fits:
        return found
    if reason := _wrong_clock(problem, claim_m, catalog):
        return Judgement(UNDECIDED, reason)
    # The orbits or the tracks may be worse than was assumed, wherever the receiver is.
    looser = explain(problem, [partial(_looser_models, problem)])
    if looser.sound and looser.trial.problem is not problem:
        return _with_calibration(looser.trial.problem, claim_m, calibration, stated_s)
    return found


def _reported(found: Judgement) -> Check:
    reason, relies = found.reason, found.relies_on_calibration
    if found.step_s:
        reason += f" The measurements' timestamps have stepped by {abs(found.step_s):.1f} s."
    if found.calibration_dropped:
        reason += " The calibration did not help with these measurements, so it was left out."
    if relies:
        reason += (
            " This relies on the calibration: if the receiver was restarted since, calibrate again."
        )
    stepped = bool(found.step_s)
    return Check(found.verdict, reason, found.detectable_m, found.error_m, relies, stepped)


def _wrong_clock(problem: Problem, claim_m: Floats, catalog: Catalog) -> str | None:
    """The reason, if the claim is true and the clock minutes or hours off.

    A pass much like the true one may come hours later, so the smallest offset is tried first.
    """
    for shift_s in sorted(scan(problem, catalog, claim_m), key=abs):
        shifted = shifted_problem(problem, catalog, shift_s)
        if shifted is None or abs(shift_s) <= FOLLOWED_S:
            continue
        loose = replace(shifted, settings=replace(problem.settings, time_sigma_s=None))
        if judge_claim(loose.with_prior(TIME_OFFSET, WRONG_TIME.size), claim_m).fits:
            return (
                f"The Doppler fits the claim only if about {shift_s:+,.0f} s ({shift_s / 60:+.0f} "
                "minutes) is added to the timestamps. Set the receiver's clock to UTC."
            )
    return None


def _looser_models(problem: Problem, best: Explanation) -> Iterator[Trial]:
    for trial in other_orbit_scales(best, problem):
        if np.all(trial.problem.sigma(ALONG_TRACK) >= problem.sigma(ALONG_TRACK)):
            yield trial
    if not best.sound and (loose := with_track_constants(problem)):
        yield Trial(loose.with_orbits_scaled(_ORBIT_ALLOWANCE))


def _with_calibration(
    problem: Problem, claim_m: Floats, calibration: Calibration | None, moved_s: float | None
) -> Judgement:
    """The timestamps count as those of the calibration when the measurements begin."""
    if calibration is None:
        return judge_claim(problem, claim_m)
    unbroken = replace(calibration, watched_until_s=math.inf)
    found = judge_claim(calibrated(problem, unbroken, moved_s), claim_m)
    if found.fits:
        return found
    without = judge_claim(problem, claim_m)
    if found.verdict == UNDECIDED:
        return replace(without, calibration_dropped=True)
    return replace(found, relies_on_calibration=without.verdict != CONTRADICTED)
