"""A fit, its proof and its verdict, put into a Solution."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..integrity.ambiguity import AmbiguityTest
from ..integrity.causes import MOVING, TURNING
from ..integrity.observability import unchecked_clock, undetermined
from ..integrity.protection import Protection, protect, unfollowed_s
from ..limits import HORIZON_DEG
from ..models.profiles import profile_name
from ..models.states import CLOCK_DRIFT, CLOCK_OFFSET, TIME_OFFSET, VELOCITY
from ..models.threats import VEHICLE_MPS, WRONG_TIME
from ..orbits.geodesy import ecef_to_geodetic
from ..positioning.fit import Fit
from ..positioning.heading import heading_rad
from ..solution import Alternative, Certificate, Solution, Verdict
from .accounts import Inputs, accounts

# Beyond this probability of unreported motion, a wide covariance is no longer the right answer.
_SURE = 0.999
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
    timed, drifts = TIME_OFFSET in problem.priors, CLOCK_DRIFT in problem.states
    offsets_mps = fit.estimate(CLOCK_OFFSET)
    main_band = np.bincount(problem.observations.band, mine)[: len(offsets_mps)].argmax()
    return Solution(
        verdict=verdict,
        reason=reason,
        **located(fit.receiver_m),
        covariance_enu_m2=fit.covariance_enu_m2,
        clock_offset_mps=float(offsets_mps[main_band]),
        clock_drift_mps2=float(fit.estimate(CLOCK_DRIFT)[0]) if drifts else None,
        time_offset_s=float(fit.estimate(TIME_OFFSET)[0]) if timed else None,
        time_offset_sigma_s=fit.time_sigma_s if timed else None,
        sigma_mps=float(np.median(fit.noise.sigma_mps[mine])),
        profile=profile_name(problem.settings, problem.drifting[fit.used]),
        certificate=Certificate(cost=fit.value),
        **_motion(fit),
        **accounts(inputs, fit),
    )


def _motion(fit: Fit) -> dict[str, Any]:
    """A Solution's fields for the velocity and the odometry's heading."""
    found: dict[str, Any] = {}
    if VELOCITY in fit.problem.states:
        covariance = _LEVEL_SIGMA_MPS**2 * np.eye(3)
        covariance[:2, :2] = fit.joint_covariance(VELOCITY)[3:, 3:]
        found["velocity_enu_mps"] = np.append(fit.estimate(VELOCITY), 0.0)
        found["velocity_covariance_enu_m2ps2"] = (covariance + covariance.T) / 2
    if heading := heading_rad(fit):
        degrees = np.degrees(heading).tolist()
        found["odometry_heading_deg"], found["odometry_heading_sigma_deg"] = degrees
    return found


def proven(inputs: Inputs, test: AmbiguityTest) -> Solution:
    """The solution of a proof, with the covariance over all fault hypotheses."""
    fit, proof = test.best, test.proof
    best = proof.minima[0]
    alternatives = tuple(alternative(*each, best.ecef_m) for each in test.competing)
    protection = protect(fit, test.widening_m2)
    if protection.motion_probability > _SURE and not (alternatives or fit.problem.white_noise):
        fault = TURNING if VELOCITY in fit.problem.states else MOVING
        return replace(unproven(inputs, fit, Verdict.INCONSISTENT, fault.reason), cause=fault.cause)
    verdict, reason = _verdict(test, protection, alternatives)
    solution = unproven(inputs, fit, verdict, reason)
    spread = solution.velocity_covariance_enu_m2ps2
    if spread is not None and (unfollowed_s(fit) or protection.motion_probability > 0.5):
        turned = spread + np.diag([1, 1, 0]) * VEHICLE_MPS**2
        solution = replace(solution, velocity_covariance_enu_m2ps2=turned)
    assert solution.evidence is not None
    certificate = Certificate(
        cost=best.cost,
        lower_bound=proof.lower_bound,
        gap=gap(best.cost, proof.lower_bound),
        scope=_scope(test, solution.profile),
        cubes=proof.cubes,
        unique_within_m=best.reach_m if verdict is Verdict.CERTIFIED else None,
    )
    return replace(
        solution,
        **located(best.ecef_m),
        covariance_enu_m2=protection.covariance_enu_m2,
        protection_level_m=protection.level_m if verdict is Verdict.CERTIFIED else None,
        protection_threat=protection.threat if verdict is Verdict.CERTIFIED else None,
        time_offset_sigma_s=None if solution.time_offset_s is None else protection.time_sigma_s,
        certificate=certificate,
        relaxation=test.relaxation,
        alternatives=alternatives,
        evidence=replace(solution.evidence, cost_at=test.cost.values, progress=proof.progress),
    )


def _verdict(
    test: AmbiguityTest, protection: Protection, alternatives: tuple[Alternative, ...]
) -> tuple[Verdict, str]:
    problem = test.best.problem
    if alternatives:
        reason = (
            f"Another position, {alternatives[0].distance_m / 1e3:,.0f} km away, fits about as "
            "well. Record a pass on another ground track to tell them apart."
        )
        if problem.settings.clock == "auto" and not problem.white_noise:
            reason += " If the oscillator has settled or is disciplined, say so with clock."
        return Verdict.AMBIGUOUS, reason
    if test.best.nonlinearity > 1 and not problem.white_noise:
        return Verdict.UNCERTIFIED, (
            "The fit did not converge. Record more passes, or state what you know of the "
            "timestamps, the oscillator and the height."
        )
    if not test.proof.finished:
        return Verdict.UNCERTIFIED, (
            f"The proof was not finished within {problem.settings.max_cubes:,} cubes. Raise "
            "max_cubes, or record more passes."
        )
    advice = unchecked_clock(problem, protection.time_sigma_s)
    time_sigma_s = WRONG_TIME.size if advice else problem.sigma(TIME_OFFSET)[0]
    if too_weak := undetermined(protection.covariance_enu_m2, time_sigma_s):
        return Verdict.INSUFFICIENT, too_weak
    reason = (
        "This position is the proven optimum of a model that fits the data. No competing position "
        "was found."
    )
    if problem.white_noise:
        reason += " The paper profile counts only white noise; the error may be far larger."
    return Verdict.CERTIFIED, reason + advice


def gap(cost: float, lower_bound: float) -> float:
    return (cost - lower_bound) / max(cost, 1.0)


def alternative(receiver_m: Floats, cost: float, from_m: Floats) -> Alternative:
    distance_m = float(np.linalg.norm(receiver_m - from_m))
    return Alternative(**_geodetic(receiver_m), cost=float(cost), distance_m=distance_m)


def located(receiver_m: Floats) -> dict[str, Any]:
    """A Solution's fields for an ECEF position."""
    return {**_geodetic(receiver_m), "ecef_m": receiver_m}


def _geodetic(receiver_m: Floats) -> dict[str, float]:
    names = "latitude_deg", "longitude_deg", "height_m"
    return dict(zip(names, map(float, ecef_to_geodetic(receiver_m)), strict=True))


def _scope(test: AmbiguityTest, profile: str) -> str:
    fit, points = test.best, len(test.cost)
    height, used = fit.problem.height, f"{fit.used.sum()} measurements used"
    if points < fit.used.sum():
        used += f", averaged into {points} normal points"
    scope = (
        f"all positions from which no used satellite is more than {-HORIZON_DEG:g}° below the "
        f"horizon; for the {used}, the {profile} error model linearised at the fix, and a height "
        f"of {height.mean:g} ± {height.sigma:g} m; in floating point"
    )
    if test.time_held:
        scope += "; with the timestamps' offset held at its estimate"
    if fit.problem.observations.motion.any():
        scope += "; conditional on the odometry, turned by the heading that was estimated or stated"
    if VELOCITY in fit.problem.states:
        scope += "; conditional on a constant velocity, linearised at its estimate"
    if not fit.problem.observations.of_rover.all():
        scope += "; with the base station's measurements, conditional on its position"
    if fit.problem.correlated:
        scope += "; conditional on the calibration"
    return scope
