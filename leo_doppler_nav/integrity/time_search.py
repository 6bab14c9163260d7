"""The search for an offset of the timestamps, at a position that is roughly known.

A scan scores each ten seconds of a day either way in which the satellites are above the horizon.
The best offsets are then fitted with the whole error model. One is accepted only if its posterior
odds are a thousand to one against each other offset, and against a fault of the oscillator.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, evenly_spaced
from ..estimation.groups import indicators
from ..limits import HORIZON_DEG
from ..models.faults import RECEIVER_RESTART
from ..models.geometry import Geometry
from ..models.linearization import Linearization
from ..models.observations import Observations
from ..models.problem import Problem
from ..models.states import CLAIMED_POSITION, CLOCK_STEPS, TIME_OFFSET
from ..models.threats import WRONG_TIME
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate, sample_of_passes
from ..positioning.held import held_at
from ..positioning.hypotheses import with_likeliest_modes
from ..positioning.iteration import fit_from, minimized
from .fault_exclusion import checked_fit

# The scan tests each minute for whether the satellites have risen, and then takes smaller steps.
# Half such a step bends a range rate by under 10 m/s, beyond its linear change.
_COARSE_STEP_S = 60.0
_FINE_STEP_S = 10.0
_SCANNED_OBSERVATIONS = 40
# The scales of the Cauchy loss in the scan's rounds of reweighted least squares.
_SCALES_MPS = (1_000.0, 200.0, 40.0, 10.0)
# No residual counts for more than this, which is also what a satellite that has set counts for.
_WORST_MPS = 3_000.0
# An offset is fitted if its typical residual is at most this many times that of the best one.
_MOST_RESIDUAL_RATIO = 3.0
_MOST_FITTED = 5
# The deviance by which the best offset must lead: odds of a thousand to one.
_LEAST_LEAD = 2 * math.log(1e3)
# An offset counts only if it explains this share of the measurements.
_LEAST_SHARE_USED = 0.6


@dataclass(frozen=True, eq=False)
class _OffsetFit:
    """A fit with ``offset_s`` added to the timestamps. Its deviance includes that offset's odds."""

    offset_s: float
    deviance: float
    fit: Fit
    sound: bool


def clear_offset_s(problem: Problem, catalog: Catalog, known_m: Floats) -> float | None:
    """What to add to the timestamps, if one offset explains the data clearly better than none.

    The problem's priors on ``CLAIMED_POSITION`` and ``CLAIMED_VELOCITY`` say how well the
    receiver's track is known.
    """
    held = held_at(problem, known_m)
    fits = [_fitted(held, catalog, known_m, each) for each in scan(problem, catalog, known_m)]
    ranked = sorted(filter(None, fits), key=lambda each: each.deviance)
    if not ranked or not ranked[0].sound:
        return None
    best = ranked[0]
    rivals = [each.deviance for each in ranked if abs(each.offset_s - best.offset_s) > _FINE_STEP_S]
    rivals.append(_deviance_on_time(held, known_m, best.fit))
    if min(rivals) < best.deviance + _LEAST_LEAD:
        return None
    return best.offset_s


def scan(problem: Problem, catalog: Catalog, known_m: Floats) -> list[float]:
    """The offsets that may explain the data, each to a few seconds, the best first."""
    if np.isnan(problem.observations.epoch_s).any():
        return []  # arcs, and states that were given, cannot be propagated anew
    sample = sample_of_passes(problem)
    few = problem[sample[evenly_spaced(len(sample), _SCANNED_OBSERVATIONS)]]
    shifts_s = _shifts_in_view_s(few.observations, catalog, known_m)
    if not len(shifts_s):
        return []
    position_m, velocity_mps = shifted_states(few.observations, catalog, shifts_s).swapaxes(0, 1)
    shifted = few.observing(position_m=position_m, velocity_mps=velocity_mps)
    residual_mps, rest_s = _robust_fits(few, shifted.geometry(known_m, {}, coarse=True))
    offsets_s: list[float] = []
    for index in np.argsort(residual_mps):
        too_poor = residual_mps[index] > _MOST_RESIDUAL_RATIO * residual_mps.min()
        if too_poor or len(offsets_s) == _MOST_FITTED:
            break
        offset_s = float(shifts_s[index] + rest_s[index])
        if all(abs(offset_s - each) > _COARSE_STEP_S for each in offsets_s):
            offsets_s.append(offset_s)
    return offsets_s


def shifted_problem(
    problem: Problem, catalog: Catalog, shift_s: float, only: Bools | None = None
) -> Problem | None:
    """The problem with a shift added to all or some timestamps, if the orbits reach that far."""
    observations = problem.observations
    states = shifted_states(observations, catalog, np.array([shift_s]))[0]
    if only is not None:
        states = np.where(
            only[:, None], states, [observations.position_m, observations.velocity_mps]
        )
    if np.isnan(states).any():
        return None
    return problem.observing(position_m=states[0], velocity_mps=states[1])


def shifted_states(observations: Observations, catalog: Catalog, shifts_s: Floats) -> Floats:
    """K×2×N×3: the satellites' positions and velocities with each shift added to the timestamps."""
    time_s = np.add.outer(shifts_s, observations.time_s).ravel()
    pass_s = np.add.outer(shifts_s, observations.time_s - observations.pass_time_s).ravel()
    norad_id = np.tile(observations.norad_id, len(shifts_s))
    found = catalog.states(norad_id, time_s, nearest_to_s=pass_s)
    both = np.reshape([found.position_m, found.velocity_mps], (2, len(shifts_s), -1, 3))
    return both.swapaxes(0, 1)


def _shifts_in_view_s(observations: Observations, catalog: Catalog, known_m: Floats) -> Floats:
    """The shifts at which at least two of three observations are above the horizon."""
    minutes_s = np.arange(-DAY_S, DAY_S + 1, _COARSE_STEP_S)
    three = observations[evenly_spaced(len(observations), 3)]
    position_m = shifted_states(three, catalog, minutes_s)[:, 0]
    risen = np.mean((position_m - known_m) @ known_m > 0, axis=1) > 0.5
    within_s = np.arange(-_COARSE_STEP_S / 2, _COARSE_STEP_S / 2, _FINE_STEP_S)
    return np.add.outer(minutes_s[risen], within_s).ravel()


def _robust_fits(problem: Problem, geometry: Geometry) -> tuple[Floats, Floats]:
    """For each of K shifts, the typical residual and the further offset of a linear fit.

    The unknowns are the offset, the position and the oscillator's offsets. The fit is iteratively
    reweighted least squares with a Cauchy loss.
    """
    residual_mps = geometry.measured_mps - geometry.sight.rate_mps
    in_view = geometry.sight.elevation_deg > HORIZON_DEG
    residual_mps = np.where(in_view, residual_mps, 0.0)
    by_time = TIME_OFFSET.jacobian(geometry) * _FINE_STEP_S
    by_position = CLAIMED_POSITION.jacobian(geometry) * problem.prior(CLAIMED_POSITION).sigma
    groups = indicators(problem.offset_group)
    by_oscillator = np.broadcast_to(groups, (len(residual_mps), *groups.shape))
    columns = np.nan_to_num(np.concatenate([by_time, by_position, by_oscillator], axis=-1))
    prior_weight = np.diag([1.0, 1.0, 1.0, *[1e-12] * groups.shape[1]])

    left_mps = residual_mps - np.median(residual_mps, axis=1, keepdims=True)
    for scale_mps in _SCALES_MPS:
        weight = in_view / (scale_mps**2 + left_mps**2)
        weighted = (columns * weight[..., None]).swapaxes(1, 2)
        normal = weighted @ columns + prior_weight
        unknowns = np.linalg.solve(normal, weighted @ residual_mps[..., None])
        left_mps = residual_mps - (columns @ unknowns)[..., 0]
    left_mps = np.where(in_view, np.minimum(np.abs(left_mps), _WORST_MPS), _WORST_MPS)
    loss = np.log1p((left_mps / _SCALES_MPS[-1]) ** 2).sum(axis=1)
    loss += np.sum(unknowns[:, :3, 0] ** 2, axis=1)
    typical_mps = _SCALES_MPS[-1] * np.exp(np.minimum(loss / len(problem) / 2, 30))
    return typical_mps, unknowns[:, 0, 0] * _FINE_STEP_S


def _fitted(held: Problem, catalog: Catalog, known_m: Floats, shift_s: float) -> _OffsetFit | None:
    """The fit near one shift, with an oscillator that may drift but not step or wander."""
    shifted = shifted_problem(held, catalog, shift_s)
    if shifted is None:
        return None
    clock = "drift" if held.settings.clock == "auto" else held.settings.clock
    settings = replace(held.settings, time_sigma_s=_FINE_STEP_S, clock=clock)
    shifted = replace(shifted, settings=settings).with_prior(TIME_OFFSET, _FINE_STEP_S, 0.0)
    checked = checked_fit(shifted, Candidate(known_m, {}), exclusions=0)
    fit = checked.fit
    offset_s = shift_s + float(fit.estimate(TIME_OFFSET)[0])
    sound = checked.inconsistency is None and fit.used.mean() >= _LEAST_SHARE_USED
    return _OffsetFit(offset_s, fit.deviance + _offset_penalty(offset_s), fit, bool(sound))


def _offset_penalty(offset_s: float) -> float:
    """−2·log of the prior probability of the offsets that one fit stands for.

    The prior is log-uniform from half a minute to a day: a clock is more often a little off.
    """
    e_foldings = 2 * (1 + math.log(DAY_S / WRONG_TIME.size))
    density_per_s = 1 / (e_foldings * max(abs(offset_s), WRONG_TIME.size))
    return -2 * math.log(density_per_s * math.sqrt(2 * math.pi) * _FINE_STEP_S)


def _deviance_on_time(held: Problem, known_m: Floats, rival: Fit) -> float:
    """The least deviance with timestamps that are right, under any fault of the oscillator.

    A fit may reject all that follows a large step of the oscillator. So it is also made with the
    rival's inliers and noise, and with any step that it finds as large as a restart's.
    """
    settings = replace(held.settings, time_sigma_s=float(held.sigma(TIME_OFFSET)[0]))
    on_time = replace(held, settings=settings)
    own = fit_from(on_time, Candidate(known_m, {}))
    model = Linearization(on_time, known_m, {})
    faulty = with_likeliest_modes(model, rival.noise.effective_mps, rival.used, walks=False)
    alike = minimized(model.under(faulty), rival.noise, rival.status)
    deviances = [own.deviance, alike.deviance]
    for mode in faulty.modes:
        if mode.state is CLOCK_STEPS:
            restart = replace(mode, size=RECEIVER_RESTART.sigma)
            deviances.append(alike.under_only([restart]).deviance)
    return min(deviances)
