"""The range rates' Jacobians over the filter's states, from those of the table of states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..models import states
from ..models.geometry import Displacement, Geometry
from ..models.observations import Observations
from ..models.state import State
from ..orbits.geodesy import height_and_up
from ..orbits.perturbations import Perturbation, perturbation_shapes
from ..settings import Settings
from .bank import BEST
from .filter import Filter
from .motion import OdometryIncrement
from .passes import PASS_STATES, SHARED_STATES
from .state import HORIZONTAL, UP, VEHICLE_STATES, PassKey, ReceiverKey

# Unless some likely filter is less sure than these, the model is as good as linear.
_LINEAR_WITHIN_S2 = 0.5
_LINEAR_WITHIN_M = 5e3
_UNLIKELY_WEIGHT = 1e-6
# The curve is counted up to an error of 10 s. Beyond that it would drown what finds the error.
_LARGEST_TIME_VARIANCE_S2 = 100.0
# Half of a range rate's second derivative by position: 7 km/s over a range of 1,000 km, squared.
_CURVATURE_MPS_PER_M2 = 3.5e-9


class Arc(NamedTuple):
    """Which observations of an epoch one receiver has made of one pass."""

    rows: Ints
    receiver: ReceiverKey
    pass_key: PassKey


class RangeRates(NamedTuple):
    """N observations, linearised at the most likely filter.

    Attributes:
        jacobian: M×N×n, for each model of motion.
        model_of_filter: Which of those each filter has.
        residual_mps: The measured range rates, less what the geometry explains.
        value_mps: What the Jacobian times the state is to explain.
        curvature: The second derivative by time, or 0 where it does not matter.
    """

    jacobian: Floats
    model_of_filter: Ints
    residual_mps: Floats
    value_mps: Floats
    elevation_deg: Floats
    curvature: Floats


def linearise_range_rates(
    f: Filter,
    observations: Observations,
    arcs: list[Arc],
    increment: OdometryIncrement | None,
    settings: Settings,
    station_m: Floats | None,
) -> RangeRates:
    """``station_m`` is where a base stands, and None for the vehicle's own receiver."""
    count = len(observations)
    ago_s = f.time_s - observations.time_s
    models, model_of_filter = f.motion_models(increment)
    positions = np.array([model.position_rows(ago_s) for model in models])
    velocities = np.array([model.velocity_rows(ago_s) for model in models])
    offset_m = np.zeros((count, 3))
    velocity_mps = np.zeros((count, 3))
    if station_m is None:
        offset_m = positions[model_of_filter[BEST]] @ f.best[:VEHICLE_STATES]
        velocity_mps = velocities[model_of_filter[BEST]] @ f.best[:VEHICLE_STATES]
    if increment is not None:
        offset_m[:, UP] -= increment.displacement_m[:, UP]
        velocity_mps[:, UP] += increment.velocity_mps[:, UP]

    late_s, ahead_s = _time_shifts_s(f, arcs, ago_s)
    from_axes = f.to_enu.T
    moved = Displacement(
        observations, offset_m @ from_axes, velocity_mps @ from_axes, late_s + ahead_s, late_s
    )
    receiver_m = f.origin_m if station_m is None else station_m
    geometry = Geometry.of(moved, receiver_m, np.ones(count, dtype=bool))
    sight = geometry.sight

    jacobian = np.tile(_signal_jacobian(f, geometry, arcs, ago_s), (len(models), 1, 1))
    if station_m is None:
        by_position = np.einsum("ni,mnij->mnj", sight.turning_radps @ f.axes.T, positions)
        by_velocity = np.einsum("ni,mnij->mnj", sight.direction @ f.axes.T, velocities)
        jacobian[..., :VEHICLE_STATES] = -by_position - by_velocity
    else:
        jacobian[..., f.layout.of_all(states.BASE_POSITION)] = geometry.by_position()

    residual_mps = geometry.measured_mps - sight.rate_mps
    if settings.troposphere:
        residual_mps -= sight.troposphere(height_and_up(receiver_m)[0])
    value_mps = residual_mps + jacobian[model_of_filter[BEST]] @ _linearisation_point(f)
    curvature = sight.along_orbit_curvature() if _is_vague(f) else np.zeros(count)
    return RangeRates(
        jacobian, model_of_filter, residual_mps, value_mps, sight.elevation_deg, curvature
    )


def curvature_variance(f: Filter, arc: Arc, curvature: float) -> Floats | float:
    """What the linear model leaves out for each filter, which may be far from the best one."""
    if not curvature:
        return 0.0
    mean = f.bank.mean
    covariance = f.bank.covariance
    timed = [
        *f.layout.of(states.TIME_OFFSET, arc.receiver),
        *f.layout.of(states.ALONG_TRACK, arc.pass_key),
    ]
    apart_s = (mean[:, timed] - f.best[timed]).sum(axis=1)
    time_s2 = covariance[:, timed][:, :, timed].sum(axis=(1, 2)) + apart_s**2
    of_time = (curvature * np.minimum(time_s2, _LARGEST_TIME_VARIANCE_S2)) ** 2 / 2

    position_m2 = covariance[:, HORIZONTAL, HORIZONTAL].trace(axis1=1, axis2=2)
    position_m2 = position_m2 + np.sum((mean[:, HORIZONTAL] - f.best[HORIZONTAL]) ** 2, axis=1)
    return np.asarray(of_time + (_CURVATURE_MPS_PER_M2 * position_m2) ** 2)


def _time_shifts_s(f: Filter, arcs: list[Arc], ago_s: Floats) -> tuple[Floats, Floats]:
    """How late each timestamp is, and how far each satellite is ahead of its orbit."""
    late_s = np.zeros(len(ago_s))
    ahead_s = np.zeros(len(ago_s))
    for arc in arcs:
        [offset_s] = f.best[f.layout.of(states.TIME_OFFSET, arc.receiver)]
        [rate] = f.best[f.layout.of(states.TIME_DRIFT, arc.receiver)]
        late_s[arc.rows] = offset_s - rate * ago_s[arc.rows]
        ahead_s[arc.rows] = f.best[f.layout.of(states.ALONG_TRACK, arc.pass_key)]
    return late_s, ahead_s


def _signal_jacobian(f: Filter, geometry: Geometry, arcs: list[Arc], ago_s: Floats) -> Floats:
    """N×n, for the states of the receivers and the passes."""
    columns: dict[State, Floats] = {
        state: state.jacobian(geometry) for state in (*PASS_STATES, states.TIME_OFFSET, states.UT1)
    }
    columns[states.COMMON_ALONG_TRACK] = columns[states.ALONG_TRACK]
    columns[states.CLOCK_OFFSET] = np.ones((len(ago_s), 1))
    columns[states.PASS_BIASES] = np.zeros((len(ago_s), 3))
    jacobian = np.zeros((len(ago_s), f.layout.size))
    for arc in arcs:
        if (prior := f.passes[arc.pass_key].prior) is not None:
            columns[states.SEMI_MAJOR_AXIS] = _by_semi_major_axis(geometry, prior.middle_s)
        own_states = f.layout.by_key[arc.receiver] | f.layout.by_key[arc.pass_key]
        for state, places in own_states.items():
            column: Floats
            if (integral := state.dynamics.rate_of) is not None:
                column = -ago_s[arc.rows, None] * columns[integral][arc.rows]
            else:
                column = columns[state][arc.rows]
            jacobian[arc.rows, places[0] : places[-1] + 1] = column
        shared_sigmas = f.passes[arc.pass_key].shared_sigmas
        for state, sigma in zip(SHARED_STATES, shared_sigmas, strict=True):
            [place] = f.layout.of(state, None)
            jacobian[arc.rows, place] = sigma * columns[state][arc.rows, 0]
    return jacobian


def _by_semi_major_axis(geometry: Geometry, middle_s: float) -> Floats:
    sight = geometry.sight
    age_s = geometry.observations.time_s - middle_s
    shapes = perturbation_shapes(sight.position_m, sight.velocity_mps, age_s)
    change = shapes[..., Perturbation.SEMI_MAJOR_AXIS]
    return sight.displaced(change[:, :3], change[:, 3:])[:, None]


def _linearisation_point(f: Filter) -> Floats:
    """The best filter's values of the states that move the geometry, and 0 for the linear ones."""
    point = f.best.copy()
    for index, entry in enumerate(f.layout.entries, VEHICLE_STATES):
        if entry.state.apply is None or entry.key is None:
            point[index] = 0.0
    return point


def _is_vague(f: Filter) -> bool:
    """Whether a likely filter or a sub-filter is so unsure that the model's curve matters."""
    matters = np.ones(len(f.bank.mean), dtype=bool)
    matters[f.bank.mixture] = f.bank.weight > _UNLIKELY_WEIGHT
    variance = f.bank.covariance.diagonal(axis1=1, axis2=2)[matters]
    timed = [*f.layout.of_all(states.TIME_OFFSET), *f.layout.of_all(states.ALONG_TRACK)]
    of_time = variance[:, timed].max() > _LINEAR_WITHIN_S2
    return bool(of_time or variance[:, HORIZONTAL].max() > _LINEAR_WITHIN_M**2)
