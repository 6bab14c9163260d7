"""The range rate ``g(p) = u·v`` of N satellites seen from K positions, and its derivatives."""

import numpy as np

from ..arrays import Floats

# The largest curvature of u·v is this times ‖v‖/ρ².
CURVATURE = 2 / np.sqrt(3)
_NEXT = np.array([1, 2, 0])
_LAST = np.array([2, 0, 1])


def dot(a: Floats, b: Floats) -> Floats:
    """Dot products along the last axis."""
    return np.einsum("...i,...i", a, b)


def cross(a: Floats, b: Floats) -> Floats:
    """Cross products along the last axis. It is faster than ``np.cross`` on small arrays."""
    return a[..., _NEXT] * b[..., _LAST] - a[..., _LAST] * b[..., _NEXT]


def line_of_sight(sight_m: Floats, velocity_mps: Floats) -> tuple[Floats, Floats, Floats]:
    """Range rate, unit line of sight, and the rate's gradient in the satellite's position."""
    range_m = np.sqrt(dot(sight_m, sight_m) + 1e-6)[..., None]
    direction = sight_m / range_m
    rate_mps = dot(direction, velocity_mps)
    return rate_mps, direction, (velocity_mps - direction * rate_mps[..., None]) / range_m


def ranges_and_rates(
    position_m: Floats, velocity_mps: Floats, receivers_m: Floats
) -> tuple[Floats, Floats]:
    """Ranges and range rates, each N×K. No range is under a metre, so that all stays finite."""
    range_m = position_m @ (-2 * receivers_m.T)
    range_m += dot(position_m, position_m)[:, None]
    range_m += dot(receivers_m, receivers_m)
    np.sqrt(np.maximum(range_m, 1.0, out=range_m), out=range_m)
    rate_mps = velocity_mps @ -receivers_m.T
    rate_mps += dot(position_m, velocity_mps)[:, None]
    rate_mps /= range_m
    return range_m, rate_mps


def rate_gradients(
    position_m: Floats, velocity_mps: Floats, receivers_m: Floats, range_m: Floats, rate_mps: Floats
) -> Floats:
    """``∂g/∂p = (g·u − v)/ρ``, N×3×K, from the results of ``ranges_and_rates``."""
    gradients = position_m[:, :, None] - receivers_m.T
    gradients *= (rate_mps / range_m)[:, None]
    gradients -= velocity_mps[:, :, None]
    gradients /= range_m[:, None]
    return gradients
