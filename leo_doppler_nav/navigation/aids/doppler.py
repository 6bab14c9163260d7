"""The Doppler: for each receiver and pass, the mean of an epoch's range rates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints, evenly_spaced, groups
from ...measurements import Measurements
from ...models import faults, states
from ...models.observations import Observations, prepare
from ...models.problem import Problem
from ...positioning.gating import OUTLIER_SPAN_MPS
from ...settings import Settings
from .. import receivers
from ..association import associated
from ..bank import BEST, EXCLUDING_SIGMAS
from ..broadcast_paths import note_positions, on_their_paths
from ..filter import Filter
from ..fusion import Aid, Fused, Linearised
from ..inputs import BaseReceiver, NavigatorInputs
from ..passes import MOST_PASSES, open_pass
from ..prediction import odometry_since
from ..range_rates import Arc, RangeRates, curvature_variance, linearise_range_rates
from ..records import DOPPLER, OffsetCandidates, PassPoint
from ..state import BaseKey, PassKey, ReceiverKey, StateEntry, Station

# One measurement in twenty may be false, and anywhere in the Doppler's range.
_OUTLIER_DENSITY = 0.05 / OUTLIER_SPAN_MPS
# Within an epoch, one that is this many median deviations off is left out of the mean.
_OUTLIER_DEVIATIONS = 6.0
# An epoch keeps about this many measurements. More would hardly change their means.
_MOST_IN_AN_EPOCH = 64
# Carriers are of one band if their logarithms round to the same multiple of this.
_BAND_WIDTH = 0.2
# With a prior of the transmitter's offset as wide as this, each track has a constant of its own.
_FREE_OFFSET_MPS = 1e3
# So many rejected measurements in a row must agree on a new frequency of the oscillator. A filter
# that simply allowed such a jump would also follow a clock that is minutes off, a few at a time.
_AGREEING_MEASUREMENTS = 4
# An innovation of this many σ is a surprise. So many of those are remembered.
_SURPRISE_SIGMAS = 6.0
_MOST_SURPRISES = 64


class DopplerAid(Aid):
    """Its samples are ``Measurements`` of one epoch each."""

    def __init__(self, *, of_base: bool) -> None:
        self.station = Station.BASE if of_base else Station.ROVER
        self.name = Station.BASE.value if of_base else DOPPLER

    def with_sample(self, samples: list[Measurements], sample: Measurements) -> list[Measurements]:
        samples = [*samples, sample]
        if sum(map(len, samples)) <= 2 * _MOST_IN_AN_EPOCH:
            return samples
        every = Measurements.concatenate(samples)
        order = np.lexsort((every.time_s, every.norad_id))
        return [every[order[evenly_spaced(len(every), _MOST_IN_AN_EPOCH)]]]

    def linearise(
        self, f: Filter, samples: list[Measurements], inputs: NavigatorInputs
    ) -> Iterator[Linearised]:
        base = inputs.base if self.station is Station.BASE else None
        if not samples or (self.station is Station.BASE and base is None):
            return
        settings = inputs.settings if base is None else base.settings
        measurements = samples[0] if len(samples) == 1 else Measurements.concatenate(samples)
        if base is None:
            if measurements.time_s.min(initial=math.inf) <= f.born_s:
                # The fix that the filter has started from holds these already.
                measurements = measurements[measurements.time_s > f.born_s]
            measurements = associated(f, measurements, inputs)
            note_positions(f, measurements, inputs)
        if not len(measurements):
            return
        measurements = on_their_paths(f, measurements)
        observations = prepare(measurements, inputs.catalog, settings)[0]
        if not len(observations):
            return
        arcs = list(self._arcs(f, observations, measurements, settings, inputs))
        if not arcs:
            return

        increment = None
        if base is None:
            increment = odometry_since(f, observations.time_s, inputs)
        else:
            _place_base(f, base)
        station_m = None if base is None else base.ecef_m
        rates = linearise_range_rates(f, observations, arcs, increment, settings, station_m)
        for arc in arcs:
            index = _usable(f, rates, arc.rows, settings)
            if not len(index):
                continue
            time_s = float(observations.time_s[index].mean())
            point = PassPoint(arc.receiver, time_s, float(rates.residual_mps[index].mean()))
            receivers.learn_noise(f, arc.pass_key, point, len(index))
            variance = _noise_variance(f, arc.receiver, observations.sigma_mps[index], settings)
            variance += curvature_variance(f, arc, rates.curvature[index[0]])
            if base is None:
                variance += f.manoeuvre_variance(f.time_s - time_s, increment is not None)
                sine = math.sin(math.radians(rates.elevation_deg[index[0]]))
                variance += sine**2 * f.climb_variance(f.time_s - time_s)
            jacobian = rates.jacobian[:, index].mean(axis=1)[rates.model_of_filter]
            value_mps = float(rates.value_mps[index].mean())
            yield Linearised(jacobian, value_mps, variance, _OUTLIER_DENSITY, source=arc.receiver)

    def respond(self, f: Filter, measurement: Linearised, fused: Fused) -> None:
        """Keep track of the receiver, and re-acquire one that is at another frequency."""
        key = measurement.source
        assert isinstance(key, ReceiverKey)
        record = f.receivers[key]
        if abs(fused.innovation) > _SURPRISE_SIGMAS * fused.sigma:
            surprises_s = (*record.surprises_s, f.time_s)[-_MOST_SURPRISES:]
            record = replace(record, surprises_s=surprises_s)
        if fused.accepted:
            f.receivers[key] = replace(record, fused_s=f.time_s, candidates=())
            return
        f.receivers[key] = record
        offset_mps = f.best[f.layout.of(states.CLOCK_OFFSET, key)] + fused.innovation
        receivers.add_candidates(f, key, OffsetCandidates(f.time_s, offset_mps))
        latest = f.receivers[key].candidates[-_AGREEING_MEASUREMENTS:]
        if len(latest) < _AGREEING_MEASUREMENTS:
            return
        # The tolerance is on the difference of two measurements.
        tolerance_mps = EXCLUDING_SIGMAS * math.sqrt(2) * fused.sigma
        agreed_mps = receivers.agreed_offset_mps(latest, tolerance_mps, quorum=1.0)
        if agreed_mps is not None:
            receivers.reacquire(f, key, agreed_mps, receivers.REACQUIRED_SIGMA_MPS)

    def _arcs(
        self,
        f: Filter,
        observations: Observations,
        measurements: Measurements,
        settings: Settings,
        inputs: NavigatorInputs,
    ) -> Iterator[Arc]:
        """Open the receivers and passes that are new, as far as there is room for them."""
        track_id = measurements.track_id[observations.index]
        for _, index in groups(observations.arc_id * (1 + track_id.max()) + track_id):
            first = index[0]
            given = observations.index[first]
            tuner_id = int(measurements.tuner_id[given])
            carrier_hz = float(observations.carrier_hz[first])
            receiver = receivers.receiver_key(f, self.station, tuner_id, carrier_hz)
            key = _pass_key(observations, first, int(track_id[first]), receiver, settings)
            if key is None or (key not in f.passes and len(f.passes) >= MOST_PASSES):
                continue
            if receiver not in f.receivers:
                if len(f.receivers) >= receivers.MOST_RECEIVERS:
                    continue
                stated_s = float(measurements.time_sigma_s[given])
                if settings.time_sigma_s is None and stated_s >= 0:
                    # Broadcast time has dated these, which is better than any calibration.
                    receivers.open_receiver(f, receiver, settings, stated_s)
                else:
                    receivers.open_receiver(f, receiver, settings, settings.time_sigma_s)
                    problem = _problem(observations[index[:1]], settings)
                    receivers.load_calibration(f, receiver, problem, inputs)
            if key not in f.passes:
                open_pass(f, key, _problem(observations[index[:1]], settings))
            yield Arc(index, receiver, key)


def _problem(observations: Observations, settings: Settings) -> Problem:
    """The paper's profile has no orbit errors, without which a filter cannot run for long."""
    if settings.profile == "paper":
        settings = replace(settings, profile="auto")
    return Problem.of(observations, settings)


def _pass_key(
    observations: Observations, first: int, track_id: int, receiver: ReceiverKey, settings: Settings
) -> PassKey | None:
    """None for measurements with neither a satellite nor a track."""
    norad_id = int(observations.norad_id[first])
    if norad_id and (settings.transmitter_offset_sigma_mps or 0.0) <= _FREE_OFFSET_MPS:
        track_id = 0
    if not (norad_id or track_id):
        return None
    epoch_s = float(np.nan_to_num(observations.epoch_s[first]))
    band = round(math.log(receiver.carrier_hz) / _BAND_WIDTH)
    return PassKey(norad_id, epoch_s, band, track_id)


def _place_base(f: Filter, base: BaseReceiver) -> None:
    """Estimate the error of its position, which may be large unless its accuracy is stated."""
    sigma_m = base.settings.base_sigma_m
    if sigma_m is None:
        sigma_m = faults.MISPLACED_BASE.sigma
    key = BaseKey(tuple(base.ecef_m.tolist()), sigma_m)
    if key in f.layout.by_key:
        return
    f.marginalise({each for each in f.layout.by_key if isinstance(each, BaseKey)})
    f.add([StateEntry(states.BASE_POSITION, key)] * 3, np.full(3, sigma_m**2))


def _usable(f: Filter, rates: RangeRates, index: Ints, settings: Settings) -> Ints:
    """Those of an arc that are above the mask, less any false burst that would spoil the mean."""
    index = index[rates.elevation_deg[index] > settings.elevation_mask_deg]
    if len(index) < 3:
        return index
    predicted_mps = rates.jacobian[rates.model_of_filter[BEST], index] @ f.best
    innovation_mps = rates.value_mps[index] - predicted_mps
    deviation_mps = np.abs(innovation_mps - np.median(innovation_mps))
    return index[deviation_mps <= _OUTLIER_DEVIATIONS * np.median(deviation_mps)]


def _noise_variance(
    f: Filter, receiver: ReceiverKey, stated_mps: Floats, settings: Settings
) -> Floats | float:
    """That of the measurements' mean. Each is as noisy as stated, or as estimated if more so."""
    stated_mps = np.where(np.isnan(stated_mps), settings.sigma_mps or 0.0, stated_mps)
    sigma_mps = np.maximum(stated_mps, f.receivers[receiver].noise_mps)
    return float(np.mean(sigma_mps**2)) / len(sigma_mps)
