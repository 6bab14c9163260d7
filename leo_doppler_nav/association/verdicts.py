"""Whether identities are beyond chance and without a rival, and the words for when they are not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Ints
from ..integrity import causes as faults
from ..orbits.geodesy import geodetic_to_ecef
from ..settings import Settings
from ..solution import Satellite, Solution, Verdict
from ..tasks.outcome import alternative, located
from .labelling import Labels
from .matching import Match
from .search import same_place

_LEAST_SHARE = 0.5
# The logarithm of the odds over chance that a fix needs. Each pass brings about 14.
_BEYOND_CHANCE = 10.0
# A pass that matches nothing shows that the catalogue has gaps, and so the true place may be
# out of the running. Each of the first two such passes raises the odds needed by this much.
_PER_STRAY = 20.0
_MOST_ALTERNATIVES = 10
# The solver's own model and its many more rows may move the fix by this much.
_SOLVER_MOVES_M = 30e3
_CHECK = (
    "Check that the orbits are those of the satellites heard and from that day, that stamps are "
    "UTC, and the carrier."
)


@dataclass(frozen=True, eq=False)
class Finding:
    """The best match, the other places, the labels of all rows, and the passes left unmatched."""

    best: Match
    others: tuple[Match, ...]
    labels: Labels
    strays: int

    @property
    def share(self) -> float:
        """The share of the rows that have a satellite."""
        return float(np.mean(self.labels.norad_id != 0))

    @property
    def plausible(self) -> bool:
        """Whether the identities are worth a solve."""
        return self.share >= _LEAST_SHARE and self.best.significance > -_BEYOND_CHANCE


def with_identities(solution: Solution, finding: Finding, identified: Ints) -> Solution:
    """The solution, saying which satellites were identified and that its proof depends on it."""
    numbers = set(np.unique(identified).tolist())

    def marked(satellite: Satellite) -> Satellite:
        if satellite.norad_id not in numbers:
            return satellite
        lead = finding.labels.leads.get(satellite.norad_id)
        margin, runner_up = (lead.margin, lead.runner_up) if lead else (None, None)
        return replace(satellite, identified=True, margin=margin, runner_up=runner_up)

    certificate = solution.certificate
    if certificate is not None:
        scope = f"{certificate.scope}; conditional on the identities found for the satellites"
        certificate = replace(certificate, scope=scope)
    satellites = tuple(map(marked, solution.satellites))
    return replace(solution, satellites=satellites, certificate=certificate)


def judged(solution: Solution, finding: Finding, settings: Settings) -> Solution:
    """The solver's verdict, unless other identities fit too or these may be chance."""
    if solution.verdict in (Verdict.INCONSISTENT, Verdict.INSUFFICIENT):
        return solution
    assert solution.ecef_m is not None and solution.certificate is not None
    best = finding.best
    beyond_chance = _BEYOND_CHANCE + _PER_STRAY * min(finding.strays, 2)
    if finding.strays and best.significance < beyond_chance:
        reason = (
            f"{finding.strays} of the passes match no satellite, and the others are too few to "
            f"rule out chance. {_CHECK}"
        )
        return _overruled(solution, Verdict.INCONSISTENT, reason)

    rivals = [each for each in finding.others if _handicap(each, best) <= settings.rival_margin]
    moved_m = np.linalg.norm(solution.ecef_m - best.receiver.receiver_m)
    if moved_m > _SOLVER_MOVES_M and not same_place(best, solution.ecef_m):
        rivals.insert(0, best)
    if rivals:
        return _ambiguous(solution, best, rivals)
    if solution.verdict is not Verdict.AMBIGUOUS and best.significance < beyond_chance:
        reason = (
            "So few passes could match satellites of this catalogue by chance. Record more passes, "
            "or give norad_id."
        )
        return _overruled(solution, Verdict.INSUFFICIENT, reason)
    return solution


def unexplained(known: Solution, finding: Finding | None, *, flipped: bool) -> Solution:
    """No place fits. ``known`` is the solution of the rows that name their satellites."""
    if flipped:
        fault = faults.flipped_sign()
        return replace(_overruled(known, Verdict.INCONSISTENT, fault.reason), cause=fault.cause)
    if known.cause is not None:
        return known
    if finding is None:
        reason = "At no place do the rows match the catalogue's satellites."
    elif finding.share < _LEAST_SHARE:
        reason = f"At the best place only {finding.share:.0%} of the rows match a satellite."
    else:
        reason = "At the best place the satellites' curves fit the rows no better than by chance."
    solution = _overruled(known, Verdict.INCONSISTENT, f"{reason} {_CHECK}")
    if finding is None or known.ecef_m is not None:
        return solution
    return replace(solution, **located(finding.best.receiver.receiver_m))


def no_orbits(known: Solution, settings: Settings) -> Solution:
    """The rows without names are too far in time from every element set."""
    if known.verdict is not Verdict.INSUFFICIENT:
        return known
    reason = (
        f"No satellite can be identified: no elements are within {settings.max_orbit_age_days:g} "
        "days of the rows. Check the stamps' date, or give elements from that date."
    )
    return replace(known, reason=reason)


def too_few_rows(known: Solution, rows: int) -> Solution:
    """Too few rows to search with."""
    if known.verdict is not Verdict.INSUFFICIENT:
        return known
    reason = (
        f"Too few measurements to identify satellites: {rows} can be used. Record more: three "
        "passes of ten rows or more each."
    )
    return replace(known, reason=reason)


def _handicap(rival: Match, best: Match) -> float:
    """How much more a rival costs, if need be with satellites that the catalogue lacks."""
    loss = best.likelihood - rival.likelihood
    if rival.significance >= _BEYOND_CHANCE:
        loss = min(loss, best.significance - rival.significance)
    return 2 * max(loss, 0.0)


def _ambiguous(solution: Solution, best: Match, rivals: list[Match]) -> Solution:
    """Rivals join the solver's own, at its cost plus what they lose to the best identities."""
    assert solution.ecef_m is not None and solution.certificate is not None
    listed = list(solution.alternatives)
    taken_m = [geodetic_to_ecef(a.latitude_deg, a.longitude_deg, a.height_m) for a in listed]
    for each in rivals:
        if not any(same_place(each, receiver_m) for receiver_m in taken_m):
            cost = solution.certificate.cost + _handicap(each, best)
            listed.append(alternative(each.receiver.receiver_m, cost, solution.ecef_m))
    listed = sorted(listed, key=lambda each: each.cost)[:_MOST_ALTERNATIVES]
    reason = (
        f"Another place, {listed[0].distance_m / 1e3:,.0f} km away, fits about as well when the "
        "satellites are not known. Record until a pass of another orbital plane is heard, or give "
        "norad_id for some rows."
    )
    return replace(_overruled(solution, Verdict.AMBIGUOUS, reason), alternatives=tuple(listed))


def _overruled(solution: Solution, verdict: Verdict, reason: str) -> Solution:
    certificate = solution.certificate and replace(solution.certificate, unique_within_m=None)
    return replace(solution, verdict=verdict, reason=reason, certificate=certificate)
