"""The algorithm, for measurements that name no satellite: identify, solve, and judge the two."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..association.identify import (
    BEYOND_CHANCE,
    Finding,
    Identifier,
    distinct,
    has_orbits,
    named_by_track,
)
from ..association.lost_samples import loss_rate, may_lose_samples, stretched_identifier
from ..integrity.model_choice import behind_an_lnb, with_loose_tracks, with_loose_transmitters
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution, Status, Verdict
from . import identity_verdicts as verdicts
from .aids import Aids
from .dense import solve_dense

# Fewer fit some satellite from anywhere.
_LEAST_MEASUREMENTS = 8
_SEARCHABLE = (
    Status.UNIDENTIFIED,
    Status.USED,
    Status.LOW_ELEVATION,
    Status.OUTLIER,
    Status.BAD_PASS,
)


def solve_unlabelled(
    measurements: Measurements,
    catalog: Catalog,
    settings: Settings,
    aids: Aids,
    previous: Solution | None,
) -> Solution:
    """``previous``, if it is a fix, spares the search where the data fit it beyond doubt."""
    given = replace(measurements, norad_id=named_by_track(measurements))
    known = solve_dense(given, catalog, settings, aids)
    assert known.evidence is not None
    nameless = known.evidence.status == Status.UNIDENTIFIED
    searchable = np.isin(known.evidence.status, _SEARCHABLE) & has_orbits(given, catalog, settings)
    index = np.flatnonzero(searchable & ~given.has_state)
    if not nameless[index].any():
        return verdicts.no_orbits(known, settings) if nameless.any() else known
    unique, position_of = distinct(given[index])
    trusted = known.verdict is Verdict.CERTIFIED
    if len(unique) < _LEAST_MEASUREMENTS and not trusted:
        return verdicts.too_few(known, len(unique))

    def solved(identifier: Identifier, finding: Finding | None, aids: Aids = aids) -> Solution:
        if finding is None or not (trusted or finding.plausible):
            return known if trusted else verdicts.unexplained(known, finding, identifier)
        norad_id = given.norad_id.copy()
        norad_id[index] = np.where(nameless[index], finding.norad_id[position_of], norad_id[index])
        if trusted and np.array_equal(norad_id, given.norad_id):
            return known
        solution = solve_dense(replace(given, norad_id=norad_id), catalog, settings, aids)
        solution = verdicts.with_identities(solution, finding, norad_id[nameless])
        return solution if trusted else verdicts.judged(solution, finding, identifier, settings)

    def attempt(identifier: Identifier) -> Solution:
        return solved(identifier, identifier.search(previous))

    def attempt_with_loss(rate: float, failed: Solution) -> Solution:
        stretched = stretched_identifier(unique, rate, catalog, settings)
        finding = stretched.search()
        if finding is None or not finding.plausible or finding.best.significance < BEYOND_CHANCE:
            return failed
        if settings.time_sigma_s is None:
            solution = solved(stretched, finding, replace(aids, time_drift=rate))
            if solution.verdict is not Verdict.INCONSISTENT:
                return verdicts.with_lost_samples(solution, rate)
            if solution.cause not in (None, "time_offset"):
                return failed
        return failed if failed.cause else verdicts.refused_for_lost_samples(failed, rate, settings)

    identifier = Identifier(unique, catalog, settings)
    if trusted:
        return solved(identifier, identifier.from_fix(known))
    finding = identifier.search(previous)
    solution = solved(identifier, finding)
    if solution.verdict is Verdict.CERTIFIED or solution.cause == "flipped_sign":
        return solution
    unexplained = solution.verdict is Verdict.INCONSISTENT
    if unexplained and behind_an_lnb(unique.carrier_hz) and not identifier.drifting:
        loose = attempt(Identifier(unique, catalog, with_loose_tracks(settings)))
        if loose.track_constants:
            return loose
    if unexplained and settings.profile == "auto" and not identifier.drifting:
        # Identities found this way count only if the solver then finds that transmitters drift.
        drifting = attempt(Identifier(unique, catalog, with_loose_transmitters(settings)))
        if drifting.profile == "cubesat":
            return drifting
    if may_lose_samples(identifier, finding) and (rate := loss_rate(unique, catalog, settings)):
        return attempt_with_loss(rate, solution)
    return solution
