"""The Jacobians that take more than a line."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, evenly_spaced
from ..estimation.groups import indicators
from ..estimation.range_rate import cross, dot
from ..limits import WALK_SPAN_S
from ..orbits.arcs import BIAS_ERRORS
from ..orbits.geodesy import EQUATORIAL_RADIUS_M
from .geometry import Geometry
from .observations import Observations

# Together these decays follow any whose time constant is from half a minute to a quarter hour.
_WARM_UP_S = 30.0 * 2 ** np.arange(6)
TURN_COUNT, SLEW_COUNT = 12, 8
# Turns are closer towards the end, where a change moves the fix most and shows least.
_TURN_AGES = np.linspace(0.95, 0.12, TURN_COUNT) ** 2
_ODOMETRY_STRETCHES = 6
# Half an hour has about this many passes.
_BIASED_PASSES = 10
# Over this distance the ionosphere differs by as much as it is uncertain.
_IONOSPHERE_SCALE_M = 1_500e3


def time_offset(g: Geometry) -> Floats:
    return (g.sight.along_orbit + g.sight.earth_turned)[..., None]


def of_arc(g: Geometry, columns: slice) -> Floats:
    """For some columns of the arcs' errors."""
    errors = g.observations.arc_errors[..., columns]
    by_state = np.concatenate([g.sight.turning_radps, g.sight.direction], axis=-1)
    return np.einsum("...ni,nim->...nm", by_state, errors)


def pass_biases(g: Geometry) -> Floats:
    """For an ECEF bias of each pass's positions. Passes far apart in the list share theirs."""
    group = g.observations.pass_id % _BIASED_PASSES
    columns = indicators(group)[:, :, None] * of_arc(g, BIAS_ERRORS)[:, None]
    return columns.reshape(len(columns), -1)


def warm_up(g: Geometry) -> Floats:
    since_s = g.observations.from_start_s[:, None]
    middle_s = since_s[0] - g.observations.from_middle_s[0]
    return np.exp(-np.maximum(since_s, 0) / _WARM_UP_S) - np.exp(-middle_s / _WARM_UP_S)


def steps(g: Geometry) -> Floats:
    knots_s = g.observations.knots_s[1:]
    return (g.observations.from_middle_s[:, None] >= knots_s) - 1.0 * (knots_s <= 0)


def slipped(observations: Observations) -> Floats:
    """Which observations come after each of their knots, for a step that the earlier ones lack."""
    return 1.0 * (observations.from_middle_s[:, None] >= observations.knots_s[1:])


def slewed_s(observations: Observations) -> Floats:
    """The time since each of some knots, for a rate that begins there."""
    knots_s = observations.knots_s[evenly_spaced(len(observations.knots_s), SLEW_COUNT + 1)]
    knots_s = np.resize(knots_s[:-1], SLEW_COUNT)
    return np.maximum(observations.from_middle_s[:, None] - knots_s, 0)


def further_tuners(g: Geometry) -> Floats:
    return 1.0 * (g.observations.tuner[:, None] == np.arange(1, g.observations.tuner.max() + 1))


def for_each_base(g: Geometry, columns: Floats) -> Floats:
    """A copy of N×m columns for each base station, the first one's first."""
    return (g.observations.of_base[:, :, None] * columns[:, None]).reshape(len(columns), -1)


def troposphere(g: Geometry) -> Floats:
    """For each metre of zenith delay at each receiver."""
    return g.sight.troposphere_per_metre[..., None] * indicators(g.observations.base)


def base_ionosphere(g: Geometry) -> Floats:
    apart_m = g.sight.receiver_m - g.rover_m
    share = np.minimum(np.sqrt(dot(apart_m, apart_m)) / _IONOSPHERE_SCALE_M, 1)
    return (g.sight.ionosphere(g.observations.carrier_hz) * share)[..., None]


def turns(g: Geometry) -> Floats:
    """For a horizontal velocity that the receiver had until each of some times, and then lost."""
    to_end_s = g.observations.to_end_s[:, None]
    until_s = to_end_s.min() * _TURN_AGES
    by_position, by_velocity = g.by_position()[:, None, :2], g.by_velocity()[:, None, :2]
    columns = (by_velocity - by_position * until_s[:, None]) * (to_end_s < until_s)[..., None]
    return columns.reshape(len(columns), -1)


def drift_walk(g: Geometry) -> Floats:
    """For a random walk of the horizontal velocity, as a change at each time of a turn."""
    spans_s = g.observations.to_end_s.min() * np.diff(_TURN_AGES, prepend=1)
    return turns(g) * np.repeat(np.sqrt(spans_s / WALK_SPAN_S), 2)


def starts(g: Geometry) -> Floats:
    """For a horizontal velocity that the receiver has had since each of the same times."""
    return np.tile(g.by_velocity()[:, :2], TURN_COUNT) - turns(g)


def odometry_frame(g: Geometry) -> Floats:
    """For adding the reported horizontal motion once more: as it is, and turned to the left."""
    level = g.observations.motion * [1, 1, 0]
    left = level[..., [1, 0, 2]] * [-1, 1, 0]
    in_ecef = (np.einsum("...ki,...ij->k...j", each, g.axes) for each in (level, left))
    return np.stack([-g.sight.displaced(*each) for each in in_ecef], -1)


def odometry_heading(g: Geometry) -> Floats:
    left = cross(g.sight.up, g.offset_m), cross(g.sight.up, g.velocity_mps)
    return -g.sight.displaced(*left)[..., None]


def odometry_heading_drift(g: Geometry) -> Floats:
    """For an error that grows back from the last observation, to 1 at the first."""
    age = (g.observations.to_end_s / (g.observations.to_end_s.min() - 1e-9))[:, None]
    left_m = cross(g.sight.up, g.offset_m) + np.zeros_like(age)
    left_mps = cross(g.sight.up, g.velocity_mps)
    return g.sight.displaced(reintegrated(g.observations, left_m, age), left_mps * age)[..., None]


def reintegrated(observations: Observations, offset: NDArray, factor: NDArray) -> NDArray:
    """The rover's offsets, N×m, once each step between two of them is multiplied by a factor.

    The steps are summed back from the last observation, by the trapezoidal rule.
    """
    order = observations.latest_first
    offset_back = offset[..., order, :]
    steps = np.diff(offset_back, axis=-2, prepend=0)
    factor_back = factor[order]
    mean_factor = (factor_back + np.concatenate([factor_back[:1], factor_back[:-1]])) / 2
    summed = np.zeros_like(offset)
    summed[..., order, :] = np.cumsum(steps * mean_factor, axis=-2)
    return summed


def odometry_walk(g: Geometry) -> Floats:
    """A random walk of the antenna's offset, in stretches that each add the same variance."""
    variance_m2, rate_m2ps = g.observations.odometry_variance.T[..., None]
    each_m2 = variance_m2.max() / _ODOMETRY_STRETCHES + 1e-12
    share = variance_m2 / each_m2 - np.arange(_ODOMETRY_STRETCHES)
    share_per_s = rate_m2ps / each_m2 * ((share > 0) & (share <= 1))
    by_position = g.by_position()[:, None, :2]
    by_velocity = (
        g.by_velocity()[:, None, :2] - by_position * g.observations.to_end_s[:, None, None]
    )
    columns = by_position * np.clip(share, 0, 1)[..., None] + by_velocity * share_per_s[..., None]
    return np.sqrt(each_m2) * columns.reshape(len(columns), -1)


def odometry_curve(g: Geometry) -> Floats:
    drop_m = dot(g.offset_m, g.offset_m)[..., None] / (2 * EQUATORIAL_RADIUS_M) * g.sight.up
    drop_mps = dot(g.offset_m, g.velocity_mps)[..., None] / EQUATORIAL_RADIUS_M * g.sight.up
    return g.sight.displaced(drop_m, drop_mps)[..., None]
