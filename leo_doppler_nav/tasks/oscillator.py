"""How far a fit has found the receiver's oscillator to move."""

from __future__ import annotations

import numpy as np

from ..limits import WALK_SPAN_S
from ..models.states import CLOCK_DRIFT, CLOCK_STEPS, CLOCK_WARM_UP
from ..positioning.fit import Fit


def clock_change_mps(fit: Fit) -> float | None:
    """The largest change of its frequency within ten minutes, by drift, warm-up and steps.

    None if the fit holds the frequency constant.
    """
    moving = [each for each in (CLOCK_DRIFT, CLOCK_WARM_UP, CLOCK_STEPS) if each in fit.values]
    if not moving:
        return None
    observations = fit.problem.observations
    terms_mps = np.hstack([fit.model.jacobian(state) * fit.values[state] for state in moving])
    used = np.flatnonzero(fit.used & observations.of_rover)
    used = used[np.argsort(observations.from_middle_s[used])]
    time_s = observations.from_middle_s[used]
    offset_mps = terms_mps[used].sum(axis=1)
    last_in_span = np.searchsorted(time_s, time_s + WALK_SPAN_S, "right") - 1
    return float(np.abs(offset_mps[last_in_span] - offset_mps).max())
