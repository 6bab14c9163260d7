"""A position that the navigator starts from: the user's, or a certified fix."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..estimation.overbound import risk_multiples
from ..models import states
from ..models.threats import WRONG_HEIGHT
from ..settings import Settings
from ..solution import Solution
from . import layout as at
from .aids import is_doubted
from .bank import WARY
from .doppler import ROVER, FrontEnd, front_end_of
from .filter import Filter
from .labels import tune

# A fix gives the oscillator's offset at the middle of its batch, so it may have moved by this.
_CLOCK_SIGMA_MPS = 100.0
# The timestamps' offset explains at most this share of a fix's variance in its direction.
_MOST_EXPLAINED = 0.98


@dataclass(frozen=True, eq=False)
class Seed:
    """Only measurements after ``time_s`` count beside it, so that none counts twice.

    Attributes:
        restarts: Whether it replaces a filter that is running. If not, it only tunes that.
        solution, front_end: A fix's, with the tuner and the carrier that its clock is of.
    """

    time_s: float
    ecef_m: Floats
    covariance_enu_m2: Floats
    anchor: str
    restarts: bool = True
    solution: Solution | None = None
    front_end: tuple[int, float] = (0, 0.0)

    def applied(self, running: Filter | None, settings: Settings) -> Filter:
        if running is not None and not self.restarts:
            if self.solution is not None:
                self._tune(running, settings)
            return running
        f = Filter.at(self.time_s, self.ecef_m, self.covariance_enu_m2, self.anchor, settings)
        if (found := self.solution) is None:
            return f
        if found.odometry_heading_deg is not None and found.odometry_heading_sigma_deg:
            sigma_rad = math.radians(found.odometry_heading_sigma_deg)
            f.set_frame(math.radians(found.odometry_heading_deg), sigma_rad, settings)
        elif found.velocity_enu_mps is not None and found.velocity_covariance_enu_m2ps2 is not None:
            sigma_mps = 2 * np.sqrt(found.velocity_covariance_enu_m2ps2.diagonal()[:2]) + 0.5
            f.bank.forget(at.OWN_VELOCITY, found.velocity_enu_mps[:2], sigma_mps)
        elif found.odometry_heading_deg is None:  # the fix has found no motion
            f.bank.forget(at.DRIFT, 0.0, min(f.bank.covariance[0, 3, 3] ** 0.5, 1.0))
            f.bank.forget(at.OWN_VELOCITY, 0.0, min(f.bank.covariance[0, 5, 5] ** 0.5, 1.0))
        [offset] = f.index(states.TIME_OFFSET, self._tune(f, settings))
        per_second_m, covariance = found.position_per_time_offset_mps, f.bank.covariance
        if per_second_m is not None and found.time_offset_sigma_s:
            per_s2 = float(per_second_m @ np.linalg.solve(self.covariance_enu_m2, per_second_m))
            variance_s2 = min(found.time_offset_sigma_s**2, _MOST_EXPLAINED / (per_s2 + 1e-30))
            covariance[:, offset, at.POSITION] = per_second_m * variance_s2
            covariance[:, at.POSITION, offset] = per_second_m * variance_s2
        # What has moved the fix along the position–time ambiguity has moved the offset with it.
        moves = np.eye(len(f.leader), 3)
        if per_second_m is not None and settings.time_sigma_s is None:
            moves[offset] = per_second_m / (per_second_m @ per_second_m + 1)
        covariance[WARY] += moves @ _hidden_m2(found, self.covariance_enu_m2, settings) @ moves.T
        return f

    def _tune(self, f: Filter, settings: Settings) -> tuple:
        """Give the fix's clock to a front end whose measurements the filter is not following."""
        owner, found = front_end_of(f, ROVER, *self.front_end), self.solution
        assert found is not None
        if owner not in f.notes or f.time_s - FrontEnd(*f.notes[owner]).taken_s > 120:
            sigma_mps = _CLOCK_SIGMA_MPS * (settings.clock != "none")
            tune(f, owner, found.clock_offset_mps or 0.0, sigma_mps, settings)
            offset = np.array(f.index(states.TIME_OFFSET, owner))
            f.bank.forget(offset, found.time_offset_s or 0.0, found.time_offset_sigma_s or 0.0)
            f.notes[owner] = FrontEnd(found.sigma_mps or 1.0, 20, f.time_s)
        return owner


def _hidden_m2(found: Solution, covariance_enu_m2: Floats, settings: Settings) -> Floats:
    """What the faults that a fix's covariance leaves to its protection level add to it."""
    [multiple] = risk_multiples(np.ones(1), np.ones(1, bool), settings.integrity_risk)
    variance_m2, axes = np.linalg.eigh(covariance_enu_m2[at.LEVEL, at.LEVEL])
    lacking_m2 = np.maximum(((found.protection_level_m or 0.0) / multiple) ** 2 - variance_m2, 0)
    hidden_m2 = np.zeros((3, 3))
    hidden_m2[at.LEVEL, at.LEVEL] = axes * lacking_m2 @ axes.T
    if is_doubted(settings) and found.terrain in (None, "used"):
        with_height = covariance_enu_m2[at.UP] / covariance_enu_m2[at.UP, at.UP]
        hidden_m2 += np.outer(with_height, with_height) * WRONG_HEIGHT.size**2
    return hidden_m2
