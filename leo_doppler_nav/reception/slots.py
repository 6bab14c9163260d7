"""Time in slots, in each of which a healthy receiver hears every Iridium satellite that is high."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Ints
from ..formats.times import UNIX_RANGE_S
from ..measurements import Measurements

# A beam has a ring alert every 4.32 s, so a slot has four even if no other beam is heard.
SLOT_S = 20.0
# A longer silence is taken for a receiver that was switched off.
SWITCHED_OFF_S = 600.0
_IRIDIUM_BAND_HZ = (1616e6, 1626.5e6)


def is_iridium(measurements: Measurements) -> Bools:
    """Those in Iridium's band, as only there is it known what should be heard.

    Those that state their satellite's position are left out: a solve hardly reads their times, so
    nothing has checked those, and the paper's are not even seconds.
    """
    low_hz, high_hz = _IRIDIUM_BAND_HZ
    in_band = (measurements.carrier_hz >= low_hz) & (measurements.carrier_hz <= high_hz)
    return in_band & ~measurements.has_state & (np.abs(measurements.time_s) < UNIX_RANGE_S[1])


def listening_slots(burst_slots: Ints) -> Ints:
    """The slots in which the receiver was on, ascending. The last is not over, so not given."""
    heard = np.unique(burst_slots)
    steps = np.diff(heard)
    steps[steps * SLOT_S > SWITCHED_OFF_S] = 1
    within_step = np.arange(steps.sum()) - np.repeat(np.cumsum(steps) - steps, steps)
    return np.asarray(np.repeat(heard[:-1], steps) + within_step)
