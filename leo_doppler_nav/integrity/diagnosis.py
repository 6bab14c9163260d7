"""The one retry loop: where a fit leaves a doubt, try other explanations and keep the likeliest.

An explanation may be another model, which can give a fix, or a mistake, which is named.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..models.problem import Problem
from ..models.states import CARRIER_SCALE, HEIGHT, TIME_OFFSET
from ..models.threats import FOLLOWED_S, WRONG_TIME
from ..orbits.geodesy import height_and_up
from ..positioning.fit import Fit
from ..positioning.grid_search import Candidate, grid_search
from ..positioning.iteration import fit_from, iterate, minimized
from ..settings import Settings
from . import causes
from .causes import Inconsistency
from .fault_exclusion import MOST_LOSS, CheckedFit, checked_fit, exclude_faults, with_competitors
from .lost_time import has_turned
from .symptoms import lost_a_pass

# An explanation whose deviance is within this of the best has a twentieth of its odds or more.
_AS_LIKELY = 6.0
# A trial is worth a fit only if the grid search likes it about as well as the best one, and
# nearly as well as any that has proved sound.
_LOSS_SLACK = 0.05


@dataclass(frozen=True, eq=False)
class Trial:
    """A problem that may explain the data.

    Attributes:
        penalty: −2·log of its prior odds.
        mistake: What to say if it does. None: what the fit's fault modes say, if anything.
        holds: Whether a sound fit of it counts.
        exclusions: How many passes it may exclude to become sound.
        shift_s: What it has added to the timestamps.
        dropped: The aids that it does without.
        begins_under: Settings that rule out some faults, under which its fit begins. The fit then
            goes on under the problem's own settings, so those faults are still covered.
    """

    problem: Problem
    penalty: float = 0.0
    mistake: Callable[[Fit], Inconsistency | None] | None = None
    holds: Callable[[Fit], bool] = lambda _: True
    exclusions: float = 1
    shift_s: float = 0.0
    dropped: tuple[str, ...] = ()
    begins_under: Settings | None = None


@dataclass(frozen=True, eq=False)
class Explanation:
    """A trial's fits, the likeliest first. It is ``sound`` if that one passes every test.

    ``unfitted`` are the starts that are left. ``given_fit`` is of the data as they were given: a
    mistake is named, and never corrected.
    """

    trial: Trial
    fits: list[CheckedFit]
    unfitted: list[Candidate]
    loss: float
    sound: bool
    fault: Inconsistency | None
    given_fit: Fit

    @property
    def fit(self) -> Fit:
        return self.fits[0].fit

    @property
    def deviance(self) -> float:
        """With the benefit of any doubt for a mistake, since a wrong fix is worse than none."""
        # Scaling the rates scales their density too.
        rescaled = 2 * len(self.trial.problem) * self.fit.estimate(CARRIER_SCALE)[0]
        refusals = sum(mode.price - mode.penalty for mode in self.fit.problem.modes)
        benefit = 2 * _AS_LIKELY * bool(self.fault)
        return self.fit.deviance - refusals + rescaled + self.trial.penalty - benefit


# From the best explanation so far, the trials that are worth making.
Doubt = Callable[[Explanation], Iterable[Trial]]


def explain(
    problem: Problem, doubts: Sequence[Doubt], starts: list[Candidate] | None = None
) -> Explanation:
    """The likeliest explanation of a problem's data, after each doubt in turn."""
    best = _tried(Trial(problem, exclusions=math.inf), starts or grid_search(problem))
    for doubt in doubts:
        searched = [(trial, grid_search(trial.problem)) for trial in doubt(best)]
        queue = [(starts[0].loss, partial(_tried, trial, starts)) for trial, starts in searched]
        if queue and best.unfitted and not best.sound:
            queue.append((best.unfitted[0].loss, partial(_completed, best)))
        found, most_loss = [best] * best.sound, min(best.loss + _LOSS_SLACK, MOST_LOSS)
        for loss, attempt in sorted(queue, key=lambda each: each[0]):
            if loss <= most_loss and (other := attempt()).sound:
                found.append(replace(other, given_fit=best.given_fit) if other.fault else other)
                most_loss = min(most_loss, 1.2 * other.loss + _LOSS_SLACK / 5)
        best = _likeliest(found) if found else best
    return best if best.fault else _completed(best)


def _tried(trial: Trial, starts: list[Candidate]) -> Explanation:
    """The other starts wait while there is a doubt, since they matter only to a fix."""
    found = _explanation(trial, [_first_fit(trial, starts[0])], starts[0].loss, starts[1:])
    return found if found.fault or not found.sound or lost_a_pass(found.fit) else _completed(found)


def _first_fit(trial: Trial, start: Candidate) -> CheckedFit:
    if trial.begins_under is None:
        return checked_fit(trial.problem, start, trial.exclusions)
    begun = fit_from(replace(trial.problem, settings=trial.begins_under), start)
    model = begun.model.under(replace(begun.problem, settings=trial.problem.settings))
    fit = minimized(model, begun.noise, begun.status)
    none_excluded = np.zeros(len(trial.problem), dtype=bool)
    return exclude_faults(iterate(fit, none_excluded), exclusions=trial.exclusions)


def _completed(found: Explanation) -> Explanation:
    if not found.unfitted:
        return found
    fits = with_competitors(found.trial.problem, found.fits[0], found.unfitted)
    return _explanation(found.trial, fits, found.loss, [])


def _explanation(
    trial: Trial, fits: list[CheckedFit], loss: float, unfitted: list[Candidate]
) -> Explanation:
    fit, fault = fits[0].fit, fits[0].inconsistency
    sound = fault is None and fit.used.any() and trial.holds(fit)
    if sound:
        fault = (trial.mistake or cause_of)(fit)
        needs_a_name = trial.mistake is not None or any(mode.cause for mode in fit.problem.modes)
        sound = fault is not None or not needs_a_name
    return Explanation(trial, fits, unfitted, loss, bool(sound), fault, fit)


def cause_of(fit: Fit) -> Inconsistency | None:
    """What the fit's fault modes and rejections say is wrong, if anything."""
    problem, offset_s = fit.problem, float(fit.estimate(TIME_OFFSET)[0])
    found = []
    for mode in (mode for mode in problem.modes if mode.cause):
        error = fit.estimate(mode.state)
        if mode.state is HEIGHT:
            error = height_and_up(fit.receiver_m[None])[0] - problem.height.mean
        if cause := causes.of_mode(mode, error, problem):
            without = fit.under_only(each for each in problem.modes if each != mode)
            found.append((without.deviance_at_minimum, cause))
    if WRONG_TIME in problem.modes and abs(offset_s) - 3 * fit.time_sigma_s > FOLLOWED_S:
        return causes.time_offset(offset_s)
    if found:
        return max(found, key=lambda pair: pair[0])[1]
    return causes.TURNING if has_turned(fit) else None


def _likeliest(found: list[Explanation]) -> Explanation:
    """The one of least deviance, with a word on other causes that come close.

    The trials' prior odds are guesses, so a cause that only they set back is named too.
    """
    best = min(found, key=lambda each: each.deviance)
    limit = best.deviance + _AS_LIKELY
    close = (each.fault for each in found if each.deviance - max(each.trial.penalty, 0) < limit)
    names = {each.cause.replace("_", " ") for each in close if each and each.cause}
    if best.fault is None or len(names) < 2:
        return best
    others = " or ".join(sorted(names - {str(best.fault.cause).replace("_", " ")}))
    reason = f"{best.fault.reason} Another cause is nearly as likely: {others}."
    return replace(best, fault=replace(best.fault, reason=reason))
