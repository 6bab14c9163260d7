"""GNSS: the mean of an epoch's fixes, one axis at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...gnss import GnssFix
from ...orbits.geodesy import geodetic_to_ecef
from ..bank import BEST
from ..filter import GNSS_MONITORS, INDEPENDENT, NEXT_INDEPENDENT, Filter
from ..fusion import Aid, Linearised
from ..inputs import NavigatorInputs
from ..prediction import odometry_since
from ..records import GNSS
from ..state import GNSS_ERROR, UP, VEHICLE_STATES

# The horizontal 1σ of a receiver that states none, and the least that is believed.
_USUAL_SIGMA_M = 5.0
_LEAST_SIGMA_M = 0.02
# Some drivers write the largest float for "unknown". This says as little, and has a square.
_LARGEST_SIGMA_M = 1e7
# The height is this many times less exact, as all satellites are above.
_VERTICAL_FACTOR = 2.0
# Beside its slow error, a fix has white noise of this share of its 1σ.
_WHITE_SHARE = 0.7
# A receiver smooths its output, so more fixes than these in an epoch average no better.
_MOST_INDEPENDENT_FIXES = 3
# So much of the 1σ may last for hours, as from multipath, and does not average out.
_LASTING_SHARE = 0.7
# If a fix that has been admitted is this many σ from every filter, they are wrong.
_LOST_SIGMAS = 8.0
# They then take the fix as if their 1σ were this many times their error.
_LOST_WIDENING = 10.0
# A position within this distance of the last one repeats it. A driver that converts what it
# repeats leaves rounding errors, and a receiver's own noise is larger.
REPEATED_WITHIN_M = 1e-3
_METRES_PER_DEG = 111e3
_WITHOUT_GNSS = (*GNSS_MONITORS, NEXT_INDEPENDENT, INDEPENDENT)


def sigmas_m(fix: GnssFix) -> Floats:
    """A fix's 1σ on each axis."""
    horizontal_m = _USUAL_SIGMA_M
    if fix.horizontal_sigma_m > 0:
        horizontal_m = min(max(fix.horizontal_sigma_m, _LEAST_SIGMA_M), _LARGEST_SIGMA_M)
    vertical_m = _VERTICAL_FACTOR * horizontal_m
    if fix.vertical_sigma_m > 0:
        vertical_m = min(fix.vertical_sigma_m, _LARGEST_SIGMA_M)
    return np.array([horizontal_m, horizontal_m, vertical_m])


class GnssAid(Aid):
    """Its samples are fixes that have been admitted, on the clock of the measurements."""

    name = GNSS

    def linearise(
        self, f: Filter, samples: list[GnssFix], inputs: NavigatorInputs
    ) -> Iterator[Linearised]:
        fixes = [fix for fix in samples if fix.time_s > f.born_s]
        if not fixes:
            return
        time_s, latitude_deg, longitude_deg, height_m = np.array([fix[:4] for fix in fixes]).T
        has_height = np.isfinite(height_m)
        height_m[~has_height] = f.height_m
        offset_m = f.offset_m(geodetic_to_ecef(latitude_deg, longitude_deg, height_m))
        increment = odometry_since(f, time_s, inputs)
        if increment is not None:
            offset_m[:, UP] += increment.displacement_m[:, UP]
        values_m = offset_m.mean(axis=0)

        ago_s = f.time_s - time_s
        sigma_m = sigmas_m(fixes[-1])
        models, model_of_filter = f.motion_models(increment)
        rows = np.zeros((len(models), 3, f.layout.size))
        rows[..., :VEHICLE_STATES] = [model.position_rows(ago_s).mean(axis=0) for model in models]
        rows[..., GNSS_ERROR] = np.diag(sigma_m)
        white_m2 = (_WHITE_SHARE * sigma_m) ** 2 / min(len(fixes), _MOST_INDEPENDENT_FIXES)
        mean_ago_s = float(ago_s.mean())
        manoeuvre_m2 = f.manoeuvre_variance(mean_ago_s, increment is not None) * mean_ago_s**2 / 3

        for axis in range(3 if has_height.all() else 2):
            variance_m2 = white_m2[axis] if axis == UP else white_m2[axis] + manoeuvre_m2
            jacobian = rows[model_of_filter, axis]
            measurement = Linearised(jacobian, values_m[axis], variance_m2, 0.0, _WITHOUT_GNSS)
            _inflate_if_lost(f, measurement, axis)
            yield measurement
        _note_anchor(f, fixes, float(sigma_m[0]))


def _inflate_if_lost(f: Filter, measurement: Linearised, axis: int) -> None:
    """Our own error must never lock out GNSS that has been admitted."""
    innovations = f.bank.innovations(measurement.jacobian, measurement.value)
    variance_m2 = innovations.variance + measurement.variance
    is_lost = innovations.value**2 > _LOST_SIGMAS**2 * variance_m2
    if not is_lost[f.bank.mixture].all():
        return
    error_m = innovations.value[f.bank.mixture]
    f.bank.inflate([axis], (_LOST_WIDENING * error_m[:, None]) ** 2, f.bank.mixture)


def _note_anchor(f: Filter, fixes: list[GnssFix], sigma_m: float) -> None:
    f.anchor = GNSS
    f.anchored_s = fixes[-1].time_s
    own_sigma_m = math.sqrt(f.bank.covariance[BEST, 0, 0])
    f.bias_m = min(_LASTING_SHARE * sigma_m, max(f.bias_m, own_sigma_m))
    for fix in fixes:
        position_deg = fix.latitude_deg, fix.longitude_deg
        if not _repeats(position_deg, f.last_gnss_deg):
            f.new_gnss_s = fix.time_s
        f.last_gnss_deg = position_deg


def _repeats(position_deg: tuple[float, float], last_deg: tuple[float, float] | None) -> bool:
    if last_deg is None:
        return False
    return math.dist(position_deg, last_deg) * _METRES_PER_DEG < REPEATED_WITHIN_M
