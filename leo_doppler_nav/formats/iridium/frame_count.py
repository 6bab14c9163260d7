"""Iridium's count of 90 ms frames as UTC.

The frames run on through leap seconds. The count has 32 bits, so every ten years or so a whole
number of frames is taken off it, which starts an era. Nothing in a frame says which era it is of.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Ints

_FRAME_CS = 9  # in hundredths of a second, as the parser prints its times
_EPOCH_S = 1_399_818_235  # 2014-05-11T14:23:55Z, from which frames are numbered here
# The frames of 2007-03-08T03:50:21Z, of that epoch, and of 2025-02-14T18:14:17Z.
_ERAS = (-0x96000000, 0, 0xE1000000)
# Unix times after the leap seconds since the first era began. Two came before the epoch.
_LEAPS_S = np.array([1_230_768_000, 1_341_100_800, 1_435_708_800, 1_483_228_800])
_LEAPS_BEFORE_EPOCH = 2
# Parsers take off the leap seconds since the epoch, or none, and one version took both off twice.
_PARSERS_LEAPS_S = (0, 1, 2, 4)

# A burst's timestamp is the middle of the symbol after its preamble of 64, at 25,000 a second.
# The first downlink slot follows the simplex slot and four uplink slots, with their guard times.
_FIRST_SLOT_S = (1.0 + 20.32 + 1.24 + 4 * 8.5 + 0.02) / 1e3 + 64.5 / 25_000
_TO_FOURTH_SLOT_S = 3 * 8.38e-3


def printed_frame(printed_s: float) -> int | None:
    """The frame that a parser printed as this time, but for its era; None if there is none.

    A second is no whole number of frames, so the hundredths show how many leap seconds it took off.
    """
    for leaps_s in _PARSERS_LEAPS_S:
        frame, rest = divmod(round(100 * (printed_s + leaps_s - _EPOCH_S)), _FRAME_CS)
        if not rest:
            return frame
    return None


def in_latest_era_s(frame: float) -> float:
    """About when a frame of the latest era was, even if an older parser has numbered it."""
    if frame < _ERAS[-1]:
        frame += _ERAS[-1]
    return _EPOCH_S + frame * _FRAME_CS / 100


def sent_s(frame: Ints, slot: Ints, near_s: Floats) -> Floats:
    """When each burst left its satellite, in the era that puts it nearest to one of ``near_s``."""
    shifts = np.unique(np.subtract.outer(_ERAS, _ERAS))
    counted_s = _EPOCH_S + (frame[:, None] + shifts) * _FRAME_CS / 100
    near_s = np.sort(near_s)
    nearest_s = near_s[np.searchsorted((near_s[1:] + near_s[:-1]) / 2, counted_s)]
    time_s = counted_s[np.arange(len(frame)), np.abs(counted_s - nearest_s).argmin(axis=1)]
    time_s += _FIRST_SLOT_S + slot * _TO_FOURTH_SLOT_S + _LEAPS_BEFORE_EPOCH
    return time_s - np.searchsorted(_LEAPS_S + np.arange(1, len(_LEAPS_S) + 1), time_s, "right")
