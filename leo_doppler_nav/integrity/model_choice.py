"""What the data may overrule: the profile, the size of the orbits' errors, and steady tracks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..estimation.groups import labels
from ..estimation.statistics import chi2_threshold
from ..models.problem import Problem
from ..models.profiles import CUBESAT
from ..models.state import SharedBy
from ..models.states import ALONG_TRACK, TRANSMITTER_OFFSET
from ..models.threats import Sources
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate
from ..positioning.noise_level import LEAST_DOF, short_term_noise, stated_sigma_mps
from ..settings import Settings
from .diagnosis import Explanation, Trial
from .fault_exclusion import checked_fit
from .symptoms import lost_a_pass, pass_counts

# Offsets between passes beyond this are no vehicle's speed, but the transmitters' own.
_DRIFTING_MPS = 50.0
# No free-running crystal is this quiet from one second to the next.
_QUIET_MPS = 0.05
# The factors on the orbits' priors that are tried, with their probabilities.
_ORBIT_SCALES = {0.5: 0.1, 2.5: 0.1, 6.0: 0.03, 15.0: 0.01, 40.0: 0.003}
# Another factor is tried if chance would give the errors found this seldom.
_UNUSUAL, _LEAST_DOF_TO_NARROW = 0.01, 10
TRACK_CONSTANT_MPS, _LOWEST_LNB_HZ = 10_000.0, 3.4e9


def steady_transmitters(of_profile: Callable[[str], Problem], best: Explanation) -> Iterator[Trial]:
    """The stable profile, if transmitters that were taken to drift look steady."""
    settings = best.trial.problem.settings
    if settings.profile == "auto" and _are_steady(best.fit):
        yield Trial(of_profile("stable"), settings.rival_margin, holds=_keeps_all, exclusions=0)


def drifting_transmitters(of_profile: Callable[[str], Problem], plain: Problem) -> Iterator[Trial]:
    """The cubesat profile, if that is open and there are passes enough to show it."""
    if drifting_alternative(plain) and plain.observations.pass_id[-1] >= 2:
        yield Trial(of_profile("cubesat"), holds=_only_transmitters_drift, exclusions=0)


def other_orbit_scales(best: Explanation, problem: Problem) -> Iterator[Trial]:
    """Larger errors of the orbits if the fit asks for them, as after a solar storm, or smaller."""
    settings = problem.settings
    stated = settings.along_track_sigma_m is not None or settings.orbit_error_scale != 1
    if stated or problem.white_noise or not np.isnan(problem.observations.orbit_sigma_m).any():
        return
    squares, dof = along_track_level(best.fit)
    if not best.sound or lost_a_pass(best.fit):
        factors = [factor for factor in _ORBIT_SCALES if factor > 2.5]
    elif squares > chi2_threshold(dof, _UNUSUAL):
        wanted = 1.2 * np.sqrt(squares / max(dof, 1))
        factors = sorted(_ORBIT_SCALES, key=lambda factor: abs(np.log(factor / wanted)))[:2]
    else:
        factors = [0.5] * bool(
            dof > _LEAST_DOF_TO_NARROW and squares < chi2_threshold(dof, 1 - _UNUSUAL)
        )
    # One bad satellite is likelier than a storm.
    holds = _many_are_off if best.sound and lost_a_pass(best.fit) else lambda _: True
    for factor in factors:
        scaled, penalty = problem.with_orbits_scaled(factor), -2 * np.log(_ORBIT_SCALES[factor])
        yield Trial(
            scaled, penalty, holds=holds, exclusions=np.inf, dropped=best.trial.dropped * best.sound
        )


def along_track_level(fit: Fit) -> tuple[float, float]:
    """The χ² of the passes' along-track errors, and its degrees of freedom."""
    terms = [term for term in fit.model.terms[SharedBy.PASS] if term.state is ALONG_TRACK]
    if not terms:
        return 0.0, 0.0
    column, blocks = terms[0].columns.start, fit.cost.whitener.blocks[SharedBy.PASS]
    errors = np.array([fit.nuisances[SharedBy.PASS][block.rows.start, column] for block in blocks])
    seen = sum(1 - block.covariance()[column, column] for block in blocks)
    # The position and the timestamps take up one.
    return float(errors @ errors), max(float(seen) - 1, 0.0)


def _many_are_off(fit: Fit) -> bool:
    errors_s = np.abs(fit.values[ALONG_TRACK][:, 0] / fit.problem.sigma(ALONG_TRACK))[fit.used]
    return bool(np.median(errors_s) > 0.15)


def with_track_constants(problem: Problem) -> Problem | None:
    """The problem in which each track has an unknown constant, if that is open.

    Trackers behind an LNB give each one hundreds of kilohertz: its drift, and their pilots' alias.
    """
    seen, settings = problem.observations, problem.settings
    if settings.transmitter_offset_sigma_mps is not None or problem.white_noise:
        return None
    if not behind_an_lnb(seen.carrier_hz) or not seen.of_rover.all():
        return None
    tracks = replace(seen, pass_id=labels(seen.pass_id, seen.tuner, seen.track_id))
    loose = Problem.of(tracks, with_loose_tracks(settings), problem.profile)
    return replace(loose, height=problem.height, sources=Sources(height=problem.sources.height))


def behind_an_lnb(carrier_hz: Floats) -> bool:
    return bool(np.all(carrier_hz > _LOWEST_LNB_HZ))


def with_loose_tracks(settings: Settings) -> Settings:
    return replace(settings, transmitter_offset_sigma_mps=TRACK_CONSTANT_MPS)


def alternatives(problem: Problem) -> Iterator[Problem]:
    """The problem, and then each looser one that is open, for a fit at a known position."""
    yield from (problem, problem.with_orbits_scaled(6.0))
    yield from filter(None, (with_track_constants(problem), drifting_alternative(problem)))


def drifting_alternative(problem: Problem) -> Problem | None:
    """The problem with the cubesat profile, if that is open and would change anything."""
    if problem.settings.profile != "auto" or problem.drifting.all():
        return None
    return Problem.of(problem.observations, problem.settings, profile="cubesat")


def with_loose_transmitters(settings: Settings) -> Settings:
    """Only the transmitters are let loose: the whole cubesat profile would excuse far more."""
    return replace(
        settings,
        transmitter_offset_sigma_mps=CUBESAT.transmitter_offset_sigma_mps,
        transmitter_drift_sigma_mps2=CUBESAT.transmitter_drift_sigma_mps2,
    )


def _keeps_all(fit: Fit) -> bool:
    return not pass_counts(fit)[1]


def _spread_mps(fit: Fit, among: Bools) -> float:
    """That of the transmitters' offsets, or NaN with under three passes."""
    if len(np.unique(fit.problem.observations.pass_id[among])) < 3:
        return np.nan
    return float(np.std(fit.values[TRANSMITTER_OFFSET][among]))


def _only_transmitters_drift(fit: Fit) -> bool:
    loose = Problem.of(fit.problem.observations, with_loose_transmitters(fit.problem.settings))
    checked = checked_fit(loose, Candidate(fit.receiver_m, {}), exclusions=0)
    sound = checked.inconsistency is None and _keeps_all(checked.fit)
    return sound and _spread_mps(checked.fit, checked.fit.used) > _DRIFTING_MPS


def _are_steady(fit: Fit) -> bool:
    mine = fit.used & fit.problem.drifting
    if not mine.any() or TRANSMITTER_OFFSET not in fit.values:
        return False
    seen = short_term_noise(fit.problem, fit.residual_mps, fit.used)
    quiet = (seen.dof >= LEAST_DOF) & (seen.sigma * stated_sigma_mps(fit.problem)[0] < _QUIET_MPS)
    return bool(quiet[mine].all() or _spread_mps(fit, mine) < _DRIFTING_MPS)
