"""Base stations and a calibration: used where the data bear them out, and else dropped."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..calibration import Calibration
from ..errors import InputError
from ..integrity.fault_exclusion import CheckedFit, checked_fits
from ..limits import PASS_GAP_S
from ..measurements import Measurements
from ..models.calibrated import calibrated
from ..models.known_track import ecef_of
from ..models.observations import prepare
from ..models.problem import Problem
from ..models.states import BASE_TIME_OFFSET, TIME_OFFSET
from ..settings import Settings
from .accounts import Inputs
from .known_position import labelled_near
from .thinning import thinned

USED, CONTRADICTED, UNUSED = "used", "contradicted", "unused"
# −2·log of the odds that a calibration has been voided, as by a restart of the SDR.
_VOID_PENALTY = -2 * np.log(0.01)
_NOTES = {
    ("base", CONTRADICTED): " The base station's data do not fit, and were dropped; check its "
    "position and its clock.",
    ("base", UNUSED): " The base station heard none of these passes.",
    ("calibration", CONTRADICTED): " The data contradict the calibration, so it was dropped; "
    "calibrate again.",
}


def with_stated_time(settings: Settings, measurements: Measurements) -> Settings:
    """The settings with ``time_sigma_s`` from the measurements, if it is unset and all state it."""
    sigma_s = measurements.time_sigma_s
    if settings.time_sigma_s is not None or not (len(sigma_s) and np.all(sigma_s >= 0)):
        return settings
    return replace(settings, time_sigma_s=min(float(sigma_s.max()), 60.0))


@dataclass(frozen=True, eq=False)
class Aids:
    """``bases`` have their ECEF positions. ``time_sigma_s`` is the one that the user stated."""

    calibration: Calibration | None = None
    bases: tuple[tuple[Measurements, Floats], ...] = ()
    time_sigma_s: float | None = None

    @classmethod
    def of(
        cls,
        calibration: Calibration | str | os.PathLike[str] | None,
        base: Measurements | Sequence[Measurements] | None,
        base_position: ArrayLike | None,
        time_sigma_s: float | None,
    ) -> Aids:
        if calibration is not None and not isinstance(calibration, Calibration):
            calibration = Calibration.load(calibration)
        if (base is None) != (base_position is None):
            raise InputError("base and base_position go together; give both or neither")
        if base is None or base_position is None:
            return cls(calibration, (), time_sigma_s)
        one = isinstance(base, Measurements)
        bases: Any = [base] if one else base
        positions: Any = [base_position] if one else base_position
        if not isinstance(positions, Sequence | np.ndarray) or len(positions) != len(bases):
            raise InputError(f"there are {len(bases)} bases; give base_position for each")
        stations_m = [ecef_of(each, "base_position") for each in positions]
        return cls(calibration, tuple(zip(bases, stations_m, strict=True)), time_sigma_s)

    def unaided(self, settings: Settings) -> Settings:
        """With a calibration, ``time_sigma_s`` is relative to it, and says nothing without it."""
        return replace(settings, time_sigma_s=None) if self.calibration else settings


@dataclass(frozen=True, eq=False)
class Aided:
    """The fits with each aid that holds, and what became of each."""

    fits: list[CheckedFit]
    base: str | None = None
    calibration: str | None = None

    @property
    def note(self) -> str:
        outcomes = ("base", self.base), ("calibration", self.calibration)
        return "".join(_NOTES.get(outcome, "") for outcome in outcomes)  # type: ignore[arg-type]


def aided_fits(aids: Aids, inputs: Inputs, problem: Problem, fits: list[CheckedFit]) -> Aided:
    """``fits`` are those of the unaided ``problem``."""
    aided = Aided(fits, *(UNUSED if aid else None for aid in (aids.bases, aids.calibration)))
    if problem.white_noise:
        return aided
    if aids.bases and (joint := _with_bases(problem, inputs, aids)):
        found = checked_fits(joint)
        borne_out = found[0].fit.used[~joint.observations.of_rover].mean() > 0.5
        if borne_out and _holds(found[0], fits[0]):
            problem, aided = joint, replace(aided, fits=found, base=USED)
        else:
            aided = replace(aided, base=CONTRADICTED)
    if aids.calibration is not None:
        found = checked_fits(calibrated(problem, aids.calibration, aids.time_sigma_s))
        best, without = found[0], aided.fits[0]
        jumped = best.fit.problem.calibrated_time and any(
            mode.state is TIME_OFFSET for mode in best.fit.problem.modes
        )
        likely = best.fit.deviance < without.fit.deviance + _VOID_PENALTY
        if _holds(best, without) and likely and not jumped:
            return replace(aided, fits=found, calibration=USED)
        aided = replace(aided, calibration=CONTRADICTED)
    if aided.fits[0].inconsistency is not None:  # then the aids are not what is wrong
        return Aided(fits, *(aid and UNUSED for aid in (aided.base, aided.calibration)))
    return aided


def _holds(with_aid: CheckedFit, without: CheckedFit) -> bool:
    """Whether a fit is sound, and has not got so by rejecting what fitted without the aid."""
    used = [
        np.sum(each.fit.used & each.fit.problem.observations.of_rover)
        for each in (with_aid, without)
    ]
    kept = used[0] > 0.9 * used[1] or without.inconsistency is not None
    return with_aid.inconsistency is None and bool(kept)


def _with_bases(problem: Problem, inputs: Inputs, aids: Aids) -> Problem | None:
    """The problem of all receivers together, if a base heard any of the rover's satellites."""
    rover, settings = problem.observations, problem.settings
    first_s, last_s = rover.time_s.min() - PASS_GAP_S, rover.time_s.max() + PASS_GAP_S
    parts, stations_m, time_sigmas_s = [inputs.measurements[rover.index]], [], []
    stated = aids.unaided(replace(settings, time_sigma_s=aids.time_sigma_s))
    for heard, station_m in aids.bases:
        heard = heard[(heard.time_s > first_s) & (heard.time_s < last_s)]
        if len(heard):
            still = thinned(heard).with_motion(0, 0)
            parts.append(labelled_near(station_m, still, inputs.catalog, settings))
            stations_m.append(station_m)
            time_sigmas_s.append(with_stated_time(stated, heard).time_sigma_s)
    base = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    together = Measurements.concatenate(parts)
    seen = prepare(together, inputs.catalog, settings, base, np.reshape(stations_m, (-1, 3)))[0]
    if not np.isin(seen.orbit_id[~seen.of_rover], seen.orbit_id[seen.of_rover]).any():
        return None
    seen = replace(seen, index=rover.index[np.where(seen.of_rover, seen.index, 0)])
    joint = Problem.of(seen, settings, problem.profile)
    sigma_s = [joint.sigma(BASE_TIME_OFFSET)[0] if each is None else each for each in time_sigmas_s]
    return joint.with_prior(BASE_TIME_OFFSET, np.array(sigma_s[: seen.base.max()]))
