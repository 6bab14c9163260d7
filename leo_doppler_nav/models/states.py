"""The table of states: every unknown beside the position, defined once.

The fit, the grid search, association and diagnosis all loop over ``STATES``. A state whose prior is
0 is used only by a fault mode or by diagnosis. The priors' grounds are in docs/error-model.md.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..estimation.groups import indicators, means
from ..estimation.noise import walk_columns
from ..estimation.range_rate import dot
from ..estimation.whitening import FREE_MPS
from ..orbits.frames import spin
from ..orbits.geodesy import EQUATORIAL_RADIUS_M
from .geometry import Displacement, Geometry
from .profiles import Assumptions

# The share of drag's effect that the weather of the upper air makes unpredictable.
_DRAG_UNCERTAINTY = 0.3
# After this long, slow errors of an orbit's plane and shape equal those at the epoch.
_PLANE_AGEING_DAYS = 5.0
# Together these decays follow any whose time constant is from half a minute to a quarter hour.
_WARM_UP_S = 30.0 * 2 ** np.arange(6)
TURN_COUNT = 6


class SharedBy(IntEnum):
    """Which observations have one value of a state. Each group lies within one of the next."""

    PASS = 0
    ELEMENT_SET = 1
    BATCH = 2


class Prior(NamedTuple):
    """Each is a number, one for each of a state's columns, or N×1 with one for each observation."""

    sigma: Floats | float
    mean: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class State:
    """An error that is estimated with the position.

    Attributes:
        prior: A σ of 0 holds the state at its mean.
        jacobian: The range rates' derivatives by it, with its columns on the last axis.
        apply: Moves the linearisation point by a value; None if the state is linear.
        linear_within: The change over which a state with ``apply`` is nearly linear.
        coarse: Whether it can be large enough to matter to the grid search and to association.
        heavy_tailed: Whether association should expect values far beyond the prior.
        cause: What diagnosis says if the data fit once the σ is ``freed_sigma``.
    """

    name: str
    unit: str
    shared_by: SharedBy
    prior: Callable[[Assumptions], Prior]
    jacobian: Callable[[Geometry], Floats]
    apply: Callable[[Displacement, Floats], None] | None = None
    linear_within: float = np.inf
    coarse: bool = True
    heavy_tailed: bool = False
    cause: str | None = None
    freed_sigma: float = 0.0


def _unused(_: Assumptions) -> Prior:
    return Prior(0.0)


def _each(sigma: Floats) -> Prior:
    return Prior(sigma[:, None])


def _orbit_sigma_m(a: Assumptions, axis: int, setting: str, of_elements_m: Floats) -> Floats:
    """A precise orbit's own σ, unless the user states one; else that of an element set."""
    own_m, stated_m = a.observations.orbit_sigma_m[:, axis], getattr(a.settings, setting)
    own_m = np.where(np.isnan(own_m), of_elements_m, own_m if stated_m is None else stated_m)
    return a.settings.orbit_error_scale * own_m


def _seconds_along(a: Assumptions, sigma_m: Floats) -> Prior:
    inertial_mps = a.observations.velocity_mps + spin(a.observations.position_m)
    return _each(means(a.observations.pass_id, sigma_m / np.sqrt(dot(inertial_mps, inertial_mps))))


def _along_track(a: Assumptions) -> Prior:
    aged_m = a["along_track_sigma_m"] + a["along_track_growth_m_per_day"] * a.age_days
    sigma_m = np.hypot(aged_m, _DRAG_UNCERTAINTY * a.observations.drag_shift_m)
    return _seconds_along(a, _orbit_sigma_m(a, 1, "along_track_sigma_m", sigma_m))


def _common_along_track(a: Assumptions) -> Prior:
    grown_m = a.settings.orbit_error_scale * a["along_track_growth_m_per_day"] * a.age_days
    return _seconds_along(a, grown_m * ~a.precise)


def _off_track(a: Assumptions, axis: int, name: str) -> Prior:
    ageing = np.hypot(1, a.age_days / _PLANE_AGEING_DAYS)
    return _each(_orbit_sigma_m(a, axis, name, ageing * a[name]))


def _curvature(a: Assumptions) -> Prior:
    variance_s2 = TIME_OFFSET.prior(a).sigma ** 2 + np.max(ALONG_TRACK.prior(a).sigma) ** 2
    return Prior(min(float(variance_s2), 4) / 2)


def _with_odometry(a: Assumptions, sigma: float) -> Prior:
    return Prior(sigma * bool(a.observations.motion.any()))


def _warm_up_columns(g: Geometry) -> Floats:
    since_s = g.observations.from_start_s[:, None]
    middle_s = since_s[0] - g.observations.from_middle_s[0]
    return np.exp(-since_s / _WARM_UP_S) - np.exp(-middle_s / _WARM_UP_S)


def _step_columns(g: Geometry) -> Floats:
    knots_s = g.observations.knots_s[1:]
    return (g.observations.from_middle_s[:, None] >= knots_s) - 1.0 * (knots_s <= 0)


def _turn_columns(g: Geometry) -> Floats:
    """For a horizontal velocity that the receiver had until each of some times, and then lost."""
    to_end_s = g.observations.to_end_s[:, None]
    # They are closer towards the end, where a change moves the fix most and shows least.
    until_s = to_end_s.min() * np.linspace(0.9, 0.25, TURN_COUNT) ** 2
    by_position, by_velocity = g.by_position()[:, None, :2], g.by_velocity()[:, None, :2]
    columns = (by_velocity - by_position * until_s[:, None]) * (to_end_s < until_s)[..., None]
    return columns.reshape(len(columns), -1)


def _heading_columns(g: Geometry) -> Floats:
    """For a constant error, and for one that grows back from the last observation."""
    age = (g.observations.to_end_s / (g.observations.to_end_s.min() - 1e-9))[:, None]
    by_m, by_mps = np.cross(g.sight.up, g.offset_m), np.cross(g.sight.up, g.velocity_mps)
    constant = g.sight.displaced(by_m, by_mps)
    return np.stack([constant, g.sight.displaced(by_m * age / 2, by_mps * age)], -1)


def _earth_curve_column(g: Geometry) -> Floats:
    drop_m = dot(g.offset_m, g.offset_m)[..., None] / (2 * EQUATORIAL_RADIUS_M) * g.sight.up
    drop_mps = dot(g.offset_m, g.velocity_mps)[..., None] / EQUATORIAL_RADIUS_M * g.sight.up
    return g.sight.displaced(drop_m, drop_mps)[..., None]


# fmt: off
ALONG_TRACK = State(
    "along_track", "s", SharedBy.ELEMENT_SET, _along_track,
    lambda g: g.sight.along_orbit[..., None],
    apply=lambda moved, value: moved.advance(value[..., 0], 0.0), linear_within=2.0,
    heavy_tailed=True, cause="stale_orbits", freed_sigma=4.0,
)
RADIAL = State(
    "radial", "m", SharedBy.ELEMENT_SET, lambda a: _off_track(a, 0, "radial_sigma_m"),
    lambda g: g.sight.radial(g.orbit_time_s),
    cause="stale_orbits", freed_sigma=3e3,
)
CROSS_TRACK = State(
    "cross_track", "m", SharedBy.ELEMENT_SET, lambda a: _off_track(a, 2, "cross_track_sigma_m"),
    lambda g: g.sight.cross_track(g.orbit_time_s),
    cause="stale_orbits", freed_sigma=6e3,
)
# Satellites of one kind age alike.
COMMON_ALONG_TRACK = State(
    "common_along_track", "s", SharedBy.BATCH, _common_along_track,
    ALONG_TRACK.jacobian, ALONG_TRACK.apply, linear_within=2.0, coarse=False,
)
TRANSMITTER_OFFSET = State(
    "transmitter_offset", "mps", SharedBy.PASS, lambda a: _each(a["transmitter_offset_sigma_mps"]),
    lambda g: np.ones((len(g.observations), 1)),
)
TRANSMITTER_DRIFT = State(
    "transmitter_drift", "mps2", SharedBy.PASS, lambda a: _each(a["transmitter_drift_sigma_mps2"]),
    lambda g: g.observations.pass_time_s[:, None],
)
# The fit raises this prior where the residuals show a larger walk.
TRANSMITTER_WALK = State(
    "transmitter_walk", "mps", SharedBy.PASS, lambda a: _each(a["transmitter_walk_sigma_mps"]),
    lambda g: walk_columns(g.observations.time_s, g.observations.pass_id),
    coarse=False,
)
IONOSPHERE = State(
    "ionosphere", "tecu", SharedBy.PASS, lambda a: Prior(a.stated("ionosphere_sigma_tecu", 20.0)),
    lambda g: g.sight.ionosphere(g.observations.carrier_hz)[..., None],
)
TIME_OFFSET = State(
    "time_offset", "s", SharedBy.BATCH, lambda a: Prior(a.stated("time_sigma_s", 1.0)),
    lambda g: (g.sight.along_orbit + g.sight.earth_turned)[..., None],
    apply=lambda moved, value: moved.advance(value[..., 0], value[..., 0]), linear_within=0.5,
    heavy_tailed=True, cause="time_offset", freed_sigma=60.0,
)
TIME_DRIFT = State(
    "time_drift", "1", SharedBy.BATCH, _unused,
    lambda g: TIME_OFFSET.jacobian(g) * g.observations.from_middle_s[:, None],
    apply=lambda moved, value: moved.delay(value[..., 0]), linear_within=5e-4, coarse=False,
)
# A move along parallel tracks trades against a shift in time, which a linearised model follows
# only to first order. Without this state, precise data would seem to tell the two apart.
TIME_CURVATURE = State(
    "time_curvature", "s2", SharedBy.BATCH, _curvature,
    lambda g: g.sight.along_orbit_curvature()[..., None],
    coarse=False,
)
UT1 = State(
    "ut1", "s", SharedBy.BATCH, lambda a: _each(a.observations.ut1_sigma_s),
    lambda g: g.sight.earth_turned[..., None],
    apply=lambda moved, value: moved.advance(0.0, value[..., 0]), coarse=False,
)
# One for each band, at the middle of the batch.
CLOCK_OFFSET = State(
    "clock_offset", "mps", SharedBy.BATCH, lambda a: Prior(FREE_MPS * (a.settings.clock != "none")),
    lambda g: indicators(g.observations.band),
    cause="clock", freed_sigma=FREE_MPS,
)
CLOCK_DRIFT = State(
    "clock_drift", "mps2", SharedBy.BATCH,
    lambda a: Prior(a.stated("clock_drift_sigma_mps2", 0.003) * a.drifting_clock),
    lambda g: g.observations.from_middle_s[:, None],
    # A compensated crystal that is warming up: a part per million in a quarter of an hour.
    heavy_tailed=True, cause="clock", freed_sigma=0.3,
)
CLOCK_WARM_UP = State("clock_warm_up", "mps", SharedBy.BATCH, _unused, _warm_up_columns)
# One at each of the observations' knots. All of them together are a random walk.
CLOCK_STEPS = State("clock_steps", "mps", SharedBy.BATCH, _unused, _step_columns, coarse=False)
CARRIER_SCALE = State(
    "carrier_scale", "log", SharedBy.BATCH, _unused,
    lambda g: g.sight.rate_mps[..., None],
    apply=lambda moved, value: moved.scale(value[..., 0]), linear_within=0.01,
    cause="wrong_carrier", freed_sigma=0.3,
)
VELOCITY = State(
    "velocity", "mps", SharedBy.BATCH, _unused,
    lambda g: g.by_velocity()[..., :2],
    apply=Displacement.move, linear_within=2.0, cause="motion", freed_sigma=30.0,
)
VELOCITY_CHANGES = State(
    "velocity_changes", "mps", SharedBy.BATCH, _unused, _turn_columns, coarse=False
)
ODOMETRY_SCALE = State(
    "odometry_scale", "1", SharedBy.BATCH,
    lambda a: _with_odometry(a, a.settings.odometry_scale_sigma),
    lambda g: g.sight.displaced(g.offset_m, g.velocity_mps)[..., None],
)
ODOMETRY_HEADING = State(
    "odometry_heading", "rad", SharedBy.BATCH,
    lambda a: _with_odometry(a, np.radians(a.settings.odometry_heading_sigma_deg)),
    _heading_columns,
)
ODOMETRY_BIAS = State(
    "odometry_bias", "mps", SharedBy.BATCH,
    lambda a: _with_odometry(a, a.settings.odometry_velocity_sigma_mps),
    Geometry.by_velocity,
)
# A robot's flat frame may or may not follow the Earth's curve.
ODOMETRY_CURVE = State(
    "odometry_curve", "1", SharedBy.BATCH, lambda a: _with_odometry(a, 1.0),
    _earth_curve_column,
)
# fmt: on

STATES = tuple(each for each in list(globals().values()) if isinstance(each, State))
# The paper's model, with what a moving receiver needs.
PAPER_STATES = (
    *(CLOCK_OFFSET, CLOCK_DRIFT),
    *(ODOMETRY_SCALE, ODOMETRY_HEADING, ODOMETRY_BIAS, ODOMETRY_CURVE),
)
