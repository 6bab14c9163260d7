"""Whether identities are beyond chance and unambiguous, and the words for when they are not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Ints
from ..association.identify import BEYOND_CHANCE, LEAST_SHARE, Finding, Identifier
from ..association.matching import Match
from ..association.search import same_position
from ..integrity.causes import FLIPPED_SIGN
from ..orbits.geodesy import geodetic_to_ecef
from ..settings import Settings
from ..solution import Satellite, Solution, Verdict
from .outcome import alternative, position_fields

# A pass that matches nothing shows that the catalogue has gaps, and so the true position may be
# out of the running. Each of the first two such passes raises the odds needed by this much.
_PER_UNMATCHED = 20.0
# Lost samples are rare, and their rate is one more unknown with which a chance match can fit.
_FOR_TIME_DRIFT = 10.0
_MOST_ALTERNATIVES = 10
# The solver's own model and its many more measurements may move the fix by this much.
_SOLVER_MOVES_M = 30e3
_CHECK = (
    "Check that the orbits are of the satellites received and from that day, that the timestamps "
    "are UTC, and that the carrier frequency is right."
)


def with_identities(solution: Solution, finding: Finding, identified: Ints) -> Solution:
    """The solution, saying which satellites were identified and that its proof depends on it."""
    numbers = set(np.unique(identified).tolist())

    def marked(satellite: Satellite) -> Satellite:
        if satellite.norad_id not in numbers:
            return satellite
        margin, runner_up = finding.margins.get(satellite.norad_id, (None, None))
        return replace(satellite, identified=True, margin=margin, runner_up=runner_up)

    certificate = solution.certificate
    if certificate is not None:
        scope = f"{certificate.scope}; conditional on the identities found for the satellites"
        certificate = replace(certificate, scope=scope)
    satellites = tuple(map(marked, solution.satellites))
    return replace(solution, satellites=satellites, certificate=certificate)


def judged(
    solution: Solution, finding: Finding, identifier: Identifier, settings: Settings
) -> Solution:
    """The solver's verdict, unless other identities fit too or these may be chance."""
    if solution.verdict in (Verdict.INCONSISTENT, Verdict.INSUFFICIENT):
        return solution
    assert solution.ecef_m is not None and solution.certificate is not None
    best = finding.best
    beyond_chance = BEYOND_CHANCE + _PER_UNMATCHED * min(finding.unmatched, 2)
    if identifier.fits_time_drift:
        beyond_chance += _FOR_TIME_DRIFT
    if finding.unmatched and best.significance < beyond_chance:
        reason = (
            f"{finding.unmatched} of the passes match no satellite, and the others are too few to "
            f"rule out chance. {_CHECK}"
        )
        return _overruled(solution, Verdict.INCONSISTENT, reason)

    competing = [
        each for each in finding.others if _excess_cost(each, best) <= settings.rival_margin
    ]
    moved_m = np.linalg.norm(solution.ecef_m - best.receiver.ecef_m)
    if moved_m > _SOLVER_MOVES_M and not same_position(best, solution.ecef_m):
        competing.insert(0, best)
    if competing:
        return _ambiguous(solution, best, competing)
    if solution.verdict is not Verdict.AMBIGUOUS and best.significance < beyond_chance:
        reason = (
            "With so few passes, the match to satellites of this catalogue could be chance. "
            "Record more passes, or give norad_id."
        )
        return _overruled(solution, Verdict.INSUFFICIENT, reason)
    if solution.verdict is Verdict.CERTIFIED and (others := identifier.look_alikes(finding)):
        return _ambiguous(
            solution, best, others, "if a satellite that was received is missing from the orbits"
        )
    return solution


def unexplained(known: Solution, finding: Finding | None, identifier: Identifier) -> Solution:
    """No position fits. ``known`` is the solution of the measurements that name satellites."""
    if identifier.fits_flipped:
        flipped = _overruled(known, Verdict.INCONSISTENT, FLIPPED_SIGN.reason)
        return replace(flipped, cause=FLIPPED_SIGN.cause)
    if known.cause is not None:
        return known
    if finding is None:
        reason = "No position was found at which the measurements match the catalogue's satellites."
    elif finding.share < LEAST_SHARE:
        reason = f"At best {finding.share:.0%} of the measurements match a satellite."
    else:
        reason = "At best the satellites' curves fit the measurements no better than by chance."
    solution = _overruled(known, Verdict.INCONSISTENT, f"{reason} {_CHECK}")
    if finding is None or known.ecef_m is not None:
        return solution
    return replace(solution, **position_fields(finding.best.receiver.ecef_m))


def with_lost_samples(solution: Solution, rate: float) -> Solution:
    """The solution, saying at what rate its timestamps fall behind."""
    note = f"{_lost_samples(rate)} The solution allows for that."
    return replace(solution, reason=f"{solution.reason} {note}")


def refused_for_lost_samples(solution: Solution, rate: float, settings: Settings) -> Solution:
    """The satellites fit at that rate, but the solver cannot follow it, or must not."""
    remedy = "Correct the timestamps, or solve a shorter stretch."
    if settings.time_sigma_s is not None:
        remedy = (
            "Correct the timestamps, or leave time_sigma_s unset so that the solver estimates "
            "their drift."
        )
    refused = _overruled(solution, Verdict.INCONSISTENT, f"{_lost_samples(rate)} {remedy}")
    return replace(refused, cause="time_offset")


def no_orbits(known: Solution, settings: Settings) -> Solution:
    """The measurements without names are too far in time from every element set."""
    if known.verdict is not Verdict.INSUFFICIENT:
        return known
    reason = (
        f"No satellite can be identified: no elements are within {settings.max_orbit_age_days:g} "
        "days of the timestamps. Check the timestamps, or give elements from that date."
    )
    return replace(known, reason=reason)


def too_few(known: Solution, count: int) -> Solution:
    """Too few measurements to search with."""
    if known.verdict is not Verdict.INSUFFICIENT:
        return known
    reason = (
        f"Too few measurements to identify satellites: {count} can be used. Record more: three "
        "passes of ten or more measurements each."
    )
    return replace(known, reason=reason)


def _lost_samples(rate: float) -> str:
    if rate < 0:
        return f"The timestamps run {-rate / (1 + rate):.1%} fast; check the stated sample rate."
    return f"The timestamps run {rate / (1 + rate):.1%} slow, as when a receiver loses samples."


def _excess_cost(other: Match, best: Match) -> float:
    """How much more another match costs, if need be with satellites that the catalogue lacks."""
    loss = best.likelihood - other.likelihood
    if other.significance >= BEYOND_CHANCE:
        loss = min(loss, best.significance - other.significance)
    return 2 * max(loss, 0.0)


def _ambiguous(
    solution: Solution,
    best: Match,
    competing: list[Match],
    when: str = "when the satellites are not known",
) -> Solution:
    """Competing matches join the solver's minima, at its cost plus their excess."""
    assert solution.ecef_m is not None and solution.certificate is not None
    listed = list(solution.alternatives)
    taken_m = [geodetic_to_ecef(a.latitude_deg, a.longitude_deg, a.height_m) for a in listed]
    for each in competing:
        if not any(same_position(each, receiver_m) for receiver_m in taken_m):
            cost = solution.certificate.cost + _excess_cost(each, best)
            listed.append(alternative(each.receiver.ecef_m, cost, solution.ecef_m))
    listed = sorted(listed, key=lambda each: each.cost)[:_MOST_ALTERNATIVES]
    reason = (
        f"Another position, {listed[0].distance_m / 1e3:,.0f} km away, fits about as well {when}. "
        "Record a pass of a satellite in another orbital plane, or give norad_id for some "
        "measurements."
    )
    return replace(_overruled(solution, Verdict.AMBIGUOUS, reason), alternatives=tuple(listed))


def _overruled(solution: Solution, verdict: Verdict, reason: str) -> Solution:
    certificate = solution.certificate and replace(solution.certificate, unique_within_m=None)
    unprotected = replace(solution, protection_level_m=None, protection_threat=None)
    return replace(unprotected, verdict=verdict, reason=reason, certificate=certificate)
