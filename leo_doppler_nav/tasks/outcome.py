"""A fit and its proof, put into a Solution."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..integrity.ambiguity import AmbiguityTest
from ..integrity.lost_time import rejected_at_end_s
from ..integrity.model_choice import TRACK_CONSTANT_MPS
from ..integrity.odometry_mending import gyro_drift_deg_per_min, has_failed
from ..integrity.protection import Protection
from ..limits import HORIZON_DEG
from ..models.problem import Mending, Problem
from ..models.profiles import profile_name
from ..models.states import CLOCK_DRIFT, CLOCK_OFFSET, TIME_OFFSET, TRANSMITTER_OFFSET, VELOCITY
from ..models.threats import TERRAIN, VEHICLE_MPS
from ..orbits.geodesy import ecef_to_geodetic, enu_axes
from ..positioning.fit import Fit
from ..positioning.heading import ANY_ANGLE_RAD, heading_rad
from ..solution import Alternative, Certificate, Solution, Verdict
from .accounts import Inputs, accounts
from .oscillator import clock_change_mps
from .utc import time_offset_of

# The vertical velocity is held at 0. This σ only keeps its covariance invertible.
_LEVEL_SIGMA_MPS = 0.1


def without_fit(inputs: Inputs, verdict: Verdict, reason: str) -> Solution:
    profile = inputs.settings.profile
    return Solution(verdict=verdict, reason=reason, profile=profile, **accounts(inputs, None))


def unproven(inputs: Inputs, fit: Fit, verdict: Verdict, reason: str) -> Solution:
    """The solution of a fit, with a certificate that claims nothing."""
    problem = fit.problem
    mine = fit.used & problem.observations.of_rover
    if mine.sum() < 3:
        return without_fit(replace(inputs, status=inputs.status_after(fit)), verdict, reason)
    time_offset_s, time_sigma_s = time_offset_of(fit)
    drifts = CLOCK_DRIFT in problem.states
    offsets_mps = fit.estimate(CLOCK_OFFSET)
    main_band = np.bincount(problem.observations.band, mine)[: len(offsets_mps)].argmax()
    return Solution(
        verdict=verdict,
        reason=reason,
        **position_fields(fit.receiver_m),
        covariance_enu_m2=fit.covariance_enu_m2,
        clock_offset_mps=float(offsets_mps[main_band]),
        clock_drift_mps2=float(fit.estimate(CLOCK_DRIFT)[0]) if drifts else None,
        time_offset_s=time_offset_s,
        time_offset_sigma_s=time_sigma_s,
        clock_change_mps=clock_change_mps(fit),
        position_per_time_offset_mps=(
            enu_axes(fit.receiver_m) @ fit.position_per_second_m if fit.time_sigma_s else None
        ),
        track_constants=bool(np.all(problem.sigma(TRANSMITTER_OFFSET) >= TRACK_CONSTANT_MPS)),
        sigma_mps=float(np.median(fit.noise.sigma_mps[mine])),
        profile=profile_name(problem.settings, problem.drifting[fit.used]),
        certificate=Certificate(cost=fit.value),
        **_motion(fit),
        **accounts(inputs, fit),
    )


def _motion(fit: Fit) -> dict[str, Any]:
    """A Solution's fields for the velocity and the odometry's heading."""
    found: dict[str, Any] = {}
    heading, seen = heading_rad(fit), fit.problem.observations
    if VELOCITY in fit.problem.states:
        covariance = _LEVEL_SIGMA_MPS**2 * np.eye(3)
        covariance[:2, :2] = fit.joint_covariance(VELOCITY)[3:, 3:]
        velocity_mps = complex(*fit.estimate(VELOCITY))
        if heading:  # the state is only what the odometry has missed
            reported_mps = complex(*seen.motion[np.argmax(seen.to_end_s - 1e9 * seen.base), 1, :2])
            velocity_mps += reported_mps * np.exp(1j * heading[0])
            covariance[:2, :2] += np.eye(2) * abs(reported_mps * heading[1]) ** 2
        found["velocity_enu_mps"] = np.array([velocity_mps.real, velocity_mps.imag, 0.0])
        found["velocity_covariance_enu_m2ps2"] = (covariance + covariance.T) / 2
    if heading:
        angle_rad, sigma_rad = heading
        if has_failed(fit.problem) or fit.problem.mending.mirrored:
            sigma_rad = ANY_ANGLE_RAD  # no one angle turns what the odometry reports now
        found["odometry_heading_deg"] = math.degrees(angle_rad)
        found["odometry_heading_sigma_deg"] = math.degrees(sigma_rad)
        found["odometry"] = _odometry_use(fit.problem)
        found["gyro_drift_deg_per_min"] = gyro_drift_deg_per_min(fit)
    return found


def _odometry_use(problem: Problem) -> str:
    if has_failed(problem):
        return "contradicted"
    return "used" if problem.mending == Mending() else "mended"


def proven(
    inputs: Inputs, test: AmbiguityTest, protection: Protection, verdict: Verdict, reason: str
) -> Solution:
    """The solution of a proof, with the covariance over all fault hypotheses."""
    fit, certified = test.best, verdict is Verdict.CERTIFIED
    solution = unproven(inputs, fit, verdict, reason)
    spread = solution.velocity_covariance_enu_m2ps2
    may_have_turned = protection.motion_probability > 0.5 or has_failed(fit.problem)
    if spread is not None and (may_have_turned or rejected_at_end_s(fit)):
        spread = spread + np.diag([1, 1, 0]) * VEHICLE_MPS**2
    certificate = _certificate(test, solution.profile)
    if certified and certificate.cubes and not test.time_held:
        # The proof is of one model. The protection level answers for the faults beyond it.
        reach_m = max(test.proof.minima[0].reach_m, protection.level_m)
        certificate = replace(certificate, unique_within_m=reach_m)
    time_sigma_s = solution.time_offset_sigma_s
    if TIME_OFFSET in fit.problem.states:
        time_sigma_s = protection.time_sigma_s
    assert solution.evidence is not None
    return replace(
        solution,
        covariance_enu_m2=protection.covariance_enu_m2,
        velocity_covariance_enu_m2ps2=spread,
        protection_level_m=protection.level_m if certified else None,
        protection_threat=protection.threat if certified else None,
        time_offset_sigma_s=time_sigma_s,
        certificate=certificate,
        relaxation=test.relaxation,
        alternatives=tuple(
            alternative(at_m, certificate.cost + excess, fit.receiver_m)
            for at_m, excess in test.competing
        ),
        evidence=replace(solution.evidence, cost_at=test.cost.values, progress=test.proof.progress),
    )


def _certificate(test: AmbiguityTest, profile: str) -> Certificate:
    """That of branch and bound, or of the SDP where it is the only proof."""
    cost, bound, scope = test.proof.minima[0].cost, test.proof.lower_bound, _scope(test, profile)
    if test.best.problem.settings.method == "sdp":
        if (sdp := test.relaxation) is None:
            return Certificate(cost=cost)
        cost, bound = sdp.cost, sdp.value
        scope += (
            f"; by the SDP alone, so only for the range-weighted cost of {sdp.rows} normal points "
            "with every nuisance held at its estimate; other minima were searched for, not excluded"
        )
    cubes = test.proof.cubes
    return Certificate(cost=cost, lower_bound=bound, gap=gap(cost, bound), scope=scope, cubes=cubes)


def gap(cost: float, lower_bound: float) -> float:
    return (cost - lower_bound) / max(cost, 1.0)


def alternative(receiver_m: Floats, cost: float, from_m: Floats) -> Alternative:
    distance_m = float(np.linalg.norm(receiver_m - from_m))
    return Alternative(**_geodetic(receiver_m), cost=float(cost), distance_m=distance_m)


def position_fields(receiver_m: Floats) -> dict[str, Any]:
    """A Solution's fields for an ECEF position."""
    return {**_geodetic(receiver_m), "ecef_m": receiver_m}


def _geodetic(receiver_m: Floats) -> dict[str, float]:
    names = "latitude_deg", "longitude_deg", "height_m"
    return dict(zip(names, map(float, ecef_to_geodetic(receiver_m)), strict=True))


def _scope(test: AmbiguityTest, profile: str) -> str:
    fit, points = test.best, len(test.cost)
    height, used = fit.problem.height, f"{fit.used.sum()} measurements used"
    source = {"": "", TERRAIN: " from the terrain model"}.get(
        fit.problem.sources.height, " from GNSS"
    )
    if points < fit.used.sum():
        used += f", averaged into {points} normal points"
    scope = (
        f"all positions from which no used satellite is more than {-HORIZON_DEG:g}° below the "
        f"horizon; for the {used}, the {profile} error model linearised at the fix, and a height "
        f"of {height.mean:.6g} ± {height.sigma:.6g} m{source}; in floating point"
    )
    if test.time_held:
        scope += "; with the timestamps' offset held at its estimate"
    if fit.problem.observations.has_arcs:
        scope += "; with orbits fitted to the broadcast positions, and their errors as nuisances"
    if fit.problem.observations.motion.any():
        scope += "; conditional on the odometry, turned by the heading that was estimated or stated"
    if VELOCITY in fit.problem.states:
        scope += "; conditional on a constant velocity, linearised at its estimate"
    if not fit.problem.observations.of_rover.all():
        scope += "; with the base station's measurements, conditional on its position"
    if fit.problem.correlated:
        scope += "; conditional on the calibration"
    return scope
