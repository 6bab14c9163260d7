"""What the filter held at the end of an epoch: the position, and the timestamps' offset."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..estimation.overbound import risk_multiples
from ..models import states
from ..settings import Settings
from .estimate import Estimate, estimate_of
from .filter import Filter
from .solutions import FilterSolutions, solutions_of
from .state import Station

# The 1σ of the timestamps' offset holds out to the tails of the unlikely filters, at this risk.
_TIME_RISK = 1e-5


@dataclass(frozen=True, eq=False)
class EpochRecord:
    """The offset is that of the vehicle's first receiver. It is NaN before any Doppler.

    Attributes:
        time_sigma_s: That of a Gaussian which overbounds the offsets of all the vehicle's tuners.
    """

    solutions: FilterSolutions
    time_offset_s: float = math.nan
    time_sigma_s: float = math.inf

    @classmethod
    def of(cls, f: Filter, settings: Settings) -> EpochRecord:
        solutions = solutions_of(f, settings, trust_aids=True)
        own = [key for key in f.receivers if key.station is Station.ROVER]
        if not own:
            return cls(solutions)
        places = [f.layout.of(states.TIME_OFFSET, key)[0] for key in own]
        weight = f.bank.weight
        each_s = f.bank.mean[f.bank.mixture, places]
        sigma_s = np.sqrt(np.abs(f.bank.covariance[f.bank.mixture, places, places]))
        offset_s = float(weight @ each_s[:, 0])
        multiple = risk_multiples(weight, weight == weight.max(), _TIME_RISK)
        reach_s = np.abs(each_s - offset_s) + multiple[:, None] * sigma_s
        return cls(solutions, offset_s, float(reach_s[multiple > 0].max() / multiple.max()))

    @cached_property
    def estimate(self) -> Estimate:
        """With the bounds that hold while no aid has failed. An audit compares this."""
        return estimate_of(self.solutions)
