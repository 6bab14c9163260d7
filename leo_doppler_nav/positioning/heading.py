"""The heading of the odometry's frame, from a fit that has estimated it."""

from __future__ import annotations

import math

import numpy as np

from ..models.faults import MOTION, ODOMETRY
from ..models.problem import Problem
from ..models.states import ODOMETRY_FRAME, ODOMETRY_HEADING
from .fit import Fit

# The 1σ of an angle that may be anywhere on the circle.
ANY_ANGLE_RAD = np.pi / np.sqrt(3)
# Within this 1σ the circle is nearly straight.
RESOLVED_RAD = 0.2


def heading_rad(fit: Fit) -> tuple[float, float] | None:
    """The angle that turns the odometry anticlockwise into east-north-up, and its 1σ."""
    if ODOMETRY_FRAME in fit.problem.states:
        x, y = fit.estimate(ODOMETRY_FRAME) + np.array([1, 0])
        # The prior draws the point to the centre, so undo that before judging its angle.
        left = np.linalg.eigvalsh(fit.joint_covariance(ODOMETRY_FRAME)[3:, 3:])[-1]
        seen = max(1 - 2 * left, 1e-9)
        sigma = np.sqrt(left * seen) / (min(np.hypot(x, y), seen) + 1e-12)
        return float(np.arctan2(y, x)), float(min(sigma, ANY_ANGLE_RAD))
    if ODOMETRY_HEADING in fit.problem.states:
        angle = np.angle(np.exp(1j * fit.estimate(ODOMETRY_HEADING)[0]))
        return float(angle), float(np.sqrt(fit.joint_covariance(ODOMETRY_HEADING)[3, 3]))
    return (0.0, 0.0) if fit.problem.observations.motion.any() else None


def resolved_heading_rad(fit: Fit) -> float | None:
    """That angle, if it was unknown and the fit has shown it."""
    if ODOMETRY_HEADING not in fit.problem.states:
        return None
    return float(fit.estimate(ODOMETRY_HEADING)[0])


def with_heading_resolved(fit: Fit) -> Problem | None:
    """The problem with an angle in place of the unknown frame, if the fit has shown it."""
    found = heading_rad(fit) if ODOMETRY_FRAME in fit.problem.states else None
    if found is None or found[1] > RESOLVED_RAD:
        return None
    return with_heading(fit.problem, found[0])


def with_heading(problem: Problem, angle_rad: float) -> Problem:
    """The problem with a free angle, from this one on, in place of the unknown frame."""
    return problem.held(ODOMETRY_FRAME, 0.0).with_prior(ODOMETRY_HEADING, ANY_ANGLE_RAD, angle_rad)


def confirms_heading(fit: Fit, angle_rad: float) -> bool:
    """Whether a fit that began at an angle has stayed there, and needs no other motion for it."""
    found = heading_rad(fit)
    if found is None or any(mode.threat in (MOTION, ODOMETRY) for mode in fit.problem.modes):
        return False
    moved_rad = math.remainder(found[0] - angle_rad, math.tau)
    return max(abs(moved_rad), found[1]) < RESOLVED_RAD
