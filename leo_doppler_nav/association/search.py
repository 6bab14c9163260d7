"""The search for every place at which the rows fit some of the catalogue's satellites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.geodesy import enu_axes
from ..solution import Solution
from . import seed_tracks as anchors
from .hypotheses import Guesses, from_grid, polished
from .matching import Match, match
from .pairs import Receiver
from .priors import Allowance
from .sky import Sky, sky_of
from .tracks import members, spread

_SAMPLE_ROWS = 200
_ANCHORS = 6
_ANCHOR_ROWS = 9
_LEAST_ANCHOR_ROWS = 4
# With more satellites than this, a single row fits one of them wherever the receiver is.
SMALL_CATALOGUE = 250
_POLISHED_ANCHORS = 3
_GUESSES = 16
_CONVINCING_SHARE = 0.75
# A place that is no better than chance, and this much less likely than the best, is no rival.
_HOPELESS = 60.0
_BEYOND_DOUBT = 50.0
_SAME_PLACE_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that the search looks at, and among them those of the longest tracks."""

    rows: Measurements
    anchors: list[Ints]


def sample_of(rows: Measurements, tracks: Sequence[Ints]) -> Sample:
    """Few enough rows to pair with every satellite, and far enough apart to be independent."""
    longest = [spread(track, _ANCHOR_ROWS) for track in _longest(tracks, rows)]
    # At random within each stretch, because every n-th row might always be of one satellite.
    shift = np.random.default_rng(0).random(_SAMPLE_ROWS)
    even = ((np.arange(_SAMPLE_ROWS) + shift) * len(rows) / _SAMPLE_ROWS).astype(int)
    if len(rows) <= _SAMPLE_ROWS:
        even = np.arange(len(rows))
    chosen = np.unique(np.concatenate([even, *longest]))
    return Sample(rows[chosen], [np.searchsorted(chosen, track) for track in longest])


def search(sample: Sample, catalog: Catalog, allowance: Allowance) -> list[Match]:
    """The distinct places that fit, the likeliest first."""
    sky = sky_of(sample.rows, catalog, catalog.norad_ids, allowance)
    found = _matches(_from_passes(sample.anchors, sky), sky, [])
    convincing = found and np.mean(found[0].norad_id != 0) >= _CONVINCING_SHARE
    if not convincing and len(catalog) <= SMALL_CATALOGUE:
        guesses = polished(from_grid(sky), sky)
        found = _matches(guesses.first_distinct(_GUESSES), sky, found)
    if found and not convincing:
        # The best place so far may be wrong and still tell which rows are one pass.
        passes = _longest(members(found[0].pass_id), sample.rows)
        passes = [spread(each, _ANCHOR_ROWS) for each in passes]
        found = _matches(_from_passes(passes, sky), sky, found)
    if any(each.significance >= _BEYOND_DOUBT for each in found):
        # Where the catalogue lacks a satellite, a wrong place may fit more rows, though badly.
        found = [each for each in found if each.significance > 0]
    return found


def match_near(solution: Solution, sky: Sky) -> Match | None:
    """The match at the position of a solution, with no search."""
    assert solution.ecef_m is not None
    clock_mps = np.array([solution.clock_offset_mps or 0.0])
    found = _matches(Guesses(solution.ecef_m[None], clock_mps), sky, [])
    return found[0] if found else None


def same_place(one: Match, receiver_m: Floats) -> bool:
    """Whether a place lies within the uncertainty of a match."""
    apart_m = receiver_m - one.receiver.receiver_m
    flat_m = enu_axes(one.receiver.receiver_m)[:2] @ apart_m
    if apart_m @ apart_m > 2 * (flat_m @ flat_m) + 100e3**2:
        return False
    return bool(flat_m @ np.linalg.solve(one.covariance_m2, flat_m) < _SAME_PLACE_SIGMAS**2)


def _longest(tracks: Sequence[Ints], rows: Measurements) -> list[Ints]:
    """The tracks that say most about a place: those whose Doppler changes most."""
    rate_mps = rows.range_rate_mps
    usable = [track for track in tracks if len(track) >= _LEAST_ANCHOR_ROWS]
    swings = [np.subtract(*np.quantile(rate_mps[track], [0.15, 0.85])) for track in usable]
    return [usable[index] for index in np.argsort(swings, kind="stable")[:_ANCHORS]]


def _from_passes(passes: Sequence[Ints], sky: Sky) -> Guesses:
    clouds = [anchors.from_pass(sky, rows) for rows in passes]
    best = [anchors.by_agreement(clouds).first_distinct(_GUESSES)]
    leading = Guesses.concatenate(clouds[:_POLISHED_ANCHORS])
    if len(sky.norad_ids) <= SMALL_CATALOGUE and len(leading):
        best.insert(0, polished(leading, sky).first_distinct(_GUESSES))
    return Guesses.concatenate(best).first_distinct(2 * _GUESSES)


def _matches(guesses: Guesses, sky: Sky, earlier: list[Match]) -> list[Match]:
    """Matches from the guesses and the earlier ones, under the noise that the best one shows."""
    epoch_s = float(sky.rows.time_s.mean())
    receivers = [
        Receiver(receiver_m, epoch_s, clock_mps if sky.allowance.shared_sigma[3] else 0.0)
        for receiver_m, clock_mps in zip(guesses.receiver_m, guesses.clock_mps, strict=True)
    ]
    found = _distinct([*earlier, *(match(each, sky) for each in receivers)])
    if not found:
        return []
    best = found[0]
    close = [
        each
        for each in found
        if each.likelihood > best.likelihood - _HOPELESS or each.significance > 0
    ]
    return _distinct([match(each.receiver, sky, best.noise_mps) for each in close])


def _distinct(matches: Sequence[Match | None]) -> list[Match]:
    kept: list[Match] = []
    for each in sorted(filter(None, matches), key=lambda each: -each.likelihood):
        if not any(same_place(better, each.receiver.receiver_m) for better in kept):
            kept.append(each)
    return kept
