"""The algorithm, for measurements that name no satellite: identify, solve, and judge the two."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..association.identify import Identifier, distinct, has_orbits, named_by_track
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

    def attempt(identifier: Identifier) -> Solution:
        finding = identifier.from_fix(known) if trusted else identifier.search(previous)
        if finding is None or not (trusted or finding.plausible):
            return known if trusted else verdicts.unexplained(known, finding, identifier)
        norad_id = given.norad_id.copy()
        norad_id[index] = np.where(nameless[index], finding.norad_id[position_of], norad_id[index])
        if trusted and np.array_equal(norad_id, given.norad_id):
            return known
        solution = solve_dense(replace(given, norad_id=norad_id), catalog, settings, aids)
        solution = verdicts.with_identities(solution, finding, norad_id[nameless])
        return solution if trusted else verdicts.judged(solution, finding, identifier, settings)

    identifier = Identifier(unique, catalog, settings)
    solution = attempt(identifier)
    unexplained = solution.verdict is Verdict.INCONSISTENT and solution.cause != "flipped_sign"
    if unexplained and behind_an_lnb(unique.carrier_hz) and not identifier.drifting:
        loose = attempt(Identifier(unique, catalog, with_loose_tracks(settings)))
        if loose.track_constants:
            return loose
    if unexplained and settings.profile == "auto" and not identifier.drifting:
        # Identities found this way count only if the solver then finds that transmitters drift.
        drifting = attempt(Identifier(unique, catalog, with_loose_transmitters(settings)))
        if drifting.profile == "cubesat":
            return drifting
    return solution
