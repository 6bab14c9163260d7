"""UT1 and polar motion from the IERS's daily tables."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from astropy_iers_data import IERS_A_FILE

from ..arrays import Floats
from .frames import DAY_S, UNIX_EPOCH_MJD

UNKNOWN_UT1_SIGMA_S = 0.35  # UT1 − UTC stays within 0.9 s
_TIDES_SIGMA_S = 5e-5  # what daily values leave out
# MJD, UT1 − UTC, its error and the pole's x and y in a line of finals2000A.all
_COLUMNS = ((7, 15), (58, 68), (68, 78), (18, 27), (37, 46))
_UT1_FLAG_COLUMN = 57

log = logging.getLogger(__name__)


class Orientation(NamedTuple):
    """The Earth's orientation at N times. ``pole_arcsec`` is N×2, x and y."""

    ut1_utc_s: Floats
    ut1_sigma_s: Floats
    pole_arcsec: Floats
    tabulated: np.ndarray


@dataclass(frozen=True, eq=False)
class EarthTable:
    """A row for each day: MJD, UT1 − UTC and its 1σ in seconds, the pole's x and y in arcseconds.

    The days ascend, and some may be missing.
    """

    days: Floats
    norad_id: ClassVar[int] = 0  # it comes with orbits, but is of no satellite

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EarthTable) and np.array_equal(self.days, other.days)

    def merged(self, newer: EarthTable) -> EarthTable:
        """The days of both, with the newer table's values for those that they share."""
        days = np.concatenate([newer.days, self.days])
        return EarthTable(days[np.unique(days[:, 0], return_index=True)[1]])

    @property
    def leaps(self) -> tuple[Floats, Floats]:
        """The Unix times at which UT1 − UTC jumps by a leap second, and the jumps."""
        step, jump_s = np.diff(self.days[:, :2], axis=0).round().T
        leap = (step == 1) & (jump_s != 0)
        return (self.days[1:, 0][leap] - UNIX_EPOCH_MJD) * DAY_S, jump_s[leap]

    def at(self, time_s: Floats, covered_at_s: Floats | None = None) -> Orientation:
        """Values interpolated between days. Outside the table, UT1 is UTC and the pole is still.

        ``covered_at_s`` decides by another time what is outside, so that no pass has a step.
        """
        known, mjd = self.days[:, 0], time_s / DAY_S + UNIX_EPOCH_MJD
        deciding = mjd if covered_at_s is None else covered_at_s / DAY_S + UNIX_EPOCH_MJD
        first = np.clip(np.searchsorted(known, deciding, "right") - 1, 0, len(known) - 2)
        tabulated = (known[first] <= deciding) & (known[first + 1] >= deciding)
        tabulated &= (known[first + 1] - known[first] < 1.5) & (np.abs(mjd - deciding) < 1)
        first = np.clip(np.searchsorted(known, mjd, "right") - 1, 0, len(known) - 2)
        change = self.days[first + 1] - self.days[first]
        change[:, 1] -= change[:, 1].round()  # a leap second comes at the day's end
        share = np.clip((mjd - known[first]) / change[:, 0], 0, 1)
        values = (self.days[first] + share[:, None] * change) * tabulated[:, None]
        sigma_s = np.where(tabulated, np.hypot(values[:, 2], _TIDES_SIGMA_S), UNKNOWN_UT1_SIGMA_S)
        return Orientation(values[:, 1], sigma_s, values[:, 3:], tabulated)

    def staleness(self, time_s: Floats) -> str | None:
        """A sentence with the remedy if the table, or a part of it, ends before some times."""
        known = self.days[:, 0]
        mjd = time_s[np.isfinite(time_s)] / DAY_S + UNIX_EPOCH_MJD
        mjd = mjd[mjd > known[0]]
        before = np.searchsorted(known, mjd) - 1
        after = np.minimum(before + 1, len(known) - 1)
        ends = known[before][(known[after] - known[before] != 1) & (known[after] != mjd)]
        if not len(ends):
            return None
        end = np.datetime64(int(ends.min() - UNIX_EPOCH_MJD), "D")
        return (
            f"The Earth orientation table ends on {end}, before the data, so the longitude may be "
            "160 m off (1σ); run `pip install -U astropy-iers-data`, or give the IERS's "
            "finals2000A.all with the orbits."
        )

    def warn_if_too_old(self, time_s: Floats) -> None:
        """Say once that some times lie after the table's end."""
        if sentence := self.staleness(time_s):
            _warn_once(sentence)


@cache
def installed_table() -> EarthTable:
    """The table of the astropy-iers-data package, with its year of predictions."""
    width = max(end for _, end in _COLUMNS)
    lines = np.array(Path(IERS_A_FILE).read_bytes().splitlines(), dtype=f"S{width}")
    characters = lines.view("S1").reshape(-1, width)
    characters = characters[np.isin(characters[:, _UT1_FLAG_COLUMN], [b"I", b"P"])]
    columns = [characters[:, a:b].copy().view(f"S{b - a}").astype(float) for a, b in _COLUMNS]
    return EarthTable(np.hstack(columns))


@cache
def _warn_once(sentence: str) -> None:
    log.warning("%s", sentence)
