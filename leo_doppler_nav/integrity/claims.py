"""The test of a claimed position: the best fit held there, against the best one anywhere."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..estimation.statistics import log_volume
from ..gnss import CONSISTENT, CONTRADICTED, UNDECIDED
from ..models.faults import BROADCAST, MOTION
from ..models.linearization import Linearization
from ..models.problem import Problem
from ..models.states import ALONG_TRACK, TIME_OFFSET, TIME_SLEWS, TIME_STEPS, VELOCITY
from ..models.threats import VEHICLE_MPS, FaultMode
from ..orbits.geodesy import enu_axes
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate
from ..positioning.held import held_at, start_at
from ..positioning.hypotheses import with_likeliest_modes
from ..positioning.iteration import iterate, minimized
from ..solution import Status
from .fault_exclusion import CheckedFit, checked_fit, checked_fits, exclude_faults, ranked
from .lost_time import rejected_at_end_s
from .observability import undetermined
from .symptoms import SIZEABLE_PASS, lost_a_pass

# Chance exceeds this χ² of three degrees of freedom about once in a million.
_THRESHOLD = 30.0
# An error of this many σ beyond the threshold is exposed 99 times in 100.
_EXPOSED_SIGMAS = math.sqrt(_THRESHOLD) + 2.33
# A smaller step of the timestamps may be the start of a drag, and would not spoil a calibration.
_SMALLEST_STEP_S = 0.15
_SLEW_OR_DRAG = (
    "Either the measurements' timestamps have begun to drift, or the claimed position is being "
    "dragged away in the direction in which the satellites fly."
)
_ONE_SATELLITE = "The Doppler fits the claim, except for one satellite, which may have manoeuvred."


@dataclass(frozen=True)
class Judgement:
    """The verdict on a claim, with the fields of ``Check``, and what it rests on.

    Attributes:
        step_s: The step of the timestamps with which the claim fits, or 0.
        may_slew: Whether it fits only if the timestamps have begun to slew.
        calibration_dropped: Whether a calibration was given, and of no use.
    """

    verdict: str
    reason: str
    detectable_m: float | None = None
    error_m: float | None = None
    relies_on_calibration: bool = False
    step_s: float = 0.0
    may_slew: bool = False
    calibration_dropped: bool = False

    @property
    def fits(self) -> bool:
        """Whether the measurements are explained at the claim."""
        return self.verdict == CONSISTENT or self.may_slew


def judge_claim(problem: Problem, claim_m: Floats) -> Judgement:
    """A claim that goes wrong on the way is judged on its end, with its beginning taken as true."""
    held_problem = held_at(problem, claim_m)
    start = start_at(held_problem, claim_m)
    whole, held = _compared(checked_fit(held_problem, start), problem, start)
    seen, lost_s = problem.observations, rejected_at_end_s(held.fit)
    if whole.verdict == CONTRADICTED and _rests_on_one_satellite(held, problem, start):
        return Judgement(UNDECIDED, _ONE_SATELLITE, whole.detectable_m)
    if whole.verdict == CONTRADICTED or not lost_s:
        return whole
    late = seen.to_end_s >= -lost_s
    # One satellite may have manoeuvred, and another position would explain that too.
    if (
        not late.all()
        and np.sum(np.bincount(seen.orbit_id[late & ~held.fit.used]) >= SIZEABLE_PASS) > 1
    ):
        end, better = _compared(held, held_at(problem, claim_m, seen.time_s[late].min()), start)
        if end.verdict == CONTRADICTED:
            return end
        if not rejected_at_end_s(better.fit):
            return _compared(better, problem, start)[0]
    reason = (
        f"Many measurements of the last {lost_s:,.0f} s do not fit the claim; a satellite may be "
        "at fault."
    )
    return whole if whole.verdict == UNDECIDED else Judgement(UNDECIDED, reason, whole.detectable_m)


def _rests_on_one_satellite(held: CheckedFit, problem: Problem, start: Candidate) -> bool:
    """Whether the claim fits soundly without one satellite, and nothing else speaks against it."""
    orbit_id = problem.observations.orbit_id
    lost = np.flatnonzero(
        np.bincount(orbit_id, held.fit.status == Status.BAD_PASS) >= SIZEABLE_PASS
    )
    if held.inconsistency is not None or len(lost) != 1:
        return False
    rest = problem[np.flatnonzero(orbit_id != lost[0])]
    held = checked_fit(held_at(rest, start.receiver_m), start)
    return _compared(held, rest, start)[0].verdict == CONSISTENT


def _compared(held: CheckedFit, problem: Problem, start: Candidate) -> tuple[Judgement, CheckedFit]:
    """The verdict, and the claim's best fit, which the search for a better position may improve."""
    claim_m = start.receiver_m
    free = checked_fit(problem, start)
    # No far position can beat by much a claim that fits with no fault at all.
    if held.inconsistency or free.inconsistency or held.fit.problem.modes or lost_a_pass(held.fit):
        free = ranked([free, *checked_fits(problem)])[0]
    rigid, excess = free.fit, _excess(held.fit, free.fit)
    if held.inconsistency or free.inconsistency or excess < _THRESHOLD < excess + _by_drift(free):
        # A track may also be wrong in its velocity.
        drifting = problem.with_prior(VELOCITY, VEHICLE_MPS)
        nearer = rigid.receiver_m if free.inconsistency is None else claim_m
        others = [checked_fit(drifting, replace(start, receiver_m=nearer))]
        free = _likeliest_sound(
            [free, *others, *(checked_fits(drifting) if free.inconsistency else [])]
        )

    if free.inconsistency is not None or _excess(held.fit, free.fit) <= _THRESHOLD:
        return _unless_unsound(held, free, rigid), held
    alike = _held_like(free.fit, held.fit, claim_m)
    anew = _with_own_modes(alike)
    if min(_excess(alike, free.fit), _excess(anew, free.fit)) <= _THRESHOLD:
        held = _likeliest_sound([held, *map(exclude_faults, (alike, anew))])
        return _unless_unsound(held, free, rigid), held
    return _contradiction(free.fit, rigid, claim_m), held


def _with_own_modes(held: Fit) -> Fit:
    """The claim's fit, with fault modes that are chosen for the free fit's inliers.

    A fit chooses its modes by the measurements that it keeps. So it may have rejected all that
    follows a step of the oscillator, where the free fit has kept that and found the step, or has
    moved to absorb it. Neither says anything against the claim.
    """
    problem = with_likeliest_modes(held.model, held.noise.effective_mps, held.used, walks=True)
    anew = minimized(held.model.under(problem), held.noise, held.status)
    return iterate(anew, held.status == Status.BAD_PASS)


def _widened(rigid: Fit) -> tuple[Fit, float]:
    """The fit that is free to be elsewhere, under the likelier faults; and ``detectable_m``."""
    wide = rigid.under(_taken_as_given(rigid.problem, rigid))
    return wide, _EXPOSED_SIGMAS * math.sqrt(np.linalg.eigvalsh(wide.covariance_enu_m2[:2, :2])[-1])


def _contradiction(free: Fit, rigid: Fit, claim_m: Floats) -> Judgement:
    away_m = math.dist(free.receiver_m, claim_m)
    speed_mps = np.linalg.norm(free.estimate(VELOCITY))
    drift = f", and moving at {speed_mps:.1f} m/s relative to it" if speed_mps else ""
    reason = f"The Doppler fits far better {away_m / 1e3:,.1f} km from the claim{drift}."
    *level_m, up_m = enu_axes(claim_m) @ (free.receiver_m - claim_m)
    spread_m2 = free.covariance_enu_m2[:2, :2]
    if not drift and level_m @ np.linalg.solve(spread_m2, level_m) < _THRESHOLD / 2:
        reason = (
            f"Only the height is contradicted: the Doppler fits about {abs(up_m):,.0f} m "
            f"{'higher' if up_m > 0 else 'lower'}. Check that the height is in metres above the "
            "ellipsoid. If it is, the position itself may be false."
        )
    return Judgement(CONTRADICTED, reason, _widened(rigid)[1], away_m)


def _unless_unsound(held: CheckedFit, free: CheckedFit, rigid: Fit) -> Judgement:
    """The verdict on a claim that no position beats: consistent, if the data can say so."""
    if held.inconsistency is not None:
        reason = "The Doppler does not fit the claim, but no other position is clearly better."
        return Judgement(UNDECIDED, f"{reason} {(free.inconsistency or held.inconsistency).reason}")
    wide, detectable_m = _widened(rigid)
    if too_weak := undetermined(rigid.covariance_enu_m2, wide.time_sigma_s):
        return Judgement(UNDECIDED, too_weak, detectable_m)
    reason = (
        f"The Doppler fits the claim. An error of {detectable_m / 1e3:,.1f} km would have been "
        "detected."
    )
    slips = {mode.state for mode in held.fit.problem.modes}
    if TIME_SLEWS in slips and held.fit.problem.sources.time:
        return Judgement(UNDECIDED, _SLEW_OR_DRAG, detectable_m, may_slew=True)
    # A step between two knots is shared by both.
    steps_s = held.fit.estimate(TIME_STEPS) if TIME_STEPS in slips else np.zeros(1)
    step_s = max(abs(steps_s.sum()), np.abs(steps_s).max())
    return Judgement(
        CONSISTENT, reason, detectable_m, step_s=float(step_s * (step_s > _SMALLEST_STEP_S))
    )


def _by_drift(free: CheckedFit) -> float:
    """The most that a wrong velocity could add to the evidence against the claim."""
    assert free.table is not None
    rows = zip(free.table.rows, free.table.deviance.tolist(), strict=True)
    gains = [
        r.mode.penalty - deviance for r, deviance in rows if r.mode and r.mode.state is VELOCITY
    ]
    return max(gains) + _THRESHOLD / 2


def _likeliest_sound(fits: list[CheckedFit]) -> CheckedFit:
    return min(ranked(fits), key=lambda checked: checked.inconsistency is not None)


def _held_like(free: Fit, held: Fit, claim_m: Floats) -> Fit:
    """The claim with the free fit's modes, noise and inliers, which its own fit may have missed."""
    problem = held_at(free.problem, claim_m)
    # A pass that the claim's own fit has rejected may be far along its track.
    values = {**free.values, **held.model.point} | {
        s: v for s, v in free.values.items() if s is ALONG_TRACK
    }
    for _ in range(3):
        fit = minimized(Linearization(problem, claim_m, values), free.noise, free.status)
        values = fit.values
    return fit


def _excess(held: Fit, free: Fit) -> float:
    """How much worse the claim fits, also if the receiver's likelier faults are taken as given."""
    faults = _taken_as_given(held.problem, held, free)
    plain = _peak_deviance(held) - _peak_deviance(free)
    return min(plain, _peak_deviance(held.under(faults)) - _peak_deviance(free.under(faults)))


def _taken_as_given(problem: Problem, *fits: Fit) -> list[FaultMode]:
    """The smooth faults that the fits found, and those that pass for a move unseen.

    These are a jump of timestamps that nobody vouched for, and errors of the broadcast positions.
    """
    worst_cases = [mode for mode in problem.possible_modes if mode.worst_case]
    unseen = [mode for mode in worst_cases if mode.state is TIME_OFFSET or mode.threat == BROADCAST]
    found = [mode for fit in fits for mode in fit.problem.modes if mode.state.coarse]
    return [mode for mode in (*unseen, *found) if mode.covered and mode.threat != MOTION]


def _peak_deviance(fit: Fit) -> float:
    """The deviance at the best position, where ``Fit.deviance`` sums over those around it."""
    return fit.deviance_at_minimum + log_volume(fit.cost.covariance_m2(fit.receiver_m))
