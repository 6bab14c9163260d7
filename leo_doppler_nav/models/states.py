"""The table of states: every unknown beside the position, defined once.

The fit, the grid search, association, calibration and the navigator all read ``STATES``. A state
whose prior is ``unused`` is estimated only under a fault mode.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ..arrays import Floats
from ..estimation.groups import indicators
from ..estimation.noise import walk_columns
from ..estimation.whitening import FREE_MPS
from ..orbits import arcs
from . import jacobians, odometry_errors, priors
from .geometry import Displacement, Geometry
from .observations import Observations
from .priors import each, if_utc_matters, of_arcs, of_bases, of_odometry, of_tuners, unused
from .state import Dynamics, Prior, SharedBy, State

PASS, ELEMENT_SET, BATCH = SharedBy
ROVER, UNLOCATED = attrgetter("of_rover"), attrgetter("unlocated")
NEEDS_UTC = attrgetter("needs_utc")


def _of_timestamps(
    name: str, unit: str, shape: Callable[[Observations], Floats], linear_within: float
) -> State:
    """An error of the rover's timestamps, with N×m seconds for each unit of its columns."""

    def seconds(observations: Observations) -> Floats:
        return observations.unabsorbed(shape(observations))

    return State(
        name,
        unit,
        BATCH,
        unused,
        lambda g: jacobians.time_offset(g) * seconds(g.observations),
        apply=lambda moved, value: moved.delay((value * seconds(moved.observations)).sum(-1)),
        linear_within=linear_within,
        only=ROVER,
        coarse=False,
    )


# fmt: off
# The satellites.
ALONG_TRACK = State(
    "along_track", "s", ELEMENT_SET, priors.along_track, lambda g: g.sight.along_orbit[..., None],
    apply=lambda moved, value: moved.advance(value[..., 0], 0.0), linear_within=2.0,
    heavy_tailed=True, dynamics=Dynamics(),
)
RADIAL = State(
    "radial", "m", ELEMENT_SET, lambda a: priors.off_track(a, 0, "radial_sigma_m"),
    lambda g: g.sight.radial(), dynamics=Dynamics(columns=2),
)
CROSS_TRACK = State(
    "cross_track", "m", ELEMENT_SET, lambda a: priors.off_track(a, 2, "cross_track_sigma_m"),
    lambda g: g.sight.cross_track(), dynamics=Dynamics(columns=2),
)
# Satellites of one kind age alike.
COMMON_ALONG_TRACK = State(
    "common_along_track", "s", BATCH, priors.common_along_track, ALONG_TRACK.jacobian,
    apply=ALONG_TRACK.apply, linear_within=2.0, coarse=False, dynamics=Dynamics(0.05),
)
UT1 = State(
    "ut1", "s", BATCH, lambda a: each(a.observations.ut1_sigma_s),
    lambda g: g.sight.earth_turned[..., None],
    apply=lambda moved, value: moved.advance(0.0, value[..., 0]), coarse=False, dynamics=Dynamics(),
)

# The arcs through broadcast positions. Each has six errors of its own, scaled to unit priors.
ARC = State(
    "arc", "1", PASS, lambda a: of_arcs(a, 1.0), lambda g: jacobians.of_arc(g, arcs.OWN_ERRORS),
    coarse=False,
)
# The instant that the positions refer to is unverified. Half a burst and the light time are 16 ms.
BROADCAST_LAG = State(
    "broadcast_lag", "s", BATCH, lambda a: of_arcs(a, 0.015),
    lambda g: jacobians.of_arc(g, arcs.LAG_ERROR), coarse=False,
)
# An ECEF bias of all positions, and one of each pass's beyond what its arc allows for.
BROADCAST_BIAS = State(
    "broadcast_bias", "m", BATCH, unused, lambda g: jacobians.of_arc(g, arcs.BIAS_ERRORS),
    coarse=False,
)
PASS_BIASES = State("pass_biases", "m", BATCH, unused, jacobians.pass_biases, coarse=False)
# The navigator has an arc's perturbations as the states of an element set, and this one. Its
# Jacobian needs the arc's own epoch, which the navigator supplies, so it is in no list.
SEMI_MAJOR_AXIS = State(
    "semi_major_axis", "m", PASS, unused, lambda g: np.zeros((len(g.observations), 1))
)

# The transmitters.
TRANSMITTER_OFFSET = State(
    "transmitter_offset", "mps", PASS, lambda a: each(a["transmitter_offset_sigma_mps"]),
    lambda g: np.ones((len(g.observations), 1)), dynamics=Dynamics(2.5, "transmitter"),
)
TRANSMITTER_DRIFT = State(
    "transmitter_drift", "mps2", PASS, lambda a: each(a["transmitter_drift_sigma_mps2"]),
    lambda g: g.observations.pass_time_s[:, None], dynamics=Dynamics(rate_of=TRANSMITTER_OFFSET),
)
# The fit sizes this prior from the residuals.
TRANSMITTER_WALK = State(
    "transmitter_walk", "mps", PASS, lambda a: each(a["transmitter_walk_sigma_mps"]),
    lambda g: walk_columns(g.observations.time_s, g.observations.pass_id), coarse=False,
)

# The air.
IONOSPHERE = State(
    "ionosphere", "tecu", PASS, lambda a: Prior(a.stated("ionosphere_sigma_tecu", 20.0)),
    lambda g: g.sight.ionosphere(g.observations.carrier_hz)[..., None], dynamics=Dynamics(),
)
TROPOSPHERE = State(
    "troposphere", "m", BATCH, lambda a: Prior(0.12 * a.settings.troposphere),
    jacobians.troposphere, coarse=False,
)

# The receiver's timestamps and oscillator. Offsets are those at the middle of the batch.
TIME_OFFSET = State(
    "time_offset", "s", BATCH,
    lambda a: if_utc_matters(a, a.stated("time_sigma_s", priors.USUAL_TIME_SIGMA_S)),
    jacobians.time_offset,
    apply=lambda moved, value: moved.delay(value[..., 0]), linear_within=0.5, only=NEEDS_UTC,
    heavy_tailed=True, dynamics=Dynamics(0.004),  # buffering moves them by 10 ms in an hour
)
TIME_DRIFT = _of_timestamps("time_drift", "s/s", lambda seen: seen.from_middle_s[:, None], 5e-4)
TIME_DRIFT = replace(TIME_DRIFT, dynamics=Dynamics(2e-7, rate_of=TIME_OFFSET))
# Timestamps that count samples run with the crystal, which is good to a few parts per million.
TIME_DRIFT_SIGMA = 2e-6
# Timestamps step when an SDR overruns or NTP sets the clock, and run off while NTP slews it.
TIME_STEPS = _of_timestamps("time_steps", "s", jacobians.slipped, 0.5)
TIME_SLEWS = _of_timestamps("time_slews", "s/s", jacobians.slewed_s, 5e-4)
TUNER_LATENCY = _of_timestamps("tuner_latency", "s", attrgetter("of_front_end"), 0.5)
# A move along parallel tracks trades against a shift in time, which a linearised model follows
# only to first order. Without this state, precise data would seem to tell the two apart.
TIME_CURVATURE = State(
    "time_curvature", "s2", BATCH, priors.time_curvature,
    lambda g: g.sight.along_orbit_curvature()[..., None],
    only=lambda observations: observations.unlocated & ~observations.on_arc, coarse=False,
)
CLOCK_OFFSET = State(
    "clock_offset", "mps", BATCH, lambda a: Prior(FREE_MPS * (a.settings.clock != "none")),
    lambda g: indicators(g.observations.band), only=ROVER, dynamics=Dynamics(1.0, "oscillator"),
)
CLOCK_DRIFT = State(
    "clock_drift", "mps2", BATCH, lambda a: Prior(a.clock_drift_sigma_mps2),
    lambda g: g.observations.from_middle_s[:, None],
    only=ROVER, heavy_tailed=True, dynamics=Dynamics(1e-3, "oscillator", CLOCK_OFFSET),
)
CLOCK_WARM_UP = State("clock_warm_up", "mps", BATCH, unused, jacobians.warm_up, only=ROVER)
# One at each of the observations' knots. All of them together are a random walk.
CLOCK_STEPS = State("clock_steps", "mps", BATCH, unused, jacobians.steps, only=ROVER, coarse=False)
# Each further tuner or LNB differs from the first by these.
TUNER_OFFSET = State(
    "tuner_offset", "mps", BATCH, lambda a: of_tuners(a, FREE_MPS), jacobians.further_tuners,
)
TUNER_DRIFT = State(
    "tuner_drift", "mps2", BATCH, lambda a: of_tuners(a, 10 * a.clock_drift_sigma_mps2),
    lambda g: jacobians.further_tuners(g) * g.observations.from_middle_s[:, None], coarse=False,
)
CARRIER_SCALE = State(
    "carrier_scale", "log", BATCH, unused, lambda g: g.sight.rate_mps[..., None],
    apply=lambda moved, value: moved.scale(value[..., 0]), linear_within=0.01,
)

# The base stations. At a known position the timestamps' offset is plain to see, so it is left free.
BASE_TIME_OFFSET = State(
    "base_time_offset", "s", BATCH, lambda a: of_bases(a, 30.0),
    lambda g: jacobians.for_each_base(g, jacobians.time_offset(g)),
    apply=lambda moved, value: moved.delay((value * moved.observations.of_base).sum(-1)),
    linear_within=0.5, coarse=False,
)
BASE_CLOCK_OFFSET = State(
    "base_clock_offset", "mps", BATCH, lambda a: of_bases(a, FREE_MPS),
    lambda g: jacobians.for_each_base(g, CLOCK_OFFSET.jacobian(g)), coarse=False,
)
BASE_CLOCK_DRIFT = State(
    "base_clock_drift", "mps2", BATCH, lambda a: of_bases(a, a.clock_drift_sigma_mps2),
    lambda g: jacobians.for_each_base(g, CLOCK_DRIFT.jacobian(g)), coarse=False,
)
BASE_CLOCK_STEPS = State(
    "base_clock_steps", "mps", BATCH, unused,
    lambda g: jacobians.for_each_base(g, jacobians.steps(g)), coarse=False,
)
BASE_POSITION = State(
    "base_position", "m", BATCH, lambda a: of_bases(a, a.stated("base_sigma_m", 0.0)),
    lambda g: jacobians.for_each_base(g, g.by_position()), coarse=False,
    dynamics=Dynamics(columns=3),
)
BASE_IONOSPHERE = State(
    "base_ionosphere", "tecu", PASS, lambda a: of_bases(a, a.stated("ionosphere_sigma_tecu", 20.0)),
    jacobians.base_ionosphere, coarse=False,
)

# The receiver's motion. Odometry of unknown heading is multiplied by the complex number 1 + x + iy,
# in which the rates are nearly linear. Once that shows the heading, the angle takes over.
ODOMETRY_FRAME = State(
    "odometry_frame", "1", BATCH, priors.odometry_frame, jacobians.odometry_frame,
    apply=lambda moved, value: moved.turn(1 + value[..., 0], value[..., 1]), linear_within=0.3,
    only=UNLOCATED,
)
ODOMETRY_HEADING = State(
    "odometry_heading", "rad", BATCH, priors.odometry_heading, jacobians.odometry_heading,
    apply=lambda moved, value: moved.turn(np.cos(value[..., 0]), np.sin(value[..., 0])),
    linear_within=0.05, only=UNLOCATED,
)
ODOMETRY_HEADING_DRIFT = State(
    "odometry_heading_drift", "rad", BATCH, lambda a: priors.odometry_heading(a, 1.0),
    jacobians.odometry_heading_drift, only=UNLOCATED,
)
ODOMETRY_SCALE = State(
    "odometry_scale", "1", BATCH, lambda a: of_odometry(a, a.settings.odometry_scale_sigma),
    lambda g: g.sight.displaced(g.offset_m, g.velocity_mps)[..., None], only=UNLOCATED,
)
ODOMETRY_BIAS = State(
    "odometry_bias", "mps", BATCH, lambda a: of_odometry(a, a.settings.odometry_velocity_sigma_mps),
    Geometry.by_velocity, only=UNLOCATED,
)
ODOMETRY_WALK = State(
    "odometry_walk", "1", BATCH, lambda a: of_odometry(a, 1.0), jacobians.odometry_walk,
    only=UNLOCATED, coarse=False,
)
# A robot's flat frame may or may not follow the Earth's curve.
ODOMETRY_CURVE = State(
    "odometry_curve", "1", BATCH, lambda a: of_odometry(a, 1.0), jacobians.odometry_curve,
    only=UNLOCATED,
)
# What a fault adds to the odometry's motion from each of some times on.
ODOMETRY_ERRORS = State(
    "odometry_errors", "mps", BATCH, unused, odometry_errors.jacobian,
    apply=odometry_errors.apply, linear_within=2.0, only=UNLOCATED, coarse=False,
)
VELOCITY = State(
    "velocity", "mps", BATCH, priors.velocity,
    lambda g: g.by_velocity()[..., :2], apply=Displacement.move, linear_within=2.0,
    only=UNLOCATED,
)
DRIFT_WALK = State(
    "drift_walk", "mps", BATCH, priors.drift_walk, jacobians.drift_walk,
    only=UNLOCATED, coarse=False,
)
TURNS = State("turns", "mps", BATCH, unused, jacobians.turns, only=UNLOCATED, coarse=False)
STARTS = State("starts", "mps", BATCH, unused, jacobians.starts, only=UNLOCATED, coarse=False)
# The horizontal errors of a claimed track that is only roughly known.
CLAIMED_POSITION = State(
    "claimed_position", "m", BATCH, unused, lambda g: g.by_position()[..., :2],
    apply=Displacement.shift, linear_within=3e3, only=ROVER, coarse=False,
)
CLAIMED_VELOCITY = State(
    "claimed_velocity", "mps", BATCH, unused, VELOCITY.jacobian, only=ROVER, coarse=False,
)
# The height of a claimed position that has none.
CLAIMED_HEIGHT = State(
    "claimed_height", "m", BATCH, unused, lambda g: g.by_position()[..., 2:], only=ROVER,
    coarse=False,
)
# An error of the height prior's mean. It acts on that prior alone, so it is in no list.
HEIGHT = State("height", "m", BATCH, unused, lambda g: np.zeros((len(g.observations), 1)))

_OF_ODOMETRY = (
    ODOMETRY_FRAME, ODOMETRY_HEADING, ODOMETRY_HEADING_DRIFT, ODOMETRY_SCALE, ODOMETRY_BIAS,
    ODOMETRY_WALK, ODOMETRY_CURVE,
)
STATES = (
    ALONG_TRACK, RADIAL, CROSS_TRACK, COMMON_ALONG_TRACK, UT1,
    ARC, BROADCAST_LAG, BROADCAST_BIAS, PASS_BIASES,
    TRANSMITTER_OFFSET, TRANSMITTER_DRIFT, TRANSMITTER_WALK, IONOSPHERE, TROPOSPHERE,
    TIME_OFFSET, TIME_DRIFT, TIME_STEPS, TIME_SLEWS, TUNER_LATENCY, TIME_CURVATURE,
    CLOCK_OFFSET, CLOCK_DRIFT, CLOCK_WARM_UP, CLOCK_STEPS, TUNER_OFFSET, TUNER_DRIFT,
    CARRIER_SCALE,
    BASE_TIME_OFFSET, BASE_CLOCK_OFFSET, BASE_CLOCK_DRIFT, BASE_CLOCK_STEPS, BASE_POSITION,
    BASE_IONOSPHERE, *_OF_ODOMETRY, ODOMETRY_ERRORS, VELOCITY, DRIFT_WALK, TURNS, STARTS,
    CLAIMED_POSITION, CLAIMED_VELOCITY, CLAIMED_HEIGHT,
)
# fmt: on
# The paper's model, with what a moving receiver needs.
PAPER_STATES = (CLOCK_OFFSET, CLOCK_DRIFT, TUNER_OFFSET, *_OF_ODOMETRY, VELOCITY)
