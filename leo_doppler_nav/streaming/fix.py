"""A fix, and the gate that makes a solution a valid one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..navigation.estimate import Estimate
from ..solution import Solution, Verdict
from .jobs import Batch
from .options import BatchOptions

_POSITION_FIELDS = (
    "latitude_deg",
    "longitude_deg",
    "height_m",
    "ecef_m",
    "covariance_enu_m2",
    "protection_level_m",
    "protection_threat",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fix:
    """A solution for the ``span_s`` seconds up to ``time_s``, and whether to navigate by it.

    Attributes:
        front_end: The tuner and the carrier that the solution's clock is of.
        origin: The fix as it was solved, if this one is carried forward from it.
        repeat: How often it has been sent before.
    """

    solution: Solution
    time_s: float
    span_s: float
    valid: bool
    reason: str
    front_end: tuple[int, float] = (0, 0.0)
    origin: Fix | None = None
    repeat: int = 0

    @property
    def carried_s(self) -> float:
        """The time since the last measurement that it rests on."""
        return self.time_s - (self.origin or self).time_s


def position_of(estimate: Estimate) -> dict[str, Any]:
    """The fields of a solution that the navigator's estimate has too."""
    return {name: getattr(estimate, name) for name in _POSITION_FIELDS}


def no_fix(time_s: float, reason: str) -> Fix:
    """What is published in place of a fix."""
    solution = Solution(verdict=Verdict.INSUFFICIENT, reason=reason)
    return Fix(solution=solution, time_s=time_s, span_s=0.0, valid=False, reason=reason)


def fix_of(batch: Batch, solution: Solution, options: BatchOptions) -> Fix:
    """The fix at the last measurement, valid only if it is certified and within the limits."""
    first_s, last_s = batch.measurements.time_s[[0, -1]].tolist()
    tuner_ids = batch.measurements.tuner_id
    carriers_hz = batch.measurements.carrier_hz
    lowest = np.lexsort((carriers_hz, tuner_ids))[0]
    fix = Fix(
        solution=solution,
        time_s=last_s,
        span_s=last_s - first_s,
        valid=solution.verdict is Verdict.CERTIFIED,
        reason=solution.reason,
        front_end=(int(tuner_ids[lowest]), float(carriers_hz[lowest])),
    )
    remedy = (
        "Waiting for more passes. A higher limit would give a fix sooner, but a less accurate one."
    )
    if batch.settings.time_sigma_s is None and np.isnan(batch.measurements.time_sigma_s).all():
        remedy = (
            "Waiting for passes that show how far the timestamps are from UTC. Near the equator "
            "they may never come. If the clock follows NTP or GNSS, state its error with "
            "time_sigma_s, such as 0.01."
        )
    return gated(fix, options, "The position is certified, but its", remedy)


def gated(fix: Fix, options: BatchOptions, opening: str, remedy: str) -> Fix:
    """The fix, made invalid if it is beyond a limit. The reason then names the limit."""
    if not fix.valid:
        return fix
    limits = {
        "horizontal 1σ": (fix.solution.horizontal_sigma_m, "max_horizontal_sigma_m"),
        "protection level": (fix.solution.protection_level_m, "max_protection_level_m"),
    }
    for name, (value_m, option) in limits.items():
        limit_m = getattr(options, option)
        if limit_m is None:
            continue
        if value_m is not None and value_m <= limit_m:
            continue
        size = "unknown" if value_m is None else f"{value_m:,.0f} m"
        reason = f"{opening} {name} is {size}, and {option} allows only {limit_m:,.0f} m. {remedy}"
        return replace(fix, valid=False, reason=reason)
    return fix
