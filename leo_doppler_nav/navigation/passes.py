"""Each pass's states: its orbit's errors, its transmitter and its ionosphere."""

from __future__ import annotations

import numpy as np

from ..models import faults, states
from ..models.problem import Problem
from ..models.state import SharedBy, State
from ..orbits.arcs import PASS_BIAS_SIGMA_M
from ..orbits.perturbations import Perturbation
from .filter import Filter
from .hypotheses import SATELLITE_PLACES
from .noise import Channel
from .records import PassRecord, PathPrior
from .state import PassKey, StateEntry

MOST_PASSES = 10
PASS_STATES = tuple(
    state
    for state in states.STATES
    if state.dynamics.columns and state.shared_by is not SharedBy.BATCH
)
# All passes share these, each in units of its own prior.
SHARED_STATES = (states.COMMON_ALONG_TRACK, states.UT1)
_ORBIT_STATES = (states.ALONG_TRACK, states.RADIAL, states.CROSS_TRACK)
# The states that hold the perturbations of a pass's path.
_PERTURBATIONS = {
    states.ALONG_TRACK: [Perturbation.ALONG_TRACK],
    states.RADIAL: [Perturbation.ECCENTRICITY_COS, Perturbation.ECCENTRICITY_SIN],
    states.CROSS_TRACK: [Perturbation.NODE, Perturbation.INCLINATION],
    states.SEMI_MAJOR_AXIS: [Perturbation.SEMI_MAJOR_AXIS],
}
# The filter has no hypothesis for positions that are a frame late, so that is 2σ of their prior.
_LAG_SIGMA_S = faults.LATE_POSITIONS.sigma / 2
# A pass that has been silent for this long has ended.
_PASS_ENDS_S = 90.0


def open_pass(f: Filter, key: PassKey, problem: Problem) -> None:
    """Add its states, with the priors of a problem that holds its first measurement."""
    if not f.layout.of(SHARED_STATES[0], None):
        shared = [StateEntry(state, None, state.dynamics.walk) for state in SHARED_STATES]
        f.add(shared, np.ones(len(shared)))
    prior = _path_prior(f, key)
    if prior is not None and not f.layout.of(states.BROADCAST_LAG, None):
        f.add([StateEntry(states.BROADCAST_LAG, None)], np.array([_LAG_SIGMA_S**2]))

    sigmas_of = {state: [problem.sigma(state)[0]] * state.dynamics.columns for state in PASS_STATES}
    shared_sigmas = tuple(float(problem.sigma(state)[0]) for state in SHARED_STATES)
    # The data choose how good the element sets are. A precise orbit states its own accuracy.
    scaled: tuple[State, ...] = ()
    if prior is not None:
        sigmas_of |= {state: list(prior.sigmas[which]) for state, which in _PERTURBATIONS.items()}
        sigmas_of[states.PASS_BIASES] = [PASS_BIAS_SIGMA_M] * 3
        shared_sigmas = prior.common_sigma_s, 0.0
        scaled = (states.PASS_BIASES,)
    elif np.isnan(problem.observations.orbit_sigma_m[0, 0]):
        scaled = _ORBIT_STATES

    entries = []
    sigmas = []
    transmitter_walk_mps = float(problem.sigma(states.TRANSMITTER_WALK)[0])
    for state, of_columns in sigmas_of.items():
        if any(of_columns) or state in faults.BAD_SATELLITE:
            entry = StateEntry(state, key, transmitter_walk_mps * state.dynamics.walk)
            entries += [entry] * len(of_columns)
            sigmas += list(of_columns)
    sigma_of_filter = np.tile(sigmas, (len(f.bank.mean), 1))
    is_scaled = [entry.state in scaled for entry in entries]
    sigma_of_filter[:, is_scaled] *= np.exp(f.bank.levels[:, [Channel.ORBIT]])
    f.add(entries, sigma_of_filter**2)
    if prior is not None:
        f.bank.reset(perturbation_places(f, key), prior.mean, prior.sigmas**2)

    f.passes[key] = PassRecord(f.time_s, shared_sigmas, prior=prior)
    if not problem.settings.trust_satellites:
        _allow_bad_satellite(f, entries)
    f.passes_opened += 1


def perturbation_places(f: Filter, key: PassKey) -> list[int]:
    """Where the perturbations of a pass's path are, in the order of ``Perturbation``."""
    return [place for state in _PERTURBATIONS for place in f.layout.of(state, key)]


def end_passes(f: Filter) -> None:
    """A path ends with its pass, so that no later pass is linearised about it."""
    ended = {key for key, record in f.passes.items() if f.time_s - record.received_s > _PASS_ENDS_S}
    on_paths = {key.norad_id for key, record in f.passes.items() if record.prior is not None}
    for norad_id, record in list(f.broadcasts.items()):
        is_silent = f.time_s - record.latest_s > _PASS_ENDS_S
        if is_silent and norad_id not in on_paths:
            del f.broadcasts[norad_id]
    for key in ended:
        if f.passes[key].prior is not None:
            f.broadcasts.pop(key.norad_id, None)
    if ended:
        f.marginalise(set(ended))


def _path_prior(f: Filter, key: PassKey) -> PathPrior | None:
    record = f.broadcasts.get(key.norad_id)
    return None if record is None else record.prior


def _allow_bad_satellite(f: Filter, entries: list[StateEntry]) -> None:
    """The last places of the mixture take the passes in turn. ``entries`` are the last states."""
    changes = f.bank.no_changes()
    row = -1 - f.passes_opened % SATELLITE_PLACES
    changes.probability[row] = faults.BAD_SATELLITE_PROBABILITY
    sigmas = [faults.BAD_SATELLITE.get(entry.state, 0.0) for entry in entries]
    changes.variance[row, -len(entries) :] = np.square(sigmas)
    f.bank.spawn(changes)
