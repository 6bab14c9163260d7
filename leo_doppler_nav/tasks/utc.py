"""What a fit says of the timestamps' offset from UTC."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..models.faults import LATE_POSITIONS
from ..models.states import TIME_OFFSET
from ..orbits.element_errors import SHARED_GROWTH
from ..positioning.fit import Fit

# The median of Gaussian values has this much more error than their mean.
_MEDIAN_FACTOR = 1.25
# A stated offset of 0 stands unless the elements put it this many σ away.
_CONTRADICTED_SIGMAS = 5.0


class UtcOffset(NamedTuple):
    """What to add to the timestamps, and its 1σ. Both are None where UTC is unknown."""

    offset_s: float | None
    sigma_s: float | None


def time_offset_of(fit: Fit) -> UtcOffset:
    problem = fit.problem
    if problem.observations.only_arcs:
        return _beside_arcs(fit)
    if TIME_OFFSET not in problem.priors:
        return UtcOffset(None, None)
    return UtcOffset(float(fit.estimate(TIME_OFFSET)[0]), fit.time_sigma_s)


def _beside_arcs(fit: Fit) -> UtcOffset:
    """The Doppler cannot show it. It is as stated, or from the arcs' lead over their elements."""
    observations = fit.problem.observations
    stated_s = fit.problem.settings.time_sigma_s
    known = fit.used & np.isfinite(observations.arc_time_offset_s[:, 0])
    if not known.any():
        return UtcOffset(None if stated_s is None else 0.0, stated_s)
    first = np.unique(observations.pass_id[known], return_index=True)[1]
    offsets_s, sigmas_s = observations.arc_time_offset_s[known][first].T
    offset_s = float(np.median(offsets_s))
    each_s = float(np.median(sigmas_s))
    shared_s = math.hypot(SHARED_GROWTH * each_s, LATE_POSITIONS.sigma)
    sigma_s = math.hypot(_MEDIAN_FACTOR * each_s / math.sqrt(len(first)), shared_s)
    is_stated_better = stated_s is not None and stated_s < sigma_s
    if is_stated_better and abs(offset_s) < _CONTRADICTED_SIGMAS * sigma_s:
        return UtcOffset(0.0, stated_s)
    return UtcOffset(offset_s, sigma_s)
