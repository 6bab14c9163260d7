"""Measurements of one pass, as their ``track_id`` says or as their smoothness suggests."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, evenly_spaced, groups
from ..estimation.groups import labels
from ..limits import PASS_GAP_S
from ..measurements import Measurements

# A measurement of no satellite may have any of the range rates that low orbits give.
CLUTTER_SPAN_MPS = 14_000.0

_MOST_LINKED = 1000
_MOST_PER_S = 1.0
# Over a longer gap a curve's extrapolation is too vague to pick its next measurement.
_LONGEST_LINK_S = 45.0
_MOST_HYPOTHESES = 150
_NOISE_MPS = 8.0
_GATE2 = 16.0
# The range rate of a low satellite only rises, at up to about 100 m/s².
_FIRST_SLOPE_MPS2 = 40.0
_FIRST_COVARIANCE = np.diag([_NOISE_MPS, 30.0, 0.4]) ** 2
_SNAP_DENSITY_M2PS7 = 2e-3
_POWERS = np.array([[5, 4, 3], [4, 3, 2], [3, 2, 1]])
_FACTORS = np.array([[20, 8, 6], [8, 3, 2], [6, 2, 1]])
# Log-likelihood ratio over clutter at which a hypothesis becomes a track.
_CONFIRMED = 12.0


def numbered_passes(track_id: Ints, time_s: Floats) -> Ints:
    """The given tracks, split at long silences and numbered upwards; 0 stays 0."""
    order = np.lexsort((time_s, track_id))
    silences = np.cumsum(np.diff(time_s[order], prepend=time_s[order][:1]) > PASS_GAP_S)
    number = np.empty(len(order), np.int64)
    number[order] = 1 + labels(track_id[order], silences)
    return number * (track_id != 0)


def members(label: Ints) -> list[Ints]:
    """The indices that hold each label other than 0."""
    return [indices for value, indices in groups(label) if value]


def spread(indices: Ints, count: int) -> Ints:
    """At most ``count`` of the indices, evenly spaced, with the first and the last."""
    return indices[evenly_spaced(len(indices), count)]


def find_tracks(measurements: Measurements) -> list[Ints]:
    """The given tracks, and smooth curves among the other measurements, in order of time.

    The curves only suggest where to look: a wrong link costs time, and labels nothing.
    """
    loose = np.flatnonzero(measurements.track_id == 0)
    if len(loose) > _MOST_LINKED:
        usual_gap_s = (
            np.median(measurements.time_s[loose[20:]] - measurements.time_s[loose[:-20]]) / 20
        )
        # At random, because every n-th might always be of one satellite.
        kept = np.random.default_rng(0).random(len(loose)) < usual_gap_s * _MOST_PER_S
        loose = loose[kept][-_MOST_LINKED:]
    curves = _link(measurements.time_s[loose], measurements.range_rate_mps[loose])
    return members(measurements.track_id) + [loose[curve] for curve in curves]


def _link(time_s: Floats, rate_mps: Floats) -> list[Ints]:
    """Link with Kalman filters. What no track takes extends every hypothesis it fits."""
    state, covariance = np.empty((0, 3)), np.empty((0, 3, 3))
    last, score = np.empty(0, int), np.empty(0)
    chains: list[list[int]] = []
    tracks: list[list[int]] = []
    for newest, now_s in enumerate(time_s):
        predicted, spread2 = _predict(state, covariance, now_s - time_s[last])
        innovation_mps, variance = (
            rate_mps[newest] - predicted[:, 0],
            spread2[:, 0, 0] + _NOISE_MPS**2,
        )
        gain = spread2[:, 0] / variance[:, None]
        updated = predicted + gain * innovation_mps[:, None]
        narrowed = spread2 - gain[:, :, None] * spread2[:, None, 0]
        support = (
            np.log(CLUTTER_SPAN_MPS / np.sqrt(2 * np.pi * variance))
            - innovation_mps**2 / variance / 2
        )
        alive = now_s - time_s[last] < _LONGEST_LINK_S
        fits = alive & (innovation_mps**2 < _GATE2 * variance) & (updated[:, 1] > -2)
        confirmed = score >= _CONFIRMED
        if (fits & confirmed).any():
            best = np.argmax(np.where(fits & confirmed, support, -np.inf))
            state[best], covariance[best], last[best] = updated[best], narrowed[best], newest
            chains[best].append(newest)
            continue

        parents = np.flatnonzero(fits)
        scores = (score + support - np.log(newest - last))[parents]
        chains = [*chains, *([*chains[parent], newest] for parent in parents), [newest]]
        state = np.vstack([state, updated[parents], [rate_mps[newest], _FIRST_SLOPE_MPS2, 0]])
        covariance = np.vstack([covariance, narrowed[parents], _FIRST_COVARIANCE[None]])
        last = np.concatenate([last, np.full(len(parents) + 1, newest)])
        score = np.concatenate([score, scores, [0.0]])
        alive = np.concatenate([alive, np.ones(len(parents) + 1, bool)])
        if scores.max(initial=0) >= _CONFIRMED:
            best_chain = chains[len(fits) + int(np.argmax(scores))]
            tracks.append(best_chain)
            taken = set(best_chain)
            alive &= [chain is best_chain or taken.isdisjoint(chain) for chain in chains]
        promise = score - 0.1 * (newest - last)
        promise[(score >= _CONFIRMED) | (score == 0)] = np.inf
        keep = np.flatnonzero(alive)
        keep = keep[np.lexsort((-last[keep], -promise[keep]))[:_MOST_HYPOTHESES]]
        state, covariance, last, score = state[keep], covariance[keep], last[keep], score[keep]
        chains = [chains[index] for index in keep]
    return [np.array(track) for track in tracks]


def _predict(state: Floats, covariance: Floats, step_s: Floats) -> tuple[Floats, Floats]:
    """Parabolas whose curvature wanders, each a step later."""
    motion = np.tile(np.eye(3), (len(step_s), 1, 1))
    motion[:, 0, 1] = motion[:, 1, 2] = step_s
    motion[:, 0, 2] = step_s**2 / 2
    walk = _SNAP_DENSITY_M2PS7 * step_s[:, None, None] ** _POWERS / _FACTORS
    return (motion @ state[..., None])[..., 0], motion @ covariance @ motion.swapaxes(1, 2) + walk
