"""Fewer measurements, for a question that does not need them all."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..measurements import Measurements

# A fit of this many takes some 150 MB.
MOST_MEASUREMENTS = 20_000


def thinned(measurements: Measurements, most: int = MOST_MEASUREMENTS) -> Measurements:
    """At most so many, evenly from each satellite."""
    if len(measurements) <= most:
        return measurements
    order = by_satellite_and_time(measurements)
    return measurements[np.sort(order[:: 1 + len(order) // most])]


def by_satellite_and_time(m: Measurements) -> Ints:
    with np.errstate(all="ignore"):
        band = np.round(np.log(m.carrier_hz), 2)
    return np.lexsort((m.doppler_hz, m.time_s, band, m.norad_id))
