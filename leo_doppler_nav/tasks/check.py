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
from ..estimation.statistics import log_volume
from ..gnss import CONSISTENT, CONTRADICTED, UNDECIDED, Check
from ..integrity.diagnosis import Explanation, Trial, explain
from ..integrity.fault_exclusion import CheckedFit, checked_fit, checked_fits, ranked
from ..integrity.model_choice import other_orbit_scales, with_track_constants
from ..integrity.observability import solvable_problem, too_few, undetermined
from ..integrity.protection import rejected_at_end_s
from ..integrity.symptoms import SIZEABLE_PASS, lost_a_pass
from ..measurements import Measurements
from ..models.calibrated import calibrated
from ..models.known_track import along_track, why_uncovered
from ..models.linearization import Linearization
from ..models.observations import prepare
from ..models.problem import Problem
from ..models.state import Prior
from ..models.states import ALONG_TRACK, TIME_OFFSET, TIME_SLEWS, TIME_STEPS, VELOCITY
from ..models.threats import MOTION, VEHICLE_MPS, FaultMode
from ..orbits.aliases import ALIAS_M, alias_reason, clock_error_s
from ..orbits.catalog import Catalog
from ..orbits.geodesy import enu_axes, height_and_up
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate
from ..positioning.held import held_at, start_at
from ..positioning.iteration import minimized
from ..settings import Settings
from .aids import Aids, with_stated_time
from .known_position import for_claim, for_known_motion, labelled_near
from .thinning import thinned

# Chance exceeds this χ² of three degrees of freedom about once in a million.
_THRESHOLD = 30.0
# An error of this many σ beyond the threshold is exposed 99 times in 100.
_EXPOSED_SIGMAS = math.sqrt(_THRESHOLD) + 2.33
# A false alarm must be far rarer than an orbit beyond its prior, so the priors are widened.
_ORBIT_ALLOWANCE = 2.0
# A smaller step of the timestamps may be the start of a drag, and would not spoil a calibration.
_SMALLEST_STEP_S = 0.15
_SLEW_OR_DRAG = (
    "Either the measurements' timestamps have begun to slew, or the claim is being led off along "
    "the satellites' tracks."
)
_DROPPED = " The calibration was of no use, and was dropped."
_OR_JUMPED = (
    " This relies on the calibration: if the receiver was restarted since, calibrate again."
)


def check(
    measurements: Measurements,
    catalog: Catalog | None = None,
    settings: Settings | None = None,
    *,
    position: ArrayLike,
    calibration: Calibration | str | os.PathLike[str] | None = None,
) -> Check:
    """Judge a position, or a track with rows of Unix time, latitude, longitude and height.

    A height that is NaN is left free.
    """
    catalog, aids = catalog or Catalog(), Aids.of(calibration, None, None, None)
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
    found = _with_calibration(problem, claim_m, aids.calibration, given.time_sigma_s)
    if found.verdict == CONSISTENT or found.reason == _SLEW_OR_DRAG:
        return found
    if found.error_m and found.error_m > ALIAS_M and (alias := _alias(problem, claim_m, catalog)):
        return Check(UNDECIDED, alias)
    # The orbits or the tracks may be worse than was assumed, wherever the receiver is.
    looser = explain(problem, [partial(_looser_models, problem)])
    if looser.sound and looser.trial.problem is not problem:
        return _with_calibration(
            looser.trial.problem, claim_m, aids.calibration, given.time_sigma_s
        )
    return found


def _alias(problem: Problem, claim_m: Floats, catalog: Catalog) -> str | None:
    """The reason, if the claim is true and the clock whole or half orbits off."""
    seen = problem.observations
    numbers = np.unique(seen.norad_id).tolist()
    fit, slid_m = checked_fits(problem)[0].fit, np.zeros(3)
    if TIME_OFFSET in fit.values:
        slid_m = fit.position_per_second_m * fit.estimate(TIME_OFFSET)
    error_s = clock_error_s(claim_m, fit.receiver_m, slid_m, catalog, numbers, seen.middle_s)
    return alias_reason(error_s, "the claim") if error_s else None


def _looser_models(problem: Problem, best: Explanation) -> Iterator[Trial]:
    for trial in other_orbit_scales(best, problem):
        if np.all(trial.problem.sigma(ALONG_TRACK) >= problem.sigma(ALONG_TRACK)):
            yield trial
    if not best.sound and (loose := with_track_constants(problem)):
        yield Trial(loose.with_orbits_scaled(_ORBIT_ALLOWANCE))


def _with_calibration(
    problem: Problem, claim_m: Floats, calibration: Calibration | None, moved_s: float | None
) -> Check:
    """The timestamps count as those of the calibration when the measurements begin."""
    if calibration is None:
        return _judged(problem, claim_m)
    unbroken = replace(calibration, watched_until_s=math.inf)
    found = _judged(calibrated(problem, unbroken, moved_s), claim_m)
    if found.verdict == CONSISTENT or found.reason == _SLEW_OR_DRAG:
        return found
    without = _judged(problem, claim_m)
    if found.verdict == UNDECIDED:
        return replace(without, reason=without.reason + _DROPPED)
    relies = without.verdict != CONTRADICTED
    return replace(found, reason=found.reason + _OR_JUMPED * relies, relies_on_calibration=relies)


def _judged(problem: Problem, claim_m: Floats) -> Check:
    """A claim that goes wrong on the way is judged on its end, with its beginning taken as true."""
    held_problem = held_at(problem, claim_m)
    start = start_at(held_problem, claim_m)
    held = checked_fit(held_problem, start)
    whole, seen = _compared(held, problem, start), problem.observations
    lost_s = rejected_at_end_s(held.fit)
    if whole.verdict == CONTRADICTED or not lost_s:
        return whole
    late = seen.to_end_s >= -lost_s
    # One satellite may have manoeuvred, and another position would explain that too.
    if (
        not late.all()
        and np.sum(np.bincount(seen.orbit_id[late & ~held.fit.used]) >= SIZEABLE_PASS) > 1
    ):
        end = _compared(held, held_at(problem, claim_m, seen.time_s[late].min()), start)
        if end.verdict == CONTRADICTED:
            return end
    reason = (
        f"Much of the last {lost_s:,.0f} s does not fit the claim; a satellite may be at fault."
    )
    return whole if whole.verdict == UNDECIDED else Check(UNDECIDED, reason, whole.detectable_m)


def _compared(held: CheckedFit, problem: Problem, start: Candidate) -> Check:
    """The fit that is held at the claim, against the best one that is free of it."""
    claim_m = start.receiver_m
    free = checked_fit(problem, start)
    # No far position can beat by much a claim that fits with no fault at all.
    if held.inconsistency or free.inconsistency or held.fit.problem.modes or lost_a_pass(held.fit):
        free = ranked([free, *checked_fits(problem)])[0]
    rigid, excess = free.fit, _excess(held.fit, free.fit)
    if held.inconsistency or free.inconsistency or excess < _THRESHOLD < excess + _by_drift(free):
        # A track may also be wrong in its velocity.
        drifting = problem.with_prior(VELOCITY, VEHICLE_MPS)
        nearer = rigid.receiver_m if free.inconsistency is None else claim_m
        others = [checked_fit(drifting, replace(start, receiver_m=nearer))]
        free = _likeliest_sound(
            [free, *others, *(checked_fits(drifting) if free.inconsistency else [])]
        )

    wide = rigid.under(_taken_as_given(rigid.problem, rigid))
    detectable_m = _EXPOSED_SIGMAS * math.sqrt(
        np.linalg.eigvalsh(wide.covariance_enu_m2[:2, :2])[-1]
    )
    if (
        free.inconsistency is None
        and _excess(held.fit, free.fit) > _THRESHOLD
        and _excess(_held_like(free.fit, held.fit, claim_m), free.fit) > _THRESHOLD
    ):
        away_m = math.dist(free.fit.receiver_m, claim_m)
        speed_mps = np.linalg.norm(free.fit.estimate(VELOCITY))
        drift = f", and moving at {speed_mps:.1f} m/s against it" if speed_mps else ""
        reason = f"The Doppler fits far better {away_m / 1e3:,.1f} km from the claim{drift}."
        *level_m, up_m = enu_axes(claim_m) @ (free.fit.receiver_m - claim_m)
        spread_m2 = free.fit.covariance_enu_m2[:2, :2]
        if not drift and level_m @ np.linalg.solve(spread_m2, level_m) < _THRESHOLD / 2:
            reason = (
                f"Only the height is contradicted: the Doppler fits about {abs(up_m):,.0f} m "
                f"{'higher' if up_m > 0 else 'lower'}. Give metres above the ellipsoid."
            )
        return Check(CONTRADICTED, reason, detectable_m, away_m)
    if held.inconsistency is not None:
        reason = "The Doppler does not fit the claim, but no other position is clearly better."
        return Check(UNDECIDED, f"{reason} {(free.inconsistency or held.inconsistency).reason}")
    if too_weak := undetermined(rigid.covariance_enu_m2, wide.time_sigma_s):
        return Check(UNDECIDED, too_weak, detectable_m)
    reason = (
        f"The Doppler fits the claim. An error of {detectable_m / 1e3:,.1f} km would have shown."
    )
    slips = {mode.state for mode in held.fit.problem.modes}
    if TIME_SLEWS in slips and problem.sources.time:
        return Check(UNDECIDED, _SLEW_OR_DRAG, detectable_m)
    step_s = np.abs(held.fit.estimate(TIME_STEPS)).max() if TIME_STEPS in slips else 0.0
    if stepped := bool(step_s > _SMALLEST_STEP_S):
        reason += f" The measurements' timestamps have stepped by {step_s:.1f} s."
    return Check(CONSISTENT, reason, detectable_m, timestamps_stepped=stepped)


def _by_drift(free: CheckedFit) -> float:
    """The most that a wrong velocity could add to the evidence against the claim."""
    assert free.table is not None
    rows = zip(free.table.rows, free.table.deviance.tolist(), strict=True)
    gains = [
        r.mode.penalty - deviance for r, deviance in rows if r.mode and r.mode.state is VELOCITY
    ]
    return max(gains) + _THRESHOLD / 2


def _likeliest_sound(fits: list[CheckedFit]) -> CheckedFit:
    return min(ranked(fits), key=lambda checked: checked.inconsistency is not None)


def _held_like(free: Fit, held: Fit, claim_m: Floats) -> Fit:
    """The claim with the free fit's modes, noise and inliers, which its own fit may have missed."""
    problem = held_at(free.problem, claim_m)
    # A pass that the claim's own fit has rejected may be far along its track.
    values = {**free.values, **held.model.point} | {
        s: v for s, v in free.values.items() if s is ALONG_TRACK
    }
    for _ in range(3):
        fit = minimized(Linearization(problem, claim_m, values), free.noise, free.status)
        values = fit.values
    return fit


def _excess(held: Fit, free: Fit) -> float:
    """How much worse the claim fits, also if the receiver's likelier faults are taken as given."""
    faults = _taken_as_given(held.problem, held, free)
    plain = _peak_deviance(held) - _peak_deviance(free)
    return min(plain, _peak_deviance(held.under(faults)) - _peak_deviance(free.under(faults)))


def _taken_as_given(problem: Problem, *fits: Fit) -> list[FaultMode]:
    """The smooth faults that the fits found, and a jump of timestamps that nobody vouched for."""
    jumps = [
        mode for mode in problem.possible_modes if mode.state is TIME_OFFSET and mode.worst_case
    ]
    found = [mode for fit in fits for mode in fit.problem.modes if mode.state.coarse]
    return [mode for mode in (*jumps, *found) if mode.covered and mode.threat != MOTION]


def _peak_deviance(fit: Fit) -> float:
    """The deviance at the best position, where ``Fit.deviance`` sums over those around it."""
    return fit.deviance_at_minimum + log_volume(fit.cost.covariance_m2(fit.receiver_m))
