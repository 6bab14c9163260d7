"""What the user stated about the noise, joined with what the residuals show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..estimation.groups import medians
from ..estimation.noise import NoiseEstimate, estimate_noise, estimate_walk, small_sample_factor
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.profiles import Assumptions
from ..models.state import SharedBy
from ..models.states import CLOCK_OFFSET, TRANSMITTER_WALK

# No estimate goes lower: SGP4's velocity and its positions' derivative differ by about the first,
# and the model leaves out effects of the size of the second.
_LEAST_MPS, _LEAST_IF_PRECISE_MPS = 0.01, 0.001
# A σ from fewer degrees of freedom than this is not relied on.
LEAST_DOF = 8
# The stable profile's random walk goes with this noise. A quieter link has a steadier oscillator.
_USUAL_NOISE_MPS = 0.5


@dataclass(frozen=True, eq=False)
class Noise:
    """Each observation's noise σ, and the larger σ that weights it where noise is correlated."""

    sigma_mps: Floats
    effective_mps: Floats


def stated_sigma_mps(problem: Problem) -> tuple[Floats, Bools]:
    """The stated noise, and which observations have one. The rest get their kind's median, or 1."""
    sigma_mps = problem.observations.sigma_mps
    if problem.settings.sigma_mps is not None:
        sigma_mps = np.where(np.isnan(sigma_mps), problem.settings.sigma_mps, sigma_mps)
    stated = ~np.isnan(sigma_mps)
    if stated.all() or not stated.any():
        return np.where(stated, sigma_mps, 1.0), stated
    typical_mps = medians(problem.kind, sigma_mps, stated)
    return np.where(stated, sigma_mps, np.where(typical_mps > 0, typical_mps, 1.0)), stated


def redundancy(problem: Problem, used: Bools) -> int:
    """How many used observations there are beyond the unknowns that have no useful prior."""
    offsets = len(np.unique(problem.observations.band[used])) * (CLOCK_OFFSET in problem.states)
    return int(used.sum()) - 3 - offsets


def short_term_noise(
    problem: Problem, residual_mps: Floats, used: Bools, absorbed: Floats | None = None
) -> NoiseEstimate:
    """The noise about each pass's own smooth curve, relative to the stated noise."""
    observations, relative = problem.observations, residual_mps / stated_sigma_mps(problem)[0]
    return estimate_noise(
        relative, observations.time_s, observations.arc_id, problem.kind, used, absorbed
    )


def walk_limits_mps(problem: Problem, noise_mps: Floats | float) -> tuple[Floats, Floats]:
    """The smallest and the largest frequency random walk that each observation's pass may have."""
    assumed = Assumptions(problem.observations, problem.settings, problem.drifting)
    least_mps = assumed["transmitter_walk_sigma_mps"] * (not problem.white_noise)
    if problem.settings.transmitter_walk_sigma_mps is None:
        least_mps *= np.where(problem.drifting, 1, np.minimum(noise_mps / _USUAL_NOISE_MPS, 1))
    return least_mps, np.maximum(least_mps, assumed["largest_walk_mps"])


def noise_from(
    problem: Problem, residual_mps: Floats, used: Bools, absorbed: Floats | None = None
) -> Noise:
    """The noise, estimated from residuals that are free of the fitted states.

    ``sigma_hz`` is raised where the data show more, and never lowered. ``Settings.sigma_mps``
    stands as given, and is tested instead. In a white-noise model the whole residual is noise.
    """
    base_mps, stated = stated_sigma_mps(problem)
    taken = 0.0 if absorbed is None else float(np.sum(absorbed**2))
    dof = max(redundancy(problem, used) - taken, 1)
    overall = np.sqrt(np.sum((residual_mps / base_mps)[used] ** 2) / dof)
    level = np.full(len(problem), overall * small_sample_factor(dof))
    correlation: Floats = np.ones(len(problem))
    if not problem.white_noise:
        seen = short_term_noise(problem, residual_mps, used, absorbed)
        # Where no pass is dense, orbit errors hide the noise.
        unseen = np.maximum(level, ~stated * problem.usual_noise_mps / base_mps)
        level = np.where(seen.dof >= LEAST_DOF, seen.sigma * small_sample_factor(seen.dof), unseen)
        correlation = seen.correlation
    # Under the walk that is always there, a lower level gains nothing but a longer proof.
    of_elements = np.isnan(problem.observations.orbit_sigma_m[:, 0]) | problem.observations.on_arc
    least_mps = np.where(of_elements, _LEAST_MPS, _LEAST_IF_PRECISE_MPS)
    least_mps = np.maximum(least_mps, walk_limits_mps(problem, least_mps)[0] / 2)
    sigma_mps = np.maximum(level * base_mps, np.where(stated, base_mps, least_mps))
    if problem.settings.sigma_mps is not None:
        sigma_mps = np.where(np.isnan(problem.observations.sigma_mps), base_mps, sigma_mps)
    return Noise(sigma_mps, sigma_mps * np.sqrt(correlation))


def pass_columns(model: Linearization) -> Floats:
    """The scaled columns of each pass's own states, but for its frequency random walk."""
    return model.columns(t for t in model.terms[SharedBy.PASS] if t.state is not TRANSMITTER_WALK)


def walk_from(
    model: Linearization, pass_residual_mps: Floats, weight: Floats, noise: Noise
) -> Floats:
    """The size of the random walk, from residuals that still hold each pass's own states."""
    return estimate_walk(
        pass_residual_mps * weight,
        pass_columns(model) * weight[:, None],
        model.jacobian(TRANSMITTER_WALK) * weight[:, None],
        model.problem.observations.pass_id,
        model.problem.kind,
        walk_limits_mps(model.problem, noise.sigma_mps),
    )
