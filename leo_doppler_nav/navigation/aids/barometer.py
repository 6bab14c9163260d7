"""The barometer: the mean of an epoch's pressures, as a height with an unknown offset."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...formats.pressures import Pressure, pressure_altitude_m
from ...solution import in_words
from ..bank import BEST, CONSERVATIVE
from ..filter import Filter
from ..fusion import Aid, Fused, Linearised
from ..inputs import NavigatorInputs
from ..records import BAROMETER, GNSS
from ..state import CLIMB, PRESSURE_ERROR, UP
from .height import WRONG_HEIGHT_DENSITY

_NOISE_M = 2.0
# While GNSS is this recent, it tells the barometer's offset to the conservative filter too.
_BESIDE_GNSS_S = 5.0
# It is tested every epoch, so only a large error is no chance.
_FAILS_AT_SIGMAS = 5.0
# A smaller step of the offset is common in a manoeuvre, and is mended in silence.
_NOTABLE_STEP_M = 50.0


class BarometerAid(Aid):
    name = BAROMETER

    def linearise(
        self, f: Filter, samples: list[Pressure], inputs: NavigatorInputs
    ) -> Iterator[Linearised]:
        if not samples:
            return
        time_s, pressure_pa = np.mean(samples, axis=0).tolist()
        height_m = float(pressure_altitude_m(pressure_pa))
        jacobian = np.zeros(f.layout.size)
        jacobian[UP] = 1.0
        ago_s = f.time_s - time_s
        jacobian[CLIMB] = -ago_s
        jacobian[PRESSURE_ERROR] = 1.0
        beside_gnss = f.time_s - f.aid(GNSS).fused_s < _BESIDE_GNSS_S
        if not beside_gnss:
            _allow_climb(f)
        yield Linearised(
            jacobian,
            height_m - f.height_m,
            _NOISE_M**2 + f.climb_variance(ago_s) * ago_s**2 / 3,
            WRONG_HEIGHT_DENSITY,
            ignored_by=() if beside_gnss else (CONSERVATIVE,),
            fails_at_sigmas=None if beside_gnss else _FAILS_AT_SIGMAS,
        )

    def respond(self, f: Filter, measurement: Linearised, fused: Fused) -> None:
        """A door or a rotor may have changed the offset, so the next reading sets it anew."""
        is_tested = measurement.fails_at_sigmas is not None
        if fused.accepted and not is_tested:
            f.record(self.name, fault="", fault_size=0.0)
        if fused.accepted or (is_tested and f.aid(self.name).fault):
            return
        f.bank.inflate([PRESSURE_ERROR], fused.innovation**2)
        if abs(fused.innovation) > _NOTABLE_STEP_M:
            remark = f"its offset has stepped by {in_words(abs(fused.innovation))}"
            f.record(self.name, remark=remark, remarked_s=f.time_s)


def _allow_climb(f: Filter) -> None:
    """The conservative filter does without the barometer, but allows for a climb that it shows."""
    apart_mps = f.bank.mean[BEST, CLIMB] - f.bank.mean[CONSERVATIVE, CLIMB]
    lacking = apart_mps**2 - f.bank.covariance[CONSERVATIVE, CLIMB, CLIMB]
    f.bank.inflate([CLIMB], max(lacking, 0.0), CONSERVATIVE)
