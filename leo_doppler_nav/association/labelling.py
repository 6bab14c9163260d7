"""Every measurement's satellite once the receiver is known, and how sure each identity is."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.range_rate import dot
from ..measurements import Measurements
from .hypotheses import OFFSET_UNIT_MPS, residuals
from .matching import Match, match, relative_noise
from .pairs import Receiver, fit_blocks, linearize, paired
from .sky import Sky, SkyModel
from .tracks import members, spread

_PER_TRACK, _PER_MARGIN = 12, 30
_STATES_AT_ONCE = 1_500_000
_MEASUREMENTS_AT_ONCE = (200, 10_000)
# A pass of one or two measurements may be clutter that a silent satellite happens to fit, and would
# pull the fix along whatever the others leave open. It is kept only where most passes are such.
_SURE_LIKELIHOOD = 10.0
_SURE_SHARE = 0.8
_RUNNERS_UP = 4

Margin = tuple[float, int]


def label(
    measurements: Measurements, found: Match, in_view: Ints, model: SkyModel
) -> tuple[Ints, dict[int, Margin]]:
    """Each measurement's satellite or 0, and each satellite's least margin over a runner-up.

    A track is judged by some of its measurements, and labelled whole.
    """
    tracks = members(measurements.track_id)
    loose = np.flatnonzero(measurements.track_id == 0)
    judged = np.sort(np.concatenate([loose, *(spread(each, _PER_TRACK) for each in tracks)]))
    at_once = np.clip(_STATES_AT_ONCE // max(len(in_view), 1), *_MEASUREMENTS_AT_ONCE)
    norad_id = np.zeros(len(measurements), np.int64)
    margins: dict[int, Margin] = {}
    for part in np.array_split(judged, 1 + len(judged) // at_once):
        sky = model.sky(measurements[part], in_view)
        matched = match(found.receiver, sky, found.noise_mps, fixed=True)
        if matched is None:
            continue
        sure = matched.pass_likelihood >= _SURE_LIKELIHOOD
        if sure.sum() < _SURE_SHARE * np.count_nonzero(matched.norad_id):
            sure = matched.norad_id != 0
        norad_id[part] = matched.norad_id * sure
        for number, margin in _margins(matched, members(matched.pass_id * sure), sky):
            margins[number] = min(margin, margins.get(number, margin))
    for track in tracks:
        numbers, counts = np.unique(norad_id[track][norad_id[track] != 0], return_counts=True)
        norad_id[track] = numbers[counts.argmax()] if len(numbers) else 0
    return norad_id, margins


def _margins(matched: Match, passes: list[Ints], sky: Sky) -> Iterator[tuple[int, Margin]]:
    """For each pass that another satellite could have sent, its satellite and its margin."""
    sigma_mps = matched.noise_mps * relative_noise(sky)
    for whole in passes:
        index = spread(whole[sky.measurements.norad_id[whole] == 0], _PER_MARGIN)
        if not len(index):
            continue
        number = int(matched.norad_id[index[0]])
        own = int(np.searchsorted(sky.norad_ids, number))
        if others := [each for each in _nearest(index, matched.receiver, sky) if each != own]:
            costs = _costs(index, np.array([own, *others]), matched.receiver, sigma_mps, sky)
            runner_up = int(sky.norad_ids[others[costs[1:].argmin()]])
            yield number, (max(float(costs[1:].min() - costs[0]), 0.0), runner_up)


def _nearest(index: Ints, receiver: Receiver, sky: Sky) -> list[int]:
    """The columns of the satellites whose curves are nearest a pass, in level or in shape."""
    columns = np.flatnonzero(np.isfinite(sky.position_m[index, :, 0]).all(axis=0))
    states = sky.states(index[None], columns[:, None])
    offset = np.array(receiver.clock_mps / OFFSET_UNIT_MPS)
    residual_mps = residuals(sky, index, *states, receiver.ecef_m, offset)[0]
    distances = np.abs(residual_mps).mean(axis=1), residual_mps.std(axis=1)
    return list(columns[np.unique(np.argsort(distances, axis=1)[:, :_RUNNERS_UP])])


def _costs(index: Ints, columns: Ints, receiver: Receiver, sigma_mps: Floats, sky: Sky) -> Floats:
    """A pass's χ² for each satellite, after that satellite's own states are fitted."""
    pairs = paired(np.tile(index, len(columns)), np.repeat(columns, len(index)), sky)
    model, weight = linearize(pairs, receiver), sigma_mps[pairs.index] ** -2.0
    errors, _ = fit_blocks(pairs, model.own.columns, model.residual_mps, weight)
    residual_mps = model.residual_mps - dot(model.own.columns, errors[pairs.block])
    costs = pairs.total(weight * residual_mps**2) + dot(errors, errors)
    return np.bincount(pairs.column[pairs.first], costs)[columns].astype(float)
