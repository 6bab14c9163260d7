"""What the filter held at the end of an epoch: the position, and the receiver's clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..calibration import CalibratedState, Calibration
from ..estimation.overbound import risk_multiples
from ..models import states
from ..settings import Settings
from .estimate import Estimate, estimate_of
from .filter import Filter
from .receivers import CLOCK_STATES
from .state import ReceiverKey, Station

# The 1σ of the timestamps' offset holds out to the tails of the unlikely filters, at this risk.
_TIME_RISK = 1e-5


@dataclass(frozen=True, eq=False)
class ClockMarginal:
    """The mixture's moments of a receiver's ``CLOCK_STATES``, since the filter began."""

    receiver: ReceiverKey
    mean: Floats
    covariance: Floats
    noise_mps: float
    since_s: float


@dataclass(frozen=True, eq=False)
class EpochRecord:
    """The clock is that of the vehicle's first receiver. It is NaN before any Doppler.

    Attributes:
        estimate: With the bounds that hold while no aid has failed. An audit compares this.
        time_sigma_s: Holds for every tuner of the vehicle.
    """

    estimate: Estimate
    time_offset_s: float = math.nan
    time_sigma_s: float = math.inf
    clock: ClockMarginal | None = None

    @classmethod
    def of(cls, f: Filter, settings: Settings) -> EpochRecord:
        estimate = estimate_of(f, settings, trust_aids=True)
        own = [key for key in f.receivers if key.station is Station.ROVER]
        if not own:
            return cls(estimate)
        clock = _clock_marginal(f, own[0])
        offset_s = float(clock.mean[CLOCK_STATES.index(states.TIME_OFFSET)])
        return cls(estimate, offset_s, _time_sigma_s(f, own, offset_s), clock)

    @cached_property
    def calibration(self) -> Calibration | None:
        """The clock's marginal, in the form that a solve or a check takes."""
        clock = self.clock
        if clock is None:
            return None
        time_s = self.estimate.time_s
        sigmas = np.sqrt(np.abs(clock.covariance.diagonal()))
        scale = np.where(sigmas > 0, sigmas, 1.0)
        correlation = np.clip(clock.covariance / np.outer(scale, scale), -1.0, 1.0)
        correlation = (correlation + correlation.T) / 2
        np.fill_diagonal(correlation, 1.0)
        found = tuple(
            CalibratedState(
                name=state.name,
                unit=state.unit,
                value=value,
                sigma=sigma,
                time_s=time_s,
                carrier_hz=clock.receiver.carrier_hz if state is states.CLOCK_OFFSET else 0.0,
                tuner_id=clock.receiver.tuner_id,
            )
            for state, value, sigma in zip(
                CLOCK_STATES, clock.mean.tolist(), sigmas.tolist(), strict=True
            )
        )
        return Calibration(clock.since_s, time_s, clock.noise_mps, found, correlation)


def _clock_marginal(f: Filter, key: ReceiverKey) -> ClockMarginal:
    places = [f.layout.of(state, key)[0] for state in CLOCK_STATES]
    weight = f.bank.weight
    each = f.bank.mean[f.bank.mixture][:, places]
    mean = weight @ each
    apart = each - mean
    covariances = f.bank.covariance[f.bank.mixture][:, places][:, :, places]
    covariance = np.tensordot(weight, covariances, 1) + apart.T * weight @ apart
    return ClockMarginal(key, mean, covariance, f.receivers[key].noise_mps, f.born_s)


def _time_sigma_s(f: Filter, receivers: list[ReceiverKey], offset_s: float) -> float:
    """The 1σ of a Gaussian about the offset that overbounds the mixture."""
    places = [f.layout.of(states.TIME_OFFSET, key)[0] for key in receivers]
    weight = f.bank.weight
    multiple = risk_multiples(weight, weight == weight.max(), _TIME_RISK)
    covered = np.flatnonzero(multiple > 0)
    apart_s = np.abs(f.bank.mean[covered][:, places] - offset_s)
    sigma_s = np.sqrt(np.abs(f.bank.covariance[covered][:, places, places]))
    return float(np.max(apart_s + multiple[covered, None] * sigma_s) / multiple.max())
