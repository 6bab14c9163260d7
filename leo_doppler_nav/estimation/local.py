"""Local minimisation of a cost. Each method returns where it stopped, which may be anywhere."""

import numpy as np

from ..arrays import Floats
from ..orbits.geodesy import at_height, height_and_up
from .cost import Cost

_CONVERGED_M = 1e-3
_ESCAPED_M = 1e9


def gauss_newton(cost: Cost, start_m: Floats, iterations: int = 100) -> Floats:
    """Undamped Gauss-Newton, as the paper compares it."""
    receiver_m = start_m
    for _ in range(iterations):
        step_m = _newton_step(*cost.linearize(receiver_m))
        if not np.linalg.norm(receiver_m + step_m) < _ESCAPED_M:
            break
        receiver_m = receiver_m + step_m
        if np.linalg.norm(step_m) < _CONVERGED_M:
            break
    return receiver_m


def dog_leg(cost: Cost, start_m: Floats, iterations: int = 100) -> Floats:
    """Powell's Dog-Leg: between steepest descent and Gauss-Newton, in a trust region."""
    receiver_m, radius_m = start_m, 1e6
    residual, jacobian = cost.linearize(receiver_m)
    for _ in range(iterations):
        step_m = _dog_leg_step(residual, jacobian, radius_m)
        length_m = float(np.linalg.norm(step_m))
        promised = residual @ residual - np.sum((residual + jacobian @ step_m) ** 2)
        if length_m < _CONVERGED_M or promised <= 0 or np.linalg.norm(receiver_m) > _ESCAPED_M:
            break
        trial = cost.linearize(receiver_m + step_m)
        kept = (residual @ residual - trial[0] @ trial[0]) / promised
        if kept > 0:
            receiver_m, (residual, jacobian) = receiver_m + step_m, trial
        if kept < 0.25:
            radius_m = length_m / 4
        elif kept > 0.75:
            radius_m = max(radius_m, 2 * length_m)
    return receiver_m


def refine(cost: Cost, start_m: Floats, iterations: int = 60) -> Floats:
    """Levenberg-Marquardt with steps that follow the Earth's curve. The cost never rises."""
    receiver_m, damping = start_m, 0.0
    residual, jacobian = cost.linearize(receiver_m)
    for _ in range(iterations):
        curvature, axes = np.linalg.eigh(jacobian.T @ jacobian)
        curvature = np.maximum(curvature, 1e-14 * curvature[-1])
        slope = residual @ jacobian @ axes
        step_m = -axes @ (slope / (curvature + damping))
        length_m, promised = float(np.linalg.norm(step_m)), -slope @ (step_m @ axes)
        if length_m < _CONVERGED_M or promised < 1e-9 * (residual @ residual + 1):
            break
        step_m *= min(1.0, 2e6 / length_m)
        trial_m = stepped(receiver_m, step_m)
        trial = cost.linearize(trial_m)
        if trial[0] @ trial[0] < residual @ residual:
            receiver_m, (residual, jacobian), damping = trial_m, trial, damping / 4
        else:
            damping = max(10 * damping, curvature[0])
    return receiver_m


def stepped(receiver_m: Floats, step_m: Floats) -> Floats:
    """The position after a step that keeps the height that its linear model meant.

    A straight step of 100 km leaves the surface by 800 m, which a tight height prior would refuse.
    """
    if step_m @ step_m < 100**2:
        return receiver_m + step_m
    height_m, up = height_and_up(receiver_m)
    return at_height(receiver_m + step_m, float(height_m + up @ step_m))


def _newton_step(residual: Floats, jacobian: Floats) -> Floats:
    return -np.linalg.lstsq(jacobian, residual, rcond=None)[0]


def _dog_leg_step(residual: Floats, jacobian: Floats, radius_m: float) -> Floats:
    newton_m = _newton_step(residual, jacobian)
    if np.linalg.norm(newton_m) <= radius_m:
        return newton_m
    gradient = residual @ jacobian
    cauchy_m = -gradient * (gradient @ gradient) / np.sum((jacobian @ gradient) ** 2)
    room = radius_m**2 - cauchy_m @ cauchy_m
    if room <= 0:
        return cauchy_m * radius_m / np.linalg.norm(cauchy_m)
    leg_m = newton_m - cauchy_m
    along = cauchy_m @ leg_m
    return cauchy_m + leg_m * (np.sqrt(along**2 + (leg_m @ leg_m) * room) - along) / (leg_m @ leg_m)
