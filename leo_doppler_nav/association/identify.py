"""From rows that name no satellite to a verdict: search, label, solve, and judge the identities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Ints
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from ..settings import Settings
from ..solution import Solution, Status, Verdict
from . import verdicts
from .labelling import label
from .matching import Match
from .priors import Allowance
from .search import Sample, match_near, sample_of, search
from .sky import ever_in_view, sky_of
from .tracks import find_tracks, numbered_passes
from .verdicts import Finding

_LEAST_ROWS = 8
# Above this significance a match is not searched for rivals again: see docs/identification.md.
_UNRIVALLED = 75.0
_STRAY_ROWS, _STRAY_S = 8, 30.0
_SEARCHABLE = (
    Status.UNIDENTIFIED,
    Status.USED,
    Status.LOW_ELEVATION,
    Status.OUTLIER,
    Status.BAD_PASS,
)


@dataclass(frozen=True, eq=False)
class _Task:
    """The rows that take part, in order of time, and what all steps need of them."""

    rows: Measurements
    tracks: list[Ints]
    sample: Sample
    catalog: Catalog
    allowance: Allowance

    @classmethod
    def of(cls, rows: Measurements, catalog: Catalog, settings: Settings) -> _Task:
        tracks = find_tracks(rows)
        return cls(rows, tracks, sample_of(rows, tracks), catalog, Allowance.of(rows, settings))


def solve_unlabelled(
    measurements: Measurements,
    catalog: Catalog,
    settings: Settings,
    solve_labelled: Callable[[Measurements], Solution],
    previous: Solution | None = None,
) -> Solution:
    """Identify the satellites of the rows that name none, and solve with those identities.

    ``previous``, if it is a fix, spares the search where the rows fit it beyond doubt.
    """
    given = replace(measurements, norad_id=_named_by_track(measurements))
    known = solve_labelled(given)
    assert known.evidence is not None
    nameless = known.evidence.status == Status.UNIDENTIFIED
    current = _has_orbits(given, catalog, settings)
    index = np.flatnonzero(np.isin(known.evidence.status, _SEARCHABLE) & current & ~given.has_state)
    if not nameless[index].any():
        return verdicts.no_orbits(known, settings) if nameless.any() else known
    rows, place_of = _distinct(given[index])
    trusted = known.verdict is Verdict.CERTIFIED
    if len(rows) < _LEAST_ROWS and not trusted:
        return verdicts.too_few_rows(known, len(rows))

    task = _Task.of(rows, catalog, settings)
    finding = _from_fix(known, task) if trusted else _from_previous(previous, task) or _afresh(task)
    if trusted and finding is None:
        return known
    if finding is None or not (trusted or finding.plausible):
        return verdicts.unexplained(known, finding, flipped=_fits_flipped(task))
    norad_id = given.norad_id.copy()
    norad_id[index] = np.where(nameless[index], finding.labels.norad_id[place_of], norad_id[index])
    if np.array_equal(norad_id, given.norad_id) and trusted:
        return known
    solution = solve_labelled(replace(given, norad_id=norad_id))
    solution = verdicts.with_identities(solution, finding, norad_id[nameless])
    return solution if trusted else verdicts.judged(solution, finding, settings)


def _afresh(task: _Task) -> Finding | None:
    found = search(task.sample, task.catalog, task.allowance)
    return _finding(found, _in_view(found[0].receiver.receiver_m, task), task) if found else None


def _from_previous(previous: Solution | None, task: _Task) -> Finding | None:
    if previous is None or previous.verdict is not Verdict.CERTIFIED:
        return None
    finding = _from_fix(previous, task, least_significance=_UNRIVALLED)
    return finding if finding and finding.plausible and not finding.strays else None


def _from_fix(fix: Solution, task: _Task, least_significance: float = -np.inf) -> Finding | None:
    assert fix.ecef_m is not None
    in_view = _in_view(fix.ecef_m, task)
    found = match_near(fix, sky_of(task.sample.rows, task.catalog, in_view, task.allowance))
    if found is None or found.significance < least_significance:
        return None
    return _finding([found], in_view, task)


def _in_view(receiver_m: np.ndarray, task: _Task) -> Ints:
    return ever_in_view(receiver_m, task.rows.time_s, task.catalog, task.allowance.settings)


def _finding(found: list[Match], in_view: Ints, task: _Task) -> Finding:
    labels = label(task.rows, found[0], in_view, task.catalog, task.allowance)
    strays = sum(
        len(track) >= _STRAY_ROWS
        and np.ptp(task.rows.time_s[track]) >= _STRAY_S
        and np.mean(labels.norad_id[track] != 0) < 0.5
        for track in task.tracks
    )
    return Finding(found[0], tuple(found[1:]), labels, int(strays))


def _fits_flipped(task: _Task) -> bool:
    """Whether the rows form curves that fall, and fit the catalogue with their sign flipped."""
    rising = replace(task.rows, track_id=np.zeros_like(task.rows.track_id))
    falling = replace(rising, doppler_hz=-rising.doppler_hz)
    if sum(map(len, find_tracks(falling))) <= 2 * sum(map(len, find_tracks(rising))):
        return False
    flipped = replace(task.rows, doppler_hz=falling.doppler_hz)
    finding = _afresh(_Task.of(flipped, task.catalog, task.allowance.settings))
    return finding is not None and finding.plausible


def _named_by_track(rows: Measurements) -> Ints:
    """The rows' ids, with those of a track filled in if its other rows name one satellite."""
    norad_id = rows.norad_id.copy()
    named = (rows.track_id != 0) & (norad_id > 0)
    if not named.any():
        return norad_id
    track_id, number = np.unique([rows.track_id[named], norad_id[named]], axis=1)
    first, last = (np.searchsorted(track_id, rows.track_id, side) for side in ("left", "right"))
    filled = (norad_id == 0) & (last - first == 1)
    norad_id[filled] = number[first[filled]]
    return norad_id


def _has_orbits(rows: Measurements, catalog: Catalog, settings: Settings) -> np.ndarray:
    """Rows at whose time any of the catalogue's elements are recent enough."""
    epochs_s = np.sort([each.epoch_s for each in catalog])
    reach_s = settings.max_orbit_age_days * DAY_S
    return np.searchsorted(epochs_s, rows.time_s + reach_s, "right") > np.searchsorted(
        epochs_s, rows.time_s - reach_s
    )


def _distinct(rows: Measurements) -> tuple[Measurements, Ints]:
    """The rows in order of time, without repeats, and where each of the given ones went."""
    keys = np.column_stack([rows.time_s, rows.doppler_hz, rows.carrier_hz, rows.norad_id])
    _, first, place_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    rows = rows[first]
    return replace(rows, track_id=numbered_passes(rows.track_id, rows.time_s)), place_of.ravel()
