"""The usual mistakes, each as the problem in which it is undone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..models import states
from ..models.problem import Problem
from ..orbits.catalog import Catalog
from ..positioning.fit import Fit
from . import causes
from .causes import Inconsistency
from .clock_errors import shifted_clocks
from .diagnosis import Explanation, Trial
from .model_choice import drifting_transmitters, other_orbit_scales, with_track_constants
from .symptoms import has_odd_height, lost_a_pass, pass_counts

# Half the span of range rates in a low satellite's pass.
_TYPICAL_RATE_MPS = 6_000.0
# Stale orbits err by this much, or by so many times their priors.
_STALE = {states.ALONG_TRACK: 4.0, states.RADIAL: 3e3, states.CROSS_TRACK: 6e3}
_STALE_FACTOR = 10.0
# Orbits are called stale only where no factor on their priors explains the data as well.
_RARE_PENALTY, _LAST_RESORT_PENALTY = 6.0, 30.0
_ALL_AIDS = "base", "calibration"


def mistakes(
    problem: Problem, of_profile: Callable[[str], Problem], catalog: Catalog, best: Explanation
) -> Iterator[Trial]:
    """Most are fault modes, which a doubted fit finds. Gross ones need a search of their own."""
    aided = best.trial.problem if best.sound else of_profile("")
    scales = list(other_orbit_scales(best, aided))
    yield from scales
    wider = any(
        np.any(each.problem.sigma(states.ALONG_TRACK) > aided.sigma(states.ALONG_TRACK))
        for each in scales
    )
    doubtful = not best.sound or lost_a_pass(best.fit)
    if doubtful or wider:
        # Late timestamps look like a move along the tracks. Passes in the other direction then
        # disagree, and excusing them would leave a fine fit at a wrong position.
        given = aided if best.sound else problem
        yield Trial(replace(given, doubted=True), dropped=best.trial.dropped * best.sound)
    if doubtful or has_odd_height(best.fit):
        yield from shifted_clocks(problem, catalog)
    if best.sound and (pass_counts(best.fit)[1] < 2 or best.fit.used.mean() > 2 / 3):
        return  # a bad satellite is likelier than any of the rest
    if loose := with_track_constants(problem):
        yield Trial(loose, _RARE_PENALTY, exclusions=np.inf, dropped=_ALL_AIDS)
    rate_mps = problem.observations.range_rate_mps
    yield from drifting_transmitters(of_profile, problem)
    yield Trial(problem.observing(range_rate_mps=-rate_mps), mistake=lambda _: causes.FLIPPED_SIGN)
    stale = problem
    for state, sigma in _STALE.items():
        stale = stale.with_prior(state, np.maximum(sigma, _STALE_FACTOR * stale.prior(state).sigma))
    yield Trial(stale, _LAST_RESORT_PENALTY, mistake=lambda fit: _stale_orbits(fit, problem))
    # A carrier that is far off shows in the span of the rates, and adds an offset too.
    low, high = np.percentile(rate_mps, [5, 95])
    log_span = np.log(max((high - low) / 2 / _TYPICAL_RATE_MPS, 1e-9))
    centred = problem.observing(range_rate_mps=rate_mps - (high + low) / 2)
    yield Trial(centred.with_prior(states.CARRIER_SCALE, 0.3, log_span), mistake=_wrong_scale)


def _wrong_scale(fit: Fit) -> Inconsistency | None:
    return causes.wrong_scale(float(fit.estimate(states.CARRIER_SCALE)[0]), fit.problem)


def _stale_orbits(fit: Fit, given: Problem) -> Inconsistency | None:
    """The cause, unless the orbits stayed within their priors: then it explains nothing."""
    beyond = (np.abs(fit.values[state]) > 2 * given.prior(state).sigma for state in _STALE)
    return causes.stale_orbits(given) if any(each[fit.used].any() for each in beyond) else None
