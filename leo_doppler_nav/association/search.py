"""The search for every position at which the measurements fit the catalogue's satellites."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.statistics import same_minimum
from ..measurements import Measurements
from ..models.states import CLOCK_OFFSET, TIME_OFFSET
from ..orbits.geodesy import enu_axes
from ..solution import Solution
from .hypotheses import Hypotheses, from_grid, from_positions, refined
from .matching import Match, match
from .pairs import Receiver
from .seed_tracks import by_agreement, from_pass
from .sky import Sky
from .tracks import members, spread

_SAMPLE_SIZE = 200
_SEED_TRACKS, _REFINED_TRACKS = 6, 3
_SEED_TRACK_SIZE, _LEAST_TRACK_SIZE = 9, 4
# With more satellites than this, a single measurement fits one of them wherever the receiver is.
SMALL_CATALOGUE = 250
_HYPOTHESES = 16
_CONVINCING_SHARE = 0.75
# A match that is no better than chance, and this much less likely than the best, cannot compete.
_HOPELESS = 60.0
_BEYOND_DOUBT = 50.0


def sample_of(batch: Measurements, tracks: Sequence[Ints]) -> tuple[Measurements, list[Ints]]:
    """Few enough measurements to pair with every satellite, and the seed tracks among them."""
    seeds = _seed_tracks(tracks, batch)
    # At random within each stretch, because every n-th might always be of one satellite.
    shift = np.random.default_rng(0).random(_SAMPLE_SIZE)
    even = ((np.arange(_SAMPLE_SIZE) + shift) * len(batch) / _SAMPLE_SIZE).astype(int)
    if len(batch) <= _SAMPLE_SIZE:
        even = np.arange(len(batch))
    chosen = np.unique(np.concatenate([even, *seeds]))
    return batch[chosen], [np.searchsorted(chosen, track) for track in seeds]


def search(sky: Sky, seed_tracks: Sequence[Ints]) -> list[Match]:
    """The distinct positions that fit, the likeliest first."""
    found = _matches(_from_passes(seed_tracks, sky), sky, [])
    convincing = found and np.mean(found[0].norad_id != 0) >= _CONVINCING_SHARE
    if not convincing and len(sky.norad_ids) <= SMALL_CATALOGUE:
        found = _matches(refined(from_grid(sky), sky).first_distinct(_HYPOTHESES), sky, found)
    if found and not convincing:
        # The best position so far may be wrong and still tell which measurements are one pass.
        passes = _seed_tracks(members(found[0].pass_id), sky.measurements)
        found = _matches(_from_passes(passes, sky), sky, found)
    if any(each.significance >= _BEYOND_DOUBT for each in found):
        # Where the catalogue lacks a satellite, a wrong position may fit more, though badly.
        found = [each for each in found if each.significance > 0]
    return found


def search_near(receiver_m: Floats, sky: Sky) -> list[Match]:
    """The match about a position at which the oscillator's offset is not known, if any."""
    return _matches(from_positions(receiver_m[None], sky), sky, [])


def match_near(solution: Solution, sky: Sky) -> Match | None:
    """The match at the position of a solution, with no search."""
    assert solution.ecef_m is not None
    given = {CLOCK_OFFSET: solution.clock_offset_mps, TIME_OFFSET: solution.time_offset_s}
    values = {state: np.array([value or 0.0]) for state, value in given.items()}
    found = match(Receiver(solution.ecef_m, values), sky)
    return found and match(found.receiver, sky, found.noise_mps)


def same_position(one: Match, receiver_m: Floats) -> bool:
    """Whether a position lies within the uncertainty of a match."""
    apart_m = receiver_m - one.receiver.ecef_m
    flat_m = enu_axes(one.receiver.ecef_m)[:2] @ apart_m
    if apart_m @ apart_m > 2 * (flat_m @ flat_m) + 100e3**2:
        return False
    return same_minimum(flat_m, one.covariance_m2)


def _seed_tracks(tracks: Sequence[Ints], measurements: Measurements) -> list[Ints]:
    """The tracks that say most about a position: those whose Doppler changes most."""
    rate_mps = measurements.range_rate_mps
    usable = [track for track in tracks if len(track) >= _LEAST_TRACK_SIZE]
    swings = [np.subtract(*np.quantile(rate_mps[track], [0.15, 0.85])) for track in usable]
    longest = np.argsort(swings, kind="stable")[:_SEED_TRACKS]
    return [spread(usable[index], _SEED_TRACK_SIZE) for index in longest]


def _from_passes(passes: Sequence[Ints], sky: Sky) -> Hypotheses:
    clouds = [from_pass(sky, track) for track in passes]
    best = [by_agreement(clouds).first_distinct(_HYPOTHESES)]
    leading = Hypotheses.concatenate(clouds[:_REFINED_TRACKS])
    if len(sky.norad_ids) <= SMALL_CATALOGUE and len(leading):
        best.insert(0, refined(leading, sky).first_distinct(_HYPOTHESES))
    return Hypotheses.concatenate(best).first_distinct(2 * _HYPOTHESES)


def _matches(hypotheses: Hypotheses, sky: Sky, earlier: list[Match]) -> list[Match]:
    """Matches from the hypotheses and the earlier ones, under the noise that the best one shows."""
    clock_mps = hypotheses.clock_mps[:, None] * (sky.model.settings.clock != "none")
    starts = zip(hypotheses.receiver_m, clock_mps, strict=True)
    new = (match(Receiver(ecef_m, {CLOCK_OFFSET: offset}), sky) for ecef_m, offset in starts)
    found = _distinct([*earlier, *new])
    if not found:
        return []
    least = found[0].likelihood - _HOPELESS
    close = [each for each in found if each.likelihood > least or each.significance > 0]
    return _distinct([match(each.receiver, sky, found[0].noise_mps) for each in close])


def _distinct(matches: Sequence[Match | None]) -> list[Match]:
    kept: list[Match] = []
    for each in sorted(filter(None, matches), key=lambda each: -each.likelihood):
        if not any(same_position(better, each.receiver.ecef_m) for better in kept):
            kept.append(each)
    return kept
