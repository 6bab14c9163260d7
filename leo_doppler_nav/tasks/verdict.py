"""The verdict on a fit: its tests, its proof and its protection level, in the order that counts."""

from __future__ import annotations

from dataclasses import replace

from ..integrity.ambiguity import ambiguity_test
from ..integrity.diagnosis import Explanation
from ..integrity.observability import enough_observations, too_few, unchecked_clock, undetermined
from ..integrity.odometry_mending import odometry_notes
from ..integrity.protection import protect
from ..models.states import TIME_OFFSET
from ..models.threats import WRONG_TIME
from ..solution import COARSE_M, Solution, Verdict, in_words
from .accounts import Inputs
from .outcome import proven, unproven


def judged(inputs: Inputs, best: Explanation) -> Solution:
    """The solution of the likeliest explanation. The first thing amiss gives the verdict."""
    fit, problem, settings = best.fit, best.fit.problem, inputs.settings
    if best.fault:
        reason = best.fault.reason
        if best.fault.cause is None and problem.observations.motion.any():
            reason += " Check the odometry too, or solve without it."
        unsound = unproven(inputs, best.given_fit, Verdict.INCONSISTENT, reason)
        return replace(unsound, cause=best.fault.cause)
    if not enough_observations(problem, fit.used & problem.observations.of_rover):
        reason = too_few(inputs.measurements, inputs.status_after(fit))
        return unproven(inputs, fit, Verdict.INSUFFICIENT, reason)
    if too_weak := undetermined(fit.covariance_enu_m2, fit.time_sigma_s):
        return unproven(inputs, fit, Verdict.INSUFFICIENT, too_weak)

    test = ambiguity_test(best.fits, with_sdp=inputs.with_sdp or settings.method == "sdp")
    protection = protect(test.best, test.table, test.widening_m2)
    advice = unchecked_clock(problem, protection.time_sigma_s)
    time_sigma_s = WRONG_TIME.size if advice else problem.sigma(TIME_OFFSET)[0]
    verdict = Verdict.UNCERTIFIED
    if test.competing:
        verdict = Verdict.AMBIGUOUS
        reason = (
            f"Another position, {test.nearest_competitor_m / 1e3:,.0f} km away, fits about as "
            "well. Record a pass on another ground track to tell them apart."
        )
        if settings.clock == "auto" and not problem.white_noise:
            reason += (
                " It may also help to set clock: to drift if the oscillator has warmed up, or to "
                "none if it is disciplined."
            )
    elif test.best.nonlinearity > 1 and not problem.white_noise:
        reason = (
            "The fit did not converge. Record more passes, or state what you know of the "
            "timestamps, the oscillator and the height."
        )
    elif settings.method == "sdp" and not (test.relaxation and test.relaxation.tight):
        reason = (
            "The SDP is not tight, so it proves nothing about this position. Set method to "
            "certified, or record a pass on another heading."
        )
    elif settings.method != "sdp" and not test.proof.finished:
        reason = (
            "The proof that no other position fits better was not finished within "
            f"{settings.max_cubes:,} cubes of search space. Raise max_cubes, or record more passes."
        )
    elif too_weak := undetermined(protection.covariance_enu_m2, time_sigma_s):
        verdict, reason = Verdict.INSUFFICIENT, too_weak
    else:
        verdict = Verdict.CERTIFIED
        coarse = ", so this fix is coarse" * (protection.level_m > COARSE_M)
        reason = (
            f"The error is within {in_words(protection.level_m)}{coarse}. This position is the "
            "proven optimum of a model that fits the data. No competing position was found."
        )
        if problem.white_noise:
            reason += " The paper profile counts only white noise; the error may be far larger."
        reason += advice + _stale_table(inputs, best)
    return proven(inputs, test, protection, verdict, reason + odometry_notes(fit))


def _stale_table(inputs: Inputs, best: Explanation) -> str:
    """A word on the IERS table, if the fix depends on it and it has ended."""
    seen = best.fit.problem.observations
    stale = inputs.catalog.earth.staleness(seen.time_s) if seen.ut1_sigma_s.any() else None
    return f" {stale}" if stale else ""
