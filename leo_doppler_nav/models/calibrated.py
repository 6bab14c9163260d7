"""A calibration as priors that widen with its age."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..calibration import CalibratedState, Calibration
from ..limits import WALK_SPAN_S
from ..orbits.frames import DAY_S
from .observations import BAND_RATIO, Observations
from .problem import Problem
from .profiles import Assumptions
from .state import Prior, SharedBy, State
from .states import (
    ALONG_TRACK,
    CLOCK_DRIFT,
    CLOCK_OFFSET,
    COMMON_ALONG_TRACK,
    CROSS_TRACK,
    RADIAL,
    TIME_CURVATURE,
    TIME_DRIFT,
    TIME_DRIFT_SIGMA,
    TIME_OFFSET,
    UT1,
)
from .threats import CALIBRATED, WATCHED

# The states that a calibration carries with their correlations, and each one's number of columns.
CARRIED = {ALONG_TRACK: 1, RADIAL: 2, CROSS_TRACK: 2, COMMON_ALONG_TRACK: 1, UT1: 1}
# Buffering moves the timestamps by this much in an hour, as a random walk.
_TIME_WALK_S = 0.01
# An orbit's error lasts for about this long. Half of it is forgotten sooner, within an orbit.
_ORBIT_MEMORY_S, _PASS_MEMORY_S = 3 * DAY_S, 3_000.0
# Element sets whose epochs are closer than this are the same.
_SAME_EPOCH_S = 1.0
# How far an oscillator may have moved since, 1σ: one that is vouched for walks, and any other may
# have stepped by 0.3 ppm, and follows the temperature by 1 ppm within an hour.
_SETTLED_WALK_MPS, _STEP_MPS, _THERMAL_MPS = 1.0, 100.0, 300.0


def calibrated(problem: Problem, calibration: Calibration, moved_s: float | None) -> Problem:
    """The problem with the calibration's priors. It learns nothing of the position from them.

    ``moved_s`` vouches, as a 1σ, for how little the timestamps' offset has changed since. Where the
    problem's timestamps have an accuracy of their own, the calibration's offset is not used.
    """
    entries = calibration.states
    variance, axes = np.linalg.eigh(calibration.correlation)
    root = np.array([each.sigma for each in entries])[:, None] * axes * np.sqrt(variance.clip(0))
    # Column 0 carries each state's mean, and the others its error in the shared unknowns.
    table = np.column_stack([[each.value for each in entries], root])
    priors, carried = dict(problem.priors), {}
    for state in CARRIED:
        share = np.stack([_memory(state, each, problem.observations) for each in entries], -1)
        share *= ~problem.observations.on_arc[:, None, None]
        if share.any():
            carried[state] = share @ table
            forgotten = np.sqrt(1 - np.minimum(share.sum(axis=-1)[:, :1], 1) ** 2)
            priors[state] = Prior(forgotten * problem.prior(state).sigma, carried[state][..., 0])

    # Another tuner has an oscillator and a latency of its own.
    own = {
        k: each
        for k, each in enumerate(entries)
        if each.tuner_id == problem.observations.first_tuner_id
    }
    row_of = {each.name: k for k, each in own.items()}
    with_time = problem.settings.time_sigma_s is None and not problem.observations.only_arcs
    with_time &= {TIME_OFFSET.name, TIME_DRIFT.name} <= set(row_of)
    if with_time:
        offset, drift = row_of[TIME_OFFSET.name], row_of[TIME_DRIFT.name]
        since_s = problem.observations.middle_s - entries[offset].time_s
        for state, row in (
            (TIME_OFFSET, table[offset] + since_s * table[drift]),
            (TIME_DRIFT, table[drift]),
        ):
            carried[state] = np.broadcast_to(row, (len(problem), 1, len(row)))
        walk_s = _TIME_WALK_S * np.sqrt(abs(since_s) / 3_600) + 1e-4
        sigma_s = float(np.hypot(walk_s, moved_s or 0.0))
        priors[TIME_OFFSET] = Prior(sigma_s, float(carried[TIME_OFFSET][0, 0, 0]))
        problem = replace(problem, settings=replace(problem.settings, time_sigma_s=moved_s))
        priors[TIME_DRIFT] = Prior(TIME_DRIFT_SIGMA / 10, float(table[drift, 0]))
    watched = calibration.watched_until_s >= problem.observations.time_s.min()
    time_source = (WATCHED if watched else CALIBRATED) if with_time else ""
    if CLOCK_OFFSET in problem.states:
        priors[CLOCK_OFFSET] = _oscillator(problem, tuple(own.values()))
    if TIME_OFFSET in problem.states and (moved_s is not None or time_source == WATCHED):
        settings = replace(problem.settings, time_sigma_s=float(priors[TIME_OFFSET].sigma))
        assumed = Assumptions(problem.observations, settings, problem.drifting)
        priors[TIME_CURVATURE] = TIME_CURVATURE.prior(assumed)
    return replace(
        problem,
        priors=priors,
        correlated=_compressed({state: each[..., 1:] for state, each in carried.items()}),
        sources=problem.sources._replace(calibration=True, time=time_source),
        usual_noise_mps=calibration.noise_mps,
    )


def _memory(state: State, entry: CalibratedState, observations: Observations) -> Floats:
    """N×m: the share of a calibrated number that is still in each observation's state."""
    share = np.zeros((len(observations), CARRIED[state]))
    if entry.name != state.name or entry.phase >= CARRIED[state]:
        return share
    age_s = np.abs(observations.time_s - observations.pass_time_s - entry.time_s)
    memory = np.exp(-age_s / _ORBIT_MEMORY_S)
    if state.shared_by is SharedBy.ELEMENT_SET:
        memory *= (1 + np.exp(-age_s / _PASS_MEMORY_S)) / 2 * _same_orbit(entry, observations)
    share[:, entry.phase] = memory
    return share


def _same_orbit(entry: CalibratedState, observations: Observations) -> Bools:
    same_epoch = np.abs(observations.epoch_s - entry.epoch_s) < _SAME_EPOCH_S
    return same_epoch & (observations.norad_id == entry.norad_id)


def _oscillator(problem: Problem, entries: tuple[CalibratedState, ...]) -> Prior:
    """Each band's offset, carried on by the drift. A band that was not calibrated stays free."""
    observations = problem.observations
    first = np.flatnonzero(np.diff(observations.band, prepend=-1))
    sigma, mean = np.full(len(first), problem.prior(CLOCK_OFFSET).sigma), np.zeros(len(first))
    drift = next((each for each in entries if each.name == CLOCK_DRIFT.name), None)
    drift_mps2 = drift.value if drift else 0.0
    for entry in (each for each in entries if each.name == CLOCK_OFFSET.name):
        ratio = entry.carrier_hz / observations.carrier_hz[first]
        mine = (ratio < BAND_RATIO) & (ratio > 1 / BAND_RATIO)
        since_s = observations.middle_s - entry.time_s
        walk_mps = _SETTLED_WALK_MPS * np.sqrt(abs(since_s) / WALK_SPAN_S)
        drifted_mps = since_s * np.hypot(drift_mps2, problem.sigma(CLOCK_DRIFT)[0])
        thermal_mps = _THERMAL_MPS * min(abs(since_s) / 3_600, 1)
        stepped_mps = np.hypot(_STEP_MPS, thermal_mps) * (problem.settings.clock == "auto")
        sigma[mine] = np.linalg.norm([entry.sigma, walk_mps, drifted_mps, stepped_mps, 1e-3])
        mean[mine] = entry.value + drift_mps2 * since_s
    return Prior(sigma, mean)


def _compressed(loadings: dict[State, Floats]) -> dict[State, Floats]:
    """The same joint prior in as few shared unknowns as these observations need."""
    if not loadings:
        return {}
    rows = []
    for each in loadings.values():  # a loading changes only from pass to pass
        changes = ~np.isclose(each[1:], each[:-1], rtol=1e-9, atol=0).all(axis=(1, 2))
        rows.append(each[np.append(True, changes)].reshape(-1, each.shape[-1]))
    table = np.vstack(rows)
    table = table / (np.linalg.norm(table, axis=1, keepdims=True) + 1e-300)
    _, singular, axes = np.linalg.svd(table, full_matrices=False)
    return {state: each @ axes[singular > 1e-8].T for state, each in loadings.items()}
