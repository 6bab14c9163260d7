"""Whether the antenna hears what it should: a weak signal, or a part of the sky that is blocked."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .findings import ReceiverFinding, Symptom
from .sky import ENOUGH_SLOTS, LOWEST_EXPECTED_DEG, Sector, SkyCoverage
from .slots import SLOT_S, listening_slots

# A receiver that hears less than this share of what it should is weak.
_WEAK_SHARE = 0.5
# gr-iridium detects a burst from 18 dB. With a median this near that, many bursts are under it.
_WEAK_SNR_DB = 20.0
# Its manual says that bursts under this have too many bit errors.
_UNDECODABLE_SNR_DB = 16.0
# Enough for a median that one low pass does not decide.
_ENOUGH_ALERTS = 10
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
_MEND_THE_ANTENNA = (
    "Give the antenna a clear view of the sky, and check its cable, its bias voltage and the "
    "radio's gain. A GPS antenna's filter may block 1626 MHz."
)


def median_snr_db(snr_db: Floats) -> float | None:
    known_db = snr_db[np.isfinite(snr_db)]
    return float(np.median(known_db)) if len(known_db) >= _ENOUGH_ALERTS else None


def low_snr(each_snr_db: Floats) -> ReceiverFinding | None:
    snr_db = median_snr_db(each_snr_db)
    if snr_db is None:
        return None
    # A program that writes one ratio for every burst has measured no margin.
    is_constant = np.nanmin(each_snr_db) == np.nanmax(each_snr_db)
    if snr_db >= (_UNDECODABLE_SNR_DB if is_constant else _WEAK_SNR_DB):
        return None
    evidence = (
        f"The ring alerts' median signal-to-noise ratio is {snr_db:.1f} dB, and should be over "
        f"{_WEAK_SNR_DB:.0f} dB."
    )
    return ReceiverFinding(Symptom.WEAK_SIGNAL, evidence, _MEND_THE_ANTENNA)


def sparse_bursts(time_s: Floats) -> ReceiverFinding | None:
    """Some satellite is always up, so this test needs no position and no orbits."""
    burst_slots = np.floor(time_s / SLOT_S).astype(np.int64)
    heard = np.isin(listening_slots(burst_slots), burst_slots)
    silences = np.sum(heard[:-1] & ~heard[1:])
    # One silence is an outage, which is named while it lasts.
    if len(heard) < ENOUGH_SLOTS or heard.mean() >= _WEAK_SHARE or silences < 2:
        return None
    evidence = (
        f"Only {len(time_s):,} bursts were heard in {len(heard) * SLOT_S / 60:,.0f} minutes. A "
        "good antenna hears at least one every 10 s."
    )
    return ReceiverFinding(Symptom.WEAK_SIGNAL, evidence, _MEND_THE_ANTENNA)


def missed_satellites(sky: SkyCoverage) -> ReceiverFinding | None:
    heard = sky.heard[~sky.in_longest_silence]
    if len(heard) < ENOUGH_SLOTS or heard.mean() >= _WEAK_SHARE:
        return None
    evidence = (
        f"Satellites above {LOWEST_EXPECTED_DEG:.0f}° were heard for only "
        f"{sky.heard.mean():.0%} of the time expected."
    )
    return ReceiverFinding(Symptom.WEAK_SIGNAL, evidence, _MEND_THE_ANTENNA)


def blockage(sky: SkyCoverage, sector: Sector) -> ReceiverFinding:
    inside = sky.within(sector)
    evidence = (
        f"{_in_words(sector)}, satellites were heard for {sky.heard[inside].mean():.0%} of the "
        f"time expected, and elsewhere for {sky.heard[~inside].mean():.0%}."
    )
    remedy = "Raise the antenna, or move it away from the obstacle."
    return ReceiverFinding(Symptom.BLOCKED_SKY, evidence, remedy)


def _in_words(sector: Sector) -> str:
    height = "" if sector.top_deg == 90 else f" below {sector.top_deg:.0f}° of elevation"
    if sector.width_deg == 360:
        return f"All around{height}"
    middle_deg = sector.start_deg + sector.width_deg / 2
    direction = _COMPASS[round(middle_deg / 360 * len(_COMPASS)) % len(_COMPASS)]
    end_deg = (sector.start_deg + sector.width_deg) % 360 or 360
    return f"To the {direction} (azimuth {sector.start_deg:.0f}° to {end_deg:.0f}°){height}"
