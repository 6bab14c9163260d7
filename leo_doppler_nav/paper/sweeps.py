"""The paper's experiments with noise: three sweeps, and the map of tightness."""

from __future__ import annotations

from itertools import product

import numpy as np

from ..estimation.relaxation import relax_cost
from .methods import LOCAL_METHODS, METHODS, sdp_errors_m
from .noise_bound import exactly_tight, polynomial_optimum_m, proposition
from .reduced import reduced_sdp
from .scene import HEIGHT_SIGMA_M, NoiseLevels, PaperScene
from .table import Progress, Row, Table

# Each ends at the paper's largest value.
SWEEPS = {
    "doppler_mps": (0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0),
    "velocity_mps": (0.001, 0.01, 0.1, 1.0, 10.0, 50.0),
    "position_m": (0.1, 1.0, 10.0, 100.0, 1000.0),
}
# The noise up to which the paper finds that its Proposition holds.
PUBLISHED_BOUND = NoiseLevels(doppler_mps=0.055, velocity_mps=0.025)


def sweep_table(
    clean: PaperScene, trials: int, rng: np.random.Generator, progress: Progress
) -> Table:
    """The errors under one kind of noise. As in the paper, GN and DL start at the truth."""
    rows = []
    levels = [(kind, sigma) for kind, sigmas in SWEEPS.items() for sigma in sigmas]
    for kind, sigma in progress(levels, "noise sweeps"):
        noise = NoiseLevels(**{kind: sigma})
        outcomes = [_errors_m(noise.added_to(clean, rng)) for _ in range(trials)]
        errors_m = {method: np.array([each[method] for each in outcomes]) for method in METHODS}
        row: Row = {"noise": kind, "sigma": sigma, "cramer_rao_m": noise.cramer_rao_m(clean)}
        row |= {f"{name}_rms_m": np.sqrt(np.mean(each**2)) for name, each in errors_m.items()}
        rows.append(row | {f"{name}_mean_m": each.mean() for name, each in errors_m.items()})
    return Table("noise_sweeps", f"Error against noise, {trials} trials each", rows)


def tightness_table(
    clean: PaperScene, steps: int, trials: int, rng: np.random.Generator, progress: Progress
) -> Table:
    """The share of trials that pass each test of tightness, from 0.001 to 10 m/s of noise."""
    sigmas = np.logspace(-3, 1, steps).tolist()
    rows = []
    for velocity_mps, doppler_mps in progress(list(product(sigmas, sigmas)), "tightness map"):
        noise = NoiseLevels(doppler_mps, velocity_mps)
        tests = [_tests(clean, noise, rng) for _ in range(trials)]
        row: Row = {"velocity_mps": velocity_mps, "doppler_mps": doppler_mps}
        rows.append(row | {name: np.mean([each[name] for each in tests]) for name in tests[0]})
    return Table("tightness", f"Share of {trials} trials that pass each test of tightness", rows)


def proposition_table(clean: PaperScene, trials: int, rng: np.random.Generator) -> Table:
    """The Proposition's sides at the paper's two noise levels."""
    rows = []
    for kind in "velocity_mps", "doppler_mps":
        sigma = getattr(PUBLISHED_BOUND, kind)
        noisy = (NoiseLevels(**{kind: sigma}).added_to(clean, rng) for _ in range(trials))
        sides = [proposition(clean, each) for each in noisy]
        left, right, following = np.median([(s.left, s.right, s.next_eigenvalue) for s in sides], 0)
        rows.append(
            {
                "noise": kind,
                "sigma": sigma,
                "left": left,
                "right": right,
                "next_eigenvalue": following,
                # The left side is proportional to the noise.
                "sigma_at_next_eigenvalue": sigma * following / left,
            }
        )
    return Table("proposition", f"The prior noise bound, median of {trials} trials", rows)


def _errors_m(scene: PaperScene) -> dict[str, float]:
    cost = scene.cost()
    local = {name: scene.error_m(run(cost, scene.truth_m)) for name, run in LOCAL_METHODS.items()}
    return local | sdp_errors_m(scene)


def _tests(clean: PaperScene, noise: NoiseLevels, rng: np.random.Generator) -> dict[str, float]:
    noisy = noise.added_to(clean, rng)
    relaxed, sides = reduced_sdp(noisy), proposition(clean, noisy)
    mean_m = np.array(relaxed.ecef_m)
    # With the true σ, the gap is judged against the noise, however small that is.
    sigma_mps = float(np.hypot(noise.doppler_mps, noise.velocity_mps))
    tightened = relax_cost(noisy.cost(sigma_mps, height_sigma_m=HEIGHT_SIGMA_M), mean_m)
    return {
        "ratio_test": relaxed.tight,
        "exactly_tight": exactly_tight(noisy, polynomial_optimum_m(noisy, mean_m)),
        "tightened": tightened is not None and tightened.tight,
        "proposition": sides.left < sides.right,
        "proposition_next_eigenvalue": sides.left < sides.next_eigenvalue,
        "mean_spread_m": relaxed.spread_m,
    }
