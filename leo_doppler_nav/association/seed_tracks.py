"""Places from single passes: each satellite could have made a pass's curve at two places."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..estimation.range_rate import dot, line_of_sight
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, enu_axes
from .hypotheses import Guesses
from .sky import Sky

# Starts, as angles at the Earth's centre from the satellite: ahead, and to one side.
_AHEAD_RAD, _ASIDE_RAD = (
    np.radians(each).ravel() for each in np.meshgrid(np.arange(-32, 33), np.arange(0.7, 33))
)
# Satellites whose heights differ by less than this factor share a start.
_HEIGHT_CLASS = 1.15
_SCALES_MPS = (300.0, 150.0, 80.0, 40.0, 20.0, 20.0)
_STEP_M = 500e3
_LOWEST_SINE = np.sin(np.radians(-5.0))
# Closer than this, two passes agree as well as their errors allow.
_AGREEMENT_M = 5e3


def from_pass(sky: Sky, rows: Ints) -> Guesses:
    """Every place at which one of the satellites would give these rows about as well as any."""
    columns = np.flatnonzero(np.isfinite(sky.position_m[rows, :, 0]).all(axis=0))
    if not len(columns):
        return Guesses.concatenate([])
    position_m, velocity_mps = sky.states(rows[None], columns[:, None])
    rate_mps, height_m = sky.rows.range_rate_mps[rows], sky.allowance.height_m
    receiver_m = at_height(_starts(position_m, velocity_mps, rate_mps), height_m)
    for scale_mps in _SCALES_MPS:
        axes = enu_axes(receiver_m)
        antenna_m, antenna_mps = sky.antenna(receiver_m[:, :, None], rows, axes[:, :, None])
        model_mps, unit, slope = line_of_sight(position_m - antenna_m, velocity_mps - antenna_mps)
        miss_mps = rate_mps - model_mps
        clock_mps = np.median(miss_mps, axis=-1)
        miss_mps -= clock_mps[..., None]
        weight = 1 / (scale_mps**2 + miss_mps**2)
        step_m = _step_m(-slope @ axes[..., :2, :].swapaxes(-1, -2), miss_mps, weight)
        receiver_m = at_height(
            receiver_m + (step_m[..., None] * axes[..., :2, :]).sum(-2), height_m
        )
    misfit_mps = np.quantile(np.abs(miss_mps), 0.7, axis=-1)
    in_view = dot(unit, axes[:, :, None, 2]).min(axis=-1) > _LOWEST_SINE
    good = in_view & (misfit_mps < 3 * misfit_mps[in_view].min(initial=np.inf) + 10)
    return Guesses(receiver_m[good], clock_mps[good])


def by_agreement(clouds: Sequence[Guesses]) -> Guesses:
    """The guesses of several passes, with those first that the other passes have too."""
    clouds = [cloud for cloud in clouds if len(cloud)]
    guesses = Guesses.concatenate(clouds)
    chance = np.zeros(len(guesses))
    for cloud in clouds:
        distance_m = cKDTree(cloud.receiver_m).query(guesses.receiver_m)[0]
        usual_m = EQUATORIAL_RADIUS_M / np.sqrt(len(cloud))
        chance += np.log(np.clip(distance_m, _AGREEMENT_M, usual_m) / usual_m) * (distance_m > 0)
    return guesses[np.argsort(chance, kind="stable")]


def _starts(position_m: Floats, velocity_mps: Floats, rate_mps: Floats) -> Floats:
    """2×S×3: a start on each side of each ground track, from a grid search for one of its kind."""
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
    miss_mps = rate_mps - line_of_sight(sight_m, velocity_mps[pilots, None])[0]
    miss_mps -= np.median(miss_mps, axis=-1, keepdims=True)
    local_m = grid_m[np.log1p((miss_mps / 50) ** 2).sum(-1).argmin(-1)][pilot_of]
    return np.einsum("ksi,sij->ksj", np.stack([local_m, local_m * [1, -1, 1]]), frames)


def _step_m(columns: Floats, miss_mps: Floats, weight: Floats) -> Floats:
    """A damped Gauss-Newton step east and north, with the oscillator's offset eliminated."""
    share = (weight / weight.sum(-1, keepdims=True))[..., None, :]
    columns = columns - share @ columns
    weighted = (columns * weight[..., None]).swapaxes(-1, -2)
    normal = weighted @ columns + np.eye(2) / _STEP_M**2
    return np.linalg.solve(normal, weighted @ miss_mps[..., None])[..., 0]
