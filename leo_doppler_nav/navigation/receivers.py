"""Each receiver's timestamps, oscillator and noise."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..models import states
from ..models.calibrated import calibrated
from ..models.observations import BAND_RATIO
from ..models.priors import USUAL_TIME_SIGMA_S
from ..models.problem import Problem
from ..settings import Settings
from .filter import Filter
from .hypotheses import hypotheses_of
from .inputs import NavigatorInputs
from .records import OffsetCandidates, PassPoint, ReceiverRecord
from .state import PassKey, ReceiverKey, StateEntry, Station

MOST_RECEIVERS = 8
_CLOCK_STATES = (states.TIME_OFFSET, states.TIME_DRIFT, states.CLOCK_OFFSET, states.CLOCK_DRIFT)
# A receiver of which nothing was accepted for this long is no longer tracked.
_LOST_AFTER_S = 120.0
# A disciplined clock's offset walks by at most this share of its stated 1σ in ten minutes.
_DISCIPLINED_WALK_SHARE = 0.1
# An uncorrected crystal is within some 30 ppm, and a settled one drifts by this.
_ANY_CLOCK_MPS = 1e4
_USUAL_DRIFT_MPS2 = 0.01
# The probability that each fault of a receiver has happened before the filter first hears of it.
_EARLIER_FAULT_PROBABILITY = 0.03
# An oscillator that is set from a few measurements, or from the middle of a batch, is this close.
REACQUIRED_SIGMA_MPS = 100.0
# Candidates are dropped after this long, as the satellites and the oscillator move on.
_CANDIDATE_LIFE_S = 180.0

# The noise is estimated from three points of a pass within this span.
_NOISE_SPAN_S = 60.0
_LEAST_NOISE_MPS = 0.003
# Half of a Gaussian's values are within this many σ.
_MEDIAN_SIGMAS = 0.6745
# The estimate's logarithm moves by gain / (samples + head start), and by no less than the last.
_NOISE_GAIN = 1.5
_NOISE_HEAD_START = 4
_LEAST_NOISE_STEP = 0.015


def receiver_key(f: Filter, station: Station, tuner_id: int, carrier_hz: float) -> ReceiverKey:
    """Carriers that are near one another come through the same receiver."""
    for key in f.receivers:
        same_band = 1 / BAND_RATIO < carrier_hz / key.carrier_hz < BAND_RATIO
        if key.station is station and key.tuner_id == tuner_id and same_band:
            return key
    return ReceiverKey(station, tuner_id, carrier_hz)


def is_tracked(f: Filter, key: ReceiverKey) -> bool:
    return key in f.receivers and f.time_s - f.receivers[key].fused_s < _LOST_AFTER_S


def open_receiver(
    f: Filter, key: ReceiverKey, settings: Settings, time_sigma_s: float | None
) -> None:
    """Add its states, of which only ``time_sigma_s`` may be known."""
    sigmas = dict.fromkeys(_CLOCK_STATES, 0.0)
    if time_sigma_s is None:
        sigmas[states.TIME_OFFSET] = USUAL_TIME_SIGMA_S
        sigmas[states.TIME_DRIFT] = states.TIME_DRIFT_SIGMA
    else:
        sigmas[states.TIME_OFFSET] = time_sigma_s
    if settings.clock != "none":
        sigmas[states.CLOCK_OFFSET] = _ANY_CLOCK_MPS
    if settings.clock in ("auto", "drift"):
        sigmas[states.CLOCK_DRIFT] = settings.clock_drift_sigma_mps2 or _USUAL_DRIFT_MPS2
    walks = {state: state.dynamics.walk if sigma else 0.0 for state, sigma in sigmas.items()}
    if time_sigma_s is not None:
        disciplined_s = _DISCIPLINED_WALK_SHARE * time_sigma_s
        walks[states.TIME_OFFSET] = min(walks[states.TIME_OFFSET], disciplined_s)
    entries = [StateEntry(state, key, walk) for state, walk in walks.items()]
    f.add(entries, np.square(list(sigmas.values())))
    f.receivers[key] = ReceiverRecord()
    _allow_earlier_faults(f, key, settings)


def load_calibration(
    f: Filter, key: ReceiverKey, problem: Problem, inputs: NavigatorInputs
) -> None:
    """Give a new receiver the clock of the user's calibration, aged as the batch fit ages it.

    ``problem`` holds the receiver's first measurement.
    """
    calibration = inputs.calibration
    if calibration is None or key.station is not Station.ROVER:
        return
    moved_s = inputs.settings.time_sigma_s
    unstated = replace(problem, settings=replace(problem.settings, time_sigma_s=None))
    aged = calibrated(unstated, calibration, moved_s)
    for state in (states.TIME_OFFSET, states.TIME_DRIFT):
        if state in aged.correlated:
            prior = aged.priors[state]
            variance = np.sum(aged.correlated[state][0, 0] ** 2) + np.square(prior.sigma)
            f.bank.reset(f.layout.of(state, key), prior.mean, variance)
    oscillator = aged.priors.get(states.CLOCK_OFFSET)
    if oscillator is not None and np.max(oscillator.sigma) < _ANY_CLOCK_MPS:
        reacquire(f, key, float(np.max(oscillator.mean)), float(np.max(oscillator.sigma)))
    f.receivers[key] = replace(f.receivers[key], noise_mps=calibration.noise_mps or 1.0)
    _allow_earlier_faults(f, key, inputs.settings)


def reacquire(f: Filter, key: ReceiverKey, offset_mps: float, sigma_mps: float) -> None:
    """Set a receiver's oscillator anew."""
    f.bank.reset(f.layout.of(states.CLOCK_OFFSET, key), offset_mps, sigma_mps**2)
    f.receivers[key] = replace(f.receivers[key], fused_s=f.time_s, candidates=())
    f.unassociated = ()


def add_candidates(f: Filter, key: ReceiverKey, latest: OffsetCandidates) -> None:
    """Note the offsets that would explain a measurement which the filter has not accepted."""
    record = f.receivers[key]
    oldest_s = latest.time_s - _CANDIDATE_LIFE_S
    kept = [each for each in record.candidates if each.time_s > oldest_s]
    f.receivers[key] = replace(record, candidates=(*kept, latest))


def agreed_offset_mps(
    candidates: tuple[OffsetCandidates, ...], tolerance_mps: float, quorum: float
) -> float | None:
    """The one offset of the last measurement that also explains this share of all of them."""
    latest_mps = candidates[-1].offsets_mps
    explains: list[Floats] = [
        np.any(np.abs(each.offsets_mps[:, None] - latest_mps) < tolerance_mps, axis=0)
        for each in candidates
    ]
    agreed_mps = latest_mps[np.mean(explains, axis=0) >= quorum]
    return float(agreed_mps[0]) if len(agreed_mps) == 1 else None


def learn_noise(f: Filter, pass_key: PassKey, point: PassPoint, count: int) -> None:
    """Estimate the noise from second differences within a pass, independently of the filter.

    The estimate follows their median, by stochastic approximation. ``point`` is the mean of
    ``count`` measurements.
    """
    record = f.passes[pass_key]
    own = [each for each in record.points if each.receiver == point.receiver]
    others = [each for each in record.points if each.receiver != point.receiver]
    f.passes[pass_key] = replace(record, received_s=f.time_s, points=(*others, *own[-1:], point))
    if len(own) < 2:
        return
    first, middle = own
    if not first.time_s < middle.time_s < point.time_s < first.time_s + _NOISE_SPAN_S:
        return
    share = (middle.time_s - first.time_s) / (point.time_s - first.time_s)
    on_line_mps = first.residual_mps + share * (point.residual_mps - first.residual_mps)
    receiver = f.receivers[point.receiver]
    sigma_mps = receiver.noise_mps * math.sqrt((1 + share**2 + (1 - share) ** 2) / count)
    step = max(_NOISE_GAIN / (receiver.noise_samples + _NOISE_HEAD_START), _LEAST_NOISE_STEP)
    if abs(middle.residual_mps - on_line_mps) <= _MEDIAN_SIGMAS * sigma_mps:
        step = -step
    f.receivers[point.receiver] = replace(
        receiver,
        noise_mps=max(receiver.noise_mps * math.exp(step), _LEAST_NOISE_MPS),
        noise_samples=receiver.noise_samples + 1,
    )


def _allow_earlier_faults(f: Filter, key: ReceiverKey, settings: Settings) -> None:
    changes = f.bank.no_changes()
    for row, hypothesis in enumerate(hypotheses_of(settings)):
        if (fault := hypothesis.fault) is not None:
            changes.probability[row] = _EARLIER_FAULT_PROBABILITY
            changes.variance[row, f.layout.of(fault.state, key)] = fault.sigma**2
    f.bank.spawn(changes)
