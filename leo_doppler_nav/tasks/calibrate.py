"""Calibration: the fit with the position held, kept as priors for later solves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..calibration import CalibratedState, Calibration
from ..errors import InputError
from ..formats.catalogs import Orbits, catalog_of
from ..integrity.fault_exclusion import checked_fit
from ..integrity.model_choice import alternatives
from ..integrity.observability import enough_observations, solvable_problem, too_few
from ..measurements import Measurements
from ..models.calibrated import CARRIED
from ..models.known_track import along_track, why_uncovered
from ..models.observations import prepare
from ..models.problem import Problem
from ..models.state import SharedBy, State
from ..models.states import (
    CLOCK_DRIFT,
    CLOCK_OFFSET,
    TIME_DRIFT,
    TIME_DRIFT_SIGMA,
    TIME_OFFSET,
    TUNER_LATENCY,
)
from ..positioning.fit import Fit
from ..positioning.held import held_at, start_at
from ..settings import Settings
from .aids import with_stated_time
from .known_position import for_claim, for_known_motion, labelled_near
from .thinning import thinned
from .utc import time_offset_of

# The orbits of only so many satellites are kept: those heard last.
_MOST_SATELLITES = 24


def calibrate(
    measurements: Measurements,
    catalog: Orbits = None,
    settings: Settings | None = None,
    *,
    position: ArrayLike,
) -> Calibration:
    """Estimate the receiver's clock and the orbits' errors from measurements at a known position.

    ``position`` is latitude, longitude and height, or a track with rows of Unix time and those
    three. An InputError says why, if the measurements are too few or do not fit there.
    """
    catalog = catalog_of(catalog)
    settings = for_known_motion(settings or Settings(), of_track=np.ndim(position) == 2)
    settings = with_stated_time(settings, measurements)
    heard = thinned(measurements)
    measurements, receiver_m = along_track(heard, position)
    if len(heard) and not len(measurements):
        track_s = np.asarray(position, float)[:, 0]
        raise InputError(f"Cannot calibrate. {why_uncovered(heard.time_s, track_s)}")
    measurements = labelled_near(receiver_m, measurements, catalog, settings)
    observations, status = prepare(measurements, catalog, settings)
    if (problem := solvable_problem(observations, settings)) is None:
        raise InputError(f"Cannot calibrate. {too_few(measurements, status)}")
    if observations.motion.any() and settings.odometry_heading_sigma_deg is None:
        raise InputError(
            "Cannot calibrate: the receiver moves, so one known position is not enough. Give its "
            "track, or state odometry_heading_sigma_deg if the odometry is east-north-up."
        )
    for tried in map(_with_free_latency, alternatives(problem)):
        held = held_at(for_claim(tried, position), receiver_m).with_prior(
            TIME_DRIFT, TIME_DRIFT_SIGMA
        )
        checked = checked_fit(held, start_at(held, receiver_m))
        if checked.inconsistency is None and enough_observations(held, checked.fit.used):
            return _calibration_of(checked.fit)
    raise InputError(
        "Cannot calibrate: the measurements do not fit at that position. Check the position, and "
        "run `leo-doppler solve` on them to see where they fit, or why they fit nowhere."
    )


def _with_free_latency(problem: Problem) -> Problem:
    """A latency too slight to show must not pass from a further tuner into the first's offset."""
    if not problem.observations.tuner.any():
        return problem
    sizes_s = [mode.size for mode in problem.possible_modes if mode.state is TUNER_LATENCY]
    return problem.with_prior(TUNER_LATENCY, max(sizes_s)) if sizes_s else problem


def _calibration_of(fit: Fit) -> Calibration:
    seen = fit.problem.observations
    wanted = list(_carried(fit))
    covariance = fit.state_covariance([(state, row) for state, row, _ in wanted])
    entries = [
        replace(template, value=float(value), phase=phase)
        for state, row, template in wanted
        for phase, value in enumerate(fit.estimate(state, row))
    ]
    sigma = np.sqrt(np.maximum(covariance.diagonal(), 0))
    entries = [replace(each, sigma=float(s)) for each, s in zip(entries, sigma, strict=True)]
    if seen.only_arcs:
        entries = [_with_utc(each, fit) for each in entries]
    oscillator = list(_oscillator(fit))
    correlation = np.eye(len(entries) + len(oscillator))
    among = np.clip(covariance / (np.outer(sigma, sigma) + 1e-300), -1, 1)
    correlation[: len(entries), : len(entries)] = np.round((among + among.T) / 2, 6) + 0.0
    if seen.only_arcs:
        np.fill_diagonal(correlation, 1.0)
    return Calibration(
        start_s=float(seen.time_s[fit.used].min()),
        end_s=float(seen.time_s[fit.used].max()),
        noise_mps=float(np.median(fit.noise.sigma_mps[fit.used])),
        states=(*entries, *oscillator),
        correlation=correlation,
    )


def _with_utc(entry: CalibratedState, fit: Fit) -> CalibratedState:
    """Arcs do not show the timestamps' offset, so its entry takes what is known beside them."""
    offset_s, sigma_s = time_offset_of(fit)
    if entry.name != TIME_OFFSET.name or offset_s is None or sigma_s is None:
        return entry
    return replace(entry, value=offset_s, sigma=sigma_s)


def _carried(fit: Fit) -> Iterator[tuple[State, int, CalibratedState]]:
    """Each state to keep, the observation at which to read it, and its entry without numbers."""
    seen, used = fit.problem.observations, np.flatnonzero(fit.used)
    latest_first = used[np.argsort(-seen.time_s[used], kind="stable")]
    named = latest_first[(seen.norad_id[latest_first] > 0) & ~np.isnan(seen.epoch_s[latest_first])]
    last_of_each = named[np.sort(np.unique(seen.norad_id[named], return_index=True)[1])]
    of_time = () if time_offset_of(fit).offset_s is None else (TIME_OFFSET, TIME_DRIFT)
    for state in *of_time, *(each for each in CARRIED if each in fit.problem.states):
        entry = CalibratedState(state.name, state.unit, 0.0, 0.0, seen.middle_s)
        if state.shared_by is SharedBy.BATCH:
            tuner_id = seen.first_tuner_id * (state not in CARRIED)
            yield state, latest_first[0], replace(entry, tuner_id=tuner_id)
            continue
        for row in last_of_each[:_MOST_SATELLITES]:
            when = {"time_s": float(seen.time_s[row]), "epoch_s": float(seen.epoch_s[row])}
            yield state, row, replace(entry, norad_id=int(seen.norad_id[row]), **when)  # type: ignore


def _oscillator(fit: Fit) -> Iterator[CalibratedState]:
    """Each band's offset, and the drift. Their correlation with the rest is soon lost."""
    seen = fit.problem.observations
    for state in (each for each in (CLOCK_OFFSET, CLOCK_DRIFT) if each in fit.problem.states):
        sigmas = np.sqrt(fit.joint_covariance(state).diagonal()[3:])
        for band, (value, sigma) in enumerate(zip(fit.estimate(state), sigmas, strict=True)):
            carrier_hz = np.median(seen.carrier_hz[seen.band == band]) * (state is CLOCK_OFFSET)
            numbers = float(value), float(sigma), seen.middle_s
            entry = CalibratedState(state.name, state.unit, *numbers, carrier_hz=float(carrier_hz))
            yield replace(entry, tuner_id=seen.first_tuner_id)
