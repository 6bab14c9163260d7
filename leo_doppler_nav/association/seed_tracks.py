"""Hypotheses from seed tracks: each satellite could have made a pass's curve at two positions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..estimation.range_rate import dot, line_of_sight
from ..estimation.robust import descend
from ..limits import HORIZON_DEG
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, height_and_up
from .hypotheses import OFFSET_UNIT_MPS, Hypotheses, residuals
from .sky import Sky

# Starts, as angles at the Earth's centre from the satellite: ahead, and to one side.
_AHEAD_RAD, _ASIDE_RAD = (
    np.radians(each).ravel() for each in np.meshgrid(np.arange(-32, 33), np.arange(0.7, 33))
)
# Satellites whose heights differ by less than this factor share a start.
_HEIGHT_CLASS = 1.15
_SCALES_MPS = (300.0, 150.0, 80.0, 40.0, 20.0)
# Closer than this, two passes agree as well as their errors allow.
_AGREEMENT_M = 5e3


def from_pass(sky: Sky, track: Ints) -> Hypotheses:
    """Every position at which one of the satellites would give a track about as well as any."""
    columns = np.flatnonzero(np.isfinite(sky.position_m[track, :, 0]).all(axis=0))
    if not len(columns):
        return Hypotheses.concatenate([])
    states, height_m = sky.states(track[None], columns[:, None]), float(sky.model.height.mean)
    starts_m = at_height(_starts(*states, sky.measurements.range_rate_mps[track]), height_m)
    position_m, velocity_mps = (np.concatenate([each, each]) for each in states)

    def linearize(at_m: Floats, offset: Floats, _: float = 0.0) -> tuple[Floats, Floats]:
        return residuals(sky, track, position_m, velocity_mps, at_m[:, None], offset)

    offset = np.median(linearize(starts_m, np.zeros(1))[0], axis=1, keepdims=True) / OFFSET_UNIT_MPS
    ends_m, offset, residual_mps = descend(linearize, starts_m, offset, height_m, _SCALES_MPS)
    size_mps = np.quantile(np.abs(residual_mps), 0.7, axis=-1)
    sight_m = position_m - ends_m[:, None]
    sine = dot(sight_m, height_and_up(ends_m)[1][:, None]) / np.sqrt(dot(sight_m, sight_m))
    in_view = sine.min(axis=-1) > np.sin(np.radians(HORIZON_DEG))
    good = in_view & (size_mps < 3 * size_mps[in_view].min(initial=np.inf) + 10)
    return Hypotheses(ends_m[good], OFFSET_UNIT_MPS * offset[good, 0])


def by_agreement(clouds: Sequence[Hypotheses]) -> Hypotheses:
    """The hypotheses of several passes, with those first that the other passes have too."""
    clouds = [cloud for cloud in clouds if len(cloud)]
    hypotheses = Hypotheses.concatenate(clouds)
    chance = np.zeros(len(hypotheses))
    for cloud in clouds:
        distance_m = cKDTree(cloud.receiver_m).query(hypotheses.receiver_m)[0]
        usual_m = EQUATORIAL_RADIUS_M / np.sqrt(len(cloud))
        chance += np.log(np.clip(distance_m, _AGREEMENT_M, usual_m) / usual_m) * (distance_m > 0)
    return hypotheses[np.argsort(chance, kind="stable")]


def _starts(position_m: Floats, velocity_mps: Floats, rate_mps: Floats) -> Floats:
    """2S×3: a start on each side of each ground track, from a grid search for its height."""
    middle = position_m.shape[1] // 2
    radius_m = np.linalg.norm(position_m[:, middle], axis=1)
    up = position_m[:, middle] / radius_m[:, None]
    aside = np.cross(up, velocity_mps[:, middle])
    aside /= np.linalg.norm(aside, axis=1, keepdims=True)
    frames = np.stack([np.cross(aside, up), aside, up], 1)
    grid_m = EQUATORIAL_RADIUS_M * np.stack(
        [
            np.cos(_ASIDE_RAD) * np.sin(_AHEAD_RAD),
            np.sin(_ASIDE_RAD),
            np.cos(_ASIDE_RAD) * np.cos(_AHEAD_RAD),
        ],
        -1,
    )
    kind = np.round(np.log(radius_m - EQUATORIAL_RADIUS_M) / np.log(_HEIGHT_CLASS))
    _, pilots, pilot_of = np.unique(kind, return_index=True, return_inverse=True)
    sight_m = position_m[pilots, None] - (grid_m @ frames[pilots])[:, :, None]
    residual_mps = rate_mps - line_of_sight(sight_m, velocity_mps[pilots, None])[0]
    residual_mps -= np.median(residual_mps, axis=-1, keepdims=True)
    local_m = grid_m[np.log1p((residual_mps / 50) ** 2).sum(-1).argmin(-1)][pilot_of]
    return np.einsum("ksi,sij->ksj", np.stack([local_m, local_m * [1, -1, 1]]), frames).reshape(
        -1, 3
    )
