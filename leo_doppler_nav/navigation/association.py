"""Which satellite sent each measurement that names none, for a filter that knows where it is."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..estimation.range_rate import dot, line_of_sight
from ..limits import HORIZON_DEG
from ..measurements import Measurements
from ..models import states
from ..models.observations import prepare
from ..models.problem import Problem
from ..orbits.catalog import Catalog
from ..orbits.frames import DAY_S
from . import receivers
from .filter import Filter
from .inputs import NavigatorInputs
from .records import OffsetCandidates
from .state import UP, ReceiverKey, Station

# With more satellites in view than this, one of them fits any measurement.
_MOST_IN_VIEW = 40
# The catalogue is screened this often, for a place rounded to 100 km, down to this elevation.
_SCREEN_S = 120.0
_SCREEN_DIGITS = -5
_SCREEN_DEG = -12.0
# The gate admits a step of the oscillator or the timestamps.
_GATE_MPS = 400.0
# The second best satellite must be twice as far off as the best, and this much more.
_MARGIN_MPS = 100.0
# To acquire an oscillator, so many measurements over so long must agree on its offset: this share
# of them, to within this.
_ACQUIRING_MEASUREMENTS = 12
_ACQUIRING_S = 60.0
_QUORUM = 0.75
_AGREEMENT_MPS = 150.0
# A satellite that is not in the catalogue is followed through so many measurements, over so long.
_MOST_UNASSOCIATED = 24
_UNASSOCIATED_S = 28.0
# Its curve may bend this fast, and be this noisy.
_BEND_MPS3 = 0.6
_CURVE_NOISE_MPS = 10.0
# Two points give a slope if one is this many times as old as the other.
_AGE_RATIO = 1.4


def associated(f: Filter, measurements: Measurements, inputs: NavigatorInputs) -> Measurements:
    """The measurements, with the satellite of each where only one fits."""
    unlabelled = np.flatnonzero((measurements.norad_id == 0) & ~measurements.has_state)
    if not len(unlabelled):
        return measurements
    place_m = tuple(np.round(f.origin_m, _SCREEN_DIGITS).tolist())
    period = round(f.time_s / _SCREEN_S)
    in_view = _in_view(inputs.catalog, place_m, period, inputs.settings.max_orbit_age_days)
    if not 0 < len(in_view) <= _MOST_IN_VIEW:
        return measurements
    norad_id = measurements.norad_id.copy()
    for index in unlabelled.tolist():
        norad_id[index] = _satellite_of(f, measurements[index : index + 1], in_view, inputs)
    return replace(measurements, norad_id=norad_id)


def _satellite_of(f: Filter, one: Measurements, in_view: Ints, inputs: NavigatorInputs) -> int:
    """0 unless just one satellite fits."""
    key = receivers.receiver_key(f, Station.ROVER, int(one.tuner_id[0]), float(one.carrier_hz[0]))
    if key not in f.receivers:
        if len(f.receivers) >= receivers.MOST_RECEIVERS:
            return 0
        _open_receiver(f, key, replace(one, norad_id=in_view[:1]), inputs)
    time_s = float(one.time_s[0])
    rate_mps = float(one.range_rate_mps[0])
    offsets_mps = _offsets_mps(f, key, time_s, rate_mps, in_view, inputs.catalog)
    if not receivers.is_tracked(f, key):
        _acquire(f, key, OffsetCandidates(time_s, offsets_mps[np.isfinite(offsets_mps)]))
    [clock] = f.layout.of(states.CLOCK_OFFSET, key)
    if f.receivers[key].fused_s == -math.inf:
        return 0

    innovations_mps = np.abs(offsets_mps - f.best[clock])
    best_mps, second_mps = np.sort(np.append(innovations_mps, np.inf))[:2]
    is_other = best_mps > _GATE_MPS or _continues(f.unassociated, time_s, rate_mps)
    if is_other and receivers.is_tracked(f, key):
        f.unassociated = (*f.unassociated, (time_s, rate_mps))[-_MOST_UNASSOCIATED:]
        return 0
    if best_mps < _GATE_MPS and second_mps > 2 * best_mps + _MARGIN_MPS:
        return int(in_view[innovations_mps.argmin()])
    return 0


def _open_receiver(f: Filter, key: ReceiverKey, one: Measurements, inputs: NavigatorInputs) -> None:
    """A calibration's clock does not depend on which satellite the measurement names."""
    settings = inputs.settings
    receivers.open_receiver(f, key, settings, settings.time_sigma_s)
    if inputs.calibration is not None:
        observations = prepare(one, inputs.catalog, settings)[0]
        if len(observations):
            receivers.load_calibration(f, key, Problem.of(observations, settings), inputs)


def _acquire(f: Filter, key: ReceiverKey, latest: OffsetCandidates) -> None:
    """Set the oscillator once just one offset explains the receiver's last minute."""
    earlier = f.receivers[key].candidates
    spacing_s = _ACQUIRING_S / _ACQUIRING_MEASUREMENTS / 2
    if not len(latest.offsets_mps) or (earlier and latest.time_s - earlier[-1].time_s <= spacing_s):
        return
    receivers.add_candidates(f, key, latest)
    candidates = f.receivers[key].candidates
    span_s = latest.time_s - candidates[0].time_s
    if len(candidates) < _ACQUIRING_MEASUREMENTS or span_s < _ACQUIRING_S:
        return
    offset_mps = receivers.agreed_offset_mps(candidates, _AGREEMENT_MPS, _QUORUM)
    if offset_mps is not None:
        receivers.reacquire(f, key, offset_mps, _AGREEMENT_MPS)


def _continues(earlier: tuple[tuple[float, float], ...], time_s: float, rate_mps: float) -> bool:
    """Whether a measurement lies on the line through two unassociated ones.

    The curve of a satellite that is not in the catalogue crosses the curves of those that are.
    """
    earlier_s, earlier_mps = np.reshape(earlier, (-1, 2)).T
    ago_s = time_s - earlier_s
    older, newer = np.nonzero((ago_s[:, None] > _AGE_RATIO * ago_s) & (ago_s > 0))
    slope_mps2 = (earlier_mps[newer] - earlier_mps[older]) / (ago_s[older] - ago_s[newer])
    residual_mps = np.abs(earlier_mps[newer] + slope_mps2 * ago_s[newer] - rate_mps)
    tolerance_mps = _CURVE_NOISE_MPS + _BEND_MPS3 * ago_s[older] * ago_s[newer] / 2
    return bool(np.any((residual_mps < tolerance_mps) & (ago_s[older] < _UNASSOCIATED_S)))


@lru_cache(maxsize=2)
def _in_view(catalog: Catalog, place_m: tuple[float, ...], period: int, oldest_days: float) -> Ints:
    """The satellites that may be above the horizon within a period."""
    numbers = catalog.norad_ids
    time_s = period * _SCREEN_S
    found = catalog.states(numbers, np.full(len(numbers), time_s), rough=True)
    sight_m = found.position_m - place_m
    with np.errstate(invalid="ignore"):
        sine = sight_m @ place_m / np.sqrt(dot(sight_m, sight_m)) / math.hypot(*place_m)
        is_old = np.abs(found.epoch_s - time_s) > oldest_days * DAY_S
        is_precise = ~np.isnan(found.sigma_m[:, 0])
        return numbers[(sine > math.sin(math.radians(_SCREEN_DEG))) & (is_precise | ~is_old)]


def _offsets_mps(
    f: Filter, key: ReceiverKey, time_s: float, rate_mps: float, in_view: Ints, catalog: Catalog
) -> Floats:
    """The oscillator's offset if each satellite had sent it; infinite for one that has set."""
    [time_offset_s] = f.best[f.layout.of(states.TIME_OFFSET, key)]
    found = catalog.states(in_view, np.full(len(in_view), time_s + time_offset_s), rough=True)
    moving_mps = f.velocity_mps @ f.axes[:2]
    predicted_mps, direction, _ = line_of_sight(
        found.position_m - f.origin_m, found.velocity_mps - moving_mps
    )
    has_risen = direction @ f.axes[UP] > math.sin(math.radians(HORIZON_DEG))
    return np.where(has_risen, rate_mps - predicted_mps, np.inf)
