"""When the relaxation is tight: the paper's prior bound, and the exact condition."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .qcqp import lift, lifted_point
from .scene import PaperScene


@dataclass(frozen=True)
class Proposition:
    """The sides of ``‖𝒢‖·‖∇f_θ(ȳ)‖/σ_N + ‖F − F_θ‖ < ν_{N+4}(F_θ)``, with Q = I.

    ``F_θ`` has side 2N + 4 and rank N, so ``right`` is zero but for rounding, and the bound
    never holds. ``next_eigenvalue`` is ``ν_{N+5}``, the first that is not zero.
    """

    left: float
    right: float
    next_eigenvalue: float


def proposition(clean: PaperScene, noisy: PaperScene) -> Proposition:
    """The bound for noise on the velocities and range rates of ``clean``."""
    count = len(clean)
    exact, weights = lift(clean, clock=True), np.ones(count)
    cost, perturbed = exact.cost(weights), lift(noisy, clock=True).cost(weights)
    point = lifted_point(clean, clean.truth_m, 0.0)
    gradient = 2 * (perturbed @ point)[:-1]
    singular = np.linalg.svd(2 * (exact.constraints @ point)[:, :-1], compute_uv=False)
    summed = exact.constraints[:count, :-1, :-1].sum(axis=0)
    left = np.linalg.norm(summed, 2) * np.linalg.norm(gradient) / singular[count - 1]
    left += np.linalg.norm((cost - perturbed)[:-1, :-1], 2)
    spectrum = np.linalg.eigvalsh(perturbed[:-1, :-1])
    return Proposition(float(left), float(spectrum[count + 3]), float(spectrum[count + 4]))


def polynomial_optimum_m(scene: PaperScene, start_m: Floats) -> Floats:
    """The clock-free QCQP's local optimum under its own weights ``1/ρ²``, by Gauss-Newton."""
    receiver_m = start_m
    for _ in range(20):
        range_m = scene.range_m(receiver_m)[:, None]
        unit = (scene.position_m - receiver_m) / range_m
        slope = (scene.range_rate_mps[:, None] * unit - scene.velocity_mps) / range_m
        residual = scene.range_rate_mps - scene.predicted_mps(receiver_m)
        receiver_m = receiver_m + np.linalg.lstsq(slope, residual, rcond=None)[0]
    return receiver_m


def exactly_tight(scene: PaperScene, optimum_m: Floats) -> bool:
    """Whether the clock-free SDP with weights ``1/ρ²`` has no gap at the QCQP's optimum.

    Stationarity in ``ρᵢ`` fixes every multiplier. Eliminating ρ from ``H(λ) ⪰ 0`` then leaves
    ``dᵢgᵢ > 0`` and ``Σ (dᵢ − gᵢ)(dᵢI − vᵢvᵢᵀ/gᵢ)/ρᵢ² ⪰ 0``, with ``g`` the predicted range rate.
    """
    measured, predicted = scene.range_rate_mps, scene.predicted_mps(optimum_m)
    if np.any(measured * predicted <= 0):
        return False
    share = (measured - predicted) / scene.range_m(optimum_m) ** 2
    velocity = scene.velocity_mps
    curvature = (share @ measured) * np.eye(3) - (velocity.T * (share / predicted)) @ velocity
    return bool(np.linalg.eigvalsh(curvature)[0] >= 0)
