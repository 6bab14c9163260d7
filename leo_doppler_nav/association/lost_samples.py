"""The rate at which timestamps fall behind, when they count samples and some are lost.

At 1% the passes of twenty minutes are 12 s out of step, and fit no satellites. The search finds the
rate as one more state, from timestamps that are stretched by a typical one.
"""

from __future__ import annotations

from dataclasses import replace

from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..settings import Settings
from .identify import Finding, Identifier

# Rates from 0 to 3% are within 1.5σ of the typical one.
_TYPICAL_RATE = 0.015
RATE_SIGMA = 0.01
# The rate is searched for in this much of the recording, at whose end 1.5% is 27 s.
_SEARCHED_S = 1800.0
# NTP slews a clock by half as much, and the usual search follows that.
_LEAST_RATE = 1e-3
# Two passes fit some pair of satellites with some rate.
_LEAST_PASSES = 3


def may_lose_samples(identifier: Identifier, finding: Finding | None) -> bool:
    """Whether a search for the rate is worth its cost, after the usual one gave this finding."""
    if identifier.passes < _LEAST_PASSES:
        return False
    if finding is None or not finding.plausible or finding.unmatched:
        return True
    return abs(identifier.time_drift_at(finding, RATE_SIGMA)) > _LEAST_RATE


def loss_rate(measurements: Measurements, catalog: Catalog, settings: Settings) -> float | None:
    """The seconds lost for each one counted, or None if no such rate makes satellites fit.

    The measurements are distinct and in order of time. The best position may be under the wrong
    plane, where the rate is about the same, so search again at this rate.
    """
    early = measurements[measurements.time_s < measurements.time_s[0] + _SEARCHED_S]
    finding = stretched_identifier(early, _TYPICAL_RATE, catalog, settings).search()
    if finding is None or not finding.plausible:
        return None
    rate = (1 + _TYPICAL_RATE) * (1 + finding.best.receiver.time_drift) - 1
    return rate if abs(rate) > _LEAST_RATE else None


def stretched_identifier(
    measurements: Measurements, rate: float, catalog: Catalog, settings: Settings
) -> Identifier:
    """For timestamps that have fallen behind at about this rate since the first."""
    lag_s = rate * (measurements.time_s - measurements.time_s[0])
    stretched = replace(measurements, time_s=measurements.time_s + lag_s)
    return Identifier(stretched, catalog, replace(settings, time_sigma_s=None), RATE_SIGMA)
