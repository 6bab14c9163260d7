"""A position that the navigator starts from: the user's, or a certified fix."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.overbound import risk_multiples
from ..models import faults, states
from ..orbits.geodesy import geodetic_to_ecef
from ..settings import Settings
from ..solution import Solution
from . import receivers
from .aids.height import height_may_be_wrong, reject_contradicted_terrain
from .bank import BEST, CONSERVATIVE
from .filter import INDEPENDENT, NEXT_INDEPENDENT, Filter
from .frame import reset_frame
from .inputs import NavigatorInputs
from .motion import as_complex
from .prediction import predict
from .records import START
from .starting import filter_at
from .state import (
    DRIFT,
    FRAME,
    HEADING_DRIFT,
    HORIZONTAL,
    OWN_VELOCITY,
    POSITION,
    UP,
    ReceiverKey,
    Station,
)

FIX = "fix"
# The 1σ of a start that the user gives without one.
_USUAL_START_SIGMA_M = 100.0
# A fix's velocity is the mean over its batch. The present one may differ by so many of its σ,
# and this much more.
_VELOCITY_FACTOR = 2.0
_VELOCITY_CHANGE_MPS = 0.5
# A vehicle in which a fix has found no motion is no faster than this.
_AT_REST_MPS = 1.0
# The timestamps' offset explains at most this share of a fix's variance in its direction.
_MOST_EXPLAINED = 0.98
# A fix's estimate of the noise is worth so many of the filter's own samples.
_NOISE_SAMPLES = 20


@dataclass(frozen=True, eq=False)
class Seed:
    """Only measurements after ``time_s`` count beside it, so that none counts twice.

    Attributes:
        restarts: Whether it replaces a filter that is running. If not, it only gives that filter
            the clock of a receiver that it does not track.
        solution: A fix's. Its clock is that of ``tuner_id`` at ``carrier_hz``, if there is one.
    """

    time_s: float
    ecef_m: Floats
    covariance_enu_m2: Floats
    anchor: str
    restarts: bool = True
    solution: Solution | None = None
    tuner_id: int = 0
    carrier_hz: float = 0.0

    @classmethod
    def of_start(cls, time_s: float, settings: Settings) -> Seed:
        """The ``start`` that the user has stated."""
        assert settings.start is not None
        sigma_m = settings.start_sigma_m or _USUAL_START_SIGMA_M
        ecef_m = geodetic_to_ecef(*settings.start)
        return cls(time_s, ecef_m, sigma_m**2 * np.eye(3), START, restarts=False)

    @classmethod
    def of_fix(
        cls,
        time_s: float,
        solution: Solution,
        tuner_id: int = 0,
        carrier_hz: float = 0.0,
        *,
        restarts: bool = True,
    ) -> Seed:
        ecef_m = solution.ecef_m
        covariance_m2 = solution.covariance_enu_m2
        assert ecef_m is not None and covariance_m2 is not None
        return cls(time_s, ecef_m, covariance_m2, FIX, restarts, solution, tuner_id, carrier_hz)

    def applied(self, running: Filter | None, inputs: NavigatorInputs) -> Filter:
        """The filter that goes on from here."""
        settings = inputs.settings
        if running is not None and not self.restarts:
            self._give_clock(running, settings)
            if self.solution is not None:
                reject_contradicted_terrain(running, self.solution)
            return running
        f = filter_at(self.time_s, self.ecef_m, self.covariance_enu_m2, self.anchor, settings)
        if self.anchor == START:
            _allow_wrong_start(f, settings)
        if self.solution is not None:
            _give_motion(f, self.solution, inputs)
            receiver = self._give_clock(f, settings)
            _give_errors(f, self.solution, receiver, settings)
            reject_contradicted_terrain(f, self.solution)
        return f

    def _give_clock(self, f: Filter, settings: Settings) -> ReceiverKey | None:
        solution = self.solution
        if solution is None or not self.carrier_hz:
            return None
        key = receivers.receiver_key(f, Station.ROVER, self.tuner_id, self.carrier_hz)
        if receivers.is_tracked(f, key):
            return key
        if key not in f.receivers:
            receivers.open_receiver(f, key, settings, settings.time_sigma_s)
        sigma_mps = 0.0 if settings.clock == "none" else receivers.REACQUIRED_SIGMA_MPS
        receivers.reacquire(f, key, solution.clock_offset_mps or 0.0, sigma_mps)
        if solution.time_offset_s is not None:
            variance_s2 = (solution.time_offset_sigma_s or 0.0) ** 2
            offset = f.layout.of(states.TIME_OFFSET, key)
            f.bank.reset(offset, solution.time_offset_s, variance_s2)
        noise_mps = solution.sigma_mps or f.receivers[key].noise_mps
        f.receivers[key] = replace(
            f.receivers[key], noise_mps=noise_mps, noise_samples=_NOISE_SAMPLES
        )
        return key


def _allow_wrong_start(f: Filter, settings: Settings) -> None:
    """The independent sub-filter does without a start whose accuracy the user has not stated."""
    f.record(START, received_s=f.time_s, fused_s=f.time_s)
    if settings.start_sigma_m is None:
        for row in (NEXT_INDEPENDENT, INDEPENDENT):
            f.bank.inflate(HORIZONTAL, faults.WRONG_START_SIGMA_M**2, row)


def _give_motion(f: Filter, solution: Solution, inputs: NavigatorInputs) -> None:
    """Pass on the fix's heading of the odometry, and its velocity or its drift."""
    heading_deg = solution.odometry_heading_deg
    if heading_deg is not None and solution.odometry_heading_sigma_deg:
        sigma_rad = math.radians(solution.odometry_heading_sigma_deg)
        reset_frame(f, math.radians(heading_deg), sigma_rad, inputs.settings)
    if drift_deg_per_min := solution.gyro_drift_deg_per_min:
        drift_radps = math.radians(drift_deg_per_min) / 60
        f.bank.inflate([HEADING_DRIFT.start], drift_radps**2)
    # This finds the odometry at the fix's time.
    predict(f, f.time_s, inputs)
    has_odometry = f.odometry_m is not None

    velocity_mps = solution.velocity_enu_mps
    covariance = solution.velocity_covariance_enu_m2ps2
    if velocity_mps is not None and covariance is not None:
        sigma_mps = _VELOCITY_FACTOR * np.sqrt(covariance.diagonal()[:2]) + _VELOCITY_CHANGE_MPS
        if not has_odometry:
            f.bank.reset(OWN_VELOCITY, velocity_mps[:2], sigma_mps**2)
        elif f.frame_sigma_rad < math.inf:
            own_mps = as_complex(f.best[FRAME]) * f.odometry_mps
            drift_mps = velocity_mps[:2] - [own_mps.real, own_mps.imag]
            usual = f.bank.covariance[CONSERVATIVE, DRIFT, DRIFT].diagonal()
            if np.all(sigma_mps**2 < usual):
                f.bank.reset(DRIFT, drift_mps, sigma_mps**2)
    elif heading_deg is None:
        for velocity in (DRIFT, OWN_VELOCITY):
            usual = f.bank.covariance[BEST, velocity, velocity].diagonal()
            f.bank.reset(velocity, 0.0, np.minimum(usual, _AT_REST_MPS**2))


def _give_errors(
    f: Filter, solution: Solution, receiver: ReceiverKey | None, settings: Settings
) -> None:
    """Tie the position to the timestamps' offset, and pass on the fix's protection level."""
    # How each state moves with the position.
    moves = np.eye(f.layout.size, 3)
    per_second_m = solution.position_per_time_offset_mps
    if receiver is not None and per_second_m is not None:
        [offset] = f.layout.of(states.TIME_OFFSET, receiver)
        _correlate_with_time(f, offset, per_second_m, solution.time_offset_sigma_s or 0.0)
        if settings.time_sigma_s is None:
            # The 1 m²/s² keeps the quotient finite where the offset does not move the fix.
            moves[offset] = per_second_m / (per_second_m @ per_second_m + 1.0)
    of_level, of_height = _hidden_covariances_m2(solution, settings)
    f.bank.add_covariance(moves @ (of_level + of_height) @ moves.T, [CONSERVATIVE])
    f.bank.add_covariance(moves @ of_level @ moves.T, [NEXT_INDEPENDENT, INDEPENDENT])


def _correlate_with_time(f: Filter, offset: int, per_second_m: Floats, sigma_s: float) -> None:
    position_m2 = f.bank.covariance[BEST, POSITION, POSITION]
    information_per_s2 = float(per_second_m @ np.linalg.solve(position_m2, per_second_m))
    variance_s2 = sigma_s**2
    if information_per_s2 * variance_s2 > _MOST_EXPLAINED:
        variance_s2 = _MOST_EXPLAINED / information_per_s2
    cross = np.zeros((f.layout.size, f.layout.size))
    cross[offset, POSITION] = per_second_m * variance_s2
    f.bank.add_covariance(cross + cross.T)


def _hidden_covariances_m2(solution: Solution, settings: Settings) -> tuple[Floats, Floats]:
    """What a fix's covariance leaves to its protection level, and to a wrong height."""
    covariance_m2 = np.asarray(solution.covariance_enu_m2)
    [multiple] = risk_multiples(np.ones(1), np.ones(1, dtype=bool), settings.integrity_risk)
    variance_m2, axes = np.linalg.eigh(covariance_m2[HORIZONTAL, HORIZONTAL])
    needed_m2 = ((solution.protection_level_m or 0.0) / multiple) ** 2
    of_level = np.zeros((3, 3))
    of_level[HORIZONTAL, HORIZONTAL] = axes * np.maximum(needed_m2 - variance_m2, 0.0) @ axes.T
    of_height = np.zeros((3, 3))
    if height_may_be_wrong(settings) and solution.terrain in (None, "used"):
        with_height = covariance_m2[UP] / covariance_m2[UP, UP]
        of_height = np.outer(with_height, with_height) * faults.WRONG_HEIGHT.sigma**2
    return of_level, of_height
