"""Each pass's states: its orbit's errors, its transmitter and its ionosphere."""

from __future__ import annotations

import numpy as np

from ..models import faults, states
from ..models.problem import Problem
from ..models.state import SharedBy
from .filter import Filter
from .hypotheses import SATELLITE_PLACES
from .noise import Channel
from .records import PassRecord
from .state import Key, PassKey, StateEntry

MOST_PASSES = 10
PASS_STATES = tuple(
    state
    for state in states.STATES
    if state.dynamics.columns and state.shared_by is not SharedBy.BATCH
)
# All passes share these, each in units of its own prior.
SHARED_STATES = (states.COMMON_ALONG_TRACK, states.UT1)
_ORBIT_STATES = (states.ALONG_TRACK, states.RADIAL, states.CROSS_TRACK)
# A pass that has been silent for this long has ended.
_PASS_ENDS_S = 90.0


def open_pass(f: Filter, key: PassKey, problem: Problem) -> None:
    """Add its states, with the priors of a problem that holds its first measurement."""
    if not f.layout.of(SHARED_STATES[0], None):
        shared = [StateEntry(state, None, state.dynamics.walk) for state in SHARED_STATES]
        f.add(shared, np.ones(len(shared)))

    entries = []
    sigmas = []
    transmitter_walk_mps = float(problem.sigma(states.TRANSMITTER_WALK)[0])
    for state in PASS_STATES:
        sigma = float(problem.sigma(state)[0])
        if sigma or state in faults.BAD_SATELLITE:
            entry = StateEntry(state, key, transmitter_walk_mps * state.dynamics.walk)
            entries += [entry] * state.dynamics.columns
            sigmas += [sigma] * state.dynamics.columns
    sigma_of_filter = np.tile(sigmas, (len(f.bank.mean), 1))
    if np.isnan(problem.observations.orbit_sigma_m[0, 0]):
        # The data choose how good the element sets are. A precise orbit states its own accuracy.
        of_orbit = [entry.state in _ORBIT_STATES for entry in entries]
        sigma_of_filter[:, of_orbit] *= np.exp(f.bank.levels[:, [Channel.ORBIT]])
    f.add(entries, sigma_of_filter**2)

    shared_sigmas = tuple(float(problem.sigma(state)[0]) for state in SHARED_STATES)
    f.passes[key] = PassRecord(f.time_s, shared_sigmas)
    if not problem.settings.trust_satellites:
        _allow_bad_satellite(f, entries)
    f.passes_opened += 1


def end_passes(f: Filter) -> None:
    ended: set[Key] = {
        key for key, record in f.passes.items() if f.time_s - record.received_s > _PASS_ENDS_S
    }
    if ended:
        f.marginalise(ended)


def _allow_bad_satellite(f: Filter, entries: list[StateEntry]) -> None:
    """The last places of the mixture take the passes in turn. ``entries`` are the last states."""
    changes = f.bank.no_changes()
    row = -1 - f.passes_opened % SATELLITE_PLACES
    changes.probability[row] = faults.BAD_SATELLITE_PROBABILITY
    sigmas = [faults.BAD_SATELLITE.get(entry.state, 0.0) for entry in entries]
    changes.variance[row, -len(entries) :] = np.square(sigmas)
    f.bank.spawn(changes)
