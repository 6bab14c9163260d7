"""From measurements that name no satellite to their identities: link, search and label."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from ..settings import Settings
from ..solution import Solution, Verdict
from .labelling import label
from .matching import Match, match
from .search import match_near, sample_of, search, search_near
from .sky import SkyModel, ever_in_view
from .tracks import find_tracks, numbered_passes

# Where fewer measurements match, the catalogue is not that of the signal.
LEAST_SHARE = 0.5
# The logarithm of the odds over chance that a fix needs. Each pass brings about 14.
BEYOND_CHANCE = 10.0
# About six passes. Above this significance no look-alike was seen to win a whole search, though
# one can reach it in a regular constellation.
_UNAMBIGUOUS = 75.0
# With any one satellite left out, a fix must still lead by the logarithm of these odds.
_LEAD = 2.0
# Look-alike positions lie under other planes, farther off than this.
_NEXT_PLANE_M = 1_500e3
# A shorter track that matches nothing may be clutter that happens to line up.
_PASS_SIZE, _PASS_SPAN_S = 8, 30.0


@dataclass(frozen=True, eq=False)
class Finding:
    """The best match, the others, and what the best makes of all measurements.

    Attributes:
        norad_id: Each measurement's satellite, or 0.
        margins: For each satellite, how much more the runner-up costs, and which that is.
        unmatched: The number of passes that match no satellite.
    """

    best: Match
    others: tuple[Match, ...]
    norad_id: Ints
    margins: Mapping[int, tuple[float, int]]
    unmatched: int

    @property
    def share(self) -> float:
        """The share of the measurements that have a satellite."""
        return float(np.mean(self.norad_id != 0))

    @property
    def plausible(self) -> bool:
        """Whether the identities are worth a solve."""
        return self.share >= LEAST_SHARE and self.best.significance > -BEYOND_CHANCE


class Identifier:
    """Finds the satellites of distinct measurements, which are in order of time."""

    def __init__(
        self,
        measurements: Measurements,
        catalog: Catalog,
        settings: Settings,
        time_drift_sigma: float = 0.0,
    ) -> None:
        self._measurements, self._catalog, self._settings = measurements, catalog, settings
        self._model = SkyModel(measurements, catalog, settings, time_drift_sigma)
        self._tracks = find_tracks(measurements)
        self._sample, self._seed_tracks = sample_of(measurements, self._tracks)
        self.drifting = self._model.drifting
        self.fits_time_drift = time_drift_sigma > 0

    def search(self, previous: Solution | None = None) -> Finding | None:
        """The finding at the previous fix if that is beyond doubt, and else from no guess."""
        if previous is not None and previous.verdict is Verdict.CERTIFIED:
            finding = self.from_fix(previous, _UNAMBIGUOUS)
            if finding and finding.plausible and not finding.unmatched:
                return finding
        found = self._matches()
        return self._finding(found, self._in_view(found[0].receiver.ecef_m)) if found else None

    def near(self, receiver_m: Floats) -> Finding | None:
        """The plausible finding at a position that is given, or else the one from no guess."""
        in_view = self._in_view(receiver_m)
        found = (
            search_near(receiver_m, self._model.sky(self._sample, in_view)) if len(in_view) else []
        )
        finding = self._finding(found, in_view) if found else None
        if finding is None or not finding.plausible:
            finding = self.search()
        return finding if finding and finding.plausible else None

    def from_fix(self, fix: Solution, least_significance: float = -np.inf) -> Finding | None:
        assert fix.ecef_m is not None
        in_view = self._in_view(fix.ecef_m)
        found = match_near(fix, self._model.sky(self._sample, in_view))
        if found is None or found.significance < least_significance:
            return None
        return self._finding([found], in_view)

    def look_alikes(self, finding: Finding) -> list[Match]:
        """Positions that fit about as well as the finding once one of its satellites is left out.

        The planes of a constellation are alike, so where the catalogue lacks a satellite that was
        heard, another plane may match all passes. Without that one's, the true position wins.
        """
        if finding.best.significance >= _UNAMBIGUOUS:
            return []
        for number in np.unique(finding.norad_id[finding.norad_id != 0]):
            rest = self._measurements[finding.norad_id != number]
            found = self._of(rest)._matches() if len(rest) else []
            here = [each for each in found if _is_near(each, finding.best)]
            least = max((each.significance for each in here), default=0.0) - _LEAD
            if others := [e for e in found if e not in here and e.significance > max(least, 0)]:
                return others
        return []

    def time_drift_at(self, finding: Finding, sigma: float) -> float:
        """The rate at which the timestamps fall behind, if it has this 1σ, near a finding."""
        model = SkyModel(self._measurements, self._catalog, self._settings, sigma)
        receiver = finding.best.receiver
        found = match(receiver, model.sky(self._sample, self._in_view(receiver.ecef_m)))
        return found.receiver.time_drift if found else 0.0

    @property
    def passes(self) -> int:
        """The number of tracks that are too long to be clutter."""
        return sum(map(self._is_pass, self._tracks))

    @cached_property
    def fits_flipped(self) -> bool:
        """Whether the data form curves that fall, and fit the catalogue with their sign flipped."""
        given = self._measurements
        rising = replace(given, track_id=np.zeros_like(given.track_id))
        falling = replace(rising, doppler_hz=-given.doppler_hz)
        if sum(map(len, find_tracks(falling))) <= 2 * sum(map(len, find_tracks(rising))):
            return False
        flipped = replace(given, doppler_hz=falling.doppler_hz)
        finding = self._of(flipped).search()
        return finding is not None and finding.plausible

    def _of(self, others: Measurements) -> Identifier:
        return Identifier(others, self._catalog, self._settings, self._model.time_drift_sigma)

    def _matches(self) -> list[Match]:
        return search(self._model.sky(self._sample, self._catalog.norad_ids), self._seed_tracks)

    def _in_view(self, receiver_m: Floats) -> Ints:
        return ever_in_view(receiver_m, self._measurements.time_s, self._catalog, self._settings)

    def _finding(self, found: list[Match], in_view: Ints) -> Finding:
        norad_id, margins = label(self._measurements, found[0], in_view, self._model)
        unmatched = sum(
            self._is_pass(track) and np.mean(norad_id[track] != 0) < 0.5 for track in self._tracks
        )
        return Finding(found[0], tuple(found[1:]), norad_id, margins, int(unmatched))

    def _is_pass(self, track: Ints) -> bool:
        span_s = np.ptp(self._measurements.time_s[track])
        return len(track) >= _PASS_SIZE and bool(span_s >= _PASS_SPAN_S)


def _is_near(one: Match, other: Match) -> bool:
    return math.dist(one.receiver.ecef_m, other.receiver.ecef_m) < _NEXT_PLANE_M


def named_by_track(measurements: Measurements) -> Ints:
    """The ids, with those of a track filled in if its other measurements name one satellite."""
    norad_id, given_track = measurements.norad_id.copy(), measurements.track_id
    named = (given_track != 0) & (norad_id > 0)
    if not named.any():
        return norad_id
    track_id, number = np.unique([given_track[named], norad_id[named]], axis=1)
    first, last = (np.searchsorted(track_id, given_track, side) for side in ("left", "right"))
    filled = (norad_id == 0) & (last - first == 1)
    norad_id[filled] = number[first[filled]]
    return norad_id


def has_orbits(measurements: Measurements, catalog: Catalog, settings: Settings) -> Bools:
    """The measurements at whose time the catalogue has an ephemeris or recent enough elements."""
    return catalog.covers(measurements.time_s, settings.max_orbit_age_days * DAY_S)


def distinct(given: Measurements) -> tuple[Measurements, Ints]:
    """The measurements in order of time, without repeats, and where each given one went."""
    keys = np.column_stack([given.time_s, given.doppler_hz, given.carrier_hz, given.norad_id])
    _, first, went_to = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    kept = given[first]
    return replace(kept, track_id=numbered_passes(kept.track_id, kept.time_s)), went_to.ravel()
