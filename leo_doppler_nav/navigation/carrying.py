"""Carries a fix to a later time: a filter that is seeded from it, and only predicts."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .branching import branch
from .estimate import Estimate, estimate_of, with_bias
from .inputs import NavigatorInputs, vehicle_of
from .prediction import Attitude, predict
from .seeding import Seed
from .separation import set_assumptions

# The way is cut into steps of this length, or into so many longer ones, which bounds the CPU time.
_STEP_S = 20.0
_MOST_STEPS = 20


def carry(seed: Seed, time_s: float, inputs: NavigatorInputs) -> Estimate:
    """The estimate at a time, from the seed and the odometry alone.

    For a time before the seed's, the bounds cover the distance at the vehicle's top speed.
    """
    settings = inputs.settings
    f = seed.applied(None, inputs)
    duration_s = time_s - seed.time_s
    if duration_s <= 0:
        estimate = replace(estimate_of(f, settings), time_s=time_s)
        vehicle = vehicle_of(settings)
        return with_bias(estimate, -duration_s * vehicle.max_speed_mps if vehicle.speed_mps else 0)
    steps = min(math.ceil(duration_s / _STEP_S), _MOST_STEPS)
    attitude = Attitude()
    for end_s in np.linspace(seed.time_s, time_s, steps + 1)[1:].tolist():
        branch(f, end_s - f.time_s, settings)
        set_assumptions(f, settings)
        attitude = predict(f, end_s, inputs)
        f.recentre()
    return estimate_of(f, settings, attitude)
