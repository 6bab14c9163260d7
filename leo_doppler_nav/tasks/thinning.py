"""A sample of very many measurements."""

import numpy as np

from ..arrays import Ints
from ..estimation.sampling import sample
from ..measurements import Measurements

# A fit of this many takes some 150 MB.
MOST_MEASUREMENTS = 20_000


def thinned(measurements: Measurements, most: int = MOST_MEASUREMENTS) -> Measurements:
    """About so many at most, evenly from each satellite."""
    if len(measurements) <= most:
        return measurements
    order = by_satellite_and_time(measurements)
    return measurements[np.sort(order[sample(measurements.norad_id[order], most)])]


def by_satellite_and_time(m: Measurements) -> Ints:
    with np.errstate(all="ignore"):
        band = np.round(np.log(m.carrier_hz), 2)
    return np.lexsort((m.doppler_hz, m.time_s, band, m.norad_id))
