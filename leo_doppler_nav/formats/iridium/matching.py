"""Which satellite sent each ring alert, and when, from the positions that it broadcast.

Within an hour or two no other satellite takes the same path over the turning Earth, so a few
positions fix both: across the path they tell the satellite, and along it the time.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...limits import PASS_GAP_S
from ...measurements import Measurements
from ...orbits.catalog import Catalog
from ..frequencies import IRIDIUM_RING_HZ
from .burst_noise import burst_sigma_hz
from .lag import fitted_lag, in_keeping
from .lines import Alert

MAX_LAG_S = 3600.0  # two hours on, the next plane's satellites retrace the same paths

_ORBIT_RADIUS_M = (6.95e6, 7.25e6)  # Iridium flies at 7,160 km, and its spares lower
_INCLINATION_DEG = (85.0, 88.0)  # it has 86.4°
_REVOLUTIONS_PER_DAY = (14.1, 15.0)  # 14.34, and more for the spares
_MAX_MISS_M = 10e3  # 7 km from cutting three axes to 4 km steps, and the orbit's error
_MAX_MEAN_MISS_M = 5e3  # that may shift a path by 3.5 km; a day on, another runs close by
_SAMPLES = 9  # positions searched in each pass; the cost grows with them
_MIN_SAMPLES = 3  # two may both lie where another path crosses
_MIN_SPAN_S = 4.0  # 30 km, which shows the path's direction
_GRID_S = 60.0  # a path is nearly straight for this long
_GRID_REACH_M = 260e3  # half a step of the grid at 7.5 km/s, and a margin
_SAME_LAG_S = 2.0  # two estimates that are each off by 7 km
_RADIUS_M, _SPEED_MPS = 7.16e6, 7440.0  # over the turning Earth, to 0.3%
_MAX_RATE = 3.0  # seconds lost for each one counted: three samples in four
_RATE_CHANGE = 0.3  # the share by which that rate may vary from pass to pass
_MAX_DRIFT = 0.02  # a rate that a short pass does not show
_MAX_DRIFT_SPAN_S = 600.0  # more drift than in this time would let chance matches agree
_WITNESSES = 3  # passes compared on each side, which is about half an hour


@dataclass(frozen=True, eq=False)
class Matched:
    """For each alert of a run that began at ``start_s``: its satellite or 0, and its lag or NaN.

    ``own_lag_s`` is the lag by the alert's own position, or NaN, and ``radius_m`` has the radii of
    those positions. ``sigma_s`` is NaN unless the lag is from the broadcast time.
    """

    start_s: float
    timestamp_s: Floats
    doppler_hz: Floats
    norad_id: Ints
    lag_s: Floats
    sigma_s: Floats
    own_lag_s: Floats
    radius_m: Floats
    sigma_hz: Floats

    @property
    def usable(self) -> Bools:
        return (self.norad_id != 0) & np.isfinite(self.lag_s)

    @property
    def timed(self) -> Bools:
        return np.isfinite(self.sigma_s)

    @property
    def checked_until_s(self) -> float:
        """The last timestamp whose lag a broadcast position bears out."""
        return float(self.timestamp_s[np.isfinite(self.own_lag_s)].max(initial=-np.inf))

    def measurements(self, chosen: Bools) -> Measurements:
        return Measurements(
            time_s=(self.timestamp_s + self.lag_s)[chosen],
            doppler_hz=self.doppler_hz[chosen],
            carrier_hz=IRIDIUM_RING_HZ,
            norad_id=self.norad_id[chosen],
            sigma_hz=self.sigma_hz[chosen],
            time_sigma_s=self.sigma_s[chosen],
        )


@dataclass(frozen=True, eq=False)
class _PathMatch:
    """A satellite whose path runs through a pass's positions, and its lag at some times."""

    norad_id: int
    at_s: Floats
    lag_s: Floats

    def off_s(self, lag_s: float) -> float:
        return float(np.abs(self.lag_s - lag_s).min())

    @cached_property
    def rate(self) -> float:
        """How fast lost samples make the lag grow, or 0 if the pass is too short to show it."""
        rate = float(np.median(np.diff(self.lag_s) / np.maximum(np.diff(self.at_s), 1e-3)))
        return min(rate, _MAX_RATE) if rate * np.ptp(self.at_s) > _SAME_LAG_S else 0.0

    def agrees_with(self, other: _PathMatch) -> bool:
        """Whether the lags are one, once each has grown at its rate to where the other is known."""
        apart_s = self.at_s[:, None] - other.at_s
        mine, theirs = np.unravel_index(np.abs(apart_s).argmin(), apart_s.shape)
        gap_s, differ_s = apart_s[mine, theirs], self.lag_s[mine] - other.lag_s[theirs]
        least_s, most_s = sorted([self.rate * gap_s, other.rate * gap_s])
        drift = _MAX_DRIFT + _RATE_CHANGE * max(self.rate, other.rate)
        margin_s = _SAME_LAG_S + drift * min(abs(gap_s), _MAX_DRIFT_SPAN_S)
        return bool(least_s - margin_s < differ_s < most_s + margin_s)


def loss_rate(alerts: Sequence[Alert]) -> float:
    """Seconds lost for each second counted, from how fast the broadcast positions move."""
    elapsed_s, numbers, position_m, in_orbit = _columns(alerts)
    rates = []
    for indices in _passes(elapsed_s, numbers):
        indices = indices[in_orbit[indices]]
        if len(indices) >= _MIN_SAMPLES and (span_s := np.ptp(elapsed_s[indices])) > _GRID_S:
            chord_m = np.linalg.norm(position_m[indices[-1]] - position_m[indices[0]])
            angle = 2 * np.arcsin(min(chord_m / (2 * _RADIUS_M), 1))
            rates.append(angle * _RADIUS_M / _SPEED_MPS / span_s - 1)
    rate = float(np.median(rates)) if rates else 0.0
    return rate if rate > _MAX_DRIFT else 0.0


def _columns(alerts: Sequence[Alert]) -> tuple[Floats, Ints, Floats, Bools]:
    """The elapsed times, Iridium's numbers, the positions, and which of those are in orbit."""
    position_m = np.array([alert.position_m for alert in alerts])
    radius_m = np.linalg.norm(position_m, axis=1)
    return (
        np.array([alert.elapsed_s for alert in alerts]),
        np.array([alert.number for alert in alerts]),
        position_m,
        (radius_m > _ORBIT_RADIUS_M[0]) & (radius_m < _ORBIT_RADIUS_M[1]),
    )


def match_alerts(
    alerts: Sequence[Alert],
    start_s: float,
    catalog: Catalog,
    *,
    expected_lag_s: float = 0.0,
    known: Mapping[int, int] | None = None,
    start_is_stated: bool = True,
) -> Matched:
    """Match the alerts of one run. ``known`` has the NORAD numbers of earlier matches.

    A start that nobody stated only centres the search, so it takes two passes that agree.
    """
    elapsed_s, numbers, position_m, in_orbit = _columns(alerts)
    timestamp_s = start_s + elapsed_s
    passes = _passes(timestamp_s, numbers)
    searches = [(int(numbers[indices[0]]), indices[in_orbit[indices]]) for indices in passes]
    options = list(_search(searches, timestamp_s, position_m, catalog, expected_lag_s, known or {}))

    norad_id, pass_lag_s = np.zeros(len(alerts), dtype=np.int64), np.full(len(alerts), np.nan)
    searched = sum(len(indices) >= _MIN_SAMPLES for _, indices in searches)
    stated_lag_s = expected_lag_s if start_is_stated else np.inf
    rate = np.zeros(len(alerts))
    for indices, chosen in zip(passes, _choose(options, searched, stated_lag_s), strict=True):
        if chosen:
            norad_id[indices], rate[indices] = chosen.norad_id, chosen.rate
            pass_lag_s[indices] = np.interp(timestamp_s[indices], chosen.at_s, chosen.lag_s)
    located = np.flatnonzero(in_orbit & (norad_id != 0))
    located = located[np.argsort(timestamp_s[located], kind="stable")]
    time_s, on_path, _ = _nearest_approach(
        catalog, norad_id[located], timestamp_s[located] + pass_lag_s[located], position_m[located]
    )
    # Such an alert has a wrong bit, and it may be in the satellite's number.
    norad_id[located[~on_path]] = 0
    at_s, estimates_s = timestamp_s[located[on_path]], (time_s - timestamp_s[located])[on_path]
    rate = rate[located[on_path]]
    kept = in_keeping(at_s, estimates_s, rate)
    lag_s, sigma_s, own_lag_s = np.full((3, len(alerts)), np.nan)
    own_lag_s[located[on_path][kept]] = estimates_s[kept]
    if kept.any():
        lag_s = fitted_lag(at_s[kept], estimates_s[kept], rate[kept], timestamp_s, stated_lag_s)
        lag_s[located[on_path][~kept]] = np.nan
    doppler_hz = np.array([alert.doppler_hz for alert in alerts])
    radius_m = np.linalg.norm(position_m[np.isfinite(own_lag_s)], axis=1)
    symbols = np.array([alert.symbols for alert in alerts])
    sigma_hz = burst_sigma_hz(elapsed_s, doppler_hz, symbols, passes)
    return Matched(
        start_s, timestamp_s, doppler_hz, norad_id, lag_s, sigma_s, own_lag_s, radius_m, sigma_hz
    )


def _passes(timestamp_s: Floats, numbers: Ints) -> list[Ints]:
    """The indices of each pass in order of time, and the passes in order of their starts."""
    order = np.lexsort((timestamp_s, numbers))
    ends = (np.diff(numbers[order]) != 0) | (np.diff(timestamp_s[order]) > PASS_GAP_S)
    return sorted(np.split(order, np.flatnonzero(ends) + 1), key=lambda each: timestamp_s[each[0]])


def _search(
    searches: list[tuple[int, Ints]],
    timestamp_s: Floats,
    position_m: Floats,
    catalog: Catalog,
    lag_s: float,
    known: Mapping[int, int],
) -> Iterator[list[_PathMatch]]:
    """The candidates for each pass. The search follows the lag as it grows."""
    known = dict(known)
    iridium = _iridium_like(catalog)
    previous: _PathMatch | None = None
    lag_at_s, rate = 0.0, 0.0
    for number, indices in searches:
        if len(indices) < _MIN_SAMPLES:
            yield []
            continue
        indices = indices[np.unique(np.linspace(0, len(indices) - 1, _SAMPLES).round().astype(int))]
        found: list[_PathMatch] = []
        expected_s = lag_s + rate * (timestamp_s[indices[0]] - lag_at_s)
        for satellites in ([known[number]] if number in known else [], iridium):
            found = found or _candidates(
                timestamp_s[indices], position_m[indices], satellites, catalog, expected_s
            )
        if len(found) == 1:
            if previous and found[0].agrees_with(previous):
                known[number], lag_s = found[0].norad_id, float(found[0].lag_s[-1])
                lag_at_s, rate = found[0].at_s[-1], min(found[0].rate, previous.rate)
            previous = found[0]
        yield found


def _iridium_like(catalog: Catalog) -> list[int]:
    """The satellites at Iridium's height and inclination, as the orbits may have no names."""
    return sorted(
        {
            each.norad_id
            for each in catalog
            if _INCLINATION_DEG[0] < each.inclination_deg < _INCLINATION_DEG[1]
            and _REVOLUTIONS_PER_DAY[0] < each.mean_motion_rev_per_day < _REVOLUTIONS_PER_DAY[1]
        }
    )


def _candidates(
    timestamp_s: Floats, position_m: Floats, satellites: list[int], catalog: Catalog, lag_s: float
) -> list[_PathMatch]:
    """The satellites that pass through most of the positions, in the order of the timestamps."""
    middle_s = timestamp_s[len(timestamp_s) // 2] + lag_s
    grid_s = middle_s + np.arange(-MAX_LAG_S - PASS_GAP_S / 2, MAX_LAG_S + PASS_GAP_S / 2, _GRID_S)
    norad_id = np.repeat(np.array(satellites, dtype=np.int64), len(grid_s))
    time_s = np.tile(grid_s, len(satellites))
    apart_m = catalog.states(norad_id, time_s).position_m[:, None] - position_m
    near, sample = np.nonzero(np.einsum("...i,...i", apart_m, apart_m) < _GRID_REACH_M**2)
    time_s, on_path, miss_m = _nearest_approach(
        catalog, norad_id[near], time_s[near], position_m[sample]
    )
    lags_s = time_s - timestamp_s[sample]
    on_path &= np.abs(lags_s - lag_s) < MAX_LAG_S
    found = []
    for satellite in np.unique(norad_id[near][on_path]):
        mine = np.flatnonzero(on_path & (norad_id[near] == satellite))
        mine = mine[np.unique(sample[mine], return_index=True)[1]]
        at_s, own_s = timestamp_s[sample[mine]], lags_s[mine]
        # A path that only crosses the pass's gives lags that disagree with their neighbours'.
        # Lost samples only ever add to the lag.
        grown_s, apart_s = np.diff(own_s), np.diff(at_s)
        steady = grown_s > -_SAME_LAG_S - _MAX_DRIFT * apart_s
        steady &= grown_s < _SAME_LAG_S + _MAX_RATE * apart_s
        kept = np.append(steady, False) | np.insert(steady, 0, False)
        if (
            kept.sum() >= max(_MIN_SAMPLES, len(timestamp_s) / 2)
            and np.ptp(at_s[kept]) >= _MIN_SPAN_S
            and np.linalg.norm(miss_m[mine[kept]].mean(axis=0)) < _MAX_MEAN_MISS_M
        ):
            found.append(_PathMatch(int(satellite), at_s[kept], own_s[kept]))
    most = max((len(each.at_s) for each in found), default=0)
    return [each for each in found if len(each.at_s) >= most - 2]


def _choose(
    options: list[list[_PathMatch]], searched: int, lag_s: float
) -> list[_PathMatch | None]:
    """The candidate of each pass whose lag is ``lag_s``, or is borne out by a nearby pass.

    One pass alone can mislead: a spare may fly seconds behind a satellite, near the poles a
    plane's paths run together, and one path in twenty is some other satellite's within the hour.
    Where most of the ``searched`` passes match nothing, the rest may be such accidents together.
    """
    mostly_matched = 2 * sum(map(bool, options)) >= searched
    sure = [index for index, found in enumerate(options) if len(found) == 1 and mostly_matched]
    chosen: list[_PathMatch | None] = []
    for index, found in enumerate(options):
        at = bisect_left(sure, index)
        others = [
            options[i][0] for i in sure[max(at - _WITNESSES, 0) : at + _WITNESSES + 1] if i != index
        ]
        support = [
            (
                sum(map(each.agrees_with, others)) + (each.off_s(lag_s) < _SAME_LAG_S),
                -each.off_s(lag_s),
            )
            for each in found
        ]
        best = max(range(len(found)), key=support.__getitem__, default=None)
        alone = searched == len(found) == 1 and lag_s < np.inf
        chosen.append(found[best] if best is not None and (support[best][0] or alone) else None)
    return chosen


def _nearest_approach(
    catalog: Catalog, norad_id: Ints, time_s: Floats, position_m: Floats
) -> tuple[Floats, Bools, Floats]:
    """When, near ``time_s``, each satellite passes its position, whether it does, and its miss."""
    for _ in range(6):
        states = catalog.states(norad_id, time_s)
        apart_m, velocity_mps = position_m - states.position_m, states.velocity_mps
        step_s = np.nan_to_num((apart_m * velocity_mps).sum(axis=1) / (velocity_mps**2).sum(axis=1))
        time_s = time_s + step_s
        if np.abs(step_s).max(initial=0) < 1:
            break
    miss_m = apart_m - step_s[:, None] * velocity_mps
    return time_s, (np.linalg.norm(miss_m, axis=1) < _MAX_MISS_M) & (np.abs(step_s) < 1), miss_m
