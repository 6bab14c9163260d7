"""Base stations and a calibration: used where the data bear them out, and else dropped."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..calibration import Calibration
from ..errors import InputError
from ..integrity.diagnosis import Explanation, Trial
from ..integrity.symptoms import lost_a_pass
from ..limits import PASS_GAP_S
from ..measurements import Measurements
from ..models.calibrated import calibrated
from ..models.known_track import ecef_of
from ..models.observations import prepare
from ..models.priors import USUAL_TIME_SIGMA_S
from ..models.problem import Problem
from ..models.states import BASE_TIME_OFFSET, TIME_DRIFT, TIME_OFFSET
from ..settings import Settings
from ..solution import Solution
from .accounts import Inputs
from .known_position import labelled_near
from .thinning import thinned

USED, CONTRADICTED, UNUSED = "used", "contradicted", "unused"
# −2·log of the odds that a calibration has been voided, as by a restart of the SDR.
_VOID_PENALTY = -2 * np.log(0.01)
_DECISIVE = 1e9
BASE, CALIBRATION, HEIGHT = "base", "calibration", "height"
_UNHEARD = " The base station was not used, as it received none of these passes."
_UNVOUCHED = (
    " The 1σ assumes that the base station's position is exact, but any error in it shifts the "
    "fix. State that error with base_sigma_m."
)
_DROPPED = {
    BASE: " The base station's data do not fit, and were dropped; check its position and clock.",
    CALIBRATION: " The data contradict the calibration, so it was dropped; calibrate again.",
    HEIGHT: " The data contradict the last height from GNSS, so it was dropped.",
}


def with_stated_time(settings: Settings, measurements: Measurements) -> Settings:
    """The settings with ``time_sigma_s`` from the measurements, if it is unset and all state it."""
    sigma_s = measurements.time_sigma_s
    if settings.time_sigma_s is not None or not (len(sigma_s) and np.all(sigma_s >= 0)):
        return settings
    return replace(settings, time_sigma_s=min(float(sigma_s.max()), 60.0))


@dataclass(frozen=True, eq=False)
class Aids:
    """``bases`` have their ECEF positions. ``time_sigma_s`` is the one that the user stated.

    ``height_m`` is a height with its 1σ that nobody has vouched for, such as GNSS's last.
    ``previous`` is an earlier solution. It may save time, and is no evidence.
    Without ``with_sdp`` the solution has no relaxation, which changes no verdict.
    ``time_drift`` is the rate at which the timestamps fall behind, as association has found it.
    """

    calibration: Calibration | None = None
    bases: tuple[tuple[Measurements, Floats], ...] = ()
    time_sigma_s: float | None = None
    height_m: tuple[float, float] | None = None
    previous: Solution | None = None
    with_sdp: bool = True
    time_drift: float = 0.0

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

    def unwatched(self) -> Aids:
        """The same, with no word on what the timestamps have done since the calibration."""
        assert self.calibration is not None
        return replace(self, calibration=replace(self.calibration, watched_until_s=-np.inf))

    def unaided(self, settings: Settings) -> Settings:
        """With a calibration, ``time_sigma_s`` is relative to it, and says nothing without it."""
        return replace(settings, time_sigma_s=None) if self.calibration else settings


class AidedProblems:
    """The problem of one batch under any profile, with or without each aid."""

    def __init__(self, plain: Problem, inputs: Inputs, aids: Aids) -> None:
        self._plain, self._aids = plain, aids
        usable = not plain.white_noise
        self._joint = _with_bases(plain, inputs, aids) if aids.bases and usable else None
        given = {BASE: self._joint, CALIBRATION: usable and aids.calibration, HEIGHT: aids.height_m}
        self._usable = tuple(aid for aid, there in given.items() if there)

    def of(self, profile: str = "", dropped: Sequence[str] = ()) -> Problem:
        problem = self._joint if self._joint and BASE not in dropped else self._plain
        if profile not in ("", problem.profile):
            of_bases = problem.prior(BASE_TIME_OFFSET).sigma
            problem = Problem.of(problem.observations, problem.settings, profile)
            problem = problem.with_prior(BASE_TIME_OFFSET, of_bases)
        if self._aids.time_drift:
            problem = _with_lost_samples(problem, self._aids.time_drift)
        if self._aids.height_m and HEIGHT not in dropped:
            problem = problem.with_height(*self._aids.height_m, "gnss")
        if self._aids.calibration and CALIBRATION in set(self._usable) - set(dropped):
            return calibrated(problem, self._aids.calibration, self._aids.time_sigma_s)
        return problem

    def without_aids(self, best: Explanation) -> Iterator[Trial]:
        """An aid is in doubt if the fit is unsound, or has become sound by rejecting passes."""
        if best.sound and not (best.fault or lost_a_pass(best.fit)):
            return
        seen, used = best.fit.problem.observations, best.fit.used
        borne_out = best.sound and 2 * np.sum(used & ~seen.of_rover) >= np.sum(~seen.of_rover)
        least = np.sum(used & seen.of_rover) / 0.9 if borne_out else 0
        for count in range(1, len(self._usable) + 1):
            for dropped in combinations(self._usable, count):
                problem = self.of(best.trial.problem.profile, dropped)
                trial = Trial(problem, count * _VOID_PENALTY, exclusions=np.inf, dropped=dropped)
                if HEIGHT in dropped:  # a deviance leaves out the width of the height's prior
                    widening = problem.height.sigma / best.trial.problem.height.sigma
                    trial = replace(trial, penalty=trial.penalty + 2 * float(np.log(widening)))
                if BASE in dropped:
                    # Deviances of other data do not compare, so the count of the rover's decides.
                    penalty = trial.penalty + (-_DECISIVE if best.sound else _DECISIVE)
                    trial = replace(trial, penalty=penalty, holds=lambda f: f.used.sum() >= least)
                yield trial

    def noted(self, solution: Solution, best: Explanation) -> Solution:
        """The solution with what became of each aid. If nothing fits, they are not at fault."""
        outcomes, reason = {}, solution.reason
        if not best.fault and self._aids.height_m and not best.fit.problem.sources.height:
            reason += _DROPPED[HEIGHT]
        for aid, given in (BASE, self._aids.bases), (CALIBRATION, self._aids.calibration):
            if given and (best.fault or aid not in self._usable):
                outcomes[aid] = UNUSED
                reason += _UNHEARD * (aid == BASE and not (best.fault or self._plain.white_noise))
            elif given:
                outcomes[aid] = CONTRADICTED if aid in best.trial.dropped else USED
                reason += _DROPPED[aid] * (aid in best.trial.dropped)
        reason += _UNVOUCHED * (
            outcomes.get(BASE) == USED and self._plain.settings.base_sigma_m is None
        )
        return replace(solution, reason=reason, **outcomes)  # type: ignore[arg-type]


def _with_lost_samples(problem: Problem, rate: float) -> Problem:
    """The problem with wide priors about that rate, and about the lag that it has built up."""
    lag_s = rate * float(np.ptp(problem.observations.time_s)) / 2
    problem = problem.with_prior(TIME_OFFSET, float(np.hypot(USUAL_TIME_SIGMA_S, lag_s)), lag_s)
    return problem.with_prior(TIME_DRIFT, abs(rate), rate)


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
    if seen.has_arcs and settings.time_sigma_s is None:
        # The arcs are on the rover's time scale, so a base's offset is from that and not from UTC.
        seen = seen[seen.of_rover | seen.on_arc]
        time_sigmas_s = [None] * len(time_sigmas_s)
    if not np.isin(seen.orbit_id[~seen.of_rover], seen.orbit_id[seen.of_rover]).any():
        return None
    seen = replace(seen, index=rover.index[np.where(seen.of_rover, seen.index, 0)])
    joint = Problem.of(seen, settings, problem.profile)
    sigma_s = [joint.sigma(BASE_TIME_OFFSET)[0] if each is None else each for each in time_sigmas_s]
    return joint.with_prior(BASE_TIME_OFFSET, np.array(sigma_s[: seen.base.max()]))
