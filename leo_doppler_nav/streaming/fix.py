"""A batch, its solve, and the gate that makes the solution a valid fix."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

from ..errors import InputError
from ..measurements import Measurements
from ..orbits.catalog import Catalog
from ..settings import Settings
from ..solution import Solution, Verdict

log = logging.getLogger(__name__)

SOLVER_FAILED = "solver_failed"


@dataclass(frozen=True, eq=False)
class Batch:
    """What one solve gets: measurements in order of time, and ``previous`` as a hint for speed."""

    measurements: Measurements
    catalog: Catalog
    previous: Solution | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Fix:
    """A solution for the ``span_s`` seconds up to ``time_s``, and whether to navigate by it."""

    solution: Solution
    time_s: float
    span_s: float
    valid: bool
    reason: str


def solve_batch(batch: Batch, settings: Settings) -> Solution:
    """Solve, without the evidence. A failure of the solver costs this batch and no more."""
    from ..tasks.solve import solve  # the node's own process does without the solvers

    try:
        solution = solve(batch.measurements, batch.catalog, settings, previous=batch.previous)
    except InputError as error:
        return failure(str(error))
    except Exception as error:
        log.exception("the solver failed")
        return failure(f"{type(error).__name__}: {error}")
    return replace(solution, evidence=None)


def failure(cause: str) -> Solution:
    """The solution of a batch whose solve did not end."""
    reason = f"The solver failed ({cause}). The next batch is solved afresh."
    return Solution(verdict=Verdict.UNCERTIFIED, reason=reason, cause=SOLVER_FAILED)


def gate(batch: Batch, solution: Solution, max_horizontal_sigma_m: float) -> Fix:
    """The fix, valid only if it is certified and certain enough."""
    valid, reason = solution.verdict is Verdict.CERTIFIED, solution.reason
    sigma_m = solution.horizontal_sigma_m
    if valid and not (sigma_m is not None and sigma_m <= max_horizontal_sigma_m):
        valid = False
        reason = (
            f"Certified, but the horizontal 1σ of {sigma_m or float('nan'):,.0f} m is above "
            f"max_horizontal_sigma_m ({max_horizontal_sigma_m:,.0f}). Wait for more passes, or "
            "raise the limit."
        )
    first_s, last_s = batch.measurements.time_s[[0, -1]].tolist()
    return Fix(
        solution=solution, time_s=last_s, span_s=last_s - first_s, valid=valid, reason=reason
    )
