"""When a run's alerts were received, and from which satellites.

The alerts alone give their times but for a constant. That is from the broadcast time, or else from
the orbits, or else it is the receiver's own.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...orbits.catalog import Catalog
from ...orbits.iridium import own_number_id
from .clock import MIN_BROADCASTS, BroadcastTimes, with_broadcast_time
from .frame_phase import Anchor, with_carried_time
from .lag import RESOLUTION_S
from .lines import NO_START_S, Alert, Broadcast
from .matching import ORBIT_SIGMAS, PassPositions, PathMatch, match_passes
from .paths import Paths, find_paths
from .run import AlertColumns, Matched

# An offset is taken from so many passes, which is about half an hour.
_AVERAGED_PASSES = 7
# It is from 2.6 ms overhead to 11 ms at the horizon.
_USUAL_LIGHT_TIME_S = 0.007


class Start(NamedTuple):
    """A time at which a run may have started. One that nobody has stated is a guess."""

    time_s: float
    is_stated: bool


class _Dating(NamedTuple):
    """For each pass, what to add to ``start_s`` and the lost time, and its satellite, if found."""

    start_s: float
    offsets_s: Floats
    matches: list[PathMatch | None]

    @property
    def matched_share(self) -> float:
        return sum(map(bool, self.matches)) / max(len(self.matches), 1)

    @property
    def is_mostly_matched(self) -> bool:
        return self.matched_share > 0.5


def best_match(
    alerts: Sequence[Alert],
    broadcasts: Sequence[Broadcast],
    starts: Iterable[Start],
    catalog: Catalog,
    *,
    anchor: Anchor | None = None,
    known: Mapping[int, int] | None = None,
) -> Matched:
    """``starts`` has the likeliest first. ``known`` has the NORAD numbers of earlier matches."""
    run = _Dater(AlertColumns.of(alerts), catalog, anchor, known or {})
    starts = list(starts)
    own_start = starts[0] if starts else Start(NO_START_S, is_stated=False)
    if len(broadcasts) >= MIN_BROADCASTS and run.paths.passes:
        times = BroadcastTimes.of(broadcasts, [each.time_s for each in starts], catalog)
        start_s = own_start.time_s if own_start.is_stated else times.start_s
        if (dating := run.by_broadcasts(times, start_s)) is not None:
            # Orbits that match nothing there may yet show that the receiver's own time is right.
            matches_nothing = len(catalog) > 0 and not dating.matched_share
            if not (matches_nothing and run.by_orbits(starts).is_mostly_matched):
                return with_carried_time(with_broadcast_time(run.matched(dating), times), anchor)
    return with_carried_time(run.matched(run.by_orbits(starts or [own_start])), anchor)


class _Dater:
    def __init__(
        self,
        alerts: AlertColumns,
        catalog: Catalog,
        anchor: Anchor | None,
        known: Mapping[int, int],
    ) -> None:
        self.alerts = alerts
        self.paths: Paths = find_paths(alerts)
        self._catalog = catalog
        self._known = known
        self._base_s = 0.0
        timed = np.flatnonzero(np.isfinite(self.paths.lost_s))
        if len(timed):
            # The lag is the anchor's at its time, and without one it is 0 at the run's start.
            elapsed_s = alerts.elapsed_s[timed]
            first_s = float(elapsed_s.min())
            anchor = anchor or Anchor(first_s, self.paths.rate * first_s)
            nearest = timed[np.abs(elapsed_s - anchor.elapsed_s).argmin()]
            self._base_s = anchor.lag_s - float(self.paths.lost_s[nearest])

    def by_orbits(self, starts: Sequence[Start]) -> _Dating:
        """From the first start at which most passes match, or else from the one with the most."""
        unmoved_s = np.full(len(self.paths.passes), self._base_s)
        tried = [_Dating(starts[0].time_s if starts else NO_START_S, unmoved_s, [])]
        for start in starts:
            matches = self._matches(start.time_s, unmoved_s, start.is_stated)
            offsets_s = unmoved_s + _clock_offsets_s(matches, is_stated=start.is_stated)
            tried.append(_Dating(start.time_s, offsets_s, matches))
            if tried[-1].is_mostly_matched:
                break
        return max(tried, key=lambda each: each.matched_share)

    def by_broadcasts(self, times: BroadcastTimes, start_s: float) -> _Dating | None:
        """None if too few broadcasts agree, or if the orbits contradict them all."""
        offsets_s = self._broadcast_offsets_s(times, start_s)
        if offsets_s is None:
            return None
        matches = self._matches(start_s, offsets_s, is_stated=True)
        moved_s = _clock_offsets_s(matches, is_stated=True)
        if moved_s.all():
            return None
        # Where the orbits move a pass, the broadcasts then fail the check against its positions.
        # It keeps in step with the other passes if it can.
        usual_s = np.median(offsets_s[moved_s == 0])
        offsets_s = offsets_s + moved_s
        offsets_s[(moved_s != 0) & (np.abs(offsets_s - usual_s) < RESOLUTION_S)] = usual_s
        return _Dating(start_s, offsets_s, matches)

    def matched(self, dating: _Dating) -> Matched:
        count = len(self.alerts)
        norad_id = np.zeros(count, dtype=np.int64)
        identified = np.zeros(count, dtype=bool)
        offset_s = np.full(count, np.nan)
        matches = dating.matches or [None] * len(self.paths.passes)
        for each, match, pass_s in zip(self.paths.passes, matches, dating.offsets_s, strict=True):
            number = int(self.alerts.number[each.rows[0]])
            unmatched_id = self._known.get(number, own_number_id(number))
            norad_id[each.rows] = match.norad_id if match else unmatched_id
            identified[each.rows] = match is not None
            offset_s[each.rows] = pass_s
        return Matched(
            alerts=self.alerts,
            start_s=dating.start_s,
            norad_id=np.where(self.paths.kept, norad_id, 0),
            identified=identified & self.paths.kept,
            lag_s=self.paths.lost_s + offset_s,
            lost_s=self.paths.lost_s,
            own_lag_s=self.paths.own_lost_s + offset_s,
            sigma_s=np.full(count, np.nan),
        )

    def _matches(
        self, start_s: float, offsets_s: Floats, is_stated: bool
    ) -> list[PathMatch | None]:
        if not len(self._catalog):
            return [None] * len(self.paths.passes)
        time_s = start_s + self.alerts.elapsed_s + self.paths.lost_s
        passes = []
        for each, offset_s in zip(self.paths.passes, offsets_s, strict=True):
            number = int(self.alerts.number[each.rows[0]])
            position_m = self.alerts.position_m[each.located]
            passes.append(PassPositions(number, time_s[each.located] + offset_s, position_m))
        return match_passes(passes, self._catalog, self._known, time_is_stated=is_stated)

    def _broadcast_offsets_s(self, times: BroadcastTimes, start_s: float) -> Floats | None:
        """Each pass's by the broadcasts during it. The others keep that of the pass before."""
        order = np.flatnonzero(np.isfinite(self.paths.lost_s))
        order = order[np.argsort(self.alerts.elapsed_s[order], kind="stable")]
        lost_s = np.interp(times.elapsed_s, self.alerts.elapsed_s[order], self.paths.lost_s[order])
        each_s = times.sent_s + _USUAL_LIGHT_TIME_S - start_s - times.elapsed_s - lost_s
        offsets_s = np.full(len(self.paths.passes), np.nan)
        for index, each in enumerate(self.paths.passes):
            first, last = np.searchsorted(
                times.elapsed_s, self.alerts.elapsed_s[each.rows[[0, -1]]]
            )
            if last - first >= MIN_BROADCASTS:
                during_s = each_s[first:last]
                usual_s = np.sort(during_s)[len(during_s) // 2]
                if np.sum(np.abs(during_s - usual_s) < RESOLUTION_S) >= MIN_BROADCASTS:
                    offsets_s[index] = usual_s
        dated = np.flatnonzero(np.isfinite(offsets_s))
        if not len(dated):
            return None
        latest = np.searchsorted(dated, np.arange(len(offsets_s)), "right") - 1
        return offsets_s[dated[np.maximum(latest, 0)]]


def _clock_offsets_s(matches: Sequence[PathMatch | None], *, is_stated: bool) -> Floats:
    """For each pass, as much of the matches' offsets as must be the clock's.

    The offset stays until two passes in a row put it further off than their orbits can be. So old
    elements are never taken for a late clock.
    """
    found = [(index, match) for index, match in enumerate(matches) if match]
    offsets_s = np.zeros(len(matches))
    current_s = 0.0 if is_stated else np.inf
    for at, (index, match) in enumerate(found):
        following = [each for _, each in found[at : at + _AVERAGED_PASSES]]
        if all(_contradicts(each, current_s) for each in following[:2]):
            alike = [e for e in following if match.agrees_with(e.offset_s, e.sigma_s)]
            current_s = float(np.median([each.offset_s for each in alike]))
            offsets_s[index if at else 0 :] = current_s
    return offsets_s


def _contradicts(match: PathMatch, offset_s: float) -> bool:
    return abs(match.offset_s - offset_s) > max(RESOLUTION_S, ORBIT_SIGMAS * match.sigma_s)
