"""The paths that the filter places through Iridium's broadcast positions, one for each pass.

A path only says where to linearise. The pass's states are its perturbations, which
``aids/broadcast.py`` then measures with the same positions.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats, groups
from ..measurements import Measurements
from ..models import states
from ..models.priors import USUAL_TIME_SIGMA_S
from ..orbits.arc_elements import ElementsOnPath, elements_on_path
from ..orbits.arcs import IN_SERVICE_SIGMAS, OWN_ERRORS, SPARE_SIGMAS, ArcFit, OrbitArc
from ..orbits.element_errors import SHARED_GROWTH
from ..orbits.iridium import SPEED_MPS, is_in_orbit
from ..orbits.perturbations import Perturbation
from .bank import BEST
from .filter import Filter
from .inputs import NavigatorInputs
from .receivers import receiver_key
from .records import BroadcastPosition, BroadcastRecord, PathPrior
from .state import ReceiverKey, Station

# The pass's bias outweighs the noise long before a position each second would tell.
_LEAST_SPACING_S = 4.0
# A path is placed from at most so many positions, the latest.
_MOST_WAITING = 12
# Near the poles it takes longer to find the node this well. Further off, the model is not linear.
_LARGEST_NODE_SIGMA_M = 15e3
# Elements give the phase if they agree with the filter's clock within so many σ.
_AGREEING_SIGMAS = 4.0


def note_positions(f: Filter, measurements: Measurements, inputs: NavigatorInputs) -> None:
    """Queue the rover's positions, and place a path through those of each new pass."""
    located = measurements[is_in_orbit(measurements.broadcast_position_m) & ~measurements.has_state]
    for norad_id, rows in groups(located.norad_id):
        if norad_id <= 0:
            continue
        record = f.broadcasts.get(norad_id, BroadcastRecord())
        for row in rows[np.argsort(located.time_s[rows])].tolist():
            time_s = float(located.time_s[row])
            if time_s - record.latest_s < _LEAST_SPACING_S:
                continue
            tuner_id = int(located.tuner_id[row])
            receiver = receiver_key(f, Station.ROVER, tuner_id, float(located.carrier_hz[row]))
            position_m = located.broadcast_position_m[row]
            position = BroadcastPosition(receiver, time_s, time_s - record.latest_s, position_m)
            waiting = (*record.waiting, position)[-_MOST_WAITING:]
            record = replace(record, waiting=waiting, latest_s=time_s)
        if record.prior is None:
            record = replace(record, prior=_path_prior(f, norad_id, record.waiting, inputs))
        f.broadcasts[norad_id] = record


def on_their_paths(f: Filter, measurements: Measurements) -> Measurements:
    """The measurements with the states of their satellites' paths, and without the positions."""
    if not f.broadcasts and np.isnan(measurements.broadcast_position_m).all():
        return measurements
    position_m = measurements.satellite_position_m.copy()
    velocity_mps = measurements.satellite_velocity_mps.copy()
    for norad_id, rows in groups(measurements.norad_id):
        record = f.broadcasts.get(norad_id)
        if record is not None and record.prior is not None:
            time_s = measurements.time_s[rows]
            position_m[rows], velocity_mps[rows] = record.prior.path.states(time_s)
    return replace(
        measurements,
        satellite_position_m=position_m,
        satellite_velocity_mps=velocity_mps,
        broadcast_position_m=np.full((len(measurements), 3), np.nan),
    )


def _path_prior(
    f: Filter, norad_id: int, positions: tuple[BroadcastPosition, ...], inputs: NavigatorInputs
) -> PathPrior | None:
    """None while the positions do not place a path well enough."""
    if not positions:
        return None
    offset_s, offset_sigma_s = _time_offset_s(f, positions[-1].receiver, inputs)
    time_s = offset_s + np.array([each.time_s for each in positions])
    fit = ArcFit.of(time_s, np.array([each.position_m for each in positions]))
    if fit is None:
        return None
    elements = elements_on_path(inputs.catalog, norad_id, fit.path, fit.middle_s, inputs.settings)
    arc = fit.arc(elements, time_sigma_s=None)
    if np.linalg.norm(arc.error_mixing[Perturbation.NODE, OWN_ERRORS]) > _LARGEST_NODE_SIGMA_M:
        return None
    sigmas = IN_SERVICE_SIGMAS if arc.is_in_service else SPARE_SIGMAS
    prior = PathPrior(arc.path, arc.middle_s, np.zeros(len(sigmas)), sigmas)
    if arc.elements is None:
        return prior
    return _with_elements(prior, arc, arc.elements, offset_sigma_s)


def _with_elements(
    prior: PathPrior, arc: OrbitArc, elements: ElementsOnPath, clock_sigma_s: float
) -> PathPrior:
    """The product of the nominal prior and the elements'."""
    path_sigma_s = np.linalg.norm(arc.error_mixing[Perturbation.ALONG_TRACK, OWN_ERRORS])
    expected_s = math.hypot(elements.offset_sigma_s, clock_sigma_s, path_sigma_s)
    if abs(elements.offset_s) < _AGREEING_SIGMAS * expected_s:
        measured = elements.at_offset(0.0)
        sigmas = elements.sigmas(elements.offset_sigma_s, 0.0)
        common_s = SHARED_GROWTH * elements.growth_m / SPEED_MPS
    else:
        measured, sigmas = elements.whatever_the_time()
        common_s = 0.0
    gain: Floats = prior.sigmas**2 / (prior.sigmas**2 + sigmas**2)
    return prior._replace(
        mean=gain * measured,
        sigmas=sigmas * np.sqrt(gain),
        common_sigma_s=common_s * float(gain[Perturbation.ALONG_TRACK]),
    )


def _time_offset_s(f: Filter, key: ReceiverKey, inputs: NavigatorInputs) -> tuple[float, float]:
    """What the filter adds to a receiver's timestamps, or will when it opens it, and the 1σ."""
    if places := f.layout.of(states.TIME_OFFSET, key):
        [place] = places
        return float(f.best[place]), math.sqrt(f.bank.covariance[BEST, place, place])
    calibration = inputs.calibration
    return calibration.time_offset_s if calibration else 0.0, USUAL_TIME_SIGMA_S
