"""Every row's satellite once the receiver is known, and how sure each identity is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.range_rate import dot, line_of_sight
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..orbits.geodesy import enu_axes
from .matching import Match, match, relative_noise
from .pairs import Receiver, fit_blocks, linearise, paired
from .priors import Allowance
from .sky import Sky, sky_of
from .tracks import members, spread

_TRACK_ROWS = 12
_STATES_AT_ONCE = 1_500_000
_ROWS_AT_ONCE = (200, 10_000)
# A pass of one or two rows may be junk that a silent satellite happens to fit, and it would pull
# the fix along whatever the other passes leave open. It is kept only where most passes are such.
_SURE_LIKELIHOOD = 10.0
_SURE_SHARE = 0.8
_MARGIN_ROWS = 30
_RUNNERS_UP = 4


@dataclass(frozen=True)
class Lead:
    """How much more the next candidate for a pass costs, and which satellite that is."""

    margin: float
    runner_up: int


@dataclass(frozen=True, eq=False)
class Labels:
    """Each row's satellite or 0, and for each satellite the least lead among its passes."""

    norad_id: Ints
    leads: Mapping[int, Lead]


def label(
    rows: Measurements, found: Match, in_view: Ints, catalog: Catalog, allowance: Allowance
) -> Labels:
    """Label rows at the place of a match. A track is judged by some rows and labelled whole."""
    tracks = members(rows.track_id)
    chosen = [np.flatnonzero(rows.track_id == 0), *(spread(each, _TRACK_ROWS) for each in tracks)]
    judged = np.sort(np.concatenate(chosen))
    at_once = np.clip(_STATES_AT_ONCE // max(len(in_view), 1), *_ROWS_AT_ONCE)
    norad_id = np.zeros(len(rows), np.int64)
    leads: dict[int, Lead] = {}
    for part in np.array_split(judged, 1 + len(judged) // at_once):
        sky = sky_of(rows[part], catalog, in_view, allowance)
        matched = match(found.receiver, sky, found.noise_mps, fixed=True)
        if matched is None:
            continue
        sure = matched.pass_likelihood >= _SURE_LIKELIHOOD
        if sure.sum() < _SURE_SHARE * np.count_nonzero(matched.norad_id):
            sure = matched.norad_id != 0
        norad_id[part] = matched.norad_id * sure
        for number, lead in _leads(matched, members(matched.pass_id * sure), sky):
            leads[number] = min(lead, leads.get(number, lead), key=lambda each: each.margin)
    for track in tracks:
        numbers, counts = np.unique(norad_id[track][norad_id[track] != 0], return_counts=True)
        norad_id[track] = numbers[counts.argmax()] if len(numbers) else 0
    return Labels(norad_id, leads)


def _leads(matched: Match, passes: list[Ints], sky: Sky) -> Iterator[tuple[int, Lead]]:
    """For each pass whose rows another satellite could have sent, its satellite and its lead."""
    sigma_mps = matched.noise_mps * relative_noise(sky)
    for whole in passes:
        rows = spread(whole[sky.rows.norad_id[whole] == 0], _MARGIN_ROWS)
        if not len(rows):
            continue
        number = int(matched.norad_id[rows[0]])
        own = int(np.searchsorted(sky.norad_ids, number))
        others = [each for each in _nearest(rows, matched.receiver, sky) if each != own]
        if others:
            costs = _costs(rows, np.array([own, *others]), matched.receiver, sigma_mps, sky)
            runner_up = int(sky.norad_ids[others[costs[1:].argmin()]])
            yield number, Lead(max(float(costs[1:].min() - costs[0]), 0.0), runner_up)


def _nearest(rows: Ints, receiver: Receiver, sky: Sky) -> list[int]:
    """The columns of the satellites whose curves are nearest the rows, in level or in shape."""
    columns = np.flatnonzero(np.isfinite(sky.position_m[rows, :, 0]).all(axis=0))
    position_m, velocity_mps = sky.states(rows[None], columns[:, None])
    antenna_m, antenna_mps = sky.antenna(receiver.receiver_m, rows, enu_axes(receiver.receiver_m))
    rate_mps = line_of_sight(position_m - antenna_m, velocity_mps - antenna_mps)[0]
    miss_mps = sky.rows.range_rate_mps[rows] - receiver.clock_mps - rate_mps
    nearest = [
        np.argsort(distance)[:_RUNNERS_UP]
        for distance in (np.abs(miss_mps).mean(axis=1), miss_mps.std(axis=1))
    ]
    return list(columns[np.unique(np.concatenate(nearest))])


def _costs(rows: Ints, columns: Ints, receiver: Receiver, sigma_mps: Floats, sky: Sky) -> Floats:
    """The rows' χ² for each satellite, after that satellite's own errors are fitted."""
    pairs = paired(np.tile(rows, len(columns)), np.repeat(columns, len(rows)), sky)
    model = linearise(pairs, receiver, sky)
    scaled, weight = model.own * pairs.own_sigma, sigma_mps[pairs.row] ** -2.0
    errors, _ = fit_blocks(pairs, scaled, model.miss_mps, weight)
    residual_mps = model.miss_mps - dot(scaled, errors[pairs.block])
    costs = pairs.total(weight * residual_mps**2) + dot(errors, errors)
    return np.bincount(pairs.column[pairs.first], costs)[columns].astype(float)
